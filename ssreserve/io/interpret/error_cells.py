"""An error is never a blank: it is refused wherever it may stand for a past amount or a premium.

A table has blanks in their place, and lists them in `failures`. Here its labels are placed in time,
to tell the errors that only fill the future from those that do not.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ssreserve.arrays import Floats, Ints, Mask
from ssreserve.errors import bad_data
from ssreserve.io.interpret.column_roles import assign_roles, find_exposure
from ssreserve.io.interpret.records import read_records
from ssreserve.io.interpret.wide import wide_grid
from ssreserve.io.options import ReadOptions
from ssreserve.io.table.columns import Column
from ssreserve.io.table.failures import RECALCULATE, failed_cell, holding
from ssreserve.io.table.sheet import as_age
from ssreserve.io.table.table import Table
from ssreserve.triangle.confirming import confirmed
from ssreserve.triangle.labels.dates import month_label, settle_date_order
from ssreserve.triangle.labels.periods import Calendar, read_period, read_periods
from ssreserve.triangle.labels.place import Hints, place_labels
from ssreserve.triangle.slices import instant_of
from ssreserve.wording import Option, phrase


@dataclass(frozen=True)
class _Cells:
    """A table's amounts in one list, each with its place among `origins` and `columns`."""

    origins: Sequence[str]
    columns: Sequence[str]
    origin: Ints
    column: Ints
    amounts: Floats
    failed: dict[int, tuple[str, str]]  # by position: the cell's name, and what it holds
    are_payments: bool = False  # a listing has no rows for the future


@dataclass(frozen=True)
class _Times:
    """In months. `ends` has each cell's, and `starts` each origin's."""

    ends: Ints
    starts: Ints
    stated: int | None  # the last that `valuation` takes in
    latest: str  # what `valuation` would call the last amounts


def with_errors_checked(table: Table, options: ReadOptions) -> Table:
    """The table, if no error in it could change a figure."""
    if not any(failures.at(table.rows).size for failures in table.failures.values()):
        return table
    if table.across:
        origin = table.named(Option("origin"), options.origin or table.origin or "")
        premium, _ = find_exposure(table, options, [c for c in table.columns if c is not origin])
        amounts, labels = list(table.across), {}
    else:
        roles = assign_roles(table, options)
        origin, amounts = table.columns[roles.origin], [table.columns[roles.value]]
        premium = None if roles.exposure is None else table.columns[roles.exposure]
        labels = {origin: "an origin", table.columns[roles.development]: "an age or a date"}
    for column, role in labels.items():
        for cell, error in table.failed(column).values():
            table = _confirmed(table, options, [cell], failed_cell(cell, error, role).sentence)
    if any(map(table.failed, amounts)):
        cells = _wide(table, origin, options) if table.across else _long(table, options)
        table = _with_amounts_checked(table, cells, options)
    return _with_premium_checked(table, origin, premium, options) if premium else table


def _wide(table: Table, origin: Column, options: ReadOptions) -> _Cells:
    grid = wide_grid(table, options)
    codes, _ = origin.labels()
    height, width = len(codes), len(table.across)
    down, across = np.tile(codes, width), np.repeat(np.arange(width), height)
    if grid.origins == [column.name for column in table.across] != grid.columns:
        down, across = across, down
    failed = {
        j * height + i: cell
        for j, column in enumerate(table.across)
        for i, cell in table.failed(column).items()
    }
    return _Cells(grid.origins, grid.columns, down, across, grid.cells[down, across], failed)


def _long(table: Table, options: ReadOptions) -> _Cells:
    records = read_records(table, options)
    origin, development = records.origin, records.development
    return _Cells(
        origin.labels,
        development.labels,
        origin.codes,
        development.codes,
        records.amounts,
        records.table.failed(records.value),
        options.are_increments and _are_dates(development.labels, records.calendar),
    )


def _with_amounts_checked(table: Table, cells: _Cells, options: ReadOptions) -> Table:
    known = np.nan_to_num(cells.amounts) != 0
    known[list(cells.failed)] = False
    errors = np.full(len(known), "", dtype=object)
    errors[list(cells.failed)] = [error for _, error in cells.failed.values()]
    times = _times(cells, known, options)
    begun = times.ends > times.starts[cells.origin]
    latest = (
        times.ends[known].max(initial=times.ends.min()) if times.stated is None else times.stated
    )
    if (past := (errors != "") & begun & (times.ends <= latest)).any():
        names = [cells.failed[k][0] for k in np.flatnonzero(past).tolist()]
        return _confirmed(table, options, names, _problem(cells, past, "a past amount"))
    later = begun & (times.ends > latest)
    if times.stated is None and (due := _failed_diagonal(cells, errors, later, times)).any():
        raise bad_data(
            _problem(cells, due, "an amount of the latest diagonal"),
            phrase("{} If that is in the future, pass `valuation={}`.", RECALCULATE, times.latest),
            code="error_diagonal",
        )
    return table


