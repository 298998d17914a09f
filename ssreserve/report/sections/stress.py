"""What the reserve and its error are sensitive to."""

from collections.abc import Iterator
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from ssreserve.analysis.stressing.scenario import Scenario
from ssreserve.analysis.stressing.searches import fresh_warnings
from ssreserve.analysis.stressing.stress import stressed_forecast
from ssreserve.display.blocks import Blocks, Chart, Picture, Table, Text
from ssreserve.errors import ReservingError, too_large
from ssreserve.models.results import fitted_model_of
from ssreserve.notes import Note, assumption
from ssreserve.plots.reserve import draw_changes
from ssreserve.report.context import HUGE, LARGE, ReportContext
from ssreserve.reserves.base import BaseForecast
from ssreserve.reserves.book_forecast import ultimate_side

_SCALE = 1.25
_SCENARIOS: dict[str, dict[str, Any]] = {
    "Inflation 1% a year higher": {"inflation": 0.01},
    "Inflation 3% a year higher": {"inflation": 0.03},
    "Every μ 5% higher": {"mu_scale": 1.05},
    "Every σ 25% higher": {"sigma_scale": _SCALE},
}


def stress(context: ReportContext) -> Blocks:
    fitted = fitted_model_of(context.fit, "A stress")
    if context.cells > HUGE and fitted.method == "bayes":
        raise too_large(
            f"With {context.cells:,} cells, each stress takes as long as the forecast did.",
            "Run the ones that you need with ssreserve stress.",
            code="too_slow_for_report",
        )
    yield Text(
        "Each stress changes some estimates and forecasts again, without refitting. μ is the mean "
        "log development factor into an age, and σ its standard deviation."
    )
    notes: list[Note] = []
    forecasts = dict(_stressed(context, _SCENARIOS, notes))
    table = _totals(context, {"As fitted": context.forecast} | forecasts)
    totals = [
        context.sample.total,
        *(x.simulate(context.draws, context.seed).total for x in forecasts.values()),
    ]
    for level in (0.75, 0.995):
        table[level] = np.quantile(totals, level, axis=1)
    yield Table("Scenarios", table, caption=f"The quantiles are from {context.drawn}.")
    bands = {} if context.cells > HUGE else _bands(context)
    if ranked := dict(_stressed(context, bands, notes)):
        yield from _ranking(_totals(context, ranked))
    if context.cells > HUGE:
        yield Text("On data of this size the ages are not ranked. Run: ssreserve stress", "absent")
    yield from notes
    yield assumption(
        "The stresses are illustrations of a fixed size, and have no probability.",
        code="stresses_illustrate",
    )


def _ranking(table: pd.DataFrame) -> Blocks:
    table = table.sort_values("change_in_error", ascending=False, kind="stable")
    for column, figure, title in (
        ("change_in_error", "the standard error", "Which ages drive the error"),
        ("change_in_reserve", "the reserve", "Which ages drive the reserve"),
    ):
        changes = table[column].rename(lambda ages: ages if ":" in ages else f"Age {ages}")
        yield Picture(
            title,
            partial(draw_changes, changes=changes, figure=figure),
            "Each σ in turn is 25% higher. The changes are exact.",
        )
    yield Table(
        "Each σ 25% higher in turn",
        table.rename_axis("age"),
        place="folded",
        charts=[Chart("bar", ["change_in_error", "change_in_reserve"], "Age", "Change")],
    )


def _bands(context: ReportContext) -> dict[str, dict[str, Any]]:
    """Each age alone, or runs of ages that lengthen as development dies away."""
    most = max(2, (6 if context.cells > LARGE else 14) // len(context.lines))
    scenarios = {}
    triangles, named = context.triangles, len(context.triangles) > 1
    if context.books:  # the other side's σ move only the timing of the payments
        side = ultimate_side(context.data)
        triangles = {side: triangles[side]}
    for name, triangle in triangles.items():
        ages = triangle.ages
        edges = np.arange(triangle.latest_column.min() + 1, len(ages) + 1)
        if edges.size - 1 > most:
            steps = np.geomspace(1, edges.size - most, most + 1).round().astype(int) - 1
            edges = edges[steps + np.arange(most + 1)]
        for first, after in pairwise(edges.tolist()):
            label = f"{ages[first]} to {ages[after - 1]}" if after - first > 1 else ages[first]
            scenarios[f"{name}: {label}" if named else label] = {
                "sigma_scale": dict.fromkeys(range(first, after), _SCALE),
                "line": name if named else None,
            }
    return scenarios


def _stressed(
    context: ReportContext, scenarios: dict[str, dict[str, Any]], notes: list[Note]
) -> Iterator[tuple[str, BaseForecast]]:
    fitted = fitted_model_of(context.fit, "A stress")
    for label, changes in scenarios.items():
        try:
            forecast = stressed_forecast(fitted, Scenario.of(changes))
        except ReservingError as refusal:
            notes.append(
                refusal.as_warning(f"The stress “{label}” is left out.", code="stress_refused")
            )
            continue
        notes += [note.within(label) for note in fresh_warnings(forecast, context.forecast)]
        yield label, forecast


def _totals(context: ReportContext, forecasts: dict[str, BaseForecast]) -> pd.DataFrame:
    rows = {name: x.summary()[["reserve", "se"]].iloc[-1] for name, x in forecasts.items()}
    table, base = pd.DataFrame(rows).T.rename_axis("scenario"), context.table.iloc[-1]
    table.insert(1, "change_in_reserve", table["reserve"] - base["reserve"])
    return table.assign(change_in_error=table["se"] - base["se"])
