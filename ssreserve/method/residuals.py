"""The residuals and effects that a fit may offer to `diagnose` and the plots."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Protocol, runtime_checkable

import numpy as np
import pandas as pd

from ssreserve.arrays import Floats, quotient
from ssreserve.errors import bad_option
from ssreserve.method.contract import Fit
from ssreserve.triangle.core import Triangle

_FORCED = 1 - 1e-6  # a cell with this leverage is fitted exactly, whatever it holds
ZERO_RESIDUAL = 1e-7  # a residual this small is rounding


@dataclass(frozen=True, eq=False)
class Residuals:
    """One line's residuals. Each grid is origins × ages, with NaN for cells not in the fit."""

    name: str
    family: str  # whose options the advice names: "state-space", "mack" or "odp"
    triangle: Triangle
    standardised: Floats
    innovations: Floats  # uncorrelated, if the model holds
    leverage: Floats  # the share of a cell's variance that the fitted means absorb
    skewness: Floats  # that the model itself expects
    sigma_by_age: bool = False  # each age has a σ estimated from it alone
    has_levels: bool = False  # each origin's level is fitted, so its residuals offset each other
    in_portfolio: bool = False  # the line is part of a joint fit
    correlated: bool = False  # the innovations keep a correlation between lines that is modelled
    components: tuple[str, ...] = ()  # of a state-space model
    mack_tests: Mapping[str, Callable[[], Any]] = field(default_factory=dict)
    book: str = ""  # which of several it is a side of; its triangle's measure says which side
    side_alone: bool = False  # the fit says nothing of how its book's two sides move together
    paired: bool | None = None  # of a book fitted by itself: is it then correlated with others?

    def of_book(self, book: str) -> "Residuals":
        """The same, as one side of the book that has this name among several, or "" alone."""
        name = f"{book} {self.triangle.measure}".strip()
        return replace(self, name=name, book=book, in_portfolio=True)

    @cached_property
    def varied(self) -> Floats:
        """The innovations, without ages that hold several and never move."""
        seen = ~np.isnan(self.innovations)
        flat = (seen.sum(axis=0) > 1) & ~(np.abs(self.innovations) > ZERO_RESIDUAL).any(axis=0)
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


def column_leverage(weights: Floats) -> Floats:
    """w_ij / Σ_i w_ij: the leverage of each cell (origins × ages) on its age's weighted mean."""
    return quotient(weights, weights.sum(axis=0), 0.0)


@runtime_checkable
class HasResiduals(Protocol):
    """A fit that `diagnose` and the residual plots can examine."""

    def line_residuals(self) -> list[Residuals]: ...


def residuals_of(fit: object) -> list[Residuals]:
    """One entry for each line, or a refusal."""
    if isinstance(fit, HasResiduals):
        return fit.line_residuals()
    if isinstance(fit, Fit):
        raise bad_option(
            f"The {fit.model} model has no residuals to examine.",
            "Fit mack, odp or a state-space model.",
            code="no_residuals",
        )
    raise bad_option(
        f"diagnose takes a fitted model, not a {type(fit).__name__}.",
        "Give it the result of fit(triangle, model).",
        code="not_a_fit",
    )


@runtime_checkable
class HasEffects(Protocol):
    """A fit with smoothed effects: for each line, the table of `Diagnostics.effects`."""

    def line_effects(self) -> list[pd.DataFrame]: ...


def effects_of(fits: Iterable[object]) -> list[pd.DataFrame]:
    return [table for fit in fits if isinstance(fit, HasEffects) for table in fit.line_effects()]