def _failed_diagonal(cells: _Cells, errors: np.ndarray, later: Mask, times: _Times) -> Mask:
    """The errors after the last amounts that are likelier to be lost amounts than filler."""
    failed = later & (errors != "")
    if cells.are_payments or not failed.any():
        return failed
    following = later & (times.ends == times.ends[later].min())
    due, given = failed & following, ~np.isnan(cells.amounts)
    if (newest := due & ~np.isin(cells.origin, cells.origin[given & ~later])).any():
        return due if due.sum() > newest.sum() else newest
    beyond = later & ~following
    fills_future = beyond.any() and len(set(errors[due | beyond])) == 1
    is_diagonal = 2 * (due | (following & given)).sum() > following.sum()
    return due & (is_diagonal and not fills_future)


def _times(cells: _Cells, known: Mask, options: ReadOptions) -> _Times:
    order = options.date_order or settle_date_order([*cells.origins, *cells.columns])
    calendar = Calendar(options.year_end_month, order)
    if _are_dates(cells.columns, calendar):
        return _times_by_date(cells, known, options.valuation, calendar)
    shape = np.full((len(cells.origins), len(cells.columns)), np.nan)
    shape[cells.origin[known], cells.column[known]] = 1
    hints = Hints(options.origin_length, options.development_length, calendar=calendar)
    timeline = place_labels(shape, cells.origins, cells.columns, None, hints).timeline
    start_of = dict(zip(timeline.origins, timeline.origin_starts, strict=True))
    age_of = dict(zip(timeline.ages, timeline.age_months, strict=True))
    starts = np.array([start_of[label] for label in cells.origins])
    ages = np.array([age_of.get(label, 0) for label in cells.columns])
    ends, stated = starts[cells.origin] + ages[cells.column], None
    if options.valuation:
        # The diagonal in which it falls holds the part period.
        instant = instant_of(timeline, options.valuation, Option("valuation"), order)
        stated = int(ends[ends >= instant].min(initial=ends.max()))
    return _Times(ends, starts, stated, timeline.latest_label)


def _are_dates(labels: Sequence[str], calendar: Calendar) -> bool:
    ages = map(as_age, labels)
    return all(read_periods(labels, calendar)) and not all(a and a.start is None for a in ages)


def _times_by_date(cells: _Cells, known: Mask, valuation: str | None, calendar: Calendar) -> _Times:
    starts = np.array([p.start if p else 0 for p in read_periods(cells.origins, calendar)])
    ends = np.array([p.end for p in read_periods(cells.columns, calendar) if p])[cells.column]
    stated = read_period(Option("valuation"), valuation, calendar).end if valuation else None
    return _Times(ends, starts, stated, month_label(int(ends[known].max(initial=1)) - 1))


def _problem(cells: _Cells, wrong: Mask, role: str) -> str:
    first, *others = np.flatnonzero(wrong).tolist()
    cell, error = cells.failed[first]
    place = f"origin {cells.origins[cells.origin[first]]} at {cells.columns[cells.column[first]]}"
    more = (
        f" {len(others):,} more {'has' if len(others) == 1 else 'have'} failed." if others else ""
    )
    return f"{holding(f'{cell} ({place})', error)}, where {role} may belong.{more}"


def _with_premium_checked(
    table: Table, origin: Column, premium: Column, options: ReadOptions
) -> Table:
    """A long table repeats each origin's premium, so one row that has it will do."""
    codes, origins = origin.labels()
    given = set() if table.across else set(codes[premium.rows_where(bool)])
    for row, (cell, error) in table.failed(premium).items():
        if codes[row] not in given:
            given.add(codes[row])
            problem = failed_cell(cell, error, f"the exposure of {origins[codes[row]]}").sentence
            table = _confirmed(table, options, [cell], problem)
    return table


def _confirmed(table: Table, options: ReadOptions, cells: list[str], problem: str) -> Table:
    """An answer names the first and last of the cells, so it does not cover another set of them."""
    word = "..".join(dict.fromkeys(cells[k].rpartition("!")[2] for k in (0, -1)))
    remedy = f"{RECALCULATE} A cell that is confirmed is read as blank."
    return table.noting(confirmed(options, [word], problem, remedy, code="error_cell"))
