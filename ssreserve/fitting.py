"""`fit`, and the register of methods that it and the command line know by name."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields, is_dataclass, replace
from typing import Any, Literal, overload

from ssreserve.chainladder.mack.braun import BraunFit
from ssreserve.chainladder.mack.fit import MackFit
from ssreserve.chainladder.mack.model import ChainLadder, Mack
from ssreserve.chainladder.odp.fit import ODPFit
from ssreserve.chainladder.odp.model import ODP
from ssreserve.errors import ReservingError
from ssreserve.method import CompositeMethod, Fit, JointMethod, Method, require_triangle
from ssreserve.models.building.variance_laws import VARIANCE_LAWS
from ssreserve.models.method import StateSpace
from ssreserve.models.results import StackedFit, StateSpaceFit
from ssreserve.models.specification import COMPONENTS, METHODS, Model, Stacked, named_model
from ssreserve.notes import join_names
from ssreserve.options import Options, option
from ssreserve.reserves.alignment import distinct_names
from ssreserve.reserves.forecast import Forecast
from ssreserve.reserves.portfolio import PortfolioForecast
from ssreserve.triangle.core import Triangle, require_claims

# A method is registered by one entry here.
PRESETS: dict[str, Method] = {
    "auto": StateSpace(Model("auto")),
    "basic": StateSpace(Model("basic")),
    "development": StateSpace(Model("development")),
    "accident": StateSpace(Model("accident")),
    "calendar": StateSpace(Model("calendar")),
    "mack": Mack(),
    "odp": ODP(),
    "chainladder": ChainLadder(),
}
DEFAULT_MODEL = "auto"
# What a comparison or a report fits unless told otherwise.
COMPARED = ("auto", "basic", "development", "accident", "calendar", "mack", "odp")

ModelLike = str | Model | Stacked | Method
_StateSpaceName = Literal["auto", "basic", "development", "accident", "calendar"]
_Fixed = Mapping[str, float] | None
_Priors = Mapping[str, tuple[float, float]] | None
MODEL_CHOICES = f"{', '.join(PRESETS)}, or a mix such as development+calendar."
_TAIL, _LADDER, _LINES = "Tail and inflation", "Mack and ODP", "Several lines"


@dataclass(frozen=True, kw_only=True)
class MethodOptions(Options):
    """A method by its name, with its options as plain data. Each field is a flag."""

    heading = "State-space models"

    model: str = option(DEFAULT_MODEL, "NAME", MODEL_CHOICES)
    tail: str | float | None = option(
        None, "TAIL", "A tail factor, or a curve: exponential or inverse_power.", heading=_TAIL
    )
    tail_se: float | None = option(None, "X", "Standard error of the tail factor.", heading=_TAIL)
    tail_sigma: float | None = option(None, "X", "Mack: sigma of the tail.", heading=_TAIL)
    tail_years: int | None = option(None, "N", "How far a tail curve runs.", heading=_TAIL)
    tail_ages: str | None = option(
        None, "FROM:TO", "The ages to fit a tail curve on; either is optional.", heading=_TAIL
    )
    past_inflation: float | Mapping[str, float] | None = option(
        None, "[PERIOD=]X", "State-space: annual inflation in the data.", heading=_TAIL
    )
    future_inflation: float | Mapping[str, float] | None = option(
        None, "[PERIOD=]X", "State-space: annual inflation to come.", heading=_TAIL
    )
    method: str | None = option(None, "M", f"How to estimate: {', '.join(METHODS)}.")
    fixed: _Fixed = option(None, "NAME=X", "Hold a hyperparameter at a value.", flag="fix")
    priors: _Priors = option(
        None, "NAME=CENTRE,SPREAD", "Replace a prior, under bayes.", flag="prior"
    )
    variance: str | None = option(
        None, "LAW", f"How sigma changes with age: {', '.join(VARIANCE_LAWS)}."
    )
    order: int | None = option(None, "N", "Development effect: its order. [default: 1]")
    width: int | None = option(None, "N", "Banded effect: its width. [default: 1]")
    first_column: bool = option(False, "", "Effects and correlations act on the first amounts too.")
    fixed_effects: bool = option(False, "", "Calendar effect: a coefficient for each diagonal.")
    average: str | None = option(
        None, "KIND", "Mack: volume, simple or regression.", heading=_LADDER
    )
    last_sigma: str | float | None = option(
        None, "RULE", "Mack: mack, loglinear or a number.", heading=_LADDER
    )
    factors: Mapping[str, float] | None = option(
        None, "AGE=F", "Mack: select the factor from an age.", flag="factor", heading=_LADDER
    )
    power: float | None = option(None, "P", "ODP: the Tweedie power; 2 is gamma.", heading=_LADDER)
    hoerl: bool = option(False, "", "ODP: a Hoerl curve for the pattern.", heading=_LADDER)
    correlation: str | float | None = option(
        None, "KIND", "Between lines: none, constant, full, by_age or a number.", heading=_LINES
    )
    calendar_correlation: str | float | None = option(
        None, "KIND", "Between their calendar shocks: the same, except by_age.", heading=_LINES
    )

    def keywords(self) -> dict[str, Any]:
        """The options that are given, as `fit` and its kin take them after the model."""
        given = self.to_mapping()
        return {name: getattr(self, name) for name in given if name != "model"}


@overload
def fit(
    triangle: Triangle,
    model: _StateSpaceName | Model = ...,
    method: str | None = ...,
    *,
    fixed: _Fixed = ...,
    priors: _Priors = ...,
    seed: int = ...,
    **options: object,
) -> StateSpaceFit: ...
@overload
def fit(
    triangle: Sequence[Triangle],
    model: _StateSpaceName | Model | Stacked = ...,
    method: str | None = ...,
    *,
    fixed: _Fixed = ...,
    priors: _Priors = ...,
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
def fit(
    triangle: Triangle | Sequence[Triangle],
    model: ModelLike = DEFAULT_MODEL,
    method: str | None = None,
    *,
    fixed: Any = None,
    priors: Any = None,
    seed: Any = 0,
    **options: object,
) -> Fit[Forecast] | Fit[PortfolioForecast]:
    """Fit a reserving method to a triangle, or jointly to several related lines.

    Parameters
    ----------
    triangle : Triangle or list of Triangle
        The claims. A list is fitted jointly, and its forecast is of the sum.
    model : str, Model, Stacked, Mack or ODP, default "auto"
        A state-space model: "auto", "basic", "development", "accident", "calendar", or a mix of
        components such as "development+calendar". Or a chain ladder: "mack", "odp" or
        "chainladder".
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

        - Every model: `tail`, `tail_se`, `tail_years`, `tail_ages`.
        - State-space: `past_inflation`, `future_inflation`, `variance`, and the components'
          `order`, `width`, `first_column` and `fixed_effects`.
        - Mack: `average`, `last_sigma`, `factors`, `tail_sigma`.
        - ODP: `power`, `hoerl`, `simulation`.
        - Several lines: `correlation`, `calendar_correlation`.

    Returns
    -------
    Fit
        A `StateSpaceFit`, `MackFit` or `ODPFit`; for a list, a `StackedFit` or `BraunFit`. Each
        has `forecast()`, `describe()`, `params`, `warnings` and `assumptions`.

    Examples
    --------
    >>> import ssreserve as ssr
    >>> paid = ssr.load_example("taylor-ashe")
    >>> forecast = ssr.fit(paid, "mack", tail=1.05).forecast()
    >>> round(forecast.summary().loc["total", "reserve"])
    21332803
    """
    lines = require_triangles(triangle)
    options |= {"method": method, "fixed": fixed, "priors": priors}
    chosen = as_method(model, options, len(lines))
    if seed != 0 and "seed" in option_names(chosen):
        chosen = as_method(chosen, {"seed": seed}, len(lines))
    if isinstance(triangle, Triangle):
        return chosen.fit(triangle)
    if not isinstance(chosen, JointMethod):
        raise ReservingError(
            "bad_option",
            f"The {chosen.name} model takes one triangle at a time.",
            "Fit each alone, or fit them jointly with mack or a state-space model.",
        )
    return chosen.fit_lines(lines)


def as_method(model: ModelLike, options: Mapping[str, Any], lines: int = 1) -> Method:
    """The method that a name or a model stands for, with these options, for so many lines."""
    (method,) = _with_options([_method_of(model)], options, lines)
    return method


def as_methods(
    models: ModelLike | Iterable[ModelLike] | Mapping[str, ModelLike],
    options: Mapping[str, Any],
    lines: int = 1,
) -> dict[str, Method]:
    """One model, several, or a mapping of labels to them, as methods by distinct label.

    Each gets the options that it takes. One that none of them takes is refused.
    """
    if isinstance(models, str) or not isinstance(models, Iterable):
        models = [models]
    given = list(models.values() if isinstance(models, Mapping) else models)
    if not given:
        raise ReservingError("bad_option", "There are no models.", "Give at least one.")
    methods = _with_options(list(map(_method_of, given)), options, lines)
    labels = map(str, models) if isinstance(models, Mapping) else (x.name for x in methods)
    return dict(zip(distinct_names(labels), methods, strict=True))


def option_names(method: Method) -> set[str]:
    if isinstance(method, CompositeMethod):
        return method.option_names()
    return {declared.name for declared in fields(method)} if is_dataclass(method) else set()


def _method_of(model: object) -> Method:
    if isinstance(model, str):
        name = model.lower()
        if name in PRESETS:
            return PRESETS[name]
        if "+" in name or name in (*COMPONENTS, "none"):
            return StateSpace(named_model(name))
    elif isinstance(model, Model | Stacked):
        return StateSpace(model)
    elif isinstance(model, Method) and not isinstance(model, type):
        return model
    raise ReservingError(
        "bad_option",
        f"Unknown model {model!r}.",
        f"Choose from {', '.join(PRESETS)}, or join components with +. "
        "Bornhuetter–Ferguson is a stress (`loss_ratio`, `prior_ultimates`).",
    )


def _with_options(methods: list[Method], options: Mapping[str, Any], lines: int) -> list[Method]:
    given = {name: value for name, value in options.items() if not _is_left_out(value)}
    if not given:
        return methods
    taken = [option_names(method) for method in methods]
    for name in given:
        if lines == 1 and name in ("correlation", "calendar_correlation"):
            raise ReservingError("bad_option", f"`{name}` is between lines.", "Give several.")
        if not any(name in names for names in taken):
            raise _not_taken(name, methods, set().union(*taken))
    changed = []
    for method, names in zip(methods, taken, strict=True):
        its_own = {name: value for name, value in given.items() if name in names}
        if isinstance(method, CompositeMethod):
            method = method.with_options(its_own, several_lines=lines > 1)
        elif is_dataclass(method) and not isinstance(method, type):
            method = replace(method, **its_own)
        changed.append(method)
    return changed


def _is_left_out(value: object) -> bool:
    return value is None or (isinstance(value, Mapping) and not value)


def _not_taken(name: str, methods: list[Method], taken: set[str]) -> ReservingError:
    models = join_names(method.name for method in methods)
    if name in MethodOptions.names():
        remedy = "Leave it out, or choose a `model` that takes it."
        if name in ("method", "fixed", "priors"):
            remedy = "It is for state-space models. Leave it out."
    else:
        remedy = f"The options are: {', '.join(sorted(taken)) or 'none'}."
    return ReservingError("bad_option", f"`{name}` does not apply to {models}.", remedy)


def require_triangles(triangle: object) -> list[Triangle]:
    """One triangle or several, as a list of those that can be forecast."""
    lines: list[Any] = list(triangle) if isinstance(triangle, list | tuple) else [triangle]
    if not lines:
        raise ReservingError("bad_option", "The list has no Triangle.", "Give at least one.")
    for line in lines:
        require_triangle(line)
        require_claims(line)
    return lines
