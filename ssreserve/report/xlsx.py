"""The report as a workbook: a sheet for each section, and then those of `live`, in formulas."""

import io
import math
import re
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache
from itertools import accumulate, count, pairwise, zip_longest
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ssreserve.display.blocks import Block, Bullets, Chart, Facts, Kind, Table, Text, shown
from ssreserve.display.numbers import plain
from ssreserve.plots.style import BLUE, FAINT, GREEN, GREY, INK, ORANGE
from ssreserve.report.content import Report, Section
from ssreserve.report.html import cells_of
from ssreserve.report.live.cells import Cell, Grid, LiveSheet, Role
from ssreserve.report.live.sheets import live_sheets

_WIDTH, _HEIGHT = 480, 290  # pixels
_COLOURS = (BLUE, ORANGE, GREEN, INK, "#56b4e9", "#e69f00", "#cc79a7", GREY)
_DASHES = ("solid", "dash", "round_dot")
_MOST_SERIES = 12
_SHORT_SIDE, _LONG_SIDE = 595, 842  # the sides of A4, in points
_SIDE, _TOP, _BOTTOM = 36, 43, 50
_WIDEST_UPRIGHT = 1000
_SMALLEST = 0.42
_NAVY, _RUST = "#0b5a8a", "#a8480a"
_FONT = {"font_name": "Arial", "font_size": 10, "font_color": INK}
_ROW, _LINE = 16.5, 13.5  # points
_CHART_ROWS = math.ceil(0.75 * _HEIGHT / _ROW) + 1
_SPAN = 125  # characters that a paragraph runs across
_WIDEST = 44
_LONG = 45  # rows, beyond which a table's charts come before it
_MARK = "Made by ssreserve"
_SHEETS = {"cashflows": "Cash flows", "backtest": "Back-test"}
_LONGEST_NAME = 31
# What a sheet's name cannot hold, or what the writer or a spreadsheet would misread in a formula.
_NOT_IN_NAMES = re.compile(r"""[][:*?/\\'"!(){}#\U00010000-\U0010ffff]|_(?=x[\dA-Fa-f]{4}_)""")
_ROLES: dict[Role, dict[str, Any]] = {
    "input": {"font_color": "#0000ff", "bg_color": "#fffbe6"},
    "formula": {},
    "value": {"font_color": _RUST, "italic": True, "bg_color": "#eeeeee"},
}
_HEADER: dict[str, Any] = {
    "bold": True,
    "font_color": "white",
    "bg_color": _NAVY,
    "text_wrap": True,
}
# Where each cell of a live sheet stands: that sheet's name, and the cell's address.
_Places = dict[Cell, tuple[str, str]]


def workbook(report: Report) -> bytes:
    import xlsxwriter

    file = io.BytesIO()
    # Column widths count characters of the default font, so it is one that every system can match.
    settings = {"in_memory": True, "default_format_properties": dict(_FONT)}
    with xlsxwriter.Workbook(file, settings) as book:
        book.set_properties({"title": plain(report.title), "comments": _MARK})
        styles: dict[Any, Any] = {}
        for section in report.sections:
            name = _SHEETS.get(section.name, section.name.capitalize())
            _Sheet(book, styles, report, section, name).write()
        places: _Places = {}
        live = [
            _LiveSheet(book, styles, replace(report, decimals=x.decimals), x, places)
            for x in live_sheets(report.lines, report.decimals)
        ]
        for sheet in live:
            sheet.write()
        for sheet in live:  # a formula may name a cell of a later sheet
            sheet.write_formulas()
    return file.getvalue()


def _sheet_name(book: Any, wished: str) -> str:
    """One that a spreadsheet takes, and that no other sheet has. Excel keeps History for itself."""
    taken = {"history", *(name.casefold() for name in book.sheetnames)}
    name = " ".join(_NOT_IN_NAMES.sub(" ", plain(wished)).split())
    ends = (f" {k}" * (k > 1) for k in count(1))
    names = (name[: _LONGEST_NAME - len(end)].strip() + end for end in ends)
    return next(x for x in names if x.casefold() not in taken)


