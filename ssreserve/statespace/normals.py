"""Standard normals, kept for the next caller whose generator is in the same state.

Every segment of a batch, and every stress of a forecast, draws with the same seed. For a small
triangle, making the normals would be most of that work. They are kept only while something holds
the store: a batch, or a state-space fit.
"""

import threading
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

from ssreserve.arrays import Floats

_MOST_ROWS = 250  # a larger job would not fit
_MOST_NUMBERS = 25_000_000  # 200 MB: room for a posterior sample and for a point estimate


class Normals:
    """The store. `shared_normals` gives the one that is in use."""

    def __init__(self) -> None:
        # By a generator's state and the length of a row: the rows so far, and its state after each.
        self._kept: dict[tuple[str, int], tuple[Floats, list[Any]]] = {}
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        """A stored forecast leaves the numbers behind."""
        return shared_normals, ()

    def draw(self, rng: np.random.Generator, rows: int, columns: int) -> Floats:
        """What `rng.standard_normal((rows, columns))` gives, and does to `rng`. Read-only."""
        if not 0 < rows <= _MOST_ROWS:
            return rng.standard_normal((rows, columns))
        key = repr(rng.bit_generator.state), columns
        with self._lock:
            normals, states = self._kept.pop(key, (np.zeros((0, columns)), []))
            if rows > len(states):
                if states:
                    rng.bit_generator.state = states[-1]
                old, normals = normals, np.empty((rows, columns))
                normals[: len(old)] = old
                for row in normals[len(old) :]:
                    rng.standard_normal(out=row)
                    states.append(rng.bit_generator.state)
                normals.flags.writeable = False
            rng.bit_generator.state = states[rows - 1]
            self._kept[key] = normals, states
            # Each row counts for a few numbers more, as its state takes room too.
            while sum(x.size + 100 * len(x) for x, _ in self._kept.values()) > _MOST_NUMBERS:
                del self._kept[next(iter(self._kept))]  # the least recently used
        return normals[:rows]


_held: WeakValueDictionary[None, Normals] = WeakValueDictionary()


def shared_normals() -> Normals:
    """The store that something already holds, or else a new one."""
    return _held.setdefault(None, Normals())
