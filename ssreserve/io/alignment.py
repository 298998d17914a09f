"""Lining up the fields of tables that were printed, rather than exported."""

import re

from ssreserve.io.blocks import is_period
from ssreserve.io.number_style import is_number
from ssreserve.triangle.labels.ages import parse_age


def restore_blanks(rows: list[list[str]], lines: list[str]) -> None:
    """In right-aligned columns, put back the blank cells that splitting at spaces has lost."""
    header: list[int] = []
    for row, line in zip(rows, lines, strict=False):
        ends = [field.end() for field in re.finditer(r"\S+", line)]
        if len(ends) == len(row) > 1 and set(ends[1:]) <= set(header):
            cells = dict(zip(ends, row, strict=True))
            row[1:] = [cells.get(end, "") for end in header if ends[0] < end <= ends[-1]]
        elif len(ends) > 2:
            header = [
                end for end, cell in zip(ends, row, strict=False) if _is_label(cell)
            ] or header


def _is_label(field: str) -> bool:
    return bool(parse_age(field)) or is_period(field)


def align_header(rows: list[list[str]], separator: str) -> None:
    """Mend a header that lacks its corner, as R writes it, or whose corner spaces have split."""
    for k, header in enumerate(rows[:20]):
        words = next((j for j, cell in enumerate(header) if parse_age(cell)), len(header))
        below = next((row for row in rows[k + 1 : k + 3] if len(row) > 1), [])
        if sum(map(bool, header)) > 2 and (separator != " " or len(header) - words > 1):
            width = max(map(len, rows[k + 1 : k + 1500]), default=0)
            if not words and len(header) + 1 == width and below and is_number(below[-1]):
                header.insert(0, "")
            elif separator == " " and words > 1 and len(header) - words + 1 == width:
                header[:words] = [" ".join(header[:words])]
            return
