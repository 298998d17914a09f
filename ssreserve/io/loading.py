"""From a source to the one table in it that holds the triangle."""

import re
from collections.abc import Iterator
from dataclasses import replace
from statistics import median
from typing import Any

import numpy as np

from ssreserve.errors import ReservingError
from ssreserve.io import vocabulary
from ssreserve.io.blocks import Block, as_age
from ssreserve.io.columns import Column, column_of
from ssreserve.io.delimited import too_many_fields
from ssreserve.io.limits import HEAD_CELLS, HEAD_ROWS
from ssreserve.io.long_blocks import bare_block, long_blocks
from ssreserve.io.number_style import text_style
from ssreserve.io.options import Options
from ssreserve.io.sheet import Sheet
from ssreserve.io.source import opened_sheets
from ssreserve.io.table import Table, matching
from ssreserve.io.wide_blocks import wide_blocks
from ssreserve.notes import Note, assumption, listing, warning


def load_table(source: Any, options: Options) -> Table:
    with opened_sheets(source, options) as sheets:
        blocks = [block for sheet in sheets for block in _blocks(sheet, options)]
        if not blocks:
            blocks = list(filter(None, map(bare_block, sheets)))
        block, notes = _choose(blocks, options)
        return _table(block).noting(*block.sheet.notes, *notes, *block.notes)


def _blocks(sheet: Sheet, options: Options) -> Iterator[Block]:
    named = bool(options.development or options.value)
    found: list[Block] = []
    row = 0
    while row < len(sheet.head) and not sheet.is_bare:
        above = [block for block in found if block.stop > row]
        floor = max((block.stop for block in found if block.stop <= row), default=0)
        taken = {j for block in above for j in block.span}
        if sum(bool(text) for j, text in enumerate(sheet.texts(row)) if j not in taken) > 1:
            long = list(long_blocks(sheet, row, floor, named))
            sure = {j for block in long if named or not block.is_doubtful for j in block.span}
            wide = wide_blocks(sheet, row, floor, options.origin, sure | taken)
            covered = {j for block in wide for j in block.across}
            new = [*wide, *(block for block in long if covered.isdisjoint(block.span))]
            found += [block for block in new if taken.isdisjoint(block.across or block.span)]
        whole = [b.stop for b in found if b.stop > row and len(b.span) >= len(sheet.head[row])]
        row = max([row + 1, *whole])
        if len(found) > 500:
            break
    yield from found


def _choose(blocks: list[Block], options: Options) -> tuple[Block, list[Note]]:
    ratios = [block for block in blocks if _holds_ratios(block)]
    candidates = [block for block in blocks if not any(block is other for other in ratios)]
    if not candidates and any(map(_labelled_as_ratios, ratios)):
        raise ReservingError(
            "bad_data",
            f"The only triangle, {ratios[0]}, holds ratios.",
            "Give the amounts that they were worked out from.",
        )
    candidates = candidates or ratios
    for name in (options.origin, options.development, options.value, options.exposure):
        having = [b for b in candidates if name and matching(name, list(b.names.values()))]
        candidates = having or candidates
    candidates = [block for block in candidates if not block.is_doubtful] or candidates
    if not candidates:
        raise ReservingError(
            "unreadable",
            "No triangle is found.",
            "Give a header row of ages or valuations with the origins down the side, or columns "
            "headed origin, development and amount.",
        )
    numbered = "; ".join(f"{k} is {block}" for k, block in enumerate(candidates[:12], start=1))
    if options.block is not None:
        candidates = _picked(candidates, options.block)
        if len(candidates) != 1:
            raise ReservingError(
                "bad_option",
                f"--block {options.block} does not pick one table: {numbered}.",
                "Give its number, or a word from its title.",
            )
    if len(candidates) > 1:
        sheets = {block.sheet.name for block in candidates}
        raise ReservingError(
            "ambiguous",
            f"There are {len(candidates)} tables that could be the triangle: {numbered}.",
            "Choose with --sheet NAME or --block NUMBER."
            if len(sheets) > 1
            else "Choose with --block NUMBER.",
        )
    chosen = candidates[0]
    others = [block for block in blocks if block is not chosen]
    notes = [assumption(f"Read {chosen}.")] if others or chosen.sheet.name else []
    if others:
        notes.append(assumption(f"Left out: {listing(others)}."))
    return chosen, notes


