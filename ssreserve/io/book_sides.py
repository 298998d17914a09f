"""From the place of one of a book's measures to a table that the triangle reader can read."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ssreserve.errors import ReservingError, named_refusals
from ssreserve.io.book_places import Place
from ssreserve.io.interpret.build import build_triangle
from ssreserve.io.interpret.column_roles import mostly
from ssreserve.io.interpret.cumulative import headed_increments, is_answered
from ssreserve.io.interpret.headings import as_headed, beyond_doubt, headings_of
from ssreserve.io.locate.choice import holds_counts, ranked_blocks
from ssreserve.io.locate.find_table import Tables
from ssreserve.io.options import ReadOptions
from ssreserve.io.table import vocabulary
from ssreserve.io.table.columns import Column, column_of
from ssreserve.io.table.failures import failed_cell
from ssreserve.io.table.numbers import is_number, read_amounts
from ssreserve.io.table.segments import select
from ssreserve.io.table.table import Table, is_named, matching
from ssreserve.notes import Note, assumption, join_names, warning
from ssreserve.triangle.confirming import confirmed
from ssreserve.triangle.core import Triangle
from ssreserve.triangle.measure import MEASURES, Count, Measure
from ssreserve.wording import Option, phrase

_RELEASES = 0.1  # at least this share of the movements in reserves are negative; of balances, less


@dataclass(frozen=True)
class Side:
    """A table and the options under which it gives one measure's triangle."""

    table: Table
    options: ReadOptions
    place: str  # in words
    is_check: bool = False  # case reserves that only check the incurred amounts

    def read(self) -> Triangle:
        with named_refusals(f"In {self.place}"):
            return build_triangle(self.table, self.options)

    def as_cumulative(self) -> "Side":
        """For amounts whose own figures show that only the other side's are increments."""
        text = (
            f"In {self.place} the amounts are cumulative by their figures, and are not added up "
            "with the increments beside them."
        )
        table = self.table.noting(assumption(text, code="cumulative_by_figures"))
        return replace(self, table=table, options=beyond_doubt(self.options, incremental=False))


def side_at(tables: Tables, measure: Measure, chosen: Mapping[Measure, Place], named: bool) -> Side:
    place = chosen[measure]
    words = f"{place} of {tables.name!r}" if len(chosen) == 1 and tables.name else str(place)
    if fault := place.block.fault:
        raise fault.within(f"In {words}")
    together = [p for p in chosen.values() if p.block is place.block]
    text = phrase("The {} are {} (`{}`).", MEASURES[measure], words, measure)
    notes = [assumption(text, code="side_found")]
    if place.measure is not None and place.measure != measure:
        problem = (
            f"By its heading, {words} holds {MEASURES[place.measure]}, not {MEASURES[measure]}."
        )
        remedy = phrase("Check `{}`.", measure)
        doubted = [f"{measure}:heading"]
        notes.append(
            confirmed(tables.options, doubted, problem, remedy, code="heading_differs_from_side")
        )
    unread = (b for b in tables.kinds if all(b is not p.block for p in chosen.values()))
    ranked = ranked_blocks(tables.kinds, tables.options)
    if others := [block for block in unread if not holds_counts(block, ranked, tables.options)]:
        notes.append(assumption(f"Left out: {join_names(others)}.", code="other_sides_left_out"))
    whole = replace(tables.table(place.block), in_book=len(together) > 1).noting(*notes)
    table, options = _own_cells(whole, measure, place, tables.options)
    if measure == "incurred" and place.column and place.label is None:
        table = _without_bulk(table, place.column, options, named)
    headed = {m: _is_headed_incremental(tables, m, p) for m, p in chosen.items()}
    table, options = as_headed(*_with_own_kind(table, options, measure, headed), tables.name)
    if place.column and place.label is not None:
        table = _with_other_rows(table, whole, place.column, together, options)
    return Side(table, options, words)


