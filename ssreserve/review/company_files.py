"""Where a company keeps its lines' reviews."""

import re
from collections.abc import Container, Iterator
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING

from ssreserve.errors import (
    bad_option,
)
from ssreserve.review import paths

if TYPE_CHECKING:
    from ssreserve.review.company import CompanyReview


def unsaved_lines(
    company: "CompanyReview", target: Path, among: Container[str] | None = None
) -> dict[str, Path]:
    """Where each line that is new or changed would go: in a folder named as the company is."""
    folder, places = target.with_suffix(""), dict[str, Path]()
    taken = {str(line.path).casefold() for line in company._lines.values()}
    for name, line in company._lines.items():
        if line._is_saved() or (among is not None and name not in among):
            continue
        if line.path is not None and line.path.parent == folder:
            places[name] = line.path
        elif line.path is not None and target == company._path:
            raise bad_option(
                f"That changes {name}, whose review may be part of other companies too.",
                f"Change {line.path.name} itself, or save the company under another name.",
                code="line_is_shared",
            )
        else:
            places[name] = next(
                x for x in _file_names(folder, name) if str(x).casefold() not in taken
            )
            taken.add(str(places[name]).casefold())
    return places


def _file_names(folder: Path, name: str) -> Iterator[Path]:
    """With nothing in them that leads to another folder, or that Windows refuses."""
    stem = re.sub(r"[^\w&+ -]+", "-", name).strip(" -")[:80] or "line"
    stem += "-" * bool(re.fullmatch(r"(?i)con|prn|aux|nul|(com|lpt)\d", stem))
    yield folder / f"{stem}{paths.SUFFIX}"
    yield from (folder / f"{stem}-{k}{paths.SUFFIX}" for k in count(2))
