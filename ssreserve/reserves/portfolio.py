"""The distribution of what is still to be paid on several related lines."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from types import MappingProxyType
from typing import Any

import numpy as np
import pandas as pd

from ssreserve.arrays import Floats, Ints, correlation_of
from ssreserve.display.blocks import Block as Shown
from ssreserve.display.blocks import Table, embedded
from ssreserve.notes import Note, assumption, join_names
from ssreserve.reserves.base import BaseForecast, error_shares, moments_of, require_finite
from ssreserve.reserves.draws import (
    DEFAULT_LEVELS,
    DEFAULT_SEED,
    PortfolioDraws,
    checked_levels,
    collect,
)
from ssreserve.reserves.forecast import Forecast, case_block, status_of
from ssreserve.reserves.monte_carlo import benefit_error
from ssreserve.reserves.projection import Block, JointSampler, Moments, Recentring, keeping_shortcut
from ssreserve.reserves.tables import reserve_blocks, reserve_table, strict
from ssreserve.triangle.alignment import Alignment, align, notes_by_line, require_one_measure
from ssreserve.triangle.book import Book


@dataclass(frozen=True)
class Dependence:
    """Covariances between lines, and joint draws of the cells that the method projects.

    The reserves' covariances are lines × lines × origins × origins, on the origins of `align`.
    `period_covariance` is periods × lines × lines, on `portfolio_periods`. Entries that pair a
    line with itself are not read: its own forecast has them. If `final`, it is of the lines'
    forecasts, and not of the projections that they were made from.
    """

    process_covariance: Floats
    estimation_covariance: Floats
    period_covariance: Floats
    sampler: JointSampler
    hyperparameter_covariance: Floats | None = None
    final: bool = False


def of_forecasts(dependence: Dependence, lines: Sequence[Forecast]) -> Dependence:
    """A method's dependence, with the change that each line made for a part year."""
    changes = {k: x for k, line in enumerate(lines) if (x := status_of(line).part_year)}
    if dependence.final or not changes:
        return dependence
    alignment = align([line.triangle for line in lines])
    places, _ = portfolio_periods(alignment, [moments_of(line).periods for line in lines])
    scale = np.ones(dependence.process_covariance.shape[1:3])
    period_scale = np.ones(dependence.period_covariance.shape[:2])
    for k, change in changes.items():
        scale[k, alignment.rows[k]], period_scale[places[k], k] = change.scale, change.period_scale

    def sampler(rng: np.random.Generator, draws: int) -> Iterator[tuple[int, Block]]:
        for k, block in dependence.sampler(rng, draws):
            yield k, changes[k].scaled(block) if k in changes else block
        for k, change in changes.items():
            yield from ((k, block) for block in change.additions(rng, draws))

    both = np.einsum("pi,qj->pqij", scale, scale)
    shares: Any = {f"{word}_covariance": both * x for word, x in error_shares(dependence).items()}
    periods = np.einsum("tp,tq,tpq->tpq", period_scale, period_scale, dependence.period_covariance)
    return Dependence(**shares, period_covariance=periods, sampler=sampler, final=True)


def portfolio_periods(
    alignment: Alignment, line_periods: Sequence[Sequence[str]]
) -> tuple[list[Ints], list[str]]:
    """Where each line's `future_periods` lie among the portfolio's, and the labels of those.

    The lines share a valuation date, so only their tails move: all to one last period.
    """
    timeline = alignment.timeline
    tails = ["tail" in labels for labels in line_periods]
    counts = [len(labels) - tail for labels, tail in zip(line_periods, tails, strict=True)]
    labels = [timeline.diagonal_label(timeline.latest_diagonal + 1 + k) for k in range(max(counts))]
    places = [
        np.append(np.arange(count), len(labels)) if tail else np.arange(count)
        for count, tail in zip(counts, tails, strict=True)
    ]
    return places, [*labels, "tail"] if any(tails) else labels


