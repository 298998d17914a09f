"""When each projected cell is paid, and what it is worth at the valuation date."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ssreserve.arrays import Floats, Ints
from ssreserve.errors import ReservingError, is_number, require_choice, require_count
from ssreserve.notes import Note, Noted, assumption, join_names, warning
from ssreserve.reserves.alignment import align
from ssreserve.reserves.base import BaseForecast, moments_of
from ssreserve.reserves.draws import (
    Draws,
    PortfolioDraws,
    add_rows,
    chunks,
    default_draws,
    require_draws,
    sealed,
)
from ssreserve.reserves.forecast import Forecast, status_of
from ssreserve.reserves.monte_carlo import FEWEST_DRAWS
from ssreserve.reserves.portfolio import PortfolioForecast, cell_sampler, portfolio_periods
from ssreserve.reserves.projection import cells_ahead, future_periods
from ssreserve.reserves.tables import SCHEMA_VERSION, strict
from ssreserve.reserves.valuation.discounting import LONGEST_TERM, Curve, Discount, curve_for
from ssreserve.triangle.core import Triangle

TIMINGS = {"start": 0.0, "middle": 0.5, "end": 1.0}


@dataclass(frozen=True, eq=False)
class Schedule:
    """Each array has an entry for every cell ahead, of every line."""

    forecast: Forecast | PortfolioForecast
    cells: tuple[Ints, ...]  # for each line, where its cells are in the arrays
    lines: Ints
    origins: Ints
    periods: Ints
    amounts: Floats
    times: Floats  # of payment, in years from the valuation
    ends: Floats  # of the spans in which they are paid
    curve: Curve
    notes: tuple[Note, ...]

    @property
    def factors(self) -> Floats:
        return self.curve.factors(self.times)

    @property
    def present_values(self) -> Floats:
        return self.amounts * self.factors

    def simulate(self, draws: int, seed: int) -> Draws:
        """The draws of `forecast.simulate`, with each cell at its present value."""
        moments, factors = moments_of(self.forecast), self.factors
        sizes = (len(moments.origins), len(moments.periods), len(self.cells))
        require_draws(draws, seed, sum(sizes) + 1)
        by_origin, by_period, by_line = (np.zeros((size, draws)) for size in sizes)
        sampler = cell_sampler(self.forecast)
        for span, rng in chunks(draws, seed, moments.cells):
            for line, (rows, columns, amounts) in sampler(rng, span.stop - span.start):
                cells = self.cells[line][rows, columns]
                values = amounts * factors[cells, None]
                add_rows(by_origin[:, span], self.origins[cells], values)
                add_rows(by_period[:, span], self.periods[cells], values)
                by_line[line, span] += values.sum(axis=0)
        sample = sealed(by_origin, by_period, seed)
        if isinstance(self.forecast, Forecast):
            return sample
        by_line.flags.writeable = False
        return PortfolioDraws(sample.total, sample.by_origin, sample.by_period, seed, by_line.T)


def lines_of(forecast: BaseForecast) -> dict[str, Forecast]:
    if isinstance(forecast, PortfolioForecast):
        return dict(forecast.lines)
    assert isinstance(forecast, Forecast)
    return {align([forecast.triangle]).names[0]: forecast}


def schedule(forecast: BaseForecast, discount: Discount, timing: str, delay: float) -> Schedule:
    """A tail is paid `delay` years after its origin's last age."""
    assert isinstance(forecast, Forecast | PortfolioForecast)
    require_choice("timing", timing, TIMINGS)
    if not is_number(delay) or not 0 < delay <= LONGEST_TERM:
        raise ReservingError(
            "bad_option", f"The tail's delay is {delay!r}.", "Give a number of years above 0."
        )
    lines = list(lines_of(forecast).values())
    alignment = align([line.triangle for line in lines])
    places, _ = portfolio_periods(alignment, [moments_of(line).periods for line in lines])
    cells, parts, count, any_tail = [], [], 0, False
    for k, line in enumerate(lines):
        increments = status_of(line).projection.increments
        tail = increments.shape[1] > line.triangle.shape[1]
        at = np.nonzero(cells_ahead(line.triangle, tail))
        starts, ends = (x[at] for x in _spans(line.triangle, delay if tail else None))
        periods = places[k][future_periods(line.triangle, tail)[0][at]]
        times = starts + TIMINGS[timing] * (ends - starts)
        origins = alignment.rows[k][at[0]]
        parts.append((np.full(times.size, k), origins, periods, increments[at], times, ends))
        cells.append(np.full(increments.shape, -1))
        cells[k][at] = count + np.arange(times.size)
        count, any_tail = count + times.size, any_tail or tail
    owners, origins, periods, amounts, times, ends = map(np.concatenate, zip(*parts, strict=True))
    curve, notes = curve_for(discount, times.max(initial=0.0))
    notes += _timing_notes(timing, delay if any_tail else None) + _cash_notes(
        alignment.names, [line.triangle for line in lines]
    )
    return Schedule(
        forecast, (*cells,), owners, origins, periods, amounts, times, ends, curve, (*notes,)
    )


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
    notes = [assumption(f"Amounts are paid at the {timing} of their development period.")]
    if delay is not None:
        notes.append(
            assumption(
                f"Each origin's tail is paid in one sum, {delay:g} year{'s' * (delay != 1)} after "
                "it reaches the last age, or after the valuation if it already has (--tail-delay)."
            )
        )
    return notes


