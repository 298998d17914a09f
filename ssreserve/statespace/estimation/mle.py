"""Maximum likelihood for hyperparameters, with a plain account of how the search ended."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import compress
from types import MappingProxyType
from typing import Any, Literal

import numpy as np
import pandas as pd

from ssreserve.arrays import Floats, Ints, Mask
from ssreserve.display.blocks import Block, Table, Title, facts_of
from ssreserve.display.result import Result
from ssreserve.errors import bad_data, require_choice
from ssreserve.statespace.estimation.bfgs import OptimizeResult, maximise_bfgs
from ssreserve.statespace.estimation.likelihood import BuiltFamily, Objective, system_of
from ssreserve.statespace.kalman.results import Filtered, checked_observations
from ssreserve.statespace.parameters import Parameter, ParameterSpace
from ssreserve.statespace.system import System

Status = Literal["converged", "boundary", "unbounded", "not_converged"]

_TOLERANCE = 1e-7  # the gradient, in standard errors, at which a search stops
_ACCEPTABLE = 1e-4  # and at which a stalled search still counts
_STILL_RISING = 0.01  # gradient at an open end that marks a run-away
_TIE = 1e-6  # log-likelihoods this close are equal
_APART = 0.5  # in coordinates: maxima further apart than this are not one
_FAR = 2.0  # a coordinate that has moved this far may be on its way to a limit


@dataclass(frozen=True, eq=False)
class Estimate(Result):
    """Hyperparameters, and the system that they give. Made by `maximum_likelihood`.

    `status` is "converged" at an interior maximum; "boundary" if the parameters `at_boundary`
    sit on a bound, or have reached a limit towards which the likelihood levels off; "unbounded"
    if it rises without limit along those in `ran_away`; and otherwise "not_converged". Where some
    starts run away and others find a proper maximum, that is the result, and `ran_away` is set.
    `undetermined` names the deviations for which other starts found other values as good.
    """

    notes = ()

    params: Mapping[str, float]
    status: Status
    at_boundary: tuple[str, ...]
    ran_away: tuple[str, ...]
    objective: Objective
    undetermined: tuple[str, ...] = ()

    @cached_property
    def filtered(self) -> Filtered:
        """The system at these values, conditioned on the data."""
        objective, values = self.objective, {k: np.array(x) for k, x in self.params.items()}
        return Filtered(system_of(objective.family, values), list(objective.observations))

    @property
    def loglik(self) -> float:
        """The log-likelihood that was maximised, diffuse or profile."""
        filtered = self.filtered
        return float(filtered.diffuse_loglik if self.objective.diffuse else filtered.profile_loglik)

    @property
    def parameter_count(self) -> int:
        """Free hyperparameters and coefficients."""
        return len(self.objective.space.free) + self.filtered.coefficients.size

    @property
    def aic(self) -> float:
        """Akaike's information criterion: 2 × parameters − 2 × log-likelihood."""
        return 2 * self.parameter_count - 2 * self.loglik

    @property
    def bic(self) -> float:
        """The Bayesian information criterion: parameters × ln(observations) − 2 × log-likelihood.

        The diffuse likelihood spends one observation on each coefficient.
        """
        spent = self.filtered.coefficients.size * self.objective.diffuse
        count = max(int(self.filtered.observation_count) - spent, 1)
        return float(self.parameter_count * np.log(count) - 2 * self.loglik)

    @cached_property
    def standard_errors(self) -> Mapping[str, float]:
        """From the observed information. NaN for a parameter that is fixed or at a boundary,
        and for all of them if the search did not end at a strict maximum.
        """
        space = self.objective.space
        errors = dict.fromkeys(self.params, np.nan)
        inside = np.array([name not in self.at_boundary for name in space.names], dtype=bool)
        if inside.any() and self.status in ("converged", "boundary"):
            point = space.start(self.params)
            curvature = self.objective.curvature(point[None], np.zeros(1, np.intp))[0]
            information = curvature[np.ix_(inside, inside)]
            if _is_strictly_positive(information):
                step = np.where(space.is_deviation, point * 1e-5, 1e-5)
                slope = (space.to_values(point + step) - space.to_values(point - step)) / (2 * step)
                deviations = slope[inside] * np.sqrt(np.diag(np.linalg.inv(information)))
                errors |= zip(np.array(space.names)[inside], deviations.tolist(), strict=True)
        return MappingProxyType(errors)

    def blocks(self) -> Iterator[Block]:
        """The parameters, and the likelihood."""
        yield Title(f"Maximum likelihood: {self.status}")
        table = pd.DataFrame({"estimate": dict(self.params), "se": dict(self.standard_errors)})
        yield Table("Parameters", table, "general")
        yield facts_of({"loglik": self.loglik, "aic": self.aic, "bic": self.bic})


