"""Amounts as people write them, with one decimal mark for all of a table's."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pandas as pd

from ssreserve.arrays import Floats, Ints, Mask
from ssreserve.errors import ReservingError, ambiguous, bad_data
from ssreserve.io.table.columns import Column
from ssreserve.io.table.failures import RECALCULATE, is_error
from ssreserve.io.table.table import Table
from ssreserve.io.table.vocabulary import CURRENCY_CODES
from ssreserve.notes import Note, assumption
from ssreserve.wording import phrase

# A zero before the mark gets a mask of its own, since 0.125 cannot be thousands.
_LONE_ZERO = re.compile(r"0(?<![\d.,]0)(?=[.,])")
_MASK = str.maketrans("012345678０１２３４５６７８９", "9" * 19)
_CORE = re.compile(r"(?:(?<![^\W\d])[.,])?[9\x01](?:.*9)?(?:[.,](?![-\w]))?", re.DOTALL)
_CURRENCY = re.compile(
    rf"(?:[A-Z]{{1,2}})?[$£€¥₹₩₪₺₽₦₱฿￥]|{CURRENCY_CODES}|"
    r"[kK]r\.?|S?Fr\.?|Rs\.?|RM|zł|Kč|Ft|^R"
)
_SIGNS = {"#": 1, "+#": 1, "#+": 1, "-#": -1, "#-": -1, "(#)": -1}
_BLANKS = {
    "",
    "na",
    "n/a",
    "n.a.",
    "nan",
    "null",
    "none",
    "<na>",
    "nat",
    "xxx",
    ".",
    "..",
    "\\n",
}
GROUP_SPACES = " '’\u00a0\u202f\u2009"
_TIDY = str.maketrans("−–—‒", "----", " \t\r\n\u00a0\u202f\u2009\u200b\u200e\u200f\ufeff\"'=")
# A dash is nothing paid, nothing known or not yet due, by its place. Until that is known it is
# the negative zero, which no number that is read can be.
DASH = -0.0
_LARGEST = 1e150  # its square is finite
_NAMES = {".": "point", ",": "comma"}

Locate = Callable[[Column, int], str]


def _number(mark: str, group: str) -> re.Pattern[str]:
    groups = rf"9{{1,3}}(?:[{group}{GROUP_SPACES}]999)+|99?(?:[{group}]99)+[{group}]999"
    return re.compile(rf"(?:9*|{groups})(?:[{mark}]9*)?(?:[eE][-+]?9+)?")


_NUMBERS = {".": _number(".", ","), ",": _number(",", ".")}


@dataclass(frozen=True)
class Style:
    """`marks` holds each decimal mark under which the text is a number."""

    marks: str = ""
    sign: int = 1
    digits: tuple[int, int] = (0, 0)  # where they start and stop
    core: str = ""
    currency: str = ""
    is_blank: bool = False
    is_dash: bool = False

    @property
    def is_ambiguous(self) -> bool:
        return len(self.marks) == 2 and ("." in self.core or "," in self.core)

    @property
    def is_readable(self) -> bool:
        return bool(self.marks) or self.is_blank or self.is_dash


def masked(texts: list[str]) -> list[str]:
    joined = "\0".join(texts)
    if joined.count("\0") >= len(texts) or "\x01" in joined:
        joined = "\0".join(re.sub("[\0\x01]", "?", text) for text in texts)
    return _LONE_ZERO.sub("\x01", joined).translate(_MASK).split("\0")


@lru_cache(maxsize=4096)
def style_of(mask: str) -> Style:
    found = _CORE.search(mask) if len(mask) < 400 else None
    if not found:
        bare = _CURRENCY.sub("", mask).translate(_TIDY).lower()
        return Style(is_blank=bare in _BLANKS, is_dash=bare in {"-", "--", "---", "nil"})
    around = f"{mask[: found.start()]}#{mask[found.end() :]}".translate(_TIDY)
    sign = _SIGNS.get(_CURRENCY.sub("", around, count=1))
    if sign is None:
        return Style()
    core = found[0].replace("\x01", "9999")
    currency = _CURRENCY.search(around)
    marks = "".join(mark for mark, number in _NUMBERS.items() if number.fullmatch(core))
    return Style(marks, sign, found.span(), core, currency[0] if currency else "")


@lru_cache(maxsize=4096)  # each of a company's lines looks at the same file
def text_style(text: str) -> Style:
    return style_of(masked([text])[0])


def is_number(text: str) -> bool:
    return bool(text_style(text).marks)


def is_nonzero(text: str) -> bool:
    return is_number(text) and bool(re.search("[1-9]", text))


def is_dash(cells: Floats) -> Mask:
    return (cells == 0) & np.signbit(cells)


def read_amounts(
    columns: Sequence[Column], table: Table, decimal: str | None, locate: Locate
) -> tuple[list[Floats], list[Note]]:
    """The number in each row of each column, NaN if blank. `locate` names a cell for a refusal."""

    def describe(column: Column, entry: int) -> str:
        row = int(np.argmax(column.codes == entry))
        return f"{locate(column, row)} holds {column.text(row)[:40]!r}"

    counts: Counter[Style] = Counter()
    examples: dict[Style, str] = {}
    for column in columns:
        for style, entries, texts in group_by_style(column):
            counts[style] += len(entries)
            if style not in examples:
                examples[style] = describe(column, entries[0])
            if is_error(texts[0]):
                problem = f"{examples[style]}, which is an error."
                raise bad_data(problem, RECALCULATE, code="error_cell")
            # Split off at a space, a currency would pass for a blank and shift the rest of its row.
            if not style.is_readable or (table.separator == " " and _CURRENCY.fullmatch(texts[0])):
                garbled = table.separator and not texts[0].isascii()
                raise bad_data(
                    f"{examples[style]}, which is not a number.",
                    "Correct it, or leave it blank if it is unknown."
                    + (phrase(" If it is garbled, pass the file's `encoding`.") if garbled else ""),
                    code="not_a_number",
                )
    _require_one_currency(examples)
    mark, notes = settle_decimal_mark(counts, examples, table, decimal)
    amounts = []
    for column in columns:
        values = _numbers(column, mark)
        if (huge := np.abs(values) > _LARGEST).any():
            raise bad_data(
                f"{describe(column, int(np.argmax(huge)))}, which is too large to be an amount.",
                "Correct it, or leave it blank if it is unknown.",
                code="amount_too_large",
            )
        amounts.append(values[column.codes])
    return amounts, notes


def group_by_style(column: Column) -> Iterator[tuple[Style, Ints, list[str]]]:
    """The text entries of a column, a style at a time."""
    if column.values.dtype.kind == "f":
        return
    start = 0
    for batch in column.batches():
        entries = np.flatnonzero([isinstance(cell, str) for cell in batch])
        texts = np.array(batch, dtype=object)[entries]
        if entries.size:
            codes, masks = pd.factorize(np.array(masked(texts.tolist()), dtype=object))
            groups = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
            for mask, group in zip(masks, groups, strict=True):
                yield style_of(mask), start + entries[group], texts[group].tolist()
        start += len(batch)


def _numbers(column: Column, mark: str) -> Floats:
    if column.values.dtype.kind == "f":
        return column.values + 0.0
    values = np.full(len(column.values), np.nan)
    if column.values.dtype.kind == "O":
        values[:] = [np.nan if isinstance(cell, str) else cell + 0.0 for cell in column.values]
    plain = str.maketrans(mark, ".", GROUP_SPACES + ".,".replace(mark, ""))
    for style, entries, texts in group_by_style(column):
        if style.is_dash:
            values[entries] = DASH
        elif style.marks:
            start, stop = style.digits
            digits = "\0".join([text[start:stop] for text in texts]).translate(plain).split("\0")
            values[entries] = style.sign * np.fromiter(map(float, digits), float) + 0.0
    return values


def _require_one_currency(examples: dict[Style, str]) -> None:
    signs = {style.currency: example for style, example in examples.items() if style.currency}
    if len(signs) > 1:
        first, second, *_ = signs.values()
        raise bad_data(
            f"The currencies differ. {first}. {second}.",
            "Convert them to one.",
            code="mixed_currencies",
        )


def settle_decimal_mark(
    counts: Counter[Style], examples: dict[Style, str], table: Table, given: str | None
) -> tuple[str, list[Note]]:
    shown = {style.marks: style for style, _ in counts.most_common()[::-1] if len(style.marks) == 1}
    doubtful = [style for style in counts if style.is_ambiguous]
    if given:
        if wrong := shown.get(".,".replace(given, "")):
            raise bad_data(
                f"{examples[wrong]}, which is not a number with a decimal {_NAMES[given]}.",
                phrase("Correct it, or change `decimal`."),
                code="wrong_decimal_mark",
            )
        text = phrase("`decimal` had no effect: no amount is text with a point or comma.")
        return given, [] if shown or doubtful else [assumption(text, code="option_without_effect")]
    if len(shown) == 2:
        raise bad_data(
            f"The decimal marks differ. {examples[shown['.']]}. {examples[shown[',']]}.",
            "Write all amounts one way.",
            code="mixed_decimal_marks",
        )
    if not shown and not doubtful:
        return ".", []
    mark = next(iter(shown), None) or table.decimal or _likely_mark(counts, doubtful, table)
    if mark is None:
        raise mark_unknown(
            f"{examples[doubtful[0]]}, where the mark could set off thousands or decimals, and "
            "nothing else in the file settles it."
        )
    text = phrase("The decimal mark is a {} (`decimal`).", _NAMES[mark])
    return mark, [assumption(text, code="decimal_mark")] if doubtful or mark == "," else []


def mark_unknown(problem: str) -> ReservingError:
    remedy = phrase('Pass `decimal="point"` or `decimal="comma"`, to name the decimal mark.')
    return ambiguous(problem, remedy, code="decimal_mark_unknown")


def _likely_mark(counts: Counter[Style], doubtful: list[Style], table: Table) -> str | None:
    """The decimal mark where every mark in sight has three digits after it."""
    seen = {"." if "." in style.core else "," for style in doubtful}
    if len(seen) == 2:
        return "." if table.separator == "," else None
    other = "," if "." in seen else "."
    # Beside 987, a file with three decimals throughout would have 987.000.
    bare = any(style.core in {"99", "999"} for style in counts)
    if table.separator == ",":
        return None if bare and other == "," else "."
    if any(style.currency[-1:] in {"$", "£"} and style.currency != "R$" for style in doubtful):
        return "." if other == "." else None
    return other if bare and sum(counts[style] for style in doubtful) >= 5 else None
