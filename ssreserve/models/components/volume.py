"""Components that measure an origin against its size: the offset, weights, and loss ratios."""

from dataclasses import dataclass
from numbers import Real

import numpy as np

from ssreserve.arrays import Floats, Ints, Mask
from ssreserve.errors import bad_value
from ssreserve.models.building.builder import LineBuilder, Prior
from ssreserve.models.building.volumes import SizeRule
from ssreserve.models.components.base import PriorComponent, setting
from ssreserve.notes import assume_of, assumption
from ssreserve.statespace.network import ONE
from ssreserve.statespace.parameters import Values
from ssreserve.triangle.core import Triangle, name_origins


@dataclass(frozen=True, kw_only=True)
class Offset(PriorComponent):
    """Measure development on each amount plus a share of its origin's expected ultimate.

    ::

        δ_ij = ln((c_ij + κ_i) / (c_i,j−1 + κ_i)),    κ_i = share · V_i + 2 max(0, −min_j c_ij)

    c_ij is the cumulative amount, and V_i the origin's Cape Cod ultimate. A tiny early amount then
    gives no huge δ, and the forecast blends the chain ladder with Cape Cod.

    Parameters
    ----------
    share : float, optional
        Above 0, and at most 100. By default 0.5 with exposure, and 0.25 without.
    share_with_exposure, share_without_exposure : float
        Those two defaults.
    depth_multiple : float, default 2
        The multiple of an origin's most negative amount that is added too.

    Examples
    --------
    >>> import ssreserve as ssr
    >>> ssr.Model(ssr.models.Offset(share=0.1), variance="shrunk").name
    'offset'
    """

    share: float | None = None
    share_with_exposure: float = setting(0.5)
    share_without_exposure: float = setting(0.25)
    depth_multiple: float = setting(2.0)

    name = "offset"
    rank = -10

    def __post_init__(self) -> None:
        if self.share is not None and not (isinstance(self.share, Real) and 0 < self.share <= 100):
            raise bad_value(
                f"The offset's share is {self.share!r}.", "Give one above 0, such as 0.5."
            )

    def offsets(self, triangle: Triangle, size_rule: SizeRule) -> Floats:
        volumes = size_rule.volumes(triangle)
        deepest = np.maximum(-np.nanmin(triangle.cumulative, axis=1), 0.0)
        return self._share(volumes.from_exposure) * volumes.sizes + self.depth_multiple * deepest

    def attach(self, line: LineBuilder) -> None:
        triangle, volumes = line.triangle, line.factors.volumes
        basis = "exposure" if volumes.from_exposure else "the origins around it"
        line.notes += volumes.notes
        line.note(
            assumption(
                f"Log factors are of each amount plus {self._share(volumes.from_exposure):g} times "
                f"its origin's expected ultimate, judged from {basis}.",
                code="offset",
            )
        )
        line.notes += assume_of(
            name_origins(triangle, (triangle.cumulative <= 0).any(axis=1) & (volumes.sizes > 0)),
            "Origin {} has a zero or negative amount. With the offset, its development still "
            "counts.",
            "amount_not_positive",
        )

    def _share(self, from_exposure: bool) -> float:
        return self.share or (
            self.share_with_exposure if from_exposure else self.share_without_exposure
        )


@dataclass(frozen=True, kw_only=True)
class VolumeWeights(PriorComponent):
    """Larger origins develop more steadily, as they do in Mack's model.

    ::

        δ_ij = μ_j + σ_j √v_i (ε_ij + walks),    v_i = mean(V) / V_i

    V_i is the origin's Cape Cod ultimate, and v_i is kept between 0.1 and 10.

    Examples
    --------
    >>> import ssreserve as ssr
    >>> ssr.Model(ssr.models.VolumeWeights(), variance="shrunk").name
    'volume'
    """

    name = "volume"
    rank = 50

    def attach(self, line: LineBuilder) -> None:
        line.weights = line.factors.volumes.relative[:, None] ** -0.5


