"""The record of what was assumed, left out or repaired on the way to a result."""

from collections.abc import Iterable
from dataclasses import astuple, dataclass, field, replace
from typing import Any

from ssreserve.wording import Phrase, joined, phrase


@dataclass(frozen=True)
class Subject:
    """What a note or a refusal concerns, where there are several lines, sides or methods."""

    line: str = ""
    method: str = ""
    side: str = ""

    def __or__(self, inner: "Subject") -> "Subject":
        pairs = zip(astuple(self), astuple(inner), strict=True)
        return Subject(*(": ".join(dict.fromkeys(filter(None, pair))) for pair in pairs))

    def before(self, sentence: str) -> Phrase:
        return joined(": ", filter(None, (self.line, self.method, self.side, sentence)))


@dataclass(frozen=True)
class Note:
    """An assumption, or a warning: something about a right figure that needs judgement.

    Programs go by its `code`, which stays when the wording changes.
    """

    code: str
    sentence: str
    is_warning: bool
    subject: Subject = Subject()
    since: int | None = field(default=None, compare=False)  # false of a triangle valued earlier

    @property
    def text(self) -> Phrase:
        return self.subject.before(self.sentence)

    @property
    def options(self) -> tuple[str, ...]:
        """The keywords that it names."""
        return Phrase(self.sentence).keywords

    def about(self, *, line: str = "", method: str = "", side: str = "") -> "Note":
        return replace(self, subject=Subject(line, method, side) | self.subject)

    def within(self, place: str) -> "Note":
        """The same, after the file, valuation or scenario in which it arose."""
        return replace(self, sentence=Phrase(place, ": ", self.sentence))

    def to_dict(self) -> dict[str, Any]:
        kind = "warning" if self.is_warning else "assumption"
        subject = {name: x or None for name, x in vars(self.subject).items()}
        return {
            "code": self.code,
            "kind": kind,
            **subject,
            "options": self.options,
            "text": self.text,
        }


def warning(text: str, *, code: str = "other", since: int | None = None) -> Note:
    return Note(code, text, True, since=since)


def assumption(text: str, *, code: str = "other", since: int | None = None) -> Note:
    return Note(code, text, False, since=since)


def warn_of(names: str, text: str, code: str) -> list[Note]:
    """A warning with the names in place of {} in the text, unless there are none."""
    return [warning(phrase(text, names), code=code)] if names else []


def assume_of(names: str, text: str, code: str) -> list[Note]:
    """The same for what needs no decision."""
    return [assumption(phrase(text, names), code=code)] if names else []


class Noted:
    """A result that carries notes, its own and those of whatever it was made from."""

    _notes: tuple[Note, ...]  # set this, or override `notes`

    @property
    def notes(self) -> tuple[Note, ...]:
        """The warnings and assumptions, each with its `code`, `subject`, `options` and `text`."""
        return self._notes

    @property
    def warnings(self) -> tuple[str, ...]:
        """What needs judgement."""
        return tuple(dict.fromkeys(note.text for note in self.notes if note.is_warning))

    @property
    def assumptions(self) -> tuple[str, ...]:
        """What was taken as given, or chosen by the user."""
        return tuple(dict.fromkeys(note.text for note in self.notes if not note.is_warning))


def has_note(notes: Iterable[Note], code: str) -> bool:
    return any(note.code == code for note in notes)


def new_warnings(result: Noted, known: Noted) -> list[Note]:
    """Those of one result that another does not give already."""
    given = set(known.warnings)
    return [x for x in dict.fromkeys(result.notes) if x.is_warning and x.text not in given]


def join_names(items: Iterable[object], most: int = 8) -> str:
    """Join items for a message, counting those past the first few."""
    names = [str(item) for item in items]
    if len(names) > most:
        return f"{', '.join(names[:most])} and {len(names) - most} more"
    return ", ".join(names)
