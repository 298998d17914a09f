"""`ssreserve cashflows`."""

from functools import partial
from typing import Annotated, Any

import pandas as pd

from ssreserve.cli.options.review import Flags
from ssreserve.cli.options.saving import Overwrite, SaveDraws, guard_draws, keep_draws
from ssreserve.cli.output import Format, FormatOption, Output
from ssreserve.reserves.valuation.cash_flows import CashFlows
from ssreserve.review.core import Review


def cashflows(
    review: Annotated[Review, Flags("method", "discounting", "simulation")],
    save_draws: SaveDraws = None,
    overwrite: Overwrite = False,
    output: FormatOption = Format.table,
) -> Output:
    """Give the payments by future period, and their present value.

    Example: ssreserve cashflows --example taylor-ashe --model mack --discount 3%
    """
    guard_draws(save_draws, review, overwrite)
    flows = review.cash_flows()
    keep_draws(flows, save_draws, overwrite)
    return Output(flows, output, flows.to_dict, partial(_flat_table, flows), flows.blocks())


def _flat_table(flows: CashFlows) -> pd.DataFrame:
    parts: list[Any] = [
        flows.quantiles().add_prefix("quantile_"),
        flows.quantiles_mc_se().add_prefix("quantile_mc_se_"),
    ]
    if flows.by_line().shape[1] > 1:
        parts.append(flows.by_line().add_prefix("amount_"))
    return flows.summary().join(parts).assign(status=flows.allocation()["status"].iloc[-1])
