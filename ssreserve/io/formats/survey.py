"""What a workbook says of a sheet besides its values, which are all that calamine reports."""

from dataclasses import dataclass, field
from itertools import product

from ssreserve.io.table.limits import MAX_COLUMNS

EPOCH_1900, EPOCH_1904 = "1899-12-30", "1904-01-01"
NOT_AVAILABLE = "#N/A"  # like "", formulas give it on purpose, to mark future cells

Area = tuple[range, range]  # rows and columns, from 0


@dataclass
class Survey:
    """Filled in by one pass over a sheet."""

    epoch: str = EPOCH_1900
    rows: int = 0  # out to the last value or formula
    columns: int = 0
    hidden_columns: set[int] = field(default_factory=set)
    failed: list[Area] = field(default_factory=list)  # errors, and formulas with no saved value
    blank: list[Area] = field(default_factory=list)  # #N/A that is saved as 0

    def reach(self, rows: int, columns: int) -> None:
        self.rows, self.columns = max(self.rows, rows), max(self.columns, columns)

    def hide(self, start: int, stop: int) -> None:
        self.hidden_columns.update(range(max(start, 0), min(stop, MAX_COLUMNS)))

    def cells(self, areas: list[Area]) -> frozenset[tuple[int, int]]:
        """An array formula may claim more cells than the sheet has."""
        return frozenset(
            cell
            for rows, columns in areas
            for cell in product(
                range(max(rows.start, 0), min(rows.stop, self.rows)),
                range(max(columns.start, 0), min(columns.stop, self.columns)),
            )
        )


def area(row: int, column: int, height: int = 1, width: int = 1) -> Area:
    return range(row, row + height), range(column, column + width)
