"""The bootstrap of England and Verrall: resample residuals, refit, then add process error.

A refit divides by the level behind each age and by the share developed behind each origin. A
pseudo-triangle is *degenerate* if it has no solution, or if one of those divisors falls below a
tenth of its fitted value: there the reserve has no finite mean. It is drawn again, and counted.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ssreserve.arrays import Floats, Mask
from ssreserve.chainladder.odp.effects import Effects
from ssreserve.chainladder.odp.increments import Increments
from ssreserve.chainladder.odp.marginal_sums import solve_margins
from ssreserve.chainladder.odp.moments import cells_projected
from ssreserve.chainladder.odp.parametric import signed_gamma
from ssreserve.errors import ReservingError
from ssreserve.reserves.projection import Block, cells_ahead

_LEAST_DIVISOR = 0.1
_MOST_ROUNDS = 200


@dataclass
class Tally:
    """What the policy did, added up over the chunks of a run."""

    redrawn: int = 0
    negative_means: int = 0


class Resampler:
    """Works on the origins that have a level and the ages that have a share."""

    def __init__(self, increments: Increments, effects: Effects) -> None:
        triangle = increments.triangle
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

    def sample(
        self, rng: np.random.Generator, draws: int, tally: Tally | None = None
    ) -> Iterator[Block]:
        """Simulated future increments, an age at a time."""
        levels, pattern, sound = self.refit(rng, draws)
        failed = np.flatnonzero(~sound)
        tally = tally or Tally()
        for _ in range(_MOST_ROUNDS):
            if not failed.size:
                break
            tally.redrawn += failed.size
            levels[:, failed], pattern[:, failed], sound = self.refit(rng, failed.size)
            failed = failed[~sound]
        if failed.size:
            raise ReservingError(
                "cannot_fit",
                "Nearly every pseudo-triangle of the bootstrap is degenerate.",
                'Use ODP(simulation="parametric"), or the analytic errors.',
            )
        negative = np.zeros(draws, dtype=bool)
        for j in np.flatnonzero(self._ahead.any(axis=0)):
            rows = np.flatnonzero(self._ahead[:, j])
            means = levels[rows] * pattern[j]
            negative |= (means < 0).any(axis=0)
            amounts = signed_gamma(rng, means, self._dispersion)
            yield self._rows[rows], np.full(len(rows), self._columns[j]), amounts
        tally.negative_means += int(negative.sum())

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
