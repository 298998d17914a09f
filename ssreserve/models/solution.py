"""An assembled model with its hyperparameters estimated: what lies behind every fit."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ssreserve.arrays import Floats
from ssreserve.models import cautions
from ssreserve.models.assembly import Assembly
from ssreserve.models.horizon import Adjustment
from ssreserve.models.prospect import Members, Prospect
from ssreserve.models.publication import Outcome, line_forecast, outcome_of, portfolio_forecast
from ssreserve.models.specification import Model, Stacked
from ssreserve.models.tail import Tail, find_tail
from ssreserve.notes import Note, assumption
from ssreserve.reserves.alignment import named_refusals, notes_by_line
from ssreserve.reserves.forecast import Forecast
from ssreserve.reserves.portfolio import PortfolioForecast
from ssreserve.statespace.compiler import Blueprint
from ssreserve.statespace.estimation import Estimate, evaluate
from ssreserve.statespace.objective import Objective
from ssreserve.statespace.parameters import Space, Values


@dataclass(frozen=True, eq=False)
class Solution:
    specification: Model | Stacked
    assembly: Assembly
    blueprint: Blueprint
    estimate: Estimate

    @property
    def method(self) -> str:
        return self.assembly.workshop.method

    @cached_property
    def values(self) -> Values:
        return {name: np.array(value) for name, value in self.estimate.params.items()}

    def with_params(self, values: Mapping[str, float], scales: Mapping[str, float]) -> "Solution":
        """The same system with some hyperparameters set or scaled, and none estimated again."""
        estimate, changed = self.estimate, []
        for parameter in estimate.objective.space.parameters:
            name = parameter.name
            value = values.get(name, estimate.params[name]) * scales.get(name, 1.0)
            changed.append(replace(parameter, start=value, fixed=True))
        old = estimate.objective
        objective = Objective(old.family, Space(changed), old.observations, old.diffuse)
        fixed = evaluate(objective, np.zeros(0))
        return replace(
            self,
            estimate=replace(
                estimate, params=fixed.params, filtered=fixed.filtered, at_boundary=()
            ),
        )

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
        line = self.assembly.parts[k].line
        return *line.triangle.notes, *line.notes, *cautions.law_notes(line, self.sigma(k))

    @property
    def shared_notes(self) -> tuple[Note, ...]:
        return *self.assembly.workshop.notes, *cautions.search_notes(self.estimate, self.method)

    @property
    def notes(self) -> tuple[Note, ...]:
        names = self.assembly.alignment.names
        own = notes_by_line(names, [self.line_notes(k) for k in range(len(names))])
        return *own, *self.shared_notes

    @cached_property
    def prospect(self) -> Prospect:
        return Prospect(self.assembly, Members.single(dict(self.estimate.params)))

    @cached_property
    def tails(self) -> list[Tail | None]:
        tails: list[Tail | None] = []
        for k, part in enumerate(self.assembly.parts):
            model, factors = part.model, part.line.factors
            with named_refusals(part.line.prefix.removesuffix(".")):
                tails.append(
                    None
                    if model.tail is None
                    else find_tail(
                        factors,
                        self.mu(k)[0],
                        self.sigma(k),
                        model.tail,
                        model.tail_se,
                        model.tail_years,
                    )
                )
        return tails

    def adjustment(self, base: Floats | None = None) -> Adjustment:
        """The future as fitted, with any tails. An origin grows from a positive `base`."""
        horizon = self.prospect.horizon
        base = np.maximum(horizon.latest, 0.0) if base is None else base
        grids = np.zeros((3, *horizon.shape))
        for rows, part, tail in zip(horizon.rows, self.assembly.parts, self.tails, strict=True):
            if tail is not None:
                moments = tail.mean, tail.process, tail.estimation
                grids[:, rows, len(part.line.triangle.ages)] = np.outer(moments, base[rows] > 0)
        shift, process, estimation = grids
        return replace(
            horizon.unadjusted(base), shift=shift, process=process, estimation=estimation
        )

    def outcome(self, adjustment: Adjustment | None = None) -> Outcome:
        if refusal := cautions.refusal_to_forecast(self.estimate, self.method):
            raise refusal
        prospect, adjustment = self.prospect, adjustment or self.adjustment()
        amounts = prospect.amounts(adjustment)
        return outcome_of(prospect, amounts, adjustment.base, prospect.sampler(adjustment))

    def forecast(
        self, outcome: Outcome, notes: Sequence[Note] = (), judged: bool = False
    ) -> Forecast | PortfolioForecast:
        """If the user has `judged` the errors, a mean far out in its tail is not refused."""
        estimate, notes = self.estimate, (*self.shared_notes, *notes)
        details = {
            "method": self.method,
            "status": estimate.status,
            "loglik": estimate.loglik,
            "aic": estimate.aic,
            "bic": estimate.bic,
            "params": dict(estimate.params),
        }
        if isinstance(self.specification, Model):
            return self._line_forecast(outcome, 0, notes, details, judged)
        lines = []
        for k, name in enumerate(self.assembly.alignment.names):
            with named_refusals(name):
                lines.append(self._line_forecast(outcome, k, (), {"method": self.method}, judged))
        details["correlation"] = self.specification.correlation
        details["calendar_correlation"] = self.specification.calendar_correlation
        name = self.specification.name
        return portfolio_forecast(self.prospect, outcome, name, lines, notes, details)

    def _line_forecast(
        self,
        outcome: Outcome,
        k: int,
        shared: Sequence[Note],
        details: dict[str, Any],
        judged: bool,
    ) -> Forecast:
        part, rows, tail = self.assembly.parts[k], self.prospect.horizon.rows[k], self.tails[k]
        growth = outcome.growth
        skew = cautions.skew_notes(
            part.line, growth.mean[rows], np.diag(growth.covariance)[rows], judged
        )
        notes, details = (
            [*self.line_notes(k), *shared, *skew],
            details | {"variance": part.model.variance},
        )
        if tail is not None:
            increments = outcome.increments[rows]
            amount, total = increments[:, len(part.line.triangle.ages)].sum(), increments.sum()
            details["tail"] = tail.details | {
                "reserve": amount,
                "share": amount / (total or np.nan),
            }
            notes += tail.notes
            if total > 0:
                notes.append(assumption(f"The tail is {amount / total:.1%} of the reserve."))
        return line_forecast(self.prospect, outcome, k, notes, details)
