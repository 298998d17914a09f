"""Turning an array or a wide DataFrame into checked numbers and labels."""

from collections import Counter
from collections.abc import Iterable
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from ssreserve.arrays import Floats
from ssreserve.errors import bad_data
from ssreserve.notes import join_names
from ssreserve.values import label_text


def listed(given: Any) -> list[Any]:
    """One label, or several, as a list."""
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def unpack_table(
    table: Any, origins: Iterable[object] | None, ages: Iterable[object] | None
) -> tuple[Floats, list[str], list[str]]:
    """Cells, origin labels and age labels. An unlabelled table counts both from 1."""
    if isinstance(table, pd.DataFrame):
        origins = table.index if origins is None else origins
        ages = table.columns.get_level_values(-1) if ages is None else ages
    cells = _as_array(table)
    if cells.ndim != 2 or not cells.size:
        raise bad_data(
            f"A triangle is a table of origins by ages, but this has the shape {cells.shape}.",
            "Give rows of equal length, with NaN where nothing is observed.",
            code="bad_shape",
        )
    origin_labels = _labels("origin", origins, cells.shape[0])
    age_labels = _labels("age", ages, cells.shape[1])
    values, bad = _as_numbers(cells)
    if bad is not None:
        i, j = np.unravel_index(bad, cells.shape)
        raise bad_data(
            f"Origin {origin_labels[i]}, age {age_labels[j]} holds {str(cells[i, j])!r}, "
            "which is not a finite number.",
            "Correct it or make it NaN. To parse numbers written as text, use read_triangle.",
            code="not_a_number",
        )
    return values, origin_labels, age_labels


def unpack_exposure(exposure: Any, origins: list[str]) -> Floats:
    """One exposure for each origin: by label from a Series or dict, otherwise in row order."""
    if isinstance(exposure, pd.Series | dict):
        labels = _labels("exposure label", list(exposure.keys()), len(exposure))
        by_label = dict(zip(labels, pd.Series(exposure), strict=True))
        if lacking := [origin for origin in origins if origin not in by_label]:
            raise bad_data(
                f"The exposure has no entry for origin {join_names(lacking)}.",
                "Label it as the triangle's origins, with NaN where it is unknown.",
                code="exposure_lacks_origin",
            )
        exposure = [by_label[origin] for origin in origins]
    cells = _as_array(exposure)
    if cells.shape != (len(origins),):
        raise bad_data(
            f"The exposure has the shape {cells.shape}, for {len(origins)} origins.",
            "Give one number for each origin.",
            code="bad_shape",
        )
    values, bad = _as_numbers(cells)
    if bad is not None:
        raise bad_data(
            f"The exposure of origin {origins[bad]} is {str(cells[bad])!r}.",
            "Give a finite number, or NaN where it is unknown.",
            code="not_a_number",
        )
    return values


def _as_array(table: Any) -> np.ndarray[Any, Any]:
    if isinstance(table, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(table), np.nan, table.data)
    if isinstance(table, np.ndarray | pd.DataFrame):
        return np.asarray(table)
    return np.array(table, dtype=object)


def _as_numbers(cells: np.ndarray[Any, Any]) -> tuple[Floats, int | None]:
    """The cells as floats, and the flat position of the first that is no finite number."""
    if cells.dtype.kind in "iuf":
        values = cells.astype(float)
    else:
        values = np.array([_number(cell) for cell in cells.flat]).reshape(cells.shape)
    bad = np.flatnonzero(np.isinf(values))
    return values, int(bad[0]) if bad.size else None


def _number(cell: object) -> float:
    if cell is None or cell is pd.NA:
        return np.nan
    if isinstance(cell, Real | Decimal) and not isinstance(cell, bool):
        return float(cell)
    return np.inf


def _labels(kind: str, given: Iterable[object] | None, count: int) -> list[str]:
    labels = [label_text(label) for label in (range(1, count + 1) if given is None else given)]
    if len(labels) != count:
        raise bad_data(
            f"There are {len(labels)} {kind} labels for {count} {kind}s.",
            f"Give one label for each {kind}.",
            code="wrong_count",
        )
    if repeated := [label for label, times in Counter(labels).items() if times > 1]:
        raise bad_data(
            f"The {kind} {join_names(repeated)} appears more than once.",
            "Merge or relabel the repeats.",
            code="label_repeated",
        )
    return labels
