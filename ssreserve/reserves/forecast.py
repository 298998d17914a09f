"""The distribution of what is still to be paid, whichever method made it."""

from collections.abc import Iterable, Mapping
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

from ssreserve.arrays import Floats, correlation_of
from ssreserve.errors import ReservingError
from ssreserve.notes import Note, Noted
from ssreserve.reserves.coverage import cover
from ssreserve.reserves.draws import (
    DEFAULT_LEVELS,
    DEFAULT_SEED,
    Draws,
    checked_levels,
    collect,
    default_draws,
)
from ssreserve.reserves.projection import (
    Growth,
    Projection,
    cells_ahead,
    future_periods,
    projectable,
)
from ssreserve.reserves.tables import SCHEMA_VERSION, origins_and_total, reserve_table, strict
from ssreserve.triangle.core import Triangle


class Forecast(Noted):
    """Reserves with their errors, quantiles and draws. Made by a fit's `forecast()`."""

    def __init__(
        self,
        model: str,
        triangle: Triangle,
        projection: Projection,
        notes: Iterable[Note],
        details: Mapping[str, Any],
    ) -> None:
        self.model = model
        self.triangle = triangle
        moments = (
            projection.increments,
            projection.process_covariance,
            projection.estimation_covariance,
            projection.period_variance,
        )
        if not all(np.isfinite(moment).all() for moment in moments):
            raise ReservingError(
                "cannot_fit",
                f"The {model} model gives no finite reserve and error on this triangle.",
                "Exclude the extreme link ratios, or choose another model.",
            )
        self._coverage = cover(triangle, projection)
        self._projection = self._coverage.projection
        self._notes = (*notes, *self._coverage.notes)
        self._details = dict(details)
        self._tail = projection.increments.shape[1] > len(triangle.ages)
        self._periods, self._period_labels = future_periods(triangle, self._tail)

    @property
    def notes(self) -> tuple[Note, ...]:
        return self._notes

    def summary(self) -> pd.DataFrame:
        """A row for each origin, then "total". Nothing in it is simulated.

        se² = process_se² + estimation_se². An origin whose `status` is "not projected" has NaN
        for all but its latest value, and makes the total "incomplete".
        """
        return reserve_table(
            self.triangle.origins,
            self.triangle.latest,
            self._projection.increments.sum(axis=1),
            self._projection.process_covariance,
            self._projection.estimation_covariance,
            self._coverage.statuses,
        )

    def simulate(self, draws: int | None = None, seed: int = DEFAULT_SEED) -> Draws:
        """Draws of the reserve, with process and estimation error. A seed fixes them."""
        return collect(self._projection.sampler, self._periods, self._count(draws), seed)

    def quantiles(
        self,
        levels: float | Iterable[float] = DEFAULT_LEVELS,
        draws: int | None = None,
        seed: int = DEFAULT_SEED,
    ) -> pd.DataFrame:
        """Quantiles of the reserve: a row for each origin, then "total"; a column for each level.

        They come from `simulate(draws, seed)`, except that a lognormal origin's are exact.
        """
        levels = checked_levels(levels)
        sample = self.simulate(draws, seed)
        columns = [*sample.by_origin.T, sample.total]
        values = np.array([np.quantile(column, levels) for column in columns])
        if (growth := self._projection.growth) is not None:
            exact = projectable(self.triangle)
            scores = [NormalDist().inv_cdf(level) for level in levels]
            logs = growth.mean[:, None] + np.outer(_deviation(growth), scores)
            values[:-1][exact] = (self.triangle.latest[:, None] * np.expm1(logs))[exact]
        values[:-1][self._coverage.not_projected] = np.nan
        index = pd.Index([*self.triangle.origins, "total"], name="origin")
        return pd.DataFrame(values, index=index, columns=levels)

    def completed(self) -> pd.DataFrame:
        """The cumulative triangle, with expected amounts after each origin's latest value."""
        triangle = self.triangle
        known = np.pad(triangle.cumulative, ((0, 0), (0, int(self._tail))))
        expected = triangle.latest[:, None] + np.cumsum(self._projection.increments, axis=1)
        expected[self._coverage.not_projected] = np.nan
        values = np.where(cells_ahead(triangle, self._tail), expected, known)
        return triangle.labelled(values, [*triangle.ages, *["tail"] * self._tail])

    def by_period(self) -> pd.DataFrame:
        """The expected `amount` that emerges in each future calendar period, and its `se`."""
        ahead = self._periods >= 0
        amounts = np.bincount(
            self._periods[ahead], self._projection.increments[ahead], len(self._period_labels)
        )
        return pd.DataFrame(
            {"amount": amounts, "se": np.sqrt(np.maximum(self._projection.period_variance, 0.0))},
            index=pd.Index(self._period_labels, name="period"),
        )

    def correlation(self) -> pd.DataFrame:
        """Correlations between the prediction errors of the origins' reserves."""
        projection = self._projection
        return self._square(projection.process_covariance + projection.estimation_covariance)

    def growth(self) -> pd.DataFrame:
        """The `mean` g_i and error `sd` ν_i of ln(ultimate / latest), for state-space models."""
        growth = self._growth()
        table = pd.DataFrame(
            {"mean": growth.mean, "sd": _deviation(growth)},
            index=pd.Index(self.triangle.origins, name="origin"),
        )
        table.loc[~projectable(self.triangle)] = np.nan
        return table

    def growth_correlation(self) -> pd.DataFrame:
        """Correlations between the errors of the g_i, for state-space models."""
        return self._square(self._growth().covariance)

    def to_dict(
        self,
        levels: float | Iterable[float] = DEFAULT_LEVELS,
        draws: int | None = None,
        seed: int = DEFAULT_SEED,
    ) -> dict[str, Any]:
        """What `ssreserve forecast --format json` prints: plain values, with None for NaN."""
        return {
            "schema_version": SCHEMA_VERSION,
            "model": self.model,
            "name": self.triangle.name,
            "valuation": self.triangle.valuation,
            **origins_and_total(self.summary(), self.quantiles(levels, draws, seed)),
            "periods": strict(self.by_period().reset_index().to_dict("records")),
            "fit": strict(self._details),
            "draws": int(self._count(draws)),
            "seed": int(seed),
            "warnings": list(self.warnings),
            "assumptions": list(self.assumptions),
        }

    def _count(self, draws: int | None) -> int:
        return default_draws(self._periods.size) if draws is None else draws

    def _growth(self) -> Growth:
        if self._projection.growth is None:
            raise ReservingError(
                "bad_option",
                f"The {self.model} model has no law for the log growth.",
                "Use a state-space model, or correlation() for the reserves themselves.",
            )
        return self._projection.growth

    def _square(self, covariance: Floats) -> pd.DataFrame:
        index = pd.Index(self.triangle.origins, name="origin")
        return pd.DataFrame(correlation_of(covariance), index=index, columns=index)

    def __repr__(self) -> str:
        total = self.summary().iloc[-1]
        figures = f"reserve {total['reserve']:,.6g}, se {total['se']:,.6g}"
        return f"<Forecast by {self.model}: {figures}, {len(self.warnings)} warnings>"


def _deviation(growth: Growth) -> Floats:
    return np.sqrt(np.maximum(np.diag(growth.covariance), 0.0))
