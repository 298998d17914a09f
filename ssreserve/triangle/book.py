"""The `Book` that users hold: the paid and incurred claims of one business, on one timeline."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from ssreserve.arrays import Floats, quotient
from ssreserve.display.blocks import Block, Chart, Table, Title, embedded
from ssreserve.display.numbers import decimals_for
from ssreserve.errors import bad_data, bad_option, named_refusals, require_choice
from ssreserve.notes import Note, assumption, warn_of
from ssreserve.triangle.alignment import Alignment, align, notes_by_line
from ssreserve.triangle.book_checks import checked_pair, nothing_in_common
from ssreserve.triangle.core import Triangle, count_blocks, extent_of, from_data
from ssreserve.triangle.data import Absent
from ssreserve.triangle.from_table import unpack_exposure
from ssreserve.triangle.line import SIDES, Line, Side
from ssreserve.triangle.measure import MEASURES, Measure
from ssreserve.triangle.true_ages import at_true_ages
from ssreserve.wording import phrase

BOOK_COLUMNS = ("incurred", "case", "ibnr")  # that a book adds to a forecast's table


class Book(Line):
    """The paid and incurred claims of one business, with its premium. Immutable.

    The two triangles share a grain and a valuation, and may cover different origins, ages or
    cells. Incurred is paid plus the case reserves: what is held for claims already reported.

    Parameters
    ----------
    paid : Triangle
        Cumulative payments.
    incurred : Triangle, optional
        Cumulative payments plus case reserves. Give this or `case`.
    case : Triangle, optional
        The case reserves outstanding at each age.
    exposure : array of shape (origins,), Series or dict, optional
        Premium for the paid triangle's origins. By default, what either triangle has.
    name : str, optional
        For results and reports.
    others : dict of str to Triangle, optional
        Further triangles of the same business. By default, the counts that a side has.

    Examples
    --------
    >>> import ssreserve as ssr
    >>> nan = float("nan")
    >>> paid = ssr.Triangle([[100, 180], [110, nan]], origins=[2023, 2024])
    >>> case = ssr.Triangle([[90, 15], [95, nan]], origins=[2023, 2024], measure="case")
    >>> ssr.Book(paid=paid, case=case).incurred.latest.tolist()
    [195.0, 205.0]
    """

    is_book = True

    def __init__(
        self,
        paid: Triangle,
        incurred: Triangle | None = None,
        *,
        case: Triangle | None = None,
        exposure: Any = None,
        name: str = "",
        others: Mapping[str, Triangle] | None = None,
    ) -> None:
        if (incurred is None) == (case is None):
            raise bad_option(
                "A book has paid claims, and either incurred claims or case reserves.",
                phrase("Give one of `incurred` and `case`."),
                code="side_missing",
            )
        if others is None:  # one side's counts agree among themselves, but maybe not with another's
            others = max((getattr(x, "others", {}) for x in (incurred, case, paid)), key=len)
        paid = _as_side(paid, "paid")
        if case is not None:
            incurred = _paid_plus_case(paid, _as_side(case, "case"))
        incurred = _as_side(incurred, "incurred")
        self.alignment = alignment = align([paid, incurred])
        paid, incurred = _with_one_exposure(paid, incurred, alignment, exposure)
        self._paid, self._incurred = _knowing_each_other([paid, incurred], alignment)
        super().__init__({"paid": self._paid, "incurred": self._incurred, **others}, name)
        sides = self._paid.data, self._incurred.data
        # The notes about the two triangles together.
        self.pair_notes = checked_pair(*sides, self.grids(), alignment.timeline)

    @cached_property
    def sides(self) -> dict[Side, Triangle]:
        return {side: self.side(side).replaced(name=self.name) for side in SIDES}

    @property
    def paid(self) -> Triangle:
        """Cumulative payments."""
        return self._paid

    @property
    def incurred(self) -> Triangle:
        """Cumulative payments plus case reserves."""
        return self._incurred

    @property
    def origins(self) -> tuple[str, ...]:
        """Those of either triangle, oldest first."""
        return self.alignment.timeline.origins

    @property
    def ages(self) -> tuple[str, ...]:
        """Those of either triangle."""
        return self.alignment.timeline.ages

    @property
    def notes(self) -> tuple[Note, ...]:
        return (
            *notes_by_line(SIDES, [self._paid.notes, self._incurred.notes], "side"),
            *self.pair_notes,
        )

    def side(self, side: str) -> Triangle:
        require_choice("side", side, SIDES)
        return self._paid if side == "paid" else self._incurred

    def grids(self) -> tuple[Floats, Floats]:
        """Paid and incurred on all the book's origins × ages, with NaN where one has no amount."""
        paid, incurred = on_one_grid([self._paid, self._incurred], self.alignment)
        return paid, incurred

    def case_reserves(self) -> pd.DataFrame:
        """Incurred less paid.

        Returns
        -------
        DataFrame
            Origins × ages, with NaN where either is unobserved.
        """
        paid, incurred = self.grids()
        return self.labelled(incurred - paid, self.ages)

    def paid_to_incurred(self) -> pd.DataFrame:
        """Paid over incurred. A trend down a column shows a change in the case reserves' strength.

        Returns
        -------
        DataFrame
            Origins × ages, with NaN where either is unobserved or incurred is not positive.
        """
        paid, incurred = self.grids()
        return self.labelled(quotient(paid, incurred), self.ages)

    def _holding(self, triangles: Mapping[str, Triangle]) -> "Book":
        others = {measure: x for measure, x in triangles.items() if measure not in SIDES}
        with named_refusals(side="incurred"):
            return Book(triangles["paid"], triangles["incurred"], name=self.name, others=others)

    def blocks(self) -> Iterator[Block]:
        """Each side's amounts and link ratios, the case reserves, and paid over incurred."""
        title = f"{self._name or 'Book'}: paid and incurred claims, {extent_of(self._paid)}"
        yield Title(title, decimals_for(self._incurred.latest))
        for side in SIDES:
            yield from embedded(self.side(side).blocks(), side)
        yield from case_blocks(self)
        yield from count_blocks(self)

    def __repr__(self) -> str:
        title = f"Book {self._name!r}" if self._name else "Book"
        size = f"{len(self.origins)} origins by {len(self.ages)} ages"
        return f"<{title}: {size}, latest diagonal {self.valuation}>"


