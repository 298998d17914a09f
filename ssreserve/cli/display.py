"""Result tables as terminal text."""

import textwrap
from collections.abc import Mapping
from typing import Any

import pandas as pd

from ssreserve.cli.output import complain, number, say, write_table
from ssreserve.display.numbers import percent, plain
from ssreserve.notes import Noted

_HEADINGS = {
    "process_se": "process",
    "estimation_se": "estimation",
    "hyperparameter_se": "hyperparameter",
}


def show_frame(
    frame: pd.DataFrame, decimals: int | None = None, places: Mapping[Any, int] | None = None
) -> None:
    """Numbers to `decimals`, or to a column's own `places`, or else to four figures.

    A column headed by a float is a quantile, and a `status` is shown only if it says something.
    """
    if "status" in frame and (frame["status"] == "ok").all():
        frame = frame.drop(columns="status")
    header = [percent(name) if isinstance(name, float) else str(name) for name in frame.columns]
    chosen = [{"cv": 2, **(places or {})}.get(name, decimals) for name in frame.columns]
    rows = [
        [str(label), *(_cell(value, digits) for value, digits in zip(values, chosen, strict=True))]
        for label, *values in frame.itertuples()
    ]
    write_table(
        [str(frame.index.name or ""), *(_HEADINGS.get(name, name) for name in header)],
        rows,
        total=len(frame) > 1 and frame.index[-1] == "total",
    )


def _cell(value: Any, decimals: int | None) -> str:
    if not isinstance(value, float):
        return "-" if value is None else str(value)
    if decimals is None and pd.notna(value):
        return f"{value:,.0f}" if 1e4 <= abs(value) < 1e16 else f"{value:z#.4g}"
    return number(value, decimals or 0)


def paragraph(text: str, lead: str = "") -> None:
    for line in textwrap.wrap(
        plain(text),
        100,
        break_on_hyphens=False,
        initial_indent=lead,
        subsequent_indent=" " * len(lead),
    ):
        say(line)


def show_assumptions(result: Noted) -> None:
    if result.assumptions:
        say()
        for text in result.assumptions:
            paragraph(text, "Note: ")


def warn_of(result: Noted) -> None:
    complain("warning", result.warnings)
