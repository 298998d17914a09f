"""Averaging the members' moments into each line's `Projection`, and their `Dependence`."""

from collections.abc import Iterator

import numpy as np

from ssreserve.arrays import Floats
from ssreserve.models.forecasting.future_cells import FutureCells
from ssreserve.models.forecasting.moments import Amounts, lognormal_moments
from ssreserve.models.forecasting.predictive import Predictive
from ssreserve.reserves.dependence import Dependence
from ssreserve.reserves.projection import (
    Block,
    Growth,
    Projection,
    Sampler,
    future_periods,
    keeping_shortcut,
)


@np.errstate(over="ignore", invalid="ignore")
def to_projections(predictive: Predictive, amounts: Amounts) -> tuple[list[Projection], Dependence]:
    """By the law of total variance: the members' mean covariance, and that of their means."""
    members, future, base = predictive.members, predictive.future, amounts.adjustment.base
    increments = members.average(amounts.increments)
    _, *covariances = lognormal_moments(amounts.growth)
    process, estimation = (np.outer(base, base) * members.average(x) for x in covariances)
    between = members.spread(amounts.increments.sum(axis=-1))
    doubt = between if members.integrated else None
    if doubt is None:  # the members then differ by model error alone, if at all
        estimation = estimation + between
    by_period = _period_covariance(predictive, amounts)
    growth = mean_growth(predictive, amounts)
    sampler = keeping_shortcut(_by_line, amounts.sampler, future)

    projections = []
    for k, line in enumerate(predictive.assembly.lines):
        rows, tail = future.rows[k], future.tails[k]
        periods = list(range(len(future_periods(line.triangle)[1]))) + ([-1] if tail else [])
        exact_base = base[rows] if members.weights.size == 1 else None
        projection = Projection(
            increments=increments[rows, : len(line.triangle.ages) + tail],
            process_covariance=process[rows, rows],
            estimation_covariance=estimation[rows, rows],
            period_variance=by_period[periods, k, k],
            sampler=keeping_shortcut(_of_line, amounts.sampler, future, k),
            growth=Growth(growth.mean[rows], growth.covariance[rows, rows], exact_base),
            hyperparameter_covariance=None if doubt is None else doubt[rows, rows],
            projected=base[rows] > 0,
            run_off=amounts.adjustment.run_offs[k],
        )
        projections.append(projection)
    return projections, Dependence(
        process_covariance=_aligned(predictive, process),
        estimation_covariance=_aligned(predictive, estimation),
        period_covariance=by_period[: future.last_period + any(future.tails)],
        sampler=sampler,
        hyperparameter_covariance=None if doubt is None else _aligned(predictive, doubt),
    )


def mean_growth(predictive: Predictive, amounts: Amounts) -> Growth:
    """The moments of each origin's log growth, over all the members."""
    members, logs = predictive.members, amounts.growth
    covariance = members.average(logs.covariance) + members.spread(logs.mean)
    return Growth(members.average(logs.mean), covariance, None)


def _period_covariance(predictive: Predictive, amounts: Amounts) -> Floats:
    """Periods × lines × lines."""
    members, future = predictive.members, predictive.future
    within = members.average(amounts.period_covariance)
    if members.weights.size == 1:
        return within
    rows, columns = np.nonzero(future.ahead)
    sums = np.zeros((*within.shape[:2], members.weights.size))
    places = future.periods[rows, columns], future.line[rows]
    np.add.at(sums, places, amounts.increments[:, rows, columns].T)
    return within + members.spread(np.moveaxis(sums, -1, 0))


def _aligned(predictive: Predictive, covariance: Floats) -> Floats:
    """From rows × rows of the future cells to lines × lines × origins × origins."""
    line, alignment = predictive.future.line, predictive.assembly.alignment
    origins, count = np.concatenate(alignment.rows), len(alignment.timeline.origins)
    placed = np.zeros((len(alignment.names), len(alignment.names), count, count))
    placed[line[:, None], line, origins[:, None], origins] = covariance
    return placed


def _by_line(
    sampler: Sampler, future: FutureCells, rng: np.random.Generator, draws: int
) -> Iterator[tuple[int, Block]]:
    for rows, columns, amounts in sampler(rng, draws):
        for k, span in enumerate(future.rows):
            cells = slice(*np.searchsorted(rows, [span.start, span.stop]))
            if cells.stop > cells.start:
                yield k, (rows[cells] - span.start, columns[cells], amounts[cells])


def _of_line(
    sampler: Sampler, future: FutureCells, k: int, rng: np.random.Generator, draws: int
) -> Iterator[Block]:
    return (block for line, block in _by_line(sampler, future, rng, draws) if line == k)
