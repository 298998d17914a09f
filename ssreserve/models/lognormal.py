"""From the engine's normal forecasts of log growth to exact moments of amounts."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ssreserve.arrays import Floats, Ints
from ssreserve.models.assembly import Assembly
from ssreserve.reserves.projection import (
    Block,
    Growth,
    Projection,
    cells_ahead,
    future_periods,
    projectable,
)
from ssreserve.statespace.compiler import Blueprint
from ssreserve.statespace.filtered import Filtered
from ssreserve.statespace.gls import Normal
from ssreserve.statespace.objective import system_of
from ssreserve.statespace.parameters import Values


def lognormal_moments(logs: Normal) -> tuple[Floats, Floats, Floats]:
    """For e^x: its mean less 1, and the process and estimation parts of its covariance.

    By the law of total variance, estimation is the covariance of E[e^x | β].
    """
    gain = np.expm1(logs.mean + logs.covariance.diagonal(0, -2, -1) / 2)
    scale = (1 + gain[..., :, None]) * (1 + gain[..., None, :])
    process = scale * np.exp(logs.estimation_covariance) * np.expm1(logs.process_covariance)
    return gain, process, scale * np.expm1(logs.estimation_covariance)


class Outlook:
    """The cells still to come, under given hyperparameters.

    Nothing is cells × cells: each origin's growth so far rides in the state, and each step
    reports it just before and after that period.
    """

    def __init__(self, assembly: Assembly, values: Values) -> None:
        self._assembly, self._values = assembly, values
        line = assembly.line
        self._triangle = triangle = line.triangle
        self._ahead = cells_ahead(triangle) & projectable(triangle)[:, None]
        self._rows, self._columns = np.nonzero(self._ahead)
        self._periods, labels = future_periods(triangle)
        self._period_count = len(labels)
        self._times = assembly.past + self._periods[self._ahead]
        self._sums = line.running_sums(self._ahead)

    def filter_to(self, nodes: Ints, times: Ints) -> tuple[Filtered, Blueprint, list[Ints]]:
        """The filtered system, and for each future step which of the nodes it reports."""
        assembly = self._assembly
        blueprint = assembly.compile(nodes, times)
        filtered = Filtered(system_of(blueprint, self._values), assembly.observations(blueprint))
        order = [chosen - assembly.nodes.size for chosen in blueprint.outputs[assembly.past :]]
        return filtered, blueprint, order

    @cached_property
    def cell_by_cell(self) -> tuple[Filtered, Blueprint, list[Ints]]:
        """The system whose future observations are the δ_ij still to come."""
        return self.filter_to(self._assembly.line.cells[self._ahead], self._times)

    def growth_path(self, origin: int) -> Normal:
        """One origin's log growth from its latest value to each later age."""
        nodes = self._sums[origin, self._ahead[origin]]
        end = np.full(nodes.size, self._assembly.past + self._period_count)
        *_, path = self.filter_to(nodes, end)[0].forecast()
        return path

    @np.errstate(over="ignore", invalid="ignore")
    def projection(self) -> Projection:
        rows, columns, count = self._rows, self._columns, self._rows.size
        latest = self._triangle.latest
        after, before = self._sums[rows, columns], self._sums[rows, columns - 1]
        end = np.full(len(latest), self._assembly.past + self._period_count)
        filtered, _, order = self.filter_to(
            np.concatenate([after, before, self._sums[:, -1]]),
            np.concatenate([self._times, self._times, end]),
        )
        signed = np.concatenate([latest[rows], -latest[rows]])
        amounts, period_variance = np.zeros(2 * count), np.zeros(self._period_count)
        steps = filtered.forecast()
        for period, chosen in enumerate(order[:-1]):
            gain, process, estimation = lognormal_moments(next(steps))
            amounts[chosen] = signed[chosen] * gain
            period_variance[period] = signed[chosen] @ (process + estimation) @ signed[chosen]
        growth = next(steps)
        _, process, estimation = lognormal_moments(growth)
        increments = np.zeros(self._triangle.shape)
        increments[rows, columns] = amounts[:count] + amounts[count:]
        scale = np.outer(latest, latest)
        return Projection(
            increments=increments,
            process_covariance=scale * process,
            estimation_covariance=scale * estimation,
            period_variance=period_variance,
            sampler=self._sample,
            growth=Growth(growth.mean, growth.covariance),
        )

    def _sample(self, rng: np.random.Generator, draws: int) -> Iterator[Block]:
        filtered, _, order = self.cell_by_cell
        amounts = np.repeat(self._triangle.latest[:, None], draws, axis=1)
        for chosen, factors in zip(order, filtered.simulate(draws, rng), strict=True):
            rows, columns = self._rows[chosen], self._columns[chosen]
            # An origin with overdue cells has several in one step, which compound in turn.
            turn = np.arange(rows.size) - np.searchsorted(rows, rows)
            for now in (turn == k for k in range(turn.max(initial=-1) + 1)):
                with np.errstate(over="ignore", invalid="ignore"):
                    increments = amounts[rows[now]] * np.expm1(factors[now])
                    amounts[rows[now]] += increments
                yield rows[now], columns[now], increments
