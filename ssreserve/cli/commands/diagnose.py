"""`ssreserve diagnose`."""

from enum import StrEnum
from typing import Annotated, Any

import pandas as pd

from ssreserve.analysis.diagnostics import diagnose as diagnostics
from ssreserve.analysis.diagnostics.diagnose import DEFAULT_LEVEL, TABLES, Diagnostics
from ssreserve.cli.options.groups import flag
from ssreserve.cli.options.review import Flags
from ssreserve.cli.output import (
    Format,
    FormatOption,
    say,
    show_assumptions,
    show_long,
    terminal,
    warn_of,
    write_csv,
    write_json,
)
from ssreserve.display.summary import Summary
from ssreserve.fitting import MethodOptions
from ssreserve.review.core import Review


class Show(StrEnum):
    standardised = "standardised"
    innovations = "innovations"
    moments = "moments"
    correlations = "correlations"
    cells = "cells"
    effects = "effects"
    between_lines = "between_lines"
    tests = "tests"


_TITLES = {
    "standardised": "Standardised residuals",
    "innovations": "Innovations: the residuals once the model's effects are allowed for",
    "moments": "Mean and spread in each period",
    "correlations": "Multiple correlation with earlier periods",
    "cells": "Cells beyond ±1.645, as one in ten is by chance",
    "effects": "Smoothed effects in units of σ, with 90% bands",
    "between_lines": "Correlation between the lines' standardised residuals",
    "tests": "Tests",
}
_PLACES = {"statistic": 3, "p_value": 4, "adjusted_p_value": 4}
_MOST_ROWS, _MOST_COLUMNS, _MOST_CELLS = 60, 20, 10


def diagnose(
    review: Annotated[Review, Flags(MethodOptions)],
    level: Annotated[
        float, flag("P", "The chance of any finding, if the model holds.", show_default=True)
    ] = DEFAULT_LEVEL,
    show: Annotated[
        Show | None, flag("TABLE", f"One table in full: {', '.join(Show)}. CSV gives the tests.")
    ] = None,
    output: FormatOption = Format.table,
) -> None:
    """Examine a fit's residuals, and say what to try next.

    Several files are related lines, and are fitted jointly.

    Example: ssreserve diagnose --example afg --model basic
    """
    fit = review.fit()
    result = diagnostics.diagnose(fit, level)
    if output == Format.table:
        # On a terminal too, the findings come last.
        warn_of(result)
        _write_text(fit, result, show)
        show_assumptions(result)
        return
    if output == Format.csv:
        write_csv(getattr(result, show or Show.tests)())
    else:
        others = set(TABLES) - {show} if show else ()
        write_json({key: x for key, x in result.to_dict().items() if key not in others})
    warn_of(result)


def _write_text(fit: Any, result: Diagnostics, show: Show | None) -> None:
    if show is None:
        _write_summary(fit.describe())
    for name in (show,) if show else TABLES:
        table = getattr(result, name)()
        if not show and (table.empty or (name == "innovations" and _adds_nothing(result))):
            continue
        say(_TITLES[name])
        _write_table(name, table, whole=show is not None)
        say()
    say("Findings")
    for line in diagnostics.in_words(result, terminal.wording):
        say(line)


def _adds_nothing(result: Diagnostics) -> bool:
    return not ((result.innovations() - result.standardised()).abs() > 1e-6).to_numpy().any()


def _write_table(name: str, table: pd.DataFrame, whole: bool) -> None:
    if table.empty:
        say("This fit has none.")
        return
    shown = table.drop(columns="finding") if name == "tests" else table
    omitted = ""
    if not whole and name == "cells":
        shown = shown.sort_values("p_value", kind="stable").head(_MOST_CELLS)
        omitted = "more"
    elif not whole and name in ("correlations", "between_lines"):
        shown, omitted = shown[shown["note"] == ""], "with too few cases are not estimable"
    if (
        not whole
        and name != "tests"
        and (len(shown) > _MOST_ROWS or shown.shape[1] > _MOST_COLUMNS)
    ):
        say(f"{len(table):,} rows: see --show {name}.")
        return
    if len(shown):
        show_long(shown, 3 if name == "between_lines" else 2, _PLACES)
    if len(shown) < len(table):
        say(f"{len(table) - len(shown):,} {omitted}: see --show {name}.")


def _write_summary(summary: Summary) -> None:
    say(summary.title)
    for name, value in summary.facts.items():
        say(f"{name}: {value:.6g}" if isinstance(value, float) else f"{name}: {value}")
    for name, table in summary.tables.items():
        if len(table):
            say()
            say(name.capitalize())
            show_long(table)
    say()
