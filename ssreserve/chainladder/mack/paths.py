"""Expected development and Mack's errors about it, for one line or several.

To first order, each step ahead multiplies an origin by f_k·(1 + process shock + estimation
shock). A process shock is the origin's own; an estimation shock is shared by all origins. Mack's
and Braun's recursions are sums of the covariances of these shocks.
"""

from dataclasses import dataclass

import numpy as np

from ssreserve.arrays import Floats, Ints, Mask
from ssreserve.chainladder.factors import quotient
from ssreserve.chainladder.mack.estimates import Estimates
from ssreserve.reserves.projection import future_periods, projectable


@dataclass(frozen=True, eq=False)
class Paths:
    """Arrays are lines × origins × steps, and zero where the step is not ahead of the origin."""

    ahead: Mask
    before: Floats
    after: Floats
    process: Floats  # standard deviations of the shocks
    estimation: Floats
    periods: Ints
    period_count: int
    process_correlation: Floats  # steps × lines × lines
    estimation_correlation: Floats

    @property
    def increments(self) -> Floats:
        return self.after - self.before

    @property
    def ultimates(self) -> Floats:
        """Lines × origins, and zero for an origin with nothing ahead."""
        lines, origins, steps = self.ahead.shape
        last = steps - 1 - self.ahead[..., ::-1].argmax(axis=2)
        return self.after[np.arange(lines)[:, None], np.arange(origins), last]


def line_paths(estimates: Estimates) -> Paths:
    triangle, tail = estimates.triangle, estimates.has_tail
    periods, labels = future_periods(triangle, tail)
    ahead = (periods[:, 1:] >= 0) & projectable(triangle)[:, None]
    factors = np.where(ahead, estimates.factors, 1.0)
    levels = np.concatenate([triangle.latest[:, None], factors], axis=1).cumprod(axis=1)
    before, after = np.where(ahead, levels[:, :-1], 0.0), np.where(ahead, levels[:, 1:], 0.0)
    process = quotient(estimates.sigmas / factors, ahead * before ** (estimates.power / 2), 0.0)
    alone = np.ones((estimates.factors.size, 1, 1))
    return Paths(
        ahead=ahead[None],
        before=before[None],
        after=after[None],
        process=process[None],
        estimation=np.where(ahead, estimates.ses / factors, 0.0)[None],
        periods=np.where(ahead, periods[:, 1:], 0)[None],
        period_count=len(labels),
        process_correlation=alone,
        estimation_correlation=alone,
    )


def reserve_covariances(paths: Paths) -> tuple[Floats, Floats]:
    """Process and estimation covariances of the reserves: lines × lines × origins × origins."""
    ultimates = paths.ultimates[..., None]
    own, shared = ultimates * paths.process, ultimates * paths.estimation
    process = np.einsum("lik,mik,klm->lmi", own, own, paths.process_correlation)
    weighted = shared[:, None] * paths.estimation_correlation.transpose(1, 2, 0)[:, :, None]
    return process[..., None] * np.eye(own.shape[1]), weighted @ shared.mT


def period_covariances(paths: Paths) -> Floats:
    """Covariances between the lines' sums in each future period: periods × lines × lines.

    A shock moves the amount of its own period by the whole cumulative, and every later
    increment in proportion.
    """
    lines, origins, steps = paths.ahead.shape
    covariances = np.zeros((paths.period_count, lines, lines))
    if not paths.period_count:
        return covariances
    line, origin = np.ogrid[:lines, :origins]
    effect = np.zeros((paths.period_count, lines, origins))
    for k in reversed(range(steps)):
        cells = paths.periods[..., k], line, origin
        effect[cells] += paths.after[..., k]
        own = effect * paths.process[..., k]
        shared = (effect * paths.estimation[..., k]).sum(axis=2, keepdims=True)
        covariances += own @ own.mT * paths.process_correlation[k]
        covariances += shared * shared.mT * paths.estimation_correlation[k]
        effect[cells] -= paths.before[..., k]
    return covariances
