"""Testing a structure against a simpler one, by a parametric bootstrap."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields, replace
from itertools import islice
from math import comb, sqrt
from typing import Any

import numpy as np

from ssreserve.analysis.structure.names import BOOK_NULLS, structure_name, without_effects
from ssreserve.analysis.structure.nesting import (
    embedded,
    not_nested,
    require_nested,
    require_same_data,
)
from ssreserve.arrays import Floats, Ints, Mask
from ssreserve.display.blocks import Block, Fact, Facts, Title
from ssreserve.display.progress import progress_bar
from ssreserve.display.result import Result
from ssreserve.errors import (
    ReservingError,
    bad_option,
    cannot_fit,
    require_choice,
    require_count,
    too_large,
)
from ssreserve.method import BookFit
from ssreserve.models.book import FittedBook, assemble_book, solve_book
from ssreserve.models.building.builder import SystemBuilder, bare_name
from ssreserve.models.estimation import loglik_at_mode, solve
from ssreserve.models.fitted import FittedModel
from ssreserve.models.results import StackedFit, StateSpaceFit, fitted_model_of
from ssreserve.notes import Note, assumption, warning
from ssreserve.reserves.draws import DEFAULT_SEED
from ssreserve.reserves.tables import json_document
from ssreserve.statespace import simulate
from ssreserve.statespace.estimation.bfgs import OptimizeResult, maximise_bfgs
from ssreserve.statespace.estimation.likelihood import Objective
from ssreserve.statespace.estimation.mle import best_start, ends_reached
from ssreserve.triangle.book import Book
from ssreserve.wording import Option, phrase

_TOLERANCE = 2e-3  # in standard errors, so the likelihood is right to about 1e-5
_STALLED = 0.05
_STRONG_STEP = 1.0  # a walk's likelihood can have a second peak away from 0
_ROUND = 100  # replicates between reports of progress
DEFAULT_REPLICATES = 499
_MOST_REPLICATES = 100_000
_TIE = 1e-4  # statistics this close are equal, within the refits' precision


@dataclass(frozen=True, eq=False, repr=False)
class LikelihoodRatioTest(Result):
    """One structure tested against a simpler one. Made by `likelihood_ratio_test`.

    Attributes
    ----------
    null, alternative : str
        The two structures.
    method : str
        "ml" or "reml", or for a book "bayes".
    statistic : float
        Twice the gain in log-likelihood.
    df : int
        How many more parameters the alternative has.
    p_value, p_value_se : float
        The bootstrap's p-value, and its Monte Carlo error.
    p_value_asymptotic : float
        From the χ² law. On a small triangle, trust the bootstrap's. NaN for a book.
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
        figures = {x.name: getattr(self, x.name) for x in fields(self) if x.name != "notes"}
        return json_document(figures, self)

    def blocks(self) -> Iterator[Block]:
        """The statistic and its p-values."""
        yield Title(f"{self.alternative} against {self.null}, by {self.method}")
        how = f"± {self.p_value_se:.3f} ({self.replicates:,} replicates, seed {self.seed})"
        facts = [
            Fact("likelihood ratio", self.statistic, 3, f"on {self.df} df"),
            Fact("p-value", self.p_value, "p", how),
            Fact("asymptotic p-value", self.p_value_asymptotic, "general"),
        ]
        yield Facts(facts[:2] if np.isnan(self.p_value_asymptotic) else facts)

    def __repr__(self) -> str:
        return (
            f"<{self.alternative} against {self.null}: LR {self.statistic:.3f} on {self.df} df, "
            f"p = {self.p_value:.3f} (asymptotic {self.p_value_asymptotic:.3g})>"
        )