class PortfolioForecast(BaseForecast):
    """The sum of several lines, with the tables and draws of a `Forecast`.

    An origin is "incomplete" if some of the lines that have it leave it out.

    Parameters
    ----------
    model : str
        The method's name.
    lines : sequence of Forecast
        Each line's forecast.
    dependence : Dependence
        The covariances between the lines, and their joint draws.
    notes : iterable of Note
        About the lines together: each line's notes come with its forecast.
    details : mapping
        Facts of the fit, for the "fit" key of `to_dict`.

    Examples
    --------
    >>> import ssreserve as ssr
    >>> lines = [ssr.load_example("class-1"), ssr.load_example("class-2")]
    >>> list(ssr.fit(lines, "mack").forecast().by_line().index)
    ['class-1', 'class-2', 'total']
    """

    def __init__(
        self,
        model: str,
        lines: Sequence[Forecast],
        dependence: Dependence,
        notes: Iterable[Note],
        details: Mapping[str, Any],
    ) -> None:
        dependence = of_forecasts(dependence, lines)
        self._lines, self._dependence, self._own_notes = tuple(lines), dependence, tuple(notes)
        require_one_measure([line.triangle for line in lines])
        self._alignment = alignment = align([line.triangle for line in lines])
        by_line = [moments_of(line) for line in lines]
        between = 1 - np.eye(len(lines))
        shares = {k: x * between[..., None, None] for k, x in error_shares(dependence).items()}
        period_variance = (dependence.period_covariance * between).sum(axis=(1, 2))
        require_finite(model, *shares.values(), period_variance)

        places, periods = portfolio_periods(alignment, [moments.periods for moments in by_line])
        amounts, cells = np.zeros(len(periods)), []
        for line, (moments, rows) in enumerate(zip(by_line, alignment.rows, strict=True)):
            for word, matrix in moments.shares.items():
                shares[word][line, line][np.ix_(rows, rows)] = matrix
            amounts[places[line]] += moments.period_amounts
            period_variance[places[line]] += moments.period_variance
            (alone,) = moments.lines
            placed = np.append(places[line], -1)[alone.periods]
            cells.append(replace(alone, name=alignment.names[line], origins=rows, periods=placed))
        self._line_shares = {word: x.sum(axis=(2, 3)) for word, x in shares.items()}
        moments = Moments(
            model=model,
            name=" + ".join(alignment.names),
            timeline=alignment.timeline,
            latest=_by_origin(alignment, (x.latest for x in by_line)),
            reserves=_by_origin(alignment, (x.reserves for x in by_line)),
            shares={word: x.sum(axis=(0, 1)) for word, x in shares.items()},
            statuses=_statuses(alignment, by_line),
            periods=periods,
            period_amounts=amounts,
            period_variance=period_variance,
            lines=cells,
            sampler=keeping_shortcut(with_additions, dependence.sampler, self._lines),
            is_portfolio=True,
            recentring=_recentring(alignment, by_line),
            **_book_amounts(alignment, by_line),
        )
        line_notes = notes_by_line(alignment.names, [line.notes for line in lines])
        super().__init__(moments, (*line_notes, *_absent(alignment), *self._own_notes), details)

    @property
    def lines(self) -> Mapping[str, Forecast]:
        """Each line's own forecast. Its draws are its own too: `simulate` has the joint ones."""
        return MappingProxyType(dict(zip(self._alignment.names, self._lines, strict=True)))

    def of_book(self, books: Book | Sequence[Book], *notes: Note) -> "PortfolioForecast":
        """As `Forecast.of_book`, with a book for each line."""
        books = [books] if isinstance(books, Book) else books
        lines = [line.of_book(book, *notes) for line, book in zip(self._lines, books, strict=True)]
        return self._with(lines, self._dependence)

    def plus_case(self) -> "PortfolioForecast":
        """As `Forecast.plus_case`, for each line."""
        joint, new_tail = self._dependence, int("tail" not in self._moments.periods)
        dependence = replace(
            joint,
            period_covariance=np.pad(joint.period_covariance, ((0, new_tail), (0, 0), (0, 0))),
            sampler=keeping_shortcut(_and_case, joint.sampler, self._lines),
        )
        return self._with([line.plus_case() for line in self._lines], dependence)

    def _with(self, lines: Sequence[Forecast], dependence: Dependence) -> "PortfolioForecast":
        return PortfolioForecast(self.model, lines, dependence, self._own_notes, self._details)

    def simulate(self, draws: int | None = None, seed: int = DEFAULT_SEED) -> PortfolioDraws:
        """Joint draws of the lines' reserves, with all the errors that `summary` has.

        Parameters
        ----------
        draws : int, optional
            By default 100,000, falling to 10,000 for large triangles.
        seed : int
            The same seed gives the same draws.

        Returns
        -------
        PortfolioDraws
        """
        sample = collect(self._moments, draws, seed, self.notes)
        assert isinstance(sample, PortfolioDraws)
        return sample

    def by_line(self) -> pd.DataFrame:
        """Each line's reserve and errors.

        Returns
        -------
        DataFrame
            The columns of `summary`, with a row for each line, then "total".
        """
        by_line = [moments_of(line) for line in self._lines]
        table = reserve_table(
            self._alignment.names,
            np.array([moments.latest.sum() for moments in by_line]),
            np.array([moments.reserves.sum() for moments in by_line]),
            self._line_shares,
            [moments.statuses[-1] for moments in (*by_line, self._moments)],
        )
        if self._moments.paid is not None:
            totals = [moments.table().iloc[-1] for moments in (*by_line, self._moments)]
            for name in ("incurred", "case", "ibnr"):
                table[name] = [total[name] for total in totals]
        return table.rename_axis("line")

    def line_correlation(self) -> pd.DataFrame:
        """Correlations between the prediction errors of the lines' total reserves.

        Returns
        -------
        DataFrame
            Lines × lines.
        """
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

        Parameters
        ----------
        levels : float or iterable of float
            Probabilities between 0 and 1.
        draws : int, optional
            By default 100,000, falling to 10,000 for large triangles.
        seed : int
            The same seed gives the same draws.

        Returns
        -------
        DataFrame
            The rows are "se", then the quantile at each level, from `simulate(draws, seed)`.
            `benefit_mc_se` is the benefit's Monte Carlo standard error.
        """
        levels = checked_levels(levels)
        return self._diversification(self.simulate(draws, seed), levels)

    def _as_dict(self, sample: Any, levels: list[float]) -> dict[str, Any]:
        return {
            **super()._as_dict(sample, levels),
            "lines": [
                line.to_dict(levels, sample.total.size, sample.seed) | {"name": name}
                for name, line in self.lines.items()
            ],
            "line_correlation": strict(self.line_correlation().to_numpy()),
            "diversification": strict(self._diversification(sample, levels).to_dict("index")),
        }

    def _line_blocks(self) -> Iterator[Shown]:
        yield from reserve_blocks(self.by_line(), "open", "folded")
        correlation = self.line_correlation()
        yield Table("Correlation of the lines' reserves", correlation, 2, grid=True)
        for name, line in self.lines.items():
            yield from embedded(reserve_blocks(line.summary(), "appendix", "appendix"), name)

    def _drawn_blocks(
        self, sample: PortfolioDraws, levels: list[float], decimals: int
    ) -> Iterator[Shown]:
        yield from super()._drawn_blocks(sample, levels, decimals)
        yield Table(
            "Diversification",
            self._diversification(sample, levels),
            caption="The lines' separate figures added up, against the portfolio's. ± is the Monte "
            "Carlo standard error.",
            words={"se": "Standard error"},
        )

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


def _by_origin(alignment: Alignment, amounts: Iterable[Any]) -> Floats:
    """The sum of some amounts that each line has for its own origins."""
    sums = np.zeros(len(alignment.timeline.origins))
    for rows, its_own in zip(alignment.rows, amounts, strict=True):
        sums[rows] += its_own
    return sums


def _book_amounts(alignment: Alignment, lines: Sequence[Moments]) -> dict[str, Floats]:
    """The latest paid and incurred amounts by origin, if every line is of a book."""
    names = ("paid", "incurred", "case_left_out") if all(x.paid is not None for x in lines) else ()
    return {name: _by_origin(alignment, (getattr(x, name) for x in lines)) for name in names}


def _recentring(alignment: Alignment, lines: Sequence[Moments]) -> Recentring | None:
    """Of the sum, if every line borrows its range."""
    if len(moves := [x.recentring for x in lines if x.recentring]) < len(lines):
        return None
    shift = _by_origin(alignment, (x.shift for x in moves))
    return Recentring(moves[-1].model, shift, _by_origin(alignment, (x.spread for x in moves)))


def joining_of(forecast: PortfolioForecast) -> tuple[Dependence, tuple[Note, ...]]:
    """What joins the lines, and the notes about that."""
    return forecast._dependence, forecast._own_notes


def with_additions(
    sampler: JointSampler, lines: Sequence[Forecast], rng: np.random.Generator, draws: int
) -> Iterator[tuple[int, Block]]:
    """The method's cells, and then those that each line projects from exposure."""
    yield from sampler(rng, draws)
    for k, line in enumerate(lines):
        if (addition := status_of(line).addition) is not None:
            yield from ((k, block) for block in addition.sampler(rng, draws))


def _and_case(
    sampler: JointSampler, lines: Sequence[Forecast], rng: np.random.Generator, draws: int
) -> Iterator[tuple[int, Block]]:
    yield from sampler(rng, draws)
    yield from enumerate(case_block(line, draws) for line in lines)


def _absent(alignment: Alignment) -> list[Note]:
    origins = np.array(alignment.timeline.origins)
    return [
        assumption(
            f"{name} has no origin {join_names(np.delete(origins, rows))}, and adds nothing there.",
            code="line_lacks_origin",
        )
        for name, rows in zip(alignment.names, alignment.rows, strict=True)
        if rows.size < origins.size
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
