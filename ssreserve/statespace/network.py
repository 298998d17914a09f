"""Building a system from equations, so that no model has to lay out matrices.

A model names its shocks and variables, each at a time, and says what each variable is a weighted
sum of. Compiling keeps only what the observations depend on, and holds a value in the state
just from the step that makes it to the last step that reads it.
"""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ssreserve.arrays import Floats, Ints, Mask
from ssreserve.statespace.linalg import ScatterSum
from ssreserve.statespace.parameters import Values
from ssreserve.statespace.system import Layout, StepLayout

ONE = 0  # both the node that is the constant 1, and the weight 1

WeightFunction = Callable[[Values], Floats]


class Kind(IntEnum):
    CONSTANT = 0
    COEFFICIENT = 1
    SHOCK = 2
    VARIABLE = 3


@dataclass(frozen=True)
class Equations:
    """Each link says: target += weight × source."""

    kinds: Ints
    times: Ints
    targets: Ints
    sources: Ints
    weights: Ints
    weight_functions: tuple[tuple[WeightFunction, int], ...]


class Network:
    """Nodes and weights are referred to by arrays of numbers, of any shape, which broadcast."""

    def __init__(self) -> None:
        self._kinds: list[Ints] = []
        self._times: list[Ints] = []
        self._links: list[Ints] = [np.zeros((3, 0), dtype=np.intp)]
        self._functions: list[tuple[WeightFunction, int]] = []
        self._node_count = self._weight_count = 0
        self._add(Kind.CONSTANT, 0)
        self.constants([1.0])

    def copy(self) -> "Network":
        twin = copy(self)
        twin._kinds, twin._times = list(self._kinds), list(self._times)
        twin._links, twin._functions = list(self._links), list(self._functions)
        return twin

    def coefficients(self, count: int) -> Ints:
        """Unknown constants, which become β."""
        return self._add(Kind.COEFFICIENT, np.zeros(count))

    def shocks(self, times: Any) -> Ints:
        """Independent standard normals."""
        return self._add(Kind.SHOCK, times)

    def variables(self, times: Any) -> Ints:
        """Sums, zero until linked to nodes of their own time or earlier."""
        return self._add(Kind.VARIABLE, times)

    def weights(self, function: WeightFunction, count: int = 1) -> Ints:
        """Weights that depend on the parameters: the function's last axis has `count` of them."""
        self._functions.append((function, count))
        self._weight_count += count
        return np.arange(self._weight_count - count, self._weight_count)

    def constants(self, values: Any) -> Ints:
        """Weights that are known."""
        distinct, places = np.unique(np.asarray(values, dtype=float), return_inverse=True)
        return self.weights(lambda _: distinct, distinct.size)[places].reshape(np.shape(values))

    def link(self, targets: Any, sources: Any, weights: Any = ONE) -> None:
        """Add weight × source to each target."""
        links = np.empty((3, *np.broadcast(targets, sources, weights).shape), dtype=np.intp)
        links[0], links[1], links[2] = targets, sources, weights
        self._links.append(links.reshape(3, -1))

    def link_matrix(self, targets: Ints, sources: Ints, matrix: NDArray[Any]) -> None:
        """Add `matrix` @ sources to the targets, for a known matrix shaped (targets, sources)."""
        rows, columns = np.nonzero(matrix)
        self.link(targets[rows], sources[columns], self.constants(matrix[rows, columns]))

    def scaled(self, sources: Ints, weights: Any) -> Ints:
        """New variables, weight × source, at the sources' own times."""
        targets = self.variables(np.concatenate(self._times)[sources])
        self.link(targets, sources, weights)
        return targets

    def equations(self) -> Equations:
        targets, sources, weights = np.concatenate(self._links, axis=1)
        kinds, times = np.concatenate(self._kinds), np.concatenate(self._times)
        return Equations(kinds, times, targets, sources, weights, tuple(self._functions))

    def _add(self, kind: Kind, times: Any) -> Ints:
        moments = np.asarray(times, dtype=np.intp)
        self._times.append(moments.ravel())
        self._kinds.append(np.full(moments.size, kind, dtype=np.intp))
        self._node_count += moments.size
        return np.arange(self._node_count - moments.size, self._node_count).reshape(moments.shape)


