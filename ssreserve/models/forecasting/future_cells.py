"""The cells still to come in all the lines, on one grid, and changes that can be made to them."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ssreserve.arrays import Floats, Ints, Mask
from ssreserve.display.progress import progress_bar
from ssreserve.models.assembly import AssembledModel
from ssreserve.models.posterior import Chunk, PosteriorSample
from ssreserve.reserves.projection import cells_ahead, future_periods
from ssreserve.reserves.run_off import RunOff
from ssreserve.statespace.estimation.likelihood import system_of
from ssreserve.statespace.estimation.low_rank import Regression, Solution, as_regression
from ssreserve.statespace.kalman.forecast import ForecastStart
from ssreserve.statespace.kalman.results import Filtered
from ssreserve.statespace.network import CompiledSystem
from ssreserve.statespace.parameters import Values
from ssreserve.statespace.system import Layout

Cells = tuple[Ints, Ints]  # rows and columns of the future cells
_NUMBERS_PER_PASS = 1_500_000  # that a filter keeps of all its steps


class StillOpen(NamedTuple):
    """Of all that a book has unpaid at its last age, by origin."""

    run_off: RunOff
    repricing: Floats  # what inflation after that age adds to the case reserves that are open there


@dataclass(frozen=True, eq=False)
class Adjustment:
    """Forecast δ' = scale·δ + shift + noise, and amounts that grow from `base`.

    The noise has variance `process` for a cell alone, and `estimation` shared down a line's
    column. A tail is a column that has only a shift and noise. Grids are as in `FutureCells`.
    """

    base: Floats
    scale: Floats
    shift: Floats
    process: Floats
    estimation: Floats
    run_offs: tuple[RunOff | None, ...]  # of each line's tail
    still_open: StillOpen | None = None  # of a book that is inflated


class FutureCells:
    """The lines' origins one under another, by their ages and one column more for a tail."""

    def __init__(self, assembly: AssembledModel) -> None:
        triangles = [line.triangle for line in assembly.lines]
        sizes = np.array([triangle.shape for triangle in triangles])
        edges = np.cumulative_sum(sizes[:, 0], include_initial=True)
        self.rows = [slice(int(a), int(b)) for a, b in pairwise(edges)]
        self.line: Ints = np.repeat(np.arange(len(sizes)), sizes[:, 0])
        self.shape = int(edges[-1]), int(sizes[:, 1].max()) + 1
        self.latest = np.concatenate([triangle.latest for triangle in triangles])
        self.base = np.concatenate([line.factors.base for line in assembly.lines])
        self.tails = [x.model.asks_for_tail or bool(x.model.own_tail) for x in assembly.lines]
        self.ahead: Mask = np.zeros(self.shape, dtype=bool)
        self.nodes: Ints = np.full(self.shape, -1)
        self.periods: Ints = np.full(self.shape, -1)
        for rows, line, tail in zip(self.rows, assembly.lines, self.tails, strict=True):
            triangle = line.triangle
            ages = len(triangle.ages)
            self.ahead[rows, : ages + tail] = cells_ahead(triangle, tail)
            self.nodes[rows, :ages] = np.where(cells_ahead(triangle), line.builder.cells, -1)
            self.periods[rows, :ages] = future_periods(triangle)[0]
        self.modelled = self.nodes >= 0
        # The tails fall in one period of their own, after the others.
        self.last_period = int(self.periods.max()) + 1
        rows_with_tails, tail_columns = np.nonzero(self.ahead & ~self.modelled)
        self.tail_cells = rows_with_tails, tail_columns
        self.periods[self.tail_cells] = self.last_period
        self.times = assembly.past + self.periods

    def unadjusted(self, base: Floats) -> Adjustment:
        """No change, but that an origin without a base does not grow."""
        zeros = np.zeros(self.shape)
        scale = (self.modelled & (base > 0)[:, None]).astype(float)
        return Adjustment(base, scale, zeros, zeros, zeros, (None,) * len(self.rows))


class ExtendedSystem:
    """The system of the data, extended to report chosen nodes at chosen times."""

    def __init__(self, assembly: AssembledModel, nodes: Ints, times: Ints) -> None:
        self.compiled: CompiledSystem = assembly.compile(nodes, times)
        self._observations = assembly.observations(self.compiled)
        # For each step, which of the nodes each element of y_t is; negative for the data.
        self.order = [chosen - assembly.data.size for chosen in self.compiled.outputs]
        self.future_order = self.order[assembly.past :]

    def filter(self, values: Values, batch: tuple[int, ...] = ()) -> Filtered:
        return Filtered(system_of(self.compiled, values, batch), self._observations)

    def forecast_start(self, members: PosteriorSample) -> ForecastStart:
        """Where the filter would end for each member, found as a regression if that is quicker."""
        regression, count = self._regression(members), members.weights.size
        with progress_bar("Filtering", count) as advance:
            for chunk in self.passes(members):
                part = regression and self._by_regression(regression, chunk)
                part = part or self.filter(chunk.values, chunk.batch).forecast_start()
                if not chunk.span.start:
                    whole = part.with_room_for(count)
                whole[chunk.span] = part
                advance(*chunk.batch)
        return whole

    def passes(self, members: PosteriorSample) -> Iterator[Chunk]:
        """As many at a time as a filter has room for."""
        return members.chunks(_NUMBERS_PER_PASS // self.compiled.layout.footprint)

    def _regression(self, members: PosteriorSample) -> Regression | None:
        if any(np.isnan(y).any() for y in self._observations):
            return None
        first = next(members.chunks(1))
        zeros = system_of(self.compiled, first.values, first.batch).values[0] == 0
        past = Layout(self.compiled.layout.steps[: len(self._observations) + 1])
        return as_regression(past, zeros)

    def _by_regression(self, regression: Regression, chunk: Chunk) -> ForecastStart | None:
        system, done = system_of(self.compiled, chunk.values, chunk.batch), len(self._observations)
        with np.errstate(all="ignore"):
            found = Solution(regression, system.values, np.concatenate(self._observations))
        if not found.sound.all():
            return None
        steps = system.layout.steps
        moments = found.last_state(steps[done].next_states)
        return ForecastStart.of(steps[done + 1 :], system.values, *moments)
