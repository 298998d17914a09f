"""A period kept in two columns: a year, and the quarter or month beside it."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from ssreserve.io.blocks import is_period
from ssreserve.io.interpret.column_roles import mostly
from ssreserve.io.options import Options
from ssreserve.io.table import vocabulary
from ssreserve.io.table.columns import Column, narrowed
from ssreserve.io.table.table import Table, matching
from ssreserve.notes import assumption
from ssreserve.triangle.labels.ages import unit_in

_LETTERS = {1: "M", 3: "Q", 6: "H"}


def join_split_periods(table: Table, options: Options) -> Table:
    # Of only three columns, the one beside the year is the development.
    if len(table.columns) < 4 and not table.across:
        return table
    columns = list(table.columns)
    for k in range(len(columns) - 2, -1, -1):
        year, part = columns[k : k + 2]
        apart = any(matching(n or "", [part.name]) for n in (options.development, *options.where))
        if apart or (joined := _joined(year, part)) is None:
            continue
        name = part.name if matching(options.origin or "", [part.name]) else year.name
        columns[k : k + 2] = [replace(joined, name=name)]
        table = table.noting(assumption(f"Columns {year.name!r} and {part.name!r} are one period."))
        if table.origin in {year.name, part.name}:
            table = replace(table, origin=name)
    return replace(table, columns=tuple(columns))


def _joined(year: Column, part: Column) -> Column | None:
    unit = unit_in(vocabulary.words(part.name))
    if unit is None or unit == 12 or unit_in(vocabulary.words(year.name)) != 12:
        return None
    if _subject(part.name) not in {"", _subject(year.name)} or not mostly(is_period, year):
        return None
    (year_codes, years), (part_codes, parts) = year.labels(), part.labels()
    numbers = [re.sub("^[QqMmHh]", "", text) for text in parts]
    possible = {str(n).zfill(width) for n in range(1, 12 // unit + 1) for width in (1, 2)}
    if any(number.isdecimal() and number not in possible for number in numbers):
        return None
    if possible.isdisjoint(numbers):
        return None
    endings = [_LETTERS[unit] + n if n in possible else f" {n}" for n in numbers]
    codes, pairs = pd.factorize(year_codes.astype(np.int64) * len(parts) + part_codes)
    texts = [years[pair // len(parts)] + endings[pair % len(parts)] for pair in pairs]
    return Column(year.name, narrowed(codes), np.array(texts, dtype=object))


def _subject(name: str) -> str:
    """'accident', for 'Accident Quarter'."""
    return " ".join(word for word in vocabulary.words(name).split() if not unit_in(word))
