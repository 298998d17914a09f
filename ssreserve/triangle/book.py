"""The `Book` that users hold: the paid and incurred claims of one business, on one timeline."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import compress
from typing import Any, Literal

import numpy as np
import pandas as pd

from ssreserve.arrays import Floats
from ssreserve.display.blocks import Block, Chart, Table, Title, embedded
from ssreserve.display.numbers import decimals_for
from ssreserve.display.result import Result
from ssreserve.errors import ReservingError, named_refusals, require_choice
from ssreserve.notes import Note, assumption, warning
from ssreserve.triangle.alignment import Alignment, align, notes_by_line
from ssreserve.triangle.book_checks import checked_pair, nothing_in_common
from ssreserve.triangle.core import Triangle, extent_of, from_data
from ssreserve.triangle.data import Absent
from ssreserve.triangle.exclusions import Exclusions
from ssreserve.triangle.from_table import unpack_exposure
from ssreserve.triangle.measure import MEASURES, Measure
from ssreserve.triangle.true_ages import at_true_ages
from ssreserve.wording import phrase

Side = Literal["paid", "incurred"]
SIDES: tuple[Side, Side] = ("paid", "incurred")
BOOK_COLUMNS = ("incurred", "case", "ibnr")  # that a book adds to a forecast's table


class Book(Result):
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

    Examples
    --------
    >>> import ssreserve as ssr
    >>> nan = float("nan")
    >>> paid = ssr.Triangle([[100, 180], [110, nan]], origins=[2023, 2024])
    >>> case = ssr.Triangle([[90, 15], [95, nan]], origins=[2023, 2024], measure="case")
    >>> ssr.Book(paid=paid, case=case).incurred.latest.tolist()
    [195.0, 205.0]
    """

    def __init__(
        self,
        paid: Triangle,
        incurred: Triangle | None = None,
        *,
        case: Triangle | None = None,
        exposure: Any = None,
        name: str = "",
    ) -> None:
        if (incurred is None) == (case is None):
            raise ReservingError(
                "bad_option",
                "A book has paid claims, and either incurred claims or case reserves.",
                phrase("Give one of `incurred` and `case`."),
                code="side_missing",
            )
        paid = _as_side(paid, "paid")
        if case is not None:
            incurred = _paid_plus_case(paid, _as_side(case, "case"))
        incurred = _as_side(incurred, "incurred")
        self._name = str(name)
        self._alignment = alignment = align([paid, incurred])
        paid, incurred = _with_one_exposure(paid, incurred, alignment, exposure)
        self._paid, self._incurred = _knowing_each_other([paid, incurred], alignment)
        sides = self._paid.data, self._incurred.data
        self._notes = checked_pair(*sides, self.grids(), alignment.timeline)

    @property
    def name(self) -> str:
        return self._name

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
        return self._alignment.timeline.origins

    @property
    def ages(self) -> tuple[str, ...]:
        """Those of either triangle."""
        return self._alignment.timeline.ages

    @property
    def valuation(self) -> str:
        """The calendar period of the latest diagonal."""
        return self._paid.valuation

    @property
    def alignment(self) -> Alignment:
        return self._alignment

    @property
    def notes(self) -> tuple[Note, ...]:
        return (
            *notes_by_line(SIDES, [self._paid.notes, self._incurred.notes], "side"),
            *self._notes,
        )

    @property
    def pair_notes(self) -> tuple[Note, ...]:
        """Those about the two triangles together."""
        return self._notes

    def side(self, side: str) -> Triangle:
        require_choice("side", side, SIDES)
        return self._paid if side == "paid" else self._incurred

    def grids(self) -> tuple[Floats, Floats]:
        """Paid and incurred on all the book's origins × ages, with NaN where one has no amount."""
        return _on_one_grid([self._paid, self._incurred], self._alignment)

    def case_reserves(self) -> pd.DataFrame:
        """Incurred less paid.

        Returns
        -------
        DataFrame
            Origins × ages, with NaN where either is unobserved.
        """
        paid, incurred = self.grids()
        return self._labelled(incurred - paid)

    def paid_to_incurred(self) -> pd.DataFrame:
        """Paid over incurred. A trend down a column shows a change in the case reserves' strength.

        Returns
        -------
        DataFrame
            Origins × ages, with NaN where either is unobserved or incurred is not positive.
        """
        paid, incurred = self.grids()
        return self._labelled(paid / np.where(incurred > 0, incurred, np.nan))

    def exclude(
        self,
        *,
        cells: Iterable[tuple[object, object]] = (),
        origins: Iterable[object] = (),
        diagonals: Iterable[object] = (),
        keep_last: int | None = None,
        highest: int = 0,
        lowest: int = 0,
    ) -> "Book":
        """A copy with link ratios left out of both triangles.

        To leave some out of one alone, exclude them there and make a new book.

        Parameters
        ----------
        cells, origins, diagonals, keep_last, highest, lowest
            As for `Triangle.exclude`. A name needs to be in only one of the triangles.

        Returns
        -------
        Book
        """
        rules = Exclusions.from_mapping(
            {"cells": cells, "origins": origins, "diagonals": diagonals}
            | {"keep_last": keep_last, "highest": highest, "lowest": lowest}
        )
        sides = [self._paid, self._incurred]
        for kind, names in rules.named.to_mapping().items():
            for name in names:
                sides = _excluded_where_found(sides, Exclusions.from_mapping({kind: [name]}))
        paid, incurred = (from_data(rules.by_rule.applied(side.data)) for side in sides)
        return Book(paid, incurred, name=self._name)

    def as_of(self, period: object) -> "Book":
        """The book as it stood at an earlier valuation.

        Parameters
        ----------
        period : str or int
            As for `Triangle.as_of`.

        Returns
        -------
        Book
        """
        timeline = self._alignment.timeline
        if timeline.dated:
            return self._changed(lambda side: side.as_of(period))
        # Numbered diagonals count from each triangle's own first origin.
        back = self._paid.timeline.latest_diagonal
        back -= self._paid.as_of(period).timeline.latest_diagonal
        return self._changed(lambda side: side.as_of(side.timeline.latest_diagonal - back + 1))

    def regrain(
        self,
        grain: str | None = None,
        *,
        origin_grain: str | None = None,
        development_grain: str | None = None,
        year_end: int | str | None = None,
    ) -> "Book":
        """The book in longer periods.

        Parameters
        ----------
        grain, origin_grain, development_grain, year_end
            As for `Triangle.regrain`.

        Returns
        -------
        Book
        """
        grains = {"origin_grain": origin_grain, "development_grain": development_grain}
        return self._changed(lambda side: side.regrain(grain, **grains, year_end=year_end))

    def _changed(self, change: Callable[[Triangle], Triangle]) -> "Book":
        paid = change(self._paid)
        with named_refusals(side="incurred"):
            return Book(paid, change(self._incurred), name=self._name)

    def _labelled(self, values: Floats) -> pd.DataFrame:
        index, columns = pd.Index(self.origins, name="origin"), pd.Index(self.ages, name="age")
        return pd.DataFrame(values, index=index, columns=columns)

    def blocks(self) -> Iterator[Block]:
        """Each side's amounts and link ratios, the case reserves, and paid over incurred."""
        title = f"{self._name or 'Book'}: paid and incurred claims, {extent_of(self._paid)}"
        yield Title(title, decimals_for(self._incurred.latest))
        for side in SIDES:
            yield from embedded(self.side(side).blocks(), side)
        yield from case_blocks(self)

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


