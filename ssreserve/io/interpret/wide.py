"""A wide table as a grid, with its segments summed and its origins down the side."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from ssreserve.arrays import Floats, Ints
from ssreserve.errors import bad_data
from ssreserve.io.interpret.column_roles import find_exposure, is_unheaded, mostly
from ssreserve.io.options import ReadOptions
from ssreserve.io.table import vocabulary
from ssreserve.io.table.columns import Column
from ssreserve.io.table.numbers import is_number, read_amounts
from ssreserve.io.table.segments import (
    count_repeats,
    not_summable,
    ratios_not_summable,
    refuse_segments,
    summed_groups,
)
from ssreserve.io.table.sheet import as_age, is_period, plain_year
from ssreserve.io.table.table import Grid, Table, is_named
from ssreserve.notes import Note, assumption, join_names, warning
from ssreserve.triangle.confirming import confirmed
from ssreserve.triangle.data import require_size
from ssreserve.triangle.labels.periods import Calendar, read_periods
from ssreserve.triangle.labels.place import outline_of
from ssreserve.triangle.measure import measures_in
from ssreserve.triangle.timeline import spacing
from ssreserve.wording import Option


def wide_grid(table: Table, options: ReadOptions) -> Grid:
    options.forbid(["development", "value"], "a wide table, which has a column for each age")
    origin = next(column for column in table.columns if column.name == table.origin)
    if options.origin is not None:
        origin = table.named(Option("origin"), options.origin)
    codes, origins = origin.labels()
    origins = list(map(plain_year, origins))
    columns = [column.name for column in table.across]
    require_size("origin", len(origins), origins[0], origins[-1])
    require_size("development", len(columns), columns[0], columns[-1])
    beside = [column for column in table.columns if column is not origin]
    exposure, notes = find_exposure(table, options, beside)
    twins = [c for c in beside if vocabulary.names_origin(c.name) and mostly(is_period, c)]
    if exposure and any(twin.sample() != origin.sample() for twin in twins):
        raise bad_data(
            f"Column {exposure.name!r} may follow column {twins[0].name!r}, whose origins are not "
            "in the triangle's rows.",
            "Put each exposure in its origin's row.",
            code="exposure_misaligned",
        )
    beside = [column for column in beside if column is not exposure]
    _require_distinct(table, options, origins, codes, beside)

    def locate(column: Column, row: int) -> str:
        return f"Origin {origins[codes[row]]}, column {column.name} (row {table.rows[row]})"

    read = [*table.across, *([exposure] if exposure else [])]
    if table.holds_loss_ratios:
        if len(codes) > len(origins):
            raise ratios_not_summable()
        read = list(map(_without_percent_signs, read))
    amounts, number_notes = read_amounts(read, table, options.decimal_mark, locate)
    cells = _by_origin(np.column_stack(amounts), codes, origins)
    notes += _shifted_header(cells[:, : len(columns)], columns, beside, options)
    if exposure:
        text = f"Column {exposure.name!r} is the exposure."
        notes.append(assumption(text, code="exposure_found"))
    grid = Grid(
        cells[:, : len(columns)],
        origins,
        columns,
        cells[:, -1] + 0.0 if exposure else None,
        (*table.notes, *number_notes, *notes, *_unused(beside, options)),
        f"{table.title}\n{table.label}",
        origin.name,
    )
    return _upright(grid)


def _shifted_header(
    cells: Floats, ages: list[str], beside: list[Column], options: ReadOptions
) -> Iterator[Note]:
    """Ages that stand too far right leave the first amounts unheaded, and the last age empty."""
    unheaded = [c for c in beside if is_unheaded(c) and mostly(is_number, c)]
    if unheaded and np.isnan(cells[:, -1]).all() and np.isnan(cells).all(axis=1).any():
        yield confirmed(
            options,
            [unheaded[0].name],
            f"The figures of {unheaded[0].name} have no heading and age {ages[-1]} has no figures, "
            "so the ages seem to stand too far to the right.",
            "Put each age over its amounts. In a text file, put one tab between fields.",
            code="header_shifted",
        )


def _without_percent_signs(column: Column) -> Column:
    cells = [cell.rstrip("% \u00a0") if isinstance(cell, str) else cell for cell in column.values]
    return replace(column, values=np.array(cells, dtype=object))


def _require_distinct(
    table: Table, options: ReadOptions, origins: list[str], codes: Ints, beside: list[Column]
) -> None:
    keys = summed_groups(table, options) * len(origins) + codes
    if count_repeats(keys):
        refuse_segments(keys, beside, options)
        repeated = keys == keys[np.argmax(pd.Series(keys).duplicated())]
        raise bad_data(
            f"Origin {origins[codes[repeated][0]]} appears more than once, in rows "
            f"{join_names(table.rows[repeated])}.",
            "Merge or relabel the repeats.",
            code="origin_repeated",
        )


def _by_origin(cells: Floats, codes: Ints, origins: list[str]) -> Floats:
    order = np.argsort(codes, kind="stable")
    starts = np.flatnonzero(np.diff(codes[order], prepend=-1))
    sums = np.add.reduceat(cells[order], starts)
    partial = np.isnan(sums) & np.logical_or.reduceat(~np.isnan(cells[order]), starts)
    if partial.any():
        origin = origins[np.argwhere(partial)[0, 0]]
        raise not_summable(f"Origin {origin} has a cell that is blank in some segments only")
    return sums


def _unused(columns: list[Column], options: ReadOptions) -> Iterator[Note]:
    known = (
        vocabulary.names_summary,
        vocabulary.names_exposure,
        vocabulary.names_identifier,
        vocabulary.names_origin,
        measures_in,
    )
    for column in columns:
        if is_named(column, options.conditions):
            continue
        text = f"Column {column.name!r} is not an age or a valuation, and is left out."
        counts_rows = column.sample()[1:3] in (["1", "2"], ["2", "3"])
        routine = counts_rows or any(test(column.name) for test in known)
        record = warning if mostly(is_number, column) and not routine else assumption
        yield record(text, code="columns_not_used")


def _upright(grid: Grid) -> Grid:
    """Origins down the side, and each row starting at its first age."""
    if _is_transposed(grid):
        note = assumption(
            "The origins run across the top, and development down the side.", code="origins_across"
        )
        return Grid(
            grid.cells.T, grid.columns, grid.origins, None, (*grid.notes, note), grid.heading
        )
    if grid.origins == grid.columns and not is_period(grid.origins[0]):
        outline = outline_of(grid.cells)
        size = len(grid.origins)
        if outline.is_right_aligned and np.array_equal(outline.first, np.arange(size)):
            rows, columns = np.triu_indices(size)
            cells = np.full_like(grid.cells, np.nan)
            cells[rows, columns - rows] = grid.cells[rows, columns]
            note = assumption(
                "Each row starts on the diagonal, so the columns are read as valuations.",
                code="columns_as_valuations",
            )
            ages = [str(age) for age in range(1, size + 1)]
            return replace(grid, cells=cells, columns=ages, notes=(*grid.notes, note))
    return grid


def _is_transposed(grid: Grid) -> bool:
    down, across = ([as_age(label) for label in labels] for labels in (grid.origins, grid.columns))
    if all(down) and all(across):
        steps = [spacing([int(age.number) for age in ages if age]) for ages in (down, across)]
        return steps[0] in {3, 6, 12} and steps[1] == 1
    tops = read_periods(grid.columns, Calendar())
    sides = read_periods(grid.origins, Calendar())
    if not all(tops) or all(across):
        return False
    if all(down):
        return not outline_of(grid.cells).is_right_aligned
    if not all(sides):
        return False
    rows, columns = np.nonzero(np.nan_to_num(grid.cells))
    ends = [np.array([period.end for period in periods if period]) for periods in (sides, tops)]
    lead = ends[0][rows] - ends[1][columns]
    return bool((lead > 0).sum() > 3 * (lead < 0).sum() and (lead > 0).sum() > 1)
