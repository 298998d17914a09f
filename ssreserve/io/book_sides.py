"""From the place of one of a book's measures to a table that the triangle reader can read."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ssreserve.errors import named_refusals
from ssreserve.io.book_places import Place, names_steps
from ssreserve.io.interpret.build import build_triangle
from ssreserve.io.interpret.column_roles import mostly
from ssreserve.io.locate.find_table import Tables
from ssreserve.io.options import ReadOptions
from ssreserve.io.table import vocabulary
from ssreserve.io.table.columns import Column, column_of
from ssreserve.io.table.numbers import is_number, read_amounts
from ssreserve.io.table.segments import select
from ssreserve.io.table.table import Table, matching
from ssreserve.notes import Note, assumption, join_names, warning
from ssreserve.triangle.core import Triangle
from ssreserve.triangle.measure import MEASURES, Measure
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


def side_at(tables: Tables, measure: Measure, chosen: Mapping[Measure, Place], named: bool) -> Side:
    place, options = chosen[measure], replace(tables.options, measure=measure)
    words = f"{place} of {tables.name!r}" if len(chosen) == 1 and tables.name else str(place)
    if fault := place.block.fault:
        raise fault.within(f"In {words}")
    table = tables.table(place.block)
    together = [p for p in chosen.values() if p.block is place.block]
    notes = [
        assumption(
            phrase("The {} are {} (`{}`).", MEASURES[measure], words, measure), code="side_found"
        )
    ]
    if place.measure not in (None, measure):
        notes.append(
            warning(
                f"By its heading, {words} does not hold {MEASURES[measure]}.",
                code="heading_differs_from_side",
            )
        )
    if others := [b for b in tables.kinds if all(b is not p.block for p in chosen.values())]:
        notes.append(assumption(f"Left out: {join_names(others)}.", code="other_sides_left_out"))
    table = replace(table, in_book=len(together) > 1).noting(*notes)
    whole = table
    if place.column and place.label is not None:
        table = select(table, ReadOptions(where={place.column.name: (place.label,)}))
    elif place.column:
        options = replace(options, value=place.column.name)
        if measure == "incurred":
            table = _without_bulk(table, place.column, options, named)
    # If both sides are headed cumulative, `incremental` can only be meant to overrule that.
    overruled = len(chosen) > 1 and all(p.says_cumulative for p in chosen.values())
    if measure == "case" and options.incremental:
        table, options = _as_movements_or_balances(table, options, place)
    elif measure == "case" and place.says(names_steps):
        text = phrase(
            "By its heading, {} may hold movements, but it is read as balances. If so, pass "
            "`incremental=True`, and put 'cumulative' in the heading of paid if it is.",
            words,
        )
        table = table.noting(warning(text, code="incurred_as_cumulative"))
    elif options.incremental and place.says_cumulative and not overruled:
        text = f"By their heading the {MEASURES[measure]} are cumulative, so are not added up."
        table, options = (
            table.noting(warning(text, code="incurred_may_be_cumulative")),
            replace(options, incremental=False),
        )
    if place.column and place.label is not None:
        table = _with_other_rows(table, whole, place.column, together, options)
    return Side(table, options, words)


def _amounts(table: Table, options: ReadOptions) -> list[Column]:
    """The columns that may hold the amounts."""
    if table.across or options.value:
        return list(table.across) or [table.named(Option("value"), options.value or "")]
    numeric = [column for column in table.columns if mostly(is_number, column)]
    return [c for c in numeric if vocabulary.names_amount(c.name)] or numeric[-1:]


def _as_movements_or_balances(
    table: Table, options: ReadOptions, place: Place
) -> tuple[Table, ReadOptions]:
    """Beside payments that are increments, case reserves are kept in either way."""
    columns = _amounts(table, options)
    if not place.says(vocabulary.names_movement):
        texts = [text for c in columns for text in c.sample() if re.search("[1-9]", text)]
        if sum(bool(re.search(r"[-−(]", text)) for text in texts) < _RELEASES * len(texts):
            text = "The case reserves are hardly ever negative, so they are read as balances"
            note = warning(
                f"{text}. If they are movements, say so in their heading.", code="case_as_balances"
            )
            return table.noting(note), replace(options, incremental=False)
        table = table.noting(
            warning(
                "The case reserves are often negative: read as movements.", code="case_as_movements"
            )
        )
    return replace(table, label=f"{table.label} movements"), options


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
    if unread := [repr(x) for x in labels if x not in (*read, "", column.name)]:
        text = f"Rows with {column.name} = {join_names(unread)} are left out."
        # Beside increments, such rows as recoveries may belong with the payments.
        own = own.noting(
            warning(text, code="other_rows_left_out")
            if options.incremental
            else assumption(text, code="other_rows_left_out")
        )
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
        others = (vocabulary.names_ratios, vocabulary.names_derived, vocabulary.names_result)
        found = [x for x in labels if vocabulary.names_exposure(x)]
        found = [x for x in found if not any(says(x) for says in others)]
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
        return None, [warning(phrase("{} counts as case reserves.", text), code="bulk_counted")]
    text = phrase(
        "Incurred is {!r} less {!r}, as Schedule P includes bulk and IBNR reserves in it. To "
        "keep them in, name the column with `incurred`.",
        incurred,
        bulk,
    )
    return bulk, [warning(text, code="bulk_left_out")]


def _without_bulk(table: Table, incurred: Column, options: ReadOptions, named: bool) -> Table:
    bulk, notes = bulk_column(incurred.name, [column.name for column in table.columns], named)
    if bulk is None:
        return table.noting(*notes)

    def locate(column: Column, row: int) -> str:
        return f"Column {column.name!r} of row {table.rows[row]}"

    pair = [incurred, table.named(Option("incurred"), bulk)]
    (gross, ibnr), number_notes = read_amounts(pair, table, options.decimal_mark, locate)
    net = column_of(incurred.name, (gross - np.nan_to_num(ibnr)).tolist())
    columns = tuple(net if c is incurred else c for c in table.columns if c is not pair[1])
    return replace(table, columns=columns).noting(*notes, *number_notes)
