"""Estimates, and the forecasts that follow from them: what lies behind every fit."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from ssreserve.arrays import Floats
from ssreserve.models import warnings
from ssreserve.models.assembly import AssembledModel
from ssreserve.models.building.builder import bare_name
from ssreserve.models.components.inflation import Inflation
from ssreserve.models.forecasting.forecast import (
    PredictiveMoments,
    line_forecast,
    outcome_of,
    portfolio_forecast,
)
from ssreserve.models.forecasting.future_cells import Adjustment
from ssreserve.models.forecasting.model_error import with_model_error
from ssreserve.models.forecasting.predictive import Predictive
from ssreserve.models.posterior import Integration, PosteriorSample
from ssreserve.models.specification import Model, Stacked
from ssreserve.models.tail import Tail, find_tail
from ssreserve.notes import Note, assumption
from ssreserve.reserves.alignment import named_refusals, notes_by_line
from ssreserve.reserves.forecast import Forecast
from ssreserve.reserves.portfolio import PortfolioForecast
from ssreserve.statespace.estimation.likelihood import Objective
from ssreserve.statespace.estimation.mle import Estimate, evaluate
from ssreserve.statespace.network import CompiledSystem
from ssreserve.statespace.parameters import ParameterSpace, Values


@dataclass(frozen=True, eq=False)
class Estimates:
    specification: Model | Stacked
    assembly: AssembledModel
    compiled: CompiledSystem
    estimate: Estimate
    integration: Integration | None = None

    @property
    def method(self) -> str:
        return self.assembly.builder.method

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
            off = value == 0 and parameter.domain == "positive" and "sigma_" not in bare_name(name)
            domain = "deviation" if off else parameter.domain
            changed.append(replace(parameter, start=value, fixed=True, domain=domain))
        old = estimate.objective
        objective = Objective(old.family, ParameterSpace(changed), old.observations, old.diffuse)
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
        return (
            int(self.estimate.filtered.observation_count) - self.assembly.pseudo_observations.size
        )

    @property
    def criteria(self) -> tuple[float, float]:
        """AIC and BIC. A coefficient with a prior is no free parameter."""
        estimate = self.estimate
        count = estimate.parameter_count
        kept = 1 - self.assembly.pseudo_observations.size / count if count else 1.0
        aic, bic = (
            kept * (x + 2 * estimate.loglik) - 2 * estimate.loglik
            for x in (estimate.aic, estimate.bic)
        )
        return aic, bic

    def sigma(self, k: int) -> Floats:
        return self.assembly.lines[k].deviations(self.values)

    def mu(self, k: int) -> tuple[Floats, Floats]:
        """Line k's μ_j and their standard errors; NaN where the data say nothing."""
        part, filtered = self.assembly.lines[k], self.estimate.filtered
        factors, fitted = part.factors, part.means >= 0
        places = np.searchsorted(self.compiled.coefficients, part.means[fitted])
        mu, se = np.where(factors.estimable, [factors.means, 0 * factors.means], np.nan)
        mu[fitted] = filtered.coefficients[places]
        se[fitted] = np.sqrt(np.diag(filtered.coefficient_covariance))[places]
        return mu, se

    def standardised(self, k: int) -> Floats:
        """Line k's (δ_ij − μ_j) / σ_j; 0 where σ_j is 0."""
        sigma, delta = self.sigma(k), self.assembly.lines[k].factors.delta
        return (delta - self.mu(k)[0]) / np.where(sigma > 0, sigma, np.inf)

    def correlations(self, values: Values | None = None) -> Floats:
        """Between the lines' noise: ages × lines × lines."""
        alignment = self.assembly.alignment
        matrices = np.tile(np.eye(len(alignment.names)), (len(alignment.timeline.ages), 1, 1))
        for ages, correlation in self.assembly.shocks.groups:
            matrices[ages] = correlation.matrix(self.values if values is None else values)
        return matrices

    def innovations(self, k: int) -> Floats:
        """Line k's standardised one-step errors, on its grid."""
        flat = np.empty(self.assembly.data.size)
        flat[np.concatenate(self.compiled.outputs)] = np.concatenate(
            self.estimate.filtered.innovations()
        )
        used = [part.observed >= 0 for part in self.assembly.lines]
        grid = np.full(used[k].shape, np.nan)
        grid[used[k]] = np.split(flat, np.cumsum([mask.sum() for mask in used]))[k]
        return grid

    def line_notes(self, k: int) -> tuple[Note, ...]:
        part = self.assembly.lines[k]
        tilted = (
            []
            if part.model.variance == "shrunk"
            else warnings.law_notes(part.builder, self.sigma(k))
        )
        return *part.triangle.notes, *part.builder.notes, *tilted

    @property
    def shared_notes(self) -> tuple[Note, ...]:
        sampling = (
            self.integration.notes
            if self.integration
            else warnings.sample_size_notes(
                [part.builder for part in self.assembly.lines], self.estimate
            )
        )
        return (
            *self.assembly.builder.notes,
            *warnings.search_notes(self.estimate, self.method),
            *sampling,
        )

    @property
    def notes(self) -> tuple[Note, ...]:
        names = self.assembly.alignment.names
        own = notes_by_line(names, [self.line_notes(k) for k in range(len(names))])
        return *own, *self.shared_notes


