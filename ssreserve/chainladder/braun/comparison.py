"""Braun's yardsticks for the portfolio's error: assumed correlations, and the summed triangle."""

from collections.abc import Sequence
from math import exp, log1p, sqrt
from statistics import NormalDist

import numpy as np

from ssreserve.arrays import Floats
from ssreserve.chainladder.link_ratios import quotient
from ssreserve.chainladder.mack.options import require_probability
from ssreserve.errors import ReservingError
from ssreserve.notes import assumption
from ssreserve.reserves.alignment import Alignment
from ssreserve.triangle.core import Triangle, from_parts
from ssreserve.triangle.data import Parts


def correlation_columns(errors: Floats, portfolio: Floats) -> dict[str, Floats]:
    """From each line's error (a row for each line) and the portfolio's, by his equation (33).

    Three lines cannot all have a correlation of −1: that column is the least error possible.
    """
    added, squares = errors.sum(axis=0), (errors**2).sum(axis=0)
    products = (errors * (added - errors)).sum(axis=0)
    return {
        "implied_correlation": quotient(portfolio**2 - squares, products),
        "correlation_1": added,
        "correlation_0": np.sqrt(squares),
        "correlation_minus_1": np.maximum(2 * errors.max(axis=0) - added, 0.0),
    }


def summed_triangle(triangles: Sequence[Triangle], alignment: Alignment) -> Triangle:
    """The lines added cell by cell. A ratio excluded from one line is excluded from the sum."""
    timeline = alignment.timeline
    shape = (len(timeline.origins), len(timeline.ages))
    amounts, excluded = np.zeros(shape), np.zeros(shape, dtype=bool)
    observed = np.zeros_like(excluded)
    for triangle, rows, columns in zip(triangles, alignment.rows, alignment.columns, strict=True):
        cells = np.ix_(rows, columns)
        own = np.full(shape, np.nan)
        own[cells] = triangle.cumulative
        amounts[rows] += own[rows]
        observed[cells] |= triangle.observed
        excluded[cells] |= triangle.excluded
    last = shape[1] - 1 - np.argmax(observed[:, ::-1], axis=1)
    if (lacking := np.flatnonzero(np.isnan(amounts[range(shape[0]), last]))).size:
        raise ReservingError(
            "bad_data",
            f"The lines cannot be summed: not all have origin {timeline.origins[lacking[0]]} at "
            f"age {timeline.ages[last[lacking[0]]]}.",
            "Give lines that are known to the same ages.",
        )
    note = assumption("The lines are added cell by cell, which mixes their development patterns.")
    return from_parts(Parts(amounts, timeline, None, excluded, (note,), "summed"))


def lognormal_range(mean: float, error: float, probability: float) -> tuple[float, float]:
    """The range of a lognormal that holds half of `probability` on each side of its mean."""
    require_probability("probability", probability)
    if not mean > 0:
        raise ReservingError(
            "cannot_fit",
            f"The reserve is {mean:,.6g}, and a lognormal range needs a positive one.",
            "Use forecast().quantiles().",
        )
    normal, deviation = NormalDist(), sqrt(log1p((error / mean) ** 2))
    centre = normal.cdf(deviation / 2)
    if centre + probability / 2 >= 1:
        raise ReservingError(
            "cannot_fit",
            f"Only {1 - centre:.1%} of this lognormal lies above its mean, so no range has "
            f"{probability / 2:.1%} on each side.",
            "Ask for a lower probability, or use forecast().quantiles().",
        )
    lower, upper = (
        mean * exp(deviation * (normal.inv_cdf(centre + side * probability / 2) - deviation / 2))
        for side in (-1, 1)
    )
    return lower, upper
