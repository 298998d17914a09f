"""The rows of a long table, as labels and amounts."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ssreserve.arrays import Floats, Ints, Mask
from ssreserve.errors import ReservingError, bad_data
from ssreserve.io.interpret.column_roles import Roles, assign_roles, is_serial
from ssreserve.io.options import ReadOptions
from ssreserve.io.table import vocabulary
from ssreserve.io.table.columns import Column
from ssreserve.io.table.numbers import is_nonzero, read_amounts, text_style
from ssreserve.io.table.segments import summed_groups
from ssreserve.io.table.sheet import as_age, is_period, plain_year
from ssreserve.io.table.table import Table
from ssreserve.notes import Note, assume_of, assumption, join_names
from ssreserve.triangle.confirming import confirmed
from ssreserve.triangle.labels.dates import settle_date_order
from ssreserve.triangle.labels.periods import Calendar, read_periods


@dataclass(frozen=True)
class Axis:
    """Row k has the label `labels[codes[k]]`."""

    name: str
    codes: Ints
    labels: list[str]

    def of_row(self, row: int) -> str:
        return self.labels[self.codes[row]]

    def first_row(self, chosen: Mask) -> int:
        """The first row that has one of the chosen labels."""
        return int(np.argmax(chosen[self.codes]))

    def ranks(self, calendar: Calendar) -> Ints:
        """Each label's place in time, from 0."""
        pairs = zip(read_periods(self.labels, calendar), self.labels, strict=True)
        times = [32 * p.end + p.day if p else a.number if (a := as_age(x)) else 0 for p, x in pairs]
        return np.argsort(np.argsort(times, kind="stable"))


@dataclass(frozen=True)
class Records:
    table: Table
    roles: Roles
    origin: Axis
    development: Axis
    amounts: Floats
    exposure: Floats | None  # for each origin label
    calendar: Calendar

    @property
    def value(self) -> Column:
        return self.table.columns[self.roles.value]

    @property
    def others(self) -> list[Column]:
        return self.roles.others(self.table)

    @property
    def cells(self) -> Ints:
        """A number for each row's origin and development."""
        origins = self.origin.codes.astype(np.intp)
        return origins * len(self.development.labels) + self.development.codes

    @property
    def heading(self) -> str:
        return "\n".join([self.table.title, self.value.name, self.table.label])

    def noting(self, *notes: Note) -> "Records":
        return replace(self, table=self.table.noting(*notes))


def read_records(table: Table, options: ReadOptions) -> Records:
    roles = assign_roles(table, options)
    table = table.noting(*roles.notes)
    if options.count:
        table = _dated_rows(table, roles, options)
    return _records(_without_furniture(table, roles), roles, options)


def _dated_rows(table: Table, roles: Roles, options: ReadOptions) -> Table:
    """The rows of a register that count. A claim that has not closed has no date of closure."""
    axes = (table.columns[roles.origin], table.columns[roles.development])
    has_origin, has_date = (~column.rows_where(_is_no_label) for column in axes)
    notes = []
    if (undated := has_origin & ~has_date).any():
        name = table.columns[roles.development].name
        text = f"Row {join_names(table.rows[undated])} has no {name!r}, and is not counted."
        if vocabulary.names_report(name):  # which every claim in a register has had
            words = [f"undated:{undated.sum()}"]
            notes.append(confirmed(options, words, text, "Fill it in.", code="rows_without_date"))
        else:
            notes.append(assumption(text, code="rows_not_counted"))
    origins = table.columns[roles.origin].labels()[0]
    for column in roles.others(table):
        if vocabulary.names_identifier(column.name) and "claim" in vocabulary.words(column.name):
            claims = pd.DataFrame({"claim": column.values[column.codes], "origin": origins})
            given = has_date & (claims["claim"].fillna("") != "").to_numpy()
            if (rows := table.rows[given][claims[given].duplicated().to_numpy()]).size:
                text = f"Row {join_names(rows, 5)} repeats a {column.name!r}, and counts again."
                words, remedy = [f"repeats:{rows.size}"], "Keep one row for each claim."
                notes.append(confirmed(options, words, text, remedy, code="claims_counted_twice"))
    return table.take(np.flatnonzero(has_date), *notes)


