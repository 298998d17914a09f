"""A forecast's tails, laid out over the calendar periods in which they run off."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ssreserve.arrays import Floats, Ints
from ssreserve.reserves.projection import LineCells, Moments
from ssreserve.reserves.run_off import steady_run_off

LATER = "later"
NEGLIGIBLE = 1e-3  # of the reserve
_MOST_MONTHS_LISTED = 360  # after the triangle's own periods
_ROUNDING = 1e-16


@dataclass(frozen=True, eq=False)
class TailParts:
    """One line's tail in parts. Each array is origins × development periods after the last age."""

    shares: Floats  # of the origin's tail
    amounts: Floats
    starts: Floats  # in years from the valuation
    ends: Floats
    periods: Ints  # the future calendar periods, from 0
    rules: tuple[str, ...] = ()


def running_off(line: LineCells, months: int) -> TailParts:
    """Over calendar periods of that many `months`."""
    timeline = line.triangle.timeline
    run_off = line.run_off or steady_run_off(line.triangle, line.increments)
    left = np.cumsum(run_off.shares.max(axis=0)[::-1])
    count = int((left > _ROUNDING).sum()) if run_off.moved is None else left.size
    ends = timeline.instants_after(count)
    years = (ends - timeline.valuation) / 12
    periods = np.maximum(timeline.diagonal_at(ends) - timeline.latest_diagonal - 1, 0)
    periods = periods * timeline.calendar_length // months
    shares = run_off.of(len(ends))[:, :count]
    amounts = line.increments[:, -1:] * shares + (0.0 if run_off.moved is None else run_off.moved)
    starts = years - timeline.development_length / 12
    return TailParts(shares, amounts, starts, years, periods, run_off.rules)


def in_one_sum(line: LineCells, delay: float) -> TailParts:
    """`delay` years after each origin's last age, in the forecast's own period for tails."""
    timeline = line.triangle.timeline
    due = np.maximum(timeline.instants[:, -1:] - timeline.valuation, 0) / 12 + delay
    return TailParts(np.ones(due.shape), line.increments[:, -1:], due, due, line.periods[:, -1:])


def listed_periods(moments: Moments, tails: Sequence[TailParts | None]) -> list[str]:
    """The labels of the periods up to where little is left, and `LATER` for any after that."""
    timeline, own = moments.timeline, len(moments.periods) - 1
    sizes = np.zeros(max(own, *(tail.periods.max() + 1 for tail in tails if tail)))
    for tail in filter(None, tails):
        np.add.at(sizes, tail.periods, np.abs(tail.amounts))
    whole = sum(np.abs(line.increments).sum() for line in moments.lines)
    needed = int((np.cumsum(sizes[::-1]) > NEGLIGIBLE * whole).sum())
    count = min(max(needed, own), own + _MOST_MONTHS_LISTED // timeline.calendar_length)
    labels = [timeline.diagonal_label(timeline.latest_diagonal + 1 + k) for k in range(count)]
    return labels + [LATER] * (count < sizes.size)


def spread(line: LineCells, tail: TailParts, weights: Floats, periods: int) -> LineCells:
    """With each origin's draws of its tail shared among the periods, as `weights` has its parts."""
    shares = np.zeros((len(weights), periods))
    np.add.at(shares, (np.arange(len(weights))[:, None], tail.periods), weights)
    return replace(line, tail_by_period=shares / shares.sum(axis=1, keepdims=True))
