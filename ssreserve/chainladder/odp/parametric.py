"""Draws from the fitted law: lognormal errors in the means, then gamma increments."""

from collections.abc import Iterator

import numpy as np

from ssreserve.arrays import Floats, covariance_root
from ssreserve.chainladder.odp.effects import Effects
from ssreserve.chainladder.odp.moments import cells_projected
from ssreserve.reserves.projection import Block, Sampler
from ssreserve.triangle.core import Triangle


def signed_gamma(rng: np.random.Generator, means: Floats, scale: Floats | float) -> Floats:
    """Draws with these means and variances scale·|mean|. A negative mean gives a negative draw."""
    if not np.all(scale > 0):
        return means
    return np.copysign(rng.standard_gamma(np.abs(means) / scale) * scale, means)


def parametric_sampler(triangle: Triangle, effects: Effects) -> Sampler:
    """Each cell's mean is scaled by a lognormal with mean 1 and the analytic relative variance.

    Plain normal errors in the logarithms would inflate the mean, without bound at a thin age.
    """
    expected, _ = effects.path(triangle.latest, cells_projected(triangle))
    origins = len(expected)
    own = np.diag(effects.covariance)
    relative = own[:origins, None] + own[origins:] + 2 * effects.covariance[:origins, origins:]
    spread = np.log1p(np.maximum(relative, 0.0))
    damping = np.sqrt(np.divide(spread, relative, out=np.ones_like(spread), where=relative > 0))
    scales = effects.variances(expected) / np.where(expected != 0, np.abs(expected), 1.0)

    def sampler(rng: np.random.Generator, draws: int) -> Iterator[Block]:
        errors = covariance_root(effects.covariance) @ rng.standard_normal((len(own), draws))
        reached = np.repeat(triangle.latest[:, None], draws, axis=1)
        for j in np.flatnonzero(expected.any(axis=0)):
            rows = np.flatnonzero(expected[:, j])
            shocks = damping[rows, j, None] * (errors[rows] + errors[origins + j])
            means = np.exp(shocks - spread[rows, j, None] / 2)
            means *= effects.levels[rows, None] * effects.pattern[j]
            if effects.recursion:
                means *= np.maximum(reached[rows], 0.0) ** effects.recursion
            amounts = signed_gamma(rng, means, scales[rows, j, None])
            reached[rows] += amounts
            yield rows, np.full(len(rows), j), amounts

    return sampler
