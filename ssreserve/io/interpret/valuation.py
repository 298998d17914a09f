"""Settling a file's latest diagonal: filler, part periods, and the stated valuation."""

from dataclasses import replace

import numpy as np

from ssreserve.errors import ambiguous, bad_data, bad_option
from ssreserve.io.interpret import misplaced
from ssreserve.io.interpret.titled import by_title
from ssreserve.io.options import ReadOptions
from ssreserve.notes import Note, assume_of, assumption, has_note, join_names, warning
from ssreserve.triangle import slices
from ssreserve.triangle.confirming import confirmed
from ssreserve.triangle.data import TriangleData
from ssreserve.triangle.labels.periods import read_periods
from ssreserve.triangle.true_ages import with_part_diagonal
from ssreserve.wording import Option, phrase


def settle_latest(data: TriangleData, heading: str, options: ReadOptions) -> TriangleData:
    listed = data
    data = _without_filler(data, options)
    data = data.noting(*misplaced.mistyped_origin(data, options))
    if not options.valuation:
        data, month = _dated(data, heading, options)
        options = replace(options, valuation=month)
    if options.valuation:
        data = _at_valuation(data, options)
    _require_month_end(data, options)
    if (instant := slices.part_period_end(data)) is not None:
        data = _with_part_period(data, instant, options)
    data = slices.cut_at(data, data.timeline.valuation)
    return data.noting(*_origins_left_out(listed, data, options), *_skipped_ages(data))


def _without_filler(data: TriangleData, options: ReadOptions) -> TriangleData:
    if (latest := slices.zero_filled_after(data, options.are_increments)) is not None:
        note = assumption(
            "Zeros and dashes after the latest diagonal are future cells.", code="future_zeros"
        )
        # A stated valuation can make a last diagonal of no payments real.
        if options.are_increments and options.valuation:
            latest = max(latest, _stated(data, options))
        return slices.cut_at(data, latest, note)
    if options.are_increments or options.valuation:
        return data
    if (latest := slices.carried_forward_after(data)) is None:
        return data
    text = phrase(
        "Every origin repeats its amount to the right of one diagonal, so those cells are taken "
        "as future. If they are real, pass `valuation`."
    )
    return slices.cut_at(data, latest, assumption(text, code="future_carried_forward"))


def _dated(
    data: TriangleData, heading: str, options: ReadOptions
) -> tuple[TriangleData, str | None]:
    """With no valuation given: the data, and the month within their last period that dates them."""
    misplaced.require_no_strays(data, options)
    data = data.noting(*misplaced.filled_square(data))
    is_fiscal = _has_unknown_year_end(data, options)
    titled, notes = None, list[Note]()
    if data.timeline.dated and not is_fiscal:
        titled, notes = by_title(data, heading, options)
    data = data.noting(*notes)
    latest = slices.part_period_end(data) or data.timeline.valuation
    # A fiscal year is placed at the December of the year that it ends in, up to 11 months late.
    misplaced.require_past(data, (titled or latest) - 11 * is_fiscal)
    if titled is None and not slices.shows_its_date(data):
        slices.require_finished(data, phrase("Pass the date of the data as `valuation`."))
        misplaced.require_whole_diagonal(data, options)
    if titled is None or titled == latest:
        return data, None
    return data, data.timeline.instant_label(titled)


