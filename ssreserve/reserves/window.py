"""The development that followed a past forecast, beside what it expected."""

from dataclasses import dataclass

import numpy as np

from ssreserve.arrays import Floats, Mask, last_observed
from ssreserve.reserves.forecast import Forecast, status_of
from ssreserve.triangle.core import Triangle


@dataclass(frozen=True, eq=False)
class Window:
    """For each origin of the past triangle, its development up to the last cell now known."""

    cells: Mask  # on the forecast's grid, where any tail is never scored
    actual: Floats
    expected: Floats
    size: Floats
    not_scored: Floats  # development in the same time that the forecast does not cover

    @property
    def scored(self) -> Mask:
        return np.asarray(self.cells.any(axis=1))


def window(forecast: Forecast, now: Triangle, back: int = 0) -> Window:
    """From the forecast's valuation to the diagonal that lies `back` from today's latest."""
    past, status, timeline = forecast.triangle, status_of(forecast), now.timeline
    increments = status.projection.increments
    rows = np.array([now.origins.index(origin) for origin in past.origins])
    columns = np.searchsorted(timeline.age_months, past.timeline.age_months)
    end = timeline.latest_diagonal - back
    known = np.where(timeline.diagonals <= end, now.cumulative, np.nan)[rows]
    known = np.pad(known, ((0, 0), (0, 1)), constant_values=np.nan)  # for ages after today's last
    reached = np.where(status.not_projected, past.latest_column, last_observed(known[:, columns]))
    every, ages = np.arange(rows.size), np.arange(increments.shape[1])
    cells = (ages > past.latest_column[:, None]) & (ages <= reached[:, None])
    amounts = known[every, columns[reached]]
    return Window(
        cells,
        amounts - past.latest,
        (increments * cells).sum(axis=1),
        np.maximum(np.abs(amounts), np.abs(past.latest)),
        known[every, last_observed(known)] - amounts,
    )
