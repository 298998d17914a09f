"""`fit`: a method by its name and options, fitted to the claims."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, overload

from ssreserve.chainladder.mack.braun import BraunFit
from ssreserve.chainladder.mack.fit import MackFit
from ssreserve.chainladder.mack.model import Mack
from ssreserve.chainladder.odp.fit import ODPFit
from ssreserve.chainladder.odp.model import ODP
from ssreserve.fitting.claims import require_lines
from ssreserve.fitting.describing import describe
from ssreserve.fitting.presets import DEFAULT_MODEL, ModelLike
from ssreserve.method import BookFit, Fit, Method
from ssreserve.models.results import StackedFit, StateSpaceFit
from ssreserve.models.specification import Model, Stacked
from ssreserve.reserves.forecast import Forecast
from ssreserve.reserves.portfolio import PortfolioForecast
from ssreserve.triangle.book import Book
from ssreserve.triangle.core import Triangle
from ssreserve.triangle.line import Claims

Fixed = Mapping[str, float] | None
Priors = Mapping[str, tuple[float, float]] | None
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
    triangle: Sequence[Triangle], model: Stacked, method: str | None = ..., **options: object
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
    triangle: Sequence[Triangle],
    model: ModelLike = ...,
    method: str | None = ...,
    **options: object,
) -> Fit[PortfolioForecast]: ...
@overload
def fit(
    triangle: Book, model: ModelLike = ..., method: str | None = ..., **options: object
) -> BookFit[Forecast]: ...
@overload
def fit(
    triangle: Sequence[Book], model: ModelLike = ..., method: str | None = ..., **options: object
) -> BookFit[PortfolioForecast]: ...
@overload
def fit(triangle: Claims, model: Any = ..., method: str | None = ..., **options: object) -> Any: ...
def fit(
    triangle: Claims,
    model: Any = DEFAULT_MODEL,
    method: str | None = None,
    *,
    fixed: Any = None,
    priors: Any = None,
    seed: Any = 0,
    **options: object,
) -> Fit[Forecast] | Fit[PortfolioForecast]:
    """Fit a reserving method to a triangle or a book, or to several related lines.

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
        Or an expected-loss method: "bf", "capecod", "benktander", "elr" or "additive".
        Or a growth curve: "clark" or "clark_capecod".
        For a book only: "pic", the paid–incurred chain, "munich" or "case_outstanding".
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
        - State-space, "chainladder" and expected-loss: `past_inflation`, `future_inflation`.
        - State-space: `variance`, and the components' `order`, `width`, `first_column` and
          `fixed_effects`.
        - Mack: `average`, `last_sigma`, `factors`, `tail_sigma`, `tail_from`.
        - Expected-loss methods: `average`, `factors`, `loss_ratio`, `prior_ultimates`; Cape Cod's
          `trend` and `decay`; Benktander's `iterations`. Also `tail_from`, `on_level`,
          `rate_changes`, `policy_term`, `claims_factors`, `claims_changes` and `prior_trend`.
        - Those and "chainladder": `pattern`, `incurred_pattern`, `pattern_kind`, `pattern_weight`.
        - ODP: `power`, `hoerl`, `simulation`.
        - With claim counts: `adjust_case` and `adjust_settlement`, for any model; and the
          `approach` and `severity_trend` of "frequency_severity".
        - Clark: `growth_curve`. Case outstanding: `average`.
        - Exclusions, as for `Triangle.exclude`: `cells`, `origins`, `diagonals`, `keep_last`,
          `highest`, `lowest`.
        - Several lines: `joined_by`, `correlation`, `calendar_correlation`.
        - A selection: `select`, such as {"2019:2020": {"bf": 0.5, "chainladder": 0.5}, 2021:
          "incurred_bf; Too young", 2022: 5400}; and `methods`, such as {"high": {"model": "bf",
          "loss_ratio": 0.8}}. Other origins keep the model. Its range is that of `range_model`,
          by default "auto", as is that of any method with no distribution of its own.

        The exclusions, `average`, `factors`, `last_sigma` and the tail's options may each be a dict
        by scope, which is a line, a side or a method's label: `tail={"paid": 1.05, "incurred":
        1.01}`. "*" is everything else, and the narrowest wins. `model` may be a dict by line.

    Returns
    -------
    Fit
        A `StateSpaceFit`, `MackFit` or `ODPFit`; for a list, a `StackedFit`, a `BraunFit`, or the
        lines' own `fits` and a copula. Each has `forecast()`, `describe()`, `params`, `warnings`
        and `assumptions`. A fit of books also has `forecast("incurred")`, whose reserve is the
        IBNR.

    Examples
    --------
    >>> import ssreserve as ssr
    >>> paid = ssr.load_example("taylor-ashe")
    >>> forecast = ssr.fit(paid, "mack", tail=1.05).forecast()
    >>> round(forecast.summary().loc["total", "reserve"])
    21332803
    """
    options |= {"method": method, "fixed": fixed, "priors": priors, "seed": seed or None}
    return describe(triangle, model, options).fit(require_lines(triangle))
