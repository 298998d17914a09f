"""Triangles of one shape, with their notes, so that a method can take them all in one pass."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

import numpy as np

from ssreserve.arrays import Mask
from ssreserve.errors import ReservingError
from ssreserve.notes import Note
from ssreserve.triangle.core import Triangle

_NUMBERS_PER_STACK = 100_000
_Made = TypeVar("_Made")


class TriangleArray:
    """Triangles with the same timeline and the same cells observed. Axis 0 is the member.

    `cumulative` and `excluded` are (members, origins, ages), and `latest` is (members, origins).
    """

    def __init__(self, triangles: Sequence[Triangle]) -> None:
        self.triangles = triangles
        self.first = first = triangles[0]  # for all that they share
        self.cumulative = np.array([triangle.cumulative for triangle in triangles])
        self.excluded = np.array([triangle.excluded for triangle in triangles])
        # Sums of the same numbers can differ in the last digit if their order in memory does.
        latest = self.cumulative[:, np.arange(len(first.origins)), first.latest_column]
        self.latest = np.ascontiguousarray(latest)


def stacks(triangles: Sequence[Triangle]) -> Iterator[tuple[list[int], TriangleArray]]:
    """All the triangles in stacks of bounded size, each with its members' positions."""
    alike = defaultdict(list)
    for position, triangle in enumerate(triangles):
        alike[triangle.timeline, np.isnan(triangle.cumulative).tobytes()].append(position)
    for positions in alike.values():
        size = max(1, _NUMBERS_PER_STACK // max(triangles[positions[0]].shape) ** 2)
        for first in range(0, len(positions), size):
            chosen = positions[first : first + size]
            yield chosen, TriangleArray([triangles[k] for k in chosen])


class StackLog:
    """A mask has a row for each member, and concerns the members that have anything chosen.

    A refused member stays in the arrays, where its figures mean nothing, and is passed over here.
    The refusal of the last one is raised, so a stack of one behaves as a single triangle does.
    """

    def __init__(self, count: int = 1) -> None:
        self.notes: list[list[Note]] = [[] for _ in range(count)]
        self.refusals: dict[int, ReservingError] = {}

    def note(self, chosen: Mask, make: Callable[[Mask], Note]) -> None:
        """`make` words the note from a member's row of the mask, and from nothing else of it."""
        for member, note in self._made(chosen, make):
            self.notes[member].append(note)

    def note_all(self, *notes: Note) -> None:
        for log in self.notes:
            log += notes

    def refuse(self, chosen: Mask, make: Callable[[Mask], ReservingError]) -> None:
        for member, refusal in self._made(chosen, make):
            self._refuse(member, refusal)

    def each(self, chosen: Mask, work: Callable[[int], None]) -> None:
        """For what is too rare or too involved to do on the whole stack at once."""
        for member in self._members(chosen):
            try:
                work(member)
            except ReservingError as refusal:
                self._refuse(member, refusal)

    def _members(self, chosen: Mask) -> list[int]:
        if not np.count_nonzero(chosen):
            return []
        concerned = np.flatnonzero(chosen.reshape(len(chosen), -1).any(axis=1)).tolist()
        return [member for member in concerned if member not in self.refusals]

    def _made(self, chosen: Mask, make: Callable[[Mask], _Made]) -> Iterator[tuple[int, _Made]]:
        made: dict[bytes, _Made] = {}
        for member in self._members(chosen):
            if (key := chosen[member].tobytes()) not in made:
                made[key] = make(chosen[member])
            yield member, made[key]

    def _refuse(self, member: int, refusal: ReservingError) -> None:
        self.refusals[member] = refusal
        if len(self.refusals) == len(self.notes):
            raise refusal