def likelihood_ratio_test(
    alternative: StateSpaceFit | StackedFit | BookFit[Any],
    null: StateSpaceFit | StackedFit | BookFit[Any] | str | None = None,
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
        A fit by "ml" or "reml", or `auto`'s fit of a book.
    null : StateSpaceFit, StackedFit or str, optional
        A simpler fit to the same data. By default it is the same model with its correlation
        between lines off, if it has any, and otherwise with all its effects off. For a book it is
        "no_link" (the default: neither side says anything of the other), "no_drift" (the case
        reserves keep their strength), or a fit with more hyperparameters fixed. A book's
        likelihoods are at the posterior modes, and each simulated book is fitted afresh.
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
    if isinstance(large, FittedBook):
        require_replicates(replicates, seed)
        with progress_bar("Bootstrap", replicates, progress) as advance:
            return _test_book(large, null or "no_link", replicates, seed, advance)
    small = default_null(large) if null is None else fitted_model_of(null, purpose)
    with progress_bar("Bootstrap", replicates, progress) as advance:
        test = run_test(small, large, replicates, seed, advance)
    doubts = [
        x.about(method=test.null) for x in small.notes if x.is_warning and x not in test.notes
    ]
    return replace(test, notes=(*test.notes, *doubts))


def _test_book(
    large: FittedBook, null: object, replicates: int, seed: int, advance: Callable[[int], None]
) -> LikelihoodRatioTest:
    """The model takes figures from the data, so whole books are simulated, and built anew."""
    model, builder = large.model, large.assembly.builder
    small, name, df = _book_null(large, null)

    def statistic_of(book: Book) -> float:
        logliks = []
        for fitted in (small, large):
            own = fitted.assembly.builder
            fresh = SystemBuilder("bayes", own.fixed, own.priors, defaults=model.priors)
            logliks.append(loglik_at_mode(assemble_book(fresh, model, book)[0]))
        return 2 * (logliks[1] - logliks[0])

    statistic, as_large, failed = statistic_of(large.book), 0, 0
    for paid, incurred in islice(small.simulated_books(seed), replicates):
        try:
            as_large += statistic_of(Book(paid, incurred)) > statistic - _TIE
        except ReservingError:
            failed += 1
        advance(1)
    notes = [
        *large.notes,
        assumption(
            "Each likelihood is at the posterior mode of its hyperparameters. With priors, the "
            "statistic can be negative and has no χ² law, so there is no asymptotic p-value.",
            code="likelihood_at_mode",
        ),
    ]
    notes += _failure_notes(failed, replicates, "books cannot be fitted")
    bootstrap = _bootstrap_figures(as_large + failed, replicates, seed, np.nan)
    return LikelihoodRatioTest(
        name, model.name, builder.method, statistic, df, *bootstrap, (*notes,)
    )


def _bootstrap_figures(
    as_large: int, replicates: int, seed: int, asymptotic: float
) -> tuple[float, float, float, int, int]:
    """A test's attributes from its `p_value` to its `seed`."""
    p = (as_large + 1) / (replicates + 1)
    return p, sqrt(p * (1 - p) / replicates), asymptotic, int(replicates), int(seed)


def _failure_notes(failed: int, replicates: int, what: str) -> list[Note]:
    text = (
        f"{failed} of the {replicates} simulated {what}. They count as at least as extreme as the "
        "data, which can only raise the p-value."
    )
    kind = warning if failed > 0.01 * replicates else assumption
    return [kind(text, code="replicates_failed")] if failed else []


def _book_null(large: FittedBook, null: object) -> tuple[FittedBook, str, int]:
    """The null's fit, its name, and how many hyperparameters it holds otherwise."""
    builder = large.assembly.builder
    if large.method != "bayes":
        raise bad_option(
            f"A book's test takes `auto` by bayes, not {large.model.name} by {large.method}.",
            phrase('Use `model="auto"`, with no `method`.'),
            code="book_test_needs_auto",
        )
    if isinstance(null, str):
        require_choice(Option("null"), null, BOOK_NULLS)
        fixed = {**builder.fixed, **BOOK_NULLS[null]}
        small: FittedModel = solve_book(large.model, large.book, None, fixed, builder.priors)
    else:
        small = fitted_model_of(null, "A likelihood-ratio test")
    require_same_data(small, large)
    if not (
        isinstance(small, FittedBook) and (small.model, small.method) == (large.model, "bayes")
    ):
        raise not_nested("they are not one model of the book", phrase("Fit it again with `fixed`."))
    left, free = (set(x.estimate.objective.space.names) for x in (small, large))
    changed = [
        name
        for name, value in large.estimate.params.items()
        if name not in left and (name in free or small.estimate.params.get(name) != value)
    ]
    if not changed or not left <= free:
        raise not_nested(
            "the null must fix all that the alternative does, and more",
            phrase("Give it more in `fixed`."),
        )
    words = ", ".join(f"{name} = {small.estimate.params.get(name, np.nan):g}" for name in changed)
    return small, null if isinstance(null, str) else words, len(changed)


def default_null(alternative: FittedModel) -> FittedModel:
    null = without_effects(alternative.specification)
    fixed = alternative.assembly.builder.fixed
    triangles = [part.triangle for part in alternative.assembly.lines]
    plain = solve(null, triangles, alternative.method, {})
    names = {*plain.estimate.params, *map(bare_name, plain.estimate.params)}
    kept = {k: v for k, v in fixed.items() if k in names or bare_name(k).startswith("sigma_")}
    return solve(null, triangles, alternative.method, kept) if kept else plain


def require_replicates(replicates: int, seed: int) -> None:
    require_count(Option("replicates"), replicates, 19)
    require_count(Option("seed"), seed, 0)
    if replicates > _MOST_REPLICATES:
        raise too_large(
            phrase("`replicates` is {:,}.", replicates),
            f"Give at most {_MOST_REPLICATES:,}.",
            code="too_many_replicates",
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
        raise cannot_fit(
            "The alternative's fit is worse than the null's, so its search missed the maximum.",
            "Use a simpler alternative, or fix some of its parameters.",
            code="search_missed_maximum",
        )
    notes, failed = list(alternative.notes), 0
    if statistic < _TIE:
        statistic, as_large = 0.0, replicates  # no replicate can be smaller
        advance(replicates)
    else:
        statistics = null_statistics(null, alternative, replicates, seed, advance)
        as_large = int((statistics > statistic - _TIE).sum())
        failed = int(np.isinf(statistics).sum())
    notes += _failure_notes(failed, replicates, "triangles have no proper maximum")
    small, large = (structure_name(x.specification) for x in (null, alternative))
    bootstrap = _bootstrap_figures(
        as_large, replicates, seed, _asymptotic(statistic, df, on_boundary)
    )
    return LikelihoodRatioTest(
        small, large, alternative.method, statistic, df, *bootstrap, (*notes,)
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