def is_own_workbook(path: Path) -> bool:
    """One that a spreadsheet has saved since keeps our mark, but may hold someone's workings."""
    try:
        with zipfile.ZipFile(path) as archive, archive.open("docProps/core.xml") as part:
            properties = part.read(2**16).decode()
    except (OSError, ValueError, KeyError, RuntimeError, zipfile.BadZipFile, zlib.error):
        return False
    times = re.findall("<dcterms:(?:created|modified)[^>]*>([^<]*)", properties)
    return f">{_MARK}<" in properties and len(set(times)) == 1


class _Sheet:
    """Blocks one under another. `_row` is the next free row."""

    def __init__(
        self,
        book: Any,
        styles: dict[Any, Any],
        report: Report,
        section: Section | LiveSheet,
        name: str,
    ) -> None:
        self._book, self._styles, self._report, self._section = book, styles, report, section
        self._name = _sheet_name(book, name)
        self._sheet, self._row = book.add_worksheet(self._name), 0
        self._heights: dict[int, float] = {0: 26}
        self._starts: list[int] = []
        self._widths = [18.0] + [13.0] * 9
        for column, width in self._needs():
            self._widths += [12.0] * (column + 1 - len(self._widths))
            self._widths[column] = max(self._widths[column], min(width + 2.5, _WIDEST))

    def write(self) -> None:
        sheet, report = self._sheet, self._report
        for column, width in enumerate(self._widths):
            sheet.set_column(column, column, width)
        sheet.hide_gridlines(2)
        sheet.ignore_errors({"number_stored_as_text": "A1:XFD1048576"})  # labels such as 2024
        self._put(0, self._section.title, bold=True, font_size=16, font_color=_NAVY)
        self._row += 1
        self._paragraph(f"{report.title} · {report.subtitle}", font_color=GREY)
        self._row += 1
        for block in self._section.blocks:
            self._starts.append(start := self._row)
            self._block(block)
            self._row += self._row > start
        heights = [self._heights.get(row, _ROW) for row in range(self._row)]
        for row, height in enumerate(heights):
            sheet.set_row(row, height)
        _set_up_pages(
            sheet, 5.25 * sum(self._widths) + 3.75 * len(self._widths), heights, self._starts
        )

    def _block(self, block: Block | Grid) -> None:
        if isinstance(block, Text) and block.role not in ("heading", "key"):
            self._paragraph(block.text, italic=block.role == "absent")
        elif isinstance(block, Bullets):
            self._heading(block.title, _RUST if block.are_warnings else _NAVY)
            for item in block.items:
                self._paragraph("• " + item)
        elif isinstance(block, Facts):
            self._facts(block)
        elif isinstance(block, Table):
            self._table(block)

    def _facts(self, block: Facts) -> None:
        self._heading(block.title)
        for fact in block.facts:
            self._put(0, fact.label, valign="top")
            if isinstance(fact.value, str):
                self._paragraph(fact.value, 1)
                continue
            self._put(1, fact.value, fact.kind, bold=block.headline, align="left", valign="top")
            self._put(2, fact.remark, font_color=GREY, valign="top")
            self._row += 1

    def _table(self, table: Table) -> None:
        self._heading(table.title)
        if table.caption:
            self._paragraph(table.caption, font_color=GREY)
        chart_rows = math.ceil(len(table.charts) / 2) * _CHART_ROWS
        start, before = self._row, len(table.frame) > _LONG
        self._row = top = start + chart_rows if before else start
        kinds, texts, header = table.column_kinds(), table.text_columns(), table.header()
        aligns = ["left" if is_text else "right" for is_text in texts]
        if top > start:
            self._starts.append(top)
        indents = [int(is_text and k >= table.depth) for k, is_text in enumerate(texts)]
        self._header(header, aligns, indents)
        for number, cells in enumerate(table.rows(), 1):
            self._row += 1
            total = table.has_total and number == len(table.frame)
            for column, (value, flagged) in enumerate(cells):
                mark = {"bold": total or flagged, "font_color": _RUST if flagged else INK}
                if flagged and self._section.name == "development":
                    mark = {"italic": True, "font_color": _NAVY}
                elif flagged and self._section.name == "ultimates":
                    mark["font_color"] = _NAVY
                self._put(
                    column,
                    value,
                    kinds[column],
                    indent=indents[column],
                    align=aligns[column],
                    **_rule(total),
                    **mark,
                )
        self._row += 1
        for k, chart in enumerate(table.charts):
            if drawn := _chart_of(self._book, self._name, top, table, chart):
                row = (start if before else self._row) + k // 2 * _CHART_ROWS
                if row > start:
                    self._starts.append(row)
                place = {"x_offset": k % 2 * (_WIDTH + 10), "y_offset": 10}
                self._sheet.insert_chart(row, 0, drawn, place | {"description": plain(table.title)})
        if not before:
            self._row += chart_rows

    def _header(self, names: Sequence[str], aligns: Sequence[str], indents: Sequence[int]) -> None:
        lines = max(math.ceil(len(x) / (w - 1)) for x, w in zip(names, self._widths, strict=False))
        self._heights[self._row] = _LINE * max(lines, 1) + 4
        for column, name in enumerate(names):
            self._put(column, name, align=aligns[column], indent=indents[column], **_HEADER)

    def _heading(self, title: str, colour: str = _NAVY) -> None:
        if title:
            self._put(0, title, bold=True, font_size=12, font_color=colour)
            self._row += 1

    def _paragraph(self, text: str, column: int = 0, **look: Any) -> None:
        """A spreadsheet does not size merged rows to their text, so that is done here."""
        last = column + 1
        while sum(self._widths[column : last + 1]) < _SPAN and last + 1 < len(self._widths):
            last += 1
        look |= {"text_wrap": True, "valign": "top"}
        self._sheet.merge_range(self._row, column, self._row, last, "", self._style(look))
        self._put(column, text, **look)
        lines = math.ceil(len(text) / sum(self._widths[column : last + 1]))
        self._heights[self._row] = min(_LINE * max(lines, 1) + 3, 400)
        self._row += 1

    def _put(self, column: int, value: Any, kind: Kind = "general", **look: Any) -> None:
        """Text is always written as text, whatever it starts with."""
        if isinstance(value, Real) and math.isfinite(value):
            style = self._style(look | {"num_format": self._number_format(kind, float(value))})
            self._sheet.write_number(self._row, column, float(value), style)
        elif pd.isna(value) or value == "":
            self._sheet.write_blank(self._row, column, None, self._style(look))
        else:
            text = plain(value, self._report.wording)
            # The writer would pass text between these tags on as XML.
            if text.startswith("<r>") and text.endswith("</r>"):
                text += " "
            self._sheet.write_string(self._row, column, text, self._style(look))

    def _number_format(self, kind: Kind, value: float) -> str:
        if kind == "percent":
            return "0.0%"
        if kind == "general":
            kind = 3 - math.floor(math.log10(abs(value))) if value else 3
            if kind > 8:
                return "0.000E+00"
        places = {"amount": self._report.decimals, "p": 4}.get(str(kind), kind)
        return f"#,##0.{'0' * int(places)}" if int(places) > 0 else "#,##0"

    def _style(self, look: dict[str, Any]) -> Any:
        key = tuple(sorted(look.items()))
        if key not in self._styles:
            self._styles[key] = self._book.add_format(look)
        return self._styles[key]

    def _needs(self) -> Iterator[tuple[int, float]]:
        """The width that each column's content takes. A number that does not fit shows as ###."""
        decimals = self._report.decimals
        for block in self._section.blocks:
            if isinstance(block, Facts):
                for fact in block.facts:
                    yield 0, len(fact.label)
                    if not isinstance(fact.value, str):
                        yield 1, len(shown(fact.value, fact.kind, decimals))
            elif isinstance(block, Table):
                for column, name in enumerate(block.header()):
                    yield column, max(map(len, name.split()), default=0)
                for cells in cells_of(block, decimals):
                    # A last column of text may run on past its edge.
                    fitted = cells[:-1] if isinstance(cells[-1].value, str) else cells
                    yield from enumerate(len(cell.text) for cell in fitted)


