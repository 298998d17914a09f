"""A line of business: whichever triangles it has, by measure."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from copy import copy
from typing import TYPE_CHECKING, Any, Literal, Self

import pandas as pd

from ssreserve.arrays import Floats
from ssreserve.display.blocks import Block, Table, Title
from ssreserve.display.result import Result
from ssreserve.errors import ReservingError, named_refusals
from ssreserve.notes import Note, assumption
from ssreserve.triangle.exclusions import NO_EXCLUSIONS, Exclusions
from ssreserve.triangle.labels.periods import read_year_end
from ssreserve.triangle.regrain import grain_months

if TYPE_CHECKING:
    from ssreserve.triangle.core import Triangle

Side = Literal["paid", "incurred"]
SIDES: tuple[Side, Side] = ("paid", "incurred")


class Line(Result):
    """The triangles of one business, by measure. Immutable.

    A `Triangle` is a line of one, and a `Book` is one that has both paid and incurred claims.
    Others, such as claim counts, go with them to each valuation and grain. Lines add, subtract and
    scale by label: `a + b`, `sum(lines)`, `gross - net`, `0.8 * a`, `a * {2023: 0.8, 2024: 0.7}`.

    Parameters
    ----------
    triangles : dict of str to Triangle
        The first has the amounts that are forecast.
    name : str, optional

    Examples
    --------
    >>> import ssreserve as ssr
    >>> paid = ssr.load_example("taylor-ashe")
    >>> counts = ssr.Triangle(paid.to_frame() // 5000, measure="count")
    >>> ssr.Line({"paid": paid, "closed": counts}).as_of(2008).triangles["closed"].valuation
    '2008'
    """

    is_book = False
    # So that a NumPy number or a Series, times a line, leaves the product to the line.
    __array_ufunc__ = None
    __pandas_priority__ = 5000

    def __init__(self, triangles: Mapping[str, "Triangle"], name: str = "") -> None:
        self._triangles, self._name = dict(triangles), str(name)

    @property
    def name(self) -> str:
        return self._name

    @property
    def triangles(self) -> dict[str, "Triangle"]:
        """All that it holds, by measure."""
        return dict(self._triangles)

    @property
    def others(self) -> dict[str, "Triangle"]:
        """Those that are not forecast: the counts "reported", "closed" and "open"."""
        _, *rest = self.triangles.items()
        return {measure: x for measure, x in rest if measure not in SIDES}

    @property
    def sides(self) -> dict[Side, "Triangle"]:
        """Those that are forecast, under the line's name. One alone stands where paid would."""
        return {"paid": next(iter(self._triangles.values())).replaced(name=self.name)}

    @property
    def lead(self) -> "Triangle":
        """The side that a reserve is measured from: a book's payments, or the only one."""
        return self.sides["paid"]

    @property
    def origins(self) -> tuple[str, ...]:
        """The rows' labels, oldest first."""
        return self.lead.timeline.origins

    @property
    def valuation(self) -> str:
        """The calendar period of the latest diagonal."""
        return self.lead.timeline.latest_label

    @property
    def notes(self) -> tuple[Note, ...]:
        return self.lead.data.notes

    def exclude(
        self,
        *,
        cells: Iterable[tuple[object, object]] = (),
        origins: Iterable[object] = (),
        diagonals: Iterable[object] = (),
        keep_last: int | None = None,
        highest: int = 0,
        lowest: int = 0,
    ) -> Self:
        """A copy with link ratios left out of estimation, on each side and for every method.

        The amounts stay, and so do the latest values that factors are applied to.

        Parameters
        ----------
        cells : iterable of (origin, age)
            The ratios that start at these cells. In a book, a name needs to be in only one side.
        origins : iterable
            Every ratio of these origins.
        diagonals : iterable
            The development during these calendar periods.
        keep_last : int, optional
            Keep only this many of the latest ratios at each age.
        highest : int
            Then leave out this many of the highest that remain at each age.
        lowest : int
            And this many of the lowest.

        Returns
        -------
        Triangle or Book
            With the exclusions added to any that it had, and recorded in its notes.
        """
        named: dict[str, Any] = {"cells": cells, "origins": origins, "diagonals": diagonals}
        rules = Exclusions(**named, keep_last=keep_last, highest=highest, lowest=lowest)
        return self.excluding(dict.fromkeys(SIDES, rules))

    def excluding(self, by_side: Mapping[Side, Exclusions], strictly: bool = True) -> Self:
        """With each side's own exclusions. `strictly`, a name that fits no side is refused."""
        triangles = self.triangles
        measures = dict(zip(triangles, self.sides, strict=False))
        rules = {x: by_side[side] for x, side in measures.items() if by_side[side] != NO_EXCLUSIONS}
        if not rules:
            return self
        for kind, name in dict.fromkeys(x for one in rules.values() for x in one.named):
            meant = [x for x, one in rules.items() if name in getattr(one, kind)]
            refusals = []
            for measure in meant:
                try:
                    triangles[measure] = triangles[measure].without(
                        Exclusions.from_mapping({kind: [name]})
                    )
                except ReservingError as refusal:
                    refusals.append(refusal)
            if strictly and len(refusals) == len(meant):
                raise refusals[0]
        triangles |= {x: triangles[x].without(one.by_rule) for x, one in rules.items()}
        return self._holding(triangles)

    def as_of(self, period: object) -> Self:
        """The line as it stood at an earlier valuation.

        Parameters
        ----------
        period : str or int
            As for `Triangle.as_of`.

        Returns
        -------
        Line or Book
        """
        first, *rest = self.triangles.values()
        # Numbered diagonals count from each triangle's own first cell.
        start = first.timeline.instants[0, 0]
        if first.timeline.dated and all(x.timeline.instants[0, 0] == start for x in rest):
            return self.changed(lambda one: one.as_of(period))
        then = first.as_of(period)
        if first.timeline.dated:
            return self.changed(lambda one: one.as_of(then.valuation))
        back = first.timeline.latest_diagonal - then.timeline.latest_diagonal
        return self.changed(lambda one: one.as_of(one.timeline.latest_diagonal - back + 1))

    def regrain(
        self,
        grain: str | None = None,
        *,
        origin_grain: str | None = None,
        development_grain: str | None = None,
        year_end: int | str | None = None,
    ) -> Self:
        """The same claims in longer periods.

        Development periods are counted back from the valuation, so the latest diagonal is kept.

        Parameters
        ----------
        grain : {"year", "half", "quarter", "month"}, optional
            The new length of both kinds of period.
        origin_grain : str, optional
            That of origins alone.
        development_grain : str, optional
            That of development alone.
        year_end : int or str, optional
            The last month of a fiscal year, such as 6 or "June".

        Returns
        -------
        Triangle, Book or Line
            With the amounts and exposure of merged origins summed.
        """
        length, step = grain_months(origin_grain or grain), grain_months(development_grain or grain)
        month = read_year_end(year_end)
        return self.changed(lambda one: one._regrained(length, step, month))

    def changed(self, change: Callable[["Triangle"], "Triangle"], sides_only: bool = False) -> Self:
        """With each of its triangles changed. Counts that cannot be are left out."""
        triangles, others, notes = dict[str, "Triangle"](), self.others, []
        for measure, triangle in self.triangles.items():
            is_kept = sides_only and measure in others
            try:
                with named_refusals(side=measure if triangles else ""):
                    triangles[measure] = triangle if is_kept else change(triangle)
            except ReservingError as refusal:
                if measure not in others:
                    raise
                text = f"The {measure} counts are left out. " + refusal.sentence
                notes.append(assumption(text, code="counts_left_out"))
        return self._holding(triangles).noting(*notes)

    def named(self, name: str) -> Self:
        renamed = copy(self)
        renamed._name = name
        return renamed._holding(self.triangles)

    def with_triangles(self, some: Mapping[str, "Triangle"]) -> Self:
        """With these in place of its own, by measure."""
        return self._holding(self.triangles | dict(some)) if some else self

    def led_by(self, side: Side, name: str) -> "Line":
        """One side of a book as a line by itself. A method can still look at the rest."""
        return Line({side: self._triangles[side]} | self._triangles, name)

    def noting(self, *notes: Note) -> Self:
        if not notes:
            return self
        return self.changed(lambda x: x.replaced(notes=(*x.notes, *notes)), sides_only=True)

    def __add__(self, other: "Line") -> Self:
        from ssreserve.triangle.arithmetic import combined

        return combined(self, other, 1) if isinstance(other, Line) else NotImplemented

    def __radd__(self, other: int) -> Self:
        """`sum` starts from 0."""
        return self if isinstance(other, int) and other == 0 else NotImplemented

    def __sub__(self, other: "Line") -> Self:
        from ssreserve.triangle.arithmetic import combined

        return combined(self, other, -1) if isinstance(other, Line) else NotImplemented

    def __mul__(self, factors: "float | Mapping[Any, float] | pd.Series[float]") -> Self:
        from ssreserve.triangle.arithmetic import scaled

        return scaled(self, factors)

    __rmul__ = __mul__

    def labelled(self, values: Floats, columns: Iterable[str]) -> pd.DataFrame:
        index = pd.Index(self.origins, name="origin")
        return pd.DataFrame(values, index, pd.Index(list(columns), name="age"), copy=True)

    def blocks(self) -> Iterator[Block]:
        yield Title(f"{self.name or 'Line'}: {', '.join(self.triangles)}")
        for measure, triangle in self.triangles.items():
            yield Table(measure, triangle.to_frame(), grid=True, blanks="")

    def _holding(self, triangles: Mapping[str, "Triangle"]) -> Self:
        return type(self)(triangles, self.name)


Claims = Line | Sequence[Line]
