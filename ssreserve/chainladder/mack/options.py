"""The choices that make up a chain-ladder model, and their checks."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import pandas as pd

from ssreserve.arrays import Mask
from ssreserve.chainladder.link_ratios import WEIGHT_POWERS
from ssreserve.errors import bad_value, is_number, require_choice
from ssreserve.options import option
from ssreserve.reserves.projection import projectable
from ssreserve.reserves.tail import OF_TAILS, TailOptions, require_attachable, require_needed
from ssreserve.triangle.core import Triangle
from ssreserve.triangle.stack import TriangleArray
from ssreserve.values import NUMBER, NUMBER_OR_WORD, ByKey, label_text
from ssreserve.wording import Option, phrase

SIGMA_RULES = ("mack", "loglinear")
CORRELATIONS = ("by_age", "constant")
_LARGEST_SIGMA = 1e18  # it grows with the currency unit
_LARGEST_FACTOR = 1e9


@dataclass(frozen=True, kw_only=True)
class MackOptions(TailOptions):
    """The fields of `Mack`, which describes them."""

    name: ClassVar[str] = "mack"
    every_row: ClassVar[bool] = False  # amounts of zero or less count like any other
    heading: ClassVar[str] = "Chain ladder"
    of_one_line: ClassVar[tuple[str, ...]] = ("factors",)

    average: str = option(
        "volume", "KIND", "Of link ratios: volume, simple, geometric or regression.", scoped=True
    )
    last_sigma: str | float = option(
        "mack",
        "RULE",
        "Mack: mack, loglinear or a number.",
        kind=NUMBER_OR_WORD,
        scoped=True,
        rare=True,
    )
    factors: Mapping[Any, float] | tuple[tuple[str, float], ...] | None = option(
        None,
        "AGE=F",
        "Select the factor from an age.",
        kind=ByKey(NUMBER, adds=True),
        flag="factor",
        scoped=True,
    )
    tail_sigma: float | None = option(None, "X", "Mack: sigma of the tail.", rare=True, **OF_TAILS)
    correlation: str | float = "by_age"
    tail_from: str | int | None = option(
        None, "AGE", "The age from which a tail curve replaces the factors.", **OF_TAILS
    )

    def __post_init__(self) -> None:
        require_choice(Option("average"), self.average, WEIGHT_POWERS)
        self._require_word_or_number("last_sigma", SIGMA_RULES, 0.0, _LARGEST_SIGMA)
        self._require_word_or_number("correlation", CORRELATIONS, -1.0, 1.0)
        super().__post_init__()
        require_attachable(self.tail_from, self)
        if self.tail_sigma is not None:
            self._require_word_or_number("tail_sigma", (), 0.0, _LARGEST_SIGMA)
            require_needed("tail_sigma", self.asks_for_tail, "a tail")
        for name in ("tail", "tail_se"):
            if is_number(value := getattr(self, name)):
                object.__setattr__(self, name, float(value))
        # Pairs, unlike the caller's dict, cannot change, and can be hashed and pickled.
        object.__setattr__(self, "factors", factor_pairs(self.factors))

    @property
    def power(self) -> int:
        return WEIGHT_POWERS[self.average]

    def scales(self, source: Triangle | TriangleArray) -> Mask:
        """The origins whose latest amounts the factors carry forward."""
        return abs(source.latest) > 0 if self.every_row else projectable(source)

    def _require_word_or_number(
        self, option: str, words: tuple[str, ...], low: float, high: float
    ) -> None:
        value = getattr(self, option)
        if isinstance(value, str) and value in words:
            return
        if not is_number(value) or not low <= value <= high:
            wanted = f"from {low:g} to {high:g}".replace("-", "−")
            choices = f", or one of: {', '.join(words)}" if words else ""
            raise bad_value(
                phrase("`{}` is {!r}.", option, value), f"Give a number {wanted}{choices}."
            )
        object.__setattr__(self, option, float(value))


def require_probability(option: str, value: Any) -> None:
    if not is_number(value) or not 0 < value < 1:
        raise bad_value(
            phrase("{} is {!r}.", option, value), "Give a number between 0 and 1: 90% is 0.9."
        )


def factor_pairs(factors: Any) -> tuple[tuple[str, float], ...] | None:
    if factors is None:
        return None
    if isinstance(factors, Mapping | pd.Series):
        factors = tuple(factors.items())
    if not isinstance(factors, tuple) or not all(
        isinstance(pair, tuple) and len(pair) == 2 for pair in factors
    ):
        raise bad_value(
            phrase("`factors` does not say which age each factor belongs to."),
            "Give a dict from the age that a factor starts at to its value: {12: 2.5, 24: 1.4}.",
        )
    for age, value in factors:
        if not is_number(value) or not 0 < value <= _LARGEST_FACTOR:
            raise bad_value(
                f"The factor selected at age {label_text(age)} is {value!r}.",
                f"Give a number above zero, and at most {_LARGEST_FACTOR:,.0f}.",
            )
    return tuple((label_text(age), float(value)) for age, value in factors) or None
