"""The distribution of what is still to be paid on several related lines."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from types import MappingProxyType
from typing import Any

import numpy as np
import pandas as pd

from ssreserve.arrays import Floats, correlation_of, in_order_of
from ssreserve.display.blocks import Block as Shown
from ssreserve.display.blocks import Table, embedded
from ssreserve.errors import require_choice
from ssreserve.notes import Note, assumption, join_names, warn_of
from ssreserve.reserves.base import BaseForecast, moments_of, require_finite
from ssreserve.reserves.dependence import Joins, layout_of
from ssreserve.reserves.distance import scores_drawn
from ssreserve.reserves.draws import (
    DEFAULT_LEVELS,
    DEFAULT_SEED,
    Draws,
    PortfolioDraws,
    checked_levels,
    collect,
    pairing_stream,
)
from ssreserve.reserves.forecast import Forecast
from ssreserve.reserves.layout import Layout
from ssreserve.reserves.monte_carlo import benefit_error, sample_quantiles
from ssreserve.reserves.projection import Moments, Recentring
from ssreserve.reserves.tables import records, reserve_blocks, reserve_table, strict
from ssreserve.triangle.alignment import notes_by_line, require_one_measure
from ssreserve.triangle.book import BOOK_COLUMNS, Book
from ssreserve.triangle.timeline import grain_name

_MOST_CORRELATED = 12  # lines whose matrix is shown
_MOST_DETAILED = 24  # lines whose origins are in an appendix


@dataclass(frozen=True)
class Names:
    lines: Sequence[str] = ()
    groups: Mapping[str, str] = field(default_factory=dict)  # of the lines that are in one
    total: str = ""
    are_gross: bool = True  # net or ceded lines are told apart by their gross claims


class PortfolioForecast(BaseForecast):
    """The sum of several lines, with the tables and draws of a `Forecast`.

    Its origins and periods are as long as the longest of any line. An origin is "incomplete" if
    some of the lines that have it leave it out.

    Parameters
    ----------
    model : str
        The method's name.
    lines : sequence of Forecast
        Each line's forecast.
    dependence : Dependence or Copula
        The covariances between the lines, and their joint draws.
    notes : iterable of Note
        About the lines together: each line's notes come with its forecast.
    details : mapping
        Facts of the fit, for the "fit" key of `to_dict`.
    names : Names, optional
        What the lines, their groups and their total are called. By default, as their triangles.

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
        dependence: Joins,
        notes: Iterable[Note],
        details: Mapping[str, Any],
        names: Names | None = None,
    ) -> None:
        self._lines, self._dependence, self._own_notes = tuple(lines), dependence, tuple(notes)
        self._names = names = names or Names()
        if names.are_gross:
            require_one_measure([line.triangle for line in lines], names.lines)
        self._layout = layout = layout_of(lines, names.lines)
        between, by_line = dependence.between(lines, layout), list(map(moments_of, lines))
        require_finite(model, *between.origins.values(), between.periods)
        shares = {word: x.copy() for word, x in between.origins.items()}
        self._line_shares = {word: x.copy() for word, x in between.lines.items()}
        amounts, variances, cells = np.zeros(len(layout.periods)), between.periods.copy(), []
        for k, (name, own) in enumerate(zip(layout.names, by_line, strict=True)):
            for word, matrix in own.shares.items():
                shares[word] += layout.on_origins(k, layout.on_origins(k, matrix).T)
                self._line_shares[word][k, k] = matrix.sum()
            amounts += layout.on_periods(k, own.period_amounts)
            variances += layout.on_periods(k, own.period_variance)
            # No formula gives the variance of several of a line's periods together.
            variances[np.bincount(layout.places[k], minlength=amounts.size) > 1] = np.nan
            (alone,), group = own.lines, names.groups.get(name, "")
            placed = np.append(layout.places[k], -1)[alone.periods]
            cells.append(
                replace(alone, name=name, origins=layout.rows[k], periods=placed, group=group)
            )
        moments = Moments(
            model=model,
            name=names.total or " + ".join(layout.names),
            timeline=layout.timeline,
            latest=_by_origin(layout, (x.latest for x in by_line)),
            reserves=_by_origin(layout, (x.reserves for x in by_line)),
            shares=shares,
            statuses=_statuses(layout, by_line),
            periods=layout.periods,
            period_amounts=amounts,
            period_variance=variances,
            lines=cells,
            sampler=between.sampler,
            is_portfolio=True,
            recentring=_recentring(layout, by_line),
            pairing=between.pairing,
            **_book_amounts(layout, by_line),
        )
        line_notes = notes_by_line(layout.names, [line.notes for line in lines])
        about_total = _total_notes(layout, by_line)
        super().__init__(moments, (*line_notes, *about_total, *self._own_notes), details)

    @property
    def lines(self) -> Mapping[str, Forecast]:
        """Each line's own forecast. Its draws are its own too: `simulate` has the joint ones."""
        return MappingProxyType(dict(zip(self._layout.names, self._lines, strict=True)))

    def of_book(self, books: Book | Sequence[Book], *notes: Note) -> "PortfolioForecast":
        """As `Forecast.of_book`, with a book for each line."""
        books = [books] if isinstance(books, Book) else books
        lines = [line.of_book(book, *notes) for line, book in zip(self._lines, books, strict=True)]
        return self._with(lines, self._dependence)

    def plus_case(self) -> "PortfolioForecast":
        """As `Forecast.plus_case`, for each line."""
        lines = [line.plus_case() for line in self._lines]
        return self._with(lines, self._dependence.plus_case(self._lines))

    def _with(self, lines: Sequence[Forecast], dependence: Joins) -> "PortfolioForecast":
        notes, details = self._own_notes, self._details
        return PortfolioForecast(self.model, lines, dependence, notes, details, self._names)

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
        return self._summary_by("line")

    def by_group(self) -> pd.DataFrame:
        """The subtotal of each of a company's groups. A line that is in none has its own row.

        Returns
        -------
        DataFrame
            The columns of `summary`, with a row for each group, then "total".
        """
        return self._summary_by("group")

    def _summary_by(self, by: str) -> pd.DataFrame:
        (labels, members), moments = self._moments.members(by), self._moments
        own = [moments_of(line) for line in self._lines]
        table = reserve_table(
            labels,
            members @ [x.latest.sum() for x in own],
            members @ [x.reserves.sum() for x in own],
            {word: members @ x @ members.T for word, x in self._line_shares.items()},
            [*moments.statuses_by(by), moments.statuses[-1]],
        )
        members = np.vstack([members, np.ones(len(own))])
        table.loc[
            members @ [not x.has_range for x in own] > 0, table.filter(regex="se$|cv").columns
        ] = np.nan
        if any(x.paid is not None for x in own):
            totals = self._book_totals
            # A sum is not split if one of its lines has no case reserves.
            table[list(BOOK_COLUMNS)] = [totals[x > 0].sum(skipna=False) for x in members]
        return table.rename_axis(by)

    @cached_property
    def _book_totals(self) -> pd.DataFrame:
        return pd.DataFrame([x.summary().iloc[-1] for x in self._lines])[list(BOOK_COLUMNS)]

    def ranges(
        self,
        by: str = "line",
        levels: float | Iterable[float] = DEFAULT_LEVELS,
        draws: int | None = None,
        seed: int = DEFAULT_SEED,
    ) -> pd.DataFrame:
        """Each line's or group's reserve, with its own quantiles. Those do not add up.

        Parameters
        ----------
        by : {"line", "group"}
            What the rows are. The last is "total".
        levels, draws, seed
            As for `quantiles`.

        Returns
        -------
        DataFrame
            The `reserve`, its `se`, and a column for each level.
        """
        require_choice("by", by, ("line", "group"))
        return self._ranges(by, self.simulate(draws, seed), checked_levels(levels))

    def _ranges(self, by: str, sample: PortfolioDraws, levels: list[float]) -> pd.DataFrame:
        columns = *(self._moments.members(by)[1] @ sample.by_line.T), sample.total
        table = self._summary_by(by)[["reserve", "se"]]
        values = [sample_quantiles(x, levels) for x in columns]
        return table.join(pd.DataFrame(values, table.index, levels))

    def line_correlation(self) -> pd.DataFrame:
        """Correlations between the prediction errors of the lines' total reserves.

        Returns
        -------
        DataFrame
            Lines × lines.
        """
        index = pd.Index(self._layout.names, name="line")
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
        document = {
            **super()._as_dict(sample, levels),
            "lines": [
                line.to_dict(levels, sample.total.size, sample.seed)
                | {"name": cells.name}
                | ({"group": cells.group} if cells.group else {})
                for cells, line in zip(self._moments.lines, self._lines, strict=True)
            ],
            "line_correlation": strict(self.line_correlation().to_numpy()),
            "diversification": strict(self._diversification(sample, levels).to_dict("index")),
        }
        if "group" in self._moments.kinds:
            quantiles = self._ranges("group", sample, levels)[levels].to_dict("records")
            rows = zip(records(self.by_group())[:-1], quantiles, strict=False)
            document["groups"] = strict([row | {"quantiles": x} for row, x in rows])
        return document

    def _widening(self, sample: Draws, spread: Floats) -> Floats:
        if (pairing := self._moments.pairing) is None or not spread.any():
            return super()._widening(sample, spread)
        draws, seed = sample.total.size, sample.seed
        added = np.zeros((len(self._moments.origins), draws))
        for k, scores in pairing.scores(pairing_stream(seed), draws):
            own, order = (
                pairing.lines[k],
                in_order_of(scores, self._lines[k].simulate(draws, seed).total),
            )
            assert own.recentring is not None
            sizes = self._layout.on_origins(k, own.recentring.spread)
            added += np.outer(sizes, scores_drawn(draws, seed, own.cells)[order])
        return np.vstack([added, added.sum(axis=0)])

    def _line_blocks(self) -> Iterator[Shown]:
        for by in self._moments.kinds[1:] or ["line"]:
            yield from reserve_blocks(self._summary_by(by), "open", "appendix")
        if len(self._lines) <= _MOST_CORRELATED:
            correlation = self.line_correlation()
            yield Table("Correlation of the lines' reserves", correlation, 2, grid=True)
        for name, line in self.lines.items() if len(self._lines) <= _MOST_DETAILED else ():
            yield from embedded(reserve_blocks(line.summary(), "appendix", "appendix"), name)

    def _drawn_blocks(
        self, sample: PortfolioDraws, levels: list[float], decimals: int
    ) -> Iterator[Shown]:
        yield from super()._drawn_blocks(sample, levels, decimals)
        for by in self._moments.kinds[1:]:
            caption = "Each row has its own quantiles, so they do not add up."
            yield Table(f"Quantiles by {by}", self._ranges(by, sample, levels), caption=caption)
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


