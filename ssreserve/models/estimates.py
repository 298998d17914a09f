"""An assembled model with its hyperparameters estimated."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ssreserve.arrays import Floats
from ssreserve.models import warnings
from ssreserve.models.assembly import Assembly
from ssreserve.models.building.builder import own_name
from ssreserve.models.posterior import Integration
from ssreserve.models.specification import Model, Stacked
from ssreserve.notes import Note
from ssreserve.reserves.alignment import notes_by_line
from ssreserve.statespace.compiler import Blueprint
from ssreserve.statespace.estimation.likelihood import Objective
from ssreserve.statespace.estimation.mle import Estimate, evaluate
from ssreserve.statespace.parameters import Space, Values


@dataclass(frozen=True, eq=False)
class Estimates:
    specification: Model | Stacked
    assembly: Assembly
    blueprint: Blueprint
    estimate: Estimate
    integration: Integration | None = None

    @property
    def method(self) -> str:
        return self.assembly.workshop.method

    @cached_property
    def values(self) -> Values:
        return {name: np.array(value) for name, value in self.estimate.params.items()}

    def with_params(self, values: Mapping[str, float], scales: Mapping[str, float]) -> Self:
        """The same system with some hyperparameters set or scaled, and none estimated again."""
        estimate, changed = self.estimate, []
        for parameter in estimate.objective.space.parameters:
            name = parameter.name
            value = values.get(name, estimate.params[name]) * scales.get(name, 1.0)
            # A prior keeps an effect's size above 0, but a stress may switch the effect off.
            off = value == 0 and parameter.domain == "positive" and "sigma_" not in own_name(name)
            domain = "deviation" if off else parameter.domain
            changed.append(replace(parameter, start=value, fixed=True, domain=domain))
        old = estimate.objective
        objective = Objective(old.family, Space(changed), old.observations, old.diffuse)
        fixed = evaluate(objective, np.zeros(0))
        estimate = replace(
            estimate, params=fixed.params, filtered=fixed.filtered, at_boundary=(), undetermined=()
        )
        integration = self.integration
        if integration is not None:
            members = integration.members
            moved = {
                name: np.full(own.size, values[name]) if name in values else own
                for name, own in members.values.items()
            }
            moved = {name: own * scales.get(name, 1.0) for name, own in moved.items()}
            integration = replace(integration, members=replace(members, values=moved))
        return replace(self, estimate=estimate, integration=integration)

    @property
    def observation_count(self) -> int:
        return int(self.estimate.filtered.observation_count) - self.assembly.anchors.size

    @property
    def criteria(self) -> tuple[float, float]:
        """AIC and BIC. A coefficient with a prior is no free parameter."""
        estimate = self.estimate
        count = estimate.parameter_count
        kept = 1 - self.assembly.anchors.size / count if count else 1.0
        aic, bic = (
            kept * (x + 2 * estimate.loglik) - 2 * estimate.loglik
            for x in (estimate.aic, estimate.bic)
        )
        return aic, bic

    def sigma(self, k: int) -> Floats:
        return self.assembly.parts[k].deviations(self.values)

    def mu(self, k: int) -> tuple[Floats, Floats]:
        """Line k's μ_j and their standard errors; NaN where the data say nothing."""
        part, filtered = self.assembly.parts[k], self.estimate.filtered
        factors, fitted = part.line.factors, part.means >= 0
        places = np.searchsorted(self.blueprint.coefficients, part.means[fitted])
        mu, se = np.where(factors.estimable, [factors.means, 0 * factors.means], np.nan)
        mu[fitted] = filtered.coefficients[places]
        se[fitted] = np.sqrt(np.diag(filtered.coefficient_covariance))[places]
        return mu, se

    def standardised(self, k: int) -> Floats:
        """Line k's (δ_ij − μ_j) / σ_j; 0 where σ_j is 0."""
        sigma, delta = self.sigma(k), self.assembly.parts[k].line.factors.delta
        return (delta - self.mu(k)[0]) / np.where(sigma > 0, sigma, np.inf)

    def correlations(self, values: Values | None = None) -> Floats:
        """Between the lines' noise: ages × lines × lines."""
        alignment = self.assembly.alignment
        matrices = np.tile(np.eye(len(alignment.names)), (len(alignment.timeline.ages), 1, 1))
        for ages, correlation in self.assembly.coupling.groups:
            matrices[ages] = correlation.matrix(self.values if values is None else values)
        return matrices

    def innovations(self, k: int) -> Floats:
        """Line k's standardised one-step errors, on its grid."""
        flat = np.empty(self.assembly.data.size)
        flat[np.concatenate(self.blueprint.outputs)] = np.concatenate(
            self.estimate.filtered.innovations()
        )
        used = [part.observed >= 0 for part in self.assembly.parts]
        grid = np.full(used[k].shape, np.nan)
        grid[used[k]] = np.split(flat, np.cumsum([mask.sum() for mask in used]))[k]
        return grid

    def line_notes(self, k: int) -> tuple[Note, ...]:
        part = self.assembly.parts[k]
        tilted = (
            [] if part.model.variance == "shrunk" else warnings.law_notes(part.line, self.sigma(k))
        )
        return *part.line.triangle.notes, *part.line.notes, *tilted

    @property
    def shared_notes(self) -> tuple[Note, ...]:
        sampling = (
            self.integration.notes
            if self.integration
            else warnings.sample_size_notes(
                [part.line for part in self.assembly.parts], self.estimate
            )
        )
        return (
            *self.assembly.workshop.notes,
            *warnings.search_notes(self.estimate, self.method),
            *sampling,
        )

    @property
    def notes(self) -> tuple[Note, ...]:
        names = self.assembly.alignment.names
        own = notes_by_line(names, [self.line_notes(k) for k in range(len(names))])
        return *own, *self.shared_notes
