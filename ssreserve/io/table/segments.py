"""Columns that divide a table into several triangles: choosing rows, and never summing unasked."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ssreserve.arrays import Ints
from ssreserve.errors import ReservingError
from ssreserve.io.options import ReadOptions
from ssreserve.io.table import vocabulary
from ssreserve.io.table.columns import Column
from ssreserve.io.table.limits import MAX_LABELS
from ssreserve.io.table.numbers import is_number
from ssreserve.io.table.table import Table, is_named, matching
from ssreserve.notes import Note, assumption, join_names, warning
from ssreserve.triangle.measure import measure_named, measure_of_sum
from ssreserve.wording import Option, phrase


def with_labels_filled_down(table: Table) -> Table:
    """A wide table whose segments are named once, as merged cells and pivot tables name them."""
    if not table.across:
        return table
    origin = next(column for column in table.columns if column.name == table.origin)
    stacked = count_repeats(origin.labels()[0]) > 0
    columns, notes = [], []
    for column in table.columns:
        codes, labels = column.labels()
        named = np.array([bool(label) for label in labels])[codes]
        sparse = named[0] and not named.all()
        once = not (named[1:] & (codes[1:] == codes[:-1])).any()
        worded = stacked and not any(map(is_number, labels))
        segment = vocabulary.names_segment(column.name) or worded
        if sparse and once and segment and not vocabulary.names_summary(column.name):
            above = np.maximum.accumulate(np.where(named, np.arange(len(codes)), 0))
            columns.append(column.take(above))
            notes.append(
                assumption(
                    f"A blank in column {column.name!r} repeats the label above.",
                    code="label_filled_down",
                )
            )
        else:
            columns.append(column)
    return replace(table, columns=tuple(columns)).noting(*notes)


def select(table: Table, options: ReadOptions) -> Table:
    """The rows that `where` names."""
    for name, wanted in options.conditions.items():
        column = table.named(Option("where"), name)
        codes, labels = column.labels()
        chosen = set(range(len(labels))) if "*" in wanted else set()
        for value in set(wanted) - {"*"}:
            if not (found := matching(value, labels)):
                raise ReservingError(
                    "bad_option",
                    f"No row has {value!r} in column {column.name!r}.",
                    f"Choose from {join_names(map(repr, labels))}.",
                    code="no_such_segment",
                )
            chosen.update(found)
        kept = [labels[k] for k in sorted(chosen)]
        notes = [
            assumption(
                f"Only rows with {column.name} = {join_names(map(repr, kept))} are read"
                f"{', and they are summed' if len(kept) > 1 else ''}.",
                code="segment_chosen",
            )
        ]
        if len(kept) > 1 and (totals := list(filter(vocabulary.names_total, kept))):
            text = f"{column.name} = {totals[0]!r} may count the others twice."
            if "*" in wanted and any(map(vocabulary.is_only_total, totals)):
                remedy = phrase(
                    "In place of *, give `where={}` for each one to sum.", {column.name: "VALUE"}
                )
                raise ReservingError("ambiguous", text, remedy, code="total_among_segments")
            notes.append(warning(text, code="total_among_segments"))
        measures = measure_of_sum(kept)
        if len(measures) > 1:
            raise several_triangles([(column, kept)])
        # One label, or paid with case reserves, can say what the amounts are.
        if measures and all(measure_named([label]) for label in kept):
            table = replace(table, label=measures.pop() if len(kept) > 1 else kept[0])
        if "" in labels and "" not in kept:
            notes += _unlabelled(table, column, np.flatnonzero(codes == labels.index("")))
        table = table.take(np.flatnonzero(np.isin(codes, list(chosen))), *notes)
    return table


def _unlabelled(table: Table, column: Column, rows: Ints) -> Iterator[Note]:
    """Rows of data that name no segment, and so may belong to the one that was chosen."""
    for row in rows[:1000]:
        texts = [other.text(row) for other in (*table.columns, *table.across)]
        is_data = sum(map(bool, texts)) > 1 and any(map(is_number, texts))
        if is_data and not any(map(vocabulary.names_total, texts)):
            yield warning(
                f"Rows with no {column.name!r} are left out, the first being row "
                f"{table.rows[row]}. If they belong to the label above, fill it in.",
                code="rows_without_segment",
            )
            return


def summed_groups(table: Table, options: ReadOptions) -> Ints:
    """For each row, which of the segments that `where` asks to sum it is in."""
    group = np.zeros(len(table.rows), dtype=np.intp)
    for name in options.conditions:
        codes, labels = table.named(Option("where"), name).labels()
        group = pd.factorize(group * len(labels) + codes)[0]
    return group


def dividers(
    columns: Sequence[Column], options: ReadOptions
) -> Iterator[tuple[Column, Ints, list[str]]]:
    """The columns that could be segments, with their codes and labels."""
    for column in columns:
        by_name = vocabulary.names_segment(column.name)
        if len(column.values) > MAX_LABELS or is_named(column, options.conditions):
            continue
        if vocabulary.names_identifier(column.name) and not by_name:
            continue
        measured = vocabulary.names_amount(column.name) or vocabulary.names_exposure(column.name)
        if measured and not by_name and all(map(is_number, column.sample())):
            continue
        codes, labels = column.labels()
        if len(labels) > 1 and (by_name or 2 * len(labels) <= len(codes)):
            yield column, codes, labels


def count_repeats(keys: Ints) -> int:
    return len(keys) - len(pd.unique(keys))


def refuse_segments(keys: Ints, columns: Sequence[Column], options: ReadOptions) -> None:
    """Refuse a table whose repeated cells are told apart by other columns."""
    repeats = count_repeats(keys)
    telling = []
    for column, codes, labels in dividers(columns, options):
        finer = pd.factorize(keys * len(labels) + codes)[0]
        if (left := count_repeats(finer)) < repeats:
            keys, repeats = finer, left
            telling.append((column, labels))
    if telling and (not repeats or any(vocabulary.names_segment(c.name) for c, _ in telling)):
        raise several_triangles(telling)


def cannot_be_summed(column: Column, labels: list[str]) -> bool:
    """Whether a column tells currencies or measures apart."""
    currencies = sum(map(vocabulary.is_currency, labels[:30]))
    measures = measure_of_sum(labels[:30])
    return vocabulary.names_measure(column.name) or currencies > 1 or len(measures) > 1


def several_triangles(telling: Sequence[tuple[Column, list[str]]]) -> ReservingError:
    found = " and ".join(f"{c.name!r} ({join_names(labels, 4)})" for c, labels in telling)
    choice = phrase("`where={}`", {column.name: labels[0] for column, labels in telling})
    first, labels = telling[0]
    if not cannot_be_summed(first, labels):
        choice += phrase(", or sum them with `where={}`", {first.name: "*"})
    return ReservingError(
        "ambiguous",
        f"The table holds several triangles, one for each segment in column {found}.",
        phrase("Choose one, as in {}.", choice),
        code="several_segments",
    )
