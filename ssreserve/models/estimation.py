"""Estimating a model's hyperparameters by moments, ML or REML."""

from collections.abc import Mapping, Sequence

import numpy as np

from ssreserve.errors import require_choice
from ssreserve.models.assembly import assemble
from ssreserve.models.coupling import Between
from ssreserve.models.solution import Solution
from ssreserve.models.specification import METHODS, Model, Stacked
from ssreserve.models.workshop import Workshop, own_name
from ssreserve.reserves.alignment import align, named_refusals
from ssreserve.statespace.estimation import Estimate, evaluate, maximise
from ssreserve.statespace.objective import Objective
from ssreserve.statespace.parameters import Space
from ssreserve.triangle.core import Triangle


def solve(
    specification: Model | Stacked,
    triangles: Sequence[Triangle],
    method: str | None,
    fixed: Mapping[str, float] | None,
) -> Solution:
    method = specification.default_method if method is None else method
    require_choice("method", method, METHODS)
    workshop = Workshop(method, dict(fixed or {}))
    if isinstance(specification, Model):
        models, between = (specification,), Between()
    else:
        models = specification.for_lines(len(triangles))  # type: ignore[assignment]
        between = _start_from_separate_fits(workshop, specification, triangles)
    assembly = assemble(workshop, triangles, models, between)
    blueprint = assembly.compile()
    space, observations = Space(workshop.parameters), assembly.observations(blueprint)
    objective = Objective(blueprint, space, observations, diffuse=method == "reml")
    if method != "moments":
        estimate = maximise(objective, workshop.starting_points())
    else:
        estimate = _by_moments(objective, rescale=not workshop.initial)
    return Solution(specification, assembly, blueprint, estimate)


def _start_from_separate_fits(
    workshop: Workshop, stacked: Stacked, triangles: Sequence[Triangle]
) -> Between:
    """Each line alone gives its own parameters' starts, and innovations to correlate."""
    if len(triangles) == 1:
        return Between()
    initial: dict[str, float] = {}
    innovations = []
    models = stacked.for_lines(len(triangles))
    for name, triangle, model in zip(align(triangles).names, triangles, models, strict=True):
        with named_refusals(name):
            alone = solve(
                model, [triangle], workshop.method, _fixed_in(workshop, name, triangle, model)
            )
        initial |= {f"{name}.{key}": value for key, value in alone.estimate.params.items()}
        innovations.append(alone.innovations(0))
    workshop.initial = initial
    return Between(
        stacked.correlation, stacked.calendar_correlation, stacked.first_column, innovations
    )


def _fixed_in(workshop: Workshop, line: str, triangle: Triangle, model: Model) -> dict[str, float]:
    """The fixed values that are this line's."""
    if not workshop.fixed:
        return {}
    trial = assemble(Workshop("reml", {}), [triangle], [model], Between()).workshop
    names = {p.name for p in trial.parameters} | {f"sigma_{j}" for j in range(len(triangle.ages))}
    given = {name: workshop.given(f"{line}.{name}") for name in map(own_name, workshop.fixed)}
    return {name: value for name, value in given.items() if name in names and value is not None}


def _by_moments(objective: Objective, rescale: bool) -> Estimate:
    """As in Table 8, moments give the σ_j in proportion, and GLS gives their common scale."""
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
