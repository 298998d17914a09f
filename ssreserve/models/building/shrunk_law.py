"""The shrunk law for σ_j: a smooth curve by age, from which each column departs by credibility."""

from dataclasses import dataclass

import numpy as np

from ssreserve.arrays import Floats, Mask
from ssreserve.models.building.builder import LineBuilder, ParameterFunction, Prior
from ssreserve.models.building.log_factors import LogFactors
from ssreserve.models.building.variance_laws import PriorLaw
from ssreserve.statespace.parameters import Values

_FLOOR = 1e-5  # of σ itself, so that no prior on a late μ_j is singular


@dataclass(frozen=True, kw_only=True)
class ShrunkLaw(PriorLaw):
    """ln σ_j = level − decay·(d_j − pivot_years) + mean_power·ℓ + power·(ln q_j − ℓ), a year.

    d_j is the column's time in years, q_j its rate of movement, and ℓ the mean ln q_j.
    """

    pivot_years: float  # the age at which the level is stated
    mean_power: float
    least_movement_share: float  # of the largest q_j, added to each, as is
    least_movement: float
    prior_freedom: float  # degrees of freedom, at which a column's own spread is half believed
    least_spread: float  # of a column's rate of movement

    name = "shrunk"

    def _declare(self, line: LineBuilder, columns: Mask) -> ParameterFunction:
        factors = line.factors
        level = line.declare_from_prior("log_sigma_level", "real", Prior(np.log(0.1), 1.0))
        decay = line.declare_from_prior("log_sigma_decay", "real", Prior(0.2, 0.1))
        power = line.declare_from_prior("log_sigma_power", "real", Prior(0.5, 0.25))
        logs = np.log(self._movement(factors))[columns]
        # The power pivots about the mean, so that it does not also move the level.
        centre, ages = logs.mean(), factors.years[columns] - self.pivot_years
        per_step = factors.step_lengths[columns] / factors.origin_length

        def curve(values: Values) -> Floats:
            by_age = level(values) + self.mean_power * centre - decay(values) * ages
            return by_age + power(values) * (logs - centre)

        log_sigma = self._with_own_spread(line, columns, curve)

        def sigma(values: Values) -> Floats:
            return np.sqrt((np.exp(2 * np.clip(log_sigma(values), -30, 3)) + _FLOOR**2) * per_step)

        return sigma

    def _with_own_spread(
        self, line: LineBuilder, columns: Mask, curve: ParameterFunction
    ) -> ParameterFunction:
        """ln σ_j gains own·Z_j·(r_j − r̄), if `log_sigma_own` has a prior or a value.

        r_j is the log of the column's own deviation, less the curve. Its credibility on n_j degrees
        of freedom is Z_j = n_j / (n_j + prior_freedom), and r̄ is the mean r_j with the weights Z_j.
        """
        if not line.builder.mentions(f"{line.prefix}log_sigma_own"):
            return curve
        own = line.declare_from_prior("log_sigma_own", "real", Prior(0.0, 0.0))
        factors, pool = line.factors, line.factors.nearness
        per_year = factors.origin_length / factors.step_lengths
        scaled = (factors.delta - factors.means) ** 2 * factors.volumes.relative[:, None] * per_year
        freedom = pool @ np.maximum(factors.counts[1:] - 1, 0)
        variances = pool @ np.nansum(scaled, axis=0)[1:] / np.maximum(freedom, 0.1)
        # A column that has never moved must not count as certain.
        least = self.least_spread**2 * self._movement(factors)[1:] ** 2
        logs = np.log(variances + least)[columns[1:]] / 2
        credibility = (freedom / (freedom + self.prior_freedom))[columns[1:]]
        weights = credibility / (credibility.sum() or 1.0)

        def log_sigma(values: Values) -> Floats:
            fitted = curve(values)
            gaps = logs - fitted
            return fitted + own(values) * credibility * (gaps - (gaps @ weights)[..., None])

        return log_sigma

    def _movement(self, factors: LogFactors) -> Floats:
        """q_j: the root mean square of δ a year, pooled over nearby columns."""
        pool = factors.nearness
        squares = np.nansum((factors.delta / factors.step_lengths) ** 2, axis=0)[1:]
        counts = pool @ factors.counts[1:]
        rates = np.sqrt(pool @ squares / np.where(counts > 0, counts, 1))
        rates = np.where(counts > 0, rates, rates.max())
        return np.append(1.0, rates + self.least_movement_share * rates.max() + self.least_movement)
