"""De Jong's summaries of the residuals. They include the first amounts, and give lower tails."""

from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from ssreserve.analysis.diagnostics.residuals import Residuals, not_estimable, present
from ssreserve.analysis.diagnostics.trend_tests import unit_columns
from ssreserve.arrays import Floats
from ssreserve.models.building.line_correlation import aligned_scores, sample_correlation
from ssreserve.triangle.alignment import align

_INDEX = ["direction", "period"]


def moment_table(line: Residuals) -> pd.DataFrame:
    """The mean and deviation of each origin's and each diagonal's residuals.

    For n independent standard normals, √n·mean is N(0, 1) and n·sd² is χ² with n − 1 degrees.
    """
    z, timeline = line.varied, line.triangle.timeline
    rows = [
        ("accident", origin, *_moments(row))
        for origin, row in zip(timeline.origins, z, strict=True)
    ]
    rows += [
        ("calendar", label, *_moments(z[timeline.diagonals == t])) for t, label in _diagonals(line)
    ]
    columns = ["cases", "mean", "mean_lower_tail", "sd", "sd_lower_tail", "note"]
    return pd.DataFrame(rows, columns=_INDEX + columns).set_index(_INDEX)


def _moments(values: Floats) -> tuple[Any, ...]:
    from scipy.special import chdtr, ndtr

    values = values[present(values)]
    n = values.size
    if not n:
        return 0, np.nan, np.nan, np.nan, np.nan, not_estimable("no residuals")
    mean = n, values.mean(), ndtr(values.mean() * np.sqrt(n))
    if n == 1:
        return *mean, np.nan, np.nan, f"sd {not_estimable('one residual')}"
    return *mean, values.std(), chdtr(n - 1, n * values.var()), ""


def correlation_table(line: Residuals) -> pd.DataFrame:
    """How well each age, origin and diagonal is predicted from those before it."""
    z, timeline = line.varied, line.triangle.timeline
    rows = [
        ("development", age, *_multiple_correlation(z[:, j], z[:, :j]))
        for j, age in enumerate(timeline.ages[1:], 1)
    ]
    rows += [
        ("accident", origin, *_multiple_correlation(z[i], z[:i].T))
        for i, origin in enumerate(timeline.origins[1:], 1)
    ]
    neighbours = np.stack([z[1:, :-1], z[:-1, 1:]], axis=-1)
    for t, label in _diagonals(line):
        if (on := timeline.diagonals[1:, 1:] == t).any():
            rows.append(("calendar", label, *_multiple_correlation(z[1:, 1:][on], neighbours[on])))
    columns = ["cases", "regressors", "correlation", "lower_tail", "note"]
    return pd.DataFrame(rows, columns=_INDEX + columns).set_index(_INDEX)


def _multiple_correlation(y: Floats, x: Floats) -> tuple[Any, ...]:
    """With an intercept, over complete cases. R² is beta distributed if there is no relation."""
    from scipy.special import betainc

    y, x = y[present(y)], x[present(y)]
    x = x[:, present(x).any(axis=0)]
    complete = present(x).all(axis=1)
    y, x = y[complete], x[complete]
    cases, regressors = x.shape

    def lacking(reason: str) -> tuple[Any, ...]:
        return cases, regressors, np.nan, np.nan, not_estimable(reason)

    if not regressors:
        return lacking("nothing earlier to predict from" if cases else "no residuals")
    if cases < regressors + 2:
        return lacking(f"needs {regressors + 2} cases")
    y, x = y - y.mean(), x - x.mean(axis=0)
    if min(y.std(), x.std()) < 1e-9:
        return lacking("the residuals do not vary")
    slopes, _, rank, _ = np.linalg.lstsq(x, y, rcond=1e-9)
    explained = min(float(np.sum((x @ slopes) ** 2) / (y @ y)), 1.0)
    tail = betainc(rank / 2, (cases - rank - 1) / 2, explained)
    return cases, int(rank), np.sqrt(explained), tail, ""


def _diagonals(line: Residuals) -> Iterator[tuple[int, str]]:
    triangle = line.triangle
    for t in np.unique(triangle.timeline.diagonals[triangle.observed]).tolist():
        yield t, triangle.timeline.diagonal_label(t)


def between_table(lines: Sequence[Residuals]) -> pd.DataFrame:
    """For each pair: over "all" ages, "after first" (without volume), and at each age."""
    alignment, rows = align([line.triangle for line in lines]), []
    grids = [np.where(present(line.varied), line.standardised, np.nan) for line in lines]
    # A fitted μ_j and σ_j need not centre and scale an age's own values.
    grids = list(map(unit_columns, grids))
    whole, later = (aligned_scores(alignment, grids, first) for first in (True, False))
    for p, q in combinations(range(len(lines)), 2):
        names, pair = (lines[p].name, lines[q].name), whole[[p, q]]
        for label, scores in (("all", pair), ("after first", later[[p, q]])):
            rows.append((*names, label, *_pair_correlation(scores.reshape(2, -1))))
        for j, age in enumerate(alignment.timeline.ages):
            rows.append((*names, age, *_pair_correlation(pair[:, :, j])))
    index = ["line", "other", "age"]
    return pd.DataFrame(rows, columns=[*index, "cases", "correlation", "note"]).set_index(index)


def _pair_correlation(pair: Floats) -> tuple[Any, ...]:
    both = pair[:, present(pair).all(axis=0)]
    cases = both.shape[1]
    if cases < 3 or both.std(axis=1).min() <= 1e-9:
        return cases, np.nan, not_estimable("needs 3 cells that vary in both lines")
    return cases, sample_correlation(both)[0, 1], ""
