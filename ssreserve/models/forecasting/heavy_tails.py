"""`HeavyTails` in the forecast: each member of the posterior sample takes one value of its z."""

from dataclasses import replace
from statistics import NormalDist

import numpy as np

from ssreserve.arrays import Floats, Ints, covariance_root
from ssreserve.errors import require_number
from ssreserve.models.forecasting.predictive import Predictive

_LARGEST_SPREAD = 1.0  # beyond it the mean of S² lies past the last member, and the errors shrink
_FARTHEST = 2e-4  # the tail probability of z, for a member that has next to no weight


def enough_members(predictive: Predictive) -> Predictive:
    """A few points are repeated, to carry the values of z."""
    members, shapes = predictive.members, predictive.assembly.builder.heavy_tails.values()
    copies = -(-max(shape.fewest_members for shape in shapes) // members.weights.size)
    if copies == 1:
        return predictive
    chosen = np.repeat(np.arange(members.weights.size), copies)
    values = {name: value[chosen] for name, value in members.values.items()}
    repeated = replace(members, values=values, weights=members.weights[chosen] / copies)
    return replace(predictive, members=repeated, points=predictive.points[chosen])


def heavy_tails(
    predictive: Predictive, logs: Floats, covariance: Floats, correlation: Floats
) -> tuple[Floats, Floats, Ints, Floats]:
    """S, shaped (members, origins); what W adds to `logs`; the members' ranks; and each line's z.

    `logs` is the log of the expected growth up to each future cell, for each member. `covariance`
    is that of the origins' log growths to ultimate, and `correlation` is between the lines' z.
    """
    members, future, lines = predictive.members, predictive.future, predictive.assembly.lines
    is_book = len(lines) > 1 and "error_skew" in members.values
    prefixes = [""] if is_book else [line.builder.prefix for line in lines]
    skew, spread = (
        np.column_stack([members.values.get(x + name, 0 * members.weights) for x in prefixes])
        for name in ("error_skew", "error_spread")
    )
    require_number("error_spread", float(members.average(spread).max()), 0, _LARGEST_SPREAD)
    # A line without heavy tails has no skew, so any shape serves it.
    shapes = predictive.assembly.builder.heavy_tails
    own = [shapes.get(x, next(iter(shapes.values()))) for x in prefixes]
    largest_cv, cv_power = np.array([(shape.largest_cv, shape.cv_power) for shape in own]).T
    cv, variance = _variation(predictive, logs, covariance)
    ranks = predictive.ranks
    if ranks is None:
        ranks = np.argsort(np.argsort(variance, kind="stable"))
    count = len(prefixes)
    z = _normal_scores(members.weights, ranks, correlation[:count, :count])
    factor = np.exp(skew * np.minimum(cv[:count], largest_cv) ** cv_power * z)
    factor /= members.average(factor)  # W
    of_row = 0 * future.line if is_book else future.line
    stretch = (np.exp(spread * z - spread**2) * np.sqrt(factor))[:, of_row]
    stretch *= np.array([line.builder.error_scale for line in lines])[future.line]

    onset = np.array([shape.onset_years for shape in own])[of_row, None]
    years = (future.periods + 1) * predictive.assembly.alignment.timeline.calendar_length / 12
    waited = np.divide(years, onset, out=np.full(years.shape, np.inf), where=onset > 0)
    rises = np.maximum(np.expm1(logs), 0.0) * future.modelled
    moved = rises * factor[:, of_row, None] ** -np.expm1(-waited)
    # The members' rises differ, so each cell is brought back to its own mean.
    moved *= members.average(rises) / np.maximum(members.average(moved), 1e-300)
    moved -= rises
    if is_book:
        moved[:, future.rows[1]] = _into_incurred(predictive, moved)
    added = np.log(np.maximum(1 + moved * np.exp(-logs), own[0].least_kept))
    return stretch, added, ranks, np.broadcast_to(z, (len(z), len(lines)))


def _variation(predictive: Predictive, logs: Floats, covariance: Floats) -> tuple[Floats, Floats]:
    """Each line's coefficient of variation, and each member's variance summed over the lines."""
    members, future = predictive.members, predictive.future
    last = (future.modelled * np.arange(future.shape[1])).max(axis=1)
    gains = np.expm1(logs[:, np.arange(last.size), last])
    by_line = future.base * np.equal.outer(np.arange(len(future.rows)), future.line)
    reserves, ultimates = gains @ by_line.T, by_line * (1 + gains[:, None])
    within = (ultimates @ np.expm1(covariance) * ultimates).sum(axis=-1)
    means = members.average(reserves)
    errors = np.sqrt(np.maximum(members.average(within + (reserves - means) ** 2), 0.0))
    return errors / np.maximum(np.abs(means), 1e-9 * errors + 1e-300), within.sum(axis=1)


def _normal_scores(weights: Floats, ranks: Ints, correlation: Floats) -> Floats:
    """Standard normal z, shaped (members, lines), unrelated to the members' own variance.

    In order of their `ranks`, the members go round a circle in irrational steps, one for each
    line, which spreads them evenly. Each then stands for a slice of the normal of its own weight.
    """
    quantile = np.vectorize(NormalDist().inv_cdf)
    k = np.arange(1, len(correlation) + 1)
    steps = (k + np.sqrt(k**2 + 4)) / 2  # the golden ratio and its kin
    scores = quantile(np.clip(np.outer(ranks + 0.5, steps) % 1, _FARTHEST, 1 - _FARTHEST))
    left, _, right = np.linalg.svd(scores - scores.mean(axis=0), full_matrices=False)
    order = np.argsort(left @ right @ covariance_root(correlation).T, axis=0, kind="stable")
    middles = np.cumsum(weights[order], axis=0) - weights[order] / 2
    z = np.empty(order.shape)
    np.put_along_axis(z, order, quantile(np.clip(middles, _FARTHEST, 1 - _FARTHEST)), axis=0)
    z -= weights @ z
    return z / np.sqrt(np.maximum(weights @ z**2, 0.5))


def _into_incurred(predictive: Predictive, moved: Floats) -> Floats:
    """The change in a book's cumulative payments, as growth of its incurred claims."""
    future, alignment = predictive.future, predictive.assembly.alignment
    paid, incurred = future.rows
    steps = np.diff(moved[:, paid], prepend=0.0) * future.modelled[paid] * future.base[paid, None]
    on_book = np.zeros((len(moved), *alignment.timeline.diagonals.shape))
    (rows, columns), (own_rows, own_columns) = zip(alignment.rows, alignment.columns, strict=True)
    on_book[:, rows[:, None], columns] = steps[..., : columns.size]
    amounts = np.zeros_like(moved[:, incurred])
    amounts[..., : own_columns.size] = on_book.cumsum(axis=-1)[:, own_rows[:, None], own_columns]
    base = future.base[incurred, None]
    return amounts * future.modelled[incurred] / np.where(base > 0, base, np.inf)
