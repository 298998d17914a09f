"""Reading the actuary's own figures from a file: priors, levels of rates, or a pattern."""

import os
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ssreserve.errors import (
    ambiguous,
    bad_data,
    bad_option,
    named_refusals,
    too_large,
)
from ssreserve.io.formats.detect import opened_sheets
from ssreserve.io.formats.text import fields_beyond_headings
from ssreserve.io.options import ReadOptions
from ssreserve.io.table import vocabulary
from ssreserve.io.table.columns import Column
from ssreserve.io.table.failures import without_errors
from ssreserve.io.table.numbers import read_amounts
from ssreserve.io.table.sheet import Sheet, is_origin, plain_year
from ssreserve.io.table.table import Table
from ssreserve.notes import join_names
from ssreserve.triangle.labels.ages import parse_age
from ssreserve.values import OTHERS
from ssreserve.wording import phrase

# The headings by which a column is known among several.
_HEADINGS = {
    "loss_ratio": re.compile(r"loss ?ratio|\b(?:ie|i|e|u)?lr\b"),
    "prior_ultimates": re.compile(r"(?:prior|expected|plan|ultimate)(?!.*(?:ratio|lr\b|%))"),
    "pattern": re.compile(r"paid|payment"),
    "incurred_pattern": re.compile(r"incurred|reported"),
    "net_ratio": re.compile(r"(?:net|retained|retention).*(?:ratio|share|gross|%)"),
    "on_level": re.compile(r"on.?level(?!.*(?:premium|ep\b))|\bolf\b"),
    "rate_changes": re.compile(r"rate.?change"),
    "claims_factors": re.compile(r"(?:claims?|tort|benefit).*factor|tort reform$"),
    "claims_changes": re.compile(r"(?:claims?|tort|benefit).*change"),
}
_USUAL = {"prior_ultimates": "prior", "pattern": "paid", "incurred_pattern": "incurred"}
_FORMS = {"pattern": ", each as AGE=X.", "changes": ", each as DATE=X."}
_LABELS = re.compile(r"^(?:\w+ )?(?:origin|year|period|age)$")  # a column that is not the first
FROM_FILES = tuple(_HEADINGS)  # the options that may name a file
_BY_ORIGIN = "Give a column of origins or dates, and beside it one of figures."
_BY_AGE = (
    "Give a column of ages and beside it one of figures, or a row for each origin under a row of "
    "ages."
)


@dataclass(frozen=True)
class _Listing:
    """Rows that each start with a label, under the row of `headings`, which may be blank."""

    sheet: Sheet
    headings: list[str]
    rows: list[int]
    first: int  # the column of the labels

    @property
    def columns(self) -> list[int]:
        filled = {j for i in self.rows for j, text in enumerate(self.sheet.texts(i)) if text}
        return sorted(filled - {self.first})

    def heading(self, column: int) -> str:
        return self.headings[column] if column < len(self.headings) else ""

    def labels(self) -> list[str]:
        labels = [plain_year(self.sheet.text(i, self.first)) for i in self.rows]
        if repeated := [label for k, label in enumerate(labels) if label in labels[:k]]:
            raise bad_data(f"It has {repeated[0]} twice.", "Give each once.", code="given_twice")
        return labels

    def numbers(self, column: int, by_age: bool = False) -> list[float]:
        """One for each row, and NaN if blank. In a table by age, #N/A marks one that has none."""
        numbered = np.array(self.rows) + self.sheet.first_row
        rows = [i for i in self.rows if not (by_age and self.sheet.error(i, column) == "#N/A")]
        if refusal := self.sheet.refusal_of_errors(((i, column) for i in rows), "a figure"):
            raise refusal
        (cells,) = self.sheet.columns({column: self.heading(column)}, self.rows)
        table = Table((), numbered, separator=self.sheet.separator)
        return read_figures(without_errors(cells), table).tolist()


def read_judgement(keyword: str, path: str | Path) -> dict[str, Any]:
    """The figures in the file that an option names, as that option takes them."""
    if not os.path.exists(path):  # noqa: PTH110 (unlike Path's, it takes any text)
        raise bad_option(
            phrase("`{}` is {!r}, and there is no such file.", keyword, str(path)[:200]),
            "Check the file's name. Or give the figures, with a decimal point and no separators"
            + _FORMS.get(keyword.rpartition("_")[2], "."),
            code="no_such_file",
        )
    place = phrase("`{}` names the file {!r}", keyword, Path(path).name)
    with named_refusals(place), opened_sheets(path, ReadOptions()) as sheets:
        if keyword.endswith("pattern"):
            return _pattern(keyword, _only(keyword, sheets, _starts_pattern, _BY_AGE))
        return _by_label(keyword, _only(keyword, sheets, _is_origin, _BY_ORIGIN))


