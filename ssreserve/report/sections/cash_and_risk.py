"""When the reserve is paid, the margins on it, and how far it may move in a year."""

from functools import partial

import pandas as pd

from ssreserve import plots
from ssreserve.analysis.one_year import one_year
from ssreserve.display.blocks import Blocks, Picture, Table, Text, embedded
from ssreserve.display.numbers import percent
from ssreserve.report.context import ReportContext
from ssreserve.reserves.base import moments_of
from ssreserve.reserves.tables import marked
from ssreserve.reserves.valuation.schedule import why_not_cash

_OPEN_AMOUNTS = "After the last age they include the case reserves open there."


def cash_flows(context: ReportContext) -> Blocks:
    valuing = context.discounting
    refusal, discounted = (
        why_not_cash(moments_of(context.forecast)),
        valuing["discount"] is not None,
    )
    if refusal and not discounted:  # nothing that was asked for is lacking
        yield Text("Not computed. " + str(refusal), "absent")
        return
    flows = context.forecast.cash_flows(
        levels=(0.05, 0.5, 0.95), draws=context.draws, seed=context.seed, **valuing
    )
    total = flows.summary().iloc[-1]
    yield Text(
        f"The expected amounts add up to the reserve of {context.amount(total['amount'])}, and "
        f"fall due in {total['time']:.1f} years on average. "
        + (
            f"Their present value is {context.amount(total['present_value'])}."
            if discounted
            else "Nothing is discounted."
        )
        + _whether_cash(context)
        + (f" {_OPEN_AMOUNTS}" if context.open_tail else "")
    )
    yield Picture("Amounts by future period", partial(plots.cash_flows, flows), context.drawn + ".")
    yield from embedded(flows.blocks())
    yield from flows.notes


def _whether_cash(context: ReportContext) -> str:
    if any(line.triangle.measure is None for line in context.lines.values()):
        return " They are taken to be payments, as the data do not say what they measure."
    return ""


def risk(context: ReportContext) -> Blocks:
    result = context.risk
    basis = "discounted" if context.is_discounted else "not discounted"
    yield Text(
        f"These figures are for the whole run-off, and are {basis}. They describe the model's "
        "distribution, and are not a calculation under any regulatory or accounting standard."
    )
    yield from embedded(result.blocks(context.margins.confidence))
    yield from result.notes


def diversification(context: ReportContext) -> Blocks:
    """Each line's margin by itself, beside its share of the total's margin and of its capital."""
    result, level, moments = context.risk, context.margins.confidence, moments_of(context.forecast)
    draws = result.draws()[[f"line {x.name}" for x in moments.lines]].to_numpy()
    for by in moments.kinds[1:]:
        parts = result.allocation(by, level)
        own = pd.DataFrame(draws @ moments.members(by)[1].T).quantile(level).to_numpy()
        by_itself = [*own, own.sum()] - parts["best_estimate"]
        table = parts[["best_estimate"]].assign(
            margin_alone=by_itself,
            saving=by_itself - parts["margin"],
            margin=parts["margin"],
            share_of_margin=parts["margin"] / parts["margin"].iloc[-1],
            capital=parts["capital"],
            share_of_capital=parts["capital"] / parts["capital"].iloc[-1],
            status=parts["status"],
        )
        if by == "line":
            alone, together = table[["margin_alone", "margin"]].iloc[-1].map(context.amount)
            yield Text(
                f"By themselves, the lines' margins at {percent(level)} add up to {alone}. The "
                f"total's is {together}. These figures are "
                f"{'' if context.is_discounted else 'not '}discounted."
            )
        yield Table(
            f"Each {by}'s share of the margin and of capital",
            table,
            kinds={"share_of_margin": "percent", "share_of_capital": "percent"},
            caption=f"A {by}'s margin is its mean excess when the total is at its value at risk. "
            "Every column adds up.",
        )


def one_year_view(context: ReportContext) -> Blocks:
    result = one_year(context.fit, draws=context.draws, seed=context.seed)
    total = result.summary().iloc[-1]
    text = (
        "Over the next twelve months the estimated ultimate has a standard error of "
        f"{context.amount(total['one_year_se'])}, against {context.amount(total['se'])} to the end"
    )
    text = marked(text, total["status"]) + "."
    if "value_at_risk" in total:
        rise = context.amount(total["value_at_risk"])
        text += f" There is a 0.5% chance that it rises by more than {rise}."
    yield Text(text)
    yield from embedded(result.blocks())
    yield from result.notes
