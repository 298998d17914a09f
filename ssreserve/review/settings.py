"""Settings as one mapping of keywords to plain values, each checked against its field's type."""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import fields
from typing import Any, TypeVar

import pandas as pd

from ssreserve.errors import ReservingError, bad_option, require_choice
from ssreserve.fitting.describing import require_line_named
from ssreserve.fitting.keywords import given_for_several, labels_of
from ssreserve.fitting.presets import DEFAULT_MODEL
from ssreserve.fitting.scopes import layers_of, within, without_rivals
from ssreserve.fitting.settings import OF_A_FIT, entry_name
from ssreserve.models.versions import NEWEST, VERSIONS
from ssreserve.options import Setting, read_as, require_key
from ssreserve.reserves.inflation import OF_INFLATION
from ssreserve.review.tables import FIRST_RELEASE, LISTS, SETTINGS, TABLES, WHOLE, Stresses
from ssreserve.selection.choices import as_choices, as_named_methods
from ssreserve.triangle.line import Line
from ssreserve.triangle.measure import Share
from ssreserve.values import OTHERS, TEXT, ByKey, Scoped

Settings = dict[str, Any]
_Group = TypeVar("_Group")
_STRESSES = TABLES["stress"].settings
BEFORE_COMPANIES = (FIRST_RELEASE, "0.2.0", "0.3.0")


def checked(settings: Mapping[str, Any]) -> Settings:
    """Those that are given, in the order of their declaration. None and empty are not given."""
    for key in settings:
        require_setting(key, SETTINGS, WHOLE)
    values = {key: plain_value(key, value) for key, value in settings.items() if value is not None}
    values = {
        key: values[key] for key in (*SETTINGS, *WHOLE) if values.get(key, []) not in ([], {})
    }
    for scope in layers_of(values, SETTINGS):
        for group in (group for table in TABLES.values() for group in table.groups):
            group_of(values, group, (OTHERS, scope))
    return values


def changed(settings: Settings, changes: Mapping[str, Any]) -> Settings:
    """With the changes, and without what they displace or settle."""
    kept = without_rivals(settings, changes)
    if basis_in({**settings, **changes}) != basis_in(settings):  # these amounts are of the other
        kept = {key: x for key, x in kept.items() if key not in ("booked", "capital")}
    for scope, layer in layers_of(changes, SETTINGS).items():
        rivals = kept.keys() - without_rivals(kept, layer).keys() if scope != OTHERS else ()
        kept |= _without_scopes({key: kept[key] for key in rivals}, {scope})
    new = checked(kept | dict(changes))
    if "stale" in changes:
        return new
    stale = {
        k: x for k, x in new.get("stale", {}).items() if not _is_settled(k, settings, new, changes)
    }
    return checked(new | {"stale": stale})


def for_models(old: Settings, new: Settings, models: Iterable[str] = ()) -> Settings:
    """The `new` settings without those of any method that it, or these `models`, has dropped."""
    dropped = labels_in(old) - labels_in(new, models)
    scopes = {x for x in layers_of(new, SETTINGS) if {x, x.partition("@")[0]} & dropped}
    return checked(_without_scopes(new, scopes)) if scopes else new


def labels_in(settings: Settings, models: Iterable[Any] = ()) -> set[str]:
    """Of the methods that it fits, with any `models` in place of its own."""
    choices, defined = (settings.get(key, ()) for key in ("select", "methods"))
    models = models or [model_in(settings)]
    return labels_of(models, settings, as_choices(choices), as_named_methods(defined))


def _without_scopes(settings: Settings, scopes: Collection[str]) -> Settings:
    kept = dict(settings)
    for key in settings.keys() & SETTINGS.keys() - {"model"}:
        if isinstance(kind := SETTINGS[key].kind, Scoped):
            pairs = kind.by_scope(settings[key]).items()
            kept[key] = kind.of({x: y for x, y in pairs if x not in scopes})
    return kept


def _is_settled(stale: str, old: Settings, new: Settings, changes: Mapping[str, Any]) -> bool:
    """A stale setting is one by its key, or one entry of it, as in "select 2021"."""
    key, _, label = stale.partition(" ")
    if not label:
        before, after = (layers_of({key: x.get(key)}, SETTINGS).items() for x in (old, new))
        is_partly_kept = any(layer and (scope, layer) in after for scope, layer in before)
        is_partly_kept &= key != "net_ratio"  # whose scopes are origins
        return key in changes if new.get(key) == old.get(key) else not is_partly_kept

    def entry(value: Any) -> Any:
        if isinstance(value, list) and key in LISTS:
            return [x for x in value if label in (entry_name(x), *x.get("origins", "").split(":"))]
        return value.get(label) if isinstance(value, dict) else value or []

    return entry(old.get(key)) != entry(new.get(key))


def group_of(
    settings: Mapping[str, Any], group: type[_Group], scopes: Iterable[str] = (OTHERS,)
) -> _Group:
    """Its fields, as they hold under these scopes, the widest first."""
    if group is Stresses:
        return group(**settings.get("stress", {}))
    given = {x.name: settings[x.name] for x in fields(group) if x.name in settings}  # type: ignore[arg-type]
    return group(**within(given, SETTINGS, scopes))


