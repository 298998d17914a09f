"""A development pattern under known inflation: found in constant money, and then priced.

Each past increment is divided by the price index λ of its diagonal, and those amounts give the
share q_j that emerges at each age. In the money of the day, origin i's shares go with q_j·λ_ij.

What the actuary gives is taken to hold the past's average rate, as the data's own link ratios do:
a selected factor, a supplied pattern, a tail factor or a prior. So it stands if that rate goes on.
"""

from collections.abc import Iterator

import numpy as np

from ssreserve.arrays import Floats, quotient, to_ultimate
from ssreserve.notes import Note, assumption, warning
from ssreserve.reserves.inflation import (
    InflationOptions,
    inflation_note,
    inflation_too_high,
    past_rate,
    price_levels,
    rates_at,
    rates_by_diagonal,
    tail_prices,
)
from ssreserve.reserves.projection import cells_ahead
from ssreserve.reserves.run_off import RunOff, steady_after
from ssreserve.triangle.core import Triangle

_LEAST_WEIGHT = 1e-12


class Prices:
    """The prices of one triangle's cells, and its amounts at those of the latest diagonal.

    `factors` are origins × steps, before any adjustment. They say when an amount was paid that is
    known only across missing cells.
    """

    def __init__(self, triangle: Triangle, options: InflationOptions, factors: Floats) -> None:
        self._triangle, timeline = triangle, triangle.timeline
        self._given = options.past_inflation or 0.0, options.future_inflation or 0.0
        past, future = rates_at(triangle, *self._given)
        self._average = past_rate(timeline, past)
        # By diagonal: with the past's average going on, and what the future's rates add to that.
        self._carried = rates_by_diagonal(timeline, past, self._average)
        self._further = (1 + rates_by_diagonal(timeline, past, future)) / (1 + self._carried) - 1
        self._by_age = (1 + self._average) ** (np.array(timeline.age_months) / 12)
        self.real = _deflated(triangle, price_levels(timeline, self._carried), factors)

    def real_factors(self, factors: Floats, judged: Floats) -> Floats:
        """The `judged` part of each factor's growth is put in constant money, as the rest is."""
        real = factors.copy()
        so_far = np.full(len(real), self._by_age[0])  # the average price of the amount before
        for k, price in enumerate(self._by_age[1:]):
            real[:, k] += judged[:, k] * (so_far / price - 1)
            growth = np.where(real[:, k] > 0, real[:, k], 1.0)
            so_far = (so_far + (growth - 1) * price) / growth
        _positive(real[judged != 0])
        return real

    def priced(
        self, shares: Floats, run_off: RunOff | None, is_fitted: bool, scales_latest: bool
    ) -> tuple[Floats, RunOff, Floats]:
        """Real shares in the money of the day, their tail's run-off, and each prior's multiple.

        Only a tail that `is_fitted` is itself real. For a method that `scales_latest`, an origin's
        past has the average price of its own amounts, and not that of the pattern.
        """
        triangle, timeline = self._triangle, self._triangle.timeline
        steps, past = np.diff(np.nan_to_num(shares), prepend=0.0), ~cells_ahead(triangle)
        amounts = steps * price_levels(timeline, self._carried)
        if scales_latest:
            expected = quotient((amounts * past).sum(axis=1), (steps * past).sum(axis=1))
            own = quotient(abs(triangle.latest), np.sign(triangle.latest) * self.real.latest)
            amounts *= np.where(past, np.nan_to_num(own / expected, nan=1.0)[:, None], 1.0)
        tails, totals = 1 - shares[:, -1], amounts.sum(axis=1)
        if run_off and is_fitted:
            price, run_off = tail_prices(timeline, self._carried, run_off, None)
            tails *= price
        else:
            tails *= totals / shares[:, -1]
            run_off = run_off or steady_after(timeline, amounts.cumsum(axis=1), tails)
        price, run_off = tail_prices(timeline, self._further, run_off, None)
        amounts = np.column_stack([amounts * price_levels(timeline, self._further), tails * price])
        reached = amounts.cumsum(axis=1)
        ultimates = _positive(reached[:, -1])
        priced = _positive(np.where(np.isnan(shares), np.nan, reached[:, :-1] / ultimates[:, None]))
        return priced, run_off, ultimates / (totals + tails)

    def notes(self) -> Iterator[Note]:
        yield inflation_note(*self._given)
        yield assumption(
            "Any prior, selected factor, supplied pattern or tail factor is taken to hold the "
            f"past's average inflation, of {self._average:.2%} a year, and is repriced for the "
            "future's.",
            code="inflation_in_judgements",
        )
        if self._triangle.measure == "incurred":
            yield warning(
                "The claims are incurred, so each movement is priced when it is reported. Today's "
                "case reserves are taken to allow for the inflation to come, and are not repriced.",
                code="inflation_of_incurred",
            )


def _deflated(triangle: Triangle, prices: Floats, factors: Floats) -> Triangle:
    """Each movement since an origin's last known amount is spread over the cells that it spans."""
    shares = 1 / to_ultimate(np.where(factors > 0, factors, 1.0))
    weights = abs(np.diff(shares, prepend=0.0, append=1.0)) + _LEAST_WEIGHT
    real = np.full(triangle.shape, np.nan)
    for i, known in enumerate(triangle.observed):
        spans = np.cumsum(known) - known  # each ends at a known amount
        whole, deflated = (
            np.bincount(spans, x)[: known.sum()] for x in (weights[i], weights[i] / prices[i])
        )
        movements = np.diff(triangle.cumulative[i, known], prepend=0.0)
        real[i, known] = np.cumsum(movements * deflated / whole)
    return triangle.replaced(cumulative=real)


def _positive(amounts: Floats) -> Floats:
    if (amounts <= 0).any():
        raise inflation_too_high()
    return amounts
