"""What only single claims can give: counts, and the layers below and above a cap."""

from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from ssreserve.arrays import Floats
from ssreserve.errors import bad_data, too_little_data
from ssreserve.notes import Note, assumption, has_note
from ssreserve.triangle.alignment import Alignment, align
from ssreserve.triangle.book import as_read
from ssreserve.triangle.core import Triangle, from_data
from ssreserve.triangle.line import Line
from ssreserve.triangle.measure import Count
from ssreserve.triangle.true_ages import at_true_ages
from ssreserve.wording import phrase

_Line = TypeVar("_Line", bound=Line)
_CLAIM = ["claim", "row"]  # numbers may start again in each origin


@dataclass(frozen=True)
class Histories:
    """`states` has each claim's totals to date, at each age at which it has a row.

    Its columns are the positions of the `sides`, and "open" if a status or a date gives that.
    """

    sides: list[Triangle]  # as read
    alignment: Alignment
    states: pd.DataFrame

    def summed(self, values: "pd.Series[Any]", side: int = -1) -> Floats:
        """In a side's cells, the sum over the claims of what each last had."""
        values = values.astype(float)
        changes = values - values.groupby(_CLAIM).shift(fill_value=0.0)
        sums, moved = np.zeros((2, *self.alignment.timeline.instants.shape))
        cells = tuple(values.index.get_level_values(x).to_numpy() for x in ("row", "column"))
        np.add.at(sums, cells, changes.to_numpy())
        np.add.at(moved, cells, np.abs(changes.to_numpy()))
        sums = sums.cumsum(axis=1)
        sums[np.abs(sums) <= 1e-12 * moved.cumsum(axis=1)] = 0.0  # rounding dust
        own = sums[np.ix_(self.alignment.rows[side], self.alignment.columns[side])]
        return np.where(self.sides[side].observed, own, np.nan)

    def totals(self, side: int) -> "pd.Series[float]":
        return self.states[side % len(self.sides)]


def histories_of(line: Line) -> Histories:
    """Of a line whose sides have ledgers. They are checked to add up to it."""
    sides = [as_read(side) for side in line.sides.values()]
    alignment = align(sides)
    timeline, frames = alignment.timeline, []
    for k, side in enumerate(sides):
        assert side.data.ledger is not None
        entries = side.data.ledger().rename(columns={"amount": k})
        if has_note(side.notes, "booked_negative"):
            entries[k] = -entries[k]
        row = np.searchsorted(timeline.origin_starts, entries.pop("origin"), side="right") - 1
        age = entries.pop("instant") - np.array(timeline.origin_starts)[row]
        column = np.searchsorted(timeline.age_months, age)
        frames.append(entries.assign(row=row, column=column)[column < len(timeline.ages)])
    joined = pd.concat(frames, join="outer", ignore_index=True)
    if not all("open" in frame for frame in frames):
        joined = joined.drop(columns="open", errors="ignore")
    joined["claim"] = pd.factorize(joined["claim"])[0]
    states = joined.groupby([*_CLAIM, "column"]).sum().groupby(_CLAIM).cumsum()
    if has_note(sides[-1].notes, "incurred_from_case"):
        states[1] += states[0]
    histories = Histories(sides, alignment, states)
    for k, side in enumerate(sides):
        gaps = np.abs(histories.summed(states[k], k) - side.cumulative)
        if (apart := gaps > 1e-5 * np.nanmax(np.abs(side.cumulative))).any():
            raise bad_data(
                f"Claim by claim, the rows do not add up to {side.timeline.name_cells(apart)}.",
                phrase("Check `claim`, and that each claim keeps one date of loss."),
                code="claims_do_not_add_up",
            )
    return histories


def shows_reports(line: Line) -> bool:
    """A listing of payments alone lacks the claims that are reported and not yet paid."""
    lead = line.lead
    return line.is_book or lead.measure == "incurred" or has_note(lead.notes, "loss_run")


def counts_of(
    line: Line, histories: Histories, cap: float = -np.inf
) -> tuple[dict[Count, Triangle], list[Note]]:
    """Of the claims that have been above the `cap`, with a note of how they are counted."""
    states, largest = histories.states, histories.totals(-1)
    counted = largest.groupby(_CLAIM).cummax() > cap
    chosen: dict[Count, pd.Series[bool]] = {}
    rules = []
    if shows_reports(line):
        chosen["reported"] = counted
        rules.append("reported from its first row" + (" above the cap" if cap > 0 else ""))
    if "open" in states:
        chosen["closed"] = counted & (states["open"] <= 0)
        paid = "" if rules else ", if it has a payment"
        rules.append(f"closed by its status or its date of closure{paid}")
    elif line.is_book:
        case = (largest - histories.totals(0)).abs()
        chosen["closed"] = counted & (case <= 1e-12 * largest.abs().max())
        rules.append("closed while it has no case reserve")
    data = replace(histories.sides[-1].data, notes=(), priors={}, measure="count")
    counts = {
        key: from_data(at_true_ages(replace(data, cumulative=histories.summed(claims))))
        for key, claims in chosen.items()
    }
    text = f"Each claim is counted as {', and as '.join(rules)}."
    return counts, [assumption(text, code="claims_counted")] if rules else []


def layer_of(line: _Line, histories: Histories, cap: float, layer: str) -> _Line:
    """Below the cap a claim with C to date has min(C, cap), and above it the rest."""
    if layer == "above" and not any((histories.totals(k) > cap).any() for k in (0, -1)):
        remedy = phrase('Lower `cap`, or read only `layer="below"`.')
        raise too_little_data(f"No claim is above {cap:,.15g}.", remedy, code="nothing_above_cap")
    label = f"{layer} {cap:,.15g}"
    text = phrase(
        "Each claim's total to date is split at {:,.15g}, and this is the part {} (`cap`). Any "
        "exposure is that of the whole.",
        cap,
        layer,
    )
    triangles = line.triangles
    for k, (key, side) in enumerate(zip(triangles, histories.sides, strict=False)):
        whole = side.cumulative
        below = whole - histories.summed((histories.totals(k) - cap).clip(lower=0), k)
        # Taken from the whole in turn, the two add up to it to the last bit.
        cells = below if layer == "below" else whole - below
        data = replace(side.data, cumulative=cells, layer=label)
        triangles[key] = from_data(at_true_ages(data.noting(assumption(text, code="layer"))))
    return line._holding(triangles).named(f"{line.name} {label}".strip())
