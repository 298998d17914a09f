"""Components that measure an origin against its size: the offset, weights, and loss ratios."""

from dataclasses import dataclass
from numbers import Real

import numpy as np

from ssreserve.arrays import Floats
from ssreserve.errors import ReservingError
from ssreserve.models.building.builder import LineBuilder, Prior
from ssreserve.models.building.log_factors import LogFactors
from ssreserve.models.building.volumes import find_volumes
from ssreserve.models.components.base import PriorComponent
from ssreserve.notes import assumption, warning
from ssreserve.statespace.network import ONE
from ssreserve.statespace.parameters import Values
from ssreserve.triangle.core import Triangle, name_origins

_LARGEST_WEIGHT = 10.0


@dataclass(frozen=True, kw_only=True)
class Offset(PriorComponent):
    """Factors are of c + κ, where κ is `share` of the origin's expected ultimate.

    A tiny early amount then gives no huge δ, and the forecast blends the chain ladder with Cape
    Cod. The share is by default 0.5 with exposure, and 0.25 without.
    """

    share: float | None = None

    name = "offset"
    rank = -10

    def __post_init__(self) -> None:
        if self.share is not None and not (isinstance(self.share, Real) and 0 < self.share <= 100):
            raise ReservingError(
                "bad_option",
                f"The offset's share is {self.share!r}.",
                "Give one above 0, such as 0.5.",
            )

    def offsets(self, triangle: Triangle) -> Floats:
        volumes = find_volumes(triangle)
        deepest = np.maximum(-np.nanmin(triangle.cumulative, axis=1), 0.0)
        return self._share(volumes.from_exposure) * volumes.sizes + 2 * deepest

    def attach(self, line: LineBuilder) -> None:
        triangle, volumes = line.triangle, line.factors.volumes
        basis = "exposure" if volumes.from_exposure else "the origins around it"
        line.notes += volumes.notes
        line.note(
            assumption(
                f"Log factors are of each amount plus {self._share(volumes.from_exposure):g} times "
                f"its origin's expected ultimate, judged from {basis}."
            )
        )
        if (unusual := (triangle.cumulative <= 0).any(axis=1) & (volumes.sizes > 0)).any():
            line.note(
                warning(
                    f"Origin {name_origins(triangle, unusual)} has a zero or negative "
                    "amount. Its link ratio is undefined, but with the offset that development "
                    "still counts. Exclude it if the amount is not real."
                )
            )

    def _share(self, from_exposure: bool) -> float:
        return self.share or (0.5 if from_exposure else 0.25)


@dataclass(frozen=True, kw_only=True)
class VolumeWeights(PriorComponent):
    """The variance of noise and walks falls in proportion to an origin's size, as Mack's does."""

    name = "volume"
    rank = 50

    def attach(self, line: LineBuilder) -> None:
        sizes = line.factors.volumes.sizes
        typical = sizes[sizes > 0].mean()
        relative = np.clip(sizes / typical, 1 / _LARGEST_WEIGHT, _LARGEST_WEIGHT)
        line.weights = relative[:, None] ** -0.5


@dataclass(frozen=True, kw_only=True)
class LossRatioReversion(PriorComponent):
    """An origin whose loss ratio so far is high develops less: δ_ij gains −β_j·x_i,j−1.

    x is the log of the amount over that expected from exposure. β_j is `reversion` in standard
    deviations of δ for one of x, a year. Without exposure it does nothing.
    """

    name = "reversion"
    rank = 70

    def attach(self, line: LineBuilder) -> None:
        factors, network, triangle = line.factors, line.network, line.triangle
        if not factors.volumes.from_exposure:
            return
        expected = factors.volumes.expected + factors.offsets[:, None]
        amounts = triangle.cumulative + factors.offsets[:, None]
        usable = expected > 0
        known = usable & (amounts > 0)
        norm = np.log(np.where(usable, expected, 1.0))
        ratios = np.log(np.where(known, amounts, 1.0)) - norm
        levels = line.label_cells(network.variables(line.times), "loss ratio")
        # Past ratios are data. Only later ones need a place in the state.
        carried = (np.cumsum(known, axis=1) > 0) & ~known & usable
        network.link(levels[carried], line.cells[carried])
        start = np.where(known[:, :-1], ratios[:, :-1], 0.0)
        start -= np.diff(norm, axis=1) * _further_inflation(factors)
        network.link(levels[:, 1:][carried[:, 1:]], ONE, network.constants(start[carried[:, 1:]]))
        onward = carried[:, 1:] & carried[:, :-1]
        network.link(levels[:, 1:][onward], levels[:, :-1][onward])
        before = network.variables(line.times[:, 1:])
        network.link(before[known[:, :-1]], ONE, network.constants(ratios[:, :-1][known[:, :-1]]))
        network.link(before[carried[:, :-1]], levels[:, :-1][carried[:, :-1]])

        seen = known[:, :-1] & factors.seen[:, 1:]
        spread = (ratios[:, :-1][seen] ** 2).sum() / max(seen.sum(), 1) + 1e-4
        strength = line.declare_from_prior("reversion", "real", Prior(0.2, 0.0))
        length, steps = factors.origin_length, factors.step_lengths[1:]

        def slopes(values: Values) -> Floats:
            annual = line.deviations(values)[..., 1:] * np.sqrt(length / steps)
            return -strength(values) * annual * steps / np.sqrt(length * spread + annual**2)

        network.link(line.unscaled[:, 1:], before, network.weights(slopes, steps.size))


def _further_inflation(factors: LogFactors) -> Floats | float:
    """Each factor's multiplier over those behind the pattern. Given inflation must not revert."""
    if factors.scale is None:
        return 1.0
    past = (factors.scale * factors.seen).sum(axis=0) / np.maximum(factors.counts, 1)
    return (factors.scale / np.where(factors.counts > 0, past, 1.0))[:, 1:]
