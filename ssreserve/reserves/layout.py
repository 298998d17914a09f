"""Where each line's origins and future periods lie among those of the lines' total."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ssreserve.arrays import Floats, Ints
from ssreserve.errors import bad_data
from ssreserve.triangle.alignment import aligned, distinct_names
from ssreserve.triangle.core import Triangle
from ssreserve.triangle.labels.periods import period_label
from ssreserve.triangle.regrain import anchored_ages
from ssreserve.triangle.timeline import Timeline


@dataclass(frozen=True, eq=False)
class Layout:
    """The total has the longest grains of any line, so several of a line's rows may share one."""

    names: tuple[str, ...]
    timeline: Timeline
    periods: list[str]
    rows: Sequence[Ints]  # of each line's origins
    places: Sequence[Ints]  # and of its `future_periods`

    def on_origins(self, line: int, values: Floats) -> Floats:
        """Sums of what a line has by origin, on its last axis."""
        return values @ np.eye(len(self.timeline.origins))[self.rows[line]]

    def on_periods(self, line: int, values: Floats) -> Floats:
        return values @ np.eye(len(self.periods))[self.places[line]]


def laid_out(
    triangles: Sequence[Triangle], periods: Sequence[Sequence[str]], names: Sequence[str] = ()
) -> Layout:
    """The lines share a valuation date, so only their tails move: all to one last period."""
    names = distinct_names(names or (x.name for x in triangles))
    own = [x.timeline for x in triangles]
    longest = max(own, key=lambda x: x.origin_length)
    step = max(x.development_length for x in own)
    merged = [_merged(name, x, longest, step) for name, x in zip(names, own, strict=True)]
    alignment = aligned(names, [timeline for timeline, _ in merged])
    timeline = alignment.timeline
    before_tail = [
        np.arange(len(labels) - ("tail" in labels)) * x.calendar_length // timeline.calendar_length
        for x, labels in zip(own, periods, strict=True)
    ]
    count = max(int(x.max(initial=-1)) + 1 for x in before_tail)
    labels = [timeline.diagonal_label(timeline.latest_diagonal + 1 + k) for k in range(count)]
    tails = ["tail" in x for x in periods]
    return Layout(
        names,
        timeline,
        [*labels, "tail"] if any(tails) else labels,
        [rows[group] for rows, (_, group) in zip(alignment.rows, merged, strict=True)],
        [np.append(x, count) if tail else x for x, tail in zip(before_tail, tails, strict=True)],
    )


def _merged(name: str, own: Timeline, longest: Timeline, step: int) -> tuple[Timeline, Ints]:
    """A line's timeline at the total's grains, and the origin there of each of its own."""
    length, old = longest.origin_length, np.array(own.origin_starts)
    if (own.origin_length, own.development_length) == (length, step) or not (
        own.dated and longest.dated
    ):
        return own, np.arange(old.size)
    into = (old - longest.origin_starts[0]) % length
    if (straddles := into + own.origin_length > length).any():
        raise bad_data(
            f"Origin {own.origins[straddles.argmax()]} of {name} does not lie within one of the "
            f"other lines' origins, such as {longest.origins[0]}.",
            "Label the origins of all the lines by one calendar.",
            code="lines_not_aligned",
        )
    starts, group = np.unique(old - into, return_inverse=True)
    is_kept = own.origin_length == length
    labels = own.origins if is_kept else [period_label(int(x), length) for x in starts]
    ages = anchored_ages(starts, step, own.valuation, own.age_months[-1] + step)
    return Timeline.in_months(labels, starts, ages, length, own.valuation, True), group
