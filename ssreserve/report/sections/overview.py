"""Two pages for a board: the reserve and its range, its movement, the judgements and the doubts.

They are in plain words, and each list is cut to the room that it has on A4 or Letter.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ssreserve.analysis.roll_forward import REINSURANCE, step_words, valued_tables
from ssreserve.arrays import Floats
from ssreserve.display.basis import BASES
from ssreserve.display.blocks import Blocks, Bullets, Fact, Facts, Picture, Table, Text, capitalised
from ssreserve.display.numbers import fixed, percent
from ssreserve.errors import ReservingError
from ssreserve.plots import style
from ssreserve.plots.change import draw_steps
from ssreserve.plots.reserve import RANGES, draw_distribution, draw_totals
from ssreserve.report.context import ReportContext
from ssreserve.report.sections.attention import points_for_attention
from ssreserve.report.sections.judgements import clipped, main_judgements
from ssreserve.reserves.base import moments_of
from ssreserve.reserves.monte_carlo import sample_quantiles
from ssreserve.reserves.valuation.risk import CAPITAL_LEVEL
from ssreserve.review.core import is_reinsured
from ssreserve.review.queries import names_previous

_MOST_ROWS, _LONGEST_NAME = 12, 30
_LARGEST_IN_FULL = 1e7
_UNITS = {1e3: "thousands", 1e6: "millions", 1e9: "billions", 1e12: "trillions"}
_LOW, _HIGH = RANGES[0], RANGES[-1]
_LEVELS = [*RANGES, CAPITAL_LEVEL]
_HEADINGS = {
    "case": "Case reserves",
    "ibnr": "Further allowance",
    _LOW: "Low (5%)",
    _HIGH: "High (95%)",
    CAPITAL_LEVEL: "1 in 200",
}
_STILL_TO_COME = {
    "incurred": "the cost of claims that is still to be reported, beyond the case reserves",
    "count": "the number of claims that are still to come",
}
_STEPS = {
    "restatement": "Past data corrected",
    "unwind": "Interest on the reserve",
    "payments": "Claims paid",
    "experience": "Claims against expected",
    "re_estimation": "Estimates updated",
    "judgements": "Judgements changed",
    "new_origin": "New claims",
    REINSURANCE: "Reinsurance changed",
    "lines": "Lines added or removed",
    "rates": "Discount rates changed",
}


class _Row(NamedTuple):
    label: str
    members: Floats  # 1 for each line or origin that it adds up
    is_subtotal: bool = False


class _Unit:
    """Large amounts are rounded in sentences, and tables give them in thousands or more."""

    def __init__(self, context: ReportContext) -> None:
        largest = np.nanmax(context.table.iloc[-1][["reserve", "se"]].astype(float).abs())
        self.size = next((x for x in (1, *_UNITS) if largest < x * _LARGEST_IN_FULL), max(_UNITS))
        self.words = f", in {_UNITS[self.size]}" if self.size > 1 else ""
        self.places = 0 if self.size > 1 else context.decimals

    def amount(self, value: float) -> str:
        return style.short_amount(value, 4) if self.size > 1 else fixed(value, self.places)

    def fact(self, label: str, value: float, remark: str) -> Fact:
        return Fact(label, self.amount(value) if self.size > 1 else value, remark=remark)

    def table(self, title: str, frame: pd.DataFrame, **look: Any) -> Table:
        scaled = frame.apply(lambda x: x if x.name == "status" else x / self.size)
        return Table(title + self.words, scaled, self.places, **look)

    def moved(self, change: float) -> str:
        if not round(change / self.size, self.places):
            return "not moved"
        return f"{'risen' if change > 0 else 'fallen'} by {self.amount(abs(change))}"


def overview(context: ReportContext) -> Blocks:
    by = "line" if context.several else "claims_of"
    rows = _line_rows(context) if context.several else _origin_rows(context)
    table = _figures(context, rows).rename_axis(by)
    yield _headline(context, table.iloc[-1])
    yield Text(" ".join(_in_words(context, table.iloc[-1])), "lead")
    yield _reserves(context, table, rows)
    if context.has_range:
        yield from _pictures(context, table.iloc[:-1][[not x.is_subtotal for x in rows]])
    yield Text("Movement since the last review", "heading")
    has_moved = names_previous(context.review) and "change" not in context.review.get("skip")
    try:
        yield from (
            _movement(context)
            if has_moved
            else [Text("None is shown, as no earlier review is compared.")]
        )
    except ReservingError:
        has_moved = False
        yield Text("It could not be worked out. The section on the change says why.", "absent")
    yield Text("Main judgements", "heading")
    yield main_judgements(context)
    yield Text(title := "What needs attention", "heading")
    points = points_for_attention(context, context.change if has_moved else None)
    if points:
        yield Bullets(title, points, are_warnings=True)
    yield Text(
        "The sections that follow have the detail." if points else "No check raised a doubt."
    )


def _line_rows(context: ReportContext) -> list[_Row]:
    """Each line, under its group if it has one. Failing room, the groups, or the largest."""
    moments = moments_of(context.forecast)
    names, alone = moments.members("line")
    groups = [_Row(*pair) for pair in zip(*moments.members("group"), strict=True)]
    rows = []
    for label, members, _ in groups:
        if moments.lines[int(members.argmax())].group:
            rows += [_Row(names[k], alone[k]) for k in np.flatnonzero(members)]
            rows.append(_Row(label, members, True))
    # Above a subtotal, a line would seem to be part of it.
    rows += [_Row(x.name, alone[k]) for k, x in enumerate(moments.lines) if not x.group]
    if len(rows) <= _MOST_ROWS or len(groups) <= _MOST_ROWS:
        return rows if len(rows) <= _MOST_ROWS else groups
    sizes = np.abs([moments_of(line).reserves.sum() for line in context.lines.values()])
    groups.sort(key=lambda row: -row.members @ sizes)
    others = np.sum([row.members for row in groups[_MOST_ROWS - 1 :]], axis=0)
    return [*groups[: _MOST_ROWS - 1], _Row(f"{others.sum():.0f} other lines", others)]


def _origin_rows(context: ReportContext) -> list[_Row]:
    """The oldest origins share a row, if there is no room for each."""
    origins = moments_of(context.forecast).origins
    alone, old = np.eye(len(origins)), max(len(origins) - _MOST_ROWS + 1, 1)
    first = _Row(f"Up to {origins[old - 1]}" if old > 1 else origins[0], alone[:old].sum(axis=0))
    return [first, *map(_Row, origins[old:], alone[old:])]


def _figures(context: ReportContext, rows: Sequence[_Row]) -> pd.DataFrame:
    """Of each row, and then of the total. A row's quantiles are those of its own sum."""
    forecast: Any = context.forecast
    parts = forecast.by_line() if context.several else context.table
    members = np.array([row.members for row in rows])
    amounts = parts.filter(["case", "ibnr", "reserve"] if "ibnr" in context.table else ["reserve"])
    if context.is_discounted:
        payments = context.payments
        places = payments.lines if context.several else payments.origins
        values = np.bincount(places, payments.present_values, len(parts) - 1)
        amounts = amounts.assign(discounted=[*values, values.sum()])
    table = pd.DataFrame(members @ amounts.iloc[:-1].fillna(0).to_numpy(), columns=amounts.columns)
    table.loc[len(rows)] = amounts.iloc[-1]
    if context.has_range:
        sample: Any = context.sample
        draws = np.nan_to_num(sample.by_line if context.several else sample.by_origin)
        quantiles = [sample_quantiles(x, _LEVELS) for x in (*members @ draws.T, sample.total)]
        table = table.join(pd.DataFrame(quantiles, columns=_LEVELS))
    statuses = parts["status"].to_numpy()
    is_blank = members @ (statuses[:-1] != "not projected") == 0
    table.loc[np.append(is_blank, False)] = np.nan
    lacking = members @ np.isin(statuses[:-1], ["not projected", "incomplete"]) > 0
    table["status"] = np.where([*lacking, statuses[-1] != "ok"], "incomplete", "ok")
    labels = [clipped(x.label, _LONGEST_NAME, 6) + ", subtotal" * x.is_subtotal for x in rows]
    return table.set_axis([*labels, "total"])


