"""Cells as a spreadsheet names them, such as Paid!D8:J14."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from ssreserve.io.table.sheet import Block, Sheet, column_letters, column_number
from ssreserve.io.table.table import matching

_CELL = r"\$?([A-Z]{1,3})\$?([1-9][0-9]{0,7})"
_RANGE = re.compile(rf"(?:'?(.+?)'?!)?{_CELL} ?: ?{_CELL}", re.IGNORECASE)


@dataclass(frozen=True)
class Cells:
    """A rectangle, counted from 0. With no `sheet` it may be on any."""

    sheet: str
    rows: range
    columns: range

    def __str__(self) -> str:
        first, last = (f"{column_letters(self.columns[k])}{self.rows[k] + 1}" for k in (0, -1))
        return f"{self.sheet}!{first}:{last}" if self.sheet else f"{first}:{last}"

    def among(self, sheets: Sequence[Sheet]) -> list[Sheet]:
        if not self.sheet:
            return list(sheets)
        return [sheets[k] for k in matching(self.sheet, [sheet.name for sheet in sheets])]


def named_cells(text: str) -> Cells | None:
    if not (found := _RANGE.fullmatch(text)):
        return None
    top, bottom = sorted(int(row) for row in (found[3], found[5]))
    left, right = sorted(map(column_number, (found[2], found[4])))
    return Cells(found[1] or "", range(top - 1, bottom), range(left, right + 1))


def cells_of(block: Block) -> Cells:
    """From its header to its last row."""
    last = block.rows[-1] if block.rows else block.header
    return Cells(block.sheet.name, range(block.header, last + 1), block.span)


def blocks_at(blocks: Sequence[Block], wanted: Cells) -> list[Block]:
    """Those that overlap the cells. One that fills them, or has grown from them, stands alone."""
    sheets = wanted.among(list(dict.fromkeys(block.sheet for block in blocks)))
    near = {
        block: cells
        for block, cells in zip(blocks, map(cells_of, blocks), strict=True)
        if block.sheet in sheets
        and _overlap(cells.rows, wanted.rows)
        and any(j in wanted.columns for j in block.across or block.names)
    }
    corner = wanted.rows[0], wanted.columns[0]
    same = [b for b, x in near.items() if (x.rows, x.columns) == (wanted.rows, wanted.columns)]
    grown = [b for b, x in near.items() if (x.rows[0], x.columns[0]) == corner]
    return same or grown or list(near)


def _overlap(first: range, second: range) -> bool:
    return max(first.start, second.start) < min(first.stop, second.stop)
