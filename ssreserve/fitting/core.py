"""`fit`: a method by its name and options, fitted to the claims."""

from collections.abc import Sequence
from typing import Any, Literal, overload

from ssreserve.chainladder.mack.braun import BraunFit
from ssreserve.chainladder.mack.fit import MackFit
from ssreserve.chainladder.mack.model import Mack
from ssreserve.chainladder.odp.fit import ODPFit
from ssreserve.chainladder.odp.model import ODP
from ssreserve.display.progress import progress_bar
from ssreserve.fitting.claims import fit_claims, require_lines
from ssreserve.fitting.options import Fixed, Priors
from ssreserve.fitting.passing import as_method
from ssreserve.fitting.presets import DEFAULT_MODEL, ModelLike
from ssreserve.method import (
    BookFit,
    Fit,
    Method,
    option_names,
)
from ssreserve.models.results import StackedFit, StateSpaceFit
from ssreserve.models.specification import Model, Stacked
from ssreserve.reserves.forecast import Forecast
from ssreserve.reserves.portfolio import PortfolioForecast
from ssreserve.triangle.book import Book, Claims
from ssreserve.triangle.core import Triangle

_StateSpaceName = Literal[
    "auto", "auto-1", "auto-2", "auto-3", "basic", "development", "accident", "calendar"
]


@overload
def fit(
    triangle: Triangle,
    model: _StateSpaceName | Model = ...,
    method: str | None = ...,
    *,
    fixed: Fixed = ...,
    priors: Priors = ...,
    seed: int = ...,
    **options: object,
) -> StateSpaceFit: ...
@overload
def fit(
    triangle: Sequence[Triangle],
    model: _StateSpaceName | Model | Stacked = ...,
    method: str | None = ...,
    *,
    fixed: Fixed = ...,
    priors: Priors = ...,
    seed: int = ...,
    **options: object,
) -> StackedFit: ...
@overload
def fit(
    triangle: Triangle,
    model: Literal["mack", "chainladder"] | Mack,
    method: None = ...,
    **options: object,
) -> MackFit: ...
@overload
def fit(
    triangle: Sequence[Triangle],
    model: Literal["mack", "chainladder"] | Mack,
    method: None = ...,
    **options: object,
) -> BraunFit: ...
@overload
def fit(
    triangle: Triangle, model: Literal["odp"] | ODP, method: None = ..., **options: object
) -> ODPFit: ...
@overload
def fit(
    triangle: Triangle, model: str | Method, method: str | None = ..., **options: object
) -> Fit[Forecast]: ...
@overload
def fit(
    triangle: Sequence[Triangle], model: ModelLike, method: str | None = ..., **options: object
) -> Fit[PortfolioForecast]: ...
@overload
def fit(
    triangle: Book, model: ModelLike = ..., method: str | None = ..., **options: object
) -> BookFit[Forecast]: ...
@overload
def fit(
    triangle: Sequence[Book], model: ModelLike = ..., method: str | None = ..., **options: object
) -> BookFit[PortfolioForecast]: ...
@progress_bar("Fitting")
def fit(
    triangle: Claims,
    model: ModelLike = DEFAULT_MODEL,
    method: str | None = None,
    *,
    fixed: Any = None,
    priors: Any = None,
    seed: Any = 0,
    **options: object,
) -> Fit[Forecast] | Fit[PortfolioForecast]:
    """Fit a reserving method to a triangle or a book, or jointly to several related lines.

    Parameters
    ----------
    triangle : Triangle, Book, or a list of either
        The claims. A list is of related lines, and its forecast is of their sum. A method that
        cannot join a book's paid and incurred claims fits each side alone.
    model : str, Model, Stacked, Mack or ODP, default "auto"
        A state-space model: "auto", "basic", "development", "accident", "calendar", or a mix of
        components such as "development+calendar". "auto" improves between releases, while each
        version, such as "auto-2", keeps its figures.
        Or a chain ladder: "mack", "odp" or "chainladder".
        Or an expected-loss method: "bf", "capecod", "benktander" or "elr".
        For a book only: "pic", the paid–incurred chain, or "munich".
    method : {"ml", "reml", "moments", "bayes"}, optional
        How a state-space model is estimated. Each model has its own default.
    fixed : dict of str to float, optional
        State-space hyperparameters to hold at given values.
    priors : dict of str to (float, float), optional
        Under "bayes", the centre and spread of a prior in place of the model's own.
    seed : int, default 0
        Under "bayes", places the points that integrate the hyperparameters out.
    **options
        The model's options, named as the command line's flags are. One that the model does not
        take is refused.

        - Every model: `tail`, `tail_se`, `tail_years`, `tail_ages`. With no `tail`, "auto" adds
          one of its own, and the others stop at the last age, as all do under `tail="none"`.
        - State-space: `past_inflation`, `future_inflation`, `variance`, and the components'
          `order`, `width`, `first_column` and `fixed_effects`.
        - Mack: `average`, `last_sigma`, `factors`, `tail_sigma`.
        - Expected-loss methods: `average`, `factors`, `loss_ratio`, `prior_ultimates`; Cape Cod's
          `trend` and `decay`; Benktander's `iterations`.
        - Those and "chainladder": `pattern`, `incurred_pattern`, `pattern_kind`, `pattern_weight`.
        - ODP: `power`, `hoerl`, `simulation`.
        - Several lines: `correlation`, `calendar_correlation`. Books whose two sides are
          joined are each fitted by themselves, and `correlation` is then of their total reserves.
        - A selection: `select`, such as {"2019:2020": {"bf": 0.5, "chainladder": 0.5}, 2021:
          "incurred_bf; Too young", 2022: 5400}; and `methods`, such as {"high": {"model": "bf",
          "loss_ratio": 0.8}}. Other origins keep the model. Its range is that of `range_model`,
          by default "auto", as is that of any method with no distribution of its own.

    Returns
    -------
    Fit
        A `StateSpaceFit`, `MackFit` or `ODPFit`; for a list, a `StackedFit` or `BraunFit`. Each
        has `forecast()`, `describe()`, `params`, `warnings` and `assumptions`. A fit of books
        also has `forecast("incurred")`, whose reserve is the IBNR.

    Examples
    --------
    >>> import ssreserve as ssr
    >>> paid = ssr.load_example("taylor-ashe")
    >>> forecast = ssr.fit(paid, "mack", tail=1.05).forecast()
    >>> round(forecast.summary().loc["total", "reserve"])
    21332803
    """
    lines = require_lines(triangle)
    options |= {"method": method, "fixed": fixed, "priors": priors}
    chosen = as_method(model, options, lines)
    if seed != 0 and "seed" in option_names(chosen):
        chosen = as_method(model, options | {"seed": seed}, lines)
    return fit_claims(triangle, chosen)
