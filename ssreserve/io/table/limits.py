"""How much input is read. Each limit is checked before the memory is asked for."""

from ssreserve.errors import too_large

MAX_FILE_BYTES = 2**31
MAX_ROWS = 20_000_000
MAX_CELLS = 150_000_000
MAX_COLUMNS = 16_384
MAX_LINE_CHARACTERS = 2**20
MAX_UNPACKED_BYTES = 2**29  # of a workbook
MAX_WORKBOOK_CELLS = 15_000_000  # in the rectangles that hold the sheets' values
MAX_LABELS = 100_000  # distinct origin or development labels, such as days

# Headers are looked for, and wide tables must fit, in the head of a sheet.
HEAD_ROWS = 20_000
HEAD_CELLS = 3_000_000
BATCH = 200_000  # cells held as Python objects at one time


def require_within(what: str, count: int, limit: int, unit: str) -> None:
    if count > limit:
        raise too_large(
            f"{what} has more than {limit:,} {unit}, which is the limit.",
            "Remove what the triangle does not need, or sum the rows by month first.",
            code="table_too_large",
        )


def require_table_size(what: str, rows: int, columns: int) -> None:
    require_within(what, rows, MAX_ROWS, "rows")
    require_within(what, columns, MAX_COLUMNS, "columns")
    require_within(what, rows * columns, MAX_CELLS, "cells")
