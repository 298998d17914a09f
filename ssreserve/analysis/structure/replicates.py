"""The parametric bootstrap of a likelihood ratio: all replicates are refitted as one batch."""

from collections.abc import Callable

import numpy as np

from ssreserve.analysis.structure.nesting import embedded
from ssreserve.arrays import Floats, Ints, Mask
from ssreserve.models.fitted import Solution
from ssreserve.statespace import simulate
from ssreserve.statespace.estimation.bfgs import Summit, ascend
from ssreserve.statespace.estimation.likelihood import Objective
from ssreserve.statespace.estimation.mle import best_start, ends_reached

_TOLERANCE = 2e-3  # in standard errors, so the likelihood is right to about 1e-5
_STALLED = 0.05
_STRONG_STEP = 1.0  # a walk's likelihood can have a second peak away from 0
_ROUND = 100  # replicates between reports of progress


def null_statistics(
    null: Solution, alternative: Solution, count: int, seed: int, advance: Callable[[int], None]
) -> Floats:
    """The statistic on triangles simulated from the null's fit; ∞ where a refit has no maximum."""
    fitted = null.estimate.filtered
    series = simulate(fitted.system, fitted.coefficients, count, seed)
    small, large = (_Refitter(solution, series) for solution in (null, alternative))
    statistics = []
    for first in range(0, count, _ROUND):
        chosen = np.arange(first, min(first + _ROUND, count))
        start = np.tile(small.space.start(null.estimate.params), (chosen.size, 1))
        points, base, proper = small.maximise(start, chosen)
        values = small.space.named(small.space.to_final_values(points))
        members = ({k: v[b, ...] for k, v in values.items()} for b in range(chosen.size))
        start = large.space.to_coordinates(
            np.array([embedded(null, alternative, m) for m in members])
        )
        _, top, also_proper = large.maximise(start, chosen)
        statistics.append(np.where(proper & also_proper, np.maximum(2 * (top - base), 0), np.inf))
        advance(chosen.size)
    return np.concatenate(statistics)


class _Refitter:
    def __init__(self, solution: Solution, series: list[Floats]) -> None:
        own = solution.estimate.objective
        self.space = own.space
        self._objective = Objective(own.family, own.space, series, own.diffuse)
        self._curvature: Floats | None = None

    def maximise(self, starts: Floats, chosen: Ints) -> tuple[Floats, Floats, Mask]:
        """The best point for each chosen series, its likelihood, and whether it is a maximum."""
        points = starts[:, None]
        if self.space.is_deviation.any():
            strong = self.space.to_coordinates(np.full(starts.shape, _STRONG_STEP))
            points = np.stack([starts, np.where(self.space.is_deviation, strong, starts)], axis=1)
        tries = points.shape[1]
        summit = self._climb(points, chosen)
        best = best_start(self.space, summit, tries, _STALLED)
        away = ends_reached(self.space, summit)[1].any(axis=-1)
        proper = ~away & (summit.steepness <= _STALLED) & np.isfinite(summit.loglik)
        return summit.points[best], summit.loglik[best], proper[best]

    def _climb(self, points: Floats, chosen: Ints) -> Summit:
        count, tries, size = points.shape
        if self._curvature is None and size:
            # The average over a few replicates serves them all as a first metric.
            few = min(count, max(2, 40 // size))
            flat, series = points[:few].reshape(-1, size), np.repeat(chosen[:few], tries)
            gradient = self._objective.with_gradient(flat, series)[1]
            each = self._objective.curvature(flat, series, gradient)
            self._curvature = each.reshape(few, tries, size, size).mean(axis=0)
        curvature = np.zeros((tries, 0, 0)) if self._curvature is None else self._curvature
        flat = points.reshape(count * tries, size)
        metric = np.tile(curvature, (count, 1, 1))
        return ascend(self._objective, flat, np.repeat(chosen, tries), _TOLERANCE, metric)
