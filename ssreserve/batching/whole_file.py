"""What a table of many segments shows as a whole, and each segment read by that."""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ssreserve.arrays import Ints, Mask
from ssreserve.batching.segment import Outcome, attempt
from ssreserve.errors import ReservingError, bad_data
from ssreserve.io.interpret.build import build_triangle
from ssreserve.io.interpret.column_roles import Roles, assign_roles, with_valuation_column
from ssreserve.io.interpret.records import Axis, columns_date_order, read_axis
from ssreserve.io.interpret.transactions import (
    STRAY_PAYMENT_MONTHS,
    STRAY_PAYMENT_REMEDY,
    are_payment_dates,
    likely_cutoff,
)
from ssreserve.io.options import ReadOptions
from ssreserve.io.table import vocabulary
from ssreserve.io.table.columns import Column
from ssreserve.io.table.numbers import Style, group_by_style, mark_unknown, settle_decimal_mark
from ssreserve.io.table.segments import summed_groups
from ssreserve.io.table.table import Table
from ssreserve.notes import Note
from ssreserve.triangle.core import Triangle
from ssreserve.triangle.labels.periods import read_periods
from ssreserve.triangle.regrain import period_starts

_MANY_SEGMENTS = 4


@dataclass(frozen=True)
class Cutoff:
    """The date to which a listing is complete, and the stray rows that lie beyond it."""

    date: str
    note: Note
    strays: Mask


@dataclass(frozen=True)
class WholeFile:
    """A table and options under which every segment's cells are read alike."""

    table: Table
    options: ReadOptions
    roles: Roles | None = None  # of a long table
    is_listing: bool = False
    cutoff: Cutoff | None = None
    doubtful: Mask | None = None  # rows that the file's decimal mark, being unknown, would decide
    certain: Mask | None = None  # rows that show their own

    def require_decimal_mark(self, rows: Ints) -> None:
        if self.doubtful is None or self.certain is None or self.certain[rows].any():
            return
        if self.doubtful[rows].any():
            raise mark_unknown(
                f"In row {self.table.rows[rows[self.doubtful[rows]][0]]} the mark could set off "
                "thousands or decimals, and the file as a whole does not settle it."
            )


def settle_file(table: Table, options: ReadOptions) -> WholeFile:
    """Fix the columns' roles, the decimal mark, the order of dates and a listing's cut-off."""
    if table.across:
        return _with_decimal_mark(WholeFile(table, options), table.across)
    table = with_valuation_column(table, options)
    roles = assign_roles(table, options)
    if roles.exposure is None:
        # A segment in which all premium columns but one are blank must not adopt that one.
        spare = [c for c in roles.others(table) if _is_spare_exposure(c, options)]
        kept = tuple(c for c in table.columns if c not in spare)
        table, notes = replace(table, columns=kept), roles.notes
        roles = replace(assign_roles(table, options), notes=notes)
    origin, development, value = (
        table.columns[k] for k in (roles.origin, roles.development, roles.value)
    )
    names = [column.name for column in table.columns]
    if len(set(names)) == len(names):
        options = replace(options, origin=origin.name, development=development.name)
        if not options.count:
            options = replace(options, value=value.name)
    losses, payments = read_axis(table, roles.origin), read_axis(table, roles.development)
    # Where the dates disagree, each segment has to show its own order.
    with suppress(ReservingError):
        order = options.date_order or columns_date_order(losses, payments)
        options = replace(options, date_order=order)
    whole = WholeFile(table.noting(*roles.notes[1:]), options, roles)
    amounts = [table.columns[k] for k in (roles.value, roles.exposure) if k is not None]
    return _with_decimal_mark(_with_cutoff(whole, losses, payments), amounts)


def _is_spare_exposure(column: Column, options: ReadOptions) -> bool:
    return vocabulary.names_exposure(column.name) and column.name not in options.conditions


def _with_decimal_mark(whole: WholeFile, columns: Sequence[Column]) -> WholeFile:
    if whole.options.decimal_mark:
        return whole
    counts: Counter[Style] = Counter()
    doubtful, certain = np.zeros((2, len(whole.table.rows)), dtype=bool)
    for column in columns:
        kinds = np.zeros((2, len(column.values)), dtype=bool)
        for style, entries, _ in group_by_style(column):
            counts[style] += len(entries)
            kinds[0, entries], kinds[1, entries] = style.is_ambiguous, len(style.marks) == 1
        doubtful |= kinds[0, column.codes]
        certain |= kinds[1, column.codes]
    try:
        mark, _ = settle_decimal_mark(counts, dict.fromkeys(counts, ""), whole.table, None)
    except ReservingError:
        return replace(whole, doubtful=doubtful, certain=certain)
    return replace(whole, table=replace(whole.table, decimal=mark))


