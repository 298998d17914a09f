"""A long table as a grid.

Each row is a cell, or in a loss run one claim's total to date at an evaluation.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from ssreserve.arrays import Ints
from ssreserve.errors import ReservingError
from ssreserve.io.interpret.records import Axis, Records
from ssreserve.io.options import ReadOptions
from ssreserve.io.table import vocabulary
from ssreserve.io.table.segments import (
    cannot_be_summed,
    count_repeats,
    dividers,
    refuse_segments,
    several_triangles,
    summed_groups,
)
from ssreserve.io.table.sheet import as_age, is_period
from ssreserve.io.table.table import Grid
from ssreserve.notes import Note, assumption, join_names, warning
from ssreserve.triangle.data import MAX_PERIODS, require_size
from ssreserve.triangle.labels.periods import read_periods
from ssreserve.triangle.measure import measure_named
from ssreserve.triangle.timeline import spacing
from ssreserve.wording import phrase

_ROWS_COMPARED = 100_000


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
            names = (column.name for column in records.others)
            record = assumption if any(map(vocabulary.names_identifier, names)) else warning
            notes.append(
                record(
                    f"{repeats:,} rows repeat a cell, and are added to it.",
                    code="rows_share_a_cell",
                )
            )
    else:
        if repeats:
            used, note = _without_copies(records, keys)
            notes += note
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
        (*records.notes, *notes),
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
        raise ReservingError(
            "bad_data",
            f"Origin {records.origin.of_row(first)}, development "
            f"{records.development.of_row(first)} has two cumulative values: {value.text(first)} "
            f"in row {rows[first]}, and {value.text(second)} in row {rows[second]}.",
            phrase("Keep one. If the rows are payments to be added up, pass `incremental=True`."),
            code="conflicting_cells",
        )
    note = warning(
        f"Row {join_names(records.table.rows[copies])} repeats another and is counted once.",
        code="row_repeated",
    )
    return used, [note] if copies.any() else []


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
        raise ReservingError(
            "bad_data",
            f"Origin {records.origin.labels[i]}, development {records.development.labels[j]} is "
            "missing in some segments, so they cannot be summed.",
            "Fill it in, or read the segments one by one.",
            code="segments_not_summable",
        )


def summing_notes(records: Records, options: ReadOptions) -> Iterator[Note]:
    """Say what rows were taken together."""
    groups = summed_groups(records.table, options)
    repeats = count_repeats(groups) if options.conditions else 0
    for column, codes, labels in dividers(records.others, options):
        # A company's name follows from the code that was asked to be summed.
        if options.conditions and count_repeats(groups * len(labels) + codes) == repeats:
            continue
        few = labels if len(labels) <= 30 else []
        if cannot_be_summed(column, labels):
            raise several_triangles([(column, labels)])
        text = phrase(
            "All of column {!r} ({}) is taken together (`where`).",
            column.name,
            join_names(labels, 4),
        )
        if any(map(vocabulary.names_reserve_label, few)):
            text += phrase(" To read payments and reserves as a book, name the payments (`paid`).")
        if vocabulary.names_segment(column.name) or any(map(vocabulary.names_non_payment, few)):
            yield (warning(text, code="segments_summed_with_gaps"))
        elif few and not is_period(labels[0]) and not labels[0].isdecimal():
            yield (assumption(text, code="segments_summed"))
    blank = np.isnan(records.amounts)
    if options.are_increments and blank.any():
        rows = records.table.rows[blank]
        yield (
            warning(
                f"{rows.size:,} of the rows have no amount, the first being row {rows[0]}.",
                code="rows_without_amount",
            )
        )


def lists_loss_ratios(records: Records, options: ReadOptions) -> bool:
    """Whether the amounts' own header calls them loss ratios, and there is a premium to hand."""
    header = records.value.name
    if not vocabulary.names_loss_ratios(header) or records.exposure is None:
        return False
    if summed_groups(records.table, options).any():
        raise ReservingError(
            "bad_data",
            "Loss ratios cannot be summed.",
            phrase("Read one segment, with `where`."),
            code="ratios_not_summable",
        )
    return True


def says_totals_to_date(records: Records, options: ReadOptions) -> bool:
    """Whether the options or the headers make rows for single claims totals, and not payments."""
    amount = records.value.name
    if options.are_increments or vocabulary.names_incremental(amount):
        return False
    evaluated = vocabulary.names_evaluation(records.development.name)
    evaluated &= not vocabulary.names_movement(amount) and not vocabulary.names_payment(amount)
    return options.cumulative or vocabulary.names_cumulative(amount) or evaluated


def lists_reserves(records: Records) -> bool:
    """A plain "Reserve" at each evaluation is the case reserve, which as a title it need not be."""
    amount, dated = records.value.name, records.development.name
    return vocabulary.is_only_reserve(amount) and vocabulary.names_evaluation(dated)


def claim_codes(records: Records) -> Ints | None:
    """Each row's claim, if a column of identifiers follows claims from one date to the next."""
    origins, best = records.origin.codes.astype(np.intp), None
    for column in records.others:
        if vocabulary.names_identifier(column.name) and not vocabulary.names_segment(column.name):
            identifiers = pd.factorize(column.values)[0][column.codes].astype(np.intp) + 1
            codes = pd.factorize(identifiers * len(records.origin.labels) + origins)[0]
            dates = codes * len(records.development.labels) + records.development.codes
            recurs = count_repeats(codes) > count_repeats(dates)
            if recurs and (best is None or codes.max() > best.max()):
                best = codes
    return best


