"""A triangle cut back: to an earlier valuation, or to its true latest diagonal.

The latest diagonal may hide behind future cells that were filled in, or behind a part period.
"""

from dataclasses import replace

import numpy as np

from ssreserve.arrays import Mask
from ssreserve.errors import ReservingError, ambiguous, bad_option
from ssreserve.notes import Note, assumption
from ssreserve.triangle.data import Basis, TriangleData, keep, require_whole_periods
from ssreserve.triangle.exclusions import find_label
from ssreserve.triangle.labels.dates import full_year, last_day, settle_date_order
from ssreserve.triangle.labels.origins import part_year_end
from ssreserve.triangle.labels.periods import Calendar, read_period
from ssreserve.triangle.labels.place import UNFINISHED, part_period_warning
from ssreserve.triangle.part_exposure import with_whole_exposure
from ssreserve.triangle.timeline import Timeline
from ssreserve.triangle.true_ages import at_true_ages, with_part_diagonal
from ssreserve.values import label_text
from ssreserve.wording import phrase


def as_of(data: TriangleData, period: object) -> TriangleData:
    timeline = data.timeline
    label = label_text(period)
    instant = instant_of(timeline, _diagonal_by_number(timeline, label), "The as-of period")
    first = int(timeline.instants[0, 0])
    if not first <= instant < timeline.valuation + timeline.calendar_length:
        raise bad_option(
            f"The triangle has no valuation as of {label}.",
            f"Choose one from {timeline.diagonal_label(0)} to {timeline.latest_label}.",
            code="no_such_valuation",
        )
    if instant < timeline.valuation:
        require_no_rules(data, "after as_of")
        require_whole_periods(data, "An earlier valuation")
    reached = timeline.label_at(instant)
    note = assumption(
        f"As of {label}: everything after the diagonal of {reached} is left out.", code="as_of"
    )
    true_then = tuple(x for x in data.notes if x.since is None or x.since <= instant)
    return cut_at(replace(data, notes=true_then, is_past=True), instant, note)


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


def _diagonal_by_number(timeline: Timeline, label: str) -> str:
    """The period of the diagonal that a small number counts from 1. Other labels are kept."""
    count = timeline.latest_diagonal + 1
    if not (timeline.dated and label.isdecimal() and len(label) < 4 and 1 <= int(label) <= count):
        return label
    period = timeline.diagonal_label(int(label) - 1)
    years = range(timeline.origin_starts[0] // 12, (timeline.valuation - 1) // 12 + 1)
    if len(label) == 2 and full_year(label) in years and str(full_year(label)) != period:
        raise ambiguous(
            f"As of {label} could mean the year {full_year(label)}, or the diagonal of {period}.",
            "Write the period in full.",
            code="as_of_ambiguous",
        )
    return period


def require_no_rules(data: TriangleData, instead: str) -> None:
    if data.has_rule_exclusions:
        raise bad_option(
            "The triangle's exclusions were chosen by a rule from all of today's data, which a "
            "past valuation could not have seen.",
            phrase("Give `keep_last`, `highest` and `lowest` {} instead.", instead),
            code="exclusions_by_rule",
        )


def instant_of(timeline: Timeline, label: str, option: str, order: str | None = None) -> int:
    """The last month-end in a period, or the instant of a diagonal given by its own label."""
    diagonals = [timeline.diagonal_label(t) for t in range(timeline.latest_diagonal + 1)]
    if label in diagonals or not timeline.dated:
        diagonal = find_label("diagonal", label, diagonals)
        return int(timeline.instants[0, 0]) + diagonal * timeline.calendar_length
    if label in timeline.origins:
        return timeline.origin_starts[timeline.origins.index(label)] + timeline.origin_length
    year_end = timeline.origin_starts[0] % 12 if timeline.origin_length == 12 else 0
    calendar = Calendar(year_end or None, order or settle_date_order([label]))
    period = read_period(option, label, calendar)
    return period.start if 0 < period.day < last_day(period.start) - 3 else period.end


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


def with_part_period_restated(data: TriangleData) -> TriangleData:
    """With no reading options: restated at its true ages, if its labels show a part diagonal."""
    labelled = None if shows_its_date(data) else part_year_end(data.timeline.origins, Calendar())
    if (instant := part_period_end(data) or labelled) is None:
        require_finished(data, phrase("Use read_triangle, and pass the date as `valuation`."))
        return data
    try:
        data = with_part_diagonal(data, cut_before_part(data, instant), instant)
        return at_true_ages(with_whole_exposure(replace(data, basis=Basis(earned_only=True))))
    except ReservingError as refusal:
        raise refusal.with_remedy(refusal.remedy + " Its options are read_triangle's.") from None


def require_finished(data: TriangleData, remedy: str) -> None:
    for note in data.notes:
        if note.code == UNFINISHED:
            raise ambiguous(note.sentence, remedy, code="part_diagonal_undated")


def part_period_end(data: TriangleData) -> int | None:
    """The instant of a last diagonal that is out of step with all the others."""
    timeline = data.timeline
    observed = ~np.isnan(data.cumulative)
    instants = np.unique(timeline.instants[observed])
    age_gaps = np.diff(timeline.age_months)
    if len(age_gaps) > 2 and len(set(age_gaps[:-1])) == 1 and age_gaps[-1] < age_gaps[0]:
        # Ages 12, 24, 36, 42: the short last column dates the whole diagonal.
        short = timeline.instants[observed[:, -1], -1]
        if short.size == 1 and 0 < instants[-1] - short[0] < age_gaps[0]:
            return int(short[0])
    gaps = np.diff(instants)
    if len(gaps) > 2 or (len(gaps) == 2 and gaps[0] == timeline.origin_length):
        step = int(np.gcd.reduce(gaps[:-1]))
        if step in {3, 6, 12} and gaps[-1] % step:
            return int(instants[-1])
    return None


def shows_its_date(data: TriangleData) -> bool:
    """Whether the labels date the last diagonal, as 12, 24, 36 do not and 6, 18, 30 do."""
    timeline = data.timeline
    is_off_cycle = timeline.age_months[0] % timeline.development_length != 0
    return is_off_cycle or data.has_dated_columns or part_period_end(data) is not None


def cut_before_part(data: TriangleData, instant: int) -> TriangleData:
    """Go back to the last whole diagonal before a valuation that lies between two."""
    timeline = data.timeline
    earlier: Mask = ~np.isnan(data.cumulative) & (timeline.instants < instant)
    whole = int(timeline.instants[earlier].max())
    note = part_period_warning(timeline.instant_label(instant), timeline.instant_label(whole))
    return without_empty_ages(cut_at(data, whole, note))


def without_empty_ages(data: TriangleData) -> TriangleData:
    used = (~np.isnan(data.cumulative)).sum(axis=0) > 0
    return keep(data, np.ones(len(data.cumulative), dtype=bool), used)
