"""A line's claim counts: reported = closed + open, so any two give the third."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TypeVar

import numpy as np

from ssreserve.errors import bad_data, named_refusals
from ssreserve.notes import Note, assume_of, join_names
from ssreserve.triangle.alignment import align
from ssreserve.triangle.book import as_read, on_one_grid
from ssreserve.triangle.core import Triangle, from_data
from ssreserve.triangle.line import Line
from ssreserve.triangle.measure import COUNTS, Count
from ssreserve.triangle.true_ages import at_true_ages
from ssreserve.wording import phrase

_Line = TypeVar("_Line", bound=Line)
_ROUNDING = 0.5  # of a claim


def with_counts(line: _Line, given: Mapping[Count, Triangle]) -> _Line:
    """The line with these in place of any that it had, and with what follows from them."""
    counts, notes = dict[str, Triangle](), list[Note]()
    if given:
        for key, triangle in given.items():
            with named_refusals(side=f"{key} counts"):
                align(
                    [line.lead.replaced(name="the amounts"), triangle.replaced(name="the counts")]
                )
        counts = _completed({key: as_read(triangle) for key, triangle in given.items()})
        text = "The {} counts follow from the others, as reported = closed + open."
        notes = assume_of(join_names(x for x in counts if x not in given), text, "counts_follow")
    sides = {key: x for key, x in line.triangles.items() if key not in line.others}
    return line._holding(sides | _at_true_ages(counts)).noting(*notes)


def _completed(given: Mapping[Count, Triangle]) -> dict[str, Triangle]:
    """Each cell that one of the three lacks is filled from the other two."""
    alignment = align(list(given.values()))
    timeline = alignment.timeline
    grids = dict(zip(given, on_one_grid(list(given.values()), alignment), strict=True))
    blank = np.full(timeline.instants.shape, np.nan)
    reported, closed, still_open = (grids.get(key, blank) for key in COUNTS)
    if (apart := np.abs(reported - closed - still_open) > _ROUNDING).any():
        raise bad_data(
            f"The reported counts are not closed plus open in {timeline.name_cells(apart)}.",
            phrase("Name the two that are right: `reported_count`, `closed_count`, `open_count`."),
            code="counts_disagree",
        )
    implied = closed + still_open, reported - still_open, reported - closed
    counts = {}
    for key, follows in zip(COUNTS, implied, strict=True):
        own = grids.get(key, blank)
        cells = np.where(np.isnan(own), follows, own)
        if (negative := cells < 0).any():
            raise bad_data(
                f"The {key} counts come to less than nil in {timeline.name_cells(negative)}.",
                phrase("Correct them, or name the one that is right, as with `reported_count`."),
                code="counts_negative",
            )
        if not np.isnan(cells).all():
            data = given.get(key, next(iter(given.values()))).data
            data = replace(data, notes=data.notes if key in given else (), absent=(), ledger=None)
            data = replace(data, cumulative=cells, timeline=timeline, exposure=None, excluded=None)
            counts[str(key)] = from_data(replace(data, name=f"{key} counts", measure="count"))
    return counts


def _at_true_ages(counts: Mapping[str, Triangle]) -> dict[str, Triangle]:
    """Open claims are a balance, with no pattern to interpolate. The other two have one."""
    if not any(triangle.data.short_by for triangle in counts.values()):
        return dict(counts)
    restated = {key: from_data(at_true_ages(x.data)) for key, x in counts.items() if key != "open"}
    if "open" not in counts:
        return restated
    if len(restated) < 2:
        raise bad_data(
            "Open counts alone cannot be restated at the ages of a part-year diagonal.",
            phrase("Give the reported or closed counts too, or pass `true_age=False`."),
            code="open_counts_alone",
        )
    reported, closed = restated.values()
    cells = (reported.to_frame() - closed.to_frame()).loc[list(closed.origins), list(closed.ages)]
    source = closed.data.restated and replace(closed.data.restated, given=counts["open"].data)
    # Each is interpolated by its own pattern, so they may cross where next to none are open.
    changes = {"cumulative": np.maximum(cells.to_numpy(), 0.0), "restated": source}
    return restated | {"open": closed.replaced(name="open counts", **changes)}