def _with_cutoff(whole: WholeFile, origin: Axis, development: Axis) -> WholeFile:
    """A small segment's last payment says little of when the listing was drawn."""
    options = whole.options
    if not options.are_increments:
        return whole
    losses, payments = (read_periods(a.labels, options.calendar) for a in (origin, development))
    starts = np.array([p.start if p else -1 for p in losses], np.int32)[origin.codes]
    months, days = (
        np.array([getattr(p, name) if p else -1 for p in payments], np.int32)[development.codes]
        for name in ("start", "day")
    )
    dated = (starts >= 0) & (months >= starts)
    if 2 * dated.sum() <= dated.size or not are_payment_dates(list(filter(None, payments))):
        return whole
    if options.valuation:
        return replace(whole, is_listing=True)
    labelled_length = max((p.length for p in losses if p and not p.day), default=12)
    length = options.origin_length or labelled_length
    step = options.development_length or length
    periods = period_starts(months.astype(np.intp), step, options.year_end_month)
    segments = summed_groups(whole.table, options)
    strays = months > _last_month(months[dated], periods[dated], segments[dated])
    used = dated & ~strays
    date, note = likely_cutoff(
        months[used].astype(np.intp),
        days[used].astype(np.intp),
        period_starts(starts[used].astype(np.intp), length, options.year_end_month),
        step,
        whole.table.title,
        options,
    )
    return replace(whole, is_listing=True, cutoff=Cutoff(str(date), note, strays))


def _last_month(months: NDArray[np.integer], periods: Ints, segments: Ints) -> int:
    """That of the last payment, but for a few that would move every segment's valuation."""
    distinct, counts = np.unique(months, return_counts=True)
    few_after = (months.size - np.cumsum(counts))[:-1] <= max(2, months.size // 100)
    gaps = np.flatnonzero(few_after & (np.diff(distinct) > STRAY_PAYMENT_MONTHS))
    last = int(distinct[gaps[0] if gaps.size else -1])
    current = periods == periods[months <= last].max()
    earlier = periods < periods[current][0]
    before = periods == periods[earlier].max(initial=-1)
    alone = np.ptp(segments[current]) == 0 and np.unique(segments[before]).size >= _MANY_SEGMENTS
    few = current.sum() <= max(2, before.sum() // 100)
    return int(months[earlier].max()) if alone and few else last


@dataclass(frozen=True)
class KnownCells:
    """The cells that a long table has. `cells` and `origins` hold a code for each of its rows."""

    cells: Ints
    origins: Ints
    examples: Ints  # one row for each cell


@dataclass(frozen=True)
class SegmentReader:
    whole: WholeFile
    groups: Sequence[Ints]

    def read(self, position: int, known: KnownCells | None = None, **changes: Any) -> Outcome:
        """With zeros in the `known` cells that its origins lack, and with `changes` of options."""
        return attempt(self._build, self.groups[position], known, changes)

    def known_cells(self, positions: Sequence[int]) -> KnownCells | None:
        """Those of some segments, if no row means no payment in a cell."""
        table, roles = self.whole.table, self.whole.roles
        if roles is None or self.whole.is_listing:
            return None
        origins, _ = table.columns[roles.origin].labels()
        ages, labels = table.columns[roles.development].labels()
        cells = origins.astype(np.intp) * len(labels) + ages
        rows = np.concatenate([self.groups[k] for k in positions])
        return KnownCells(cells, origins, rows[np.unique(cells[rows], return_index=True)[1]])

    def _build(self, rows: Ints, known: KnownCells | None, changes: dict[str, Any]) -> Triangle:
        whole = self.whole
        whole.require_decimal_mark(rows)
        table = whole.table.take(rows) if known is None else self._padded(rows, known)
        options = replace(whole.options, **changes)
        if (cutoff := whole.cutoff) is not None:
            options, table = replace(options, valuation=cutoff.date), table.noting(cutoff.note)
            if cutoff.strays[rows].any():
                row = whole.table.rows[rows[cutoff.strays[rows]][0]]
                raise bad_data(
                    f"Row {row} is paid after {cutoff.date}, where the rest of the file ends.",
                    STRAY_PAYMENT_REMEDY,
                    code="payment_after_cutoff",
                )
        return build_triangle(table, options)

    def _padded(self, rows: Ints, known: KnownCells) -> Table:
        table, roles = self.whole.table, self.whole.roles
        assert roles is not None
        origins, firsts = np.unique(known.origins[rows], return_index=True)
        added = known.examples[np.isin(known.origins[known.examples], origins)]
        added = added[~np.isin(known.cells[added], known.cells[rows])]
        # An added row is a copy of its origin's first, at another age and with nothing paid.
        copied = np.append(rows, rows[firsts][np.searchsorted(origins, known.origins[added])])
        columns = [column.take(copied) for column in table.columns]
        columns[roles.development] = table.columns[roles.development].take(np.append(rows, added))
        value = table.columns[roles.value].take(rows)
        columns[roles.value] = Column(
            value.name,
            np.append(value.codes, np.full(added.size, len(value.values))),
            np.append(value.values.astype(object), 0.0),
        )
        return replace(table, columns=tuple(columns), rows=table.rows[copied])
