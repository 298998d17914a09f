"""A set of changes to a fitted model's future."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from ssreserve.arrays import Floats
from ssreserve.errors import bad_value, is_number, require_choice, require_number
from ssreserve.reserves.inflation import Rates, checked_rates
from ssreserve.values import label_text
from ssreserve.wording import phrase

# Far wider than any use, and narrow enough that a slip is named before it overflows.
_RANGES = {
    "sigma": (0, 100),
    "sigma_scale": (0, 10**6),
    "mu": (-100, 100),
    "mu_scale": (-(10**6), 10**6),
    "params": (-(10**9), 10**9),
    "params_scale": (-(10**9), 10**9),
    "inflation": (-np.inf, np.inf),  # checked as any other rates are
    "growth": (-100, 100),
    "growth_scale": (-(10**6), 10**6),
    "growth_sd": (0, 100),
    "growth_sd_scale": (0, 10**6),
    "growth_correlation": (-100, 100),  # held within ±1 with the rest of its matrix
    "prior_ultimates": (0, 10**18),
    "loss_ratio": (0, 10**6),  # over 10 is refused where it is applied, with advice
}
KEYWORDS = (*_RANGES, "line")


@dataclass(frozen=True, eq=False)
class Scenario:
    """What is `given` of the keywords of `ssreserve.stress`, which describes them."""

    given: Mapping[str, Any]
    line: str | None = None

    @classmethod
    def of(cls, changes: Mapping[str, Any]) -> "Scenario":
        for name in changes:
            require_choice("stress", name, KEYWORDS)
        given = {name: changes[name] for name in _RANGES if changes.get(name) is not None}
        return cls(given, changes.get("line"))

    @property
    def changes(self) -> dict[str, Any]:
        return {name: _plain(value) for name, value in self.given.items()}

    @property
    def acts_on_growth(self) -> bool:
        return any(name.startswith("growth") for name in self.given)

    @property
    def has_prior(self) -> bool:
        return "prior_ultimates" in self.given or "loss_ratio" in self.given

    @property
    def inflation(self) -> Rates:
        return checked_rates(self.given["inflation"]) if "inflation" in self.given else 0.0

    def entries(self, name: str, blanket: bool = True) -> dict[Any, float]:
        """A change as checked numbers by key. One number for everything has the key None."""
        if (given := self.given.get(name)) is None:
            return {}
        if isinstance(given, Mapping | pd.Series):
            given = dict(given.items())
        elif blanket:
            given = {None: given}
        else:
            raise bad_value(
                f"{name} does not say what it is for.", "Give it as KEY=VALUE, or a dict."
            )
        for key, value in given.items():
            low, high = _RANGES[name]
            option = name if key is None else f"{name} for {key}"
            if not is_number(value) or (low == 0 and value < 0):
                remedy = f"Give a finite number{' of 0 or more' if low == 0 else ''}."
                raise bad_value(phrase("{} is {!r}.", option, value), remedy)
            require_number(option, value, low, high)
        # A blanket value comes first, so that particular ones override it.
        return {key: float(given[key]) for key in sorted(given, key=lambda key: key is not None)}

    def applied(
        self, name: str, before: Floats, place: Callable[[object], int]
    ) -> tuple[Floats, Floats]:
        """The values as set, and the factors that then scale them. `place` finds a key's index."""
        values, factors = before.copy(), np.ones(before.size)
        for key, value in self.entries(name, blanket=False).items():
            values[place(key)] = value
        for key, factor in self.entries(f"{name}_scale").items():
            factors[slice(None) if key is None else place(key)] = factor
        return values, factors

    def nudged(self) -> "Scenario":
        """The same targets with other values, to tell a neutral stress from one that misses."""

        def other(value: Any) -> Any:
            if isinstance(value, Mapping | pd.Series):
                return {key: other(x) for key, x in value.items()}
            return 0.9 * value + 0.0123

        return Scenario({name: other(value) for name, value in self.given.items()}, self.line)

    def describe(self) -> str:
        words = []
        for name, value in self.changes.items():
            if isinstance(value, dict):
                unit = "j = " if name.startswith(("sigma", "mu")) else ""
                words += [
                    f"{name}[{unit if key.isdecimal() else ''}{key}] = {x:g}"
                    for key, x in value.items()
                ]
            elif isinstance(value, float):
                words.append(f"{name} = {value:g}")
            else:
                words.append(f"{name} as given")
        return ", ".join(words) + (f", in {self.line}" if self.line else "")


def _plain(value: Any) -> Any:
    """As JSON can hold it."""
    if isinstance(value, Mapping | pd.Series):
        return {_key_text(key): _plain(item) for key, item in value.items()}
    if isinstance(value, Real):
        return float(value) if is_number(value) else str(value)
    return np.asarray(value).tolist()


def _key_text(key: object) -> str:
    if isinstance(key, tuple):
        return ":".join(map(label_text, key))
    return "all" if key is None else label_text(key)
