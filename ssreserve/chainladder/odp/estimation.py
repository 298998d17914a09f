"""From increments to levels and a pattern, by marginal sums."""

from dataclasses import replace

import numpy as np

from ssreserve.arrays import Floats
from ssreserve.chainladder.odp.effects import Effects, pearson_dispersion
from ssreserve.chainladder.odp.increments import Increments, name_ages, name_cells
from ssreserve.chainladder.odp.marginal_sums import (
    margin_covariance,
    relative_covariance,
    solve_margins,
    unlinked,
)
from ssreserve.errors import ReservingError
from ssreserve.notes import Note, warning
from ssreserve.reserves.projection import cells_ahead, projectable
from ssreserve.triangle.naming import name_origins

# A share of the ultimate below this is a zero that rounding has disturbed.
_NO_SHARE = 1e-9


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
    require_linked(increments)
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


def require_linked(increments: Increments) -> None:
    """Refuse data in which some origins share no age with the others."""
    rows, _ = unlinked(increments.used & increments.columns)
    if (rows & increments.rows).any():
        triangle = increments.triangle
        raise ReservingError(
            "too_little_data",
            f"The usable increments of origin {name_origins(triangle, rows & increments.rows)} "
            "share no age of development with those of the other origins, so their level "
            "cannot be told from the pattern.",
            "Fill the gaps, exclude less, or use Mack's model, which has no level to estimate.",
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
        raise ReservingError(
            "cannot_fit",
            f"Origin {names} has no usable increments, and the other origins show nothing by "
            "the same age to scale its latest value from.",
            "Exclude less, or choose another model.",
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
        "value, as in the chain ladder."
    )
    return replace(effects, levels=levels, covariance=covariance), [note]


def column_notes(increments: Increments) -> list[Note]:
    """Ages whose increments do not add up to a positive amount."""
    triangle, sums = increments.triangle, increments.column_sums
    moves = (increments.amounts != 0).any(axis=0)
    sentences = (
        (
            sums < 0,
            "The increments at age {} add up to a negative amount, which no Poisson law allows. "
            "Their means are negative, and their variances are taken from the absolute means.",
        ),
        (
            (sums == 0) & moves,
            "The increments at age {} cancel out, so the model gives that age no mean and no "
            "variance. The errors leave out the movements there.",
        ),
        (
            (sums == 0) & ~moves & increments.used.any(axis=0),
            "Nothing moves at age {}. It is projected as zero with no error, and its cells do "
            "not count towards the dispersion.",
        ),
    )
    return [
        warning(text.format(name_ages(triangle, ages))) for ages, text in sentences if ages.any()
    ]


def _is_determined(means: Floats) -> bool:
    """False where the fit has run away, so that only vanishing cells still join its parts."""
    scale = np.minimum.outer(means.sum(axis=1), means.sum(axis=0))
    return not unlinked(means > _NO_SHARE * scale)[0].any()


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
    return ReservingError("cannot_fit", problem, "Exclude those origins, or choose another model.")
