"""The system of the data, extended so that the engine forecasts or smooths chosen nodes."""

from ssreserve.arrays import Ints
from ssreserve.models.assembly import Assembly
from ssreserve.models.forecasting.future_cells import Horizon
from ssreserve.statespace.compiler import Blueprint
from ssreserve.statespace.estimation.likelihood import system_of
from ssreserve.statespace.kalman.results import Filtered
from ssreserve.statespace.parameters import Values


class Report:
    """The system of the data, extended to report chosen nodes at chosen times."""

    def __init__(self, assembly: Assembly, nodes: Ints, times: Ints) -> None:
        self.blueprint: Blueprint = assembly.compile(nodes, times)
        self._observations = assembly.observations(self.blueprint)
        # For each step, which of the nodes each element of y_t is; negative for the data.
        self.order = [chosen - assembly.data.size for chosen in self.blueprint.outputs]
        self.future_order = self.order[assembly.past :]

    def filter(self, values: Values, batch: tuple[int, ...] = ()) -> Filtered:
        return Filtered(system_of(self.blueprint, values, batch), self._observations)


def cell_report(assembly: Assembly, horizon: Horizon) -> Report:
    """The system whose future observations are the δ_ij still to come, in row order."""
    return Report(assembly, horizon.nodes[horizon.modelled], horizon.times[horizon.modelled])
