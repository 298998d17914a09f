"""A workbook's own charts, which point at the cells of a table."""

from typing import Any

import numpy as np

from ssreserve.plots.style import BLUE, FAINT, GREEN, GREY, INK, ORANGE
from ssreserve.report.content import Chart, Table

WIDTH, HEIGHT = 480, 290  # pixels
_COLOURS = (BLUE, ORANGE, GREEN, INK, "#56b4e9", "#e69f00", "#cc79a7", GREY)
_DASHES = ("solid", "dash", "round_dot")
_MOST_SERIES = 12


def chart_of(book: Any, sheet: str, top: int, table: Table, chart: Chart) -> Any:
    """`top` is the row of the table's header. Names are read from cells, so none is a formula."""
    frame, depth = table.frame, table.depth
    first, last = top + 1 + chart.skip, top + len(frame) - table.has_total
    if last < first:
        return None

    def down(name: Any) -> list[Any]:
        column = depth - 1 if name is None else depth + list(frame.columns).index(name)
        return [sheet, first, column, last, column]

    def across(row: int) -> list[Any]:
        return [sheet, row, depth, row, depth + frame.shape[1] - 1]

    if chart.columns:
        series = [([sheet, top, down(y)[2]], down(chart.x), down(y)) for y in chart.columns]
    else:
        rows = np.unique(np.linspace(first, last, _MOST_SERIES).round().astype(int)).tolist()
        series = [([sheet, row, 0], across(top), across(row)) for row in rows]
    result = book.add_chart({"type": chart.kind})
    for k, (name, categories, values) in enumerate(series):
        cells = {"name": name, "categories": categories, "values": values}
        result.add_series(cells | _look(chart.kind, k, len(frame)))
    font = {"name": "Arial", "size": 9, "color": INK}
    title = font | {"bold": False, "color": GREY}
    axis = {"num_font": font, "name_font": title, "line": {"color": GREY}, "label_position": "low"}
    grid = {"major_gridlines": {"visible": True, "line": {"color": FAINT}}}
    labels = axis | {"name": chart.x_title, "major_gridlines": {"visible": False}}
    amounts = axis | grid | {"name": chart.y_title, "num_format": _axis_format(table, chart)}
    if chart.kind == "scatter":
        labels |= {
            "num_format": "General",
            "min": float(np.floor(np.nan_to_num(frame[chart.x].min()))),
        }
    elif chart.x is not None:
        labels |= {"interval_unit": 15, "interval_tick": 15, "num_font": font | {"rotation": -45}}
    if chart.kind == "bar":
        labels, amounts = amounts | {"label_position": "high"}, labels | {"reverse": True}
    result.set_x_axis(labels)
    result.set_y_axis(amounts)
    result.set_title({"none": True})
    place = "right" if len(series) > 3 else "top"
    result.set_legend({"position": place, "font": font, "none": len(series) == 1})
    result.set_chartarea({"border": {"color": FAINT}})
    result.set_size({"width": WIDTH, "height": HEIGHT})
    return result


def _axis_format(table: Table, chart: Chart) -> str:
    shown = table.frame[list(chart.columns)] if chart.columns else table.frame
    return "#,##0" if shown.abs().max().max() >= 100 else "General"


def _look(kind: str, k: int, points: int) -> dict[str, Any]:
    colour = _COLOURS[k % len(_COLOURS)]
    if kind == "line":
        return {"line": {"color": colour, "width": 1.5, "dash_type": _DASHES[k % len(_DASHES)]}}
    if kind == "scatter":
        paint = {"fill": {"color": colour}, "border": {"color": colour}}
        return {"marker": {"type": "circle", "size": 4 if points < 300 else 2, **paint}}
    return {"fill": {"color": colour}, "gap": 50 if points < 50 else 10}
