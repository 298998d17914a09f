"""Settling a file's latest diagonal: filler, part periods, and the stated valuation."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ssreserve.errors import ReservingError
from ssreserve.io.options import ReadOptions
from ssreserve.notes import Note, assumption, join_names, warning
from ssreserve.triangle import slices
from ssreserve.triangle.data import TriangleData
from ssreserve.triangle.labels.dates import month_label, simplified
from ssreserve.triangle.labels.periods import Calendar, read_periods
from ssreserve.triangle.true_ages import with_part_diagonal
from ssreserve.wording import Option, phrase

THIN = 4  # a last diagonal with this many times fewer payments than is usual may hold only strays
_AS_AT = re.compile(
    r"\b(?:as (?:at|of|on)|at|valued|valuation(?: date)?|evaluated|data to|stand|per|au)[ :]+"
    r"(?=([^\n]{4,30}))"
)


def settle_latest(data: TriangleData, heading: str, options: ReadOptions) -> TriangleData:
    origins = data.timeline.origins
    if (latest := slices.zero_filled_after(data, options.are_increments)) is not None:
        note = assumption(
            "Zeros and dashes after the latest diagonal are future cells.", code="future_zeros"
        )
        # A stated valuation can make a last diagonal of no payments real.
        if options.are_increments and options.valuation:
            latest = max(latest, _stated(data, options))
        data = slices.cut_at(data, latest, note)
    elif not options.are_increments and (latest := slices.carried_forward_after(data)) is not None:
        note = warning(
            phrase(
                "Every origin repeats its amount to the right of one diagonal, so those cells are "
                "taken as future. If they are real, pass `valuation`."
            ),
            code="future_carried_forward",
        )
        data = data if options.valuation else slices.cut_at(data, latest, note)
    if options.true_age and (month := _part_titled(data, heading, options)):
        options = replace(options, valuation=month)
        data = data.noting(
            assumption(f"By the title, the valuation is {month}.", code="valuation_from_title")
        )
    if options.valuation:
        data = _at_valuation(data, options)
    else:
        data = data.noting(*_title_doubts(data, heading, options), *_shape_doubts(data, options))
    if (instant := slices.part_period_end(data)) is not None:
        data = _with_part_period(data, instant, options)
    data = slices.cut_at(data, data.timeline.valuation)
    if unborn := origins[len(data.timeline.origins) :]:
        text = f"Origin {join_names(unborn)} has no amounts by the latest diagonal and is left out."
        begun = data.timeline.origin_starts[-1] + data.timeline.origin_length
        late = begun < data.timeline.valuation
        data = data.noting(
            warning(text, code="origin_without_amounts")
            if late
            else assumption(text, code="origin_not_begun")
        )
    return data.noting(*_skipped_ages(data))


def _stated(data: TriangleData, options: ReadOptions) -> int:
    label = options.valuation or ""
    if _has_unknown_year_end(data, options) and label not in data.timeline.origins:
        raise ReservingError(
            "ambiguous",
            phrase(
                "The origins are fiscal years, so `valuation` {} cannot be placed among them.",
                label,
            ),
            phrase('Pass `year_end="MONTH"` too.'),
            code="year_end_unknown",
        )
    return slices.instant_of(data.timeline, label, Option("valuation"), options.date_order)


def _has_unknown_year_end(data: TriangleData, options: ReadOptions) -> bool:
    timeline = data.timeline
    fiscal = any(p and p.fiscal for p in read_periods(timeline.origins, options.calendar))
    return fiscal and options.year_end_month is None and timeline.origin_starts[0] % 12 == 0


def _at_valuation(data: TriangleData, options: ReadOptions) -> TriangleData:
    timeline = data.timeline
    instant = _stated(data, options)
    valued = np.unique(timeline.instants[~np.isnan(data.cumulative)])
    if instant < valued[0]:
        raise ReservingError(
            "bad_option",
            phrase("`valuation` {} is before the first amount.", options.valuation),
            f"Choose one from {slices.instant_label(timeline, int(valued[0]))} on.",
            code="valuation_before_data",
        )
    if instant > timeline.valuation:
        end = slices.instant_label(timeline, timeline.valuation)
        note = warning(
            f"The valuation is {options.valuation}, but the data end at {end}.",
            code="data_end_before_valuation",
        )
        return data.noting(note)
    if instant not in valued:
        return _with_part_period(data, instant, options)
    later = int(((timeline.instants > instant) & ~np.isnan(data.cumulative)).sum())
    dropped = f" The {later:,} cells after it are left out." if later else ""
    return slices.cut_at(
        data,
        instant,
        assumption(f"The valuation is {options.valuation}.{dropped}", code="valuation_given"),
    )


def _with_part_period(data: TriangleData, instant: int, options: ReadOptions) -> TriangleData:
    """Leave out the diagonal that is valued at this instant, or mark it for its true ages."""
    whole = slices.cut_before_part(data, instant)
    return with_part_diagonal(data, whole, instant) if options.true_age else whole


def _part_titled(data: TriangleData, heading: str, options: ReadOptions) -> str | None:
    """The month at which the title values the data, if that is within their last period."""
    if options.valuation or not data.timeline.dated or _has_unknown_year_end(data, options):
        return None
    stated, latest = _titled_valuations(heading), data.timeline.valuation
    if len(set(stated)) == 1 and latest - data.timeline.development_length < stated[0] < latest:
        return month_label(stated[0] - 1)
    return None


def _title_doubts(data: TriangleData, heading: str, options: ReadOptions) -> Iterator[Note]:
    """Refuse or doubt a latest diagonal that is not at the date which the title gives."""
    if not data.timeline.dated or _has_unknown_year_end(data, options):
        return
    if not (stated := _titled_valuations(heading)):
        return
    latest, step = data.timeline.valuation, data.timeline.development_length
    month, end = month_label(stated[0] - 1), month_label(latest - 1)
    if all(latest - step < instant < latest for instant in stated):
        raise ReservingError(
            "ambiguous",
            f"The title values the data at {month}, but by the ages the latest diagonal runs "
            f"to {end}, so it may cover only part of a period.",
            phrase(
                "Pass `valuation={}` to leave it out, with `true_age` to use it, `year_end` if "
                "the years are fiscal, or `valuation={}` if it is whole.",
                month,
                end,
            ),
            code="part_diagonal_titled",
        )
    if all(abs(instant - latest) >= max(step, 3) for instant in stated):
        yield warning(
            f"The title values the data at {month}, but the amounts run to {end}. Check the "
            "latest diagonal.",
            code="title_date_differs",
        )


def _titled_valuations(heading: str) -> list[int]:
    """The instants that "as at 30 June 2024" could mean."""
    for line in heading.splitlines():
        for found in _AS_AT.finditer(simplified(line[:300])):
            words = found[1].split()
            for count in range(len(words), 0, -1):
                label = " ".join(words[:count]).strip(".,;:()")
                readings = (read_periods([label], Calendar(None, o))[0] for o in ("dmy", "mdy"))
                if periods := [period for period in readings if period and period.length < 12]:
                    return [p.start if p.day == 1 else p.end for p in periods]
    return []


def _shape_doubts(data: TriangleData, options: ReadOptions) -> Iterator[Note]:
    timeline, observed = data.timeline, ~np.isnan(data.cumulative)
    if observed[-1, -1] and min(observed.shape) > 1:
        yield warning(
            phrase(
                "Every origin has reached the last age. If the lower right holds projections, "
                "pass `valuation`."
            ),
            code="lower_right_filled",
        )
    due = timeline.instants == timeline.valuation
    few = 2 * (due & observed).sum() < due.sum()
    if few and options.are_increments:
        # Many cells have no payment, so only the diagonals before can show how many is few.
        counts = np.unique(timeline.instants[observed], return_counts=True)[1]
        few = THIN * counts[-1] <= counts[-4:-1].max(initial=0)
    if few:
        yield warning(
            phrase(
                "Few origins reach the latest diagonal: {}. If that is a stray amount, remove it "
                "or pass `valuation`.",
                timeline.name_cells(due & observed),
            ),
            since=timeline.valuation,
            code="stray_diagonal",
        )


def _skipped_ages(data: TriangleData) -> list[Note]:
    steps = np.diff(data.timeline.age_months)
    if not steps.size or steps.min() == steps.max():
        return []
    j = int(np.argmax(steps > steps.min()))
    earlier, later = data.timeline.ages[j : j + 2]
    return [
        warning(
            f"The ages are unevenly spaced: {earlier} is followed by {later}.", code="uneven_ages"
        )
    ]
