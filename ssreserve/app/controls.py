"""A slot as a box or a list, in the page's words. Any declared setting has one."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, fields
from pathlib import Path

from ssreserve.app.slots import Slot, filled
from ssreserve.chainladder.link_ratios import WEIGHT_POWERS
from ssreserve.display.basis import BASES
from ssreserve.display.blocks import capitalised
from ssreserve.reserves.tail import CURVES, NO_TAIL
from ssreserve.reserves.valuation.schedule import TIMINGS
from ssreserve.review.core import Review
from ssreserve.review.tables import SETTINGS
from ssreserve.triangle.interpolation import INTERPOLATIONS
from ssreserve.triangle.measure import MEASURES
from ssreserve.values import FILE, OTHERS

AMOUNTS = {
    "cumulative": "Cumulative",
    "incremental": "Increments or payments",
    "count": "Rows to be counted",
}
# Where a key alone does not say enough.
_LABELS = {
    "range": "Cells",
    "origin": "Column of origins",
    "development": "Column of ages or dates",
    "value": "Column of amounts",
    "exposure": "Premium or exposure",
    "loss_ratio_column": "Column of prior loss ratios",
    "prior_ultimate_column": "Column of prior ultimates",
    "paid": "Paid claims are in",
    "incurred": "Incurred claims are in",
    "case": "Case reserves are in",
    "where": "Rows where",
    "reported_count": "Reported counts are in",
    "closed_count": "Closed counts are in",
    "open_count": "Open counts are in",
    "exposure_file": "File of premium",
    "claim": "Column of claims",
    "cap": "Cap on each claim",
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
    "cells": "Excluded ratios",
    "origins": "Excluded origins",
    "diagonals": "Excluded diagonals",
    "keep_last": "Keep the latest",
    "highest": "Drop the highest",
    "lowest": "Drop the lowest",
    "factors": "Selected factors",
    "tail_se": "Error of the tail",
    "tail_from": "Curve from age",
    "tail_ages": "Ages for the curve",
    "tail_years": "Years of the curve",
    "method": "Estimation",
    "loss_ratio": "Prior loss ratio",
    "prior_ultimates": "Prior ultimate",
    "adjust_case": "Restate case reserves",
    "adjust_settlement": "Restate payments",
    "range_model": "Range from",
    "select": "Selection",
    "net": "Net triangles",
    "net_ratio": "Net over gross",
    "discount": "Discount rate",
    "curve": "Yield curve",
    "confidence": "Confidence level",
    "booked": "Booked reserve",
    "one_year_capital": "One-year capital",
    "levels": "Further quantiles",
    "previous": "Earlier review",
    "auto": "Version of auto",
    "why": "Reason for",
}
_GRAINS = ("year", "half", "quarter", "month")
CHOICES: dict[str, Mapping[str, str] | Iterable[str]] = {
    "measure": list(MEASURES),
    "interpolation": list(INTERPOLATIONS),
    **dict.fromkeys(("grain", "origin_grain", "development_grain"), _GRAINS),
    "true_age": {"yes": "project from its true age", "no": "leave it out"},
    "underwriting": {"yes": "underwriting periods"},
    "cover": {"earned": "the earned part", "whole": "the whole"},
    "decimal": {"point": "point, as in 1,234.5", "comma": "comma, as in 1.234,5"},
    "date_order": {"dmy": "day first", "mdy": "month first", "ymd": "year first"},
    "average": list(WEIGHT_POWERS),
    "basis": list(BASES),
    "timing": list(TIMINGS),
}
_BLANKS = {"tail": "the model's own", "keep_last": "all", "discount": "none", "basis": "gross"}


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
    name: str = ""  # its label in full, where the place on the page says the rest
    groups: Mapping[str, Iterable[str]] = field(default_factory=dict)  # further choices
    is_locked: bool = False
    takes_file: bool = False


def label_of(key: str) -> str:
    return _LABELS.get(key) or capitalised(key.replace("_", " "))


def whose(slot: Slot) -> str:
    """Its scope or method in words. One for everything has none."""
    scope = "" if slot.scope == OTHERS else slot.scope
    return slot.method or ", ".join(filter(None, scope.split("@")[::-1]))


def title_of(slot: Slot) -> str:
    item = "" if slot.item == OTHERS else slot.item
    return f"{label_of(slot.key)} {item}".strip() + f" ({whose(slot)})" * bool(whose(slot))


def in_words(slot: Slot, value: object) -> str:
    text, words = slot.text(value), CHOICES.get(slot.key)
    return words.get(text, text) if isinstance(words, Mapping) else text


def edit_of(slot: Slot, action: str = "set") -> dict[str, str]:
    given = {x.name: getattr(slot, x.name) for x in fields(slot)}
    return {"action": action} | {
        k: x for k, x in given.items() if x and (k, x) != ("scope", OTHERS)
    }


def control(
    review: Review,
    slot: Slot,
    choices: Mapping[str, str] | Iterable[str] = (),
    blank: str = "",
    label: str = "",
) -> Control:
    """`blank` says what holds while it is empty."""
    setting, given = SETTINGS[slot.key], slot.value(review)
    choices = choices or CHOICES.get(slot.key) or (("yes", "no") if setting.is_switch else ())
    words = dict(choices) if isinstance(choices, Mapping) else {x: x for x in choices}
    is_file = setting.kind.names_file and isinstance(given, str)
    value = Path(given).name if is_file else slot.text(given)
    blank = blank or _blank(review, slot)
    if words and value:
        words.setdefault(value, value)
    if not whose(slot):
        words.pop(blank, None)
    return Control(
        label or label_of(slot.key),
        edit_of(slot),
        value,
        {"": blank} | words if words else None,
        slot.key,
        setting.help,
        blank,
        title_of(slot),
        is_locked=is_file,
        takes_file=FILE in (setting.kind, getattr(setting.kind, "item", None)),
    )


def others(review: Review, keys: Iterable[str], shown: Collection[Slot]) -> list[Control]:
    """Those of the review's entries that have no box of their own in a view."""
    return [control(review, x, label=title_of(x)) for x in filled(review, keys) if x not in shown]


def spelt(key: str, text: str) -> str:
    """A word in any case, and with spaces, as the setting has it."""
    word = text.strip().lower().replace(" ", "_")
    return word if word in ((*CURVES, NO_TAIL) if key == "tail" else CHOICES.get(key, ())) else text


def _blank(review: Review, slot: Slot) -> str:
    wider = (x for x in filled(review, [slot.key]) if x != slot)
    if whose(slot) and any(slot.method or x.scope == OTHERS or "@" in slot.scope for x in wider):
        return "as for the rest"
    default = SETTINGS[slot.key].default
    return _BLANKS.get(slot.key) or slot.text(default) or "no" * SETTINGS[slot.key].is_switch