def case_blocks(book: Book) -> Iterator[Table]:
    yield Table("Case reserves", book.case_reserves(), place="folded", grid=True, blanks="")
    ratios = book.paid_to_incurred()
    yield Table(
        "Paid over incurred",
        ratios,
        "percent",
        place="open_if_short",
        charts=[Chart("line", list(ratios.columns[:8]), "Origin", "Paid over incurred")],
        grid=True,
        blanks="",
    )


def with_earlier_rules(line: Line, holds: bool = True) -> Line:
    """For figures stored when inflation took a tail as one sum, and ranges were only moved."""
    return line.changed(lambda x: x.replaced(earlier_rules=holds))


def as_read(triangle: Triangle) -> Triangle:
    """Before any restatement at true ages."""
    if (restated := triangle.data.restated) is None:
        return triangle
    given, data = restated.given, triangle.data
    given = replace(given, earlier_rules=data.earlier_rules)
    return from_data(replace(given, name=data.name, measure=data.measure, priors=data.priors))


def _as_side(triangle: object, measure: Measure) -> Triangle:
    """A triangle under its measure's name, which is its name in results and parameters."""
    if not isinstance(triangle, Triangle):
        raise bad_option(
            phrase("`{}` is a {}, and not a Triangle.", measure, type(triangle).__name__),
            "Make one with Triangle(...) or read_triangle(...).",
            code="not_triangles",
        )
    if triangle.measure is not None and triangle.measure != measure:
        raise bad_data(
            phrase("The triangle given as `{}` holds {}.", measure, MEASURES[triangle.measure]),
            "Check which is which. If its heading or name misleads, declare its measure.",
            code="wrong_measure",
        )
    return from_data(replace(triangle.data, name=measure, measure=measure))


