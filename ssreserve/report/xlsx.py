"""The report as a workbook: a sheet for each section, with real numbers and its own charts."""

import io
import math
from collections.abc import Iterator
from numbers import Real
from typing import Any

import pandas as pd

from ssreserve.display.numbers import plain
from ssreserve.plots.style import FAINT, GREY, INK
from ssreserve.report import charts
from ssreserve.report.content import Bullets, Facts, Kind, Report, Section, Table, Text
from ssreserve.report.html import shown
from ssreserve.report.printing import set_up_pages

_NAVY, _RUST = "#0b5a8a", "#a8480a"
_FONT = {"font_name": "Arial", "font_size": 10, "font_color": INK}
_ROW, _LINE = 16.5, 13.5  # points
_CHART_ROWS = math.ceil(0.75 * charts.HEIGHT / _ROW) + 1
_SPAN = 125  # characters that a paragraph runs across
_WIDEST = 44
_LONG = 45  # rows, beyond which a table's charts come before it
_SHEETS = {"cashflows": "Cash flows", "backtest": "Back-test"}


def workbook(report: Report) -> bytes:
    import xlsxwriter

    file = io.BytesIO()
    # Column widths count characters of the default font, so it is one that every system can match.
    settings = {"in_memory": True, "default_format_properties": dict(_FONT)}
    with xlsxwriter.Workbook(file, settings) as book:
        book.set_properties({"title": plain(report.title), "comments": "Made by ssreserve"})
        styles: dict[Any, Any] = {}
        for section in report.sections:
            _Sheet(book, styles, report, section).write()
    return file.getvalue()


class _Sheet:
    """Blocks one under another. `_row` is the next free row."""

    def __init__(self, book: Any, styles: dict[Any, Any], report: Report, section: Section) -> None:
        self._book, self._styles, self._report, self._section = book, styles, report, section
        self._name = _SHEETS.get(section.name, section.name.capitalize())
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
            self._starts.append(self._row)
            if isinstance(block, Text) and block.role not in ("heading", "key"):
                self._paragraph(block.text, italic=block.role == "absent")
            elif isinstance(block, Bullets):
                self._heading(block.title, _RUST if block.are_warnings else _NAVY)
                for item in block.items:
                    self._paragraph(f"• {item}")
            elif isinstance(block, Facts):
                self._facts(block)
            elif isinstance(block, Table):
                self._table(block)
            else:
                continue
            self._row += 1
        heights = [self._heights.get(row, _ROW) for row in range(self._row)]
        for row, height in enumerate(heights):
            sheet.set_row(row, height)
        set_up_pages(
            sheet, 5.25 * sum(self._widths) + 3.75 * len(self._widths), heights, self._starts
        )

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
        self._row = top = start + chart_rows * before
        kinds, texts, header = table.column_kinds(), table.text_columns(), table.header()
        aligns = ["left" if is_text else "right" for is_text in texts]
        lines = max(math.ceil(len(x) / (w - 1)) for x, w in zip(header, self._widths, strict=False))
        self._heights[top] = _LINE * max(lines, 1) + 4
        self._starts += [top] * (top > start)
        look: dict[str, Any] = {"bold": True, "font_color": "white", "bg_color": _NAVY}
        indents = [int(is_text and k >= table.depth) for k, is_text in enumerate(texts)]
        for column, name in enumerate(header):
            self._put(
                column, name, align=aligns[column], indent=indents[column], text_wrap=True, **look
            )
        for number, cells in enumerate(table.rows(), 1):
            self._row += 1
            total = table.has_total and number == len(table.frame)
            rule = {"top": 1, "top_color": INK} if total else {"bottom": 1, "bottom_color": FAINT}
            for column, (value, flagged) in enumerate(cells):
                mark = {"bold": total or flagged, "font_color": _RUST if flagged else INK}
                if flagged and self._section.name == "development":
                    mark = {"italic": True, "font_color": _NAVY}
                self._put(
                    column,
                    value,
                    kinds[column],
                    indent=indents[column],
                    align=aligns[column],
                    **rule,
                    **mark,
                )
        self._row += 1
        for k, chart in enumerate(table.charts):
            if drawn := charts.chart_of(self._book, self._name, top, table, chart):
                row = (start if before else self._row) + k // 2 * _CHART_ROWS
                self._starts += [row] * (row > start)
                place = {"x_offset": k % 2 * (charts.WIDTH + 10), "y_offset": 10}
                self._sheet.insert_chart(row, 0, drawn, place | {"description": plain(table.title)})
        self._row += chart_rows * (not before)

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
            text = plain(value)
            # The writer would pass text between these tags on as XML.
            text += " " * (text.startswith("<r>") and text.endswith("</r>"))
            self._sheet.write_string(self._row, column, text, self._style(look))

    def _number_format(self, kind: Kind, value: float) -> str:
        if kind == "percent":
            return "0.0%"
        if kind == "general":
            kind = 3 - math.floor(math.log10(abs(value))) if value else 3
            if kind > 8:
                return "0.000E+00"
        places = {"amount": self._report.decimals, "p": 4}.get(str(kind), kind)
        return "#,##0" + f".{'0' * int(places)}" * (int(places) > 0)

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
                kinds = block.column_kinds()
                for column, name in enumerate(block.header()):
                    yield column, max(map(len, name.split()), default=0)
                for cells in block.rows():
                    for column, (value, _) in enumerate(cells):
                        if column < len(cells) - 1 or not isinstance(value, str):
                            yield column, len(shown(value, kinds[column], decimals))
