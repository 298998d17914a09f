"""A stress, and its result beside the base."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ssreserve.analysis.stressing.by_age import stress_columns
from ssreserve.analysis.stressing.by_origin import stress_growth
from ssreserve.analysis.stressing.prior_ultimates import (
    PRIOR_NOTE,
    apply_priors,
    common_pattern,
    prior_ultimates,
)
from ssreserve.analysis.stressing.scenario import Scenario
from ssreserve.errors import ReservingError
from ssreserve.models.building.builder import bare_name
from ssreserve.models.fitted import FittedModel
from ssreserve.models.results import fitted_model_of
from ssreserve.notes import Note, Noted, assumption, join_names, warning
from ssreserve.reserves.base import BaseForecast
from ssreserve.reserves.draws import DEFAULT_LEVELS, DEFAULT_SEED
from ssreserve.reserves.tables import strict

_OFFSET_SCALE = warning(
    "This model's log factors are of the amounts plus an offset, so they are smaller than those "
    "of the link ratios, and the values set here are on that scale. To judge by the link ratios, "
    "scale in place of setting, or use --model basic."
)


@dataclass(frozen=True, eq=False, repr=False)
class Stress(Noted):
    """Two forecasts that draw the same random numbers for the same seed."""

    base: BaseForecast
    stressed: BaseForecast
    _scenario: Scenario

    @property
    def notes(self) -> tuple[Note, ...]:
        notes = self.stressed.notes
        before, after = (one.summary()[["reserve", "se"]] for one in (self.base, self.stressed))
        if np.allclose(before, after, rtol=1e-9, atol=0, equal_nan=True):
            notes += (warning("This stress changes no reserve and no error."),)
        return notes

    @property
    def scenario(self) -> dict[str, Any]:
        return self._scenario.changes | {
            "line": self._scenario.line,
        }

    @property
    def description(self) -> str:
        return self._scenario.describe()

    def summary(self) -> pd.DataFrame:
        """By origin and in total: the `base_reserve`, the stressed `reserve`, and the errors."""
        before, after = self.base.summary(), self.stressed.summary()
        return pd.DataFrame(
            {
                "latest": before["latest"],
                "base_reserve": before["reserve"],
                "reserve": after["reserve"],
                "change": after["reserve"] - before["reserve"],
                "base_se": before["se"],
                "se": after["se"],
                "status": after["status"],
            }
        )

    def quantiles(
        self,
        levels: float | Iterable[float] = DEFAULT_LEVELS,
        draws: int | None = None,
        seed: int = DEFAULT_SEED,
    ) -> pd.DataFrame:
        """Of the total: rows "base", "stressed" and "change"."""
        levels = list(levels) if isinstance(levels, Iterable) else levels
        before, after = (
            one.quantiles(levels, draws, seed).iloc[-1] for one in (self.base, self.stressed)
        )
        return pd.DataFrame([before, after, after - before], index=["base", "stressed", "change"])

    def to_dict(
        self,
        levels: float | Iterable[float] = DEFAULT_LEVELS,
        draws: int | None = None,
        seed: int = DEFAULT_SEED,
    ) -> dict[str, Any]:
        """The stressed forecast's dictionary, with the `scenario` and the `base` forecast's."""
        levels = list(levels) if isinstance(levels, Iterable) else levels
        return self.stressed.to_dict(levels, draws, seed) | {
            "scenario": strict(self.scenario),
            "base": self.base.to_dict(levels, draws, seed),
            "warnings": list(self.warnings),
        }

    def __repr__(self) -> str:
        return f"Stress: {self.description}\n{self.summary().to_string()}"


def stress(fit: Any, **changes: Any) -> Stress:
    """Forecast from a state-space fit with some of its estimates changed. Nothing is refitted.

    sigma, mu: {j: value}. In place of j, a factor can be named by its ages: "12-24".
    params: {hyperparameter: value}. The filter is run again with them.
    growth, growth_sd: {origin: g_i or ν_i}.
    sigma_scale, mu_scale, params_scale, growth_scale, growth_sd_scale: multipliers by the same
        keys, or one for all (not for params).
    growth_correlation: one number, {(origin, origin): value}, or a matrix.
    inflation: further future inflation: an annual rate, or {calendar period: rate}.
    prior_ultimates: {origin: amount}, for Bornhuetter–Ferguson.
    loss_ratio: one ratio or {origin: ratio}; times exposure, it gives prior ultimates.
    line: with several lines, the one to stress; by default all.
    """
    solution, scenario = fitted_model_of(fit, "A stress"), Scenario.of(changes)
    if not scenario.changes:
        raise ReservingError(
            "bad_option", "No stress is given.", "Give one, such as --sigma 1=0.61."
        )
    return Stress(solution.forecast(), stressed_forecast(solution, scenario), scenario)


def stressed_forecast(solution: FittedModel, scenario: Scenario) -> BaseForecast:
    if scenario.has_prior and scenario.acts_on_growth:
        raise ReservingError(
            "bad_option",
            "A prior ultimate cannot be combined with a stress of g_i or ν_i.",
            "Stress μ_j or σ_j with it.",
        )
    solution = _with_params(solution, scenario)
    notes: list[Note] = []
    if scenario.has_prior:
        priors = prior_ultimates(solution, scenario)
        adjustment, notes = common_pattern(solution, priors)
    else:
        adjustment = solution.adjustment()
    adjustment = stress_columns(solution, scenario, adjustment)
    if scenario.has_prior:
        adjustment, notes = apply_priors(solution, priors, adjustment), [PRIOR_NOTE, *notes]
    if scenario.acts_on_growth:
        outcome, notes = stress_growth(solution, scenario, adjustment)
    else:
        outcome = solution.outcome(adjustment)
    if scenario.has_prior:
        outcome = replace(outcome, projected=outcome.projected | ~np.isnan(priors))
    offset = any(part.factors.offsets.any() for part in solution.assembly.lines)
    if offset and scenario.changes.keys() & {"sigma", "mu", "growth", "growth_sd"}:
        notes.append(_OFFSET_SCALE)
    notes.append(assumption(f"Stressed: {scenario.describe()}."))
    return solution.forecast(outcome, notes, judged=True)


def _with_params(solution: FittedModel, scenario: Scenario) -> FittedModel:
    names = list(solution.estimate.params)

    def matching(option: str) -> dict[str, float]:
        found: dict[str, float] = {}
        for key, value in scenario.entries(option, blanket=False).items():
            wanted = (key, f"{scenario.line}.{key}")
            chosen = [
                n for n in names if n in wanted or (not scenario.line and bare_name(n) == key)
            ]
            if not chosen:
                raise ReservingError(
                    "bad_option",
                    f"This fit has no parameter {key}.",
                    f"It has {join_names(names, 14)}.",
                )
            found |= dict.fromkeys(chosen, value)
        return found

    values, scales = matching("params"), matching("params_scale")
    return solution.with_params(values, scales) if values or scales else solution
