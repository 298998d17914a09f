"""Review: every setting that the file will hold, with its reason."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ssreserve.app.controls import as_text, as_typed
from ssreserve.review.core import Review
from ssreserve.review.paths import PATH_KEYS
from ssreserve.review.tables import LISTS, SETTINGS
from ssreserve.selection.choices import Choice, as_choices

_NOT_SHOWN = ("why", "stale", "blocks", "sha256", "latest_diagonal")
_FIXED = ("files", "example", "auto")


@dataclass(frozen=True)
class Setting:
    key: str
    lines: list[str]  # its value
    about: str
    reason: str
    is_removable: bool


def settings_of(review: Review) -> list[Setting]:
    found = []
    for key, value in review.to_mapping().items():
        if key in _NOT_SHOWN:
            continue
        entries = value if key in (*LISTS, "files") else [value]
        if key == "select":
            entries = list(map(_in_words, as_choices(value)))
        if key == "methods":
            entries = [x["label"] if len(x) == 1 else x for x in value]
        if key == "cells":
            scoped: Any = SETTINGS[key].kind
            entries = [scoped.each(value, lambda cells: [f"{i} from age {j}" for i, j in cells])]
        if key in PATH_KEYS:
            entries = [Path(x).name if isinstance(x, str) else x for x in entries]
        about = SETTINGS[key].help if key in SETTINGS else ""
        reason = review.get("why").get(key, "")
        found.append(Setting(key, list(map(as_text, entries)), about, reason, key not in _FIXED))
    return found


def _in_words(choice: Choice) -> str:
    where = ", ".join(filter(None, [choice.line, choice.origins]))
    return f"{where}: {as_typed(choice)}" + (f" ({choice.reason})" if choice.reason else "")
