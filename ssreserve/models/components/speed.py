"""Effects in proportion to the expected log factor m_j: settlement speed, and shocks to it.

They are constants of the origin or the diagonal, so only a walk along the calendar needs a
state. An origin's is a coefficient, whose prior is one more observation on the first diagonal.
"""

from dataclasses import dataclass

import numpy as np

from ssreserve.arrays import Floats, Ints
from ssreserve.models.building.builder import LineBuilder, ParameterFunction, Prior
from ssreserve.models.building.log_factors import SAME
from ssreserve.models.building.volumes import origin_years
from ssreserve.models.components.base import PriorComponent, setting
from ssreserve.statespace.parameters import Values


@dataclass(frozen=True, kw_only=True)
class SpeedTrend(PriorComponent):
    """`SettlementSpeed`'s trend alone, whose prior gives way to a trend that the data hold to.

    ::

        δ_ij gains m_j (s_i − s̄_j) ψ,    var ψ = speed_trend² + (give · ψ̂ · F)²

    ψ̂ is its least-squares estimate, and F the variance that this explains over that which is left.
    """

    give: float = setting()
    most_explained: float = setting()  # the largest F
    widest: float = setting()  # the largest give · |ψ̂| · F

    name = "speed"
    rank = 60

    def attach(self, line: LineBuilder) -> None:
        factors, usual = line.factors, line.declare_size("speed_trend", Prior(0.03, 0.0))
        units = np.where(factors.deviations > 0, factors.deviations, np.inf)
        x = (_trend_loadings(line) * factors.seen / units)[:, 1:]
        y = np.nan_to_num((factors.delta - factors.means) / units)[:, 1:]
        estimate = (x * y).sum() / ((x * x).sum() + SAME)
        explained, left = estimate * (x * y).sum(), ((y - estimate * x) ** 2).sum() + SAME
        shown = self.give * abs(estimate) * min(explained / left, self.most_explained)
        shown = min(shown, self.widest)  # a few ratios can show any trend at all

        def size(values: Values) -> Floats:
            is_on = usual(values) > 0
            return np.hypot(usual(values), is_on * shown * line.steadiness.scale(values))

        _add_trend(line, size)


def _trend_loadings(line: LineBuilder) -> Floats:
    """m_j (s_i − s̄_j), centred by column so that a prior on μ_j cannot leak into the trend."""
    factors, starts = line.factors, origin_years(line.triangle)
    mean_starts = starts @ factors.seen / np.maximum(factors.counts, 1)
    return np.asarray((starts[:, None] - mean_starts) * factors.typical)


def _add_trend(line: LineBuilder, size: ParameterFunction) -> None:
    network = line.network
    prior = network.scaled(network.shocks([0]), network.weights(size))
    trend = line.label(line.builder.add_prior_observation(prior), lambda _: "speed trend")
    network.link_matrix(line.unscaled.ravel(), trend, _trend_loadings(line).reshape(-1, 1))


@dataclass(frozen=True, kw_only=True)
class SettlementSpeed(PriorComponent):
    """Claims settle faster, or more slowly, from one origin to the next.

    ::

        δ_ij gains m_j (ψ (s_i − s̄_j) + ξ_i)

    m_j is the log of column j's volume-weighted factor, s_i the start of origin i in years, and s̄_j
    the mean start of the origins seen in column j. The trend ψ is normal about 0, and ξ is a random
    walk from 0 at the first origin, so neither direction is assumed.

    Parameters
    ----------
    with_shocks : bool, default True
        Share each origin's coefficient with `OriginShocks`. It changes no forecast: without them,
        False spares the first origin a coefficient that is known to be 0, and is quicker.

    Notes
    -----
    The hyperparameters `speed_trend` and `speed_walk` are the standard deviations of ψ and of ξ's
    step, a year. Their priors hold both at 0.03.

    Examples
    --------
    >>> import ssreserve as ssr
    >>> model = ssr.Model(ssr.models.SettlementSpeed(), variance="shrunk")
    >>> float(ssr.fit(ssr.load_example("afg"), model).params["speed_trend"])
    0.03
    """

    with_shocks: bool = setting(True)

    name = "speed"
    rank = 60

    def attach(self, line: LineBuilder) -> None:
        self._add_walk(line, origin_years(line.triangle))
        _add_trend(line, line.declare_size("speed_trend", Prior(0.03, 0.0)))

    def _add_walk(self, line: LineBuilder, starts: Floats) -> None:
        """ξ_i = speed_walk · Σ_{k ≤ i} √(s_k − s_k−1) · shock_k."""
        network = line.network
        size = line.declare_size("speed_walk", Prior(0.03, 0.0))
        shocks = line.related_shocks("speed", by_origin=True)[1:]
        steps = network.scaled(shocks, network.weights(size))
        # Weights are multiplied in the order they are made, which decides `auto`'s last digits.
        lengths = network.constants(np.sqrt(np.diff(starts)))
        later, earlier = np.tril_indices(steps.size)
        if self.with_shocks:
            effects = _origin_effects(line)[1:]
        else:
            effects = _effects_by_origin(line, line.factors.typical, "speed", first=1)
        network.link(effects[later], steps[earlier], lengths[earlier])


