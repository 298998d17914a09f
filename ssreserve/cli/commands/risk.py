"""`ssreserve risk`."""

from functools import partial
from typing import Annotated

import pandas as pd

from ssreserve.cli.options.review import Flags
from ssreserve.cli.options.saving import Overwrite, SaveDraws, guard_draws, keep_draws
from ssreserve.cli.output import Format, FormatOption, Output
from ssreserve.reserves.base import moments_of
from ssreserve.reserves.valuation.risk import Risk
from ssreserve.review.core import Review


def risk(
    review: Annotated[Review, Flags("method", "discounting", "simulation", "risk")],
    save_draws: SaveDraws = None,
    overwrite: Overwrite = False,
    output: FormatOption = Format.table,
) -> Output:
    """Give values at risk and risk margins, by origin and line.

    Example: ssreserve risk --example taylor-ashe --model mack --booked 20000000
    """
    guard_draws(save_draws, review, overwrite)
    fitted, confidence = review.fit(), review.get("confidence")
    result = review.risk(fitted)
    keep_draws(result, save_draws, overwrite)
    kinds = moments_of(fitted.forecast()).kinds
    table = partial(_flat_table, result, kinds)
    return Output(result, output, result.to_dict, table, result.blocks(confidence))


def _flat_table(result: Risk, kinds: list[str]) -> pd.DataFrame:
    levels = result.summary().index
    tables = {(level, by): result.allocation(by, level) for level in levels for by in kinds}
    table = pd.concat(tables, names=["level", "by", "label"])
    if "booked" in (totals := result.totals()).index:
        whole = table.index.get_level_values("label") == "total"
        table.loc[whole, ["booked_percentile", "booked_percentile_mc_se"]] = totals.to_numpy()[-1]
    return table[sorted(table, key=lambda name: name == "capital")]
