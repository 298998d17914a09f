"""The change in the discounted reserve, in steps that add up exactly.

The opening curve has the discount factors v(t). At the closing date, Δ years on, it implies
v(t + Δ) / v(Δ). Every step of the reserve is valued on those, so the interest that they earn is the
unwind, and the move from them to today's curve is the change of rates.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ssreserve.arrays import Floats
from ssreserve.reserves.base import BaseForecast, moments_of
from ssreserve.reserves.forecast import Forecast
from ssreserve.reserves.valuation.risk import Risk
from ssreserve.reserves.valuation.schedule import Schedule, schedule

MARGINS = ["margin", "cost_of_capital_margin"]


@dataclass(frozen=True)
class Basis:
    """How one valuation is discounted, and its margins found. `is_asked` if its review says so."""

    discounting: Callable[[], Mapping[str, Any]]
    risk: Callable[[BaseForecast], Risk]
    confidence: float
    is_asked: bool

    @cached_property
    def _keywords(self) -> Mapping[str, Any]:
        return self.discounting()

    def schedule(self, line: Forecast) -> Schedule:
        discount, timing, delay = (self._keywords[x] for x in ("discount", "timing", "tail_delay"))
        return schedule(moments_of(line), (), discount, timing, delay)

    def present_values(self, line: Forecast) -> "pd.Series[float]":
        payments = self.schedule(line)
        return _by_origin(payments, payments.present_values)


@dataclass(frozen=True)
class LineSteps:
    """One line's forecasts, from the opening one to the closing, which is `years` later."""

    opening: Forecast
    restated: Forecast
    carried: Forecast  # today's data, under the opening settings
    changes: Mapping[str, Forecast]
    years: float

    def discounted(self, rows: pd.DataFrame, then: Basis, now: Basis) -> pd.DataFrame:
        """By origin. `rows` has the same steps before discounting."""

        def placed(values: "pd.Series[float]") -> "pd.Series[float]":
            return values.reindex(rows.index, fill_value=0.0)

        def locked_in(line: Forecast) -> "pd.Series[float]":
            payments = then.schedule(line)
            factors = payments.curve.factors(payments.times + self.years) / since
            return placed(_by_origin(payments, payments.amounts * factors))

        due, is_new = then.schedule(self.restated), rows["is_new"]
        since = due.curve.factors(np.array([self.years]))
        earning = due.curve.factors(np.minimum(due.times, self.years))
        is_kept = rows["status"] != "dropped"
        opening = placed(then.present_values(self.opening))
        restated = placed(_by_origin(due, due.present_values)) * is_kept
        grown = placed(_by_origin(due, due.present_values / earning)) * is_kept
        paid, value = rows["closing_latest"] - rows["restated_latest"], locked_in(self.carried)
        moved = value + paid - grown
        # What was paid beyond expectation is at its face value, and what that implies is not.
        reserves = placed(
            pd.Series(moments_of(self.carried).reserves, self.carried.triangle.origins)
        )
        factor = (value / reserves.where(reserves != 0)).fillna(1.0).clip(0, 2)
        surprise = rows["actual"] - rows["expected"] + rows["unforeseen"]
        experience = (surprise + (rows["experience"] - surprise) * factor).where(~is_new, 0.0)
        steps = {
            "opening": opening,
            "restatement": restated - opening,
            "unwind": grown - restated,
            "payments": -paid,
            "experience": experience,
            "re_estimation": (moved - experience).where(~is_new, 0.0),
            "new_origin": moved.where(is_new, 0.0),
        }
        for name, forecast in self.changes.items():
            value, before = locked_in(forecast), value
            steps[name] = (value - before).where(~is_new, 0.0)
            steps["new_origin"] += (value - before).where(is_new, 0.0)
        closing = placed(now.present_values([self.carried, *self.changes.values()][-1]))
        return pd.DataFrame(steps | {"rates": closing - value, "closing": closing})


def in_order(rows: pd.DataFrame, parts: Sequence[str]) -> pd.DataFrame:
    """With a column for each of the `parts` of a change, which is nil where the rows lack it."""
    order = ["opening", "restatement", "unwind", "payments", *parts[1:], "rates", "closing"]
    return rows.reindex(columns=order).fillna(0.0)


def _by_origin(payments: Schedule, values: Floats) -> "pd.Series[float]":
    origins = list(payments.moments.origins)
    return pd.Series(np.bincount(payments.origins, values, len(origins)), origins, dtype=float)
