"""Seeded draws of the reserve, made a chunk at a time so that memory stays bounded."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ssreserve.arrays import Floats, Ints, as_slice, in_order_of
from ssreserve.display.blocks import Block as Shown
from ssreserve.display.blocks import Table, Title
from ssreserve.display.numbers import decimals_for
from ssreserve.display.progress import progress_bar, stop_if_cancelled
from ssreserve.display.result import Result
from ssreserve.errors import (
    ReservingError,
    bad_value,
    cannot_fit,
    is_number,
    require_count,
    too_large,
)
from ssreserve.notes import Note
from ssreserve.reserves.monte_carlo import FEWEST_DRAWS
from ssreserve.reserves.projection import Block, LineCells, Moments, WithShortcut
from ssreserve.wording import Option

DEFAULT_LEVELS = (0.05, 0.25, 0.5, 0.75, 0.9, 0.95, 0.99, 0.995)
DEFAULT_SEED = 0
_CELLS_PER_CHUNK = 4_000_000
_CELLS_BY_DEFAULT = 20_000_000
_MOST_NUMBERS_KEPT = 250_000_000  # 2 GB


@dataclass(frozen=True, eq=False)
class Draws(Result):
    """Simulated reserves, made by a forecast's `simulate()`. The arrays are read-only.

    The `warnings` and `assumptions` are those of the forecast that they are drawn from. If it has
    no range, they are all NaN.

    Attributes
    ----------
    total : ndarray, draws
        The total reserve.
    by_origin : ndarray, draws × origins
        Each row adds up to the total.
    seed : int
        The seed that gives these draws again.

    Examples
    --------
    >>> import ssreserve as ssr
    >>> draws = ssr.fit(ssr.load_example("taylor-ashe"), "mack").forecast().simulate(1000)
    >>> draws.total.shape, draws.by_origin.shape, draws.by_period.shape
    ((1000,), (1000, 10), (1000, 9))
    """

    total: Floats
    by_origin: Floats
    _by_period: Callable[[], Floats] = field(repr=False)
    seed: int
    notes: tuple[Note, ...] = field(default=(), kw_only=True, repr=False)

    @cached_property
    def by_period(self) -> Floats:
        """Draws × future periods. Each row adds up to the total. It may be drawn at first use."""
        return self._by_period()

    def __getstate__(self) -> dict[str, Any]:
        """A stored copy is whole, and needs no forecast."""
        return vars(self) | {"by_period": self.by_period, "_by_period": None}

    def blocks(self) -> Iterator[Shown]:
        """The total's mean, spread and quantiles."""
        figures = pd.Series(self.total).describe(list(DEFAULT_LEVELS)).drop("count")
        title = f"{self.total.size:,} draws of the reserve, with seed {self.seed}"
        yield Title(title, decimals_for(figures))
        yield Table("", figures.to_frame("total").T)


@dataclass(frozen=True, eq=False)
class PortfolioDraws(Draws):
    """Joint draws of several lines, with the attributes of `Draws` and one more.

    Attributes
    ----------
    by_line : ndarray, draws × lines
        Each row adds up to the total.
    """

    by_line: Floats


