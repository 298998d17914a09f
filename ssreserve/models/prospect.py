"""The future under a fit: exact moments and draws, for any adjustment of it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ssreserve.arrays import Floats
from ssreserve.models.assembly import Assembly
from ssreserve.models.horizon import Adjustment, Horizon
from ssreserve.models.lognormal import Amounts, amounts_given, joined
from ssreserve.models.outlook import GrowthPlan, Report, cell_means, cell_report
from ssreserve.reserves.projection import Block
from ssreserve.statespace.filtered import Filtered
from ssreserve.statespace.future import Launch, mixed_paths
from ssreserve.statespace.gls import Normal
from ssreserve.statespace.parameters import Values

_NUMBERS_PER_PASS = 3_000_000
_SMALLEST_BATCH = 8  # below this, one system at a time is quicker, as it can be sparse


@dataclass(frozen=True, eq=False)
class Members:
    """Weighted sets of hyperparameters: one for a point estimate, many for a posterior."""

    values: Values
    weights: Floats

    @classmethod
    def single(cls, params: dict[str, float]) -> "Members":
        return cls({name: np.array([value]) for name, value in params.items()}, np.ones(1))

    def chunks(self, footprint: int) -> Iterator[tuple[Values, tuple[int, ...]]]:
        count, size = self.weights.size, _NUMBERS_PER_PASS // footprint
        if min(count, size) < _SMALLEST_BATCH:
            for k in range(count):
                yield {name: value[k, ...] for name, value in self.values.items()}, ()
            return
        for first in range(0, count, size):
            chosen = {name: value[first : first + size] for name, value in self.values.items()}
            yield chosen, (min(size, count - first),)

    def average(self, values: Floats) -> Floats:
        return np.tensordot(self.weights, values, 1)

    def spread(self, values: Floats) -> Floats:
        """The covariance over the members, of vectors along the last axis."""
        centred = np.moveaxis(values - self.average(values), 0, -1)
        return (centred * self.weights) @ centred.mT


class Prospect:
    def __init__(self, assembly: Assembly, members: Members) -> None:
        self.assembly, self.members = assembly, members
        self.horizon = Horizon(assembly)

    @cached_property
    def cells(self) -> Report:
        return cell_report(self.assembly, self.horizon)

    def _each(self, report: Report) -> Iterator[Filtered]:
        chunks = self.members.chunks(report.blueprint.layout.footprint)
        return (report.filter(values, batch) for values, batch in chunks)

    @cached_property
    def cell_means(self) -> Floats:
        """The forecast of each δ_ij."""
        means = [cell_means(self.cells, one, self.horizon) for one in self._each(self.cells)]
        return self.members.average(np.concatenate([m.reshape(-1, *m.shape[-2:]) for m in means]))

    def amounts(self, adjustment: Adjustment) -> Amounts:
        plan = GrowthPlan(self.assembly, self.horizon, adjustment)
        chunks = self.members.chunks(plan.footprint)
        return joined([amounts_given(plan, self.horizon, adjustment.base, *one) for one in chunks])

    def growth_paths(self, adjustment: Adjustment, row: int) -> Iterator[Normal]:
        """For each member, one origin's log growth from its latest value to each later age."""
        plan = GrowthPlan(self.assembly, self.horizon, adjustment)
        columns = np.flatnonzero(self.horizon.modelled[row])
        rows = np.full(columns.size, row)
        end = np.full(columns.size, self.assembly.past + self.horizon.last_period)
        for filtered in self._each(plan.report(rows, columns, end)):
            *_, path = filtered.forecast()
            parts = vars(path).values()
            for member in np.ndindex(filtered.system.batch_shape):
                yield Normal(*(part[member] for part in parts))

    @cached_property
    def _launch(self) -> Launch:
        return Launch.joined([filtered.launch() for filtered in self._each(self.cells)])

    def sampler(
        self, adjustment: Adjustment
    ) -> Callable[[np.random.Generator, int], Iterator[Block]]:
        """Every adjustment of one prospect draws the same random numbers for the same seed."""
        horizon = self.horizon
        all_rows, all_columns = np.nonzero(horizon.modelled)
        noisy = (adjustment.process + adjustment.estimation).sum(axis=0) > 0

        def factors(rng: np.random.Generator, draws: int) -> Iterator[Block]:
            paths = mixed_paths(self._launch, self.members.weights, draws, rng)
            for chosen, values in zip(self.cells.future_order, paths, strict=True):
                rows, columns = all_rows[chosen], all_columns[chosen]
                # An origin with overdue cells has several in one step, which compound in turn.
                turn = np.arange(rows.size) - np.searchsorted(rows, rows)
                for now in (turn == k for k in range(turn.max(initial=-1) + 1)):
                    yield rows[now], columns[now], values[now]
            rows, columns = np.nonzero(horizon.ahead & ~horizon.modelled)
            yield rows, columns, np.zeros((rows.size, draws))

        def sample(rng: np.random.Generator, draws: int) -> Iterator[Block]:
            amounts = np.repeat(adjustment.base[:, None], draws, axis=1)
            streams = dict(
                zip(np.flatnonzero(noisy), np.array(rng.spawn(noisy.size))[noisy], strict=True)
            )
            shared = {
                j: one.standard_normal((len(horizon.rows), draws)) for j, one in streams.items()
            }
            for rows, columns, values in factors(rng, draws):
                cells = rows, columns
                values = (
                    values * adjustment.scale[cells][:, None] + adjustment.shift[cells][:, None]
                )
                for k in np.flatnonzero(noisy[columns]):
                    i, j = rows[k], columns[k]
                    values[k] += np.sqrt(adjustment.process[i, j]) * streams[j].standard_normal(
                        draws
                    )
                    values[k] += np.sqrt(adjustment.estimation[i, j]) * shared[j][horizon.line[i]]
                with np.errstate(over="ignore", invalid="ignore"):
                    increments = amounts[rows] * np.expm1(values)
                    amounts[rows] += increments
                yield rows, columns, increments

        return sample
