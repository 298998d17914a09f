"""A loss run, in which each row is one claim's total to date at an evaluation."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from ssreserve.arrays import Floats, Ints, Mask
from ssreserve.errors import bad_option
from ssreserve.io.interpret.copies import without_copies
from ssreserve.io.interpret.long import long_grid
from ssreserve.io.interpret.records import Records
from ssreserve.io.options import ReadOptions
from ssreserve.io.table import vocabulary
from ssreserve.io.table.segments import count_repeats, summed_groups
from ssreserve.io.table.table import Grid
from ssreserve.io.table.vocabulary import Meaning
from ssreserve.notes import Note, assumption
from ssreserve.triangle.confirming import confirmed
from ssreserve.triangle.labels.origins import spacing_of
from ssreserve.triangle.labels.periods import Period, read_periods
from ssreserve.triangle.measure import measure_named
from ssreserve.triangle.timeline import spacing
from ssreserve.wording import phrase

_MOST_EVALUATIONS = 240
_STEPS_THAT_TELL = 20  # from one of a claim's rows to its next
_CLAIMS_THAT_TELL = 5
_names_loss_date = Meaning(r"dol|doa|date of (?:loss|accident)|(?:loss|accident|occurrence) date")
is_open = Meaning(r"^(?:(?:re ?)?open(?:ed)?|offen|ouverte?|abiert[oa]|apert[oa])$")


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


def lie_between_evaluations(
    records: Records, losses: list[Period], evaluations: list[Period], claims: Ints | None
) -> bool:
    """Whether the origins only date the claims, however regular they are, and share no ages."""
    starts, ends = np.unique([p.start for p in losses]), np.unique([p.end for p in evaluations])
    if len(starts) < 2 or len(ends) < 2:
        return False
    step, apart = min(12, np.median(np.diff(ends))), spacing(starts)
    are_dates = all(period.day for period in losses)
    if are_dates and spacing_of(losses) is None:  # such as the 15th of each month
        return bool(apart < step)
    if claims is None or apart < step:
        return claims is not None
    # Losses that are all dated 1 July, and valued each December, are not years from July.
    month = (losses[0].start + losses[0].is_month_end) % 12
    usual = (records.calendar.year_end or 0) % 12, ends[0] % 12
    return (
        are_dates and apart == 12 and month not in usual and _names_loss_date(records.origin.name)
    )


def require_payments(records: Records, options: ReadOptions) -> Iterator[Note]:
    """Refuse `incremental` on rows for single claims that are totals, by header or by amount."""
    amount, dated = records.value.name, records.development.name
    if vocabulary.names_cumulative(amount) and vocabulary.names_evaluation(dated):
        raise bad_option(
            f"By columns {amount!r} and {dated!r} this is a loss run, in which each row is a "
            "claim's total to date. Adding them up would count each payment many times.",
            phrase("Drop `incremental`."),
            code="loss_run_as_increments",
        )
    headed = says_totals_to_date(records, ReadOptions())
    if not headed and len(records.development.labels) > _MOST_EVALUATIONS:
        return
    claims = claim_codes(records)
    steps = _steps(records, records.origin.codes if claims is None else claims)
    falls, rises = int(np.sum(steps < 0)), int(np.sum(steps > 0))
    may_fall = measure_named([amount]) == "incurred"
    if headed and falls <= len(steps) * (0.4 if may_fall else 0.1):
        sign = f"By columns {amount!r} and {dated!r}"
    elif claims is not None and rises >= max(_STEPS_THAT_TELL, 50 * falls, len(steps) / 3):
        sign = f"As column {amount!r} hardly ever falls from one of a claim's rows to the next"
    else:
        return
    yield confirmed(
        options,
        ["payments"],
        f"{sign}, each row may be a claim's total to date, which must not be added up.",
        phrase("If so, pass `cumulative=True` in place of `incremental`."),
        code="may_be_loss_run",
    )


def _steps(records: Records, claims: Ints) -> Floats:
    """The changes in a claim's amount from each of its dates to the next."""
    dates = records.development.ranks(records.calendar)[records.development.codes]
    sums = pd.Series(records.amounts).groupby([claims, dates]).sum()
    return np.asarray(sums.groupby(level=0).diff().dropna(), dtype=float)


