"""A long table as a grid, in which the rows of each cell are added up or must agree."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from ssreserve.arrays import Ints
from ssreserve.errors import bad_data
from ssreserve.io.interpret.records import Axis, Records
from ssreserve.io.interpret.row_kinds import require_one_kind
from ssreserve.io.options import ReadOptions
from ssreserve.io.table import vocabulary
from ssreserve.io.table.segments import (
    cannot_be_summed,
    count_repeats,
    dividers,
    not_summable,
    ratios_not_summable,
    refuse_segments,
    several_triangles,
    summed_groups,
)
from ssreserve.io.table.sheet import is_period
from ssreserve.io.table.table import Grid
from ssreserve.notes import Note, assume_of, assumption, join_names, warning
from ssreserve.triangle.data import MAX_PERIODS, require_size
from ssreserve.triangle.timeline import spacing
from ssreserve.wording import phrase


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
    notes: list[Note] = []
    if (repeats := count_repeats(keys)) and not is_listing:
        refuse_segments(keys, records.others, options)
    if options.are_increments:
        notes += summing_notes(records, options)
        if repeats and not is_listing:
            text = f"{repeats:,} rows repeat a cell, and are added to it."
            notes.append(assumption(text, code="rows_share_a_cell"))
    else:
        if repeats:
            used, notes = _without_copies(records, keys)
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
        (*records.table.notes, *notes),
        records.heading,
        origin.name,
        development.name,
        is_long=True,
    )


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
        value, rows = records.value, records.table.rows
        raise bad_data(
            f"Origin {records.origin.of_row(first)}, development "
            f"{records.development.of_row(first)} has two cumulative values: {value.text(first)} "
            f"in row {rows[first]}, and {value.text(second)} in row {rows[second]}.",
            phrase("Keep one. If the rows are payments to be added up, pass `incremental=True`."),
            code="conflicting_cells",
        )
    text = "Row {} repeats another and is counted once."
    return used, assume_of(join_names(records.table.rows[copies]), text, "row_repeated")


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
        origin, age = records.origin.labels[i], records.development.labels[j]
        raise not_summable(f"Origin {origin}, development {age} is missing in some segments")


def summing_notes(records: Records, options: ReadOptions) -> Iterator[Note]:
    """Refuse rows that cannot be added, and say what rows were taken together."""
    groups = summed_groups(records.table, options)
    repeats = count_repeats(groups) if options.conditions else 0
    summed = [
        (column, labels)
        for column, codes, labels in dividers(records.others, options)
        # A company's name follows from the code that was asked to be summed.
        if not options.conditions or count_repeats(groups * len(labels) + codes) < repeats
    ]
    for column, labels in summed:
        if cannot_be_summed(column, labels):
            raise several_triangles([(column, labels)])
    yield from require_one_kind(records, options)
    for column, labels in summed:
        text = phrase(
            "All of column {!r} ({}) is taken together (`where`).",
            column.name,
            join_names(labels, 4),
        )
        is_worded = len(labels) <= 30 and not is_period(labels[0]) and not labels[0].isdecimal()
        if vocabulary.names_line(column.name):
            yield warning(text, code="lines_summed")
        elif is_worded or vocabulary.names_segment(column.name):
            yield assumption(text, code="segments_summed")
    blank = np.isnan(records.amounts)
    if options.are_increments and blank.any():
        rows = records.table.rows[blank]
        yield assumption(
            f"{rows.size:,} of the rows have no amount, the first being row {rows[0]}.",
            code="rows_without_amount",
        )


def lists_loss_ratios(records: Records, options: ReadOptions) -> bool:
    """Whether the amounts' own header calls them loss ratios, and there is a premium to hand."""
    header = records.value.name
    if not vocabulary.names_loss_ratios(header) or records.exposure is None:
        return False
    if summed_groups(records.table, options).any():
        raise ratios_not_summable()
    return True