def _by_origin(layout: Layout, amounts: Iterable[Any]) -> Floats:
    """The sum of some amounts that each line has for its own origins."""
    sums = np.zeros(len(layout.timeline.origins))
    for rows, its_own in zip(layout.rows, amounts, strict=True):
        np.add.at(sums, rows, its_own)
    return sums


def _book_amounts(layout: Layout, lines: Sequence[Moments]) -> dict[str, Floats]:
    """The latest paid and incurred amounts by origin, if every line is of a book."""
    names = ("paid", "incurred", "case_left_out") if all(x.paid is not None for x in lines) else ()
    return {name: _by_origin(layout, (getattr(x, name) for x in lines)) for name in names}


def _recentring(layout: Layout, lines: Sequence[Moments]) -> Recentring | None:
    """Of the sum, if every line borrows its range. If one has no range, nor has the sum."""
    if not all(x.has_range for x in lines):
        return Recentring(None, *np.zeros((2, len(layout.timeline.origins))))
    if len(moves := [x.recentring for x in lines if x.recentring]) < len(lines):
        return None
    models = ", ".join(sorted({x.model or "" for x in moves}))
    shift = _by_origin(layout, (x.shift for x in moves))
    return Recentring(models, shift, _by_origin(layout, (x.spread for x in moves)))


