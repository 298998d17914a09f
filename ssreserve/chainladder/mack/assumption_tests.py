"""Mack's (1994) two tests of the chain ladder's assumptions, on the ratios that are used."""

from dataclasses import dataclass, field
from math import comb, erfc, sqrt
from statistics import NormalDist

import numpy as np
import pandas as pd

from ssreserve.arrays import Floats
from ssreserve.chainladder.link_ratios import Ratios, step_labels
from ssreserve.chainladder.mack.options import require_probability
from ssreserve.display.blocks import Table, Title, facts_of
from ssreserve.display.notebook import as_html
from ssreserve.errors import too_little_data
from ssreserve.triangle.core import Triangle


@dataclass(frozen=True, eq=False)
class AssumptionTest:
    """A statistic, its mean and variance if the assumption holds, and the `table` behind it.

    The interval and the two-sided p-value use the normal approximation.
    """

    statistic: float
    expected: float
    variance: float
    level: float
    interval: tuple[float, float]
    p_value: float
    rejected: bool
    table: pd.DataFrame = field(repr=False)

    def _repr_html_(self) -> str:
        names = ("statistic", "expected", "variance", "level", "p_value", "rejected")
        facts = facts_of({name: getattr(self, name) for name in names})
        return as_html([Title("Mack's test"), facts, Table("Terms", self.table, "general")])


def calendar_test(triangle: Triangle, ratios: Ratios, level: float) -> AssumptionTest:
    """Z = Σ min(small, large): a calendar effect fills a diagonal with ratios of one kind."""
    values = _comparable(ratios)
    sides = np.sign((values - values.median()).to_numpy())
    diagonals = triangle.timeline.diagonals[:, 1:]
    size = int(diagonals.max()) + 1
    small, large = (np.bincount(diagonals[sides == side], minlength=size) for side in (-1, 1))
    counted = np.flatnonzero(small + large > 1)
    if not counted.size:
        raise too_little_data(
            "No diagonal has two link ratios that differ from the medians of their ages.",
            "The calendar test needs more origins whose ratios vary.",
            code="no_calendar_test",
        )
    small, large = small[counted], large[counted]
    expected, variance = np.array([_minority_moments(int(n)) for n in small + large]).T
    z = np.minimum(small, large)
    table = pd.DataFrame(
        {"small": small, "large": large, "z": z, "expected": expected, "variance": variance},
        index=pd.Index([triangle.timeline.diagonal_label(int(t)) for t in counted], name="period"),
    )
    return _result(z.sum(), expected.sum(), variance.sum(), level, table)


def factor_correlation_test(triangle: Triangle, ratios: Ratios, level: float) -> AssumptionTest:
    """T, the average of Spearman's correlations between each step and the one before."""
    values = _comparable(ratios).to_numpy()
    both = ratios.used[:, :-1] & ratios.used[:, 1:]
    earlier, later = (
        _centred_ranks(np.where(both, x, np.nan)) for x in (values[:, :-1], values[:, 1:])
    )
    spread = np.sqrt((earlier**2).sum(axis=0) * (later**2).sum(axis=0))
    counted = spread > 0
    if not counted.any():
        raise too_little_data(
            "No two successive ages have link ratios that vary over the same origins.",
            "The factor-correlation test needs two origins with three successive amounts each.",
            code="no_correlation_test",
        )
    correlation = (earlier * later).sum(axis=0)[counted] / spread[counted]
    pairs = both.sum(axis=0)[counted]
    table = pd.DataFrame(
        {"pairs": pairs, "correlation": correlation},
        index=pd.Index(step_labels(triangle)[1:], name="age")[counted],
    )
    # Over permutations a rank correlation has variance 1 / (pairs − 1), with or without ties.
    weights = pairs - 1
    return _result(weights @ correlation / weights.sum(), 0.0, 1 / weights.sum(), level, table)


def _comparable(ratios: Ratios) -> pd.DataFrame:
    """Rounded, so that ties stay ties in any currency unit."""
    return pd.DataFrame(np.where(ratios.used, ratios.values.round(12), np.nan))


def _centred_ranks(values: Floats) -> Floats:
    ranks = pd.DataFrame(values).rank()
    return (ranks - ranks.mean()).fillna(0.0).to_numpy()


def _minority_moments(n: int) -> tuple[float, float]:
    """Mean and variance of min(S, n − S), for S heads in n fair tosses."""
    middle = comb(n - 1, (n - 1) // 2) / 2**n
    mean = n / 2 - middle * n
    return mean, n * (n - 1) * (1 / 4 - middle) + mean - mean**2


def _result(
    statistic: float, expected: float, variance: float, level: float, table: pd.DataFrame
) -> AssumptionTest:
    require_probability("level", level)
    statistic, expected, variance = float(statistic), float(expected), float(variance)
    margin = -NormalDist().inv_cdf((1 - level) / 2) * sqrt(variance)
    return AssumptionTest(
        statistic=statistic,
        expected=expected,
        variance=variance,
        level=float(level),
        interval=(expected - margin, expected + margin),
        p_value=erfc(abs(statistic - expected) / sqrt(2 * variance)),
        rejected=abs(statistic - expected) > margin,
        table=table,
    )