def _headline(context: ReportContext, total: "pd.Series[Any]") -> Facts:
    basis = "Not discounted" if total["status"] == "ok" else "INCOMPLETE: lacks claims"
    unit = _Unit(context)
    facts = [unit.fact(capitalised(context.reserve_name), total["reserve"], basis)]
    if context.is_discounted:
        facts.append(unit.fact("Discounted", total["discounted"], "Its value today"))
    if context.margins.booked is not None:
        facts.append(unit.fact("Booked", context.margins.booked, "In the accounts"))
    if context.has_range:
        low, high = (unit.amount(total[level]) for level in (_LOW, _HIGH))
        facts.append(Fact("Likely range", f"{low} to {high}", remark="9 outcomes in 10"))
        facts.append(unit.fact("Severe outcome", total[CAPITAL_LEVEL], "Exceeded 1 time in 200"))
    return Facts(facts, headline=True)


def _in_words(context: ReportContext, total: "pd.Series[Any]") -> list[str]:
    amount, measures = _Unit(context).amount, (x.triangle.measure for x in context.lines.values())
    what = _STILL_TO_COME.get(max(map(str, measures)), "what is still to be paid on claims so far")
    reserve = amount(total["reserve"]) + (f", {BASES[context.basis]}," if context.basis else "")
    words = [f"The reserve of {reserve} is the best estimate of {what}.", *_reinsured(context)]
    if not context.has_range:
        return [*words, "It has no range."]
    level, totals = context.margins.confidence, context.risk.totals()["value"]
    margin = context.risk.summary()["margin"].to_dict()[level]
    basis = "the discounted reserve" if context.is_discounted else "it"
    words.append(
        f"To be enough in {percent(level)} of outcomes, {basis} needs a margin of {amount(margin)}."
    )
    if "booked" in totals:
        words.append(
            f"The booked reserve of {amount(totals['booked'])} is enough in "
            f"{totals['booked_percentile']:.1%} of {'discounted ' * context.is_discounted}outcomes."
        )
    if context.several:
        sample: Any = context.sample
        saving = np.quantile(sample.by_line, CAPITAL_LEVEL, axis=0).sum() - total[CAPITAL_LEVEL]
        if saving > 0:
            words.append(
                "The lines are unlikely all to go wrong at once, so the severe outcome is "
                f"{amount(saving)} less than the sum of their own."
            )
    return [*words, "The range is itself an estimate, and rests on what has happened before."]