def maximum_likelihood(
    build: Callable[[dict[str, float]], System],
    observations: Iterable[Any],
    parameters: Sequence[Parameter],
    *,
    likelihood: str = "diffuse",
    starts: Iterable[Mapping[str, float]] = (),
) -> Estimate:
    """Estimate the hyperparameters of a system.

    Parameters
    ----------
    build : callable
        Takes a dict of values by name, and gives a `System` of the same shapes for all values.
    observations : iterable of arrays
        Each y_t, shaped (observations,), with NaN for missing cells.
    parameters : sequence of Parameter
        The hyperparameters, with their starts and domains.
    likelihood : {"diffuse", "profile"}, default "diffuse"
        Integrate β out (restricted maximum likelihood), or hold it at its estimate.
    starts : iterable of mappings, optional
        Further points to search from, by name. One whose log-likelihood is over 50 below that at
        the parameters' starts is dropped.

    Returns
    -------
    Estimate
        The values, their standard errors, how the search ended, and the filtered system.

    Examples
    --------
    >>> from ssreserve.statespace import Parameter, Step, System, maximum_likelihood
    >>> def build(values):
    ...     return System([Step(regressors=[[1]], noise=[[values["sigma"]]])] * 3)
    >>> estimate = maximum_likelihood(build, [1, 3, 5], [Parameter("sigma", 1.0, "positive")])
    >>> round(estimate.params["sigma"], 3), estimate.status
    (2.0, 'converged')
    """
    require_choice("likelihood", likelihood, ("diffuse", "profile"))
    space, starts = ParameterSpace(parameters), list(starts)
    for start in starts:
        for name in start:
            require_choice("parameter", name, space.names)
    first = build({parameter.name: parameter.start for parameter in parameters})
    series = checked_observations(first, observations)
    if any(y.ndim > 1 for y in series):
        raise bad_data("The data are a batch.", "Estimate one series at a time.", code="bad_system")
    objective = Objective(BuiltFamily(build, first), space, series, likelihood == "diffuse")
    return maximise(objective, [{}, *starts])


def maximise(objective: Objective, starts: Sequence[Mapping[str, float]]) -> Estimate:
    """The best maximum from several starts, each a change to the default values."""
    space = objective.space
    if not space.free:
        return evaluate(objective, np.zeros(0))
    points = np.array(list(dict.fromkeys(tuple(space.start(start)) for start in starts)))
    optimum = _pushed_to_limits(objective, points)
    at_end, away = ends_reached(space, optimum)
    best = int(best_start(space, optimum, len(optimum.points))[0])
    status: Status = "boundary" if at_end[best].any() else "converged"
    if away[best].any():
        status = "unbounded"
    elif optimum.gradient_norm[best] > _ACCEPTABLE or np.isinf(optimum.loglik[best]):
        status = "not_converged"
    logliks, highest = optimum.loglik, optimum.loglik[best]
    equals = optimum.points[(logliks > highest - 2 * _TIE) & (logliks < highest + 2 * _TIE)]
    flat = space.is_deviation & (np.abs(equals - optimum.points[best]) > _APART).any(axis=0)
    ran_away = away[best] if status == "unbounded" else np.asarray(away.any(axis=0))
    estimate = Estimate(
        params=_by_name(space, space.to_final_values(optimum.points[best])),
        status=status,
        at_boundary=tuple(compress(space.names, at_end[best] & ~away[best])),
        ran_away=tuple(compress(space.names, ran_away)),
        objective=objective,
        undetermined=tuple(compress(space.names, flat)),
    )
    # The search has seen that the data are possible at an interior maximum.
    return estimate if status == "converged" else _checked(estimate)