class _LiveSheet(_Sheet):
    """Its formulas are written last, when every cell has its place."""

    def __init__(
        self, book: Any, styles: dict[Any, Any], report: Report, sheet: LiveSheet, places: _Places
    ) -> None:
        super().__init__(book, styles, report, sheet, sheet.name)
        self._places, self._formulas = places, list[tuple[int, int, Cell, Any]]()
        self._sheet.set_tab_color(_NAVY)

    def write(self) -> None:
        super().write()
        end, self._row = self._row, 2  # the key has the empty row under the subtitle
        for column, (role, look) in enumerate(_ROLES.items(), 1):
            self._put(column, role.capitalize(), align="center", **look)
        excluded = {"type": "text", "criteria": "begins with", "value": "["}
        excluded["format"] = self._style({"bg_color": "#f6dcc8"})
        self._sheet.conditional_format(3, 1, end, len(self._widths), excluded)

    def write_formulas(self) -> None:
        for row, column, cell, style in self._formulas:
            text = cell.text.format(*map(self._reference, cell.operands))
            self._sheet.write_formula(row, column, text, style, cell.value)

    def _reference(self, operand: Cell | list[Cell]) -> str:
        ends = [operand] if isinstance(operand, Cell) else [operand[0], operand[-1]]
        sheet, address = self._places[ends[0]][0], ":".join(self._places[x][1] for x in ends)
        return address if sheet == self._name else f"'{sheet}'!{address}"

    def _block(self, block: Block | Grid) -> None:
        from xlsxwriter.utility import xl_col_to_name

        if not isinstance(block, Grid):
            return super()._block(block)
        self._heading(block.title)
        if block.caption:
            self._paragraph(block.caption, font_color=GREY)
        texts = [isinstance(x, str) for x in block.rows[0]]
        texts += [False] * (len(block.header) - len(texts))
        aligns = ["left" if is_text else "right" for is_text in texts]
        indents = [0, *map(int, texts[1:])]
        self._header(block.header, aligns, indents)
        letters = [xl_col_to_name(column) for column in range(len(texts))]

        @cache
        def style(column: int, role: Role, is_result: bool) -> Any:
            shown_as = self._number_format(_kind_of(block, column), 1.0)
            look = {"num_format": shown_as, "bold": is_result, "align": "right"}
            return self._style(look | _rule(is_result) | _ROLES.get(role, {}))

        for number, cells in enumerate(block.rows):
            self._row, is_result = self._row + 1, number >= len(block.rows) - block.results
            for column, cell in enumerate(cells):
                if isinstance(cell, str):
                    self._put(
                        column, cell, bold=is_result, indent=indents[column], **_rule(is_result)
                    )
                else:
                    self._places[cell] = self._name, f"{letters[column]}{self._row + 1}"
                    self._cell(column, cell, style(column, cell.role, is_result))
        self._row += 1
        values = (x for row in block.rows for x in row if isinstance(x, Cell) and x.role == "value")
        for reason in dict.fromkeys(x.text for x in values):
            self._paragraph(f"Values, not formulas. {reason}", font_color=_RUST, italic=True)

    def _cell(self, column: int, cell: Cell, style: Any) -> None:
        if cell.role == "formula":
            self._formulas.append((self._row, column, cell, style))
        elif math.isnan(cell.number):
            self._sheet.write_blank(self._row, column, None, style)
        else:
            self._sheet.write_number(self._row, column, cell.number, style)

    def _needs(self) -> Iterator[tuple[int, float]]:
        for grid in (x for x in self._section.blocks if isinstance(x, Grid)):
            for column, cells in enumerate(zip_longest(*grid.rows, fillvalue="")):
                numbers = [abs(x.number) for x in cells if isinstance(x, Cell)]
                largest = -np.fmax.reduce(numbers, initial=0.0)
                texts = [x for x in cells if isinstance(x, str)] + grid.header[column].split()
                texts.append(shown(largest, _kind_of(grid, column), self._report.decimals))
                # A last column of text may run on past its edge.
                if numbers or column < len(grid.header) - 1:
                    yield column, max(map(len, texts))


