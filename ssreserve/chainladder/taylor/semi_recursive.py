"""Taylor's family of models between the cross-classified and the ODP Mack model."""

from dataclasses import dataclass, replace
from typing import ClassVar, Literal

import numpy as np
import pandas as pd

from ssreserve.chainladder.odp.increment_fit import IncrementFit
from ssreserve.chainladder.odp.model import require_triangle
from ssreserve.chainladder.odp.moments import cells_projected
from ssreserve.chainladder.taylor.correlations import (
    DEFAULT_DRAWS,
    cross_classified_correlation,
    odp_mack_correlation,
    require_recursion,
    semi_recursive_correlation,
)
from ssreserve.chainladder.taylor.odp_mack import odp_mack_estimates
from ssreserve.chainladder.taylor.semi_estimates import chain_ladder_estimates, glm_estimates
from ssreserve.errors import ReservingError, require_choice
from ssreserve.notes import assumption
from ssreserve.reserves.draws import DEFAULT_SEED
from ssreserve.triangle.core import Triangle
from ssreserve.triangle.exclusions import find_label

_FIRST_ORDER = assumption(
    "The reserve and its errors are first-order figures, along the fitted path. The draws follow "
    "the recursion itself, so their mean and spread differ."
)


class SemiRecursiveFit(IncrementFit):
    """Made by `SemiRecursive.fit`."""

    def cumulative_correlation(
        self, origin: object, *, draws: int = DEFAULT_DRAWS, seed: int = DEFAULT_SEED
    ) -> pd.DataFrame:
        """Correlations of an origin's future cumulatives, with the parameters taken as known.

        They are exact where `recursion` is 0 or 1, and simulated in between.
        """
        triangle, effects = self.triangle, self._effects
        row = developing_origin(triangle, origin)
        projected = cells_projected(triangle)
        ahead, latest = projected[row], float(triangle.latest[row])
        path = latest + np.cumsum(effects.path(triangle.latest, projected)[0][row, ahead])
        factors, dispersion = path / np.append(latest, path[:-1]), effects.dispersion[ahead]
        if effects.recursion == 0:
            values = cross_classified_correlation(factors, dispersion)
        elif effects.recursion == 1:
            values = odp_mack_correlation(factors, dispersion)
        else:
            values = semi_recursive_correlation(
                factors,
                dispersion,
                recursion=effects.recursion,
                latest=latest,
                expected=latest,
                draws=draws,
                seed=seed,
            )
        ages = pd.Index(np.array(triangle.ages)[ahead], name="age")
        return pd.DataFrame(values, index=ages, columns=ages, copy=True)


@dataclass(frozen=True, kw_only=True)
class SemiRecursive:
    """An increment's mean is (ODP Mack's mean)^λ × (the cross-classified mean)^(1 − λ).

    `recursion` is λ, from 0 to 1. `estimator` is "chain_ladder", which keeps the chain ladder's
    reserve at every λ, or "glm", which maximises the quasi-likelihood and does not.
    """

    name: ClassVar[str] = "semi_recursive"

    recursion: float = 0.5
    estimator: Literal["chain_ladder", "glm"] = "chain_ladder"

    def __post_init__(self) -> None:
        require_recursion(self.recursion)
        require_choice("estimator", self.estimator, ("chain_ladder", "glm"))

    def fit(self, triangle: Triangle) -> SemiRecursiveFit:
        require_triangle(triangle)
        recursion = float(self.recursion)
        if recursion == 1:  # α^(1−λ) is 1, and the levels drop out of the model.
            estimates = odp_mack_estimates(triangle, by_age=False)
        elif self.estimator == "glm":
            estimates = glm_estimates(triangle, recursion)
        else:
            estimates = chain_ladder_estimates(triangle, recursion)
        estimates = replace(
            estimates,
            notes=(*estimates.notes, *[_FIRST_ORDER] * (0 < recursion < 1)),
            details={"recursion": recursion, "estimator": self.estimator, **estimates.details},
        )
        return SemiRecursiveFit(self.name, triangle, estimates)


def developing_origin(triangle: Triangle, origin: object) -> int:
    """The row of an origin that has future cumulatives to correlate."""
    row = find_label("origin", origin, triangle.origins)
    if not cells_projected(triangle)[row].any():
        raise ReservingError(
            "bad_option",
            f"Origin {triangle.origins[row]} is fully developed, or has no positive latest value.",
            "Choose an origin that is projected.",
        )
    return row
