"""A setting as a box or a list on the page, and the text that comes back from one."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from ssreserve.errors import bad_option, require_choice
from ssreserve.review.core import Review
from ssreserve.review.tables import SETTINGS
from ssreserve.selection.choices import Choice
from ssreserve.values import NUMBER


def number(text: str) -> float:
    try:
        return NUMBER.plain(text)
    except TypeError:
        problem, remedy = f"{text[:40]!r} is not a number.", "Write it as 1.05 or 3%."
        raise bad_option(problem, remedy, code="not_a_number") from None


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
# The settings that have a control of their own: with its label.
READING = {
    "sheet": "Sheet",
    "block": "Block",
    "range": "Cells",
    "origin": "Column of origins",
    "development": "Column of ages or dates",
    "value": "Column of amounts",
    "exposure": "Premium or exposure",
    "loss_ratio_column": "Column of prior loss ratios",
    "prior_ultimate_column": "Column of prior ultimates",
    "measure": "Measure",
    "paid": "Paid claims are in",
    "incurred": "Incurred claims are in",
    "case": "Case reserves are in",
    "reported_count": "Reported counts are in",
    "closed_count": "Closed counts are in",
    "open_count": "Open counts are in",
    "exposure_file": "File of premium",
    "claim": "Column of claims",
    "cap": "Cap on each claim",
    "layer": "Layer",
    "grain": "Periods",
    "origin_grain": "Periods of origins",
    "development_grain": "Periods of development",
    "year_end": "Fiscal year ends in",
    "valuation": "Valuation date",
    "true_age": "Part-year last diagonal",
    "as_of": "Go back to",
    "interpolation": "Curve between ages",
    "underwriting": "Origins are",
    "cover": "Of an origin still earning",
    "decimal": "Decimal mark",
    "date_order": "Order in dates",
    "encoding": "Encoding",
}
LABELS = {
    **READING,
    "model": "Model",
    "range_model": "Range from",
    "average": "Average",
    "tail": "Tail",
    "tail_se": "Error of the tail",
    "keep_last": "Keep the latest",
    "highest": "Drop the highest",
    "lowest": "Drop the lowest",
    "loss_ratio": "Prior loss ratio",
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
        LABELS[key],
        {"action": "set", "key": key},
        value,
        ({"": blank} | words if blank else words) if words else None,
        key,
        SETTINGS[key].help,
        blank,
        isinstance(given, dict),
    )


def with_setting(review: Review, key: str, text: str) -> Review:
    """No text restores the default."""
    if (value := text.strip() or None) and SETTINGS[key].is_switch:
        require_choice("answer", value, ("yes", "no"))
        return review.change(**{key: value == "yes"})
    return review.change(**{key: value})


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
