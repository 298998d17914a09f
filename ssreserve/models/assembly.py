"""Stacking a model's components into one system for a triangle."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real

import numpy as np

from ssreserve.arrays import Floats, Ints, Mask
from ssreserve.errors import ReservingError
from ssreserve.models.components.base import Component
from ssreserve.models.components.walks import AccidentEffect, CalendarEffect
from ssreserve.models.factors import SAME, log_factors
from ssreserve.models.guesses import moment_guess, starting_guesses
from ssreserve.models.line import Line, Workshop
from ssreserve.models.variance import Deviations, declare_deviations
from ssreserve.notes import assumption, listing, warning
from ssreserve.statespace.compiler import Blueprint, compile_network
from ssreserve.statespace.network import ONE
from ssreserve.triangle.core import Triangle


@dataclass(frozen=True, eq=False)
class Assembly:
    """A network, and the nodes of it that were observed, on diagonals 0 ... `past` − 1."""

    workshop: Workshop
    line: Line
    deviations: Deviations
    means: Ints  # each column's coefficient, or −1 where the mean is known
    nodes: Ints
    times: Ints
    values: Floats
    past: int

    def compile(self, nodes: Ints | None = None, times: Ints | None = None) -> Blueprint:
        """The system of the data, followed by further nodes at future times."""
        if nodes is None or times is None:
            nodes = times = np.zeros(0, dtype=np.intp)
        return compile_network(
            self.workshop.network,
            np.concatenate([self.nodes, nodes]),
            np.concatenate([self.times, times]),
            max(self.past, int(times.max(initial=0)) + 1),
        )

    def observations(self, blueprint: Blueprint) -> list[Floats]:
        return blueprint.arrange(self.values, self.past)


def assemble(
    triangle: Triangle,
    components: Sequence[Component],
    law: str,
    method: str,
    fixed: Mapping[str, float],
) -> Assembly:
    _require_numbers(fixed)
    factors = log_factors(triangle)
    workshop = Workshop(method, fixed, notes=list(factors.notes))
    accident = any(isinstance(c, AccidentEffect) for c in components)
    calendar = any(isinstance(c, CalendarEffect) and not c.fixed_effects for c in components)
    guesses = (
        [moment_guess(factors, accident, calendar)]
        if method == "moments"
        else starting_guesses(factors, accident, calendar)
    )
    line = Line(workshop, factors, guesses, triangle.timeline.diagonals)
    deviations = declare_deviations(line, law)
    line.varies = deviations.varies
    means = _attach_means(line)
    for component in components:
        component.attach(line)
    network, varies = workshop.network, line.varies
    network.link(line.standardised, line.noise)
    sigma = network.weights(deviations, varies.size)
    network.link(line.cells[:, varies], line.standardised[:, varies], sigma[varies])
    _account_for_fixed(workshop)
    nodes, times, values = _observed(line, means >= 0)
    past = triangle.timeline.latest_diagonal + 1
    return Assembly(workshop, line, deviations, means, nodes, times, values, past)


def _attach_means(line: Line) -> Ints:
    """μ_j is a coefficient, unless σ_j = 0 lets the data give it outright."""
    factors, network = line.factors, line.network
    unknown = factors.estimable & (line.varies | (factors.counts == 0))
    means = np.full(unknown.size, -1)
    means[unknown] = network.coefficients(int(unknown.sum()))
    line.label(means, lambda j: f"mu[{line.triangle.ages[j]}]")
    network.link(line.cells[:, unknown], means[unknown])
    known = ~unknown & (np.abs(factors.means) > 0)
    network.link(line.cells[:, known], ONE, network.constants(factors.means[known]))
    return means


def _observed(line: Line, modelled: Mask) -> tuple[Ints, Ints, Floats]:
    """Nodes, times and values of the factors in the likelihood, oldest origin first."""
    factors, network = line.factors, line.network
    seen = factors.seen & modelled
    nodes, values = np.where(seen, line.cells, -1), factors.delta.copy()
    origins, ages = line.triangle.origins, line.triangle.ages
    for span in factors.spans:
        i, columns = span.origin, span.columns
        if modelled[columns].any():
            sums = network.variables(line.times[i, columns])
            line.label(sums, lambda k, i=i, j=span.first: f"sum[{origins[i]}, {ages[j + k]}]")
            network.link(sums, line.cells[i, columns])
            network.link(sums[1:], sums[:-1])
            nodes[i, span.last], values[i, span.last] = sums[-1], span.value
        elif abs(span.value - factors.means[columns].sum()) > SAME:
            line.note(
                warning(
                    f"Left out: the ratio of {origins[i]} (age {ages[span.first - 1]} to "
                    f"{ages[span.last]}), which moves across a gap where σ is 0."
                )
            )
    used = nodes >= 0
    return nodes[used], line.times[used], values[used]


def _require_numbers(fixed: Mapping[str, float]) -> None:
    for name, value in fixed.items():
        if not isinstance(value, Real) or not np.isfinite(value):
            raise ReservingError(
                "bad_option", f"{name} is fixed at {value!r}.", "Give a finite number."
            )


def _account_for_fixed(workshop: Workshop) -> None:
    names = [parameter.name for parameter in workshop.parameters]
    if unknown := [name for name in workshop.fixed if name not in names]:
        raise ReservingError(
            "bad_option",
            f"This model has no parameter {listing(unknown)} to fix.",
            f"It has {listing(names, 14) or 'none'}; any column's sigma_j can be fixed too.",
        )
    if workshop.fixed:
        given = ", ".join(f"{name} = {value:g}" for name, value in workshop.fixed.items())
        workshop.notes.append(assumption(f"Fixed, not estimated: {given}."))
