"""The development behind the reserve: fans, estimates, the data, and the forecast's law."""

from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd

from ssreserve.analysis.diagnostics.counts import FIGURES, diagnose_counts
from ssreserve.arrays import Floats
from ssreserve.display.blocks import Blocks, Chart, Facts, Picture, Table, Text, embedded
from ssreserve.errors import ReservingError
from ssreserve.models.results import StateSpaceBase, fitted_model_of
from ssreserve.plots.development import (
    FAN_DRAWS,
    counts,
    developing,
    draw_fan,
    fan_bands,
    paid_to_incurred,
)
from ssreserve.plots.reserve import histogram
from ssreserve.report.context import OPEN_TAIL, ReportContext
from ssreserve.report.sections.summary import pictures
from ssreserve.reserves.forecast import Forecast
from ssreserve.triangle.book import case_blocks


def development(context: ReportContext) -> Blocks:
    open_tail = f" {OPEN_TAIL}" if context.open_tail else ""
    (line,) = context.lines.values()
    completed = line.completed()
    caption = f"Expected amounts are marked. Cash flows are their sums along diagonals.{open_tail}"
    increments = completed - completed.shift(axis=1, fill_value=0)
    for words, table in (("cumulatives", completed), ("increments", increments)):
        title = f"Completed paid {words}" if context.books else f"Completed {words}"
        yield _completed(title, table, line, caption)
    if context.books:
        title, line = "Completed incurred cumulatives", context.incurred
        yield _completed(title, line.completed(), line, "Expected amounts are marked.")


def parameters(context: ReportContext) -> Blocks:
    yield from _estimates(context)
    if isinstance(context.fit, StateSpaceBase):  # only that has log factors
        built = fitted_model_of(context.fit, "A report").assembly.lines
        caption = "As the model takes them, after any offset, inflation and exclusions."
        for (name, triangle), one in zip(context.triangles.items(), built, strict=True):
            factors = triangle.labelled(one.factors.delta, triangle.ages)
            title = context.of_triangle("Log factors δ", name)
            yield Table(title, factors, 3, {}, caption, "folded", grid=True)


def _completed(title: str, table: pd.DataFrame, line: Forecast, caption: str) -> Table:
    ahead = np.arange(table.shape[1]) > line.triangle.latest_column[:, None]
    flags = pd.DataFrame(ahead, table.index, table.columns)
    return Table(title, table, caption=caption, place="folded", flags=flags, grid=True)


def case_reserves(context: ReportContext) -> Blocks:
    yield Text(
        "Methods that use incurred claims rest on how strong the case reserves have been. Where "
        "paid is a rising share of incurred at one age, case reserves have weakened or payment "
        "has sped up. Weaker ones make the chain ladder on incurred too low, and stronger too high."
    )
    (book,) = context.books.values()
    yield Picture(
        "Paid over incurred",
        partial(paid_to_incurred, book),
        "A change in practice moves the ringed points of several ages together.",
    )
    yield from case_blocks(book)


def claim_counts(context: ReportContext) -> Blocks:
    result = diagnose_counts(context.untrimmed)
    yield from embedded(result.blocks())
    (tables,) = result.tables.values()
    for figure in (x for x, table in tables.items() if table.count().max() > 1):
        yield Picture(FIGURES[figure], partial(counts, result, figure))


def data(context: ReportContext) -> Blocks:
    for name, triangle in context.triangles.items():
        yield from embedded(triangle.blocks(), name if len(context.triangles) > 1 else "")


def distribution(context: ReportContext) -> Blocks:
    """The forecast's moments and its simulated distribution. The tables are for the workbook."""
    if not context.has_range:
        yield Text("The forecast has no range, and so no distribution.", "absent")
        return
    yield from pictures(context)
    with suppress(ReservingError):  # not every method has a law for the log growth
        yield from _log_growth(context)
    correlation = context.forecast.correlation()
    yield Table("Correlations of the reserves", correlation, 2, place="workbook", grid=True)
    quantiles = context.forecast.quantiles(context.levels, context.draws, context.seed)
    yield Table("Quantiles by origin", quantiles, place="workbook")
    bins = histogram(context.sample.total, 100).reset_index().rename(columns={"amount": "up_to"})
    yield Table(
        "Simulated distribution of the total reserve",
        bins.set_axis(pd.RangeIndex(1, 101, name="bin")),
        "p",
        {"up_to": "amount"},
        f"Share is f(x), and exceedance 1 − F(x); {context.drawn}. The furthest 0.25% have no bin.",
        place="workbook",
        charts=[
            Chart("column", ["share"], "Total reserve", "Share of draws", x="up_to"),
            Chart("line", ["exceedance"], "Total reserve", "Chance of more", x="up_to"),
        ],
    )


def _log_growth(context: ReportContext) -> Blocks:
    for name, line in context.lines.items():
        table = line.growth().join(line.summary()[["reserve", "cv"]])
        of_line = f": {name}" if context.several else ""
        yield Table(
            "Log growth to ultimate" + of_line,
            table.rename(columns={"mean": "Mean, g", "sd": "Error, ν"}),
            4,
            {"reserve": "amount"},
            place="workbook",
        )
        title = "Correlations of the log growth" + of_line
        yield Table(title, line.growth_correlation(), 2, place="workbook", grid=True)


def fans(context: ReportContext) -> Blocks:
    yield Text(
        f"Each origin's cumulative {'payments' if context.books else 'amounts'} so far, their "
        "expected path, and its central 50% and 90% ranges." + f" {OPEN_TAIL}" * context.open_tail,
        "key",
    )
    (line,) = context.lines.values()
    rows = developing(line, 6)

    @cache
    def bands() -> Floats:
        return fan_bands(line, rows, min(context.draws, FAN_DRAWS), context.seed)

    def draw(k: int, ax: Any) -> None:
        draw_fan(ax, line, rows[k], bands()[k])
        ax.set_title("", loc="left")
        ax.set_xlabel("Age")

    for k, row in enumerate(rows):
        yield Picture(f"Origin {line.triangle.origins[row]}", partial(draw, k), small=True)


def _estimates(context: ReportContext) -> Blocks:
    """The fit's `describe()`, with charts of its factors. The summary has its findings."""
    for block in embedded(replace(context.description, findings=()).blocks()):
        if isinstance(block, Facts):
            block = replace(block, title=context.description.title)
        elif isinstance(block, Table) and {"mu", "sigma"} <= set(block.frame):
            caption = "The first age's is the log of the first amount, and not a factor."
            chart = Chart("line", ["mu", "sigma"], "Age", "Log factor", skip=1)
            block = replace(block, kind=4, caption=caption, place="folded", charts=[chart])
        elif isinstance(block, Table) and "factor" in block.frame:
            block = replace(block, charts=[Chart("line", ["factor"], "Age", "Factor")])
        yield block
