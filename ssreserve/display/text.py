"""Blocks as plain text, for the terminal and for `repr`. Captions are left to the documents."""

import textwrap
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

import pandas as pd
from rich.cells import cell_len

from ssreserve.display.blocks import Block, Bullets, Facts, Kind, Table, Text, Title, shown
from ssreserve.display.numbers import plain
from ssreserve.wording import Wording, as_keyword

_WIDTH = 100
_TO_ASCII = str.maketrans("−–", "--")


def as_text(blocks: Iterable[Block], wording: Wording = as_keyword) -> str:
    """With an empty line between blocks. Control characters in users' text are spelt out."""
    parts, decimals = [], 0
    for block in blocks:
        match block:
            case Title(text, decimals):
                lines = [plain(text, wording)]
            case Text(text):
                lines = [paragraph(text, "", wording)]
            case Bullets(title, items) if items:
                lines = [plain(title, wording), *(paragraph(x, "- ", wording) for x in items)]
            case Facts(facts):
                rows = [[x.label, _cell(x.value, x.kind, decimals), x.remark] for x in facts]
                has_words = any(isinstance(x.value, str) for x in facts)
                lines = _aligned(rows, [True, has_words, True], wording)
            case Table(place=place) if place != "appendix" and not block.frame.empty:
                lines = _table(block, decimals, wording)
            case _:
                continue
        parts.append("\n".join(filter(None, lines)))
    return "\n\n".join(filter(None, parts))


def paragraph(text: str, lead: str = "", wording: Wording = as_keyword) -> str:
    return textwrap.fill(
        plain(text, wording),
        _WIDTH,
        break_long_words=False,
        break_on_hyphens=False,
        initial_indent=lead,
        subsequent_indent=" " * len(lead),
    )


def text_rows(table: Table, decimals: int) -> Iterator[list[str]]:
    """The labels and figures as they stand under the compact header."""
    kinds = replace(table, kinds={"cv": 2, **table.kinds}).column_kinds()
    blanks = pd.DataFrame(table.blanks, table.frame.index, table.frame.columns).to_numpy()
    for row, its_blanks in zip(table.rows(compact=True), blanks, strict=True):
        cells = []
        for k, (value, flagged) in enumerate(row):
            text = _cell(value, kinds[k], decimals)
            if pd.isna(value):
                text = its_blanks[k - table.depth]
            elif flagged and table.key:
                text = f"[{text}]"
            cells.append(text)
        yield cells


def _table(table: Table, decimals: int, wording: Wording) -> list[str]:
    """Columns are never cut short, whatever the terminal's width. A rule sets off a total."""
    rows: list[Any] = [table.header(compact=True), None, *text_rows(table, decimals)]
    if table.has_total:
        rows.insert(-1, None)
    title = f"{table.title} ({table.key})" if table.key else table.title
    return [plain(title, wording), *_aligned(rows, table.text_columns(), wording)]


def _aligned(rows: Sequence[list[str] | None], left: Sequence[bool], wording: Wording) -> list[str]:
    """A row that is None is a rule."""
    texts = [[plain(cell, wording) for cell in row or ()] for row in rows]
    widths = [max(map(cell_len, column)) for column in zip(*filter(None, texts), strict=True)]
    lines = []
    for row in texts:
        cells = zip(row or ["-" * width for width in widths], widths, left, strict=True)
        padded = ((x, " " * (width - cell_len(x)), is_left) for x, width, is_left in cells)
        lines.append("  ".join(x + pad if is_left else pad + x for x, pad, is_left in padded))
    return [line.rstrip() for line in lines]


def _cell(value: Any, kind: Kind, decimals: int) -> str:
    text = shown(value, kind, decimals)
    return text.translate(_TO_ASCII) if isinstance(value, Real) else text
