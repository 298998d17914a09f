"""Correlation between successive factors of one origin."""

from dataclasses import dataclass

import numpy as np

from ssreserve.arrays import Floats
from ssreserve.errors import require_count
from ssreserve.models.building.builder import LineBuilder, ParameterFunction
from ssreserve.models.building.start_values import adjacent_correlation
from ssreserve.models.components.base import Component
from ssreserve.notes import warning
from ssreserve.statespace.parameters import Values
from ssreserve.wording import Option

_STRONGEST_GUESS = 0.9999  # a start value must lie inside (−1, 1)


@dataclass(frozen=True, kw_only=True)
class DevelopmentEffect(Component):
    """A surprise in one of an origin's early factors carries over to the next, or is made good.

    ::

        δ_ij = μ_j + σ_j (√(1 − ρ_j²) ε_ij + ρ_j ε_i,j−1),    j = 1 ... order

    σ_j thus stays the standard deviation of δ_ij.

    Parameters
    ----------
    order : int, default 1
        The last column that is linked to the one before it.

    Notes
    -----
    The hyperparameters are the ρ_j: `development_correlation`, which is the correlation of δ_i0
    and δ_i1, and then `development_loading_2` and so on. Under "bayes" each artanh ρ_j has a
    standard normal prior. `fit.implied` has de Jong's θ_j = ρ_j / √(1 − ρ_j²).

    Examples
    --------
    >>> import ssreserve as ssr
    >>> fit = ssr.fit(ssr.load_example("afg"), ssr.Model(ssr.models.DevelopmentEffect()))
    >>> bool(fit.params["development_correlation"] < -0.9)
    True
    """

    order: int = 1

    name = "development"
    rank = 20
    default_method = "ml"

    def __post_init__(self) -> None:
        require_count(Option("order"), self.order, 1)

    def attach(self, line: LineBuilder) -> None:
        shocks = line.noise.copy()
        previous: ParameterFunction | None = None
        previous_guess = 0.0
        for j in range(1, min(self.order + 1, shocks.shape[1])):
            loading, previous_guess = _declare(line, j, previous_guess)
            line.noise[:, j] = line.network.variables(line.times[:, j])
            current, earlier = line.network.weights(_loadings(loading), 2)
            line.network.link(line.noise[:, j], shocks[:, j], current)
            line.network.link(line.noise[:, j], shocks[:, j - 1], earlier)
            _imply(line, j, loading, previous)
            previous = loading


def _declare(line: LineBuilder, j: int, previous_guess: float) -> tuple[ParameterFunction, float]:
    """ρ_j, and the value that it starts from or is fixed at."""
    name = "development_correlation" if j == 1 else f"development_loading_{j}"
    estimate = adjacent_correlation(line.factors, j) / np.sqrt(1 - previous_guess**2)
    unknown = bool(np.isnan(estimate))
    given = line.fixed(name)
    if given is None and unknown:
        ages = line.triangle.ages
        line.note(
            warning(
                f"{name} is held at 0: it takes three origins whose development to age "
                f"{ages[j - 1]} and to age {ages[j]} is usable and varies.",
                code="link_held_at_zero",
            )
        )
    elif given is None and abs(estimate) > _STRONGEST_GUESS and line.builder.method == "moments":
        line.note(
            warning(
                f"The moment estimate of {name} reaches ±1, and is cut back.", code="link_cut_back"
            )
        )
    guess = 0.0 if unknown else float(np.clip(estimate, -_STRONGEST_GUESS, _STRONGEST_GUESS))
    loading = line.declare_effect(name, "correlation", guess, fixed=unknown)
    return loading, guess if given is None else given


def _loadings(loading: ParameterFunction) -> ParameterFunction:
    """(√(1 − ρ_j²), ρ_j)."""
    return lambda v: np.concatenate([np.sqrt(1 - loading(v) ** 2), loading(v)], axis=-1)


def _imply(
    line: LineBuilder, j: int, loading: ParameterFunction, previous: ParameterFunction | None
) -> None:
    """Report θ_j, and the correlation of δ_ij with δ_i,j−1."""

    def theta(values: Values) -> Floats:
        return loading(values) / np.sqrt(1 - loading(values) ** 2)

    if previous is None:
        line.imply("development_theta", theta)
    else:
        line.imply(f"development_theta_{j}", theta)
        line.imply(
            f"development_correlation_{j}", lambda v: loading(v) * np.sqrt(1 - previous(v) ** 2)
        )
