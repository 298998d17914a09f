"""Every method's options, declared once for keywords, flags and the review file."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ssreserve.fitting.presets import DEFAULT_MODEL, MODEL_CHOICES
from ssreserve.models.specification import METHODS, VARIANCE_LAWS
from ssreserve.options import Options, option
from ssreserve.selection.choices import Choice, NamedMethod, as_choices, as_named_methods

_TAIL, _LADDER, _LINES = "Tail and inflation", "Mack and ODP", "Several lines"
_EXPECTED, _PATTERN = "Expected-loss methods", "A supplied pattern"
_SELECTING = "Selection by origin"
Fixed = Mapping[str, float] | None
Priors = Mapping[str, tuple[float, float]] | None
_Figures = float | Mapping[str, float] | str | None
_Pattern = Mapping[str, float] | Mapping[str, Mapping[str, float]] | str | None


@dataclass(frozen=True, kw_only=True)
class MethodOptions(Options):
    """A method by its name, with its options as plain data. Each field is a flag."""

    heading = "State-space models"

    model: str = option(DEFAULT_MODEL, "NAME", MODEL_CHOICES)
    tail: str | float | None = option(
        None, "TAIL", "A factor, a curve (exponential, inverse_power) or none.", heading=_TAIL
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
    fixed: Fixed = option(None, "NAME=X", "Hold a hyperparameter at a value.", flag="fix")
    priors: Priors = option(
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
        None, "KIND", "Of link ratios: volume, simple or regression.", heading=_LADDER
    )
    last_sigma: str | float | None = option(
        None, "RULE", "Mack: mack, loglinear or a number.", heading=_LADDER
    )
    factors: Mapping[str, float] | None = option(
        None, "AGE=F", "Select the factor from an age.", flag="factor", heading=_LADDER
    )
    power: float | None = option(None, "P", "ODP: the Tweedie power; 2 is gamma.", heading=_LADDER)
    hoerl: bool = option(False, "", "ODP: a Hoerl curve for the pattern.", heading=_LADDER)
    loss_ratio: _Figures = option(
        None, "[ORIGIN=]X|FILE", "The prior loss ratio, such as 0.7.", heading=_EXPECTED
    )
    prior_ultimates: _Figures = option(
        None, "[ORIGIN=]X|FILE", "Or the prior ultimate.", flag="prior-ultimate", heading=_EXPECTED
    )
    trend: float | None = option(
        None, "RATE", "Cape Cod: the loss ratio's yearly trend, such as 3%.", heading=_EXPECTED
    )
    decay: float | None = option(
        None, "X", "Cape Cod: the weight of an origin a year away. [default: 1]", heading=_EXPECTED
    )
    iterations: int | None = option(
        None, "N", "Benktander: 0 is elr, and 1 is bf. [default: 2]", heading=_EXPECTED
    )
    pattern: _Pattern = option(
        None, "AGE=X|FILE", "For chainladder and the expected-loss methods.", heading=_PATTERN
    )
    incurred_pattern: _Pattern = option(
        None, "AGE=X|FILE", "That of a book's incurred claims.", heading=_PATTERN
    )
    pattern_kind: str | None = option(
        None, "KIND", "What it holds: shares, factors or to_ultimate.", heading=_PATTERN
    )
    pattern_weight: float | Mapping[str, float] | None = option(
        None, "[AGE=]X", "Its weight against the data's own. [default: 1]", heading=_PATTERN
    )
    correlation: str | float | None = option(
        None, "KIND", "Between lines: none, constant, full, by_age or a number.", heading=_LINES
    )
    calendar_correlation: str | float | None = option(
        None, "KIND", "Between their calendar shocks: the same, except by_age.", heading=_LINES
    )
    select: tuple[Choice, ...] = option(
        (),
        "ORIGINS=CHOICE[;WHY]",
        'A method, a mix or an ultimate, as in "2021=incurred_bf; Too young", '
        '"2018:2020=0.5*bf+0.5*chainladder" or "2022=5400". Other origins keep the model.',
        heading=_SELECTING,
    )
    methods: tuple[NamedMethod, ...] = option(
        (),
        "LABEL[=PRESET FLAGS]",
        'A method to show and choose from: "paid_bf", or "high=incurred_bf" and then its own '
        "flags, all in one pair of quotes.",
        flag="define",
        heading=_SELECTING,
    )
    range_model: str | None = option(
        None,
        "NAME",
        "Whose range a selection or an expected-loss method borrows. [default: auto]",
        heading=_SELECTING,
    )

    def __post_init__(self) -> None:
        object.__setattr__(self, "select", as_choices(self.select))
        object.__setattr__(self, "methods", as_named_methods(self.methods))
        super().__post_init__()

    def keywords(self) -> dict[str, Any]:
        """The options that are given, as `fit` and its kin take them after the model."""
        given = self.to_mapping()
        return {name: getattr(self, name) for name in given if name != "model"}
