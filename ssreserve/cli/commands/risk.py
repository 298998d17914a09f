"""`ssreserve risk`."""

from functools import partial
from typing import Annotated

import pandas as pd

from ssreserve.analysis.one_year import one_year
from ssreserve.cli.options.discounting import (
    Booked,
    CostOfCapital,
    Discounting,
    SaveDraws,
    drawn,
    guard_draws,
    rate,
    title,
)
from ssreserve.cli.options.groups import flag
from ssreserve.cli.options.model import Sampling, fitted
from ssreserve.cli.options.reading import Reading
from ssreserve.cli.output import Format, FormatOption, say, show_frame, write_result, write_table
from ssreserve.display.numbers import decimals_for, number, percent
from ssreserve.errors import both_given
from ssreserve.fitting import MethodOptions
from ssreserve.io.writing import write_draws
from ssreserve.reserves.base import RISK_LEVELS
from ssreserve.reserves.draws import checked_levels
from ssreserve.reserves.valuation.risk import Risk

_SHORT = {"value_at_risk": "VaR", "tail_value_at_risk": "TVaR", "cost_of_capital_margin": "CoC"}


def risk(
    reading: Reading,
    options: MethodOptions,
    discounting: Discounting,
    sampling: Sampling,
    confidence: Annotated[
        float, flag("LEVEL", "The level of the margin that is allocated.", show_default=True)
    ] = 0.75,
    booked: Booked = None,
    cost_of_capital: CostOfCapital = "6%",
    capital: Annotated[
        list[float] | None,
        flag("X", "Today's capital, or repeated, each year's. [default: the 99.5% margin]"),
    ] = None,
    one_year_capital: Annotated[
        bool, flag("", "Hold each year's 99.5% one-year value at risk.", "--one-year-capital")
    ] = False,
    save_draws: SaveDraws = None,
    output: FormatOption = Format.table,
) -> None:
    """Give values at risk and risk margins, by origin and line.

    Example: ssreserve risk --example taylor-ashe --model mack --booked 20000000
    """
    guard_draws(save_draws, reading, discounting.curve)
    if capital and one_year_capital:
        raise both_given("--capital", "--one-year-capital")
    keywords = discounting.keywords() | {
        "booked": booked,
        "cost_of_capital": rate("--cost-of-capital", cost_of_capital),
        "capital": capital[0] if capital and len(capital) == 1 else capital or None,
    }
    levels = sorted(checked_levels([*RISK_LEVELS, confidence, *sampling.levels]))
    triangles = reading.triangles()
    fit = fitted(triangles, options)
    if one_year_capital:
        keywords["capital"] = one_year(fit, draws=sampling.draws, seed=sampling.seed)
    result = fit.forecast().risk(
        levels=levels, draws=sampling.draws, seed=sampling.seed, **keywords
    )
    if save_draws is not None:
        write_draws(result, save_draws, overwrite=True)
    kinds = ("origin", "line")[: len(triangles)]
    table = partial(_flat_table, result, levels, kinds)
    write_result(
        result, output, result.to_dict, table, partial(_write_text, result, confidence, kinds)
    )


def _flat_table(result: Risk, levels: list[float], kinds: tuple[str, ...]) -> pd.DataFrame:
    tables = {(level, by): result.allocation(by, level) for level in levels for by in kinds}
    table = pd.concat(tables, names=["level", "by", "label"])
    if "booked" in (totals := result.totals()).index:
        whole = table.index.get_level_values("label") == "total"
        table.loc[whole, ["booked_percentile", "booked_percentile_mc_se"]] = totals.to_numpy()[-1]
    return table


def _write_text(result: Risk, confidence: float, kinds: tuple[str, ...]) -> None:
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
