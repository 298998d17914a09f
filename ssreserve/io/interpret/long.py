"""A long table, with a row for each cell, as a grid."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ssreserve.arrays import Ints
from ssreserve.errors import ReservingError
from ssreserve.io.interpret.records import Axis, Records
from ssreserve.io.options import ReadOptions
from ssreserve.io.table import vocabulary
from ssreserve.io.table.segments import (
    cannot_be_summed,
    count_repeats,
    dividers,
    refuse_segments,
    several_triangles,
    summed_groups,
)
from ssreserve.io.table.sheet import is_period
from ssreserve.io.table.table import Grid
from ssreserve.notes import Note, assumption, join_names, warning
from ssreserve.triangle.data import MAX_PERIODS, require_size
from ssreserve.triangle.timeline import spacing


def long_grid(records: Records, options: ReadOptions, is_listing: bool) -> Grid:
    origin, development = records.origin, records.development
    if options.are_increments:
        development = _every_lag(development)
    for kind, axis in (("origin", origin), ("development", development)):
        require_size(kind, len(axis.labels), min(axis.labels), max(axis.labels))
    shape = len(origin.labels), len(development.labels)
    size = shape[0] * shape[1]
    cell = origin.codes * shape[1] + development.codes
    groups = summed_groups(records.table, options)
    keys = groups * size + cell
    used = ~np.isnan(records.amounts)
    notes = []
    if (repeats := count_repeats(keys)) and not is_listing:
        refuse_segments(keys, records.roles.others(records.table), options)
    if options.are_increments:
        notes += summing_notes(records, options)
        if repeats and not is_listing:
            names = (column.name for column in records.roles.others(records.table))
            record = assumption if any(map(vocabulary.names_identifier, names)) else warning
            notes.append(record(f"{repeats:,} rows repeat a cell, and are added to it."))
    else:
        if repeats:
            used, note = _without_copies(records, keys)
            notes += note
        _require_all_segments(records, cell[used], groups[used], shape)
        notes += summing_notes(records, options)
    sums = np.full(size, -0.0)  # which leaves a dash a dash
    np.add.at(sums, cell[used], records.amounts[used])
    cells = np.where(np.bincount(cell[used], minlength=size) > 0, sums, np.nan).reshape(shape)
    return Grid(
        cells,
        origin.labels,
        development.labels,
        records.exposure,
        (*records.notes, *notes),
        records.heading,
        origin.name,
        development.name,
        is_long=True,
    )


def lists_loss_ratios(records: Records, options: ReadOptions) -> bool:
    """Whether the amounts' own header calls them loss ratios, and there is a premium to hand."""
    header = records.table.columns[records.roles.value].name
    if not vocabulary.names_loss_ratios(header) or records.exposure is None:
        return False
    if summed_groups(records.table, options).any():
        raise ReservingError(
            "bad_data", "Loss ratios cannot be summed.", "Read one segment, with `where`."
        )
    return True


def summing_notes(records: Records, options: ReadOptions) -> list[Note]:
    """Say what rows were taken together."""
    notes = []
    groups = summed_groups(records.table, options)
    for column, codes, labels in dividers(records.roles.others(records.table), options):
        # A company's name follows from the code that was asked to be summed.
        if options.conditions and count_repeats(groups * len(labels) + codes) == count_repeats(
            groups
        ):
            continue
        few = labels if len(labels) <= 30 else []
        if cannot_be_summed(column, labels):
            raise several_triangles([(column, labels)])
        text = (
            f"All of column {column.name!r} ({join_names(labels, 4)}) is taken together (`where`)."
        )
        if vocabulary.names_segment(column.name) or any(map(vocabulary.names_non_payment, few)):
            notes.append(warning(text))
        elif few and not is_period(labels[0]) and not labels[0].isdecimal():
            notes.append(assumption(text))
    blank = np.isnan(records.amounts)
    if options.are_increments and blank.any():
        rows = records.table.rows[blank]
        notes.append(
            warning(f"{rows.size:,} of the rows have no amount, the first being row {rows[0]}.")
        )
    return notes


def _every_lag(axis: Axis) -> Axis:
    """Add the lags at which nothing was paid."""
    if not all(label.isdecimal() and len(label) < 5 for label in axis.labels):
        return axis
    lags = {int(label) for label in axis.labels}
    step = (spacing(list(lags)) if len(lags) > 2 or min(lags) > 1 else 1) or 1
    if max(lags) > MAX_PERIODS or (step == 1 and len(lags) < 0.1 * max(lags)):
        return axis
    absent = [str(lag) for lag in range(min(lags), max(lags), step) if lag not in lags]
    return replace(axis, labels=[*axis.labels, *absent])


def _without_copies(records: Records, keys: Ints) -> tuple[np.ndarray, list[Note]]:
    """The rows to use, where a cell's rows all agree."""
    given = ~np.isnan(records.amounts)
    pairs = pd.DataFrame({"key": keys, "amount": records.amounts + 0.0})
    copies = pairs.duplicated().to_numpy() & given
    used = given & ~copies
    clashes = np.flatnonzero(used)[pairs["key"][used].duplicated(keep=False).to_numpy()]
    if clashes.size:
        first, second = clashes[keys[clashes] == keys[clashes[0]]][:2]
        value, rows = records.table.columns[records.roles.value], records.table.rows
        raise ReservingError(
            "bad_data",
            f"Origin {records.origin.of_row(first)}, development "
            f"{records.development.of_row(first)} has two cumulative values: {value.text(first)} "
            f"in row {rows[first]}, and {value.text(second)} in row {rows[second]}.",
            "Keep one. If the rows are payments to be added up, pass `incremental=True`.",
        )
    note = warning(
        f"Row {join_names(records.table.rows[copies])} repeats another and is counted once."
    )
    return used, [note] if copies.any() else []


def _require_all_segments(
    records: Records, cell: Ints, groups: Ints, shape: tuple[int, int]
) -> None:
    """A cumulative sum would drop where one segment has no row."""
    if not groups.any():
        return
    counts = np.bincount(cell, minlength=shape[0] * shape[1]).reshape(shape)
    segments = pd.Series(groups).groupby(cell // shape[1]).nunique().reindex(range(shape[0]))
    if (short := (counts > 0) & (counts < segments.to_numpy()[:, None])).any():
        i, j = np.argwhere(short)[0]
        raise ReservingError(
            "bad_data",
            f"Origin {records.origin.labels[i]}, development {records.development.labels[j]} is "
            "missing in some segments, so they cannot be summed.",
            "Fill it in, or read the segments one by one.",
        )
