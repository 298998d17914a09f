"""Expected development and Mack's errors about it, for one line or several.

To first order, each step ahead multiplies an origin by f_k·(1 + process shock + estimation
shock). A process shock is the origin's own; an estimation shock is shared by all origins. Mack's
and Braun's recursions are sums of the covariances of these shocks.
"""

from dataclasses import dataclass

import numpy as np

from ssreserve.arrays import Floats, Ints, Mask
from ssreserve.chainladder.link_ratios import quotient
from ssreserve.chainladder.mack.estimates import Estimates, StackEstimates
from ssreserve.reserves.projection import future_periods
from ssreserve.triangle.core import Triangle


@dataclass(frozen=True, eq=False)
class Paths:
    """Arrays are lines × origins × steps, and zero where the step is not ahead of the origin.

    A stack has a leading axis on those that differ between its members.
    """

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
        last = self.ahead.shape[-1] - 1 - self.ahead[..., ::-1].argmax(axis=-1, keepdims=True)
        return np.take_along_axis(self.after, last, axis=-1)[..., 0]


def line_paths(estimates: Estimates | StackEstimates) -> Paths:
    source = estimates.triangle if isinstance(estimates, Estimates) else estimates.stack
    triangle = source if isinstance(source, Triangle) else source.first
    periods, labels = future_periods(triangle, estimates.has_tail)
    periods = periods[None, :, 1:]
    ahead = (periods >= 0) & estimates.options.scales(source)[..., None, :, None]
    by_step = ..., None, None, slice(None)
    factors = np.where(ahead, estimates.factors[by_step], 1.0)
    levels = np.concatenate([source.latest[..., None, :, None], factors], axis=-1).cumprod(axis=-1)
    before, after = np.where(ahead, levels[..., :-1], 0.0), np.where(ahead, levels[..., 1:], 0.0)
    spread = np.where(ahead, np.abs(before) ** (estimates.power / 2), 0.0)
    alone = np.ones((factors.shape[-1], 1, 1))
    return Paths(
        ahead=ahead,
        before=before,
        after=after,
        process=quotient(estimates.sigmas[by_step] / factors, spread, 0.0),
        estimation=np.where(ahead, estimates.ses[by_step] / factors, 0.0),
        periods=np.maximum(periods, 0),
        period_count=len(labels),
        process_correlation=alone,
        estimation_correlation=alone,
    )


def reserve_covariances(paths: Paths) -> tuple[Floats, Floats]:
    """Process and estimation covariances of the reserves: lines × lines × origins × origins."""
    ultimates = paths.ultimates[..., None]
    own, shared = ultimates * paths.process, ultimates * paths.estimation

    def weighted(shocks: Floats, correlation: Floats) -> Floats:
        return shocks[..., None, :, :] * correlation.transpose(1, 2, 0)[:, :, None]

    process = (weighted(own, paths.process_correlation) * own[..., None, :, :, :]).sum(axis=-1)
    estimation = weighted(shared, paths.estimation_correlation) @ shared[..., None, :, :, :].mT
    return process[..., None] * np.eye(own.shape[-2]), estimation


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
