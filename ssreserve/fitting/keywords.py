"""The keywords of `fit`, sorted out to the lines, sides and methods that they are for."""

from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import takewhile
from typing import Any

from ssreserve.counts.berquist_sherman import Adjustments
from ssreserve.errors import ReservingError, bad_option
from ssreserve.fitting.presets import DEFAULT_MODEL, method_named, on_a_pattern
from ssreserve.fitting.scopes import Layers, layers_of, narrowest, scopes_of
from ssreserve.fitting.settings import OF_A_FIT, OF_ADJUSTMENTS, OF_EXCLUSIONS, OF_JOINING
from ssreserve.io.judgements import FROM_FILES, read_judgement
from ssreserve.method.contract import Method, borrows_range, option_names, with_options
from ssreserve.method.spec import MethodSpec, fits_together, tail_sides
from ssreserve.models.method import StateSpace
from ssreserve.models.versions import NEWEST
from ssreserve.notes import Note, assumption, join_names
from ssreserve.reserves.inflation import OF_INFLATION
from ssreserve.reserves.tail import NO_TAIL, OF_A_CURVE, OF_A_TAIL
from ssreserve.selection.choices import Choice, NamedMethod, as_choices, as_named_methods
from ssreserve.triangle.exclusions import NO_EXCLUSIONS, Exclusions
from ssreserve.triangle.line import SIDES, Line, Side
from ssreserve.values import OTHERS, Scoped
from ssreserve.wording import phrase

_BySide = Mapping[Side, Layers]
_OF_THE_DATA = (*OF_EXCLUSIONS, *OF_ADJUSTMENTS)  # which any method takes
_DEFINITION = "="  # the scope of the options that a label is defined with


@dataclass(frozen=True)
class Named:
    """What a label stands for: a preset, and any side and options that it is defined with."""

    label: str
    method: Method
    side: Any = None
    options: Mapping[str, Any] = field(default_factory=dict)
    is_of_one_line: bool = False

    @property
    def projects(self) -> Side:
        """The side of a book that its ultimate comes from."""
        return self.side or tail_sides(self.method, None)[0]


@dataclass(frozen=True)
class Place:
    """The line that a method is being set for."""

    name: str
    line: Line
    among_others: bool = False
    in_selection: bool = False
    # On a book, where a tail factor and selected factors that name no side belong.
    tail_side: Side = "paid"
    factors_side: Side | None = "paid"


