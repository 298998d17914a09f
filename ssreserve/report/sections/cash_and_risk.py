"""When the reserve is paid, the margins on it, and how far it may move in a year."""

from functools import partial

from ssreserve import plots
from ssreserve.analysis.one_year import one_year
from ssreserve.display.blocks import Blocks, Picture, Text, embedded
from ssreserve.report.context import ReportContext
from ssreserve.reserves.base import moments_of
from ssreserve.reserves.tables import marked
from ssreserve.reserves.valuation.schedule import why_not_cash

_OPEN_AMOUNTS = "After the last age they include the case reserves open there."


def is_discounted(context: ReportContext) -> bool:
    """Whether the risk measures are. Those of amounts that are not cash never are."""
    discount = context.options.discounting["discount"]
    return discount is not None and not why_not_cash(moments_of(context.forecast))


def cash_flows(context: ReportContext) -> Blocks:
    valuing = context.options.discounting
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
    basis = "discounted" if is_discounted(context) else "not discounted"
    yield Text(
        f"These figures are for the whole run-off, and are {basis}. They describe the model's "
        "distribution, and are not a calculation under any regulatory or accounting standard."
    )
    yield from embedded(result.blocks(context.options.margins.confidence))
    yield from result.notes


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
