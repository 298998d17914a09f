"""When each projected cell is paid, and what it is worth at the valuation date."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from ssreserve.arrays import Floats, Ints, Mask
from ssreserve.display.result import Result
from ssreserve.errors import ReservingError, bad_option, bad_value, is_number, require_choice
from ssreserve.notes import Note, assumption, join_names
from ssreserve.reserves.draws import Draws, PortfolioDraws, collect
from ssreserve.reserves.projection import LineCells, Moments
from ssreserve.reserves.tables import json_document
from ssreserve.reserves.valuation.discounting import LONGEST_TERM, Curve, Discount, curve_for
from ssreserve.reserves.valuation.tail_periods import (
    NEGLIGIBLE,
    TailParts,
    in_one_sum,
    listed_periods,
    running_off,
    spread,
)
from ssreserve.triangle.core import Triangle
from ssreserve.triangle.measure import MEASURES
from ssreserve.wording import Option, phrase

TIMINGS = {"start": 0.0, "middle": 0.5, "end": 1.0}


@dataclass(frozen=True, eq=False)
class Schedule:
    """Each array has an entry for every cell ahead, and every part of a tail, of every line."""

    moments: Moments  # with the schedule's periods, over which a tail's draws are spread
    tails: Sequence[TailParts | None]  # of each line
    lines: Ints
    origins: Ints
    periods: Ints
    runs_off: Mask  # the parts of tails that are not paid in one sum
    amounts: Floats
    times: Floats  # of payment, in years from the valuation
    ends: Floats  # of the spans in which they are paid
    curve: Curve
    notes: tuple[Note, ...]  # the forecast's, and then of timing and discounting

    @cached_property
    def factors(self) -> Floats:
        return self.curve.factors(self.times)

    @property
    def present_values(self) -> Floats:
        return self.amounts * self.factors

    def simulate(self, draws: int, seed: int) -> Draws:
        """The draws of the forecast's `simulate`, with each cell at its present value.

        An origin's tail is one cell, whose factor is the average over its run-off.
        """
        lines, grids = list(self.moments.lines), []
        for k, (line, tail) in enumerate(zip(lines, self.tails, strict=True)):
            cells, grid = _before_tail(line), np.ones(line.periods.shape)
            grid[cells], of_tail = np.split(self.factors[self.lines == k], [cells[0].size])
            if tail:
                values = tail.shares * of_tail.reshape(tail.shares.shape)
                grid[:, -1] = values.sum(axis=1) / tail.shares.sum(axis=1)
                lines[k] = spread(line, tail, values, len(self.moments.periods))
            grids.append(grid)
        return collect(replace(self.moments, lines=lines), draws, seed, factors=grids)


def schedule(
    moments: Moments, notes: Iterable[Note], discount: Discount, timing: str, delay: float | None
) -> Schedule:
    """A tail runs off, unless it is paid in one sum `delay` years after its origin's last age."""
    require_choice(Option("timing"), timing, TIMINGS)
    if delay is not None and not (is_number(delay) and 0 < delay <= LONGEST_TERM):
        raise bad_value(f"The tail's delay is {delay!r}.", "Give a number of years above 0.")
    months = moments.timeline.calendar_length
    parted = (
        partial(running_off, months=months) if delay is None else partial(in_one_sum, delay=delay)
    )
    tails = [parted(line) if line.has_tail else None for line in moments.lines]
    if delay is None and any(tails):
        moments, tails = _by_calendar_period(moments, tails)
    parts = [
        (np.full(part[0].size, k), np.full(part[0].size, is_tail and delay is None), *part)
        for k, (line, tail) in enumerate(zip(moments.lines, tails, strict=True))
        for is_tail, part in _entries(line, tail)
    ]
    columns = map(np.concatenate, zip(*parts, strict=True))
    lines, runs_off, origins, periods, amounts, starts, ends = columns
    times = starts + TIMINGS[timing] * (ends - starts)
    horizon = latest_that_matters(times, np.abs(amounts), runs_off, NEGLIGIBLE)
    curve, curve_notes = curve_for(moments.lines[0].triangle, discount, horizon)
    if curve.rates.any() and (refusal := why_not_cash(moments)):
        raise refusal.with_remedy(
            refusal.remedy + phrase(" Risk measures are given with no `discount` or `curve`.")
        )
    timing_notes = _timing_notes(moments, tails, timing, delay)
    notes = (*notes, *curve_notes, *timing_notes, *_cash_notes(moments))
    return Schedule(
        moments, tails, lines, origins, periods, runs_off, amounts, times, ends, curve, notes
    )


