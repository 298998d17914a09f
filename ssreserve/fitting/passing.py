"""From names and options to methods: each option is passed to the methods that take it."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields, is_dataclass, replace
from typing import Any

from ssreserve.chainladder.mack.model import ChainLadder
from ssreserve.errors import ReservingError
from ssreserve.expected_loss.methods import (
    PatternMethod,
    SuppliedChainLadder,
)
from ssreserve.fitting.books import fit_each_book
from ssreserve.fitting.claims import fit_claims
from ssreserve.fitting.options import MethodOptions
from ssreserve.fitting.presets import DEFAULT_MODEL, PRESETS, ModelLike, method_named
from ssreserve.io.judgements import FROM_FILES, read_judgement
from ssreserve.method import (
    BETWEEN_LINES,
    BookFit,
    BookMethod,
    BooksMethod,
    CompositeMethod,
    Fit,
    Method,
    PairedFits,
    joins_sides,
    option_names,
)
from ssreserve.notes import join_names
from ssreserve.reserves.forecast import Forecast
from ssreserve.reserves.tail import NO_TAIL, OF_A_TAIL
from ssreserve.selection.assembly import Lines, assemble, selects
from ssreserve.selection.choices import SELECTED
from ssreserve.triangle.alignment import distinct_names
from ssreserve.triangle.book import Book
from ssreserve.triangle.core import Triangle
from ssreserve.wording import phrase


def as_method(model: ModelLike, options: Mapping[str, Any], lines: Lines = 1) -> Method:
    """The method that a name or a model stands for, with these options, for these lines."""
    return _methods([model], options, lines)[-1]


def as_methods(
    models: ModelLike | Iterable[ModelLike] | Mapping[str, ModelLike],
    options: Mapping[str, Any],
    lines: Lines = 1,
) -> dict[str, Method]:
    """One model, several, or a mapping of labels to them, as methods by distinct label.

    Each gets the options that it takes. One that none of them takes is refused. A selection comes
    after them, and its other origins keep the first model.
    """
    if isinstance(models, str) or not isinstance(models, Iterable):
        models = [models]
    given = list(models.values() if isinstance(models, Mapping) else models)
    if not given:
        raise ReservingError(
            "bad_option", "There are no models.", "Give at least one.", code="no_models"
        )
    methods = _methods(given, options, lines)
    labels = [method.name for method in methods]
    for k, name in enumerate(models if isinstance(models, Mapping) else given):
        if isinstance(models, Mapping) or (isinstance(name, str) and labels[k] == SELECTED):
            labels[k] = str(name)
    return dict(zip(distinct_names(labels), methods, strict=True))


def _methods(models: Sequence[ModelLike], options: Mapping[str, Any], lines: Lines) -> list[Method]:
    if selects(models, options):
        range_model = options.get("range_model") or DEFAULT_MODEL
        return assemble(
            models, {**options, "range_model": range_model}, lines, _methods, fit_claims
        )
    given = {name: value for name, value in options.items() if name not in ("select", "methods")}
    return _with_options(list(map(method_named, models)), given, lines)


def _with_options(methods: list[Method], options: Mapping[str, Any], lines: Lines) -> list[Method]:
    count = lines if isinstance(lines, int) else len(lines)
    if not isinstance(lines, int) and count > 1 and isinstance(lines[0], Book):
        methods = list(map(_for_books, methods))
    given = {name: value for name, value in options.items() if not _is_left_out(value)}
    if not given:
        return _suited(methods, lines)
    for name in FROM_FILES:
        if isinstance(given.get(name), str | os.PathLike):
            given[name] = read_judgement(name, given[name])
    if given.keys() & {"pattern", "incurred_pattern"}:
        methods = list(map(_taking_a_pattern, methods))
    taken = [option_names(method) for method in methods]
    # A method that takes no tail already stops at the last age.
    stops = isinstance(given.get("tail"), str) and given["tail"] == NO_TAIL
    for name in given:
        if count == 1 and name in BETWEEN_LINES:
            raise ReservingError(
                "bad_option",
                phrase("`{}` is between lines.", name),
                "Give several.",
                code="needs_several_lines",
            )
        if not any(name in names for names in taken) and not (stops and name == "tail"):
            raise _not_taken(name, methods, set().union(*taken))
    changed = []
    for method, names in zip(methods, taken, strict=True):
        offered = OF_A_TAIL | given if stops else given
        its_own = {name: value for name, value in offered.items() if name in names}
        if "range_model" in names:
            its_own = _with_range_model(method, its_own, count, stops)
        if isinstance(method, CompositeMethod):
            method = method.with_options(its_own, several_lines=count > 1)
        elif is_dataclass(method) and not isinstance(method, type):
            method = replace(method, **its_own)
        changed.append(method)
    return _suited(changed, lines)


def _taking_a_pattern(method: Method) -> Method:
    """Mack's errors are of the data's factors, so on others the chain ladder borrows a range."""
    if not isinstance(method, ChainLadder):
        return method
    shared = option_names(method) & option_names(SuppliedChainLadder())
    kept = {name: getattr(method, name) for name in shared}
    return SuppliedChainLadder(range_model=PRESETS[DEFAULT_MODEL], **kept)


def _suited(methods: list[Method], lines: Lines) -> list[Method]:
    if not isinstance(lines, int) and isinstance(lines[0], Book):
        for method in methods:
            if isinstance(method, PatternMethod):
                method.require_each_side()
    return methods


def _with_range_model(
    method: Any, options: dict[str, Any], lines: int, stops: bool
) -> dict[str, Any]:
    """A method's own options. Its range model gets those that it takes too, such as the tail."""
    asked = options.get("range_model", method.range_model)
    if asked is None:
        return options
    range_model = method_named(asked)
    only_its = (options.keys() & {"seed", *BETWEEN_LINES}) - {x.name for x in fields(method)}
    passed = (option_names(range_model) | only_its) - {"range_model"}
    its_options = {name: value for name, value in options.items() if name in passed}
    range_model = as_method(range_model, its_options | ({"tail": NO_TAIL} if stops else {}), lines)
    own = {name: value for name, value in options.items() if name not in only_its}
    return own | {"range_model": range_model}


