"""When the reserve is paid, the margins on it, and how far it may move in a year."""

from functools import partial

from ssreserve import plots
from ssreserve.analysis.one_year import one_year
from ssreserve.display.numbers import percent
from ssreserve.report.content import Blocks, Chart, Fact, Facts, Picture, Place, Table, Text, tidy
from ssreserve.report.context import ReportContext, fold_if_long
from ssreserve.reserves.base import moments_of
from ssreserve.reserves.valuation.schedule import why_not_cash

_PLUS_MINUS = "± is the Monte Carlo standard error of the figure before it."
_OPEN_AMOUNTS = "After the last age they include the case reserves open there."


def is_discounted(context: ReportContext) -> bool:
    """Whether the risk measures are. Those of amounts that are not cash never are."""
    return context.options.discount is not None and not why_not_cash(moments_of(context.forecast))


def cash_flows(context: ReportContext) -> Blocks:
    refusal = why_not_cash(moments_of(context.forecast))
    if refusal and context.options.discount is None:  # nothing that was asked for is lacking
        yield Text("Not computed. " + str(refusal), "absent")
        return
    valuing = context.options.named("discount", "timing", "tail_delay")
    flows = context.forecast.cash_flows(
        levels=(0.05, 0.5, 0.95), draws=context.draws, seed=context.seed, **valuing
    )
    table = flows.summary()
    total, discounted = table.iloc[-1], context.options.discount is not None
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
    valued = ["discount_factor", "present_value"] if discounted else []
    table = table[["amount", "se"]].join(flows.quantiles()).join(table[["time", *valued]])
    yield Table(
        "Cash flows",
        table.rename(columns={"time": "years_to_payment"}),
        kinds={"years_to_payment": 2, "discount_factor": 4},
        caption="Quantiles are not discounted, and do not add up over periods.",
        charts=[Chart("column", ["amount", *valued[1:]], "Calendar period", "Amount")],
    )
    if context.several:
        yield Table("Cash flows by line", flows.by_line(), place="folded", grid=True)
    yield Table("Monte Carlo errors of the quantiles", flows.quantiles_mc_se(), place="workbook")
    yield from flows.notes


def _whether_cash(context: ReportContext) -> str:
    if any(line.triangle.measure is None for line in context.lines.values()):
        return " They are taken to be payments, as the data do not say what they measure."
    return ""


def risk(context: ReportContext) -> Blocks:
    result, options = context.risk, context.options
    basis = "discounted" if is_discounted(context) else "not discounted"
    yield Text(
        f"These figures are for the whole run-off, and are {basis}. They describe the model's "
        "distribution, and are not a calculation under any regulatory or accounting standard."
    )
    margins = options.margins
    capital = "as given" if margins.capital else "as the 99.5% margin"
    if margins.one_year_capital:
        capital = "as the 99.5% one-year value at risk"
    labels = {
        "best_estimate": "Best estimate",
        "standard_deviation": "Standard deviation of the draws",
        "capital": f"Capital today, {capital}",
        "cost_of_capital_margin": f"Cost-of-capital margin at {percent(options.cost_of_capital)}",
        "booked": "Booked reserve",
        "booked_percentile": "Chance that it is enough",
    }
    facts = []
    for name, value, error in result.totals().drop("reserve").itertuples():
        chance = name == "booked_percentile"
        size = f"{error:.1%}" if chance else context.amount(error)
        remark = f"± {size}" if error else ""
        facts.append(Fact(labels[name], value, "percent" if chance else "amount", remark))
    yield Facts(facts)
    yield Table(
        "Value at risk and margin",
        result.summary().drop(columns="margin_mc_se", errors="ignore"),
        caption=f"The margin is the value at risk less the best estimate. {_PLUS_MINUS}",
    )
    for by in ("line", "origin") if context.several else ("origin",):
        table = result.allocation(by, margins.confidence).drop(columns="value_at_risk_mc_se")
        yield Table(
            f"Allocation by {by} at {percent(margins.confidence)}",
            tidy(table),
            caption="Each part's mean when the total is at, or beyond, its value at risk. The "
            "parts add up.",
            place="open" if by == "line" else "folded",
        )
    yield Table("Capital and its cost by year", result.capital(), place="folded")
    yield from result.notes


def one_year_view(context: ReportContext) -> Blocks:
    result = one_year(context.fit, draws=context.draws, seed=context.seed)
    table = result.summary()
    total = table.iloc[-1]
    text = (
        "Over the next twelve months the estimated ultimate has a standard error of "
        f"{context.amount(total['one_year_se'])}, against {context.amount(total['se'])} to the end."
    )
    caption = ""
    if "value_at_risk" in total:
        rise = context.amount(total["value_at_risk"])
        text += f" There is a 0.5% chance that it rises by more than {rise}."
        caption = f"Value at risk is the rise in the estimate at 99.5%. {_PLUS_MINUS}"
    if total.get("status", "ok") != "ok":
        text += " Some origins are left out."
    yield Text(text)
    if context.several:
        yield Table("One-year result by line", tidy(result.by_line()), caption=caption)
    place: Place = "folded" if context.several else fold_if_long(table)
    yield Table("One-year result by origin", tidy(table), caption=caption, place=place)
    yield Table(
        "Run-off of the risk, as seen from today",
        result.run_off(),
        caption="The squares of the yearly errors add up to the square of the standard error.",
        charts=[Chart("line", ["one_year_se", "remaining_se"], "Year", "Standard error")],
    )
    yield from result.notes
