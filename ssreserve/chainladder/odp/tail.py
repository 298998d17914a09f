"""Development after the last age, as one more increment: (T − 1) times the ultimate before it.

The increment has the variance φ·|m|^p of any other. The error of T is shared by all origins, and
independent of the other errors.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ssreserve.chainladder.link_ratios import quotient
from ssreserve.chainladder.odp.effects import Effects
from ssreserve.chainladder.odp.increments import Increments
from ssreserve.chainladder.odp.simulation import signed_gamma
from ssreserve.notes import warning
from ssreserve.reserves.projection import Block, Projection, projectable
from ssreserve.reserves.tail import TAKEN_AS_KNOWN, FactorTail, TailOptions, factor_tail
from ssreserve.triangle.core import Triangle


def find_tail(increments: Increments, effects: Effects, options: TailOptions) -> FactorTail | None:
    """A curve is fitted to the factors that the pattern implies. A bare factor of 1 is no tail."""
    if options.tail in (None, 1) and not options.tail_se:
        return None
    developed = np.cumsum(effects.pattern)
    known = increments.used.any(axis=0) | (effects.pattern != 0)
    ended = np.arange(1, known.size) > np.flatnonzero(known)[-1]
    tail = factor_tail(increments.triangle, quotient(developed[1:], developed[:-1]), ended, options)
    if options.tail_se is not None:
        return replace(tail, se=float(options.tail_se))
    if np.isnan(tail.se):
        return replace(tail, se=0.0, notes=(*tail.notes, warning(TAKEN_AS_KNOWN)))
    return tail


def with_tail(
    triangle: Triangle, effects: Effects, body: Projection, tail: FactorTail | None
) -> Projection:
    if tail is None:
        return body
    factor, se = tail.factor, tail.se
    latest = np.where(projectable(triangle), triangle.latest, 0.0)
    ultimates = latest + body.increments.sum(axis=1)
    means = (factor - 1) * ultimates
    variances = effects.variances(means[:, None])[:, -1]
    shared = se**2 * np.outer(ultimates, ultimates)
    inherited = (factor - 1) ** 2 * (body.process_covariance + body.estimation_covariance)
    period_variance = inherited.sum() + shared.sum() + variances.sum()

    def sampler(rng: np.random.Generator, draws: int) -> Iterator[Block]:
        reached = np.repeat(latest[:, None], draws, axis=1)
        for rows, columns, amounts in body.sampler(rng, draws):
            reached[rows] += amounts
            yield rows, columns, amounts
        spread = np.log1p((se / factor) ** 2)
        factors = factor * rng.lognormal(-spread / 2, np.sqrt(spread), draws)
        amounts = (factors - 1) * reached
        rows = np.flatnonzero(variances)
        mean, variance = means[rows, None], variances[rows, None]
        if effects.power == 0:
            amounts[rows] += np.sqrt(variance) * rng.standard_normal((rows.size, draws))
        else:
            amounts[rows] += (
                signed_gamma(rng, mean.repeat(draws, 1), variance / np.abs(mean)) - mean
            )
        rows = np.flatnonzero(latest)
        yield rows, np.full(rows.size, len(triangle.ages)), amounts[rows]

    return Projection(
        increments=np.column_stack([body.increments, means]),
        process_covariance=factor**2 * body.process_covariance + np.diag(variances),
        estimation_covariance=factor**2 * body.estimation_covariance + shared,
        period_variance=np.append(body.period_variance, period_variance),
        sampler=sampler,
    )
