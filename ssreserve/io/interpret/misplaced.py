"""Amounts that cannot be where their labels put them, and so would move the valuation."""

from datetime import date

import numpy as np

from ssreserve.arrays import Mask, last_observed
from ssreserve.errors import ambiguous, bad_data
from ssreserve.io.options import ReadOptions
from ssreserve.notes import Note, warning
from ssreserve.triangle.confirming import confirmed
from ssreserve.triangle.data import TriangleData
from ssreserve.triangle.labels.periods import period_label
from ssreserve.triangle.last_diagonal import Progress, progress
from ssreserve.wording import phrase

UNLIKELY = 0.001  # the chance below which a lack of payments is no accident


def mistyped_origin(data: TriangleData, options: ReadOptions) -> list[Note]:
    """Refuse the one origin whose row has the shape of an origin that is missing."""
    timeline, observed = data.timeline, ~np.isnan(data.cumulative)
    rows = np.flatnonzero(observed.any(axis=1))
    if rows.size < 4:
        return []
    starts, ages = np.array(timeline.origin_starts)[rows], np.array(timeline.age_months)
    first, last = observed[rows].argmax(axis=1), last_observed(data.cumulative[rows])
    ends = starts + ages[last]
    values, counts = np.unique(ends, return_counts=True)
    diagonal = values[counts.argmax()]
    odd = (ends > diagonal) | ((ends < diagonal) & (last < ages.size - 1))
    places = diagonal - ages[last]
    if not odd.any():  # under columns of valuations, it starts late instead
        odd, places = first > 0, starts + ages[first] - ages[0]
    if odd.sum() != 1 or counts.max() < 3:
        return []
    place, others, length = int(places[odd][0]), starts[~odd], timeline.origin_length
    vacant = np.arange(others[0] - length, others[-1] + 2 * length, length)
    if place not in vacant or place in timeline.origin_starts:
        return []
    label = timeline.origins[rows[odd][0]]
    meant = period_label(place, length) if timeline.dated else "another, which is missing"
    problem = f"Origin {label} is out of step with the rest, and its row has the shape of {meant}."
    return [confirmed(options, [label], problem, "Correct its label.", code="origin_mistyped")]


def require_no_strays(data: TriangleData, options: ReadOptions) -> None:
    """Refuse a few amounts that lie beyond the last diagonal which most origins reach."""
    timeline, observed = data.timeline, ~np.isnan(data.cumulative)
    instants, counts = np.unique(timeline.instants[observed], return_counts=True)
    every = np.sort(timeline.instants, axis=None)
    due = np.searchsorted(every, instants, "right") - np.searchsorted(every, instants)
    # In the far corner, one stray is half of its diagonal or all of it.
    reached = (2 * counts > due) & (counts > 1)
    if not reached.any() or reached[-1]:
        return
    k = int(np.flatnonzero(reached)[-1])
    beyond = observed & (timeline.instants > instants[k])
    following = timeline.instants == every[every > instants[k]][0]
    lacking = following & ~observed
    # A new origin, with older ones brought up to date beside it, is a diagonal that has gaps.
    if beyond[-1, 0] and beyond.sum() > 1 and beyond.sum() == counts[k + 1]:
        return
    if beyond.sum() >= counts[k] or lacking.sum() < max(2, following.sum() / 2):
        return
    # Payments thin out as a book runs off, and a stray follows a diagonal that is still full.
    is_thinning = counts[k] < 0.85 * due[k]
    if options.are_increments and (is_thinning or may_be_quiet(data, lacking, beyond.sum())):
        return
    raise bad_data(
        f"Most origins end at {timeline.label_at(instants[k])}, and a few amounts lie beyond: "
        f"{timeline.name_cells(beyond)}.",
        phrase(
            "Correct or remove them, or pass `valuation={}` to leave them out. If the data do "
            "run to the last of them, pass `valuation={}`.",
            timeline.label_at(instants[k]),
            timeline.label_at(instants[-1]),
        ),
        code="stray_diagonal",
    )


