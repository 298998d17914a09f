"""Each origin's normal log growth, and the exact moments of the amounts that follow."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ssreserve.arrays import Floats, Ints, as_slice
from ssreserve.models.forecasting.future_cells import Adjustment, Cells, FutureCells
from ssreserve.models.posterior import Chunk
from ssreserve.reserves.projection import Sampler
from ssreserve.statespace.kalman.gls import Prediction
from ssreserve.statespace.kalman.sums import Move, RunningSums


class PeriodSums(NamedTuple):
    """The log growth up to some cells, for each member.

    The first `reached` are one period's own cells. The amounts at them all, times their `signs`,
    add up to what is paid in that period.
    """

    rows: Ints
    columns: Ints
    signs: Ints
    reached: int
    mean: Floats
    covariance: Floats


class LogGrowth:
    """One pass over the future, by `marginals` or `by_period`, for a batch of members.

    `steps` has the cells that each future step observes, and `sums` adds them up by origin, once
    for each point of the posterior. `points` has each member's place among those.
    """

    def __init__(
        self,
        future: FutureCells,
        steps: Sequence[Cells],
        sums: RunningSums,
        adjustment: Adjustment,
        chunk: Chunk,
        points: Ints,
    ) -> None:
        self.future, self.adjustment, self.count = future, adjustment, chunk.batch[0]
        self._steps, self._sums, self._points = steps, sums, as_slice(points)
        rescaling = chunk.rescaling
        self._stretch = None if rescaling is None else rescaling.stretch
        shift = adjustment.shift + (0 if rescaling is None else adjustment.scale * rescaling.shift)
        self._shifts = np.cumsum(shift * future.ahead, axis=-1)
        # Process noise is an origin's own, and estimation noise is shared by its line.
        groups = np.arange(future.shape[0]), future.line
        noise = zip((adjustment.process, adjustment.estimation), groups, strict=True)
        self._noise = [(k, *one) for k, one in enumerate(noise) if one[0].any()]

    def marginals(self) -> Floats:
        """The mean and the variance up to each cell ahead: 2 × members × the future cells."""
        future = self.future
        moments = np.zeros((2, len(self._sums.at_end()[0]), *future.shape))
        for (rows, columns), move in self._moves():
            moments[:, :, rows, columns] = move.mean[:, : rows.size], move.after.diagonal(0, -2, -1)
        moments = moments[:, self._points]
        if self._stretch is not None:
            moments *= np.array([self._stretch, self._stretch**2])[..., None]
        moments[0] += self._shifts
        for _, variance, _ in self._noise:
            moments[1] += np.cumsum(variance * future.ahead, axis=-1)
        return np.where(future.ahead, moments, 0.0)

    def by_period(self) -> Iterator[PeriodSums]:
        """Those of each period in turn, and then of the tails."""
        for cells, move in self._moves():
            yield self._of_period(*cells, move.mean, move.covariance())

    def to_ultimate(self) -> Prediction:
        """Where the pass has ended."""
        origins, width = self.future.shape
        return self.adjusted(self._sums.in_parts(), np.arange(origins), np.full(origins, width - 1))

    def final_covariance(self) -> Floats:
        """Of the same, without the work of parting it."""
        (origins, width), (mean, covariance) = self.future.shape, self._sums.at_end()
        whole = Prediction(mean, covariance, np.zeros_like(covariance))
        return self.adjusted(whole, np.arange(origins), np.full(origins, width - 1)).covariance

    def adjusted(self, logs: Prediction, rows: Ints, columns: Ints) -> Prediction:
        """From each point's sums up to the given cells to each member's, with further noise."""
        mean, scale = self._moved(logs.mean, rows, columns)
        parts = [logs.process_covariance[self._points], logs.estimation_covariance[self._points]]
        if scale is not None:
            parts = [part * scale for part in parts]
        for k, covariance in self._further_noise(rows, columns):
            parts[k] = parts[k] + covariance
        return Prediction(mean, *parts)

    def _moves(self) -> Iterator[tuple[Cells, Move]]:
        """Each step's cells and the sums about them, and then the tails' likewise."""
        yield from zip(self._steps, self._sums, strict=True)
        (mean, covariance), rows = self._sums.at_end(), self.future.tail_cells[0]
        block = covariance[:, rows][..., rows]
        yield self.future.tail_cells, Move(np.tile(mean[:, rows], 2), block, block, block)

    def _of_period(self, rows: Ints, columns: Ints, mean: Floats, covariance: Floats) -> PeriodSums:
        # An origin with overdue cells has several in one period.
        firsts, lasts = np.ones((2, rows.size), dtype=bool)
        firsts[1:] = lasts[:-1] = rows[1:] != rows[:-1]
        signs, reached = np.append(lasts, np.full(firsts.sum(), -1)), rows.size
        rows, columns = np.append(rows, rows[firsts]), np.append(columns, columns[firsts] - 1)
        mean, scale = self._moved(mean, rows, columns)
        covariance = covariance[self._points]
        if scale is not None:
            covariance *= scale
        for _, further in self._further_noise(rows, columns):
            covariance += further
        return PeriodSums(rows, columns, signs, reached, mean, covariance)

    def _moved(self, mean: Floats, rows: Ints, columns: Ints) -> tuple[Floats, Floats | None]:
        """The means, and what the covariances are to be multiplied by, if anything."""
        mean, shifts = mean[self._points], self._shifts[..., rows, columns]
        if self._stretch is None or ((stretch := self._stretch[:, rows]) == 1).all():
            return mean + shifts, None
        return mean * stretch + shifts, np.einsum("mi,mk->mik", stretch, stretch)

    def _further_noise(self, rows: Ints, columns: Ints) -> Iterator[tuple[int, Floats]]:
        """Its covariance: part 0 is process noise, and part 1 estimation noise."""
        future = self.future
        for k, variance, group in self._noise:
            within = future.ahead[rows] & (np.arange(future.shape[1]) <= columns[:, None])
            loadings = np.sqrt(variance[rows]) * within
            if loadings.any():  # a tail's noise is in the last period alone
                yield k, loadings @ loadings.T * np.equal.outer(group[rows], group[rows])


@dataclass(frozen=True)
class Amounts:
    """The future amounts under an adjustment: their moments for each member, and their draws."""

    adjustment: Adjustment
    increments: Floats  # members × the grid of future cells
    period_covariance: Floats  # members × periods, the tails last, × lines × lines
    growth: Prediction  # of each origin to its ultimate, for each member
    sampler: Sampler


def lognormal_moments(logs: Prediction) -> tuple[Floats, Floats, Floats]:
    """For e^x: its mean less 1, and the process and estimation parts of its covariance.

    With x ~ N(g, P + Q), where Q comes from estimating β, the mean is m_i = e^(g_i + var x_i / 2).
    By the law of total variance, estimation is m_i m_k (e^Q_ik − 1), the covariance of E[e^x | β],
    and process is the rest, m_i m_k e^Q_ik (e^P_ik − 1).
    """
    gain = _gain(logs.mean, logs.covariance)
    scale = (1 + gain[..., :, None]) * (1 + gain[..., None, :])
    process = scale * np.exp(logs.estimation_covariance) * np.expm1(logs.process_covariance)
    return gain, process, scale * np.expm1(logs.estimation_covariance)


@np.errstate(over="ignore", invalid="ignore")
def amount_moments(growth: LogGrowth) -> tuple[Floats, Floats]:
    """The `increments` and `period_covariance` of `Amounts`, for one batch of members."""
    future, base = growth.future, growth.adjustment.base
    lines = len(future.rows)
    by_line = base * np.equal.outer(np.arange(lines), future.line)
    gains = np.zeros((growth.count, *future.shape))
    periods = np.zeros((growth.count, future.last_period + 1, lines, lines))
    for period, sums in enumerate(growth.by_period()):
        gain, reached = _gain(sums.mean, sums.covariance), slice(sums.reached)
        gains[:, sums.rows[reached], sums.columns[reached]] = gain[:, reached]
        weights = sums.signs * by_line[:, sums.rows] * (1 + gain[:, None])
        periods[:, period] = weights @ np.expm1(sums.covariance, out=sums.covariance) @ weights.mT
    increments = np.where(future.ahead, np.diff(gains, prepend=0.0), 0.0) * base[:, None]
    return increments, periods


def _gain(mean: Floats, covariance: Floats) -> Floats:
    return np.expm1(mean + covariance.diagonal(0, -2, -1) / 2)
