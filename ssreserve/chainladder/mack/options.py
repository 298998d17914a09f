"""The choices that make up a chain-ladder model, and their checks."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import pandas as pd

from ssreserve.arrays import Mask
from ssreserve.chainladder.factors import WEIGHT_POWERS
from ssreserve.errors import ReservingError, is_number, require_choice, require_count
from ssreserve.reserves.projection import projectable
from ssreserve.triangle.core import Triangle
from ssreserve.triangle.stack import Stack
from ssreserve.triangle.table import label_text

SIGMA_RULES = ("mack", "loglinear")
TAIL_CURVES = ("exponential", "inverse_power")
CORRELATIONS = ("by_age", "constant")
_MOST_TAIL_YEARS = 1000


@dataclass(frozen=True, kw_only=True)
class Options:
    """The fields of `Mack`, which describes them."""

    name: ClassVar[str] = "mack"
    every_row: ClassVar[bool] = False  # amounts of zero or less count like any other

    average: str = "volume"
    last_sigma: str | float = "mack"
    factors: Mapping[Any, float] | tuple[tuple[str, float], ...] | None = None
    tail: str | float | None = None
    tail_se: float | None = None
    tail_sigma: float | None = None
    tail_years: int = 100
    correlation: str | float = "by_age"

    def __post_init__(self) -> None:
        require_choice("average", self.average, WEIGHT_POWERS)
        if self.every_row and self.average != "volume":
            raise ReservingError(
                "bad_option",
                f"The {self.name} model divides column sums, and has no {self.average} average.",
                "Use mack for it.",
            )
        self._settle("last_sigma", SIGMA_RULES, "zero or more", 0.0)
        self._settle("correlation", CORRELATIONS, "from −1 to 1", -1.0, 1.0)
        if self.tail is not None:
            self._settle("tail", TAIL_CURVES, "above zero, such as 1.05", math.ulp(0.0))
        for option in ("tail_se", "tail_sigma"):
            if getattr(self, option) is None:
                continue
            self._settle(option, (), "zero or more", 0.0)
            if self.tail is None:
                raise ReservingError(
                    "bad_option", f"{option} is given without a tail.", "Give tail= as well."
                )
        require_count("tail_years", self.tail_years, 1)
        if self.tail_years != Options.tail_years and not isinstance(self.tail, str):
            raise ReservingError(
                "bad_option", "tail_years is given without a tail curve.", "Give both."
            )
        if self.tail_years > _MOST_TAIL_YEARS:
            raise ReservingError(
                "bad_option",
                f"tail_years is {self.tail_years}.",
                f"Give at most {_MOST_TAIL_YEARS}.",
            )
        # Pairs, unlike the caller's dict, cannot change, and can be hashed and pickled.
        object.__setattr__(self, "factors", _pairs(self.factors))

    def scales(self, source: Triangle | Stack) -> Mask:
        """The origins whose latest amounts the factors carry forward."""
        return abs(source.latest) > 0 if self.every_row else projectable(source)

    def _settle(
        self, option: str, words: tuple[str, ...], wanted: str, low: float, high: float = math.inf
    ) -> None:
        value = getattr(self, option)
        if isinstance(value, str) and value in words:
            return
        if not is_number(value) or not low <= value <= high:
            choices = f", or one of: {', '.join(words)}" if words else ""
            raise ReservingError(
                "bad_option", f"{option} is {value!r}.", f"Give a number {wanted}{choices}."
            )
        object.__setattr__(self, option, float(value))


def require_probability(option: str, value: Any) -> None:
    if not is_number(value) or not 0 < value < 1:
        raise ReservingError(
            "bad_option", f"{option} is {value!r}.", "Give a number between 0 and 1: 90% is 0.9."
        )


def _pairs(factors: Any) -> tuple[tuple[str, float], ...] | None:
    if factors is None:
        return None
    if isinstance(factors, Mapping | pd.Series):
        factors = tuple(factors.items())
    if not isinstance(factors, tuple) or not all(
        isinstance(pair, tuple) and len(pair) == 2 for pair in factors
    ):
        raise ReservingError(
            "bad_option",
            "factors does not say which age each factor belongs to.",
            "Give a dict from the age that a factor starts at to its value: {12: 2.5, 24: 1.4}.",
        )
    for age, value in factors:
        if not is_number(value) or value <= 0:
            raise ReservingError(
                "bad_option",
                f"The factor selected at age {label_text(age)} is {value!r}.",
                "Give a number above zero.",
            )
    return tuple((label_text(age), float(value)) for age, value in factors) or None
