"""Merging origins and development periods into longer ones."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ssreserve.arrays import Floats, Ints
from ssreserve.errors import bad_option, require_choice
from ssreserve.notes import Note, assumption, join_names, warn_of
from ssreserve.triangle.data import TriangleData, require_observations, settle
from ssreserve.triangle.labels.periods import period_label
from ssreserve.triangle.part_exposure import after_merging
from ssreserve.triangle.slices import without_empty_ages
from ssreserve.triangle.timeline import GRAIN_MONTHS, Timeline, grain_name
from ssreserve.wording import phrase


def grain_months(grain: str | None) -> int | None:
    if grain is None:
        return None
    require_choice("grain", grain, GRAIN_MONTHS)
    return GRAIN_MONTHS[grain]


def period_starts(months: Ints, length: int, year_end: int | None) -> Ints:
    """The start of the period that holds each month. Only whole years are fiscal."""
    return months - (months - ((year_end or 0) if length == 12 else 0)) % length


def anchored_ages(starts: Ints, step: int, valuation: int, oldest: int) -> Ints:
    """Ages in months whose diagonals lead up to the valuation: 6, 18, 30 at mid-year."""
    first = (valuation - int(starts[0]) - 1) % step + 1
    return np.arange(first, oldest + step, step)


def require_development_within(origin_length: int, step: int) -> None:
    if step > origin_length:
        raise bad_option(
            f"A development period of one {grain_name(step)} is longer than an origin of one "
            f"{grain_name(origin_length)}, so the origins would share no ages.",
            phrase("Lengthen both, with `grain={}`.", grain_name(step)),
            code="grain_too_coarse",
        )


def regrain(
    data: TriangleData, length: int | None, step: int | None, year_end: int | None
) -> TriangleData:
    """Origins of `length` months and development periods of `step`; None keeps what there is."""
    old = data.timeline
    length, step = length or old.origin_length, step or old.development_length
    if len(old.ages) == 1 and length == old.origin_length:
        return data
    if (length, step) == (old.origin_length, old.development_length):
        return data
    _require_possible(data, length, step)
    old_starts = np.array(old.origin_starts)
    merged = old_starts
    if length > old.origin_length:
        merged = period_starts(old_starts, length, year_end)
        if (old_starts + old.origin_length > merged + length).any():
            raise bad_option(
                f"Origins such as {old.origins[0]} straddle the end of a {grain_name(length)}.",
                phrase("Pass a `year_end` on which an origin ends."),
                code="origins_straddle",
            )
    starts, group = np.unique(merged, return_inverse=True)
    oldest = min(old.valuation - starts[0], (old_starts - merged).max() + old.age_months[-1])
    ages = anchored_ages(starts, step, old.valuation, int(oldest))
    own_ages = ages[None, :] - (old_starts - merged)[:, None]
    cells = _sum_by(group, _amounts_at(data, own_ages))
    started = _sum_by(group, (own_ages > 0).astype(float)) > 0
    cells[~started | (np.add.outer(starts, ages) > old.valuation)] = np.nan
    require_observations(cells)

    labels = _labels(old, starts, group, length)
    timeline = Timeline.in_months(labels, starts, ages, length, old.valuation, old.dated)
    exposure = None if data.exposure is None else _sum_by(group, data.exposure)
    notes = (*data.notes, *_notes(data, timeline, group, step))
    merged_data = replace(
        TriangleData(cells, timeline, exposure, None, notes, data.name, measure=data.measure),
        basis=data.basis,
        absent=settle(data).absent,  # a merged origin would hide the parts that it lacks
        confirm=data.confirm,
        share=data.share,
        has_dated_columns=data.has_dated_columns,
        is_past=data.is_past,
        layer=data.layer,
        ledger=data.ledger,
    )
    if length > old.origin_length:
        merged_data = after_merging(merged_data, old.valuation - int(starts[-1]))
    return without_empty_ages(merged_data)


def _require_possible(data: TriangleData, length: int, step: int) -> None:
    old = data.timeline
    if data.short_by or data.restated is not None:
        raise bad_option(
            "A part-period last diagonal cannot be merged into longer periods.",
            phrase("Keep the data's own `grain`, or pass `true_age=False` to leave it out."),
            code="part_diagonal_regrained",
        )
    if data.exclusion_mask.any():
        raise bad_option(
            "Exclusions do not carry over to other periods.",
            "Regrain first.",
            code="exclusions_regrained",
        )
    for kind, have, wanted in (
        ("origin", old.origin_length, length),
        ("development", old.development_length, step),
    ):
        if wanted % have:
            raise bad_option(
                f"Each {kind} period is one {grain_name(have)}, which cannot be split into "
                f"periods of one {grain_name(wanted)}.",
                "Choose a longer grain, or start from finer data.",
                code="grain_too_fine",
            )
    require_development_within(length, step)


def _amounts_at(data: TriangleData, ages: Ints) -> Floats:
    """Each origin's amount at these ages: zero before it starts, and flat after the last age."""
    known = np.array(data.timeline.age_months)
    columns = np.minimum(np.searchsorted(known, ages), len(known) - 1)
    amounts = np.take_along_axis(data.cumulative, columns, axis=1)
    return np.where(ages <= 0, 0.0, np.where(known[columns] <= ages, amounts, np.nan))


def _sum_by(group: Ints, values: Floats) -> Floats:
    return np.add.reduceat(values, np.flatnonzero(np.diff(group, prepend=-1)), axis=0)


def _labels(old: Timeline, starts: Ints, group: Ints, length: int) -> tuple[str, ...]:
    if length == old.origin_length:
        return old.origins
    if old.dated:
        return tuple(period_label(int(start), length) for start in starts)
    members = [np.flatnonzero(group == k) for k in range(len(starts))]
    return tuple(f"{old.origins[rows[0]]} to {old.origins[rows[-1]]}" for rows in members)


def _notes(data: TriangleData, new: Timeline, group: Ints, step: int) -> Iterator[Note]:
    old = data.timeline
    yield assumption(
        f"Regrained to origins of one {grain_name(new.origin_length)} and development periods "
        f"of one {grain_name(step)}, counted back from the valuation. Ages are in months.",
        code="regrained",
    )
    elapsed = np.minimum(new.valuation - np.array(new.origin_starts), new.origin_length)
    short = np.bincount(group) * old.origin_length < elapsed
    parts = grain_name(old.origin_length)
    text = f"Origin {{}} lacks some of its {parts}s, so it may develop unlike the others."
    yield from warn_of(join_names(np.array(new.origins)[short]), text, "origin_incomplete")
