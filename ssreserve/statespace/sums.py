"""Adding up scattered entries, over any batch axes."""

from dataclasses import dataclass

import numpy as np

from ssreserve.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Sums:
    """A sparse 0/1 matrix: output k adds the inputs `picks[starts[k]:starts[k + 1]]`."""

    picks: Ints
    starts: Ints

    @classmethod
    def of(cls, outputs: Ints, inputs: Ints) -> "Sums":
        order = np.argsort(outputs, kind="stable")
        return cls(inputs[order], np.flatnonzero(np.diff(outputs[order], prepend=-1)))

    def __call__(self, inputs: Floats) -> Floats:
        picked = inputs.take(self.picks, axis=-1)
        if self.starts.size == self.picks.size:
            return picked
        return np.add.reduceat(picked, self.starts, axis=-1)
