"""Columns that divide a table into several triangles: choosing rows, and never summing unasked."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from ssreserve.arrays import Ints, Mask
from ssreserve.errors import ReservingError, ambiguous, bad_data, bad_option
from ssreserve.io.options import ReadOptions
from ssreserve.io.table import vocabulary
from ssreserve.io.table.columns import Column, row_groups
from ssreserve.io.table.limits import MAX_LABELS
from ssreserve.io.table.numbers import is_number, read_amounts
from ssreserve.io.table.table import Table, is_named, matching
from ssreserve.notes import Note, assumption, join_names
from ssreserve.triangle.alignment import ADDS_UP
from ssreserve.triangle.confirming import confirmed
from ssreserve.triangle.measure import measure_named, measure_of_sum, share_named
from ssreserve.triangle.shape import total_among
from ssreserve.wording import Option, phrase

_KINDS = (vocabulary.names_incremental, vocabulary.names_cumulative, lambda x: share_named([x]))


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
            text = f"A blank in column {column.name!r} repeats the label above."
            notes.append(assumption(text, code="label_filled_down"))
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
                raise bad_option(
                    f"No row has {value!r} in column {column.name!r}.",
                    f"Choose from {join_names(map(repr, labels))}.",
                    code="no_such_segment",
                )
            chosen.update(found)
        kept = [labels[k] for k in sorted(chosen)]
        summed = ", and they are summed" if len(kept) > 1 else ""
        text = f"Only rows with {column.name} = {join_names(map(repr, kept))} are read{summed}."
        notes = [assumption(text, code="segment_chosen")]
        measures = measure_of_sum(kept)
        if len(measures) > 1:
            raise several_triangles([(column, kept)])
        problem = _overlap(kept, are_named="*" not in wanted)
        if problem := problem or _summed_already(table, codes, sorted(chosen), kept, options):
            problem = f"In column {column.name!r}, {problem}, so they are not added up."
            remedy = phrase("Give `where={}` for just those to read.", {column.name: "VALUE"})
            notes.append(confirmed(options, [ADDS_UP], problem, remedy, code="segments_overlap"))
        # One label, or paid with case reserves, can say what the amounts are.
        if measures and all(measure_named([label]) for label in kept):
            table = replace(table, label=measures.pop() if len(kept) > 1 else kept[0])
        elif len(kept) == 1 and any(says(kept[0]) for says in _KINDS):
            table = replace(table, label=f"{kept[0]} {table.label}")
        if "" in labels and "" not in kept:
            blank = np.flatnonzero(codes == labels.index(""))
            notes += _unlabelled(table, column, blank, np.isin(codes, list(chosen)), options)
        table = table.take(np.flatnonzero(np.isin(codes, list(chosen))), *notes)
    return table


def _overlap(labels: list[str], are_named: bool = False) -> str:
    """Why some labels are not those of separate business on one basis, if they are not."""
    shares = {share: label for label in labels if (share := share_named([label]))}
    if len(shares) > 1:
        return f"{' and '.join(map(repr, shares.values()))} are on different bases of reinsurance"
    if {True, False} <= {vocabulary.says_increments([label]) for label in labels}:
        return "some rows are cumulative and some are increments"
    totals = list(filter(vocabulary.names_total_of_others, labels))
    parts = {word for x in labels if x not in totals for word in vocabulary.words(x).split()}
    for total in totals if len(labels) > 1 else ():
        # "Motor total" is added to "Fire" by whoever names the two.
        has_parts = parts & set(vocabulary.words(total).split()) or (parts and not are_named)
        if has_parts or vocabulary.is_only_total(total):
            return f"{total!r} is a total that includes others"
    return ""


def _summed_already(
    table: Table, codes: Ints, chosen: list[int], labels: list[str], options: ReadOptions
) -> str:
    """Of segments with the same rows, the one that is the others' total under another name."""
    if len(chosen) < 3 or np.ptp(np.bincount(codes)[chosen]):
        return ""
    named = [c for c in table.columns if is_named(c, [options.value])]
    headed = [c for c in table.columns if vocabulary.names_amount(c.name)]
    for column in (*table.across, *named, *headed[::-1])[:1]:
        with suppress(ReservingError):  # which the reading itself will meet
            (amounts,), _ = read_amounts([column], table, options.decimal_mark, lambda *_: "")
            rows = np.flatnonzero(np.isin(codes, chosen))
            by_segment = amounts[rows[np.argsort(codes[rows], kind="stable")]]
            if (k := total_among(np.nan_to_num(by_segment).reshape(len(chosen), -1))) is not None:
                return f"{labels[k]!r} is the total of the others"
    return ""


def _unlabelled(
    table: Table, column: Column, rows: Ints, chosen: Mask, options: ReadOptions
) -> list[Note]:
    """Rows of data that name no segment. One under a chosen row may well belong to it."""
    below = rows[(rows > 0) & chosen[rows - 1]]
    for row in (*below[:1000], *rows[:1000]):
        texts = [other.text(row) for other in (*table.columns, *table.across)]
        is_data = sum(map(bool, texts)) > 1 and any(map(is_number, texts))
        if is_data and not any(map(vocabulary.names_total, texts)):
            text = f"Rows with no {column.name!r} are left out, such as row {table.rows[row]}."
            if row not in below:
                return [assumption(text, code="rows_without_segment")]
            words, remedy = (
                [f"{column.name}:blank"],
                "If they belong to the label above, fill it in.",
            )
            return [confirmed(options, words, text, remedy, code="rows_without_segment")]
    return []


def summed_groups(table: Table, options: ReadOptions) -> Ints:
    """For each row, which of the segments that `where` asks to sum it is in."""
    columns = (table.named(Option("where"), name) for name in options.conditions)
    return row_groups(columns, len(table.rows))


def ratios_not_summable() -> ReservingError:
    remedy = phrase("Read one segment, with `where`.")
    return bad_data("Loss ratios cannot be summed.", remedy, code="ratios_not_summable")


def not_summable(gap: str) -> ReservingError:
    """The refusal of a cumulative sum that would drop where one segment has no amount."""
    remedy = "Fill it in, or read the segments one by one."
    return bad_data(f"{gap}, so they cannot be summed.", remedy, code="segments_not_summable")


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
    """Whether a column tells apart currencies, measures or bases, or a total from its parts."""
    currencies = sum(map(vocabulary.is_currency, labels[:30]))
    measures = measure_of_sum(labels[:30])
    mixed = currencies > 1 or len(measures) > 1 or bool(_overlap(labels[:30]))
    return vocabulary.names_measure(column.name) or mixed


def several_triangles(telling: Sequence[tuple[Column, list[str]]]) -> ReservingError:
    found = " and ".join(f"{c.name!r} ({join_names(labels, 4)})" for c, labels in telling)
    choice = phrase("`where={}`", {column.name: labels[0] for column, labels in telling})
    first, labels = telling[0]
    if not cannot_be_summed(first, labels):
        choice += phrase(", or sum them with `where={}`", {first.name: "*"})
    return ambiguous(
        f"The table holds several triangles, one for each segment in column {found}.",
        phrase("Choose one, as in {}.", choice),
        code="several_segments",
    )