def _stated(data: TriangleData, options: ReadOptions) -> int:
    label = options.valuation or ""
    is_own = label in (*data.timeline.origins, data.timeline.latest_label)
    if _has_unknown_year_end(data, options) and not is_own:
        raise ambiguous(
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
        raise bad_option(
            phrase("`valuation` {} is before the first amount.", options.valuation),
            f"Choose one from {timeline.instant_label(int(valued[0]))} on.",
            code="valuation_before_data",
        )
    if instant > timeline.valuation:
        return _beyond_the_data(data, instant, options)
    if instant not in valued:
        if data.has_dated_columns and options.true_age is None:
            raise ambiguous(
                f"The valuation is {options.valuation}, and no column has that date.",
                phrase(
                    "Pass `true_age=False` to go back to the column before it, or `true_age=True` "
                    "if the last column holds the amounts at that date."
                ),
                code="valuation_between_columns",
            )
        return _with_part_period(data, instant, options)
    later = int(((timeline.instants > instant) & ~np.isnan(data.cumulative)).sum())
    dropped = f" The {later:,} cells after it are left out." if later else ""
    text = f"The valuation is {options.valuation}.{dropped}"
    return slices.cut_at(data, instant, assumption(text, code="valuation_given"))


def _beyond_the_data(data: TriangleData, instant: int, options: ReadOptions) -> TriangleData:
    """The valuation is after the last amount, which is no matter if no cell lies between."""
    timeline = data.timeline
    end = timeline.latest_label
    text = f"The valuation is {options.valuation}, and the last amounts are at {end}."
    between = timeline.future & (timeline.instants <= instant)
    period = read_periods([options.valuation or ""], options.calendar)[0]
    lacks_none = not between.any() or slices.part_period_end(data) is not None
    holds_end = period is not None and period.start < timeline.valuation and lacks_none
    if holds_end or not timeline.future.any():
        return data.noting(assumption(text, code="valuation_given"))
    remedy = phrase("Add the later amounts, or pass `valuation={}` for the reserve then.", end)
    if not (options.are_increments and instant in timeline.instants):
        raise bad_data(text, remedy, code="data_end_before_valuation")
    if not misplaced.may_be_quiet(data, between):
        words = [f"quiet:{timeline.instant_label(instant)}"]
        confirmed(options, words, text, remedy, code="data_end_before_valuation")
    note = assumption(f"{text} Nothing was paid in between.", code="nil_to_valuation")
    return replace(data, timeline=replace(timeline, valuation=instant)).noting(note)


def _require_month_end(data: TriangleData, options: ReadOptions) -> None:
    """A last column in mid-month has no true age in months, and was left out when it was placed."""
    is_left_out = has_note(data.notes, "mid_month_left_out")
    is_cut = options.valuation and _stated(data, options) <= data.timeline.valuation
    if is_left_out and options.true_age is not False and not is_cut:
        raise ambiguous(
            "The last diagonal is dated within a month, and ages are whole months.",
            phrase(
                "Date it at the nearest month-end to project from it, or pass `true_age=False` "
                "to leave it out."
            ),
            code="valued_in_mid_month",
        )


def _with_part_period(data: TriangleData, instant: int, options: ReadOptions) -> TriangleData:
    """Mark the diagonal that is valued at this instant for its true ages, or leave it out."""
    whole = slices.cut_before_part(data, instant)
    return whole if options.true_age is False else with_part_diagonal(data, whole, instant)


def _origins_left_out(listed: TriangleData, data: TriangleData, options: ReadOptions) -> list[Note]:
    """Of the origins that have not reached the first age."""
    timeline, first = listed.timeline, len(data.timeline.origins)
    later = np.array(timeline.origins[first:])
    valuation = data.timeline.valuation - data.short_by
    begun = np.array(timeline.origin_starts[first:]) < valuation
    if not begun.any():
        text = "Origin {} has no amounts by the latest diagonal and is left out."
        return assume_of(join_names(later), text, "origin_not_begun")
    text = (
        f"Origin {join_names(later[begun])} has begun, but has not reached the first age, "
        f"{timeline.ages[0]}, and the total leaves it out."
    )
    if (blank := begun & np.isnan(listed.cumulative[first:]).all(axis=1)).any():
        remedy = "Add its amounts, in a column for its age."
        words = later[blank].tolist()
        return [confirmed(options, words, text, remedy, code="origin_before_first_age")]
    return [assumption(text, code="origin_before_first_age")]


def _skipped_ages(data: TriangleData) -> list[Note]:
    steps = np.diff(data.timeline.age_months)
    if not steps.size or steps.min() == steps.max():
        return []
    j = int(np.argmax(steps > steps.min()))
    earlier, later = data.timeline.ages[j : j + 2]
    text = f"The ages are unevenly spaced: {earlier} is followed by {later}."
    return [warning(text, code="uneven_ages")]
