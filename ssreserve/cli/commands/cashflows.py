"""`ssreserve cashflows`."""

from functools import partial
from typing import Annotated, Any

import pandas as pd

from ssreserve.cli.options.draws import SaveDraws, drawn, guard_draws, title
from ssreserve.cli.options.overwrite import Overwrite
from ssreserve.cli.options.review import Flags
from ssreserve.cli.output import Format, FormatOption, say, show_frame, write_result
from ssreserve.display.numbers import decimals_for
from ssreserve.fitting import MethodOptions
from ssreserve.io.writing import write_draws
from ssreserve.reserves.valuation.cash_flows import CashFlows
from ssreserve.review.core import Review
from ssreserve.review.tables import Discounting, Sampling


def cashflows(
    review: Annotated[Review, Flags(MethodOptions, Discounting, Sampling)],
    save_draws: SaveDraws = None,
    overwrite: Overwrite = False,
    output: FormatOption = Format.table,
) -> None:
    """Give the payments by future period, and their present value.

    Example: ssreserve cashflows --example taylor-ashe --model mack --discount 3%
    """
    guard_draws(save_draws, review, overwrite)
    flows = review.cash_flows()
    if save_draws is not None:
        write_draws(flows, save_draws, overwrite=overwrite)
    discounted = review.get("discount") is not None or review.get("curve") is not None
    show = partial(_write_text, flows, discounted)
    write_result(flows, output, flows.to_dict, partial(_flat_table, flows), show)


def _flat_table(flows: CashFlows) -> pd.DataFrame:
    parts: list[Any] = [
        flows.quantiles().add_prefix("quantile_"),
        flows.quantiles_mc_se().add_prefix("quantile_mc_se_"),
    ]
    if flows.by_line().shape[1] > 1:
        parts.append(flows.by_line().add_prefix("amount_"))
    return flows.summary().join(parts).assign(status=flows.allocation()["status"].iloc[-1])


def _write_text(flows: CashFlows, discounted: bool) -> None:
    document, table = flows.to_dict(), flows.summary()
    decimals, places = decimals_for(table["amount"]), {"time": 2, "discount_factor": 4}
    say(title("cash flows", document))
    say()
    show_frame(table if discounted else table[["amount", "se", "time"]], decimals, places)
    tables = {
        f"Quantiles, not discounted ({drawn(document)})": flows.quantiles(),
        "Their Monte Carlo standard errors": flows.quantiles_mc_se(),
    }
    if len(document["lines"]) > 1:
        tables["Expected amounts by line"] = flows.by_line().add_prefix(" ")
    if discounted:
        for by in ("origin", "line")[: len(document["lines"])]:
            tables[f"Present values by {by}"] = flows.allocation(by)
    for heading, frame in tables.items():
        say()
        say(heading)
        show_frame(frame, decimals, places)
