"""The options that describe a model, and those that control simulation."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Annotated, Any

import typer

from ssreserve.errors import ReservingError
from ssreserve.fitting import DEFAULT_MODEL, PRESETS, fit, specification
from ssreserve.models.specification import METHODS, Model, Stacked
from ssreserve.models.variance import VARIANCE_LAWS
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


def assignments(name: str, texts: Sequence[str] | None) -> dict[str, float]:
    """KEY=NUMBER options as a mapping."""
    values = {}
    for text in texts or ():
        key, _, given = text.rpartition("=")
        value = number_or_word(given)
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
    first_column: Annotated[
        bool, flag("--first-column", "Accident and calendar effects act on the first amounts too.")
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
    tail_sigma: Annotated[float | None, option("X", "Sigma of the tail.")] = None
    tail_years: Annotated[int | None, option("N", "How far a tail curve runs.")] = None
    correlation: Annotated[
        str | None, option("KIND", "Between lines: constant, by_age or a number.")
    ] = None
    power: Annotated[float | None, option("P", "ODP: the Tweedie power; 2 is gamma.")] = None
    hoerl: Annotated[bool, flag("--hoerl", "ODP: a Hoerl curve for the pattern.")] = False

    def models(self, names: Sequence[str]) -> list[Any]:
        """The named models, each with the options that it takes. One that none takes is refused."""
        given = {k: v for k, v in vars(self).items() if v is not None and v is not False}
        for key in given.keys() & {"last_sigma", "tail", "correlation"}:
            given[key] = number_or_word(given[key])
        if "factors" in given:
            given["factors"] = assignments("--factor", self.factors)
        used: set[str] = set()

        def taken_by(part: Any) -> dict[str, Any]:
            taken = {f.name: given[f.name] for f in fields(part) if f.name in given}
            used.update(taken)
            return taken

        models = []
        for model in map(specification, names):
            if isinstance(model, Model):
                components = [replace(part, **taken_by(part)) for part in model.components]
                models.append(model.changed(components=components, **taken_by(model)))
            else:
                models.append(replace(model, **taken_by(model)))
        if unused := [key.replace("factors", "factor") for key in given if key not in used]:
            raise ReservingError(
                "bad_option",
                f"--{unused[0].replace('_', '-')} does not apply to {', '.join(names)}.",
                "Leave it out, or choose a --model that takes it.",
            )
        return models


@dataclass(frozen=True)
class Fitting:
    model: Annotated[str, typer.Option(metavar="NAME", help=MODEL_HELP)] = DEFAULT_MODEL
    method: Annotated[str | None, option("M", f"State-space: {', '.join(METHODS)}.")] = None
    fix: Annotated[list[str] | None, option("NAME=X", "Hold a hyperparameter at a value.")] = None

    def fit(self, triangles: list[Triangle], tuning: Tuning) -> Any:
        if tuning.correlation is not None and len(triangles) == 1:
            raise ReservingError(
                "bad_option", "--correlation is between lines.", "Give several files, or omit it."
            )
        (model,) = tuning.models([self.model])
        return fit(one_or_all(triangles), model, self.method, fixed=assignments("--fix", self.fix))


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
