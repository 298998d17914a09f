"""Which of a line's methods a spreadsheet can follow, and ssreserve's own figures for each."""

from collections.abc import Callable, Collection, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from ssreserve.arrays import Floats
from ssreserve.errors import ReservingError
from ssreserve.method.spec import MethodSpec
from ssreserve.report.content import ReviewedLine
from ssreserve.selection.candidate import Candidate
from ssreserve.triangle.core import Triangle
from ssreserve.triangle.line import Line, Side

_Item = TypeVar("_Item")
PART_YEAR = "A valuation within the year has no spreadsheet formula."
_OF_THE_FACTORS = (
    *("average", "factors", "tail", "tail_years", "tail_ages", "tail_from"),
    *("pattern", "incurred_pattern", "pattern_kind", "pattern_weight"),
)


@dataclass(frozen=True, eq=False)
class Ladder:
    """A method that rests on development factors, fitted to one side of a line."""

    label: str
    side: Side
    method: Any
    triangle: Triangle  # with the method's exclusions
    fit: Any
    ultimates: Floats  # NaN for an origin that it leaves out
    follows: float | None  # the other side's tail factor, if its own comes from that

    @property
    def factor_options(self) -> str:
        """On the same ratios, methods that agree in this have the same factors."""
        return repr([self.follows, *(getattr(self.method, x, None) for x in _OF_THE_FACTORS)])


def ladders_of(
    one: ReviewedLine, with_formulas: Collection[type], despite: str = ""
) -> list[Ladder]:
    """The methods that have formulas. One that cannot fit is in the forecast's warnings."""
    methods, ladders = dict(one.methods), []
    if one.spec.fits_sides_apart:
        methods[f"{one.spec.model.label} on incurred"] = replace(one.spec.model, side="incurred")
    for label, method in methods.items():
        pairs = zip(one.line.lead.origins, one.choices, strict=True)
        chosen_for = [origin for origin, choice in pairs if label in choice.mix]
        if why_values(method, one.line, with_formulas) in ("", despite):
            with suppress(ReservingError):
                ladders.append(fitted(label, method, one.line, chosen_for))
    return ladders


def fitted(label: str, spec: MethodSpec, line: Line, chosen_for: Collection[str] = ()) -> Ladder:
    side = spec.side_on(line)
    alone = spec.of_side(side, line)
    method: Any = alone.method
    triangle = alone.prepared(line.led_by(side, side) if line.is_book else line).lead
    ultimates = Candidate(spec).project(line, chosen_for).ultimates(triangle)
    takes_some = hasattr(method, "fit_origins")
    fit = method.fit_origins(triangle, chosen_for) if takes_some else method.fit(triangle)
    follows = spec.follows.get(side, {}).get("tail")
    return Ladder(label, side, method, triangle, fit, ultimates, follows)


def why_values(spec: MethodSpec, line: Line, with_formulas: Collection[type]) -> str:
    """Why the method stands as its values. Nothing, if a spreadsheet can follow it."""
    side = spec.side_on(line)
    method: Any = spec.methods[side]
    data = line.sides[side].data
    if type(method) not in with_formulas:
        return f"{method.name} has no spreadsheet formula."
    if spec.adjustments.of_side(side) if line.is_book else spec.adjustments:
        return "The Berquist–Sherman restatement has no spreadsheet formula."
    if getattr(method, "inflates", False):
        return "The allowance for inflation has no spreadsheet formula."
    patterns = (getattr(method, name, None) or {} for name in ("pattern", "incurred_pattern"))
    if any(isinstance(x, Mapping) for pattern in patterns for x in pattern.values()):
        return "A supplied pattern that differs by origin has no spreadsheet formula."
    return PART_YEAR if data.restated is not None or (data.covered != 1).any() else ""


def grouped(items: Iterable[_Item], key: Callable[[_Item], object]) -> list[list[_Item]]:
    groups: dict[object, list[_Item]] = {}
    for item in items:
        groups.setdefault(key(item), []).append(item)
    return list(groups.values())


def whose(ladders: Iterable[Ladder]) -> str:
    return f": {', '.join(x.label for x in ladders)}"
