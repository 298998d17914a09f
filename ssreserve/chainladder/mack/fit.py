"""Mack's model fitted to one triangle."""

from dataclasses import asdict, replace
from typing import Any

import numpy as np
import pandas as pd

from ssreserve.arrays import Floats, Mask, quotient, to_ultimate
from ssreserve.chainladder.link_ratios import ROUNDING
from ssreserve.chainladder.mack import assumption_tests
from ssreserve.chainladder.mack.assumption_tests import AssumptionTest
from ssreserve.chainladder.mack.estimates import MackEstimates, StackEstimates
from ssreserve.chainladder.mack.options import MackOptions
from ssreserve.chainladder.mack.prediction_error import (
    Paths,
    line_paths,
    note_dominant,
    one_year_table,
    period_covariances,
    reserve_covariances,
)
from ssreserve.chainladder.mack.simulation import Lognormal, factor_bootstrap
from ssreserve.display.progress import progress_bar
from ssreserve.method import BaseFit, OneYearTables, Residuals, column_leverage
from ssreserve.notes import Note, assumption, warn_of, warning
from ssreserve.reserves.draws import DEFAULT_SEED, Draws
from ssreserve.reserves.forecast import Forecast
from ssreserve.reserves.projection import Projection, Sampler, cells_ahead
from ssreserve.reserves.run_off import RunOff
from ssreserve.reserves.stack_tables import ReserveTable, reserve_tables
from ssreserve.reserves.unprojected import ONE_YEAR_LACKS_ORIGINS
from ssreserve.triangle.core import Triangle, name_origins
from ssreserve.triangle.data import require_whole_periods
from ssreserve.triangle.stack import StackLog, TriangleArray

_SKEWED = 2.0  # times the ultimate: there the median is under half the mean
_MATERIAL = 0.05  # of the total variance
_NOT_POSITIVE = (
    "Origin {} has no positive latest value. The chain ladder scales it all the same, so its "
    "ultimate is zero or negative. With exposure (`exposure`), mack projects it from that."
)
_LAW = assumption(
    "Draws and quantiles take each ultimate as lognormal, with Mack's mean and error.",
    code="lognormal_draws",
)