def count_side(tables: Tables, key: Count, place: Place) -> Side | ReservingError:
    """Open claims are a balance, and so are read as case reserves are."""
    if fault := place.block.fault:
        return fault.within(f"In {place}")
    measure: Measure = "case" if key == "open" else "count"
    column, options = place.column, tables.options
    where = {k: x for k, x in options.conditions.items() if not (column and is_named(column, [k]))}
    unused = (
        "exposure",
        "exposure_file",
        "loss_ratio_column",
        "prior_ultimate_column",
        "cap",
        "layer",
    )
    cleared: dict[str, Any] = dict.fromkeys(unused)
    options = replace(options.without_counts, where=where, **cleared)
    text = phrase("The {} counts are {} ({}).", key, str(place), Option(f"{key}_count"))
    whole = tables.table(place.block).noting(assumption(text, code="counts_found"))
    whole = replace(whole, elsewhere=(), sheets=(), in_book=column is not None)
    table, options = _own_cells(whole, measure, place, options)
    headed: dict[Measure, bool | None] = {
        measure: headed_increments(headings_of(table, options)[0], measure)
    }
    table, options = as_headed(*_with_own_kind(table, options, measure, headed))
    if column and place.label is not None:
        table = _with_other_rows(table, whole, column, [place], options)
    return Side(table, options, str(place))


def _own_cells(
    table: Table, measure: Measure, place: Place, options: ReadOptions
) -> tuple[Table, ReadOptions]:
    options = replace(options, measure=measure)
    if place.column and place.label is not None:
        rows = ReadOptions(where={place.column.name: (place.label,)}, confirm=options.confirm)
        return replace(select(table, rows), label=place.label), options
    return table, replace(options, value=place.column.name) if place.column else options


def _is_headed_incremental(tables: Tables, measure: Measure, place: Place) -> bool | None:
    if place.block.fault:
        return None
    heading, _ = headings_of(*_own_cells(tables.table(place.block), measure, place, tables.options))
    return headed_increments(heading, measure)


def _with_own_kind(
    table: Table, options: ReadOptions, measure: Measure, headed: Mapping[Measure, bool | None]
) -> tuple[Table, ReadOptions]:
    """`incremental` and `cumulative` are for the sides whose headings do not say."""
    if any(is_answered(options, measure, kind) for kind in (False, True)):
        return table, options
    given = options.incremental if options.incremental or options.cumulative else None
    if given is not None and headed[measure] is (not given):
        # Against every side's heading, the option can only be meant to overrule them.
        if len(headed) > 1 and set(headed.values()) == {not given}:
            return table, options
        if given:
            text = f"By their heading the {MEASURES[measure]} are cumulative, so are not added up."
            table = table.noting(assumption(text, code="cumulative_by_heading"))
        return table, replace(options, incremental=False, cumulative=False)
    beside_increments = given or (given is None and headed.get("paid"))
    if measure == "case" and headed[measure] is None and beside_increments:
        return _as_movements_or_balances(table, options)
    return table, options


def _amounts(table: Table, options: ReadOptions) -> list[Column]:
    """The columns that may hold the amounts."""
    if table.across or options.value:
        return list(table.across) or [table.named(Option("value"), options.value or "")]
    numeric = [column for column in table.columns if mostly(is_number, column)]
    return [c for c in numeric if vocabulary.names_amount(c.name)] or numeric[-1:]


def _as_movements_or_balances(table: Table, options: ReadOptions) -> tuple[Table, ReadOptions]:
    """Beside payments that are increments, case reserves are kept in either way."""
    columns = _amounts(table, options)
    texts = [text for c in columns for text in c.sample() if re.search("[1-9]", text)]
    negative = sum(bool(re.search(r"[-−(]", text)) for text in texts) / max(len(texts), 1)
    if negative >= _RELEASES:
        text = "The case reserves are often negative, so they are read as movements."
        table = table.noting(assumption(text, code="case_as_movements"))
        return replace(table, label=f"{table.label} movements"), replace(options, incremental=True)
    text = phrase(
        "The case reserves are hardly ever negative, so they are read as balances. If they are "
        "movements, pass `confirm={}`.",
        ["case:movements"],
    )
    note = assumption(text, code="case_as_balances")
    return table.noting(note), replace(options, incremental=False)


