"""Cells that hold a spreadsheet's error, or a formula that was never calculated."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from ssreserve.arrays import Ints
from ssreserve.errors import ReservingError, bad_data
from ssreserve.io.table.columns import Column

UNSAVED = "a formula with no saved value"
RECALCULATE = "Correct its formula, or recalculate the workbook and save it."
# Every language's errors end in ! or ?, but for #N/A, which has a slash or is among the last few.
_ERROR = re.compile(
    r"#(?:[¡¿]?[^\W\d][\w/. ]*[!?]|[^\W\d]+/[^\W\d]+(?: [\w/ ]+)?|DIV/0|#{2,}|"
    r"N[AV]|YOK|HIÁNYZIK|NENÍ_K_DISPOZICI|NEDOSTUPNÝ|GETTING_DATA|ERROR|NUM|REF|VALUE)",
    re.IGNORECASE,
)


def is_error(text: str) -> bool:
    return bool(_ERROR.fullmatch(text.strip()))


def holding(cell: str, error: str) -> str:
    """The start of a sentence about one such cell."""
    return f"Cell {cell} holds " + (error if error == UNSAVED else f"the error {error}")


def failed_cell(cell: str, error: str, role: str) -> ReservingError:
    problem = f"{holding(cell, error)}, where {role} should be."
    return bad_data(problem, RECALCULATE, code="error_cell")


@dataclass(frozen=True, eq=False)
class Failures:
    """Those of one column."""

    letters: str  # the column's, after its sheet's name if it has one
    rows: Ints  # as numbered in the source, in order
    errors: Column  # what each of those rows holds

    def at(self, rows: Ints) -> Ints:
        """The positions, among some rows, of those that failed."""
        nearest = np.minimum(np.searchsorted(self.rows, rows), len(self.rows) - 1)
        return np.flatnonzero(self.rows[nearest] == rows)

    def cell(self, row: int) -> tuple[str, str]:
        """Its name, such as Paid!D7, and what it holds."""
        return f"{self.letters}{row}", self.errors.text(int(np.searchsorted(self.rows, row)))


def failures_in(
    column: Column, letters: str, rows: Ints, marked: Mapping[int, str]
) -> Failures | None:
    """The errors that stand in a column as text, and those that a workbook has `marked` by row."""
    texts = np.array(list(marked.values()), dtype=object)
    typed = _error_entries(column)
    if not typed.size and not marked:
        return None
    found = np.flatnonzero(np.isin(column.codes, typed))
    numbers = np.append(np.fromiter(marked, np.intp), rows[found])
    codes = np.append(np.arange(len(texts)), len(texts) + typed.searchsorted(column.codes[found]))
    order = np.argsort(numbers)
    texts = np.append(texts, column.values[typed].astype(object))
    return Failures(letters, numbers[order], Column("", codes[order], texts))


def without_errors(column: Column) -> Column:
    """Blanks in their place, so that the rest shows what kind of column it is."""
    values = column.values.copy()
    if (typed := _error_entries(column)).size:
        values[typed] = ""
    return replace(column, values=values)


def _error_entries(column: Column) -> Ints:
    values = column.values
    if values.dtype.kind == "O":
        marked = np.array([isinstance(cell, str) and "#" in cell for cell in values])
    else:
        marked = np.strings.find(values, "#") >= 0 if values.dtype.kind in "TU" else np.zeros(0)
    return np.array([k for k in np.flatnonzero(marked) if is_error(values[k])], dtype=np.intp)