def joining_of(forecast: PortfolioForecast) -> tuple[Any, tuple[Note, ...]]:
    """What joins the lines, and the notes about that."""
    return forecast._dependence, forecast._own_notes


def _total_notes(layout: Layout, lines: Sequence[Moments]) -> Iterator[Note]:
    origins, grain = np.array(layout.timeline.origins), grain_name(layout.timeline.origin_length)
    for name, rows, own in zip(layout.names, layout.rows, lines, strict=True):
        if lacking := join_names(np.delete(origins, rows)):
            text = f"{name} has no origin {lacking}, and adds nothing there."
            yield assumption(text, code="line_lacks_origin")
        if own.timeline.origin_length != layout.timeline.origin_length:
            text = f"In the total, the origins of {name} are added up by {grain}."
            yield assumption(text, code="line_has_finer_grain")
    without = join_names(x for x, own in zip(layout.names, lines, strict=True) if not own.has_range)
    yield from warn_of(without, "The total has no range, as {} has none.", "no_range")


def _statuses(layout: Layout, lines: Sequence[Moments]) -> list[str]:
    found: list[set[str]] = [set() for _ in layout.timeline.origins]
    for moments, rows in zip(lines, layout.rows, strict=True):
        for row, status in zip(rows, moments.statuses[:-1], strict=True):
            found[row].add(status)
    complete = all(moments.statuses[-1] == "ok" for moments in lines)
    return [*map(_joint_status, found), "ok" if complete else "incomplete"]


def _joint_status(statuses: set[str]) -> str:
    if "not projected" in statuses:
        return "incomplete" if len(statuses) > 1 else "not projected"
    return "from exposure" if "from exposure" in statuses else "ok"