def keywords_in(settings: Mapping[str, Any], are_joined: bool = True) -> dict[str, Any]:
    """What `fit` and its kin take after the model, with the version of `auto` that is named."""
    if (version := settings.get("auto", NEWEST)) not in VERSIONS:
        raise bad_option(
            f"The review was made with {version!r:.50}, which this release does not have.",
            f"Upgrade ssreserve, or change the review's auto to {NEWEST!r}.",
            code="unknown_auto",
        )
    keys = {*OF_A_FIT, "auto", "same_tail"} - {"model"}
    earlier = {
        "earlier_copula": are_joined and settings.get("release") in BEFORE_COMPANIES,
        "plain_patterns": has_plain_patterns(settings),
    }
    given = {key: x for key, x in settings.items() if key in keys}
    return given | {rule: True for rule, holds in earlier.items() if holds}


def has_plain_patterns(settings: Mapping[str, Any]) -> bool:
    """Whether it was signed with inflation that missed a pattern, when none could take any.

    That had to be confirmed, unless the chain ladder was the model of some of several lines.
    """
    if settings.get("release") not in BEFORE_COMPANIES or settings.keys().isdisjoint(OF_INFLATION):
        return False
    answers = (x.get("confirm", ()) for x in layers_of(settings, SETTINGS).values())
    models = model.values() if isinstance(model := model_in(settings), dict) else ()
    return "chainladder" in map(str.lower, models) or any(
        word.casefold() == "some-methods" for words in answers for word in words
    )


def model_in(settings: Mapping[str, Any]) -> Any:
    return settings.get("model", DEFAULT_MODEL)


def basis_in(settings: Mapping[str, Any]) -> Share:
    return settings.get("basis") or "gross"


def key_of(word: str) -> str:
    """The key of a setting that is named as its flag is. Any other word stays as it is."""
    name = word.lstrip("-").replace("-", "_")
    flags = {one.flag.replace("-", "_"): key for key, one in SETTINGS.items()}
    return name if name in (*SETTINGS, *WHOLE) else flags.get(name, word)


def require_setting(key: str, known: Mapping[str, Setting], others: Iterable[str] = ()) -> None:
    """A flag's name leads to its keyword."""
    if key not in known:
        require_key(key, (*known, *others), {one.flag: name for name, one in known.items()})


def plain_value(key: str, value: object) -> Any:
    """A setting as text, numbers, lists and dicts."""
    if key == "files" and isinstance(value, Line | pd.DataFrame):
        raise bad_option(
            f"A review holds the names of files, and not a {type(value).__name__}.",
            "Save the data as a file, and give its path.",
            code="not_a_path",
        )
    if key == "stress" and isinstance(value, Mapping):
        for name in value:
            require_setting(str(name), _STRESSES)
        given = {k: _STRESSES[k].plain(x) for k, x in value.items() if x is not None}
        return {name: given[name] for name in _STRESSES if given.get(name, []) not in ([], {})}
    return read_as(ByKey(TEXT), key, value) if key in WHOLE else SETTINGS[key].plain(value)


def one_by_one(settings: Settings, passes: Callable[[Settings], object]) -> str | None:
    """Of settings that are refused, the last without which they pass, if there is one."""
    for key in reversed(settings):
        try:
            passes({name: value for name, value in settings.items() if name != key})
        except ReservingError:
            continue
        return key
    return None


def for_line(settings: Mapping[str, Any], name: str, names: Collection[str]) -> Settings:
    """What settings that are given for a company say of one of its lines, as if it were alone."""

    def own(scope: str) -> str | None:
        word, _, line = ("", "", scope) if scope in names else scope.partition("@")
        if line:
            require_choice("line", line, names)
        return (word or OTHERS) if line in ("", name) else None

    found: Settings = {}
    for key, value in settings.items():
        value = value if value is None else plain_value(key, value)
        kind = SETTINGS[key].kind if key in SETTINGS else None
        if value and len(names) > 1:
            _require_amounts_of_one_line(key, value)
        if value and key in LISTS:
            entries = (x for x in value if own(f"@{x.get('line', '')}"))
            value = [{k: x for k, x in entry.items() if k != "line"} for entry in entries]
        elif value is not None and isinstance(kind, Scoped):
            # The line's own come last, and so win.
            pairs = sorted(kind.by_scope(value).items(), key=lambda x: own(x[0]) != x[0])
            value = kind.of({scope: x for given, x in pairs if (scope := own(given))})
        if value not in ([], {}):
            found[key] = value
    return found


def _require_amounts_of_one_line(key: str, value: Any) -> None:
    """An amount that is handed to every line would count several times."""
    for choice in as_choices(value) if key == "select" else ():
        require_line_named(choice)
    for method in value if key == "methods" else [{key: value}]:
        if "prior_ultimates" in method and "line" not in method:
            raise given_for_several("prior_ultimates")