class Keywords:
    """It keeps count of the options that reach a method, so that the rest can be refused.

    Four come only from a review: `auto`, the version that the name stands for; `same_tail`, by
    which a tail factor that names no side multiplies both; `plain_patterns`, by which inflation
    reaches only the state-space models; and `earlier_copula`.
    """

    def __init__(self, options: Mapping[str, Any], models: Iterable[Any] = ()) -> None:
        given = _read(options)
        self.auto, self._same_tail = given.pop("auto", NEWEST), given.pop("same_tail", False)
        self.earlier_copula = given.pop("earlier_copula", None)
        self._plain_patterns = given.pop("plain_patterns", False)
        self.choices = as_choices(given.pop("select", ()))
        self.defined = {(x.label, x.line): x for x in as_named_methods(given.pop("methods", ()))}
        self.defined_options = {key: _read(x.options) for key, x in self.defined.items()}
        self.layers, self.for_all = layers_of(given, OF_A_FIT), given
        self.taken, self._names = {("seed", OTHERS)}, dict[str, set[str]]()
        self.labels = labels_of(models, given, self.choices, self.defined.values())

    @property
    def range_model(self) -> Named:
        given = self.for_all.get("range_model", DEFAULT_MODEL)
        return Named(_label(given), method_named(given, self.auto))

    def named(self, model: Any, line: str) -> Named:
        """A label or a model, as it is on this line."""
        by_scope = by_line(model)
        scopes = [x for x in scopes_of(line) if x in by_scope]
        if not isinstance(model := by_scope[scopes[-1]] if scopes else DEFAULT_MODEL, str):
            return Named(_label(model), method_named(model, self.auto))
        key = (model, line) if (model, line) in self.defined else (model, None)
        preset, side = (self.defined.get(key) or _undefined(model or "?")).preset
        try:
            method = method_named(preset, self.auto)
        except ReservingError as refusal:
            raise self._unknown(model, preset, refusal) from None
        return Named(model, method, side, self.defined_options.get(key, {}), key[1] is not None)

    def exclusions(self, name: str, line: Line) -> dict[Side, Exclusions]:
        """Those that are for every method."""
        layers = {side: self._wide(name, x.measure) for side, x in line.sides.items()}
        return {side: _exclusions(narrowest(x.values(), OF_A_FIT)) for side, x in layers.items()}

    def method(self, place: Place, named: Named, only: Collection[str] | None = None) -> MethodSpec:
        """With the options that hold on each side. Of those for all, it may get `only` some."""
        layers = {side: self._layers(place, named, side, only) for side in place.line.sides}
        given = {side: narrowest(x.values(), OF_A_FIT) for side, x in layers.items()}
        methods: dict[Side, Method] = {}
        for side, options in given.items():
            is_same = side == "incurred" and repr(options) == repr(given["paid"])
            methods[side] = methods["paid"] if is_same else self._with(named, options)
            _require_suited(place, named, methods[side], layers[side])
        names = self._names[methods["paid"].name] = option_names(methods["paid"])
        for key in named.options.keys() - {*names, *_OF_THE_DATA}:
            if not (key == "tail" and _stops(named.options)):
                raise self._not_taken(key, OTHERS, [methods["paid"].name])
        notes = self._count(place, named, layers, names, is_lender=only is not None)
        follows = self._following(place, named, layers) if "tail" in names else {}
        exclusions = {side: _exclusions(options) for side, options in given.items()}
        return MethodSpec(
            named.label, methods, exclusions, named.side, follows, (*notes,), _adjustments(given)
        )

    def given_for_all(self, place: Place, key: str, side: Side | None = None) -> Any:
        """What a method on that side would get, unless it has its own. None is a book's both."""
        measure = side and place.line.sides.get(side, place.line.lead).measure
        return narrowest(self._wide(place.name, measure).values(), OF_A_FIT).get(key)

    def require_all_taken(self) -> None:
        for scope, layer in self.layers.items():
            for key in (key for key in layer if (key, scope) not in self.taken):
                raise self._not_taken(key, scope, self._names)

    def _count(
        self, place: Place, named: Named, layers: _BySide, names: set[str], is_lender: bool
    ) -> list[Note]:
        """Mark the options that reach it. Of a book it may fit one side, or take one's options."""
        is_book, notes = place.line.is_book, []
        is_joint = is_book and not is_lender and fits_together(named.method, named.side)
        is_sided = is_joint or (is_book and place.in_selection)
        shaping = tail_sides(named.method, named.side) if is_sided else tuple(layers)
        for side, some in layers.items():
            if is_lender:  # it gets the wider options for the borrower's sake, which counts them
                some = {k: x for k, x in some.items() if k.partition("@")[0] == named.label}
            for key, scope in ((key, scope) for scope, layer in some.items() for key in layer):
                if key in OF_EXCLUSIONS:
                    is_taken = is_joint or side in shaping
                elif key in OF_ADJUSTMENTS:  # each is read from the side that it restates
                    is_taken = not is_book or (side == "incurred") == (key == "adjust_case")
                elif is_joint and side not in shaping and key in names and _has_side(scope):
                    is_taken = _has_side(_scope_of(key, layers["incurred"]))
                    text = phrase(
                        "{} has one ultimate, and takes incurred's `{}`.", named.label, key
                    )
                    notes += [assumption(text, code="option_of_other_side")] * is_taken
                else:
                    is_taken = (key in names and side in shaping) or (
                        key == "tail" and _stops(some[scope])
                    )
                self.taken |= {(key, scope)} if is_taken else set()
        scope = _scope_of("factors", layers["paid"])
        if is_book and not is_sided and "factors" in names and scope and not _has_side(scope):
            text = phrase("The selected `factors` name no side, and are the paid side's alone.")
            notes.append(assumption(text, code="factors_of_paid"))
        return notes

    def _following(self, place: Place, named: Named, layers: _BySide) -> dict[Side, Any]:
        """On a book, one tail factor is that of the side which gives the ultimate."""
        scope, *others = (_scope_of("tail", some) for some in layers.values())
        if self._same_tail or others != [scope]:
            return {}
        owner = place.tail_side if scope in self._wide(place.name, None) else named.projects
        other = SIDES[owner == "paid"]
        given = narrowest(layers[other].values(), OF_A_FIT)
        factor = {key: given[key] for key in ("tail", "tail_se") if key in given}
        return {other: factor} if isinstance(factor.get("tail"), float) else {}

    def _wide(self, line: str, measure: str | None) -> Layers:
        return {x: self.layers.get(x, {}) for x in scopes_of(line, measure, self.labels)}

    def _layers(
        self, place: Place, named: Named, side: Side, only: Collection[str] | None
    ) -> Layers:
        """The widest first."""
        wide = self._wide(place.name, place.line.sides[side].measure)
        own = {x: self.layers.get(x, {}) for x in (named.label, f"{named.label}@{place.name}")}
        layers, given = {}, {**wide, _DEFINITION: named.options, **own}
        for scope, layer in ((x, layer) for x, layer in given.items() if layer):
            owner = place.factors_side if scope in wide else named.projects
            is_other_side = (
                place.line.is_book and not _has_side(scope) and owner not in (None, side)
            )
            layers[scope] = {
                key: value
                for key, value in layer.items()
                if (scope not in wide or only is None or key in (*only, *_OF_THE_DATA, "seed"))
                and not (key == "factors" and is_other_side)
                and key not in OF_JOINING
            }
            if scope in wide and "factors" in named.options.keys() & layers[scope].keys():
                layers[scope]["factors"] = {}  # it is defined by its own
        return self._suiting_the_tail(layers)

    def _suiting_the_tail(self, layers: Layers) -> Layers:
        """Without the options that go with a tail of another scope."""
        scope = _scope_of("tail", layers)
        wider = list(takewhile(lambda x: x != scope, layers))
        tail = layers[scope]["tail"] if scope else None
        unsuited: tuple[str, ...]
        if isinstance(tail, float):  # a wider curve keeps its years and ages
            unsuited = tuple(OF_A_CURVE) if any("tail" in layers[x] for x in wider) else ()
        elif tail not in (None, NO_TAIL) or not (scope or "tail" in self.for_all):
            unsuited = ()
        else:  # it has none here, so every wider option is another tail's
            unsuited = tuple(OF_A_TAIL)
        return layers | {
            x: {key: y for key, y in layers[x].items() if key not in unsuited} for x in wider
        }

    def _with(self, named: Named, options: Mapping[str, Any]) -> Method:
        method = named.method
        if self._plain_patterns and not isinstance(method, StateSpace):
            options = {key: x for key, x in options.items() if key not in OF_INFLATION}
        if options.keys() & {"pattern", "incurred_pattern", *OF_INFLATION}:
            method = on_a_pattern(method)
        if _stops(options):
            options = OF_A_TAIL | dict(options)
        return with_options(method, options)

    def _unknown(self, label: str, preset: str, refusal: ReservingError) -> ReservingError:
        if label == preset and any(label == x and line for x, line in self.defined):
            return bad_option(
                f"The method {label} is chosen, but is defined only for another line.",
                phrase("Define it for this line too, or for all (`methods`)."),
                code="method_of_other_line",
            )
        labels = ", ".join(x.label for x in self.defined.values() if x.model and x.label != label)
        more = " Put paid_ or incurred_ before a preset for one side of a book."
        more += f" The labels defined are {labels}." if labels else ""
        if self.choices:
            more += " A mix has weights, as in 0.5*bf+0.5*chainladder, and an ultimate only digits."
        return refusal.with_remedy(refusal.remedy + more)

    def _not_taken(self, key: str, scope: str, models: Collection[str]) -> ReservingError:
        remedy = phrase("Leave it out, or choose a `model` that takes it.")
        takers = [model for model in models if key in self._names[model]]
        if key not in OF_A_FIT:
            names = sorted(set().union(*(self._names[model] for model in models)))
            remedy = f"The options are: {', '.join(names) or 'none'}."
        elif key in (*OF_INFLATION, "tail_from") and not takers:
            remedy = phrase('Leave it out, or choose one that takes it: `model="chainladder"`.')
        elif key in OF_A_TAIL and takers:
            remedy = phrase("Leave it out, or give a `tail` that it goes with.")
        elif key in OF_ADJUSTMENTS:
            remedy = "Give it no scope, or that of the side which it restates."
        elif _has_side(scope) and (takers or key in OF_EXCLUSIONS):
            remedy = phrase("Leave it out, or choose a `model` that projects that side.")
        elif takers and isinstance(OF_A_FIT[key].kind, Scoped) and scope == OTHERS:
            remedy = f"Leave it out, or give it the scope {takers[0]}, which lends the range."
        place = "" if scope == OTHERS else f" for {scope}"
        problem = phrase("`{}`{} does not apply to {}.", key, place, join_names(models))
        return bad_option(problem, remedy, code="does_not_apply")


