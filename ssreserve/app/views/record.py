"""Review: every entry that the file will hold, with its reason; and those that have gone stale."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ssreserve.app.controls import Control, control, edit_of, label_of, whose
from ssreserve.app.documents import READING, sources_of
from ssreserve.app.slots import FIXED, Slot, filled
from ssreserve.app.views import factors
from ssreserve.app.views.selection import as_typed
from ssreserve.fitting.settings import OF_A_FIT, entry_name
from ssreserve.review.core import Review
from ssreserve.review.tables import LISTS, OF_A_COMPANY, SETTINGS, TABLES
from ssreserve.selection.choices import Choice, as_choices

_RECORDED = TABLES[""].settings  # these can be removed, and are not typed
# Where each is set, the narrowest first.
_VIEWS = {
    "factors": {"factors", *factors.BY_CLICK, *factors.UNDER_A_TRIANGLE, *factors.OF_ITS_TAIL},
    "data": {"data", *READING},
    "margins": {*TABLES["discounting"].settings, *TABLES["risk"].settings},
    "reserve": TABLES["reinsurance"].settings.keys(),
    "selection": OF_A_FIT.keys(),
}


@dataclass(frozen=True)
class Entry:
    key: str
    whose: str = ""
    control: Control | None = None
    lines: tuple[str, ...] = ()  # its value, if it has no box here
    removal: dict[str, str] | None = None


@dataclass(frozen=True)
class Stale:
    of: str  # the line, in a company
    key: str
    title: str
    text: str
    view: str


def view(review: Review, is_line: bool) -> dict[str, Any]:
    """A line's draws, discounting and the like are its company's."""
    keys = [key for key in SETTINGS if key not in (*FIXED, *LISTS, *_RECORDED, "groups")]
    if review.lines or is_line:
        keys = [key for key in keys if (key in OF_A_COMPANY) != is_line]
    groups: dict[str, dict[str, str]] = {}
    for key in keys:
        groups.setdefault(SETTINGS[key].heading or "Method", {})[key] = label_of(key)
    return {"entries": entries_of(review), "reasons": review.get("why"), "keys": groups}


def entries_of(review: Review) -> list[Entry]:
    settings = review.to_mapping()
    source = next((key for key in ("lines", "example") if key in settings), "files")
    found = [Entry(source, lines=tuple(review.lines or sources_of(review)))]
    for slot in filled(review):
        key, value, removal = slot.key, slot.value(review), edit_of(slot, "remove")
        if key == "select":
            found.append(Entry(key, lines=(*map(_in_words, as_choices(value)),), removal=removal))
        elif key == "methods":
            names = (entry_name(x) + f" = {x.get('model')}" * ("model" in x) for x in value)
            found.append(Entry(key, lines=(*names,), removal=removal))
        elif key in _RECORDED:
            found.append(Entry(key, lines=(Path(slot.text(value)).name,), removal=removal))
        else:
            found.append(Entry(key, whose(slot), control(review, slot), removal=removal))
    if stress := settings.get("stress"):
        lines = (f"{name}: {Slot('stress').text(x)}" for name, x in stress.items())
        found.append(Entry("stress", lines=(*lines,), removal=edit_of(Slot("stress"), "remove")))
    listed = {x.key for x in found}
    return found + [Entry(x, lines=("not set",)) for x in review.get("why") if x not in listed]


def stale_in(review: Review, of: str) -> list[Stale]:
    """Its own, and a company's lines'."""
    found = []
    for name, one in {of: review, **review.lines}.items():
        for key, text in one.get("stale").items():
            setting, _, label = key.partition(" ")
            view = next((x for x, keys in _VIEWS.items() if setting in keys), "review")
            title = f"{label_of(setting)} {label}".strip()
            found.append(Stale(name, key, title, text, "company" if setting == "line" else view))
    return found


def _in_words(choice: Choice) -> str:
    where = ", ".join(filter(None, [choice.line, choice.origins]))
    return f"{where}: {as_typed(choice)}" + (f" ({choice.reason})" if choice.reason else "")
