"""A selection as plain data: the methods by their labels, and the choice for each origin."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from itertools import groupby
from typing import Any, Self

from ssreserve.errors import ReservingError, bad_option, is_number, require_choice
from ssreserve.options import Options
from ssreserve.triangle.exclusions import find_label
from ssreserve.triangle.line import SIDES
from ssreserve.values import label_text
from ssreserve.wording import phrase

DEFAULT = "default"  # in place of origins: all those that no other choice names
SELECTED = "selected"  # the result's name, beside the methods' labels
_ROUNDING = 1e-6  # that weights may be from adding up to 1
_LARGEST_ULTIMATE = 1e100
_NUMBER = r"(?:\d{1,9}(?:\.\d{0,30})?|\.\d{1,30})(?:e-\d{1,3})?"
_FRACTION = r"\d{1,9}/[1-9]\d{0,9}"
_WEIGHTED = re.compile(rf"(?:({_FRACTION})|(-?{_NUMBER})\s*(%?))(?:\s*\*\s*|\s+)(\S.*)")
_FORMS = phrase(
    'Write it as "2021=bf", "2019:2021=0.5*bf+0.5*chainladder" or "2021=5400", with any '
    "reason after a semicolon (`select`)."
)


@dataclass(frozen=True, kw_only=True)
class Choice(Options):
    """What is selected for some origins: a `method`, a mix by `weights`, or a typed `ultimate`.

    Attributes
    ----------
    origins : str
        One origin; a range such as "2019:2021", either end of which is optional; or "default".
    method : str, optional
        The label of a `NamedMethod`, or a preset's name, with "paid_" or "incurred_" before it
        for one side of a book.
    weights : mapping of str to float, optional
        By such labels. They add up to 1.
    ultimate : float, optional
        Of one origin.
    reason : str
        Why.
    line : str, optional
        Which of several lines it is for. By default, all.
    """

    origins: str = DEFAULT
    method: str | None = None
    weights: Mapping[str, float] | None = None
    ultimate: float | None = None
    reason: str = ""
    line: str | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "origins", label_text(self.origins))
        super().__post_init__()
        about = f"The choice for {self.origins}"
        if sum(x is not None for x in (self.method, self.weights, self.ultimate)) != 1:
            raise _refusal(f"{about} needs one of a method, weights and an ultimate.", "Give one.")
        for name in ("method", "reason", "line"):
            _require_text(f"{about} has the {name}", getattr(self, name), name != "reason")
        if self.weights is not None:
            _require_weights(about, self.weights)
        if self.ultimate is not None:
            if not is_number(self.ultimate) or abs(self.ultimate) > _LARGEST_ULTIMATE:
                raise _refusal(f"{about} has the ultimate {self.ultimate!r}.", "Give an amount.")
            object.__setattr__(self, "ultimate", float(self.ultimate))

    @classmethod
    def from_text(cls, text: str) -> Self:
        """From "ORIGINS[@LINE]=CHOICE[; REASON]", as in the flag. Without origins, a default."""
        head, _, reason = text.partition(";")
        where, _, what = head.rpartition("=")
        origins, _, line = where.partition("@")
        if not what.strip():
            raise _refusal(f"The choice {text!r} cannot be read.", _FORMS)
        return cls(
            origins=origins.strip() or DEFAULT,
            line=line.strip() or None,
            reason=reason.strip(),
            **_chosen(what.strip()),
        )

    @property
    def mix(self) -> dict[str, float]:
        """The weight of each method that counts. A typed ultimate has none."""
        weights = {self.method: 1.0} if self.method is not None else self.weights or {}
        whole = sum(weights.values())
        return {label: weight / whole for label, weight in weights.items() if weight > 0}

    @property
    def labels(self) -> list[str]:
        """The methods that it names."""
        return [self.method] if self.method is not None else list(self.weights or ())

    def describe(self) -> str:
        """The choice in words, for a table."""
        if self.weights is not None:
            return " + ".join(f"{100 * x:.4g}% {label}" for label, x in self.weights.items())
        return self.method or "typed"

    def rows(self, origins: Sequence[str]) -> range:
        """The places among `origins` of those that it names."""
        first, is_range, last = self.origins.partition(":")
        if self.origins == DEFAULT:
            rows = range(len(origins))
        elif self.origins in origins or not is_range:
            ends = [x.strip() for x in re.split(r"-|–|,| to ", self.origins)]
            if self.origins not in origins and len(ends) > 1 and set(ends) <= set(origins):
                raise _refusal(
                    f"There is no origin {self.origins!r}.",
                    f"Write a range with a colon, as in {ends[0]}:{ends[-1]}.",
                )
            row = find_label("origin", self.origins, origins)
            rows = range(row, row + 1)
        else:
            start = find_label("origin", first, origins) if first.strip() else 0
            end = find_label("origin", last, origins) if last.strip() else len(origins) - 1
            rows = range(start, end + 1)
        if not rows:
            raise _refusal(f"The origins {self.origins} run backwards.", "Give the oldest first.")
        if self.ultimate is not None and len(rows) > 1:
            raise _refusal(
                f"One ultimate is typed for {len(rows)} origins ({self.origins}).",
                phrase('Type one for each, as in "2021=5400" (`select`).'),
            )
        return rows

    def without(self, others: Collection[str], origins: Sequence[str]) -> list[Self]:
        """What is left of it once `others` are taken out: a choice for each run of its origins."""
        named = [origins[row] for row in self.rows(origins)]
        if self.origins == DEFAULT or not any(origin in others for origin in named):
            return [self]
        left = []
        for is_taken, run in groupby(named, key=lambda origin: origin in others):
            first, *later = run
            label = f"{first}:{later[-1]}" if later else first
            if self.origins.rstrip().endswith(":") and origins[-1] in (first, *later):
                label = f"{first}:"
            if not is_taken:
                left.append(replace(self, origins=label))
        return left


@dataclass(frozen=True, kw_only=True)
class NamedMethod(Options):
    """A preset with options of its own, under a label that a `Choice` can name.

    In a mapping its options stand beside the other keys.

    Attributes
    ----------
    label : str
        What choices and tables call it.
    model : str, optional
        The preset. By default the label names it, and any side, as in "incurred_bf".
    side : {"paid", "incurred"}, optional
        The side of a book to fit. By default both, if the method can join them, and else paid.
    line : str, optional
        Which of several lines it is for. By default, all.
    options : mapping
        As `fit` takes them. They replace those that are given for every method.
    """

    label: str = ""
    model: str | None = None
    side: str | None = None
    line: str | None = None
    options: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        super().__post_init__()
        _require_text("A method has the label", self.label, optional=False)
        if not self.label.strip() or self.label == SELECTED:
            raise _refusal(
                f"A method has the label {self.label!r}.",
                phrase("Give it a name of its own (`methods`)."),
            )
        for name in ("model", "line"):
            _require_text(f"The method {self.label} has the {name}", getattr(self, name), True)
        if self.side is not None:
            require_choice("side", self.side, SIDES)
        if not isinstance(self.options, Mapping) or {"select", "methods"} & set(self.options):
            raise _refusal(
                f"The options of the method {self.label} are not those of one preset.",
                phrase("Give them by name, and leave out `select` and `methods`."),
            )

    @classmethod
    def from_mapping(cls, mapping: Mapping[str, Any]) -> Self:
        """The method that `to_mapping` wrote. Its options are checked when it is fitted."""
        own = {key: value for key, value in mapping.items() if key in _METHOD_KEYS}
        return cls(**own, options={k: v for k, v in mapping.items() if k not in _METHOD_KEYS})

    def to_mapping(self) -> dict[str, Any]:
        mapping = super().to_mapping()
        options = mapping.pop("options", {})
        return mapping | options

    @property
    def preset(self) -> tuple[str, str | None]:
        """Its model's name and its side."""
        name = self.model or self.label
        side, found, rest = name.partition("_")
        if found and side in SIDES and self.side in (None, side):
            return rest, side
        return name, self.side


