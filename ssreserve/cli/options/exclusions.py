"""A command's exclusions, applied to segments that need not all have the same periods."""

from dataclasses import replace
from typing import Any

from ssreserve.cli.options.reading import Reading
from ssreserve.errors import ReservingError
from ssreserve.notes import assumption
from ssreserve.triangle.core import Triangle, from_data
from ssreserve.triangle.labels.origins import origin_number
from ssreserve.triangle.labels.periods import Calendar, read_period
from ssreserve.triangle.timeline import Timeline

_NAMED = ("exclude", "exclude_origin", "exclude_diagonal")


class SegmentExclusions:
    """A named exclusion applies to the segments that have it. One that none has is a slip."""

    def __init__(self, reading: Reading) -> None:
        self._reading = reading
        self._wanted = [(name, x) for name in _NAMED for x in getattr(reading, name) or ()]
        self._misses: dict[tuple[str, str], ReservingError] = {}
        self._found: set[tuple[str, str]] = set()

    def __call__(self, triangle: Triangle) -> Triangle:
        kept: dict[str, Any] = {name: [] for name in _NAMED}
        notes = []
        then = Reading(as_of=self._reading.as_of).adjusted(triangle) if self._wanted else triangle
        for name, value in self._wanted:
            alone: dict[str, Any] = {name: [value]}
            try:
                Reading(**alone).adjusted(then)
            except ReservingError as refusal:
                # A period that the segment has at another grain, or by another name, concerns it.
                if not _lies_outside(then.timeline, name, value):
                    raise
                self._misses.setdefault((name, value), refusal)
                flag = f"--{name.replace('_', '-')} {value}"
                notes.append(assumption(f"{flag} does not concern this segment."))
            else:
                self._found.add((name, value))
                kept[name].append(value)
        adjusted = replace(self._reading, **kept).adjusted(triangle)
        if not notes:
            return adjusted
        return from_data(replace(adjusted.parts, notes=(*adjusted.notes, *notes)))

    def require_all_found(self) -> None:
        for key, refusal in self._misses.items():
            if key not in self._found:
                problem = f"In every segment: {refusal.problem}"
                raise ReservingError(refusal.reason, problem, refusal.remedy)


def _lies_outside(timeline: Timeline, name: str, value: str) -> bool:
    """Whether an exclusion's origin or diagonal is wholly before the segment's, or after them."""
    label = value.partition(":")[0].strip() if name == "exclude" else value
    by_origin = name != "exclude_diagonal"
    if not timeline.dated:
        number, first, last = map(origin_number, (label, timeline.origins[0], timeline.origins[-1]))
        if number is None or first is None or last is None:
            return False
        return by_origin and not first <= number <= last
    try:
        period = read_period("the exclusion", label, Calendar())
    except ReservingError:
        return False
    end = timeline.origin_starts[-1] + timeline.origin_length if by_origin else timeline.valuation
    return period.end <= timeline.origin_starts[0] or period.start >= end
