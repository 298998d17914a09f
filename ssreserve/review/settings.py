"""Settings as one mapping of keywords to plain values, each checked against its field's type."""

import difflib
import os
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import Field, fields
from datetime import date
from numbers import Integral
from types import NoneType, UnionType
from typing import Any, TypeVar, Union, get_args, get_origin

import numpy as np
import pandas as pd

from ssreserve.errors import ReservingError, is_number
from ssreserve.fitting import DEFAULT_MODEL, PRESETS, option_names
from ssreserve.options import OTHERS, Options
from ssreserve.reserves.tail import NO_TAIL, OF_A_TAIL
from ssreserve.review.tables import FIELDS, LISTS, TABLES, WHOLE, Stresses
from ssreserve.selection.choices import DEFAULT, Choice, NamedMethod, as_choices, as_named_methods
from ssreserve.triangle.book import Book
from ssreserve.triangle.core import Triangle
from ssreserve.triangle.from_table import label_text
from ssreserve.wording import phrase

Settings = dict[str, Any]
_Group = TypeVar("_Group", bound=Options)
_NUMBER = re.compile(r"-?\d{1,15}(\.\d+)?")
_PERCENTAGE = re.compile(r"-?\d{1,9}(\.\d+)?%")
# Each of these, once given, takes the place of the others.
_RIVALS = {
    "discount": ("curve", "curve_column", "curve_sheet"),
    "curve": ("discount",),
    "incremental": ("cumulative",),
    "cumulative": ("incremental",),
    "capital": ("one_year_capital",),
    "one_year_capital": ("capital",),
}


def checked(settings: Mapping[str, Any]) -> Settings:
    """Those that are given, in the order of their declaration. None and empty are not given."""
    for key in settings:
        require_key(key, FIELDS, WHOLE)
    values = {key: plain_value(key, value) for key, value in settings.items() if value is not None}
    values = {key: values[key] for key in (*FIELDS, *WHOLE) if values.get(key, []) not in ([], {})}
    for table in TABLES.values():
        for group in table.groups:
            group_of(values, group)
    return values


def changed(settings: Settings, changes: Mapping[str, Any]) -> Settings:
    """With the changes, and without what they displace or settle."""
    kept = dict(settings)
    for key, value in changes.items():
        if value is not None and value is not False:
            kept = {name: x for name, x in kept.items() if name not in _RIVALS.get(key, ())}
    if isinstance(changes.get("tail"), str) and changes["tail"] == NO_TAIL:
        kept = {name: x for name, x in kept.items() if name not in OF_A_TAIL}
    new = checked(kept | dict(changes))
    if "stale" in changes:
        return new
    stale = {
        k: x for k, x in new.get("stale", {}).items() if not _is_settled(k, settings, new, changes)
    }
    return checked(new | {"stale": stale})


def _is_settled(stale: str, old: Settings, new: Settings, changes: Mapping[str, Any]) -> bool:
    """A stale setting is one by its key, or one entry of it, as in "select 2021"."""
    key, _, label = stale.partition(" ")
    if not label:
        return key in changes or new.get(key) != old.get(key)

    def entry(value: Any) -> Any:
        if isinstance(value, list) and key in LISTS:
            return [x for x in value if label in (entry_name(x), *x.get("origins", "").split(":"))]
        return value.get(label) if isinstance(value, dict) else value or []

    return entry(old.get(key)) != entry(new.get(key))


def entry_name(entry: Mapping[str, Any]) -> str:
    """What tells one of the choices or methods from the others, as in "2021@motor"."""
    name = entry.get("label") or entry.get("origins", DEFAULT)
    return f"{name}@{entry['line']}" if "line" in entry else name


def group_of(settings: Mapping[str, Any], group: type[_Group]) -> _Group:
    if group is Stresses:
        return group(**settings.get("stress", {}))
    return group(**{key: settings[key] for key in group.names() if key in settings})


def key_of(word: str) -> str:
    """The key of a setting that is named as its flag is. Any other word stays as it is."""
    name = word.lstrip("-").replace("-", "_")
    flags = {(x.metadata.get("flag") or key).replace("-", "_"): key for key, x in FIELDS.items()}
    return name if name in (*FIELDS, *WHOLE) else flags.get(name, word)


def require_key(key: str, known: Mapping[str, Field[Any]], others: Iterable[str] = ()) -> None:
    """Refuse a key with the nearest valid one. A flag's name leads to its keyword."""
    keys = {name: name for name in (*known, *others)}
    if key in keys:
        return
    flags = {x.metadata["flag"]: name for name, x in known.items() if x.metadata.get("flag")}
    spellings = flags | keys
    (nearest,) = difflib.get_close_matches(key.lower()[:100], spellings, n=1, cutoff=0)
    raise ReservingError(
        "bad_option",
        f"Unknown key {key[:100]!r}.",
        f"Did you mean {spellings[nearest]!r}?",
        code="unknown_key",
    )


