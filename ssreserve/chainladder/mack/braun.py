"""Mack's model fitted to each of several lines, with Braun's correlations between them."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial
from itertools import pairwise
from math import exp, log1p, sqrt
from statistics import NormalDist
from types import MappingProxyType
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ssreserve.arrays import Floats, Mask, quotient, repaired_correlation
from ssreserve.chainladder.mack.estimates import MackEstimates
from ssreserve.chainladder.mack.fit import MackFit, estimates_of
from ssreserve.chainladder.mack.options import MackOptions, require_probability
from ssreserve.chainladder.mack.prediction_error import (
    Paths,
    line_paths,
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
from ssreserve.notes import Note, assume_of, assumption, join_names, warn_of, warning
from ssreserve.reserves.dependence import Dependence
from ssreserve.reserves.layout import laid_out
from ssreserve.reserves.portfolio import PortfolioForecast
from ssreserve.reserves.projection import Block, future_periods
from ssreserve.triangle.alignment import Alignment, align, notes_by_line
from ssreserve.triangle.core import Triangle, from_data
from ssreserve.triangle.data import TriangleData
from ssreserve.wording import phrase

_ERRORS = {"prediction": "se", "estimation": "estimation_se", "process": "process_se"}
# Braun's unbiased estimate can pass 1 by a hair (1.001 in his own Table 3), and he keeps it.
_TOLERATED = 0.01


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


class LineGrid:
    """Lines share a step if it has the same two ages in each. Their tails are one last step."""

    def __init__(self, lines: Sequence[MackEstimates], alignment: Alignment) -> None:
        self.lines, self.alignment = lines, alignment
        spans = [list(pairwise(columns.tolist())) for columns in alignment.columns]
        union = sorted({span for line_spans in spans for span in line_spans})
        ages = alignment.timeline.ages
        self.has_tail = any(line.has_tail for line in lines)
        self.labels = [f"{ages[start]}-{ages[end]}" for start, end in union]
        if self.has_tail:
            self.labels.append("tail")
        self.steps = []
        for line, line_spans in zip(lines, spans, strict=True):
            tail = [len(union)] if line.has_tail else []
            self.steps.append(np.array([*map(union.index, line_spans), *tail]))
        self.taken = np.zeros((len(self.labels), len(lines)), dtype=bool)
        for place, steps in enumerate(self.steps):
            self.taken[steps, place] = True
        self.shared = self.taken[:, :, None] & self.taken[:, None, :]  # steps × lines × lines

    def name_steps(self, chosen: Mask) -> str:
        return join_names(np.array(self.labels)[chosen])

    def place(self, tables: Sequence[NDArray[Any]]) -> NDArray[Any]:
        """Each line's origins × steps table, as lines × origins × steps with zeros elsewhere."""
        shape = (len(self.lines), len(self.alignment.timeline.origins), len(self.labels))
        placed = np.zeros(shape, dtype=tables[0].dtype)
        for line, table in enumerate(tables):
            steps = self.steps[line][: table.shape[1]]
            placed[line][np.ix_(self.alignment.rows[line], steps)] = table
        return placed

    def sample(
        self, law: Lognormal, rng: np.random.Generator, draws: int
    ) -> Iterator[tuple[int, Block]]:
        """The law's draws, in each line's own cells."""
        for step, lines, origins, amounts in law.sample(rng, draws):
            for line in np.unique(lines).tolist():
                in_line = lines == line
                rows = np.searchsorted(self.alignment.rows[line], origins[in_line])
                column = np.searchsorted(self.steps[line], step) + 1
                yield line, (rows, np.full(rows.size, column), amounts[in_line])

    def paths(self, process_correlation: Floats, estimation_correlation: Floats) -> Paths:
        each_line = [line_paths(line) for line in self.lines]
        own = [future_periods(line.triangle, line.has_tail)[1] for line in self.lines]
        layout = laid_out([line.triangle for line in self.lines], own)
        places, periods = layout.places, layout.periods
        by_cell = "ahead", "before", "after", "process", "estimation"
        return Paths(
            **{x: self.place([getattr(one, x)[0] for one in each_line]) for x in by_cell},
            # A line with no future has no periods, and only zeros to put in the first.
            periods=self.place(
                [
                    np.append(at, 0)[paths.periods[0]]
                    for at, paths in zip(places, each_line, strict=True)
                ]
            ),
            period_count=len(periods),
            process_correlation=process_correlation,
            estimation_correlation=estimation_correlation,
        )


