"""A state-space model with the way to estimate it: the `Method` behind `auto` and its kin."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from ssreserve.errors import ReservingError, is_number, require_choice, require_number
from ssreserve.method import BookFit, SeparateFits
from ssreserve.models.book import JointFit, auto_book, solve_book
from ssreserve.models.components.base import keywords_of
from ssreserve.models.components.inflation import Inflation
from ssreserve.models.estimation import solve
from ssreserve.models.results import StackedFit, StateSpaceFit
from ssreserve.models.size import USUAL_MEMBERS, require_room
from ssreserve.models.specification import METHODS, Model, Stacked, version_of
from ssreserve.reserves.forecast import Forecast
from ssreserve.triangle.book import Book
from ssreserve.triangle.core import Triangle
from ssreserve.wording import Option, phrase

_ESTIMATION = ("method", "fixed", "priors", "seed")
_BETWEEN_LINES = ("correlation", "calendar_correlation")
_INFLATION = {"past_inflation": "past", "future_inflation": "future"}
# Hyperparameters are on the scale of logarithms.
_LARGEST_FIXED = 1000
_LARGEST_PRIOR = 10**9
_SMALLEST_PRIOR = 1e-100  # its square must not round to zero


@dataclass(frozen=True)
class StateSpace:
    """`model` says what the equations are. The other fields are those of `ssreserve.fit`."""

    model: Model | Stacked
    method: str | None = None
    fixed: Mapping[str, float] | None = None
    priors: Mapping[str, tuple[float, float]] | None = None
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
        return any(version_of(model) for model in self._stacked.models)

    def fit(self, triangle: Triangle) -> Any:
        if isinstance(self.model, Stacked):  # as asked for: a portfolio of one line
            return self.fit_lines([triangle])
        return StateSpaceFit(
            solve(self.model, [triangle], self.method, self.fixed, self.priors, self.seed)
        )

    def fit_lines(self, triangles: Sequence[Triangle]) -> StackedFit:
        return StackedFit(
            solve(self._stacked, triangles, self.method, self.fixed, self.priors, self.seed)
        )

    def fit_book(self, book: Book) -> BookFit[Forecast]:
        """`auto` fits paid and incurred together. The paper's models fit each alone."""
        if isinstance(self.model, Stacked):
            raise ReservingError(
                "bad_option",
                "`Stacked` adds up lines of business, and a book's two triangles are not lines.",
                phrase('Use `model="auto"`.'),
                code="stacked_book",
            )
        if (model := auto_book(self.model)) is None:
            return SeparateFits(book, self.fit)
        members = 1 if self.method == "reml" else USUAL_MEMBERS
        require_room(model.name, [book.paid, book.incurred], members)
        return JointFit(solve_book(model, book, self.method, self.fixed, self.priors, self.seed))

    def option_names(self) -> set[str]:
        """The options of the estimation, of the model, and of each of its components."""
        models = self._stacked.models
        parts: list[Any] = [
            *models,
            *(component for model in models for component in model.components),
        ]
        names = {name for part in parts for name in keywords_of(part)}
        return {*names, *_ESTIMATION, *_BETWEEN_LINES, *_INFLATION}

    def with_options(self, options: Mapping[str, Any], several_lines: bool) -> "StateSpace":
        """A copy in which each option is set on every part that has it."""
        between_lines = _options_of(Stacked, options) if several_lines else {}
        if isinstance(self.model, Model) and not between_lines:
            model: Model | Stacked = _model_with(self.model, options)
        else:
            lines = [_model_with(line, options) for line in self._stacked.models]
            model = self._stacked.changed(models=lines, **between_lines)
        estimation = {name: options[name] for name in _ESTIMATION if name in options}
        return replace(self, model=model, **estimation)

    @property
    def _stacked(self) -> Stacked:
        return self.model if isinstance(self.model, Stacked) else Stacked(self.model)


def _options_of(part: Any, options: Mapping[str, Any]) -> dict[str, Any]:
    return {name: options[name] for name in keywords_of(part) if name in options}


def _model_with(model: Model, options: Mapping[str, Any]) -> Model:
    components = [replace(part, **_options_of(part, options)) for part in model.components]
    if rates := {when: options[name] for name, when in _INFLATION.items() if name in options}:
        components.append(Inflation(**rates))
    return model.changed(components=components, **_options_of(model, options))
