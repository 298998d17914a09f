"""The fits that users hold: of one triangle, and of several."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
import pandas as pd

from ssreserve import statespace
from ssreserve.arrays import Floats, correlation_of
from ssreserve.display.summary import Summary
from ssreserve.errors import bad_option
from ssreserve.method import BaseFit, Fit, OneYearTables, Residuals, column_leverage
from ssreserve.method.adjusted import AdjustedFit
from ssreserve.method.paired import PairedFits
from ssreserve.method.sides import SeparateFits
from ssreserve.models.assembly import labelled_matrices
from ssreserve.models.findings import findings
from ssreserve.models.fitted import FittedModel
from ssreserve.models.forecasting.moments import lognormal_moments
from ssreserve.models.one_year import ONE_YEAR_LEVEL, DevelopmentResults
from ssreserve.models.smoothed_effects import effect_tables
from ssreserve.models.specification import Stacked
from ssreserve.notes import Note
from ssreserve.reserves.draws import DEFAULT_SEED
from ssreserve.reserves.forecast import Forecast
from ssreserve.reserves.portfolio import PortfolioForecast
from ssreserve.statespace.export import FilterpyRun
from ssreserve.statespace.kalman.gls import Prediction
from ssreserve.statespace.kalman.results import Filtered
from ssreserve.triangle.exclusions import find_label
from ssreserve.wording import phrase


class StateSpaceBase(BaseFit):
    """What the state-space fits of one triangle and of several have in common."""

    def __init__(self, solution: FittedModel) -> None:
        self._solution, self._estimate = solution, solution.estimate
        self.model, self.method = solution.name, solution.method

    @property
    def notes(self) -> tuple[Note, ...]:
        return self._solution.notes

    def range_forecast(self) -> Forecast | PortfolioForecast:
        return self._solution.range_forecast()

    def without_own_tails(self, lines: Sequence[bool]) -> Self:
        """See `AddsTail`."""
        solution = self._solution.without_own_tails(lines)
        return self if solution is self._solution else type(self)(solution)

    @property
    def status(self) -> str:
        """One of "converged", "boundary", "unbounded" and "not_converged"."""
        return self._estimate.status

    @property
    def loglik(self) -> float:
        """The diffuse log-likelihood under "reml" and "bayes", and otherwise the profile one."""
        return self._estimate.loglik

    @property
    def aic(self) -> float:
        """Akaike's information criterion. Lower is better."""
        return self._solution.criteria[0]

    @property
    def bic(self) -> float:
        """The Bayesian information criterion. Lower is better."""
        return self._solution.criteria[1]

    @property
    def params(self) -> "pd.Series[float]":
        """The hyperparameters, fixed ones included."""
        return pd.Series(dict(self._estimate.params), dtype=float)

    @property
    def standard_errors(self) -> "pd.Series[float]":
        """Of `params`; under "bayes", posterior deviations. `summary()` explains any NaN."""
        if self.method == "moments":
            return self.params * np.nan
        if (members := self._solution.posterior) is not None:
            values = np.array([members.values[name] for name in self.params.index]).reshape(
                -1, members.weights.size
            )
            errors = np.sqrt(np.diag(members.spread(values.T)))
            return pd.Series(
                np.where(np.ptp(values, axis=1) > 0, errors, np.nan), self.params.index
            )
        return pd.Series(dict(self._estimate.standard_errors), dtype=float)

    @property
    def effective_sample_size(self) -> float | None:
        """Of the importance sample under "bayes", and otherwise None."""
        posterior = self._solution.posterior
        return None if posterior is None else posterior.effective_size

    @property
    def findings(self) -> tuple[str, ...]:
        """Under "bayes": what the fit found and what drives the range, in plain words."""
        return findings(self._solution)

    @property
    def implied(self) -> "pd.Series[float]":
        """Other forms of the hyperparameters, such as the paper's θ and weight c."""
        getters, values = self._solution.assembly.builder.implied, self._solution.values
        return pd.Series({name: get(values)[0] for name, get in getters.items()}, dtype=float)

    def coefficients(self) -> pd.DataFrame:
        """The generalised least squares estimates of the fixed coefficients β, such as the μ_j.

        Returns
        -------
        pandas.DataFrame
            The `estimate` and `se` of each.
        """
        filtered, solution = self.filtered, self._solution
        errors = np.sqrt(np.diag(filtered.coefficient_covariance))
        names = map(solution.assembly.builder.describe, solution.compiled.coefficients.tolist())
        return pd.DataFrame({"estimate": filtered.coefficients, "se": errors}, index=list(names))

    def one_year(
        self,
        year: int = 1,
        *,
        level: float = ONE_YEAR_LEVEL,
        draws: int | None = None,
        seed: int = DEFAULT_SEED,
    ) -> pd.DataFrame:
        """The exact `one_year_se`, beside each `reserve` and its `se` to ultimate.

        It is the error of the change in the estimated ultimate over the next twelve months, or
        over a later `year` as seen from today. Its squares over all years add up to se².
        `value_at_risk` is the simulated rise at `level`. `ssreserve.one_year` has the run-off.

        Parameters
        ----------
        year : int, default 1
            Which future year's result, as seen from today.
        level : float, default 0.995
            The probability level of the value at risk.
        draws : int, optional
            How many outcomes to draw.
        seed : int, optional
            The same seed gives the same draws.

        Returns
        -------
        pandas.DataFrame
            A row for each origin, then "total".
        """
        return DevelopmentResults(self._solution, year, level, draws, seed).by_origin()

    def matrices(self, diagonal: object) -> dict[str, pd.DataFrame]:
        """The system's matrices on one diagonal.

        Parameters
        ----------
        diagonal : str or int
            The label of a past or future calendar period.

        Returns
        -------
        dict of str to pandas.DataFrame
            Labelled, and keyed as the fields of `statespace.Step`.
        """
        solution = self._solution
        compiled = solution.predictive.system.compiled
        return labelled_matrices(solution.assembly, compiled, solution.values, diagonal)

    @property
    def filtered(self) -> Filtered:
        """The engine's pass over the data, with its `system` and `observations`."""
        return self._estimate.filtered

    def to_statsmodels(self) -> Any:
        """The fitted system for statsmodels.

        Returns
        -------
        statsmodels.tsa.statespace.mlemodel.MLEModel
            Its `loglike([])` is this fit's `loglik`.
        """
        filtered = self.filtered
        beta = None if self._estimate.objective.diffuse else filtered.coefficients
        return statespace.to_statsmodels(filtered.system, filtered.observations, beta)

    def to_filterpy(self) -> FilterpyRun:
        """The fitted system for filterpy, at the estimate of β: its likelihood is the profile.

        Returns
        -------
        FilterpyRun
        """
        filtered = self.filtered
        return statespace.to_filterpy(filtered.system, filtered.observations, filtered.coefficients)

    def summary(self) -> Summary:
        """The same as `describe()`.

        Returns
        -------
        Summary
        """
        return self.describe()

    def by_age(self) -> pd.DataFrame:
        """By line, or by side of a book, and age: the `count` used, `mu`, `mu_se` and `sigma`.

        Returns
        -------
        pandas.DataFrame
        """
        solution = self._solution
        names = solution.assembly.alignment.names
        return pd.concat(
            {x: self._by_age(k) for k, x in enumerate(names)}, names=[solution.line_kind]
        )

    def _facts(self) -> dict[str, object]:
        """What `describe` says of the data and the structure."""
        raise NotImplementedError

    def line_residuals(self) -> list[Residuals]:
        """For `diagnose` and the plots: see `method.HasResiduals`."""
        solution, lines = self._solution, []
        for k, line in enumerate(solution.assembly.lines):
            standardised, innovations = solution.standardised(k), solution.innovations(k)
            # Where σ_j is 0 the filter has no innovation, and the standardised factor is 0.
            innovations = np.where(np.isnan(innovations) & (standardised == 0), 0.0, innovations)
            residuals = Residuals(
                solution.assembly.alignment.names[k],
                "state-space",
                line.triangle,
                standardised,
                innovations,
                leverage=column_leverage(1.0 * ~np.isnan(innovations)),
                skewness=np.zeros(innovations.shape),
                sigma_by_age=line.model.variance == "free",
                in_portfolio=isinstance(solution.specification, Stacked),
                components=tuple(component.name for component in line.model.components),
            )
            lines.append(residuals)
        return lines

    def line_effects(self) -> list[pd.DataFrame]:
        """For `diagnose`: see `method.HasEffects`."""
        return effect_tables(self._solution)

    def one_year_tables(self, level: float, draws: int | None, seed: int) -> OneYearTables:
        """For `ssreserve.one_year`: see `method.HasOneYear`."""
        results = DevelopmentResults(self._solution, 1, level, draws, seed, whole=True)
        return OneYearTables(
            results.forecast,
            results.by_origin(),
            results.run_off(),
            tuple(results.notes()),
            results.by_line() if isinstance(results.forecast, PortfolioForecast) else None,
            results.draws,
            results.count,
        )

    def describe(self) -> Summary:
        """Any findings, the estimates, the likelihood and the notes.

        Returns
        -------
        Summary
            It prints as text, and shows as tables in a notebook.
        """
        errors = self.standard_errors
        reasons = [
            "" if np.isfinite(errors[name]) else self._why_no_error(name) for name in errors.index
        ]
        parameters = pd.DataFrame({"estimate": self.params, "se": errors, "note": reasons})
        common = {
            "method": self.method,
            **self._facts(),
            "status": self.status,
            "observations": self._solution.observation_count,
            "likelihood": "diffuse" if self._estimate.objective.diffuse else "profile",
            "log-likelihood": self.loglik,
            "AIC": self.aic,
            "BIC": self.bic,
        }
        if self.effective_sample_size is not None:
            common["effective sample size"] = round(self.effective_sample_size)
            priors = self._solution.assembly.builder.used_priors
            for k, column in enumerate(("prior", "prior_spread")):
                parameters.insert(2 + k, column, [priors[name][k] for name in errors.index])
        tables = {"parameters": parameters, "implied": self.implied.to_frame("value")}
        tables["by age"] = self.by_age()
        return Summary(
            f"State-space model: {self.model}", common, tables, self.notes, self.findings
        )

    def _by_age(self, k: int) -> pd.DataFrame:
        solution = self._solution
        factors, (mu, se) = solution.assembly.lines[k].factors, solution.mu(k)
        sigma = np.where(factors.estimable, solution.sigma(k), np.nan)
        return pd.DataFrame(
            {"count": factors.counts, "mu": mu, "mu_se": se, "sigma": sigma},
            index=pd.Index(factors.triangle.ages, name="age"),
        )

    def _why_no_error(self, name: str) -> str:
        if name not in self._estimate.objective.space.names:
            return "fixed"
        if self.method == "moments":
            return "moments give no se"
        if self.method == "bayes":
            return "held at its mode"
        return "at boundary" if name in self._estimate.at_boundary else "no strict maximum"

    def __repr__(self) -> str:
        return f"<{self.model} model by {self.method}: {self.status}, loglik {self.loglik:.4f}>"


