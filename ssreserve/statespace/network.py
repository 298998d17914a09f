"""Building a system from equations, so that no model has to lay out matrices.

A model names its shocks and variables, each at a time, and says what each variable is a weighted
sum of. Compiling keeps only what the observations depend on, and holds a value in the state
just from the step that makes it to the last step that reads it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import numpy as np

from ssreserve.arrays import Floats, Ints
from ssreserve.statespace.parameters import Values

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
        twin = Network()
        for name, value in vars(self).items():
            setattr(twin, name, list(value) if isinstance(value, list) else value)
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
