"""Bounded quasi-Newton ascent of many problems in step, so that each round is one filter pass.

SciPy's optimisers take one problem at a time, which would waste the batch axis on several
starts or on a bootstrap.
"""

from dataclasses import dataclass

import numpy as np

from ssreserve.arrays import Floats, Ints, Mask
from ssreserve.statespace.objective import Objective

_LONGEST_STEP = 2.0
_ROUNDS = 400
_SETTLED = 1e-3
_SHORTEST_FRACTION = 1e-7


@dataclass(frozen=True)
class Summit:
    points: Floats
    loglik: Floats
    gradient: Floats
    steepness: Floats  # the largest slope left, in standard errors, where the bounds allow a move


def ascend(
    objective: Objective,
    starts: Floats,
    series: Ints,
    tolerance: float,
    curvature: Floats | None = None,
) -> Summit:
    """Projected BFGS with backtracking, from the measured curvature or a given one.

    A deviation that starts at 0 stays there until the rest have settled, so that the result is
    never worse than the model without it.
    """
    space, points = objective.space, starts.copy()
    lower = space.lower
    upper = np.where(space.is_deviation & (starts <= lower), lower, space.upper)
    count, size = points.shape
    loglik, gradient = objective.with_gradient(points, series)
    metric = np.tile(np.eye(size), (count, 1, 1))
    measured, fraction = np.ones((count, size)), np.ones(count)
    fresh_starts = np.full(count, 2)

    def steepness() -> Floats:
        # The lesser curvature counts, so that a metric gone astray cannot hide a slope.
        precision = np.clip(metric.diagonal(0, -2, -1), 1.0, np.maximum(measured, 1.0))
        slopes = np.abs(gradient) * _movable(points, gradient, lower, upper)
        return (slopes / np.sqrt(precision)).max(axis=-1, initial=0.0)

    def measure(which: Ints) -> None:
        if which.size:
            metric[which] = _positive(
                objective.curvature(points[which], series[which], gradient[which])
            )
            measured[which], fraction[which] = metric[which].diagonal(0, -2, -1), 1.0

    if curvature is None:
        measure(np.flatnonzero((steepness() > tolerance) | (upper < space.upper).any(axis=-1)))
    else:
        metric[:] = _positive(curvature)
        measured[:] = metric.diagonal(0, -2, -1)

    for _ in range(_ROUNDS):
        upper[(steepness() <= max(tolerance, _SETTLED)) | (fraction < _SHORTEST_FRACTION)] = (
            space.upper
        )
        climbing = steepness() > tolerance
        stalled = np.flatnonzero(climbing & (fraction < _SHORTEST_FRACTION) & (fresh_starts > 0))
        fresh_starts[stalled] -= 1
        measure(stalled)
        live = np.flatnonzero(climbing & (fraction >= _SHORTEST_FRACTION))
        if not live.size:
            break
        here, slope = points[live], gradient[live]
        direction = _newton_direction(metric[live], here, slope, lower, upper[live])
        trial = np.clip(here + fraction[live, None] * direction, lower, upper[live])
        new_loglik, new_slope = objective.with_gradient(trial, series[live])
        step = trial - here
        promised, gained = np.vecdot(slope, step), new_loglik - loglik[live]
        # So near the top that rounding hides the gain, the slope along the step decides.
        lost_in_rounding = (np.abs(gained) < 1e-12 * (1 + np.abs(loglik[live]))) & (
            np.abs(np.vecdot(new_slope, step)) < 0.9 * promised
        )
        better = (promised > 0) & ((gained > 1e-4 * promised) | lost_in_rounding)
        moved = live[better]
        metric[moved] = _updated(metric[moved], step[better], (slope - new_slope)[better])
        points[moved], loglik[moved] = trial[better], new_loglik[better]
        gradient[moved] = new_slope[better]
        fraction[live] = np.where(better, np.minimum(1.0, 10 * fraction[live]), fraction[live] / 4)
    return Summit(points, loglik, gradient, steepness())


def _movable(points: Floats, direction: Floats, lower: Floats, upper: Floats) -> Mask:
    return ~(((points <= lower) & (direction < 0)) | ((points >= upper) & (direction > 0)))


def _newton_direction(
    metric: Floats, points: Floats, slope: Floats, lower: Floats, upper: Floats
) -> Floats:
    """The Newton step among the coordinates that it does not push against a bound."""
    free = _movable(points, slope, lower, upper)
    identity = np.eye(slope.shape[-1])
    while True:
        reduced = np.where(free[..., None] & free[..., None, :], metric, identity)
        solution = np.linalg.solve(reduced * (1 + 1e-12 * identity), (slope * free)[..., None])
        direction = np.where(free, solution[..., 0], 0.0)
        allowed = _movable(points, direction, lower, upper)
        if allowed.all():
            length = np.abs(direction).max(axis=-1, keepdims=True)
            return direction * _LONGEST_STEP / np.maximum(length, _LONGEST_STEP)
        free &= allowed


def _positive(curvature: Floats) -> Floats:
    """The nearest metric that leads uphill."""
    scale = np.sqrt(np.maximum(np.abs(curvature.diagonal(0, -2, -1)), 1e-2))
    scales = scale[..., None] * scale[..., None, :]
    values, vectors = np.linalg.eigh(curvature / scales)
    return (vectors * np.maximum(np.abs(values), 1e-3)[..., None, :]) @ vectors.mT * scales


def _updated(metric: Floats, step: Floats, change: Floats) -> Floats:
    """The BFGS update, with Powell's damping to keep the metric positive."""
    expected = (metric @ step[..., None])[..., 0]
    assumed, seen = np.vecdot(step, expected)[..., None], np.vecdot(step, change)[..., None]
    too_flat = seen < 0.2 * assumed
    weight = np.divide(0.8 * assumed, assumed - seen, out=np.ones_like(seen), where=too_flat)
    change = weight * change + (1 - weight) * expected
    seen = np.vecdot(step, change)[..., None]
    usable = (assumed > 0) & (seen > 0)
    added = np.divide(change, seen, out=np.zeros_like(change), where=usable)
    removed = np.divide(expected, assumed, out=np.zeros_like(change), where=usable)
    return (
        metric
        + added[..., None] * change[..., None, :]
        - removed[..., None] * expected[..., None, :]
    )
