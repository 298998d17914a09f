"""Reading a discount curve: a column of terms and a column of rates."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ssreserve.arrays import Floats
from ssreserve.errors import ReservingError, ambiguous, bad_data, too_large
from ssreserve.io.formats.detect import opened_sheets
from ssreserve.io.formats.text import fields_beyond_headings
from ssreserve.io.options import ReadOptions
from ssreserve.io.table.numbers import is_number
from ssreserve.io.table.sheet import Sheet, column_letters
from ssreserve.io.table.table import matching
from ssreserve.notes import Note, assumption, join_names
from ssreserve.reserves.valuation.discounting import HIGHEST_USUAL_RATE, Curve, spot_curve
from ssreserve.wording import phrase

_TERM = re.compile(r"(\d+(?:[.,]\d+)?) ?(y|yrs?|years?|m|mo|mths?|months?|q|quarters?)?", re.I)
_RATE = re.compile(r"([-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:e[-+]?\d+)?)\s*(%|bps?)?", re.I)
_IN_A_YEAR = {"y": 1, "q": 4, "m": 12}
_IN_ONE = {"%": 100, "b": 10_000}
_FORM = "Give a column of terms in years, then one of spot rates such as 3%."


@dataclass(frozen=True)
class _Column:
    heading: str
    texts: Sequence[str]
    rows: Sequence[int]

    def has(self, pattern: str) -> bool:
        return bool(re.search(pattern, self.heading, re.IGNORECASE))

    def parsed(self, form: re.Pattern[str], what: str) -> tuple[Floats, list[str]]:
        """The numbers, and the first letter of each one's unit. No term or rate has thousands."""
        numbers, units = [], []
        for row, text in zip(self.rows, self.texts, strict=True):
            if not (found := form.fullmatch(text.replace("−", "-"))):
                problem = f"Row {row} of the curve holds {text[:40]!r}, which is not a {what}."
                raise bad_data(problem, _FORM, code="bad_curve")
            numbers.append(float(found[1].replace(",", ".")))
            units.append((found[2] or "")[:1].lower())
        return np.array(numbers), units


def read_curve(
    source: Any,
    *,
    column: str | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
) -> Curve:
    """Read a yield curve, to pass as `discount` to a forecast's `cash_flows` or `risk`.

    Terms come first, in years or as "6M". The rates are spot rates compounded yearly, unless
    their heading says "forward", "continuous" or "discount factor".

    Parameters
    ----------
    source : path, file or DataFrame
        Any kind of file that `read_triangle` takes.
    column : str, optional
        The heading of the rates, if there are several columns of them.
    sheet : str or int, optional
        The sheet, by name or by number from 1.
    encoding : str, optional
        The encoding of a text file.

    Returns
    -------
    Curve
        The `terms` in years, and the yearly spot `rates` as fractions.

    Examples
    --------
    >>> import io
    >>> import ssreserve as ssr
    >>> curve = ssr.read_curve(io.StringIO("term,rate\\n6M,3%\\n5Y,4%"))
    >>> curve.terms.tolist(), curve.rates.tolist()
    ([0.5, 5.0], [0.03, 0.04])
    """
    options = ReadOptions.from_mapping({"sheet": sheet, "encoding": encoding})
    with opened_sheets(source, options) as sheets:
        pages = sheets if sheet is None else sheets[:1]
        tables = [(page, columns) for page in pages if (columns := _columns(_split(page)))]
    if not tables:
        raise bad_data("The file holds no curve.", _FORM, code="bad_curve")
    if len(tables) > 1:
        names = join_names(repr(page.name) for page, _ in tables)
        remedy = phrase("Name one (`sheet`).")
        raise ambiguous(
            f"The sheets {names} could each be the curve.", remedy, code="several_sheets"
        )
    ((page, (first, *others)),) = tables
    terms = _terms(first)
    rates, notes = _spot_rates(terms, _chosen(others, column))
    return spot_curve(zip(terms.tolist(), rates.tolist(), strict=True), (*page.notes, *notes))


def _split(sheet: Sheet) -> Sheet:
    """Terms and rates with units can hide the separator from the reader of triangles."""
    lines = [sheet.texts(i) for i in range(len(sheet.head))]
    if not sheet.separator or _has_point(lines):
        return sheet
    for separator in "\t;, ":
        texts = (sheet.separator.join(line) for line in lines)
        rows = [[cell.strip() for cell in text.split(separator)] for text in texts]
        if _has_point(rows):
            return Sheet(sheet.name, rows, sheet.to_end, separator, sheet.notes)
    return sheet


def _has_point(rows: list[list[str]]) -> bool:
    return any(row[1:] and _TERM.fullmatch(row[0]) and _RATE.fullmatch(row[1]) for row in rows)


