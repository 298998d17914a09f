"""From normal log growth to exact moments of amounts."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ssreserve.arrays import Floats
from ssreserve.models.forecasting.moments import LogGrowth
from ssreserve.statespace.kalman.gls import Normal


@dataclass(frozen=True)
class Amounts:
    """Moments given the hyperparameters. The first axis runs over their sets."""

    increments: Floats  # on the horizon's grid
    period_covariance: Floats  # periods, the tails last, × lines × lines
    growth: Normal  # to the ultimate


def lognormal_moments(logs: Normal) -> tuple[Floats, Floats, Floats]:
    """For e^x: its mean less 1, and the process and estimation parts of its covariance.

    By the law of total variance, estimation is the covariance of E[e^x | β].
    """
    gain = _gain(logs.mean, logs.covariance)
    scale = (1 + gain[..., :, None]) * (1 + gain[..., None, :])
    process = scale * np.exp(logs.estimation_covariance) * np.expm1(logs.process_covariance)
    return gain, process, scale * np.expm1(logs.estimation_covariance)


@np.errstate(over="ignore", invalid="ignore")
def amounts_given(growth: LogGrowth) -> Amounts:
    horizon, base = growth.horizon, growth.adjustment.base
    lines = len(horizon.rows)
    by_line = base * np.equal.outer(np.arange(lines), horizon.line)
    gains = np.zeros((growth.count, *horizon.shape))
    periods = np.zeros((growth.count, horizon.last_period + 1, lines, lines))
    for period, sums in enumerate(growth.by_period()):
        gain, own = _gain(sums.mean, sums.covariance), slice(sums.reached)
        gains[:, sums.rows[own], sums.columns[own]] = gain[:, own]
        weights = sums.signs * by_line[:, sums.rows] * (1 + gain[:, None])
        periods[:, period] = weights @ np.expm1(sums.covariance) @ weights.mT
    increments = np.where(horizon.ahead, np.diff(gains, prepend=0.0), 0.0) * base[:, None]
    return Amounts(increments, periods, growth.to_ultimate())


def _gain(mean: Floats, covariance: Floats) -> Floats:
    return np.expm1(mean + covariance.diagonal(0, -2, -1) / 2)


def joined(parts: list[Amounts]) -> Amounts:
    def stacked(objects: list[Any], skipped: str = "") -> dict[str, Any]:
        names = vars(objects[0]).keys() - {skipped}
        return {name: np.concatenate([getattr(one, name) for one in objects]) for name in names}

    return Amounts(**stacked(parts, "growth"), growth=Normal(**stacked([p.growth for p in parts])))
