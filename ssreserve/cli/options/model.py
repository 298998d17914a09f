"""The options that describe a model, and those that control simulation."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any

import typer

from ssreserve.errors import ReservingError
from ssreserve.fitting import DEFAULT_MODEL, PRESETS, as_methods, fit
from ssreserve.models.building.variance_laws import VARIANCE_LAWS
from ssreserve.models.specification import METHODS
from ssreserve.reserves.draws import DEFAULT_LEVELS, DEFAULT_SEED
from ssreserve.triangle.core import Triangle

MODEL_HELP = f"{', '.join(PRESETS)}, or a mix such as development+calendar."


def option(metavar: str, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text, show_default=False)


def flag(name: str, text: str) -> Any:
    return typer.Option(name, help=text)


def number_or_word(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def rate_or_word(text: str) -> float | str:
    """The same, with 3% as 0.03."""
    value = number_or_word(text.removesuffix("%"))
    if isinstance(value, str):
        return text
    return value / 100 if text.endswith("%") else value


def assignments(name: str, texts: Sequence[str] | None) -> dict[str, float]:
    """KEY=NUMBER options as a mapping."""
    values = {}
    for text in texts or ():
        key, _, given = text.rpartition("=")
        value = rate_or_word(given)
        if not key or isinstance(value, str) or key.strip() in values:
            raise ReservingError(
                "bad_option",
                f"{name} {text} cannot be read.",
                f"Write it as {name} NAME=NUMBER, once for each name.",
            )
        values[key.strip()] = value
    return values


@dataclass(frozen=True)
class Tuning:
    """Each field is the argument of that name of a model, or of its components."""

    variance: Annotated[
        str | None, option("LAW", f"State-space σ_j: {', '.join(VARIANCE_LAWS)}.")
    ] = None
    order: Annotated[int | None, option("N", "Development effect: how many θ's. [default: 1]")] = (
        None
    )
    width: Annotated[int | None, option("N", "Banded effect: its width. [default: 1]")] = None
    first_column: Annotated[
        bool, flag("--first-column", "Effects and correlations act on the first amounts too.")
    ] = False
    fixed_effects: Annotated[
        bool, flag("--fixed-effects", "Calendar effect: a coefficient for each diagonal.")
    ] = False
    average: Annotated[str | None, option("KIND", "Mack: volume, simple or regression.")] = None
    last_sigma: Annotated[str | None, option("RULE", "Mack: mack, loglinear or a number.")] = None
    factors: Annotated[
        list[str] | None, option("AGE=F", "Mack: select the factor from an age.", "--factor")
    ] = None
    tail: Annotated[
        str | None, option("TAIL", "A tail factor, or a curve: exponential or inverse_power.")
    ] = None
    tail_se: Annotated[float | None, option("X", "Standard error of the tail factor.")] = None
    tail_sigma: Annotated[float | None, option("X", "Mack: sigma of the tail.")] = None
    tail_years: Annotated[int | None, option("N", "How far a tail curve runs.")] = None
    tail_ages: Annotated[
        str | None,
        option("FROM:TO", "The ages that a tail curve is fitted on; either is optional."),
    ] = None
    correlation: Annotated[
        str | None, option("KIND", "Between lines: none, constant, full, by_age or a number.")
    ] = None
    calendar_correlation: Annotated[
        str | None, option("KIND", "Between the lines' calendar shocks: the same, but by_age.")
    ] = None
    past_inflation: Annotated[
        list[str] | None, option("[PERIOD=]X", "State-space: annual inflation in the data.")
    ] = None
    future_inflation: Annotated[
        list[str] | None, option("[PERIOD=]X", "State-space: annual inflation to come.")
    ] = None
    power: Annotated[float | None, option("P", "ODP: the Tweedie power; 2 is gamma.")] = None
    hoerl: Annotated[bool, flag("--hoerl", "ODP: a Hoerl curve for the pattern.")] = False

    def models(self, names: Sequence[str], lines: int = 1) -> list[Any]:
        """The named models for so many lines, each with the options that it takes."""
        return self.applied(names, lines)

    def applied(self, models: Sequence[Any], lines: int = 1) -> list[Any]:
        """An option that none of the models takes is refused."""
        given = {k: v for k, v in vars(self).items() if v is not None and v is not False}
        between = given.keys() & {"correlation", "calendar_correlation"}
        for key in between | (given.keys() & {"last_sigma", "tail"}):
            given[key] = number_or_word(given[key])
        if "factors" in given:
            given["factors"] = assignments("--factor", self.factors)
        rates = {
            k: _rates(k, given[k]) for k in given.keys() & {"past_inflation", "future_inflation"}
        }
        return list(as_methods(models, given | rates, lines).values())


def _flag(name: str) -> str:
    return "--" + name.replace("factors", "factor").replace("_", "-")


def _rates(name: str, texts: list[str]) -> Any:
    if len(texts) == 1 and "=" not in texts[0]:
        return rate_or_word(texts[0])
    return assignments(_flag(name), texts)


@dataclass(frozen=True)
class Fitting:
    model: Annotated[str, typer.Option(metavar="NAME", help=MODEL_HELP)] = DEFAULT_MODEL
    method: Annotated[str | None, option("M", f"State-space: {', '.join(METHODS)}.")] = None
    fix: Annotated[list[str] | None, option("NAME=X", "Hold a hyperparameter at a value.")] = None
    prior: Annotated[
        list[str] | None, option("NAME=CENTRE,SPREAD", "Replace a prior, under bayes.")
    ] = None

    def keywords(self) -> dict[str, Any]:
        """Those of `ssreserve.fit` after the model."""
        pairs = (text.rpartition("=") for text in self.prior or ())
        priors = {name: tuple(map(number_or_word, pair.split(","))) for name, _, pair in pairs}
        return {"method": self.method, "fixed": assignments("--fix", self.fix), "priors": priors}

    def fit(self, triangles: list[Triangle], tuning: Tuning) -> Any:
        (model,) = tuning.models([self.model], len(triangles))
        return fit(one_or_all(triangles), model, **self.keywords())


def one_or_all(triangles: list[Triangle]) -> Triangle | list[Triangle]:
    return triangles if len(triangles) > 1 else triangles[0]


@dataclass(frozen=True)
class Sampling:
    quantile: Annotated[
        list[float] | None, option("LEVEL", "A quantile to report, such as 0.995; repeatable.")
    ] = None
    draws: Annotated[int | None, option("N", "Simulations; by default up to 100,000.")] = None
    seed: Annotated[int, typer.Option(metavar="N", help="Fixes the simulations.")] = DEFAULT_SEED

    @property
    def arguments(self) -> tuple[Sequence[float], int | None, int]:
        """For `quantiles` and `to_dict`. Levels that are asked for join the usual ones."""
        return sorted({*DEFAULT_LEVELS, *(self.quantile or ())}), self.draws, self.seed