# A line of business is a triangle or a book. Several lines are all of one kind.
Line = Triangle | Book
Claims = Triangle | Book | Sequence[Triangle] | Sequence[Book]


def sides_of(line: Line) -> dict[Side, Triangle]:
    """A line's triangles, each under the line's name. One alone stands where paid would."""
    if isinstance(line, Triangle):
        return {"paid": line}
    return {side: from_data(replace(line.side(side).data, name=line.name)) for side in SIDES}


def each_side(line: Line, change: Callable[[Triangle], Triangle]) -> Line:
    """A triangle changed, or a book with both of its triangles changed."""
    return change(line) if isinstance(line, Triangle) else line._changed(change)


def with_earlier_rules(line: Line, holds: bool = True) -> Line:
    """For figures stored when inflation took a tail as one sum, and ranges were only moved."""
    return each_side(line, lambda x: from_data(replace(x.data, earlier_rules=holds)))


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
        raise ReservingError(
            "bad_option",
            phrase("`{}` is a {}, and not a Triangle.", measure, type(triangle).__name__),
            "Make one with Triangle(...) or read_triangle(...).",
            code="not_triangles",
        )
    if triangle.measure is not None and triangle.measure != measure:
        raise ReservingError(
            "bad_data",
            phrase("The triangle given as `{}` holds {}.", measure, MEASURES[triangle.measure]),
            "Check which is which. If its heading or name misleads, declare its measure.",
            code="wrong_measure",
        )
    return from_data(replace(triangle.data, name=measure, measure=measure))


