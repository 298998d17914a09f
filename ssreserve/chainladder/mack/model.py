"""The chain ladder as users specify it."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import ClassVar

from ssreserve.chainladder.mack.braun import BraunFit
from ssreserve.chainladder.mack.fit import MackFit, stack_tables
from ssreserve.chainladder.mack.options import MackOptions
from ssreserve.errors import ReservingError
from ssreserve.method import require_triangle
from ssreserve.reserves.stack_tables import ReserveTable
from ssreserve.triangle.core import Triangle
from ssreserve.triangle.stack import StackLog, TriangleArray


@dataclass(frozen=True, kw_only=True)
class Mack(MackOptions):
    """Mack's distribution-free chain ladder, and Braun's extension of it to several lines.

    average: "volume", "simple" or "regression". The variance law follows the weights.
    last_sigma: for late ages with a single ratio: "mack" (his rule), "loglinear", or a number.
    factors: selected factors, keyed by the age that they start from: {12: 2.5}.
    tail: a factor after the last age, or a curve to fit: "exponential" or "inverse_power".
    tail_se, tail_sigma: the tail's errors. By default, those of a factor of its size.
    tail_years: how far a fitted curve runs.
    tail_ages: the ages between which it is fitted: "24:84", ":84" or (24, None).
    correlation: between lines: "by_age", "constant" (one estimate for all ages), or a number.
    """

    def fit(self, triangle: Triangle) -> MackFit:
        """Estimate the factors of one triangle, from the ratios that it does not exclude."""
        require_triangle(triangle)
        return MackFit(triangle, self)

    def fit_lines(self, triangles: Iterable[Triangle | MackFit]) -> BraunFit:
        """Fit each line, and Braun's correlations between them.

        A line that needs options of its own, such as a tail, is given as its finished fit.
        """
        lines = list(triangles) if isinstance(triangles, Iterable) else []
        if not lines or not all(isinstance(line, Triangle | MackFit) for line in lines):
            raise ReservingError(
                "bad_option",
                "The lines are not a list of triangles.",
                "Give a list with a Triangle, or the result of Mack(...).fit, for each line.",
            )
        if self.factors and len(lines) > 1:
            raise ReservingError(
                "bad_option",
                "Selected factors belong to one line, and there are several.",
                "Fit that line first: Mack().fit_lines([Mack(factors=...).fit(first), second]).",
            )
        return BraunFit(lines, self)

    def tabulate(self, stack: TriangleArray, stack_log: StackLog) -> dict[int, ReserveTable]:
        # A subclass may forecast in another way, as `ChainLadder` does, so its triangles go alone.
        return stack_tables(stack, stack_log, self) if type(self) is Mack else {}


@dataclass(frozen=True, kw_only=True)
class ChainLadder(Mack):
    """The textbook chain ladder: f_k = Σ C_i,k+1 / Σ C_ik over every row, whatever its sign.

    Every ultimate is the latest amount times the factors ahead. The options and errors are those
    of `Mack`, which it equals where all the amounts are positive.
    """

    name: ClassVar[str] = "chainladder"
    every_row: ClassVar[bool] = True
