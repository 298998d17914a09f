"""One triangle or book of a batch, or why there is none; and the exclusions that concern it."""

import traceback
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ssreserve.errors import Reason, ReservingError
from ssreserve.notes import Note, assumption
from ssreserve.triangle.core import Triangle
from ssreserve.triangle.exclusions import Exclusions
from ssreserve.triangle.labels.origins import origin_number
from ssreserve.triangle.labels.periods import Calendar, read_period
from ssreserve.triangle.line import Line
from ssreserve.triangle.timeline import Timeline
from ssreserve.wording import phrase

FAULT: Reason = "program_fault"


Outcome = Line | ReservingError


@dataclass(frozen=True)
class Segment:
    labels: tuple[str, ...]
    outcome: Outcome


@dataclass(frozen=True)
class Segments:
    """`columns` names the data of each segment's labels."""

    columns: tuple[str, ...]
    members: list[Segment]
    notes: tuple[Note, ...] = ()

    @property
    def lines(self) -> dict[int, Line]:
        """Those that were read, by their positions."""
        return {k: x.outcome for k, x in enumerate(self.members) if isinstance(x.outcome, Line)}

    def changed(self, change: Callable[[Line], Outcome]) -> "Segments":
        """With a change to each one that was read."""
        members = list(self.members)
        for k, line in self.lines.items():
            members[k] = replace(members[k], outcome=change(line))
        return replace(self, members=members)

    def noting(self, *notes: Note) -> "Segments":
        return replace(self, notes=(*self.notes, *notes))


def name_of(labels: tuple[str, ...]) -> str:
    return " / ".join(label or "(blank)" for label in labels)


def refusal_of(error: BaseException) -> ReservingError:
    """Only the words of an error, since its traceback would keep the segment's arrays alive."""
    if isinstance(error, ReservingError):
        return ReservingError(error.reason, error.problem, error.remedy, code=error.code)
    frames = traceback.extract_tb(error.__traceback__)
    place = f" in {Path(frames[-1].filename).name}, line {frames[-1].lineno}" if frames else ""
    return fault(f"{type(error).__name__}{place}: {str(error)[:300]}")


def raised_here(error: BaseException) -> bool:
    """Whether an error that a user's function let out is a refusal, or came from this package."""
    called = list(traceback.walk_tb(error.__traceback__))[1:]
    modules = (frame.f_globals.get("__name__", "") for frame, _ in called)
    return isinstance(error, ReservingError) or any(x.startswith("ssreserve.") for x in modules)


def fault(what: str) -> ReservingError:
    return ReservingError(
        FAULT,
        f"The program failed, through no fault of the data ({what}).",
        "Run the segment again, and report it if it recurs.",
        code=FAULT,
    )


def attempt(make: Callable[..., Line], *arguments: object) -> Outcome:
    try:
        return make(*arguments)
    except Exception as error:
        return refusal_of(error)


def noting(outcome: Outcome, *notes: Note) -> Outcome:
    return outcome if isinstance(outcome, ReservingError) else outcome.noting(*notes)


class SegmentExclusions:
    """Takes each segment back to `as_of`, and applies those of the exclusions that it has.

    Segments need not all have the same periods. An exclusion that none has is a slip, which
    `require_all_found` refuses once every segment has been seen.
    """

    def __init__(self, exclusions: Exclusions, as_of: object = None) -> None:
        self._exclusions, self._as_of = exclusions, as_of
        self._misses: dict[tuple[str, Any], ReservingError] = {}
        self._found: set[tuple[str, Any]] = set()

    def __call__(self, line: Line) -> Line:
        line = line if self._as_of is None else line.as_of(self._as_of)
        return line.changed(self._excluded, sides_only=True)

    def _excluded(self, triangle: Triangle) -> Triangle:
        kept: dict[str, Any] = {"cells": [], "origins": [], "diagonals": []}
        notes = []
        for kind in kept:
            for label in getattr(self._exclusions, kind):
                if self._has(triangle, kind, label):
                    kept[kind].append(label)
                else:
                    shown = ":".join(label) if kind == "cells" else label
                    text = phrase("`{}` {} does not concern this segment.", kind, shown)
                    notes.append(assumption(text, code="exclusion_not_in_segment"))
        return triangle.without(replace(self._exclusions, **kept)).noting(*notes)

    def require_all_found(self) -> None:
        for key, refusal in self._misses.items():
            if key not in self._found:
                raise refusal.within("In every segment")

    def _has(self, triangle: Triangle, kind: str, label: Any) -> bool:
        try:
            Exclusions.from_mapping({kind: [label]}).applied(triangle.data)
        except ReservingError as refusal:
            # A period that the segment has at another grain, or by another name, concerns it.
            period = label[0] if kind == "cells" else label
            if not _lies_outside(triangle.timeline, period, is_origin=kind != "diagonals"):
                raise
            self._misses.setdefault((kind, label), refusal)
            return False
        self._found.add((kind, label))
        return True


def _lies_outside(timeline: Timeline, label: str, is_origin: bool) -> bool:
    """Whether an origin or a diagonal is wholly before the segment's, or after them."""
    if not timeline.dated:
        number, first, last = map(origin_number, (label, timeline.origins[0], timeline.origins[-1]))
        if number is None or first is None or last is None:
            return False
        return is_origin and not first <= number <= last
    try:
        period = read_period("the exclusion", label, Calendar())
    except ReservingError:
        return False
    end = timeline.origin_starts[-1] + timeline.origin_length if is_origin else timeline.valuation
    return period.end <= timeline.origin_starts[0] or period.start >= end
