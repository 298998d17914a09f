"""What lies behind every state-space fit. `FittedModel.forecast` shows the whole forecast."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, ClassVar, Self

import numpy as np

from ssreserve.arrays import Floats, Ints, Mask
from ssreserve.display.progress import progress_bar
from ssreserve.errors import map_named, named_refusals
from ssreserve.models import warnings, whole
from ssreserve.models.assembly import AssembledModel
from ssreserve.models.building.builder import bare_name
from ssreserve.models.components.inflation import Inflation
from ssreserve.models.forecasting.forecast import to_projections
from ssreserve.models.forecasting.future_cells import Adjustment
from ssreserve.models.forecasting.model_error import bound_notes, with_model_error
from ssreserve.models.forecasting.moments import Amounts
from ssreserve.models.forecasting.predictive import Predictive, run_filter
from ssreserve.models.posterior import PosteriorSample
from ssreserve.models.specification import Model, Stacked, version_of
from ssreserve.models.tail import Tail, find_tail
from ssreserve.models.versions import VERSIONS, notes_on_version
from ssreserve.notes import Note, assumption
from ssreserve.reserves.dependence import Dependence
from ssreserve.reserves.forecast import Forecast
from ssreserve.reserves.portfolio import PortfolioForecast
from ssreserve.reserves.projection import Projection
from ssreserve.reserves.run_off import RunOff
from ssreserve.reserves.tail import NO_TAIL
from ssreserve.statespace.estimation.likelihood import Objective
from ssreserve.statespace.estimation.mle import Estimate, evaluate
from ssreserve.statespace.network import CompiledSystem
from ssreserve.statespace.normals import Normals, shared_normals
from ssreserve.statespace.parameters import ParameterSpace, Values
from ssreserve.triangle.alignment import notes_by_line

# A stress: from the future as fitted to the amounts as judged, and notes about the change.
Judgement = Callable[[Adjustment], tuple[Amounts, list[Note]]]


@dataclass(frozen=True, eq=False)
class FittedModel:
    """A state-space system with its estimates, and the forecast that follows from them."""

    specification: Model | Stacked
    assembly: AssembledModel
    compiled: CompiledSystem
    estimate: Estimate
    posterior: PosteriorSample | None = None  # under "bayes"
    ranks: Ints | None = field(default=None, kw_only=True)  # the base's, under a stress of params
    # Held, so that its variants and stresses need not draw the same numbers again.
    normals: Normals = field(default_factory=shared_normals, kw_only=True, repr=False)
    line_kind: ClassVar[str] = "line"  # as the subject of a note

    def forecast(self, judgement: Judgement | None = None) -> Forecast | PortfolioForecast:
        """The forecast from end to end, as fitted or under a stress."""
        forecast = self._result(*self._projected(judgement), judged=judgement is not None)
        self._require_whole(forecast)
        return forecast

    def range_forecast(self) -> Forecast | PortfolioForecast:
        """For a method that borrows the range, and itself accounts for what the total lacks."""
        return self._result(*self._projected(None), judged=False)

    def without_own_tails(self, lines: Sequence[bool]) -> Self:
        """As under `tail="none"` on those lines, which no estimate depends on."""
        built = tuple(
            replace(line, model=line.model.changed(tail=NO_TAIL))
            if stops and line.model.own_tail
            else line
            for line, stops in zip(self.assembly.lines, lines, strict=True)
        )
        if built == self.assembly.lines:
            return self
        return replace(self, assembly=replace(self.assembly, lines=built))

    def _require_whole(self, forecast: Forecast | PortfolioForecast) -> None:
        """The paper's models give the paper's answer, marked if it is incomplete."""
        several = len(forecast.lines) > 1
        for line, (name, its_own) in zip(self.assembly.lines, forecast.lines.items(), strict=True):
            with named_refusals(line=name if several else ""):
                if not line.model.asks_for_tail:
                    whole.require_late_ratios(line.factors)
                if version_of(line.model):
                    whole.require_origins(its_own)
                    whole.require_latest(its_own)

    @progress_bar("Forecasting")
    def _projected(
        self, judgement: Judgement | None
    ) -> tuple[list[Projection], Dependence, Adjustment, list[Note]]:
        if refusal := warnings.refusal_to_forecast(self.estimate, self.method):
            raise refusal
        predictive = self.predictive  # 1, 2. The filter, then model error.
        adjustment = self.adjustment()  # 3. The tail.
        if judgement is None:  # 4. Each member's exact moments.
            amounts, notes = self._amounts_as_fitted, list[Note]()
        else:
            amounts, notes = judgement(adjustment)
        projections, dependence = to_projections(predictive, amounts)  # 5. Their average.
        return projections, dependence, amounts.adjustment, notes

    @cached_property
    def _to_last_age(self) -> Predictive:
        members = self.posterior or PosteriorSample.single(self.estimate.params)
        plain = replace(run_filter(self.assembly, members), ranks=self.ranks)
        return with_model_error(plain, self.correlations()[1:].mean(0))

    @cached_property
    def predictive(self) -> Predictive:
        """Kept, as every stress starts from it. A model's own tail differs between the members."""
        predictive = self._to_last_age
        members, future = predictive.members, predictive.future
        if not any(self.tails) or members.rescaling is None:
            return predictive
        shift, shares = members.rescaling.shift.copy(), self._own_shares()
        for k, (line, rows) in enumerate(zip(self.assembly.lines, future.rows, strict=True)):
            if tail := self.tails[k]:
                priced = shares[rows] * self._priced_tail(k)[0]
                shift[:, rows, len(line.triangle.ages)] = tail.by_member(priced)
        rescaling = replace(members.rescaling, shift=shift)
        return replace(predictive, members=replace(members, rescaling=rescaling))

    @cached_property
    def tails(self) -> list[Tail | None]:
        tails: list[Tail | None] = []
        for k, line in enumerate(self.assembly.lines):
            with named_refusals(**{self.line_kind: line.builder.prefix.removesuffix(".")}):
                tails.append(self._tail(k) if self._to_last_age.future.tails[k] else None)
        return tails

    def _tail(self, k: int) -> Tail:
        line, predictive = self.assembly.lines[k], self._to_last_age
        if line.model.own_tail is None:
            return find_tail(line.factors, self.forecast_mu(k, net=True), self.sigma(k), line.model)
        # An origin with no business has δ's too, but they are of nothing.
        by_age = self.forecast_mu(k, net=True, origins=line.factors.base > 0), self.sigma(k)
        rows, weights = predictive.future.rows[k], predictive.shares_of_members()
        final = (predictive.future.latest + predictive.increments.sum(axis=1))[rows]
        z = np.zeros(len(weights)) if predictive.scores is None else predictive.scores[:, k]
        by_origin = final, self._still_open(k)
        return line.model.own_tail.tail(line.builder, by_age, by_origin, (z, weights[:, rows]))

    def _still_open(self, k: int) -> Floats:
        """Line k's expected case reserves at the last age. Only a book shows any."""
        return np.zeros(len(self.assembly.lines[k].triangle.origins))

    def _own_shares(self) -> Floats:
        """A tail multiplies the amounts, not their offsets. This is their share at the last age."""
        base = self._to_last_age.future.base
        offsets = np.concatenate([line.factors.offsets for line in self.assembly.lines])
        if not offsets.any():
            return np.sign(base)
        whole = base + self._to_last_age.increments.sum(axis=1)
        of_offsets = np.divide(offsets, whole, out=0 * whole, where=whole > 0)
        return np.sign(base) * np.maximum(1 - of_offsets, 0.0)

    def adjustment(self) -> Adjustment:
        """The future as fitted, with any tails."""
        future = self.predictive.future
        plain = future.unadjusted(future.base)
        if not any(self.tails):
            return plain
        shares, grids = self._own_shares(), np.zeros((3, *future.shape))
        for k, (rows, line) in enumerate(zip(future.rows, self.assembly.lines, strict=True)):
            if tail := self.tails[k]:
                cells = rows, len(line.triangle.ages)
                grids[:, *cells] = tail.diluted(shares[rows] * self._priced_tail(k)[0])
                plain.scale[cells] = np.sign(plain.base[rows])
        shift, process, estimation = grids
        run_offs = tuple(self._priced_tail(k)[1] if x else None for k, x in enumerate(self.tails))
        return replace(
            plain, shift=shift, process=process, estimation=estimation, run_offs=run_offs
        )

    def priced(self, adjustment: Adjustment) -> Adjustment:
        """With any inflation that is not already in the system. Only a book has such."""
        return adjustment

    @cached_property
    def reserve_origins(self) -> Ints:
        """For each row of the future cells, the origin whose ultimate it adds to, or −1."""
        return np.concatenate(self.assembly.alignment.rows)

    def inflation(self, k: int) -> Inflation | None:
        """What the model allows for in line k's reserve."""
        components = self.assembly.lines[k].model.components
        return next((x for x in components if isinstance(x, Inflation)), None)

    def _priced_tail(self, k: int) -> tuple[Floats | float, RunOff]:
        """What inflation multiplies each origin's tail by, and the run-off that then follows."""
        line, tail = self.assembly.lines[k], self.tails[k]
        assert tail is not None
        for component in line.model.components:
            if isinstance(component, Inflation):
                return component.priced_tail(line.factors, tail)
        return 1.0, tail.run_off

    @cached_property
    def _amounts_as_fitted(self) -> Amounts:
        return self.predictive.amounts(self.priced(self.adjustment()))

    def _result(
        self,
        projections: Sequence[Projection],
        dependence: Dependence,
        adjustment: Adjustment,
        notes: Sequence[Note],
        judged: bool,
    ) -> Forecast | PortfolioForecast:
        """If the user has `judged` the errors, a mean far out in its tail is not refused."""
        notes, details = (*self.shared_notes, *notes), self._details()
        if isinstance(self.specification, Model):
            return self._line_forecast(0, projections[0], notes, details, judged)
        # Each line's figures rest on the joint fit, so they share its warnings.
        names, doubts = self.assembly.alignment.names, [note for note in notes if note.is_warning]
        of_line = partial(
            self._line_forecast, shared=doubts, details={"method": self.method}, judged=judged
        )
        lines = map_named("line", names, of_line, range(len(names)), projections)
        details["correlation"] = self.specification.correlation
        details["calendar_correlation"] = self.specification.calendar_correlation
        return PortfolioForecast(self.specification.name, lines, dependence, notes, details)

    def _details(self) -> dict[str, Any]:
        implied = VERSIONS[self.version].implied.items() if self.version else ()
        others = {x.builder.prefix + key: y for x in self.assembly.lines for key, y in implied}
        details = {
            "method": self.method,
            "status": self.estimate.status,
            "loglik": self.estimate.loglik,
            "aic": self.criteria[0],
            "bic": self.criteria[1],
            "params": others | dict(self.estimate.params),
        }
        if self.version is not None:
            details["auto_version"] = self.version
        if self.posterior is not None:
            details["effective_sample_size"] = self.posterior.effective_size
        return details

    def _line_forecast(
        self,
        k: int,
        projection: Projection,
        shared: Sequence[Note],
        details: dict[str, Any],
        judged: bool,
    ) -> Forecast:
        line, tail, increments = self.assembly.lines[k], self.tails[k], projection.increments
        bounded = self.predictive.bounded[self.predictive.future.rows[k]]
        notes = [*self.line_notes(k), *shared, *bound_notes(line.triangle, bounded)]
        notes += warnings.skew_notes(line.builder, projection, judged)
        notes += warnings.offset_notes(line.builder, projection, judged)
        details = details | {"variance": line.model.variance}
        if tail is not None:
            amount, total = increments[:, -1].sum(), increments.sum()
            share = amount / (total or np.nan)
            details["tail"] = tail.details | {"reserve": amount, "share": share}
            notes += tail.notes
            if total > 0:
                notes.append(
                    assumption(f"The tail is {share:.1%} of the reserve.", code="tail_share")
                )
        model = line.model.name if self.line_kind == "line" else self.name  # a book has one name
        return Forecast(model, line.triangle, projection, notes, details)

    @property
    def method(self) -> str:
        return self.assembly.builder.method

    @property
    def name(self) -> str:
        return self.specification.name

    @property
    def version(self) -> str | None:
        """Of `auto`, if the model is built on it. Lines may each have their own."""
        versions = dict.fromkeys(version_of(line.model) for line in self.assembly.lines)
        return ", ".join(filter(None, versions)) or None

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
        estimate = replace(estimate, params=fixed.params, at_boundary=(), undetermined=())
        posterior = self.posterior
        if posterior is not None:
            moved = {
                name: (np.full(x.size, values[name]) if name in values else x)
                * scales.get(name, 1.0)
                for name, x in posterior.values.items()
            }
            posterior = replace(posterior, values=moved)
        # Each member keeps its heavy tails' z, which is one of the common random numbers.
        return replace(self, estimate=estimate, posterior=posterior, ranks=self.predictive.ranks)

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
        line, filtered = self.assembly.lines[k], self.estimate.filtered
        factors, fitted = line.factors, line.means >= 0
        places = np.searchsorted(self.compiled.coefficients, line.means[fitted])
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
        used = [line.observed >= 0 for line in self.assembly.lines]
        grid = np.full(used[k].shape, np.nan)
        grid[used[k]] = np.split(flat, np.cumsum([mask.sum() for mask in used]))[k]
        return grid

    def line_notes(self, k: int) -> tuple[Note, ...]:
        line = self.assembly.lines[k]
        tilted = (
            []
            if line.model.law.rests_on_priors
            else warnings.law_notes(line.builder, self.sigma(k))
        )
        return *line.triangle.notes, *line.builder.notes, *tilted

    @property
    def shared_notes(self) -> tuple[Note, ...]:
        sampling = (
            self.posterior.notes
            if self.posterior
            else warnings.sample_size_notes(
                [line.builder for line in self.assembly.lines], self.estimate
            )
        )
        return (
            *notes_on_version([self.name]),
            *self.assembly.builder.notes,
            *warnings.search_notes(self.estimate, self.method),
            *sampling,
        )

    @property
    def notes(self) -> tuple[Note, ...]:
        names = self.assembly.alignment.names
        notes = [self.line_notes(k) for k in range(len(names))]
        return *notes_by_line(names, notes, self.line_kind), *self.shared_notes

    def forecast_mu(self, k: int, net: bool = False, origins: Mask | None = None) -> Floats:
        """Line k's mean δ still to come in each column, effects included; if none is, its μ_j.

        With a walk, μ_j itself is only the level at the start. `net` takes inflation out.
        """
        future, factors = self._to_last_age.future, self.assembly.lines[k].factors
        cells = future.rows[k], slice(factors.counts.size)
        means, ahead = self._to_last_age.cell_means[cells], future.modelled[cells]
        if origins is not None:
            ahead = ahead & origins[:, None]
        if net and factors.scale is not None:
            means = means / factors.scale
        counts = ahead.sum(axis=0)
        return np.divide((means * ahead).sum(axis=0), counts, out=self.mu(k)[0], where=counts > 0)