class MackFit(BaseFit):
    """Development factors with their errors. Made by `Mack.fit`, or `fit(triangle, "mack")`.

    To first order, an ultimate U projected through the amounts C_k has the squared error::

        se² = U² · Σ_k (σ_k² / C_k^α + Var f_k) / f_k²

    The sum is over the steps ahead. Its two terms are the process and the estimation error.

    Attributes
    ----------
    triangle : Triangle
        What was fitted.
    model : str
        The method's name.

    Examples
    --------
    >>> import ssreserve as ssr
    >>> fit = ssr.fit(ssr.load_example("afg"), "mack")
    >>> fit.summary()["factor"].head(3).round(3).tolist()
    [2.999, 1.624, 1.271]
    """

    def __init__(self, triangle: Triangle, options: MackOptions) -> None:
        self.name = self.model = options.name
        self.triangle = triangle
        self._estimates = StackEstimates(TriangleArray([triangle]), StackLog(), options)[0]

    @property
    def notes(self) -> tuple[Note, ...]:
        return (*self.triangle.notes, *self._estimates.notes)

    @property
    def params(self) -> pd.Series:
        """Each "factor[1-2]", then each "sigma[1-2]"."""
        estimates = self._estimates
        names = [f"{kind}[{label}]" for kind in ("factor", "sigma") for label in estimates.labels]
        return pd.Series(np.append(estimates.factors, estimates.sigmas), names, name="estimate")

    def summary(self) -> pd.DataFrame:
        """A row for each step between ages, and for a tail.

        Returns
        -------
        pandas.DataFrame
            The `factor`, its `se`, `sigma`, the factor `to_ultimate`, the number of `ratios`,
            and how the figures arose: `factor_source` and `sigma_source`.
        """
        estimates = self._estimates
        return pd.DataFrame(
            {
                "factor": estimates.factors,
                "se": estimates.ses,
                "sigma": estimates.sigmas,
                "to_ultimate": to_ultimate(estimates.factors),
                "ratios": np.pad(estimates.ratios.counts, (0, int(estimates.has_tail))),
                "factor_source": estimates.sources,
                "sigma_source": estimates.sigma_sources,
            },
            index=pd.Index(estimates.labels, name="age"),
        )

    @progress_bar("Forecasting")
    def forecast(self) -> Forecast:
        """Reserves with Mack's process and estimation errors, and lognormal draws.

        Returns
        -------
        Forecast
        """
        return self._forecast()

    def one_year(self, year: int = 1) -> pd.DataFrame:
        """Merz and Wüthrich's `one_year_se`, beside each `reserve` and its `se` to ultimate.

        It is the error of the change in the estimated ultimate over the next twelve months, or
        over a later `year` as seen from today. Its squares over all years add up to se².

        Parameters
        ----------
        year : int, default 1
            Which future year's result, as seen from today.

        Returns
        -------
        pandas.DataFrame
            A row for each origin, then "total".
        """
        require_whole_periods(self.triangle.data, "The one-year view")
        return one_year_table(self._estimates, self.forecast().summary(), year)

    def fitted(self) -> pd.DataFrame:
        """Fitted increments, (f − 1) × the amount before; NaN for cells that are not in the fit.

        Returns
        -------
        pandas.DataFrame
            Origins by ages.
        """
        before = self.triangle.cumulative[:, :-1]
        return self._by_cell(before * (self._estimates.factors[: before.shape[1]] - 1))

    def residuals(self) -> pd.DataFrame:
        """(Increment − fitted) / its deviation; NaN for cells that are not in the fit.

        Where sigma is zero, it is 0 if the cell is as fitted, else NaN.

        Returns
        -------
        pandas.DataFrame
            Origins by ages.
        """
        estimates, ratios = self._estimates, self._estimates.ratios
        count = ratios.counts.size
        gaps = ratios.values - estimates.factors[:count]
        scaled = quotient(np.sqrt(ratios.weights) * gaps, estimates.sigmas[:count])
        return self._by_cell(np.where(abs(gaps) <= ROUNDING * abs(ratios.values), 0.0, scaled))

    def bootstrap(self, draws: int | None = None, seed: int = DEFAULT_SEED) -> Draws:
        """Draws of the reserve from link ratios resampled within each age (Mack and Venter).

        Parameters
        ----------
        draws : int, optional
            How many outcomes to draw.
        seed : int, optional
            The same seed gives the same draws.

        Returns
        -------
        Draws
        """
        return self._forecast(factor_bootstrap(self._estimates)).simulate(draws, seed)

    def calendar_test(self, level: float = 0.95) -> AssumptionTest:
        """Mack's test that no diagonal holds mostly high or mostly low ratios.

        Parameters
        ----------
        level : float, default 0.95
            The probability that the statistic lies in the test's interval if the model holds.

        Returns
        -------
        AssumptionTest
            Has `statistic`, `expected`, `variance`, `interval`, `p_value`, `rejected` and
            `table`.
        """
        return assumption_tests.calendar_test(self.triangle, self._estimates.ratios, level)

    def factor_correlation_test(self, level: float = 0.5) -> AssumptionTest:
        """Mack's test that successive ratios are uncorrelated, at his strict level of 50%.

        Parameters
        ----------
        level : float, default 0.5
            The probability that the statistic lies in the test's interval if the model holds.

        Returns
        -------
        AssumptionTest
            Has `statistic`, `expected`, `variance`, `interval`, `p_value`, `rejected` and
            `table`.
        """
        return assumption_tests.factor_correlation_test(
            self.triangle, self._estimates.ratios, level
        )

    def line_residuals(self) -> list[Residuals]:
        """For `diagnose` and the plots: see `method.HasResiduals`."""
        residuals, estimates = self.residuals().to_numpy(), self._estimates
        weights = estimates.ratios.weights
        steps = slice(weights.shape[1])
        cv = quotient(estimates.sigmas[steps], np.sqrt(weights) * estimates.factors[steps], 0.0)
        weights, cv = (np.pad(x, ((0, 0), (1, 0))) for x in (weights, np.nan_to_num(cv)))
        line = Residuals(
            self.triangle.name,
            "mack",
            self.triangle,
            standardised=residuals,
            innovations=residuals,
            leverage=column_leverage(weights),
            skewness=3 * cv + cv**3,  # a lognormal's
            sigma_by_age=True,
            mack_tests={
                "mack_calendar": self.calendar_test,
                "mack_factor_correlation": self.factor_correlation_test,
            },
        )
        return [line]

    def one_year_tables(self, level: float, draws: int | None, seed: int) -> OneYearTables:
        """For `ssreserve.one_year`: see `method.HasOneYear`."""
        by_origin, run_off = self.one_year(), merz_wuthrich_run_off(self).to_frame()
        notes = [
            assumption(
                "The errors are Merz and Wüthrich's. Their formula gives no quantile.",
                code="merz_wuthrich",
            )
        ]
        if (by_origin["status"] == "from exposure").any():
            notes.append(ONE_YEAR_LACKS_ORIGINS)
        return OneYearTables(self.forecast(), by_origin, run_off, tuple(notes), merz_wuthrich=True)

    def _forecast(self, sampler: Sampler | None = None) -> Forecast:
        paths, stack_log = line_paths(self._estimates), StackLog()
        projection = line_projection(paths, self._estimates.run_off, sampler)
        ultimates = self.triangle.latest + projection.increments.sum(axis=1)
        note_dominant(stack_log, self.triangle, self._estimates.ratios, paths)
        covariance = projection.process_covariance + projection.estimation_covariance
        if sampler is None:
            _note_law(stack_log, self.triangle, ultimates[None], covariance[None])
        if self._estimates.options.every_row:
            projection = replace(projection, projected=~np.isnan(self.triangle.latest))
            origins = (self.triangle.latest <= 0) & cells_ahead(self.triangle).any(axis=1)
            stack_log.note_all(
                *warn_of(name_origins(self.triangle, origins), _NOT_POSITIVE, "latest_not_positive")
            )
        notes = (*self.notes, *stack_log.notes[0])
        return Forecast(self.name, self.triangle, projection, notes, self._details())

    def _details(self) -> dict[str, Any]:
        estimates, options = self._estimates, asdict(self._estimates.options)
        del options["correlation"]
        options["factors"] = dict(options["factors"] or ())
        keys = "age", "factor", "se", "sigma", "factor_source", "sigma_source"
        figures = estimates.factors.tolist(), estimates.ses.tolist(), estimates.sigmas.tolist()
        columns = estimates.labels, *figures, estimates.sources, estimates.sigma_sources
        steps = [dict(zip(keys, row, strict=True)) for row in zip(*columns, strict=True)]
        return {"options": options, "steps": steps}

    def _by_cell(self, values: Floats) -> pd.DataFrame:
        """The triangle's layout. Nothing precedes the first age, so it is not in the fit."""
        cells = np.full(self.triangle.shape, np.nan)
        cells[:, 1:] = np.where(self._estimates.ratios.used, values, np.nan)
        return self.triangle.labelled(cells, self.triangle.ages)

    def _estimate_tables(self) -> dict[str, pd.DataFrame]:
        return {"estimates": self.summary()}

    def __repr__(self) -> str:
        return f"<{self.name.title()} fit of {self.triangle!r}: {len(self.warnings)} warnings>"


