"""What a report holds, whichever way it is written."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from ssreserve.display.basis import BASES
from ssreserve.display.blocks import Block, Facts
from ssreserve.fitting.company import LineSpec
from ssreserve.method.spec import MethodSpec
from ssreserve.reserves.forecast import Forecast
from ssreserve.selection.choices import Choice, by_origin
from ssreserve.triangle.line import Line
from ssreserve.wording import Wording, as_keyword


@dataclass(frozen=True)
class Section:
    name: str  # a word, for the sheet and the link
    title: str
    blocks: Sequence[Block]


class Listing(Facts):
    """A file's text. Each of its lines is a fact, whose label is the line's number."""


@dataclass(frozen=True)
class ReviewedLine:
    """Where its `spec` has a net or ceded `part`, its `line` and `fit` are those of the gross."""

    name: str
    group: str  # "" if it is in none
    line: Line  # as it was read, with no exclusions
    spec: LineSpec
    fit: Callable[[], Any] | None  # None where the lines are one stacked or Braun fit
    forecast: Forecast  # its own, within the total
    basis: str = ""  # of its workings, in a net or ceded report
    net_ratios: Mapping[str, float] = field(default_factory=dict)  # by origin, of such a part

    @cached_property
    def of_model(self) -> Forecast:
        """The forecast that its workings lead to."""
        return self.fit().forecast() if self.fit and self.spec.part else self.forecast

    @cached_property
    def choices(self) -> Sequence[Choice]:
        """One for each origin."""
        origins = self.line.lead.origins
        if one := self.spec.selection:
            return by_origin(one.choices, origins, one.otherwise)
        return [Choice(method=self.spec.model.label or "?")] * len(origins)

    @cached_property
    def methods(self) -> dict[str, MethodSpec]:
        if one := self.spec.selection:
            return {label: x.spec for label, x in one.shown(self.line).items()}
        return dict.fromkeys(self.choices[0].mix, self.spec.model)

    def headed(self, title: str) -> str:
        return f"{title}, {BASES[self.basis]}" if self.basis else title


@dataclass(frozen=True)
class Report:
    title: str
    subtitle: str
    decimals: int  # of amounts
    sections: Sequence[Section]
    warnings: Sequence[str]  # the forecast's columns, then each section's after its heading
    wording: Wording = as_keyword  # for whoever asked for it
    lines: Sequence[ReviewedLine] = ()
