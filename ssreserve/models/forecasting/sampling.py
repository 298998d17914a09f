"""Draws of the future amounts under an adjustment: of every cell, or of each origin's sum alone."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from ssreserve.arrays import Floats, Ints, as_slice
from ssreserve.models.forecasting.future_cells import Adjustment, Cells, FutureCells
from ssreserve.models.posterior import PosteriorSample
from ssreserve.reserves.projection import Block
from ssreserve.statespace.kalman.final_sums import FinalSums
from ssreserve.statespace.kalman.forecast import ForecastStart, allot, paths
from ssreserve.statespace.kalman.sums import Additions


class Simulation:
    """Both ways take the same random numbers, so they give the same reserves, but for rounding.

    `steps` has the cells that each future step observes, and `points` each member's in `start`.
    """

    def __init__(
        self,
        future: FutureCells,
        steps: Sequence[Cells],
        adjustment: Adjustment,
        start: ForecastStart,
        members: PosteriorSample,
        points: Ints,
    ) -> None:
        self._future, self._steps, self._adjustment = future, steps, adjustment
        self._start, self._members = start, members
        self._firsts = np.flatnonzero(np.diff(points, prepend=-1))  # of each point's members
        additions = [Additions(cells[0], adjustment.scale[cells]) for cells in steps]
        self._sums = FinalSums(start, additions, future.shape[0])
        # For each member, δ_ij becomes stretch_i × scale_ij × δ_ij + shift_ij.
        rescaling, count = members.rescaling, members.weights.size
        self._stretch = (
            np.ones((count, future.shape[0])) if rescaling is None else rescaling.stretch
        )
        own = np.zeros((count, 1, 1)) if rescaling is None else rescaling.shift
        self._shift = np.where(future.ahead, adjustment.scale * own + adjustment.shift, 0.0)
        self._total_shift = self._shift.sum(axis=-1)
        self._noisy = (adjustment.process + adjustment.estimation).sum(axis=0) > 0  # by column

    def by_cell(self, rng: np.random.Generator, draws: int) -> Iterator[Block]:
        adjustment, further_noise = self._adjustment, self._further_noise(rng, draws)
        amounts = np.repeat(adjustment.base[:, None], draws, axis=1)
        for rows, columns, logs in self._factors(rng, draws):
            for k, noise in further_noise(rows, columns):
                logs[k] += noise
            with np.errstate(over="ignore", invalid="ignore"):
                increments, growing = np.expm1(logs), as_slice(rows)
                increments *= amounts[growing]
                amounts[growing] += increments
            yield rows, columns, increments

    def by_origin(self, rng: np.random.Generator, draws: int) -> Iterator[Block]:
        """Each origin's reserve, all in its last cell."""
        future, adjustment = self._future, self._adjustment
        further_noise = self._further_noise(rng, draws)
        counts, order = allot(self._members.weights, draws, rng)
        logs = self._sums.draw(np.add.reduceat(counts, self._firsts), rng)
        logs = _for_members(logs, self._stretch, self._total_shift, counts, order)
        for rows, columns in (*self._steps, future.tail_cells):
            for now in _in_turn(rows) if self._noisy[columns].any() else ():
                for k, noise in further_noise(rows[now], columns[now]):
                    logs[rows[now][k]] += noise
        rows = np.flatnonzero(future.ahead.any(axis=1))
        last = future.shape[1] - 1 - future.ahead[rows, ::-1].argmax(axis=1)
        with np.errstate(over="ignore", invalid="ignore"):
            reserves = np.expm1(logs, out=logs)[as_slice(rows)]
            reserves *= adjustment.base[rows, None]
        yield rows, last, reserves

    def _factors(self, rng: np.random.Generator, draws: int) -> Iterator[Block]:
        """Draws of the adjusted δ_ij in order of time, and then the tails' means."""
        counts, order = allot(self._members.weights, draws, rng)
        drawn = paths(self._start, np.add.reduceat(counts, self._firsts), rng)
        for (rows, columns), y in zip(self._steps, drawn, strict=True):
            scale = self._stretch[:, rows] * self._adjustment.scale[rows, columns]
            logs = _for_members(y, scale, self._shift[:, rows, columns], counts, order)
            for now in _in_turn(rows):
                yield rows[now], columns[now], logs[now]
        rows, columns = self._future.tail_cells
        shift = self._shift[:, rows, columns]
        yield (
            rows,
            columns,
            _for_members(np.zeros((rows.size, draws)), 0 * shift, shift, counts, order),
        )

    def _further_noise(
        self, rng: np.random.Generator, draws: int
    ) -> Callable[[Ints, Ints], Iterator[tuple[int, Floats]]]:
        """A function that gives the place and the noise of those of some cells that have any."""
        lines, noisy, adjustment = self._future.line, self._noisy, self._adjustment
        # Each column has a stream of its own, so that it disturbs no other draw.
        spawned = rng.bit_generator.seed_seq.spawn(noisy.size)  # type: ignore[attr-defined]
        shared, own, count = {}, {}, lines[-1] + 1
        for j in np.flatnonzero(noisy).tolist():
            cells = int(self._future.ahead[:, j].sum())
            normals = self._sums.store.draw(np.random.default_rng(spawned[j]), count + cells, draws)
            shared[j], own[j] = normals[:count], iter(normals[count:])

        def noise(rows: Ints, columns: Ints) -> Iterator[tuple[int, Floats]]:
            for k in np.flatnonzero(noisy[columns]).tolist():
                i, j = rows[k], columns[k]
                alone = np.sqrt(adjustment.process[i, j]) * next(own[j])
                yield k, alone + np.sqrt(adjustment.estimation[i, j]) * shared[j][lines[i]]

        return noise


def _for_members(
    logs: Floats, scale: Floats, shift: Floats, counts: Ints, order: Ints | None
) -> Floats:
    """Scale and shift each member's draws by its own row of figures, and then shuffle them."""
    if order is None:
        return logs * scale.T + shift.T
    logs *= np.repeat(scale.T, counts, axis=1)
    logs += np.repeat(shift.T, counts, axis=1)
    return logs.take(order, axis=1)


def _in_turn(rows: Ints) -> Sequence[Ints | slice]:
    """An origin with overdue cells has several in one step, which compound in turn."""
    turn = np.arange(rows.size) - np.searchsorted(rows, rows)
    turns = turn.max(initial=-1) + 1
    return [np.flatnonzero(turn == k) if turns > 1 else slice(None) for k in range(turns)]
