"""How a flag is made from a field of options, and how its text becomes that field's value."""

import dataclasses
import inspect
import os
import shlex
from collections.abc import Callable, Iterable, Mapping, Sequence
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

import typer

from ssreserve.errors import ReservingError
from ssreserve.fitting import MethodOptions
from ssreserve.options import OTHERS
from ssreserve.review.tables import Change

_NOT_A_METHODS = ("model", "select", "methods", "range_model")


def flag(placeholder: str, text: str, *names: str, show_default: bool = False) -> Any:
    """Declare a flag of one command. A switch has no placeholder."""
    return typer.Option(*names, metavar=placeholder or None, help=text, show_default=show_default)


def parameter_of(field: dataclasses.Field[Any], heading: str) -> inspect.Parameter:
    """The field as Typer should see it. It has no default there, to tell if the flag is given."""
    default = "" if field.default in (None, ()) or field.type is bool else field.default
    name = _flag_of(field)
    option = typer.Option(
        f"{name}/--no-{name[2:]}" if _has_negative(field) else name,
        metavar=field.metadata["placeholder"] or None,
        help=field.metadata["help"] + (f"  [default: {default}]" if default != "" else ""),
        show_default=False,
        rich_help_panel=field.metadata["heading"] or heading or None,
    )
    annotation: Any = Annotated[_form_of(field)[0] | None, option]
    kind = inspect.Parameter.KEYWORD_ONLY
    return inspect.Parameter(field.name, kind, default=None, annotation=annotation)


def with_parameters(function: Any, parameters: Sequence[inspect.Parameter]) -> Any:
    """Have Typer see these in place of the function's own."""
    function.__signature__ = inspect.Signature(parameters)
    function.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return function


def given_values(
    fields: Iterable[dataclasses.Field[Any]], parsed: Mapping[str, Any]
) -> dict[str, Any]:
    """The values of those fields whose flags are really on the command line."""
    given = {}
    for field in fields:
        value, read = parsed[field.name], _form_of(field)[1]
        if value is not None and value != [] and (value is not False or _has_negative(field)):
            given[field.name] = read(field, value) if read else value
    return given


def _has_negative(field: dataclasses.Field[Any]) -> bool:
    """Whether it is a switch for which False is a choice, and not the default."""
    return bool(field.type == bool | None)


def _flag_of(field: dataclasses.Field[Any]) -> str:
    return "--" + (field.metadata["flag"] or field.name.replace("_", "-"))


def _form_of(field: dataclasses.Field[Any]) -> tuple[Any, Callable[[Any, Any], Any] | None]:
    """The type that Typer parses for a field, and what turns that into the field's value."""
    is_union = get_origin(field.type) in (Union, UnionType)
    kinds = frozenset(get_args(field.type) if is_union else [field.type]) - {NoneType}
    if field.name == "select":  # whose options read the texts themselves
        return list[str], None
    if field.name == "methods":
        return list[str], lambda _, texts: [_named_method(field, text) for text in texts]
    if kinds == {float} and field.metadata["placeholder"] == "RATE":
        return str, lambda _, text: rate_or_word(text)
    if field.name == "pattern_weight":  # unlike a rate of inflation, it has one for other ages
        return list[str], _figures
    if kinds in _FORMS:
        return _FORMS[kinds]
    (kind,) = kinds
    return str if get_origin(kind) is Literal else kind, None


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


def _by_name(field: dataclasses.Field[Any], texts: Sequence[str]) -> dict[str, str]:
    """NAME=TEXT, once for each name."""
    values = {}
    for text in texts:
        name, _, value = text.rpartition("=")
        if not name or name.strip() in values:
            raise _unreadable(field, text, ", once for each name")
        values[name.strip()] = value
    return values


def _numbers(field: dataclasses.Field[Any], texts: Sequence[str]) -> dict[str, float]:
    numbers = {}
    for name, text in _by_name(field, texts).items():
        number = rate_or_word(text)
        if isinstance(number, str):
            raise _unreadable(field, f"{name}={text}", ", with a number after the =")
        numbers[name] = number
    return numbers


def _rates(field: dataclasses.Field[Any], texts: Sequence[str]) -> Any:
    """One rate for all periods, or one for each."""
    if len(texts) == 1 and "=" not in texts[0]:
        return rate_or_word(texts[0])
    return _numbers(field, texts)


def _figures(field: dataclasses.Field[Any], texts: Sequence[str]) -> Any:
    """A file's name; or a number for all, numbers by name, or both."""
    if len(texts) == 1 and ("=" not in texts[0] or os.path.isfile(texts[0])):  # noqa: PTH113
        return rate_or_word(texts[0])
    return _numbers(field, [text if "=" in text else f"{OTHERS}={text}" for text in texts])


