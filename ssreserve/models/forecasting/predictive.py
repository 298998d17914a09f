"""The future under a fit: exact moments and draws, for any adjustment of it."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ssreserve.arrays import Floats, Ints, Mask
from ssreserve.display.progress import progress_bar
from ssreserve.models.assembly import AssembledModel
from ssreserve.models.forecasting.future_cells import (
    Adjustment,
    Cells,
    ExtendedSystem,
    FutureCells,
)
from ssreserve.models.forecasting.moments import Amounts, LogGrowth, amount_moments
from ssreserve.models.forecasting.point_sums import PointSums
from ssreserve.models.forecasting.sampling import Simulation
from ssreserve.models.posterior import Chunk, PosteriorSample
from ssreserve.reserves.projection import WithShortcut
from ssreserve.statespace.kalman.forecast import ForecastStart, expectations
from ssreserve.statespace.kalman.gls import Prediction


def run_filter(assembly: AssembledModel, members: PosteriorSample) -> "Predictive":
    """Filter the data once for each member. All else follows from where that ends."""
    future = FutureCells(assembly)
    system = ExtendedSystem(assembly, future.nodes[future.modelled], future.times[future.modelled])
    start = system.forecast_start(members)
    rows, columns = np.nonzero(future.modelled)
    steps = [(rows[chosen], columns[chosen]) for chosen in system.future_order]
    bounded = np.zeros(future.shape[0], dtype=bool)
    sums, points = PointSums(start, steps), np.arange(members.weights.size)
    return Predictive(assembly, future, system, steps, members, sums, points, bounded)


@dataclass(frozen=True, eq=False)
class Predictive:
    """The distribution of the future δ_ij: a mixture of normals, one for each member."""

    assembly: AssembledModel
    future: FutureCells
    system: ExtendedSystem  # whose future observations are those δ_ij, in row order
    steps: list[Cells]  # the cells of each future period
    members: PosteriorSample
    sums: PointSums
    points: Ints  # each member's among those sums, rising: members that differ only in z share one
    bounded: Mask  # origins whose log variance is held back by enough to matter
    ranks: Ints | None = None  # of the members, by which heavy tails give each its z
    scores: Floats | None = None  # those z: members × lines
    expected_logs: Floats | None = None  # of each member's expected growth to each cell, if known

    @property
    def start(self) -> ForecastStart:
        """The state after the last diagonal, at each point."""
        return self.sums.start

    @cached_property
    def cell_means(self) -> Floats:
        """The forecast of each δ_ij."""
        means = np.zeros((self.members.weights.size, *self.future.shape))
        for (rows, columns), mean in zip(self.steps, expectations(self.start), strict=True):
            means[:, rows, columns] = mean[self.points]
        if (rescaling := self.members.rescaling) is not None:
            means = means * rescaling.stretch[..., None] + rescaling.shift
        return self.members.average(means)

    @cached_property
    def _growth_by_member(self) -> Floats:
        """The expected growth in each cell to the last age, without the work of its errors."""
        future, logs = self.future, self.expected_logs
        if logs is None:
            (means, variances), _ = self.log_moments(future.unadjusted(future.base))
            logs = means + variances / 2
        return np.where(future.modelled, np.diff(np.expm1(logs), prepend=0.0), 0.0)

    @cached_property
    def increments(self) -> Floats:
        """The expected amounts to the last age."""
        return self.members.average(self._growth_by_member) * self.future.base[:, None]

    def shares_of_members(self) -> Floats:
        """Of each origin's expected amount at the last age, offset included: members × origins."""
        amounts = self.members.weights[:, None] * (1 + self._growth_by_member.sum(axis=-1))
        return amounts / amounts.sum(axis=0)

    def amounts(self, adjustment: Adjustment) -> Amounts:
        """The exact lognormal moments. Every adjustment draws the same numbers for a seed."""
        parts = []
        with progress_bar("Amounts", self.members.weights.size) as advance:
            for _, growth in self._growths(adjustment):
                parts.append((*amount_moments(growth), *_arrays(growth.to_ultimate())))
                advance(growth.count)
        increments, periods, *logs = map(np.concatenate, zip(*parts, strict=True))
        draws = Simulation(
            self.future, self.steps, adjustment, self.start, self.members, self.points
        )
        sampler = WithShortcut(draws.by_cell, draws.by_origin)
        return Amounts(adjustment, increments, periods, Prediction(*logs), sampler)

    def log_moments(self, adjustment: Adjustment) -> tuple[Floats, Floats]:
        """For each member: the mean and the variance of the log growth up to each cell, stacked;
        and the covariance between the origins' log growths to ultimate."""
        parts, covariances = [], []
        with progress_bar("Log growth", self.members.weights.size) as advance:
            for _, growth in self._growths(adjustment):
                parts.append(growth.marginals())
                covariances.append(growth.final_covariance())
                advance(growth.count)
        return np.concatenate(parts, axis=1), np.concatenate(covariances)

    def growth_paths(self, adjustment: Adjustment, row: int) -> Iterator[Prediction]:
        """For each member, one origin's log growth from its latest value to each later age."""
        future = self.future
        columns = np.flatnonzero(future.modelled[row])
        end = np.full(columns.size, self.assembly.past + future.last_period)
        system = ExtendedSystem(self.assembly, future.nodes[row, columns], end)
        adding = np.tri(columns.size) * adjustment.scale[row, columns]
        for chunk, growth in self._growths(adjustment):
            _, firsts = np.unique(self.points[chunk.span], return_index=True)
            values = {name: value[firsts] for name, value in chunk.values.items()}
            *_, cells = system.filter(values, firsts.shape).forecast()
            covariances = cells.process_covariance, cells.estimation_covariance
            sums = Prediction(cells.mean @ adding.T, *(adding @ x @ adding.T for x in covariances))
            parts = _arrays(growth.adjusted(sums, np.full(columns.size, row), columns))
            yield from (Prediction(*member) for member in zip(*parts, strict=True))

    def _growths(self, adjustment: Adjustment) -> Iterator[tuple[Chunk, LogGrowth]]:
        for sums in self.sums.batches(adjustment.scale):
            first, last = sums.members.start, sums.members.stop
            chunk = self.members.chunk(slice(*self.points.searchsorted([first, last]).tolist()))
            points = self.points[chunk.span] - first
            yield chunk, LogGrowth(self.future, self.steps, sums, adjustment, chunk, points)


def _arrays(logs: Prediction) -> tuple[Floats, Floats, Floats]:
    return logs.mean, logs.process_covariance, logs.estimation_covariance
