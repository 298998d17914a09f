"""The residuals of any fit, a line at a time, with what is known of their law."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from ssreserve.arrays import Floats, Mask
from ssreserve.chainladder.link_ratios import quotient
from ssreserve.chainladder.mack.braun import BraunFit
from ssreserve.chainladder.mack.fit import MackFit, estimates_of
from ssreserve.chainladder.odp.increment_fit import IncrementFit
from ssreserve.chainladder.odp.increments import all_increments
from ssreserve.chainladder.taylor.odp_mack import ODPMack
from ssreserve.errors import ReservingError
from ssreserve.models.fitted import FittedModel
from ssreserve.models.results import StateSpaceBase, fitted_model_of
from ssreserve.models.specification import Model
from ssreserve.triangle.core import Triangle

Family = Literal["state-space", "mack", "odp"]
_FORCED = 1 - 1e-6  # a cell with this leverage is fitted exactly, whatever it holds
_NOTHING = 1e-7  # a residual this small is rounding


@dataclass(frozen=True, eq=False)
class Residuals:
    """Grids shaped as the triangle, with NaN for cells that are not in the fit."""

    name: str
    family: Family
    triangle: Triangle
    standardised: Floats
    innovations: Floats  # uncorrelated, if the model holds
    leverage: Floats  # the share of a cell's variance that the fitted means absorb
    skewness: Floats  # that the model itself expects
    own_spread: bool  # each age has a σ estimated from it alone
    has_levels: bool = False  # each origin's level is fitted, so its residuals offset each other
    model: Model | None = None
    mack: MackFit | None = None

    @cached_property
    def varied(self) -> Floats:
        """The innovations, without ages that hold several and never move."""
        seen = ~np.isnan(self.innovations)
        flat = (seen.sum(axis=0) > 1) & ~(np.abs(self.innovations) > _NOTHING).any(axis=0)
        return np.where(flat, np.nan, self.innovations)

    @cached_property
    def tested(self) -> Floats:
        """What the tests see: equal variances, no first amounts, and no cell forced to 0."""
        free = self.leverage < _FORCED
        free[:, 0] = False
        return np.where(free, self.varied, np.nan) / np.sqrt(np.where(free, 1 - self.leverage, 1))

    @cached_property
    def log_volume(self) -> Floats:
        """The logarithm of the amount that each cell develops from."""
        before = np.pad(self.triangle.cumulative[:, :-1], ((0, 0), (1, 0)))
        return np.log(np.where(before > 0, before, np.nan))


def residuals_of(fit: object) -> list[Residuals]:
    if isinstance(fit, StateSpaceBase):
        solution = fitted_model_of(fit, "diagnose")
        return [_state_space(solution, k) for k in range(len(solution.assembly.lines))]
    if isinstance(fit, BraunFit):
        return [_mack(name, line) for name, line in fit.lines.items()]
    if isinstance(fit, MackFit):
        return [_mack(fit.triangle.name, fit)]
    if isinstance(fit, IncrementFit):
        return [_increments(fit)]
    raise ReservingError(
        "bad_option",
        f"diagnose takes a fitted model, not a {type(fit).__name__}.",
        "Give it the result of fit(triangle, model).",
    )


def _state_space(solution: FittedModel, k: int) -> Residuals:
    part = solution.assembly.lines[k]
    standardised, innovations = solution.standardised(k), solution.innovations(k)
    # Where σ_j is 0 the filter has no innovation, and Table 5 has a 0.
    innovations = np.where(np.isnan(innovations) & (standardised == 0), 0.0, innovations)
    return Residuals(
        solution.assembly.alignment.names[k],
        "state-space",
        part.triangle,
        standardised,
        innovations,
        _column_leverage(1.0 * ~np.isnan(innovations)),
        np.zeros(innovations.shape),
        own_spread=part.model.variance == "free",
        model=part.model,
    )


def _mack(name: str, fit: MackFit) -> Residuals:
    residuals, estimates = fit.residuals().to_numpy(), estimates_of(fit)
    weights = estimates.ratios.weights
    steps = slice(weights.shape[1])
    cv = quotient(estimates.sigmas[steps], np.sqrt(weights) * estimates.factors[steps], 0.0)
    weights, cv = (np.pad(x, ((0, 0), (1, 0))) for x in (weights, np.nan_to_num(cv)))
    lognormal = 3 * cv + cv**3
    leverage = _column_leverage(weights)
    return Residuals(
        name, "mack", fit.triangle, residuals, residuals, leverage, lognormal, True, mack=fit
    )


def _increments(fit: IncrementFit) -> Residuals:
    triangle, residuals, means = fit.triangle, fit.residuals().to_numpy(), fit.fitted().to_numpy()
    # A residual is (x − m) / s, which gives back s, unless it is 0.
    shown = np.abs(residuals) > _NOTHING
    gaps = np.where(shown, np.abs(all_increments(triangle) - means), 0.0)
    precision = quotient(np.abs(residuals * means), gaps, 0.0)
    typical = np.median(precision[shown]) if shown.any() else 1.0
    precision = np.where(present(residuals) & ~shown & (means != 0), typical, precision)
    has_levels = fit.name != ODPMack.name
    leverage = (_two_way_leverage if has_levels else _column_leverage)(precision**2)
    leverage[precision == 0] = 1.0  # a cell with a mean of 0 has no variance
    gamma = quotient(np.full(means.shape, 2.0), precision, 0.0)
    return Residuals(
        triangle.name, "odp", triangle, residuals, residuals, leverage, gamma, False, has_levels
    )


def _column_leverage(weights: Floats) -> Floats:
    return quotient(weights, weights.sum(axis=0), 0.0)


def _two_way_leverage(weights: Floats) -> Floats:
    """The diagonal of the hat matrix, for a weighted fit of row and column effects."""
    rows = len(weights)
    information = np.block(
        [[np.diag(weights.sum(axis=1)), weights], [weights.T, np.diag(weights.sum(axis=0))]]
    )
    scale = np.outer(*[quotient(np.ones(len(information)), np.sqrt(np.diag(information)), 0.0)] * 2)
    inverse = np.linalg.pinv(information * scale, rtol=1e-10, hermitian=True) * scale
    own = np.diag(inverse)
    return weights * (own[:rows, None] + own[rows:] + 2 * inverse[:rows, rows:])


def present(grid: Floats) -> Mask:
    return ~np.isnan(grid)
