"""Signs that amounts are not what they claim: increments, other units, the other sign.

Incurred amounts fall too, but they settle: their late ratios are near 1. Increments do not.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ssreserve.arrays import Floats, Mask, last_observed
from ssreserve.notes import Note, join_names, warning
from ssreserve.triangle.data import TriangleData

_SLIP = 200  # a slip of units is a factor of 1,000, give or take the true difference
_ALIKE = 5
_NEXT_TO_NOTHING = 1e-5  # of the usual amount: a stand-in for zero, and no slow start


@dataclass(frozen=True)
class DevelopmentShape:
    """How amounts move along their rows, which tells increments from cumulative amounts."""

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


def scale_notes(data: TriangleData) -> Iterator[Note]:
    cells, origins = data.cumulative, data.timeline.origins
    if (cells < 0).any() and not (cells > 0).any():
        yield warning("No amount is positive. If claims are booked as negative, change the sign.")
        return
    sizes = np.column_stack([_relative(column) for column in cells.T])
    usual = (sizes > 1 / _ALIKE) & (sizes < _ALIKE)
    # An origin that is large or small throughout is no slip, nor is a slow start.
    was_usual = np.cumsum(usual, axis=1) > 0
    if (odd := _is_far(sizes) & was_usual).any():
        yield warning(
            f"An amount is over {_SLIP} times larger or smaller than is usual at its age: "
            f"{data.timeline.name_cells(odd)}. Check its units."
        )
    if (tiny := (sizes < _NEXT_TO_NOTHING) & ~odd & usual.any(axis=1, keepdims=True)).any():
        places = data.timeline.name_cells(tiny)
        yield warning(f"An amount is next to nothing: {places}. If it is unknown, leave it blank.")
    if data.exposure is not None:
        loss_ratios = _positive(cells[:, 0]) / _positive(data.exposure)
        odd = _is_far(_relative(data.exposure)) & _is_far(_relative(loss_ratios))
        if odd.any():
            yield warning(
                f"The exposure of origin {join_names(np.array(origins)[odd])} is over {_SLIP} "
                "times larger or smaller than is usual, unlike its claims. Check its units."
            )


def _positive(values: Floats) -> Floats:
    return np.where(values > 0, values, np.nan)


def _relative(values: Floats) -> Floats:
    """Each positive value over their median, where there are enough to say what is usual."""
    positive = _positive(values)
    if np.isfinite(positive).sum() < 3:
        return np.full(len(values), np.nan)
    return np.asarray(positive / np.nanmedian(positive))


def _is_far(sizes: Floats) -> Mask:
    return (sizes > _SLIP) | (sizes < 1 / _SLIP)
