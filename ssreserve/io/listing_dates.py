"""Telling the dates of single events from periods, and putting losses into origin periods."""

from dataclasses import replace

import numpy as np

from ssreserve.arrays import Floats, Ints
from ssreserve.errors import ReservingError
from ssreserve.io.cutoff import require_no_stray
from ssreserve.io.interpret.records import Axis, Records
from ssreserve.io.options import Options
from ssreserve.notes import Note, assumption
from ssreserve.triangle.labels.origins import place_origins, spacing_of
from ssreserve.triangle.labels.periods import Period, period_label, read_periods
from ssreserve.triangle.labels.valuations import with_late_closes_moved
from ssreserve.triangle.limits import require_size
from ssreserve.triangle.regrain import period_starts
from ssreserve.triangle.timeline import grain_name

_STRAY_ORIGIN_MONTHS = 240


def axis_periods(records: Records, axis: Axis) -> list[Period] | None:
    """The period or date of each label, or None if the labels are numbers or names."""
    periods = read_periods(axis.labels, records.calendar)
    unread = np.array([period is None for period in periods])
    if 2 * unread[axis.codes].sum() > len(axis.codes):
        return None
    if unread.any():
        row = axis.first_row(unread)
        raise ReservingError(
            "bad_data",
            f"Column {axis.name!r} of row {records.table.rows[row]} holds "
            f"{axis.of_row(row)[:40]!r}, which is not a date or period as the others are.",
            "Correct it, or check --date-order.",
        )
    return list(filter(None, periods))


def is_crowded(periods: list[Period] | None) -> bool:
    """Whether several dates often share a month, as no series of valuations does."""
    return len(set(periods or ())) > len({period.start for period in periods or ()}) + 2


def has_exact_dates(losses: list[Period] | None) -> bool:
    """Whether origins are the dates of single losses, and do not stand for periods."""
    if not losses or not all(period.day for period in losses):
        return False
    return spacing_of(losses) is None and len({period.day for period in losses}) > 1


def are_payment_dates(periods: list[Period]) -> bool:
    """Whether these are dates, and not a series of valuations, whose last may come early."""
    if not all(period.day for period in periods):
        return False
    periods = with_late_closes_moved(periods)
    regular = sorted(set(periods))[:-1] if len(set(periods)) > 2 else periods
    return spacing_of(regular) in {None, 1}


def origin_periods(
    records: Records, periods: list[Period], options: Options
) -> tuple[Axis, Ints, int]:
    """The origin period of each row: as an axis, the start of each label, and their length."""
    origin = records.origin
    months = np.array([period.start for period in periods])
    require_no_stray(origin, months, records.table.rows, _STRAY_ORIGIN_MONTHS, "Correct it.")
    own = None
    if not any(period.day for period in periods) or (len(periods) > 1 and spacing_of(periods)):
        placed = place_origins(origin.labels, records.calendar)
        if placed.fiscal and options.year_end is None:
            raise ReservingError(
                "ambiguous",
                f"Origin {origin.labels[0]} is in a fiscal year, whose dates are not known.",
                "Pass --year-end MONTH.",
            )
        if not periods[0].day or not (options.origin_length or options.year_end):
            months, own = placed.starts, placed.length
    length = options.origin_length or own or 12
    if own and length % own:
        raise ReservingError(
            "bad_option",
            f"Each origin is one {grain_name(own)}, which cannot be split.",
            "Choose a longer grain, or give the dates of loss.",
        )
    starts = months if length == own else period_starts(months, length, options.year_end)
    count = int(np.ptp(starts)) // length + 1
    require_size("origin", count, *(origin.labels[k] for k in (months.argmin(), months.argmax())))
    every = starts.min() + length * np.arange(count)
    written = dict(zip(starts.tolist(), origin.labels, strict=True))
    kept = written if length == own and not periods[0].day else {}
    labels = [kept.get(start) or period_label(start, length) for start in every.tolist()]
    return (
        Axis(
            origin.name,
            ((starts - starts.min()) // length).astype(origin.codes.dtype)[origin.codes],
            labels,
        ),
        every,
        length,
    )


def merged_exposure(
    records: Records, merged: Axis, exact: bool, options: Options
) -> tuple[Floats | None, list[Note]]:
    if records.exposure is None:
        return None, []
    if exact:
        options.forbid(["exposure"], "origins that are dates of single claims")
        return None, [assumption("The exposure is not used, as the origins are dates of claims.")]
    target = np.zeros(len(records.exposure), dtype=np.intp)
    target[records.origin.codes] = merged.codes
    size = len(merged.labels)
    sums = np.bincount(target, records.exposure, size)
    return np.where(np.bincount(target, minlength=size) > 0, sums, np.nan), []


def by_origin_period(records: Records, periods: list[Period], options: Options) -> Records:
    """Records with each date of loss replaced by its period."""
    origin, _, _ = origin_periods(records, periods, options)
    exposure, notes = merged_exposure(records, origin, True, options)
    return replace(records, origin=origin, exposure=exposure, notes=(*records.notes, *notes))
