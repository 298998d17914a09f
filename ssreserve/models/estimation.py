"""Estimating a model's hyperparameters by moments, ML or REML, or integrating them out."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ssreserve.display.progress import progress_bar
from ssreserve.errors import bad_option, cannot_fit, named_refusals, require_choice, require_count
from ssreserve.models.assembly import AssembledModel, assemble
from ssreserve.models.building.builder import SystemBuilder
from ssreserve.models.building.line_correlation import STRUCTURES, LineCorrelationSpec
from ssreserve.models.fitted import FittedModel
from ssreserve.models.posterior import (
    PosteriorSample,
    coordinate_priors,
    integrate_line,
    join_lines,
)
from ssreserve.models.size import USUAL_MEMBERS, require_room
from ssreserve.models.specification import METHODS, Model, Stacked
from ssreserve.statespace.estimation.importance_sampling import posterior_mode
from ssreserve.statespace.estimation.likelihood import Objective
from ssreserve.statespace.estimation.mle import Estimate, evaluate, maximise
from ssreserve.statespace.network import CompiledSystem
from ssreserve.statespace.parameters import ParameterSpace
from ssreserve.triangle.alignment import align, twins
from ssreserve.triangle.core import Triangle
from ssreserve.wording import Option, phrase


def solve(
    specification: Model | Stacked,
    triangles: Sequence[Triangle],
    method: str | None,
    fixed: Mapping[str, float] | None,
    priors: Mapping[str, Any] | None = None,
    seed: int = 0,
) -> FittedModel:
    """Build the state-space system of these triangles, and estimate its hyperparameters."""
    method = checked_method(specification.name, specification.default_method, method)
    require_count(Option("seed"), seed, 0)
    correlations = _correlation_count(specification, len(triangles))
    members = USUAL_MEMBERS if method == "bayes" else 1
    require_room(specification.name, triangles, members, correlations)
    builder = SystemBuilder(method, dict(fixed or {}), dict(priors or {}))
    alone: list[FittedModel] = []
    between = LineCorrelationSpec()
    models = (
        (specification,)
        if isinstance(specification, Model)
        else specification.for_lines(len(triangles))
    )
    if isinstance(specification, Stacked) and len(triangles) > 1:
        if method == "bayes" and specification.correlation in STRUCTURES[1:]:
            _require_distinct(triangles)
        alone = _separate_fits(builder, triangles, models, seed)
        structures = specification.correlation, specification.calendar_correlation
        between = LineCorrelationSpec(
            *structures, specification.first_column, [x.innovations(0) for x in alone]
        )
    assembly = assemble(builder, triangles, models, between)
    compiled, estimate, posterior = estimate_system(assembly, seed, alone)
    if posterior is not None and posterior.weights.size > members:  # as when sampling had to adapt
        require_room(specification.name, triangles, posterior.weights.size)
    return FittedModel(specification, assembly, compiled, estimate, posterior)


@progress_bar("Estimating")
def estimate_system(
    assembly: AssembledModel, seed: int, alone: Sequence[FittedModel] = ()
) -> tuple[CompiledSystem, Estimate, PosteriorSample | None]:
    """By the builder's method. `alone` has each line's own fit, if those are to be kept."""
    builder, method, compiled = assembly.builder, assembly.builder.method, assembly.compile()
    space, observations = ParameterSpace(builder.parameters), assembly.observations(compiled)
    objective = Objective(compiled, space, observations, diffuse=method in ("reml", "bayes"))
    posterior, points = None, [line.model.settings.points for line in assembly.lines]
    if method == "moments":
        estimate = _by_moments(objective, rescale=not alone)
    elif method != "bayes":
        estimate = maximise(objective, builder.starting_points())
    elif alone:
        lines = [one.posterior for one in alone if one.posterior]
        estimate, posterior = join_lines(
            builder, objective, assembly.alignment.names, lines, seed, points
        )
    else:
        estimate, posterior = integrate_line(builder, objective, seed, points[0])
    return compiled, estimate, posterior


def loglik_at_mode(assembly: AssembledModel) -> float:
    """The diffuse log-likelihood at the posterior mode of the hyperparameters."""
    compiled, space = assembly.compile(), ParameterSpace(assembly.builder.parameters)
    objective = Objective(compiled, space, assembly.observations(compiled), diffuse=True)
    priors = coordinate_priors(assembly.builder, space)
    mode = posterior_mode(objective, *priors) if space.free else np.zeros(0)
    return evaluate(objective, space.to_values(mode)).loglik


def checked_method(model: str, default: str, method: str | None) -> str:
    method = default if method is None else method
    require_choice("method", method, METHODS)
    if default == "bayes" and method in ("ml", "moments"):
        raise bad_option(
            f"The {model} model rests on priors, and has no fit by {method}.",
            phrase('Use `method="bayes"` or reml, or a model such as `model="development"`.'),
            code="needs_priors",
        )
    return method


def _correlation_count(specification: Model | Stacked, lines: int) -> int:
    """About how many are estimated between the lines."""
    if isinstance(specification, Model):
        return 0
    structures = specification.correlation, specification.calendar_correlation
    return sum(x in ("full", "by_age") for x in structures) * lines * (lines - 1) // 2


def _require_distinct(triangles: Sequence[Triangle]) -> None:
    """A prior would hide that the likelihood of their correlation is unbounded."""
    if pairs := twins(triangles):
        raise cannot_fit(
            f"{' and '.join(pairs[0])} are the same triangle, so their correlation is 1.",
            "Give each line once.",
            code="lines_identical",
        )


def _separate_fits(
    builder: SystemBuilder, triangles: Sequence[Triangle], models: Sequence[Model], seed: int
) -> list[FittedModel]:
    """Each line alone gives its own parameters' starts, and innovations to correlate."""
    fits = []
    for name, triangle, model in zip(align(triangles).names, triangles, models, strict=True):
        with named_refusals(line=name):
            names = _parameter_names(builder, triangle, model)
            fixed, priors = (_for_line(x, name, names) for x in (builder.fixed, builder.priors))
            fits.append(solve(model, [triangle], builder.method, fixed, priors, seed))
        found = fits[-1].estimate.params
        builder.initial = {**builder.initial, **{f"{name}.{k}": v for k, v in found.items()}}
    return fits


def _parameter_names(builder: SystemBuilder, triangle: Triangle, model: Model) -> set[str]:
    if not (builder.fixed or builder.priors):
        return set()
    trial = assemble(SystemBuilder("reml", {}), [triangle], [model], LineCorrelationSpec()).builder
    return {p.name for p in trial.parameters} | {f"sigma_{j}" for j in range(len(triangle.ages))}


def _for_line(given: Mapping[str, Any], line: str, names: set[str]) -> dict[str, Any]:
    found = {name: given.get(f"{line}.{name}", given.get(name)) for name in sorted(names)}
    return {name: value for name, value in found.items() if value is not None}


def _by_moments(objective: Objective, rescale: bool) -> Estimate:
    """Moments give the σ_j in proportion, and GLS gives their common scale."""
    space = objective.space
    values = np.array([parameter.start for parameter in space.free])
    first = evaluate(objective, values)
    scales = [p for p in space.parameters if p.name.startswith(("sigma_", "log_sigma_intercept"))]
    if not rescale or not scales or any(parameter.fixed for parameter in scales):
        return first
    scale = np.sqrt(np.nanmean(np.concatenate(first.filtered.innovations()) ** 2))
    for parameter in scales:
        k = space.names.index(parameter.name)
        values[k] = (
            values[k] * scale if parameter.domain == "positive" else values[k] + np.log(scale)
        )
    return evaluate(objective, values)
