"""`ssreserve one-year`."""

from typing import Annotated

import pandas as pd
import typer

from ssreserve.analysis import one_year as analysis
from ssreserve.cli.options.discounting import DrawCount, SaveDraws, Seed, drawn, guard_draws, title
from ssreserve.cli.options.model import Fitting, Tuning
from ssreserve.cli.options.reading import Reading
from ssreserve.cli.output import (
    Format,
    FormatOption,
    say,
    show_assumptions,
    show_frame,
    warn_of,
    write_csv,
    write_json,
)
from ssreserve.display.numbers import decimals_for, percent
from ssreserve.io.writing import write_draws
from ssreserve.models.one_year import ONE_YEAR_LEVEL
from ssreserve.reserves.draws import DEFAULT_SEED


def one_year(
    reading: Reading,
    fitting: Fitting,
    tuning: Tuning,
    confidence: Annotated[
        float, typer.Option(metavar="LEVEL", help="The level of the value at risk.")
    ] = ONE_YEAR_LEVEL,
    draws: DrawCount = None,
    seed: Seed = DEFAULT_SEED,
    save_draws: SaveDraws = None,
    output: FormatOption = Format.table,
) -> None:
    """How far the ultimates may move in a year, beside Merz and Wüthrich."""
    guard_draws(save_draws, reading)
    triangles = reading.triangles()
    result = analysis.one_year(fitting.fit(triangles, tuning), confidence, draws, seed)
    if save_draws is not None:
        write_draws(result, save_draws, overwrite=True)
    tables = {"origin": result.summary(), "line": result.by_line(), "year": result.run_off()}
    if len(triangles) == 1:
        del tables["line"]
    document = result.to_dict()
    if output == Format.json:
        write_json(document)
    elif output == Format.csv:
        write_csv(pd.concat(tables, names=["by", "label"]))
    else:
        say(title("one-year result", document))
        if document["draws"]:
            say(f"± is the Monte Carlo standard error of the value at risk ({drawn(document)})")
        short = {"value_at_risk": f"VaR {percent(confidence)}", "value_at_risk_mc_se": "±"}
        for table in tables.values():
            say()
            show_frame(table.rename(columns=short), decimals_for(tables["origin"]["reserve"]))
        show_assumptions(result)
    warn_of(result)
