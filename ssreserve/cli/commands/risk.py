"""`ssreserve risk`."""

from functools import partial
from typing import Annotated

import pandas as pd

from ssreserve.cli.options.review import Flags
from ssreserve.cli.options.saving import Overwrite, SaveDraws, guard_draws, keep_draws
from ssreserve.cli.output import Format, FormatOption, write_result
from ssreserve.reserves.valuation.risk import Risk
from ssreserve.review.core import Review, fit_of, lines_of


def risk(
    review: Annotated[Review, Flags("method", "discounting", "simulation", "risk")],
    save_draws: SaveDraws = None,
    overwrite: Overwrite = False,
    output: FormatOption = Format.table,
) -> None:
    """Give values at risk and risk margins, by origin and line.

    Example: ssreserve risk --example taylor-ashe --model mack --booked 20000000
    """
    guard_draws(save_draws, review, overwrite)
    triangles, confidence = lines_of(review), review.get("confidence")
    result = review.risk(fit_of(review, triangles))
    keep_draws(result, save_draws, overwrite)
    kinds = ("origin", "line")[: len(triangles)]
    table = partial(_flat_table, result, kinds)
    write_result(result, output, result.to_dict, table, result.blocks(confidence))


def _flat_table(result: Risk, kinds: tuple[str, ...]) -> pd.DataFrame:
    levels = result.summary().index
    tables = {(level, by): result.allocation(by, level) for level in levels for by in kinds}
    table = pd.concat(tables, names=["level", "by", "label"])
    if "booked" in (totals := result.totals()).index:
        whole = table.index.get_level_values("label") == "total"
        table.loc[whole, ["booked_percentile", "booked_percentile_mc_se"]] = totals.to_numpy()[-1]
    return table
