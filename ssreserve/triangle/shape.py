"""How amounts move along their rows, which tells increments from cumulative amounts.

Incurred amounts fall too, but they settle: their late ratios are near 1. Increments do not.
"""

from dataclasses import dataclass

import numpy as np

from ssreserve.arrays import Floats, last_observed


@dataclass(frozen=True)
class DevelopmentShape:
    steps: int = 0  # from a positive amount to the next
    falling: float = 0.0  # the share of those that go down
    settled: float = 1.0  # the share of each row's later steps that move by under 10%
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
    def looks_cumulative(self) -> bool:
        return self.steps >= 10 and self.falling < 0.1 and self.kept > 0.98


def development_shape(cells: Floats) -> DevelopmentShape:
    before, after = cells[:, :-1], cells[:, 1:]
    usable = (before > 0) & ~np.isnan(after)
    counts = usable.sum(axis=1, keepdims=True)
    observed = ~np.isnan(cells)
    long_rows = (observed.sum(axis=1) >= min(3, cells.shape[1])) & (counts[:, 0] > 0)
    if usable.sum() < 3 or not long_rows.any():
        return DevelopmentShape()
    late = usable & (np.cumsum(usable, axis=1) > counts // 2) & (counts > 1)
    steady = np.abs(after[late] - before[late]) < 0.1 * before[late]
    # Increments may rise for some years, so young rows have had no time to fall.
    long_rows &= observed.sum(axis=1) >= np.median(observed[long_rows].sum(axis=1))
    rows = cells[long_rows]
    latest = rows[np.arange(len(rows)), last_observed(rows)]
    return DevelopmentShape(
        steps=int(usable.sum()),
        falling=float(np.mean(after[usable] < before[usable])),
        settled=float(steady.mean()) if steady.size else 1.0,
        kept=float(np.median(latest / np.nanmax(rows, axis=1))),
    )