def _picked(blocks: list[Block], wanted: str) -> list[Block]:
    if wanted.isdecimal() and len(wanted) < 4:
        return [block for k, block in enumerate(blocks, start=1) if k == int(wanted)]
    return [block for block in blocks if wanted.casefold() in _heading(block).casefold()]


def _heading(block: Block) -> str:
    corner = block.names.get(block.origin, "") if block.origin is not None else ""
    return "\n".join(filter(None, [block.sheet.name, block.title, corner]))


def _labelled_as_ratios(block: Block) -> bool:
    first = as_age(next(iter(block.across.values())))
    nearest = "\n".join(_heading(block).splitlines()[-2:])
    return bool(first and first.start is not None) or vocabulary.names_ratios(nearest)


def _holds_ratios(block: Block) -> bool:
    """Link ratios are small, and settle near 1. Percentages are no amounts either."""
    columns = [
        [text for i in block.rows[:40] if (text := block.sheet.text(i, j))] for j in block.across
    ]
    cells = [text for column in columns for text in column]
    if not cells or 2 * sum(text.endswith("%") for text in cells) > len(cells):
        return bool(cells)
    small = re.compile(r"\d\d?(?:[.,]\d+)?", re.ASCII)
    numbers = [[float(t.replace(",", ".")) for t in c if small.fullmatch(t)] for c in columns]
    levels = [median(kept) for column in numbers if (kept := list(filter(None, column)))]
    fractional = any(number % 1 for column in numbers for number in column)
    if not fractional or sum(map(len, numbers)) < 0.8 * sum(t[-1].isdigit() for t in cells):
        return False
    settles = 0.9 < levels[-1] < 1.2 and levels[0] > 0.9 * levels[-1]
    return settles or (_labelled_as_ratios(block) and levels[-1] < 5)


def _table(block: Block) -> Table:
    sheet = block.sheet
    rows: Any = np.array(block.rows)
    if sheet.separator and (block.origin is not None or not block.across):
        width = len(sheet.head[block.header])
        spilt = next(
            (i for i in block.rows if any(map(str.strip, map(str, sheet.head[i][width:])))), None
        )
        if spilt is not None and width > max(block.across or block.names):
            raise too_many_fields(spilt + sheet.first_row)
    unfinished = sheet.to_end is not None and block.stop >= len(sheet.head) - 1
    if unfinished and block.across:
        raise ReservingError(
            "too_large",
            f"A wide table may have {HEAD_ROWS:,} rows and {HEAD_CELLS:,} cells; this has more.",
            "Give it as a long table, or use longer periods.",
        )
    if sheet.to_end and unfinished:
        read = sheet.to_end(block.header + 1, list(block.names), len(sheet.head[block.header]))
        columns = [
            replace(c, name=name) for c, name in zip(read, block.names.values(), strict=True)
        ]
        rows = block.header + 1 + np.arange(len(columns[0].codes), dtype=np.int32)
    else:
        columns = [sheet.column(name, j, block.rows) for j, name in block.names.items()]
    origin = _origin_column(block, columns)
    table = Table(
        columns=(origin,) if origin and not columns else tuple(columns),
        rows=rows + sheet.first_row,
        across=tuple(sheet.column(name, j, block.rows) for j, name in block.across.items()),
        origin=origin.name if origin else None,
        title=_heading(block),
        decimal=_decimal_elsewhere(block),
        separator=sheet.separator,
    )
    if sheet.to_end and not unfinished:
        return table.noting(warning(f"Rows after {len(sheet.head):,} are not looked at."))
    return table


def _origin_column(block: Block, columns: list[Column]) -> Column | None:
    if not block.across:
        return None
    if block.origin is None:
        return column_of("origin", range(1, len(block.rows) + 1))
    return columns[list(block.names).index(block.origin)]


def _decimal_elsewhere(block: Block) -> str | None:
    """The mark that totals, factors or other blocks show beyond doubt."""
    head = block.sheet.head
    rows = [*head[:100], *head[block.stop - 5 : block.stop + 100]]
    styles = {text_style(cell) for row in rows for cell in row[:40] if isinstance(cell, str)}
    # Short ones, such as 1.2 and 2021.03, may be versions and labels.
    plain = {s.marks for s in styles if len(s.marks) == 1 and re.search(r"[.,]999", s.core)}
    return plain.pop() if len(plain) == 1 else None
