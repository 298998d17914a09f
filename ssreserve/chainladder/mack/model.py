"""The chain ladder as users specify it."""

from dataclasses import dataclass

from ssreserve.chainladder.mack.fit import NAME, MackFit
from ssreserve.chainladder.mack.options import Options
from ssreserve.triangle.core import Triangle


@dataclass(frozen=True, kw_only=True)
class Mack(Options):
    """Mack's distribution-free chain ladder, and Braun's extension of it to several lines.

    average: "volume", "simple" or "regression". The variance law follows the weights.
    last_sigma: for late ages with a single ratio: "mack" (his rule), "loglinear", or a number.
    factors: selected factors, keyed by the age that they start from: {12: 2.5}.
    tail: a factor after the last age, or a curve to fit: "exponential" or "inverse_power".
    tail_se, tail_sigma: the tail's errors. By default, those of a factor of its size.
    tail_years: how far a fitted curve runs.
    correlation: between lines: "by_age", "constant" (one estimate for all ages), or a number.
    """

    @property
    def name(self) -> str:
        return NAME

    def fit(self, triangle: Triangle) -> MackFit:
        """Estimate the factors of one triangle, from the ratios that it does not exclude."""
        return MackFit(triangle, self)
