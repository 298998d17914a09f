"""The record of what was assumed, left out or repaired on the way to a result."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace

from ssreserve.keywords import worded


@dataclass(frozen=True)
class Note:
    """A plain sentence. A warning is one that could change a reader's trust in the numbers."""

    text: str
    is_warning: bool
    since: int | None = field(default=None, compare=False)  # false of a triangle valued earlier

    def about(self, subject: str) -> "Note":
        """The same, after the name of the line or method that it concerns."""
        return replace(self, text=f"{subject}: {self.text}")


def warning(text: str, since: int | None = None) -> Note:
    return Note(worded(text), True, since)


def assumption(text: str, since: int | None = None) -> Note:
    return Note(worded(text), False, since)


class Noted:
    """A result that carries notes, its own and those of whatever it was made from."""

    _notes: tuple[Note, ...]  # set this, or override `notes`

    @property
    def notes(self) -> tuple[Note, ...]:
        return self._notes

    @property
    def warnings(self) -> tuple[str, ...]:
        """What was left out or repaired, or makes the numbers doubtful."""
        return tuple(dict.fromkeys(note.text for note in self.notes if note.is_warning))

    @property
    def assumptions(self) -> tuple[str, ...]:
        """What was taken as given, or chosen by the user."""
        return tuple(dict.fromkeys(note.text for note in self.notes if not note.is_warning))


def join_names(items: Iterable[object], most: int = 8) -> str:
    """Join items for a message, counting those past the first few."""
    names = [str(item) for item in items]
    if len(names) > most:
        return f"{', '.join(names[:most])} and {len(names) - most} more"
    return ", ".join(names)
