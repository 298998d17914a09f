"""Turning moments on the horizon's grid into the forecast of each line, and of their sum."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ssreserve.arrays import Floats, Mask
from ssreserve.models.forecasting.moments import Amounts, lognormal_moments
from ssreserve.models.forecasting.predictive import Predictive
from ssreserve.notes import Note
from ssreserve.reserves.forecast import Forecast
from ssreserve.reserves.portfolio import Dependence, PortfolioForecast
from ssreserve.reserves.projection import Block, Growth, Projection, Sampler, future_periods


@dataclass(frozen=True)
class PredictiveMoments:
    """The law of all the lines' future amounts, averaged over the hyperparameters."""

    increments: Floats
    process: Floats
    estimation: Floats
    hyperparameter: Floats | None
    period_covariance: Floats
    growth: Growth
    projected: Mask
    sampler: Sampler


@np.errstate(over="ignore", invalid="ignore")
def outcome_of(
    predictive: Predictive, amounts: Amounts, base: Floats, sampler: Sampler
) -> PredictiveMoments:
    members, horizon = predictive.members, predictive.horizon
    _, process, estimation = lognormal_moments(amounts.growth)
    scale = np.outer(base, base)
    periods, mixed = members.average(amounts.period_covariance), members.weights.size > 1
    if mixed:
        rows, columns = np.nonzero(horizon.ahead)
        sums = np.zeros((*periods.shape[:2], members.weights.size))
        places = horizon.periods[rows, columns], horizon.line[rows]
        np.add.at(sums, places, amounts.increments[:, rows, columns].T)
        periods = periods + members.spread(np.moveaxis(sums, -1, 0))
    logs = amounts.growth
    return PredictiveMoments(
        increments=members.average(amounts.increments),
        process=scale * members.average(process),
        estimation=scale * members.average(estimation),
        hyperparameter=members.spread(amounts.increments.sum(axis=-1))
        if members.integrated
        else None,
        period_covariance=periods,
        growth=Growth(
            members.average(logs.mean),
            members.average(logs.covariance) + members.spread(logs.mean),
            None if mixed else base,
        ),
        projected=base > 0,
        sampler=sampler,
    )


def line_forecast(
    predictive: Predictive,
    outcome: PredictiveMoments,
    k: int,
    notes: Sequence[Note],
    details: Mapping[str, Any],
) -> Forecast:
    part, rows = predictive.assembly.lines[k], predictive.horizon.rows[k]
    triangle, tail = part.triangle, predictive.horizon.tails[k]
    periods = [*range(len(future_periods(triangle)[1])), *[-1] * tail]
    growth = outcome.growth

    def sampler(rng: np.random.Generator, draws: int) -> Iterator[Block]:
        return (block for line, block in _by_line(predictive, outcome, rng, draws) if line == k)

    projection = Projection(
        increments=outcome.increments[rows, : len(triangle.ages) + tail],
        process_covariance=outcome.process[rows, rows],
        estimation_covariance=outcome.estimation[rows, rows],
        period_variance=outcome.period_covariance[periods, k, k],
        sampler=sampler,
        growth=Growth(
            growth.mean[rows],
            growth.covariance[rows, rows],
            None if growth.base is None else growth.base[rows],
        ),
        hyperparameter_covariance=(
            None if outcome.hyperparameter is None else outcome.hyperparameter[rows, rows]
        ),
        projected=outcome.projected[rows],
    )
    return Forecast(part.model.name, triangle, projection, notes, details)


def portfolio_forecast(
    predictive: Predictive,
    outcome: PredictiveMoments,
    name: str,
    lines: Sequence[Forecast],
    notes: Sequence[Note],
    details: Mapping[str, Any],
) -> PortfolioForecast:
    horizon, alignment = predictive.horizon, predictive.assembly.alignment
    origins, count = np.concatenate(alignment.rows), len(alignment.timeline.origins)

    def aligned(covariance: Floats) -> Floats:
        placed = np.zeros((len(lines), len(lines), count, count))
        placed[horizon.line[:, None], horizon.line, origins[:, None], origins] = covariance
        return placed

    dependence = Dependence(
        aligned(outcome.process),
        aligned(outcome.estimation),
        outcome.period_covariance[: horizon.last_period + any(horizon.tails)],
        partial(_by_line, predictive, outcome),
        None if outcome.hyperparameter is None else aligned(outcome.hyperparameter),
    )
    return PortfolioForecast(name, lines, dependence, notes, details)


def _by_line(
    predictive: Predictive, outcome: PredictiveMoments, rng: np.random.Generator, draws: int
) -> Iterator[tuple[int, Block]]:
    horizon = predictive.horizon
    for rows, columns, amounts in outcome.sampler(rng, draws):
        for k, span in enumerate(horizon.rows):
            own = slice(*np.searchsorted(rows, [span.start, span.stop]))
            if own.stop > own.start:
                yield k, (rows[own] - span.start, columns[own], amounts[own])
