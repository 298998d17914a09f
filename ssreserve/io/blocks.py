"""A block of a sheet that may hold a triangle, and what single cells look like."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

from ssreserve.errors import ReservingError
from ssreserve.io.table.sheet import Sheet, column_letters
from ssreserve.notes import Note
from ssreserve.triangle.labels.ages import Age, parse_age
from ssreserve.triangle.labels.origins import origin_number
from ssreserve.triangle.labels.periods import FIRST_YEAR, Calendar, read_periods
from ssreserve.triangle.limits import MAX_PERIODS
from ssreserve.triangle.measure import Measure, measure_named


@dataclass(frozen=True)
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
    def heading(self) -> str:
        """The lines of words that describe the amounts, the nearest last."""
        corner = self.names.get(self.origin, "") if self.origin is not None else ""
        return "\n".join(filter(None, [self.sheet.name, self.title, corner]))

    @property
    def measure(self) -> Measure | None:
        return measure_named(reversed(self.heading.splitlines()))

    @property
    def span(self) -> range:
        columns = [*self.names, *self.across]
        return range(min(columns), max(columns) + 1)

    def __str__(self) -> str:
        corner = f"{column_letters(self.span.start)}{self.header + self.sheet.first_row}"
        sheet = f" of sheet {self.sheet.name!r}" if self.sheet.name else ""
        lines = self.title.splitlines()
        telling = [line for line in lines if measure_named([line])]
        corner_text = self.names.get(self.origin, "") if self.origin is not None else ""
        telling = [corner_text] if measure_named([corner_text]) else telling or lines
        title = f" ({telling[-1][:50]!r})" if telling else ""
        return f"the table at {corner}{sheet}{title}"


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
    for above in range(max(floor, row - 12), row):
        cells = filter(None, sheet.texts(above)[columns.start : columns.stop])
        lines.append(" ".join(dict.fromkeys(cells)))
    return "\n".join(filter(None, lines))
