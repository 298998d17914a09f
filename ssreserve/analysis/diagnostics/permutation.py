"""Rank statistics, with their moments when each age's residuals are shuffled among its origins.

Shuffling within an age allows for its fitted mean and spread, and needs no normality. Ranks keep
one wild cell from passing for a pattern.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ssreserve.analysis.diagnostics.residuals import present
from ssreserve.arrays import Floats, Ints


@dataclass(frozen=True)
class Statistic:
    """A sum less its expected value, over `cases` terms."""

    excess: float
    variance: float
    cases: int
    skewness: float = 0.0

    @property
    def score(self) -> float:
        return float(self.excess / np.sqrt(self.variance))

    @property
    def average(self) -> float:
        return self.excess / self.cases


def normal_scores(grid: Floats) -> Floats:
    """Each column's ranks as normal scores with mean 0 and variance 1; NaN if it is constant."""
    from scipy.special import ndtri

    # Rounding keeps ties tied in any currency unit.
    ranks = pd.DataFrame(grid.round(7)).rank().to_numpy()
    counts = present(grid).sum(axis=0)
    return unit_columns(ndtri((ranks - 0.375) / (counts + 0.25)))


def unit_columns(grid: Floats) -> Floats:
    """Each column with mean 0 and variance 1; NaN if it is constant."""
    gaps = centred(grid)
    spread = np.sqrt(np.nansum(gaps**2, axis=0) / np.maximum(present(grid).sum(axis=0), 1))
    return gaps / np.where(spread > 1e-9, spread, np.nan)


def centred(grid: Floats) -> Floats:
    return grid - np.nansum(grid, axis=0) / np.maximum(present(grid).sum(axis=0), 1)


def _lack(scores: Floats) -> Floats:
    """1 / (n − 1): minus the covariance of two scores in one column."""
    return 1 / np.maximum(present(scores).sum(axis=0) - 1, 1)


def against(scores: Floats, covariate: Floats) -> Statistic:
    """Σ x·a, with x centred within each column. Its `average` is a correlation."""
    x = centred(np.where(present(scores), covariate, np.nan))
    squares, cases = np.nansum(x**2, axis=0), int(present(x).sum())
    if squares.sum() < 1e-18 * max(cases, 1):
        return Statistic(0.0, 0.0, cases)
    unit = squares.sum() / cases
    variance = squares @ (1 + _lack(scores)) / unit
    return Statistic(float(np.nansum(x * scores) / np.sqrt(unit)), float(variance), cases)


def paired(first: Floats, second: Floats) -> Statistic:
    """Σ a·b over the cells of two grids whose matching columns are shuffled apart."""
    products = first * second
    pairs = present(products).sum(axis=0)
    variance = pairs + pairs * (pairs - 1) * _lack(first) * _lack(second)
    return Statistic(float(np.nansum(products)), float(variance.sum()), int(pairs.sum()))


def down_columns(scores: Floats) -> Statistic:
    """Σ a_ij·a_i+1,j, which is Moran's statistic on a chain. A column needs four scores."""
    scores = scores[:, present(scores).sum(axis=0) > 3]
    products = scores[1:] * scores[:-1]
    links = present(products)
    n, m = present(scores).sum(axis=0).astype(float), links.sum(axis=0)
    touching = 2 * (links[1:] & links[:-1]).sum(axis=0)  # ordered pairs that share a cell
    fourth = np.nansum(scores**4, axis=0)
    # E a²b², E a²bc and E abcd, for distinct draws without replacement.
    same = (n**2 - fourth) / (n * (n - 1))
    shared = (2 * fourth - n**2) / (n * (n - 1) * (n - 2))
    apart = -3 * shared / (n - 3)
    mean = -m / (n - 1)
    square = m * same + touching * shared + (m * (m - 1) - touching) * apart
    excess = np.nansum(products) - mean.sum()
    return Statistic(float(excess), float((square - mean**2).sum()), int(m.sum()))


def within_groups(scores: Floats, groups: Ints) -> Statistic:
    """Σ a·b over all pairs in one group. A group has at most one cell in each column."""
    member = np.zeros((groups.max() + 1, scores.shape[1]))
    member[groups[present(scores)], np.nonzero(present(scores))[1]] = 1.0
    sums, sizes = group_sums(scores, groups)
    pairs, lack = np.triu(member.T @ member, 1), _lack(scores)
    variance = float((pairs + pairs * (pairs - 1) * np.outer(lack, lack)).sum())
    # The third moment comes mostly from triples in one group.
    skewness = (sizes * (sizes - 1) * (sizes - 2)).sum() / max(pairs.sum(), 1.0) ** 1.5
    excess = (sums @ sums - np.nansum(scores**2)) / 2
    return Statistic(float(excess), variance, int(pairs.sum()), float(skewness))


def group_sums(scores: Floats, groups: Ints) -> tuple[Floats, Ints]:
    """Each group's sum, and its size, which is also the variance of the sum."""
    seen, count = present(scores), int(groups.max()) + 1
    sums = np.bincount(groups[seen], scores[seen], count).astype(float)
    return sums, np.bincount(groups[seen], minlength=count)
