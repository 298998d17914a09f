"""A triangle as it stood at an earlier valuation."""

from dataclasses import replace

from ssreserve.errors import ReservingError
from ssreserve.notes import assumption
from ssreserve.triangle.data import TriangleData
from ssreserve.triangle.exclusions import find_label
from ssreserve.triangle.from_table import label_text
from ssreserve.triangle.labels.dates import full_year, last_day, settle_date_order
from ssreserve.triangle.labels.periods import Calendar, read_period
from ssreserve.triangle.latest_diagonal import cut_at
from ssreserve.triangle.timeline import Timeline


def as_of(data: TriangleData, period: object) -> TriangleData:
    timeline = data.timeline
    label = label_text(period)
    instant = instant_of(timeline, _diagonal_by_number(timeline, label), "The as-of period")
    first = int(timeline.instants[0, 0])
    if not first <= instant < timeline.valuation + timeline.calendar_length:
        raise ReservingError(
            "bad_option",
            f"The triangle has no valuation as of {label}.",
            f"Choose one from {timeline.diagonal_label(0)} to "
            f"{timeline.diagonal_label(timeline.latest_diagonal)}.",
        )
    if instant < timeline.valuation:
        require_no_rules(data, "after as_of")
    reached = timeline.diagonal_label((instant - first) // timeline.calendar_length)
    note = assumption(f"As of {label}: everything after the diagonal of {reached} is left out.")
    true_then = tuple(x for x in data.notes if x.since is None or x.since <= instant)
    return cut_at(replace(data, notes=true_then), instant, note)


def _diagonal_by_number(timeline: Timeline, label: str) -> str:
    """The period of the diagonal that a small number counts from 1. Other labels are kept."""
    count = timeline.latest_diagonal + 1
    if not (timeline.dated and label.isdecimal() and len(label) < 4 and 1 <= int(label) <= count):
        return label
    period = timeline.diagonal_label(int(label) - 1)
    years = range(timeline.origin_starts[0] // 12, (timeline.valuation - 1) // 12 + 1)
    if len(label) == 2 and full_year(label) in years and str(full_year(label)) != period:
        raise ReservingError(
            "ambiguous",
            f"As of {label} could mean the year {full_year(label)}, or the diagonal of {period}.",
            "Write the period in full.",
        )
    return period


def require_no_rules(data: TriangleData, instead: str) -> None:
    if data.has_rule_exclusions:
        raise ReservingError(
            "bad_option",
            "The triangle's exclusions were chosen by a rule from all of today's data, which a "
            "past valuation could not have seen.",
            f"Give `keep_last`, `highest` and `lowest` {instead} instead.",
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
