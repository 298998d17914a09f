"""When a tail is paid: its share in each development period after the last age.

A fitted tail follows its curve. Any other amount A carries on from the amount W of the last m
periods before it, and falls by one ratio r each period. That uses up A if

    r = (A / (A + W))^(1/m).
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ssreserve.arrays import Floats
from ssreserve.triangle.core import Triangle
from ssreserve.triangle.timeline import Timeline

_LEVEL_MONTHS = 36
_SLOWEST = 0.9  # a year. Beyond it a long wait would be read from a few small, noisy amounts.
_LONGEST_MONTHS = 600  # the last period has all that is left


@dataclass(frozen=True, eq=False)
class RunOff:
    """`shares` is origins × development periods, or one row for all. Each row adds up to 1.

    An origin's first period starts at its last age, or at the valuation if that is later.
    """

    shares: Floats
    rules: tuple[str, ...]  # for a note: each completes "It runs off …"
    moved: Floats | None = None  # origins × periods: further amounts, whose rows add up to 0

    @classmethod
    def along(cls, growth: Floats, rule: str = "along its fitted curve") -> "RunOff":
        """From the log growth in each period after the last age, for all origins or for each."""
        growth = np.atleast_2d(growth if growth.size else 0.0)
        amounts = np.exp(np.cumsum(growth, axis=1) - growth) * np.expm1(growth)
        return cls(_as_shares(np.abs(amounts)), (rule,))

    def of(self, origins: int) -> Floats:
        return np.broadcast_to(self.shares, (origins, self.shares.shape[1]))

    def priced(self, prices: Floats) -> tuple[Floats, "RunOff"]:
        """Each origin's average price, and the run-off at these prices: origins × periods."""
        amounts = self.shares * prices
        return amounts.sum(axis=1), replace(self, shares=_as_shares(amounts))


def _as_shares(sizes: Floats) -> Floats:
    """A row of nothing falls in the first period."""
    totals = sizes.sum(axis=1, keepdims=True)
    first = np.zeros(sizes.shape)
    first[:, 0] = 1.0
    return np.divide(sizes, totals, out=first, where=totals > 0)


def mixed(parts: Sequence[tuple[RunOff, Floats]]) -> RunOff:
    """Of a sum of tails, each given with its amounts by origin.

    They count by size, as a net amount could be near 0. An origin with none follows the first.
    """
    sizes = _as_shares(np.abs(np.column_stack([amounts for _, amounts in parts])))
    used = [(part, size) for (part, _), size in zip(parts, sizes.T, strict=True) if size.any()]
    shares = np.zeros((len(sizes), max(part.shares.shape[1] for part, _ in used)))
    for part, size in used:
        shares[:, : part.shares.shape[1]] += size[:, None] * part.shares
    return RunOff(shares, tuple(dict.fromkeys(rule for part, _ in used for rule in part.rules)))


def less(whole: RunOff | None, part: RunOff | None, amounts: Floats) -> RunOff | None:
    """Of one tail less another, which has these `amounts` by origin.

    What is left may be nil in all and not in each period, so shares alone cannot time it.
    """
    if whole is None or part is None:
        return whole or part
    width = max(whole.shares.shape[1], part.shares.shape[1])
    ours, theirs = (
        np.pad(x.shares, ((0, 0), (0, width - x.shares.shape[1]))) for x in (whole, part)
    )
    return RunOff(ours, ("as the gross does, less the net",), amounts[:, None] * (ours - theirs))


def steady_run_off(triangle: Triangle, increments: Floats) -> RunOff:
    """Of the last column of a projection's increments, after the triangle as they complete it."""
    ahead = np.arange(len(triangle.ages)) > triangle.latest_column[:, None]
    expected = triangle.latest[:, None] + np.cumsum(increments[:, :-1], axis=1)
    completed = np.where(ahead, expected, triangle.cumulative)
    return steady_after(triangle.timeline, completed, increments[:, -1])


def steady_after(timeline: Timeline, cumulative: Floats, tails: Floats) -> RunOff:
    """Of each path's tail, after its `cumulative` amounts: paths × ages, and NaN where unknown.

    The level is that of the last three years of age, within the later half of the ages.
    """
    ages, length = np.array(timeline.age_months), timeline.development_length
    earliest = max(ages[-1] - _LEVEL_MONTHS, (ages[0] + ages[-1]) / 2)
    start = max(min(int(np.searchsorted(ages, earliest)), ages.size - 2), 0)
    recent = cumulative[:, -1] - cumulative[:, start]
    known = (tails != 0) & ~np.isnan(recent)
    left, level = np.abs(tails[known]).sum(), abs(recent[known].sum())
    yearly = _SLOWEST if tails.any() else 0.0
    if level > 0:
        yearly = min((left / (left + level)) ** (12 / (ages[-1] - ages[start])), _SLOWEST)
    unpaid = yearly ** (np.arange(max(_LONGEST_MONTHS // length, 1)) * length / 12)
    rule = f"with each year's amount {yearly:.0%} of the year before's, " + (
        "which is the slowest decay that is assumed"
        if yearly == _SLOWEST
        else f"which carries on from ages {timeline.ages[start]} to {timeline.ages[-1]}"
    )
    return RunOff(-np.diff(unpaid, append=0.0)[None], (rule,))
