"""§4.5's structures: autoregression from cell to cell, and correlation within a diagonal."""

from dataclasses import dataclass

import numpy as np

from ssreserve.arrays import Floats, Ints
from ssreserve.errors import ReservingError, require_count
from ssreserve.models.building.builder import LineBuilder, ParameterFunction
from ssreserve.models.components.base import Component
from ssreserve.notes import assumption
from ssreserve.statespace.parameters import Values
from ssreserve.triangle.data import MAX_PERIODS

_WIDEST_ON_ANY = 50  # loadings that can be searched for in seconds, even if no cells show them


@dataclass(frozen=True, kw_only=True)
class AutoregressiveEffect(Component):
    """z_ij = φ·z_i−1,j−1 + noise, as (14). Column 0 feeds it only if `first_column` is set."""

    first_column: bool = False

    name = "autoregressive"
    rank = 25

    def attach(self, line: LineBuilder) -> None:
        first, z = int(not self.first_column), line.factors.scores
        later, earlier = z[1:, first + 1 :], z[:-1, first:-1]
        estimate = float(np.clip(_mean_product(later, earlier), -0.95, 0.95))
        phi = line.declare(
            "autoregression", "correlation", lambda guess: 0.0 if guess.effects_off else estimate
        )
        network = line.network
        values = line.label_cells(network.variables(line.times), "z")
        network.link(values, line.noise)
        network.link(values[1:, first + 1 :], values[:-1, first:-1], network.weights(phi))
        line.noise = values.copy()


@dataclass(frozen=True, kw_only=True)
class BandedEffect(Component):
    """Noise is correlated between cells up to `width` apart on one diagonal, from column 1.

    It is a moving average along the diagonal, and so always positive definite. `correlations`
    gives the band, such as the paper's (0.5, 0.25), in place of estimating it.
    """

    width: int = 1
    correlations: tuple[float, ...] | None = None

    name = "banded"
    rank = 10

    def __post_init__(self) -> None:
        require_count("width", self.width, 1, MAX_PERIODS)
        if self.correlations is not None:
            band = _checked_band(self.correlations)
            vars(self).update(correlations=band, width=len(band))

    def attach(self, line: LineBuilder) -> None:
        network, width = line.network, self.width
        weights = self._given(line) if self.correlations else self._estimated(line)
        loadings = network.weights(weights, width + 1)
        for lag in range(1, width + 1):
            line.imply(f"band_correlation_{lag}", _autocorrelation(weights, lag))
        # Cells in order along each diagonal, with spare shocks before the first.
        times = line.times[:, 1:].ravel()
        order = np.lexsort((np.indices(line.times.shape)[1, :, 1:].ravel(), times))
        distinct, which = np.unique(times[order], return_inverse=True)
        places = np.arange(order.size) + width * (which + 1)
        spare = np.ones(order.size + width * distinct.size, dtype=bool)
        spare[places] = False
        chain: Ints = np.empty(spare.size, dtype=np.intp)
        chain[places] = line.noise[:, 1:].ravel()[order]
        chain[spare] = line.label(
            network.shocks(np.repeat(distinct, width)), lambda k: f"band start[{k % width + 1}]"
        )
        mixed = network.variables(times)
        for lag, loading in enumerate(loadings):
            network.link(mixed[order], chain[places - lag], loading)
        line.noise[:, 1:] = mixed.reshape(len(line.noise), -1)
        line.label_cells(line.noise.copy(), "banded noise")

    def _given(self, line: LineBuilder) -> ParameterFunction:
        assert self.correlations is not None
        line.note(assumption(f"The band of correlations is given: {self.correlations}."))
        weights = _moving_average(self.correlations)
        return lambda _: weights

    def _estimated(self, line: LineBuilder) -> ParameterFunction:
        longest = min(line.times.shape)
        if self.width > max(longest, _WIDEST_ON_ANY):
            raise ReservingError(
                "bad_option",
                f"width is {self.width}, but no diagonal has more than {longest} cells.",
                f"Give a whole number from 1 to {longest}.",
            )
        z = line.factors.scores[:, 1:]
        first = float(np.clip(_mean_product(z[1:, :-1], z[:-1, 1:]), -0.49, 0.49))
        estimate = 2 * first / (1 + np.sqrt(1 - 4 * first**2))
        getters = [
            line.declare(
                f"band_loading_{lag}",
                "correlation",
                lambda guess, lag=lag: estimate * (lag == 1 and not guess.effects_off),  # type: ignore[misc]
            )
            for lag in range(1, self.width + 1)
        ]

        def weights(values: Values) -> Floats:
            # Levinson's recursion: each band comes from one set of loadings in (−1, 1).
            polynomial = np.ones_like(getters[0](values))
            for getter in getters:
                polynomial = np.concatenate([polynomial, 0 * polynomial[..., :1]], axis=-1)
                polynomial = polynomial + getter(values) * polynomial[..., ::-1]
            return polynomial / np.linalg.norm(polynomial, axis=-1, keepdims=True)

        return weights


def _autocorrelation(weights: ParameterFunction, lag: int) -> ParameterFunction:
    return lambda v: (weights(v)[..., lag:] * weights(v)[..., :-lag]).sum(axis=-1, keepdims=True)


def _mean_product(first: Floats, second: Floats) -> float:
    products = first * second
    return float(np.nansum(products) / max((~np.isnan(products)).sum(), 1))


def _checked_band(given: tuple[float, ...]) -> tuple[float, ...]:
    try:
        band = np.trim_zeros(np.array(given, dtype=float, ndmin=1), "b")
    except (TypeError, ValueError, OverflowError):
        band = np.zeros(0)
    require_count("The number of correlations", band.size, 0, MAX_PERIODS)
    angles = np.outer(np.linspace(0, np.pi, 2001), np.arange(1, band.size + 1))
    possible = band.size > 0 and band.ndim == 1 and np.abs(band).max() <= 1
    if not (possible and (1 + 2 * np.cos(angles) @ band).min() >= -1e-12):
        raise ReservingError(
            "bad_option",
            f"No long diagonal can have the band of correlations {given!r}.",
            "Give smaller ones, not all 0: a band of width 1 lies between −0.5 and 0.5.",
        )
    return tuple(band.tolist())


def _moving_average(band: tuple[float, ...]) -> Floats:
    """The weights with these autocorrelations: half of the roots of their polynomial."""
    roots = np.roots([*band[::-1], 1.0, *band])
    # A slight shrinking parts any double roots on the unit circle.
    if np.abs(np.abs(roots) - 1).min() < 1e-6:
        roots = np.roots([*band[::-1], 1 + 1e-9, *band])
    weights = np.poly(roots[np.argsort(np.abs(roots))[: len(band)]]).real
    return weights / np.linalg.norm(weights)
