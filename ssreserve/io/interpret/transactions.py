"""A listing of dated payments: telling it by its dates, and summing it up to its cut-off.

No row means no payment. A date is compared as a stamp, 32 × its month + its day.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from ssreserve.arrays import Floats, Ints
from ssreserve.errors import ReservingError, ambiguous, bad_data, bad_option, too_little_data
from ssreserve.io.interpret.ledger import ledger
from ssreserve.io.interpret.long import summing_notes
from ssreserve.io.interpret.misplaced import UNLIKELY
from ssreserve.io.interpret.records import Axis, Records
from ssreserve.io.options import ReadOptions
from ssreserve.notes import Note, assumption, join_names, warning
from ssreserve.triangle.confirming import confirmed
from ssreserve.triangle.data import MAX_PERIODS, TriangleData, require_size
from ssreserve.triangle.labels.dates import Date, last_day, month_label, settle_date_order
from ssreserve.triangle.labels.mentions import mentions
from ssreserve.triangle.labels.origins import place_origins, spacing_of
from ssreserve.triangle.labels.periods import Period, period_label, read_period, read_periods
from ssreserve.triangle.labels.place import with_late_closes_moved
from ssreserve.triangle.regrain import anchored_ages, period_starts, require_development_within
from ssreserve.triangle.timeline import Timeline, grain_name
from ssreserve.wording import Option, phrase

RUN_OFF = "run-off"  # confirms that no origin follows the last which has a row
_PLAUSIBLE = 0.01
_TITLE_MONTHS = 12  # after the last payment, beyond which a title's date is something else's
_STRAY_ORIGIN_MONTHS = 240
STRAY_PAYMENT_MONTHS = 12
STRAY_PAYMENT_REMEDY = phrase(
    "Correct it. If it is right, or to leave out later rows, pass `valuation`."
)


def axis_periods(records: Records, axis: Axis) -> list[Period] | None:
    """The period or date of each label, or None if the labels are numbers or names."""
    periods = read_periods(axis.labels, records.calendar)
    unread = np.array([period is None for period in periods])
    if 2 * unread[axis.codes].sum() > len(axis.codes):
        return None
    if unread.any():
        row = axis.first_row(unread)
        raise bad_data(
            f"Column {axis.name!r} of row {records.table.rows[row]} holds "
            f"{axis.of_row(row)[:40]!r}, which is not a date or period as the others are.",
            phrase("Correct it, or check `date_order`."),
            code="not_a_date",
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


def listing_increments(
    records: Records, losses: list[Period], payments: list[Period], options: ReadOptions
) -> TriangleData:
    """Payments by origin and by development periods that are counted back from the cut-off."""
    origin, starts, length = _origin_periods(records, losses, options)
    step = options.development_length or length
    require_development_within(length, step)
    paid = records.development
    # There may be millions of rows.
    months: Any = np.array([period.start for period in payments], dtype=np.int32)
    days: Any = np.array([period.day for period in payments], dtype=np.int8)
    notes = [*records.table.notes, *summing_notes(records, options)]
    if options.valuation is None:
        late = np.maximum(months, int(np.median(months[paid.codes])))
        _require_no_stray(
            paid, late, records.table.rows, STRAY_PAYMENT_MONTHS, STRAY_PAYMENT_REMEDY
        )
    months, days = months[paid.codes], days[paid.codes]
    row_starts = starts.astype(months.dtype)[origin.codes]
    notes += _early_payments(records, losses, months, days, row_starts)
    if options.valuation is None:
        _require_no_straggler(records, months)
        cutoff, note = likely_cutoff(months, days, row_starts, step, records.heading, options)
    else:
        cutoff, note = _given_cutoff(options, records, months, days)
    # After a cut-off in mid-month, the rest of every month belongs with the next.
    if cutoff.day < last_day(cutoff.month):
        months = months + (days > cutoff.day)
    valuation = cutoff.month + 1
    used = (months < valuation) & ~np.isnan(records.amounts)
    if not used.any():
        raise too_little_data(
            f"There is no payment up to {cutoff}.",
            phrase("Check `valuation`."),
            code="no_payments",
        )
    require_size("development", (valuation - int(starts[0])) // step, origin.labels[0], str(cutoff))
    origin, starts, origin_notes = _with_unpaid_origins(origin, starts, length, valuation, options)
    ages = anchored_ages(starts, step, valuation, valuation - int(starts[0]))
    cell = origin.codes * len(ages) + np.searchsorted(ages, months + 1 - row_starts)
    cells = np.bincount(cell[used], records.amounts[used], len(starts) * len(ages))
    timeline = Timeline.in_months(origin.labels, starts, ages, length, valuation, dated=True)
    exposure, exposure_notes = _merged_exposure(records, origin, has_exact_dates(losses), options)
    text = phrase(
        "{:,} {} are summed into origins of one {} and development periods of one {} "
        "(`grain`), counted back from {}. Ages are in months. No row means no payment.",
        used.sum(),
        "rows" if records.table.in_book else "payments",
        grain_name(length),
        grain_name(step),
        cutoff,
    )
    notes += [note, assumption(text, code="listing_summed"), *origin_notes, *exposure_notes]
    increments = np.where(timeline.future, np.nan, cells.reshape(len(starts), len(ages)))
    data = TriangleData(increments, timeline, exposure, None, tuple(notes))
    return replace(data, ledger=lambda: ledger(records, row_starts, months + 1, options))


def _with_unpaid_origins(
    origin: Axis, starts: Ints, length: int, valuation: int, options: ReadOptions
) -> tuple[Axis, Ints, list[Note]]:
    """An origin that has begun has a reserve, although no row may be its own yet."""
    unpaid = np.arange(starts[-1] + length, valuation, length)
    if not unpaid.size or options.confirms(RUN_OFF):
        return origin, starts, []
    labels = [period_label(start, length) for start in unpaid.tolist()]
    text = phrase(
        "Origin {} has begun and has no row yet, so it is nil. If the business is in run-off, "
        "pass `confirm={}`.",
        join_names(labels, 4),
        RUN_OFF,
    )
    origin = replace(origin, labels=[*origin.labels, *labels])
    return origin, np.append(starts, unpaid), [assumption(text, code="origins_without_payments")]


def _early_payments(
    records: Records, losses: list[Period], months: Ints, days: Ints, row_starts: Ints
) -> list[Note]:
    # Payments that are all dated the 1st are booked by month.
    exact = has_exact_dates(losses) and bool((days > 1).any())
    stamps = np.array([period.start * 32 + period.day for period in losses], np.int32)
    before_period = months < row_starts
    early = before_period | (exact & (months * 32 + days < stamps[records.origin.codes]))
    if not early.any():
        return []
    row = int(np.argmax(before_period if before_period.any() else early))
    text = (
        f"Row {records.table.rows[row]} is paid on {records.development.of_row(row)}, before its "
        f"origin, {records.origin.of_row(row)}."
    )
    if before_period.any():
        raise bad_data(
            text,
            phrase("Correct it, or check `origin`, `development` and `date_order`."),
            code="paid_before_loss",
        )
    text = f"{text} The {early.sum():,} such rows count in the first period."
    return [assumption(text, code="paid_before_loss_date")]


def _given_cutoff(
    options: ReadOptions, records: Records, months: Ints, days: Ints
) -> tuple[Date, Note]:
    label = options.valuation or ""
    order = records.calendar.date_order or settle_date_order([label])
    period = read_period(Option("valuation"), label, replace(records.calendar, date_order=order))
    cutoff = Date(period.end - 1, period.day or last_day(period.end - 1))
    stamps = months * 32 + days
    later = int((stamps > cutoff.month * 32 + cutoff.day).sum())
    last = Date(*divmod(int(stamps.max()), 32))
    if _stops_short(months, cutoff):
        problem = f"The valuation is {cutoff}, but the payments stop abruptly on {last}."
        remedy = phrase("Add the later rows, or pass the listing's own date as `valuation`.")
        word = f"quiet:{month_label(cutoff.month)}"
        return cutoff, confirmed(options, [word], problem, remedy, code="data_end_before_valuation")
    dropped = f" The {later:,} rows after it are left out." if later else ""
    return cutoff, assumption(f"The valuation is {cutoff}.{dropped}", code="valuation_given")


def _quiet_share(months: Ints) -> tuple[float, int]:
    """The share of the last two years' months that have no payment, and how many there are."""
    span = min(24, int(np.ptp(months)) + 1)
    return 1 - len(np.unique(months[months > months.max() - span])) / span, span


