"""A grid of cells from any source, and a block of it that may hold a triangle."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from itertools import islice, zip_longest

from ssreserve.errors import ReservingError
from ssreserve.io.table.columns import Column, cell_text, column_of
from ssreserve.io.table.failures import failed_cell, is_error
from ssreserve.notes import Note
from ssreserve.triangle.data import MAX_PERIODS
from ssreserve.triangle.labels.ages import Age, parse_age
from ssreserve.triangle.labels.origins import origin_number
from ssreserve.triangle.labels.periods import FIRST_YEAR, Calendar, read_periods
from ssreserve.triangle.measure import Measure, measure_named, only_names_counts


@dataclass(frozen=True, eq=False)
class Sheet:
    """`head` holds the first rows. If there are more, `to_end` reads columns from a row on."""

    name: str
    head: Sequence[Sequence[object]]
    to_end: Callable[[int, Sequence[int], int], list[Column]] | None = None
    separator: str | None = None
    notes: tuple[Note, ...] = ()
    first_row: int = 1  # what the user calls the top row
    is_bare: bool = False  # an array of numbers, none of which is a header
    # A workbook's errors and unsaved formulas, by row and column. `head` has blanks for them.
    failed: Mapping[tuple[int, int], str] = field(default_factory=dict)
    epoch: str = "1899-12-30"  # the date of day number 0, or "1904-01-01" in a 1904 workbook
    hidden_columns: frozenset[int] = frozenset()  # counted from 0
    _texts: dict[int, list[str]] = field(default_factory=dict, repr=False)

    def texts(self, row: int) -> list[str]:
        if row not in self._texts:
            self._texts[row] = [cell_text(cell) for cell in self.head[row]]
        return self._texts[row]

    def lines(self) -> dict[int, list[str]]:
        """The texts of each row of the head that holds anything."""
        return {i: texts for i in range(len(self.head)) if any(texts := self.texts(i))}

    def text(self, row: int, column: int) -> str:
        cells = self.head[row]
        return cell_text(cells[column]) if column < len(cells) else ""

    @property
    def of_name(self) -> str:
        """The words after a cell or column, if the sheet has a name."""
        return f" of sheet {self.name!r}" if self.name else ""

    def address(self, row: int, column: int) -> str:
        return f"{column_letters(column)}{row + self.first_row}"

    def error(self, row: int, column: int) -> str:
        """The error in a cell, be it a workbook's or typed, if it holds one."""
        text = self.text(row, column) if row < len(self.head) else ""
        return self.failed.get((row, column), text if is_error(text) else "")

    def refusal_of_errors(
        self, cells: Iterable[tuple[int, int]], role: str
    ) -> ReservingError | None:
        """That of the first error among cells which should each hold `role`."""
        for cell in cells:
            if error := self.error(*cell):
                return failed_cell(self.address(*cell), error, role)
        return None

    def filled_rows(self, start: int, columns: Sequence[int], count: int) -> list[int]:
        """The next few rows that hold anything in these columns."""
        rows = range(start, min(len(self.head), start + 4 * count + 10))
        return list(islice((i for i in rows if any(self.text(i, j) for j in columns)), count))

    def columns(self, names: Mapping[int, str], rows: Sequence[int]) -> list[Column]:
        """Those at the positions that `names` has."""
        if not names:
            return []
        first, width = min(names), max(names) + 1 - min(names)
        cut = [self.head[row][first : first + width] for row in rows]
        cells = list(zip_longest(*cut, fillvalue=""))
        cells += [("",) * len(rows)] * (width - len(cells))
        return [column_of(name, cells[j - first]) for j, name in names.items()]


def column_letters(column: int) -> str:
    """A spreadsheet's name for a column counted from 0."""
    letter = chr(ord("A") + column % 26)
    return letter if column < 26 else column_letters(column // 26 - 1) + letter


def column_number(letters: str) -> int:
    """The reverse: 0, for A."""
    return sum((int(letter, 36) - 9) * 26**k for k, letter in enumerate(reversed(letters))) - 1


@dataclass(frozen=True, eq=False)
class Block:
    """Rows and columns of a sheet. `names` and `across` go by column position."""

    sheet: Sheet
    header: int
    rows: Sequence[int]
    stop: int  # the first row that may belong to another block
    names: dict[int, str]
    across: dict[int, str]  # a wide block's ages or valuations
    origin: int | None = None
    title: str = ""
    notes: tuple[Note, ...] = ()
    is_doubtful: bool = False  # taken only if there is nothing better
    is_unlabelled: bool = False  # it lacks origins or ages
    fault: ReservingError | None = None  # raised only if this is the block to be read

    @property
    def corner(self) -> str:
        """The header over a wide block's origins."""
        return "" if self.origin is None else self.names.get(self.origin, "")

    def label(self, row: int) -> str:
        """What a wide block has in the origins' column."""
        return self.sheet.text(row, self.origin or 0)

    @cached_property
    def first_cells(self) -> list[list[str]]:
        """For each age of a wide block, the texts in the first rows, without blanks."""
        rows = [self.sheet.texts(i) for i in self.rows[:40]]
        return [[row[j] for row in rows if j < len(row) and row[j]] for j in self.across]

    @property
    def heading(self) -> str:
        """The lines of words that describe the amounts, the nearest last."""
        return "\n".join(filter(None, [self.sheet.name, self.title, self.corner]))

    @property
    def measure(self) -> Measure | None:
        return measure_named(reversed(self.heading.splitlines()))

    @property
    def is_all_counts(self) -> bool:
        """Whether it stands under "Claim counts", so that "Reported" there is no amount."""
        has_payments = any(measure_named([name]) == "paid" for name in self.names.values())
        return any(map(only_names_counts, self.heading.splitlines())) and not has_payments

    @property
    def span(self) -> range:
        columns = [*self.names, *self.across]
        return range(min(columns), max(columns) + 1)

    def __str__(self) -> str:
        cell = self.sheet.address(self.header, self.span.start)
        lines = self.title.splitlines()
        telling = [line for line in (*lines, self.corner) if measure_named([line])] or lines
        title = f" ({telling[-1][:50]!r})" if telling else ""
        return f"the table at {cell}{self.sheet.of_name}{title}"


@lru_cache(maxsize=16384)
def is_period(text: str) -> bool:
    return read_periods([text], Calendar())[0] is not None


@lru_cache(maxsize=16384)
def as_age(text: str) -> Age | None:
    age = parse_age(text)
    return age if age and not (age.number >= MAX_PERIODS and is_period(text)) else None


def is_origin(text: str) -> bool:
    number = origin_number(text)
    return (number is not None and abs(number) < FIRST_YEAR) or is_period(plain_year(text))


def plain_year(text: str) -> str:
    """2017, for a year that a spreadsheet has formatted as the amount 2,017."""
    return re.sub(r"^(1(?=.9)|2(?=.0))[,. \u00a0\u202f'](\d{3})$", r"\1\2", text)


def title_above(sheet: Sheet, row: int, columns: range, floor: int) -> str:
    """The lines of text over a block, from row `floor` down."""
    lines = []
    for above in range(max(floor, row - 12, 0), row):
        cells = filter(None, sheet.texts(above)[columns.start : columns.stop])
        lines.append(" ".join(dict.fromkeys(cells)))
    return "\n".join(filter(None, lines))
