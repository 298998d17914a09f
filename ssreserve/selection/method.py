"""A line's selection between methods, and its fit. `ssreserve.fit` makes them from `select`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import pandas as pd

from ssreserve.errors import ReservingError, named_refusals
from ssreserve.method import Fit, Residuals, residuals_of
from ssreserve.method.borrowing import BorrowedRange, RangeModel
from ssreserve.method.lending import range_of
from ssreserve.method.residuals import effects_of
from ssreserve.method.sides import tables_of
from ssreserve.notes import Note, assumption, join_names, warning
from ssreserve.reserves.forecast import Forecast
from ssreserve.selection.candidate import Candidate, Projected
from ssreserve.selection.choices import SELECTED, Choice, by_origin
from ssreserve.selection.exhibit import Exhibit
from ssreserve.selection.line import LineSelection
from ssreserve.selection.track_record import QUICK_WORK, rank_methods
from ssreserve.triangle.exclusions import Exclusions
from ssreserve.triangle.line import Line, Side


@dataclass(frozen=True)
class Selection:
    """For each of a line's origins, one of the `candidates`, a mix of them, or a typed ultimate.

    `otherwise` is for the origins that none of `choices` covers. `today` is set for refits at past
    valuations, and has the origins as they are now.
    """

    candidates: tuple[Candidate, ...]
    choices: tuple[Choice, ...]
    otherwise: Choice
    exclusions: Mapping[Side, Exclusions]  # the line's, which its notes give once for all methods
    today: tuple[str, ...] | None = None

    def for_the_past(self, line: Line) -> tuple["Selection", list[Note]]:
        """Its choices follow an origin's maturity, so they move back with the valuation."""
        text = (
            "At an earlier valuation the newest origin takes today's choice for the newest, and so "
            "on back. Those choices were made with hindsight."
        )
        notes = [warning(text, code="selection_hindsight")] if self.choices else []
        if typed := [choice.origins for choice in self.choices if choice.ultimate is not None]:
            text = (
                f"The typed ultimate of origin {join_names(typed)} has no earlier counterpart. At "
                "an earlier valuation the default method takes its place."
            )
            notes.append(warning(text, code="typed_ultimate_not_backtested"))
        return replace(self, today=line.lead.origins), notes

    def shown(self, line: Line) -> dict[str, Candidate]:
        """The methods of its table, by label."""
        named = {label for x in self._choices_for(line.lead.origins) for label in x.labels}
        return {x.label: x for x in self.candidates if x.always_shown or x.label in named}

    def fit(self, line: Line, reference: Forecast | ReservingError) -> LineSelection:
        """`reference` is the range model's forecast of this line, or its refusal."""
        origins, choices = line.lead.origins, self._choices_for(line.lead.origins)
        projections: dict[str, Projected | ReservingError] = {}
        notes, range_label = [], ""
        for one in self.shown(line).values():
            chosen_for = [x for x, y in zip(origins, choices, strict=True) if one.label in y.mix]
            notes += one.doubts(line) if chosen_for else []
            if one.is_range_model:
                range_label = one.label
                is_forecast = isinstance(reference, Forecast)
                projections[one.label] = Projected.of(reference) if is_forecast else reference  # type: ignore[arg-type, assignment]
                continue
            try:
                projections[one.label] = one.project(line, chosen_for)
            except ReservingError as refusal:
                projections[one.label] = refusal
        line = line.excluding(self.exclusions, strictly=False)
        return LineSelection(line, projections, choices, range_label, notes)

    def _choices_for(self, origins: Sequence[str]) -> list[Choice]:
        if self.today is None:
            return by_origin(self.choices, origins, self.otherwise)
        by_method = [choice for choice in self.choices if choice.ultimate is None]
        now = by_origin(by_method, self.today, self.otherwise)
        return [now[max(k, -len(now))] for k in range(-len(origins), 0)]


class SelectionFit(BorrowedRange):
    """The methods of a selection, fitted to each line. Made by `ssreserve.fit` with `select`.

    Its `params` and residuals are those of the model that gives the range.

    Examples
    --------
    >>> import ssreserve as ssr
    >>> paid = ssr.load_example("taylor-ashe")
    >>> fit = ssr.fit(paid, "chainladder", select={2010: 5_500_000}, range_model="mack")
    >>> round(fit.forecast().summary().loc["2010", "reserve"])
    5155986
    """

    def __init__(
        self, selections: Mapping[str, Selection], lines: Sequence[Line], range_model: RangeModel
    ) -> None:
        super().__init__(SELECTED, {}, range_model)
        self.sides = tuple(lines[0].sides)
        self._rankings = {
            name: partial(rank_methods, line, x.shown(line), most_work=QUICK_WORK / len(lines))
            for (name, x), line in zip(selections.items(), lines, strict=True)
        }
        self._withheld: ReservingError | None = None
        try:
            own = list(self._range_of(range_model.fit()).lines.values())
        except ReservingError as refusal:
            if len(lines) > 1 or refusal.reason == "bad_option":
                raise
            own, self._withheld = [refusal], None
        for (name, selection), line, reference in zip(selections.items(), lines, own, strict=True):
            with named_refusals(line=name if len(lines) > 1 else ""):
                self.fits[name] = selection.fit(line, reference)
        if self._withheld and any(x.rests_on(self._withheld) for x in self.fits.values()):
            raise self._withheld

    def _range_of(self, lender: Fit[Any]) -> Any:
        """The range model may refuse its own amounts, and still lend its range to others."""
        try:
            return lender.forecast()
        except ReservingError as refusal:
            self._withheld = refusal
            return range_of(lender)

    @property
    def params(self) -> "pd.Series[float]":
        """The range model's."""
        return getattr(self._range_model.outcome, "params", pd.Series(dtype=float))

    @property
    def notes(self) -> tuple[Note, ...]:
        name = self._range_model.name
        text = f"The estimates and residuals are those of {name}, which gives the range."
        return (*super().notes, assumption(text, code="estimates_of_range_model"))

    @cached_property
    def exhibits(self) -> Mapping[str, Exhibit]:
        """By line: the ultimates and loss ratios by origin and method, and what is selected."""
        pairs = zip(self.fits.items(), self.forecast().lines.values(), strict=True)
        return {
            name: Exhibit(own, one.ultimates, one.choices, self._rankings[name])
            for (name, one), own in pairs
        }

    def line_residuals(self) -> list[Residuals]:
        """For `diagnose` and the plots: see `HasResiduals`."""
        return residuals_of(self._range_model.fit())

    def line_effects(self) -> list[pd.DataFrame]:
        """For `diagnose`: see `HasEffects`."""
        return effects_of([self._range_model.outcome])

    def _estimate_tables(self) -> dict[str, pd.DataFrame]:
        fit, name = self._range_model.outcome, self._range_model.name
        return {} if isinstance(fit, ReservingError) else tables_of({name: fit})

    def __repr__(self) -> str:
        return f"<Selection for {', '.join(self.fits)}>"
