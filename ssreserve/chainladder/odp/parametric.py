"""Draws from the fitted law: errors in the means, then process error."""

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
    # NumPy changes its method at shapes 0 and 1: rounding keeps a tie the same in any currency.
    shapes = np.round(np.abs(means) / scale, 10)
    return np.copysign(rng.standard_gamma(shapes) * scale, means)


def parametric_sampler(triangle: Triangle, effects: Effects) -> Sampler:
    """Each cell's mean is scaled by a factor with mean 1 and the analytic relative variance.

    The factor is lognormal up to a relative variance of 1, and any more is added as a normal
    term: a wider lognormal would hide its variance in draws too rare to be seen. Where means may
    have either sign, it is all normal.
    """
    expected, _ = effects.path(triangle.latest, cells_projected(triangle))
    origins, own = len(expected), np.diag(effects.covariance)
    relative = own[:origins, None] + own[origins:] + 2 * effects.covariance[:origins, origins:]
    relative = np.maximum(relative, 0.0)
    signed = effects.power == 0 or (effects.pattern < 0).any()
    skewed = np.minimum(relative, 0.0 if signed else 1.0)
    spread = np.sqrt(np.log1p(skewed))
    excess = np.sqrt(spread**2 + (relative - skewed)) - spread
    deviation = np.sqrt(np.where(relative > 0, relative, 1.0))
    variances = effects.variances(expected)

    def sampler(rng: np.random.Generator, draws: int) -> Iterator[Block]:
        errors = covariance_root(effects.covariance) @ rng.standard_normal((len(own), draws))
        reached = np.repeat(triangle.latest[:, None], draws, axis=1)
        for j in np.flatnonzero(expected.any(axis=0)):
            rows = np.flatnonzero(expected[:, j])
            cells = rows, j, None
            means = effects.levels[rows, None] * effects.pattern[j]
            if effects.recursion:
                means = means * np.maximum(reached[rows], 0.0) ** effects.recursion
            shocks = (errors[rows] + errors[origins + j]) / deviation[cells]
            scaled = means * np.exp(spread[cells] * (shocks - spread[cells] / 2))
            if effects.power == 0:
                amounts = rng.normal(scaled, np.sqrt(variances[cells]))
            else:
                amounts = signed_gamma(rng, scaled, variances[cells] / np.abs(expected[cells]))
            amounts = amounts + means * excess[cells] * shocks
            reached[rows] += amounts
            yield rows, np.full(len(rows), j), amounts

    return sampler
