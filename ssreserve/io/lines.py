"""The lines of business in one file: its segments or sheets, with the options that read each."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ssreserve.errors import ambiguous, bad_data
from ssreserve.io.book_places import places_in, usable_blocks
from ssreserve.io.locate.choice import Kind
from ssreserve.io.locate.find_table import found_tables
from ssreserve.io.options import COUNT_KEYS, ReadOptions
from ssreserve.io.table.segments import select
from ssreserve.io.table.vocabulary import names_exposure
from ssreserve.triangle.measure import count_named, measure_named, without_count
from ssreserve.wording import Option, phrase


def segments_in(source: Any, columns: Sequence[str], options: ReadOptions) -> dict[str, Any]:
    """By their labels, in the order of the file."""
    others = {k: x for k, x in options.conditions.items() if k not in columns}
    with found_tables(source, options) as tables:
        table = select(tables.table(usable_blocks(tables)[0]), replace(options, where=others))
        named = [table.named(Option("segment"), name) for name in columns]
        labelled = [[labels[k] for k in codes] for codes, labels in (x.labels() for x in named)]
    found = {}
    for labels in dict.fromkeys(zip(*labelled, strict=True)):
        if not all(labels):
            raise bad_data(
                f"Some rows have no {named[labels.index('')].name!r}, and would be in no line.",
                "Fill it in, or remove those rows.",
                code="rows_without_segment",
            )
        where = {key: list(x) for key, x in others.items()}
        where |= {name: [x] for name, x in zip(columns, labels, strict=True)}
        found[" / ".join(labels)] = {"where": where}
    return found


def sheets_in(source: Any, options: ReadOptions) -> dict[str, Any]:
    """Those that hold claims. Sheets whose names differ only by their measure are one book."""
    with found_tables(source, options) as tables:
        blocks = [x for x in usable_blocks(tables) if tables.kinds[x] <= Kind.DAMAGED]
        sheets = dict.fromkeys(place.block.sheet.name for place in places_in(tables, blocks))
    lines: dict[str, dict[Any, str]] = {}
    for sheet in (x for x in sheets if x and not names_exposure(x)):
        counted = count_named(sheet)
        measure = f"{counted}_count" if counted else measure_named([sheet])
        words = re.split(r"[\s_()-]+", without_count(sheet) if counted else sheet)
        words = [x for x in words if x and not measure_named([x])]
        name = " ".join(words) if measure else sheet
        own = lines.setdefault(name or "claims", {})
        if measure in own or (None in own and not counted):
            raise ambiguous(
                f"The sheets {next(iter(own.values()))!r} and {sheet!r} may be of one line or two.",
                phrase("Rename one, or give each line a review that names its `sheet`."),
                code="sheets_ambiguous",
            )
        own[measure] = sheet
    return {name: picks for name, own in lines.items() if (picks := _reading(own))}


def _reading(sheets: dict[Any, str]) -> dict[str, str]:
    """The options for a line's sheets, by what each holds. Counts alone are no line."""
    counts = {key: x for key, x in sheets.items() if key in COUNT_KEYS}
    amounts = {key: x for key, x in sheets.items() if key not in (*counts, "count")}
    if not amounts:
        return {}
    return (
        amounts if amounts.keys() > {"paid"} else {"sheet": next(iter(amounts.values()))}
    ) | counts
