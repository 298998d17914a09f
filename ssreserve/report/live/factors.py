"""From a triangle's amounts to its factors to ultimate: the factor exhibit, in formulas."""

from collections.abc import Callable
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ssreserve.arrays import Mask
from ssreserve.chainladder.exhibit import AVERAGES, SELECTED, TO_ULTIMATE, USED, factor_table
from ssreserve.chainladder.link_ratios import step_labels
from ssreserve.errors import is_number
from ssreserve.report.live.cells import (
    Cell,
    Grid,
    Shared,
    agree,
    by_origin,
    checked,
    formula,
    given,
    link,
    worked_out,
)
from ssreserve.report.live.ladders import Ladder
from ssreserve.triangle.core import Triangle
from ssreserve.triangle.nil_origins import usable_pairs

_NOT_AVERAGED = "In the average's place"
_NO_RATIO = "The age has no ratio: its factor is 1, or comes from the development across a gap."
_CURVE = "A fitted tail curve has no spreadsheet formula, and does not follow a changed factor."
_SUPPLIED = "The factor is the supplied pattern's, or its blend with the average."


class Amounts:
    """A triangle's cells. `columns` is ages × origins."""

    def __init__(self, triangle: Triangle) -> None:
        self.triangle = triangle
        self.columns = [_inputs(column) for column in triangle.cumulative.T]
        self.latest = [self.columns[j][i] for i, j in enumerate(triangle.latest_column)]
        self.exposure = [] if triangle.exposure is None else _inputs(triangle.exposure)

    def grid(self) -> Grid:
        triangle = self.triangle
        columns = [*zip(triangle.ages, self.columns, strict=True)]
        columns += [("Exposure", self.exposure)] if self.exposure else []
        caption = "The history is restated at the ages of the latest diagonal."
        caption *= triangle.data.restated is not None
        return by_origin("Cumulative amounts", triangle.origins, columns, caption=caption)


def _inputs(values: Any) -> list[Cell]:
    return [Cell() if np.isnan(x) else given(x) for x in values]


def counted(triangle: Triangle, method: Any) -> Mask:
    """The steps that its averages take. Mack's need a positive amount to start from."""
    starts = (triangle.cumulative[:, :-1] > 0) | getattr(method, "every_row", True)
    return usable_pairs(triangle.data) & starts


class _Step(NamedTuple):
    """The cells of each origin, from one age to the next."""

    before: list[Cell]
    after: list[Cell]
    counts: list[Cell]
    ratios: list[Cell]


class Ratios:
    """The link ratios under one set of exclusions, and their averages."""

    def __init__(self, amounts: Amounts, mask: Mask) -> None:
        self.amounts, self._steps = amounts, list[_Step]()
        for (before, after), column in zip(pairwise(amounts.columns), mask.T, strict=True):
            counts = [
                Cell() if "blank" in (x.role, y.role) else given(is_counted)
                for x, y, is_counted in zip(before, after, column, strict=True)
            ]
            self._steps.append(_Step(before, after, counts, [*map(_ratio, counts, before, after)]))

    def grids(self, whose: str) -> tuple[Grid, Grid]:
        """Of the ratios, and of which of them count."""
        triangle = self.amounts.triangle
        steps = [*zip(step_labels(triangle), self._steps, strict=True)]
        ratios = by_origin(
            f"Link ratios{whose}",
            triangle.origins,
            [(label, x.ratios) for label, x in steps],
            kind=4,
            caption="A ratio in brackets is excluded. An amount of zero or less has no ratio.",
        )
        counts = by_origin(
            f"Ratios that count{whose}",
            triangle.origins,
            [(label, x.counts) for label, x in steps],
            kind=0,
            caption="Type 0 to exclude a ratio, or 1 to restore it.",
        )
        return ratios, counts

    def average(self, key: str, k: int) -> Cell:
        """One of `AVERAGES`, at step k."""
        _, average, last, trimmed = AVERAGES[key]
        observed = self.amounts.triangle.observed
        # As for `keep_last`, development across a gap is one of the last.
        rows = np.flatnonzero(observed[:, k + 1] & observed[:, : k + 1].any(axis=1))[-(last or 0) :]
        if not rows.size:
            return Cell()
        before, after, counts, ratios = (x[rows[0] : rows[-1] + 1] for x in self._steps[k])
        if average in _WEIGHTED:
            return formula(*_WEIGHTED[average], counts, before, after)
        if all(np.isnan(x.number) for x in ratios):
            return Cell()
        return formula(*(_TRIMMED if trimmed else _UNWEIGHTED[average]), ratios)


def _ratio(counts: Cell, before: Cell, after: Cell) -> Cell:
    """An excluded one is a text, and so stays out of the averages."""
    if counts.role == "blank" or not before.number > 0:
        return Cell()
    return formula(
        'IF({0}=1,{2}/{1},"["&FIXED({2}/{1},4,TRUE)&"]")',
        # A spreadsheet rounds a half away from zero.
        lambda n, x, y: y / x if n == 1 else f"[{y / x * (1 + 1e-14):z.4f}]",
        counts,
        before,
        after,
    )


def _trimmed(ratios: Any) -> float:
    kept = np.sort(ratios[~np.isnan(ratios)])
    return (kept.sum() - kept[-1] - kept[0]) / (kept.size - 2) if kept.size > 2 else kept.mean()


