"""Discount factors from a flat rate or a curve of spot rates."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ssreserve.arrays import Floats, frozen
from ssreserve.errors import bad_data, bad_value, is_number
from ssreserve.notes import Note, assumption, warning
from ssreserve.triangle.confirming import insisted
from ssreserve.triangle.core import Triangle

LONGEST_TERM = 200
HIGHEST_USUAL_RATE = 0.25
_STRAY = 5  # times the other rates of its curve


@dataclass(frozen=True, eq=False)
class Curve:
    """Spot `rates`, compounded once a year, at increasing `terms` in years."""

    terms: Floats
    rates: Floats
    notes: tuple[Note, ...] = ()

    def factors(self, years: Floats) -> Floats:
        """Forward rates are constant between terms, and the last spot rate holds beyond them."""
        forces = np.log1p(self.rates)
        within = np.interp(years, np.append(0, self.terms), np.append(0, forces * self.terms))
        return np.exp(-np.where(years > self.terms[-1], forces[-1] * years, within))


Discount = float | Mapping[float, float] | pd.Series | Curve | None


def checked_rate(what: str, rate: Any, lowest: float = -0.1) -> float:
    if not is_number(rate) or not lowest <= rate < 1:
        raise bad_value(
            f"{what} is {rate!r}.", f"Give a number from {lowest:g} to below 1, writing 3% as 0.03."
        )
    return float(rate)


def spot_curve(points: Iterable[tuple[Any, Any]], notes: Iterable[Note] = ()) -> Curve:
    """A curve from (term, rate) pairs in any order."""
    rates: dict[float, float] = {}
    for term, rate in points:
        if not is_number(term) or not 0 <= term <= LONGEST_TERM or term in rates:
            raise bad_data(
                f"The curve's term {term} is repeated, or not from 0 to {LONGEST_TERM} years.",
                "Give each term once, in years from the valuation date.",
                code="bad_curve",
            )
        rates[float(term)] = checked_rate(f"The rate at term {float(term):g}", rate)
    terms = sorted(rates.keys() - {0.0})
    if not terms:
        raise bad_data("The curve has no term above 0.", "Give at least one.", code="bad_curve")
    return Curve(frozen(np.array(terms)), frozen(np.array([rates[t] for t in terms])), (*notes,))


def curve_for(triangle: Triangle, discount: Discount, horizon: float) -> tuple[Curve, list[Note]]:
    """The curve that an option stands for, and what it assumes of payments up to `horizon`."""
    if discount is None:
        return spot_curve([(1, 0.0)]), [
            assumption("Amounts are not discounted.", code="undiscounted")
        ]
    if isinstance(discount, Curve | Mapping | pd.Series):
        curve = discount if isinstance(discount, Curve) else spot_curve(discount.items())
        _require_no_stray_rate(curve)
        notes = [*curve.notes, *_curve_notes(curve, horizon)]
    else:
        rate = checked_rate("The discount rate", discount)
        require_usual_rate(triangle, "The discount rate", rate, code="discount_rate_high")
        curve = spot_curve([(1, rate)])
        notes = [
            assumption(
                f"Amounts are discounted at {percent(rate)}, compounded yearly.",
                code="discount_rate",
            )
        ]
    return curve, notes


def require_usual_rate(triangle: Triangle, name: str, rate: float, *, code: str) -> None:
    if rate > HIGHEST_USUAL_RATE:
        problem = f"{name} is {percent(rate)} a year."
        insisted(triangle.data, "high-rates", problem, _in_tenths(rate), code=code)


def _in_tenths(rate: float) -> str:
    """The remedy for a rate that lacks a zero."""
    return f"For {percent(rate / 10)}, give {rate / 10:g}."


def _require_no_stray_rate(curve: Curve) -> None:
    k = int(curve.rates.argmax())
    rate, others = curve.rates[k], np.delete(curve.rates, k)
    if others.size and rate > max(HIGHEST_USUAL_RATE, _STRAY * np.median(others)):
        raise bad_data(
            f"The curve's rate at term {curve.terms[k]:g} is {percent(rate)}, far above the rest.",
            _in_tenths(rate),
            code="stray_spot_rate",
        )


def percent(share: float) -> str:
    return f"{100 * share:.6g}%"


def _curve_notes(curve: Curve, horizon: float) -> Iterator[Note]:
    first, last = (f"{percent(curve.rates[k])} at term {curve.terms[k]:g}" for k in (0, -1))
    yield assumption(
        f"Amounts are discounted on spot rates compounded yearly, from {first} to {last} "
        "(in years), with constant forward rates between terms.",
        code="discount_curve",
    )
    if horizon > curve.terms[-1]:
        yield warning(
            f"The curve ends at term {curve.terms[-1]:g}, but payments run to {horizon:g} "
            "years. Its last spot rate is used for them.",
            code="curve_ends_early",
        )
