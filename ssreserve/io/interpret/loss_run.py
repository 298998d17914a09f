"""A loss run, in which each row is one claim's total to date at an evaluation."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ssreserve.arrays import Ints
from ssreserve.errors import ReservingError
from ssreserve.io.interpret.long import long_grid
from ssreserve.io.interpret.records import Records
from ssreserve.io.interpret.transactions import repeated_rows
from ssreserve.io.options import ReadOptions
from ssreserve.io.table import vocabulary
from ssreserve.io.table.segments import count_repeats, summed_groups
from ssreserve.io.table.sheet import as_age
from ssreserve.io.table.table import Grid
from ssreserve.notes import Note, assumption, warning
from ssreserve.triangle.labels.periods import read_periods
from ssreserve.triangle.measure import measure_named


def says_totals_to_date(records: Records, options: ReadOptions) -> bool:
    """Whether the options or the headers make rows for single claims totals, and not payments."""
    amount = records.table.columns[records.roles.value].name
    if options.are_increments or vocabulary.names_incremental(amount):
        return False
    evaluated = vocabulary.names_evaluation(records.development.name)
    evaluated &= not vocabulary.names_movement(amount) and not vocabulary.names_payment(amount)
    return options.cumulative or vocabulary.names_cumulative(amount) or evaluated


def lists_reserves(records: Records) -> bool:
    """A plain "Reserve" at each evaluation is the case reserve, which as a title it need not be."""
    amount, dated = records.table.columns[records.roles.value].name, records.development.name
    return vocabulary.is_only_reserve(amount) and vocabulary.names_evaluation(dated)


def doubts_of_adding_up(records: Records) -> list[Note]:
    """Refuse or doubt `incremental` on rows for single claims that their headers call totals."""
    amount, dated = records.table.columns[records.roles.value].name, records.development.name
    if vocabulary.names_cumulative(amount) and vocabulary.names_evaluation(dated):
        raise ReservingError(
            "bad_option",
            f"By columns {amount!r} and {dated!r} this is a loss run, in which each row is a "
            "claim's total to date. Adding them up would count each payment many times.",
            "Drop `incremental`.",
        )
    if says_totals_to_date(records, ReadOptions()):
        return [
            warning(
                f"By columns {amount!r} and {dated!r}, each row may be a claim's total to date. "
                "If so, drop `incremental`."
            )
        ]
    return []


def claim_codes(records: Records) -> Ints | None:
    """Each row's claim, if a column of identifiers follows claims from one date to the next."""
    origins, best = records.origin.codes.astype(np.intp), None
    for column in records.roles.others(records.table):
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
        assumption("Each row is one claim's total to date, and they are summed at each date."),
        *repeated_rows(records),
    ]
    cells = grid.cells[:, : len(records.development.labels)]
    if claims is None:
        notes.append(assumption("No column identifies claims, so each date must list them all."))
    elif measure != "case":  # a claim that is no longer listed has no reserve
        groups = summed_groups(records.table, options)
        absent = _absent_totals(records, pd.factorize(claims * (groups.max() + 1) + groups)[0])
        if absent.any():
            cells = np.where(absent != 0, np.nan_to_num(cells) + absent, cells)
            notes.append(
                warning(
                    "Some claims are missing at later dates. Each is taken to have closed at its "
                    "last total, which is carried forward."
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
