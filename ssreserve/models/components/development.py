"""Correlation between successive factors of one origin (§4.1)."""

from dataclasses import dataclass

import numpy as np

from ssreserve.arrays import Floats
from ssreserve.errors import require_count
from ssreserve.models.building.builder import LineBuilder, ParameterFunction
from ssreserve.models.building.start_values import adjacent_correlation
from ssreserve.models.components.base import Component
from ssreserve.notes import warning
from ssreserve.statespace.parameters import Values

_STRONGEST_GUESS = 0.9999


@dataclass(frozen=True, kw_only=True)
class DevelopmentEffect(Component):
    """The noise of δ_ij is (ε_ij + θ_j ε_i,j−1) / √(1 + θ_j²), for j = 1 ... `order`, as (11).

    σ_j thus stays the deviation of δ_ij. The hyperparameters are ρ_j = θ_j / √(1 + θ_j²), the
    first of which is the correlation r of δ_i0 and δ_i1.
    """

    order: int = 1

    name = "development"
    rank = 20
    default_method = "ml"

    def __post_init__(self) -> None:
        require_count("order", self.order, 1)

    def attach(self, line: LineBuilder) -> None:
        shocks = line.noise.copy()
        previous: ParameterFunction | None = None
        previous_guess = 0.0
        for j in range(1, min(self.order + 1, shocks.shape[1])):
            loading, previous_guess = _declare(line, j, previous_guess)
            line.noise[:, j] = line.network.variables(line.times[:, j])
            own, earlier = line.network.weights(_loadings(loading), 2)
            line.network.link(line.noise[:, j], shocks[:, j], own)
            line.network.link(line.noise[:, j], shocks[:, j - 1], earlier)
            _imply(line, j, loading, previous)
            previous = loading


def _declare(line: LineBuilder, j: int, previous_guess: float) -> tuple[ParameterFunction, float]:
    name = "development_correlation" if j == 1 else f"development_loading_{j}"
    estimate = adjacent_correlation(line.factors, j) / np.sqrt(1 - previous_guess**2)
    held = bool(np.isnan(estimate))
    given = line.fixed(name)
    if given is None and held:
        ages = line.triangle.ages
        line.note(
            warning(
                f"{name} is held at 0: it takes three origins whose development to age "
                f"{ages[j - 1]} and to age {ages[j]} is usable and varies."
            )
        )
    elif given is None and abs(estimate) > _STRONGEST_GUESS and line.builder.method == "moments":
        line.note(warning(f"The moment estimate of {name} reaches ±1, and is cut back."))
    guess = 0.0 if held else float(np.clip(estimate, -_STRONGEST_GUESS, _STRONGEST_GUESS))
    loading = line.declare(name, "correlation", lambda one: 0.0 if one.effects_off else guess, held)
    return loading, guess if given is None else given


def _loadings(loading: ParameterFunction) -> ParameterFunction:
    return lambda v: np.concatenate([np.sqrt(1 - loading(v) ** 2), loading(v)], axis=-1)


def _imply(
    line: LineBuilder, j: int, loading: ParameterFunction, previous: ParameterFunction | None
) -> None:
    def theta(values: Values) -> Floats:
        return loading(values) / np.sqrt(1 - loading(values) ** 2)

    if previous is None:
        line.imply("development_theta", theta)
    else:
        line.imply(f"development_theta_{j}", theta)
        line.imply(
            f"development_correlation_{j}", lambda v: loading(v) * np.sqrt(1 - previous(v) ** 2)
        )
