"""All that `fit` can be told. Each method declares its own options, and they are gathered here."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ssreserve.counts.berquist_sherman import Adjustments
from ssreserve.fitting.dependence import Joining
from ssreserve.fitting.presets import DEFAULT_MODEL, MODEL_CHOICES, PRESETS
from ssreserve.models.method import ModelOptions
from ssreserve.options import Setting, flags_in, option, read_as, require_key, settings_of
from ssreserve.reserves.tail import TailOptions
from ssreserve.selection.choices import DEFAULT, Choice, as_choices, as_named_methods
from ssreserve.triangle.exclusions import Exclusions
from ssreserve.values import NUMBER, TEXT, ByKey, Kind

_DECLARED = settings_of(TailOptions, ModelOptions, *map(type, PRESETS.values()), Adjustments)
_HEADINGS = list(dict.fromkeys(one.heading for one in _DECLARED.values()))
_HEADINGS.sort(key=lambda heading: heading == _DECLARED["pattern"].heading)
# In the order of `--help`, which is also that of the steps in an analysis of change.
OF_METHODS = dict(sorted(_DECLARED.items(), key=lambda x: _HEADINGS.index(x[1].heading)))
OF_EXCLUSIONS, OF_JOINING = settings_of(Exclusions), settings_of(Joining)
OF_ADJUSTMENTS = settings_of(Adjustments)
_OF_A_DEFINITION = OF_METHODS | OF_EXCLUSIONS


def entry_name(entry: Mapping[str, Any]) -> str:
    """What tells one of the choices or methods from the others, as in "2021@motor"."""
    name = entry.get("label") or entry.get("origins", DEFAULT)
    return f"{name}@{entry['line']}" if "line" in entry else name


class Entries(Kind):
    """A list of tables, whose keys have these `kinds`. A new entry replaces one of its name."""

    what, repeats = "a list of tables", True
    kinds: Mapping[str, Kind]

    def value_of(self, key: str, value: Any) -> Any:
        require_key(key, self.kinds)
        return read_as(self.kinds[key], key, value)

    def over(self, old: Any, new: Any) -> Any:
        # Two new entries of one name both stay, to be refused as they are without a review.
        names = dict.fromkeys(map(entry_name, (*old, *new)))
        old = [x for x in old if entry_name(x) not in map(entry_name, new)]
        return [x for name in names for x in (*old, *new) if entry_name(x) == name]


class _Choices(Entries):
    kinds = dict.fromkeys(Choice.names(), TEXT) | {"weights": ByKey(NUMBER), "ultimate": NUMBER}

    def plain(self, value: Any) -> Any:
        return [{"origins": x.origins} | x.to_mapping() for x in as_choices(value)]

    def typed(self, texts: Sequence[str]) -> Any:
        return self.plain(texts)


class _Definitions(Entries):
    kinds = dict.fromkeys(("label", "model", "side", "line"), TEXT) | {
        key: one.kind for key, one in _OF_A_DEFINITION.items()
    }

    def plain(self, value: Any) -> Any:
        entries = (method.to_mapping() for method in as_named_methods(value))
        return [
            {k: self.value_of(k, x) for k, x in one.items() if x is not None} for one in entries
        ]

    def typed(self, texts: Sequence[str]) -> Any:
        """LABEL[@LINE][=PRESET], and then that method's own flags."""
        entries = []
        for text in texts:
            head, found, flags = text.partition(" --")
            where, _, preset = head.partition("=")
            label, _, line = where.partition("@")
            entry = {
                "label": label.strip(),
                "model": preset.strip() or None,
                "line": line.strip() or None,
            }
            entries.append(entry | flags_in(found + flags, _OF_A_DEFINITION | settings_of(_Side)))
        return self.plain(entries)

    def with_paths(self, value: Any, change: Callable[[str], Any]) -> Any:
        return [{k: self.kinds[k].with_paths(x, change) for k, x in one.items()} for one in value]


@dataclass(frozen=True)
class _Side:
    side: str | None = option(None, "SIDE", "paid or incurred.")


@dataclass(frozen=True)
class _Choosing:
    heading = "Selection by origin"

    model: str = option(DEFAULT_MODEL, "NAME", MODEL_CHOICES, scoped=True, heading="")
    range_model: str | None = option(
        None, "NAME", "Whose range a selection or an expected-loss method borrows. [default: auto]"
    )
    methods: tuple[Any, ...] = option(
        (),
        "LABEL[=PRESET FLAGS]",
        'A method to show and choose from: "paid_bf", or "high=incurred_bf" and then its own '
        "flags, all in one pair of quotes.",
        kind=_Definitions(),
        flag="define",
    )
    select: tuple[Any, ...] = option(
        (),
        "ORIGINS=CHOICE[;WHY]",
        'A method, a mix or an ultimate, as in "2021=incurred_bf; Too young", '
        '"2018:2020=0.5*bf+0.5*chainladder" or "2022=5400". Other origins keep the model.',
        kind=_Choices(),
    )


OF_CHOOSING = settings_of(_Choosing)
OF_A_FIT: dict[str, Setting] = {
    **OF_EXCLUSIONS,
    "model": OF_CHOOSING["model"],
    **OF_METHODS,
    **OF_JOINING,
    **OF_CHOOSING,
}
