"""The future under a fit: exact moments and draws, for any adjustment of it."""

from collections.abc import Iterator
from functools import cached_property, partial

import numpy as np

from ssreserve.arrays import Floats, Ints
from ssreserve.models.assembly import AssembledModel
from ssreserve.models.forecasting.future_cells import (
    Adjustment,
    ExtendedSystem,
    FutureCells,
    extended_system,
)
from ssreserve.models.forecasting.moments import Amounts, Cells, LogGrowth, amounts_given, joined
from ssreserve.models.posterior import Chunk, PosteriorSample
from ssreserve.reserves.projection import Block, Sampler
from ssreserve.statespace.kalman.forecast import ForecastStart, expectations, mixed_paths
from ssreserve.statespace.kalman.gls import Prediction

_NUMBERS_PER_PASS = 1_500_000  # that a filter keeps of all its steps
_NUMBERS_PER_STEP = 150_000  # so that a step of the running sums stays in the processor's cache


class Predictive:
    """The data are filtered once for each member. All else follows from where that ends."""

    def __init__(self, assembly: AssembledModel, members: PosteriorSample) -> None:
        self.assembly, self.members = assembly, members
        self.horizon = FutureCells(assembly)

    def repeating(self, chosen: Ints, members: PosteriorSample) -> "Predictive":
        """With members that have the hyperparameters of the chosen ones of these."""
        other = Predictive(self.assembly, members)
        vars(other).update(cells=self.cells, start=self.start[chosen])
        return other

    @cached_property
    def cells(self) -> ExtendedSystem:
        return extended_system(self.assembly, self.horizon)

    @cached_property
    def start(self) -> ForecastStart:
        filters = (self.cells.filter(chunk.values, chunk.batch) for chunk in self.cell_chunks())
        return ForecastStart.joined([filtered.forecast_start() for filtered in filters])

    def cell_chunks(self) -> Iterator[Chunk]:
        return self.members.chunks(_NUMBERS_PER_PASS // self.cells.compiled.layout.footprint)

    @cached_property
    def cell_means(self) -> Floats:
        """The forecast of each δ_ij."""
        means = np.zeros((self.members.weights.size, *self.horizon.shape))
        for (rows, columns), mean in zip(self.steps, expectations(self.start), strict=True):
            means[:, rows, columns] = mean
        if (tempering := self.members.tempering) is not None:
            means = means * tempering.stretch[..., None] + tempering.shift
        return self.members.average(means)

    def amounts(self, adjustment: Adjustment) -> Amounts:
        return joined([amounts_given(growth) for _, growth in self._growths(adjustment)])

    def log_moments(self, adjustment: Adjustment) -> Floats:
        """Each member's mean, and then its variance, of the log growth up to each cell."""
        return np.concatenate([one.marginals() for _, one in self._growths(adjustment)], axis=1)

    def growth_paths(self, adjustment: Adjustment, row: int) -> Iterator[Prediction]:
        """For each member, one origin's log growth from its latest value to each later age."""
        horizon = self.horizon
        columns = np.flatnonzero(horizon.modelled[row])
        end = np.full(columns.size, self.assembly.past + horizon.last_period)
        report = ExtendedSystem(self.assembly, horizon.nodes[row, columns], end)
        adding = np.tri(columns.size) * adjustment.scale[row, columns]
        for chunk, growth in self._growths(adjustment):
            *_, cells = report.filter(chunk.values, chunk.batch).forecast()
            covariances = cells.process_covariance, cells.estimation_covariance
            sums = Prediction(cells.mean @ adding.T, *(adding @ x @ adding.T for x in covariances))
            parts = vars(growth.adjusted(sums, np.full(columns.size, row), columns)).values()
            yield from (Prediction(*own) for own in zip(*parts, strict=True))

    def sampler(self, adjustment: Adjustment) -> Sampler:
        """Every adjustment of one prospect draws the same random numbers for the same seed."""
        return partial(self._sample, adjustment)

    @cached_property
    def steps(self) -> list[Cells]:
        """The cells of each future period."""
        rows, columns = np.nonzero(self.horizon.modelled)
        return [(rows[chosen], columns[chosen]) for chosen in self.cells.future_order]

    def _growths(self, adjustment: Adjustment) -> Iterator[tuple[Chunk, LogGrowth]]:
        horizon, start = self.horizon, self.start
        sums = 2 * horizon.shape[0]
        for chunk in self.members.chunks(_NUMBERS_PER_STEP // (sums * (sums + start.means))):
            own = start[chunk.span]
            yield chunk, LogGrowth(horizon, self.steps, adjustment, own, chunk.tempering)

    def _factors(self, rng: np.random.Generator, draws: int) -> Iterator[Block]:
        """Draws of the δ_ij in order of time, and then zeros for the tails."""
        tempering = self.members.tempering
        owners, paths = mixed_paths(self.start, self.members.weights, draws, rng)
        for (rows, columns), values in zip(self.steps, paths, strict=True):
            if tempering is not None:
                values *= tempering.stretch[:, rows].T.take(owners, axis=1)
                values += tempering.shift[:, rows, columns].T.take(owners, axis=1)
            # An origin with overdue cells has several in one step, which compound in turn.
            turn = np.arange(rows.size) - np.searchsorted(rows, rows)
            turns = turn.max(initial=-1) + 1
            for now in (turn == k if turns > 1 else slice(None) for k in range(turns)):
                yield rows[now], columns[now], values[now]
        rows, columns = self.horizon.tail_cells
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
