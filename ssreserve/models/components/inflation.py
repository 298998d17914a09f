"""Known calendar inflation, past and future."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ssreserve.arrays import Floats
from ssreserve.models.building.builder import LineBuilder
from ssreserve.models.building.log_factors import LogFactors
from ssreserve.models.components.base import Component
from ssreserve.models.tail import Tail
from ssreserve.reserves.inflation import (
    Rates,
    checked_rates,
    inflation_note,
    inflation_too_high,
    last_rate,
    past_rate,
    price_levels,
    rates_at,
    rates_by_diagonal,
    tail_prices,
)
from ssreserve.reserves.run_off import RunOff
from ssreserve.triangle.core import Triangle
from ssreserve.triangle.timeline import Timeline


@dataclass(frozen=True, kw_only=True)
class Inflation(Component):
    """Take known inflation out of the past, and put expected inflation into the future.

    ::

        δ_ij = s_ij (μ_j + σ_j × (noise + effects))

    Prices compound, and s_ij is what inflating each increment of the average origin does to its δ.

    Parameters
    ----------
    past, future : float or mapping, default 0
        Annual rates: one number, or a mapping from calendar period to rate, with 0 elsewhere.
        With `past` at 0, `future` is inflation over and above what the data hold.
    literal : bool, default False
        Take de Jong's s_ij = 1 + the rate of the cell's diagonal.

    Examples
    --------
    >>> import ssreserve as ssr
    >>> afg = ssr.load_example("afg")
    >>> models = ssr.Model(), ssr.Model(ssr.models.Inflation(future=0.05))
    >>> plain, inflated = (ssr.fit(afg, model).forecast().summary() for model in models)
    >>> bool(inflated.loc["total", "reserve"] > plain.loc["total", "reserve"])
    True
    """

    past: Any = 0.0
    future: Any = 0.0
    literal: bool = False

    name = "inflation"
    rank = 0
    default_method = "ml"

    def __post_init__(self) -> None:
        object.__setattr__(self, "past", checked_rates(self.past))
        object.__setattr__(self, "future", checked_rates(self.future))

    def prepare(self, factors: LogFactors) -> LogFactors:
        timeline = factors.triangle.timeline
        rates = rates_by_diagonal(timeline, *rates_at(factors.triangle, self.past, self.future))
        if self.literal:
            scale = 1 + rates[timeline.diagonals]
            scale[:, 0] = 1.0
            return replace(factors, delta=factors.delta / scale, scale=scale)
        prices, scale = price_levels(timeline, rates), np.ones(factors.delta.shape)
        # The pattern without inflation and the scale depend on each other, but weakly.
        for _ in range(30):
            pattern = replace(factors, delta=factors.delta / scale).means
            scale = inflation_scale(np.broadcast_to(pattern, scale.shape), prices)
        delta = factors.delta / scale
        delta[:, 0] -= np.log(prices[:, 0])
        return replace(factors, delta=delta, scale=scale)

    def priced_tail(self, factors: LogFactors, tail: Tail) -> tuple[Floats, RunOff]:
        """Each origin's s for a tail, and its run-off in future money."""
        triangle, timeline = factors.triangle, factors.triangle.timeline
        past, future = rates_at(triangle, self.past, self.future)
        rates = rates_by_diagonal(timeline, past, future)
        at_once = triangle.data.earlier_rules
        if self.literal or (tail.is_given and at_once):
            scale = 1.0 if tail.is_given else 1 + last_rate(timeline, rates)
            return np.full(len(timeline.origins), scale), tail.run_off
        means = factors.means
        if tail.is_given:  # it follows the pattern as the past's inflation left it
            means = means * factors.past_scale
            rates = (1 + rates) / (1 + past_rate(timeline, past)) - 1
        price, run_off = tail_prices(timeline, rates, tail.run_off, tail.term if at_once else None)
        prices = np.column_stack([price_levels(timeline, rates), price])
        pattern = np.broadcast_to(np.append(means, 0.0), prices.shape)
        return inflation_scale(pattern, prices)[:, -1], run_off

    def attach(self, line: LineBuilder) -> None:
        line.note(inflation_note(self.past, self.future))

    def at(self, triangle: Triangle) -> "Inflation":
        """With the rates as they fall about that triangle's valuation."""
        past, future = rates_at(triangle, self.past, self.future)
        return replace(self, past=past, future=future)


def rates_beyond_past(timeline: Timeline, inflation: Inflation | None, further: Rates) -> Floats:
    """By diagonal, for amounts that already carry on the past's average inflation."""
    rises = 1 + rates_by_diagonal(timeline, 0.0, further)
    if inflation is not None:
        rises *= 1 + rates_by_diagonal(timeline, 0.0, inflation.future)
        rises[timeline.latest_diagonal + 1 :] /= 1 + past_rate(timeline, inflation.past)
    return rises - 1


def inflation_scale(delta: Floats, prices: Floats) -> Floats:
    """By how much pricing the increments of the paths `delta` multiplies each factor.

    Both arguments and the result are shaped (origins, ages). Column 0 of the result is 1.
    """
    real = np.exp(np.cumsum(delta, axis=1) - delta[:, :1])
    nominal = np.cumsum(np.diff(real, axis=1, prepend=0.0) * prices, axis=1)
    if (nominal <= 0).any():
        raise inflation_too_high()
    scale = np.ones(delta.shape)
    scale[:, 1:] = prices[:, 1:] * real[:, :-1] / nominal[:, :-1]
    moving = np.abs(delta[:, 1:]) > 1e-7
    np.divide(np.diff(np.log(nominal), axis=1), delta[:, 1:], out=scale[:, 1:], where=moving)
    return scale
