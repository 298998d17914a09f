"""Where each origin, age and cell of a triangle lies in time, counted in whole months."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress

import numpy as np
from numpy.typing import ArrayLike

from ssreserve.arrays import Ints, Mask, frozen
from ssreserve.notes import join_names
from ssreserve.triangle.labels.dates import month_label

GRAIN_MONTHS = {"year": 12, "half": 6, "quarter": 3, "month": 1}


def grain_name(months: int) -> str:
    names = {length: name for name, length in GRAIN_MONTHS.items()}
    return names.get(months, f"{months} months")


def spacing(places: ArrayLike) -> int:
    """The longest step that reaches all these whole numbers; 0 if there is only one."""
    return int(np.gcd.reduce(np.diff(places)))


@dataclass(frozen=True)
class Timeline:
    """Labels as the user wrote them, and their places in time.

    An instant is a count of months. If `dated`, 12 × 2024 is the start of January 2024 and so
    also the end of December 2023; otherwise the first origin starts at 0. Origins and ages
    increase, but need not be evenly spaced.
    """

    origins: tuple[str, ...]
    ages: tuple[str, ...]
    origin_starts: tuple[int, ...]
    age_months: tuple[int, ...]  # from the start of the origin to the cell's valuation
    origin_length: int
    valuation: int  # cells valued after this instant are in the future
    dated: bool

    @classmethod
    def in_months(
        cls, origins: Sequence[str], starts: Ints, ages: Ints, length: int, end: int, dated: bool
    ) -> "Timeline":
        """One whose ages are labelled by their months, and whose valuation is `end`."""
        labels, months = tuple(map(str, ages)), tuple(ages.tolist())
        return cls(tuple(origins), labels, tuple(starts.tolist()), months, length, end, dated)

    @cached_property
    def instants(self) -> Ints:
        """When each cell is valued."""
        return frozen(np.add.outer(self.origin_starts, self.age_months))

    @property
    def future(self) -> Mask:
        return self.instants > self.valuation

    @cached_property
    def development_length(self) -> int:
        """Months in one development period."""
        return spacing(self.age_months) or self.origin_length

    @cached_property
    def calendar_length(self) -> int:
        """Months from one diagonal to the next."""
        spacings = [self.development_length, *np.diff(self.origin_starts)]
        return int(np.gcd.reduce(spacings))

    @cached_property
    def diagonals(self) -> Ints:
        """The diagonal of each cell, from 0 at the top left."""
        return frozen(self.diagonal_at(self.instants))

    def diagonal_at(self, instants: Ints) -> Ints:
        return (instants - self.instants[0, 0]) // self.calendar_length

    def instants_after(self, periods: int) -> Ints:
        """The ends of development periods after the last age, or after the valuation if later."""
        starts = np.maximum(self.instants[:, -1:], self.valuation)
        return starts + self.development_length * np.arange(1, periods + 1)

    @property
    def latest_diagonal(self) -> int:
        return (self.valuation - int(self.instants[0, 0])) // self.calendar_length

    @property
    def latest_label(self) -> str:
        return self.diagonal_label(self.latest_diagonal)

    @property
    def next_origin_due(self) -> int:
        """When an origin after the last would reach the first age, or else its own end."""
        first_age = min(self.age_months[0], self.origin_length)
        return self.origin_starts[-1] + self.origin_length + first_age

    @property
    def is_in_run_off(self) -> bool:
        return self.next_origin_due <= self.valuation

    def diagonal_label(self, diagonal: int) -> str:
        """The calendar period that ends on a diagonal: 2024, 2024Q3, 2024-06, or its number."""
        if not self.dated:
            return str(diagonal + 1)
        instant = int(self.instants[0, 0]) + diagonal * self.calendar_length
        year, month = divmod(instant - 1, 12)
        if self.calendar_length == 12 and month == 11:
            return str(year)
        if self.calendar_length == 3 and month % 3 == 2:
            return f"{year}Q{month // 3 + 1}"
        return f"{year}-{month + 1:02d}"

    def label_at(self, instant: int) -> str:
        """That of the diagonal which is valued at an instant."""
        return self.diagonal_label(int(instant - self.instants[0, 0]) // self.calendar_length)

    def instant_label(self, instant: int) -> str:
        """The month that ends then, which need not be on a diagonal."""
        return month_label(instant - 1) if self.dated else f"month {instant}"

    def cell_words(self, chosen: Mask) -> list[str]:
        """Some cells as `confirm` takes them, such as 2022:36."""
        return [f"{self.origins[i]}:{self.ages[j]}" for i, j in np.argwhere(chosen)]

    def name_cells(self, chosen: Mask) -> str:
        """The first few of some cells, for a message."""
        names = (f"origin {self.origins[i]} at age {self.ages[j]}" for i, j in np.argwhere(chosen))
        return join_names(names, 5)

    def select(self, rows: Mask, columns: Mask) -> "Timeline":
        """The timeline of some origins and ages."""
        return replace(
            self,
            origins=tuple(compress(self.origins, rows)),
            origin_starts=tuple(compress(self.origin_starts, rows)),
            ages=tuple(compress(self.ages, columns)),
            age_months=tuple(compress(self.age_months, columns)),
        )