@dataclass(frozen=True, eq=False)
class CompiledSystem:
    """A family of systems. Each term is a product of the network's weights."""

    layout: Layout
    coefficients: Ints  # the node behind each element of β
    output_nodes: Ints
    outputs: tuple[Ints, ...]  # for each step, which of the requested outputs make up y_t
    states: tuple[Ints, ...]  # for each step and one more, the nodes that make up α_t
    shocks: tuple[Ints, ...]  # for each step, the nodes that make up ε_t
    weight_functions: tuple[tuple[WeightFunction, int], ...]
    factors: Ints
    values: ScatterSum
    gather: ScatterSum

    def terms(self, parameters: Values, batch: tuple[int, ...]) -> Floats:
        """Every distinct product of weights, shaped (*batch, terms)."""
        weights = np.empty((*batch, sum(count for _, count in self.weight_functions)))
        done = 0
        for function, count in self.weight_functions:
            weights[..., done : done + count] = function(parameters)
            done += count
        terms = weights[..., self.factors[:, 0]]
        for factor in self.factors.T[1:]:
            terms *= weights[..., factor]
        return terms

    def arrange(self, data: Floats, steps: int) -> list[Floats]:
        """Values in the order of the requested outputs, as y_t for the first `steps` steps."""
        return [data[..., chosen] for chosen in self.outputs[:steps]]


def compile_network(network: Network, outputs: Ints, times: Ints, steps: int) -> CompiledSystem:
    """The system of `steps` steps that observes each output node at its given time."""
    network = network.copy()
    observed = network.variables(times)
    network.link(observed, outputs)
    equations = network.equations()
    kinds, node_times = equations.kinds, equations.times
    targets, sources, factors = _expand(equations, observed)

    # A node is in α_t from just after its own time up to the last time that it is read.
    last_read = np.full(kinds.size, -1)
    np.maximum.at(last_read, sources, node_times[targets])
    is_mean = kinds <= Kind.COEFFICIENT
    lifetime = np.where(is_mean, 0, np.maximum(last_read - node_times, 0))
    first_slot = np.cumsum(lifetime) - lifetime
    slot_nodes = np.repeat(np.arange(kinds.size), lifetime)
    slot_age = np.arange(slot_nodes.size) - first_slot[slot_nodes]
    slot_times = node_times[slot_nodes] + 1 + slot_age
    slot_places, state_counts = _places(slot_times, steps + 1)
    output_places, output_counts = _places(times, steps)
    shocks = np.flatnonzero((kinds == Kind.SHOCK) & (last_read >= 0))
    shock_places, shock_counts = _places(node_times[shocks], steps)
    coefficients = np.flatnonzero((kinds == Kind.COEFFICIENT) & (last_read >= 0))
    means = 1 + coefficients.size

    node_column = np.zeros(kinds.size, dtype=np.intp)
    node_column[coefficients] = np.arange(1, means)
    node_column[shocks] = means + state_counts[node_times[shocks]] + shock_places
    slot_rows = output_counts[slot_times - 1] + slot_places
    node_row = np.zeros(kinds.size, dtype=np.intp)
    node_row[lifetime > 0] = slot_rows[slot_age == 0]
    node_row[observed] = output_places

    # Slots that copy a shock, or the slot before, join the links as entries of weight 1.
    copies = (slot_age > 0) | (kinds[slot_nodes] == Kind.SHOCK)
    when = np.concatenate([node_times[targets], slot_times[copies] - 1])
    rows = np.concatenate([node_row[targets], slot_rows[copies]])
    sources = np.concatenate([sources, slot_nodes[copies]])
    factors = np.concatenate([factors, np.full((copies.sum(), factors.shape[1]), ONE)])
    columns = node_column[sources]
    from_state = ~is_mean[sources] & (node_times[sources] < when)
    slots = (first_slot[sources] + when - node_times[sources] - 1)[from_state]
    columns[from_state] = means + slot_places[slots]

    widths = means + state_counts[:-1] + shock_counts
    offsets = np.cumulative_sum(widths * (output_counts + state_counts[1:]), include_initial=True)
    flat, entries = np.unique(offsets[when] + rows * widths[when] + columns, return_inverse=True)
    edges = np.searchsorted(flat, offsets)
    layouts = [StepLayout(0, 0, means, 0, 0, flat[:0], slice(0, 0))]
    for t in range(steps):
        span = slice(int(edges[t]), int(edges[t + 1]))
        sizes = output_counts[t], state_counts[t + 1], means, state_counts[t], shock_counts[t]
        seen, following, _, states, disturbances = map(int, sizes)
        layouts.append(
            StepLayout(seen, following, means, states, disturbances, flat[span] - offsets[t], span)
        )
    products, terms = _distinct_rows(factors)
    return CompiledSystem(
        layout=Layout(tuple(layouts)),
        coefficients=coefficients,
        output_nodes=outputs,
        outputs=_by_time(np.arange(times.size), times, output_counts),
        states=_by_time(slot_nodes, slot_times, state_counts),
        shocks=_by_time(shocks, node_times[shocks], shock_counts),
        weight_functions=equations.weight_functions,
        factors=products,
        values=ScatterSum.of(entries, terms),
        gather=ScatterSum.of(terms, entries),
    )