def may_be_quiet(data: TriangleData, cells: Mask, spared: int = 0) -> bool:
    """Whether all but a few of these cells may lack payments by chance, as earlier ones do."""
    earlier = data.timeline.instants < data.timeline.instants[cells].min()
    blank = (np.isnan(data.cumulative) & earlier).sum(axis=0)
    # Each age has its own rate, drawn towards the whole table's where it has few cells.
    rates = (blank + (blank.sum() + 1) / (earlier.sum() + 2)) / (earlier.sum(axis=0) + 1)
    chance = np.prod(rates[np.nonzero(cells)[1]])
    return bool(chance * float(cells.sum() + spared) ** min(spared, 20) >= UNLIKELY)


def filled_square(data: TriangleData) -> list[Note]:
    """A lower right that is filled in is run-off, unless it follows one factor at each age."""
    timeline, cells = data.timeline, data.cumulative
    if np.isnan(cells[-1, -1]) or min(cells.shape) < 2:
        return []
    diagonal = int(timeline.instants[-1, 0])
    remedy = phrase("`valuation={}`", timeline.label_at(diagonal))
    lower = timeline.instants[:, 1:] > diagonal
    if _follows_factors(data, lower, 3) and not _follows_factors(data, ~lower, 1):
        raise ambiguous(
            f"After {timeline.label_at(diagonal)}, every origin grows by the same factor at each "
            "age, so the lower right holds projections.",
            phrase(
                "Pass {} to leave them out, or `valuation={}` if they are real.",
                remedy,
                timeline.latest_label,
            ),
            code="lower_right_projected",
        )
    text = phrase(
        "Every origin has reached the last age. For the reserve as it stood at the newest "
        "origin's first age, pass {}.",
        remedy,
    )
    return [warning(text, code="lower_right_filled")]


def _follows_factors(data: TriangleData, steps: Mask, least: int) -> bool:
    """Whether these steps have one ratio at each age, to rounding, and `least` of them show it."""
    before = np.where(steps, data.cumulative[:, :-1], 0.0)
    after = np.where(steps, data.cumulative[:, 1:], 0.0)
    volumes = before.sum(axis=0)
    factors = np.divide(after.sum(axis=0), volumes, out=np.ones(volumes.size), where=volumes > 0)
    rounding = np.minimum(1 + factors, 0.005 * np.abs(after))
    moves = (np.abs(after - before) > 5 * rounding).sum(axis=0)
    is_exact = (np.abs(after - factors * before) <= rounding).all()
    return bool(is_exact and np.maximum(moves - 1, 0).sum() >= least)


def today() -> date:
    return date.today()


def require_past(data: TriangleData, latest: int) -> None:
    """Refuse amounts that are valued after this month."""
    timeline, now = data.timeline, 12 * today().year + today().month
    is_square = not np.isnan(data.cumulative[-1, -1])
    # Origins that have yet to begin are made up, and their dates mean nothing.
    if not timeline.dated or latest <= now or (timeline.origin_starts[-1] >= now and not is_square):
        return
    remedy = phrase("Pass the date of the data as `valuation`, or `year_end` for fiscal years.")
    if is_square:
        diagonal = timeline.label_at(timeline.instants[-1, 0])
        remedy = phrase("Pass the date of the data, such as `valuation={}`.", diagonal)
    raise ambiguous(
        f"The amounts run to {timeline.latest_label}, which has yet to end, so "
        "the last of them are projections or cover only part of a period.",
        remedy,
        code="valued_after_today",
    )


def last_progress(data: TriangleData, options: ReadOptions) -> Progress | None:
    cells, timeline = data.cumulative, data.timeline
    if options.are_increments:
        cells = np.where(timeline.future, np.nan, np.nancumsum(cells, axis=1))
    return progress(cells, timeline.instants, timeline.valuation)


def require_whole_diagonal(data: TriangleData, options: ReadOptions) -> None:
    """Refuse a last year that nothing dates, and in which every origin falls well short."""
    timeline = data.timeline
    # Shorter periods have seasons.
    moved = last_progress(data, options) if timeline.calendar_length == 12 else None
    if moved and moved.looks_part:
        label = "" if timeline.dated else "Label the origins with their years. "
        raise ambiguous(
            f"Every origin falls short on the last diagonal, which has {moved.share:.0%} of a "
            f"year's usual development. Origin {timeline.origins[-1]} starts as low, so the "
            "diagonal may cover only part of a year.",
            phrase(
                "{}Pass its month as `valuation`, or `valuation={}` if it is whole.",
                label,
                timeline.latest_label,
            ),
            code="part_diagonal_undated",
        )