def evaluate(objective: Objective, values: Floats) -> Estimate:
    """The estimate at given values of the free parameters."""
    return _checked(Estimate(_by_name(objective.space, values), "converged", (), (), objective))


def _by_name(space: ParameterSpace, values: Floats) -> Mapping[str, float]:
    return MappingProxyType({name: float(value) for name, value in space.named(values).items()})


def _checked(estimate: Estimate) -> Estimate:
    """Filtering refuses data that the system cannot have made, or that leave β undetermined."""
    _ = estimate.filtered
    return estimate


def ends_reached(space: ParameterSpace, optimum: OptimizeResult) -> tuple[Mask, Mask]:
    """Coordinates at an end of the box, and those at an open end with the likelihood rising."""
    low, high = optimum.points <= space.lower, optimum.points >= space.upper
    away = low & ~space.closed[0] & (optimum.gradient < -_STILL_RISING)
    return low | high, away | (high & ~space.closed[1] & (optimum.gradient > _STILL_RISING))


def best_start(
    space: ParameterSpace, optimum: OptimizeResult, starts: int, stalled: float = _ACCEPTABLE
) -> Ints:
    """In each run of `starts` rows, the highest proper maximum; of equals, the one at an end,
    and above all the one with its deviations at 0.

    If the first and best-informed start runs away, the opposite bound is no answer.
    """
    at_end, away = ends_reached(space, optimum)
    away = away | (at_end & np.repeat(away[::starts], starts, axis=0))
    proper = ~away.any(axis=-1) & (optimum.gradient_norm <= stalled) & np.isfinite(optimum.loglik)
    off = space.is_deviation & (optimum.points <= space.lower)
    merit = optimum.loglik + _TIE * (at_end.sum(axis=-1) + off.sum(axis=-1))
    proper, merit = proper.reshape(-1, starts), merit.reshape(-1, starts)
    eligible = proper | ~proper.any(axis=-1, keepdims=True)
    return np.where(eligible, merit, -np.inf).argmax(axis=-1) + starts * np.arange(len(merit))


def _pushed_to_limits(objective: Objective, starts: Floats) -> OptimizeResult:
    """Search; then try the limit itself, as a vanishing gradient stops a search short of it."""
    space, series = objective.space, np.zeros(len(starts), np.intp)
    optimum = maximise_bfgs(objective, starts, series, _TOLERANCE, multistart=True)
    travel = optimum.points - optimum.starts
    rows, columns = np.nonzero((np.abs(travel) > _FAR) & ~ends_reached(space, optimum)[0])
    if not rows.size:
        return optimum
    limits = np.where(travel > 0, space.upper, space.lower)[rows, columns]
    probes = optimum.points[rows]
    probes[np.arange(rows.size), columns] = limits
    no_worse = objective.loglik(probes, series[rows]) > optimum.loglik[rows] - _TIE
    if not no_worse.any():
        return optimum
    points = optimum.points.copy()
    points[rows[no_worse], columns[no_worse]] = limits[no_worse]
    return maximise_bfgs(objective, points, series[: len(points)], _TOLERANCE, multistart=True)


def _is_strictly_positive(information: Floats) -> bool:
    diagonal = np.diag(information)
    if not (diagonal > 0).all():
        return False
    return bool(np.linalg.eigvalsh(information / np.sqrt(np.outer(diagonal, diagonal)))[0] > 1e-7)