_Formula = tuple[str, Callable[..., Any]]
_WEIGHTED: dict[str, _Formula] = {
    "volume": (
        "SUMPRODUCT({0},{2})/SUMPRODUCT({0},{1})",
        lambda n, x, y: np.nansum(n * y) / np.nansum(n * x),
    ),
    "regression": (
        "SUMPRODUCT({0},{1},{2})/SUMPRODUCT({0},{1},{1})",
        lambda n, x, y: np.nansum(n * x * y) / np.nansum(n * x * x),
    ),
}
_UNWEIGHTED: dict[str, _Formula] = {
    "simple": ("AVERAGE({})", np.nanmean),
    "geometric": ("GEOMEAN({})", lambda x: np.exp(np.log(x[~np.isnan(x)]).mean())),
}
_TRIMMED = "IF(COUNT({0})>2,(SUM({0})-MAX({0})-MIN({0}))/(COUNT({0})-2),AVERAGE({0}))", _trimmed


def factor_grids(
    ratios: Ratios, ladder: Ladder | None, whose: str, shared: Shared, other: Amounts | None
) -> tuple[list[Grid], list[Cell]]:
    """The factor exhibit, and each age's factor to ultimate. With no ladder, only the averages.

    `other` is the book's other side, from whose tail this one's may follow.
    """
    if ladder:
        table = factor_table(ladder.triangle, ladder.method, ladder.fit)
    else:
        table = factor_table(ratios.amounts.triangle)
    figures = dict(zip(table.frame.index, table.frame.to_numpy().tolist(), strict=True))
    steps = range(len(ratios.amounts.columns) - 1)
    rows = {
        x.words: [checked(ratios.average(key, k), figures[x.words][k]) for k in steps]
        for key, x in AVERAGES.items()
        if x.words in figures
    }
    grids, caption = list[Grid](), table.caption
    if ladder:
        average = AVERAGES[ladder.method.average].words
        tail = _tail(ladder, figures[USED][-1], ratios.amounts, other, shared, grids)
        rows |= _selection(ladder.method, rows[average], figures, tail)
        caption += f" The factor used is the {average.lower()} average, unless one is selected."
    header = ["Age", *table.header()[1:]]
    lines: list[Any] = [[words, *cells] for words, cells in rows.items()]
    grid = Grid(table.title + whose, header, lines, {}, 4, caption, 2 if ladder else 0)
    return [grid, *grids], rows.get(TO_ULTIMATE, [])


def _selection(
    method: Any, averages: list[Cell], figures: dict[str, list[float]], tail: Cell
) -> dict[str, list[Cell]]:
    """The rows under the averages."""
    reason = _CURVE if method.tail_from is not None else _SUPPLIED if _is_supplied(method) else ""
    selected = [given(x) for x in figures[SELECTED][:-1]]
    instead, used = [], []
    for average, own, figure in zip(averages, selected, figures[USED], strict=False):
        is_selected = not np.isnan(own.number)
        is_explained = is_selected or agree(average.number, figure)
        instead.append(Cell() if is_explained else worked_out(figure, reason or _NO_RATIO))
        otherwise = average if is_explained else instead[-1]
        if is_selected and (reason or average.role == "blank"):  # so no average stands behind it
            used.append(link(own))
        else:
            text = "IF(ISNUMBER({0}),{0},{1})"
            used.append(formula(text, lambda x, y: y if np.isnan(x) else x, own, otherwise))
    used.append(link(tail))
    onward = [link(used[-1])]
    for factor in used[-2::-1]:
        onward.append(formula("{}*{}", np.multiply, factor, onward[-1]))
    rows = {_NOT_AVERAGED: instead} if any(x.role == "value" for x in instead) else {}
    return rows | {SELECTED: [*selected, tail], USED: used, TO_ULTIMATE: onward[::-1]}


def _is_supplied(method: Any) -> bool:
    return any(getattr(method, name, None) for name in ("pattern", "incurred_pattern"))


def _tail(
    ladder: Ladder,
    figure: float,
    own: Amounts,
    other: Amounts | None,
    shared: Shared,
    grids: list[Grid],
) -> Cell:
    """A tail that follows the other side's has its workings added to the `grids`."""
    method = ladder.method
    if ladder.follows is None or other is None:
        if agree(typed := method.tail if is_number(method.tail) else 1.0, figure):
            return shared.given((own.triangle.measure, typed), typed)
        return worked_out(figure, _CURVE if method.asks_for_tail else _SUPPLIED)
    side = other.triangle.measure
    theirs = shared.given((side, ladder.follows), ladder.follows)
    latest = dict(zip(other.triangle.origins, other.latest, strict=True))
    origin, mine, yours = next(
        (
            (origin, link(x), link(latest[origin]))
            for origin, x in zip(own.triangle.origins, own.latest, strict=True)
            if x.number > 0 and latest.get(origin, Cell()).number > 0
        ),
        ("", Cell(), Cell()),
    )
    tail = checked(formula("{}*{}/{}", lambda t, y, x: t * y / x, theirs, yours, mine), figure)
    header = ["Origin", f"Latest {side}", f"Tail of {side}", f"Latest {ladder.side}", "Tail"]
    caption = "It takes the oldest origin to the ultimate that the other side gives it."
    kinds: dict[str, Any] = {header[2]: 4, "Tail": 4}
    grids.append(
        Grid("The tail", header, [[origin, yours, theirs, mine, tail]], kinds, caption=caption)
    )
    return link(tail)
