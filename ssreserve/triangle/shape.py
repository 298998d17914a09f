"""How amounts move along their rows, which tells increments from cumulative amounts.

Incurred amounts fall too, but they settle: their late ratios are near 1. Increments do not.
"""

from dataclasses import dataclass

import numpy as np

from ssreserve.arrays import Floats, last_observed
from ssreserve.triangle.measure import Measure


@dataclass(frozen=True)
class DevelopmentShape:
    steps: int = 0  # from a positive amount to the next
    falling: float = 0.0  # the share of those that go down
    dropping: float = 0.0  # and the share that go down by over 10%
    level: float = 0.0  # and the share that do not move at all
    settled: float = 1.0  # the share of each row's later steps that move by under 10%
    still: float = 1.0  # and the share that move by under 3%
    kept: float = 1.0  # the median older row's latest amount over its highest

    @property
    def dies_away(self) -> bool:
        """As not even incurred amounts do."""
        return self.falling > 0.5 and self.kept < 0.2

    @property
    def looks_incremental(self) -> bool:
        return self.dies_away or (self.falling >= 0.3 and self.settled <= 0.4 and self.kept < 0.75)

    @property
    def is_doubtful(self) -> bool:
        return self.falling >= 0.3 and (self.kept < 0.5 or (self.settled < 0.5 and self.kept < 0.9))

    @property
    def wanders(self) -> bool:
        """Weak evidence that payments are increments: they fall, and do not settle."""
        return self.falling >= 0.1 and self.still < 0.35

    def rules_out_cumulative(self, measure: Measure | None) -> bool:
        """Incurred amounts are often erratic, and paid amounts seldom."""
        if measure == "incurred":
            wastes_away = self.steps >= 20 and self.settled < 0.2 and self.kept < 0.4
            return self.dies_away or (self.looks_incremental and wastes_away)
        unsettled = self.steps >= 15 and self.falling >= 0.2 and self.still <= 0.2
        doubtful = measure == "paid" and (unsettled or (self.steps >= 5 and self.is_doubtful))
        return self.looks_incremental or doubtful

    def rules_out_increments(self, measure: Measure | None) -> bool:
        """They level off near their highest, or go on rising for longer than increments do.

        Increments of a slow line may reach a plateau too, but they wander about it.
        """
        if self.level == 1:  # as an annuity's payments are
            return False
        only_rises = self.falling < 0.05 and self.kept > 0.98
        levels_off = self.dropping < 0.1 and self.kept > 0.85 and self.settled >= 0.6
        levels_off &= measure == "incurred" or only_rises
        return (
            (self.steps >= 6 and levels_off and only_rises)
            or (self.steps >= 10 and (levels_off or self.still >= 0.6))
            or (self.steps >= 15 and only_rises)
            or (self.steps >= 20 and self.dropping < 0.05 and self.kept > 0.95)
        )


def development_shape(cells: Floats) -> DevelopmentShape:
    before, after = cells[:, :-1], cells[:, 1:]
    usable = (before > 0) & ~np.isnan(after)
    counts = usable.sum(axis=1, keepdims=True)
    observed = ~np.isnan(cells)
    long_rows = (observed.sum(axis=1) >= min(3, cells.shape[1])) & (counts[:, 0] > 0)
    if usable.sum() < 3 or not long_rows.any():
        return DevelopmentShape()
    late = usable & (np.cumsum(usable, axis=1) > counts // 2) & (counts > 1)
    moves = np.abs(after[late] - before[late]) / before[late]
    # Increments may rise for some years, so young rows have had no time to fall.
    long_rows &= observed.sum(axis=1) >= np.median(observed[long_rows].sum(axis=1))
    rows = cells[long_rows]
    latest = rows[np.arange(len(rows)), last_observed(rows)]
    return DevelopmentShape(
        steps=int(usable.sum()),
        falling=float(np.mean(after[usable] < before[usable])),
        dropping=float(np.mean(after[usable] < 0.9 * before[usable])),
        level=float(np.mean(after[usable] == before[usable])),
        settled=float(np.mean(moves < 0.1)) if moves.size else 1.0,
        still=float(np.mean(moves < 0.03)) if moves.size else 1.0,
        kept=float(np.median(latest / np.nanmax(rows, axis=1))),
    )


def look_like_factors(cells: Floats) -> bool:
    """Whether all the origins come to the same figure, which is 1."""
    columns = [column[~np.isnan(column)] for column in cells.T if not np.isnan(column).all()]
    if len(columns) < 3 or sum(map(len, columns)) < 6 or np.nanmin(cells) < 0:
        return False
    first, last = np.median(columns[0]) - 1, np.abs(np.median(columns[-1]) - 1)
    late = np.concatenate(columns[len(columns) // 2 :]) - 1
    settles = last < min(0.2, first / 3) and np.median(np.abs(late)) < min(0.3, first / 2)
    from_above = settles and first < 100 and np.median(late) > -0.02
    # Those of incurred claims may start anywhere near 1, and end on either side of it.
    hovers = first > -0.25 and np.median(np.abs(late)) < 0.05 and np.abs(late).max() < 0.2
    return bool((from_above or (hovers and first < 100)) and (columns[0] % 1).any())


def look_like_movements(cells: Floats) -> bool:
    """Whether reserves are often negative, and their running sums are not: set up, and released."""
    later, sums = np.nan_to_num(cells[:, 1:]), np.nancumsum(cells, axis=1)
    releases, steps = (later < 0).sum(), np.count_nonzero(later)
    runs_off = np.nansum(sums[:, -1]) < 0.6 * sums.max(axis=1).sum()
    often = releases >= max(3, (0.3 if runs_off else 0.45) * steps)
    large = -later[later < 0].sum() > 0.2 * later[later > 0].sum()
    return bool(often and large and np.mean(sums[~np.isnan(cells)] < 0) < 0.15)


def total_among(amounts: Floats) -> int | None:
    """The row that is the sum of two or more others, cell by cell, but for rounding."""
    sizes = np.abs(amounts).sum(axis=1)
    k = int(np.argmax(sizes))
    if np.count_nonzero(sizes) < 3:
        return None
    parts = np.delete(amounts, k, axis=0)
    # Multiples of one triangle, as in an illustration, may add up by chance.
    in_proportion = np.outer(np.delete(sizes, k) / sizes[k], amounts[k])
    gaps = [
        np.abs(x).sum() / sizes[k] for x in (parts.sum(axis=0) - amounts[k], parts - in_proportion)
    ]
    return k if gaps[0] < 0.002 < gaps[1] else None


def looks_like_share(part: Floats, whole: Floats) -> bool:
    """Whether one triangle is within another and follows its every move, as net does gross."""
    if part.shape != whole.shape or (part > whole).any():
        return False
    ours, theirs = np.diff(part, prepend=0), np.diff(whole, prepend=0)
    shares = np.divide(ours, theirs, out=np.full(part.shape, np.nan), where=theirs > 0)
    moves = np.abs(np.diff(shares)) / np.where(shares > 0, shares, np.nan)[:, 1:]
    moves = moves[~np.isnan(moves)]
    return bool(moves.size >= 6 and np.median(moves) < 0.03)


def looks_added_twice(paid: Floats, incurred: Floats) -> bool:
    """Whether incurred, at its later ages, moves each time by about all that is paid to date."""
    moves, paid = np.diff(incurred)[:, 1:], paid[:, 2:]
    compared = (paid > 0) & ~np.isnan(moves)
    return bool(compared.sum() >= 3 and np.mean(moves[compared] > 0.9 * paid[compared]) > 0.8)
