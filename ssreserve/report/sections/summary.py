"""The reserve and its range, and the same by other methods."""

from functools import partial

import numpy as np
import pandas as pd

from ssreserve.analysis.comparison import notes_by_method
from ssreserve.display.numbers import percent
from ssreserve.errors import ReservingError
from ssreserve.plots.reserve import MARKED, RANGES, draw_distribution, draw_exceedance, draw_totals
from ssreserve.report.content import Blocks, Bullets, Chart, Fact, Facts, Picture, Table, Text, tidy
from ssreserve.report.context import HUGE, ReportContext, fold_if_long
from ssreserve.reserves import monte_carlo
from ssreserve.reserves.portfolio import PortfolioForecast

_ERRORS = (
    "The standard error is that of prediction. Its square is the sum of the squares of the parts "
    "that follow it. CV is the error over the reserve. Nothing in the table is simulated."
)


def summary(context: ReportContext) -> Blocks:
    forecast, total = context.forecast, context.table.iloc[-1]
    yield _headline(context)
    yield Text(" ".join(_in_words(context)), "lead")
    if forecast.warnings:
        yield Bullets("Warnings", forecast.warnings, are_warnings=True)
    yield Picture(
        "Distribution of the total reserve",
        lambda ax: draw_distribution(ax, forecast, context.total, MARKED),
        f"{context.drawn}. The furthest 0.25% are off the chart.",
    )
    yield Picture(
        "Chance of exceeding an amount",
        lambda ax: draw_exceedance(ax, forecast, context.total, MARKED),
        "The scale of chances is logarithmic.",
    )
    if isinstance(forecast, PortfolioForecast):
        yield Table("Reserves by line", tidy(forecast.by_line()), kinds={"cv": "percent"})
    yield Table(
        "Reserves by origin",
        tidy(context.table),
        kinds={"cv": "percent"},
        caption=_ERRORS,
        charts=[Chart("column", ["reserve", "se"], "Origin", "Amount")],
    )
    yield _quantiles(context, total["reserve"])
    if isinstance(forecast, PortfolioForecast):
        yield from _portfolio(context, forecast)
    if findings := context.description.findings:
        yield Bullets("What the model found", findings)
    try:
        found = [context.diagnostics.verdict, *context.diagnostics.findings]
    except ReservingError as refusal:
        found = [f"There are no diagnostics. {refusal.problem}"]
    yield Bullets("What the diagnostics found", found)


def comparison(context: ReportContext) -> Blocks:
    result = context.comparison
    totals = result.totals([*RANGES, 0.995], context.draws, context.seed)
    tail = "tail" in context.forecast.by_period().index
    text = (
        "The first row is this report's model. The others are presets with their default options, "
        f"on the same data{' and without a tail' if tail else ''}. "
    )
    if context.several:
        text += "Mack is the chain ladder with Braun's correlations between the lines."
    else:
        text += "Mack and ODP are two models of the chain ladder."
    if context.cells > HUGE:
        text += " The triangles are large, so the other state-space presets are left out."
    yield Text(text)
    yield Picture(
        "Total reserve by method", partial(draw_totals, totals=totals), context.drawn + "."
    )
    table = totals[["reserve", "se", "cv", 0.75, 0.95, 0.995, "status"]].copy()
    table.insert(1, "difference", table["reserve"] - table["reserve"].iloc[0])
    yield Table(
        "Totals by method",
        tidy(table),
        kinds={"cv": "percent"},
        charts=[Chart("column", ["reserve", "se"], "Method", "Amount")],
    )
    for name, refusal in result.refusals.items():
        yield Text(f"{name} cannot fit. {refusal}", "absent")
    by_origin = result.summary()
    for figure, title in (("reserve", "Reserves"), ("se", "Standard errors")):
        yield Table(
            f"{title} by origin and method",
            pd.DataFrame(by_origin[figure]),
            place=fold_if_long(by_origin) if figure == "reserve" else "folded",
            grid=True,
        )
    known = set(context.forecast.notes)
    others = {
        name: [note for note in forecast.notes if note not in known]
        for name, forecast in result.forecasts.items()
    }
    yield from notes_by_method(others)


def _headline(context: ReportContext) -> Facts:
    total = context.table.iloc[-1]
    complete = total["status"] == "ok"
    basis = "Mean, not discounted" if complete else "Incomplete: some origins are left out"
    share = f"{total['cv']:.1%} of the reserve" if np.isfinite(total["cv"]) else ""
    facts = [Fact("Reserve", total["reserve"], remark=basis)]
    facts.append(Fact("Standard error", total["se"], remark=share))
    for level, value, error in zip(
        MARKED, *monte_carlo.quantiles(context.total, MARKED), strict=True
    ):
        remark = f"± {context.amount(error)} from simulation"
        facts.append(Fact(f"{percent(level)} quantile", value, remark=remark))
    return Facts(facts, headline=True)


def _in_words(context: ReportContext) -> list[str]:
    reserve, amount = context.table["reserve"].iloc[-1], context.amount
    low, high = map(amount, np.quantile(context.total, [0.05, 0.95]))
    words = [
        f"The {context.label} model puts the reserve at {amount(reserve)}, and gives a 90% chance "
        f"that the outcome lies between {low} and {high}."
    ]
    if context.label != "mack" and (ladder := context.comparison.forecasts.get("mack")):
        other = ladder.summary().iloc[-1]
        untailed = ", without a tail," if "tail" in context.forecast.by_period().index else ""
        words.append(
            f"The plain chain ladder{untailed} gives {amount(other['reserve'])}, with a standard "
            f"error of {amount(other['se'])}"
            + ("." if other["status"] == "ok" else ", leaving some origins out.")
        )
    figures = context.risk.totals()["value"]
    discounted = context.options.discount is not None
    if discounted:
        words.append(f"Discounted, the best estimate is {amount(figures['best_estimate'])}.")
    if "booked" in figures:
        words.append(
            f"The booked reserve of {amount(figures['booked'])} is enough in "
            f"{figures['booked_percentile']:.1%} of {'discounted ' if discounted else ''}outcomes."
        )
    return words


def _quantiles(context: ReportContext, reserve: float) -> Table:
    levels = sorted({0.05, 0.25, 0.5, 0.75, 0.9, 0.95, 0.975, 0.99, 0.995, *context.levels})
    values, errors = monte_carlo.quantiles(context.total, levels)
    rows = {"Quantile": values, "Less the reserve": values - reserve, "Monte Carlo error": errors}
    return Table(
        "Quantiles of the total reserve",
        pd.DataFrame.from_dict(rows, orient="index", columns=levels),
        caption=f"Not discounted; {context.drawn}.",
    )


def _portfolio(context: ReportContext, forecast: PortfolioForecast) -> Blocks:
    benefit = forecast.diversification(MARKED, context.draws, context.seed)
    yield Table(
        "Diversification",
        benefit.rename(index={"se": "Standard error"}),
        caption="The lines' separate figures added up, against the portfolio's. ± is the Monte "
        "Carlo standard error.",
    )
    yield Table("Correlation of the lines' reserves", forecast.line_correlation(), 2, grid=True)
    for name, line in context.lines.items():
        table = tidy(line.summary())
        yield Table(f"Reserves by origin: {name}", table, kinds={"cv": "percent"}, place="folded")
