"""From the plain data of a selection to the methods that it names, each with its options."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from ssreserve.errors import ReservingError, named_refusals, require_choice
from ssreserve.expected_loss.methods import PatternMethod
from ssreserve.method import BETWEEN_LINES, Method, factors_of, option_names
from ssreserve.reserves.tail import NO_TAIL
from ssreserve.selection.candidate import Candidate
from ssreserve.selection.choices import Choice, NamedMethod, as_choices, as_named_methods
from ssreserve.selection.method import Selection
from ssreserve.triangle.alignment import distinct_names
from ssreserve.triangle.book import Line
from ssreserve.wording import phrase

_MOVE_EVERY_ULTIMATE = ("tail", "past_inflation", "future_inflation")
Lines = int | Sequence[Line]  # or just how many, if they are triangles
# Makes methods of names or models, each with those of the options that it takes.
Register = Callable[[Sequence[Any], Mapping[str, Any], Lines], list[Method]]


def selects(models: Sequence[Any], options: Mapping[str, Any]) -> bool:
    """A model such as "incurred_bf" is a selection too: of one side's method for every origin."""
    sided = any(isinstance(x, str) and x.startswith(("paid_", "incurred_")) for x in models)
    return sided or bool(
        as_choices(options.get("select")) or as_named_methods(options.get("methods"))
    )


def assemble(
    models: Sequence[Any],
    options: Mapping[str, Any],
    lines: Lines,
    register: Register,
    fit: Callable[[Any, Method], Any],
) -> list[Method]:
    """The `models`, and then any selection that `options` describe. Its default is the first.

    A model that is a label, or names a side, is that method selected for every origin. An option
    that is not one method's own goes to each that takes it, the range model too.
    """
    shared = {name: value for name, value in options.items() if value is not None}
    choices = as_choices(shared.pop("select", ()))
    defined = as_named_methods(shared.pop("methods", ()))
    between = {name: shared.pop(name) for name in BETWEEN_LINES & set(shared)}
    (range_model,) = register([shared.pop("range_model")], {}, 1)

    asked = [x if isinstance(x, str) else register([x], {}, 1)[0].name for x in models]
    objects = {label: x for label, x in zip(asked, models, strict=True) if not isinstance(x, str)}
    named = _with_implied(defined, range_model.name, asked, choices, register)
    presets = [objects.get(x.label) or _preset(x, defined, range_model, register) for x in named]
    *methods, range_model = register([*presets, range_model], shared, 1)

    moving = [x for x in _MOVE_EVERY_ULTIMATE if x in shared]
    if shared.get("tail") == NO_TAIL:  # which misses no method
        moving.remove("tail")
    range_label, candidates, presets_alone = range_model.name, [], {}
    for one, general in zip(named, methods, strict=True):
        side = one.preset[1]
        with named_refusals(method=one.label):
            (method,) = register([general], one.options, 1)
            _require_own(method, one, shared, lines)
        if side is None and one.model is None and one.line is None:
            presets_alone[one.label] = method
        own = None if method == range_model and side is None else method
        lacks = tuple(x for x in moving if x not in option_names(method))
        shares = bool(shared.get("factors") and factors_of(method)) and "factors" not in one.options
        shown = one in defined or one.label == range_label
        candidates.append(Candidate(one.label, own, side, one.line, shown, lacks, shares))
    (range_model,) = register([range_model], between, lines)
    selection = Selection(tuple(candidates), choices, Choice(method=asked[0]), range_model, fit)
    if not isinstance(lines, int):
        for name in selection.line_names:
            require_choice("line", name, distinct_names(line.name for line in lines))
    each = [
        presets_alone.get(label) or replace(selection, choices=(), otherwise=Choice(method=label))
        for label in asked
    ]
    return [*each, selection] if choices or defined else each


def _with_implied(
    defined: Sequence[NamedMethod],
    range_label: str,
    asked: list[str],
    choices: Sequence[Choice],
    register: Register,
) -> list[NamedMethod]:
    """The range model, the defined methods, and one for each other label: a preset's name."""
    labels = dict.fromkeys([*asked, *(label for choice in choices for label in choice.labels)])
    # A preset that is defined afresh for one line is still the preset on the others.
    known = {
        range_label,
        *(x.label for x in defined if not x.line or not _is_preset(x.label, register)),
    }
    redefined = any(x.label == range_label and x.line is None for x in defined)
    first = [] if redefined else [NamedMethod(label=range_label)]
    return [*first, *defined, *(NamedMethod(label=x) for x in labels if x not in known)]


def _is_preset(label: str, register: Register) -> bool:
    try:
        register([NamedMethod(label=label).preset[0]], {}, 1)
    except ReservingError:
        return False
    return True


def _preset(
    method: NamedMethod, defined: Sequence[NamedMethod], range_model: Method, register: Register
) -> Method:
    if method.preset[0] == range_model.name:
        return range_model
    try:
        return register([method.preset[0]], {}, 1)[0]
    except ReservingError as refusal:
        labels = ", ".join(x.label for x in defined if x.model and x is not method)
        raise ReservingError(
            "bad_option",
            f"Unknown method {method.model or method.label!r}.",
            refusal.remedy
            + " Put paid_ or incurred_ before a preset for one side of a book. "
            + (f"The labels defined are {labels}. " if labels else "")
            + "A mix has weights, as in 0.5*bf+0.5*chainladder, and an ultimate only digits.",
            code="unknown_model",
        ) from None


def _require_own(
    method: Method, named: NamedMethod, shared: Mapping[str, Any], lines: Lines
) -> None:
    """What describes one triangle must not reach another because every method is given it."""
    if not isinstance(method, PatternMethod):
        return
    if named.preset[1] == "incurred" and "pattern" not in named.options:
        method.require_each_side()
    if named.line is None and (lines if isinstance(lines, int) else len(lines)) > 1:
        for option in method.of_one_line:
            if shared.get(option):
                raise ReservingError(
                    "bad_option",
                    phrase("`{}` is of one line, and is given for several.", option),
                    phrase('Define a method for each line, as in "bf@motor" (`methods`).'),
                    code="needs_one_line",
                )
