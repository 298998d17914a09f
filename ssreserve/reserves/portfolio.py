"""The distribution of what is still to be paid on several related lines."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from types import MappingProxyType
from typing import Any

import numpy as np
import pandas as pd

from ssreserve.arrays import Floats, Ints, correlation_of
from ssreserve.notes import Note, assumption, join_names, warning
from ssreserve.reserves.alignment import Alignment, align, notes_by_line, twins
from ssreserve.reserves.base import BaseForecast, Moments, error_shares, moments_of, require_finite
from ssreserve.reserves.draws import (
    DEFAULT_LEVELS,
    DEFAULT_SEED,
    PortfolioDraws,
    add_rows,
    checked_levels,
    chunks,
    require_draws,
    sealed,
)
from ssreserve.reserves.forecast import Forecast, status_of
from ssreserve.reserves.monte_carlo import benefit_error
from ssreserve.reserves.projection import Block, future_periods
from ssreserve.reserves.tables import reserve_table, strict

# As a `Sampler`, with each block after the position of its line, in that line's own cells.
JointSampler = Callable[[np.random.Generator, int], Iterable[tuple[int, Block]]]


@dataclass(frozen=True)
class Dependence:
    """Covariances between lines, and joint draws of the cells that the method projects.

    The reserves' covariances are lines × lines × origins × origins, on the origins of `align`.
    `period_covariance` is periods × lines × lines, on `portfolio_periods`. Entries that pair a
    line with itself are not read: its own forecast has them.
    """

    process_covariance: Floats
    estimation_covariance: Floats
    period_covariance: Floats
    sampler: JointSampler
    hyperparameter_covariance: Floats | None = None


def portfolio_periods(
    alignment: Alignment, own_periods: Sequence[Sequence[str]]
) -> tuple[list[Ints], list[str]]:
    """Where each line's `future_periods` lie among the portfolio's, and the labels of those.

    The lines share a valuation date, so only their tails move: all to one last period.
    """
    timeline = alignment.timeline
    tails = ["tail" in labels for labels in own_periods]
    counts = [len(labels) - tail for labels, tail in zip(own_periods, tails, strict=True)]
    labels = [timeline.diagonal_label(timeline.latest_diagonal + 1 + k) for k in range(max(counts))]
    places = [
        np.array([*range(count), *[len(labels)] * tail], dtype=np.intp)
        for count, tail in zip(counts, tails, strict=True)
    ]
    return places, labels + ["tail"] * any(tails)


def collect_lines(
    sampler: JointSampler, lines: Sequence[Forecast], alignment: Alignment, draws: int, seed: int
) -> PortfolioDraws:
    """Add simulated increments up by origin, by period and by line."""
    coverages = [status_of(line) for line in lines]
    periods, own_labels = zip(
        *(
            future_periods(line.triangle, c.projection.increments.shape[1] > line.triangle.shape[1])
            for line, c in zip(lines, coverages, strict=True)
        ),
        strict=True,
    )
    places, labels = portfolio_periods(alignment, own_labels)

    def blocks(rng: np.random.Generator, count: int) -> Iterator[tuple[int, Block]]:
        yield from sampler(rng, count)
        for line, coverage in enumerate(coverages):
            if coverage.addition is not None:
                yield from ((line, block) for block in coverage.addition.sampler(rng, count))

    sizes = (len(alignment.timeline.origins), len(labels), len(lines))
    require_draws(draws, seed, sum(sizes) + 1)
    by_origin, by_period, by_line = (np.zeros((size, draws)) for size in sizes)
    for span, rng in chunks(draws, seed, sum(cells.size for cells in periods)):
        for line, (rows, columns, amounts) in blocks(rng, span.stop - span.start):
            add_rows(by_origin[:, span], alignment.rows[line][rows], amounts)
            add_rows(by_period[:, span], places[line][periods[line][rows, columns]], amounts)
            by_line[line, span] += amounts.sum(axis=0)
    sample = sealed(by_origin, by_period, seed)
    by_line.flags.writeable = False
    return PortfolioDraws(sample.total, sample.by_origin, sample.by_period, seed, by_line.T)


class PortfolioForecast(BaseForecast):
    """The sum of several lines, with the tables and draws of a `Forecast`.

    An origin is "incomplete" if some of the lines that have it leave it out.
    """

    def __init__(
        self,
        model: str,
        lines: Sequence[Forecast],
        dependence: Dependence,
        notes: Iterable[Note],
        details: Mapping[str, Any],
    ) -> None:
        """`notes` are about the lines together: each line's own come with its forecast."""
        self._lines = tuple(lines)
        self._alignment = alignment = align([line.triangle for line in lines])
        self._sampler = dependence.sampler
        own = [moments_of(line) for line in lines]
        between = 1 - np.eye(len(lines))
        shares = {k: x * between[..., None, None] for k, x in error_shares(dependence).items()}
        period_variance = (dependence.period_covariance * between).sum(axis=(1, 2))
        require_finite(model, *shares.values(), period_variance)

        places, periods = portfolio_periods(alignment, [moments.periods for moments in own])
        latest, reserves = np.zeros((2, len(alignment.timeline.origins)))
        amounts = np.zeros(len(periods))
        for line, (moments, rows) in enumerate(zip(own, alignment.rows, strict=True)):
            latest[rows] += moments.latest
            reserves[rows] += moments.reserves
            for word, matrix in moments.shares.items():
                shares[word][line, line][np.ix_(rows, rows)] = matrix
            amounts[places[line]] += moments.period_amounts
            period_variance[places[line]] += moments.period_variance
        self._line_shares = {word: x.sum(axis=(2, 3)) for word, x in shares.items()}
        timeline = alignment.timeline
        moments = Moments(
            name=" + ".join(alignment.names),
            valuation=timeline.diagonal_label(timeline.latest_diagonal),
            origins=timeline.origins,
            latest=latest,
            reserves=reserves,
            shares={word: x.sum(axis=(0, 1)) for word, x in shares.items()},
            statuses=_statuses(alignment, own),
            periods=periods,
            period_amounts=amounts,
            period_variance=period_variance,
            cells=sum(moments.cells for moments in own),
        )
        line_notes = notes_by_line(alignment.names, [line.notes for line in lines])
        own_notes = *_absent(alignment), *_counted_twice(lines)
        super().__init__(model, moments, (*line_notes, *own_notes, *notes), details)

    @property
    def lines(self) -> Mapping[str, Forecast]:
        """Each line's own forecast. Its draws are its own too: `simulate` has the joint ones."""
        return MappingProxyType(dict(zip(self._alignment.names, self._lines, strict=True)))

    def simulate(self, draws: int | None = None, seed: int = DEFAULT_SEED) -> PortfolioDraws:
        """Joint draws of the reserve, with process and estimation error. A seed fixes them."""
        count = self._count(draws)
        sample = collect_lines(self._sampler, self._lines, self._alignment, count, seed)
        return replace(sample, notes=self.notes)

    def by_line(self) -> pd.DataFrame:
        """The columns of `summary`, with a row for each line, then "total"."""
        own = [moments_of(line) for line in self._lines]
        table = reserve_table(
            self._alignment.names,
            np.array([moments.latest.sum() for moments in own]),
            np.array([moments.reserves.sum() for moments in own]),
            self._line_shares,
            [moments.statuses[-1] for moments in (*own, self._moments)],
        )
        return table.rename_axis("line")

    def line_correlation(self) -> pd.DataFrame:
        """Correlations between the prediction errors of the lines' total reserves."""
        index = pd.Index(self._alignment.names, name="line")
        covariance = np.sum(list(self._line_shares.values()), axis=0)
        return pd.DataFrame(correlation_of(covariance), index=index, columns=index)

    def diversification(
        self,
        levels: float | Iterable[float] = DEFAULT_LEVELS,
        draws: int | None = None,
        seed: int = DEFAULT_SEED,
    ) -> pd.DataFrame:
        """The lines' `separate` figures added up, the `portfolio`'s, and the `benefit` between.

        The rows are "se", then the quantile at each level, from `simulate(draws, seed)`.
        `benefit_mc_se` is the benefit's Monte Carlo standard error.
        """
        levels = checked_levels(levels)
        return self._diversification(self.simulate(draws, seed), levels)

    def to_dict(
        self,
        levels: float | Iterable[float] = DEFAULT_LEVELS,
        draws: int | None = None,
        seed: int = DEFAULT_SEED,
    ) -> dict[str, Any]:
        """The portfolio as `Forecast.to_dict` has it, and the same for each of the `lines`."""
        levels = checked_levels(levels)
        sample = self.simulate(draws, seed)
        return {
            **self._as_dict(sample, levels),
            "lines": [
                line.to_dict(levels, sample.total.size, seed) | {"name": name}
                for name, line in self.lines.items()
            ],
            "line_correlation": strict(self.line_correlation().to_numpy()),
            "diversification": strict(self._diversification(sample, levels).to_dict("index")),
        }

    def _diversification(self, sample: PortfolioDraws, levels: list[float]) -> pd.DataFrame:
        se: Floats = self.by_line()["se"].to_numpy()
        separate = np.append(se[:-1].sum(), np.quantile(sample.by_line, levels, axis=0).sum(axis=1))
        portfolio = np.append(se[-1], np.quantile(sample.total, levels))
        errors = [0.0, *(benefit_error(sample.by_line, sample.total, p) for p in levels)]
        return pd.DataFrame(
            {
                "separate": separate,
                "portfolio": portfolio,
                "benefit": separate - portfolio,
                "benefit_mc_se": errors,
            },
            index=pd.Index(["se", *levels], name="measure"),
        )


