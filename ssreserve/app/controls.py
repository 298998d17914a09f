"""A setting as a box or a list on the page, and the text that comes back from one."""

import math
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from ssreserve.errors import ReservingError, require_choice
from ssreserve.review.core import Review
from ssreserve.review.tables import FIELDS
from ssreserve.selection.choices import Choice

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", re.ASCII | re.IGNORECASE)


def number(text: str) -> float:
    """A comma is refused, as 1,050 could be either of two factors."""
    bare = text.replace("−", "-").removesuffix("%").strip()
    if not _NUMBER.fullmatch(bare) or not math.isfinite(float(bare)):
        raise ReservingError(
            "bad_option",
            f"{text[:40]!r} is not a number.",
            "Write it as 1.05 or 3%, with a point.",
            code="not_a_number",
        )
    return float(f"{float(bare) / 100:.15g}") if text.endswith("%") else float(bare)


def _whole(text: str) -> float:
    value = number(text)
    return int(value) if value.is_integer() and abs(value) < 1e9 else value


def _number_or_word(text: str) -> float | str:
    return text if text[0].isalpha() else number(text)


def _is_yes(text: str) -> bool:
    require_choice("answer", text, ("yes", "no"))
    return text == "yes"


AMOUNTS = {
    "cumulative": "Cumulative",
    "incremental": "Increments or payments",
    "count": "Rows to be counted",
}
# The words for a setting's choices, where their names alone do not say enough.
WORDS = {
    "true_age": {"yes": "project from its true age", "no": "leave it out"},
    "underwriting": {"yes": "underwriting periods"},
    "cover": {"earned": "the earned part", "whole": "the whole"},
    "decimal": {"point": "point, as in 1,234.5", "comma": "comma, as in 1.234,5"},
    "date_order": {"dmy": "day first", "mdy": "month first", "ymd": "year first"},
}
# The settings that have a control of their own: its label, and how its text is read.
READING: dict[str, tuple[str, Callable[[str], object]]] = {
    "sheet": ("Sheet", str),
    "block": ("Block", str),
    "range": ("Cells", str),
    "origin": ("Column of origins", str),
    "development": ("Column of ages or dates", str),
    "value": ("Column of amounts", str),
    "exposure": ("Premium or exposure", str),
    "loss_ratio_column": ("Column of prior loss ratios", str),
    "prior_ultimate_column": ("Column of prior ultimates", str),
    "measure": ("Measure", str),
    "paid": ("Paid claims are in", str),
    "incurred": ("Incurred claims are in", str),
    "case": ("Case reserves are in", str),
    "grain": ("Periods", str),
    "origin_grain": ("Periods of origins", str),
    "development_grain": ("Periods of development", str),
    "year_end": ("Fiscal year ends in", str),
    "valuation": ("Valuation date", str),
    "true_age": ("Part-year last diagonal", _is_yes),
    "as_of": ("Go back to", str),
    "interpolation": ("Curve between ages", str),
    "underwriting": ("Origins are", _is_yes),
    "cover": ("Of an origin still earning", str),
    "decimal": ("Decimal mark", str),
    "date_order": ("Order in dates", str),
    "encoding": ("Encoding", str),
}
SETTINGS: dict[str, tuple[str, Callable[[str], object]]] = {
    **READING,
    "model": ("Model", str),
    "range_model": ("Range from", str),
    "average": ("Average", str),
    "tail": ("Tail", _number_or_word),
    "tail_se": ("Error of the tail", number),
    "keep_last": ("Keep the latest", _whole),
    "highest": ("Drop the highest", _whole),
    "lowest": ("Drop the lowest", _whole),
    "loss_ratio": ("Prior loss ratio", number),
}


@dataclass(frozen=True)
class Control:
    """The page sends its `edit` back, with the value. With no `choices` it is a box for text."""

    label: str
    edit: Mapping[str, str]
    value: str = ""
    choices: Mapping[str, str] | None = None  # the words for each value
    key: str = ""  # as messages and the review file name it
    hint: str = ""
    placeholder: str = ""
    is_locked: bool = False


def control(
    review: Review, key: str, choices: Mapping[str, str] | Iterable[str] = (), blank: str = ""
) -> Control:
    """`blank` stands for the default. Figures by origin or by age are changed only in the file."""
    given = review.to_mapping().get(key)
    value = "several" if isinstance(given, dict) else as_text(given)
    words = dict(choices) if isinstance(choices, Mapping) else {x: x for x in choices}
    if words and value:
        words.setdefault(value, value)
    return Control(
        SETTINGS[key][0],
        {"action": "set", "key": key},
        value,
        ({"": blank} | words if blank else words) if words else None,
        key,
        FIELDS[key].metadata["help"],
        blank,
        isinstance(given, dict),
    )


def with_setting(review: Review, key: str, text: str) -> Review:
    """No text restores the default."""
    return review.change(**{key: SETTINGS[key][1](text.strip()) if text.strip() else None})


def as_text(value: Any) -> str:
    if isinstance(value, dict):
        texts = (f"({as_text(x)})" if isinstance(x, dict) else as_text(x) for x in value.values())
        return ", ".join(map("{} = {}".format, value, texts))
    if isinstance(value, list):
        between = "; " if any(isinstance(x, dict | list) for x in value) else ", "
        return between.join(map(as_text, value))
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "" if value is None else f"{value:.12g}" if isinstance(value, float) else str(value)


def as_typed(choice: Choice) -> str:
    return choice.describe() if choice.ultimate is None else as_text(choice.ultimate)