def _columns(sheet: Sheet) -> list[_Column]:
    """The table from the first row that starts with a term, under the headings above it."""
    lines = sheet.lines()
    filled, wide = list(lines), [i for i, line in lines.items() if sum(map(bool, line)) > 1]
    top = next((i for i in wide if _TERM.fullmatch(next(filter(None, lines[i])))), None)
    if top is None:
        return []
    if sheet.to_end:
        raise too_large("The curve has too many rows.", _FORM, code="too_many_rows")
    header = max((i for i in wide if i < top), default=None)
    # A lone remark under the table is no part of it.
    while filled[-1] > wide[-1] and not re.match(r"\d", "".join(lines[filled[-1]])):
        filled.pop()
    rows = [i for i in filled if i >= top or (header is not None and i > header)]
    used = sorted({j for i in rows for j, text in enumerate(lines[i]) if text})
    if header is not None and sheet.separator and used[-1] >= len(lines[header]):
        raise fields_beyond_headings("The curve")
    terms = ((i, used[0]) for i in range(top, rows[-1] + 2))
    if refusal := sheet.refusal_of_errors(terms, "a term"):
        raise refusal
    return [
        _Column(
            (header is not None and sheet.text(header, j)) or f"column {column_letters(j)}",
            [sheet.error(i, j) or sheet.text(i, j) for i in rows],
            [i + sheet.first_row for i in rows],
        )
        for j in used
    ]


def _chosen(columns: list[_Column], wanted: str | None) -> _Column:
    headings = [column.heading for column in columns]
    found = matching(wanted, headings) if wanted is not None else list(range(len(columns)))
    if wanted is None and len(found) > 1:
        found = [k for k in found if any(map(_is_rate, columns[k].texts))] or found
    if len(found) == 1:
        return columns[found[0]]
    raise ReservingError(
        "ambiguous" if found else "bad_option",
        "The curve has several columns of rates." if found else f"The curve has no {wanted!r}.",
        phrase("Choose `column` from {}.", join_names(map(repr, headings), 20)),
        code="curve_column_unknown",
    )


def _is_rate(text: str) -> bool:
    return is_number(text) or bool(_RATE.fullmatch(text))


def _terms(column: _Column) -> Floats:
    numbers, units = column.parsed(_TERM, "term")
    usual = next((word[0] for word in ("month", "quarter", "year") if column.has(word)), "")
    like_months = (numbers % 3 == 0).all() and numbers.max() >= 12
    if not usual and not all(units) and (any(units) or like_months):
        raise ambiguous(
            "The curve's terms could be in years or in months.",
            'Head them "years" or "months".',
            code="curve_terms_unknown",
        )
    return np.array(numbers / [_IN_A_YEAR[unit or usual or "y"] for unit in units])


def _spot_rates(terms: Floats, column: _Column) -> tuple[Floats, list[Note]]:
    numbers, units = column.parsed(_RATE, "rate")
    if column.has(r"factor|\bdf\b"):
        factors = numbers / [_IN_ONE.get(unit, 1) for unit in units]
        if not ((factors > 0) & (factors < 2)).all():
            raise bad_data(
                "A discount factor is not between 0 and 2.", "Write it as 0.97.", code="bad_curve"
            )
        forces = -np.log(factors)
        notes = [assumption("The curve holds discount factors.", code="curve_of_factors")]
    else:
        rates, notes = _fractions(numbers, units, column)
        if (rates <= -1).any():
            raise bad_data("The curve has a rate of -100% or less.", _FORM, code="bad_curve")
        continuous, forward = column.has("continuous"), column.has(r"forward|\bfwd")
        if not continuous and not forward:
            return rates, notes
        yearly = rates if continuous else np.log1p(rates)
        forces, order = yearly * terms, np.argsort(terms)
        if continuous:
            text = "The curve's rates are compounded continuously."
            notes.append(assumption(text, code="curve_continuous"))
        if forward:
            forces[order] = np.cumsum(yearly[order] * np.diff(terms[order], prepend=0))
            text = "The curve holds forward rates, each from the term before."
            notes.append(assumption(text, code="curve_of_forwards"))
    yearly = np.divide(forces, terms, out=np.zeros_like(forces), where=terms > 0)
    return np.expm1(np.minimum(yearly, 100)), notes


def _fractions(numbers: Floats, units: list[str], column: _Column) -> tuple[Floats, list[Note]]:
    """Rates as shares of 1, where the file leaves no doubt of their unit."""
    usual = ""
    if column.has(r"%|per ?cent|\bpct"):
        usual = "%"
    elif column.has(r"\bbps?\b|basis p"):
        usual = "b"
    bare = np.abs(numbers[[not unit for unit in units]])
    largest, notes = float(bare.max(initial=0.0)), []
    if largest == 0:
        doubtful = False
    elif usual:
        # A workbook's 3% is stored as 0.03, whatever its heading says.
        doubtful = largest <= HIGHEST_USUAL_RATE
    else:
        like_factors = bare.size > 1 and bool(1 <= bare.min() < 1.1)
        doubtful = any(units) or HIGHEST_USUAL_RATE < largest <= 1 or like_factors
        usual = "%" if largest > 1 else ""
        text = f"The curve's {largest:g} is read as {largest * (1 if usual else 100):g}%."
        notes = [assumption(text, code="curve_as_fractions")]
    if doubtful:
        raise ambiguous(
            f"The curve's {largest:g} could be {largest:g}%, {100 * largest:g}% or a factor.",
            'Write % after every rate; or give 3% as 0.03, under a heading without "%"; or head '
            'the column "discount factor".',
            code="curve_scale_unknown",
        )
    return numbers / [_IN_ONE.get(unit or usual, 1) for unit in units], notes
