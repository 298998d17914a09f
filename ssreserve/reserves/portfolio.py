"""The distribution of what is still to be paid on several related lines."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from types import MappingProxyType
from typing import Any

import numpy as np
import pandas as pd

from ssreserve.arrays import Floats, correlation_of
from ssreserve.notes import Note, assumption, listing, warning
from ssreserve.reserves.alignment import Alignment, align, notes_by_line, twins
from ssreserve.reserves.base import BaseForecast, Moments, error_shares, moments_of, require_finite
from ssreserve.reserves.draws import DEFAULT_LEVELS, DEFAULT_SEED, PortfolioDraws, checked_levels
from ssreserve.reserves.forecast import Forecast, coverage_of
from ssreserve.reserves.joint import Dependence, JointSampler, collect_lines, portfolio_periods
from ssreserve.reserves.monte_carlo import benefit_error
from ssreserve.reserves.projection import Block
from ssreserve.reserves.tables import reserve_table, strict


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
            sampler = coverage_of(forecast).projection.sampler
            yield from ((0, block) for block in sampler(rng, count))
            return
        yield from forecast._sampler(rng, count)
        for k, line in enumerate(forecast.lines.values()):
            if (addition := coverage_of(line).addition) is not None:
                yield from ((k, block) for block in addition.sampler(rng, count))

    return blocks


def _absent(alignment: Alignment) -> list[Note]:
    origins = np.array(alignment.timeline.origins)
    return [
        assumption(
            f"{name} has no origin {listing(np.delete(origins, rows))}, and adds nothing there."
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