@dataclass(frozen=True, eq=False)
class FittedModel(Estimates):
    @cached_property
    def _tempered(self) -> tuple[Predictive, list[list[Note]]]:
        members = (
            self.integration.members
            if self.integration
            else PosteriorSample.single(self.estimate.params)
        )
        return with_model_error(Predictive(self.assembly, members))

    @property
    def predictive(self) -> Predictive:
        return self._tempered[0]

    def forecast_mu(self, k: int, net: bool = False) -> Floats:
        """Line k's mean δ still to come in each column, effects included; if none is, its μ_j.

        With a walk, μ_j itself is only the level at the start. `net` takes inflation out.
        """
        horizon, factors = self.predictive.horizon, self.assembly.lines[k].factors
        cells = horizon.rows[k], slice(factors.counts.size)
        means, ahead = self.predictive.cell_means[cells], horizon.modelled[cells]
        if net and factors.scale is not None:
            means = means / factors.scale
        counts = ahead.sum(axis=0)
        return np.divide((means * ahead).sum(axis=0), counts, out=self.mu(k)[0], where=counts > 0)

    @cached_property
    def tails(self) -> list[Tail | None]:
        tails: list[Tail | None] = []
        for k, part in enumerate(self.assembly.lines):
            model, factors = part.model, part.factors
            with named_refusals(part.builder.prefix.removesuffix(".")):
                tails.append(
                    None
                    if model.tail is None
                    else find_tail(
                        factors, self.forecast_mu(k, net=True), self.sigma(k), model.tail_options
                    )
                )
        return tails

    def adjustment(self, base: Floats | None = None) -> Adjustment:
        """The future as fitted, with any tails. An origin grows from a positive `base`."""
        horizon = self.predictive.horizon
        plain = horizon.unadjusted(horizon.base if base is None else base)
        if not any(self.tails):
            return plain
        # A tail multiplies the amounts, not their offsets.
        offsets = np.concatenate([part.factors.offsets for part in self.assembly.lines])
        shares = np.sign(plain.base)
        if offsets.any():
            whole = horizon.base + self._without_tails.sum(axis=1)
            shares *= np.maximum(1 - np.divide(offsets, whole, out=0 * whole, where=whole > 0), 0.0)
        grids = np.zeros((3, *horizon.shape))
        for rows, part, tail in zip(horizon.rows, self.assembly.lines, self.tails, strict=True):
            if tail is not None:
                for component in part.model.components:
                    if isinstance(component, Inflation) and isinstance(part.model.tail, str):
                        shares[rows] *= component.tail_scale(part.factors, tail.term)
                grids[:, rows, len(part.triangle.ages)] = tail.diluted(shares[rows])
        shift, process, estimation = grids
        return replace(plain, shift=shift, process=process, estimation=estimation)

    @cached_property
    def _without_tails(self) -> Floats:
        predictive = self.predictive
        amounts = predictive.amounts(predictive.horizon.unadjusted(predictive.horizon.base))
        return predictive.members.average(amounts.increments)

    def outcome(self, adjustment: Adjustment | None = None) -> PredictiveMoments:
        if adjustment is None:
            return self._fitted_outcome
        if refusal := warnings.refusal_to_forecast(self.estimate, self.method):
            raise refusal
        amounts = self.predictive.amounts(adjustment)
        return outcome_of(
            self.predictive, amounts, adjustment.base, self.predictive.sampler(adjustment)
        )

    @cached_property
    def _fitted_outcome(self) -> PredictiveMoments:
        return self.outcome(self.adjustment())

    def forecast(
        self,
        outcome: PredictiveMoments | None = None,
        notes: Sequence[Note] = (),
        judged: bool = False,
    ) -> Forecast | PortfolioForecast:
        """If the user has `judged` the errors, a mean far out in its tail is not refused."""
        if outcome is None:
            outcome = self.outcome()
        estimate, notes = self.estimate, (*self.shared_notes, *notes)
        details = {
            "method": self.method,
            "status": estimate.status,
            "loglik": estimate.loglik,
            "aic": self.criteria[0],
            "bic": self.criteria[1],
            "params": dict(estimate.params),
        }
        if self.integration is not None:
            details["effective_sample_size"] = self.integration.effective_size
        if isinstance(self.specification, Model):
            return self._line_forecast(outcome, 0, notes, details, judged)
        # Each line's figures rest on the joint fit, so they share its warnings.
        lines, doubts = [], [note for note in notes if note.is_warning]
        for k, name in enumerate(self.assembly.alignment.names):
            with named_refusals(name):
                own = {"method": self.method}
                lines.append(self._line_forecast(outcome, k, doubts, own, judged))
        details["correlation"] = self.specification.correlation
        details["calendar_correlation"] = self.specification.calendar_correlation
        name = self.specification.name
        return portfolio_forecast(self.predictive, outcome, name, lines, notes, details)

    def _line_forecast(
        self,
        outcome: PredictiveMoments,
        k: int,
        shared: Sequence[Note],
        details: dict[str, Any],
        judged: bool,
    ) -> Forecast:
        part, rows, tail = self.assembly.lines[k], self.predictive.horizon.rows[k], self.tails[k]
        growth = outcome.growth
        skew = warnings.skew_notes(
            part.builder, growth.mean[rows], np.diag(growth.covariance)[rows], judged
        )
        notes = [*self.line_notes(k), *shared, *self._tempered[1][k], *skew]
        variance = sum(x[rows, rows].sum() for x in (outcome.process, outcome.estimation))
        reserves = outcome.increments[rows, : len(part.triangle.ages)].sum(axis=1)
        notes += warnings.offset_notes(part.builder, reserves, variance)
        details = details | {"variance": part.model.variance}
        if tail is not None:
            increments = outcome.increments[rows]
            amount, total = increments[:, len(part.triangle.ages)].sum(), increments.sum()
            details["tail"] = tail.details | {
                "reserve": amount,
                "share": amount / (total or np.nan),
            }
            notes += tail.notes
            if total > 0:
                notes.append(assumption(f"The tail is {amount / total:.1%} of the reserve."))
        return line_forecast(self.predictive, outcome, k, notes, details)