def plain_value(key: str, value: object) -> Any:
    """A setting as text, numbers, lists and dicts."""
    if key == "select":
        return [{"origins": x.origins} | x.to_mapping() for x in as_choices(value)]
    if key == "methods":
        methods = (method.to_mapping() for method in as_named_methods(value))
        return [
            {name: entry_value(key, name, x) for name, x in one.items() if x is not None}
            for one in methods
        ]
    if key == "files" and isinstance(value, Triangle | Book | pd.DataFrame):
        raise ReservingError(
            "bad_option",
            f"A review holds the names of files, and not a {type(value).__name__}.",
            "Save the data as a file, and give its path.",
            code="not_a_path",
        )
    if key == "stress" and isinstance(value, Mapping):
        declared = TABLES[key].fields
        for name in value:
            require_key(str(name), declared)
        given = {k: _required(k, x, declared[k].type) for k, x in value.items() if x is not None}
        return {name: given[name] for name in declared if given.get(name, []) not in ([], {})}
    return _required(key, value, Mapping[str, str] if key in WHOLE else FIELDS[key].type)


def entry_value(key: str, name: str, value: object) -> Any:
    """One value in an entry of `select` or `methods`."""
    if key == "select":
        declared = {field.name: field for field in fields(Choice)}
    else:
        declared = {field.name: field for field in fields(NamedMethod) if field.name != "options"}
        declared |= TABLES["method"].fields
    require_key(name, declared)
    return _required(name, value, declared[name].type)


def _required(key: str, value: object, kind: Any) -> Any:
    for loosely in (False, True):
        try:
            return _converted(value, kind, loosely)
        except TypeError:
            continue
    raise ReservingError(
        "bad_option",
        phrase("`{}` is {!r:.100}.", key, value),
        f"Give {_described(kind)}.",
        code="bad_value",
    )


def _converted(value: Any, kind: Any, loosely: bool) -> Any:
    """Or a TypeError. `loosely`, a number or date may be a label, and one item a list of one."""
    origin, parts = get_origin(kind), get_args(kind)
    if float in (kind, *parts) and isinstance(value, str) and _NUMBER.fullmatch(value):
        value = float(value)  # in quotes, it would be taken for a word or a file's name
    if origin in (Union, UnionType):
        for part in parts:
            try:
                return _converted(value, part, loosely)
            except TypeError:
                continue
    elif origin is Mapping:
        if isinstance(value, Mapping | pd.Series):
            return {_key_text(k): _converted(x, parts[1], loosely) for k, x in value.items()}
    elif origin is tuple:
        is_list = isinstance(value, list | tuple | range | np.ndarray)
        items = list(value) if is_list else [value]
        kinds = [parts[0]] * len(items) if parts[-1] is ... else parts
        if (is_list or loosely) and len(items) == len(kinds):
            return [_converted(x, part, loosely) for x, part in zip(items, kinds, strict=True)]
    elif kind is bool:
        if isinstance(value, bool | np.bool_):
            return bool(value)
    elif kind in (int, float):
        if is_number(value) and (kind is float or isinstance(value, Integral)):
            return kind(value)
        if kind is float and isinstance(value, str) and _PERCENTAGE.fullmatch(value):
            return float(value[:-1]) / 100
    elif kind is not NoneType:  # text, or a choice of words
        if isinstance(value, str | os.PathLike):
            return str(os.fspath(value))
        if loosely and (is_number(value) or isinstance(value, date | pd.Period)):
            return label_text(value)
    raise TypeError


def _key_text(key: object) -> str:
    if isinstance(key, tuple):
        return ":".join(map(label_text, key))
    return OTHERS if key is None else key if isinstance(key, str) else label_text(key)


def _described(kind: Any) -> str:
    origin, parts = get_origin(kind), get_args(kind)
    if origin in (Union, UnionType):
        return ", or ".join(_described(part) for part in parts if part is not NoneType)
    if origin is Mapping:
        return f"a table whose values are each {_described(parts[1])}"
    if origin is tuple:
        size = "" if parts[-1] is ... else f" of {len(parts)}"
        return f"a list{size}, each item {_described(parts[0])}"
    words = {bool: "true or false", int: "a whole number", float: "a finite number"}
    return words.get(kind, "text in quotes")


def one_by_one(settings: Settings, passes: Callable[[Settings], object]) -> str | None:
    """Of settings that are refused, the last without which they pass, if there is one."""
    for key in reversed(settings):
        try:
            passes({name: value for name, value in settings.items() if name != key})
        except ReservingError:
            continue
        return key
    return None


def borrows_a_range(settings: Settings) -> bool:
    if settings.keys() & {"select", "methods", "pattern", "incurred_pattern"}:
        return True
    model = settings.get("model", DEFAULT_MODEL).lower()
    if model.startswith(("paid_", "incurred_")):  # one side's method is a selection of it
        return True
    preset = PRESETS.get(model)
    return preset is not None and "range_model" in option_names(preset)
