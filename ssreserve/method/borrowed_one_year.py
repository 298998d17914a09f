"""The one-year result of a forecast that borrows its range.

It is the lender's, and the first year's also has all the error of the distance from the lender's
reserves, as it has all the doubt about hyperparameters. So the years' variances add up to se².
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ssreserve.arrays import Floats
from ssreserve.errors import too_little_data
from ssreserve.method.contract import Fit
from ssreserve.method.one_year import AT_RISK, OneYearTables, at_risk, one_year_tables_of
from ssreserve.notes import assumption
from ssreserve.reserves.base import moments_of
from ssreserve.reserves.distance import distance_scores
from ssreserve.reserves.forecast import Forecast
from ssreserve.reserves.portfolio import PortfolioForecast
from ssreserve.wording import phrase


def recentred_one_year(
    reference: Fit[Any],
    forecast: Forecast | PortfolioForecast,
    level: float,
    draws: int | None,
    seed: int,
) -> OneYearTables:
    """The `reference`'s results, for the reserves of a forecast that is recentred on it."""
    tables, name = one_year_tables_of(reference, level, draws, seed), reference.model
    _require_same_origins(forecast, tables.forecast)
    moves = (moments_of(line).recentring for line in forecast.lines.values())
    spreads = [move.spread for move in moves if move]
    tables, is_wider = with_first_year_error(tables, forecast, spreads, level, seed)
    text = f"The ultimates are taken to move as {name}'s do, and to keep their distance from them."
    if is_wider:
        text = (
            f"All the error of the distance from {name}'s reserves is added to the first year. "
            "That errs on the high side."
        )
    note = assumption(f"The one-year result is {name}'s. {text}", code="one_year_borrowed")
    return replace(tables, notes=(*tables.notes, note))


def with_first_year_error(
    tables: OneYearTables,
    forecast: Forecast | PortfolioForecast,
    spreads: Sequence[Floats],
    level: float,
    seed: int | Sequence[int],
) -> tuple[OneYearTables, bool]:
    """For a forecast with one more error, of each line's `spreads` by origin; and if it has any."""
    by_column = _spreads(forecast, tables.forecast, spreads)
    by_origin, by_line = _beside(tables.by_origin, forecast.summary()), tables.by_line
    if by_line is not None and isinstance(forecast, PortfolioForecast):
        by_line = _beside(by_line, forecast.by_line())
    tables = replace(tables, forecast=forecast, by_origin=by_origin, by_line=by_line)
    is_wider = any(by_column.values())
    return _widened(tables, by_column, level, seed) if is_wider else tables, is_wider


def _require_same_origins(
    forecast: Forecast | PortfolioForecast, reference: Forecast | PortfolioForecast
) -> None:
    for line, own in zip(forecast.lines.values(), reference.lines.values(), strict=True):
        ours, theirs = line.summary(), own.summary()
        left_out = (ours["status"] != "ok") & (theirs["status"] == "ok") & (theirs["se"] > 0)
        if left_out.iloc[:-1].any():
            raise too_little_data(
                f"The {forecast.model} model does not project origin {left_out.idxmax()}, and the "
                f"one-year result of {reference.model}, which gives its range, counts it.",
                phrase("Choose another method for that origin (`select`)."),
                code="one_year_lacks_origins",
            )


def _spreads(
    forecast: Forecast | PortfolioForecast,
    reference: Forecast | PortfolioForecast,
    spreads: Sequence[Floats],
) -> dict[str, float]:
    """By the columns of the draws, over the origins that have a result."""
    whole = moments_of(forecast)
    grid = np.zeros((len(whole.lines), len(whole.origins)))
    for k, (spread, own) in enumerate(zip(spreads, reference.lines.values(), strict=True)):
        counted = np.array(moments_of(own).statuses[:-1]) == "ok"
        grid[k, whole.lines[k].origins] = spread * counted
    return {
        **dict.fromkeys(("total", "year 1"), float(grid.sum())),
        **{f"origin {x}": y for x, y in zip(whole.origins, grid.sum(axis=0), strict=True)},
        **{f"line {x}": y for x, y in zip(forecast.lines, grid.sum(axis=1), strict=True)},
    }


def _beside(table: pd.DataFrame, summary: pd.DataFrame) -> pd.DataFrame:
    return table.assign(reserve=summary["reserve"], se=summary["se"])


def _widened(
    tables: OneYearTables, spreads: dict[str, float], level: float, seed: int | Sequence[int]
) -> OneYearTables:
    sample = None
    if tables.draws is not None:
        sample = tables.draws()
        scores = distance_scores(np.random.default_rng(seed), len(sample))
        sample += np.outer(scores, [spreads.get(column, 0.0) for column in sample.columns])

    def rows(table: pd.DataFrame, kind: str) -> pd.DataFrame:
        columns = [f"{kind} {label}" for label in table.index]
        if kind != "year":
            columns[-1] = "total"
        sizes = [spreads.get(column, 0.0) for column in columns]
        table = table.assign(one_year_se=np.hypot(table["one_year_se"], sizes))
        if sample is not None:
            moved = np.not_equal(sizes, 0)
            table.loc[moved, AT_RISK] = at_risk(sample, columns, table.index, level)[moved]
        return table

    return replace(
        tables,
        by_origin=rows(tables.by_origin, "origin"),
        by_line=None if tables.by_line is None else rows(tables.by_line, "line"),
        run_off=rows(tables.run_off, "year"),
        draws=None if sample is None else partial(pd.DataFrame.copy, sample),
    )