@dataclass(frozen=True, kw_only=True)
class OriginShocks(PriorComponent):
    """A whole origin develops more, or less, than the others at every age.

    ::

        δ_ij gains m_j ω_r u_i / √L

    m_j is the log of column j's volume-weighted factor, u_i a standard normal for each origin, and
    L the length of an origin period in years.

    Parameters
    ----------
    late : bool, default False
        Multiply the effect by min(d_j + ½, 10) / 2.5, for d_j years of development, so that an
        origin's early ages say less of its late ones; and pool m_j over each year of ages.
    pivot_age, oldest_age : float, default 2.5 and 10
        The ages, in years, at which that multiplier is 1, and at which it stops rising.

    Notes
    -----
    The hyperparameter `origin_shock` is ω_r. Its prior is lognormal, with median 0.1 and spread
    0.5.

    Examples
    --------
    >>> import ssreserve as ssr
    >>> ssr.Model(ssr.models.OriginShocks(), variance="shrunk").name
    'origin_shocks'
    """

    late: bool = setting(False)
    pivot_age: float = setting(2.5)
    oldest_age: float = setting(10.0)

    name = "origin_shocks"
    rank = 61

    def attach(self, line: LineBuilder) -> None:
        size = line.declare_size("origin_shock", Prior(0.1, 0.5))
        per_origin = line.factors.origin_length**-0.5
        weight = line.network.weights(lambda values: size(values) * per_origin)
        if self.late:
            ages = np.minimum(line.factors.years + 0.5, self.oldest_age)
            loadings = line.factors.smoothed * ages / self.pivot_age
            effects = _effects_by_origin(line, loadings, "shock")
        else:
            effects = _origin_effects(line)
        line.network.link(effects, line.related_shocks(self.name, by_origin=True), weight)


@dataclass(frozen=True, kw_only=True)
class CalendarShocks(PriorComponent):
    """One calendar period runs high or low for every origin, and the next starts afresh.

    ::

        δ_ij gains m_j ω_c η_t / √Δ_j

    m_j is the log of column j's volume-weighted factor, η_t a standard normal for the cell's
    diagonal, and Δ_j the length of the step into column j in years.

    Notes
    -----
    The hyperparameter `calendar_shock` is ω_c. Its prior is lognormal, with median 0.1 and spread
    0.5.

    Examples
    --------
    >>> import ssreserve as ssr
    >>> ssr.Model(ssr.models.CalendarShocks(), variance="shrunk").name
    'calendar_shocks'
    """

    name = "calendar_shocks"
    rank = 62

    def attach(self, line: LineBuilder) -> None:
        size = line.declare_size("calendar_shock", Prior(0.1, 0.5))
        loadings = (line.factors.typical / np.sqrt(line.factors.step_lengths))[1:]
        weights = line.network.weights(lambda values: size(values) * loadings, loadings.size)
        shocks = line.related_shocks(self.name, by_origin=False)
        line.network.link(line.unscaled[:, 1:], shocks[line.times[:, 1:]], weights)


@dataclass(frozen=True, kw_only=True)
class CalendarDrift(PriorComponent):
    """Every origin's development rises or falls in proportion, from one diagonal on, and stays.

    ::

        δ_ij gains m_j ρ_t

    m_j is the log of column j's volume-weighted factor, pooled over each year of ages, and ρ a
    random walk from 0 on the first diagonal. It is what a change in claims inflation or in the pace
    of payment looks like. The hyperparameter `calendar_drift` is the deviation of its step, a year.
    """

    name = "calendar_drift"
    rank = 63

    def attach(self, line: LineBuilder) -> None:
        network, first = line.network, int(line.times[0, 0])
        size = line.declare_size("calendar_drift", Prior(0.08, 0.5))
        unit = np.sqrt(line.triangle.timeline.calendar_length / 12)
        times = np.arange(first + 1, line.times.max() + 1)
        levels, shocks = network.variables(times), line.related_shocks(self.name, by_origin=False)
        line.label(levels, lambda k: f"drift[{line.diagonal_label(first + k + 1)}]")
        network.link(levels, shocks[times], network.weights(lambda values: size(values) * unit))
        network.link(levels[1:], levels[:-1])
        reached = (line.times > first) & line.from_column(1)
        loadings = network.constants(line.factors.smoothed)[reached.nonzero()[1]]
        network.link(line.unscaled[reached], levels[line.times[reached] - first - 1], loadings)


def _origin_effects(line: LineBuilder) -> Ints:
    """Those that load on m_j itself, which the speed and the shocks share."""
    if line.origin_effects is None:
        line.origin_effects = _effects_by_origin(line, line.factors.typical, "speed")
    return line.origin_effects


def _effects_by_origin(line: LineBuilder, loadings: Floats, word: str, first: int = 0) -> Ints:
    """Variables e_i for the origins from the `first`, such that δ_ij gains loadings_j e_i."""
    network, origins = line.network, line.triangle.origins[first:]
    effects = network.variables(np.zeros(len(origins)))
    coefficients = line.builder.add_prior_observation(effects)
    line.label(coefficients, lambda i: f"{word}[{origins[i]}]")
    network.link(line.unscaled[first:, 1:], coefficients[:, None], network.constants(loadings[1:]))
    return effects
