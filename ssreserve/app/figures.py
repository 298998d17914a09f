"""What a review gives: its claims, and its forecast or the reason that it has none."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, TypeVar

import numpy as np

from ssreserve.display.numbers import decimals_for, drawn
from ssreserve.errors import ReservingError, bad_option, too_little_data
from ssreserve.fitting.claims import one_or_all
from ssreserve.fitting.company import Company
from ssreserve.fitting.describing import benchmark, excluded
from ssreserve.fitting.presets import PRESETS
from ssreserve.fitting.scopes import scopes_of
from ssreserve.method.line_fits import LineFits
from ssreserve.method.paired import PairedFits
from ssreserve.notes import Note, join_names
from ssreserve.plots.reserve import RANGES
from ssreserve.reserves.base import moments_of
from ssreserve.reserves.draws import Draws, draw_count
from ssreserve.review.company import CompanyReview
from ssreserve.review.core import (
    Review,
    description_of,
    fit_to_stress,
    keywords_of,
    lines_of,
    notes_of,
    on_basis,
)
from ssreserve.review.paths import changed_files
from ssreserve.triangle.alignment import distinct_names
from ssreserve.triangle.core import Triangle
from ssreserve.triangle.line import Line, Side
from ssreserve.values import OTHERS
from ssreserve.wording import phrase

_Found = TypeVar("_Found")
LEVELS = (*RANGES, 0.995)


@dataclass(frozen=True)
class Headline:
    """The total, as `ssreserve forecast` prints it."""

    reserve: float
    total: dict[str, Any]  # the summary's last row
    quantiles: dict[float, float]  # none, if there is no range
    decimals: int
    draws: str
    lender: str | None  # the model whose range it borrows

    @property
    def is_complete(self) -> bool:
        """False if an origin has no reserve, and so is not in the total."""
        return bool(self.total["status"] == "ok")

    @property
    def marks(self) -> list[float]:
        """The mean and the ends of its ranges, if it has any."""
        return [self.reserve, *map(self.quantiles.__getitem__, RANGES)] if self.quantiles else []


@dataclass(frozen=True)
class Part:
    """One triangle of the claims, with its line's `name` and, in a book, its `side`."""

    triangle: Triangle
    name: str
    side: Side | None
    among_others: bool

    @property
    def title(self) -> str:
        return ", ".join(filter(None, [self.name * self.among_others, self.side]))

    @property
    def scope(self) -> str:
        """The one that is for this triangle alone."""
        return (self.side or "") + f"@{self.name}" * self.among_others or OTHERS

    @property
    def scopes(self) -> list[str]:
        """All that reach it."""
        return scopes_of(self.name, self.side or self.triangle.measure)


