"""The chain ladder as users specify it."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import ClassVar

from ssreserve.chainladder.mack.braun import BraunFit
from ssreserve.chainladder.mack.fit import MackFit, stack_tables
from ssreserve.chainladder.mack.options import MackOptions
from ssreserve.errors import bad_option
from ssreserve.method import require_triangle
from ssreserve.reserves.stack_tables import ReserveTable
from ssreserve.triangle.core import Triangle
from ssreserve.triangle.stack import StackLog, TriangleArray


@dataclass(frozen=True, kw_only=True)
class Mack(MackOptions):
    """Mack's distribution-free chain ladder, and Braun's extension of it to several lines.

    The link ratio F_ik = C_i,k+1 / C_ik, of origin i's cumulative amounts at successive ages, has::

        E F_ik = f_k,    Var F_ik = σ_k² / C_ik^α

    Origins are independent. Each factor is the weighted average f_k = Σ_i C_ik^α·F_ik / Σ_i C_ik^α,
    and an ultimate is the latest amount times the factors ahead of it.

    Parameters
    ----------
    average : {"volume", "simple", "regression", "geometric"}, default "volume"
        The weights: α is 1, 0 or 2. The geometric average, exp(mean ln F_ik), counts as a selected
        factor: its σ_k and errors are the simple average's.
    last_sigma : {"mack", "loglinear"} or float, default "mack"
        σ_k at late ages with a single ratio. Mack's rule is σ_k = min(σ_(k−1)² / σ_(k−2),
        σ_(k−2), σ_(k−1)).
    factors : dict, optional
        Selected factors, by the age that they start from: {12: 2.5}.
    tail : float or {"exponential", "inverse_power", "none"}, optional
        Development after the last age: a factor such as 1.05, or a curve to fit.
    tail_se : float, optional
        The standard error of the tail factor.
    tail_years : int, default 100
        How far a fitted curve runs.
    tail_ages : str or tuple, optional
        The ages between which the curve is fitted: "24:84", ":84", (24, None) or "12:36,60:".
    tail_from : str or int, optional
        The age from which the curve replaces the factors. They count as selected ones do.
    tail_sigma : float, optional
        The tail's σ. By default, this and `tail_se` are those of a factor of the tail's
        size.
    correlation : {"by_age", "constant"} or float, default "by_age"
        Between lines' ratios: estimated at each age, estimated once for all ages, or given.

    Examples
    --------
    >>> import ssreserve as ssr
    >>> paid = ssr.load_example("taylor-ashe")
    >>> total = ssr.Mack().fit(paid).forecast().summary().loc["total"]
    >>> round(total["reserve"]), round(total["se"])
    (18680856, 2447095)
    """

    def fit(self, triangle: Triangle) -> MackFit:
        """Estimate the factors and their errors on one triangle.

        Parameters
        ----------
        triangle : Triangle
            The claims. Ratios that it excludes are left out of the estimates.

        Returns
        -------
        MackFit
        """
        require_triangle(triangle)
        return MackFit(triangle, self)

    def fit_lines(self, triangles: Iterable[Triangle | MackFit]) -> BraunFit:
        """Fit each line, and Braun's correlations between them.

        Parameters
        ----------
        triangles : list of Triangle or MackFit
            A line that needs options of its own, such as a tail, is given as its finished fit.

        Returns
        -------
        BraunFit
        """
        lines = list(triangles) if isinstance(triangles, Iterable) else []
        if not lines or not all(isinstance(line, Triangle | MackFit) for line in lines):
            raise bad_option(
                "The lines are not a list of triangles.",
                "Give a list with a Triangle, or the result of Mack(...).fit, for each line.",
                code="not_triangles",
            )
        if self.factors and len(lines) > 1:
            raise bad_option(
                "Selected factors belong to one line, and there are several.",
                "Give that line as its own fit, with its factors.",
                code="needs_one_line",
            )
        return BraunFit(lines, self)

    def tabulate(self, stack: TriangleArray, stack_log: StackLog) -> dict[int, ReserveTable]:
        """For `batch`: see `method.ArrayMethod`."""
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