def _kind_of(grid: Grid, column: int) -> Kind:
    return grid.kinds.get(grid.header[column], grid.kind)


def _rule(is_total: bool) -> dict[str, Any]:
    return {"top": 1, "top_color": INK} if is_total else {"bottom": 1, "bottom_color": FAINT}


def _chart_of(book: Any, sheet: str, top: int, table: Table, chart: Chart) -> Any:
    """`top` is the row of the table's header. Names are read from cells, so none is a formula."""
    frame, depth = table.frame, table.depth
    first, last = top + 1 + (chart.skip if chart.columns else 0), top + len(frame) - table.has_total
    if last < first:
        return None

    def down(name: Any) -> list[Any]:
        column = depth - 1 if name is None else depth + list(frame.columns).index(name)
        return [sheet, first, column, last, column]

    def across(row: int) -> list[Any]:
        return [sheet, row, depth + chart.skip, row, depth + frame.shape[1] - 1]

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
    result.set_size({"width": _WIDTH, "height": _HEIGHT})
    return result


def _axis_format(table: Table, chart: Chart) -> str:
    shown = table.frame[list(chart.columns)] if chart.columns else table.frame.iloc[:, chart.skip :]
    return "#,##0" if shown.abs().max().max() >= 100 else "General"


def _look(kind: str, k: int, points: int) -> dict[str, Any]:
    colour = _COLOURS[k % len(_COLOURS)]
    if kind == "line":
        return {"line": {"color": colour, "width": 1.5, "dash_type": _DASHES[k % len(_DASHES)]}}
    if kind == "scatter":
        paint = {"fill": {"color": colour}, "border": {"color": colour}}
        return {"marker": {"type": "circle", "size": 4 if points < 300 else 2, **paint}}
    return {"fill": {"color": colour}, "gap": 50 if points < 50 else 10}


