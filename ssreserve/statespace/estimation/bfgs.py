"""Bounded quasi-Newton ascent of many problems in step, so that each round is one filter pass.

SciPy's optimisers take one problem at a time, which would waste the batch axis on several
starts or on a bootstrap.
"""

from dataclasses import dataclass

import numpy as np

from ssreserve.arrays import Floats, Ints, Mask
from ssreserve.statespace.estimation.likelihood import Objective

_LONGEST_STEP = 2.0
_ROUNDS = 400
_SHORTEST_FRACTION = 1e-7
_HOPELESS = 50.0  # a rival that starts this far below the first, in log-likelihood, is not followed
_WAYPOINTS = np.arange(1, 6) / 6  # at which to look for a valley between two rivals
# The rest are in standard errors.
_FAINTEST_PULL = 1e-5  # below this the likelihood is flat, and rounding would choose the way
_SETTLED = 1e-3
_NEARLY_SETTLED = 0.3
_NEAR_THE_TOP = 0.02
_SAME_HILL = 0.5
_FEW_COORDINATES = 8  # up to this many, measuring the curvature again saves more than it costs


@dataclass(frozen=True)
class OptimizeResult:
    starts: Floats  # those that were followed
    points: Floats
    loglik: Floats
    gradient: Floats
    gradient_norm: Floats  # in standard errors, where the bounds allow a move


def maximise_bfgs(
    objective: Objective,
    starts: Floats,
    series: Ints,
    tolerance: float,
    curvature: Floats | None = None,
    rivals: bool = False,
) -> OptimizeResult:
    """Projected BFGS with backtracking, from the measured curvature or a given one.

    A deviation that starts at 0 stays there until the rest have settled, so that the result is no
    worse than the model without it. `rivals` are starts on one problem. If it has at most one
    deviation, a start that is on the same hill as a higher one stops, and takes its result.
    """
    loglik, gradient = objective.with_gradient(starts, series)
    if rivals:
        kept = loglik >= loglik[0] - _HOPELESS
        starts, series, loglik, gradient = (x[kept] for x in (starts, series, loglik, gradient))
    climb = _State(objective, starts, series, loglik, gradient)
    count, size = starts.shape
    own, leaders, behind = np.tile(np.arange(count), (3, 1))
    if curvature is None:
        climb.measure((climb.gradient_norm() > tolerance) | climb.is_held)
    else:
        climb.adopt(slice(None), curvature)
    fresh_starts = np.full(count, 2)
    unpolished = np.full(count, rivals and size <= _FEW_COORDINATES and not climb.has_ridges)
    for _ in range(_ROUNDS):
        gradient_norm = climb.gradient_norm()
        if (freed := climb.release(gradient_norm, tolerance)).size:
            gradient_norm = climb.gradient_norm()
        climbing = gradient_norm > tolerance
        if rivals and count > 1 and not climb.has_ridges:
            able = (behind == own) & ~(climbing & climb.stalled)
            for row in freed[able[freed]]:
                behind[row] = climb.straight_above(row, able)
                able[row] = behind[row] == row
            leaders = np.where(behind == own, climb.close_above(climbing, able), behind)
            while (leaders != leaders[leaders]).any():
                leaders = leaders[leaders]
            climbing &= leaders == own
        stalled = climbing & climb.stalled & (fresh_starts > 0)
        # The true curvature at the top gains several digits a step.
        polish = climbing & unpolished & (gradient_norm < _NEAR_THE_TOP)
        fresh_starts -= stalled
        unpolished &= ~polish
        climb.measure(stalled | polish)
        live = np.flatnonzero(climbing & ~climb.stalled)
        if not live.size:
            break
        climb.step(live)
    results = climb.points, climb.loglik, climb.gradient, climb.gradient_norm()
    return OptimizeResult(starts, *(result[leaders] for result in results))


