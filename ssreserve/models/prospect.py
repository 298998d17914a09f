"""The future under a fit: exact moments and draws, for any adjustment of it."""

from collections.abc import Iterator
from functools import cached_property, partial

import numpy as np

from ssreserve.arrays import Floats
from ssreserve.models.assembly import Assembly
from ssreserve.models.horizon import Adjustment, Horizon
from ssreserve.models.lognormal import Amounts, amounts_given, joined
from ssreserve.models.members import Chunk, Members
from ssreserve.models.outlook import GrowthPlan, Report, cell_means, cell_report
from ssreserve.reserves.projection import Block, Sampler
from ssreserve.statespace.future import Launch, mixed_paths
from ssreserve.statespace.gls import Normal


class Prospect:
    def __init__(self, assembly: Assembly, members: Members) -> None:
        self.assembly, self.members = assembly, members
        self.horizon = Horizon(assembly)

    @cached_property
    def cells(self) -> Report:
        return cell_report(self.assembly, self.horizon)

    def cell_chunks(self) -> Iterator[Chunk]:
        return self.members.chunks(self.cells.blueprint.layout.footprint)

    def launch(self, chunk: Chunk) -> Launch:
        return self.cells.filter(chunk.values, chunk.batch).launch()

    @cached_property
    def cell_means(self) -> Floats:
        """The forecast of each δ_ij."""
        means = [cell_means(self.cells, chunk, self.horizon) for chunk in self.cell_chunks()]
        return self.members.average(np.concatenate(means))

    def amounts(self, adjustment: Adjustment) -> Amounts:
        plan = GrowthPlan(self.assembly, self.horizon, adjustment)
        chunks = self.members.chunks(plan.footprint)
        return joined([amounts_given(plan, self.horizon, adjustment.base, one) for one in chunks])

    def log_moments(self, adjustment: Adjustment) -> Floats:
        """Each member's mean, and then its variance, of the log growth up to each cell."""
        plan = GrowthPlan(self.assembly, self.horizon, adjustment)
        chunks = self.members.chunks(plan.by_cell.blueprint.layout.footprint)
        return np.concatenate([plan.marginals(chunk) for chunk in chunks], axis=1)

    def growth_paths(self, adjustment: Adjustment, row: int) -> Iterator[Normal]:
        """For each member, one origin's log growth from its latest value to each later age."""
        plan = GrowthPlan(self.assembly, self.horizon, adjustment)
        for chunk in self.cell_chunks():
            parts = vars(plan.path(chunk, row)).values()
            for member in np.ndindex(chunk.batch):
                yield Normal(*(part[member] for part in parts))

    def sampler(self, adjustment: Adjustment) -> Sampler:
        """Every adjustment of one prospect draws the same random numbers for the same seed."""
        return partial(self._sample, adjustment)

    @cached_property
    def _launch(self) -> Launch:
        return Launch.joined([self.launch(chunk) for chunk in self.cell_chunks()])

    def _factors(self, rng: np.random.Generator, draws: int) -> Iterator[Block]:
        """Draws of the δ_ij in order of time, and then zeros for the tails."""
        horizon, tempering = self.horizon, self.members.tempering
        all_rows, all_columns = np.nonzero(horizon.modelled)
        owners, paths = mixed_paths(self._launch, self.members.weights, draws, rng)
        for chosen, values in zip(self.cells.future_order, paths, strict=True):
            rows, columns = all_rows[chosen], all_columns[chosen]
            if tempering is not None:
                values = values * tempering.stretch[:, rows].T.take(owners, axis=1)
                values += tempering.shift[:, rows, columns].T.take(owners, axis=1)
            # An origin with overdue cells has several in one step, which compound in turn.
            turn = np.arange(rows.size) - np.searchsorted(rows, rows)
            for now in (turn == k for k in range(turn.max(initial=-1) + 1)):
                yield rows[now], columns[now], values[now]
        rows, columns = np.nonzero(horizon.ahead & ~horizon.modelled)
        yield rows, columns, np.zeros((rows.size, draws))

    def _sample(
        self, adjustment: Adjustment, rng: np.random.Generator, draws: int
    ) -> Iterator[Block]:
        lines = self.horizon.line
        own, common = np.sqrt(adjustment.process), np.sqrt(adjustment.estimation)
        noisy = (own + common).sum(axis=0) > 0
        # Further noise has a stream for each column, so that it disturbs no other draw.
        streams = {j: stream for j, stream in enumerate(rng.spawn(noisy.size)) if noisy[j]}
        shared = {j: one.standard_normal((lines[-1] + 1, draws)) for j, one in streams.items()}
        amounts = np.repeat(adjustment.base[:, None], draws, axis=1)
        for rows, columns, values in self._factors(rng, draws):
            values *= adjustment.scale[rows, columns, None]
            values += adjustment.shift[rows, columns, None]
            for k in np.flatnonzero(noisy[columns]):
                i, j = rows[k], columns[k]
                values[k] += own[i, j] * streams[j].standard_normal(draws)
                values[k] += common[i, j] * shared[j][lines[i]]
            with np.errstate(over="ignore", invalid="ignore"):
                increments = amounts[rows] * np.expm1(values)
                amounts[rows] += increments
            yield rows, columns, increments
