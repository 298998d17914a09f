"""A method's fit to a restated history, and the range that goes with it.

Restating builds the past from the latest diagonal, and so smooths it: the method's own errors come
out too small, and know nothing of the adjustment's. If it moves an expected amount by d_ij, each
draw therefore gains `DOUBT` × d_ij × Z, for one standard normal Z.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NoReturn, Self

import pandas as pd

from ssreserve.display.numbers import six_figures
from ssreserve.display.summary import Summary
from ssreserve.errors import cannot_fit
from ssreserve.method.borrowed_one_year import with_first_year_error
from ssreserve.method.contract import BaseFit, Fit
from ssreserve.method.lending import range_of, without_own_tails
from ssreserve.method.one_year import OneYearTables, one_year_tables_of
from ssreserve.method.residuals import Residuals, effects_of, residuals_of
from ssreserve.notes import Note, assumption
from ssreserve.reserves.base import moments_of
from ssreserve.reserves.forecast import Forecast
from ssreserve.reserves.recentring import doubting
from ssreserve.triangle.line import Side
from ssreserve.wording import phrase

DOUBT = 1 / 3  # a judgement, which tests/benchmarks/claim_counts.py puts to the test
_BEFORE_DOUBT = "All this is of the restated history, before the adjustment's own error is added."
_IN_FIRST_YEAR = (
    "The one-year result is that of the restated history. All the error of the adjustment is added "
    "to the first year."
)


class AdjustedFit(BaseFit):
    """Made by `fit` with `adjust_case` or `adjust_settlement`.

    Its estimates and residuals are those of the `restated` fit. Its forecast is of the true
    triangle, which the `unadjusted` fit has.
    """

    def __init__(self, restated: Fit[Any], unadjusted: Fit[Any], tables: Mapping[str, Any]) -> None:
        self.restated, self.unadjusted, self.model = restated, unadjusted, restated.model
        self._tables = dict(tables)

    @property
    def params(self) -> "pd.Series[float]":
        return self.restated.params

    @property
    def notes(self) -> tuple[Note, ...]:
        return self.restated.notes

    def describe(self) -> Summary:
        """The restated fit's account of itself, and the restated amounts."""
        summary = self.restated.describe()
        tables, findings = {**summary.tables, **self._tables}, summary.findings
        return replace(summary, tables=tables, findings=findings and (*findings, _BEFORE_DOUBT))

    def forecast(self, *side: Side) -> Forecast:
        """The restated fit's forecast, with the doubt about the adjustment in its range."""
        return _combined(*(fit.forecast(*side) for fit in (self.restated, self.unadjusted)))

    def range_forecast(self) -> Forecast:
        """See `LendsRange`."""
        return _combined(range_of(self.restated), range_of(self.unadjusted))

    def without_own_tails(self, lines: Sequence[bool]) -> Self:
        """See `AddsTail`."""
        stopped = partial(without_own_tails, lines=lines)
        return type(self)(stopped(self.restated), stopped(self.unadjusted), self._tables)

    def line_residuals(self) -> list[Residuals]:
        """For `diagnose` and the plots: see `HasResiduals`."""
        return residuals_of(self.restated)

    def line_effects(self) -> list[pd.DataFrame]:
        """For `diagnose`: see `HasEffects`."""
        return effects_of([self.restated])

    def one_year_tables(self, level: float, draws: int | None, seed: int) -> OneYearTables:
        """The next diagonal restates the whole history again, so that year has all the doubt."""
        tables = one_year_tables_of(self.restated, level, draws, seed)
        after, before = (
            x.forecast().summary()["reserve"] for x in (self.restated, self.unadjusted)
        )
        spread = DOUBT * (after - before).fillna(0.0).to_numpy()[:-1]
        # A Z of its own, as a selection may go on to borrow this result.
        tables, _ = with_first_year_error(tables, self.forecast(), [spread], level, [seed, 2])
        note = assumption(_IN_FIRST_YEAR, code="one_year_adjusted")
        return replace(tables, notes=(*tables.notes, note))

    def refuse(self, purpose: str) -> NoReturn:
        raise cannot_fit(
            f"{purpose} would take the restated history as true, and so understate the errors.",
            phrase("Run it without `adjust_case` and `adjust_settlement`."),
            code="needs_true_history",
        )

    def __repr__(self) -> str:
        return f"<Fit of {self.model} to a restated history>"


def _combined(*forecasts: Any) -> Forecast:
    restated, unadjusted = (next(iter(x.lines.values())) for x in forecasts)
    after, before = (moments_of(x).reserves.sum() for x in (restated, unadjusted))
    text = (
        f"The adjustment moves the reserve by {six_figures(after - before)}. A restated history "
        f"is smoother than a true one, so the range has a further error of {DOUBT:.0%} of that."
    )
    return doubting(restated, unadjusted, DOUBT).noting(assumption(text, code="adjustment_doubted"))
