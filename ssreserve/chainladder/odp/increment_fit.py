"""What the fits of the cross-classified, ODP Mack and semi-recursive models have in common."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ssreserve.arrays import Floats, Mask
from ssreserve.chainladder.odp.effects import Effects, exact_fit
from ssreserve.chainladder.odp.increments import all_increments, name_ages
from ssreserve.chainladder.odp.moments import cells_projected, project
from ssreserve.chainladder.odp.parametric import parametric_sampler
from ssreserve.notes import Note, Noted, warning
from ssreserve.reserves.forecast import Forecast
from ssreserve.triangle.core import Triangle

_DOMINANT = 0.8


class IncrementFit(Noted):
    """A fitted model of the increments, whose variances follow from their means."""

    def __init__(
        self,
        name: str,
        triangle: Triangle,
        effects: Effects,
        used: Mask,
        estimates: pd.DataFrame,
        notes: Iterable[Note],
        details: Mapping[str, Any],
    ) -> None:
        self.name = name
        self.triangle = triangle
        self._effects = effects
        self._used = used
        self._estimates = estimates
        self._details = dict(details)
        self._notes = (*triangle.notes, *notes, *self._doubts())

    @property
    def notes(self) -> tuple[Note, ...]:
        return self._notes

    @property
    def params(self) -> "pd.Series[float]":
        """The estimates, by name."""
        return self._estimates["estimate"].copy()

    def summary(self) -> pd.DataFrame:
        """Each parameter's `estimate` and `se`. A dispersion is taken as known, and has no `se`."""
        return self._estimates.copy()

    def fitted(self) -> pd.DataFrame:
        """Fitted increments; NaN for cells that are not in the fit."""
        means = np.where(self._used, self._effects.fitted(self.triangle), np.nan)
        return self.triangle.labelled(means, self.triangle.ages)

    def residuals(self) -> pd.DataFrame:
        """(Increment − fitted) / its deviation; NaN for cells that are not in the fit.

        Where the model gives a cell no variance, it is 0 if the cell is as fitted, else NaN.
        """
        return self.triangle.labelled(self._residuals(), self.triangle.ages)

    def forecast(self) -> Forecast:
        """Reserves with analytic errors, and draws from the fitted law."""
        sampler = parametric_sampler(self.triangle, self._effects)
        projection = project(self.triangle, self._effects, sampler)
        return Forecast(self.name, self.triangle, projection, self.notes, self._details)

    def _residuals(self) -> Floats:
        means = self._effects.fitted(self.triangle)
        amounts = all_increments(self.triangle)
        deviations = np.sqrt(self._effects.variances(means))
        exact = np.isclose(amounts, means, rtol=1e-9, atol=0.0)
        residuals = np.where(exact, 0.0, np.nan)
        np.divide(amounts - means, deviations, out=residuals, where=~exact & (deviations > 0))
        return np.where(self._used, residuals, np.nan)

    def _doubts(self) -> list[Note]:
        triangle, effects = self.triangle, self._effects
        notes = exact_fit(all_increments(triangle), effects.fitted(triangle), self._used)
        if notes or not cells_projected(triangle).any():
            return notes
        squares = np.nansum(self._residuals() ** 2, axis=0)
        # Increments that nearly cancel have a mean near zero, and so vast residuals.
        mixed = (self._used & (all_increments(triangle) < 0)).any(axis=0)
        if (ages := mixed & (squares > _DOMINANT * squares.sum())).any():
            notes.append(
                warning(
                    f"Age {name_ages(triangle, ages)} has increments of both signs and gives "
                    f"{squares.max() / squares.sum():.0%} of the dispersion, which sets the error "
                    "at every age. The errors are likely too wide: compare them with Mack's."
                )
            )
        return notes

    def __repr__(self) -> str:
        return f"<Fit of {self.name} to {self.triangle!r}, {len(self.warnings)} warnings>"


def estimate_rows(name: str, labels: Iterable[str], values: Floats, errors: Floats) -> pd.DataFrame:
    """Rows of a fit's summary, one for each label."""
    index = pd.Index([f"{name}[{label}]" for label in labels], name="parameter")
    return pd.DataFrame({"estimate": values, "se": errors}, index=index)


def estimate_row(name: str, value: float, error: float = np.nan) -> pd.DataFrame:
    return pd.DataFrame({"estimate": value, "se": error}, index=pd.Index([name], name="parameter"))


def level_and_share_rows(triangle: Triangle, effects: Effects) -> list[pd.DataFrame]:
    """Levels and shares, with their errors under the constraint that the shares add up to 1."""
    origins = len(effects.levels)
    mapping = np.eye(len(effects.covariance))
    mapping[:origins, origins:] += effects.pattern
    mapping[origins:, origins:] -= effects.pattern
    relative = np.sqrt(np.maximum((mapping @ effects.covariance * mapping).sum(axis=1), 0.0))
    errors = relative * np.abs(np.append(effects.levels, effects.pattern))
    known = effects.levels > 0
    labels = np.array(triangle.origins)[known]
    return [
        estimate_rows("level", labels, effects.levels[known], errors[:origins][known]),
        estimate_rows("share", triangle.ages, effects.pattern, errors[origins:]),
    ]
