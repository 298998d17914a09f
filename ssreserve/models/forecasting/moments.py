"""Each origin's normal log growth, and the exact moments of the amounts that follow."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ssreserve.arrays import Floats, Ints
from ssreserve.models.forecasting.future_cells import Adjustment, FutureCells
from ssreserve.models.posterior import Tempering
from ssreserve.statespace.kalman.forecast import ForecastStart, Move, RunningSums
from ssreserve.statespace.kalman.gls import Prediction

Cells = tuple[Ints, Ints]  # rows and columns of the horizon


class Sums(NamedTuple):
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

    `steps` has the cells that each future step observes.
    """

    def __init__(
        self,
        horizon: FutureCells,
        steps: Sequence[Cells],
        adjustment: Adjustment,
        start: ForecastStart,
        tempering: Tempering | None,
    ) -> None:
        self.horizon, self.adjustment, self.count = horizon, adjustment, len(start.values)
        self._steps, self._layouts = steps, start.steps
        self._sums = RunningSums(start, horizon.shape[0])
        self._stretch = None if tempering is None else tempering.stretch
        shift = adjustment.shift + (0 if tempering is None else adjustment.scale * tempering.shift)
        self._shifts = np.cumsum(shift * horizon.ahead, axis=-1)
        # Process noise is an origin's own, and estimation noise is shared by its line.
        groups = np.arange(horizon.shape[0]), horizon.line
        noise = zip((adjustment.process, adjustment.estimation), groups, strict=True)
        self._noise = [(k, *one) for k, one in enumerate(noise) if one[0].any()]

    def marginals(self) -> Floats:
        """The mean and the variance up to each cell ahead: 2 × members × the horizon's grid."""
        horizon = self.horizon
        moments = np.zeros((2, self.count, *horizon.shape))
        for (rows, columns), move in self._moves():
            moments[:, :, rows, columns] = move.marginals()
        rows, columns = horizon.tail_cells
        if rows.size:
            totals = self._sums.so_far()
            variances = totals.covariance.diagonal(0, -2, -1)
            moments[:, :, rows, columns] = totals.mean[:, rows], variances[:, rows]
        if self._stretch is not None:
            moments *= np.array([self._stretch, self._stretch**2])[..., None]
        moments[0] += self._shifts
        for _, variance, _ in self._noise:
            moments[1] += np.cumsum(variance * horizon.ahead, axis=-1)
        return np.where(horizon.ahead, moments, 0.0)

    def by_period(self) -> Iterator[Sums]:
        """Those of each period in turn, and then of the tails."""
        for cells, move in self._moves():
            yield self._of_period(*cells, *move.jointly())
        totals = self._sums.so_far()
        rows, columns = self.horizon.tail_cells
        twice = np.tile(rows, 2)
        covariance = totals.covariance[:, twice][..., twice]
        yield self._of_period(rows, columns, totals.mean[:, twice], covariance)

    def to_ultimate(self) -> Prediction:
        """Where the pass has ended."""
        origins, width = self.horizon.shape
        return self.adjusted(self._sums.so_far(), np.arange(origins), np.full(origins, width - 1))

    def adjusted(self, logs: Prediction, rows: Ints, columns: Ints) -> Prediction:
        """Stretch and shift sums that run up to the given cells, and add the further noise."""
        mean, scale = self._moved(logs.mean, rows, columns)
        parts = [logs.process_covariance * scale, logs.estimation_covariance * scale]
        for k, covariance in self._further_noise(rows, columns):
            parts[k] += covariance
        return Prediction(mean, *parts)

    def _moves(self) -> Iterator[tuple[Cells, Move]]:
        for frame, cells in zip(self._layouts, self._steps, strict=True):
            yield cells, self._sums.advance(frame, cells[0], self.adjustment.scale[cells])

    def _of_period(self, rows: Ints, columns: Ints, mean: Floats, covariance: Floats) -> Sums:
        # An origin with overdue cells has several in one period.
        firsts, lasts = np.ones((2, rows.size), dtype=bool)
        firsts[1:] = lasts[:-1] = rows[1:] != rows[:-1]
        signs, reached = np.append(lasts, np.full(firsts.sum(), -1)), rows.size
        rows, columns = np.append(rows, rows[firsts]), np.append(columns, columns[firsts] - 1)
        mean, scale = self._moved(mean, rows, columns)
        covariance *= scale
        for _, further in self._further_noise(rows, columns):
            covariance += further
        return Sums(rows, columns, signs, reached, mean, covariance)

    def _moved(self, mean: Floats, rows: Ints, columns: Ints) -> tuple[Floats, Floats | float]:
        """The means, and what the covariances are to be multiplied by."""
        shifts = self._shifts[..., rows, columns]
        if self._stretch is None or ((own := self._stretch[:, rows]) == 1).all():
            return mean + shifts, 1.0
        return mean * own + shifts, own[:, :, None] * own[:, None, :]

    def _further_noise(self, rows: Ints, columns: Ints) -> Iterator[tuple[int, Floats]]:
        """Its covariance: part 0 is process noise, and part 1 estimation noise."""
        horizon = self.horizon
        for k, variance, group in self._noise:
            within = horizon.ahead[rows] & (np.arange(horizon.shape[1]) <= columns[:, None])
            loadings = np.sqrt(variance[rows]) * within
            yield k, loadings @ loadings.T * np.equal.outer(group[rows], group[rows])


