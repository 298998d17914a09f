"""Single cells that stand out."""

from typing import Any

import numpy as np
import pandas as pd

from ssreserve.analysis.diagnostics.paper_tables import not_estimable
from ssreserve.analysis.diagnostics.permutation import centred
from ssreserve.analysis.diagnostics.residuals import Residuals, present
from ssreserve.arrays import Floats

FLAG = 1.645  # the paper's frame: one residual in ten is beyond it by chance
_FEWEST_AT_AGE = 4


def _against_own_age(line: Residuals) -> Floats:
    """Each residual against the others at its age, as the normal score of an exact t."""
    gaps = centred(line.tested)
    n = present(gaps).sum(axis=0)
    own = np.where(n >= _FEWEST_AT_AGE, gaps, np.nan) * np.sqrt(n / np.maximum(n - 1, 1))
    return studentised(own, np.nansum(gaps**2, axis=0), n - 1.0)


def _against_all_ages(line: Residuals) -> Floats:
    """Each residual against the spread that the model gives its cell."""
    free = np.where(present(line.tested), 1 - line.leverage, 0.0)
    return studentised(line.tested, np.nansum(line.tested**2 * free), free.sum())


def studentised(values: Floats, squares: Any, freedom: Any) -> Floats:
    """Normal scores of values that are part of a sum of `squares`, each against the rest of it.

    NaN where the rest has no spread to measure by.
    """
    from scipy.special import ndtri, stdtr

    rest = squares - values**2
    usable = (rest > 1e-9 * squares) & (freedom > 1.5)
    df = np.maximum(freedom - 1, 0.5)
    t = np.abs(values) / np.sqrt(np.where(usable, rest, np.nan) / df)
    return -np.sign(values) * ndtri(np.maximum(stdtr(df, -t), 1e-300))


def cell_p_values(line: Residuals) -> Floats:
    """Two-sided, for each cell alone. The upper tail allows for the model's own skewness."""
    from scipy.special import gammaincc, ndtr

    views = []
    if not line.has_levels:
        views.append(_against_own_age(line))
    if not line.own_spread:
        views.append(_against_all_ages(line))
    z = np.array(views)
    shape = 4 / np.maximum(line.skewness, 1e-3) ** 2
    skewed = gammaincc(shape, shape + np.abs(z) * np.sqrt(shape))
    tails = np.maximum(ndtr(-np.abs(z)), np.where((z > 0) & (line.skewness > 0), skewed, 0.0))
    return np.minimum(2 * np.fmin.reduce(tails) * present(z).sum(axis=0), 1.0)


def flagged_cells(line: Residuals) -> pd.DataFrame:
    """The cells beyond ±1.645, the least likely first."""
    triangle, p = line.triangle, cell_p_values(line)
    rows, columns = np.nonzero(np.abs(line.varied) > FLAG)
    chance = p[rows, columns]
    reasons = np.select(
        [columns == 0, np.isnan(chance)],
        ["not tested: a first amount", not_estimable("too few others vary at this age")],
        "",
    )
    table = pd.DataFrame(
        {
            "origin": [triangle.origins[i] for i in rows],
            "age": [triangle.ages[j] for j in columns],
            "innovation": line.varied[rows, columns],
            "p_value": chance,
            "adjusted_p_value": np.minimum(chance * present(p).sum(), 1.0),
            "note": reasons,
        }
    )
    return table.sort_values("p_value", kind="stable").set_index(["origin", "age"])