def read_figures(column: Column, table: Table, decimal: str | None = None) -> Any:
    """A column's numbers, NaN if blank, with 70% as 0.7."""
    cells = [x.strip() if isinstance(x, str) else x for x in column.values]
    percent = np.array([isinstance(x, str) and x.endswith("%") for x in cells])[column.codes]
    bare = [x.removesuffix("%").strip() if isinstance(x, str) else x for x in cells]

    def locate(_: Column, row: int) -> str:
        return f"Row {table.rows[row]}" + (f" of column {column.name!r}" if column.name else "")

    plain = replace(column, values=np.array(bare, dtype=object))
    (numbers,), _ = read_amounts([plain], table, decimal or table.decimal, locate)
    return np.where(percent, numbers / 100, numbers + 0.0)


def _is_origin(text: str) -> bool:
    return text == OTHERS or is_origin(text)


def _is_age(text: str) -> bool:
    return parse_age(text.replace("–", "-")) is not None


def _starts_pattern(text: str) -> bool:
    return _is_origin(text) or _is_age(text) or text.lower() == "tail"


def _only(
    keyword: str, sheets: list[Sheet], is_label: Callable[[str], bool], form: str
) -> _Listing:
    """The one sheet that has such rows. Among several, that whose name says what it holds."""
    found = [listing for sheet in sheets if (listing := _listing(sheet, is_label, form))]
    if len(found) > 1:
        words = re.compile("pattern") if keyword.endswith("pattern") else _HEADINGS[keyword]
        found = [x for x in found if words.search(vocabulary.words(x.sheet.name))] or found
    if len(found) > 1:
        found = [x for x in found if _HEADINGS[keyword].search(x.sheet.name.lower())] or found
    if not found:
        raise bad_data("It holds no such figures.", form, code="no_figures")
    if len(found) > 1:
        names = join_names(repr(listing.sheet.name) for listing in found)
        raise ambiguous(
            f"The sheets {names} could each hold them.",
            "Name one sheet 'loss ratios', 'priors' or 'pattern', or save it by itself.",
            code="several_sheets",
        )
    return found[0]


def _listing(sheet: Sheet, is_label: Callable[[str], bool], form: str) -> _Listing | None:
    lines = sheet.lines()
    starts = {i: next(j for j, text in enumerate(line) if text) for i, line in lines.items()}
    wide = [i for i, line in lines.items() if sum(map(bool, line)) > 1]
    if not wide:
        return None
    headed = (j for j, text in enumerate(lines[wide[0]]) if _LABELS.search(vocabulary.words(text)))
    first = min(starts[i] for i in wide)
    if starts[wide[0]] == first and not any(map(is_label, lines[wide[0]])):
        first = next(headed, first)
    rows = [i for i in lines if is_label(sheet.text(i, first))]
    if not rows:
        return None
    if sheet.to_end:
        raise too_large("It has too many rows.", form, code="too_many_rows")
    for i in wide:
        if i > rows[0] and i not in rows and not vocabulary.names_total(lines[i][starts[i]]):
            problem = f"Row {i + sheet.first_row} starts with {sheet.text(i, first)[:40]!r}."
            raise bad_data(problem, form, code="bad_figures")
    labels = ((i, first) for i in range(rows[0], rows[-1] + 2))
    if refusal := sheet.refusal_of_errors(labels, "a label"):
        raise refusal
    above = [i for i in wide if i < rows[0]]
    headings = lines[above[-1]] if above else []
    listing = _Listing(sheet, headings, rows, first)
    if not listing.columns:
        return None
    if headings and sheet.separator and listing.columns[-1] >= len(headings):
        raise fields_beyond_headings("It")
    return listing


def _by_label(keyword: str, listing: _Listing) -> dict[str, float]:
    """The only column of figures, or the only one whose heading fits the option."""
    columns = listing.columns
    if len(columns) > 1:
        fits = _HEADINGS[keyword].search
        columns = [j for j in columns if fits(listing.heading(j).lower().replace("_", " "))]
    if len(columns) != 1:
        usual = _USUAL.get(keyword, keyword.replace("_", " "))
        raise ambiguous(
            "It has several columns of figures.",
            f"Keep one, or head just one of them {usual!r}.",
            code="several_columns",
        )
    pairs = zip(listing.labels(), listing.numbers(columns[0]), strict=True)
    if not (figures := {label: value for label, value in pairs if not np.isnan(value)}):
        raise bad_data("Its figures are all blank.", "Fill them in.", code="no_figures")
    return figures


def _pattern(keyword: str, listing: _Listing) -> dict[str, Any]:
    """By age, or by origin and then by age if the columns are headed with ages."""
    ages = [listing.heading(j) for j in listing.columns]
    if not all(map(_is_age, ages)):
        return _by_label(keyword, listing)
    if len(set(ages)) < len(ages):
        raise bad_data("It has an age twice.", "Give each once.", code="given_twice")
    table = np.column_stack([listing.numbers(j, by_age=True) for j in listing.columns]).tolist()
    return {
        origin: {age: x for age, x in zip(ages, row, strict=True) if not np.isnan(x)}
        for origin, row in zip(listing.labels(), table, strict=True)
    }
