"""The analysis of change of net and ceded reserves. In every step, gross = net + ceded."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ssreserve.analysis.discounted_change import Basis, in_order
from ssreserve.analysis.roll_forward import REINSURANCE, RollForward
from ssreserve.display.basis import with_basis
from ssreserve.notes import Note, assumption
from ssreserve.reserves.forecast import Forecast
from ssreserve.reserves.reinsurance import gross_less_net, share_of_gross
from ssreserve.triangle.alignment import notes_by_line
from ssreserve.triangle.measure import Share

_LAST_STEP = assumption(
    "Every step is at the earlier ratios to gross, and a new origin is at today's. The change of "
    "reinsurance comes last.",
    code="reinsurance_changed",
)


def share_rolled(
    gross: RollForward,
    shares: Mapping[str, float],
    basis: Share,
    closing: Forecast | None = None,
    marked: Callable[[Iterable[Note]], Iterable[Note]] = tuple,
) -> RollForward:
    """Each step times its origin's share. Then one more, to any `closing` forecast.

    The gross's notes are `marked` as such.
    """

    def scaled(forecast: Any) -> Forecast:
        return share_of_gross(forecast, shares, basis)

    dates, forecasts, side, changes = gross._made_of
    notes = (*with_basis(marked(dates.notes), None), *[_LAST_STEP] * bool(closing))
    dates = replace(dates, closing=[x * shares for x in dates.closing], notes=notes)
    incurred = gross._incurred and share_rolled(gross._incurred, shares, basis)
    steps = {name: scaled(x) for name, x in changes.items()}
    steps |= {REINSURANCE: closing} if closing else {}
    draws = gross._draws.shape[1]
    return RollForward(dates, [*map(scaled, forecasts)], draws, gross._seed, side, incurred, steps)


class CededRollForward(RollForward):
    """One line's gross steps less its net ones. What was expected has no range."""

    def __init__(self, gross: Any, net: Any) -> None:
        self._gross, self._net, self._valued = gross, net, {}
        self.opening = gross_less_net(gross.opening, net.opening)
        self.closing = gross_less_net(gross.closing, net.closing)
        self._since, self._seed, self._labels = gross._since, gross._seed, gross._labels
        self._parts = [*dict.fromkeys([*gross._parts, *net._parts])]
        ours, theirs = gross._table, net._table.set_axis(gross._table.index)
        amounts = ours.select_dtypes(float).sub(theirs.select_dtypes(float), fill_value=0.0)
        status = ours["status"].where(theirs["status"].isin(["ok", "new"]), theirs["status"])
        self._table = ours.assign(**amounts, status=status)
        self._draws, self._has_range = np.zeros(gross._draws.shape), False
        sides = gross._incurred, net._incurred
        self._incurred = CededRollForward(*sides) if all(sides) else None
        notes = notes_by_line(["gross", "net"], [gross.notes, net.notes], "side")
        said = {note.sentence for note in notes}
        notes += [note for note in self.closing.notes if note.sentence not in said]
        self._notes = with_basis(notes, "ceded")

    def _discounted_rows(self, then: Basis, now: Basis) -> pd.DataFrame:
        gross, net = (x._discounted_rows(then, now) for x in (self._gross, self._net))
        return in_order(gross, self._parts) - in_order(net, self._parts)
