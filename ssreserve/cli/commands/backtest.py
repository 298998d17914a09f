"""`ssreserve backtest`."""

from dataclasses import replace
from enum import StrEnum
from typing import Annotated

import pandas as pd
import typer

from ssreserve.analysis.backtesting import backtest as run
from ssreserve.analysis.backtesting.result import COVERAGES, Backtest
from ssreserve.cli.options.model import MODEL_HELP, Fitting, Sampling, Tuning, one_or_all, option
from ssreserve.cli.options.reading import Reading
from ssreserve.cli.output import (
    Format,
    FormatOption,
    paragraph,
    say,
    show_assumptions,
    show_long,
    warn_of,
    write_csv,
    write_json,
)
from ssreserve.display.numbers import decimals_for
from ssreserve.fitting import DEFAULT_MODEL
from ssreserve.models.specification import METHODS


class Show(StrEnum):
    summary = "summary"
    summary_by_origin = "summary_by_origin"
    valuations = "valuations"
    origins = "origins"
    pp = "pp"
    pp_by_origin = "pp_by_origin"
    refits = "refits"


_TITLES = {
    Show.valuations: "Actual against expected, in the next period and to date",
    Show.origins: "Actual against expected, by origin",
    Show.summary: "Scores of the totals",
    Show.summary_by_origin: "Scores of the origins, one by one",
    Show.pp: "p–p plot of the totals",
    Show.pp_by_origin: "p–p plot of the origins",
    Show.refits: "Refits",
}
_SHARES = ("ratio", "ks", "relative_crps", *COVERAGES)
_PLACES = dict.fromkeys(_SHARES, 2) | {"percentile": 3, "uniform": 3}


def backtest(
    reading: Reading,
    tuning: Tuning,
    sampling: Sampling,
    model: Annotated[
        list[str] | None, option("NAME", f"Repeatable: {MODEL_HELP} [default: {DEFAULT_MODEL}]")
    ] = None,
    method: Annotated[str | None, option("M", f"State-space: {', '.join(METHODS)}.")] = None,
    fix: Annotated[list[str] | None, option("NAME=X", "Hold a hyperparameter at a value.")] = None,
    prior: Annotated[list[str] | None, option("NAME=CENTRE,SPREAD", "Replace a prior.")] = None,
    periods: Annotated[
        int | None, option("N", "How many past valuations; by default half, and at most 12.")
    ] = None,
    at: Annotated[
        list[str] | None, option("PERIOD", "A valuation to refit at; repeatable.")
    ] = None,
    show: Annotated[
        Show | None, typer.Option(help="One table. CSV gives the valuations by default.")
    ] = None,
    output: FormatOption = Format.table,
) -> None:
    """Refit at past valuations, and score the forecasts against what followed."""
    # These rules are applied at each valuation, to the data of that day.
    triangles = replace(reading, keep_last=None, exclude_highest=0, exclude_lowest=0).triangles()
    result = run.backtest(
        one_or_all(triangles),
        tuning.models(model or [DEFAULT_MODEL], len(triangles)),
        **Fitting(method=method, fix=fix, prior=prior).keywords(),
        periods=periods,
        valuations=at or None,
        keep_last=reading.keep_last,
        highest=reading.exclude_highest,
        lowest=reading.exclude_lowest,
        levels=sampling.quantile or run.LEVELS,
        draws=sampling.draws,
        seed=sampling.seed,
        progress=True,
    )
    if output == Format.json:
        others = set(Show) - {show} if show else ()
        write_json({key: x for key, x in result.to_dict().items() if key not in others})
    elif output == Format.csv:
        table = _table(result, show or Show.valuations)
        write_csv(table.rename(columns=lambda x: f"quantile_{x}" if isinstance(x, float) else x))
    else:
        _write_text(result, show)
    warn_of(result)


def _table(result: Backtest, show: Show) -> pd.DataFrame:
    match show:
        case Show.valuations:
            return result.by_valuation()
        case Show.origins:
            return result.by_origin()
        case Show.summary | Show.summary_by_origin:
            return result.summary(by_origin=show == Show.summary_by_origin)
        case Show.pp | Show.pp_by_origin:
            return result.pp(by_origin=show == Show.pp_by_origin)
        case Show.refits:
            refits = result.refits()
            return refits.assign(warnings=refits["warnings"].map(" ".join))


def _write_text(result: Backtest, show: Show | None) -> None:
    decimals = decimals_for(result.by_valuation()["actual"])
    chosen = [show] if show else [Show.valuations, Show.summary, Show.summary_by_origin]
    for number, name in enumerate(chosen):
        if number:
            say()
        say(_TITLES[name])
        if name == Show.refits:
            _write_refits(result)
        else:
            # The warnings give the reasons, which are too long for a column.
            table = _table(result, name).drop(columns="reason", errors="ignore")
            show_long(table, decimals, _PLACES)
    show_assumptions(result)


def _write_refits(result: Backtest) -> None:
    for row in result.refits().reset_index().to_dict("records"):
        say(f"{row['model']} at {row['valuation']}: {row['status']}")
        for text in filter(None, (row["reason"], *row["warnings"])):
            paragraph(text, "  ")
