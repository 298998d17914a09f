"""From a table to a triangle.

A wide table, a long one and a loss run each become a `Grid`, whose labels are then placed in
time. A listing of payments is placed by its dates.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from ssreserve.errors import ambiguous, bad_option
from ssreserve.io.interpret.basis import on_basis
from ssreserve.io.interpret.column_roles import join_split_periods, with_valuation_column
from ssreserve.io.interpret.cumulative import accumulated, as_cumulative, with_measure
from ssreserve.io.interpret.error_cells import with_errors_checked
from ssreserve.io.interpret.ledger import grid_ledger, needs_ledger
from ssreserve.io.interpret.listings import checked_increments
from ssreserve.io.interpret.long import lists_loss_ratios, long_grid
from ssreserve.io.interpret.loss_ratios import as_amounts
from ssreserve.io.interpret.loss_runs import (
    claim_codes,
    lie_between_evaluations,
    lists_reserves,
    loss_run_grid,
    says_totals_to_date,
    without_repeated_totals,
)
from ssreserve.io.interpret.premium import with_premium
from ssreserve.io.interpret.priors import prior_columns, with_priors
from ssreserve.io.interpret.records import Records, read_records
from ssreserve.io.interpret.transactions import (
    are_payment_dates,
    axis_periods,
    by_origin_period,
    has_exact_dates,
    is_crowded,
    listing_increments,
)
from ssreserve.io.interpret.valuation import settle_latest
from ssreserve.io.interpret.wide import wide_grid
from ssreserve.io.options import ReadOptions
from ssreserve.io.table import vocabulary
from ssreserve.io.table.segments import select
from ssreserve.io.table.table import Grid, Table
from ssreserve.notes import Note, assumption
from ssreserve.triangle.core import Triangle, from_data
from ssreserve.triangle.data import TriangleData, keep
from ssreserve.triangle.labels.ages import unit_in
from ssreserve.triangle.labels.dates import numeric_dates, settle_date_order
from ssreserve.triangle.labels.place import Hints, place_labels
from ssreserve.triangle.regrain import regrain
from ssreserve.triangle.slices import cut_at
from ssreserve.triangle.slips import without_slips
from ssreserve.wording import phrase


def build_triangle(table: Table, options: ReadOptions, name: str = "") -> Triangle:
    """The triangle in a table, or in those of its rows that `Table.take` has picked."""
    table, priors = prior_columns(join_split_periods(select(table, options), options), options)
    table = with_errors_checked(with_valuation_column(table, options), options)
    if table.across:
        grid = wide_grid(table, options)
        data, labels = _from_grid(grid, options, name), [*grid.origins, *grid.columns]
        order = options.date_order or settle_date_order(labels)
    else:
        records = read_records(table, options)
        order = records.calendar.date_order
        data = _from_records(records, replace(options, date_order=order), name)
        labels = [*records.origin.labels, *records.development.labels]
        table = replace(table, holds_loss_ratios=lists_loss_ratios(records, options))
    data = replace(data, name=name, share=table.share, confirm=options.confirm)
    data = without_slips(as_amounts(with_premium(data, table, options), table, options))
    notes = _date_notes([*labels, options.valuation or ""], order)
    triangle = finished(data.noting(*notes), options)
    return with_priors(triangle, table, priors, options)


def _from_records(records: Records, options: ReadOptions, name: str) -> TriangleData:
    """A long table has a row for each cell, for each payment, or for each claim at each date."""
    losses = axis_periods(records, records.origin)
    payments = axis_periods(records, records.development) if losses else None
    exact_losses = has_exact_dates(losses)
    by_claim = exact_losses or is_crowded(payments)
    if losses and exact_losses and not payments:
        raise ambiguous(
            f"The origins are exact dates, so the lags in {records.development.name!r} could "
            "count from the date or from the start of its period.",
            phrase("Give dates of payment (`development`), or origin periods (`origin`)."),
            code="lags_from_dates",
        )
    if lists_reserves(records) and not options.stated_measure:
        options = replace(options, measure="case")
    is_listing = bool(losses and payments and are_payment_dates(payments))
    if options.are_increments:
        records = checked_increments(records, options, by_claim or is_listing)
    if options.are_increments and losses and payments and is_listing:
        data = listing_increments(records, losses, payments, options)
        data = with_measure(data, records.heading, name, options)
        if not needs_ledger(records, data, options):
            data = replace(data, ledger=None)
        return accumulated(cut_at(data, data.timeline.valuation), blanks_are_routine=True)

    are_totals = says_totals_to_date(records, options) and not is_crowded(payments)
    claims = claim_codes(records) if are_totals else None
    merged = exact_losses or bool(
        losses and payments and lie_between_evaluations(records, losses, payments, claims)
    )
    more_claims_than_origins = claims is not None and claims.max() >= len(records.origin.labels)
    is_loss_run = are_totals and (merged or more_claims_than_origins)
    if (by_claim or merged) and not (options.are_increments or is_loss_run):
        raise ambiguous(
            "The dates are of single claims or payments, so this looks like a listing.",
            phrase(
                "If each row is a payment, pass `incremental=True` to add them up. If it is a "
                "claim's total to date at one of a few evaluations, pass `cumulative=True`."
            ),
            code="looks_like_listing",
        )

    if is_loss_run:
        records = without_repeated_totals(records, claims, options)
    if merged and not exact_losses and not options.origin_length:
        text = phrase("The losses fall between evaluations, so are grouped by year (`grain`).")
        records = records.noting(assumption(text, code="losses_grouped_by_year"))
    length = options.origin_grain or options.grain or "year"
    # Premium by month or quarter is kept, and is merged with its origins.
    if losses and merged and (exact_losses or records.exposure is None):
        records = by_origin_period(records, losses, replace(options, origin_grain=length))
    if is_loss_run:
        grid = loss_run_grid(records, claims, options)
    else:
        grid = long_grid(records, options, is_listing=merged)
    data = _from_grid(grid, options, name)
    if (is_loss_run or options.are_increments) and needs_ledger(records, data, options):
        data = replace(data, ledger=partial(grid_ledger, records, data, options))
    if not merged:
        return data
    months = options.origin_length or 12
    return regrain(data, months, options.development_length or months, options.year_end_month)


def _from_grid(grid: Grid, options: ReadOptions, name: str) -> TriangleData:
    origin_unit, development_unit = (
        unit_in(vocabulary.words(name)) for name in (grid.origin_name, grid.development_name)
    )
    hints = Hints(
        origin_unit or options.origin_length,
        development_unit or options.development_length,
        calendar=options.calendar,
    )
    data = place_labels(grid.cells, grid.origins, grid.columns, grid.exposure, hints)
    data = settle_latest(replace(data, notes=(*grid.notes, *data.notes)), grid.heading, options)
    data = with_measure(data, grid.heading, name, options)
    if options.are_increments:
        return accumulated(_without_unvalued_ages(data), grid.is_long)
    return as_cumulative(data, grid.heading, options)


def _without_unvalued_ages(data: TriangleData) -> TriangleData:
    """Blank ages at the right-hand edge are not known to have had no payments."""
    last = int(np.flatnonzero(~np.isnan(data.cumulative).all(axis=0))[-1])
    origins, ages = data.cumulative.shape
    return keep(data, np.ones(origins, dtype=bool), np.arange(ages) <= last)


def _date_notes(labels: list[str], order: str | None) -> list[Note]:
    if order is None:
        return []
    if not numeric_dates(labels):
        text = phrase("`date_order` had no effect: no date is written like 03/04/2020.")
        return [assumption(text, code="option_without_effect")]
    first = {"dmy": "day", "mdy": "month", "ymd": "year"}[order]
    return [assumption(phrase("Dates have the {} first (`date_order`).", first), code="date_order")]


def finished(data: TriangleData, options: ReadOptions) -> Triangle:
    """At the grains and on the basis that were asked for."""
    year_end = options.year_end_month
    data = regrain(data, options.origin_length, options.development_length, year_end)
    data = on_basis(data, options)
    if not year_end:
        return from_data(data)
    timeline = data.timeline
    if not timeline.dated or timeline.origin_length != 12:
        text = phrase("`year_end` places only labels marked as fiscal: the origins are not years.")
    elif (timeline.origin_starts[0] - year_end) % 12 == 0:
        text = f"Years end with month {year_end}, and a single year names the one they end in."
    else:
        raise bad_option(
            f"By its label, origin {timeline.origins[0]} does not end in month {year_end}.",
            phrase("Drop `year_end`."),
            code="wrong_year_end",
        )
    return from_data(data.noting(assumption(text, code="year_end")))