def loss_run_grid(records: Records, claims: Ints | None, options: ReadOptions) -> Grid:
    """The sum of the claims' totals at each evaluation."""
    measure = options.stated_measure or measure_named(reversed(records.heading.splitlines()))
    beside_paid = measure == "case" and records.table.in_book
    if beside_paid:  # a closed claim's reserve is often left blank
        records = replace(records, amounts=np.nan_to_num(records.amounts))
    grid = long_grid(records, replace(options, incremental=True, cumulative=False), is_listing=True)
    notes = [
        assumption(
            "Each row is one claim's total to date, and they are summed at each date.",
            code="loss_run",
        ),
        *_repeated_rows(records),
    ]
    cells = grid.cells[:, : len(records.development.labels)]
    if claims is None:
        notes.append(
            assumption(
                "No column identifies claims, so each date must list them all.",
                code="loss_run_without_ids",
            )
        )
    elif measure != "case":  # a claim that is no longer listed has no reserve
        groups = summed_groups(records.table, options)
        absent = _absent_totals(records, pd.factorize(claims * (groups.max() + 1) + groups)[0])
        if absent.any():
            cells = np.where(absent != 0, np.nan_to_num(cells) + absent, cells)
            notes.append(
                warning(
                    "Some claims are missing at later dates. Each is taken to have closed at its "
                    "last total, which is carried forward.",
                    code="claims_carried_forward",
                )
            )
    elif beside_paid:  # and nor has an origin, once none of its claims is listed
        gone = _absent_totals(replace(records, amounts=np.ones(len(claims))), claims) > 0
        cells = np.where(gone, np.nan_to_num(cells), cells)
    labels = records.development.labels
    return replace(grid, cells=cells, columns=labels, notes=(*grid.notes, *notes))


def _absent_totals(records: Records, claims: Ints) -> np.ndarray:
    """By origin and evaluation, the last totals of the claims that have no row there."""
    development, given = records.development, ~np.isnan(records.amounts)
    periods = read_periods(development.labels, records.calendar)
    ages = map(as_age, development.labels)
    times = [p.end if p else a.number if a else 0 for p, a in zip(periods, ages, strict=True)]
    rank = np.argsort(np.argsort(times, kind="stable"))
    rows = pd.DataFrame(
        {
            "claim": claims,
            "rank": rank[development.codes],
            "origin": records.origin.codes,
            "total": records.amounts,
        }
    )[given]
    totals = rows.groupby(["claim", "rank", "origin"], as_index=False)[["total"]].sum()
    until = totals.groupby("claim")["rank"].shift(-1, fill_value=len(rank)).to_numpy()
    origin, total = totals["origin"].to_numpy(), totals["total"].to_numpy()
    since = totals["rank"].to_numpy() + 1
    gaps = since < until
    steps = np.zeros((2, len(records.origin.labels), len(rank) + 1))
    for sums, values in zip(steps, (total[gaps], np.ones(gaps.sum())), strict=True):
        np.add.at(sums, (origin[gaps], since[gaps]), values)
        np.add.at(sums, (origin[gaps], until[gaps]), -values)
    amounts, counts = np.cumsum(steps, axis=2)[:, :, rank]
    if not all(periods):  # an age that an origin has no row for may be still to come
        last = rows.groupby("origin")["rank"].max().reindex(range(len(amounts)), fill_value=-1)
        counts[rank > last.to_numpy()[:, None]] = 0
    return np.where(counts > 0, amounts, 0.0)


def listing_doubts(records: Records, options: ReadOptions) -> Iterator[Note]:
    """Signs that rows for single claims should not be added up as payments."""
    if not options.count:
        yield from _doubts_of_adding_up(records)
    yield from _repeated_rows(records)
    dated = records.development.name
    chosen = options.count or options.development or vocabulary.names_development(dated)
    if vocabulary.names_claim_event(dated) and not chosen:
        yield warning(
            phrase(
                "Column {!r} is taken as the date of payment (`development`). If each row is a "
                "claim's total to date, the triangle leaves out how known claims develop.",
                dated,
            ),
            code="report_date_as_payment",
        )


def _doubts_of_adding_up(records: Records) -> Iterator[Note]:
    """Refuse or doubt `incremental` on rows for single claims that their headers call totals."""
    amount, dated = records.value.name, records.development.name
    if vocabulary.names_cumulative(amount) and vocabulary.names_evaluation(dated):
        raise ReservingError(
            "bad_option",
            f"By columns {amount!r} and {dated!r} this is a loss run, in which each row is a "
            "claim's total to date. Adding them up would count each payment many times.",
            phrase("Drop `incremental`."),
            code="loss_run_as_increments",
        )
    if says_totals_to_date(records, ReadOptions()):
        yield warning(
            phrase(
                "By columns {!r} and {!r}, each row may be a claim's total to date. If so, drop "
                "`incremental`.",
                amount,
                dated,
            ),
            code="may_be_loss_run",
        )


def _repeated_rows(records: Records) -> Iterator[Note]:
    """Extracts that overlap repeat whole rows. Without a claim's number, so may true payments."""
    table = records.table
    if not any(vocabulary.names_identifier(c.name) for c in records.others):
        return
    # Copies share their origin, so some origins can stand for a large listing.
    every = len(table.rows) // _ROWS_COMPARED + 1
    rows = np.flatnonzero(records.origin.codes % every == 0)[: 2 * _ROWS_COMPARED]
    cells = pd.DataFrame({k: c.values[c.codes[rows]] for k, c in enumerate(table.columns)})
    copies = cells.duplicated().to_numpy()
    if copies.sum() >= max(2, len(rows) / 100):
        yield warning(
            f"About {copies.mean():.0%} of the rows repeat another in every column, such as row "
            f"{table.rows[rows[copies][0]]}. All are added up: remove any that are copies.",
            code="rows_repeated",
        )
