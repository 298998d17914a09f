"""Signs that a listing's rows are not each one payment."""

import numpy as np
import pandas as pd

from ssreserve.io.interpret.records import Records
from ssreserve.io.options import Options
from ssreserve.io.table import vocabulary
from ssreserve.notes import Note, warning

_ROWS_COMPARED = 100_000


def listing_doubts(records: Records, options: Options) -> list[Note]:
    notes, dated = repeated_rows(records), records.development.name
    chosen = options.count or options.development or vocabulary.names_development(dated)
    if vocabulary.names_claim_event(dated) and not chosen:
        notes.append(
            warning(
                f"Column {dated!r} is taken as the date of payment (--development). If each "
                "row is a claim's total to date, the triangle leaves out how known claims develop."
            )
        )
    return notes


def repeated_rows(records: Records) -> list[Note]:
    """Extracts that overlap repeat whole rows. Without a claim's number, so may true payments."""
    table = records.table
    if not any(vocabulary.names_identifier(c.name) for c in records.roles.others(table)):
        return []
    # Copies share their origin, so some origins can stand for a large listing.
    every = len(table.rows) // _ROWS_COMPARED + 1
    rows = np.flatnonzero(records.origin.codes % every == 0)[: 2 * _ROWS_COMPARED]
    cells = pd.DataFrame({k: c.values[c.codes[rows]] for k, c in enumerate(table.columns)})
    copies = cells.duplicated().to_numpy()
    if copies.sum() < max(2, len(rows) / 100):
        return []
    return [
        warning(
            f"About {copies.mean():.0%} of the rows repeat another in every column, such as row "
            f"{table.rows[rows[copies][0]]}. All are added up: remove any that are copies."
        )
    ]
