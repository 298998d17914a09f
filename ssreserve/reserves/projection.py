"""What a method hands over to become a `Forecast`."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from ssreserve.arrays import Floats, Ints, Mask
from ssreserve.triangle.core import Triangle
from ssreserve.triangle.stack import TriangleArray

# Some unobserved cells (rows, columns), and their simulated increments, shaped (cells, draws).
Block = tuple[Ints, Ints, Floats]
# Given a generator and a number of draws, yields every projected cell once, in any order.
Sampler = Callable[[np.random.Generator, int], Iterable[Block]]


@dataclass(frozen=True)
class Growth:
    """Moments of the log growth g_i to ultimate, for methods that model it.

    `base` is set if g_i is normal and the reserve is base × (e^g − 1).
    """

    mean: Floats
    covariance: Floats
    base: Floats | None


@dataclass(frozen=True)
class Projection:
    """Moments and draws of the increments after each origin's latest value.

    A method projects the origins in `projected`, or else those that `projectable` names, and
    leaves zeros for the others.
    `increments` holds expected amounts, with zeros up to the latest age; one column more than
    the triangle has is a tail. The covariances are of the reserves, origin by origin.
    `period_variance` is that of the sum in each of `future_periods`.
    """

    increments: Floats
    process_covariance: Floats
    estimation_covariance: Floats
    period_variance: Floats
    sampler: Sampler
    growth: Growth | None = None
    hyperparameter_covariance: Floats | None = None
    projected: Mask | None = None


def projectable(triangle: Triangle | TriangleArray) -> Mask:
    """Origins that development factors can carry forward: those with a positive latest value."""
    return triangle.latest > 0


def cells_ahead(triangle: Triangle, tail: bool = False) -> Mask:
    """Cells after each origin's latest value, with a last column for a tail."""
    return np.arange(len(triangle.ages) + tail) > triangle.latest_column[:, None]


def future_periods(triangle: Triangle, tail: bool = False) -> tuple[Ints, list[str]]:
    """The future period in which each cell ahead falls due (−1 elsewhere), and their labels.

    Development that is overdue, because an origin's last cells are missing, falls in the first.
    """
    timeline = triangle.timeline
    ahead = cells_ahead(triangle)
    first = timeline.latest_diagonal + 1
    periods = np.where(ahead, np.maximum(timeline.diagonals - first, 0), -1)
    labels = [timeline.diagonal_label(first + k) for k in range(periods.max() + 1)]
    if tail:
        periods = np.column_stack([periods, np.full(len(periods), len(labels))])
        labels.append("tail")
    return periods, labels
