"""The distribution of what is still to be paid, whichever method made it."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

from ssreserve.arrays import Floats
from ssreserve.errors import ReservingError
from ssreserve.notes import Note
from ssreserve.reserves.base import BaseForecast, Moments, error_shares, require_finite
from ssreserve.reserves.draws import DEFAULT_SEED, Draws, collect
from ssreserve.reserves.projection import (
    Growth,
    Projection,
    cells_ahead,
    future_periods,
)
from ssreserve.reserves.unprojected import ProjectionStatus, cover
from ssreserve.triangle.core import Triangle, require_claims


class Forecast(BaseForecast):
    """Reserves with their errors, quantiles and draws. Made by a fit's `forecast()`."""

    def __init__(
        self,
        model: str,
        triangle: Triangle,
        projection: Projection,
        notes: Iterable[Note],
        details: Mapping[str, Any],
    ) -> None:
        require_claims(triangle)
        require_finite(model, projection.increments, projection.period_variance)
        self.triangle = triangle
        self._coverage = cover(triangle, projection)
        self._projection = projection = self._coverage.projection
        self._tail = projection.increments.shape[1] > len(triangle.ages)
        self._periods, period_labels = future_periods(triangle, self._tail)
        ahead = self._periods >= 0
        amounts = np.bincount(
            self._periods[ahead], projection.increments[ahead], len(period_labels)
        )
        shares = error_shares(projection)
        require_finite(model, *shares.values())
        moments = Moments(
            name=triangle.name,
            valuation=triangle.valuation,
            origins=triangle.origins,
            latest=triangle.latest,
            reserves=projection.increments.sum(axis=1),
            shares=shares,
            statuses=self._coverage.statuses,
            periods=period_labels,
            period_amounts=amounts.astype(float),
            period_variance=projection.period_variance,
            cells=self._periods.size,
        )
        super().__init__(model, moments, (*notes, *self._coverage.notes), details)

    def simulate(self, draws: int | None = None, seed: int = DEFAULT_SEED) -> Draws:
        """Draws of the reserve, with process and estimation error. A seed fixes them."""
        sample = collect(self._projection.sampler, self._periods, self._count(draws), seed)
        return replace(sample, notes=self.notes)

    def completed(self) -> pd.DataFrame:
        """The cumulative triangle, with expected amounts after each origin's latest value."""
        triangle = self.triangle
        known = np.pad(triangle.cumulative, ((0, 0), (0, int(self._tail))))
        expected = triangle.latest[:, None] + np.cumsum(self._projection.increments, axis=1)
        expected[self._coverage.not_projected] = np.nan
        values = np.where(cells_ahead(triangle, self._tail), expected, known)
        return triangle.labelled(values, [*triangle.ages, *["tail"] * self._tail])

    def growth(self) -> pd.DataFrame:
        """The `mean` g_i and error `sd` ν_i of ln(ultimate / latest), for state-space models.

        Under an offset, as in `auto`, it is added to both amounts.
        """
        growth = self._growth()
        table = pd.DataFrame(
            {"mean": growth.mean, "sd": _deviation(growth)},
            index=pd.Index(self.triangle.origins, name="origin"),
        )
        table.loc[~self._coverage.by_method] = np.nan
        return table

    def growth_correlation(self) -> pd.DataFrame:
        """Correlations between the errors of the g_i, for state-space models."""
        return self._square(self._growth().covariance)

    def _quantile_values(self, sample: Draws, levels: list[float]) -> Floats:
        values = super()._quantile_values(sample, levels)
        if (growth := self._projection.growth) is not None and growth.base is not None:
            exact = self._coverage.by_method
            scores = [NormalDist().inv_cdf(level) for level in levels]
            logs = growth.mean[:, None] + np.outer(_deviation(growth), scores)
            values[:-1][exact] = (growth.base[:, None] * np.expm1(logs))[exact]
        return values

    def _growth(self) -> Growth:
        if self._projection.growth is None:
            raise ReservingError(
                "bad_option",
                f"The {self.model} model has no law for the log growth.",
                "Use a state-space model, or correlation() for the reserves themselves.",
            )
        return self._projection.growth


def status_of(forecast: Forecast) -> ProjectionStatus:
    return forecast._coverage


def _deviation(growth: Growth) -> Floats:
    return np.sqrt(np.maximum(np.diag(growth.covariance), 0.0))