def _stops_short(months: Ints, cutoff: Date) -> bool:
    """Whether the silence up to a cut-off is too long for chance."""
    quiet, span = _quiet_share(months)
    silent = cutoff.month - int(months.max())
    # So few months cannot show that none is ever quiet.
    return silent > 2 and ((quiet * span + 1) / (span + 2)) ** silent < UNLIKELY


def _require_no_straggler(records: Records, months: Ints) -> None:
    """One misdated payment would move the valuation, and with it every origin's age."""
    is_last = months == months.max()
    rest, row = months[~is_last], int(np.argmax(is_last))
    if is_last.sum() <= 2 < rest.size and _stops_short(rest, Date(int(months.max()) - 1, 1)):
        raise ambiguous(
            f"Row {records.table.rows[row]} is paid on {records.development.of_row(row)}, though "
            f"the other payments stop abruptly in {month_label(int(rest.max()))}.",
            STRAY_PAYMENT_REMEDY,
            code="date_far_out",
        )


def likely_cutoff(
    months: Ints, days: Ints, origins: Ints, step: int, title: str, options: ReadOptions
) -> tuple[Date, Note]:
    """The date that the title gives, if the payments fit it, or else that which they show."""
    shown, note = _shown_cutoff(months, days, origins, step)
    last = int(months.max())
    ends = {
        x.end - 1
        for x in mentions(title, last // 12, options.date_order)
        if x.role != "printed" and not x.is_mid_month and last < x.end <= last + _TITLE_MONTHS
    }
    titled = Date(min(ends), last_day(min(ends))) if ends else shown
    if titled == shown or _stops_short(months, titled):
        return shown, note
    text = phrase("By its title, the listing is complete to {} (`valuation`).", titled)
    return titled, assumption(text, code="listing_cutoff_by_title")


def _shown_cutoff(months: Ints, days: Ints, origins: Ints, step: int) -> tuple[Date, Note]:
    """The end of the last payment's period, if so long a silence is likely by chance.

    Earlier periods show what share s of payments comes later in the period than the last one
    did. Of n payments in a whole period, none would with probability (1 − s)ⁿ. Nor is a month
    without payments likely where few recent months were. Failing that, the end of the quarter
    is tried, then of the month.
    """
    stamps = months * 32 + days
    last = Date(*divmod(int(stamps.max()), 32))
    quiet, _ = _quiet_share(months)
    for length in (length for length in dict.fromkeys((step, 3, 1)) if length <= step):
        start = last.month - (last.month - int(origins.min())) % length
        current = months >= start
        place = (stamps[~current] - 32 * start) % (32 * length)
        share = float(np.mean(place > stamps.max() - 32 * start)) if place.size else 0.0
        # Payments of one origin on one day may be one event.
        count = len(np.unique(origins[current] * 32 * 12 + stamps[current] - 32 * start))
        silent_months = start + length - 1 - last.month
        if not share or min((1 - share) ** count, quiet**silent_months) >= _PLAUSIBLE:
            end = Date(start + length - 1, last_day(start + length - 1))
            text = phrase(
                "The last payment is on {}, and the listing is taken to be complete to {} "
                "(`valuation`).",
                last,
                end,
            )
            return end, assumption(text, code="listing_cutoff")
    text = phrase(
        "The listing seems to stop on {}, so every development period ends on that day of the "
        "month. If it is complete to another date, pass `valuation`.",
        last,
    )
    return last, warning(text, code="listing_ends_mid_month")


def by_origin_period(records: Records, periods: list[Period], options: ReadOptions) -> Records:
    """Records with each date of loss replaced by its period."""
    origin, _, _ = _origin_periods(records, periods, options)
    exposure, notes = _merged_exposure(records, origin, True, options)
    return replace(records, origin=origin, exposure=exposure).noting(*notes)


def _origin_periods(
    records: Records, periods: list[Period], options: ReadOptions
) -> tuple[Axis, Ints, int]:
    """The origin period of each row: as an axis, the start of each label, and their length."""
    origin = records.origin
    months = np.array([period.start for period in periods])
    _require_no_stray(origin, months, records.table.rows, _STRAY_ORIGIN_MONTHS, "Correct it.")
    labelled = None  # the length of the periods that the labels name
    if not any(period.day for period in periods) or (len(periods) > 1 and spacing_of(periods)):
        placed = place_origins(origin.labels, records.calendar)
        if placed.fiscal and options.year_end_month is None:
            raise ambiguous(
                f"Origin {origin.labels[0]} is in a fiscal year, whose dates are not known.",
                phrase('Pass `year_end="MONTH"`.'),
                code="year_end_unknown",
            )
        if not periods[0].day or not (options.origin_length or options.year_end_month):
            months, labelled = placed.starts, placed.length
    length = options.origin_length or labelled or 12
    if labelled and length % labelled:
        raise bad_option(
            f"Each origin is one {grain_name(labelled)}, which cannot be split.",
            "Choose a longer grain, or give the dates of loss.",
            code="grain_too_fine",
        )
    starts = months if length == labelled else period_starts(months, length, options.year_end_month)
    count = int(np.ptp(starts)) // length + 1
    require_size("origin", count, *(origin.labels[k] for k in (months.argmin(), months.argmax())))
    every = starts.min() + length * np.arange(count)
    written = dict(zip(starts.tolist(), origin.labels, strict=True))
    kept = written if length == labelled and not periods[0].day else {}
    labels = [kept.get(start) or period_label(start, length) for start in every.tolist()]
    positions = ((starts - starts.min()) // length).astype(origin.codes.dtype)
    return Axis(origin.name, positions[origin.codes], labels), every, length


def _merged_exposure(
    records: Records, merged: Axis, exact: bool, options: ReadOptions
) -> tuple[Floats | None, list[Note]]:
    if records.exposure is None:
        return None, []
    if exact:
        options.forbid(["exposure"], "origins that are dates of single claims")
        text = "The exposure is not used, as the origins are dates of claims."
        return None, [assumption(text, code="exposure_not_used")]
    target = np.zeros(len(records.exposure), dtype=np.intp)
    target[records.origin.codes] = merged.codes
    size = len(merged.labels)
    sums = np.bincount(target, records.exposure, size)
    return np.where(np.bincount(target, minlength=size) > 0, sums, np.nan), []


def _require_no_stray(axis: Axis, months: Ints, rows: Ints, quiet: int, remedy: str) -> None:
    """Refuse a few rows that lie far beyond the rest, across more than `quiet` empty months."""
    distinct, codes = np.unique(months, return_inverse=True)
    if len(distinct) < 2:
        return
    counts = np.bincount(codes[axis.codes], minlength=len(distinct))
    gaps = np.diff(distinct)
    before, total = np.cumsum(counts)[:-1], counts.sum()
    few = np.minimum(before, total - before) <= max(2, total // 100)
    usual = np.quantile(gaps, 0.9, method="lower")
    stray = (gaps > MAX_PERIODS) | (few & (gaps > max(quiet, 2 * usual)))
    if stray.any():
        k = int(np.argmax(np.where(stray, gaps, 0)))
        row = axis.first_row(codes == (k if before[k] < total - before[k] else k + 1))
        raise ReservingError(
            "too_large" if gaps[k] > MAX_PERIODS else "bad_data",
            f"The date {axis.of_row(row)} in column {axis.name!r}, row {rows[row]}, lies "
            f"{gaps[k] / 12:,.1f} years from the rest.",
            remedy,
            code="date_far_out",
        )
