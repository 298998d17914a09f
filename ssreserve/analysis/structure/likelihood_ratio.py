"""Testing a structure against a simpler one, by a parametric bootstrap."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from math import comb, sqrt
from typing import Any

import numpy as np

from ssreserve.analysis.structure.names import structure_name, without_effects
from ssreserve.analysis.structure.nesting import embedded, require_nested
from ssreserve.arrays import Floats, Ints, Mask
from ssreserve.display import notebook
from ssreserve.display.progress import progress_bar
from ssreserve.errors import ReservingError, require_count
from ssreserve.models.building.builder import bare_name
from ssreserve.models.estimation import solve
from ssreserve.models.fitted import FittedModel
from ssreserve.models.results import StackedFit, StateSpaceFit, fitted_model_of
from ssreserve.notes import Note, assumption, warning
from ssreserve.reserves.draws import DEFAULT_SEED
from ssreserve.reserves.tables import json_document
from ssreserve.statespace import simulate
from ssreserve.statespace.estimation.bfgs import OptimizeResult, maximise_bfgs
from ssreserve.statespace.estimation.likelihood import Objective
from ssreserve.statespace.estimation.mle import best_start, ends_reached

_TOLERANCE = 2e-3  # in standard errors, so the likelihood is right to about 1e-5
_STALLED = 0.05
_STRONG_STEP = 1.0  # a walk's likelihood can have a second peak away from 0
_ROUND = 100  # replicates between reports of progress
DEFAULT_REPLICATES = 499
_MOST_REPLICATES = 100_000
_TIE = 1e-4  # statistics this close are equal, within the refits' precision


@dataclass(frozen=True, eq=False, repr=False)
class LikelihoodRatioTest(notebook.Result):
    """One structure tested against a simpler one. Made by `likelihood_ratio_test`.

    Attributes
    ----------
    null, alternative : str
        The two structures.
    method : str
        "ml" or "reml".
    statistic : float
        Twice the gain in log-likelihood.
    df : int
        How many more parameters the alternative has.
    p_value, p_value_se : float
        The bootstrap's p-value, and its Monte Carlo error.
    p_value_asymptotic : float
        From the χ² law. On a small triangle, trust the bootstrap's.
    replicates, seed : int
        Of the bootstrap.

    Examples
    --------
    >>> import ssreserve as ssr
    >>> fit = ssr.fit(ssr.load_example("afg"), "development")
    >>> test = ssr.likelihood_ratio_test(fit, replicates=19)
    >>> test.alternative, test.null
    ('development', 'none')
    """

    null: str
    alternative: str
    method: str
    statistic: float
    df: int
    p_value: float
    p_value_se: float
    p_value_asymptotic: float
    replicates: int
    seed: int
    notes: tuple[Note, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """What `ssreserve test --format json` prints for one test.

        Returns
        -------
        dict
            The attributes, the warnings and the assumptions.
        """
        return json_document(self._figures(), self)

    def _figures(self) -> dict[str, object]:
        return {x.name: getattr(self, x.name) for x in fields(self) if x.name != "notes"}

    def _title(self) -> str:
        return f"Likelihood-ratio test of {self.alternative} against {self.null}"

    def _tables(self) -> dict[str, str]:
        return {"": notebook.facts(self._figures())}

    def __repr__(self) -> str:
        return (
            f"<{self.alternative} against {self.null}: LR {self.statistic:.3f} on {self.df} df, "
            f"p = {self.p_value:.3f} (asymptotic {self.p_value_asymptotic:.3g})>"
        )


def likelihood_ratio_test(
    alternative: StateSpaceFit | StackedFit,
    null: StateSpaceFit | StackedFit | None = None,
    *,
    replicates: int = DEFAULT_REPLICATES,
    seed: int = DEFAULT_SEED,
    progress: bool = False,
) -> LikelihoodRatioTest:
    """Test one state-space fit against another that is nested in it.

    The statistic is 2 (ℓ₁ − ℓ₀), for the maximised log-likelihoods of the alternative and the
    null. Both are refitted to B triangles simulated from the null. If k of them give a statistic
    as large, the p-value is (k + 1) / (B + 1).

    Parameters
    ----------
    alternative : StateSpaceFit or StackedFit
        A fit by "ml" or "reml".
    null : StateSpaceFit or StackedFit, optional
        A simpler fit to the same data. By default it is the same model with its correlation
        between lines off, if it has any, and otherwise with all its effects off.
    replicates : int, default 499
        B, from 19.
    seed : int, default 0
        Fixes the simulations.
    progress : bool, default False
        Show a bar, if standard error is a terminal.

    Returns
    -------
    LikelihoodRatioTest

    Examples
    --------
    >>> import ssreserve as ssr
    >>> fit = ssr.fit(ssr.load_example("afg"), "development")
    >>> test = ssr.likelihood_ratio_test(fit, replicates=19)
    >>> test.df, test.p_value
    (1, 0.05)
    """
    purpose = "A likelihood-ratio test"
    large = fitted_model_of(alternative, purpose)
    small = default_null(large) if null is None else fitted_model_of(null, purpose)
    with progress_bar("Bootstrap", replicates, progress) as advance:
        test = run_test(small, large, replicates, seed, advance)
    doubts = [x.about(test.null) for x in small.notes if x.is_warning and x not in test.notes]
    return replace(test, notes=(*test.notes, *doubts))


def default_null(alternative: FittedModel) -> FittedModel:
    null = without_effects(alternative.specification)
    fixed = alternative.assembly.builder.fixed
    triangles = [part.triangle for part in alternative.assembly.lines]
    plain = solve(null, triangles, alternative.method, {})
    names = {*plain.estimate.params, *map(bare_name, plain.estimate.params)}
    kept = {k: v for k, v in fixed.items() if k in names or bare_name(k).startswith("sigma_")}
    return solve(null, triangles, alternative.method, kept) if kept else plain


def require_replicates(replicates: int, seed: int) -> None:
    require_count("`replicates`", replicates, 19)
    require_count("`seed`", seed, 0)
    if replicates > _MOST_REPLICATES:
        raise ReservingError(
            "too_large", f"`replicates` is {replicates:,}.", f"Give at most {_MOST_REPLICATES:,}."
        )


def run_test(
    null: FittedModel,
    alternative: FittedModel,
    replicates: int,
    seed: int,
    advance: Callable[[int], None],
) -> LikelihoodRatioTest:
    require_replicates(replicates, seed)
    df, on_boundary = require_nested(null, alternative)
    statistic = 2 * (alternative.estimate.loglik - null.estimate.loglik)
    if statistic < -_TIE:
        raise ReservingError(
            "cannot_fit",
            "The alternative's fit is worse than the null's, so its search missed the maximum.",
            "Use a simpler alternative, or fix some of its parameters.",
        )
    notes, failed = list(alternative.notes), 0
    if statistic < _TIE:
        statistic, as_large = 0.0, replicates  # no replicate can be smaller
        advance(replicates)
    else:
        statistics = null_statistics(null, alternative, replicates, seed, advance)
        as_large = int((statistics > statistic - _TIE).sum())
        failed = int(np.isinf(statistics).sum())
    if failed:
        notes.append(
            (warning if failed > 0.01 * replicates else assumption)(
                f"{failed} of the {replicates} simulated triangles have no proper maximum. They "
                "count as at least as extreme as the data, which can only raise the p-value."
            )
        )
    p = (as_large + 1) / (replicates + 1)
    return LikelihoodRatioTest(
        null=structure_name(null.specification),
        alternative=structure_name(alternative.specification),
        method=alternative.method,
        statistic=statistic,
        df=df,
        p_value=p,
        p_value_se=sqrt(p * (1 - p) / replicates),
        p_value_asymptotic=_asymptotic(statistic, df, on_boundary),
        replicates=int(replicates),
        seed=int(seed),
        notes=tuple(notes),
    )


def _asymptotic(statistic: float, df: int, edge: int) -> float:
    """A binomial mixture of χ²'s: each of the `edge` parameters stays at 0 half of the time."""
    from scipy.special import chdtrc

    if statistic == 0:
        return 1.0
    tails = [chdtrc(df - k, statistic) if k < df else 0 for k in range(edge + 1)]
    return float(sum(comb(edge, k) * tail for k, tail in enumerate(tails)) / 2**edge)