def latest_that_matters(times: Floats, sizes: Floats, runs_off: Mask, share: float) -> float:
    """The last of these times, but for the end of a run-off that has that `share` of the sizes."""
    order = np.flatnonzero(runs_off)[np.argsort(-times[runs_off])]
    counted = np.ones(times.size, dtype=bool)
    counted[order] = np.cumsum(sizes[order]) > share * sizes.sum()
    return float(times[counted].max(initial=0.0))


def _by_calendar_period(
    moments: Moments, tails: Sequence[TailParts | None]
) -> tuple[Moments, list[TailParts | None]]:
    """With the periods of the run-off in place of the one for tails.

    No formula gives the variance of a period that has part of a tail, so that is NaN.
    """
    labels, own = listed_periods(moments, tails), len(moments.periods) - 1
    amounts, variances = np.zeros((2, len(labels)))
    amounts[:own], variances[:own] = moments.period_amounts[:own], moments.period_variance[:own]
    lines, listed = list(moments.lines), list(tails)
    for k, (line, tail) in enumerate(zip(moments.lines, tails, strict=True)):
        if tail:
            listed[k] = tail = replace(tail, periods=np.minimum(tail.periods, len(labels) - 1))
            lines[k] = spread(line, tail, tail.shares, len(labels))
            np.add.at(amounts, tail.periods, tail.amounts)
            variances[tail.periods] = np.nan
    changes: dict[str, Any] = {"period_amounts": amounts, "period_variance": variances}
    return replace(moments, periods=labels, lines=lines, **changes), listed


def _before_tail(line: LineCells) -> tuple[Ints, ...]:
    return np.nonzero(line.periods[:, : len(line.triangle.ages)] >= 0)


def _entries(line: LineCells, tail: TailParts | None) -> Iterator[tuple[bool, list[Any]]]:
    """The origins, periods, amounts, starts and ends of the cells, and then of any tail's parts."""
    at = _before_tail(line)
    grids = line.periods, line.increments, *_spans(line.triangle)
    yield False, [line.origins[at[0]], *(grid[at] for grid in grids)]
    if tail:
        origins = np.repeat(line.origins, tail.shares.shape[1])
        grids = tail.periods, tail.amounts, tail.starts, tail.ends
        yield True, [origins, *(grid.ravel() for grid in grids)]


def _spans(triangle: Triangle) -> tuple[Floats, Floats]:
    """The years between which each cell develops. What is overdue has the first period."""
    timeline = triangle.timeline
    months = timeline.instants - timeline.valuation
    before = np.column_stack([np.zeros(len(months)), months[:, :-1]])
    return np.maximum(before, 0) / 12, np.where(months > 0, months, timeline.calendar_length) / 12


def _timing_notes(
    moments: Moments, tails: Sequence[TailParts | None], timing: str, delay: float | None
) -> Iterator[Note]:
    yield assumption(
        f"Amounts are paid at the {timing} of their development period.", code="payment_timing"
    )
    if delay is not None and any(tails):
        yield assumption(
            phrase(
                "Each origin's tail is paid in one sum, {:g} year{} after it reaches the last "
                "age, or after the valuation if it already has (`tail_delay`).",
                delay,
                "s" * (delay != 1),
            ),
            code="tail_timing",
        )
    for line, tail in zip(moments.lines, tails, strict=True):
        if tail and tail.rules:
            note = assumption(
                f"What comes after age {line.triangle.ages[-1]} runs off "
                f"{'in part ' * (len(tail.rules) > 1)}{', and in part '.join(tail.rules)}. An "
                "origin that has passed that age starts from the valuation.",
                code="tail_run_off",
            )
            yield note.about(line=line.name) if moments.is_portfolio else note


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
        return bad_option(f"{problem}.", if_paid, code="counts_are_not_cash")
    remedy = phrase("Give the paid claims too (`paid`), whose payments can be timed. {}", if_paid)
    if moments.paid is not None:
        remedy = (
            "Take the book's forecast of all that is unpaid, and not that of its incurred side."
        )
    return bad_option(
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


class Simulated(Result):
    """What cash flows and risk share: a schedule, its draws, and the frame of their JSON."""

    def __init__(self, schedule: Schedule, sample: Draws, notes: Iterable[Note]) -> None:
        self._schedule, self._sample = schedule, sample
        self._moments = schedule.moments
        self._notes = (*schedule.notes, *notes)
        self._status = self._moments.statuses[-1]
        self._is_discounted = bool((schedule.factors != 1).any())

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
        drawn = {"draws": self._sample.total.size, "seed": int(self._sample.seed)}
        return json_document(self._moments.identity | {"status": self._status} | body | drawn, self)