def _without_furniture(table: Table, roles: Roles) -> Table:
    """Leave out blank rows, notes, totals and repeated headers."""
    value = table.columns[roles.value]
    unplaced, totals = [], []
    for column in (table.columns[roles.origin], table.columns[roles.development]):
        codes, labels = column.labels()
        unplaced.append(np.array([_is_no_label(label) for label in labels])[codes])
        words = [not label[-1:].isdigit() or not label[:1].isdigit() for label in labels]
        summing = [w and vocabulary.names_total(t) for w, t in zip(words, labels, strict=True)]
        totals.append(np.array(summing)[codes])
    is_total = totals[0] | totals[1]
    suspect = np.flatnonzero((unplaced[0] | unplaced[1]) & ~is_total)
    entries, codes = np.unique(value.codes[suspect], return_inverse=True)
    holding = [is_nonzero(str(cell)) for cell in value.values[entries]]
    no_amount = suspect[~np.array(holding, dtype=bool)[codes]]
    for row in np.setdiff1d(suspect, no_amount)[:1000]:
        is_total[row] = any(vocabulary.names_total(column.text(row)) for column in table.columns)
    is_note = np.zeros_like(is_total)
    is_note[no_amount] = True
    text = "Row {} holds totals and is left out."
    notes = assume_of(join_names(table.rows[is_total]), text, "totals_left_out")
    worded = [row for row in no_amount[:1000] if any(c.text(row) for c in table.columns)]
    text = "Row {} holds no amount and is left out."
    notes += assume_of(join_names(table.rows[worded]), text, "rows_without_amount")
    return table.take(np.flatnonzero(~is_total & ~is_note), *notes)


def _is_no_label(label: str) -> bool:
    return not any(map(str.isdigit, label)) or (
        len(label.split()) > 1 and not is_period(label) and len(label) > 12
    )


def _records(table: Table, roles: Roles, options: ReadOptions) -> Records:
    origin, development = (read_axis(table, k) for k in (roles.origin, roles.development))

    def locate(column: Column, row: int) -> str:
        return (
            f"Column {column.name!r} of row {table.rows[row]} (origin {origin.of_row(row)}, "
            f"development {development.of_row(row)})"
        )

    read = [table.columns[k] for k in (roles.value, roles.exposure) if k is not None]
    (amounts, *exposures), notes = read_amounts(read, table, options.decimal_mark, locate)
    unlabelled = not origin.of_row(-1) and not development.of_row(-1)
    if unlabelled and np.isclose(np.nansum(amounts[:-1]), amounts[-1], rtol=1e-4, atol=0):
        note = assumption(
            f"Row {table.rows[-1]} holds the total and is left out.", code="totals_left_out"
        )
        return _records(table.take(np.arange(len(amounts) - 1), note), roles, options)
    for axis in (origin, development):
        if (blank := np.array([text_style(label).is_blank for label in axis.labels])).any():
            raise bad_data(
                f"Row {table.rows[axis.first_row(blank)]} has an amount but no {axis.name!r}.",
                "Fill it in, or remove the row.",
                code="row_without_label",
            )
    if table.in_book and options.are_increments:
        amounts = np.nan_to_num(amounts)
    exposure = None
    if exposures:
        groups = summed_groups(table, options)
        exposure, note = _exposure(read[1].name, exposures[0], origin, groups, options)
        notes.append(note)
    order = options.date_order or columns_date_order(origin, development)
    calendar = replace(options.calendar, date_order=order)
    return Records(table.noting(*notes), roles, origin, development, amounts, exposure, calendar)


def read_axis(table: Table, position: int) -> Axis:
    column = table.columns[position]
    codes, labels = column.labels()
    if all(map(is_serial, labels)) and not all(map(is_period, labels)):
        days = np.datetime64(table.epoch) + np.array([int(label[:5]) for label in labels])
        merged, dates = pd.factorize(days.astype(str).astype(object))
        codes, labels = merged[codes], dates.tolist()
    return Axis(column.name, codes, list(map(plain_year, labels)))


def _exposure(
    name: str, values: Floats, origin: Axis, groups: Ints, options: ReadOptions
) -> tuple[Floats | None, Note]:
    """One number for each origin, which its rows repeat or leave blank."""
    given = pd.Series(np.where(values == 0, np.nan, values)).groupby([origin.codes, groups])
    lowest, highest = given.min(), given.max()
    if (varying := lowest < highest).any():
        label = origin.labels[varying.index[varying.to_numpy()][0][0]]
        problem = f"Column {name!r} varies within origin {label}, so it is not its exposure."
        if options.exposure is None:
            return None, assumption(problem, code="exposure_varies")
        raise bad_data(problem, "Give one exposure for each origin.", code="exposure_varies")
    exposure = np.array(highest.groupby(level=0).sum(min_count=1), dtype=float)
    return exposure, assumption(f"Column {name!r} is the exposure.", code="exposure_found")


def columns_date_order(origin: Axis, development: Axis) -> str | None:
    """Where no date settles it, only one order may put every payment after its loss."""
    try:
        return settle_date_order([*origin.labels, *development.labels])
    except ReservingError as refusal:
        possible = [order for order in ("dmy", "mdy") if _in_sequence(origin, development, order)]
        if refusal.reason == "ambiguous" and len(possible) == 1:
            return possible[0]
        raise


def _in_sequence(origin: Axis, development: Axis, order: str) -> bool:
    stamps = []
    for axis in (origin, development):
        periods = read_periods(axis.labels, Calendar(date_order=order))
        stamps.append(np.array([32 * p.start + p.day if p else 0 for p in periods])[axis.codes])
    return bool((stamps[0] <= stamps[1]).all())
