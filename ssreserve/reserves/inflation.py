"""Known calendar inflation: its options, its rates by diagonal, and the prices that follow."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ssreserve.arrays import Floats
from ssreserve.errors import ReservingError, bad_value, cannot_fit, is_number
from ssreserve.notes import Note, assumption
from ssreserve.options import option
from ssreserve.reserves.run_off import RunOff
from ssreserve.triangle.core import Triangle
from ssreserve.triangle.data import MAX_PERIODS
from ssreserve.triangle.exclusions import find_label
from ssreserve.triangle.timeline import Timeline
from ssreserve.values import RATES, label_text

Rates = float | tuple[tuple[str, float], ...]
OF_INFLATION = ("past_inflation", "future_inflation")
_INFLATING = {"kind": RATES, "heading": "Tail and inflation"}


@dataclass(frozen=True, kw_only=True)
class InflationOptions:
    """Annual rates: one number, or a mapping from calendar period to rate, with 0 elsewhere."""

    past_inflation: Any = option(None, "[PERIOD=]X", "Annual inflation in the data.", **_INFLATING)
    future_inflation: Any = option(None, "[PERIOD=]X", "Annual inflation to come.", **_INFLATING)

    @property
    def inflates(self) -> bool:
        return bool(self.past_inflation or self.future_inflation)


def checked_rates(given: Any) -> Rates:
    if hasattr(given, "items"):
        given = tuple(given.items())
    pairs = given if isinstance(given, tuple) else (("", given),)
    for pair in pairs:
        rate = pair[-1] if isinstance(pair, tuple) and len(pair) == 2 else None
        if rate is None or not is_number(rate) or not -0.5 < rate < 1:
            raise bad_value(
                f"The inflation rate {given if rate is None else rate!r} is out of range.",
                "Write 3% as 0.03, between −0.5 and 1: one rate, "
                "or a mapping from calendar period to rate.",
            )
    if isinstance(given, tuple):
        return tuple((label_text(period), float(rate)) for period, rate in given)
    return float(given)


def describe_rates(rates: Rates) -> str:
    if isinstance(rates, tuple):
        return ", ".join(f"{100 * rate:g}% a year in {period}" for period, rate in rates)
    return f"{100 * rates:g}% a year"


def inflation_note(past: Rates, future: Rates) -> Note:
    return assumption(
        f"Inflation is {describe_rates(past)} in the past, and {describe_rates(future)} in the "
        "future. Reserves are in future money.",
        code="inflation",
    )


def rates_at(triangle: Triangle, past: Rates, future: Rates) -> tuple[Rates, Rates]:
    """Today's rates, of which some past periods are still to come at an earlier valuation."""
    timeline = triangle.timeline
    if not triangle.data.is_past:
        return past, future
    first, count = timeline.latest_diagonal + 1, _diagonal_count(timeline)
    labels = [timeline.diagonal_label(t) for t in range(count + MAX_PERIODS)]
    if isinstance(past, tuple) and (since := {x: y for x, y in past if x in labels[first:]}):
        past = tuple(pair for pair in past if pair[0] not in since) or 0.0
        outlook = future if isinstance(future, tuple) else [(x, future) for x in labels[first:]]
        future = tuple((dict(outlook) | since).items())
    if isinstance(future, tuple):
        beyond = set(labels[count:])
        future = tuple(pair for pair in future if pair[0] not in beyond) or 0.0
    return past, future


def _diagonal_count(timeline: Timeline) -> int:
    """At least one is future, as a tail may be all that is to come."""
    return max(int(timeline.diagonals.max()), timeline.latest_diagonal + 1) + 1


def rates_by_diagonal(timeline: Timeline, past: Rates, future: Rates) -> Floats:
    """The annual rate on each diagonal, past and future: shaped (diagonals,)."""
    first, count = timeline.latest_diagonal + 1, _diagonal_count(timeline)
    rates = np.zeros(count)
    for word, given, span in [
        ("past", past, range(first)),
        ("future", future, range(first, count)),
    ]:
        if not isinstance(given, tuple):
            rates[span] = given
            continue
        labels = [timeline.diagonal_label(t) for t in span]
        for period, rate in given:
            rates[span[find_label(f"{word} period", period, labels)]] = rate
    return rates


def past_rate(timeline: Timeline, past: Rates) -> float:
    """The average annual rate over the past diagonals."""
    latest = timeline.latest_diagonal
    rates = rates_by_diagonal(timeline, past, 0.0)[min(1, latest) : latest + 1]
    return float(np.expm1(np.log1p(rates).mean()))


def _log_prices(timeline: Timeline, rates: Floats) -> Floats:
    logs = np.cumsum(np.log1p(rates)) * timeline.calendar_length / 12
    return np.asarray(logs - logs[timeline.latest_diagonal])


def price_levels(timeline: Timeline, rates: Floats) -> Floats:
    """The price index, 1 on the latest diagonal: shaped (origins, ages)."""
    return np.exp(_log_prices(timeline, rates))[timeline.diagonals]


def last_rate(timeline: Timeline, rates: Floats) -> float:
    return float(rates[max(timeline.diagonals.max(), timeline.latest_diagonal)])


def tail_prices(
    timeline: Timeline, rates: Floats, run_off: RunOff, term: float | None
) -> tuple[Floats, RunOff]:
    """Each origin's average price over a run-off, and the run-off at those prices.

    The last rate holds after the last diagonal. With a `term`, all is priced at that rate, so many
    periods after the last age or after today.
    """
    if term is not None:
        start = np.where(timeline.future[:, -1], price_levels(timeline, rates)[:, -1], 1.0)
        years = term * timeline.development_length / 12
        return start * (1 + last_rate(timeline, rates)) ** years, run_off
    diagonals = timeline.diagonal_at(timeline.instants_after(run_off.shares.shape[1]))
    onwards = np.pad(rates, (0, int(diagonals.max())), "edge")
    return run_off.priced(np.exp(_log_prices(timeline, onwards)[diagonals]))


def inflation_too_high() -> ReservingError:
    problem = "With this inflation, the falling amounts would drop to zero or below."
    return cannot_fit(problem, "Use lower rates.", code="inflation_too_high")
