"""The residuals of any fit that has them, a line at a time, and the outcomes of tests on them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ssreserve.arrays import Floats, Mask
from ssreserve.method import Residuals, residuals_of

__all__ = ["Residuals", "present", "residuals_of"]


def present(grid: Floats) -> Mask:
    return ~np.isnan(grid)


@dataclass(frozen=True)
class Check:
    """`evidence` is what to say if the test fails. Without a p-value, `note` says why."""

    name: str
    cases: int = 0
    statistic: float = np.nan
    p_value: float = np.nan
    evidence: str = ""
    note: str = ""
    counts: bool = True  # False for a test of something that the model does not assume
    option: str = ""  # leaves out the data at fault

    @property
    def in_family(self) -> bool:
        return self.counts and not np.isnan(self.p_value)


def not_estimable(reason: str) -> str:
    return "not estimable: " + reason


def not_applicable(name: str, reason: str) -> Check:
    return Check(name, note=f"not applicable: {reason}", counts=False)


def adjusted_p_values(checks: Sequence[Check]) -> Floats:
    """Holm's, which bound the chance of any false finding however the tests are related."""
    chosen = np.flatnonzero([check.in_family for check in checks])
    p = np.array([checks[k].p_value for k in chosen.tolist()])
    order = np.argsort(p, kind="stable")
    adjusted = np.full(len(checks), np.nan)
    steps = p[order] * np.arange(p.size, 0, -1)
    adjusted[chosen[order]] = np.minimum(np.maximum.accumulate(steps), 1.0)
    return adjusted