def default_draws(cells: int) -> int:
    """100,000 draws, falling to 10,000 for large triangles."""
    return int(np.clip(_CELLS_BY_DEFAULT // max(cells, 1) // 10_000, 1, 10)) * 10_000


def draw_count(cells: int, draws: int | None) -> int:
    """The draws asked for, or the default: enough to give their figures Monte Carlo errors."""
    count = default_draws(cells) if draws is None else draws
    require_count(Option("draws"), count, FEWEST_DRAWS)
    return count


def chunks(draws: int, seed: int, cells: int) -> Iterator[tuple[slice, np.random.Generator]]:
    """Ranges of draws, each with a generator of its own."""
    size = int(np.clip(_CELLS_PER_CHUNK // max(cells, 1), 50, 10_000))
    for number, first in enumerate(range(0, draws, size)):
        stop_if_cancelled()
        yield slice(first, min(first + size, draws)), np.random.default_rng([seed, number])


def require_draws(draws: int, seed: int, width: int) -> None:
    """Refuse a bad count or seed, or more draws of `width` numbers than memory should hold."""
    require_count(Option("draws"), draws, 1)
    require_count(Option("seed"), seed, 0)
    if draws * width > _MOST_NUMBERS_KEPT:
        raise too_large(
            f"{draws:,} draws of this triangle would take more than 2 GB.",
            f"Ask for at most {_MOST_NUMBERS_KEPT // width:,}, and use further seeds for more.",
            code="too_many_draws",
        )


def collect(
    moments: Moments,
    draws: int | None,
    seed: int,
    notes: tuple[Note, ...] = (),
    factors: Sequence[Floats] | None = None,
) -> Draws:
    """Add simulated increments up by origin, by period and, in a portfolio, by line.

    `factors` has a discount factor for each cell of each line.
    """
    draws = default_draws(moments.cells) if draws is None else draws
    line_count = len(moments.lines) if moments.is_portfolio else 0
    require_draws(draws, seed, len(moments.origins) + len(moments.periods) + line_count + 1)
    if factors is not None and all((grid == 1).all() for grid in factors):
        factors = None
    sums = partial(_paired_sums if moments.pairing else _sums, moments, draws, seed)
    if not moments.has_range:  # draws that all equal the mean would pass for a certain reserve
        widths = len(moments.origins), len(moments.periods), line_count
        by_origin, periods, by_line = (np.broadcast_to(np.nan, (draws, n)) for n in widths)
        by_period: Callable[[], Floats] = periods.view
    elif factors is None and (moments.pairing or isinstance(moments.sampler, WithShortcut)):
        by_origin, _, by_line, _ = sums(with_periods=False)

        def drawn_periods() -> Floats:
            return sums(with_origins=False).by_period

        by_period = drawn_periods
    else:
        by_origin, periods, by_line, _ = sums(factors)
        by_period = periods.view
    total = by_origin.sum(axis=1)
    if moments.has_range and not np.isfinite(total).all():
        raise too_extreme("Some simulated reserves overflow.")
    total.flags.writeable = False
    if moments.is_portfolio:
        return PortfolioDraws(total, by_origin, by_period, seed, by_line, notes=notes)
    return Draws(total, by_origin, by_period, seed, notes=notes)


class _Sums(NamedTuple):
    """Draws × origins, × periods and × lines, read-only. What is not wanted has no columns."""

    by_origin: Floats
    by_period: Floats
    by_line: Floats
    undiscounted: Floats  # the total, where it is wanted


def _sums(
    moments: Moments,
    draws: int,
    seed: int,
    factors: Sequence[Floats] | None = None,
    with_origins: bool = True,
    with_periods: bool = True,
    with_total: bool = False,
) -> _Sums:
    sampler = moments.sampler
    sampler = sampler if with_periods else getattr(sampler, "by_origin", sampler)
    with progress_bar("Simulating", draws) as advance:
        by_origin, by_period, by_line = _zeros(moments, draws, with_origins, with_periods)
        total = np.zeros(draws * with_total)
        for span, rng in chunks(draws, seed, moments.cells):
            for k, (rows, columns, amounts) in sampler(rng, span.stop - span.start):
                values = amounts if factors is None else amounts * factors[k][rows, columns, None]
                if with_origins:
                    add_rows(by_origin[:, span], moments.lines[k].origins[rows], values)
                if with_periods:
                    _add_periods(by_period[:, span], moments.lines[k], (rows, columns, values))
                if by_line.size:
                    by_line[k, span] += values.sum(axis=0)
                if with_total:
                    total[span] += amounts.sum(axis=0)
            advance(span.stop - span.start)
    return _Sums(_by_draw(by_origin), _by_draw(by_period), _by_draw(by_line), total)


def _paired_sums(
    moments: Moments,
    draws: int,
    seed: int,
    factors: Sequence[Floats] | None = None,
    with_origins: bool = True,
    with_periods: bool = True,
) -> _Sums:
    """One line at a time, so each has the draws that it has alone, and any number fit in memory."""
    assert moments.pairing is not None
    with progress_bar("Simulating", len(moments.lines)) as advance:
        by_origin, by_period, by_line = _zeros(moments, draws, with_origins, with_periods)
        for k, scores in moments.pairing.scores(pairing_stream(seed), draws):
            sampler = moments.pairing.lines[k].sampler
            alone = replace(moments, lines=[moments.lines[k]], sampler=sampler, is_portfolio=False)
            grids = None if factors is None else [factors[k]]
            own = _sums(alone, draws, seed, grids, with_origins, with_periods, with_total=True)
            order = in_order_of(scores, own.undiscounted)
            by_origin += own.by_origin.T[:, order]
            by_period += own.by_period.T[:, order]
            by_line[k : k + 1] = own.by_origin.sum(axis=1)[order]
            advance(1)
    return _Sums(_by_draw(by_origin), _by_draw(by_period), _by_draw(by_line), np.zeros(0))


def pairing_stream(seed: int) -> np.random.Generator:
    """For a copula's scores. It is none of the streams that `chunks` gives the lines."""
    return np.random.default_rng(np.random.SeedSequence(seed).spawn(1)[0])


def _zeros(moments: Moments, draws: int, with_origins: bool, with_periods: bool) -> list[Floats]:
    counts = (
        len(moments.origins) * with_origins,
        len(moments.periods) * with_periods,
        len(moments.lines) * (with_origins and moments.is_portfolio),
    )
    return [np.zeros((count, draws)) for count in counts]


def _by_draw(sums: Floats) -> Floats:
    sums.flags.writeable = False
    return sums.T


def _add_periods(sums: Floats, line: LineCells, block: Block) -> None:
    rows, columns, amounts = block
    if line.tail_by_period is not None and (tail := columns == len(line.triangle.ages)).any():
        sums += line.tail_by_period[rows[tail]].T @ amounts[tail]
        rows, columns, amounts = rows[~tail], columns[~tail], amounts[~tail]
    if rows.size:
        add_rows(sums, line.periods[rows, columns], amounts)


def too_extreme(problem: str) -> ReservingError:
    """The refusal of figures that are not finite."""
    remedy = "Exclude the extreme link ratios, or choose another model."
    return cannot_fit(problem, remedy, code="draws_too_extreme")


def add_rows(sums: Floats, groups: Ints, amounts: Floats) -> None:
    """sums[group] += amount, for groups that may repeat."""
    distinct = set(groups.tolist())
    if len(distinct) == groups.size:
        sums[as_slice(groups)] += amounts
    elif len(distinct) == 1:
        sums[groups[0]] += amounts.sum(axis=0)
    else:
        for group in distinct:
            sums[group] += amounts[groups == group].sum(axis=0)


def checked_levels(levels: float | Iterable[float]) -> list[float]:
    """Quantile levels, each strictly between 0 and 1."""
    given = list(levels) if isinstance(levels, Iterable) else [levels]
    for level in given:
        if not is_number(level) or not 0 < level < 1:
            raise bad_value(
                f"The quantile level {level!r} is not between 0 and 1.", "Write 99.5% as 0.995."
            )
    return list(dict.fromkeys(float(level) for level in given))
