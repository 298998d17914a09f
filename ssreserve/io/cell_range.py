"""--range: a sheet with nothing on it but the cells that the user named."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ssreserve.errors import ReservingError
from ssreserve.io.number_style import is_number
from ssreserve.io.table.columns import Column
from ssreserve.io.table.sheet import Sheet
from ssreserve.io.table.table import matching
from ssreserve.notes import assumption, listing

_CELL = r"\$?([A-Z]{1,3})\$?([1-9][0-9]{0,7})"
_RANGE = re.compile(rf"(?:'?(.+?)'?!)?{_CELL} ?: ?{_CELL}", re.IGNORECASE)
_PERCENTAGE = re.compile(r"(-?[0-9]{1,3}(?:[.,][0-9]+)?)\s?%")


def cropped(sheets: list[Sheet], text: str) -> Sheet:
    """The one sheet that has numbers in a range, with every cell outside it blank."""
    found = _RANGE.fullmatch(text)
    if not found:
        raise ReservingError(
            "bad_option", f"--range is {text!r}.", "Write it as D8:J14, or as Paid!D8:J14."
        )
    top, bottom = sorted(int(row) for row in (found[3], found[5]))
    left, right = sorted(_column_number(letters) for letters in (found[2], found[4]))
    if found[1]:
        sheets = [sheets[k] for k in matching(found[1], [sheet.name for sheet in sheets])]
    crops = [_crop(sheet, range(top - 1, bottom), range(left - 1, right)) for sheet in sheets]
    crops = [
        sheet
        for sheet in crops
        if any(is_number(cell) for i in range(len(sheet.head)) for cell in sheet.texts(i))
    ]
    if not crops:
        raise ReservingError(
            "bad_option", f"There are no numbers in {text}.", "Check --range and --sheet."
        )
    if len(crops) > 1:
        names = listing((repr(sheet.name) for sheet in crops), 20)
        raise ReservingError(
            "ambiguous", f"{text} holds numbers on sheets {names}.", "Choose with --sheet NAME."
        )
    note = assumption(f"Only the cells {text} are looked at.")
    return replace(crops[0], notes=(*crops[0].notes, note))


def _column_number(letters: str) -> int:
    return sum(26**k * (ord(c) - ord("A") + 1) for k, c in enumerate(reversed(letters.upper())))


def _as_fraction(cell: object) -> object:
    """62.5% as the 0.625 that a workbook would hold."""
    found = _PERCENTAGE.fullmatch(cell.strip()) if isinstance(cell, str) else None
    return float(found[1].replace(",", ".")) / 100 if found else cell


def _crop(sheet: Sheet, rows: range, columns: range) -> Sheet:
    """The cells keep their places, so that messages name them as the user sees them."""
    margin = [""] * columns.start
    head = [
        [*margin, *map(_as_fraction, cells[columns.start : columns.stop])] if i in rows else []
        for i, cells in enumerate(sheet.head[: rows.stop])
    ]
    read_all = sheet.to_end

    def to_end(start: int, wanted: Sequence[int], width: int) -> list[Column]:
        assert read_all is not None
        whole = read_all(start, wanted, len(sheet.head[start - 1]))
        return [c.take(np.arange(min(len(c.codes), rows.stop - start))) for c in whole]

    goes_on = read_all is not None and rows.stop > len(sheet.head)
    return replace(sheet, head=head, to_end=to_end if goes_on else None, _texts={})
