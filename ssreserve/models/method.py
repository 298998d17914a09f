"""A state-space model with the way to estimate it: the `Method` behind `auto` and its kin."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar

from ssreserve.errors import bad_option, is_number, require_choice, require_number
from ssreserve.models.book import JointFit, auto_book, solve_book
from ssreserve.models.components.base import keywords_of
from ssreserve.models.components.inflation import Inflation
from ssreserve.models.estimation import solve
from ssreserve.models.results import StackedFit, StateSpaceFit
from ssreserve.models.size import USUAL_MEMBERS, require_room
from ssreserve.models.specification import METHODS, VARIANCE_LAWS, Model, Stacked, version_of
from ssreserve.options import option
from ssreserve.reserves.inflation import InflationOptions
from ssreserve.triangle.book import Book
from ssreserve.triangle.line import Line
from ssreserve.values import NUMBER, ByKey, Pair
from ssreserve.wording import Option, phrase

_ESTIMATION = ("method", "fixed", "priors", "seed")
_INFLATION = {"past_inflation": "past", "future_inflation": "future"}
# Hyperparameters are on the scale of logarithms.
_LARGEST_FIXED = 1000
_LARGEST_PRIOR = 10**9
_SMALLEST_PRIOR = 1e-100  # its square must not round to zero


@dataclass(frozen=True)
class ModelOptions(InflationOptions):
    """Those that `StateSpace` hands to its model, and to each component that has such a field."""

    heading: ClassVar[str] = "State-space models"

    variance: str | None = option(
        None, "LAW", f"How sigma changes with age: {', '.join(VARIANCE_LAWS)}.", rare=True
    )
    order: int = option(1, "N", "Development effect: its order.", rare=True)
    width: int = option(1, "N", "Banded effect: its width.", rare=True)
    first_column: bool = option(
        False, "", "Effects and correlations act on the first amounts too.", rare=True
    )
    fixed_effects: bool = option(
        False, "", "Calendar effect: a coefficient for each diagonal.", rare=True
    )


@dataclass(frozen=True)
class StateSpace:
    """`model` says what the equations are. The other fields are those of `ssreserve.fit`."""

    heading: ClassVar[str] = ModelOptions.heading
    is_slow: ClassVar[bool] = True  # beside a chain ladder, so a ranking may spare its refits

    model: Model | Stacked
    method: str | None = option(None, "M", f"How to estimate: {', '.join(METHODS)}.", rare=True)
    fixed: Mapping[str, float] | None = option(
        None,
        "NAME=X",
        "Hold a hyperparameter at a value.",
        kind=ByKey(NUMBER),
        flag="fix",
        rare=True,
    )
    priors: Mapping[str, tuple[float, float]] | None = option(
        None,
        "NAME=CENTRE,SPREAD",
        "Replace a prior, under bayes.",
        kind=ByKey(Pair(NUMBER, ",")),
        flag="prior",
        rare=True,
    )
    seed: int = 0

    def __post_init__(self) -> None:
        if self.method is not None:
            require_choice(Option("method"), self.method, METHODS)
        # The model checks each value against its parameter's domain; none has use for a vast one.
        for name, value in dict(self.fixed or {}).items():
            if is_number(value):
                require_number(f"The fixed {name}", value, -_LARGEST_FIXED, _LARGEST_FIXED)
        for name, prior in dict(self.priors or {}).items():
            for value in filter(is_number, prior if isinstance(prior, tuple | list) else ()):
                if value != 0:
                    size = f"The size of a figure in the prior of {name}"
                    require_number(size, abs(value), _SMALLEST_PRIOR, _LARGEST_PRIOR)

    @property
    def name(self) -> str:
        return self.model.name

    @property
    def joins_sides(self) -> bool:
        """Only `auto` and what is built on it fit a book's two sides together."""
        return any(version_of(model) for model in self.stacked.models)

    def fit(self, line: Line) -> Any:
        if isinstance(line, Book):
            return self._joined(line)
        fitted = solve(self.model, [line.lead], self.method, self.fixed, self.priors, self.seed)
        # One that is `Stacked` gives a portfolio, even of one line.
        return (StackedFit if isinstance(self.model, Stacked) else StateSpaceFit)(fitted)

    def _joined(self, book: Book) -> JointFit:
        if isinstance(self.model, Stacked):
            raise bad_option(
                "`Stacked` adds up lines of business, and a book's two triangles are not lines.",
                phrase('Use `model="auto"`.'),
                code="stacked_book",
            )
        model = auto_book(self.model)
        assert model is not None  # any other is given each side alone
        members = 1 if self.method == "reml" else USUAL_MEMBERS
        require_room(model.name, [book.paid, book.incurred], members)
        return JointFit(solve_book(model, book, self.method, self.fixed, self.priors, self.seed))

    def option_names(self) -> set[str]:
        """The options of the estimation, of the model, and of each of its components."""
        models = self.stacked.models
        parts: list[Any] = [
            *models,
            *(component for model in models for component in model.components),
        ]
        names = {name for part in parts for name in keywords_of(part)}
        return {*names, *_ESTIMATION, *_INFLATION}

    def with_options(self, options: Mapping[str, Any]) -> "StateSpace":
        """A copy in which each option is set on every part that has it."""
        lines = [_model_with(line, options) for line in self.stacked.models]
        model = (
            self.model.changed(models=lines, **_options_of(Stacked, options))
            if isinstance(self.model, Stacked)
            else lines[0]
        )
        estimation = {name: options[name] for name in _ESTIMATION if name in options}
        return replace(self, model=model, **estimation)

    @property
    def stacked(self) -> Stacked:
        return self.model if isinstance(self.model, Stacked) else Stacked(self.model)


def _options_of(part: Any, options: Mapping[str, Any]) -> dict[str, Any]:
    return {name: options[name] for name in keywords_of(part) if name in options}


def _model_with(model: Model, options: Mapping[str, Any]) -> Model:
    components = [replace(part, **_options_of(part, options)) for part in model.components]
    if rates := {when: options[name] for name, when in _INFLATION.items() if name in options}:
        components.append(Inflation(**rates))
    return model.changed(components=components, **_options_of(model, options))