def fitted_model_of(fit: object, purpose: str) -> FittedModel:
    """What lies behind a state-space fit; a refusal for anything else."""
    if isinstance(fit, PairedFits) and fit.as_one_system:
        fit = fit.as_one_system()
    if isinstance(fit, AdjustedFit):
        fit.refuse(purpose)
    if isinstance(fit, SeparateFits) and isinstance(fit.paid, StateSpaceBase):
        raise bad_option(
            f"{purpose} takes one fit, and {fit.model} fits paid and incurred each alone.",
            phrase('Give one of the two triangles, or use `model="auto"`.'),
            code="needs_state_space",
        )
    if not isinstance(fit, StateSpaceBase):
        raise bad_option(
            f"{purpose} takes the fit of a state-space model"
            + (f", and {fit.model} is not one." if isinstance(fit, Fit) else "."),
            phrase('Fit one, such as `model="auto"`.'),
            code="needs_state_space",
        )
    return fit._solution


class StateSpaceFit(StateSpaceBase):
    """A state-space model's estimates on one triangle. Made by `ssreserve.fit`.

    The log link ratios are δ_ij = μ_j + σ_j·(noise + effects). `by_age()` has the μ_j and σ_j, and
    `params` the hyperparameters, which set the sizes of the effects and the law of the σ_j.

    Attributes
    ----------
    triangle : Triangle
        What was fitted.
    model : str
        The model's name.
    method : str
        How it was estimated: "ml", "reml", "moments" or "bayes".
    variance : str
        The law for σ_j.

    Examples
    --------
    >>> import ssreserve as ssr
    >>> fit = ssr.fit(ssr.load_example("afg"), "basic")
    >>> fit.by_age()["mu"].head(3).round(2).tolist()
    [7.35, 1.52, 0.5]
    """

    def __init__(self, solution: FittedModel) -> None:
        super().__init__(solution)
        (part,) = solution.assembly.lines
        self.triangle, self.variance = part.triangle, part.model.variance
        self._factors = part.factors

    def by_age(self) -> pd.DataFrame:
        """For the factor into each age: the `count` used, `mu`, `mu_se` and `sigma`.

        Returns
        -------
        pandas.DataFrame
            A row for each age.
        """
        return self._by_age(0)

    def log_factors(self) -> pd.DataFrame:
        """δ_ij = ln(C_ij / C_i,j−1), net of any inflation.

        Returns
        -------
        pandas.DataFrame
            Origins by ages. NaN where unobserved, undefined or excluded.
        """
        return self.triangle.labelled(self._factors.delta, self.triangle.ages)

    def standardised_factors(self) -> pd.DataFrame:
        """(δ_ij − μ_j) / σ_j, and 0 where σ_j is 0.

        Returns
        -------
        pandas.DataFrame
            Origins by ages.
        """
        return self.triangle.labelled(self._solution.standardised(0), self.triangle.ages)

    def innovations(self) -> pd.DataFrame:
        """Each factor's standardised error of prediction from all those before it.

        Returns
        -------
        pandas.DataFrame
            Origins by ages.
        """
        return self.triangle.labelled(self._solution.innovations(0), self.triangle.ages)

    def _facts(self) -> dict[str, object]:
        return {"variance law": self.variance}

    def forecast(self) -> Forecast:
        """The distribution of what is still to come.

        Returns
        -------
        Forecast
        """
        forecast = self._solution.forecast()
        assert isinstance(forecast, Forecast)
        return forecast

    def cumulative_correlation(self, origin: object, process_only: bool = False) -> pd.DataFrame:
        """Correlations between one origin's future cumulatives.

        Parameters
        ----------
        origin : str or int
            The label of an origin that is still developing.
        process_only : bool, default False
            Take the parameters as known, and so leave out estimation error.

        Returns
        -------
        pandas.DataFrame
            Future ages by future ages.
        """
        row = find_label("origin", origin, self.triangle.origins)
        ages = self.triangle.ages[self.triangle.latest_column[row] + 1 :]
        predictive, adjustment = self._solution.predictive, self._solution.adjustment()
        if not ages or adjustment.base[row] <= 0:
            raise bad_option(
                f"The model forecasts no development for origin {self.triangle.origins[row]}.",
                "Choose one that is still developing, from a positive amount.",
                code="origin_not_developing",
            )
        paths = list(predictive.growth_paths(adjustment, row))
        if process_only:
            paths = [
                Prediction(p.mean, p.process_covariance, 0 * p.process_covariance) for p in paths
            ]
        gains, process, estimation = map(np.array, zip(*map(lognormal_moments, paths), strict=True))
        covariance = predictive.members.average(process + estimation)
        if not process_only:
            covariance += predictive.members.spread(gains)
        index = pd.Index(ages, name="age")
        return pd.DataFrame(correlation_of(covariance), index=index, columns=index)

    def process_correlation(self, origin: object) -> pd.DataFrame:
        """For `cumulative_correlations`: see `method.HasCorrelations`."""
        return self.cumulative_correlation(origin, process_only=True)


