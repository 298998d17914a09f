"""What a model believes before it sees the data: of the late μ_j, and of its hyperparameters."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ssreserve.arrays import Floats, Ints
from ssreserve.models.building.builder import LineBuilder, ParameterFunction, Prior
from ssreserve.models.building.log_factors import SAME, LogFactors
from ssreserve.models.components.base import PriorComponent, setting
from ssreserve.notes import assumption, warning
from ssreserve.statespace.parameters import Values
from ssreserve.wording import phrase


@dataclass(frozen=True, kw_only=True)
class ShrunkMeans(PriorComponent):
    """Late ages, which few ratios show, borrow from their neighbours.

    Beyond 3.5 years of development they lean towards no movement, or with `run_off` towards a
    fading continuation of the age before::

        μ_j = ζ σ_j Δ_j h_j                            by default
        μ_j / Δ_j = φ^Δ_j μ_j−1 / Δ_j−1 + √Δ_j e_j     with run_off

    h is a normal curve with mean 0, variance 1, and correlation 0.95 a year apart. The e_j are
    independent normals with the variance (ζ σ_j)² + (m_j−1 / 4Δ_j−1)², where m is the log of the
    volume-weighted factor. σ_j is per year here, and Δ_j is the length of the step into column j in
    years. Earlier μ_j are free.

    Parameters
    ----------
    run_off : bool, default False
        Use the second form, which suits claims that are still developing at the last age.
    free_years : float, default 3.5
        The years of development whose means are left to the data.
    memory : float, default 0.95
        The correlation of h a year apart.
    jump : float, default 0.25
        The share of the rate before that is in e_j, so that claims may stop or resume abruptly.

    Notes
    -----
    The hyperparameter `mean_signal` is ζ. Its prior is lognormal, with median 2 and spread 0.7.
    `run_off` is φ, with median 0.8 and a spread of 0.7 in its log odds.

    Examples
    --------
    >>> import ssreserve as ssr
    >>> ssr.Model(ssr.models.ShrunkMeans(), variance="shrunk").name
    'shrunk_means'
    """

    run_off: bool = setting(False)  # as a keyword, it would pass for the hyperparameter
    free_years: float = setting(3.5)
    memory: float = setting(0.95)
    jump: float = setting(0.25)

    name = "shrunk_means"
    rank = 55

    def attach(self, line: LineBuilder) -> None:
        late = np.flatnonzero(
            (line.factors.years > self.free_years + 1e-9) & (line.means >= 0) & line.varies
        )
        if not late.size:
            return
        signal = line.declare_from_prior("mean_signal", "positive", Prior(2.0, 0.7))
        if self.run_off:
            _run_off(line, late, signal, self.jump)
        else:
            _lean_to_zero(line, late, signal, self.memory)
        priors = line.builder.prior_variables
        line.mean_centres = {x: priors[x] for x in line.means[late].tolist() if x in priors}


def _lean_to_zero(line: LineBuilder, late: Ints, signal: ParameterFunction, memory: float) -> None:
    network, years = line.network, line.factors.years[late]
    root = np.linalg.cholesky(memory ** np.abs(np.subtract.outer(years, years)))
    at_start = np.zeros(late.size)
    curve = network.variables(at_start)
    network.link_matrix(curve, network.shocks(at_start), root)
    unit = _to_steps(line.factors)[late]
    sizes = network.weights(lambda v: signal(v) * line.deviations(v)[..., late] * unit, late.size)
    line.builder.add_prior_observation(network.scaled(curve, sizes), line.means[late])


def _run_off(line: LineBuilder, late: Ints, signal: ParameterFunction, jump: float) -> None:
    network, factors, steps = line.network, line.factors, line.factors.step_lengths
    kept = line.declare_from_prior("run_off", "share", Prior(0.8, 0.7))
    fitted = np.flatnonzero(line.means[1:] >= 0) + 1
    late = late[late > fitted[0]]  # the first has nothing to carry on from, and stays free
    before = fitted[np.searchsorted(fitted, late) - 1]
    apart, longer = factors.years[late] - factors.years[before], steps[late] / steps[before]
    unit, jumps = _to_steps(factors)[late], jump * factors.smoothed[before] * longer

    def sizes(values: Values) -> Floats:
        noise = signal(values) * line.deviations(values)[..., late] * unit
        return np.hypot(noise, jumps) * np.sqrt(apart)

    expected = network.scaled(network.shocks(0 * late), network.weights(sizes, late.size))
    carried = network.weights(lambda values: kept(values) ** apart * longer, late.size)
    network.link(expected, line.means[before], carried)
    line.builder.add_prior_observation(expected, line.means[late])


@dataclass(frozen=True, kw_only=True)
class FadingMeans(PriorComponent):
    """Each age leans towards a fading continuation of the one before, unless the data are steady.

    ::

        μ_j = k_j μ_j−1 + e_j,    k_j = φ^((d_j / pivot_age)^−slowing)
        sd(e_j) = √((ζ σ_j)² + (jump m_j−1)² + (1 − 1/n_j) (give (m_j − k_j m_j−1))²) / R^p

    This is the form for annual steps. R is the line's roughness and p the `steadiness_power`, so
    the prior gives way to a steady triangle, whatever its pattern. It does so too for a break that
    n_j ratios show, but not for one. The hyperparameters `run_off` and `mean_signal` are φ and ζ.
    On a book, paid's μ_j are measured from the run-off of the usual case reserve.
    """

    jump: float = setting()
    give: float = setting()
    steadiness_power: float = setting()
    pivot_age: float = setting()
    slowing: float = setting()

    name = "shrunk_means"
    rank = 55

    def attach(self, line: LineBuilder) -> None:
        network, factors, steadiness = line.network, line.factors, line.steadiness
        fitted = np.flatnonzero((line.means[1:] >= 0) & line.varies[1:]) + 1
        before, late = fitted[:-1], fitted[1:]
        if not late.size:
            return
        signal = line.declare_from_prior("mean_signal", "positive", Prior(0.3, 0.0))
        run_off = line.declare_from_prior("run_off", "share", Prior(0.6, 0.0))
        years, steps, typical = factors.years, factors.step_lengths, factors.smoothed
        apart, longer = years[late] - years[before], steps[late] / steps[before]
        ages = np.maximum(years[late] - apart / 2, apart)
        power, unit = apart * (ages / self.pivot_age) ** -self.slowing, _to_steps(factors)[late]

        def kept(values: Values) -> Floats:
            return run_off(values) ** power * longer

        def sizes(values: Values) -> Floats:
            noise = signal(values) * line.deviations(values)[..., late] * unit
            moves = apart * (self.jump * typical[before] * longer) ** 2
            breaks = typical[late] - kept(values) * typical[before]
            moves = (
                moves + (1 - 1 / np.maximum(factors.counts[late], 1)) * (self.give * breaks) ** 2
            )
            variance = apart * noise**2 + steadiness.scale(values) ** 2 * moves
            return np.sqrt(variance) * steadiness.roughness**-self.steadiness_power

        centres, departures = network.variables([0 * fitted] * 2)
        line.mean_centres = dict(zip(line.means[fitted].tolist(), centres.tolist(), strict=True))
        network.link(departures, line.means[fitted])
        network.link(departures, centres, network.constants(-1.0))
        expected = network.scaled(network.shocks(0 * late), network.weights(sizes, late.size))
        network.link(expected, centres[1:])
        network.link(expected, departures[:-1], network.weights(kept, late.size))
        line.builder.add_prior_observation(expected, line.means[late])


def _to_steps(factors: LogFactors) -> Floats:
    """What turns each σ_j into Δ_j times the σ_j of a year."""
    return np.sqrt(factors.origin_length * factors.step_lengths)


@dataclass(frozen=True, kw_only=True)
class PriorsByMeasure(PriorComponent):
    """One set of priors for payments, and one for incurred claims, whose estimates get revised.

    Amounts of any other or no stated measure take the first set if they seldom fall.
    """

    # A name, then its prior's centre and spread in each set.
    table: tuple[tuple[str, tuple[float, float], tuple[float, float]], ...] = setting()
    few_falls: float = setting(0.1)  # the share of link ratios below 1, which payments seldom pass

    name = "priors"
    rank = -20

    def priors(self, factors: LogFactors) -> Mapping[str, Prior]:
        like_payments = _like_payments(factors, self.few_falls)
        return {
            name: Prior(*(paid if like_payments else incurred))
            for name, paid, incurred in self.table
        }

    def attach(self, line: LineBuilder) -> None:
        if line.triangle.measure in ("paid", "incurred"):
            return
        falls, unstated = _share_of_falls(line.factors), line.triangle.measure is None
        if falls > self.few_falls:
            text = "The amounts often fall, so they get the priors of incurred claims."
        else:
            text = "The amounts seldom fall, so they get the priors of payments."
        if unstated and 0 < falls <= self.few_falls:
            text = phrase("Taken as payments. If incurred, the error is wider: pass `measure`.")
            line.note(warning(text, code="measure_guess_doubtful"))
        elif unstated:
            text += phrase(" Say what they are (`measure`) to be sure.")
            line.note(assumption(text, code="measure_guessed"))
        else:
            line.note(assumption(text, code="priors_by_measure"))


def _like_payments(factors: LogFactors, few_falls: float) -> bool:
    if factors.triangle.measure in ("paid", "incurred"):
        return factors.triangle.measure == "paid"
    return _share_of_falls(factors) <= few_falls


def _share_of_falls(factors: LogFactors) -> float:
    return float(np.mean(factors.delta[:, 1:][factors.seen[:, 1:]] < -SAME))
