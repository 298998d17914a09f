"""When each projected cell is paid, and what it is worth at the valuation date."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ssreserve.arrays import Floats, Ints
from ssreserve.display import notebook
from ssreserve.errors import ReservingError, is_number, require_choice
from ssreserve.notes import Note, assumption, join_names, warning
from ssreserve.reserves.draws import Draws, PortfolioDraws, collect
from ssreserve.reserves.projection import LineCells, Moments
from ssreserve.reserves.tables import json_document
from ssreserve.reserves.valuation.discounting import LONGEST_TERM, Curve, Discount, curve_for
from ssreserve.triangle.core import Triangle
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
    curve, curve_notes = curve_for(discount, times.max(initial=0.0))
    any_tail = any(line.has_tail for line in moments.lines)
    timing_notes = _timing_notes(timing, delay if any_tail else None)
    notes = (*notes, *curve_notes, *timing_notes, *_cash_notes(moments.lines))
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


def _cash_notes(lines: Sequence[LineCells]) -> list[Note]:
    why = (
        "What emerges in an incurred triangle is not cash: it is paid later, and leaves out "
        "the payment of case reserves."
    )
    measures = {line.name: line.triangle.measure for line in lines}
    if incurred := [name for name, measure in measures.items() if measure == "incurred"]:
        return [
            warning(
                f"The measure of {join_names(incurred)} is incurred. {why}",
                code="incurred_is_not_cash",
            )
        ]
    if counts := [name for name, measure in measures.items() if measure == "count"]:
        return [
            warning(
                f"The measure of {join_names(counts)} is a count of claims, and not cash.",
                code="counts_are_not_cash",
            )
        ]
    if all(measures.values()):
        return []
    return [
        assumption(
            phrase("The amounts are taken to be payments (`measure`). {}", why),
            code="taken_as_payments",
        )
    ]


class Simulated(notebook.Result):
    """What cash flows and risk share: a schedule, its draws, and the frame of their JSON."""

    def __init__(self, schedule: Schedule, sample: Draws, notes: Iterable[Note]) -> None:
        self._schedule, self._sample = schedule, sample
        self._moments = schedule.moments
        self._notes = (*schedule.notes, *notes)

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
            "status": self._moments.statuses[-1],
            **body,
            "draws": self._sample.total.size,
            "seed": int(self._sample.seed),
        }
        return json_document(document, self)
