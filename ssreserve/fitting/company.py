"""The description of what is fitted: a company of lines, each with its methods."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from ssreserve.display.progress import progress_bar
from ssreserve.errors import ReservingError, named_refusals
from ssreserve.fitting.dependence import Joining
from ssreserve.method.borrowing import BorrowedRange, RangeModel
from ssreserve.method.sides import SeparateFits
from ssreserve.method.spec import MethodSpec
from ssreserve.notes import Note
from ssreserve.reserves.portfolio import Names
from ssreserve.selection.candidate import side_unnamed
from ssreserve.selection.choices import SELECTED
from ssreserve.selection.method import Selection, SelectionFit
from ssreserve.triangle.line import SIDES, Line, Side
from ssreserve.wording import phrase

_OF_THE_DATA = ("cannot_fit", "too_little_data")


@dataclass(frozen=True)
class LineSpec:
    """How one line is reserved.

    Attributes
    ----------
    model : MethodSpec
        For every origin, or for those that the selection leaves.
    range_model : LineSpec, optional
        What lends a range to a selection, or to a model that has none.
    selection : Selection, optional
    part : callable, optional
        Takes the fit of the gross claims to that of their net or ceded part, at one valuation.
    """

    model: MethodSpec
    range_model: "LineSpec | None" = None
    selection: Selection | None = None
    part: Callable[[Any], Any] | None = None

    @property
    def name(self) -> str:
        return SELECTED if self.selection else self.model.method.name

    @property
    def methods(self) -> list[MethodSpec]:
        """All that it may fit."""
        own = [x.spec for x in self.selection.candidates] if self.selection else [self.model]
        return own + (self.range_model.methods if self.range_model else [])

    @property
    def fits_sides_apart(self) -> bool:
        """Whether it is of a book, and gives each side its own ultimate."""
        return len(self.model.methods) > 1 and not (self.selection or self.model.is_joint)

    def of_side(self, side: Side, book: Line) -> "LineSpec":
        lender = self.range_model and self.range_model.of_side(side, book)
        return LineSpec(self.model.of_side(side, book), lender)

    def ranged_by(self, line: Line) -> MethodSpec:
        """The method whose range it has, on the side that has the reserve."""
        if self.fits_sides_apart:
            return self.of_side("paid", line).ranged_by(line.lead)
        return self.range_model.ranged_by(line) if self.range_model else self.model

    def claims(self, line: Line) -> Line:
        """With the exclusions of its one method, or those that a selection's methods share."""
        exclusions = (self.selection or self.model).exclusions
        return line.excluding(exclusions, strictly=False)

    def require_exclusions(self, line: Line) -> None:
        """Refuse one that names no ratio of today's data."""
        for by_side in dict.fromkeys(tuple(x.exclusions.items()) for x in self.methods):
            if any(exclusions.named for _, exclusions in by_side):
                line.excluding(dict(by_side))

    def fit(self, line: Line) -> Any:
        return Company({line.name.strip() or "line 1": self}).fit([line])


@dataclass(frozen=True)
class Company:
    """Lines by name, and how they move together. With no `joining`, it is one line by itself.

    It holds no amounts, so the same description fits the lines at any valuation. It has `names`
    if each line has a review of its own.
    """

    lines: Mapping[str, LineSpec]
    joining: Joining | None = None
    names: Names = field(default_factory=Names)

    @property
    def name(self) -> str:
        return ", ".join(sorted({line.name for line in self.lines.values()}))

    @property
    def selects(self) -> bool:
        return any(line.selection for line in self.lines.values())

    @property
    def fits_sides_apart(self) -> bool:
        return all(line.fits_sides_apart for line in self.lines.values())

    @property
    def range_model(self) -> "Company | None":
        """What lends the lines their range, if they all borrow one."""
        lenders = {name: x.range_model for name, x in self.lines.items() if x.range_model}
        return replace(self, lines=lenders) if len(lenders) == len(self.lines) else None

    def claims(self, lines: Sequence[Line]) -> Any:
        """The line, or a list of them, each as `LineSpec.claims` has it."""
        found = [spec.claims(x) for spec, x in zip(self.lines.values(), lines, strict=True)]
        return found if self.joining else found[0]

    @progress_bar("Fitting")
    def fit(self, lines: Sequence[Line]) -> Any:
        """The `Fit` of these lines, which are in the order of its own."""
        try:
            return self._fit(lines)
        except ReservingError as refusal:
            is_of_incurred = refusal.subject.side == "incurred" and refusal.reason in _OF_THE_DATA
            if not (is_of_incurred and self._fits_one_book):
                raise
            remedy = phrase(" Or read the paid claims alone, as by `value` or `sheet`.")
            raise refusal.with_remedy(refusal.remedy + remedy) from None

    @property
    def _fits_one_book(self) -> bool:
        """Itself, and not through a selection's methods or a range model."""
        first = next(iter(self.lines.values()))
        return not (self.joining or first.selection) and len(first.model.methods) > 1

    def _fit(self, lines: Sequence[Line]) -> Any:
        specs = list(self.lines.values())
        if self.joining:
            dependence = self.joining.between(list(map(LineSpec.ranged_by, specs, lines)))
            if dependence.joins_whole_lines:
                return dependence.fit(self, lines)
        elif part := specs[0].part:
            gross = {name: replace(x, part=None) for name, x in self.lines.items()}
            return part(replace(self, lines=gross).fit(lines))
        if self.fits_sides_apart:
            sides = {side: self.fit_side(side, lines) for side in SIDES}
            notes = [side_unnamed(self.name, self.name)] if self.range_model else []
            return SeparateFits(self.claims(lines), sides, notes)
        if lender := self.range_model:
            return self._borrowing(RangeModel(lender.name, partial(lender.fit, lines)), lines)
        return dependence.fit(self, lines) if self.joining else specs[0].model.fit(lines[0])

    def fit_side(self, side: Side, books: Sequence[Line]) -> Any:
        """One side of the books, as if the other were not known."""
        pairs = zip(self.lines.items(), books, strict=True)
        alone = replace(self, lines={name: x.of_side(side, book) for (name, x), book in pairs})
        with named_refusals(side=side):
            return alone.fit([x.led_by(side, x.name if self.joining else side) for x in books])

    def for_the_past(self, today: Sequence[Line]) -> tuple["Company", list[Note]]:
        """To refit to the lines as they stood earlier, with how that differs from today's fit."""
        lines, notes = dict(self.lines), list[Note]()
        for (name, spec), line in zip(self.lines.items(), today, strict=True):
            if spec.selection:
                selection, found = spec.selection.for_the_past(line)
                lines[name], notes = replace(spec, selection=selection), notes + found
        return replace(self, lines=lines), list(dict.fromkeys(notes))

    def _borrowing(self, range_model: RangeModel, lines: Sequence[Line]) -> Any:
        if selections := {name: x.selection for name, x in self.lines.items() if x.selection}:
            return SelectionFit(selections, lines, range_model)
        fits: dict[str, Any] = {}
        for (name, spec), line in zip(self.lines.items(), lines, strict=True):
            with named_refusals(line=name if self.joining else ""):
                fits[name] = spec.model.fit(line)
        if self.joining:
            return BorrowedRange(self.name, fits, range_model)
        (only,) = fits.values()
        only.borrow(range_model)
        return only
