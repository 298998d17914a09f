"""Placing a table's row and column labels in time."""

from collections.abc import Sequence

import numpy as np

from ssreserve.arrays import Ints, Mask
from ssreserve.errors import ReservingError, require_choice
from ssreserve.notes import Note, assumption
from ssreserve.triangle.timeline import GRAIN_MONTHS, Timeline, grain_name


def place_labels(
    origins: Sequence[str],
    ages: Sequence[str],
    observed: Mask,
    origin_grain: str | None,
    development_grain: str | None,
) -> tuple[Timeline, Ints, list[Note]]:
    """The timeline, the order that puts the rows oldest first, and what was assumed."""
    for grain in (origin_grain, development_grain):
        if grain is not None:
            require_choice("grain", grain, GRAIN_MONTHS)
    if not all(label.isdecimal() for label in (*origins, *ages)):
        raise ReservingError(
            "bad_data", "An origin or age is not a whole number.", "Label them with numbers."
        )
    order = np.argsort([int(label) for label in origins])
    numbers = np.array([int(origins[i]) for i in order])
    lags = np.array([int(label) for label in ages])
    origin_length = GRAIN_MONTHS[origin_grain or "year"]
    step = GRAIN_MONTHS[development_grain] if development_grain else origin_length
    in_months = len(lags) > 1 and np.diff(lags).min() > 1
    months = lags if in_months else (lags + (lags[0] == 0)) * step
    dated = bool(numbers[0] > 1800)
    starts = (numbers - (0 if dated else numbers[0])) * origin_length
    timeline = Timeline(
        origins=tuple(origins[i] for i in order),
        ages=tuple(ages),
        origin_starts=tuple(starts.tolist()),
        age_months=tuple(months.tolist()),
        origin_length=origin_length,
        valuation=int(np.add.outer(starts, months)[observed[order]].max()),
        dated=dated,
    )
    return timeline, order, [assumption(f"Each origin is one {grain_name(origin_length)}.")]
