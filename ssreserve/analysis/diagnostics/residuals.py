"""The residuals of any fit that has them, a line at a time."""

import numpy as np

from ssreserve.arrays import Floats, Mask
from ssreserve.method import Residuals, residuals_of

__all__ = ["Residuals", "present", "residuals_of"]


def present(grid: Floats) -> Mask:
    return ~np.isnan(grid)
