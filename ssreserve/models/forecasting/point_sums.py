"""The running sums of each origin's δ_ij, at each point of the posterior."""

from collections.abc import Iterable, Sequence

import numpy as np

from ssreserve.arrays import Floats, Ints
from ssreserve.models.forecasting.future_cells import Cells
from ssreserve.statespace.kalman.forecast import ForecastStart
from ssreserve.statespace.kalman.sums import Additions, RunningSums, SumsPlan

_NUMBERS_PER_STEP = 250_000  # so that a step of the running sums stays in the processor's cache
_MOST_KEPT = 3_000_000  # numbers: 24 MB


class PointSums:
    """The first pass is kept if it is small, as model error and the amounts both need it.

    `steps` has the cells that each future step observes.
    """

    def __init__(self, start: ForecastStart, steps: Sequence[Cells]) -> None:
        self.start, self._steps = start, steps
        self._kept: tuple[list[Additions], list[RunningSums]] | None = None

    def followed_by(self, points: Ints) -> "PointSums":
        """With these points again, after the others."""
        chosen = np.append(np.arange(len(self.start.mean)), points)
        return PointSums(self.start[chosen], self._steps) if points.size else self

    def batches(self, scale: Floats) -> Iterable[RunningSums]:
        """For a few points at a time, with each δ_ij multiplied by its `scale`."""
        additions = [Additions(cells[0], scale[cells]) for cells in self._steps]
        if self._kept and all(map(_same_weights, additions, self._kept[0])):
            return self._kept[1]
        plan, count = SumsPlan(self.start, additions, len(scale)), len(self.start.mean)
        size = max(_NUMBERS_PER_STEP // plan.size**2, 1)
        spans = (slice(first, min(first + size, count)) for first in range(0, count, size))
        batches = (RunningSums(plan, span) for span in spans)
        if self._kept or count * plan.numbers > _MOST_KEPT:
            return batches
        self._kept = additions, [sums.recorded() for sums in batches]
        return self._kept[1]


def _same_weights(first: Additions, second: Additions) -> bool:
    return np.array_equal(first.weights, second.weights)
