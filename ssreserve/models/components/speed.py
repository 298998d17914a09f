"""Effects in proportion to the expected factor m_j: settlement speed, and shocks to it.

They are constants of the origin or the diagonal, so none needs a state. An origin's is held as
a coefficient, whose prior is one more observation on the first diagonal.
"""

from dataclasses import dataclass

import numpy as np

from ssreserve.arrays import Ints
from ssreserve.models.building.builder import LineBuilder, Prior
from ssreserve.models.building.volumes import origin_years
from ssreserve.models.components.base import PriorComponent


@dataclass(frozen=True, kw_only=True)
class SettlementSpeed(PriorComponent):
    """δ_ij gains m_j·s_i, where s is a trend plus a walk from origin to origin. Either may have
    either sign. `speed_trend` and `speed_walk` are their standard deviations, a year.
    """

    name = "speed"
    rank = 60

    def attach(self, line: LineBuilder) -> None:
        network, factors, years = line.network, line.factors, origin_years(line.triangle)
        walk = line.declare_from_prior("speed_walk", "positive", Prior(0.03, 0.0))
        steps = network.scaled(
            line.related_shocks("speed", by_origin=True)[1:], network.weights(walk)
        )
        later, earlier = np.tril_indices(years.size - 1)
        lengths = network.constants(np.sqrt(np.diff(years)))
        network.link(_origin_effects(line)[later + 1], steps[earlier], lengths[earlier])

        trend = line.declare_from_prior("speed_trend", "positive", Prior(0.03, 0.0))
        slope = line.builder.add_prior_observation(
            network.scaled(network.shocks([0]), network.weights(trend))
        )
        line.label(slope, lambda _: "speed trend")
        # Centred in each column, so that a prior on μ_j cannot leak into the trend.
        centres = years @ factors.seen / np.maximum(factors.counts, 1)
        loadings = (years[:, None] - centres) * factors.typical
        moving = loadings != 0
        network.link(line.unscaled[moving], slope, network.constants(loadings[moving]))


@dataclass(frozen=True, kw_only=True)
class OriginShocks(PriorComponent):
    """δ_ij gains m_j times a shock that its whole row shares, of deviation `origin_shock`."""

    name = "origin_shocks"
    rank = 61

    def attach(self, line: LineBuilder) -> None:
        size = line.declare_from_prior("origin_shock", "positive", Prior(0.1, 0.5))
        per_origin = line.factors.origin_length**-0.5
        weight = line.network.weights(lambda values: size(values) * per_origin)
        line.network.link(
            _origin_effects(line), line.related_shocks(self.name, by_origin=True), weight
        )


@dataclass(frozen=True, kw_only=True)
class CalendarShocks(PriorComponent):
    """δ_ij gains m_j times a passing shock that its diagonal shares, of size `calendar_shock`."""

    name = "calendar_shocks"
    rank = 62

    def attach(self, line: LineBuilder) -> None:
        size = line.declare_from_prior("calendar_shock", "positive", Prior(0.1, 0.5))
        loadings = (line.factors.typical / np.sqrt(line.factors.step_lengths))[1:]
        weights = line.network.weights(lambda values: size(values) * loadings, loadings.size)
        shocks = line.related_shocks(self.name, by_origin=False)
        line.network.link(line.unscaled[:, 1:], shocks[line.times[:, 1:]], weights)


def _origin_effects(line: LineBuilder) -> Ints:
    """The sum of what each origin's factors gain in units of m_j, made on first use."""
    if line.origin_effects is None:
        network, origins = line.network, line.triangle.origins
        line.origin_effects = network.variables(np.zeros(len(origins)))
        held = line.label(
            line.builder.add_prior_observation(line.origin_effects),
            lambda i: f"speed[{origins[i]}]",
        )
        network.link(
            line.unscaled[:, 1:], held[:, None], network.constants(line.factors.typical[1:])
        )
    return line.origin_effects