@dataclass(frozen=True, kw_only=True)
class LossRatioReversion(PriorComponent):
    """An origin whose claims so far are high for its exposure develops less from here on.

    ::

        δ_ij gains −k_j x_i,j−1
        x_ij = ln((c_ij + κ_i) / (p_j V_i + κ_i))
        k_j  = γ σ_j Δ_j / √(L X² + σ_j²)

    x compares the cumulative amount c with that expected: the chain ladder's share p_j of the Cape
    Cod ultimate V_i. κ_i is any `Offset`, and X² the mean of the x² that the triangle shows. σ_j is
    per year here, and L and Δ_j are the lengths of an origin period and of the step into column j,
    in years. Without exposure the component does nothing, by default.

    Parameters
    ----------
    least_mean_square : float, default 0.0001
        Added to X², which is 0 in a perfectly regular book.

    Notes
    -----
    The hyperparameter `reversion` is γ: the standard deviations by which δ falls for each one of
    x. Its prior holds it at 0.2.

    Examples
    --------
    >>> import ssreserve as ssr
    >>> ssr.Model(ssr.models.LossRatioReversion(), variance="shrunk").name
    'reversion'
    """

    least_mean_square: float = setting(1e-4)
    needs_exposure: bool = setting(True)  # or else a growth curve may stand in for it

    name = "reversion"
    rank = 70

    def attach(self, line: LineBuilder) -> None:
        factors, network = line.factors, line.network
        if self.needs_exposure and not factors.volumes.from_exposure:
            return
        x, mean_square = _previous_log_loss_ratios(line)
        mean_square += self.least_mean_square
        gamma = line.declare_from_prior("reversion", "real", Prior(0.2, 0.0))
        length, steps = factors.origin_length, factors.step_lengths[1:]

        def slopes(values: Values) -> Floats:
            sigma = line.deviations(values)[..., 1:] * np.sqrt(length / steps)  # a year
            return -gamma(values) * sigma * steps / np.sqrt(length * mean_square + sigma**2)

        network.link(line.unscaled[:, 1:], x, network.weights(slopes, steps.size))


@dataclass(frozen=True, kw_only=True)
class OwnExperience(PriorComponent):
    """Let the triangle show how far an origin's own claims foretell the rest of them.

    ::

        δ_ij gains β m_j x_i,j−1

    x compares the origin's amount with that expected, as in `LossRatioReversion`, and m_j is the
    log of column j's volume-weighted factor. The hyperparameter `experience` is β. Above 0 the
    forecast moves from the `Offset`'s blend towards the chain ladder, and below 0 towards Cape Cod.

    Only `bayes` estimates it. The expected amounts rest on the origin's own latest, so with no
    prior β would fit the past too well, and halve the errors.
    """

    name = "experience"
    rank = 71

    def attach(self, line: LineBuilder) -> None:
        x, _ = _previous_log_loss_ratios(line)
        fixed = line.builder.method != "bayes"
        beta = line.declare_from_prior("experience", "real", Prior(0.0, 0.4), fixed)
        m = line.factors.typical[1:]
        slopes = line.network.weights(lambda values: beta(values) * m, m.size)
        line.network.link(line.unscaled[:, 1:], x, slopes)


def _previous_log_loss_ratios(line: LineBuilder) -> tuple[Ints, float]:
    """Nodes for x_i,j−1, shaped (origins, ages − 1), and the mean square X²."""
    if line.log_loss_ratios is not None:
        return line.log_loss_ratios
    factors, network = line.factors, line.network
    amounts = line.triangle.cumulative + factors.offsets[:, None]
    expected = factors.volumes.expected + factors.offsets[:, None]
    known = (expected > 0) & (amounts > 0)
    log_expected = np.log(np.where(expected > 0, expected, 1.0))
    x = np.where(known, np.log(np.where(known, amounts, 1.0)) - log_expected, 0.0)

    # Known ratios are data. Only those after them need a place in the state.
    projected = (np.cumsum(known, axis=1) > 0) & ~known & (expected > 0)
    # Given inflation must not revert.
    expected_growth = np.diff(log_expected, axis=1) * factors.further_inflation
    states = _projected_ratios(line, projected, x[:, :-1] - expected_growth)

    x, states, known, projected = x[:, :-1], states[:, :-1], known[:, :-1], projected[:, :-1]
    previous = network.variables(line.times[:, 1:])
    network.link(previous[known], ONE, network.constants(x[known]))
    network.link(previous[projected], states[projected])
    seen = known & factors.seen[:, 1:]
    line.log_loss_ratios = previous, (x[seen] ** 2).sum() / max(seen.sum(), 1)
    return line.log_loss_ratios


def _projected_ratios(line: LineBuilder, projected: Mask, known_part: Floats) -> Ints:
    """x_ij = δ_ij + x_i,j−1 − expected growth, in the `projected` cells of origins × ages.

    `known_part`, from column 1, is minus the expected growth, plus x_i,j−1 where that is data.
    """
    network = line.network
    x = line.label_cells(network.variables(line.times), "loss ratio")
    network.link(x[projected], line.cells[projected])
    later, earlier = projected[:, 1:], projected[:, :-1]
    network.link(x[:, 1:][later], ONE, network.constants(known_part[later]))
    network.link(x[:, 1:][later & earlier], x[:, :-1][later & earlier])
    return x