def _on_one_grid(triangles: list[Triangle], alignment: Alignment) -> tuple[Floats, Floats]:
    timeline = alignment.timeline
    grids = np.full((2, len(timeline.origins), len(timeline.ages)), np.nan)
    for k, triangle in enumerate(triangles):
        grids[k][np.ix_(alignment.rows[k], alignment.columns[k])] = triangle.cumulative
    return grids[0], grids[1]


def _paid_plus_case(paid: Triangle, case: Triangle) -> Triangle:
    if paid.data.restated is not None and case.data.restated is not None:
        # Case reserves have no pattern to interpolate, and incurred claims have.
        incurred = _paid_plus_case(as_read(paid), as_read(case))
        return from_data(at_true_ages(incurred.data))
    alignment = align([paid, case])
    payments, reserves = _on_one_grid([paid, case], alignment)
    notes = [
        *case.notes,
        assumption("Incurred is paid plus the case reserves.", code="incurred_from_case"),
    ]
    if (alone := np.isnan(payments) & ~np.isnan(reserves)).any():
        cells = alignment.timeline.name_cells(alone)
        notes.append(
            warning(
                f"A case reserve with no paid amount is left out: {cells}.",
                code="case_without_paid",
            )
        )
    if np.isnan(payments + reserves).all():
        raise nothing_in_common()
    if (blank := ~np.isnan(payments) & np.isnan(reserves)).any():
        cells = alignment.timeline.name_cells(blank)
        notes.append(
            warning(
                f"A missing case reserve is taken as unknown. If it is nil, enter 0: {cells}.",
                code="case_missing",
            )
        )
    amounts = (payments + reserves)[np.ix_(alignment.rows[1], alignment.columns[1])]
    return from_data(replace(case.data, cumulative=amounts, notes=(*notes,), measure="incurred"))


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
        raise ReservingError(
            "bad_data",
            f"The two triangles are not one book: the exposure of origin "
            f"{alignment.timeline.origins[i]} is {known[0, i]:,.10g} for paid and "
            f"{known[1, i]:,.10g} for incurred.",
            phrase("Check that they are of the same business, or give the book one `exposure`."),
            code="exposures_differ",
        )
    exposure = np.where(np.isnan(known[0]), known[1], known[0])
    return (
        from_data(replace(paid.data, exposure=exposure[alignment.rows[0]])),
        from_data(replace(incurred.data, exposure=exposure[alignment.rows[1]])),
    )


def _knowing_each_other(sides: list[Triangle], alignment: Alignment) -> Iterator[Triangle]:
    """Each side, told of origins that have claims only in the other, and of the user's answers."""
    origins, starts = alignment.timeline.origins, alignment.timeline.origin_starts
    has_claims = np.nansum(np.abs(_on_one_grid(sides, alignment)), axis=2) > 0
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


def _excluded_where_found(sides: list[Triangle], exclusion: Exclusions) -> list[Triangle]:
    changed, refusals = [], []
    for side in sides:
        try:
            changed.append(from_data(exclusion.applied(side.data)))
        except ReservingError as refusal:
            changed.append(side)
            refusals.append(refusal)
    if len(refusals) == len(sides):
        raise refusals[0]
    return changed
