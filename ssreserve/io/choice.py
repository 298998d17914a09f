"""Choosing the block that holds the triangle, among ratios, summaries and rivals."""

import re
from statistics import median

from ssreserve.errors import ReservingError
from ssreserve.io import vocabulary
from ssreserve.io.blocks import Block, as_age
from ssreserve.io.options import Options
from ssreserve.io.table import matching
from ssreserve.notes import Note, assumption, listing


def choose(blocks: list[Block], options: Options) -> tuple[Block, list[Note]]:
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
    return [block for block in blocks if wanted.casefold() in heading_of(block).casefold()]


def heading_of(block: Block) -> str:
    corner = block.names.get(block.origin, "") if block.origin is not None else ""
    return "\n".join(filter(None, [block.sheet.name, block.title, corner]))


def _labelled_as_ratios(block: Block) -> bool:
    first = as_age(next(iter(block.across.values())))
    nearest = "\n".join(heading_of(block).splitlines()[-2:])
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
