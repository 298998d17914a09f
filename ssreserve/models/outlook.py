"""The engine's normal forecasts of log growth, for one set of hyperparameters or a batch."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ssreserve.arrays import Floats, Ints
from ssreserve.models.assembly import Assembly
from ssreserve.models.horizon import Adjustment, Horizon
from ssreserve.models.members import Chunk
from ssreserve.statespace.compiler import Blueprint
from ssreserve.statespace.filtered import Filtered
from ssreserve.statespace.gls import Normal
from ssreserve.statespace.network import Network
from ssreserve.statespace.objective import system_of
from ssreserve.statespace.parameters import Values


class Report:
    """The system of the data, extended to report chosen nodes at chosen times."""

    def __init__(
        self, assembly: Assembly, nodes: Ints, times: Ints, network: Network | None = None
    ) -> None:
        self.blueprint: Blueprint = assembly.compile(nodes, times, network)
        self._observations = assembly.observations(self.blueprint)
        # For each step, which of the nodes each element of y_t is; negative for the data.
        self.order = [chosen - assembly.data.size for chosen in self.blueprint.outputs]
        self.future_order = self.order[assembly.past :]

    def filter(self, values: Values, batch: tuple[int, ...] = ()) -> Filtered:
        return Filtered(system_of(self.blueprint, values, batch), self._observations)


class GrowthPlan:
    """Nothing is cells × cells: each origin's growth so far rides in the state, and each step
    reports it just before and after that period's cells. A last step reports the ultimates.
    """

    def __init__(self, assembly: Assembly, horizon: Horizon, adjustment: Adjustment) -> None:
        self._horizon, self._adjustment = horizon, adjustment
        network, modelled = assembly.workshop.network.copy(), horizon.modelled
        sums = network.variables(np.where(modelled, horizon.times, 0))
        continued = modelled[:, 1:] & modelled[:, :-1]
        network.link(sums[:, 1:][continued], sums[:, :-1][continued])
        scales = network.constants(adjustment.scale[modelled])
        network.link(sums[modelled], horizon.nodes[modelled], scales)
        # Before an origin's first cell ahead its sum is empty, and after its last it stands still.
        last = np.maximum.accumulate(modelled * np.arange(horizon.shape[1]), axis=1)
        self.sums = np.take_along_axis(sums, last, axis=1)
        self._assembly, self._network = assembly, network
        # Process noise is an origin's own, and estimation noise is shared by its line.
        noise = [
            (0, adjustment.process, np.arange(horizon.shape[0])),
            (1, adjustment.estimation, horizon.line),
        ]
        self._further_noise = [one for one in noise if one[1].any()]

    def report(self, rows: Ints, columns: Ints, times: Ints) -> Report:
        return Report(self._assembly, self.sums[rows, columns], times, self._network)

    def adjusted(
        self, logs: Normal, rows: Ints, columns: Ints, stretch: Floats | None, shifts: Floats
    ) -> Normal:
        """Stretch and shift sums that run up to the given cells, and add the further noise."""
        horizon = self._horizon
        mean, covariances = logs.mean, [logs.process_covariance, logs.estimation_covariance]
        if stretch is not None:
            own = stretch[..., rows]
            mean, scale = mean * own, own[..., :, None] * own[..., None, :]
            covariances = [covariance * scale for covariance in covariances]
        mean = mean + shifts[..., rows, columns]
        for k, variance, group in self._further_noise:
            within = horizon.ahead[rows] & (np.arange(horizon.shape[1]) <= columns[:, None])
            loadings = np.sqrt(variance[rows]) * within
            shared = np.equal.outer(group[rows], group[rows])
            covariances[k] = covariances[k] + loadings @ loadings.T * shared
        return Normal(mean, *covariances)

    @cached_property
    def _by_period(self) -> tuple[Report, Ints, Ints, Ints]:
        horizon = self._horizon
        rows, columns = np.nonzero(horizon.ahead)
        every = np.arange(horizon.shape[0])
        last = np.full(every.size, horizon.shape[1] - 1)
        end = np.full(every.size, self._assembly.past + horizon.last_period + 1)
        signs = np.repeat([1, -1, 0], [rows.size, rows.size, every.size])
        times = np.concatenate([horizon.times[rows, columns]] * 2 + [end])
        rows, columns = (
            np.concatenate([rows, rows, every]),
            np.concatenate([columns, columns - 1, last]),
        )
        return self.report(rows, columns, times), rows, columns, signs

    @property
    def footprint(self) -> int:
        return self._by_period[0].blueprint.layout.footprint

    def steps(self, chunk: Chunk) -> Iterator[tuple[Ints, Ints, Ints, Normal]]:
        """For each period, the tails, and then the ultimates: rows, columns, signs and sums.

        A cell's increment is the amount at its sum with sign 1, less that with sign −1.
        """
        report, rows, columns, signs = self._by_period
        forecasts, changes = (
            report.filter(chunk.values, chunk.batch).forecast(),
            self._changes(chunk),
        )
        for chosen, logs in zip(report.future_order, forecasts, strict=True):
            here = rows[chosen], columns[chosen]
            yield *here, signs[chosen], self.adjusted(logs, *here, *changes)

    @cached_property
    def by_cell(self) -> Report:
        """The system that reports the sum up to each cell ahead, and no more."""
        rows, columns = np.nonzero(self._horizon.ahead)
        return self.report(rows, columns, self._horizon.times[rows, columns])

    def marginals(self, chunk: Chunk) -> Floats:
        """The mean and the variance of each of those sums: 2 × members × the horizon's grid."""
        rows, columns = np.nonzero(self._horizon.ahead)
        moments = np.zeros((2, int(np.prod(chunk.batch)), *self._horizon.shape))
        forecasts = self.by_cell.filter(chunk.values, chunk.batch).forecast()
        changes = self._changes(chunk)
        for chosen, plain in zip(self.by_cell.future_order, forecasts, strict=True):
            i, j = rows[chosen], columns[chosen]
            logs = self.adjusted(plain, i, j, *changes)
            moments[0][:, i, j], moments[1][:, i, j] = (
                logs.mean,
                logs.covariance.diagonal(0, -2, -1),
            )
        return moments

    def path(self, chunk: Chunk, row: int) -> Normal:
        """One origin's log growth from its latest value to each later age."""
        columns = np.flatnonzero(self._horizon.modelled[row])
        rows = np.full(columns.size, row)
        end = np.full(columns.size, self._assembly.past + self._horizon.last_period)
        *_, logs = self.report(rows, columns, end).filter(chunk.values, chunk.batch).forecast()
        return self.adjusted(logs, rows, columns, *self._changes(chunk))

    def _changes(self, chunk: Chunk) -> tuple[Floats | None, Floats]:
        """Each origin's stretch, and the shifts summed along the rows."""
        shift, tempering = self._adjustment.shift, chunk.tempering
        if tempering is not None:
            shift = shift + self._adjustment.scale * tempering.shift
        sums = np.cumsum(shift * self._horizon.ahead, axis=-1)
        return None if tempering is None else tempering.stretch, sums


def cell_report(assembly: Assembly, horizon: Horizon) -> Report:
    """The system whose future observations are the δ_ij still to come, in row order."""
    return Report(assembly, horizon.nodes[horizon.modelled], horizon.times[horizon.modelled])


def cell_means(report: Report, chunk: Chunk, horizon: Horizon) -> Floats:
    """The forecast of each δ_ij: members, by the horizon's grid."""
    flat = np.zeros((int(np.prod(chunk.batch)), int(horizon.modelled.sum())))
    forecasts = report.filter(chunk.values, chunk.batch).forecast()
    for chosen, logs in zip(report.future_order, forecasts, strict=True):
        flat[:, chosen] = logs.mean
    means = np.zeros((len(flat), *horizon.shape))
    means[:, horizon.modelled] = flat
    if chunk.tempering is None:
        return means
    return means * chunk.tempering.stretch[..., None] + chunk.tempering.shift