def labels_of(
    models: Iterable[Any],
    options: Mapping[str, Any],
    choices: Iterable[Choice],
    defined: Iterable[NamedMethod],
) -> set[str]:
    """Of every method that is fitted, the range model included. Each can be a scope."""
    lender = options.get("range_model", DEFAULT_MODEL)
    return {
        *(_label(x) for one in (*models, lender) for x in by_line(one).values()),
        *(method.label for method in defined),
        *(label for choice in choices for label in choice.labels),
    }


def by_line(model: Any) -> dict[str, Any]:
    """One model for all the lines, or a table of them."""
    return dict(model) if isinstance(model, Mapping) else {OTHERS: model}


@lru_cache
def _undefined(label: str) -> NamedMethod:
    return NamedMethod(label=label)


def _label(model: Any) -> str:
    return model if isinstance(model, str) else getattr(model, "name", "")


def _read(options: Mapping[str, Any]) -> dict[str, Any]:
    """As a review would hold them, with files read. What only Python can give stays as it is."""
    given = {
        k: x for k, x in options.items() if x is not None and not (isinstance(x, Mapping) and not x)
    }
    for key in given.keys() & OF_A_FIT.keys() - {"select", "methods"}:
        with suppress(TypeError):  # the method refuses it, in its own words
            given[key] = OF_A_FIT[key].kind.plain(given[key])
        if key in FROM_FILES and isinstance(given[key], str):
            given[key] = read_judgement(key, given[key])
    return given


