"""Dated payments, where no row means no payment."""

from dataclasses import replace
from typing import Any

import numpy as np

from ssreserve.arrays import Ints
from ssreserve.errors import ReservingError
from ssreserve.io.cutoff import likely_cutoff, require_no_stray
from ssreserve.io.interpret.long import summing_notes
from ssreserve.io.interpret.records import Records
from ssreserve.io.listing_dates import has_exact_dates, merged_exposure, origin_periods
from ssreserve.io.options import Options
from ssreserve.notes import Note, assumption, warning
from ssreserve.triangle.data import Parts
from ssreserve.triangle.labels.dates import Date, last_day, settle_date_order
from ssreserve.triangle.labels.periods import Period, read_period
from ssreserve.triangle.limits import require_size
from ssreserve.triangle.regrain import anchored_ages, require_development_within
from ssreserve.triangle.timeline import Timeline, grain_name

STRAY_PAYMENT_MONTHS = 12


def listing_increments(
    records: Records, losses: list[Period], payments: list[Period], options: Options
) -> Parts:
    """Payments by origin and by development periods that are counted back from the cut-off."""
    origin, starts, length = origin_periods(records, losses, options)
    step = options.development_length or length
    require_development_within(length, step)
    paid = records.development
    # There may be millions of rows.
    months: Any = np.array([period.start for period in payments], dtype=np.int32)
    days: Any = np.array([period.day for period in payments], dtype=np.int8)
    notes = [*records.notes, *summing_notes(records, options)]
    if options.valuation is None:
        remedy = "Correct it. If it is right, or to leave out later rows, pass --valuation."
        late = np.maximum(months, int(np.median(months[paid.codes])))
        require_no_stray(paid, late, records.table.rows, STRAY_PAYMENT_MONTHS, remedy)
    months, days, row_starts = (
        months[paid.codes],
        days[paid.codes],
        starts.astype(months.dtype)[origin.codes],
    )
    notes += _early_payments(records, losses, months, days, row_starts)
    if options.valuation is None:
        cutoff, note = likely_cutoff(months, days, row_starts, step)
    else:
        cutoff, note = _given_cutoff(options.valuation, records, months, days)
    # After a cut-off in mid-month, the rest of every month belongs with the next.
    if cutoff.day < last_day(cutoff.month):
        months = months + (days > cutoff.day)
    valuation = cutoff.month + 1
    used = (months < valuation) & ~np.isnan(records.amounts)
    if not used.any():
        raise ReservingError(
            "too_little_data", f"There is no payment up to {cutoff}.", "Check --valuation."
        )
    require_size("development", (valuation - int(starts[0])) // step, origin.labels[0], str(cutoff))
    ages = anchored_ages(starts, step, valuation, valuation - int(starts[0]))
    cell = origin.codes * len(ages) + np.searchsorted(ages, months + 1 - row_starts)
    cells = np.bincount(cell[used], records.amounts[used], len(starts) * len(ages))
    timeline = Timeline(
        tuple(origin.labels),
        tuple(map(str, ages)),
        tuple(starts.tolist()),
        tuple(ages.tolist()),
        length,
        valuation,
        dated=True,
    )
    exposure, exposure_notes = merged_exposure(records, origin, has_exact_dates(losses), options)
    notes += [
        note,
        assumption(
            f"{used.sum():,} payments are summed into origins of one {grain_name(length)} and "
            f"development periods of one {grain_name(step)} (--grain), counted back from {cutoff}. "
            "Ages are in months. No row means no payment."
        ),
        *exposure_notes,
    ]
    increments = np.where(timeline.future, np.nan, cells.reshape(len(starts), len(ages)))
    return Parts(increments, timeline, exposure, None, tuple(notes))


def _given_cutoff(label: str, records: Records, months: Ints, days: Ints) -> tuple[Date, Note]:
    order = records.calendar.date_order or settle_date_order([label])
    period = read_period("--valuation", label, replace(records.calendar, date_order=order))
    cutoff = Date(period.end - 1, period.day or last_day(period.end - 1))
    stamps = months * 32 + days
    later = int((stamps > cutoff.month * 32 + cutoff.day).sum())
    last = Date(*divmod(int(stamps.max()), 32))
    if cutoff.month - last.month > 2:
        return cutoff, warning(f"The valuation is {cutoff}, but the last payment is on {last}.")
    dropped = f" The {later:,} rows after it are left out." if later else ""
    return cutoff, assumption(f"The valuation is {cutoff}.{dropped}")


def _early_payments(
    records: Records, losses: list[Period], months: Ints, days: Ints, row_starts: Ints
) -> list[Note]:
    # Payments that are all dated the 1st are booked by month.
    exact = has_exact_dates(losses) and bool((days > 1).any())
    occurred = np.array([period.start * 32 + period.day for period in losses], np.int32)[
        records.origin.codes
    ]
    before_period = months < row_starts
    early = before_period | (exact & (months * 32 + days < occurred))
    if not early.any():
        return []
    row = int(np.argmax(before_period if before_period.any() else early))
    text = (
        f"Row {records.table.rows[row]} is paid on {records.development.of_row(row)}, before its "
        f"origin, {records.origin.of_row(row)}."
    )
    if before_period.any():
        raise ReservingError(
            "bad_data", text, "Correct it, or check --origin, --development and --date-order."
        )
    return [warning(f"{text} The {early.sum():,} such rows count in the first period.")]
