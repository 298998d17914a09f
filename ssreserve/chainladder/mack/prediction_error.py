"""Expected development and Mack's errors about it, to ultimate and over one year.

To first order, each step ahead multiplies an origin by f_k·(1 + process shock + estimation
shock). A process shock is the origin's own; an estimation shock is shared by all origins. Mack's
and Braun's recursions are sums of the covariances of these shocks.

To first order, the estimate of an ultimate moves with the shocks of the origin's own new ratios,
and with the change that all the new ratios make in the factors that still lie ahead of it.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from ssreserve.arrays import Floats, Ints, Mask, quotient
from ssreserve.chainladder.link_ratios import ROUNDING, Ratios, exclusion, name_ratios
from ssreserve.chainladder.mack.estimates import MackEstimates, StackEstimates
from ssreserve.errors import require_count
from ssreserve.notes import Note, warning
from ssreserve.reserves.projection import cells_ahead, future_periods
from ssreserve.triangle.core import Triangle
from ssreserve.triangle.stack import StackLog
from ssreserve.wording import phrase

_FAR = 10.0  # times the median deviation at the same age
_TINY = 1e-3  # of the largest weight at the same age
_DOMINANT = 0.75  # of the total variance, and so half of the standard error
_NAMED = 0.1  # of the total variance, for an age's ratios to be named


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
    spread = np.where(ahead, np.abs(before) ** (estimates.options.power / 2), 0.0)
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

    process = weighted(separate, paths.process_correlation) * separate[..., None, :, :, :]
    estimation = weighted(shared, paths.estimation_correlation) @ shared[..., None, :, :, :].mT
    return process.sum(axis=-1)[..., None] * np.eye(separate.shape[-2]), estimation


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
    volumes = abs(paths.before[0]) ** estimates.options.power
    weights = seen * volumes * np.nan_to_num(estimates.ses) ** 2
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


def note_dominant(stack_log: StackLog, triangle: Triangle, ratios: Ratios, paths: Paths) -> None:
    """Warn of outlying ratios without which the error of the total would be under half.

    Under Mack's law a ratio adds C·(F − f)² to σ², which has no bound as its start C nears zero.
    """
    far = _outlying(ratios)
    rest = Ratios(ratios.values, np.where(far, 0.0, ratios.weights))
    # The variance that a step adds is in proportion to its σ².
    kept = quotient(np.nan_to_num(rest.sigmas), ratios.sigmas, 1.0) ** 2
    ultimates = paths.ultimates[..., 0, :, None]
    separate, shared = (ultimates * x[..., 0, :, :] for x in (paths.process, paths.estimation))
    by_step = (separate**2).sum(axis=-2) + shared.sum(axis=-2) ** 2
    shares = quotient(by_step, by_step.sum(axis=-1, keepdims=True), 0.0)
    saved = shares[..., : kept.shape[-1]] * (1 - kept)
    steps = (saved > _NAMED) & (saved.sum(axis=-1, keepdims=True) > _DOMINANT)
    cells = far & steps[..., None, :]
    stack_log.note(cells.reshape(-1, *cells.shape[-2:]), partial(_dominance_note, triangle))


def _outlying(ratios: Ratios) -> Mask:
    """Measured by medians, over the ratios that are not of tiny weight: those may be the many."""
    sizeable = ratios.weights > _TINY * ratios.weights.max(axis=-2, keepdims=True)
    counts = sizeable.sum(axis=-2, keepdims=True)

    def ranked(values: Floats, rank: Ints) -> Floats:
        ordered = np.sort(np.where(sizeable, values, np.nan), axis=-2)
        return np.take_along_axis(ordered, np.maximum(rank, 0), axis=-2)

    # Two ratios are measured from their average, so one lies out only if it has far less weight.
    pair = counts == 2
    centre = np.where(pair, ratios.averages[..., None, :], ranked(ratios.values, (counts - 1) // 2))
    gaps = np.abs(ratios.values - centre)
    deviations = np.sqrt(ratios.weights) * np.where(gaps > ROUNDING * np.abs(centre), gaps, 0.0)
    return deviations > _FAR * ranked(deviations, np.where(pair, 0, counts // 2))


def _dominance_note(triangle: Triangle, cells: Mask) -> Note:
    i, k = np.argwhere(cells)[0]
    return warning(
        phrase(
            "The link ratio of {} lies so far from the others that it sets their sigma, "
            "and makes over half of the standard error. If it says nothing of the future, "
            "leave it out, as by {}.",
            name_ratios(triangle, cells),
            exclusion("cells", triangle.origins[i], triangle.ages[k]),
        ),
        code="ratio_dominates_error",
    )
