"""From normal log growth to exact moments of amounts."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ssreserve.arrays import Floats
from ssreserve.models.horizon import Horizon
from ssreserve.models.members import Chunk
from ssreserve.models.outlook import GrowthPlan
from ssreserve.statespace.gls import Normal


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
    gain = np.expm1(logs.mean + logs.covariance.diagonal(0, -2, -1) / 2)
    scale = (1 + gain[..., :, None]) * (1 + gain[..., None, :])
    process = scale * np.exp(logs.estimation_covariance) * np.expm1(logs.process_covariance)
    return gain, process, scale * np.expm1(logs.estimation_covariance)


@np.errstate(over="ignore", invalid="ignore")
def amounts_given(plan: GrowthPlan, horizon: Horizon, base: Floats, chunk: Chunk) -> Amounts:
    count, lines = int(np.prod(chunk.batch)), len(horizon.rows)
    gains = np.zeros((count, *horizon.shape))
    periods = np.zeros((count, horizon.last_period + 1, lines, lines))
    steps = plan.steps(chunk)
    for period in range(horizon.last_period + 1):
        rows, columns, signs, logs = next(steps)
        gain, process, estimation = lognormal_moments(logs)
        after = signs > 0
        gains[:, rows[after], columns[after]] = gain[..., after]
        weights = signs * base[rows] * np.equal.outer(np.arange(lines), horizon.line[rows])
        periods[:, period] = weights @ (process + estimation) @ weights.T
    growth = next(steps)[-1]
    size = horizon.shape[0]
    increments = np.where(horizon.ahead, np.diff(gains, prepend=0.0), 0.0) * base[:, None]
    return Amounts(
        increments,
        periods,
        Normal(
            growth.mean.reshape(count, size),
            growth.process_covariance.reshape(count, size, size),
            growth.estimation_covariance.reshape(count, size, size),
        ),
    )


def joined(parts: list[Amounts]) -> Amounts:
    def stacked(objects: list[Any], skipped: str = "") -> dict[str, Any]:
        names = vars(objects[0]).keys() - {skipped}
        return {name: np.concatenate([getattr(one, name) for one in objects]) for name in names}

    return Amounts(**stacked(parts, "growth"), growth=Normal(**stacked([p.growth for p in parts])))