def _is_left_out(value: object) -> bool:
    return value is None or (isinstance(value, Mapping) and not value)


def _not_taken(name: str, methods: list[Method], taken: set[str]) -> ReservingError:
    models = join_names(dict.fromkeys(method.name for method in methods))
    if name in MethodOptions.names():
        remedy = phrase("Leave it out, or choose a `model` that takes it.")
        if name in ("method", "fixed", "priors"):
            remedy = "It is for state-space models. Leave it out."
    else:
        remedy = f"The options are: {', '.join(sorted(taken)) or 'none'}."
    return ReservingError(
        "bad_option",
        phrase("`{}` does not apply to {}.", name, models),
        remedy,
        code="does_not_apply",
    )


def _for_books(method: Method) -> Method:
    if joins_sides(method) and not isinstance(method, BooksMethod):
        return _EachBook(method)
    return method


@dataclass(frozen=True)
class _EachBook:
    """A method of one book on several: it then takes the `correlation` of their reserves."""

    method: BookMethod
    correlation: Any = None

    @property
    def name(self) -> str:
        return self.method.name

    def fit(self, triangle: Triangle) -> Fit[Forecast]:
        return self.method.fit(triangle)

    def fit_book(self, book: Book) -> BookFit[Forecast]:
        return self.method.fit_book(book)

    def fit_lines(self, triangles: Sequence[Triangle]) -> Fit[Any]:
        joint = as_method(self.method, {"correlation": self.correlation}, triangles)
        return fit_claims(triangles, joint)

    def fit_books(self, books: Sequence[Book]) -> PairedFits:
        return fit_each_book(self.method, books, self.correlation)

    def option_names(self) -> set[str]:
        return option_names(self.method) - {"calendar_correlation"} | {"correlation"}

    def with_options(self, options: Mapping[str, Any], several_lines: bool) -> "_EachBook":
        its_own = dict(options)
        correlation = its_own.pop("correlation", self.correlation)
        method: Any = as_method(self.method, its_own)
        return _EachBook(method, correlation)
