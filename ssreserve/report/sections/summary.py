"""The reserve and its range, and the same by other methods."""

from contextlib import suppress
from functools import partial

import numpy as np
import pandas as pd

from ssreserve.analysis.comparison import Comparison, compare, notes_by_method
from ssreserve.display.numbers import percent
from ssreserve.errors import ReservingError
from ssreserve.notes import has_note
from ssreserve.plots.reserve import MARKED, RANGES, draw_distribution, draw_exceedance, draw_totals
from ssreserve.report.content import Blocks, Bullets, Chart, Fact, Facts, Picture, Table, Text, tidy
from ssreserve.report.context import HUGE, ReportContext, fold_if_long
from ssreserve.report.sections.cash_and_risk import is_discounted
from ssreserve.report.sections.ultimates import range_in_words
from ssreserve.reserves import monte_carlo
from ssreserve.reserves.base import BaseForecast
from ssreserve.reserves.portfolio import PortfolioForecast
from ssreserve.wording import phrase

_ERRORS = (
    "The standard error is that of prediction. Its square is the sum of the squares of the parts "
    "that follow it. CV is the error over the reserve. Nothing in the table is simulated."
)
_PARTS = (
    "Paid, case reserve and IBNR add up to the ultimate, and the reserve is the last two. IBNR is "
    "for claims not yet reported and for changes in case reserves, so it can be negative."
)
_OF_BOOKS = (
    "Every reserve is the ultimate less paid. A forecast on paid alone leaves out what is still "
    "open at the last age, unless its tail covers that; one on incurred alone is its IBNR plus "
    "today's case reserves."
)


def summary(context: ReportContext) -> Blocks:
    forecast, total = context.forecast, context.table.iloc[-1]
    if not context.has_range:
        yield from _without_range(context)
        return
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
        if context.books:
            yield Table("From paid to ultimate, by line", _parts(forecast.by_line()))
        yield Table("Reserves by line", _errors(forecast.by_line()), kinds={"cv": "percent"})
    if context.books:
        chart = Chart("column", ["paid", "case", "ibnr"], "Origin", "Amount")
        yield Table("From paid to ultimate", _parts(context.table), caption=_PARTS, charts=[chart])
    yield Table(
        "Reserves by origin",
        _errors(context.table),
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
        found = ["There are no diagnostics. " + refusal.problem]
    yield Bullets(f"What the diagnostics{context.of_range_model} found", found)


def _without_range(context: ReportContext) -> Blocks:
    """The expected amounts alone, as of a single diagonal."""
    table = context.table
    reserve = Fact("Reserve", table["reserve"].iloc[-1], remark="Mean, not discounted; no range")
    yield Facts([reserve], headline=True)
    yield Bullets("Warnings", context.forecast.warnings, are_warnings=True)
    amounts = table[["latest", "ultimate", "reserve", "status"]]
    yield Table("Reserves by origin", _parts(table) if context.books else tidy(amounts))


def comparison(context: ReportContext) -> Blocks:
    result = context.comparison
    first = "two rows are" if context.other_ultimate else "row is"
    text = f"The first {first} the chosen model. "
    text += "The others are presets with their default options, on the same data"
    presets = [x for name, x in result.forecasts.items() if name != context.label]
    if any(has_note(x.notes, "own_tail") for x in presets):
        text += ". Of them, only auto has a tail, which is its own. "
    elif "tail" in context.forecast.by_period().index:
        text += " and without a tail. "
    else:
        text += ". "
    if context.books:
        text += _OF_BOOKS
    elif context.several:
        text += "Mack is the chain ladder with Braun's correlations between the lines."
    else:
        text += "Mack and ODP are two models of the chain ladder."
    if context.cells > HUGE:
        text += " The triangles are large, so the other state-space presets are left out."
    yield Text(text)
    yield from totals_of(context, result, "method")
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


def totals_of(context: ReportContext, result: Comparison, kind: str) -> Blocks:
    """Each method's reserve and range, and its difference from the chosen model's."""
    totals = result.totals([*RANGES, 0.995], context.draws, context.seed)
    yield Picture(
        f"Total reserve by {kind}", partial(draw_totals, totals=totals), context.drawn + "."
    )
    table = totals[["reserve", "se", "cv", 0.75, 0.95, 0.995, "status"]].copy()
    table.insert(1, "difference", table["reserve"] - context.table["reserve"].iloc[-1])
    if context.books:
        table.insert(2, "ibnr", totals["ibnr"])
    yield Table(
        f"Totals by {kind}",
        tidy(table),
        kinds={"cv": "percent"},
        charts=[Chart("column", ["reserve", "se"], "Method", "Amount")],
    )
    for name, refusal in result.refusals.items():
        yield Text(phrase("{} cannot fit. {}", name, refusal), "absent")


def _parts(table: pd.DataFrame) -> pd.DataFrame:
    columns = ["latest", "case", "incurred", "ibnr", "ultimate", "reserve", "status"]
    return tidy(table[columns].rename(columns={"latest": "paid"}))


def _errors(table: pd.DataFrame) -> pd.DataFrame:
    """A book's amounts have a table of their own."""
    if "ibnr" in table:
        table = table.drop(columns=["latest", "case", "incurred", "ibnr", "ultimate"])
    return tidy(table)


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
        f"that the outcome lies between {low} and {high}.",
        *range_in_words(context),
    ]
    if context.books:
        words += _of_books(context)
    elif context.label != "mack" and (ladder := context.comparison.forecasts.get("mack")):
        other = ladder.summary().iloc[-1]
        untailed = ", without a tail," if "tail" in context.forecast.by_period().index else ""
        words.append(
            f"The plain chain ladder{untailed} gives {amount(other['reserve'])}, with a standard "
            f"error of {amount(other['se'])}"
            + ("." if other["status"] == "ok" else ", leaving some origins out.")
        )
    figures = context.risk.totals()["value"]
    discounted = is_discounted(context)
    if discounted:
        words.append(f"Discounted, the best estimate is {amount(figures['best_estimate'])}.")
    if "booked" in figures:
        words.append(
            f"The booked reserve of {amount(figures['booked'])} is enough in "
            f"{figures['booked_percentile']:.1%} of {'discounted ' if discounted else ''}outcomes."
        )
    return words


def _of_books(context: ReportContext) -> list[str]:
    total, amount = context.table.iloc[-1], context.amount
    words = [
        f"Of the reserve, {amount(total['case'])} is case reserves and {amount(total['ibnr'])} is "
        f"IBNR. With {amount(total['latest'])} paid, the ultimate is {amount(total['ultimate'])}."
    ]
    if context.other_ultimate:
        words.append(
            "The model has two ultimates, and these figures are the paid side's. From the "
            f"incurred side the reserve is {_reserve(context, context.other_ultimate)}."
        )
    if context.label != "mack":
        with suppress(ReservingError):  # the comparison gives the reason
            ladders = compare(context.data, ["mack"]).forecasts
            figures = " and ".join(
                f"{_reserve(context, ladder)} {name.removeprefix('mack ')} alone"
                for name, ladder in ladders.items()
            )
            words.append(f"The plain chain ladder, with no tail factor, gives {figures}.")
    return words


def _reserve(context: ReportContext, forecast: BaseForecast) -> str:
    total = forecast.summary().iloc[-1]
    return context.amount(total["reserve"]) + ("" if total["status"] == "ok" else " (incomplete)")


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
        if context.books:
            yield Table(f"From paid to ultimate: {name}", _parts(line.summary()), place="folded")
        table = _errors(line.summary())
        yield Table(f"Reserves by origin: {name}", table, kinds={"cv": "percent"}, place="folded")
