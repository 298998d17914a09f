"""How a system is stored: where its nonzero entries lie, apart from what they are.

Step t is one joint matrix, which takes (1, β, α_t, ε_t) to (y_t, α_{t+1}):

    | c  X  Z  G |
    | d  W  T  H |

Step 0 has no observations and no incoming state: it makes α_1.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ssreserve.arrays import Floats, Ints
from ssreserve.statespace.sparse import Pattern


@dataclass(frozen=True, eq=False)
class Frame:
    """The dimensions of one step, and its entries' flat positions in the joint matrix."""

    observations: int
    next_states: int
    means: int  # the constant and the coefficients
    states: int
    disturbances: int
    positions: Ints
    entries: slice  # of the system's values

    @property
    def shape(self) -> tuple[int, int]:
        return self.observations + self.next_states, self.means + self.states + self.disturbances

    def joint(self, values: Floats) -> Floats:
        rows, columns = self.shape
        flat = np.zeros((*values.shape[:-1], rows * columns))
        flat[..., self.positions] = values[..., self.entries]
        return flat.reshape(*values.shape[:-1], rows, columns)

    def split(self, joint: Floats) -> tuple[Floats, Floats, Floats]:
        """The columns for (1, β), for α_t and for ε_t."""
        first, second = self.means, self.means + self.states
        return joint[..., :first], joint[..., first:second], joint[..., second:]

    @cached_property
    def sparse(self) -> Pattern | None:
        """The joint matrix's pattern, if products gain from it."""
        return self._pattern(self.shape[1])

    @cached_property
    def sparse_means(self) -> Pattern | None:
        """The same, of the columns for (1, β)."""
        return self._pattern(self.means)

    def _pattern(self, width: int) -> Pattern | None:
        shape = self.shape[0], width
        rows, columns = np.divmod(self.positions, self.shape[1])
        kept = np.flatnonzero(columns < width)
        if not Pattern.pays(shape, kept.size):
            return None
        return Pattern(rows[kept], columns[kept], self.entries.start + kept, shape)


@dataclass(frozen=True, eq=False)
class Layout:
    frames: tuple[Frame, ...]

    @property
    def coefficients(self) -> int:
        return self.frames[0].means - 1

    @cached_property
    def footprint(self) -> int:
        """About how many numbers the filter keeps for one member of a batch."""
        return sum(sum(frame.shape) ** 2 // 4 + 1 for frame in self.frames)

    def matches(self, other: "Layout") -> bool:
        return len(self.frames) == len(other.frames) and all(
            a.shape == b.shape and np.array_equal(a.positions, b.positions)
            for a, b in zip(self.frames, other.frames, strict=True)
        )
