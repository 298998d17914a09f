"""Estimating an assembled model's hyperparameters by moments, ML or REML."""

import numpy as np

from ssreserve.models.assembly import Assembly
from ssreserve.statespace.compiler import Blueprint
from ssreserve.statespace.estimation import Estimate, evaluate, maximise
from ssreserve.statespace.objective import Objective
from ssreserve.statespace.parameters import Space


def estimate_parameters(assembly: Assembly, blueprint: Blueprint) -> Estimate:
    workshop = assembly.workshop
    space, observations = Space(workshop.parameters), assembly.observations(blueprint)
    objective = Objective(blueprint, space, observations, diffuse=workshop.method == "reml")
    if workshop.method == "moments":
        return _by_moments(objective)
    points = zip(*workshop.starts.values(), strict=True)
    return maximise(objective, [dict(zip(workshop.starts, p, strict=True)) for p in points])


def _by_moments(objective: Objective) -> Estimate:
    """As in Table 8, moments give the σ_j in proportion, and GLS gives their common scale."""
    space = objective.space
    values = np.array([parameter.start for parameter in space.free])
    first = evaluate(objective, values)
    scales = [p for p in space.parameters if p.name.startswith(("sigma_", "log_sigma_intercept"))]
    if not scales or any(parameter.fixed for parameter in scales):
        return first
    scale = np.sqrt(np.nanmean(np.concatenate(first.filtered.innovations()) ** 2))
    for parameter in scales:
        k = space.names.index(parameter.name)
        values[k] = (
            values[k] * scale if parameter.domain == "positive" else values[k] + np.log(scale)
        )
    return evaluate(objective, values)
