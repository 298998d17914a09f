"""The engine's normal forecasts of log growth, for one set of hyperparameters or a batch."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ssreserve.arrays import Floats, Ints
from ssreserve.models.assembly import Assembly
from ssreserve.models.horizon import Adjustment, Horizon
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

    def report(self, rows: Ints, columns: Ints, times: Ints) -> Report:
        return Report(self._assembly, self.sums[rows, columns], times, self._network)

    def adjusted(self, logs: Normal, rows: Ints, columns: Ints) -> Normal:
        """Add the shifts and the further noise to sums that run up to the given cells."""
        horizon, adjustment = self._horizon, self._adjustment
        within = horizon.ahead[rows] & (np.arange(horizon.shape[1]) <= columns[:, None])
        mean = logs.mean + (adjustment.shift[rows] * within).sum(axis=1)
        covariances = [logs.process_covariance, logs.estimation_covariance]
        for k, (variance, group) in enumerate(
            [(adjustment.process, rows), (adjustment.estimation, horizon.line[rows])]
        ):
            if variance.any():
                loadings = np.sqrt(variance[rows]) * within
                covariances[k] = covariances[k] + loadings @ loadings.T * np.equal.outer(
                    group, group
                )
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

    def steps(
        self, values: Values, batch: tuple[int, ...]
    ) -> Iterator[tuple[Ints, Ints, Ints, Normal]]:
        """For each period, the tails, and then the ultimates: rows, columns, signs and sums.

        A cell's increment is the amount at its sum with sign 1, less that with sign −1.
        """
        report, rows, columns, signs = self._by_period
        forecasts = report.filter(values, batch).forecast()
        for chosen, logs in zip(report.future_order, forecasts, strict=True):
            here = rows[chosen], columns[chosen]
            yield *here, signs[chosen], self.adjusted(logs, *here)


def cell_report(assembly: Assembly, horizon: Horizon) -> Report:
    """The system whose future observations are the δ_ij still to come, in row order."""
    return Report(assembly, horizon.nodes[horizon.modelled], horizon.times[horizon.modelled])


def cell_means(report: Report, filtered: Filtered, horizon: Horizon) -> Floats:
    """The forecast of each δ_ij, on the horizon's grid, after any batch axes."""
    batch = filtered.system.batch_shape
    flat = np.zeros((*batch, int(horizon.modelled.sum())))
    for chosen, logs in zip(report.future_order, filtered.forecast(), strict=True):
        flat[..., chosen] = logs.mean
    means = np.zeros((*batch, *horizon.shape))
    means[..., horizon.modelled] = flat
    return means
