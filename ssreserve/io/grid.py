"""Amounts by origin label and development label: where wide and long tables meet."""

from dataclasses import dataclass

from ssreserve.arrays import Floats
from ssreserve.notes import Note


@dataclass(frozen=True)
class Grid:
    """Cells as they were given, cumulative or not, with NaN where there is none."""

    cells: Floats
    origins: list[str]
    columns: list[str]
    exposure: Floats | None
    notes: tuple[Note, ...]
    heading: str  # the words that describe the amounts
    origin_name: str = ""
    development_name: str = ""
    is_long: bool = False
