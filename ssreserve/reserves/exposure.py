"""Projection from exposure, for origins that development factors cannot carry forward.

This is the additive method: the increment at age j has mean m_j·E and variance s_j²·E for an
origin with exposure E, and m_j and s_j² come from every origin with an increment there.
"""

from collections.abc import Iterator

import numpy as np

from ssreserve.arrays import Floats, Mask
from ssreserve.reserves.projection import Block, Projection, cells_ahead, future_periods
from ssreserve.triangle.core import Triangle


def project_from_exposure(
    triangle: Triangle, wanted: Mask, tail: bool
) -> tuple[Projection, Mask] | None:
    """The projection of those wanted origins that exposure can serve, and which they are."""
    if triangle.exposure is None:
        return None
    exposure = np.where(triangle.exposure > 0, triangle.exposure, 0.0)
    rate, variance, base = (np.pad(x, (0, int(tail))) for x in _rates(triangle, exposure))
    ahead = np.pad(cells_ahead(triangle), ((0, 0), (0, int(tail))))
    unknown = ahead & np.isnan(variance)
    served = wanted & (exposure > 0) & ahead.any(axis=1) & ~unknown.any(axis=1)
    if not served.any():
        return None

    weight = np.where(ahead & served[:, None], exposure[:, None], 0.0)
    variance = np.nan_to_num(variance)
    rate_variance = np.divide(variance, base, out=np.zeros_like(base), where=base > 0)
    periods, labels = future_periods(triangle, tail)
    rows, columns = np.nonzero(weight)
    size = weight[rows, columns]
    by_period = np.zeros((len(labels), weight.shape[1]))
    np.add.at(by_period, (periods[rows, columns], columns), size)

    def sampler(rng: np.random.Generator, draws: int) -> Iterator[Block]:
        for j in np.unique(columns):
            here = columns == j
            scale = size[here, None]
            rate_error = np.sqrt(rate_variance[j]) * rng.standard_normal(draws)
            amounts = _process(rng, rate[j], variance[j], scale, draws) + scale * rate_error
            yield rows[here], columns[here], amounts

    projection = Projection(
        increments=weight * rate,
        process_covariance=np.diag(weight @ variance),
        estimation_covariance=(weight * rate_variance) @ weight.T,
        period_variance=by_period @ variance + by_period**2 @ rate_variance,
        sampler=sampler,
    )
    return projection, served


def _rates(triangle: Triangle, exposure: Floats) -> tuple[Floats, Floats, Floats]:
    """m_j, s_j² (NaN where it cannot be had) and the exposure behind them."""
    increments = np.diff(triangle.cumulative, axis=1, prepend=0.0)
    used = ~np.isnan(increments) & ~triangle.excluded & (exposure > 0)[:, None]
    weight = used * exposure[:, None]
    amounts = np.where(used, increments, 0.0)
    base, count = weight.sum(axis=0), used.sum(axis=0)
    rate = np.divide(amounts.sum(axis=0), base, out=np.zeros_like(base), where=base > 0)
    squares = np.divide((amounts - weight * rate) ** 2, weight, out=0 * weight, where=used)
    variance = np.where(count > 1, squares.sum(axis=0) / np.maximum(count - 1, 1), np.nan)
    for j in np.flatnonzero(count[1:] == 1) + 1:
        variance[j] = variance[j - 1]
    return rate, variance, base


def _process(
    rng: np.random.Generator, rate: float, variance: float, exposure: Floats, draws: int
) -> Floats:
    """Gamma increments, or normal ones where the mean is not positive."""
    shape = (len(exposure), draws)
    if rate > 0 and variance > 0:
        return rng.gamma(exposure * rate**2 / variance, variance / rate, shape)
    return rng.normal(exposure * rate, np.sqrt(exposure * variance), shape)
