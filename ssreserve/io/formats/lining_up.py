"""Text that is laid out for the eye, whose fields need putting under their headings."""

import re

from ssreserve.errors import bad_data
from ssreserve.io.table.numbers import is_number
from ssreserve.io.table.sheet import is_origin, is_period
from ssreserve.io.table.vocabulary import is_currency
from ssreserve.notes import Note, assumption
from ssreserve.triangle.labels.ages import parse_age

_SIGN = r"((?:[A-Z]{1,2})?[$£€¥₹])"
_SIGN_BEFORE = re.compile(rf"(?<!\S){_SIGN}( +)(?=[-−–—(\d])")
_SIGN_AFTER = re.compile(rf"(?<=[\d)])( +){_SIGN}\s*$")


def with_signs_joined(line: str) -> str:
    """Text from a PDF has $ 410 for one amount. Its digits keep their place in the line."""
    return _SIGN_AFTER.sub("", _SIGN_BEFORE.sub(r"\2\1", line))


def line_up(rows: list[list[str]], lines: list[str], separator: str, is_all: bool) -> list[Note]:
    """Mend the rows, in place. `lines` are as they were typed, and `is_all` if no more follow."""
    notes = []
    if separator == "\t":
        notes += _close_up_tabs(rows, is_all)
    if separator == " ":
        _restore_blanks(rows, list(map(with_signs_joined, lines)))
        signed = any(_SIGN_BEFORE.search(line) and is_origin(line.split()[0]) for line in lines)
        if _join_codes(rows) or signed:
            text = "A currency sign and the number after it are one amount, and not two fields."
            notes.append(assumption(text, code="currency_signs_joined"))
    _align_header(rows, separator)
    return notes


def _join_codes(rows: list[list[str]]) -> bool:
    """USD 410 is one amount too, if a row has several. One in each row may be a column."""
    body = [row for row in rows if row and is_origin(row[0])]
    if not any(sum(map(is_currency, row)) > 1 for row in body):
        return False
    for row in body:
        after = is_currency(row[-1])
        for j in reversed([j - after for j, cell in enumerate(row) if is_currency(cell)]):
            row[j : j + 2] = [" ".join(row[j : j + 2])]
    return True


def _close_up_tabs(rows: list[list[str]], is_all: bool) -> list[Note]:
    """Where runs of tabs line up a long table's columns, each run is one separator."""
    places = [[j for j, cell in enumerate(row) if cell.strip()] for row in rows]
    top = next((k for k, used in enumerate(places[:20]) if len(used) > 2), None)
    if top is None or any(_is_label(rows[top][j].strip()) for j in places[top]):
        return []
    header, body = places[top], [k for k in range(top + 1, len(rows)) if len(places[k]) > 1]
    whole = [k for k in body if len(places[k]) == len(header)]
    # A program that writes empty fields writes as many in every row.
    astray = [k for k in whole if places[k] != header and len(rows[k]) != len(rows[top])]
    if len(whole) < 0.8 * len(body) or len(astray) < max(2, len(body) / 10):
        return []
    short = [k for k in body if len(places[k]) != len(header) and is_number(rows[k][places[k][0]])]
    if short or not is_all:
        raise bad_data(
            f"Runs of tabs line up the columns, so the fields of row {(short or astray)[0] + 1} "
            "cannot be put under their headings.",
            "Save the file with one tab between fields, or as CSV.",
            code="tabs_misaligned",
        )
    for k in [top, *body]:
        rows[k] = [rows[k][j] for j in places[k]]
    text = "Runs of tabs line up the columns, so each run is one separator, and not empty fields."
    return [assumption(text, code="tabs_closed_up")]


def _restore_blanks(rows: list[list[str]], lines: list[str]) -> None:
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


def _align_header(rows: list[list[str]], separator: str) -> None:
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