def on_one_grid(triangles: list[Triangle], alignment: Alignment) -> Floats:
    timeline = alignment.timeline
    grids = np.full((len(triangles), *timeline.instants.shape), np.nan)
    for k, triangle in enumerate(triangles):
        grids[k][np.ix_(alignment.rows[k], alignment.columns[k])] = triangle.cumulative
    return grids


def _paid_plus_case(paid: Triangle, case: Triangle) -> Triangle:
    if paid.data.restated is not None and case.data.restated is not None:
        # Case reserves have no pattern to interpolate, and incurred claims have.
        incurred = _paid_plus_case(as_read(paid), as_read(case))
        return from_data(at_true_ages(incurred.data))
    alignment = align([paid, case])
    payments, reserves = on_one_grid([paid, case], alignment)
    notes = [
        *case.notes,
        assumption("Incurred is paid plus the case reserves.", code="incurred_from_case"),
    ]
    alone = alignment.timeline.name_cells(np.isnan(payments) & ~np.isnan(reserves))
    notes += warn_of(
        alone, "A case reserve with no paid amount is left out: {}.", "case_without_paid"
    )
    if np.isnan(payments + reserves).all():
        raise nothing_in_common()
    blank = alignment.timeline.name_cells(~np.isnan(payments) & np.isnan(reserves))
    text = "A missing case reserve is taken as unknown. If it is nil, enter 0: {}."
    notes += warn_of(blank, text, "case_missing")
    amounts = (payments + reserves)[np.ix_(alignment.rows[1], alignment.columns[1])]
    return case.replaced(cumulative=amounts, notes=(*notes,), measure="incurred")


def _with_one_exposure(
    paid: Triangle, incurred: Triangle, alignment: Alignment, given: Any
) -> tuple[Triangle, Triangle]:
    known = np.full((2, len(alignment.timeline.origins)), np.nan)
    if given is not None:
        known[0, alignment.rows[0]] = unpack_exposure(given, list(paid.origins)) / paid.data.covered
    else:
        for k, side in enumerate((paid, incurred)):
            if side.exposure is not None:
                known[k, alignment.rows[k]] = side.exposure
    if np.isnan(known).all():
        return paid, incurred
    if (differ := np.abs(known[0] - known[1]) > 1e-6 * np.abs(known[0])).any():
        i = int(np.argmax(differ))
        raise bad_data(
            f"The two triangles are not one book: the exposure of origin "
            f"{alignment.timeline.origins[i]} is {known[0, i]:,.10g} for paid and "
            f"{known[1, i]:,.10g} for incurred.",
            phrase("Check that they are of the same business, or give the book one `exposure`."),
            code="exposures_differ",
        )
    exposure = np.where(np.isnan(known[0]), known[1], known[0])
    return (
        paid.replaced(exposure=exposure[alignment.rows[0]]),
        incurred.replaced(exposure=exposure[alignment.rows[1]]),
    )


def _knowing_each_other(sides: list[Triangle], alignment: Alignment) -> Iterator[Triangle]:
    """Each side, told of origins that have claims only in the other, and of the user's answers."""
    origins, starts = alignment.timeline.origins, alignment.timeline.origin_starts
    has_claims = np.nansum(np.abs(on_one_grid(sides, alignment)), axis=2) > 0
    confirm = tuple(dict.fromkeys(word for side in sides for word in side.data.confirm))
    for side, rows, own in zip(sides, alignment.rows, has_claims, strict=True):
        alone = has_claims.any(axis=0) & ~own
        shift = side.timeline.origin_starts[0] - starts[rows[0]]
        absent = [
            Absent(origins[i], starts[i] + shift) for i in np.flatnonzero(alone) if i not in rows
        ]
        claimed = tuple(compress(side.origins, alone[rows]))
        data = replace(side.data, absent=(*side.data.absent, *absent))
        yield from_data(replace(data, claimed=claimed, confirm=confirm))
