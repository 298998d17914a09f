"""Mack and Venter's bootstrap: link ratios resampled within their own columns."""

from collections.abc import Iterator

import numpy as np

from ssreserve.arrays import Floats
from ssreserve.chainladder.mack.estimates import Estimates
from ssreserve.chainladder.mack.prediction_error import line_paths
from ssreserve.reserves.projection import Block, Sampler


def factor_bootstrap(estimates: Estimates) -> Sampler:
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
                own = rng.choice(pool, (rows.size, draws), p=chances)
            else:
                shared = _about_one(rng, paths.estimation[0, rows[:1], k], draws)
                own = _about_one(rng, paths.process[0, rows, k], draws)
            amounts = levels[rows] * (estimates.factors[k] * shared * own - 1)
            levels[rows] += amounts
            yield rows, np.full(rows.size, k + 1), amounts

    return sampler


def _about_one(rng: np.random.Generator, deviations: Floats, draws: int) -> Floats:
    """Lognormal shocks with mean 1, for a step with nothing to resample."""
    variances = np.log1p(deviations[:, None] ** 2)
    return rng.lognormal(-variances / 2, np.sqrt(variances), (deviations.size, draws))
