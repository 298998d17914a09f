"""Expected development and Mack's errors about it, to ultimate and over one year.

To first order, each step ahead multiplies an origin by f_k·(1 + process shock + estimation
shock). A process shock is the origin's own; an estimation shock is shared by all origins. Mack's
and Braun's recursions are sums of the covariances of these shocks.

To first order, the estimate of an ultimate moves with the shocks of the origin's own new ratios,
and with the change that all the new ratios make in the factors that still lie ahead of it.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ssreserve.arrays import Floats, Ints, Mask
from ssreserve.chainladder.link_ratios import quotient
from ssreserve.chainladder.mack.estimates import MackEstimates, StackEstimates
from ssreserve.errors import require_count
from ssreserve.reserves.projection import cells_ahead, future_periods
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


def line_paths(estimates: MackEstimates | StackEstimates) -> Paths:
    source = estimates.triangle if isinstance(estimates, MackEstimates) else estimates.stack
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
    separate, shared = ultimates * paths.process, ultimates * paths.estimation

    def weighted(shocks: Floats, correlation: Floats) -> Floats:
        return shocks[..., None, :, :] * correlation.transpose(1, 2, 0)[:, :, None]

    process = (weighted(separate, paths.process_correlation) * separate[..., None, :, :, :]).sum(
        axis=-1
    )
    estimation = weighted(shared, paths.estimation_correlation) @ shared[..., None, :, :, :].mT
    return process[..., None] * np.eye(separate.shape[-2]), estimation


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
        separate = effect * paths.process[..., k]
        shared = (effect * paths.estimation[..., k]).sum(axis=2, keepdims=True)
        covariances += separate @ separate.mT * paths.process_correlation[k]
        covariances += shared * shared.mT * paths.estimation_correlation[k]
        effect[cells] -= paths.before[..., k]
    return covariances


def one_year_table(estimates: MackEstimates, summary: pd.DataFrame, year: int) -> pd.DataFrame:
    """The forecast's reserves and errors, with the part that emerges in one future year."""
    require_count("year", year, 1)
    # Results of different years are uncorrelated, so their variances add up.
    variance = _emerged(estimates, year) - _emerged(estimates, year - 1)
    table = summary[["reserve", "se", "status"]].copy()
    table.insert(1, "one_year_se", np.sqrt(np.maximum(variance, 0.0)))
    lacking = table["status"].isin(["not projected", "from exposure"])
    table.loc[lacking, "one_year_se"] = np.nan
    if lacking.any():
        table.loc[table.index[-1], "status"] = "incomplete"
    return table


def _emerged(estimates: MackEstimates, years: int) -> Floats:
    """Variance of the change in each ultimate, then in their total, over the next `years`."""
    paths = line_paths(estimates)
    ahead, ultimates = paths.ahead[0], paths.ultimates[0]
    separate, shared = paths.process[0] ** 2, paths.estimation[0].max(axis=0) ** 2
    seen = ahead & (_years_due(estimates) <= years)
    waiting = ahead & ~seen

    # A new ratio's share of the updated factor is w / (W + Σ w), where W = σ² / se².
    weights = seen * abs(paths.before[0]) ** estimates.power * np.nan_to_num(estimates.ses) ** 2
    shares = quotient(weights, np.nan_to_num(estimates.sigmas) ** 2 + weights.sum(axis=0), 0.0)
    update = (shares**2 * separate).sum(axis=0) + shares.sum(axis=0) ** 2 * shared
    by_origin = ultimates**2 * ((seen * (separate + shared)).sum(axis=1) + waiting @ update)

    effects = seen * ultimates[:, None] + shares * (ultimates @ waiting)
    total = (effects**2 * separate).sum() + effects.sum(axis=0) ** 2 @ shared
    return np.append(by_origin, total)


def _years_due(estimates: MackEstimates) -> Floats:
    """The future year in which each step is seen. A tail takes the year after the last age."""
    timeline = estimates.triangle.timeline
    years = np.ceil((timeline.instants - timeline.valuation) / 12)
    years = np.where(cells_ahead(estimates.triangle), np.maximum(years, 1), 0)
    if estimates.has_tail:
        years = np.column_stack([years, years[:, -1] + 1])
    return years[:, 1:]
