"""Columns that divide a table into several triangles: choosing rows, and never summing unasked."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from ssreserve.arrays import Ints
from ssreserve.errors import ReservingError
from ssreserve.io import vocabulary
from ssreserve.io.columns import Column
from ssreserve.io.limits import MAX_LABELS
from ssreserve.io.number_style import is_number
from ssreserve.io.options import Options
from ssreserve.io.table import Table, matching
from ssreserve.notes import assumption, listing, warning


def select(table: Table, options: Options) -> Table:
    """The rows that --where names."""
    for name, wanted in options.where.items():
        column = table.named("--where", name)
        codes, labels = column.labels()
        chosen = set(range(len(labels))) if "*" in wanted else set()
        for value in set(wanted) - {"*"}:
            if not (found := matching(value, labels)):
                raise ReservingError(
                    "bad_option",
                    f"No row has {value!r} in column {column.name!r}.",
                    f"Choose from {listing(map(repr, labels))}.",
                )
            chosen.update(found)
        kept = [labels[k] for k in sorted(chosen)]
        notes = [
            assumption(
                f"Only rows with {column.name} = {listing(map(repr, kept))} are read"
                f"{', and they are summed' if len(kept) > 1 else ''}."
            )
        ]
        if len(kept) > 1 and (totals := list(filter(vocabulary.names_total, kept))):
            notes.append(warning(f"{column.name} = {totals[0]!r} may count the others twice."))
        table = table.take(np.flatnonzero(np.isin(codes, list(chosen))), *notes)
    return table


def summed_groups(table: Table, options: Options) -> Ints:
    """For each row, which of the segments that --where asks to sum it is in."""
    group = np.zeros(len(table.rows), dtype=np.intp)
    for name in options.where:
        codes, labels = table.named("--where", name).labels()
        group = pd.factorize(group * len(labels) + codes)[0]
    return group


def dividers(
    columns: Sequence[Column], options: Options
) -> Iterator[tuple[Column, Ints, list[str]]]:
    """The columns that could be segments, with their codes and labels."""
    for column in columns:
        by_name = vocabulary.names_segment(column.name)
        if len(column.values) > MAX_LABELS or any(
            matching(n, [column.name]) for n in options.where
        ):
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


def refuse_segments(keys: Ints, columns: Sequence[Column], options: Options) -> None:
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


def several_triangles(telling: Sequence[tuple[Column, list[str]]]) -> ReservingError:
    found = " and ".join(f"{c.name!r} ({listing(labels, 4)})" for c, labels in telling)
    choice = " ".join(f"--where '{c.name}={labels[0]}'" for c, labels in telling)
    return ReservingError(
        "ambiguous",
        f"The table holds several triangles, one for each segment in column {found}.",
        f"Choose one, as in {choice}, or sum them with --where '{telling[0][0].name}=*'.",
    )
