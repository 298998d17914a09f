"""When each projected cell is paid, and what it is worth at the valuation date."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ssreserve.arrays import Floats, Ints
from ssreserve.display import notebook
from ssreserve.errors import ReservingError, is_number, require_choice
from ssreserve.notes import Note, assumption, join_names
from ssreserve.reserves.draws import Draws, PortfolioDraws, collect
from ssreserve.reserves.projection import Moments
from ssreserve.reserves.tables import json_document
from ssreserve.reserves.valuation.discounting import LONGEST_TERM, Curve, Discount, curve_for
from ssreserve.triangle.core import Triangle
from ssreserve.triangle.measure import MEASURES
from ssreserve.wording import Option, phrase

TIMINGS = {"start": 0.0, "middle": 0.5, "end": 1.0}


@dataclass(frozen=True, eq=False)
class Schedule:
    """Each array has an entry for every cell ahead, of every line."""

    moments: Moments
    lines: Ints
    origins: Ints
    periods: Ints
    amounts: Floats
    times: Floats  # of payment, in years from the valuation
    ends: Floats  # of the spans in which they are paid
    curve: Curve
    notes: tuple[Note, ...]  # the forecast's, and then of timing and discounting

    @property
    def factors(self) -> Floats:
        return self.curve.factors(self.times)

    @property
    def present_values(self) -> Floats:
        return self.amounts * self.factors

    def simulate(self, draws: int, seed: int) -> Draws:
        """The draws of the forecast's `simulate`, with each cell at its present value."""
        grids = [np.ones(line.periods.shape) for line in self.moments.lines]
        for k, line in enumerate(self.moments.lines):
            grids[k][line.periods >= 0] = self.factors[self.lines == k]
        return collect(self.moments, draws, seed, factors=grids)


def schedule(
    moments: Moments, notes: Iterable[Note], discount: Discount, timing: str, delay: float
) -> Schedule:
    """A tail is paid `delay` years after its origin's last age."""
    require_choice(Option("timing"), timing, TIMINGS)
    if not is_number(delay) or not 0 < delay <= LONGEST_TERM:
        raise ReservingError(
            "bad_option",
            f"The tail's delay is {delay!r}.",
            "Give a number of years above 0.",
            code="bad_value",
        )
    parts = []
    for k, line in enumerate(moments.lines):
        at = np.nonzero(line.periods >= 0)
        starts, ends = (x[at] for x in _spans(line.triangle, delay if line.has_tail else None))
        times = starts + TIMINGS[timing] * (ends - starts)
        places = np.full(times.size, k), line.origins[at[0]], line.periods[at]
        parts.append((*places, line.increments[at], times, ends))
    lines, origins, periods, amounts, times, ends = map(np.concatenate, zip(*parts, strict=True))
    curve, curve_notes = curve_for(moments.lines[0].triangle, discount, times.max(initial=0.0))
    if curve.rates.any() and (refusal := why_not_cash(moments)):
        raise refusal.with_remedy(
            refusal.remedy + phrase(" Risk measures are given with no `discount` or `curve`.")
        )
    any_tail = any(line.has_tail for line in moments.lines)
    timing_notes = _timing_notes(timing, delay if any_tail else None)
    notes = (*notes, *curve_notes, *timing_notes, *_cash_notes(moments))
    return Schedule(moments, lines, origins, periods, amounts, times, ends, curve, notes)


def _spans(triangle: Triangle, delay: float | None) -> tuple[Floats, Floats]:
    """The years between which each cell develops. What is overdue has the first period."""
    timeline = triangle.timeline
    months = timeline.instants - timeline.valuation
    before = np.column_stack([np.zeros(len(months)), months[:, :-1]])
    starts = np.maximum(before, 0) / 12
    ends = np.where(months > 0, months, timeline.calendar_length) / 12
    if delay is None:
        return starts, ends
    due = np.maximum(months[:, -1], 0) / 12 + delay
    return np.column_stack([starts, due]), np.column_stack([ends, due])


def _timing_notes(timing: str, delay: float | None) -> list[Note]:
    notes = [
        assumption(
            f"Amounts are paid at the {timing} of their development period.", code="payment_timing"
        )
    ]
    if delay is not None:
        notes.append(
            assumption(
                phrase(
                    "Each origin's tail is paid in one sum, {:g} year{} after it reaches the last "
                    "age, or after the valuation if it already has (`tail_delay`).",
                    delay,
                    "s" * (delay != 1),
                ),
                code="tail_timing",
            )
        )
    return notes


def why_not_cash(moments: Moments) -> ReservingError | None:
    """The refusal to time or discount what is not paid, if that is what the forecast is of."""
    lines = [line for line in moments.lines if line.triangle.measure not in (None, "paid")]
    if not lines or (measure := lines[0].triangle.measure) is None:
        return None
    problem = (
        f"The amounts of {join_names(x.name for x in lines)} are {MEASURES[measure]}, and not cash"
    )
    if_paid = phrase('If the amounts are payments, pass `measure="paid"`.')
    if measure != "incurred":
        return ReservingError("bad_option", f"{problem}.", if_paid, code="counts_are_not_cash")
    remedy = phrase("Give the paid claims too (`paid`), whose payments can be timed. {}", if_paid)
    if moments.paid is not None:
        remedy = (
            "Take the book's forecast of all that is unpaid, and not that of its incurred side."
        )
    return ReservingError(
        "bad_option",
        f"{problem}: what emerges is paid later, and leaves out the payment of case reserves.",
        remedy,
        code="incurred_is_not_cash",
    )


def _cash_notes(moments: Moments) -> list[Note]:
    if why_not_cash(moments):
        text = "The amounts are not cash, so the capital runs off as they are reported."
        return [assumption(text, code="runs_off_as_reported")]
    if all(line.triangle.measure for line in moments.lines):
        return []
    text = phrase("The amounts are taken to be payments (`measure`). Incurred claims are not cash.")
    return [assumption(text, code="taken_as_payments")]


class Simulated(notebook.Result):
    """What cash flows and risk share: a schedule, its draws, and the frame of their JSON."""

    def __init__(self, schedule: Schedule, sample: Draws, notes: Iterable[Note]) -> None:
        self._schedule, self._sample = schedule, sample
        self._moments = schedule.moments
        self._notes = (*schedule.notes, *notes)
        self._status = self._moments.statuses[-1]

    @property
    def notes(self) -> tuple[Note, ...]:
        return self._notes

    def draws(self) -> pd.DataFrame:
        """The simulated reserves.

        Returns
        -------
        DataFrame
            A row for each draw: its `total`, then "origin …", "period …" and "line …" columns.
            Each kind adds up to the total. An origin that is not projected has no column.
        """
        sample, moments = self._sample, self._moments
        kept = np.array(moments.statuses[:-1]) != "not projected"
        blocks = [sample.total, sample.by_origin[:, kept], sample.by_period]
        names = ["total", *(f"origin {x}" for x in np.array(moments.origins)[kept])]
        names += [f"period {x}" for x in moments.periods]
        if isinstance(sample, PortfolioDraws):
            blocks.append(sample.by_line)
            names += [f"line {line.name}" for line in moments.lines]
        index = pd.RangeIndex(1, sample.total.size + 1, name="draw")
        return pd.DataFrame(np.column_stack(blocks), index, names, copy=False)

    def _document(self, body: dict[str, Any]) -> dict[str, Any]:
        document = {
            "model": self._moments.model,
            "name": self._moments.name,
            "valuation": self._moments.valuation,
            "status": self._status,
            **body,
            "draws": self._sample.total.size,
            "seed": int(self._sample.seed),
        }
        return json_document(document, self)