def _exclusions(options: Mapping[str, Any]) -> Exclusions:
    given = {key: options[key] for key in OF_EXCLUSIONS if key in options}
    return Exclusions(**given) if given else NO_EXCLUSIONS


def _adjustments(given: Mapping[Side, Mapping[str, Any]]) -> Adjustments:
    paid, incurred = given["paid"], given.get("incurred", given["paid"])
    return Adjustments(
        adjust_case=incurred.get("adjust_case"), adjust_settlement=paid.get("adjust_settlement")
    )


def _stops(options: Mapping[str, Any]) -> bool:
    """A method that takes no tail already stops at the last age."""
    return isinstance(options.get("tail"), str) and options["tail"] == NO_TAIL


def _scope_of(key: str, layers: Layers) -> str:
    """The narrowest that gives it, if any does."""
    return next((scope for scope in reversed(layers) if key in layers[scope]), "")


def _has_side(scope: str) -> bool:
    return scope.partition("@")[0] in SIDES


def _require_suited(place: Place, named: Named, method: Any, layers: Layers) -> None:
    """What describes one triangle must not reach another because every method is given it."""
    has_pattern = place.in_selection and (named.side != "incurred" or "pattern" in named.options)
    if place.line.is_book and hasattr(method, "require_each_side") and not has_pattern:
        method.require_each_side()
    if not place.among_others or named.is_of_one_line:
        return
    for key in getattr(method, "of_one_line", ()):
        is_shared = getattr(method, key) and _scope_of(key, layers) in ("", OTHERS, *SIDES)
        # A selection may take one set of factors as the benchmark of all its lines.
        if is_shared and (borrows_range(method) or not place.in_selection):
            raise given_for_several(key, place.name)


def given_for_several(key: str, line: str = "") -> ReservingError:
    remedy = phrase('Define a method for each line, as in "bf@motor" (`methods`).')
    if isinstance(OF_A_FIT[key].kind, Scoped):
        remedy = phrase("Name its line, as in `factors={}`.", {line: {12: 1.5}})
    problem = phrase("`{}` is of one line, and is given for several.", key)
    return bad_option(problem, remedy, code="needs_one_line")