def _reinsured(context: ReportContext) -> list[str]:
    if not is_reinsured(context.review) or "reinsurance" in context.review.get("skip"):
        return []
    try:
        total = context.reinsurance.summary().iloc[-1]
    except ReservingError:
        return ["Gross, ceded and net could not all be worked out. Their section says why."]
    gross, ceded, net = map(_Unit(context).amount, total[["gross", "ceded", "net"]])
    return [f"Of {gross} gross, reinsurers bear {ceded} (ceded), which leaves {net} net."]


def _reserves(context: ReportContext, table: pd.DataFrame, rows: Sequence[_Row]) -> Table:
    table, notes = table.drop(columns=list(RANGES[1:-1]), errors="ignore"), []
    if "ibnr" in table:
        notes.append(
            "Case reserves are set on known claims. The further allowance is for claims not yet "
            "reported and for changes in those reserves, so it can be negative."
        )
    if context.has_range:
        notes.append(
            "One outcome in 20 is below the low, and one above the high. The ranges are not "
            "discounted, and do not add up."
        )
    marks = [*(row.is_subtotal for row in rows), False]
    return _Unit(context).table(
        f"The reserve by {'line' if context.several else 'period of the claims'}",
        table,
        caption=" ".join(notes),
        flags=pd.DataFrame({"reserve": marks}, table.index),
        words=_HEADINGS,
    )


def _pictures(context: ReportContext, table: pd.DataFrame) -> Blocks:
    def ranges(ax: Any) -> None:
        draw_totals(ax, table.rename(partial(clipped, most=18, end=6)), "Reserve")
        style.titles(ax, "Amount")

    def outcomes(ax: Any) -> None:
        draw_distribution(ax, context.forecast, context.sample.total, (_LOW, _HIGH), "Reserve")
        style.titles(ax, "Total", "More likely →")
        ax.set_yticks([])

    yield Picture(f"The range of each {'line' if context.several else 'period'}", ranges)
    yield Picture("How likely each total is", outcomes)


def _movement(context: ReportContext) -> Blocks:
    change, unit = context.change, _Unit(context)
    columns = {"reserve": _steps(change.reserves())}
    if context.is_discounted and "discounted" in valued_tables(change):
        columns["discounted"] = _steps(change.discounted())
    table = pd.DataFrame(columns).reindex(["opening", *_STEPS, "closing"])
    opening, closing = table["reserve"][["opening", "closing"]].map(unit.amount)
    costs = _steps(change.summary())
    apart = ["opening", "new_origin", REINSURANCE, "lines", "closing"]
    earlier = unit.moved(moved := costs.drop(apart, errors="ignore").sum())
    earlier += ", before the change in reinsurance" * (REINSURANCE in costs)
    if round((judged := costs.get("judgements", 0.0)) / unit.size, unit.places):
        # The two can offset each other.
        earlier += f". Without the changes of judgement it would have {unit.moved(moved - judged)}"
    words = [
        f"The reserve has gone from {opening} to {closing}.",
        f"The estimated cost of earlier claims has {earlier}.",
    ]
    if "margins" in valued_tables(change):
        words.append(f"The margin has {unit.moved(change.margins()['margin_change'].iloc[-1])}.")
    if "status" in change.reserves():
        words.append("At one date or both, some claims have no estimate.")
    yield Text(" ".join(words))
    labels = _STEPS | {
        end: f"Reserve at {moments_of(getattr(change, end)).valuation}"
        for end in ("opening", "closing")
    }
    if step_words(change)["payments"] != "Payments":
        labels["payments"] = step_words(change)["payments"]
    is_end = table.index.isin(["opening", "closing"])
    is_shown = is_end | (table.fillna(0) / unit.size).round(unit.places).any(axis=1)
    flags = pd.DataFrame({"reserve": is_end}, table.index)[is_shown]
    table = table[is_shown].rename(labels).rename_axis("step")
    yield unit.table("From that reserve to this", table, flags=flags)
    steps = table["reserve"].dropna() / unit.size
    yield Picture(
        "The same, not discounted" if "discounted" in table else "The same, drawn",
        partial(draw_steps, steps=steps, decimals=unit.places),
    )


def _steps(table: pd.DataFrame) -> "pd.Series[float]":
    """The total's, with the changes of settings as one step."""
    total = table.drop(columns="status", errors="ignore").iloc[-1]
    is_own = total.index.isin(["opening", *_STEPS, "closing"])
    settings = pd.Series({"judgements": total[~is_own].sum()})
    return pd.concat([total[is_own], settings]) if not is_own.all() else total