_METHOD_KEYS = ("label", "model", "side", "line")


def as_choices(given: object) -> tuple[Choice, ...]:
    """From choices, their texts or their mappings, or a mapping of origins to what is chosen."""
    if isinstance(given, Mapping):
        return tuple(_choice_for(origins, what) for origins, what in given.items())
    choices = []
    for one in _several(given):
        if isinstance(one, str):
            one = Choice.from_text(one)
        elif isinstance(one, Mapping):
            one = Choice.from_mapping(one)
        if not isinstance(one, Choice):
            raise _refusal(f"The choice {one!r} cannot be read.", _FORMS)
        choices.append(one)
    return tuple(choices)


def as_named_methods(given: object) -> tuple[NamedMethod, ...]:
    """From methods, presets' names or their mappings, or from a mapping of labels to those."""
    if isinstance(given, Mapping):
        given = [
            {"label": label, **(one if isinstance(one, Mapping) else {"model": one})}
            for label, one in given.items()
        ]
    methods: dict[tuple[str, str | None], NamedMethod] = {}
    for one in _several(given):
        if isinstance(one, str):
            one = NamedMethod(label=one)
        elif isinstance(one, Mapping):
            one = NamedMethod.from_mapping(one)
        if not isinstance(one, NamedMethod):
            raise _refusal(
                f"The method {one!r} cannot be read.",
                phrase("Give its label, its model and any options (`methods`)."),
            )
        if (one.label, one.line) in methods:
            raise _refusal(f"Two methods have the label {one.label}.", "Give each its own.")
        methods[one.label, one.line] = one
    return tuple(methods.values())


