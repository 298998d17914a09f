"""From increments to levels and a pattern, by solving the marginal sums.

These are the quasi-likelihood equations of the ODP model. No logarithm is taken, so a column
sum may be negative. Levels x and shares y solve Σ_j w_ij·x_i·y_j = H_i for each row sum, and
Σ_i w_ij·x_i·y_j = V_j for each column sum. Each y adds up to 1.
"""

from dataclasses import replace

import numpy as np

from ssreserve.arrays import Floats, Mask
from ssreserve.chainladder.odp.effects import Effects, pearson_dispersion
from ssreserve.chainladder.odp.increments import Increments, name_ages, name_cells
from ssreserve.errors import ReservingError, cannot_fit, too_little_data
from ssreserve.notes import Note, warning
from ssreserve.reserves.projection import cells_ahead, projectable
from ssreserve.triangle.core import name_origins

_TOLERANCE = 1e-11
_NEWTON_STEPS = 25
_COLD_SWEEPS = 100
_WARM_SWEEPS = 4
_NUMBERS_AT_ONCE = 2_000_000
# A share of the ultimate below this is a zero that rounding has disturbed.
_NO_SHARE = 1e-9


def solve_margins(
    weights: Floats, rows: Floats, columns: Floats, start: Floats | None = None
) -> tuple[Floats, Floats]:
    """x (origins × batch) and y (ages × batch), with NaN wherever there is no solution.

    `weights` is origins × ages; the sums `rows` and `columns` are shaped as x and y.
    """
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        if _is_staircase(weights):
            pattern = _backwards(weights, rows, columns)
        else:
            pattern = _iterated(weights, rows, columns, start)
        return rows / (weights @ pattern), pattern


def _unlinked(cells: Mask) -> tuple[Mask, Mask]:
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


def marginal_effects(increments: Increments, weights: Floats | float = 1.0) -> Effects:
    """The ODP estimates, where an increment's mean is weight × level × share.

    The errors rest on Var = φ·|mean|, which is the GLM's variance wherever the GLM exists.
    """
    weights = np.where(increments.used, weights, 0.0)
    levels, pattern = marginal_solution(increments, weights)
    means = weights * np.outer(levels, pattern)
    dispersion = dispersion_of(increments, means, 1.0)
    covariance = relative_covariance(means, dispersion * margin_covariance(np.abs(means)))
    return Effects(levels, pattern, covariance, np.full(len(pattern), dispersion))


def marginal_solution(increments: Increments, weights: Floats) -> tuple[Floats, Floats]:
    """Levels and shares, zero for the origins and ages that are out of the fit."""
    _require_linked(increments)
    rows, columns = increments.rows, increments.columns
    live = weights[np.ix_(rows, columns)]
    x, y = solve_margins(
        live, increments.row_sums[rows, None], increments.column_sums[columns, None]
    )
    levels, pattern = np.zeros(len(rows)), np.zeros(len(columns))
    levels[rows], pattern[columns] = x[:, 0], y[:, 0]
    sound = np.isfinite(y).all() and (live @ y > _NO_SHARE * (live @ np.abs(y))).all()
    if not sound or not _is_determined(live * np.abs(x * y.T)):
        raise _no_solution(increments)
    return levels, pattern


def dispersion_of(increments: Increments, means: Floats, power: float) -> float:
    """φ, for a model with a free parameter for each origin and each age."""
    triangle = increments.triangle
    parameters = int(increments.rows.sum() + increments.columns.sum()) - 1
    moves = cells_ahead(triangle)[projectable(triangle)][:, increments.columns].any()
    if not moves and np.count_nonzero(means[increments.used]) <= parameters:
        return 0.0  # Nothing is left to develop, and no result depends on φ.
    return pearson_dispersion(increments.amounts, means, increments.used, power, parameters)


def _require_linked(increments: Increments) -> None:
    """Refuse data in which some origins share no age with the others."""
    rows, _ = _unlinked(increments.used & increments.columns)
    if (rows & increments.rows).any():
        triangle = increments.triangle
        raise too_little_data(
            f"The usable increments of origin {name_origins(triangle, rows & increments.rows)} "
            "share no age of development with those of the other origins, so their level "
            "cannot be told from the pattern.",
            "Fill the gaps, exclude less, or use Mack's model, which has no level to estimate.",
            code="origins_not_connected",
        )


def anchor(
    effects: Effects, increments: Increments, within: Floats | None = None
) -> tuple[Effects, list[Note]]:
    """Give each origin that still lacks a level the chain ladder's: latest / share developed.

    `within` is the covariance of a row's increments at level 1, if they are not independent.
    """
    triangle, anchored = increments.triangle, increments.anchored
    if not anchored.any():
        return effects, []
    names = name_origins(triangle, anchored)
    behind = ~cells_ahead(triangle)[anchored]
    shares = behind * effects.pattern
    developed, latest = shares.sum(axis=1), triangle.latest[anchored]
    if (developed <= _NO_SHARE * np.abs(effects.pattern).sum()).any():
        raise cannot_fit(
            f"Origin {names} has no usable increments, and the other origins show nothing by "
            "the same age to scale its latest value from.",
            "Exclude less, or choose another model.",
            code="no_origin_level",
        )
    levels = effects.levels.copy()
    levels[anchored] = latest / developed
    rows = np.flatnonzero(anchored)
    mapping = np.eye(len(effects.covariance))
    mapping[rows, len(levels) :] = -shares / developed[:, None]
    covariance = mapping @ effects.covariance @ mapping.T
    means = levels[rows, None] * shares
    spread = effects.variances(means) if within is None else levels[rows, None] * (behind @ within)
    covariance[rows, rows] += (spread * behind).sum(axis=1) / latest**2
    note = warning(
        f"No usable increments give the level of origin {names}. It is taken from the latest "
        "value, as in the chain ladder.",
        code="level_from_latest",
    )
    return replace(effects, levels=levels, covariance=covariance), [note]


def _is_determined(means: Floats) -> bool:
    """False where the fit has run away, so that only vanishing cells still join its parts."""
    scale = np.minimum.outer(means.sum(axis=1), means.sum(axis=0))
    return not _unlinked(means > _NO_SHARE * scale)[0].any()


def _no_solution(increments: Increments) -> ReservingError:
    triangle = increments.triangle
    before = np.where(increments.used[:, 1:], triangle.cumulative[:, :-1], 0.0)
    volume, size = before.sum(axis=0), _NO_SHARE * np.abs(before).sum(axis=0)
    lowest = np.minimum(volume, volume + increments.column_sums[1:])
    broken = np.append(False, (lowest <= size) & increments.columns[1:])
    if broken.any():
        problem = (
            f"The development into age {name_ages(triangle, broken)} has no positive factor: "
            "the origins that reach it add up to zero or less just before it, or at it."
        )
    else:
        suspect = increments.used & (increments.amounts <= 0) & increments.columns
        problem = "No positive levels match the sums of the increments by origin and by age."
        if suspect.any():
            problem += f" The increment into {name_cells(triangle, suspect)} is not positive."
    return cannot_fit(
        problem,
        "Exclude those origins, or choose another model.",
        code="odp_cannot_fit",
    )
