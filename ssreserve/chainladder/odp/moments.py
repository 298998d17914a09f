"""Reserves and their analytic errors, by the delta method."""

import numpy as np

from ssreserve.arrays import Floats, Ints, Mask
from ssreserve.chainladder.odp.effects import Effects
from ssreserve.reserves.projection import (
    Projection,
    Sampler,
    cells_ahead,
    future_periods,
    projectable,
)
from ssreserve.triangle.core import Triangle


def cells_projected(triangle: Triangle) -> Mask:
    return cells_ahead(triangle) & projectable(triangle)[:, None]


def project(triangle: Triangle, effects: Effects, sampler: Sampler) -> Projection:
    means, slopes = effects.path(triangle.latest, cells_projected(triangle))
    periods, labels = future_periods(triangle)
    process, period_process = _process(effects.variances(means), slopes, periods, len(labels))
    by_origin, by_period = _gradients(means, slopes, periods, len(labels))
    return Projection(
        increments=means,
        process_covariance=np.diag(process),
        estimation_covariance=by_origin @ effects.covariance @ by_origin.T,
        period_variance=period_process + (by_period @ effects.covariance * by_period).sum(axis=1),
        sampler=sampler,
    )


def _process(variances: Floats, slopes: Floats, periods: Ints, count: int) -> tuple[Floats, Floats]:
    """Process variance by origin and by period, where an increment is Y = slope·X + noise."""
    total = np.zeros(len(variances))  # Var X
    shared = np.zeros(len(variances))  # Cov(X, the origin's earlier increments in this period)
    added = np.zeros_like(variances)
    for j in range(1, variances.shape[1]):
        h, noise = slopes[:, j], variances[:, j]
        shared *= periods[:, j] == periods[:, j - 1]
        added[:, j] = h * (h * total + 2 * shared) + noise
        shared = (1 + h) * (shared + h * total) + noise
        total = (1 + h) ** 2 * total + noise
    ahead = periods >= 0
    return total, np.bincount(periods[ahead], added[ahead], count).astype(float)


def _gradients(means: Floats, slopes: Floats, periods: Ints, count: int) -> tuple[Floats, Floats]:
    """Derivatives of the sums by origin and by period, by relative changes in the effects."""
    origins, ages = means.shape
    by_origin, by_period = np.zeros((origins, origins + ages)), np.zeros((count, origins + ages))
    if not slopes.any():
        rows, columns = np.nonzero(means)
        for sums, group in ((by_origin, rows), (by_period, periods[rows, columns])):
            np.add.at(sums, (group, rows), means[rows, columns])
            np.add.at(sums, (group, origins + columns), means[rows, columns])
        return by_origin, by_period
    for j in range(1, ages):
        rows = np.flatnonzero(means[:, j])
        change = slopes[rows, j, None] * by_origin[rows]
        change[np.arange(len(rows)), rows] += means[rows, j]
        change[:, origins + j] += means[rows, j]
        by_origin[rows] += change
        np.add.at(by_period, periods[rows, j], change)
    return by_origin, by_period