def by_origin(choices: Iterable[Choice], origins: Sequence[str], otherwise: Choice) -> list[Choice]:
    """The choice in force for each origin of one line, given all the `choices` that apply to it.

    One that names origins comes before a default, and then one that names the line before one
    for all lines.
    """
    ranked: list[dict[tuple[bool, bool], Choice]] = [{} for _ in origins]
    for choice in choices:
        rank = choice.origins != DEFAULT, choice.line is not None
        for row in choice.rows(origins):
            if rank in ranked[row]:
                raise _refusal(
                    f"Origin {origins[row]} is chosen twice: under {ranked[row][rank].origins}, "
                    f"and under {choice.origins}.",
                    phrase("Keep one choice for it (`select`)."),
                )
            ranked[row][rank] = choice
    return [found[max(found)] if found else otherwise for found in ranked]


def runs(origins: Sequence[str], choices: Sequence[Choice]) -> list[tuple[str, Choice]]:
    """Neighbouring origins that share a choice, named as "2019 to 2021", with that choice."""
    found = []
    for choice, run in groupby(zip(origins, choices, strict=True), key=lambda pair: pair[1]):
        first, *others = (origin for origin, _ in run)
        found.append((f"{first} to {others[-1]}" if others else first, choice))
    return found


def _several(given: object) -> list[object]:
    if given is None:
        return []
    return list(given) if isinstance(given, list | tuple) else [given]


def _choice_for(origins: object, what: Any) -> Choice:
    if isinstance(what, str):
        return Choice.from_text(f"{label_text(origins)}={what}")
    where, _, line = label_text(origins).partition("@")
    chosen: dict[str, Any] = {"weights" if isinstance(what, Mapping) else "ultimate": what}
    return Choice(origins=where or DEFAULT, line=line or None, **chosen)


def _chosen(text: str) -> dict[str, Any]:
    """The field of a `Choice` that an amount, a label or a mix fills."""
    try:
        return {"ultimate": float(text)}
    except ValueError:
        terms = [_WEIGHTED.fullmatch(term.strip()) for term in text.split("+")]
    if re.fullmatch(r"[-\d.,' ]+%?", text):
        raise _refusal(
            f"The ultimate {text!r} cannot be read.",
            "Type an amount with no thousands separators. For a loss ratio, choose elr.",
        )
    if not any(terms) and "*" not in text:
        return {"method": text}
    weights = {}
    for term in terms:
        if term is None or term[4] in weights:
            raise _refusal(f"The mix {text!r} needs each method once, with its weight.", _FORMS)
        weights[term[4]] = float(Fraction(term[1] or term[2]) / (100 if term[3] else 1))
    return {"weights": weights}


def _require_weights(about: str, weights: object) -> None:
    remedy = "Give each method a weight from 0 to 1, so that they add up to 1."
    if not isinstance(weights, Mapping) or not all(
        is_number(weight) and 0 <= weight <= 1 for weight in weights.values()
    ):
        raise _refusal(f"{about} has the weights {weights!r}.", remedy)
    if abs((whole := sum(weights.values())) - 1) > _ROUNDING:
        raise _refusal(f"{about} has weights that add up to {whole:.7g}.", remedy)


def _require_text(about: str, value: object, optional: bool) -> None:
    if not isinstance(value, str) and not (optional and value is None):
        raise _refusal(f"{about} {value!r}.", "Give it as text.")


def _refusal(problem: str, remedy: str) -> ReservingError:
    return bad_option(problem, remedy, code="bad_choice")
