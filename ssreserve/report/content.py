"""What a report holds, whichever way it is written."""

from collections.abc import Sequence
from dataclasses import dataclass

from ssreserve.display.blocks import Block
from ssreserve.wording import Wording, as_keyword


@dataclass(frozen=True)
class Section:
    name: str  # a word, for the sheet and the link
    title: str
    blocks: Sequence[Block]


@dataclass(frozen=True)
class Report:
    title: str
    subtitle: str
    decimals: int  # of amounts
    sections: Sequence[Section]
    warnings: Sequence[str]  # the forecast's columns, then each section's after its heading
    wording: Wording = as_keyword  # for whoever asked for it
