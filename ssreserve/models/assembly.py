"""Stacking components, and triangles, into one system."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from ssreserve.arrays import Floats, Ints, Mask
from ssreserve.errors import named_refusals
from ssreserve.models.building.builder import LineBuilder, ParameterFunction, SystemBuilder
from ssreserve.models.building.line_correlation import (
    PRIOR_NAME,
    CorrelatedShocks,
    LineCorrelationSpec,
    correlate_lines,
)
from ssreserve.models.building.log_factors import SAME, LogFactors, log_factors
from ssreserve.models.building.start_values import StartValues, find_start_values
from ssreserve.models.building.variance_laws import Deviations, declare_deviations
from ssreserve.models.specification import Model
from ssreserve.notes import warning
from ssreserve.statespace.estimation.likelihood import system_of
from ssreserve.statespace.network import ONE, CompiledSystem, compile_network
from ssreserve.statespace.parameters import Values
from ssreserve.statespace.system import MATRIX_NAMES
from ssreserve.triangle.alignment import Alignment, align
from ssreserve.triangle.core import Triangle
from ssreserve.triangle.exclusions import find_label


@dataclass(frozen=True, eq=False)
class BuiltLine:
    """One assembled line."""

    model: Model
    builder: LineBuilder
    deviations: Deviations
    means: Ints  # each column's coefficient, or −1 where the mean is known
    observed: Ints  # for each cell, the node whose value the data give there, or −1
    values: Floats  # those values, shaped (origins, ages)

    @property
    def triangle(self) -> Triangle:
        return self.builder.triangle

    @property
    def factors(self) -> LogFactors:
        return self.builder.factors


@dataclass(frozen=True, eq=False)
class AssembledModel:
    """A network whose data lie on diagonals 0 ... `past` − 1."""

    builder: SystemBuilder
    alignment: Alignment
    shocks: CorrelatedShocks
    lines: tuple[BuiltLine, ...]

    @property
    def past(self) -> int:
        return self.alignment.timeline.latest_diagonal + 1

    @property
    def data(self) -> Floats:
        """The lines' factors, and then a 0 for each coefficient that has a prior."""
        values = [line.values[line.observed >= 0] for line in self.lines]
        return np.concatenate([*values, np.zeros(self.pseudo_observations.size)])

    @property
    def pseudo_observations(self) -> Ints:
        return np.concatenate([np.zeros(0, np.intp), *self.builder.pseudo_observations])

    def compile(self, nodes: Ints | None = None, times: Ints | None = None) -> CompiledSystem:
        """The system of the data, and of any further nodes at their times."""
        if nodes is None or times is None:
            nodes = times = np.zeros(0, dtype=np.intp)
        priors = self.pseudo_observations
        data_nodes = [line.observed[line.observed >= 0] for line in self.lines]
        data_times = [line.builder.times[line.observed >= 0] for line in self.lines]
        return compile_network(
            self.builder.network,
            np.concatenate([*data_nodes, priors, nodes]),
            np.concatenate([*data_times, np.zeros_like(priors), times]),
            max(self.past, int(times.max(initial=0)) + 1),
        )

    def observations(self, compiled: CompiledSystem) -> list[Floats]:
        """Each past y_t, in which any further nodes are missing."""
        data = self.data
        further = np.full(compiled.output_nodes.size - data.size, np.nan)
        return compiled.arrange(np.concatenate([data, further]), self.past)


def assemble(
    builder: SystemBuilder,
    triangles: Sequence[Triangle],
    models: Sequence[Model],
    between: LineCorrelationSpec,
) -> AssembledModel:
    """Write each triangle's model into the builder's network, with correlated shocks."""
    alignment = align(triangles)
    for model in reversed(models):  # where they differ, the first line's holds
        if prior := dict(model.settings.priors).get(PRIOR_NAME):
            builder.defaults = {**builder.defaults, PRIOR_NAME: prior}
    shocks = correlate_lines(builder, alignment, between)
    lines = []
    for k, (name, triangle, model) in enumerate(
        zip(alignment.names, triangles, models, strict=True)
    ):
        with named_refusals(line=name if len(triangles) > 1 else ""):
            factors = prepared_factors(triangle, model)
            line, deviations = open_line(builder, alignment, shocks, k, factors, model)
            lines.append(close_line(line, model, deviations))
    # A line's own parameters come first, and then those between lines.
    builder.parameters.sort(
        key=lambda p: not p.name.startswith(tuple(x.builder.prefix for x in lines))
    )
    builder.account_for_fixed()
    return AssembledModel(builder, alignment, shocks, tuple(lines))


def prepared_factors(
    triangle: Triangle, model: Model, factors: LogFactors | None = None
) -> LogFactors:
    """The triangle's log factors, or those given, as the model's components restate them."""
    if factors is None:
        sizes = model.settings.sizes
        offsets = (component.offsets(triangle, sizes) for component in model.components)
        factors = log_factors(triangle, sizes, next((x for x in offsets if x is not None), None))
    for component in model.components:
        factors = component.prepare(factors)
    return factors


def _start_values(
    factors: LogFactors, model: Model, builder: SystemBuilder, prefix: str
) -> list[StartValues]:
    walks = {c.walk: builder.given(f"{prefix}{c.walk}_step") for c in model.components if c.walk}
    return find_start_values(factors, walks, moments_only=builder.method == "moments")


