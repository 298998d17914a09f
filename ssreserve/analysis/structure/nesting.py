"""Whether one fit is a special case of another, and where it lies among the other's parameters."""

from dataclasses import replace

import numpy as np

from ssreserve.arrays import Floats
from ssreserve.errors import ReservingError, bad_option, cannot_fit
from ssreserve.models.components.base import Component
from ssreserve.models.components.development import DevelopmentEffect
from ssreserve.models.components.diagonal import BandedEffect
from ssreserve.models.components.inflation import Inflation
from ssreserve.models.fitted import FittedModel
from ssreserve.statespace.estimation.mle import evaluate
from ssreserve.statespace.parameters import Values
from ssreserve.wording import phrase


def require_nested(null: FittedModel, alternative: FittedModel) -> tuple[int, int]:
    """How many more parameters it has, and how many of those the null holds at a boundary."""
    _require_same_likelihood(null, alternative)
    for small, large in zip(null.assembly.lines, alternative.assembly.lines, strict=True):
        if small.model.variance != large.model.variance:
            raise not_nested(
                f"their variance laws differ ({small.model.variance} and {large.model.variance})",
                "Give both the same law: the null without effects is `none`, not `basic`.",
            )
        others = {component.name: component for component in large.model.components}
        for component in small.model.components:
            if not _within(component, others.pop(component.name, None)):
                raise not_nested(
                    f"the alternative does not contain the null's {component.name} effect"
                )
        if any(isinstance(component, Inflation) for component in others.values()):
            raise not_nested("only one allows for inflation", "Give both the same inflation.")
    more_coefficients = alternative.compiled.coefficients.size > null.compiled.coefficients.size
    if more_coefficients and null.method == "reml":
        raise bad_option(
            "REML likelihoods of models with different fixed effects cannot be compared.",
            phrase('Use `method="ml"`.'),
            code="reml_not_comparable",
        )
    if null.assembly.data.size != alternative.assembly.data.size:
        raise not_nested("they use different ratios", "Fix the same σ_j in both.")
    _require_reproducible(null, alternative, exactly=not more_coefficients)
    df = alternative.estimate.parameter_count - null.estimate.parameter_count
    if df < 1:
        raise not_nested("the alternative has nothing more to estimate on these data")
    space, free = alternative.estimate.objective.space, null.estimate.objective.space.names
    at_null = embedded(null, alternative, null.values)
    further = np.array([name not in free for name in space.names], dtype=bool)
    return df, int((further & space.is_deviation & (at_null == 0)).sum())


def embedded(null: FittedModel, alternative: FittedModel, values: Values) -> Floats:
    """The alternative's free parameters that give the null with `values`. An absent effect is 0."""
    given = {name: float(value) for name, value in values.items()}
    shocks, null_shocks = alternative.assembly.shocks, null.assembly.shocks
    matrices = null.correlations(values)
    for ages, correlation in shocks.groups:
        given |= correlation.values_for(matrices[ages][0])
    if shocks.calendar is not None:
        identity = np.eye(matrices.shape[-1])
        given |= shocks.calendar.values_for(
            null_shocks.calendar.matrix(values) if null_shocks.calendar else identity
        )
    return np.array([given.get(name, 0.0) for name in alternative.estimate.objective.space.names])


def _require_same_likelihood(null: FittedModel, alternative: FittedModel) -> None:
    methods = {null.method, alternative.method}
    if not methods <= {"ml", "reml"} or len(methods) > 1:
        raise bad_option(
            f"The fits are by {null.method} and {alternative.method}, so their maximised "
            "likelihoods cannot be compared.",
            "Fit both by ml, or both by reml.",
            code="different_estimators",
        )
    require_same_data(null, alternative)
    for fitted in (null, alternative):
        if fitted.specification.default_method == "bayes":
            raise bad_option(
                f"The {fitted.specification.name} model takes figures from the data, so "
                "triangles simulated from it cannot be refitted like for like.",
                "Test the paper's structures, or compare the models by a back-test.",
                code="cannot_bootstrap",
            )
        require_maximum(fitted)


def require_same_data(null: FittedModel, alternative: FittedModel) -> None:
    ours, theirs = ([p.triangle for p in s.assembly.lines] for s in (null, alternative))
    if len(ours) != len(theirs) or not all(
        np.array_equal(a.cumulative, b.cumulative, equal_nan=True)
        and np.array_equal(a.excluded, b.excluded)
        and np.array_equal(a.timeline.diagonals, b.timeline.diagonals)
        for a, b in zip(ours, theirs, strict=True)
    ):
        raise bad_option(
            "The fits are of different data or exclusions.",
            "Fit both models to the same triangles.",
            code="different_data",
        )


def require_maximum(fitted: FittedModel) -> None:
    estimate = fitted.estimate
    if estimate.ran_away or estimate.status == "not_converged":
        fault = "is unbounded" if estimate.ran_away else "was not maximised"
        raise cannot_fit(
            f"The likelihood of the {fitted.specification.name} model {fault}, so there is no "
            "maximum to compare.",
            phrase('Use `method="reml"`.') if fitted.method == "ml" else "Use a simpler model.",
            code="no_maximum",
        )


def _within(small: Component, large: Component | None) -> bool:
    if isinstance(small, DevelopmentEffect) and isinstance(large, DevelopmentEffect):
        return small.order <= large.order
    if isinstance(small, BandedEffect) and isinstance(large, BandedEffect):
        return small == large or (
            replace(small, width=large.width) == large and small.width < large.width
        )
    return small == large


def _require_reproducible(null: FittedModel, alternative: FittedModel, exactly: bool) -> None:
    """The proof of nesting: at a null with no parameter at 0, the likelihoods must agree."""
    objective = null.estimate.objective
    space = objective.space
    point = space.start(null.estimate.params)
    nudges = np.linspace(0.02, 0.05, point.size)
    inward = np.where(space.is_deviation, point < 1, point <= 0)
    ordinary = evaluate(objective, space.to_values(point + np.where(inward, nudges, -nudges)))
    values = {name: np.array(value) for name, value in ordinary.params.items()}
    try:
        gain = evaluate(alternative.estimate.objective, embedded(null, alternative, values)).loglik
        gain -= ordinary.loglik
    except ReservingError:
        gain = -np.inf
    if gain < -1e-6 or (exactly and gain > 1e-6):
        raise not_nested("no values of the alternative's free parameters give the null")


def not_nested(
    reason: str, remedy: str = "Choose an alternative that adds to the null, or compare by AIC."
) -> ReservingError:
    return bad_option(f"The models are not nested: {reason}.", remedy, code="not_nested")
