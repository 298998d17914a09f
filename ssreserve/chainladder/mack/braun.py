"""Mack's model fitted to each of several lines, with Braun's correlations between them."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial
from math import exp, log1p, sqrt
from statistics import NormalDist
from types import MappingProxyType
from typing import Any

import numpy as np
import pandas as pd

from ssreserve.arrays import Floats, quotient
from ssreserve.chainladder.mack.fit import MackFit, estimates_of
from ssreserve.chainladder.mack.line_correlations import LineCorrelations, LineGrid
from ssreserve.chainladder.mack.options import MackOptions, require_probability
from ssreserve.chainladder.mack.prediction_error import (
    period_covariances,
    reserve_covariances,
)
from ssreserve.chainladder.mack.simulation import Lognormal
from ssreserve.display.progress import progress_bar
from ssreserve.errors import (
    ReservingError,
    bad_data,
    bad_option,
    cannot_fit,
    map_named,
    named_refusals,
    require_choice,
)
from ssreserve.method import BaseFit, Residuals
from ssreserve.notes import Note, assumption
from ssreserve.reserves.dependence import Dependence
from ssreserve.reserves.portfolio import PortfolioForecast
from ssreserve.triangle.alignment import Alignment, align, notes_by_line
from ssreserve.triangle.core import Triangle, from_data
from ssreserve.triangle.data import TriangleData

_ERRORS = {"prediction": "se", "estimation": "estimation_se", "process": "process_se"}


class BraunFit(BaseFit):
    """Each line's chain ladder, and how their ratios move together. Made by `Mack.fit_lines`.

    Two lines' ratios F and G, from the amounts C and D of the same origin and age, have::

        Cov(F_ik, G_ik) = ρ_k / √(C_ik·D_ik)

    under volume weights. Their correlation is ρ_k / (σ_k·τ_k), where σ_k and τ_k are the two
    lines' sigmas. Ratios at other origins or ages are uncorrelated.

    Attributes
    ----------
    triangles : tuple of Triangle
        What was fitted.
    model : str
        The method's name.

    Examples
    --------
    >>> import ssreserve as ssr
    >>> fit = ssr.fit(ssr.load_example("braun"), "mack")
    >>> round(fit.errors().loc["total", "portfolio"])
    509075
    """

    def __init__(self, lines: Sequence[Triangle | MackFit], options: MackOptions) -> None:
        self.triangles = tuple(x.triangle if isinstance(x, MackFit) else x for x in lines)
        self.name = self.model = options.name
        self._options = options
        self._alignment = align(self.triangles)
        self._fits: dict[str, MackFit] = {}
        for name, line in zip(self._alignment.names, lines, strict=True):
            with named_refusals(line=name):
                self._fits[name] = line if isinstance(line, MackFit) else MackFit(line, options)
        self._grid = LineGrid([estimates_of(fit) for fit in self._fits.values()], self._alignment)
        self._correlations = LineCorrelations(self._grid, options.correlation)

    @property
    def lines(self) -> Mapping[str, MackFit]:
        """Each line's own fit, by name."""
        return MappingProxyType(self._fits)

    @property
    def notes(self) -> tuple[Note, ...]:
        by_line = notes_by_line(self._alignment.names, [fit.notes for fit in self._fits.values()])
        return (*by_line, *self._correlations.notes)

    @property
    def params(self) -> pd.Series:
        """Each line's, as "motor: factor[1-2]", then each "correlation[motor, fire, 1-2]"."""
        values = {
            f"{name}: {label}": value
            for name, fit in self._fits.items()
            for label, value in fit.params.items()
        }
        for row in self.summary().reset_index().itertuples():
            values[f"correlation[{row.line}, {row.other}, {row.age}]"] = row.used
        return pd.Series(values, name="estimate")

    def summary(self) -> pd.DataFrame:
        """The correlations, for each pair of lines and each age that both have.

        Returns
        -------
        pandas.DataFrame
            `covariance` is ρ, `correlation` is ρ / (σ·τ), and `used` is what the errors rest
            on. Estimates are NaN with fewer than two `ratios` in common, or where a sigma is
            zero.
        """
        found, grid, names = self._correlations, self._grid, np.array(self._alignment.names)
        line, other, step = np.nonzero(np.triu(grid.shared, 1).transpose(1, 2, 0))
        cells = step, line, other
        return pd.DataFrame(
            {
                "ratios": found.pairs[cells].astype(int),
                "w_squared": found.overlap[cells] ** 2,
                "covariance": found.covariance[cells],
                "correlation": found.estimated[cells],
                "used": found.used[cells],
            },
            index=pd.MultiIndex.from_arrays(
                [names[line], names[other], np.array(grid.labels)[step]],
                names=["line", "other", "age"],
            ),
        )

    def constant_correlation(self) -> pd.DataFrame:
        """Braun's ψ for each pair of lines: the weighted average of the correlations by age.

        Returns
        -------
        pandas.DataFrame
            Lines by lines.
        """
        index = pd.Index(self._alignment.names, name="line")
        return pd.DataFrame(self._correlations.constant, index=index, columns=index, copy=True)

    @progress_bar("Forecasting")
    def forecast(self) -> PortfolioForecast:
        """The portfolio's reserves with Braun's errors, and joint lognormal draws.

        Returns
        -------
        PortfolioForecast
        """
        return self._forecast

    def summed(self) -> MackFit:
        """The fit of the lines added into one triangle, which Braun advises against.

        Returns
        -------
        MackFit
        """
        options, *others = {replace(x.options, correlation="by_age") for x in self._grid.lines}
        if others:
            raise bad_option(
                "The lines have different options, and their sum can have only one set.",
                "Fit all the lines with one Mack(...).",
                code="lines_differ_in_options",
            )
        return MackFit(_summed_triangle(self.triangles, self._alignment), options)

    def reserves(self) -> pd.DataFrame:
        """The reserves of each line, of the portfolio, and of the summed triangle.

        Returns
        -------
        pandas.DataFrame
            A row for each origin, then "total".
        """
        lines, portfolio, summed = self._side_by_side("reserve")
        return _table(lines, {"portfolio": portfolio.to_numpy(), **summed})

    def errors(self, kind: str = "prediction") -> pd.DataFrame:
        """The standard errors of each line and of the portfolio.

        Beside the portfolio's stand the correlation that it implies (NaN unless two lines have
        an error), what correlations of 1, 0 and −1 would give, and the summed triangle's.

        Parameters
        ----------
        kind : {"prediction", "process", "estimation"}, default "prediction"
            The whole error, or one of its two parts.

        Returns
        -------
        pandas.DataFrame
            A row for each origin, then "total".
        """
        require_choice("kind", kind, _ERRORS)
        lines, portfolio, summed = self._side_by_side(_ERRORS[kind])
        joint = portfolio.to_numpy()
        assumed = _correlation_columns(lines.fillna(0.0).to_numpy().T, joint)
        assumed = {name: np.where(np.isnan(joint), np.nan, x) for name, x in assumed.items()}
        return _table(lines, {"portfolio": joint, **assumed, **summed})

    def reserve_range(self, probability: float = 0.9) -> tuple[float, float]:
        """Braun's range for the outcome: lognormal, with equal chances each side of the mean.

        Parameters
        ----------
        probability : float, default 0.9
            The chance that the range holds.

        Returns
        -------
        (float, float)
            The lower and the upper end.
        """
        return self._range("se", probability)

    def best_estimate_range(self, probability: float = 0.5) -> tuple[float, float]:
        """Braun's range for the expected reserve: the same, with the estimation error alone.

        Parameters
        ----------
        probability : float, default 0.5
            The chance that the range holds.

        Returns
        -------
        (float, float)
            The lower and the upper end.
        """
        return self._range("estimation_se", probability)

    def line_residuals(self) -> list[Residuals]:
        """For `diagnose` and the plots: see `method.HasResiduals`."""
        correlated = bool((self.summary()["used"].abs() > 0).any())
        return [
            replace(line, name=name, in_portfolio=True, correlated=correlated)
            for name, fit in self._fits.items()
            for line in fit.line_residuals()
        ]

    @cached_property
    def _forecast(self) -> PortfolioForecast:
        found = self._correlations
        lines = map_named("line", self._fits, lambda fit: fit.forecast(), self._fits.values())
        paths = self._grid.paths(found.used, found.used * found.overlap)
        law, (process, estimation) = Lognormal(paths), reserve_covariances(paths)
        sampler = partial(self._grid.sample, law)
        dependence = Dependence(process, estimation, period_covariances(paths), sampler)
        notes = (*found.notes, *law.mismatch(process.sum() + estimation.sum()))
        return PortfolioForecast(self.name, lines, dependence, notes, self._details())

    def _range(self, column: str, probability: float) -> tuple[float, float]:
        """The range of a lognormal that holds half of `probability` on each side of its mean."""
        mean, error = map(float, self.forecast().summary().iloc[-1][["reserve", column]])
        require_probability("probability", probability)
        if not mean > 0:
            raise cannot_fit(
                f"The reserve is {mean:,.6g}, and a lognormal range needs a positive one.",
                "Use forecast().quantiles().",
                code="no_lognormal_range",
            )
        normal, deviation = NormalDist(), sqrt(log1p((error / mean) ** 2))
        centre = normal.cdf(deviation / 2)
        if centre + probability / 2 >= 1:
            raise cannot_fit(
                f"Only {1 - centre:.1%} of this lognormal lies above its mean, so no range has "
                f"{probability / 2:.1%} on each side.",
                "Ask for a lower probability, or use forecast().quantiles().",
                code="no_lognormal_range",
            )
        lower, upper = (
            mean * exp(deviation * (normal.inv_cdf(level) - deviation / 2))
            for level in (centre - probability / 2, centre + probability / 2)
        )
        return lower, upper

    def _side_by_side(self, column: str) -> tuple[pd.DataFrame, pd.Series, dict[str, Floats]]:
        """One column of the summaries. That of the sum is left out if `summed` refuses."""
        forecast = self.forecast()
        portfolio = forecast.summary()[column]
        lines = np.zeros((len(self._fits), len(portfolio)))
        for figures, line, rows in zip(
            lines, forecast.lines.values(), self._alignment.rows, strict=True
        ):
            figures[[*rows, -1]] = line.summary()[column]
        summed = {}
        with suppress(ReservingError):
            summed["summed"] = self.summed().forecast().summary()[column].to_numpy()
        return pd.DataFrame(lines.T, portfolio.index, list(self._fits)), portfolio, summed

    def _details(self) -> dict[str, Any]:
        return {
            "options": {"correlation": self._options.correlation},
            "correlations": self.summary().reset_index().to_dict("records"),
            "constant_correlation": self._correlations.constant.tolist(),
        }

    def _estimate_tables(self) -> dict[str, pd.DataFrame]:
        lines = {name: line.summary() for name, line in self._fits.items()}
        return {"estimates": pd.concat(lines, names=["line"]), "between lines": self.summary()}

    def __repr__(self) -> str:
        return f"<Braun fit of {', '.join(self._fits)}: {len(self.warnings)} warnings>"