def null_statistics(
    null: FittedModel,
    alternative: FittedModel,
    count: int,
    seed: int,
    advance: Callable[[int], None],
) -> Floats:
    """The statistic on triangles simulated from the null's fit; ∞ where a refit has no maximum."""
    fitted = null.estimate.filtered
    series = simulate(fitted.system, fitted.coefficients, count, seed)
    small, large = (_Refitter(fitted_model, series) for fitted_model in (null, alternative))
    statistics = []
    for first in range(0, count, _ROUND):
        chosen = np.arange(first, min(first + _ROUND, count))
        start = np.tile(small.space.start(null.estimate.params), (chosen.size, 1))
        points, base, proper = small.maximise(start, chosen)
        values = small.space.named(small.space.to_final_values(points))
        by_replicate = ({k: v[b, ...] for k, v in values.items()} for b in range(chosen.size))
        start = large.space.to_coordinates(
            np.array([embedded(null, alternative, one) for one in by_replicate])
        )
        _, top, also_proper = large.maximise(start, chosen)
        statistics.append(np.where(proper & also_proper, np.maximum(2 * (top - base), 0), np.inf))
        advance(chosen.size)
    return np.concatenate(statistics)


class _Refitter:
    def __init__(self, fitted_model: FittedModel, series: list[Floats]) -> None:
        original = fitted_model.estimate.objective
        self.space = original.space
        self._objective = Objective(original.family, original.space, series, original.diffuse)
        self._curvature: Floats | None = None

    def maximise(self, starts: Floats, chosen: Ints) -> tuple[Floats, Floats, Mask]:
        """The best point for each chosen series, its likelihood, and whether it is a maximum."""
        points = starts[:, None]
        if self.space.is_deviation.any():
            strong = self.space.to_coordinates(np.full(starts.shape, _STRONG_STEP))
            points = np.stack([starts, np.where(self.space.is_deviation, strong, starts)], axis=1)
        tries = points.shape[1]
        optimum = self._search(points, chosen)
        best = best_start(self.space, optimum, tries, _STALLED)
        away = ends_reached(self.space, optimum)[1].any(axis=-1)
        proper = ~away & (optimum.gradient_norm <= _STALLED) & np.isfinite(optimum.loglik)
        return optimum.points[best], optimum.loglik[best], proper[best]

    def _search(self, points: Floats, chosen: Ints) -> OptimizeResult:
        count, tries, size = points.shape
        if self._curvature is None and size:
            # The average over a few replicates serves them all as a first metric.
            few = min(count, max(2, 40 // size))
            flat, series = points[:few].reshape(-1, size), np.repeat(chosen[:few], tries)
            gradient = self._objective.with_gradient(flat, series)[1]
            each = self._objective.curvature(flat, series, gradient)
            self._curvature = each.reshape(few, tries, size, size).mean(axis=0)
        curvature = np.zeros((tries, 0, 0)) if self._curvature is None else self._curvature
        flat = points.reshape(count * tries, size)
        metric = np.tile(curvature, (count, 1, 1))
        return maximise_bfgs(self._objective, flat, np.repeat(chosen, tries), _TOLERANCE, metric)
