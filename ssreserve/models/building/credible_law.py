"""The credible law for σ_j: each column's own variance, pooled with a curve through them all."""

from dataclasses import dataclass, replace

import numpy as np

from ssreserve.arrays import Floats, Mask
from ssreserve.models.building.builder import LineBuilder, ParameterFunction, Prior, Steadiness
from ssreserve.models.building.log_factors import SAME, LogFactors
from ssreserve.models.building.variance_laws import Deviations, PriorLaw


@dataclass(frozen=True, kw_only=True)
class CredibleLaw(PriorLaw):
    """σ_j² = scale² · (n_j s_j² + k K c_j²) / (n_j + k), a year.

    s_j² is the column's own variance, on n_j degrees of freedom, and k is `prior_freedom`. The
    curve is c_j = q_j^power · e^(−decay·d_j), for the rate of movement q_j and the time d_j, and
    K = Σ n_j (s_j / c_j)² / Σ n_j. So the data set the level, and exact data have no noise.

    The roughness is Σ σ_j / Σ q_j, at a scale of 1. The effects' sizes follow it.
    """

    power: float
    decay: float
    carry: float  # the share of a rate of movement that is still in q_j a year later
    prior_freedom: float
    least_movement_share: float  # of the largest q_j, added to each
    usual_roughness: float  # at which the effects have the sizes of their priors
    least_roughness: float
    effect_power: float  # of the roughness, in the effects' sizes

    name = "credible"

    def deviations(self, line: LineBuilder, given: Mask, zeroed: Mask) -> Deviations:
        sigma, movement = self._by_year(line.factors)
        years = line.factors.step_lengths[1:] * (line.factors.counts[1:] > 0)
        roughness = max(float(sigma @ years / (movement @ years)), self.least_roughness)
        roughness /= self.usual_roughness
        steadiness = Steadiness(_scale(line), roughness, roughness**self.effect_power)
        return replace(super().deviations(line, given, zeroed), steadiness=steadiness)

    def _declare(self, line: LineBuilder, columns: Mask) -> ParameterFunction:
        factors, scale = line.factors, _scale(line)
        sigma = np.hypot(self._by_year(factors)[0], self.noise_floor)[columns[1:]]
        sigma *= np.sqrt(factors.step_lengths[columns] / factors.origin_length)
        return lambda values: scale(values) * sigma

    def _by_year(self, factors: LogFactors) -> tuple[Floats, Floats]:
        """σ_j at a scale of 1, and q_j, from column 1."""
        seen, steps, years = factors.seen[:, 1:], factors.step_lengths[1:], factors.years[1:]
        delta, pool = np.nan_to_num(factors.delta[:, 1:]), factors.nearness
        rates = pool @ ((delta / steps) ** 2).sum(axis=0) / np.maximum(pool @ seen.sum(0), SAME)
        carried = np.tril(self.carry ** (2 * np.abs(np.subtract.outer(years, years))))
        movement = np.sqrt(carried @ (steps * rates)) + SAME
        movement += self.least_movement_share * movement.max()
        curve = (movement**self.power * np.exp(-self.decay * years)) ** 2

        weights = seen * factors.volumes.relative[:, None]
        means = (weights * delta).sum(axis=0) / np.maximum(weights.sum(axis=0), SAME)
        squares = (weights * (delta - means) ** 2).sum(axis=0) * factors.origin_length / steps
        squares, freedom = pool @ squares, pool @ np.maximum(seen.sum(axis=0) - 1, 0)
        pooled = self.prior_freedom * curve * (squares / curve).sum() / freedom.sum()
        return np.sqrt((squares + pooled) / (freedom + self.prior_freedom)), movement


def _scale(line: LineBuilder) -> ParameterFunction:
    """A book's two sides have one scale."""
    name = "scale" if line.factors.of_book else f"{line.prefix}scale"
    if name not in line.builder.starts:
        line.builder.declare(name, "positive", (), prior=Prior(1.0, 1.0))
    return lambda values: values[name][..., None]
