"""A grid of cells from any source, before anything is known of its layout."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from ssreserve.io.table.columns import Column, cell_text, column_of
from ssreserve.notes import Note


@dataclass(frozen=True)
class Sheet:
    """`head` holds the first rows. If there are more, `to_end` reads columns from a row on."""

    name: str
    head: Sequence[Sequence[object]]
    to_end: Callable[[int, Sequence[int], int], list[Column]] | None = None
    separator: str | None = None
    notes: tuple[Note, ...] = ()
    first_row: int = 1  # what the user calls the top row
    is_bare: bool = False  # an array of numbers, none of which is a header
    failed: frozenset[tuple[int, int]] = frozenset()  # errors and unsaved formulas, read as blank
    epoch: str = "1899-12-30"  # the date of day number 0, or "1904-01-01" in a 1904 workbook
    hidden_columns: frozenset[int] = frozenset()  # counted from 0
    _texts: dict[int, list[str]] = field(default_factory=dict, repr=False)

    def texts(self, row: int) -> list[str]:
        if row not in self._texts:
            self._texts[row] = [cell_text(cell) for cell in self.head[row]]
        return self._texts[row]

    def text(self, row: int, column: int) -> str:
        cells = self.head[row]
        return cell_text(cells[column]) if column < len(cells) else ""

    def filled_rows(self, start: int, columns: Sequence[int], count: int) -> list[int]:
        """The next few rows that hold anything in these columns."""
        found: list[int] = []
        for row in range(start, min(len(self.head), start + 4 * count + 10)):
            if len(found) < count and any(self.text(row, column) for column in columns):
                found.append(row)
        return found

    def column(self, name: str, column: int, rows: Sequence[int]) -> Column:
        cells = (self.head[row] for row in rows)
        return column_of(name, [row[column] if column < len(row) else "" for row in cells])


def column_letters(column: int) -> str:
    """A spreadsheet's name for a column counted from 0."""
    letter = chr(ord("A") + column % 26)
    return letter if column < 26 else column_letters(column // 26 - 1) + letter