def open_line(
    builder: SystemBuilder,
    alignment: Alignment,
    shocks: CorrelatedShocks,
    k: int,
    factors: LogFactors,
    model: Model,
) -> tuple[LineBuilder, Deviations]:
    """Line k with its σ_j, its μ_j and its components' equations."""
    place = np.ix_(alignment.rows[k], alignment.columns[k])
    prefix = f"{alignment.names[k]}." if len(alignment.names) > 1 else ""
    for given in (dict(model.settings.priors), *(c.priors(factors) for c in model.components)):
        builder.defaults = {**builder.defaults, **{prefix + name: x for name, x in given.items()}}
    line = LineBuilder(
        builder,
        prefix,
        factors,
        _start_values(factors, model, builder, prefix),
        alignment.timeline.diagonals[place],
        shocks.noise[k][place],
        shocks.calendar_shocks[k],
        partial(shocks.related_shocks, builder, k, alignment.rows[k]),
    )
    deviations = declare_deviations(line, model.law)
    line.varies, line.deviations = deviations.varies, deviations.of_effects
    line.steadiness = deviations.steadiness
    line.means = _attach_means(line, line.unscaled)
    for component in model.components:
        component.attach(line)
    return line, deviations


def close_line(line: LineBuilder, model: Model, deviations: Deviations) -> BuiltLine:
    """δ_ij = s_ij (μ_j + σ_j w_i (noise + standardised effects) + unscaled effects)."""
    network, factors = line.network, line.factors
    varies, unscaled, means = line.varies, line.unscaled, line.means
    terms: list[tuple[Ints, ParameterFunction]] = [(line.standardised, deviations.of_effects)]
    if deviations.floors is None:
        network.link(line.standardised, line.noise)
    else:
        terms.append((line.noise, deviations))
    for nodes, getter in terms:
        sigma = network.weights(getter, varies.size)
        if line.weights is not None:
            nodes = network.scaled(nodes, network.constants(line.weights))
        if line.cell_weights is not None:
            nodes = network.scaled(nodes, line.cell_weights)
        network.link(unscaled[:, varies], nodes[:, varies], sigma[varies])
    network.link(
        line.cells, unscaled, ONE if factors.scale is None else network.constants(factors.scale)
    )
    return BuiltLine(model, line, deviations, means, *_observed(line, means >= 0))


def _attach_means(line: LineBuilder, cells: Ints) -> Ints:
    """μ_j is a coefficient, unless σ_j = 0 lets the data give it outright."""
    factors, network = line.factors, line.network
    unknown = factors.estimable & (line.varies | (factors.counts == 0))
    means = np.full(unknown.size, -1)
    means[unknown] = network.coefficients(int(unknown.sum()))
    line.label(means, lambda j: f"mu[{line.triangle.ages[j]}]")
    network.link(cells[:, unknown], means[unknown])
    known = ~unknown & (np.abs(factors.means) > 0)
    network.link(cells[:, known], ONE, network.constants(factors.means[known]))
    return means


def _observed(line: LineBuilder, modelled: Mask) -> tuple[Ints, Floats]:
    """The factors in the likelihood. A sum across a gap stands in the cell where it ends."""
    factors, network = line.factors, line.network
    nodes = np.where(factors.seen & modelled, line.cells, -1)
    scale = np.ones(nodes.shape) if factors.scale is None else factors.scale
    values = factors.delta * scale
    origins, ages = line.triangle.origins, line.triangle.ages
    for span in factors.spans:
        i, columns = span.origin, span.columns
        if modelled[columns].any():
            sums = network.variables(line.times[i, columns])
            line.label(sums, lambda k, i=i, j=span.first: f"sum[{origins[i]}, {ages[j + k]}]")
            network.link(sums, line.cells[i, columns])
            network.link(sums[1:], sums[:-1])
            nodes[i, span.last], values[i, span.last] = sums[-1], span.value
        elif abs(span.value - factors.means[columns] @ scale[i, columns]) > SAME:
            line.note(
                warning(
                    f"Left out: the ratio of {origins[i]} (age {ages[span.first - 1]} to "
                    f"{ages[span.last]}), which moves across a gap where σ is 0.",
                    code="ratio_across_gap_left_out",
                )
            )
    return nodes, values


def labelled_matrices(
    assembly: AssembledModel, compiled: CompiledSystem, values: Values, diagonal: object
) -> dict[str, pd.DataFrame]:
    """One diagonal's system matrices, with a name for every row and column."""
    system, timeline = system_of(compiled, values), assembly.alignment.timeline
    t = find_label("diagonal", diagonal, list(map(timeline.diagonal_label, range(len(system)))))

    def names(nodes: Ints) -> list[str]:
        return [assembly.builder.describe(node) for node in nodes.tolist()]

    step = system[t]
    observations = names(compiled.output_nodes[compiled.outputs[t]])
    following = names(compiled.states[t + 1])
    columns = ["1"], *map(names, (compiled.coefficients, compiled.states[t], compiled.shocks[t]))
    tables = {}
    for rows, fields in zip((observations, following), MATRIX_NAMES, strict=True):
        for field, labels in zip(fields, columns, strict=True):
            matrix = getattr(step, field).reshape(len(rows), len(labels))
            tables[field] = pd.DataFrame(matrix, index=rows, columns=labels, copy=True)
    return tables
