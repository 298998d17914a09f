"""Which of a line's methods a spreadsheet can follow, and ssreserve's own figures for each."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

from ssreserve.arrays import Floats
from ssreserve.method.spec import MethodSpec
from ssreserve.selection.candidate import Candidate
from ssreserve.triangle.core import Triangle
from ssreserve.triangle.line import Line, Side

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


def fitted(label: str, spec: MethodSpec, line: Line, chosen_for: Collection[str] = ()) -> Ladder:
    side = spec.side if spec.side and line.is_book else "paid"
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
    side = spec.side if spec.side and line.is_book else "paid"
    method: Any = spec.methods[side]
    data = line.sides[side].data
    if type(method) not in with_formulas:
        return f"{method.name} has no spreadsheet formula."
    if data.restated is not None or (data.covered != 1).any():
        return PART_YEAR
    if spec.adjustments.of_side(side) if line.is_book else spec.adjustments:
        return "The Berquist–Sherman restatement has no spreadsheet formula."
    if getattr(method, "inflates", False):
        return "The allowance for inflation has no spreadsheet formula."
    patterns = (getattr(method, name, None) or {} for name in ("pattern", "incurred_pattern"))
    if any(isinstance(x, Mapping) for pattern in patterns for x in pattern.values()):
        return "A supplied pattern that differs by origin has no spreadsheet formula."
    return ""
