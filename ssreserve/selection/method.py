"""The `Method` that selects between other methods. `ssreserve.fit` makes it from `select`."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from types import MappingProxyType
from typing import Any

import pandas as pd

from ssreserve.errors import ReservingError, named_refusals, require_choice
from ssreserve.method import (
    BaseFit,
    HasEffects,
    Method,
    OneYearTables,
    Residuals,
    as_lender,
    range_of,
    residuals_of,
)
from ssreserve.notes import Note, assumption, join_names, warning
from ssreserve.recentred import no_one_year, require_own_range, why_no_range
from ssreserve.recentred_one_year import recentred_one_year
from ssreserve.reserves.forecast import Forecast
from ssreserve.reserves.portfolio import PortfolioForecast
from ssreserve.reserves.recentring import recentred_lines
from ssreserve.selection.candidate import (
    Candidate,
    Projected,
    require_options_applied,
    same_factors,
    side_unnamed,
)
from ssreserve.selection.choices import SELECTED, Choice, by_origin
from ssreserve.selection.exhibit import Exhibit
from ssreserve.selection.line import LineSelection
from ssreserve.triangle.alignment import distinct_names, notes_by_line
from ssreserve.triangle.book import SIDES, Book, Claims, Line, Side, sides_of
from ssreserve.triangle.core import Triangle
from ssreserve.wording import phrase


@dataclass(frozen=True)
class Selection:
    """For each origin a method, a mix or a typed ultimate, with the range of `range_model`.

    `otherwise` is for the origins that none of `choices` covers. `fit_any` is `fit_claims`,
    which knows how the range model takes books and lines. `today` is set for refits at past
    valuations, and has each line's origins as they are now.
    """

    candidates: tuple[Candidate, ...]
    choices: tuple[Choice, ...]
    otherwise: Choice
    range_model: Method
    fit_any: Callable[[Any, Method], Any] = field(repr=False)
    today: Mapping[str, tuple[str, ...]] | None = None

    def __post_init__(self) -> None:
        require_own_range(self.range_model)

    @property
    def name(self) -> str:
        return SELECTED

    def fit(self, triangle: Triangle) -> "SelectionFit":
        return SelectionFit(self, triangle)

    def fit_lines(self, triangles: Sequence[Triangle]) -> "SelectionFit":
        return SelectionFit(self, triangles)

    def fit_book(self, book: Book) -> "SelectionFit":
        return SelectionFit(self, book)

    def fit_books(self, books: Sequence[Book]) -> "SelectionFit":
        return SelectionFit(self, books)

    @property
    def line_names(self) -> list[str]:
        """Those that its choices and methods are for."""
        parts: list[Choice | Candidate] = [*self.choices, *self.candidates]
        return list(dict.fromkeys(x.line for x in parts if x.line is not None))

    def choices_for(self, name: str, line: Line) -> list[Choice]:
        """One for each origin."""
        its_own = [choice for choice in self.choices if choice.line in (None, name)]
        origins = sides_of(line)["paid"].origins
        if self.today is None:
            return by_origin(its_own, origins, self.otherwise)
        by_method = [choice for choice in its_own if choice.ultimate is None]
        now = by_origin(by_method, self.today[name], self.otherwise)
        return [now[max(k, -len(now))] for k in range(-len(origins), 0)]

    def candidates_for(self, name: str, choices: Sequence[Choice]) -> list[Candidate]:
        """Those to fit to a line. One of its own replaces one for all lines with that label."""
        found = {x.label: x for x in self.candidates if x.line is None}
        found |= {x.label: x for x in self.candidates if x.line == name}
        wanted = dict.fromkeys(label for choice in choices for label in choice.labels)
        for label in wanted:
            if label not in found:
                raise ReservingError(
                    "bad_option",
                    f"The method {label} is chosen, but is defined only for another line.",
                    phrase("Define it for this line too, or for all (`methods`)."),
                    code="method_of_other_line",
                )
        return [x for x in found.values() if x.always_shown or x.label in wanted]


def for_past_valuations(method: Method, lines: Sequence[Line]) -> tuple[Method, list[Note]]:
    """The method to refit to these lines as they stood earlier, and how it differs from today's.

    A selection's choices follow an origin's maturity, so they move back with the valuation.
    """
    if not isinstance(method, Selection):
        return method, []
    today = {}
    for name, line in zip(distinct_names(line.name for line in lines), lines, strict=True):
        with named_refusals(line=name if len(lines) > 1 else ""):
            method.choices_for(name, line)  # refuses a slip once, and not at every refit
        today[name] = sides_of(line)["paid"].origins
    notes = [
        warning(
            "At an earlier valuation the newest origin takes today's choice for the newest, and so "
            "on back. Those choices were made with hindsight.",
            code="selection_hindsight",
        )
    ]
    if typed := [choice.origins for choice in method.choices if choice.ultimate is not None]:
        notes.append(
            warning(
                f"The typed ultimate of origin {join_names(typed)} has no earlier counterpart. At "
                "an earlier valuation the default method takes its place.",
                code="typed_ultimate_not_backtested",
            )
        )
    return replace(method, today=today), notes


class SelectionFit(BaseFit):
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

    model = SELECTED

    def __init__(self, selection: Selection, claims: Claims) -> None:
        self._several = not isinstance(claims, Triangle | Book)
        given: list[Any] = [claims] if isinstance(claims, Triangle | Book) else list(claims)
        # At a past valuation the lines go by today's names, which the choices use.
        names = selection.today or distinct_names(line.name for line in given)
        lines = dict(zip(names, given, strict=True))
        self._selection, self._of_books = selection, isinstance(given[0], Book)
        # A slip in the choices is refused before anything slow is fitted.
        if len(lines) > 1:
            _require_lines_named(selection.choices)
        plans = {}
        for name, line in lines.items():
            with self._named(name):
                choices = selection.choices_for(name, line)
                plans[name] = choices, selection.candidates_for(name, choices)
        self._references: dict[Side, Any] = {}
        self._refusal: ReservingError | None = None
        self._withheld: ReservingError | None = None
        try:
            self._range_fit = selection.fit_any(claims, selection.range_model)
            self._references["paid"] = self._reference()
        except ReservingError as refusal:
            if self._several or refusal.reason == "bad_option":
                raise
            self._refusal = refusal
        self._lines: dict[str, LineSelection] = {}
        own = [self._refusal] if self._refusal else self._references["paid"].lines.values()
        for (name, line), reference in zip(lines.items(), own, strict=True):
            with self._named(name):
                self._lines[name] = _fit_line(line, *plans[name], reference)
        if self._withheld and any(x.rests_on(self._withheld) for x in self._lines.values()):
            raise self._withheld
        if not self._refusal:
            lender = as_lender(self._range_fit, [x.has_tail for x in self._lines.values()])
            if lender is not self._range_fit:
                self._range_fit = lender
                self._references["paid"] = self._reference()

    def _reference(self) -> Any:
        """The range model may refuse its own amounts, and still lend its range to others."""
        try:
            return self._range_fit.forecast()
        except ReservingError as refusal:
            self._withheld = refusal
            return range_of(self._range_fit)

    @property
    def params(self) -> "pd.Series[float]":
        """The range model's."""
        return pd.Series(dtype=float) if self._refusal else self._range_fit.params

    @property
    def notes(self) -> tuple[Note, ...]:
        by_line = notes_by_line(list(self._lines), [x.notes() for x in self._lines.values()])
        name = self._selection.range_model.name
        whose = assumption(
            f"The estimates and residuals are those of {name}, which gives the range.",
            code="estimates_of_range_model",
        )
        return (*by_line, *self._unused(), whose)

    def forecast(self, side: Side = "paid") -> Any:
        """The selected reserves, with the range model's errors about them.

        Parameters
        ----------
        side : {"paid", "incurred"}
            For books. From the paid side the reserve is all that is unpaid; from the incurred,
            the IBNR.

        Returns
        -------
        Forecast, or PortfolioForecast for several lines
        """
        require_choice("side", side, SIDES if self._of_books else SIDES[:1])
        if self._refusal:
            why = why_no_range(self._selection.range_model, self._refusal)
            (only,) = self._lines.values()
            return only.timed(only.forecast(side, why)).noting(*self._unused())
        if side not in self._references:
            self._references[side] = self._range_fit.forecast(side)
        reference, lines = self._references[side], []
        for (name, one), own in zip(self._lines.items(), reference.lines.values(), strict=True):
            with self._named(name):
                lines.append(one.forecast(side, own).noting(*self._unused()))
        if isinstance(reference, PortfolioForecast):
            return recentred_lines(SELECTED, lines, reference, {})
        (only,) = self._lines.values()
        return only.timed(lines[0])

    @cached_property
    def exhibits(self) -> Mapping[str, Exhibit]:
        """By line: the ultimates and loss ratios by origin and method, and what is selected."""
        pairs = zip(self._lines.items(), self.forecast().lines.values(), strict=True)
        return MappingProxyType(
            {name: Exhibit(own, one.ultimates, one.choices) for (name, one), own in pairs}
        )

    def one_year_tables(self, level: float, draws: int | None, seed: int) -> OneYearTables:
        """For `ssreserve.one_year`: see `method.HasOneYear`."""
        if self._refusal:
            raise no_one_year(why_no_range(self._selection.range_model, self._refusal))
        return recentred_one_year(self._range_fit, self.forecast(), level, draws, seed)

    def line_residuals(self) -> list[Residuals]:
        """For `diagnose` and the plots: see `HasResiduals`."""
        if self._refusal:
            raise self._refusal
        return residuals_of(self._range_fit)

    def line_effects(self) -> list[pd.DataFrame]:
        """For `diagnose`: see `HasEffects`."""
        fit = None if self._refusal else self._range_fit
        return fit.line_effects() if isinstance(fit, HasEffects) else []

    def _unused(self) -> list[Note]:
        absent = [name for name in self._selection.line_names if name not in self._lines]
        text = f"The choices for {join_names(absent)} are not used, as that line is not here."
        return [warning(text, code="methods_unused")] if absent else []

    def _named(self, name: str) -> Any:
        return named_refusals(line=name if self._several else "")

    def _estimate_tables(self) -> dict[str, pd.DataFrame]:
        tables = {} if self._refusal else self._range_fit.describe().tables
        return {f"{self._selection.range_model.name}: {title}": x for title, x in tables.items()}

    def __repr__(self) -> str:
        return f"<Selection for {', '.join(self._lines)}>"