@dataclass(frozen=True)
class Amounts:
    """Moments given the hyperparameters. The first axis runs over their sets."""

    increments: Floats  # on the horizon's grid
    period_covariance: Floats  # periods, the tails last, × lines × lines
    growth: Prediction  # to the ultimate


def lognormal_moments(logs: Prediction) -> tuple[Floats, Floats, Floats]:
    """For e^x: its mean less 1, and the process and estimation parts of its covariance.

    By the law of total variance, estimation is the covariance of E[e^x | β].
    """
    gain = _gain(logs.mean, logs.covariance)
    scale = (1 + gain[..., :, None]) * (1 + gain[..., None, :])
    process = scale * np.exp(logs.estimation_covariance) * np.expm1(logs.process_covariance)
    return gain, process, scale * np.expm1(logs.estimation_covariance)


@np.errstate(over="ignore", invalid="ignore")
def amounts_given(growth: LogGrowth) -> Amounts:
    horizon, base = growth.horizon, growth.adjustment.base
    lines = len(horizon.rows)
    by_line = base * np.equal.outer(np.arange(lines), horizon.line)
    gains = np.zeros((growth.count, *horizon.shape))
    periods = np.zeros((growth.count, horizon.last_period + 1, lines, lines))
    for period, sums in enumerate(growth.by_period()):
        gain, own = _gain(sums.mean, sums.covariance), slice(sums.reached)
        gains[:, sums.rows[own], sums.columns[own]] = gain[:, own]
        weights = sums.signs * by_line[:, sums.rows] * (1 + gain[:, None])
        periods[:, period] = weights @ np.expm1(sums.covariance) @ weights.mT
    increments = np.where(horizon.ahead, np.diff(gains, prepend=0.0), 0.0) * base[:, None]
    return Amounts(increments, periods, growth.to_ultimate())


def _gain(mean: Floats, covariance: Floats) -> Floats:
    return np.expm1(mean + covariance.diagonal(0, -2, -1) / 2)


def joined(parts: list[Amounts]) -> Amounts:
    def stacked(objects: list[Any], skipped: str = "") -> dict[str, Any]:
        names = vars(objects[0]).keys() - {skipped}
        return {name: np.concatenate([getattr(one, name) for one in objects]) for name in names}

    return Amounts(
        **stacked(parts, "growth"), growth=Prediction(**stacked([p.growth for p in parts]))
    )