class Figures:
    """Of a review that is not a company's. It has no `lines` while its data cannot be read.

    Its forecast is on the review's basis. Its lines and their settings are those of the `gross`.
    Work that was cancelled is given the refusal to `stop` at.
    """

    def __init__(self, review: Review, stop: ReservingError | None = None) -> None:
        self.review, self.refusal, self.seed = review, stop, review.get("seed")
        self.untrimmed: list[Line] = []
        self.lines: list[Line] = []
        self.changed_files: list[str] = []
        self.headline: Headline | None = None
        self.gross = self
        self._kept: dict[Hashable, Any] = {}
        if stop is None:
            try:
                self._fit, self._forecast = self._fitted()
                self.draws = draw_count(moments_of(self._forecast).cells, review.get("draws"))
                self.headline = self._headline()
            except ReservingError as refusal:
                self.refusal = refusal

    def _fitted(self) -> tuple[Any, Any]:
        if (gross := on_basis(self.review, "gross")) is not self.review:
            self.gross = own = Figures(gross)
            self.lines, self.untrimmed = own.lines, own.untrimmed
            self.changed_files = own.changed_files
            if own.refusal:
                raise own.refusal
            fit = self.review.fit()
            return fit, fit.forecast()
        settings, lines = self.review.to_mapping(), lines_of(self.review)
        self.changed_files = changed_files(settings)
        self.lines, self.untrimmed = excluded(lines, settings), lines
        fit = self.description.fit(lines)
        return fit, fit.forecast()

    def _headline(self) -> Headline:
        table, moments, quantiles = self.forecast.summary(), moments_of(self.forecast), {}
        if moments.has_range:
            values = np.quantile(self.sample().total, LEVELS).tolist()
            quantiles = dict(zip(LEVELS, values, strict=True))
        total, decimals = table.iloc[-1].to_dict(), decimals_for(table["ultimate"])
        lender = moments.recentring.model if moments.recentring else None
        draws = drawn(self.draws, self.seed)
        return Headline(total["reserve"], total, quantiles, decimals, draws, lender)

    def sample(self) -> Draws:
        """A company's lines would need too much memory to keep theirs."""
        return self.forecast.simulate(self.draws, self.seed)

    def kept(self, key: Hashable, make: Callable[[], _Found]) -> _Found:
        """Further work on these figures, done once."""
        if key not in self._kept:
            self._kept[key] = make()
        return self._kept[key]

    @property
    def fit(self) -> Any:
        """Or the refusal again."""
        if self.refusal:
            raise self.refusal
        return self._fit

    @property
    def forecast(self) -> Any:
        if self.refusal:
            raise self.refusal
        return self._forecast

    @cached_property
    def description(self) -> Company:
        return description_of(self.review, self.untrimmed)

    @cached_property
    def label(self) -> str:
        """The model's name, which is a preset's only if nothing of that preset is changed."""
        name = self.description.name
        is_preset = name not in PRESETS or self.description == self._preset(name)
        return name if is_preset else f"{name} (as set)"

    def under(self, model: str) -> Any:
        """The fit of a preset with its default options, to the same claims and exclusions."""
        return self.kept(("under", model), lambda: self._preset(model).fit(self.untrimmed))

    def _preset(self, model: str) -> Company:
        return benchmark(one_or_all(self.untrimmed), model, keywords_of(self.review))

    @cached_property
    def stressable(self) -> Any:
        return fit_to_stress(self.review, self.fit)

    @property
    def by_name(self) -> dict[str, Line]:
        return dict(zip(distinct_names(x.name for x in self.lines), self.lines, strict=True))

    @property
    def of_books(self) -> bool:
        return self.lines[0].is_book

    @cached_property
    def parts(self) -> list[Part]:
        return [
            Part(triangle, name, side if line.is_book else None, len(self.lines) > 1)
            for name, line in self.by_name.items()
            for side, triangle in line.sides.items()
        ]

    @property
    def cells(self) -> int:
        return sum(part.triangle.cumulative.size for part in self.parts)

    @property
    def has_exposure(self) -> bool:
        return all(part.triangle.exposure is not None for part in self.parts)

    @property
    def unused_premium(self) -> list[Note]:
        """Where the data hold several that could be meant. The methods on premium are missing."""
        notes = (x for line in self.lines for x in line.notes if x.code == "exposure_ambiguous")
        return list({x.sentence: x for x in notes}.values())

    @property
    def warnings(self) -> list[Note]:
        results = self.lines if self.refusal else [self.forecast]
        notes = [x for result in results for x in result.notes if x.is_warning]
        return list({x.text: x for x in (*self.unused_premium, *notes)}.values())


class CompanyFigures(Figures):
    """The sum of its `members`, which are not fitted again."""

    def __init__(self, review: CompanyReview, members: Mapping[str, Figures]) -> None:
        self.members, self._company, self._notes = dict(members), review, list[Note]()
        super().__init__(review)

    def _fitted(self) -> tuple[Any, Any]:
        members = self.members
        self.changed_files = [*dict.fromkeys(x for y in members.values() for x in y.changed_files)]
        self._notes = notes_of(self.review)
        if several := join_names(name for name, x in members.items() if x.lines[1:]):
            remedy = "Remove it, and add each of them by itself."
            raise bad_option(f"{several} holds several lines.", remedy, code="needs_one_line")
        if lacking := join_names(name for name, x in members.items() if x.refusal):
            first = next(x.refusal.about(line=k) for k, x in members.items() if x.refusal)
            raise too_little_data(
                f"There is no total, as there is no reserve for {lacking}.",
                phrase("Work on each, or remove it. {}", first.problem),
                code="line_without_reserve",
            )
        self._company.require_separate([x.untrimmed[0] for x in members.values()])
        forecasts = {name: x.forecast for name, x in members.items()}
        total = self._company.adding(forecasts, (x.fit for x in members.values()))
        key = "prepared", total.correlation.tobytes()
        prepared = [x.kept(key, partial(total.prepared, x.forecast)) for x in members.values()]
        fits = LineFits({name: partial(_same, x.fit) for name, x in members.items()})
        fit = PairedFits(fits, total, [x.of_books for x in members.values()])
        return fit, total.joined(prepared)

    def sample(self) -> Draws:
        return self.kept("sample", super().sample)

    @property
    def warnings(self) -> list[Note]:
        return [*(x for x in self._notes if x.is_warning), *super().warnings]


def _same(fit: Any) -> Any:
    return fit
