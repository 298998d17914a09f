"""The figures that are at hand, so that a step fits only the line that it changes."""

import json
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path
from typing import Any

from ssreserve.app.figures import CompanyFigures, Figures
from ssreserve.errors import ReservingError
from ssreserve.review import paths
from ssreserve.review.core import Review
from ssreserve.review.tables import Margins, Reporting

_SPARE = 4  # beside those of the step that is shown
# These move neither the reserve nor its range.
_INERT = (
    *("stress", "why", "stale", "levels", "discount", "timing", "tail_delay"),
    *Margins.names(),
    *Reporting.names(),
)


class Cache:
    """A file that has been edited is read again. `shared` are a company's draws and seed."""

    def __init__(self) -> None:
        self._lines: dict[str, Figures] = {}  # the least recently used first
        self._total: dict[Any, CompanyFigures] = {}

    def line(
        self, review: Review, shared: dict[str, Any], stop: ReservingError | None = None
    ) -> Figures:
        key = key_of(review.to_mapping() | shared)
        found = self._lines.pop(key, None)
        self._lines[key] = found or Figures(review.change(**dict.fromkeys(_INERT), **shared), stop)
        return self._lines[key]

    def total(self, company: Any, members: Mapping[str, Figures]) -> CompanyFigures:
        key = key_of(company.to_mapping()), *members.items()
        if key not in self._total:
            bare = company.with_lines(company.lines, **dict.fromkeys(_INERT))
            self._total = {key: CompanyFigures(bare, members)}
        return self._total[key]

    def also(self, review: Review, shared: dict[str, Any], figures: Figures) -> None:
        """They are this review's too, as when its data have only been copied."""
        self._lines[key_of(review.to_mapping() | shared)] = figures

    def trim(self, needed: Collection[Figures]) -> None:
        spare = [key for key, x in self._lines.items() if x not in needed]
        self._forget(spare[:-_SPARE])

    def forget_unread(self) -> None:
        self._forget([key for key, x in self._lines.items() if not x.lines])

    def _forget(self, keys: Iterable[str]) -> None:
        for key in keys:
            del self._lines[key]


def key_of(settings: Mapping[str, Any]) -> str:
    """What the figures depend on: the settings that move them, and the state of their files."""
    moving = {key: x for key, x in settings.items() if key not in _INERT}
    return json.dumps([moving, [*map(_stamp, paths.all_files(moving))]], sort_keys=True)


def _stamp(name: str) -> tuple[int, int] | None:
    try:
        found = Path(name).stat()
    except (OSError, ValueError):
        return None
    return found.st_mtime_ns, found.st_size
