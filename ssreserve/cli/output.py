"""Writing results as text, CSV or JSON, such that users' labels stay plain text."""

import csv
import io
import json
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from enum import StrEnum
from typing import Annotated, Any

import pandas as pd
import typer

from ssreserve.display.basis import headed
from ssreserve.display.blocks import Block, Text
from ssreserve.display.numbers import plain
from ssreserve.display.progress import progress_bar
from ssreserve.display.text import as_text, paragraph
from ssreserve.errors import ReservingError
from ssreserve.notes import Note, Noted
from ssreserve.reserves.tables import json_document
from ssreserve.triangle.alignment import notes_by_line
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


@dataclass(frozen=True)
class Output:
    """What a command gives: its JSON `document`, its CSV `table` or its `blocks`, and its notes."""

    result: Noted
    format: Format
    document: Callable[[], Mapping[str, Any]]
    table: Callable[[], pd.DataFrame]
    blocks: Iterable[Block]
    warn_first: bool = False

    def write(self) -> None:
        if self.warn_first:
            complain("warning", self.result.warnings)
        if self.format == Format.json:
            write_json(self.document())
        elif self.format == Format.csv:
            write_csv(self.table())
        else:
            write_blocks(headed(self.blocks, self.result))
        if not self.warn_first:
            complain("warning", self.result.warnings)
        if self.format == Format.table:
            show_assumptions(self.result)


class Notes(Noted):
    def __init__(self, notes: Iterable[Note]) -> None:
        self._notes = tuple(notes)


def line_by_line(runs: Mapping[str, Callable[[], Output]]) -> Output:
    """One after another, with no total. A line that is refused is named, and stops no other."""
    done, refusals = {}, []
    for name, run in runs.items():
        try:
            done[name] = run()
        except ReservingError as refusal:
            refusals.append(refusal.about(line=name))
    if not done:
        raise refusals[0]
    notes = notes_by_line(list(done), [x.result.notes for x in done.values()])
    noted = Notes([*notes, *(x.as_warning("Left out.", code="line_refused") for x in refusals)])

    def document() -> dict[str, Any]:
        lines = [{**one.document(), "name": name} for name, one in done.items()]
        return json_document({"lines": lines}, noted)

    def table() -> pd.DataFrame:
        tables = {name: one.table() for name, one in done.items()}
        is_taken = any("line" in (*x.index.names, *x.columns) for x in tables.values())
        return pd.concat(tables, names=["review" if is_taken else "line"])

    def blocks() -> Iterator[Block]:
        for name, one in done.items():
            yield Text(f"Line {name}", "heading")
            yield from one.blocks

    first = next(iter(done.values()))
    return Output(noted, first.format, document, table, blocks(), first.warn_first)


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
