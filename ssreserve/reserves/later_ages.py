"""Timing what comes after a triangle's last age, where a supplied pattern runs on beyond it.

The forecast is widened by those ages, so that the cash flows follow the pattern to its end. No
reserve, error or quantile of a reserve changes.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ssreserve.arrays import Floats
from ssreserve.notes import assumption
from ssreserve.reserves.base import moments_of
from ssreserve.reserves.draws import DEFAULT_SEED, collect
from ssreserve.reserves.forecast import Forecast, status_of
from ssreserve.reserves.projection import Block, Sampler, future_periods, keeping_shortcut
from ssreserve.reserves.recentring import DRAWS_FOR_PERIODS, PERIODS_BY_DRAWS
from ssreserve.triangle.core import Triangle


def with_tail_spread(forecast: Forecast, shares: Floats, details: dict[str, Any]) -> Forecast:
    """`shares` are developed at the last age and at each later one: origins × (1 + later ages)."""
    projection, last = status_of(forecast).projection, len(forecast.triangle.ages)
    has_tail = projection.increments.shape[1] > last
    if shares.shape[1] == 1 or not has_tail:
        return forecast
    steps = np.diff(shares, axis=1, append=1.0)
    # Steps that add up to next to nothing would be magnified.
    steps[2 * abs(steps.sum(axis=1)) <= abs(steps).sum(axis=1)] = np.eye(steps.shape[1])[-1]
    parts = steps / steps.sum(axis=1, keepdims=True)
    if not (keeps_tail := bool(parts[:, -1].any())):
        parts = parts[:, :-1]
    triangle = _widened(forecast.triangle, shares.shape[1] - 1)
    variances = np.zeros(len(future_periods(triangle, keeps_tail)[1]))
    variances[: projection.period_variance.size - 1] = projection.period_variance[:-1]
    before, tails = projection.increments[:, :last], projection.increments[:, last:]
    spread = replace(
        projection,
        increments=np.hstack([before, tails * parts]),
        period_variance=variances,
        sampler=keeping_shortcut(_draws, projection.sampler, last, parts),
        run_off=None,
    )
    # What was said of the triangle's shape is said afresh of the wider one.
    notes = [x for x in forecast.notes if x not in status_of(forecast).notes]
    age = forecast.triangle.ages[-1]
    notes.append(
        assumption(
            f"The tail, after age {age}, emerges as the supplied pattern has it.",
            code="tail_from_pattern",
        )
    )
    if projection.period_variance[-1] > 0:  # no formula says how that error falls by period
        moments = moments_of(Forecast(forecast.model, triangle, spread, (), {}))
        draws = collect(moments, DRAWS_FOR_PERIODS, DEFAULT_SEED)
        spread = replace(spread, period_variance=draws.by_period.var(axis=0))
        notes.append(PERIODS_BY_DRAWS)
    result = Forecast(forecast.model, triangle, spread, notes, details)
    return result if forecast.book is None else result.of_book(forecast.book)


def _widened(triangle: Triangle, count: int) -> Triangle:
    data, timeline = triangle.data, triangle.timeline
    later = [timeline.age_months[-1] + (k + 1) * timeline.development_length for k in range(count)]
    unit = "" if timeline.ages[-1] == str(timeline.age_months[-1]) else "m"
    timeline = replace(
        timeline,
        ages=(*timeline.ages, *(f"{months}{unit}" for months in later)),
        age_months=(*timeline.age_months, *later),
    )
    padding = (0, 0), (0, count)
    cumulative = np.pad(data.cumulative, padding, constant_values=np.nan)
    excluded = np.pad(triangle.excluded, padding)
    return triangle.replaced(
        cumulative=cumulative, timeline=timeline, excluded=excluded, later_ages=count
    )


def _draws(
    sampler: Sampler, last: int, parts: Floats, rng: np.random.Generator, draws: int
) -> Iterator[Block]:
    for rows, columns, amounts in sampler(rng, draws):
        tail = columns == last
        if not tail.all():
            yield rows[~tail], columns[~tail], amounts[~tail]
        if tail.any():
            for k, part in enumerate(parts[rows[tail]].T):
                yield rows[tail], columns[tail] + k, part[:, None] * amounts[tail]
