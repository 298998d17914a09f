"""What a report holds, whichever way it is written."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from ssreserve.display.blocks import Block, Facts
from ssreserve.fitting.company import LineSpec
from ssreserve.reserves.forecast import Forecast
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
    name: str
    group: str  # "" if it is in none
    line: Line  # as it was read, with no exclusions
    spec: LineSpec
    fit: Callable[[], Any] | None  # None where the lines are one stacked or Braun fit
    forecast: Forecast  # its own, within the total


@dataclass(frozen=True)
class Report:
    title: str
    subtitle: str
    decimals: int  # of amounts
    sections: Sequence[Section]
    warnings: Sequence[str]  # the forecast's columns, then each section's after its heading
    wording: Wording = as_keyword  # for whoever asked for it
    lines: Sequence[ReviewedLine] = ()
