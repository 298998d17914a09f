"""The notes and refusals of each member of a stack."""

from collections.abc import Callable, Iterator
from typing import TypeVar

import numpy as np

from ssreserve.arrays import Mask
from ssreserve.errors import ReservingError
from ssreserve.notes import Note

_Made = TypeVar("_Made")


class Ledger:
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
        for own in self.notes:
            own += notes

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
