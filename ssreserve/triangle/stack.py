"""Triangles of one shape, so that a method can take them all in one pass."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from ssreserve.triangle.core import Triangle

_NUMBERS_PER_STACK = 100_000


class Stack:
    """Triangles with the same timeline and the same cells observed. Axis 0 is the member."""

    def __init__(self, triangles: Sequence[Triangle]) -> None:
        self.triangles = triangles
        self.first = first = triangles[0]  # for all that they share
        self.cumulative = np.array([triangle.cumulative for triangle in triangles])
        self.excluded = np.array([triangle.excluded for triangle in triangles])
        # Sums of the same numbers can differ in the last digit if their order in memory does.
        latest = self.cumulative[:, np.arange(len(first.origins)), first.latest_column]
        self.latest = np.ascontiguousarray(latest)


def stacks(triangles: Sequence[Triangle]) -> Iterator[tuple[list[int], Stack]]:
    """All the triangles in stacks of bounded size, each with its members' positions."""
    alike = defaultdict(list)
    for position, triangle in enumerate(triangles):
        alike[triangle.timeline, np.isnan(triangle.cumulative).tobytes()].append(position)
    for positions in alike.values():
        size = max(1, _NUMBERS_PER_STACK // max(triangles[positions[0]].shape) ** 2)
        for first in range(0, len(positions), size):
            chosen = positions[first : first + size]
            yield chosen, Stack([triangles[k] for k in chosen])
