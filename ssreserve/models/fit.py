"""A state-space model fitted to a triangle."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ssreserve import statespace
from ssreserve.arrays import correlation_of
from ssreserve.errors import ReservingError
from ssreserve.models import cautions
from ssreserve.models.assembly import Assembly
from ssreserve.models.lognormal import Outlook
from ssreserve.models.matrices import labelled_matrices
from ssreserve.notes import Note, Noted
from ssreserve.reserves.forecast import Forecast
from ssreserve.statespace.compiler import Blueprint
from ssreserve.statespace.estimation import Estimate
from ssreserve.statespace.export import FilterpyRun
from ssreserve.statespace.filtered import Filtered
from ssreserve.summary import Summary
from ssreserve.triangle.exclusions import find_label


class StateSpaceFit(Noted):
    """Estimates, and the forecast that follows from them. Made by `ssreserve.fit`."""

    def __init__(
        self, name: str, law: str, assembly: Assembly, blueprint: Blueprint, estimate: Estimate
    ) -> None:
        self.model, self.variance, self.method = name, law, assembly.workshop.method
        self.triangle = assembly.line.triangle
        self._assembly, self._blueprint, self._estimate = assembly, blueprint, estimate
        self._values = {name: np.array(value) for name, value in estimate.params.items()}
        self._sigma = assembly.deviations(self._values)

    @property
    def notes(self) -> tuple[Note, ...]:
        return (
            *self.triangle.notes,
            *self._assembly.workshop.notes,
            *cautions.search_notes(self._estimate, self.method),
            *cautions.law_notes(self._assembly.line, self._sigma),
        )

    @property
    def status(self) -> str:
        """One of "converged", "boundary", "unbounded" and "not_converged"."""
        return self._estimate.status

    @property
    def loglik(self) -> float:
        """The diffuse log-likelihood under "reml", and otherwise the profile one."""
        return self._estimate.loglik

    @property
    def aic(self) -> float:
        return self._estimate.aic

    @property
    def bic(self) -> float:
        return self._estimate.bic

    @property
    def params(self) -> "pd.Series[float]":
        """The hyperparameters, fixed ones included."""
        return pd.Series(dict(self._estimate.params), dtype=float)

    @property
    def standard_errors(self) -> "pd.Series[float]":
        """Of `params`. NaN where `summary()` gives the reason."""
        if self.method == "moments":
            return self.params * np.nan
        return pd.Series(dict(self._estimate.standard_errors), dtype=float)

    @property
    def implied(self) -> "pd.Series[float]":
        """The paper's other forms of the hyperparameters, such as θ and the weight c."""
        getters = self._assembly.workshop.implied
        return pd.Series({name: get(self._values)[0] for name, get in getters.items()}, dtype=float)

    def coefficients(self) -> pd.DataFrame:
        """The GLS `estimate` of each element of β, and its `se`."""
        filtered = self._estimate.filtered
        errors = np.sqrt(np.diag(filtered.coefficient_covariance))
        names = map(self._assembly.workshop.describe, self._blueprint.coefficients.tolist())
        return pd.DataFrame({"estimate": filtered.coefficients, "se": errors}, index=list(names))

    def by_age(self) -> pd.DataFrame:
        """For the factor into each age: the `count` used, `mu`, `mu_se` and `sigma`."""
        factors, nodes = self._assembly.line.factors, self._assembly.means
        fitted = self.coefficients().set_axis(self._blueprint.coefficients).loc[nodes[nodes >= 0]]
        mu, error = factors.means.copy(), np.zeros(nodes.size)
        mu[nodes >= 0], error[nodes >= 0] = fitted["estimate"], fitted["se"]
        table = {"count": factors.counts, "mu": mu, "mu_se": error, "sigma": self._sigma}
        frame = pd.DataFrame(table, index=pd.Index(self.triangle.ages, name="age"))
        frame.loc[~factors.estimable, "mu":] = np.nan
        return frame

    def log_factors(self) -> pd.DataFrame:
        """The δ_ij (Table 3). NaN where a factor is unobserved, undefined or excluded."""
        return self.triangle.labelled(self._assembly.line.factors.delta, self.triangle.ages)

    def standardised_factors(self) -> pd.DataFrame:
        """(δ_ij − μ_j) / σ_j, as (7) and Table 5; 0 where σ_j is 0."""
        scale = np.where(self._sigma > 0, self._sigma, np.inf)
        return self.log_factors().sub(self.by_age()["mu"]).div(scale)

    def summary(self) -> Summary:
        errors, estimate = self.standard_errors, self._estimate
        reasons = [
            "" if np.isfinite(errors[name]) else self._why_no_error(name) for name in errors.index
        ]
        parameters = pd.DataFrame({"estimate": self.params, "se": errors, "note": reasons})
        facts = {
            "method": self.method,
            "variance law": self.variance,
            "status": self.status,
            "observations": int(estimate.filtered.observation_count),
            "likelihood": "diffuse" if self.method == "reml" else "profile",
            "log-likelihood": self.loglik,
            "AIC": self.aic,
            "BIC": self.bic,
        }
        tables = {
            "parameters": parameters,
            "implied": self.implied.to_frame("value"),
            "by age": self.by_age(),
        }
        return Summary(f"State-space model: {self.model}", facts, tables, self.notes)

    def forecast(self) -> Forecast:
        """Reserves, given the estimated hyperparameters."""
        if refusal := cautions.refusal_to_forecast(self._estimate, self.method):
            raise refusal
        projection = self._outlook.projection()
        assert projection.growth is not None
        notes = (*self.notes, *cautions.skew_notes(self._assembly.line, projection.growth))
        details = {
            "method": self.method,
            "variance": self.variance,
            "status": self.status,
            "loglik": self.loglik,
            "aic": self.aic,
            "bic": self.bic,
            "params": dict(self._estimate.params),
        }
        return Forecast(self.model, self.triangle, projection, notes, details)

    def cumulative_correlation(self, origin: object, process_only: bool = False) -> pd.DataFrame:
        """Correlations between one origin's future cumulatives. `process_only` takes β as known."""
        row = find_label("origin", origin, self.triangle.origins)
        ages = self.triangle.ages[self.triangle.latest_column[row] + 1 :]
        if not ages or self.triangle.latest[row] <= 0:
            raise ReservingError(
                "bad_option",
                f"The model forecasts no development for origin {self.triangle.origins[row]}.",
                "Choose one that is still developing, from a positive amount.",
            )
        path = self._outlook.growth_path(row)
        logs = path.process_covariance if process_only else path.covariance
        index = pd.Index(ages, name="age")
        return pd.DataFrame(correlation_of(np.expm1(logs)), index=index, columns=index)

    def matrices(self, diagonal: object) -> dict[str, pd.DataFrame]:
        """The labelled matrices of one past or future diagonal, keyed as `Step`'s fields."""
        filtered, blueprint, _ = self._outlook.cell_by_cell
        return labelled_matrices(self._assembly, blueprint, filtered.system, diagonal)

    @property
    def filtered(self) -> Filtered:
        """The engine's pass over the data, with its `system` and `observations`."""
        return self._estimate.filtered

    def to_statsmodels(self) -> Any:
        """The fitted system as an `MLEModel`, whose `.loglike([])` is `loglik`."""
        filtered = self.filtered
        beta = None if self.method == "reml" else filtered.coefficients
        return statespace.to_statsmodels(filtered.system, filtered.observations, beta)

    def to_filterpy(self) -> FilterpyRun:
        """The fitted system for filterpy, at the estimate of β: its likelihood is the profile."""
        filtered = self.filtered
        return statespace.to_filterpy(filtered.system, filtered.observations, filtered.coefficients)

    @cached_property
    def _outlook(self) -> Outlook:
        return Outlook(self._assembly, self._values)

    def _why_no_error(self, name: str) -> str:
        if name not in self._estimate.objective.space.names:
            return "fixed"
        if self.method == "moments":
            return "moments give no se"
        return "at boundary" if name in self._estimate.at_boundary else "no strict maximum"

    def __repr__(self) -> str:
        return f"<{self.model} model by {self.method}: {self.status}, loglik {self.loglik:.4f}>"