def _with_other_rows(
    own: Table, whole: Table, column: Column, together: Sequence[Place], options: ReadOptions
) -> Table:
    """One label's rows, without the column of labels.

    Increments also get the other measure's rows with no amount, so that both sides have the same
    origins, grain and cut-off.
    """
    codes, labels = column.labels()
    read = [place.label for place in together]
    premium = _premium_from_rows(own, whole, column, options)
    read += [c.name for c in premium]
    read_apart = list(filter(options.names_count, labels))
    if unread := [repr(x) for x in labels if x not in (*read, *read_apart, "", column.name)]:
        text = f"Rows with {column.name} = {join_names(unread)} are left out."
        # Beside increments, such rows as recoveries may belong with the payments.
        record = warning if options.incremental else assumption
        own = own.noting(record(text, code="other_rows_left_out"))
    columns = list(own.columns)
    if options.incremental and not whole.across:
        amounts = _amounts(whole, options)
        is_own = np.isin(whole.rows, own.rows)
        rows = np.flatnonzero(np.isin(codes, [labels.index(x) for x in read if x in labels]))
        rows = rows[np.argsort(~is_own[rows], kind="stable")]
        keys = [c.codes[rows] for c in whole.columns if c is not column and c not in amounts]
        rows = np.sort(rows[is_own[rows] | ~pd.DataFrame(dict(enumerate(keys))).duplicated()])
        columns = [(_blanked(c, ~is_own) if c in amounts else c).take(rows) for c in whole.columns]
        own = replace(own, rows=whole.rows[rows])
    del columns[whole.columns.index(column)]
    return replace(own, columns=(*columns, *premium))


def _premium_from_rows(
    own: Table, whole: Table, column: Column, options: ReadOptions
) -> list[Column]:
    """Rows labelled as premium, as a column for `own`, if each is of a cell that `own` has."""
    codes, labels = column.labels()
    if options.exposure:
        found = [labels[k] for k in matching(options.exposure, labels)]
    else:
        premiums = filter(vocabulary.names_exposure, labels)
        found = [x for x in premiums if not vocabulary.names_other_figures(x)]
    has_column = any(vocabulary.names_exposure(c.name) for c in whole.columns)
    amounts = _amounts(whole, options)
    if len(found) != 1 or len(amounts) != 1 or has_column or options.incremental or whole.across:
        return []
    keys = [c.labels()[0] for c in whole.columns if c is not column and c not in amounts]
    if not keys:
        return []
    cells = pd.MultiIndex.from_arrays(keys)
    rows = np.flatnonzero(codes == labels.index(found[0]))
    own_cells = cells[np.isin(whole.rows, own.rows)]
    if not cells[rows].is_unique or not cells[rows].isin(own_cells).all():
        return []
    twins = cells[rows].get_indexer(own_cells)
    return [replace(_blanked(amounts[0].take(rows[twins]), twins < 0), name=found[0])]


def _blanked(column: Column, rows: np.ndarray) -> Column:
    codes = np.where(rows, len(column.values), column.codes.astype(np.intp))
    blank = np.nan if column.values.dtype.kind == "f" else ""
    return Column(
        column.name, codes, np.append(column.values, np.array([blank], column.values.dtype))
    )


def bulk_column(incurred: str, names: Sequence[str], named: bool) -> tuple[str | None, list[Note]]:
    """Schedule P's IncurLoss includes BulkLoss, its IBNR. The column to take off, and a note."""
    bulk = next((name for name in names if vocabulary.words(name).startswith("bulk")), None)
    if bulk is None:
        return None, []
    if named or not vocabulary.words(incurred).startswith("incur loss"):
        text = f"Column {bulk!r} is not taken off {incurred!r}. Any bulk reserve or IBNR in that"
        record = assumption if named else warning
        return None, [record(f"{text} counts as case reserves.", code="bulk_counted")]
    text = phrase(
        "Incurred is {!r} less {!r}, as Schedule P includes bulk and IBNR reserves in it. To "
        "keep them in, name the column with `incurred`.",
        incurred,
        bulk,
    )
    return bulk, [assumption(text, code="bulk_left_out")]


def _without_bulk(table: Table, incurred: Column, options: ReadOptions, named: bool) -> Table:
    bulk, notes = bulk_column(incurred.name, [column.name for column in table.columns], named)
    if bulk is None:
        return table.noting(*notes)

    def locate(column: Column, row: int) -> str:
        return f"Column {column.name!r} of row {table.rows[row]}"

    pair = [incurred, table.named(Option("incurred"), bulk)]
    (gross, ibnr), number_notes = read_amounts(pair, table, options.decimal_mark, locate)
    for row, (cell, error) in table.failed(pair[1]).items():
        if not np.isnan(gross[row]):
            raise failed_cell(cell, error, "a bulk reserve")
    net = column_of(incurred.name, (gross - np.nan_to_num(ibnr)).tolist())
    columns = tuple(net if c is incurred else c for c in table.columns if c is not pair[1])
    return replace(table, columns=columns).noting(*notes, *number_notes)