def _table(lines: pd.DataFrame, columns: Mapping[str, Floats]) -> pd.DataFrame:
    """A line that has the name of another column is told apart from it."""
    lines = lines.rename(columns={name: f"{name} (line)" for name in columns})
    return lines.assign(**columns)


def _correlation_columns(errors: Floats, portfolio: Floats) -> dict[str, Floats]:
    """From each line's error e (lines × rows) and the portfolio's, whose square is Σe² + r·Σe·e′.

    Three lines cannot all have a correlation of −1: that column is the least error possible.
    """
    added, squares = errors.sum(axis=0), (errors**2).sum(axis=0)
    products = (errors * (added - errors)).sum(axis=0)
    return {
        "implied_correlation": quotient(portfolio**2 - squares, products),
        "correlation_1": added,
        "correlation_0": np.sqrt(squares),
        "correlation_minus_1": np.maximum(2 * errors.max(axis=0) - added, 0.0),
    }


def _summed_triangle(triangles: Sequence[Triangle], alignment: Alignment) -> Triangle:
    """The lines added cell by cell. A ratio excluded from one line is excluded from the sum."""
    timeline = alignment.timeline
    shape = (len(timeline.origins), len(timeline.ages))
    amounts, excluded = np.zeros(shape), np.zeros(shape, dtype=bool)
    observed = np.zeros_like(excluded)
    for triangle, rows, columns in zip(triangles, alignment.rows, alignment.columns, strict=True):
        cells = np.ix_(rows, columns)
        placed = np.full(shape, np.nan)
        placed[cells] = triangle.cumulative
        amounts[rows] += placed[rows]
        observed[cells] |= triangle.observed
        excluded[cells] |= triangle.excluded
    last = shape[1] - 1 - np.argmax(observed[:, ::-1], axis=1)
    if (lacking := np.flatnonzero(np.isnan(amounts[range(shape[0]), last]))).size:
        raise bad_data(
            f"The lines cannot be summed: not all have origin {timeline.origins[lacking[0]]} at "
            f"age {timeline.ages[last[lacking[0]]]}.",
            "Give lines that are known to the same ages.",
            code="lines_not_summable",
        )
    note = assumption(
        "The lines are added cell by cell, which mixes their development patterns.",
        code="lines_summed",
    )
    return from_data(TriangleData(amounts, timeline, None, excluded, (note,), "summed"))
