"""Draws of the reserve: England and Verrall's bootstrap, or from the fitted law.

A refit divides by the level behind each age and by the share developed behind each origin. A
pseudo-triangle is *degenerate* if it has no solution, or if one of those divisors falls below a
tenth of its fitted value: there the reserve has no finite mean. It is drawn again, and counted.
"""

from collections.abc import Iterator

import numpy as np

from ssreserve.arrays import Floats, Mask, covariance_root
from ssreserve.chainladder.odp.effects import Effects, cells_projected
from ssreserve.chainladder.odp.increments import Increments
from ssreserve.chainladder.odp.marginal_sums import solve_margins
from ssreserve.errors import cannot_fit
from ssreserve.notes import Note, warn_of, warning
from ssreserve.reserves.draws import DEFAULT_SEED
from ssreserve.reserves.projection import Block, Projection, Sampler, cells_ahead
from ssreserve.triangle.core import Triangle, name_origins

_LEAST_DIVISOR = 0.1
_MOST_ROUNDS = 200
_TRIAL_CELLS = 4_000_000
_AGREEMENT = 0.2  # of the analytic error, for the mean and for the deviation
_MATERIAL = 0.05  # of the origins' variances, added up


class Resampler:
    """Works on the origins that have a level and the ages that have a share.

    `redrawn` and `negative_means` count what the policy has done, over all its samples.
    """

    def __init__(self, increments: Increments, effects: Effects) -> None:
        triangle = increments.triangle
        self.redrawn = self.negative_means = 0
        self._rows = np.flatnonzero(increments.rows | increments.anchored)
        self._columns = np.flatnonzero(increments.columns)
        live = np.ix_(self._rows, self._columns)
        self._in_fit = increments.rows[self._rows]
        self._pattern = effects.pattern[self._columns]
        self._levels = effects.levels[self._rows]
        self._means = np.outer(self._levels, self._pattern)
        self._dispersion = float(effects.dispersion[0])
        self._ahead = cells_projected(triangle)[live]
        used = increments.used[live]
        # An origin outside the fit takes its level from all that lies behind its latest value.
        self._behind = np.where(self._in_fit[:, None], used, ~cells_ahead(triangle)[live])
        self._pool = _pool(increments.amounts[live], self._means, used, self._dispersion)

    def sample(self, rng: np.random.Generator, draws: int) -> Iterator[Block]:
        """Simulated future increments, an age at a time."""
        levels, pattern, sound = self.refit(rng, draws)
        failed = np.flatnonzero(~sound)
        for _ in range(_MOST_ROUNDS):
            if not failed.size:
                break
            self.redrawn += failed.size
            levels[:, failed], pattern[:, failed], sound = self.refit(rng, failed.size)
            failed = failed[~sound]
        if failed.size:
            raise cannot_fit(
                "Nearly every pseudo-triangle of the bootstrap is degenerate.",
                'Use ODP(simulation="parametric"), or the analytic errors.',
                code="bootstrap_degenerate",
            )
        negative = np.zeros(draws, dtype=bool)
        for j in np.flatnonzero(self._ahead.any(axis=0)):
            rows = np.flatnonzero(self._ahead[:, j])
            means = levels[rows] * pattern[j]
            negative |= (means < 0).any(axis=0)
            amounts = signed_gamma(rng, means, self._dispersion)
            yield self._rows[rows], np.full(len(rows), self._columns[j]), amounts
        self.negative_means += int(negative.sum())

    def refit(self, rng: np.random.Generator, draws: int) -> tuple[Floats, Floats, Mask]:
        """Levels and shares of pseudo-triangles, and which of them are not degenerate."""
        rows = np.zeros((len(self._rows), draws))
        columns = np.zeros((len(self._columns), draws))
        for i, cells in enumerate(self._behind):
            means = self._means[i, cells, None]
            amounts = self._pool[rng.integers(len(self._pool), size=(len(means), draws))]
            amounts *= np.sqrt(np.abs(means))
            amounts += means
            rows[i] = amounts.sum(axis=0)
            if self._in_fit[i]:
                columns[cells] += amounts
        behind = self._behind.astype(float)
        weights = behind[self._in_fit]
        _, pattern = solve_margins(weights, rows[self._in_fit], columns, self._pattern)
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            shares = behind @ pattern
            levels = rows / shares
            exposed = weights.T @ levels[self._in_fit]
        sound = (shares > _LEAST_DIVISOR * (behind @ self._pattern)[:, None]).all(axis=0)
        fitted = weights.T @ self._levels[self._in_fit]
        sound &= (exposed > _LEAST_DIVISOR * fitted[:, None]).all(axis=0)
        return levels, pattern, sound

    def trial(self, rng: np.random.Generator, draws: int) -> tuple[float, float, float]:
        """The share of degenerate draws, and the mean and deviation of the total in the rest."""
        levels, pattern, sound = self.refit(rng, draws)
        if sound.sum() < 2:
            return 1.0, np.nan, np.nan
        levels, pattern, ahead = levels[:, sound], pattern[:, sound], self._ahead.astype(float)
        totals = (levels * (ahead @ pattern)).sum(axis=0)
        process = self._dispersion * (np.abs(levels) * (ahead @ np.abs(pattern))).sum(axis=0)
        deviation = np.sqrt(totals.var(ddof=1) + process.mean())
        return float(1 - sound.mean()), float(totals.mean()), float(deviation)