def _cash_notes(names: tuple[str, ...], triangles: list[Triangle]) -> list[Note]:
    why = (
        "What emerges in an incurred triangle is not cash: it is paid later, and leaves out "
        "the payment of case reserves."
    )
    measures = dict(zip(names, (triangle.measure for triangle in triangles), strict=True))
    if incurred := [name for name, measure in measures.items() if measure == "incurred"]:
        return [warning(f"The measure of {join_names(incurred)} is incurred. {why}")]
    if counts := [name for name, measure in measures.items() if measure == "count"]:
        return [warning(f"The measure of {join_names(counts)} is a count of claims, and not cash.")]
    if all(measures.values()):
        return []
    return [assumption(f"The amounts are taken to be payments (--measure). {why}")]


class Simulated(Noted):
    def __init__(self, schedule: Schedule, sample: Draws, notes: Iterable[Note]) -> None:
        self._schedule, self._sample = schedule, sample
        self._moments = moments_of(schedule.forecast)
        self._notes = (*schedule.forecast.notes, *schedule.notes, *notes)

    @property
    def notes(self) -> tuple[Note, ...]:
        return self._notes

    def draws(self) -> pd.DataFrame:
        """A row for each draw: its `total`, then "origin …", "period …" and "line …" columns.

        Each kind adds up to the total. An origin that is not projected has no column.
        """
        sample, moments = self._sample, self._moments
        kept = np.array(moments.statuses[:-1]) != "not projected"
        blocks = [sample.total, sample.by_origin[:, kept], sample.by_period]
        names = ["total", *(f"origin {x}" for x in np.array(moments.origins)[kept])]
        names += [f"period {x}" for x in moments.periods]
        if isinstance(sample, PortfolioDraws):
            blocks.append(sample.by_line)
            names += [f"line {x}" for x in lines_of(self._schedule.forecast)]
        index = pd.RangeIndex(1, sample.total.size + 1, name="draw")
        return pd.DataFrame(np.column_stack(blocks), index, names, copy=False)

    def _document(self, body: dict[str, Any]) -> dict[str, Any]:
        return {
            "schema_version": SCHEMA_VERSION,
            "model": self._schedule.forecast.model,
            "name": self._moments.name,
            "valuation": self._moments.valuation,
            "status": self._moments.statuses[-1],
            **strict(body),
            "draws": self._sample.total.size,
            "seed": int(self._sample.seed),
            "warnings": list(self.warnings),
            "assumptions": list(self.assumptions),
        }


def draw_count(cells: int, draws: int | None) -> int:
    count = default_draws(cells) if draws is None else draws
    require_count("draws", count, FEWEST_DRAWS)
    return count


def records(table: pd.DataFrame) -> list[dict[Any, Any]]:
    return table.reset_index().to_dict("records")