def _priors(field: dataclasses.Field[Any], texts: Sequence[str]) -> dict[str, Any]:
    pairs = _by_name(field, texts)
    return {name: tuple(map(number_or_word, pair.split(","))) for name, pair in pairs.items()}


def _pairs(field: dataclasses.Field[Any], texts: Sequence[str], mark: str = ":") -> Any:
    pairs = []
    for text in texts:
        first, found, second = text.partition(mark)
        if not found or not first.strip():
            raise _unreadable(field, text)
        pairs.append((first.strip(), second.strip()))
    return tuple(pairs)


def _conditions(field: dataclasses.Field[Any], texts: Sequence[str]) -> dict[str, list[str]]:
    conditions: dict[str, list[str]] = {}
    for column, value in _pairs(field, texts, "="):
        conditions.setdefault(column, []).append(value)
    return conditions


def _named_method(field: dataclasses.Field[Any], text: str) -> dict[str, Any]:
    """LABEL[@LINE][=PRESET] and then that method's own flags, read as a command's are."""
    head, found, flags = text.partition(" --")
    where, _, preset = head.partition("=")
    label, _, line = where.partition("@")
    own = [x for x in dataclasses.fields(MethodOptions) if x.name not in _NOT_A_METHODS]

    def method(side: str | None, **values: Any) -> dict[str, Any]:
        named = {"model": preset.strip() or None, "side": side, "line": line.strip() or None}
        return {"label": label.strip(), **named, **given_values(own, values)}

    kind = inspect.Parameter.KEYWORD_ONLY
    side = inspect.Parameter("side", kind, default=None, annotation=str | None)
    reader = typer.Typer(add_completion=False, context_settings={"help_option_names": []})
    reader.command()(with_parameters(method, [side, *(parameter_of(x, "") for x in own)]))
    words = shlex.shlex(found + flags, posix=True)
    words.whitespace_split, words.escape, words.commenters = True, "", ""  # as in a Windows path
    try:
        return typer.main.get_command(reader)(list(words), standalone_mode=False)
    except ReservingError:
        raise
    except Exception as error:  # the parser's own, or a quote that is not closed
        why = getattr(error, "format_message", error.__str__)()
        raise _unreadable(field, text, f". {why.rstrip('.')}") from None


def _changes(field: dataclasses.Field[Any], texts: Sequence[str]) -> Any:
    """A stress: [KEY=]X once for each key, where commas part the values of a grid."""
    changes: dict[str, Any] = {}
    for text in texts:
        key, _, given = text.rpartition("=")
        key, pieces = key.strip() or OTHERS, [piece.strip() for piece in given.split(",")]
        values = [rate_or_word(piece) for piece in pieces]
        # 25,000 is one amount with a separator, far more often than it is 25 and 0.
        separated = any(len(piece) == 3 and piece.isdecimal() for piece in pieces[1:])
        if key in changes or separated or any(isinstance(value, str) for value in values):
            advice = (
                ", once for each key, with a decimal point and no thousands separators. "
                "Commas part the values of a grid"
            )
            raise _unreadable(field, text, advice)
        changes[key] = values if len(values) > 1 else values[0]
    return changes[OTHERS] if list(changes) == [OTHERS] else changes


def _unreadable(field: dataclasses.Field[Any], text: str, advice: str = "") -> ReservingError:
    name, form = _flag_of(field), field.metadata["placeholder"]
    return ReservingError(
        "bad_option",
        f"{name} {text} cannot be read.",
        f"Write it as {name} {form}{advice}.",
        code="bad_value",
    )


# By the types that a field may hold. A bool, int, float or str needs no entry.
_FORMS: dict[frozenset[Any], tuple[Any, Callable[[Any, Any], Any]]] = {
    frozenset([str, float]): (str, lambda _, text: number_or_word(text)),
    frozenset([tuple[str, ...]]): (list[str], lambda _, texts: tuple(texts)),
    frozenset([tuple[float, ...]]): (list[float], lambda _, numbers: tuple(numbers)),
    frozenset([tuple[tuple[str, str], ...]]): (list[str], _pairs),
    frozenset([Mapping[str, float]]): (list[str], _numbers),
    frozenset([Mapping[str, float], float]): (list[str], _rates),
    frozenset([Mapping[str, float], float, str]): (list[str], _figures),
    frozenset([Mapping[str, float], Mapping[str, Mapping[str, float]], str]): (list[str], _figures),
    frozenset([Mapping[str, tuple[float, float]]]): (list[str], _priors),
    frozenset([Mapping[str, tuple[str, ...]]]): (list[str], _conditions),
    frozenset(get_args(Change)) - {NoneType}: (list[str], _changes),
}
