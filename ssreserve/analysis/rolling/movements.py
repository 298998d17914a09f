"""Each origin's new development, set against the forecast that was made before it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ssreserve.arrays import Floats, Ints, Mask
from ssreserve.reserves.base import moments_of
from ssreserve.reserves.draws import add_rows, chunks, require_draws
from ssreserve.reserves.forecast import Forecast, coverage_of
from ssreserve.reserves.portfolio import PortfolioForecast, cell_sampler
from ssreserve.triangle.core import Triangle

CHANGES = ["restatement", "experience", "re_estimation", "new_origin"]


@dataclass(frozen=True, eq=False)
class Development:
    """For each origin of the earlier forecast."""

    cells: Mask  # those that it projected and that have since been seen
    actual: Floats
    expected: Floats
    unforeseen: Floats  # what it made no forecast of
    experience: Floats


def development(before: Forecast, now: Triangle) -> Development:
    then, coverage = before.triangle, coverage_of(before)
    increments = coverage.projection.increments
    rows = np.array([now.origins.index(origin) for origin in then.origins])
    columns = np.searchsorted(now.timeline.age_months, then.timeline.age_months)
    amounts = now.cumulative[np.ix_(rows, columns)]
    reached = (~np.isnan(amounts) * np.arange(columns.size)).max(axis=1)
    reached = np.where(coverage.not_projected, then.latest_column, reached)
    positions = np.arange(increments.shape[1])
    cells = (positions > then.latest_column[:, None]) & (positions <= reached[:, None])
    amount = amounts[np.arange(rows.size), reached]
    actual, expected = amount - then.latest, (increments * cells).sum(axis=1)
    unforeseen = now.latest[rows] - amount
    # The old pattern, applied to the new amount. What rests on exposure ignores the amount.
    due, ultimate = then.latest + expected, then.latest + increments.sum(axis=1)
    usable = coverage.by_method & (due > 0) & (ultimate > 0)
    factors = np.divide(ultimate, due, out=np.ones(rows.size), where=usable)
    return Development(
        cells, actual, expected, unforeseen, (actual - expected) * factors + unforeseen
    )


def line_table(
    opening: Forecast, restated: Forecast, closing: Forecast, seen: Development
) -> pd.DataFrame:
    """A row for each origin of either date. One that is not projected stands at its latest."""
    first, second, last = map(_ultimates, (opening, restated, closing))
    index = pd.Index(list(dict.fromkeys([*first.index, *second.index, *last.index])), name="origin")
    own = {name: values for name, values in vars(seen).items() if name != "cells"}
    table = pd.DataFrame(own | {"compared": seen.cells.any(axis=1)}, second.index)
    table = table.astype(float).reindex(index, fill_value=0.0)
    first, second, last = (x.reindex(index, fill_value=0.0) for x in (first, second, last))
    was, now = (_statuses(forecast).reindex(index) for forecast in (restated, closing))
    is_new = was.isna() | (was == "not projected")
    table.loc[is_new, "experience"] = 0.0
    return table.assign(
        opening=first,
        restatement=second - first,
        re_estimation=(last - second - table["experience"]).where(~is_new, 0.0),
        new_origin=(last - second).where(is_new, 0.0),
        closing=last,
        status=np.select(
            [now.isna(), now == "not projected", was.isna(), is_new],
            ["dropped", "not projected", "new", "newly projected"],
            "ok",
        ),
    )


def simulated(
    before: Forecast | PortfolioForecast,
    seen: Sequence[Development],
    places: Sequence[Ints],
    size: int,
    draws: int,
    seed: int,
) -> Floats:
    """Draws of the development that was seen, in the row that `places` gives each origin."""
    require_draws(draws, seed, size)
    sums, sampler = np.zeros((size, draws)), cell_sampler(before)
    for span, rng in chunks(draws, seed, moments_of(before).cells):
        waiting = sum(int(line.cells.sum()) for line in seen)
        for line, (rows, columns, amounts) in sampler(rng, span.stop - span.start):
            wanted = seen[line].cells[rows, columns]
            add_rows(sums[:, span], places[line][rows[wanted]], amounts[wanted])
            waiting -= int(wanted.sum())
            if not waiting:
                break
    return sums


def _ultimates(forecast: Forecast) -> "pd.Series[float]":
    moments = moments_of(forecast)
    return pd.Series(moments.latest + moments.reserves, list(moments.origins))


def _statuses(forecast: Forecast) -> "pd.Series[str]":
    moments = moments_of(forecast)
    return pd.Series(list(moments.statuses[:-1]), list(moments.origins))
