"""Berquist and Sherman's (1977) two adjustments: the history as today's practice would have it.

Settlement. Origin i has N_i claims in all, and the newest origin at age j has closed the share d_j
of its own. So N_i·d_j would have closed by then. Their payments are read off origin i's own curve
of paid against closed, which is exponential from one age to the next.

Case reserves. The newest origin k at age j holds the average A_j for an open claim. At the yearly
trend r in severity, origin i would have had the incurred claims

    paid_ij + open_ij · A_j / (1 + r)^(years from i to k).

Under both, the payments and open counts in that formula are the restated ones.
"""

from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from ssreserve.arrays import Floats, quotient
from ssreserve.counts.cells import Cells, last_rows, require_counts_in, require_measures
from ssreserve.counts.changes import with_warnings
from ssreserve.errors import require_number
from ssreserve.notes import assume_of, assumption
from ssreserve.options import Options, option
from ssreserve.triangle.core import Triangle
from ssreserve.triangle.data import require_true_amounts
from ssreserve.triangle.line import SIDES, Line, Side
from ssreserve.wording import Option, phrase

_OTHERWISE = "give the option only to lines that have them"


@dataclass(frozen=True, kw_only=True)
class Adjustments(Options):
    heading = "Claim counts"
    is_scoped = True

    adjust_case: float | None = option(
        None, "RATE", "Restate past case reserves at today's strength, by this trend in severity."
    )
    adjust_settlement: bool | None = option(
        None, "", "Restate past payments at today's speed of settlement."
    )

    def __post_init__(self) -> None:
        if self.adjust_case is not None:
            require_number(Option("adjust_case"), self.adjust_case, -0.5, 1)

    def __bool__(self) -> bool:
        return bool(self.sides)

    @property
    def sides(self) -> list[Side]:
        """Those that are restated."""
        return list(compress(SIDES, (self.adjust_settlement, self.adjust_case is not None)))

    def of_side(self, side: Side) -> "Adjustments":
        """Those that move one side of a book. Closing a claim leaves its incurred amount."""
        if side == "paid":
            return replace(self, adjust_case=None)
        return NO_ADJUSTMENTS if self.adjust_case is None else self

    def applied(self, line: Line) -> Line:
        """The line restated, with a warning on any side that is left distorted.

        Each origin keeps its latest amounts, and the counts stay as they are given.
        """
        restated, held = with_warnings(line, self.sides), line.triangles
        if self.adjust_settlement:
            cells = _cells_for("adjust_settlement", line, "paid", ["reported", "closed"])
            text = phrase(
                "Past payments are restated at the latest diagonal's disposal rates "
                "(`adjust_settlement`)."
            )
            restated["paid"] = _with_history(held["paid"], _at_todays_speed(cells).paid, text)
        if self.adjust_case is not None:
            cells = _cells_for("adjust_case", line, "incurred", ["paid", "open"])
            cells = _at_todays_speed(cells) if self.adjust_settlement else cells
            years = np.array(held["incurred"].timeline.origin_starts) / 12
            amounts = _at_todays_strength(cells, (1 + self.adjust_case) ** (years - years[-1]))
            text = phrase(
                "Past case reserves are restated at the latest diagonal's average for an open "
                "claim, less a trend in severity of {:.4g}% a year (`adjust_case`).",
                100 * self.adjust_case,
            )
            restated["incurred"] = _with_history(held["incurred"], amounts, text)
        return line.with_triangles(restated)


def _cells_for(keyword: str, line: Line, side: Side, needs: list[str]) -> Cells:
    require_measures(line, [side, *needs], Option(keyword), _OTHERWISE)
    triangle = line.triangles[side]
    require_true_amounts(triangle.data, Option(keyword))
    cells, timeline = Cells.of(line, triangle), triangle.timeline
    today = triangle.observed & (timeline.instants == timeline.valuation)
    require_counts_in(cells, needs, triangle, today, Option(keyword))
    return cells


def _at_todays_speed(cells: Cells) -> Cells:
    ultimates = cells.ultimate_counts[:, None]
    rates = quotient(cells.closed, ultimates)
    closed = ultimates * rates[last_rows(~np.isnan(rates)), np.arange(rates.shape[1])]
    paid = np.array(list(map(_paid_when, closed, cells.closed, cells.paid)))
    is_same = np.isclose(closed, cells.closed, rtol=1e-12, atol=0)
    closed = np.where(is_same, cells.closed, closed)
    return cells._replace(
        paid=np.where(is_same, cells.paid, paid),
        open=np.where(is_same, cells.open, np.maximum(cells.reported - closed, 0)),
        closed=closed,
    )


def _paid_when(wanted: Floats, closed: Floats, paid: Floats) -> Floats:
    """What one origin had paid when it had closed the `wanted` numbers of claims.

    Before its first age the curve runs on. After its latest nothing is known, and it stays level.
    """
    known = ~np.isnan(closed + paid)
    if known.sum() < 2:
        return np.full(wanted.shape, np.nan)
    x, y = np.maximum.accumulate(closed[known]), paid[known]  # a claim may reopen
    k = np.clip(np.searchsorted(x, wanted) - 1, 0, x.size - 2)
    along = np.minimum(quotient(wanted - x[k], x[k + 1] - x[k], 1.0), 1.0)
    growth = quotient(y[k + 1], y[k])
    # Where payments are nil or fall there is no exponential to follow, and the line is straight.
    curved = y[k] * np.where(growth > 1, growth, 1.0) ** along
    straight = np.interp(wanted, np.append(0.0, x), np.append(0.0, y))
    is_curved = (growth > 1) & (x[k + 1] > x[k])
    return np.where(known, np.where(is_curved, curved, straight), np.nan)


def _at_todays_strength(cells: Cells, severity: Floats) -> Floats:
    """`severity` is each origin's index."""
    averages = cells.average_case / severity[:, None]
    today = averages[last_rows(~np.isnan(averages)), np.arange(averages.shape[1])]
    return cells.paid + np.where(cells.open == 0, 0.0, cells.open * today * severity[:, None])


def _with_history(triangle: Triangle, amounts: Floats, text: str) -> Triangle:
    """An amount that has to stay as it is cannot be set against restated ones."""
    timeline, given = triangle.timeline, triangle.cumulative
    is_latest = np.arange(given.shape[1]) == triangle.latest_column[:, None]
    stays = is_latest | np.isnan(amounts) | ~triangle.observed
    is_past = triangle.observed & (timeline.instants < timeline.valuation)
    unlike = stays & is_past & ~np.isclose(amounts, given, rtol=1e-9, atol=0)
    excluded = triangle.excluded | unlike | np.pad(unlike[:, :-1], ((0, 0), (1, 0)))
    notes = assume_of(
        timeline.name_cells(unlike),
        "An amount that has no count, or is its origin's last, is not restated, and its ratios are "
        "left out: {}.",
        "not_restated",
    )
    return triangle.replaced(
        cumulative=np.where(stays, given, amounts),
        excluded=excluded & triangle.observed,
        notes=(*triangle.notes, assumption(text, code="history_adjusted"), *notes),
    )


NO_ADJUSTMENTS = Adjustments()
