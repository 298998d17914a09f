"""Writing results as text, CSV or JSON, such that users' labels stay plain text."""

import csv
import io
import json
import re
import sys
from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from enum import StrEnum
from typing import Annotated, Any

import pandas as pd
import typer

from ssreserve.display.blocks import Block
from ssreserve.display.numbers import plain
from ssreserve.display.progress import progress_bar
from ssreserve.display.text import as_text, paragraph
from ssreserve.notes import Noted
from ssreserve.wording import Wording, as_keyword, joined, worded

# Joiners and the soft hyphen are invisible, but part of how some names are spelt.
_BETWEEN_JOINERS = re.compile("[^\u200c\u200d\u00ad]+")


class Format(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"


FormatOption = Annotated[
    Format, typer.Option("--format", metavar="FORMAT", help="table, csv or json.")
]


@dataclass
class Terminal:
    """How the running command shows its notes."""

    wording: Wording = as_keyword
    lists_assumptions: bool = False


terminal = Terminal()
_progress = ExitStack()


def progress_until_output(command: str) -> ExitStack:
    """The command as a stage, so that no long work is silent. Its first line ends that."""
    # Data that are being typed or pasted must not be drawn over.
    is_typed = sys.stdin is not None and "-" in sys.argv and sys.stdin.isatty()
    _progress.enter_context(progress_bar(command.capitalize(), shown=not is_typed))
    return _progress


def write_text(text: str, end: str = "\n") -> None:
    """On standard output, as it is."""
    _progress.close()
    print(text, end=end)


def write_result(
    result: Noted,
    output: Format,
    document: Callable[[], Mapping[str, Any]],
    table: Callable[[], pd.DataFrame],
    blocks: Iterable[Block],
    warn_first: bool = False,
) -> None:
    """Write the JSON `document` or the CSV `table`, or show the `blocks`, and the warnings."""
    if warn_first:
        complain("warning", result.warnings)
    if output == Format.json:
        write_json(document())
    elif output == Format.csv:
        write_csv(table())
    else:
        write_blocks(blocks)
    if not warn_first:
        complain("warning", result.warnings)
    if output == Format.table:
        show_assumptions(result)


def write_blocks(blocks: Iterable[Block]) -> None:
    write_text(as_text(blocks, terminal.wording))


def say(text: str) -> None:
    """One line of the result, on standard output."""
    write_text(plain(text, terminal.wording))


def complain(kind: str, messages: Iterable[str]) -> None:
    """Warnings or errors, on standard error."""
    _progress.close()
    sys.stdout.flush()
    for message in dict.fromkeys(plain(x, terminal.wording) for x in messages):
        print(f"{kind}: {message}", file=sys.stderr)


def write_csv(table: pd.DataFrame) -> None:
    """A frame and its index at full precision, with empty cells for NaN.

    It is UTF-8 whatever the console's code page, so that labels still match their source.
    """
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")
    flat = table.reset_index()
    _progress.close()
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(_csv_cell(str(name)) for name in flat.columns)
    writer.writerows(map(_csv_cell, row) for row in flat.itertuples(index=False))


def flattened(table: pd.DataFrame) -> pd.DataFrame:
    """For CSV, with a name for each quantile's column, and each row's warnings as one text."""
    if "warnings" in table:
        table = table.assign(
            warnings=[worded(joined(" ", x), terminal.wording) for x in table["warnings"]]
        )
    return table.rename(columns=lambda x: f"quantile_{x}" if isinstance(x, float) else x)


def write_json(document: Mapping[str, Any]) -> None:
    write_text(json_text(document))


def json_text(document: Mapping[str, Any]) -> str:
    return json.dumps(_worded_throughout(document), indent=2, allow_nan=False)


def _worded_throughout(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _worded_throughout(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_worded_throughout, value))
    return worded(value, terminal.wording) if isinstance(value, str) else value


def _csv_cell(value: Any) -> Any:
    if isinstance(value, str):
        value = worded(value, terminal.wording)
        text = value if value.isprintable() else _BETWEEN_JOINERS.sub(lambda x: plain(x[0]), value)
        # A spreadsheet would run these as formulas.
        return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
    return "" if pd.isna(value) else value


def show_assumptions(result: Noted) -> None:
    """Unless they are asked for, only a count, so that what needs a decision stands out."""
    if result.assumptions and terminal.lists_assumptions:
        notes = (paragraph(text, "Note: ", terminal.wording) for text in result.assumptions)
        write_text("\n".join(["", *notes]))
    elif result.assumptions:
        write_text(f"\nAssumptions made: {len(result.assumptions)}. To list them, add --notes.")