def merz_wuthrich_run_off(fit: MackFit) -> "pd.Series[float]":
    """The error of the total's result in each future year."""
    timeline = fit.triangle.timeline
    years = max(1, -(-(int(timeline.instants.max()) - timeline.valuation) // 12))
    errors = [fit.one_year(year)["one_year_se"].iloc[-1] for year in range(1, years + 2)]
    if errors[-1] == 0:  # that year is only for a tail
        errors.pop()
    return pd.Series(errors, pd.RangeIndex(1, len(errors) + 1, name="year"), name="one_year_se")


def estimates_of(fit: MackFit) -> MackEstimates:
    return fit._estimates


def stack_tables(
    stack: TriangleArray, stack_log: StackLog, options: MackOptions
) -> dict[int, ReserveTable]:
    """What `fit(triangle).forecast()` would tabulate and note, for many triangles in one pass."""
    estimates = StackEstimates(stack, stack_log, options)
    paths = line_paths(estimates)
    increments, process, estimation = _moments(paths)
    note_dominant(stack_log, stack.first, estimates.ratios, paths)
    _note_law(stack_log, stack.first, stack.latest + increments.sum(axis=-1), process + estimation)
    shares = {"process": process, "estimation": estimation}
    return reserve_tables(options.name, stack, stack_log, increments, shares)


def _note_law(
    stack_log: StackLog, triangle: Triangle, ultimates: Floats, covariance: Floats
) -> None:
    def skew_note(skewed: Mask) -> Note:
        return warning(
            f"The error of origin {name_origins(triangle, skewed)} is over "
            f"{_SKEWED:g} times its ultimate. Much of it lies in very rare outcomes, so draws may "
            "spread less than the standard error says, and the quantiles are rough.",
            code="very_skewed",
        )

    material = _MATERIAL * covariance.sum(axis=(-2, -1))[:, None]
    bound = np.maximum((_SKEWED * ultimates) ** 2, material)
    stack_log.note_all(_LAW)
    stack_log.note(covariance.diagonal(0, -2, -1) > bound, skew_note)


def line_projection(
    paths: Paths, run_off: RunOff | None, sampler: Sampler | None = None
) -> Projection:
    """Of one line. By default its draws are lognormal."""
    by_period, draws = period_covariances(paths)[:, 0, 0], sampler or Lognormal(paths).sample_line
    return Projection(*_moments(paths), by_period, draws, run_off=run_off)


def _moments(paths: Paths) -> tuple[Floats, Floats, Floats]:
    """Of one line: its increments, and its process and estimation covariances."""
    process, estimation = (x[..., 0, 0, :, :] for x in reserve_covariances(paths))
    increments = np.zeros((*process.shape[:-1], paths.ahead.shape[-1] + 1))
    increments[..., 1:] = paths.increments[..., 0, :, :]
    return increments, process, estimation
