"""Solving Σ_j w_ij x_i y_j = H_i and Σ_i w_ij x_i y_j = V_j, for a batch of margins at once.

These are the quasi-likelihood equations of the ODP model. No logarithm is taken, so a column
sum V_j may be negative. The last axis of H, V, x and y is the batch, and each y adds up to 1.
"""

import numpy as np

from ssreserve.arrays import Floats, Mask

_TOLERANCE = 1e-11
_NEWTON_STEPS = 25
_COLD_SWEEPS = 100
_WARM_SWEEPS = 4
_NUMBERS_AT_ONCE = 2_000_000


def solve_margins(
    weights: Floats, rows: Floats, columns: Floats, start: Floats | None = None
) -> tuple[Floats, Floats]:
    """x and y, with NaN for any member of the batch that has no solution."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        if _is_staircase(weights):
            pattern = _backwards(weights, rows, columns)
        else:
            pattern = _iterated(weights, rows, columns, start)
        return rows / (weights @ pattern), pattern


def unlinked(cells: Mask) -> tuple[Mask, Mask]:
    """Rows and columns that no chain of cells joins to the fullest column."""
    columns = np.arange(cells.shape[1]) == np.argmax(cells.sum(axis=0))
    while True:
        rows = cells[:, columns].sum(axis=1) > 0
        reached = cells[rows].any(axis=0)
        if (reached <= columns).all():
            return ~rows, ~columns
        columns = reached


def margin_covariance(variances: Floats) -> Floats:
    """Covariance of the row sums and column sums of independent cells."""
    return np.block(
        [
            [np.diag(variances.sum(axis=1)), variances],
            [variances.T, np.diag(variances.sum(axis=0))],
        ]
    )


def relative_covariance(means: Floats, margins: Floats) -> Floats:
    """Covariance of the relative errors in x and y, given that of the row and column sums.

    It is the sandwich D⁻¹ C D⁻¹, where D is the derivative of the fitted sums by ln |x| and
    ln |y|. The largest y is held fixed, since only the products x_i y_j are identified.
    """
    slope = margin_covariance(means)
    free = np.diag(slope) != 0
    sums = np.abs(means.sum(axis=0))
    # The first of those near the top, so that rounding does not decide a tie.
    free[len(means) + np.argmax(sums > 0.999 * sums.max())] = False
    block = np.ix_(free, free)
    size = np.sqrt(np.abs(np.diag(slope)[free]))
    scale = np.outer(size, size)
    inverse = np.linalg.inv(slope[block] / scale) / scale
    covariance = np.zeros_like(slope)
    covariance[block] = inverse @ margins[block] @ inverse
    return covariance


def _is_staircase(weights: Floats) -> bool:
    """Whether each row is ones and then zeros."""
    return bool(((weights == 0) | (weights == 1)).all() and (np.diff(weights, axis=1) <= 0).all())


def _backwards(weights: Floats, rows: Floats, columns: Floats) -> Floats:
    """The chain ladder, from the last age back: the rows that end at an age give its share."""
    ending = -np.diff(weights, axis=1, append=0.0).T @ rows
    pattern = np.empty_like(columns)
    developed, levels = np.ones(rows.shape[1]), np.zeros(rows.shape[1])
    for j in reversed(range(len(columns))):
        levels += ending[j] / developed
        pattern[j] = columns[j] / levels
        developed -= pattern[j]
    return pattern


def _iterated(weights: Floats, rows: Floats, columns: Floats, start: Floats | None) -> Floats:
    """Scale rows and columns in turn to come close, then finish by Newton's method."""
    pattern = np.ones_like(columns) if start is None else start[:, None] * np.ones_like(columns)
    for _ in range(_COLD_SWEEPS if start is None else _WARM_SWEEPS):
        pattern = columns / (weights.T @ (rows / (weights @ pattern)))
        pattern /= pattern.sum(axis=0)
    size = max(_NUMBERS_AT_ONCE // (len(columns) * max(weights.shape)), 1)
    for first in range(0, rows.shape[1], size):
        part = slice(first, first + size)
        pattern[:, part] = _newton(weights, rows[:, part].T, columns[:, part].T, pattern.T[part]).T
    return pattern


def _newton(weights: Floats, rows: Floats, columns: Floats, pattern: Floats) -> Floats:
    """Roots of y_j − V_j / A_j(y), with A_j = Σ_i w_ij x_i. Here the batch comes first."""
    solved = np.full_like(pattern, np.nan)
    active = np.arange(len(pattern))
    for _ in range(_NEWTON_STEPS):
        shares = pattern @ weights.T
        levels = rows[active] / shares
        exposed = levels @ weights
        target = columns[active] / exposed
        gap = np.abs(pattern / target - 1).max(axis=1)
        solved[active[gap <= _TOLERANCE]] = pattern[gap <= _TOLERANCE]
        go_on = np.isfinite(gap) & (gap > _TOLERANCE)
        if not go_on.any():
            break
        active, pattern, target = active[go_on], pattern[go_on], target[go_on]
        slope = (weights.T * (levels / shares)[go_on, None, :]) @ weights
        slope *= -(target / exposed[go_on])[:, :, None]
        # The equations hold at any scale of y. The term y·1' removes that freedom.
        slope += np.eye(len(weights.T)) + pattern[:, :, None]
        pattern = pattern - _solve_each(slope, pattern - target)
        pattern /= pattern.sum(axis=1, keepdims=True)
    return solved


def _solve_each(matrices: Floats, vectors: Floats) -> Floats:
    """Batched solutions, with NaN for the singular members."""
    try:
        return np.asarray(np.linalg.solve(matrices, vectors[:, :, None])[:, :, 0], dtype=float)
    except np.linalg.LinAlgError:
        regular = np.isfinite(np.linalg.slogdet(matrices).logabsdet)
        solutions = np.full_like(vectors, np.nan)
        solutions[regular] = np.linalg.solve(matrices[regular], vectors[regular, :, None])[:, :, 0]
        return solutions
