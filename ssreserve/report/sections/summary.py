"""The reserve and its range, and the same by other methods."""

from contextlib import suppress
from functools import partial

import numpy as np

from ssreserve.analysis.comparison import (
    Comparison,
    compare,
    notes_by_method,
    origin_blocks,
    total_blocks,
)
from ssreserve.display.blocks import (
    Blocks,
    Bullets,
    Fact,
    Facts,
    Picture,
    Table,
    Text,
    capitalised,
    embedded,
)
from ssreserve.display.numbers import percent
from ssreserve.errors import ReservingError
from ssreserve.notes import has_note
from ssreserve.plots.reserve import MARKED, RANGES, draw_distribution, draw_exceedance, draw_totals
from ssreserve.report.context import HUGE, ReportContext
from ssreserve.reserves import monte_carlo
from ssreserve.reserves.base import BaseForecast, drawn_blocks
from ssreserve.reserves.tables import marked, reserve_blocks

_LEVELS = (0.05, 0.25, 0.5, 0.75, 0.9, 0.95, 0.975, 0.99, 0.995)
_OF_BOOKS = (
    "Every reserve is the ultimate less paid. A forecast on paid alone leaves out what is still "
    "open at the last age, unless its tail covers that; one on incurred alone is its IBNR plus "
    "today's case reserves."
)


def summary(context: ReportContext, with_pictures: bool = True) -> Blocks:
    forecast, levels = context.forecast, sorted({*_LEVELS, *context.levels})
    blocks = list(embedded(forecast.blocks()))
    yield _headline(context)
    if context.has_range:
        blocks += drawn_blocks(forecast, context.sample, levels)
        # What the forecast says of its range belongs beside the range.
        of_range = [block.text for block in blocks if isinstance(block, Text)]
        yield Text(" ".join(_in_words(context, of_range)), "lead")
    if forecast.warnings:
        yield Bullets("Warnings", forecast.warnings, are_warnings=True)
    if not context.has_range:  # as of a single diagonal
        yield from blocks
        return
    if with_pictures:
        yield from pictures(context)
    yield from (block for block in blocks if isinstance(block, Table))
    if context.keeps_fits and not context.reviews:  # a company's are with each line
        yield from findings(context)


def pictures(context: ReportContext) -> Blocks:
    forecast = context.forecast
    yield Picture(
        "Distribution of the total reserve",
        lambda ax: draw_distribution(ax, forecast, context.sample.total, MARKED),
        f"{context.drawn}. The furthest 0.25% are off the chart.",
    )
    yield Picture(
        "Chance of exceeding an amount",
        lambda ax: draw_exceedance(ax, forecast, context.sample.total, MARKED),
        "The scale of chances is logarithmic.",
    )


def of_line(context: ReportContext) -> Blocks:
    """One line's reserve, where it is part of a total."""
    forecast, total = context.forecast, context.table.iloc[-1]
    error = f", with a standard error of {context.amount(total['se'])}" * context.has_range
    reserve = f"the {context.reserve_name} at {_reserve(context, forecast)}"
    words = [f"The {context.label} model puts {reserve}{error}."]
    yield Text(" ".join([*words, *_of_books(context)]))
    if forecast.warnings:
        yield Bullets("Warnings", forecast.warnings, are_warnings=True)
    yield from reserve_blocks(context.table, "open", "appendix")


def findings(context: ReportContext) -> Blocks:
    if found_by_model := context.description.findings:
        yield Bullets("What the model found", found_by_model)
    try:
        found = [context.diagnostics.verdict, *context.diagnostics.findings]
    except ReservingError as refusal:
        found = ["There are no diagnostics. " + refusal.problem]
    yield Bullets(f"What the diagnostics{context.of_range_model} found", found)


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
    yield from origin_blocks(result)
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
    yield from total_blocks(result, f"Totals by {kind}", table)


def _headline(context: ReportContext) -> Facts:
    total = context.table.iloc[-1]
    basis = "Mean, not discounted" if context.has_range else "Mean, not discounted; no range"
    name = capitalised(context.reserve_name)
    facts = [Fact(name, total["reserve"], remark=marked(basis, total["status"]))]
    if not context.has_range:
        return Facts(facts, headline=True)
    share = f"{total['cv']:.1%} of the reserve" if np.isfinite(total["cv"]) else ""
    facts.append(Fact("Standard error", total["se"], remark=share))
    for level, value, error in zip(
        MARKED, *monte_carlo.quantiles(context.sample.total, MARKED), strict=True
    ):
        remark = f"± {context.amount(error)} from simulation"
        facts.append(Fact(f"{percent(level)} quantile", value, remark=remark))
    return Facts(facts, headline=True)


def _in_words(context: ReportContext, of_range: list[str]) -> list[str]:
    reserve, amount = context.table["reserve"].iloc[-1], context.amount
    low, high = map(amount, np.quantile(context.sample.total, [0.05, 0.95]))
    source = "The lines' reviews put" if context.review.lines else f"The {context.label} model puts"
    words = [
        f"{source} the {context.reserve_name} at {amount(reserve)}, with a 90% chance that the "
        f"outcome lies between {low} and {high}.",
        *of_range,
    ]
    words += _of_books(context)
    if context.label != "mack" and context.keeps_fits and not context.reviews:
        with suppress(ReservingError):  # the comparison gives the reason
            words.append(_by_chain_ladder(context))
    figures = context.risk.totals()["value"]
    discounted = context.is_discounted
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
    if "ibnr" not in total:
        return []
    words = [
        f"Of the reserve, {amount(total['case'])} is case reserves and {amount(total['ibnr'])} is "
        f"IBNR. With {amount(total['latest'])} paid, the ultimate is {amount(total['ultimate'])}."
    ]
    if context.other_ultimate:
        words.append(
            "The model has two ultimates, and these figures are the paid side's. From the "
            f"incurred side the reserve is {_reserve(context, context.other_ultimate)}."
        )
    return words


def _by_chain_ladder(context: ReportContext) -> str:
    if context.books:
        figures = " and ".join(
            f"{_reserve(context, ladder)} {name.removeprefix('mack ')} alone"
            for name, ladder in compare(context.data, ["mack"]).forecasts.items()
        )
        return f"The plain chain ladder, with no tail factor, gives {figures}."
    ladder = context.forecast_by("mack")
    untailed = ", without a tail," if "tail" in context.forecast.by_period().index else ""
    return (
        f"The plain chain ladder{untailed} gives {_reserve(context, ladder)}, with a standard "
        f"error of {context.amount(ladder.summary()['se'].iloc[-1])}."
    )


def _reserve(context: ReportContext, forecast: BaseForecast) -> str:
    total = forecast.summary().iloc[-1]
    return marked(context.amount(total["reserve"]), total["status"])
