"""A normal copula between an insurer's lines: fitting it to outcomes, and scoring their total."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.special import ndtri

from ssreserve.analysis.backtesting import outcomes
from ssreserve.arrays import covariance_root, repaired_correlation

CORRELATIONS = np.arange(-15, 81) / 100  # those that are searched
_PRIOR_CELLS = 16
_SMALLEST_EIGENVALUE = 0.01


@dataclass(frozen=True, eq=False)
class Lines:
    """One insurer's forecasts, each made alone, and what followed."""

    draws: np.ndarray  # lines × draws, in the rising order of the amount that the copula joins
    outcomes: np.ndarray
    size: float  # the lines' claims together, as they turned out
    residual_matrix: np.ndarray

    @property
    def scores(self):
        """The outcomes' normal scores. They keep their mean, as a forecast cannot know it."""
        return ndtri(np.clip(outcomes.percentile(self.draws, self.outcomes), 0.001, 0.999))

    def matrix(self, common, weight=0.0):
        """One correlation, plus a multiple of each pair's residuals'. Batched over `common`."""
        apart = np.asarray(common)[..., None, None] + weight * self.residual_matrix
        matrix = np.where(np.eye(len(self.draws)), 1.0, apart)
        return repaired_correlation(matrix, _SMALLEST_EIGENVALUE)

    def log_density(self, common, weight=0.0):
        """Of the copula, −½ ln|R| − ½ z′(R⁻¹ − I) z. It is 0 for independent lines."""
        matrix, z = self.matrix(common, weight), self.scores
        return -(np.linalg.slogdet(matrix)[1] + np.linalg.inv(matrix) @ z @ z - z @ z) / 2

    def total_scores(self, common, weight, rng):
        """The percentile and the CRPS of the lines' total."""
        root = covariance_root(self.matrix(common, weight))
        ranks = (root @ rng.standard_normal(self.draws.shape)).argsort().argsort()
        total, outcome = np.take_along_axis(self.draws, ranks, 1).sum(axis=0), self.outcomes.sum()
        return outcomes.percentile(total, outcome), outcomes.crps(total, outcome) / self.size


def residual_matrix(residuals):
    """Release 0.3.0's default: each pair's correlation in the n cells they share, × n / (n + 16).

    `residuals` is lines × sides × origins × ages. An age needs three, as two are forced to ±1.
    """
    residuals = np.where(np.isfinite(residuals).sum(axis=2, keepdims=True) > 2, residuals, np.nan)
    matrix = np.eye(len(residuals))
    for p, q in combinations(range(len(residuals)), 2):
        shared = np.isfinite(residuals[p] + residuals[q])
        if (cells := shared.sum(axis=(1, 2)).max()) > 2:
            found = np.corrcoef(residuals[p][shared], residuals[q][shared])[0, 1]
            matrix[p, q] = matrix[q, p] = found * cells / (cells + _PRIOR_CELLS)
    return matrix


def log_densities(insurers, weight=0.0):
    """Insurers × `CORRELATIONS`."""
    return np.array([lines.log_density(CORRELATIONS, weight) for lines in insurers])


def best_correlation(decades):
    """By maximum likelihood, from each decade's `log_densities`. The decades count equally."""
    return CORRELATIONS[sum(x.mean(axis=0) for x in decades).argmax()]


def interval(decades, rng, replicates=2000):
    """A 90% interval for `best_correlation`, by resampling each decade's insurers."""
    found = [best_correlation([rng.choice(x, len(x)) for x in decades]) for _ in range(replicates)]
    return np.quantile(found, [0.05, 0.95])


def best_with_residuals(insurers):
    """The common correlation and the weight on the residuals' that are most likely together."""
    tables = {weight: log_densities(insurers, weight) for weight in np.arange(16) / 10}
    weight = max(tables, key=lambda x: tables[x].sum(axis=0).max())
    return best_correlation([tables[weight]]), weight