class _State:
    """Where each problem's search stands."""

    def __init__(
        self, objective: Objective, starts: Floats, series: Ints, loglik: Floats, gradient: Floats
    ) -> None:
        self._objective, self._series, space = objective, series, objective.space
        self.points, self.loglik, self.gradient = starts.copy(), loglik, gradient
        # One deviation can dwarf another, so faint slopes and near starts can lead far apart.
        self.has_ridges = space.is_deviation.sum() > 1
        at_top = space.is_deviation & (starts >= space.upper) & (not self.has_ridges)
        self._held = at_top | space.is_deviation & (starts <= space.lower)
        self._inward = np.where(at_top, -1.0, 1.0)
        self._lower = np.where(self._held, starts, space.lower)
        self._upper = np.where(self._held, starts, space.upper)
        count, size = starts.shape
        self._metric = np.tile(np.eye(size), (count, 1, 1))
        self._measured, self._fraction = np.ones((count, size)), np.ones(count)

    @property
    def stalled(self) -> Mask:
        return self._fraction < _SHORTEST_FRACTION

    @property
    def is_held(self) -> Mask:
        return self._held.any(axis=-1)

    def gradient_norm(self) -> Floats:
        free = movable(self.points, self.gradient, self._lower, self._upper)
        return (np.abs(self._slopes()) * free).max(axis=-1, initial=0.0)

    def measure(self, chosen: Mask) -> None:
        if chosen.any():
            given = self.points[chosen], self._series[chosen], self.gradient[chosen]
            self.adopt(chosen, self._objective.curvature(*given))

    def adopt(self, chosen: Mask | slice, curvature: Floats) -> None:
        self._metric[chosen], self._fraction[chosen] = positive(curvature), 1.0
        self._measured[chosen] = self._metric[chosen].diagonal(0, -2, -1)

    def release(self, gradient_norm: Floats, tolerance: float) -> Ints:
        """Free the held deviations that are ready. Gives the problems that had any."""
        if not self._held.any():
            return np.zeros(0, np.intp)
        rest, pull = (
            np.where(self.stalled, 0.0, gradient_norm)[:, None],
            self._slopes() * self._inward,
        )
        if self.has_ridges:
            settled = rest <= max(tolerance, _SETTLED)
        else:
            settled = rest <= np.maximum(np.minimum(pull / 5, _NEARLY_SETTLED), tolerance)
            settled &= pull > _FAINTEST_PULL
        rows, columns = ready = np.nonzero(self._held & settled)
        if rows.size:
            space, self._held[ready] = self._objective.space, False
            self._lower[ready], self._upper[ready] = space.lower[columns], space.upper[columns]
        return np.flatnonzero(np.bincount(rows))

    def straight_above(self, row: int, able: Mask) -> int:
        """The highest of the `able`, if the straight way there crosses no valley; else `row`."""
        top = int(np.where(able, self.loglik, -np.inf).argmax())
        if not self.loglik[top] > self.loglik[row]:
            return row
        way = self.points[row] + _WAYPOINTS[:, None] * (self.points[top] - self.points[row])
        heights = self._objective.loglik(way, self._series[[row] * len(way)])
        # The last stretch is not judged: the other may not have reached its summit.
        before = np.append(self.loglik[row], heights[:-1])
        return top if (heights > before + _FAINTEST_PULL).all() else row

    def close_above(self, climbing: Mask, able: Mask) -> Ints:
        """For each that is climbing, the highest of the `able` close above it; otherwise itself."""
        gaps = self.points[:, None] - self.points
        close = able & (self.loglik > self.loglik[:, None]) & (climbing & ~self.is_held)[:, None]
        # Where the likelihood is flat, standard errors are no measure of what is close.
        close &= np.abs(gaps).max(axis=-1) < _SAME_HILL
        if not close.any():
            return np.arange(able.size)
        close &= np.einsum("ijk,jkl,ijl->ij", gaps, self._metric, gaps) < _SAME_HILL**2
        # One at an end of its range is not lured off it by a gain that may be rounding.
        at_end = (self.points <= self._lower) | (self.points >= self._upper)
        close &= ~(at_end[:, None] & (gaps != 0)).any(axis=-1)
        highest = np.where(close, self.loglik, -np.inf).argmax(axis=-1)
        return np.where(close.any(axis=-1), highest, np.arange(able.size))

    def step(self, live: Ints) -> None:
        here, slope, before = self.points[live], self.gradient[live], self.loglik[live]
        lower, upper, fraction = self._lower[live], self._upper[live], self._fraction[live]
        direction = newton_direction(self._metric[live], here, slope, lower, upper)
        trial = np.minimum(np.maximum(here + fraction[:, None] * direction, lower), upper)
        loglik, new_slope = self._objective.with_gradient(trial, self._series[live])
        step = trial - here
        promised, gained = np.vecdot(slope, step), loglik - before
        # So near the top that rounding hides the gain, the slope along the step decides.
        lost_in_rounding = (np.abs(gained) < 1e-12 * (1 + np.abs(before))) & (
            np.abs(np.vecdot(new_slope, step)) < 0.9 * promised
        )
        better = (promised > 0) & ((gained > 1e-4 * promised) | lost_in_rounding)
        moved, change = live[better], (slope - new_slope)[better]
        self._metric[moved] = updated(self._metric[moved], step[better], change)
        self.points[moved], self.loglik[moved] = trial[better], loglik[better]
        self.gradient[moved] = new_slope[better]
        self._fraction[live] = np.where(better, np.minimum(1.0, 10 * fraction), fraction / 4)

    def _slopes(self) -> Floats:
        """In standard errors. The lesser curvature counts, so a stray metric cannot hide one."""
        precision = np.minimum(self._metric.diagonal(0, -2, -1), self._measured)
        return self.gradient / np.sqrt(np.maximum(precision, 1.0))


def movable(points: Floats, direction: Floats, lower: Floats, upper: Floats) -> Mask:
    return ~(((points <= lower) & (direction < 0)) | ((points >= upper) & (direction > 0)))


def newton_direction(
    metric: Floats, points: Floats, slope: Floats, lower: Floats, upper: Floats
) -> Floats:
    """The Newton step among the coordinates that it does not push against a bound."""
    free = movable(points, slope, lower, upper)
    identity = np.eye(slope.shape[-1])
    while True:
        reduced = np.where(free[..., None] & free[..., None, :], metric, identity)
        solution = np.linalg.solve(reduced * (1 + 1e-12 * identity), (slope * free)[..., None])
        direction = np.where(free, solution[..., 0], 0.0)
        allowed = movable(points, direction, lower, upper)
        if allowed.all():
            length = np.abs(direction).max(axis=-1, keepdims=True)
            return direction * _LONGEST_STEP / np.maximum(length, _LONGEST_STEP)
        free &= allowed


def positive(curvature: Floats) -> Floats:
    """The nearest metric that leads uphill."""
    scale = np.sqrt(np.maximum(np.abs(curvature.diagonal(0, -2, -1)), 1e-2))
    scales = scale[..., None] * scale[..., None, :]
    values, vectors = np.linalg.eigh(curvature / scales)
    return (vectors * np.maximum(np.abs(values), 1e-3)[..., None, :]) @ vectors.mT * scales


def updated(metric: Floats, step: Floats, change: Floats) -> Floats:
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
