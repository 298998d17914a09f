"""A method as it is set for one line: its options and its exclusions, on each side."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from ssreserve.counts.berquist_sherman import NO_ADJUSTMENTS, Adjustments
from ssreserve.counts.cells import ANOTHER_MODEL, require_measures
from ssreserve.errors import bad_option
from ssreserve.method.adjusted import AdjustedFit
from ssreserve.method.contract import (
    Fit,
    Method,
    borrows_range,
    joins_sides,
    needs_of,
    with_options,
)
from ssreserve.notes import Note, assumption, warning
from ssreserve.reserves.tail import LARGEST_FITTED, LOWEST_FACTOR
from ssreserve.triangle.exclusions import Exclusions
from ssreserve.triangle.line import SIDES, Line, Side
from ssreserve.wording import phrase


@dataclass(frozen=True)
class MethodSpec:
    """The mappings have an entry for each of the line's `sides`.

    Attributes
    ----------
    label : str
        What scopes, choices and tables call it.
    methods : mapping
        With their options.
    exclusions : mapping
    side : {"paid", "incurred"}, optional
        The side that it was asked to take, as in "incurred_bf".
    follows : mapping
        For a side whose tail follows from the other's, that other's `tail` and any `tail_se`.
    adjustments : Adjustments
        Berquist and Sherman's, by which the line is restated before the method sees it.
    """

    label: str = field(compare=False)
    methods: Mapping[Side, Method]
    exclusions: Mapping[Side, Exclusions]
    side: Side | None = None
    follows: Mapping[Side, Mapping[str, float]] = field(default_factory=dict)
    notes: tuple[Note, ...] = field(default=(), compare=False)
    adjustments: Adjustments = NO_ADJUSTMENTS

    @property
    def method(self) -> Method:
        """As it is for the first side."""
        return self.methods["paid"]

    @property
    def is_joint(self) -> bool:
        """Whether it fits a book's two sides together."""
        return len(self.methods) > 1 and fits_together(self.method, self.side)

    @property
    def is_plain(self) -> bool:
        """Whether it fits one triangle as it stands, and so can be fitted along with others."""
        return len(self.methods) == 1 and not self.adjustments

    def prepared(self, line: Line) -> Line:
        """As the method sees it."""
        return self._excluding(self.adjustments.applied(line))

    def fit(self, line: Line) -> Fit[Any]:
        """To a line of one side, or to a book if it `is_joint`."""
        require_measures(line, needs_of(self.method), self.method.name, ANOTHER_MODEL)
        restated = self.adjustments.applied(line)
        if borrows_range(self.method) or not self.adjustments:
            return self._fit(restated)
        tables = {f"restated {x}": restated.triangles[x].to_frame() for x in self.adjustments.sides}
        return AdjustedFit(self._fit(restated), self._fit(line), tables)

    def _excluding(self, line: Line) -> Line:
        """An earlier valuation may lack a ratio that is excluded by name."""
        return line.excluding(self.exclusions, strictly=False).noting(*self.notes)

    def _fit(self, line: Line) -> Fit[Any]:
        if not line.is_book:
            line = self._excluding(line)
            return self.method.fit(line if needs_of(self.method) else line.lead)
        alone = [self.of_side(side, line) for side in tail_sides(self.method, self.side)]
        notes = dict.fromkeys(note for x in alone for note in x.notes)
        book = replace(self, notes=tuple(notes))._excluding(line)
        return alone[0].method.fit(book, *(x.method for x in alone[1:]))

    def side_on(self, line: Line) -> Side:
        """The side that it projects. A line that is no book has only the one."""
        return self.side if self.side and line.is_book else "paid"

    def of_side(self, side: Side, book: Line) -> "MethodSpec":
        """For that side of a book, as a line by itself."""
        method, notes = self.methods[side], self.notes
        if given := self.follows.get(side):
            ratio, note = _to_one_ultimate(book, side, given["tail"])
            method = with_options(method, {key: ratio * x for key, x in given.items()})
            notes += (note,)
        exclusions, adjustments = self.exclusions[side], self.adjustments.of_side(side)
        if self.adjustments and not (adjustments or self.side or self.is_joint):
            notes += (_other_side_adjusted(method.name, side),)
        return MethodSpec(
            self.label, {"paid": method}, {"paid": exclusions}, notes=notes, adjustments=adjustments
        )


def fits_together(method: Method, side: Side | None) -> bool:
    """On a book. Asked for one side, a method fits that alone if it can."""
    return joins_sides(method) and (side is None or getattr(method, "needs_book", False))


def tail_sides(method: Method, side: Side | None) -> tuple[Side, ...]:
    """Those whose options shape its ultimate on a book. A joint method has one, on incurred."""
    if not fits_together(method, side):
        return (side or "paid",)
    return SIDES if getattr(method, "has_two_ultimates", False) else SIDES[1:]


def _other_side_adjusted(model: str, side: Side) -> Note:
    other = SIDES[side == "paid"]
    text = f"The adjustment is of {other} claims, and leaves these alone. Choose {other}_{model}."
    return (warning if side == "paid" else assumption)(text, code="adjustment_of_other_side")


def _to_one_ultimate(book: Line, side: Side, tail: float) -> tuple[float, Note]:
    """The ratio of this side's tail factor to the other's, by the oldest origin with claims."""
    other = SIDES[side == "paid"]
    own, given = (
        dict(zip(x.origins, x.latest, strict=True))
        for x in map(book.sides.__getitem__, (side, other))
    )
    origin = next((x for x in own if own[x] > 0 and given.get(x, 0) > 0), None)
    ratio = float(given[origin] / own[origin]) if origin else 1.0
    text = (
        f"The tail of {tail:g} is the {other} side's. For origin {origin} to reach the same "
        f"ultimate, that of {side} claims is {tail * ratio:.4f}."
    )
    if (
        LOWEST_FACTOR <= tail < LARGEST_FITTED
        and not LOWEST_FACTOR <= tail * ratio < LARGEST_FITTED
    ):
        remedy = phrase("Give each side its own, as in `tail={}`.", {other: tail, side: 1.0})
        raise bad_option(f"{text} That is too far from 1.", remedy, code="tails_far_apart")
    return ratio, assumption(text, code="tail_follows_other_side")
