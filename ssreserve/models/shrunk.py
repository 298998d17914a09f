"""The shrunk law for σ_j: a decay with age, and each column's own movement, under priors."""

import numpy as np

from ssreserve.arrays import Floats, Mask
from ssreserve.models.building.builder import Getter, Prior
from ssreserve.models.building.log_factors import LogFactors
from ssreserve.models.line import Line
from ssreserve.statespace.parameters import Values

_NOISE_FLOOR = 0.001  # a year: it keeps the likelihood of a flat column finite
_FLOOR = 1e-5  # of σ itself, so that no prior on a late μ_j is singular
_PIVOT_YEARS = 3.0


def declare_shrunk(line: Line, columns: Mask) -> Getter:
    """ln σ = level − decay·(t − 3) + power·ln r, a year, for age t and rate of movement r."""
    factors = line.factors
    level = line.declare_from_prior("log_sigma_level", "real", Prior(np.log(0.1), 1.0))
    decay = line.declare_from_prior("log_sigma_decay", "real", Prior(0.2, 0.1))
    power = line.declare_from_prior("log_sigma_power", "real", Prior(0.5, 0.25))
    logs = np.log(_movement(factors))[columns]
    # The power pivots about the mean, so that it does not also move the level.
    centre, ages = logs.mean(), factors.years[columns] - _PIVOT_YEARS
    per_step = factors.step_lengths[columns] / factors.origin_length

    def sigma(values: Values) -> Floats:
        log = level(values) + centre / 2 - decay(values) * ages + power(values) * (logs - centre)
        return np.sqrt((np.exp(2 * np.clip(log, -30, 3)) + _FLOOR**2) * per_step)

    return sigma


def noise_floors(factors: LogFactors) -> Floats:
    """Only the noise has them. In a walk they would add up over a long triangle's flat columns."""
    return _NOISE_FLOOR * np.sqrt(factors.step_lengths / factors.origin_length)


def _movement(factors: LogFactors) -> Floats:
    """The root mean square of δ a year, pooled over columns less than a year apart."""
    ages = (factors.years + factors.origin_length / 2)[1:]
    pool = np.maximum(
        1 - np.abs(np.subtract.outer(ages, ages)) / np.minimum(1, ages / 2)[:, None], 0
    )
    squares = np.nansum((factors.delta / factors.step_lengths) ** 2, axis=0)[1:]
    counts = pool @ factors.counts[1:]
    rates = np.sqrt(pool @ squares / np.where(counts > 0, counts, 1))
    rates = np.where(counts > 0, rates, rates.max())
    return np.append(1.0, rates + 0.02 * rates.max() + 1e-4)
