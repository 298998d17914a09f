"""One triangle's share of a system: what components attach themselves to.

δ_ij = μ_j + σ_j u_ij, where u_ij is the cell's noise plus any effects.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from ssreserve.arrays import Floats, Ints, Mask
from ssreserve.models.factors import LogFactors
from ssreserve.models.guesses import Guess
from ssreserve.notes import Note
from ssreserve.statespace.network import Network
from ssreserve.statespace.parameters import Domain, Parameter, Values

Getter = Callable[[Values], Floats]


@dataclass
class Workshop:
    """What the lines of one system share while it is put together."""

    method: str
    fixed: Mapping[str, float]
    network: Network = field(default_factory=Network)
    parameters: list[Parameter] = field(default_factory=list)
    starts: dict[str, list[float]] = field(default_factory=dict)
    implied: dict[str, Getter] = field(default_factory=dict)
    notes: list[Note] = field(default_factory=list)
    _labels: list[tuple[Ints, Callable[..., str]]] = field(default_factory=list)

    def declare(
        self, name: str, domain: Domain, starts: Sequence[float], held: bool = False
    ) -> Getter:
        """Add a hyperparameter. The getter gives it with a last axis of 1, ready to broadcast."""
        start = self.fixed.get(name, float(starts[0]))
        fixed = held or name in self.fixed
        self.parameters.append(Parameter(name, start, domain, fixed))
        if not fixed:
            self.starts[name] = list(starts)
        return lambda values: values[name][..., None]

    def label(self, nodes: Ints, describe: Callable[..., str]) -> Ints:
        """Name nodes for display: `describe` takes a node's position in the array."""
        self._labels.append((nodes, describe))
        return nodes

    def describe(self, node: int) -> str:
        for nodes, describe in self._labels:
            if (places := np.argwhere(nodes == node)).size:
                return describe(*places[0])
        return f"node {node}"


class Line:
    """Grids of nodes, origins by ages. `noise` has unit variance; a component may replace it."""

    def __init__(
        self, workshop: Workshop, factors: LogFactors, guesses: Sequence[Guess], times: Ints
    ) -> None:
        self.workshop, self.network = workshop, workshop.network
        self.factors, self.triangle = factors, factors.triangle
        self.guesses, self.times = guesses, times
        self.noise = self.label_cells(self.network.shocks(times), "noise").copy()
        self.standardised = self.network.variables(times)
        self.cells = self.label_cells(self.network.variables(times), "delta")
        self.varies: Mask = np.ones(times.shape[1], dtype=bool)  # columns with σ_j > 0

    def declare(
        self, name: str, domain: Domain, guess: Callable[[Guess], float], held: bool = False
    ) -> Getter:
        return self.workshop.declare(name, domain, [guess(one) for one in self.guesses], held)

    def fixed(self, name: str) -> float | None:
        return self.workshop.fixed.get(name)

    def imply(self, name: str, getter: Getter) -> None:
        """Report a function of the hyperparameters beside them."""
        self.workshop.implied[name] = getter

    def note(self, note: Note) -> None:
        self.workshop.notes.append(note)

    def label(self, nodes: Ints, describe: Callable[..., str]) -> Ints:
        return self.workshop.label(nodes, describe)

    def label_cells(self, nodes: Ints, word: str) -> Ints:
        origins, ages = self.triangle.origins, self.triangle.ages
        return self.label(nodes, lambda i, j: f"{word}[{origins[i]}, {ages[j]}]")

    def diagonal_label(self, time: int) -> str:
        return self.triangle.timeline.diagonal_label(time - int(self.times[0, 0]))

    def running_sums(self, chosen: Mask) -> Ints:
        """Variables for the sum of δ along each unbroken run of chosen cells in a row."""
        sums = self.label_cells(self.network.variables(self.times), "sum")
        self.network.link(sums[chosen], self.cells[chosen])
        continued = chosen[:, 1:] & chosen[:, :-1]
        self.network.link(sums[:, 1:][continued], sums[:, :-1][continued])
        return sums
