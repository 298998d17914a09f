"""Labels of origins, which are periods, numbers or names, and where each one starts."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ssreserve.arrays import Ints
from ssreserve.errors import bad_data
from ssreserve.notes import Note, assumption
from ssreserve.triangle.labels.dates import simplified
from ssreserve.triangle.labels.periods import Calendar, Period, read_periods
from ssreserve.triangle.timeline import GRAIN_MONTHS, grain_name, spacing

_NUMBERED = re.compile(
    r"(?:(?:accident|origin|underwriting|policy|year|yr|quarter|month|period|ay|uy|aq|[yqmpoi])"
    r"[ _.-]*){0,3}(-?\d{1,6})(?:\.0+)?"
)


@dataclass(frozen=True)
class Origins:
    """Where each label starts: in months if the `length` is known, and otherwise in periods."""

    starts: Ints
    length: int | None = None
    fiscal: bool = False
    notes: tuple[Note, ...] = ()

    @property
    def dated(self) -> bool:
        return self.length is not None


def place_origins(labels: Sequence[str], calendar: Calendar, grain: int | None = None) -> Origins:
    """Periods, numbers, or else any text in the order given."""
    for label in labels:
        if re.fullmatch(r"(grand )?totals?", simplified(label)):
            raise bad_data(
                f"{label!r} is not an origin.", "Drop the row of totals.", code="total_as_origin"
            )
    periods = read_periods(labels, calendar)
    if (k := _part_year(periods)) is not None:
        periods[k] = Period(max(p.end for p in periods if p and p.length == 12), 12)
    numbers = [origin_number(label) for label in labels]
    known = [period for period in periods if period]
    if 2 * len(known) >= len(labels):
        require_all("origin", labels, periods)
        return _dated(labels, known, grain)
    counted = [number for number in numbers if number is not None]
    if 2 * len(counted) > len(labels):
        require_all("origin", labels, numbers)
        offsets = np.array(counted) - min(counted)
        return Origins(offsets // (np.gcd.reduce(offsets) or 1))
    note = assumption(
        "The origins are taken in the order given, oldest first.", code="origins_in_order"
    )
    return Origins(np.arange(len(labels)), notes=(note,))


def part_year_end(labels: Sequence[str], calendar: Calendar) -> int | None:
    """The instant that the newest of some years has run to, if it is labelled as 2024 H1 is."""
    periods = read_periods(labels, calendar)
    k = _part_year(periods)
    return period.end if k is not None and (period := periods[k]) else None


def _part_year(periods: Sequence[Period | None]) -> int | None:
    """The position of the only label that is no year, if it lies in the year after the rest."""
    others = [k for k, period in enumerate(periods) if not period or period.length != 12]
    if len(others) != 1 or len(periods) < 3 or not (part := periods[others[0]]):
        return None
    start = max(period.end for period in periods if period and period.length == 12)
    return others[0] if start < part.end < start + 12 else None


def _dated(labels: Sequence[str], periods: list[Period], grain: int | None) -> Origins:
    first = periods[0]
    for label, period in zip(labels, periods, strict=True):
        if (period.length, bool(period.day)) != (first.length, bool(first.day)):
            raise bad_data(
                f"The origins {labels[0]} and {label} are periods of different lengths.",
                "Give every origin the same grain.",
                code="mixed_grains",
            )
    starts = np.array([period.start for period in periods])
    if first.length > 1:
        return Origins(starts, first.length, any(period.fiscal for period in periods))
    # Months and dates may stand for the quarters or years that they start or end.
    step = spacing(starts) or grain or (12 if first.day else 1)
    length = max(months for months in GRAIN_MONTHS.values() if step % months == 0)
    if length == 1:
        return Origins(starts, 1)
    if first.day and spacing_of(periods) is None:
        place, starts = "falls in", starts - starts % length
    elif first.is_month_end or (not first.day and first.start % 3 == 2):
        place, starts = "ends", starts + 1 - length
    else:
        place = "starts"
    note = assumption(
        f"Origin {labels[0]} stands for the {grain_name(length)} that it {place}.",
        code="origin_by_date",
    )
    return Origins(starts, length, notes=(note,))


def origin_number(label: str) -> int | None:
    """3, for "3" or "Year 3"."""
    found = _NUMBERED.fullmatch(simplified(label))
    return int(found[1]) if found else None


def require_all(kind: str, labels: Sequence[str], readings: Sequence[object]) -> None:
    """Refuse a label that cannot be read as its neighbours can."""
    if None in readings:
        good = next(label for label, read in zip(labels, readings, strict=True) if read is not None)
        raise bad_data(
            f"The {kind} {labels[readings.index(None)]!r} cannot be read as the others can, "
            f"such as {good!r}.",
            "Correct it or remove it.",
            code="label_unreadable",
        )


def spacing_of(periods: Sequence[Period]) -> int | None:
    """The months between dates that each stand for a whole period; None for exact dates."""
    months = np.unique([period.start for period in periods])
    at_starts = all(period.day == 1 for period in periods)
    at_ends = all(period.is_month_end for period in periods)
    if len(months) < len(set(periods)) or not (at_starts or at_ends):
        return None
    step = spacing(months)
    return max(length for length in GRAIN_MONTHS.values() if step % length == 0)