def _expand(equations: Equations, observed: Ints) -> tuple[Ints, Ints, Ints]:
    """The links that matter, with each variable of the target's own time replaced by its sum.

    Gives targets, sources, and for each link the weights whose product it carries.
    """
    times, is_variable = equations.times, equations.kinds == Kind.VARIABLE
    if (times[equations.sources] > times[equations.targets]).any():
        raise ValueError("a variable is linked to a later node")
    live = _needed(equations, observed)[equations.targets]
    defined = np.bincount(equations.targets, minlength=times.size) > 0
    live &= defined[equations.sources] | ~is_variable[equations.sources]
    order = np.flatnonzero(live)[np.argsort(equations.targets[live], kind="stable")]
    targets, sources = equations.targets[order], equations.sources[order]
    weights = equations.weights[order]
    counts = np.bincount(targets, minlength=times.size)
    firsts = np.cumsum(counts) - counts

    kept = np.zeros(times.size, dtype=bool)
    kept[observed] = kept[sources[times[sources] < times[targets]]] = True
    chosen = kept[targets]
    heads, tails, factors = targets[chosen], sources[chosen], weights[chosen, None]
    while (inline := is_variable[tails] & (times[tails] == times[heads])).any():
        repeats = np.where(inline, counts[tails], 1)
        parent = np.repeat(np.arange(heads.size), repeats)
        within = np.arange(parent.size) - (np.cumsum(repeats) - repeats)[parent]
        inline = inline[parent]
        link = np.where(inline, firsts[tails[parent]] + within, 0)
        heads, tails = heads[parent], np.where(inline, sources[link], tails[parent])
        factors = np.column_stack([factors[parent], np.where(inline, weights[link], ONE)])
    factors = np.sort(factors, axis=1)[:, ::-1]
    return heads, tails, factors[:, : max(1, int((factors != ONE).any(axis=0).sum()))]


def _needed(equations: Equations, observed: Ints) -> Mask:
    needed = np.zeros(equations.kinds.size, dtype=bool)
    needed[observed] = True
    targets, sources = equations.targets, equations.sources
    while (reached := needed[targets]).any():
        needed[sources[reached]] = True
        targets, sources = targets[~reached], sources[~reached]
    return needed


def _distinct_rows(rows: Ints) -> tuple[Ints, Ints]:
    """As np.unique along axis 0, which is slow on long arrays."""
    codes = np.zeros(len(rows), dtype=np.intp)
    for column in rows.T:
        codes = np.unique(codes * (column.max(initial=0) + 1) + column, return_inverse=True)[1]
    return rows[np.unique(codes, return_index=True)[1]], codes


def _places(times: Ints, steps: int) -> tuple[Ints, Ints]:
    """Each item's place among those of its time, and how many each time has."""
    counts = np.bincount(times, minlength=steps)
    order = np.argsort(times, kind="stable")
    places = np.empty_like(order)
    places[order] = np.arange(times.size) - (np.cumsum(counts) - counts)[times[order]]
    return places, counts


def _by_time(items: Ints, times: Ints, counts: Ints) -> tuple[Ints, ...]:
    return tuple(np.split(items[np.argsort(times, kind="stable")], np.cumsum(counts))[:-1])