def _fit_line(
    line: Line,
    choices: list[Choice],
    candidates: list[Candidate],
    reference: Forecast | ReservingError,
) -> LineSelection:
    """`reference` is the range model's forecast of this line, or its refusal."""
    projections: dict[str, Projected | ReservingError] = {}
    range_label, origins = "", sides_of(line)["paid"].origins
    chosen = [x for x in candidates if any(x.label in choice.mix for choice in choices)]
    answers = require_options_applied(sides_of(line)["paid"], chosen)
    # Factors given for all the methods belong to the one side that the chosen methods project.
    sides = {x.side_alone for x in chosen if x.shares_factors}
    if isinstance(line, Book) and len(sides) > 1:
        raise same_factors()
    for candidate in candidates:
        label = candidate.label
        chosen_for = [x for x, choice in zip(origins, choices, strict=True) if label in choice.mix]
        if candidate.method is None:
            range_label = label
            projections[label] = (
                Projected.of(reference) if isinstance(reference, Forecast) else reference
            )
            continue
        if candidate.shares_factors and sides - {candidate.side_alone} and isinstance(line, Book):
            projections[label] = same_factors()
            continue
        try:
            projections[label] = candidate.project(line, chosen_for)
        except ReservingError as refusal:
            projections[label] = refusal
    unsided = [
        side_unnamed(x.label, x.method.name)
        for x in chosen
        if isinstance(line, Book) and x.method and x.side_alone and not x.side
    ]
    return LineSelection(line, projections, choices, range_label, [*answers, *unsided])


def _require_lines_named(choices: Sequence[Choice]) -> None:
    """A typed ultimate would otherwise be given to each line, and so count several times."""
    for choice in choices:
        if choice.ultimate is not None and choice.line is None:
            raise ReservingError(
                "bad_option",
                f"There are several lines, and the ultimate typed for {choice.origins} names none.",
                phrase('Type one for each line, as in "2021@motor=5400" (`select`).'),
                code="needs_one_line",
            )
