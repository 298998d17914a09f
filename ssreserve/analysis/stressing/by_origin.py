"""Stresses of the g_i, their errors ν_i and their correlations.

The stressed g is a linear map of the fitted one, so its moments are exact and its draws use the
same random numbers. With S the deviations and R the root of the correlations,

    g' = E[g'] + S' R' R⁻¹ S⁻¹ (g − E[g]).
"""

from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np
import pandas as pd

from ssreserve.analysis.stressing.by_age import reserve_lines
from ssreserve.analysis.stressing.scenario import Scenario
from ssreserve.arrays import Floats, Mask, correlation_of, covariance_root, repaired_correlation
from ssreserve.errors import ReservingError, bad_option, bad_value
from ssreserve.models.fitted import FittedModel
from ssreserve.models.forecasting.forecast import mean_growth
from ssreserve.models.forecasting.future_cells import Adjustment
from ssreserve.models.forecasting.moments import Amounts, lognormal_moments
from ssreserve.notes import Note, assumption, warning
from ssreserve.reserves.projection import Block
from ssreserve.statespace.kalman.gls import Prediction
from ssreserve.triangle.exclusions import find_label
from ssreserve.wording import phrase

_TIMING = assumption(
    "A stress of g_i or ν_i says nothing of timing: each origin's departure from its expected "
    "reserve is spread over its periods in proportion to their expected amounts.",
    code="stress_timing",
)


def stress_growth(
    fitted: FittedModel, scenario: Scenario, adjustment: Adjustment
) -> tuple[Amounts, list[Note]]:
    line, *others = reserve_lines(fitted, scenario)
    if others:
        raise bad_option(
            "Stresses of g_i and ν_i are for one triangle.",
            phrase("Name it (`line`)."),
            code="needs_one_line",
        )
    predictive, base = fitted.predictive, adjustment.base
    future, origins = predictive.future, fitted.assembly.lines[line].triangle.origins
    amounts = predictive.amounts(adjustment)
    before = mean_growth(predictive, amounts)
    live = future.ahead.any(axis=1) & (base > 0)
    own, mean = future.rows[line], before.mean.copy()
    old_sd = np.sqrt(np.maximum(np.diag(before.covariance)[own], 0.0))
    place = partial(_row, origins=origins, live=live[own])
    mean[own] = np.multiply(*scenario.applied("growth", before.mean[own], place))
    sd = np.multiply(*scenario.applied("growth_sd", old_sd, place))
    old = correlation_of(before.covariance[own, own])
    new, notes = _correlations(scenario, old, origins, sd > 0)

    mixing, root = sd[:, None] * covariance_root(new), covariance_root(old)
    whitener = np.linalg.pinv(root, rtol=1e-6)
    slope, fresh = np.eye(base.size), np.zeros((base.size, base.size))  # other lines keep their g
    slope[own, own] = mixing @ whitener / np.where(old_sd > 0, old_sd, np.inf)
    # Directions in which the fitted g had no error draw a fresh one.
    fresh[own, own] = mixing @ (np.diag(old_sd == 0) + np.eye(sd.size) - whitener @ root)
    logs = amounts.growth
    stressed = Prediction(
        mean + (logs.mean - before.mean) @ slope.T,
        slope @ logs.process_covariance @ slope.T + fresh @ fresh.T,
        slope @ logs.estimation_covariance @ slope.T,
    )
    with np.errstate(over="ignore", invalid="ignore"):
        gain, process, estimation = lognormal_moments(stressed)
    expected = predictive.members.average(amounts.increments)
    moves = np.abs(expected).sum(axis=1, keepdims=True) > 0
    sizes = np.where(moves, np.abs(expected), future.ahead * live[:, None])
    shares = sizes / np.maximum(sizes.sum(axis=1, keepdims=True), np.finfo(float).tiny)
    rows, columns = np.nonzero(future.ahead)
    timing = np.zeros((future.last_period + 1, len(future.rows), base.size))
    places = future.periods[rows, columns], future.line[rows], rows
    np.add.at(timing, places, (shares * base[:, None])[rows, columns])
    periods = timing @ (process + estimation)[:, None] @ timing.mT

    def sample(rng: np.random.Generator, draws: int) -> Iterator[Block]:
        reserves = np.zeros((base.size, draws))
        for block_rows, _, increments in amounts.sampler(rng, draws):
            reserves[block_rows] += increments
        drawn = np.log1p(reserves / np.where(live, base, 1.0)[:, None]) - before.mean[:, None]
        further = fresh @ rng.spawn(1)[0].standard_normal(drawn.shape)
        growth = mean[:, None] + slope @ drawn + further
        departure = base[:, None] * np.expm1(growth) - expected.sum(axis=1)[:, None]
        cells = rows, columns, None
        yield rows, columns, expected[cells] + shares[cells] * departure[rows]

    increments = expected + shares * (base * gain - expected.sum(axis=1))[..., None]
    return Amounts(adjustment, increments, periods, stressed, sample), [*notes, _TIMING]


def _row(key: object, origins: tuple[str, ...], live: Mask) -> int:
    row = find_label("origin", key, origins)
    if not live[row]:
        raise bad_option(
            f"The growth of origin {origins[row]} is not uncertain, or not forecast.",
            phrase(
                "Choose one that is still developing, or give it an error (`growth_sd`) or a tail."
            ),
            code="growth_not_uncertain",
        )
    return row


def _correlations(
    scenario: Scenario, before: Floats, origins: tuple[str, ...], varies: Mask
) -> tuple[Floats, list[Note]]:
    given, matrix = scenario.given.get("growth_correlation"), before.copy()
    if given is None:
        return matrix, []
    if isinstance(given, Mapping) or np.ndim(given) == 0:
        for key, value in scenario.entries("growth_correlation").items():
            if key is None:
                matrix[np.outer(varies, varies) & ~np.eye(varies.size, dtype=bool)] = value
            elif isinstance(key, tuple) and len(key) == 2:
                p, q = (_row(label, origins, varies) for label in key)
                matrix[p, q] = matrix[q, p] = value
            else:
                raise _bad_correlation(f"{key!r} is not a pair of origins.")
    elif isinstance(given, pd.DataFrame):
        places = ([find_label("origin", x, origins) for x in axis] for axis in given.axes)
        matrix[np.ix_(*places)] = given.to_numpy(float)
    elif np.shape(given) == matrix.shape:
        matrix = np.array(given, dtype=float)
    else:
        raise _bad_correlation(f"The correlations have the shape {np.shape(given)}.")
    within = (np.abs(matrix) <= 1 + 1e-12).all()
    if not (within and np.allclose(matrix, matrix.T) and np.allclose(np.diag(matrix), 1)):
        raise _bad_correlation(
            "The correlations are not symmetric, within ±1 and 1 on the diagonal."
        )
    matrix = np.where(np.outer(varies, varies), matrix, np.eye(varies.size))
    if (smallest := np.linalg.eigvalsh(matrix)[0]) > -1e-10:
        return matrix, []
    repaired = repaired_correlation(matrix)
    note = warning(
        f"The stressed correlations are impossible together (an eigenvalue is {smallest:.3g}). "
        "They are repaired by setting negative eigenvalues to 0, which moves one by as much as "
        f"{np.abs(repaired - matrix).max():.3f}.",
        code="correlations_repaired",
    )
    return repaired, [note]


def _bad_correlation(problem: str) -> ReservingError:
    return bad_value(problem, "Give one number, numbers by pair of origins, or the whole matrix.")