class StackedFit(StateSpaceBase):
    """Joint estimates for related lines. Made by `ssreserve.fit` from a list of triangles.

    Attributes
    ----------
    triangles : tuple of Triangle
        What was fitted.
    model : str
        The model's name.
    method : str
        How it was estimated: "ml", "reml", "moments" or "bayes".

    Examples
    --------
    >>> import ssreserve as ssr
    >>> fit = ssr.fit(ssr.load_example("braun"), "basic")
    >>> fit.correlation().shape
    (2, 2)
    """

    def __init__(self, solution: FittedModel) -> None:
        super().__init__(solution)
        self.triangles = tuple(part.triangle for part in solution.assembly.lines)
        self._names = solution.assembly.alignment.names

    def correlation(self, age: object = None) -> pd.DataFrame:
        """The correlations of the lines' noise in the factors into one age.

        Parameters
        ----------
        age : str or int, optional
            By default, the second age.

        Returns
        -------
        pandas.DataFrame
            Lines by lines.
        """
        ages = self._solution.assembly.alignment.timeline.ages
        return self._square(
            self._solution.correlations()[1 if age is None else find_label("age", age, ages)]
        )

    def calendar_correlation(self) -> pd.DataFrame:
        """Between the lines' calendar shocks.

        Returns
        -------
        pandas.DataFrame
            Lines by lines.
        """
        found = self._solution.assembly.shocks.calendar
        return self._square(
            found.matrix(self._solution.values) if found else np.eye(len(self._names))
        )

    def _facts(self) -> dict[str, object]:
        stacked = self._solution.specification
        assert isinstance(stacked, Stacked)
        structures = {
            "correlation": stacked.correlation,
            "calendar correlation": stacked.calendar_correlation,
        }
        named = {name: x if isinstance(x, str) else "given" for name, x in structures.items()}
        return {"lines": ", ".join(self._names), **named}

    def forecast(self) -> PortfolioForecast:
        """The distribution of what is still to come, in each line and in their sum.

        Returns
        -------
        PortfolioForecast
        """
        forecast = self._solution.forecast()
        assert isinstance(forecast, PortfolioForecast)
        return forecast

    def _square(self, matrix: Floats) -> pd.DataFrame:
        index = pd.Index(self._names, name="line")
        return pd.DataFrame(matrix, index=index, columns=index)
