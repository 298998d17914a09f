"""The textbook factors, which count the rows that have no link ratio in Mack's model."""

import numpy as np

from ssreserve.arrays import Floats, Mask
from ssreserve.chainladder.link_ratios import ROUNDING, Ratios
from ssreserve.triangle.stack import Stack


class ColumnSums:
    """f_k = Σ C_i,k+1 / Σ C_ik, over every row that has both amounts and is not excluded.

    `factors` is members by steps, and NaN where the starting amounts add up to zero. At a step
    where they are all positive, factor and error are Mack's, digit for digit.
    """

    def __init__(self, stack: Stack, ratios: Ratios) -> None:
        before, after = stack.cumulative[..., :-1], stack.cumulative[..., 1:]
        counted = ~np.isnan(before) & ~np.isnan(after) & ~stack.excluded[..., 1:]
        self._before, self._after = np.where(counted, before, 0.0), np.where(counted, after, 0.0)
        self._without_ratio: Mask = counted & ~ratios.used
        sums = self._before.sum(axis=-2)
        self._sums = np.where(abs(sums) > ROUNDING * abs(self._before).sum(axis=-2), sums, np.nan)
        self._differs = self._without_ratio.any(axis=-2)
        self.factors = np.where(
            self._differs, self._after.sum(axis=-2) / self._sums, ratios.averages
        )

    def ses(self, sigmas: Floats, macks: Floats) -> Floats:
        """Var f_k = Σ Var C_i,k+1 / (Σ C_ik)², where Var C_i,k+1 = σ_k²·|C_ik|.

        That law leaves a row that starts near zero no room to move, so a row without a ratio
        takes its own squared residual if that is larger.
        """
        variances = sigmas[..., None, :] ** 2 * abs(self._before)
        squares = (self._after - self.factors[..., None, :] * self._before) ** 2
        variances = np.where(self._without_ratio, np.maximum(variances, squares), variances)
        ses = np.sqrt(variances.sum(axis=-2)) / abs(self._sums)
        return np.where(self._differs & ~np.isnan(ses), ses, macks)
