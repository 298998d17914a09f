"""Rows that are in a table twice, told from payments that happen to be equal."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ssreserve.arrays import Floats, Ints, Mask
from ssreserve.io.interpret.records import Axis, Records
from ssreserve.io.options import ReadOptions
from ssreserve.io.table.columns import Column
from ssreserve.io.table.segments import count_repeats
from ssreserve.io.table.vocabulary import Meaning
from ssreserve.notes import assumption, join_names
from ssreserve.triangle.confirming import confirmed

_ROWS_COMPARED = 200_000
_SHORTEST_RUN = 4  # different amounts
_NEIGHBOURS = 100  # on each side of a run, which show how often rows are equal by chance
_CHANCE = 1e-4

# These tell a row from its copy, and not one payment from another.
_names_extract = Meaning(
    r"^(?:row|line|seq\w*|record|s|sr|serial) (?:id|no|nr|num|number)$|^(?:row|index|column a)$|"
    r"unnamed|extract\w*|export\w*|load\w*|import\w*|batch|source|run date|file ?name|sheet"
)
_names_transaction = Meaning(
    r"^(?:transaction|trans|txn|trx|tx|payment|pmt|voucher|entry|posting|beleg|buchungs|"
    r"transaktions) ?(?:id|no|nr|num|number|nummer|ref|reference|key)$"
)


def without_copies(records: Records, options: ReadOptions, units: Ints | None = None) -> Records:
    """Records to be added up. Copies are refused, or left out if a transaction's number shows them.

    `units` are the cells or claims of a table that may be meant to have one row for each.
    """
    amounts = records.amounts
    rows = np.flatnonzero((amounts > 0) | (amounts < 0))
    # A copy has its original's amount, so some amounts can stand for a large listing.
    every = len(rows) // _ROWS_COMPARED + 1
    sample = rows if every == 1 else rows[pd.util.hash_array(amounts[rows]) % every == 0]
    if not count_repeats(amounts[sample].view(np.int64)):
        return records
    keys = _row_keys(records, sample)
    if not count_repeats(keys):
        return records
    if (numbered := _without_numbered_copies(records, rows)) is not None:
        return numbered
    is_later = pd.Series(keys).duplicated().to_numpy()
    if units is None or every > 1 or count_repeats(units[sample[~is_later]]):
        is_later = is_later & _in_repeated_runs(records, sample, keys)[keys]
    if not is_later.any():
        return records
    copies, numbers = sample[is_later], records.table.rows
    original = sample[np.argmax(keys == keys[is_later][0])]
    size = f"{len(copies):,} in all" if every == 1 else f"about {every * len(copies):,} in all"
    note = confirmed(
        options,
        [f"repeats:{len(copies)}"],
        f"Some rows seem to be there twice, {size}: row {join_names(numbers[copies], 5)}. The "
        f"first, at {records.development.of_row(copies[0])}, repeats row {numbers[original]}.",
        "Remove the duplicates.",
        code="rows_repeated",
    )
    return records.noting(note)


def _row_keys(records: Records, rows: Ints) -> Ints:
    """A number for each different row, counted in order of first appearance."""
    columns = (c for c in records.others if not _names_extract(c.name))
    parts = [records.origin.codes[rows], records.development.codes[rows]]
    keys = pd.factorize(records.amounts[rows])[0]
    for codes in (*parts, *(_codes(column, rows) for column in columns)):
        keys = pd.factorize(keys * (int(codes.max()) + 1) + codes)[0]
    return keys


def _codes(column: Column, rows: Ints) -> Ints:
    return pd.factorize(column.values[column.codes[rows]], use_na_sentinel=False)[0]


def _without_numbered_copies(records: Records, rows: Ints) -> Records | None:
    """If a transaction's number recurs only in rows that are alike, those are one transaction."""
    for column in (c for c in records.others if _names_transaction(c.name)):
        is_copy = pd.Series(_row_keys(records, rows)).duplicated().to_numpy()
        copies = rows[is_copy]
        if count_repeats(_codes(column, rows[~is_copy])) or not all(map(column.text, copies[:99])):
            continue
        amounts = records.amounts.copy()
        amounts[copies] = 0.0
        note = assumption(
            f"Row {join_names(records.table.rows[copies], 5)} repeats another, with the same "
            f"{column.name!r}, so that transaction is counted once.",
            code="copies_left_out",
        )
        return replace(records, amounts=amounts).noting(note)
    return None


def _in_repeated_runs(records: Records, rows: Ints, keys: Ints) -> Mask:
    """For each key, whether it is in a repeated block of the file, period or origin."""
    counts = np.bincount(keys)
    last = np.zeros(len(counts), dtype=np.intp)
    np.maximum.at(last, keys, rows)
    in_time = (_in_time(records, axis, last) for axis in (records.development, records.origin))
    found = np.zeros(len(counts), dtype=bool)
    for order in (np.argsort(last), *in_time):
        for times in (2, 3):
            found[order] |= _unlikely_runs(counts[order], times, records.amounts[last[order]])
    return found


def _in_time(records: Records, axis: Axis, rows: Ints) -> Ints:
    return np.argsort(axis.ranks(records.calendar)[axis.codes[rows]], kind="stable")


def _unlikely_runs(counts: Ints, times: int, amounts: Floats) -> Mask:
    """Unbroken runs of rows that each come so many times, and are too long to be chance.

    If a share p of their neighbours are repeated, n rows hold about n pᴸ runs of length L. Rows
    of one amount count once, since a standard fee is often paid twice.
    """
    edges = np.flatnonzero(np.diff(counts % times == 0, prepend=False, append=False))
    starts, stops = edges[::2], edges[1::2]
    long = stops - starts >= _SHORTEST_RUN
    found = np.zeros(len(counts), dtype=bool)
    for start, stop in zip(starts[long], stops[long], strict=True):
        near = np.append(counts[max(start - _NEIGHBOURS, 0) : start], counts[stop:][:_NEIGHBOURS])
        share = (np.sum(near > 1) + 0.5) / (len(near) + 2)
        length = len(np.unique(amounts[start:stop]))
        found[start:stop] = length >= _SHORTEST_RUN and len(counts) * share**length < _CHANCE
    return found
