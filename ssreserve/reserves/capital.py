"""The cost of holding capital until the reserve has run off."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

import numpy as np
import pandas as pd

from ssreserve.arrays import Floats
from ssreserve.errors import ReservingError, is_number, require_number
from ssreserve.notes import Note, Noted, assumption, warning
from ssreserve.reserves.valuation.discounting import checked_rate, percent
from ssreserve.reserves.valuation.schedule import Schedule

CAPITAL_LEVEL = 0.995
_LARGEST_CAPITAL = 1e300  # so that the years' costs can still be added up


@runtime_checkable
class YearlyCapital(Protocol):
    """A one-year result."""

    level: float

    def run_off(self) -> pd.DataFrame: ...


Capital = float | Iterable[float] | YearlyCapital | None


@dataclass(frozen=True, eq=False)
class CapitalPlan:
    """The capital at the start of each year is `shape` times a scale."""

    shape: Floats
    errors: Floats  # Monte Carlo errors of `shape`, taken as independent
    prices: Floats  # the present cost of holding 1 through each year
    is_simulated: bool  # the scale is the margin at CAPITAL_LEVEL, and otherwise 1
    notes: tuple[Note, ...]


def capital_plan(schedule: Schedule, rate: float, capital: Capital) -> CapitalPlan:
    rate = checked_rate("The cost of capital", rate, lowest=0)
    shape, errors = _run_off(schedule), None
    notes: list[Note] = []
    run_off = "runs off with the present value of the expected amounts still to come"
    if capital is None:
        basis = (
            f"is the {percent(CAPITAL_LEVEL)} value at risk of the whole run-off, not of one "
            f"year, less the best estimate, and {run_off}"
        )
    elif isinstance(capital, YearlyCapital):
        shape, errors = _values_at_risk(capital)
        if isinstance(capital, Noted):
            notes += map(warning, capital.warnings)
        basis = (
            f"is the {percent(capital.level)} value at risk of each year's development result, "
            "as seen from today and not discounted"
        )
    elif not isinstance(capital, Iterable):
        shape = shape * _checked([capital])
        basis = f"starts at {capital:,.10g} as given, and {run_off}"
    else:
        given = _checked(list(capital))
        basis = "is as given for each year"
        if given.size < shape.size:
            text = f"Capital is given for {given.size} of the run-off's {shape.size} years."
            notes.append(warning(f"{text} None is held after that."))
        shape = given
    notes.append(
        assumption(f"Capital {basis}. It costs {percent(rate)} a year, paid at each year's end.")
    )
    prices = rate * schedule.curve.factors(np.arange(1.0, shape.size + 1))
    errors = np.zeros_like(shape) if errors is None else errors
    return CapitalPlan(shape, errors, prices, capital is None, (*notes,))


def _run_off(schedule: Schedule) -> Floats:
    """What is outstanding at the start of each year, as a share of today's.

    Recoveries count by their size: they are uncertain too, and a net amount could be near 0.
    """
    sizes = np.abs(schedule.present_values)
    if not sizes.any():
        return np.ones(1)
    years = np.arange(np.ceil(schedule.ends[sizes > 0].max()))
    left = [sizes[(schedule.ends > year) & (schedule.times >= year)].sum() for year in years]
    return np.array(left / schedule.curve.factors(years) / left[0])


def _values_at_risk(result: YearlyCapital) -> tuple[Floats, Floats]:
    table = result.run_off()
    if "value_at_risk" not in table:
        raise ReservingError(
            "bad_option",
            "Merz and Wüthrich's formula gives an error, but no value at risk to hold as capital.",
            "Use a state-space model, or give each year's capital.",
        )
    values, errors = table[["value_at_risk", "value_at_risk_mc_se"]].to_numpy().T
    return np.maximum(values, 0.0), errors


def _checked(amounts: list[float]) -> Floats:
    if not amounts or not all(is_number(amount) and amount >= 0 for amount in amounts):
        raise ReservingError(
            "bad_option",
            "The capital is not made of amounts of 0 or more.",
            "Give today's capital, or one amount for each year.",
        )
    require_number("capital", max(amounts), 0, _LARGEST_CAPITAL)
    return np.array(amounts, dtype=float)
