"""Named columns, which are found in a sheet; and the grid of amounts that they become."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from ssreserve.arrays import Floats, Ints
from ssreserve.errors import bad_option, too_little_data
from ssreserve.io.table.columns import Column
from ssreserve.io.table.failures import Failures
from ssreserve.io.table.sheet import Sheet
from ssreserve.io.table.vocabulary import words
from ssreserve.notes import Note, join_names
from ssreserve.triangle.measure import Share
from ssreserve.wording import phrase


@dataclass(frozen=True)
class Table:
    """A long table, or a wide one if some columns lie `across`, one for each age or valuation."""

    columns: tuple[Column, ...]
    rows: Ints  # as numbered in the source
    across: tuple[Column, ...] = ()
    origin: str | None = None  # the column that labels a wide table's rows
    title: str = ""
    label: str = ""  # of the rows that `where` chose, if it names their measure
    share: Share | None = None  # gross, net or ceded, if its headings say
    decimal: str | None = None  # the mark that the rest of the file shows
    separator: str | None = None
    notes: tuple[Note, ...] = ()
    epoch: str = "1899-12-30"  # the date of day number 0
    holds_loss_ratios: bool = False
    elsewhere: tuple[tuple[Sheet, ...], ...] = ()  # where to look for its premium, nearest first
    sheets: tuple[Sheet, ...] = ()  # all of its source's, for a premium that bears its name
    in_book: bool = False  # its rows serve several measures, so a blank increment is routine
    failures: Mapping[str, Failures] = field(default_factory=dict)  # by the name of their column

    def take(self, rows: Ints, *notes: Note) -> "Table":
        """Some of the rows, such as one segment's."""
        if not rows.size:
            raise too_little_data(
                "The table holds no amounts.",
                "Give at least one row of data.",
                code="no_amounts",
            )
        if len(rows) == len(self.rows):
            return self.noting(*notes)
        return replace(
            self.noting(*notes),
            columns=tuple(column.take(rows) for column in self.columns),
            across=tuple(column.take(rows) for column in self.across),
            rows=self.rows[rows],
        )

    def noting(self, *notes: Note) -> "Table":
        return replace(self, notes=(*self.notes, *notes))

    def failed(self, column: Column) -> dict[int, tuple[str, str]]:
        """By position, the name of each cell that holds an error, and the error."""
        if not (failures := self.failures.get(column.name)):
            return {}
        return {int(k): failures.cell(self.rows[k]) for k in failures.at(self.rows)}

    def has(self, name: str) -> bool:
        return bool(matching(name, [column.name for column in self.columns]))

    def named(self, option: str, name: str) -> Column:
        """The column that an option names."""
        names = [column.name for column in self.columns]
        found = matching(name, names)
        if len(found) != 1:
            count = len(found) or "none"
            raise bad_option(
                phrase("{} names the column {!r}, and there are {} such.", option, name, count),
                f"The columns are {join_names(map(repr, names), 20)}.",
                code="no_such_column",
            )
        return self.columns[found[0]]


def matching(name: str, names: Sequence[str]) -> list[int]:
    """Where a name is: exactly, or else apart from case, spaces and punctuation."""
    loose = words(name).replace(" ", "")
    return [k for k, other in enumerate(names) if other == name] or [
        k for k, other in enumerate(names) if loose and words(other).replace(" ", "") == loose
    ]


def is_named(column: Column, names: Iterable[str | None]) -> bool:
    """Whether any of some options names a column."""
    return any(matching(name or "", [column.name]) for name in names)


@dataclass(frozen=True)
class Grid:
    """Cells as they were given, cumulative or not, with NaN where there is none."""

    cells: Floats
    origins: list[str]
    columns: list[str]
    exposure: Floats | None
    notes: tuple[Note, ...]
    heading: str  # the words that describe the amounts
    origin_name: str = ""
    development_name: str = ""
    is_long: bool = False