def cell_sampler(forecast: Forecast | PortfolioForecast) -> JointSampler:
    """Draws of every projected cell of one line or several, before they are added up."""

    def blocks(rng: np.random.Generator, count: int) -> Iterator[tuple[int, Block]]:
        if isinstance(forecast, Forecast):
            sampler = status_of(forecast).projection.sampler
            yield from ((0, block) for block in sampler(rng, count))
            return
        yield from forecast._sampler(rng, count)
        for k, line in enumerate(forecast.lines.values()):
            if (addition := status_of(line).addition) is not None:
                yield from ((k, block) for block in addition.sampler(rng, count))

    return blocks


def _absent(alignment: Alignment) -> list[Note]:
    origins = np.array(alignment.timeline.origins)
    return [
        assumption(
            f"{name} has no origin {join_names(np.delete(origins, rows))}, and adds nothing there."
        )
        for name, rows in zip(alignment.names, alignment.rows, strict=True)
        if rows.size < origins.size
    ]


def _counted_twice(lines: Sequence[Forecast]) -> list[Note]:
    return [
        warning(f"{one} and {other} have the same amounts, and the total counts both.")
        for one, other in twins([line.triangle for line in lines])
    ]


def _statuses(alignment: Alignment, lines: Sequence[Moments]) -> list[str]:
    found: list[set[str]] = [set() for _ in alignment.timeline.origins]
    for moments, rows in zip(lines, alignment.rows, strict=True):
        for row, status in zip(rows, moments.statuses[:-1], strict=True):
            found[row].add(status)
    complete = all(moments.statuses[-1] == "ok" for moments in lines)
    return [*map(_joint_status, found), "ok" if complete else "incomplete"]


def _joint_status(statuses: set[str]) -> str:
    if "not projected" in statuses:
        return "incomplete" if len(statuses) > 1 else "not projected"
    return "from exposure" if "from exposure" in statuses else "ok"
