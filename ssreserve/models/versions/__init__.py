"""The versions of `auto`: one file in this folder for each, which holds every figure of its model.

Signed forecasts rest on them, so a released file never changes. A better model is a new file.
docs/components.md describes the files, and docs/calibration.md how their figures were chosen.
"""

import re
from collections.abc import Iterable
from importlib.resources import files

from ssreserve.models.versions.loader import read_version
from ssreserve.notes import Note, assumption

_FILES = {
    int(named[1]): file
    for file in files(__name__).iterdir()
    if (named := re.fullmatch(r"auto-(\d+)\.toml", file.name))
}
VERSIONS = {f"auto-{k}": read_version(_FILES[k].read_text("utf-8")) for k in sorted(_FILES)}
NEWEST = f"auto-{max(_FILES)}"  # what `auto` stands for


def notes_on_version(names: Iterable[str]) -> list[Note]:
    """Which version `auto` is, if one of these models' names has it."""
    if not any("auto" in re.split("[+, _]", name) for name in names):
        return []
    return [
        assumption(
            f"auto is {NEWEST} in this release. Later ones keep it under that name.",
            code="auto_version",
        )
    ]
