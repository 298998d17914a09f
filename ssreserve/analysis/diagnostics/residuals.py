"""The residuals of any fit that has them, a line at a time."""

import numpy as np

from ssreserve.arrays import Floats, Mask
from ssreserve.errors import ReservingError
from ssreserve.method import Fit, HasResiduals, Residuals

__all__ = ["Residuals", "present", "residuals_of"]


def residuals_of(fit: object) -> list[Residuals]:
    """One entry for each line, or a refusal."""
    if isinstance(fit, HasResiduals):
        return fit.line_residuals()
    if isinstance(fit, Fit):
        raise ReservingError(
            "bad_option",
            f"The {fit.model} model has no residuals to examine.",
            "Fit mack, odp or a state-space model.",
        )
    raise ReservingError(
        "bad_option",
        f"diagnose takes a fitted model, not a {type(fit).__name__}.",
        "Give it the result of fit(triangle, model).",
    )


def present(grid: Floats) -> Mask:
    return ~np.isnan(grid)
