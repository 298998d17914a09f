"""The levels and pattern that every model of this family comes down to, and their reserves."""

from dataclasses import dataclass

import numpy as np

from ssreserve.arrays import Floats, Ints, Mask
from ssreserve.errors import too_little_data
from ssreserve.reserves.projection import (
    Projection,
    Sampler,
    cells_ahead,
    future_periods,
    projectable,
)
from ssreserve.triangle.core import Triangle


@dataclass(frozen=True, eq=False)
class Effects:
    """After a cumulative X, an increment has mean m = X^λ·x_i·y_j and variance φ_j·|m|^p.

    λ (`recursion`) is 0 in the cross-classified model and 1 in the ODP Mack model.
    `covariance` is that of the relative errors in x (`levels`) and then y (`pattern`). A share more
    than there are ages is a tail's.
    """

    levels: Floats
    pattern: Floats
    covariance: Floats
    dispersion: Floats
    power: float = 1.0
    recursion: float = 0.0
    first_means: Floats | None = None  # where the first age does not follow x_i·y_1
    projected: Mask | None = None  # the origins, if not those with a positive latest value

    def origins(self, triangle: Triangle) -> Mask:
        return projectable(triangle) if self.projected is None else self.projected

    def cells(self, triangle: Triangle) -> Mask:
        """Those that it projects."""
        has_tail = self.pattern.size > len(triangle.ages)
        return cells_ahead(triangle, has_tail) & self.origins(triangle)[:, None]

    def variances(self, means: Floats) -> Floats:
        """The variances of increments with these means. The last axis is the age."""
        return np.where(means != 0, self.dispersion * np.abs(means) ** self.power, 0.0)

    def fitted(self, triangle: Triangle) -> Floats:
        """The mean of each increment, given the observed amount before it."""
        means = past_weights(triangle, self.recursion) * np.outer(self.levels, self.pattern)
        if self.first_means is not None:
            means[:, 0] = self.first_means
        return means

    def path(self, start: Floats, ahead: Mask) -> tuple[Floats, Floats]:
        """Increments m projected from each origin's `start`, and their slopes dm/dX."""
        means = np.where(ahead, np.outer(self.levels, self.pattern), 0.0)
        slopes = np.zeros_like(means)
        if self.recursion:
            amount = np.array(start)
            for mean, slope in zip(means.T, slopes.T, strict=True):
                mean *= np.maximum(amount, 0.0) ** self.recursion
                np.divide(self.recursion * mean, amount, out=slope, where=amount > 0)
                amount += mean
        return means, slopes


def past_weights(triangle: Triangle, recursion: float) -> Floats:
    """X^λ for the amount X before each cell: 1 at the first age, 0 if X is not positive."""
    weights = np.ones(triangle.shape)
    weights[:, 1:] = np.fmax(triangle.cumulative[:, :-1], 0.0) ** recursion
    return weights


def misfit(amounts: Floats, means: Floats) -> Floats:
    """Actual less fitted, and exactly zero where only rounding parts them."""
    return np.where(np.isclose(amounts, means, rtol=1e-9, atol=0.0), 0.0, amounts - means)


def pearson_dispersion(
    amounts: Floats, means: Floats, used: Mask, power: float, parameters: int
) -> float:
    """Pearson's φ. A cell with mean zero has no variance, so it says nothing of φ."""
    cells = used & (means != 0)
    count = int(cells.sum())
    if count <= parameters:
        raise too_little_data(
            f"The {count} usable increments leave nothing to estimate the dispersion from, "
            f"after the model's {parameters} parameters.",
            "Give more origins with development, or exclude less.",
            code="no_dispersion",
        )
    squares = misfit(amounts, means)[cells] ** 2 / np.abs(means[cells]) ** power
    return float(squares.sum() / (count - parameters))


def cells_projected(triangle: Triangle) -> Mask:
    return cells_ahead(triangle) & projectable(triangle)[:, None]


def project(triangle: Triangle, effects: Effects, sampler: Sampler) -> Projection:
    means, slopes = effects.path(triangle.latest, effects.cells(triangle))
    periods, labels = future_periods(triangle, means.shape[1] > len(triangle.ages))
    process, period_process = _process(effects.variances(means), slopes, periods, len(labels))
    by_origin, by_period = _gradients(means, slopes, periods, len(labels))
    return Projection(
        increments=means,
        process_covariance=np.diag(process),
        estimation_covariance=by_origin @ effects.covariance @ by_origin.T,
        period_variance=period_process + (by_period @ effects.covariance * by_period).sum(axis=1),
        sampler=sampler,
        projected=effects.projected,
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
