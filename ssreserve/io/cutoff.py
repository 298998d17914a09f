"""When a listing of payments was cut off, and whether a date in it has strayed."""

import numpy as np

from ssreserve.arrays import Ints
from ssreserve.errors import ReservingError
from ssreserve.io.interpret.records import Axis
from ssreserve.notes import Note, assumption, warning
from ssreserve.triangle.labels.dates import Date, last_day
from ssreserve.triangle.limits import MAX_PERIODS

_PLAUSIBLE = 0.01


def require_no_stray(axis: Axis, months: Ints, rows: Ints, quiet: int, remedy: str) -> None:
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
        )


def likely_cutoff(months: Ints, days: Ints, origins: Ints, step: int) -> tuple[Date, Note]:
    """The end of the last payment's period, if so long a silence is likely by chance.

    Earlier periods show what share s of payments comes later in the period than the last one
    did. Of n payments in a whole period, none would with probability (1 − s)ⁿ. Nor is a month
    without payments likely where few recent months were. Failing that, the end of the quarter
    is tried, then of the month.
    """
    stamps = months * 32 + days
    last = Date(*divmod(int(stamps.max()), 32))
    span = min(24, last.month - int(months.min()) + 1)
    quiet = 1 - len(np.unique(months[months > last.month - span])) / span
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
            text = (
                f"The last payment is on {last}, and the listing is taken to be complete to {end} "
                "(--valuation)."
            )
            return end, warning(text) if share > 0.05 and end.month > last.month else assumption(
                text
            )
    return last, warning(
        f"The listing seems to stop on {last}, so every development period ends on that day of "
        "the month. If it is complete to another date, pass --valuation."
    )
