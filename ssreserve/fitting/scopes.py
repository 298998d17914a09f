"""Which of the settings hold for a line, a side and a method. The narrowest wins."""

from collections.abc import Collection, Iterable, Mapping
from typing import Any

from ssreserve.errors import bad_option
from ssreserve.notes import join_names
from ssreserve.options import Setting
from ssreserve.reserves.tail import NO_TAIL, OF_A_TAIL
from ssreserve.triangle.line import SIDES
from ssreserve.values import OTHERS, Scoped
from ssreserve.wording import phrase

Layers = dict[str, dict[str, Any]]  # settings by scope
# Each of these, once given, takes the place of the others.
_RIVALS = {
    "discount": ("curve", "curve_column", "curve_sheet"),
    "curve": ("discount",),
    "incremental": ("cumulative",),
    "cumulative": ("incremental",),
    "capital": ("one_year_capital",),
    "one_year_capital": ("capital",),
    "net": ("net_ratio",),
    "net_ratio": ("net",),
}


def layers_of(settings: Mapping[str, Any], declared: Mapping[str, Setting]) -> Layers:
    """From a table of scopes for each key, to a table of keys for each scope."""
    layers: Layers = {OTHERS: {}}
    for key, value in settings.items():
        kind = declared[key].kind if key in declared else None
        for scope, x in (
            kind.by_scope(value) if isinstance(kind, Scoped) else {OTHERS: value}
        ).items():
            layers.setdefault(scope, {})[key] = x
    return layers


def scopes_of(line: str = "", side: str | None = None, labels: Collection[str] = ()) -> list[str]:
    """Those of a triangle, the widest first. A line named like another scope needs its @."""
    bare = "" if line in (*SIDES, *labels) else line
    return [OTHERS, bare, f"@{line}", *([side, f"{side}@{line}"] if side in SIDES else [])]


def narrowest(
    layers: Iterable[Mapping[str, Any]], declared: Mapping[str, Setting]
) -> dict[str, Any]:
    """Each layer replaces what the wider ones give. Lists of cells, answers and factors add up."""
    found: dict[str, Any] = {}
    for layer in layers:
        found = without_rivals(found, layer)
        for key, value in layer.items():
            item: Any = getattr(declared[key].kind, "item", None) if key in declared else None
            adds = key in found and getattr(item, "adds", False)
            found[key] = item.over(found[key], value) if adds else value
    return found


def within(
    settings: Mapping[str, Any], declared: Mapping[str, Setting], scopes: Iterable[str] = OTHERS
) -> dict[str, Any]:
    """The settings as they hold under these scopes, the widest first."""
    layers = layers_of(settings, declared)
    return narrowest((layers.get(scope, {}) for scope in scopes), declared)


def without_rivals(settings: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Those that the changes do not displace. One that is given by scope displaces none."""
    made = [
        key for key, x in changes.items() if not (x is None or x is False or isinstance(x, dict))
    ]
    gone = {rival for key in made for rival in _RIVALS.get(key, ())}
    if isinstance(changes.get("tail"), str) and changes["tail"] == NO_TAIL:
        gone |= OF_A_TAIL.keys()
    return {key: value for key, value in settings.items() if key not in gone}


def require_scopes(layers: Layers, lines: Collection[str], labels: Collection[str] = ()) -> None:
    """Refuse a scope that is no line, side or method."""
    for scope, layer in layers.items():
        word, _, line = scope.partition("@")
        is_known = word in ("", *SIDES, *labels) and line in ("", *lines)
        if not (is_known or scope in (OTHERS, *lines)):
            kinds = "line, side or method" if labels else "line or side"
            raise bad_option(
                phrase(
                    "`{}` is given for {!r}, which is no {}.", next(iter(layer)), scope[:100], kinds
                ),
                f"The lines are {join_names(lines)}, and the sides are paid and incurred. Put *= "
                "before a value that has an = of its own.",
                code="unknown_scope",
            )
