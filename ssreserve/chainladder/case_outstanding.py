"""The case outstanding method: payments and case reserves follow from the case reserve before."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pandas as pd

from ssreserve.arrays import Floats, Ints, Mask, column_ratios, last_observed, quotient
from ssreserve.errors import require_choice, too_little_data
from ssreserve.method import require_book
from ssreserve.method.borrowing import RecentredBookFit
from ssreserve.notes import Note, assumption, join_names, warn_of
from ssreserve.reserves.part_year import earned_increments
from ssreserve.reserves.recentring import Expected
from ssreserve.reserves.tail import TailOptions, factor_tail
from ssreserve.triangle.book import Book
from ssreserve.triangle.line import SIDES, Line, Side
from ssreserve.wording import Option, phrase

_ROUNDING = 1e-12  # of the incurred claims
_STILL_OPEN = assumption(
    "The case reserves that are still open at the last age are paid after it, with any tail.",
    code="ultimate_from_incurred",
)
_NO_RATIO = (
    "No usable case reserve was held at the start of ages {}, so they have no ratios. A case "
    "reserve passes through them unchanged, and nothing is paid there."
)
_NO_CASE = (
    "Origin {} has no positive case reserve, and so is given no positive reserve, though other "
    "origins' incurred claims grew after its age. Choose another method for it if claims may "
    "still be reported."
)
_NO_CLAIMS = (
    "Origin {} has no positive incurred amount to project from. additive and capecod project it "
    "from exposure."
)


@dataclass(frozen=True, kw_only=True)
class CaseOutstanding(TailOptions):
    """A case reserve O at one age leads, by the next, to::

        a payment a·O,    and a case reserve r·O

    where a and r are averages over the origins that have made that step: "volume" or "simple".
    The ultimate is the incurred claims at the last age, times any tail.
    """

    name: ClassVar[str] = "case_outstanding"
    joins_sides: ClassVar[bool] = True
    needs_book: ClassVar[bool] = True
    borrows_range: ClassVar[bool] = True

    average: str = "volume"

    def __post_init__(self) -> None:
        super().__post_init__()
        require_choice(Option("average"), self.average, ("volume", "simple"))

    def fit(self, line: Line) -> "CaseOutstandingFit":
        return CaseOutstandingFit(require_book(line, self.name), self)


class CaseOutstandingFit(RecentredBookFit):
    """The two ratios at each step. Made by `fit(book, "case_outstanding")`."""

    def __init__(self, book: Book, options: CaseOutstanding) -> None:
        super().__init__(options.name, book)
        paid, incurred = book.grids()
        latest, case = _latest_columns(book, paid, incurred), incurred - paid
        case[np.abs(case) <= _ROUNDING * np.abs(incurred)] = 0.0
        ahead = np.arange(1, len(book.ages)) > latest[:, None]  # origins × steps
        used = ~np.isnan(np.diff(case)) & ~_excluded(book)
        paying, staying = (
            _average(x, case[:, :-1], used, options.average) for x in (np.diff(paid), case[:, 1:])
        )
        steps = pd.Index([f"{a}-{b}" for a, b in zip(book.ages, book.ages[1:], strict=False)])
        self._ratios = pd.DataFrame({"paid": paying, "remaining": staying}, steps.rename("step"))
        unknown, growth = np.isnan(paying), np.where(used, np.diff(incurred), 0.0).sum(axis=0)
        if unknown.all():
            raise too_little_data(
                "No usable case reserve is followed by a later valuation.",
                phrase("Exclude less, or choose another `model`."),
                code="no_usable_ratio",
            )
        nil = (case[np.arange(latest.size), latest] <= 0) & (ahead @ growth > 0)
        paying, staying = np.where(unknown, 0.0, paying), np.where(unknown, 1.0, staying)
        for j, rows in enumerate(ahead.T):
            paid[rows, j + 1] = paid[rows, j] + paying[j] * case[rows, j]
            case[rows, j + 1] = staying[j] * case[rows, j]
        self._completed, self._tail = (paid, paid + case), None
        # A step with no ratio matters if a case reserve meets it, or the claims moved there.
        missed = unknown & (ahead & ((case[:, :-1] != 0) | (growth != 0))).any(axis=0)
        empty = (book.incurred.latest <= 0) & ahead.any(axis=1)
        origins = np.array(book.origins)
        notes: list[Note] = [
            *warn_of(join_names(steps[missed]), _NO_RATIO, "no_case_ratio"),
            *warn_of(join_names(origins[nil & ~empty]), _NO_CASE, "no_case_reserve"),
            *warn_of(join_names(origins[empty]), _NO_CLAIMS, "latest_not_positive"),
        ]
        if options.asks_for_tail:
            whole = self._completed[1][:, book.alignment.columns[1]]
            factors = column_ratios(whole[:, 1:], whole[:, :-1], ~np.isnan(np.diff(whole)))
            self._tail = factor_tail(book.incurred, factors, np.zeros(factors.size, bool), options)
            notes += self._tail.notes
        self._notes = (*book.notes, *notes, _STILL_OPEN)

    @property
    def params(self) -> "pd.Series[float]":
        """Each step's a and r, as "paid[12-24]" and "remaining[12-24]"."""
        columns = (x.rename(f"{name}[{{}}]".format) for name, x in self._ratios.items())
        return pd.concat(columns).rename("estimate").dropna()

    def expected(self, side: Side = "paid") -> Expected:
        triangle, k = self.book.side(side), SIDES.index(side)
        path = self._completed[k][:, self.book.alignment.columns[k]]
        if self._tail or side == "paid":
            ultimates = self._completed[1][:, -1] * (self._tail.factor if self._tail else 1.0)
            path = np.column_stack([path, ultimates])
        increments = np.diff(path, prepend=0.0)
        increments[np.arange(path.shape[1]) <= triangle.latest_column[:, None]] = 0.0
        every = np.ones(len(path), dtype=bool)
        earned = earned_increments(triangle, increments, triangle.latest, every)
        # On the paid side the tail is mostly open claims, which do not follow a curve of incurred.
        run_off = self._tail.run_off if self._tail and side == "incurred" else None
        return Expected(earned, every, run_off)

    def _estimate_tables(self) -> dict[str, pd.DataFrame]:
        return {"ratios to the case reserve before": self._ratios}

    def __repr__(self) -> str:
        return f"<Fit of {self.model} to {self.book!r}: {len(self.warnings)} warnings>"


def _latest_columns(book: Book, paid: Floats, incurred: Floats) -> Ints:
    """Each origin's, which must be the same on both sides."""
    latest = last_observed(paid)
    lacking = np.isnan((incurred - paid)[np.arange(latest.size), latest])
    if (lacking := lacking | (latest != last_observed(incurred))).any():
        raise too_little_data(
            f"Origin {join_names(np.array(book.origins)[lacking])} has its latest amount on one "
            "side alone, and so no case reserve to project from.",
            phrase("Fill in the other side, or choose another `model`."),
            code="no_latest_case",
        )
    return latest


def _excluded(book: Book) -> Mask:
    """Origins × steps: those whose link ratio either side leaves out."""
    excluded = np.zeros((len(book.origins), len(book.ages)), dtype=bool)
    for side, columns in zip(SIDES, book.alignment.columns, strict=True):
        excluded[:, columns] |= book.side(side).excluded
    return excluded[:, 1:]


def _average(amounts: Floats, case: Floats, used: Mask, average: str) -> Floats:
    """By volume, what follows a nil case reserve still counts. It has no ratio of its own."""
    if average == "volume":
        return column_ratios(amounts, case, used)
    return column_ratios(quotient(amounts, case), np.ones(case.shape), used & (case > 0))
