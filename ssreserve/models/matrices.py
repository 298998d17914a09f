"""A diagonal's system matrices, labelled with what their rows and columns stand for."""

import pandas as pd

from ssreserve.arrays import Ints
from ssreserve.models.assembly import Assembly
from ssreserve.statespace.compiler import Blueprint
from ssreserve.statespace.estimation.likelihood import system_of
from ssreserve.statespace.parameters import Values
from ssreserve.triangle.exclusions import find_label


def labelled_matrices(
    assembly: Assembly, blueprint: Blueprint, values: Values, diagonal: object
) -> dict[str, pd.DataFrame]:
    system, timeline = system_of(blueprint, values), assembly.alignment.timeline
    t = find_label("diagonal", diagonal, list(map(timeline.diagonal_label, range(len(system)))))

    def names(nodes: Ints) -> list[str]:
        return [assembly.workshop.describe(node) for node in nodes.tolist()]

    step = system[t]
    observations = names(blueprint.output_nodes[blueprint.outputs[t]])
    following = names(blueprint.states[t + 1])
    columns = ["1"], *map(names, (blueprint.coefficients, blueprint.states[t], blueprint.shocks[t]))
    tables = {}
    for rows, fields in [
        (observations, ("offset", "regressors", "design", "noise")),
        (following, ("state_offset", "state_regressors", "transition", "state_noise")),
    ]:
        for field, labels in zip(fields, columns, strict=True):
            matrix = getattr(step, field).reshape(len(rows), len(labels))
            tables[field] = pd.DataFrame(matrix, index=rows, columns=labels, copy=True)
    return tables
