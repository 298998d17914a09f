"""Draws from Mack's model: lognormal development, or link ratios resampled.

If two cumulatives have covariance R relative to their means, their logarithms have covariance
ln(1 + R). Each step draws log ratios whose covariance is the growth of ln(1 + R) over that step.
So amounts stay positive, and no second-order term makes the draws wider than the table says.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ssreserve.arrays import Floats, Ints, covariance_root, quotient
from ssreserve.chainladder.mack.estimates import MackEstimates
from ssreserve.chainladder.mack.prediction_error import Paths, line_paths
from ssreserve.display.progress import stop_if_cancelled
from ssreserve.errors import too_large
from ssreserve.notes import Note, warning
from ssreserve.reserves.projection import Block, Sampler

_MOST_NUMBERS_KEPT = 200_000_000
_CLOSE = 0.05
_QUICK_WORK = 2e9  # ten lines of 50 origins, or two of 170


@dataclass(frozen=True)
class _Step:
    position: int
    lines: Ints
    origins: Ints
    drift: Floats
    root: Floats


class Lognormal:
    """The law of the paths. It is worked out at the first draw, which many callers never make."""

    def __init__(self, paths: Paths) -> None:
        self._paths = paths

    def sample_line(self, rng: np.random.Generator, draws: int) -> Iterator[Block]:
        for step, _, origins, amounts in self.sample(rng, draws):
            yield origins, np.full(origins.size, step + 1), amounts

    def sample(
        self, rng: np.random.Generator, draws: int
    ) -> Iterator[tuple[int, Ints, Ints, Floats]]:
        """For each step: its position, the lines and origins that take it, and their increments."""
        paths = self._paths
        first = np.argmax(paths.ahead, axis=2)[..., None]
        levels = np.repeat(np.take_along_axis(paths.before, first, axis=2), draws, axis=2)
        for step in self._steps:
            amounts = step.root @ rng.standard_normal((len(step.root), draws))
            amounts += step.drift[:, None]
            np.expm1(amounts, out=amounts)
            amounts *= levels[step.lines, step.origins]
            levels[step.lines, step.origins] += amounts
            yield step.position, step.lines, step.origins, amounts

    def mismatch(self, variance: float) -> Iterator[Note]:
        """A warning if the total that is drawn is far from having the formulas' `variance`.

        Widely spread lognormals cannot reach every correlation, least of all negative ones.
        """
        paths = self._paths
        if (paths.ahead.sum(axis=(0, 1)).astype(float) ** 3).sum() > _QUICK_WORK:
            return
        ultimates = paths.ultimates.ravel()
        logs = np.zeros((ultimates.size,) * 2)
        for step in self._steps:
            place = step.lines * paths.ahead.shape[1] + step.origins
            logs[np.ix_(place, place)] += step.root @ step.root.T
        drawn = np.sqrt(max(float(ultimates @ np.expm1(logs) @ ultimates), 0.0))
        error = np.sqrt(max(variance, 0.0))
        if abs(drawn - error) <= _CLOSE * error + 1e-6 * abs(ultimates).sum():
            return
        gap = f"of {drawn / error:.2f} times" if drawn < 10 * error else "far above"
        yield warning(
            "Lognormal draws cannot have these correlations together with errors this wide. "
            f"The total that is drawn, and so its quantiles, has a deviation {gap} "
            "the standard error.",
            code="draws_miss_error",
        )

    @cached_property
    def _steps(self) -> list[_Step]:
        paths = self._paths
        line_count, origin_count, _ = paths.ahead.shape
        if (paths.ahead.sum(axis=(0, 1)) ** 2).sum() > _MOST_NUMBERS_KEPT:
            raise too_large(
                f"Joint draws of {line_count} by {origin_count} origins would take over 1.6 GB.",
                "Use a coarser grain or fewer lines. summary() needs no draws.",
                code="too_many_draws",
            )
        relative = np.zeros((line_count * origin_count,) * 2)
        steps = []
        for k in np.flatnonzero(paths.ahead.any(axis=(0, 1))):
            stop_if_cancelled()
            lines, origins = cells = np.nonzero(paths.ahead[..., k])
            separate, shared = paths.process[..., k][cells], paths.estimation[..., k][cells]
            pairs, same_origin = np.ix_(lines, lines), origins[:, None] == origins
            added = np.outer(separate, separate) * paths.process_correlation[k][pairs] * same_origin
            added += np.outer(shared, shared) * paths.estimation_correlation[k][pairs]
            place = lines * origin_count + origins
            block = np.ix_(place, place)
            root = _root(quotient(added, 1 + relative[block], 0.0))
            relative[block] += added
            factors = paths.after[..., k][cells] / paths.before[..., k][cells]
            drift = np.log(factors) - (root**2).sum(axis=1) / 2
            steps.append(_Step(int(k), lines, origins, drift, root))
        return steps


def _root(growth: Floats) -> Floats:
    """A root of ln(1 + growth), or of the nearest covariance that has the same variances."""
    deviation = np.sqrt(np.log1p(np.diag(growth)))
    bound = np.outer(deviation, deviation)
    root = covariance_root(np.log1p(np.clip(growth, np.expm1(-bound), np.expm1(bound))))
    return root * quotient(deviation, np.linalg.norm(root, axis=1), 0.0)[:, None]


def factor_bootstrap(estimates: MackEstimates) -> Sampler:
    """Each future ratio is a resampled one, times the error of a resampled average.

    Ratios are drawn in proportion to their weights, and relative to their average. That centres
    the draws on the reserve, whichever average or selection made it.
    """
    paths, ratios = line_paths(estimates), estimates.ratios
    ahead = paths.ahead[0]
    resampled = np.append((ratios.counts > 1) & (ratios.averages > 0), False)

    def sampler(rng: np.random.Generator, draws: int) -> Iterator[Block]:
        levels = np.repeat(estimates.triangle.latest[:, None], draws, axis=1)
        for k in np.flatnonzero(ahead.any(axis=0)):
            rows = np.flatnonzero(ahead[:, k])
            if resampled[k]:
                used = ratios.used[:, k]
                pool = ratios.values[used, k] / ratios.averages[k]
                chances = ratios.weights[used, k] / ratios.weights[used, k].sum()
                shared = rng.choice(pool, (pool.size, draws), p=chances).mean(axis=0)
                separate = rng.choice(pool, (rows.size, draws), p=chances)
            else:
                shared = _about_one(rng, paths.estimation[0, rows[:1], k], draws)
                separate = _about_one(rng, paths.process[0, rows, k], draws)
            amounts = levels[rows] * (estimates.factors[k] * shared * separate - 1)
            levels[rows] += amounts
            yield rows, np.full(rows.size, k + 1), amounts

    return sampler


def _about_one(rng: np.random.Generator, deviations: Floats, draws: int) -> Floats:
    """Lognormal shocks with mean 1, for a step with nothing to resample."""
    variances = np.log1p(deviations[:, None] ** 2)
    return rng.lognormal(-variances / 2, np.sqrt(variances), (deviations.size, draws))