class LineCorrelations:
    """Arrays are steps × lines × lines. What is estimated is NaN where it cannot be.

    `pairs` counts the origins with a ratio in both lines. `overlap` is Braun's w: the correlation
    of two averages, if their ratios' is 1. `covariance` is ρ, `estimated` is ρ / (σ·τ), and
    `constant` is ψ, lines × lines. The errors rest on `used`.
    """

    def __init__(self, grid: LineGrid, choice: str | float) -> None:
        ratios = [line.ratios for line in grid.lines]
        weights = grid.place([line.weights for line in ratios]).transpose(2, 0, 1)
        deviations = grid.place([line.deviations for line in ratios]).transpose(2, 0, 1)
        present = (weights > 0).astype(float)
        shares = quotient(weights, weights.sum(axis=2, keepdims=True), 0.0)
        pairs, overlap = present @ present.mT, np.sqrt(shares) @ np.sqrt(shares).mT

        # E Σ deviation·deviation′ = divisor·ρ. With the same origins in both, it is n − 2 + w².
        divisor = pairs - shares @ present.mT - present @ shares.mT + overlap**2
        divisor = np.where(pairs > 1, divisor, 0.0)
        covariance = quotient(deviations @ deviations.mT, divisor)
        sigmas = np.sqrt(np.diagonal(covariance, axis1=1, axis2=2))
        estimated = quotient(covariance, sigmas[:, :, None] * sigmas[:, None, :])
        known = ~np.isnan(estimated)
        constant = quotient(np.nansum(divisor * estimated, axis=0), (divisor * known).sum(axis=0))

        # Tails rest on no ratios, so unequal weights do not dilute their errors' correlation.
        rests = present.sum(axis=2) > 0
        overlap = np.where(rests[:, :, None] | rests[:, None, :], overlap, 1.0)
        line_count = len(ratios)
        overlap[:, range(line_count), range(line_count)] = 1.0

        if choice == "by_age":
            used = np.nan_to_num(estimated)
        elif choice == "constant":
            used = np.tile(np.nan_to_num(constant), (len(pairs), 1, 1))
        else:
            used = np.full(pairs.shape, _attainable(float(choice), line_count))
        used[:, range(line_count), range(line_count)] = 1.0
        notes = [*_choice_notes(grid, choice, pairs, constant), *_unshared_ages(grid)]
        notes += _repair(grid, used)
        self.pairs, self.overlap, self.covariance = pairs, overlap, covariance
        self.estimated, self.constant, self.used, self.notes = estimated, constant, used, notes


def _choice_notes(
    grid: LineGrid, choice: str | float, pairs: Floats, constant: Floats
) -> Iterator[Note]:
    if not isinstance(choice, str):
        text = f"The lines' link ratios are given a correlation of {choice:g}."
        yield assumption(text, code="correlation_given")
        return
    if choice == "constant":
        text = "Each pair of lines has one estimated correlation at all ages."
        yield assumption(text, code="one_correlation")
    else:
        yield from _unknown_ages(grid, pairs)
    yield from _unknown_pairs(grid, np.isnan(constant))


def _attainable(correlation: float, line_count: int) -> float:
    if correlation * (line_count - 1) < -1:
        raise bad_option(
            f"{line_count} lines cannot all have a correlation of {correlation:g}.",
            f"Give at least −1/{line_count - 1}.",
            code="impossible_correlation",
        )
    return correlation


def _unknown_ages(grid: LineGrid, pairs: Floats) -> Iterator[Note]:
    few = np.triu(grid.shared & (pairs < 2), 1).sum(axis=(1, 2)) > 0
    if not few.any():
        return
    # Braun himself sets the last one to zero. More than that can understate the error.
    note = warning if few.sum() > 1 or (grid.has_tail and few[-1]) else assumption
    yield note(
        phrase(
            "At ages {}, lines with fewer than two ratios in common are taken as "
            'uncorrelated. `correlation="constant"` applies their average there.',
            grid.name_steps(few),
        ),
        code="correlation_unknown",
    )


def _unshared_ages(grid: LineGrid) -> list[Note]:
    return assume_of(
        grid.name_steps(grid.taken.sum(axis=1) < len(grid.lines)),
        "Not every line has ages {}. Development there is correlated only between the lines "
        "that do.",
        "unshared_ages",
    )


def _unknown_pairs(grid: LineGrid, unknown: Mask) -> list[Note]:
    names = grid.alignment.names
    pairs = [f"{names[a]} with {names[b]}" for a, b in np.argwhere(np.triu(unknown, 1))]
    return warn_of(
        join_names(pairs),
        "The correlation of {} is taken as zero: at no age do their ratios vary over two "
        "origins in common. Give one as `correlation`.",
        "correlation_unknown",
    )


def _repair(grid: LineGrid, used: Floats) -> list[Note]:
    """Replace, in place, matrices that are not correlations: drop their negative eigenvalues."""
    smallest = np.linalg.eigvalsh(used)[:, 0]
    broken, slight = smallest < -_TOLERATED, smallest < -1e-9
    used[broken] = repaired_correlation(used[broken])
    notes = warn_of(
        grid.name_steps(broken),
        "The correlations estimated at ages {} are impossible, alone or together. The errors and "
        "draws use the nearby ones in the fit's summary.",
        "correlations_repaired",
    )
    return notes + assume_of(
        grid.name_steps(slight & ~broken),
        "The correlations at ages {} are just outside what is possible. The errors keep them, and "
        "the draws use the nearest possible.",
        "correlations_repaired",
    )