def _pool(amounts: Floats, means: Floats, used: Mask, dispersion: float) -> Floats:
    """Pearson residuals with mean 0 and variance φ, less those that are zero by construction."""
    cells = used & (used.sum(axis=0) > 1) & (used.sum(axis=1) > 1)[:, None]
    residuals = (amounts[cells] - means[cells]) / np.sqrt(np.abs(means[cells]))
    if not residuals.size or not residuals.std():
        return np.zeros(1)
    return (residuals - residuals.mean()) * np.sqrt(dispersion) / residuals.std()


def signed_gamma(rng: np.random.Generator, means: Floats, scale: Floats | float) -> Floats:
    """Draws with these means and variances scale·|mean|. A negative mean gives a negative draw."""
    if not np.all(scale > 0):
        return means
    # NumPy changes its method at shapes 0 and 1: rounding keeps a tie the same in any currency.
    shapes = np.round(np.abs(means) / scale, 10)
    return np.copysign(rng.standard_gamma(shapes) * scale, means)


def parametric_sampler(triangle: Triangle, effects: Effects) -> Sampler:
    """Each cell's mean is scaled by a factor with mean 1 and the analytic relative variance.

    The factor is lognormal up to a relative variance of 1, and any more is added as a normal
    term: a wider lognormal would hide its variance in draws too rare to be seen. Where means may
    have either sign, it is all normal.
    """
    expected, _ = effects.path(triangle.latest, effects.cells(triangle))
    origins, diagonal = len(expected), np.diag(effects.covariance)
    relative = (
        diagonal[:origins, None] + diagonal[origins:] + 2 * effects.covariance[:origins, origins:]
    )
    relative = np.maximum(relative, 0.0)
    signed = effects.power == 0 or (effects.pattern < 0).any()
    skewed = np.minimum(relative, 0.0 if signed else 1.0)
    spread = np.sqrt(np.log1p(skewed))
    excess = np.sqrt(spread**2 + (relative - skewed)) - spread
    deviation = np.sqrt(np.where(relative > 0, relative, 1.0))
    variances = effects.variances(expected)

    def sampler(rng: np.random.Generator, draws: int) -> Iterator[Block]:
        errors = covariance_root(effects.covariance) @ rng.standard_normal((len(diagonal), draws))
        reached = np.repeat(triangle.latest[:, None], draws, axis=1)
        for j in np.flatnonzero(expected.any(axis=0)):
            rows = np.flatnonzero(expected[:, j])
            cells = rows, j, None
            means = effects.levels[rows, None] * effects.pattern[j]
            if effects.recursion:
                means = means * np.maximum(reached[rows], 0.0) ** effects.recursion
            shocks = (errors[rows] + errors[origins + j]) / deviation[cells]
            scaled = means * np.exp(spread[cells] * (shocks - spread[cells] / 2))
            if effects.power == 0:
                amounts = rng.normal(scaled, np.sqrt(variances[cells]))
            else:
                amounts = signed_gamma(rng, scaled, variances[cells] / np.abs(expected[cells]))
            amounts = amounts + means * excess[cells] * shocks
            reached[rows] += amounts
            yield rows, np.full(len(rows), j), amounts

    return sampler


def trial_draws(projection: Projection) -> int:
    return int(np.clip(_TRIAL_CELLS // projection.increments.size, 100, 2_000))


def trial_moments(projection: Projection) -> tuple[float, float]:
    """The mean and deviation of the total in a short seeded run."""
    totals = np.zeros(trial_draws(projection))
    for _, _, amounts in projection.sampler(np.random.default_rng(DEFAULT_SEED), len(totals)):
        totals += amounts.sum(axis=0)
    return float(totals.mean()), float(totals.std(ddof=1))


def disagreement(projection: Projection, mean: float, deviation: float) -> list[Note]:
    """Warn if a trial's total is far from the analytic one."""
    reserve = projection.increments.sum()
    variance = projection.process_covariance.sum() + projection.estimation_covariance.sum()
    error = np.sqrt(max(variance, 0.0))
    # Three standard errors of the trial's own noise are not held against it.
    allowed = max(_AGREEMENT, 3 / np.sqrt(trial_draws(projection))) * error + 1e-9 * abs(reserve)
    if not (error > 0 and max(abs(mean - reserve), abs(deviation - error)) > allowed):
        return []
    text = (
        f"The draws spread {deviation / error:.2f} times the standard error, and their mean is "
        f"{(mean - reserve) / error:+.2f} errors off."
    )
    return [warning(text, code="draws_miss_error")]


def swamped(triangle: Triangle, projection: Projection) -> list[Note]:
    """Warn of origins that matter to the total error, and whose error exceeds their ultimate."""
    variances = np.diag(projection.process_covariance + projection.estimation_covariance)
    ultimates = triangle.latest + projection.increments.sum(axis=1)
    origins = (variances > ultimates**2) & (variances > _MATERIAL * variances.sum())
    return warn_of(
        name_origins(triangle, origins),
        "The error of origin {} exceeds its whole ultimate, and is rough at that size.",
        "very_skewed",
    )