def loss_run_grid(records: Records, claims: Ints | None, options: ReadOptions) -> Grid:
    """The sum of the claims' totals at each evaluation."""
    measure = options.stated_measure or measure_named(reversed(records.heading.splitlines()))
    beside_paid = measure == "case" and records.table.in_book
    if beside_paid:  # a closed claim's reserve is often left blank
        records = replace(records, amounts=np.nan_to_num(records.amounts))
    grid = long_grid(records, replace(options, incremental=True, cumulative=False), is_listing=True)
    text = "Each row is one claim's total to date, and they are summed at each date."
    notes = [assumption(text, code="loss_run")]
    cells = grid.cells[:, : len(records.development.labels)]
    if claims is None:
        text = "No column identifies claims, so each date must list them all."
        notes.append(assumption(text, code="loss_run_without_ids"))
    elif measure != "case":  # a claim that is no longer listed has no reserve
        groups = summed_groups(records.table, options)
        claims = pd.factorize(claims * (groups.max() + 1) + groups)[0]
        absent = _absent_totals(records, claims)
        if absent.any():
            cells = np.where(absent != 0, np.nan_to_num(cells) + absent, cells)
            notes.append(_carried_forward(records, claims, options))
    elif beside_paid:  # and nor has an origin, once none of its claims is listed
        gone = _absent_totals(replace(records, amounts=np.ones(len(claims))), claims) > 0
        cells = np.where(gone, np.nan_to_num(cells), cells)
    labels = records.development.labels
    return replace(grid, cells=cells, columns=labels, notes=(*grid.notes, *notes))


def without_repeated_totals(records: Records, claims: Ints | None, options: ReadOptions) -> Records:
    """A claim that has one row at each date has no chance second one."""
    dates = records.development
    units = None if claims is None else claims * len(dates.labels) + dates.codes
    return without_copies(records, options, units)


def _are_dated(records: Records) -> bool:
    return all(read_periods(records.development.labels, records.calendar))


def _absent_totals(records: Records, claims: Ints) -> np.ndarray:
    """By origin and evaluation, the last totals of the claims that have no row there."""
    development, given = records.development, ~np.isnan(records.amounts)
    rank = development.ranks(records.calendar)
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
    if not _are_dated(records):  # an age that an origin has no row for may be still to come
        last = rows.groupby("origin")["rank"].max().reindex(range(len(amounts)), fill_value=-1)
        counts[rank > last.to_numpy()[:, None]] = 0
    return np.where(counts > 0, amounts, 0.0)


def _carried_forward(records: Records, claims: Ints, options: ReadOptions) -> Note:
    """A claim that leaves the run has closed, unless it was open or its whole origin leaves."""
    origins = records.origin.codes
    rank = records.development.ranks(records.calendar)[records.development.codes]
    given = pd.Series(np.where(np.isnan(records.amounts), -1, rank))
    is_last = given.groupby(claims).transform("max").to_numpy() == rank
    origin_ends = given.groupby(origins).transform("max").to_numpy()
    leaves = is_last & (rank < (rank.max() if _are_dated(records) else origin_ends))
    sizes, together = (
        pd.Series(np.where(rows, claims, np.nan)).groupby(origins).transform("nunique").to_numpy()
        for rows in (np.ones_like(leaves), leaves & (rank == origin_ends))
    )
    cut_off = (together == sizes) & (sizes >= _CLAIMS_THAT_TELL)
    for doubted, why in (
        (leaves & _are_open(records), "is still open"),
        (leaves & cut_off, "leaves with all the other claims of its origin"),
    ):
        if doubted.any():
            row, count = int(np.argmax(doubted)), len(np.unique(claims[doubted]))
            return confirmed(
                options,
                [f"closed:{count}"],
                f"The claim in row {records.table.rows[row]} is not listed after "
                f"{records.development.of_row(row)}, but {why}, so its last total may not be its "
                f"final one. Claims like that number {count:,}.",
                "Give their later totals.",
                code="claims_vanish",
            )
    return assumption(
        "Some claims are missing at later dates. Each is taken to have closed at its last total, "
        "which is carried forward.",
        code="claims_carried_forward",
    )


def _are_open(records: Records) -> Mask:
    """The rows whose claim has the status open, or a case reserve."""
    found = np.zeros(len(records.amounts), dtype=bool)
    for column in records.others:
        if vocabulary.is_only_reserve(column.name) or measure_named([column.name]) == "case":
            texts = pd.Series(column.values).astype(str)
            found |= texts.str.fullmatch(r"[^-(]*[1-9].*").to_numpy(dtype=bool)[column.codes]
        elif any(map(is_open, column.sample())):
            found |= column.rows_where(is_open)
    return found
