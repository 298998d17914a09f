"""Cells that know their formula and its value, and the tables and sheets that hold them."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from ssreserve.display.blocks import Block, Kind

Role = Literal["input", "formula", "value", "blank"]
_ROUNDING = 1e-10
_DIFFERS = "No formula on these cells gives ssreserve's figure."


@dataclass(eq=False, slots=True)
class Cell:
    """An input, a formula, or a value that only ssreserve can work out. It stands in one place.

    `text` is a formula's, with {} for each operand, or the reason for a value. An operand is a
    cell, or a list of the neighbours that make a range.
    """

    value: float | str = math.nan
    role: Role = "blank"
    text: str = ""
    operands: Sequence["Cell | list[Cell]"] = ()

    @property
    def number(self) -> float:
        """NaN for a blank or a text, which a spreadsheet's sums and averages pass over."""
        return math.nan if isinstance(self.value, str) else self.value


def given(value: float) -> Cell:
    """An input. At NaN it is empty, and there to be typed in."""
    return Cell(float(value), "input")


def worked_out(value: float, reason: str) -> Cell:
    return Cell() if math.isnan(value) else Cell(float(value), "value", reason)


def formula(text: str, compute: Callable[..., Any], *operands: Cell | list[Cell]) -> Cell:
    """`compute` does what the text says. Where that gives no number, the cell is blank."""
    numbers = (
        np.float64(x.number) if isinstance(x, Cell) else np.array([one.number for one in x])
        for x in operands
    )
    with np.errstate(all="ignore"):
        value = compute(*numbers)
    if isinstance(value, str):
        return Cell(value, "formula", text, operands)
    return Cell(float(value), "formula", text, operands) if math.isfinite(value) else Cell()


def down(text: str, compute: Callable[..., Any], *columns: Iterable[Cell]) -> list[Cell]:
    """The same formula in each row."""
    return [formula(text, compute, *row) for row in zip(*columns, strict=True)]


def link(cell: Cell) -> Cell:
    return Cell() if math.isnan(cell.number) else Cell(cell.value, "formula", "{}", [cell])


def total(cells: list[Cell]) -> Cell:
    return formula("SUM({})", np.nansum, cells)


def agree(one: float, other: float, size: float = 0.0) -> bool:
    """But for rounding. A difference is rounded as the amounts are, which have this `size`."""
    return math.isclose(one, other, rel_tol=_ROUNDING, abs_tol=_ROUNDING * abs(size))


def checked(cell: Cell, figure: float, reason: str = "", size: float = 0.0) -> Cell:
    """The cell if it gives ssreserve's own figure, and otherwise that figure as a value."""
    return cell if agree(cell.number, figure, size) else worked_out(figure, reason or _DIFFERS)


class Shared(dict[object, Cell]):
    """Inputs that one option sets for several methods. Each is typed once, and then linked to."""

    def given(self, key: object, value: float) -> Cell:
        return link(self[key]) if key in self else self.setdefault(key, given(value))


@dataclass(eq=False)
class Grid:
    """A table of cells. Its last rows, as many as `results`, stand out."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[Cell | str]]
    kinds: Mapping[str, Kind] = field(default_factory=dict)  # by heading, if not the `kind`
    kind: Kind = "amount"
    caption: str = ""
    results: int = 0


def by_origin(
    title: str,
    origins: Sequence[str],
    columns: Sequence[tuple[str, Sequence[Cell | str]]],
    totals: Sequence[Cell | str] = (),
    **look: Any,
) -> Grid:
    """From its columns, each after its heading."""
    rows = [*zip(origins, *(cells for _, cells in columns), strict=True)]
    rows += [("Total", *totals)] if totals else []
    return Grid(
        title, ["Origin", *(x for x, _ in columns)], rows, results=int(bool(totals)), **look
    )


@dataclass(eq=False)
class LiveSheet:
    name: str  # as wished: the workbook makes it safe and distinct
    title: str
    decimals: int  # of amounts
    blocks: list[Block | Grid] = field(default_factory=list)
