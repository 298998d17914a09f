"""`ssreserve risk`."""

from functools import partial
from typing import Annotated

import pandas as pd

from ssreserve.cli.options.draws import SaveDraws, drawn, guard_draws, title
from ssreserve.cli.options.overwrite import Overwrite
from ssreserve.cli.options.review import Flags
from ssreserve.cli.output import Format, FormatOption, say, show_frame, write_result, write_table
from ssreserve.display.numbers import decimals_for, number, percent
from ssreserve.fitting import MethodOptions
from ssreserve.io.writing import write_draws
from ssreserve.reserves.valuation.risk import Risk
from ssreserve.review.core import Review, fit_of, lines_of
from ssreserve.review.tables import Discounting, Margins, Sampling

_SHORT = {"value_at_risk": "VaR", "tail_value_at_risk": "TVaR", "cost_of_capital_margin": "CoC"}


def risk(
    review: Annotated[Review, Flags(MethodOptions, Discounting, Sampling, Margins)],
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
    if save_draws is not None:
        write_draws(result, save_draws, overwrite=overwrite)
    kinds = ("origin", "line")[: len(triangles)]
    table = partial(_flat_table, result, kinds)
    is_discounted = bool(review.get("discount") or review.get("curve"))
    text = partial(_write_text, result, confidence, kinds, is_discounted)
    write_result(result, output, result.to_dict, table, text)


def _flat_table(result: Risk, kinds: tuple[str, ...]) -> pd.DataFrame:
    levels = result.summary().index
    tables = {(level, by): result.allocation(by, level) for level in levels for by in kinds}
    table = pd.concat(tables, names=["level", "by", "label"])
    if "booked" in (totals := result.totals()).index:
        whole = table.index.get_level_values("label") == "total"
        table.loc[whole, ["booked_percentile", "booked_percentile_mc_se"]] = totals.to_numpy()[-1]
    return table


def _write_text(
    result: Risk, confidence: float, kinds: tuple[str, ...], is_discounted: bool
) -> None:
    document, levels = result.to_dict(), result.summary()
    decimals = decimals_for(levels["value_at_risk"])
    say(title("risk", document))
    say(f"± is the Monte Carlo standard error of the figure before it ({drawn(document)})")
    say()
    rows = []
    for name, (value, error) in zip(result.totals().index, result.totals().to_numpy(), strict=True):
        cells = [
            f"{x:.2%}" if name == "booked_percentile" else number(x, decimals)
            for x in (value, error)
        ]
        rows.append([name.replace("_", " "), cells[0], cells[1] if error else ""])
    write_table(["", "value", "±"], rows)
    if is_discounted and "booked" in result.totals().index:
        say("All but the reserve are present values, so the booked reserve is taken as discounted.")
    say()
    _show(levels.rename(index=percent), decimals)
    for by in kinds:
        say()
        say(f"Allocation by {by} at {percent(confidence)}, with the cost-of-capital margin (CoC)")
        _show(result.allocation(by, confidence), decimals)
    say()
    say("Capital held through each year, and the present value of its cost")
    _show(result.capital(), decimals)


def _show(table: pd.DataFrame, decimals: int) -> None:
    names = [
        "±" if x.endswith("mc_se") else _SHORT.get(x, x.replace("_", " ")) for x in table.columns
    ]
    show_frame(table.set_axis(names, axis=1), decimals)
