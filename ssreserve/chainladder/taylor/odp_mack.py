"""The ODP Mack model: given a cumulative X, the next increment is ODP with mean (f − 1)·X."""

from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np
import pandas as pd

from ssreserve.arrays import Floats
from ssreserve.chainladder.link_ratios import find_ratios, quotient, step_labels
from ssreserve.chainladder.odp.effects import (
    Effects,
    cells_projected,
    misfit,
    past_weights,
    pearson_dispersion,
)
from ssreserve.chainladder.odp.increment_fit import (
    IncrementEstimates,
    IncrementFit,
    estimate_row,
    estimate_rows,
)
from ssreserve.chainladder.odp.increments import (
    Increments,
    ages_without_data,
    all_increments,
    name_ages,
    net_sums,
)
from ssreserve.chainladder.odp.marginal_sums import column_notes
from ssreserve.errors import ReservingError, require_choice
from ssreserve.method import require_triangle
from ssreserve.notes import Note, assumption
from ssreserve.triangle.core import Triangle


class ODPMackFit(IncrementFit):
    """Made by `ODPMack.fit`."""

    _has_levels = False


@dataclass(frozen=True, kw_only=True)
class ODPMack:
    """The chain ladder with over-dispersed Poisson increments, given the amount before.

    After the cumulative X_ik, the next increment Y has::

        E Y = (f_k − 1)·X_ik,    Var Y = φ·E Y

    This is a GLM with offset ln X, and its estimates are the chain ladder's factors.

    Parameters
    ----------
    dispersion : {"common", "by_age"}, default "common"
        One φ, or one for each age, which is Mack's model with σ² = φ·(f − 1).

    Examples
    --------
    >>> import ssreserve as ssr
    >>> from ssreserve.chainladder import ODPMack
    >>> fit = ODPMack().fit(ssr.load_example("taylor-ashe"))
    >>> round(fit.forecast().summary().loc["total", "se"])
    2788605
    """

    name: ClassVar[str] = "odp_mack"

    dispersion: Literal["common", "by_age"] = "common"

    def __post_init__(self) -> None:
        require_choice("dispersion", self.dispersion, ("common", "by_age"))

    def fit(self, triangle: Triangle) -> ODPMackFit:
        """Estimate the factors and the dispersion on one triangle.

        Parameters
        ----------
        triangle : Triangle
            The claims. Ratios that it excludes are left out of the estimates.

        Returns
        -------
        Fit
            Has `params`, `summary()`, `fitted()`, `residuals()` and `forecast()`.
        """
        require_triangle(triangle)
        estimates = odp_mack_estimates(triangle, by_age=self.dispersion == "by_age")
        return ODPMackFit(self.name, triangle, estimates)


def odp_mack_estimates(triangle: Triangle, by_age: bool) -> IncrementEstimates:
    increments = _increments(triangle)
    used, sums = increments.used, increments.column_sums
    notes = [*increments.notes, *ages_without_data(increments), *column_notes(increments)]
    before = used * past_weights(triangle, 1.0)
    growth = quotient(sums, before.sum(axis=0), 0.0)
    if (growth <= -1).any():
        raise ReservingError(
            "cannot_fit",
            f"The factor into age {name_ages(triangle, growth <= -1)} is not positive.",
            "Exclude the ratios that end at zero or below.",
        )
    dispersion, dispersion_notes = _dispersion(increments, before * growth, by_age)
    relative = quotient(dispersion, np.abs(sums), 0.0)
    origins = len(triangle.origins)
    covariance = np.diag(np.append(np.zeros(origins), relative))
    effects = Effects(np.ones(origins), growth, covariance, dispersion, recursion=1.0)

    labels, errors = step_labels(triangle), np.abs(growth) * np.sqrt(relative)
    rows = [
        estimate_rows("factor", labels, 1 + growth[1:], errors[1:]),
        estimate_rows("dispersion", labels, dispersion[1:], np.full(len(labels), np.nan))
        if by_age
        else estimate_row("dispersion", dispersion[0]),
    ]
    details = {
        "factors": (1 + growth[1:]).tolist(),
        "dispersion": dispersion[1:].tolist() if by_age else float(dispersion[0]),
    }
    return IncrementEstimates(effects, used, pd.concat(rows), (*notes, *dispersion_notes), details)


def _increments(triangle: Triangle) -> Increments:
    """Those of Mack's ratios. No origin needs a level, so none is left out for want of one."""
    ratios, notes = find_ratios(triangle)
    used = np.pad(ratios.used, ((0, 0), (1, 0)))
    if not used.any():
        raise ReservingError(
            "too_little_data",
            "There is no usable link ratio.",
            "Give origins with positive amounts at two successive ages, or exclude less.",
        )
    amounts, sums = np.where(used, all_increments(triangle), 0.0), net_sums(triangle, used, axis=0)
    return Increments(triangle, amounts, used, np.ones(len(used)), sums, tuple(notes))


def _dispersion(increments: Increments, means: Floats, by_age: bool) -> tuple[Floats, list[Note]]:
    amounts, used, moves = increments.amounts, increments.used, increments.columns
    spare = np.where(moves, used.sum(axis=0) - 1, 0)
    if not spare.any() and not cells_projected(increments.triangle)[:, moves].any():
        return np.zeros(len(moves)), []  # Nothing is left to develop, and no result depends on φ.
    common = pearson_dispersion(amounts, means, used, 1.0, int(moves.sum()))
    if not by_age:
        return np.full(len(moves), common), []
    squares = quotient(misfit(amounts, means) ** 2, np.abs(means), 0.0)
    dispersion = quotient(squares.sum(axis=0), spare)
    filled = pd.Series(dispersion).ffill().bfill().to_numpy()
    notes = []
    if (single := moves & (spare == 0)).any():
        ages = name_ages(increments.triangle, single)
        notes.append(
            assumption(
                f"Age {ages} has a single ratio, and takes the dispersion of the last age before "
                "it with more (or, if there is none, of the first after it)."
            )
        )
    return np.where(moves, filled, 0.0), notes
