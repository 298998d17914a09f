"""Autoregression from cell to cell, and correlation within a diagonal."""

from dataclasses import dataclass

import numpy as np

from ssreserve.arrays import Floats, Ints
from ssreserve.errors import bad_option, bad_value, require_count
from ssreserve.models.building.builder import LineBuilder, ParameterFunction
from ssreserve.models.components.base import Component
from ssreserve.notes import assumption
from ssreserve.statespace.parameters import Values
from ssreserve.triangle.data import MAX_PERIODS

_WIDEST_ON_ANY = 50  # loadings that can be searched for in seconds, even if no cells show them


@dataclass(frozen=True, kw_only=True)
class AutoregressiveEffect(Component):
    """A surprise echoes in the next origin's next age, two diagonals later.

    ::

        δ_ij = μ_j + σ_j z_ij,    z_ij = φ z_i−1,j−1 + ε_ij

    Parameters
    ----------
    first_column : bool, default False
        Let column 0, which measures volume, feed column 1.

    Notes
    -----
    The hyperparameter `autoregression` is φ. Under "bayes" artanh φ has a standard normal prior.

    Examples
    --------
    >>> import ssreserve as ssr
    >>> model = ssr.Model(ssr.models.AutoregressiveEffect())
    >>> "autoregression" in ssr.fit(ssr.load_example("afg"), model).params
    True
    """

    first_column: bool = False

    name = "autoregressive"
    rank = 25

    def attach(self, line: LineBuilder) -> None:
        first, z = int(not self.first_column), line.factors.scores
        later, earlier = z[1:, first + 1 :], z[:-1, first:-1]
        estimate = float(np.clip(_mean_product(later, earlier), -0.95, 0.95))
        phi = line.declare_effect("autoregression", "correlation", estimate)
        network = line.network
        values = line.label_cells(network.variables(line.times), "z")
        network.link(values, line.noise)
        network.link(values[1:, first + 1 :], values[:-1, first:-1], network.weights(phi))
        line.noise = values.copy()


@dataclass(frozen=True, kw_only=True)
class BandedEffect(Component):
    """Neighbouring origins have similar surprises in the same calendar period.

    ::

        δ_ij = μ_j + σ_j Σ_k w_k ε_i+k,j−k,    k = 0 ... width,    Σ w_k² = 1

    The noise is a moving average along each diagonal, from column 1, and so its covariance is
    always positive definite.

    Parameters
    ----------
    width : int, default 1
        How many cells apart the correlation reaches.
    correlations : tuple of float, optional
        The correlations 1, 2, ... cells apart, in place of estimating them. They set the width.

    Notes
    -----
    The hyperparameters `band_loading_k`, each in (−1, 1), give the w_k. Under "bayes" the artanh
    of each has a standard normal prior. `fit.implied` has each `band_correlation_k`.

    Examples
    --------
    >>> import ssreserve as ssr
    >>> ssr.models.BandedEffect(correlations=(0.5, 0.25)).width
    2
    """

    width: int = 1
    correlations: tuple[float, ...] | None = None

    name = "banded"
    rank = 10

    def __post_init__(self) -> None:
        require_count("`width`", self.width, 1, MAX_PERIODS)
        if self.correlations is not None:
            band = _checked_band(self.correlations)
            object.__setattr__(self, "correlations", band)
            object.__setattr__(self, "width", len(band))

    def attach(self, line: LineBuilder) -> None:
        network, width = line.network, self.width
        weights = self._given(line) if self.correlations else self._estimated(line)
        loadings = network.weights(weights, width + 1)
        for lag in range(1, width + 1):
            line.imply(f"band_correlation_{lag}", _autocorrelation(weights, lag))
        chain, places = _along_diagonals(line, width)
        mixed = network.variables(line.times[:, 1:])
        for lag, loading in enumerate(loadings):
            network.link(mixed, chain[places - lag], loading)
        line.noise[:, 1:] = mixed
        line.label_cells(line.noise.copy(), "banded noise")

    def _given(self, line: LineBuilder) -> ParameterFunction:
        assert self.correlations is not None
        line.note(
            assumption(
                f"The band of correlations is given: {self.correlations}.", code="band_given"
            )
        )
        weights = _moving_average(self.correlations)
        return lambda _: weights

    def _estimated(self, line: LineBuilder) -> ParameterFunction:
        longest = min(line.times.shape)
        if self.width > max(longest, _WIDEST_ON_ANY):
            raise bad_value(
                f"`width` is {self.width}, but no diagonal has more than {longest} cells.",
                f"Give a whole number from 1 to {longest}.",
            )
        z = line.factors.scores[:, 1:]
        first = float(np.clip(_mean_product(z[1:, :-1], z[:-1, 1:]), -0.49, 0.49))
        estimate = 2 * first / (1 + np.sqrt(1 - 4 * first**2))
        getters = [
            line.declare_effect(f"band_loading_{lag}", "correlation", estimate if lag == 1 else 0.0)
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


def _along_diagonals(line: LineBuilder, width: int) -> tuple[Ints, Ints]:
    """The noise in order along each diagonal, with `width` further shocks before its first cell.

    Also gives each cell's place in that chain, shaped (origins, ages − 1).
    """
    times = line.times[:, 1:]
    order = np.lexsort((np.indices(times.shape)[1].ravel(), times.ravel()))
    diagonals, which = np.unique(times, return_inverse=True)
    places = np.argsort(order).reshape(times.shape) + width * (which.reshape(times.shape) + 1)
    chain = np.full(times.size + width * diagonals.size, -1)
    chain[places] = line.noise[:, 1:]
    further = line.network.shocks(np.repeat(diagonals, width))
    chain[chain < 0] = line.label(further, lambda k: f"band start[{k % width + 1}]")
    return chain, places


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
        raise bad_option(
            f"No long diagonal can have the band of correlations {given!r}.",
            "Give smaller ones, not all 0: a band of width 1 lies between −0.5 and 0.5.",
            code="impossible_correlation",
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