def _set_up_pages(
    sheet: Any, width: float, heights: Sequence[float], starts: Sequence[int]
) -> None:
    """`starts` are the rows before which a page may end. All lengths are in points."""
    across, down = (
        (_SHORT_SIDE, _LONG_SIDE) if width <= _WIDEST_UPRIGHT else (_LONG_SIDE, _SHORT_SIDE)
    )
    pages = math.ceil(_SMALLEST * width / (across - 2 * _SIDE))
    scale = min(pages * (across - 2 * _SIDE) / width, 1.0)
    # Programs differ a little on a column's width and a row's height, so some room is spare.
    room = 0.92 * (down - _TOP - _BOTTOM) / scale
    tops, breaks, used = [0.0, *accumulate(heights)], [], 0.0
    for start, end in pairwise(sorted({0, *starts, len(heights)})):
        size = tops[end] - tops[start]
        if used + size > room and used > 0.2 * room:
            breaks.append(start)
            used = 0.0
        used += size
    if across > down:
        sheet.set_landscape()
    sheet.set_paper(9)
    sheet.set_margins(_SIDE / 72, _SIDE / 72, _TOP / 72, _BOTTOM / 72)
    sheet.fit_to_pages(pages, 0)
    sheet.set_h_pagebreaks(breaks)
    sheet.set_footer("&L&A&R&P")
