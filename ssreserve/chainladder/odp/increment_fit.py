"""What the fits of the cross-classified, ODP Mack and semi-recursive models have in common."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ssreserve.arrays import Floats, Mask, quotient
from ssreserve.chainladder.odp.effects import Effects, cells_projected, misfit, project
from ssreserve.chainladder.odp.increments import all_increments, name_ages
from ssreserve.chainladder.odp.marginal_sums import margin_covariance
from ssreserve.chainladder.odp.simulation import (
    disagreement,
    parametric_sampler,
    swamped,
    trial_moments,
)
from ssreserve.display.progress import progress_bar
from ssreserve.method import ZERO_RESIDUAL, BaseFit, Residuals, column_leverage
from ssreserve.notes import Note, assumption, warn_of, warning
from ssreserve.reserves.forecast import Forecast
from ssreserve.triangle.core import Triangle

_DOMINANT = 0.8
PARAMETRIC = assumption(
    "Draws come from the fitted law, with the analytic error in its means.", code="parametric_draws"
)


@dataclass(frozen=True, eq=False)
class IncrementEstimates:
    """What an estimator hands over to become a fit."""

    effects: Effects
    used: Mask
    table: pd.DataFrame
    notes: tuple[Note, ...]
    details: Mapping[str, Any]


class IncrementFit(BaseFit):
    """A fitted model of the increments, whose variances follow from their means."""

    _has_levels = True  # each origin has a parameter of its own

    def __init__(self, name: str, triangle: Triangle, estimates: IncrementEstimates) -> None:
        self.name = self.model = name
        self.triangle = triangle
        self._effects = estimates.effects
        self._used = estimates.used
        self._table = estimates.table
        self._details = estimates.details
        self._notes = (*triangle.notes, *estimates.notes, *self._doubts())

    @property
    def params(self) -> "pd.Series[float]":
        """The estimates, by name."""
        return self._table["estimate"].copy()

    def summary(self) -> pd.DataFrame:
        """Each parameter's `estimate` and `se`. A dispersion is taken as known, and has no `se`.

        Returns
        -------
        pandas.DataFrame
            A row for each parameter.
        """
        return self._table.copy()

    def fitted(self) -> pd.DataFrame:
        """Fitted increments; NaN for cells that are not in the fit.

        Returns
        -------
        pandas.DataFrame
            Origins by ages.
        """
        means = np.where(self._used, self._effects.fitted(self.triangle), np.nan)
        return self.triangle.labelled(means, self.triangle.ages)

    def residuals(self) -> pd.DataFrame:
        """(Increment − fitted) / its deviation; NaN for cells that are not in the fit.

        Where the model gives a cell no variance, it is 0 if the cell is as fitted, else NaN.

        Returns
        -------
        pandas.DataFrame
            Origins by ages.
        """
        return self.triangle.labelled(self._residuals(), self.triangle.ages)

    @progress_bar("Forecasting")
    def forecast(self) -> Forecast:
        """Reserves with analytic errors, and draws from the fitted law.

        Returns
        -------
        Forecast
        """
        sampler = parametric_sampler(self.triangle, self._effects)
        projection = project(self.triangle, self._effects, sampler)
        notes = [*self.notes, *swamped(self.triangle, projection), PARAMETRIC]
        if self._effects.recursion:
            # Errors compound along the recursion, and only the draws follow that.
            notes += disagreement(projection, *trial_moments(projection))
        return Forecast(self.name, self.triangle, projection, notes, self._details)

    def line_residuals(self) -> list[Residuals]:
        """For `diagnose` and the plots: see `method.HasResiduals`."""
        triangle, residuals, means = self.triangle, self._residuals(), self.fitted().to_numpy()
        # A residual is (x − m) / s, which gives back s, unless it is 0.
        shown = np.abs(residuals) > ZERO_RESIDUAL
        gaps = np.where(shown, np.abs(all_increments(triangle) - means), 0.0)
        precision = quotient(np.abs(residuals * means), gaps, 0.0)
        typical = np.median(precision[shown]) if shown.any() else 1.0
        precision = np.where(~np.isnan(residuals) & ~shown & (means != 0), typical, precision)
        leverage = (_two_way_leverage if self._has_levels else column_leverage)(precision**2)
        leverage[precision == 0] = 1.0  # a cell with a mean of 0 has no variance
        line = Residuals(
            triangle.name,
            "odp",
            triangle,
            standardised=residuals,
            innovations=residuals,
            leverage=leverage,
            skewness=quotient(np.full(means.shape, 2.0), precision, 0.0),  # a gamma's
            has_levels=self._has_levels,
        )
        return [line]

    def _residuals(self) -> Floats:
        means = self._effects.fitted(self.triangle)
        gaps = misfit(all_increments(self.triangle), means)
        deviations = np.sqrt(self._effects.variances(means))
        residuals = np.where(gaps == 0, 0.0, np.nan)
        np.divide(gaps, deviations, out=residuals, where=deviations > 0)
        return np.where(self._used, residuals, np.nan)

    def _doubts(self) -> list[Note]:
        triangle, amounts = self.triangle, all_increments(self.triangle)
        if not misfit(amounts, self._effects.fitted(triangle))[self._used].any():
            return [
                warning(
                    "The model fits every increment exactly, so its errors are zero.",
                    code="exact_fit",
                )
            ]
        if not cells_projected(triangle).any():
            return []
        squares = np.nansum(self._residuals() ** 2, axis=0)
        # Increments that nearly cancel have a mean near zero, and so vast residuals.
        mixed = (self._used & (amounts < 0)).any(axis=0)
        ages = name_ages(triangle, mixed & (squares > _DOMINANT * squares.sum()))
        text = "Rises and falls at age {} set the dispersion, so errors may be too wide."
        return warn_of(ages, text, "age_sets_dispersion")

    def _estimate_tables(self) -> dict[str, pd.DataFrame]:
        return {"estimates": self.summary()}

    def __repr__(self) -> str:
        return f"<Fit of {self.name} to {self.triangle!r}, {len(self.warnings)} warnings>"


def _two_way_leverage(weights: Floats) -> Floats:
    """The diagonal of the hat matrix, for a weighted fit of row and column effects."""
    rows, information = len(weights), margin_covariance(weights)
    scale = np.outer(*[quotient(np.ones(len(information)), np.sqrt(np.diag(information)), 0.0)] * 2)
    inverse = np.linalg.pinv(information * scale, rtol=1e-10, hermitian=True) * scale
    diagonal = np.diag(inverse)
    return weights * (diagonal[:rows, None] + diagonal[rows:] + 2 * inverse[:rows, rows:])


def estimate_rows(name: str, labels: Iterable[str], values: Floats, errors: Floats) -> pd.DataFrame:
    """Rows of a fit's summary, one for each label."""
    index = pd.Index([f"{name}[{label}]" for label in labels], name="parameter")
    return pd.DataFrame({"estimate": values, "se": errors}, index=index)


def estimate_row(name: str, value: float, error: float = np.nan) -> pd.DataFrame:
    return pd.DataFrame({"estimate": value, "se": error}, index=pd.Index([name], name="parameter"))


def effect_rows(
    triangle: Triangle,
    effects: Effects,
    names: tuple[str, str] = ("level", "share"),
    unit: Mask | None = None,
) -> list[pd.DataFrame]:
    """Row and column effects with errors, scaled so that those of the `unit` ages add up to 1."""
    origins = len(effects.levels)
    base = effects.pattern if unit is None else effects.pattern * unit
    mapping = np.eye(len(effects.covariance))
    mapping[:origins, origins:] += base / base.sum()
    mapping[origins:, origins:] -= base / base.sum()
    relative = np.sqrt(np.maximum((mapping @ effects.covariance * mapping).sum(axis=1), 0.0))
    levels, pattern = effects.levels * base.sum(), effects.pattern / base.sum()
    errors = relative * np.abs(np.append(levels, pattern))
    known = effects.levels > 0
    labels = np.array(triangle.origins)[known]
    return [
        estimate_rows(names[0], labels, levels[known], errors[:origins][known]),
        estimate_rows(names[1], triangle.ages, pattern, errors[origins:]),
    ]
