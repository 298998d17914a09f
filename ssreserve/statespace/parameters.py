"""Named, constrained hyperparameters, and the coordinates in which they are optimised."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Literal

import numpy as np

from ssreserve.arrays import Floats
from ssreserve.errors import bad_option, bad_value, require_choice

Domain = Literal["real", "positive", "deviation", "correlation", "share"]
Values = Mapping[str, Floats]

LARGEST_DEVIATION = 1e3


@dataclass(frozen=True)
class _Transform:
    to_value: Callable[[Floats], Floats]
    to_coordinate: Callable[[Floats], Floats]
    ends: tuple[float, float]  # of the search, as values in units of the scale
    allows: Callable[[float], bool]
    words: str


_TRANSFORMS = {
    "real": _Transform(np.asarray, np.asarray, (-1e3, 1e3), lambda _: True, "a finite number"),
    "positive": _Transform(np.exp, np.log, (1e-10, 1e10), lambda v: v > 0, "above 0"),
    # Linear in the variance near 0, so that 0 is reached with a slope; logarithmic far out.
    "deviation": _Transform(
        lambda x: np.sqrt(np.expm1(x)),
        lambda v: np.log1p(v**2),
        (1e-4, LARGEST_DEVIATION),
        lambda v: v >= 0,
        "0 or more",
    ),
    "correlation": _Transform(
        np.tanh, np.arctanh, (-0.999999, 0.999999), lambda v: abs(v) < 1, "between −1 and 1"
    ),
    "share": _Transform(
        lambda x: (1 + np.tanh(x / 2)) / 2,
        lambda v: np.log(v / (1 - v)),
        (1e-6, 1 - 1e-6),
        lambda v: 0 <= v <= 1,
        "from 0 to 1",
    ),
}


@dataclass(frozen=True)
class Parameter:
    """A hyperparameter for `maximum_likelihood` to estimate.

    Parameters
    ----------
    name : str
        Its key among the values that the system is built from.
    start : float
        Where the search begins.
    domain : {"real", "positive", "deviation", "correlation", "share"}, default "real"
        A "deviation" is a standard deviation, or a ratio of two, that may be exactly 0. A "share"
        lies from 0 to 1, and is searched for on the scale of its log odds.
    fixed : bool, default False
        Keep it at `start`.
    lower, upper : float, optional
        Bounds that narrow the domain.
    scale : float, default 1
        Its rough size. The search stays within 1,000 times this, or for a "positive" parameter
        within a factor of 10¹⁰.

    Examples
    --------
    >>> from ssreserve.statespace import Parameter
    >>> Parameter("step", 0.5, "deviation", upper=2).fixed
    False
    """

    name: str
    start: float
    domain: Domain = "real"
    fixed: bool = False
    lower: float = -np.inf
    upper: float = np.inf
    scale: float = 1.0

    def __post_init__(self) -> None:
        require_choice("domain", self.domain, _TRANSFORMS)
        transform, start = _TRANSFORMS[self.domain], self.start
        if not (isinstance(start, Real) and math.isfinite(start) and transform.allows(start)):
            raise bad_value(f"{self.name} is {start!r}.", f"Make it {transform.words}.")
        if not self.lower <= start <= self.upper:
            raise bad_value(
                f"{self.name} is {start}, outside its bounds of {self.lower} and {self.upper}.",
                "Start it between them.",
            )
        if not self.scale > 0 or (self.domain in ("correlation", "share") and self.scale != 1):
            raise bad_value(
                f"The scale of {self.name} is {self.scale}.",
                "Make it above 0, or 1 for a correlation.",
            )


class ParameterSpace:
    """The free parameters as a box of coordinates.

    An end of the box is *closed* if the parameter can sit there (a bound, or a deviation of 0),
    and *open* if it only stands in for a limit such as infinity.
    """

    def __init__(self, parameters: Sequence[Parameter]) -> None:
        if len({parameter.name for parameter in parameters}) < len(parameters):
            raise bad_option("Two parameters share a name.", "Rename one.", code="duplicate_name")
        self.parameters = tuple(parameters)
        self.free = tuple(parameter for parameter in parameters if not parameter.fixed)
        self.names = [parameter.name for parameter in self.free]
        self._scales = np.array([parameter.scale for parameter in self.free])
        domains = np.array([parameter.domain for parameter in self.free], dtype=str)
        self._groups = [(_TRANSFORMS[name], domains == name) for name in set(domains)]
        self.is_deviation = domains == "deviation"
        limits = (
            np.array([_TRANSFORMS[name].ends for name in domains]).reshape(-1, 2).T * self._scales
        )
        bounds = np.array([(p.lower, p.upper) for p in self.free]).reshape(-1, 2).T
        self._limits = np.clip(bounds, *limits)
        self.closed = self._limits == bounds
        self._ends = np.where(self.closed, bounds, limits)
        self._ends[0, self.is_deviation & ~self.closed[0]] = 0.0
        self._ends[0] = np.maximum(self._ends[0], bounds[0])
        self.closed[0] |= self.is_deviation
        self.lower, self.upper = self.to_coordinates(self._limits)

    def to_coordinates(self, values: Floats) -> Floats:
        scaled = np.clip(values, *self._limits) / self._scales
        for transform, group in self._groups:
            scaled[..., group] = transform.to_coordinate(scaled[..., group])
        return scaled

    def to_values(self, coordinates: Floats) -> Floats:
        values = np.empty_like(coordinates)
        for transform, group in self._groups:
            values[..., group] = transform.to_value(coordinates[..., group])
        return values * self._scales

    def to_final_values(self, coordinates: Floats) -> Floats:
        """Values with those at an end put exactly on it."""
        values = np.where(coordinates <= self.lower, self._ends[0], self.to_values(coordinates))
        return np.where(coordinates >= self.upper, self._ends[1], values)

    def start(self, changes: Mapping[str, float]) -> Floats:
        return self.to_coordinates(
            np.array([changes.get(p.name, p.start) for p in self.free], float)
        )

    def named(self, values: Floats) -> Values:
        """Every parameter by name, the fixed ones too, each with the batch's shape."""
        free = {name: values[..., k] for k, name in enumerate(self.names)}
        batch = values.shape[:-1]
        return {
            p.name: np.full(batch, float(p.start)) if p.fixed else free[p.name]
            for p in self.parameters
        }
