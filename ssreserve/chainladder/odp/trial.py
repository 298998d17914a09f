"""Warnings for forecasts whose draws and first-order figures tell different stories."""

import numpy as np

from ssreserve.notes import Note, warning
from ssreserve.reserves.draws import DEFAULT_SEED
from ssreserve.reserves.projection import Projection
from ssreserve.triangle.core import Triangle
from ssreserve.triangle.naming import name_origins

_TRIAL_CELLS = 4_000_000
_AGREEMENT = 0.2  # of the analytic error, for the mean and for the deviation
_MATERIAL = 0.05  # of the origins' variances, added up


def trial_draws(projection: Projection) -> int:
    return int(np.clip(_TRIAL_CELLS // projection.increments.size, 100, 2_000))


def trial_moments(projection: Projection) -> tuple[float, float]:
    """The mean and deviation of the total in a short seeded run."""
    totals = np.zeros(trial_draws(projection))
    for _, _, amounts in projection.sampler(np.random.default_rng(DEFAULT_SEED), len(totals)):
        totals += amounts.sum(axis=0)
    return float(totals.mean()), float(totals.std(ddof=1))


def disagreement(projection: Projection, mean: float, deviation: float, advice: str) -> list[Note]:
    """Warn if a trial's total is far from the analytic one."""
    reserve = projection.increments.sum()
    variance = projection.process_covariance.sum() + projection.estimation_covariance.sum()
    error = np.sqrt(max(variance, 0.0))
    # Three standard errors of the trial's own noise are not held against it.
    allowed = max(_AGREEMENT, 3 / np.sqrt(trial_draws(projection))) * error + 1e-9 * abs(reserve)
    if not (error > 0 and max(abs(mean - reserve), abs(deviation - error)) > allowed):
        return []
    text = (
        "The simulation disagrees with the analytic figures: in a trial its mean was "
        f"{(mean - reserve) / error:+.2f} standard errors from the reserve, and its deviation "
        f"{deviation / error:.2f} times the standard error. {advice}"
    )
    return [warning(text)]


def swamped(triangle: Triangle, projection: Projection) -> list[Note]:
    """Warn of origins that matter to the total error, and whose error exceeds their ultimate."""
    variances = np.diag(projection.process_covariance + projection.estimation_covariance)
    ultimates = triangle.latest + projection.increments.sum(axis=1)
    origins = (variances > ultimates**2) & (variances > _MATERIAL * variances.sum())
    if not origins.any():
        return []
    text = (
        f"The error of origin {name_origins(triangle, origins)} exceeds its whole ultimate. The "
        "analytic errors are first-order, so they are rough at that size, and draws may differ."
    )
    return [warning(text)]
