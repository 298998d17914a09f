"""Figures that the actuary gives: one for all the origins, or one for each."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from ssreserve.arrays import Floats
from ssreserve.errors import bad_option, bad_value, is_number
from ssreserve.notes import Note, assumption, join_names
from ssreserve.triangle.core import Triangle
from ssreserve.triangle.exclusions import find_label
from ssreserve.values import OTHERS, label_text
from ssreserve.wording import phrase

# One for all, by label, or in the order of the origins.
Figures = float | Mapping[Any, float] | Sequence[float]
_Value = TypeVar("_Value")
_LARGEST = 1e100


def plain_figures(keyword: str, given: Any, most: float = _LARGEST) -> Figures | None:
    """A checked copy, which shares nothing with the caller's. NaN by label is no figure."""

    def checked(value: Any, place: str = "") -> float:
        if not is_number(value) or not 0 <= value <= most:
            wanted = "of 0 or more" if most == _LARGEST else f"from 0 to {most:g}"
            raise bad_value(
                phrase("`{}`{} is {!r}.", keyword, place, value), f"Give a number {wanted}."
            )
        return float(value)

    if given is None:
        return None
    if isinstance(given, Mapping | pd.Series):
        return {k: checked(x, f" for {k}") for k, x in by_label(keyword, given).items()}
    if isinstance(given, list | tuple) or np.ndim(given) == 1:
        return tuple(checked(x, f" number {k}") for k, x in enumerate(given, 1))
    return checked(given)


def by_label(keyword: str, given: "Mapping[Any, Any] | pd.Series[Any]") -> dict[str, Any]:
    """With the labels as text, and without the blanks."""
    entries = {}
    for key, value in given.items():
        if (label := label_text(key)) in entries:
            raise bad_option(
                phrase("`{}` has {} twice.", keyword, label),
                "Give it once.",
                code="given_twice",
            )
        entries[label] = value
    return {k: x for k, x in entries.items() if not (isinstance(x, float) and np.isnan(x))}


def figures_by_origin(
    keyword: str, figures: Figures | None, triangle: Triangle
) -> tuple[Floats, list[Note]]:
    """One for each origin, and NaN where none is given."""
    count = len(triangle.origins)
    if isinstance(figures, Mapping):
        values, notes = entries_by_origin(keyword, figures, triangle)
        return np.array(values, dtype=float), notes
    if isinstance(figures, Sequence) and len(figures) != count:
        raise bad_option(
            phrase("`{}` has {} figures, for {} origins.", keyword, len(figures), count),
            "Give one for each, or label them with their origins.",
            code="wrong_count",
        )
    return np.full(count, np.nan if figures is None else figures, dtype=float), []


def entries_by_origin(
    keyword: str, entries: Mapping[str, _Value], triangle: Triangle
) -> tuple[list[_Value | None], list[Note]]:
    """Each origin's own entry, or else that for all the others.

    A table may run on beyond the triangle, and an earlier valuation has fewer origins than were
    given figures. Any other label is a slip, which would leave an origin with the wrong figure.
    """
    origins = triangle.origins
    forms, first, last = {_form(origin) for origin in origins}, origins[0], origins[-1]
    absent = [label for label in entries if label not in (*origins, OTHERS)]
    for label in absent:
        if _form(label) not in forms:
            find_label("origin", label, origins)
        runs_back = _numbers(label) < _numbers(first) and first in entries
        runs_on = _numbers(label) > _numbers(last) and last in entries
        if not (triangle.data.is_past or runs_back or runs_on):
            raise bad_option(
                phrase("`{}` is given for {}, and there is no such origin.", keyword, label),
                f"Correct it, or leave it out. The origins run from {first} to {last}.",
                code="figures_for_other_origins",
            )
    text = phrase(
        "`{}` for {} is not used: the triangle has no such origin.", keyword, join_names(absent)
    )
    values = [entries.get(origin, entries.get(OTHERS)) for origin in origins]
    return values, [assumption(text, code="figures_beyond_origins")] if absent else []


def _numbers(label: str) -> list[int]:
    """The year first, to put "Q1 2024" after "Q4 2023"."""
    return [int(x) for x in sorted(re.findall(r"\d{1,9}", label), key=len, reverse=True)]


def _form(label: str) -> str:
    return re.sub(r"\d+", "0", label)
