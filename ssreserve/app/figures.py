"""What one review gives: its claims, and its forecast or the reason that it has none."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ssreserve.display.numbers import decimals_for
from ssreserve.errors import ReservingError
from ssreserve.fitting.claims import one_or_all
from ssreserve.fitting.describing import excluded
from ssreserve.notes import Note
from ssreserve.plots.reserve import RANGES
from ssreserve.report.context import ReportContext
from ssreserve.reserves.base import moments_of
from ssreserve.review.core import Review, fit_to_stress, lines_of
from ssreserve.review.paths import changed_files
from ssreserve.triangle.alignment import distinct_names
from ssreserve.triangle.core import Triangle
from ssreserve.values import OTHERS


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


@dataclass(frozen=True)
class Part:
    """One triangle of the claims. It names its line if there are several, and a book's side."""

    triangle: Triangle
    line: str | None
    side: str | None

    @property
    def title(self) -> str:
        return ", ".join(filter(None, [self.line, self.side]))

    @property
    def scope(self) -> str:
        return (self.side or "") + (f"@{self.line}" if self.line else "") or OTHERS


class Figures:
    """Making one refuses claims that cannot be read, but not a model that cannot fit them."""

    def __init__(self, review: Review) -> None:
        self.review = review
        self.untrimmed = one_or_all(untrimmed := lines_of(review))
        self.lines = excluded(untrimmed, review.to_mapping())
        self.valuation = self.lines[0].valuation
        self.changed_files = changed_files(review.to_mapping())
        self.panels: dict[tuple[str, Review], str] = {}  # those that have been drawn
        self._rivals: dict[str, ReportContext] = {}
        self.refusal: ReservingError | None = None
        self.headline: Headline | None = None
        try:
            self._context = ReportContext(review, untrimmed)
            # Amounts have the digits that the command line prints.
            self._context.decimals = decimals_for(self._context.table["ultimate"])
            self.headline = _headline(self._context)
        except ReservingError as refusal:
            self.refusal = refusal

    @property
    def context(self) -> ReportContext:
        """The fit and its forecast, or their refusal again."""
        if self.refusal:
            raise self.refusal
        return self._context

    def under(self, model: str) -> ReportContext:
        """The same claims and exclusions under a preset, with its default options."""
        if model not in self._rivals:
            self._rivals[model] = self.context.under(model)
        return self._rivals[model]

    @cached_property
    def stressable(self) -> Any:
        return fit_to_stress(self.review, self.context.fit)

    @property
    def names(self) -> list[str]:
        return list(distinct_names(line.name for line in self.lines))

    @property
    def of_books(self) -> bool:
        return self.lines[0].is_book

    @cached_property
    def parts(self) -> list[Part]:
        parts = []
        for name, line in zip(self.names, self.lines, strict=True):
            label = name if len(self.lines) > 1 else None
            sides = (
                [(x, line.triangles[x]) for x in line.sides]
                if line.is_book
                else [(None, line.lead)]
            )
            parts += [Part(triangle, label, side) for side, triangle in sides]
        return parts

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
        results = self.lines if self.refusal else [self.context.forecast]
        notes = [x for result in results for x in result.notes if x.is_warning]
        return list({x.text: x for x in (*self.unused_premium, *notes)}.values())


def _headline(context: ReportContext) -> Headline:
    total: Any = context.table.iloc[-1].to_dict()
    quantiles = {}
    if context.has_range:
        levels = [*RANGES, 0.995]
        quantiles = dict(
            zip(levels, np.quantile(context.sample.total, levels).tolist(), strict=True)
        )
    recentring = moments_of(context.forecast).recentring
    lender = recentring.model if recentring else None
    return Headline(total["reserve"], total, quantiles, context.decimals, context.drawn, lender)
