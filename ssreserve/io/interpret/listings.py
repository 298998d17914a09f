"""What must hold before the rows of a listing are added up as payments."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ssreserve.errors import ambiguous
from ssreserve.io.interpret.column_roles import mostly
from ssreserve.io.interpret.copies import without_copies
from ssreserve.io.interpret.loss_runs import require_payments
from ssreserve.io.interpret.records import Records
from ssreserve.io.interpret.row_kinds import picks_reserves
from ssreserve.io.options import ReadOptions
from ssreserve.io.table import vocabulary
from ssreserve.io.table.numbers import is_number
from ssreserve.io.table.segments import count_repeats
from ssreserve.notes import Note, join_names
from ssreserve.triangle.confirming import confirmed
from ssreserve.wording import phrase


def checked_increments(records: Records, options: ReadOptions, is_listing: bool) -> Records:
    """Rows to be added up, with a record of each doubt that the user has settled."""
    if options.count:
        return records
    if picks_reserves(options):
        records = replace(records, table=replace(records.table, label="case reserve movements"))
    if not is_listing and not count_repeats(records.cells):
        return records
    if not is_listing and not any(vocabulary.names_identifier(c.name) for c in records.others):
        return without_copies(records, options, records.cells)
    records = records.noting(*require_payments(records, options))
    if is_listing:
        _require_dates_of_payment(records, options)
        records = records.noting(*_require_amounts(records, options))
    return without_copies(records, options)


def _require_dates_of_payment(records: Records, options: ReadOptions) -> None:
    dated = records.development.name
    chosen = options.development or vocabulary.names_development(dated)
    if vocabulary.names_claim_event(dated) and not chosen:
        raise ambiguous(
            f"Column {dated!r} is no date of payment. If each row is a claim's total to date, a "
            "triangle by that date leaves out how known claims develop.",
            phrase(
                "Give the payments with their own dates. If they were made on that date, pass "
                "`development={}`.",
                dated,
            ),
            code="report_date_as_payment",
        )


def _require_amounts(records: Records, options: ReadOptions) -> Iterator[Note]:
    """A dated row with no amount is an unknown payment, unless it is there for another column."""
    blank = np.isnan(records.amounts)
    if not blank.any():
        return
    for column in records.others:
        if vocabulary.names_amount(column.name) and mostly(is_number, column):
            return
    rows = records.table.rows[blank]
    yield confirmed(
        options,
        [f"blanks:{len(rows)}"],
        f"Row {join_names(rows, 5)} has a date of payment and no {records.value.name!r}, which "
        "would count as nothing paid.",
        "Fill it in.",
        code="payment_without_amount",
    )
