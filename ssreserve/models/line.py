"""One triangle's share of a system: what components attach themselves to.

δ_ij = s_ij (μ_j + σ_j w_i u_ij + further terms), where u_ij is the cell's noise plus any effects,
and s_ij and w_i are known.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ssreserve.arrays import Floats, Ints, Mask
from ssreserve.models.building.builder import Getter, Prior, Workshop
from ssreserve.models.building.log_factors import LogFactors
from ssreserve.models.building.start_values import Guess
from ssreserve.notes import Note
from ssreserve.statespace.parameters import Domain


class Line:
    """Grids of nodes, origins by ages. `noise` has unit variance; a component may replace it.

    Effects in units of σ_j add to `standardised`, and others to `unscaled`. `calendar_shocks`
    has a unit shock for each time. `related_shocks(name, by_origin)` gives one for each origin,
    at time 0, or for each time, correlated between lines as their noise is.
    """

    def __init__(
        self,
        workshop: Workshop,
        prefix: str,
        factors: LogFactors,
        guesses: Sequence[Guess],
        times: Ints,
        noise: Ints,
        calendar_shocks: Ints,
        related_shocks: Callable[..., Ints],
    ) -> None:
        self.workshop, self.network, self.prefix = workshop, workshop.network, prefix
        self.factors, self.triangle = factors, factors.triangle
        self.guesses, self.times = guesses, times
        self.noise = self.label_cells(noise, "noise").copy()
        self.calendar_shocks, self.related_shocks = calendar_shocks, related_shocks
        self.unscaled = self.network.variables(times)
        self.standardised = self.network.variables(times)
        self.cells = self.label_cells(self.network.variables(times), "delta")
        self.varies: Mask = np.ones(times.shape[1], dtype=bool)  # columns with σ_j > 0
        self.deviations: Getter  # σ_j, and
        self.means: Ints  # each μ_j's coefficient or −1, are set before components attach
        self.weights: Floats | None = None
        self.origin_effects: Ints | None = None
        self.notes = list(factors.notes)
        self.effects: dict[str, Ints] = {}  # each component's part of u_ij, or −1 for none

    def declare(
        self,
        name: str,
        domain: Domain,
        guess: Callable[[Guess], float],
        held: bool = False,
        **prior: Any,
    ) -> Getter:
        """A hyperparameter with a moment estimate. `prior` is as for `Workshop.declare`."""
        starts = [guess(one) for one in self.guesses]
        return self.workshop.declare(self.prefix + name, domain, starts, held, **prior)

    def declare_from_prior(self, name: str, domain: Domain, prior: Prior) -> Getter:
        """A hyperparameter that starts at its prior's centre."""
        return self.workshop.declare(self.prefix + name, domain, (), prior=prior)

    def fixed(self, name: str) -> float | None:
        return self.workshop.given(self.prefix + name)

    def imply(self, name: str, getter: Getter) -> None:
        """Report a function of the hyperparameters beside them."""
        self.workshop.implied[self.prefix + name] = getter

    def note(self, note: Note) -> None:
        self.notes.append(note)

    def add_effect(self, name: str, cells: Mask, nodes: Ints) -> None:
        """Add one node to the u_ij of each chosen cell, in row order."""
        self.network.link(self.standardised[cells], nodes)
        self.effects[name] = np.full(cells.shape, -1)
        self.effects[name][cells] = nodes

    def label(self, nodes: Ints, describe: Callable[..., str]) -> Ints:
        return self.workshop.label(nodes, lambda *place: self.prefix + describe(*place))

    def label_cells(self, nodes: Ints, word: str) -> Ints:
        origins, ages = self.triangle.origins, self.triangle.ages
        return self.label(nodes, lambda i, j: f"{word}[{origins[i]}, {ages[j]}]")

    def diagonal_label(self, time: int) -> str:
        return self.triangle.timeline.diagonal_label(time - int(self.times[0, 0]))

    def from_column(self, first: int) -> Mask:
        """The cells in column `first` and after."""
        return np.indices(self.times.shape)[1] >= first
