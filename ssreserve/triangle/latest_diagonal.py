"""Finding the true latest diagonal, behind filled-in future cells and part periods."""

from dataclasses import replace

import numpy as np

from ssreserve.arrays import Mask
from ssreserve.notes import Note
from ssreserve.triangle.data import TriangleData, keep
from ssreserve.triangle.labels.dates import month_label
from ssreserve.triangle.labels.valuations import part_period_warning
from ssreserve.triangle.timeline import Timeline


def cut_at(data: TriangleData, instant: int, *notes: Note) -> TriangleData:
    """The triangle as it stood at an instant, without the origins and ages not yet reached."""
    timeline = data.timeline
    known = timeline.instants <= instant
    cut = replace(
        data,
        cumulative=np.where(known, data.cumulative, np.nan),
        timeline=replace(timeline, valuation=int(timeline.instants[known].max())),
        excluded=None if data.excluded is None else data.excluded & known,
        notes=(*data.notes, *notes),
    )
    return keep(cut, known[:, 0], known[0])


def instant_label(timeline: Timeline, instant: int) -> str:
    return month_label(instant - 1) if timeline.dated else f"month {instant}"


def zero_filled_after(data: TriangleData, incremental: bool = False) -> int | None:
    """The latest diagonal, if there are zeros after it that stand for future cells."""
    cells, instants = data.cumulative, data.timeline.instants
    moving = np.nan_to_num(cells) != 0
    if not moving.any():
        return None
    latest = int(instants[moving].max())
    zeros = (cells == 0) & (instants > latest)
    if not zeros.any():
        return None
    # Whole diagonals of zeros with blanks beyond are real, in a book with next to no claims.
    whole = zeros[(instants > latest) & ~data.timeline.future].all()
    wiped_out = (zeros[:, 1:] & moving[:, :-1]).any(axis=1).sum()
    if (
        whole
        and data.timeline.future.any()
        and (incremental or 2 * wiped_out < max(len(cells) - 1, 3))
    ):
        return None
    return latest


def carried_forward_after(data: TriangleData) -> int | None:
    """The latest diagonal, if each amount on it is repeated to the right-hand edge."""
    cells, instants = data.cumulative, data.timeline.instants
    if np.isnan(cells[-1]).any() or len(cells) < 3:
        return None
    moved = np.nan_to_num(np.diff(cells, axis=1)) != 0
    if not moved.any():
        return None
    latest = int(instants[:, 1:][moved].max())
    # Origins that settle by themselves do so at one age, not all on one diagonal.
    stopping = moved & (instants[:, 1:] == latest)
    settled_age = np.flatnonzero(moved.any(axis=0))[-1]
    early = stopping[:, :settled_age].sum()
    return latest if early > 1 and latest >= instants[-1, 0] else None


def without_part_period(data: TriangleData) -> TriangleData:
    """Leave out a last diagonal that is out of step with all the others."""
    timeline = data.timeline
    observed = ~np.isnan(data.cumulative)
    instants = np.unique(timeline.instants[observed])
    age_gaps = np.diff(timeline.age_months)
    if len(age_gaps) > 2 and len(set(age_gaps[:-1])) == 1 and age_gaps[-1] < age_gaps[0]:
        # Ages 12, 24, 36, 42: the short last column dates the whole diagonal.
        short = timeline.instants[observed[:, -1], -1]
        if short.size == 1 and 0 < instants[-1] - short[0] < age_gaps[0]:
            return cut_before_part(data, int(short[0]))
    gaps = np.diff(instants)
    if len(gaps) > 2 or (len(gaps) == 2 and gaps[0] == timeline.origin_length):
        step = int(np.gcd.reduce(gaps[:-1]))
        if step in {3, 6, 12} and gaps[-1] % step:
            return cut_before_part(data, int(instants[-1]))
    return data


def cut_before_part(data: TriangleData, instant: int) -> TriangleData:
    """Go back to the last whole diagonal before a valuation that lies between two."""
    timeline = data.timeline
    earlier: Mask = ~np.isnan(data.cumulative) & (timeline.instants < instant)
    whole = int(timeline.instants[earlier].max())
    note = part_period_warning(instant_label(timeline, instant), instant_label(timeline, whole))
    cut = cut_at(data, whole, note)
    return without_empty_ages(cut)


def without_empty_ages(data: TriangleData) -> TriangleData:
    used = (~np.isnan(data.cumulative)).sum(axis=0) > 0
    return keep(data, np.ones(len(data.cumulative), dtype=bool), used)
