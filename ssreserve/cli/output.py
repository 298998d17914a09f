"""Writing results as text, CSV or JSON, such that users' labels stay plain text."""

import csv
import io
import json
import math
import re
import sys
from collections.abc import Iterable, Mapping, Sequence
from enum import StrEnum
from typing import Annotated, Any

import pandas as pd
import typer
from rich.cells import cell_len

from ssreserve.display.numbers import plain

# Joiners and the soft hyphen are invisible, but part of how some names are spelt.
_BETWEEN_JOINERS = re.compile("[^\u200c\u200d\u00ad]+")


class Format(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"


FormatOption = Annotated[Format, typer.Option("--format", help="How to write the result.")]


def say(text: str = "") -> None:
    """One line of the result, on standard output."""
    print(plain(text))


def complain(kind: str, messages: Iterable[str]) -> None:
    """Warnings or errors, on standard error."""
    sys.stdout.flush()
    for message in messages:
        print(f"{kind}: {plain(message)}", file=sys.stderr)


def number(value: float, decimals: int, blank: str = "-") -> str:
    if math.isnan(value):
        return blank
    return f"{value:.4e}" if abs(value) >= 1e16 else f"{value:z,.{decimals}f}"


def write_table(header: Sequence[str], rows: Iterable[Sequence[str]], total: bool = False) -> None:
    """Aligned columns that are never cut short, whatever the terminal's width.

    With `total`, a rule sets off the last row.
    """
    lines = [[plain(cell) for cell in row] for row in (header, *rows)]
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]
    rule = "  ".join("-" * width for width in widths)
    for position, line in enumerate(lines):
        if position == 1 or (total and position == len(lines) - 1):
            print(rule)
        pads = [" " * (width - cell_len(cell)) for cell, width in zip(line, widths, strict=True)]
        rest = (pad + cell for pad, cell in zip(pads[1:], line[1:], strict=True))
        print("  ".join([line[0] + pads[0], *rest]).rstrip())


def write_csv(table: pd.DataFrame) -> None:
    """A frame and its index at full precision, with empty cells for NaN.

    It is UTF-8 whatever the console's code page, so that labels still match their source.
    """
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")
    flat = table.reset_index()
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(_csv_cell(str(name)) for name in flat.columns)
    writer.writerows(map(_csv_cell, row) for row in flat.itertuples(index=False))


def write_json(document: Mapping[str, Any]) -> None:
    print(json.dumps(document, indent=2, allow_nan=False))


def _csv_cell(value: Any) -> Any:
    if isinstance(value, str):
        text = value if value.isprintable() else _BETWEEN_JOINERS.sub(lambda x: plain(x[0]), value)
        # A spreadsheet would run these as formulas.
        return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
    return "" if pd.isna(value) else value
