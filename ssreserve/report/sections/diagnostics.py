"""The fit's residuals: tests, pictures, and tables by cell and by period."""

from functools import partial

import numpy as np
import pandas as pd

from ssreserve import plots
from ssreserve.analysis.diagnostics.diagnose import finding_blocks, table_block, telling_tables
from ssreserve.analysis.diagnostics.residuals import Residuals, residuals_of
from ssreserve.display.blocks import Blocks, Chart, Picture, Table, Text
from ssreserve.plots import diagnostics as panels
from ssreserve.plots.development import first_pairs
from ssreserve.report.context import ReportContext


def diagnostics(context: ReportContext) -> Blocks:
    result, lines = context.diagnostics, residuals_of(context.fit)
    if context.of_range_model:
        yield Text(f"These are the residuals{context.of_range_model}, which gives the range.")
    *details, tests = (table_block(result, name) for name in telling_tables(result))
    yield from finding_blocks(result)
    yield tests
    effects = result.effects()
    for line in lines:
        if len(lines) > 1:
            yield Text(line.name, "heading")
        yield from pictures_of(line, panels.rows_of_line(effects, line.name))
    yield from details
    yield from result.notes


def residual_points(context: ReportContext) -> Blocks:
    """The points of the residual plots, for a workbook's charts."""
    for line in residuals_of(context.fit):
        points = panels.points(line, line.standardised)
        labels = [np.take(line.triangle.origins, points["origin"])]
        labels.append(np.take(line.triangle.ages, points["age"]))
        views = {name: f"{name}_number" for name in ("age", "origin", "period")}
        points[list(views)] += 1
        tails = panels.normal_tails(points["residual"].to_numpy())
        table = points.rename(columns=views).assign(observed_tail=tails[0], normal_tail=tails[1])
        charts = [
            Chart("scatter", ["residual"], title, "Residual", x=views.get(view, view))
            for view, title in panels.VIEWS.items()
        ]
        charts.append(
            Chart("scatter", ["normal_tail"], "Observed tail", "Normal tail", x="observed_tail")
        )
        yield Table(
            context.of_triangle("Standardised residuals, cell by cell", line.name),
            table.set_axis(pd.MultiIndex.from_arrays(labels, names=["origin", "age"])),
            3,
            caption="Ages, origins and periods are numbered from 1.",
            place="workbook",
            charts=charts,
        )
    for name, triangle in context.triangles.items():
        rows, amounts, factors = first_pairs(triangle)
        origins = pd.Index(np.take(triangle.origins, rows), name="origin")
        yield Table(
            context.of_triangle("First amount and first factor", name),
            pd.DataFrame({"log_amount": amounts, "log_factor": factors}, origins),
            3,
            place="workbook",
            charts=[Chart("scatter", ["log_factor"], "Log amount", "Log factor", x="log_amount")],
        )


def pictures_of(line: Residuals, effects: pd.DataFrame) -> Blocks:
    values = line.innovations
    yield Picture(
        "Residuals",
        partial(panels.draw_map, line=line, values=values),
        "What is left once the model's effects are allowed for. Red is more than expected.",
    )
    yield Picture(
        "First amount and first factor",
        partial(plots.first_development, line.triangle),
        "A steep fall means that origins which start high develop less.",
    )
    for view in panels.VIEWS:
        yield Picture(
            f"Residuals by {panels.VIEWS[view].lower()}",
            partial(panels.draw_scatter, line=line, values=values, view=view),
            "Band: 90% expected. Line: the means." if view == "age" else "",
            small=True,
        )
    yield Picture("Normal probability plot", partial(panels.draw_normal, values=values), small=True)
    for name in effects.index.unique("effect"):
        draw = partial(panels.draw_effect, table=effects, effect=name)
        yield Picture(f"Smoothed {name} effect", draw, small=True)
