"""Figures estimated from independent draws, each with its Monte Carlo standard error."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ssreserve.arrays import Floats
from ssreserve.notes import Note, warning

FEWEST_DRAWS = 100
_FEWEST_BEYOND = 25


class MonteCarloEstimate(NamedTuple):
    value: Floats
    error: Floats


def sample_quantiles(draws: Floats, levels: ArrayLike) -> Floats:
    """The figures of `np.quantile`, which takes longer to pick out a few than this does to sort."""
    ordered = np.sort(draws)
    shares, places = np.modf(np.multiply(levels, draws.size - 1))
    low, high = (ordered.take(places.astype(np.intp) + k, mode="clip") for k in (0, 1))
    values = np.where(shares < 0.5, low + (high - low) * shares, high - (high - low) * (1 - shares))
    return values * np.nan if np.isnan(ordered[-1]) else values


def quantiles(draws: Floats, levels: Sequence[float]) -> MonteCarloEstimate:
    """The error is that of the share of draws below, √(p(1 − p)/n), times the local slope."""
    p = np.array(levels, dtype=float)
    spread = np.sqrt(p * (1 - p) / draws.size)
    low, high = np.maximum(p - 2 * spread, 0), np.minimum(p + 2 * spread, 1)
    below, value, above = sample_quantiles(draws, [low, p, high])
    return MonteCarloEstimate(value, spread * (above - below) / (high - low))


def benefit_error(parts: Floats, total: Floats, level: float) -> float:
    """The error of the parts' quantiles, added up, less the total's. They share their draws."""
    pull = np.zeros(total.size)
    for sign, draws in ((-1, total), *((1, part) for part in parts.T)):
        (value,), (error,) = quantiles(draws, [level])
        pull += sign * error * (draws > value)
    return float(pull.std() / np.sqrt(level * (1 - level)))


def tail_means(
    total: Floats, parts: Floats, level: float, at_quantile: Floats
) -> MonteCarloEstimate:
    """The mean of each column of `parts` over the worst 1 − level of the total's draws.

    `at_quantile` is their mean at the edge of that tail. Draws that tie there share its weight.
    """
    size = (1 - level) * total.size
    edge = np.sort(total)[-int(np.ceil(size))]
    inside = total >= edge
    beyond = total[inside] > edge
    weights = np.where(beyond, 1.0, (size - beyond.sum()) / (~beyond).sum())
    excess = weights[:, None] * (parts[inside] - at_quantile)
    variance = (excess**2).sum(axis=0) - excess.sum(axis=0) ** 2 / total.size
    return MonteCarloEstimate(
        weights @ parts[inside] / size, np.sqrt(np.maximum(variance, 0.0)) / size
    )


class Contributions(NamedTuple):
    """Each part's mean given that the total is at its quantile."""

    value: Floats
    noise: Floats  # its variance, were the quantile known
    slope: Floats  # how it moves with the quantile


def contributions(total: Floats, parts: Floats, level: float) -> Contributions:
    """Straight lines through the draws near the quantile. They add up, as the parts do."""
    half = max(0.5 * min(level, 1 - level, 0.1), 10 / total.size)
    low, centre, high = np.quantile(total, [max(level - half, 0), level, min(level + half, 1)])
    near = (total >= low) & (total <= high)
    x, y = total[near] - total[near].mean(), parts[near] - parts[near].mean(axis=0)
    rates = x / (x @ x) if high > low and x @ x > 0 else np.zeros_like(x)
    slope = rates @ y
    weights = 1 / x.size + (centre - total[near].mean()) * rates
    residuals = y - np.outer(x, slope)
    return Contributions(weights @ parts[near], weights**2 @ residuals**2, slope)


def deviation(draws: Floats) -> tuple[float, float]:
    value = float(draws.std())
    if value == 0:
        return 0.0, 0.0
    squares = ((draws - draws.mean()) / value) ** 2
    return value, value * float(squares.std() / (2 * np.sqrt(draws.size)))


def share_below(draws: Floats, amount: float) -> tuple[float, float]:
    """The error is kept from vanishing where no draw lies on one side."""
    count = int((draws <= amount).sum())
    inner = (count + 1) / (draws.size + 2)
    return count / draws.size, float(np.sqrt(inner * (1 - inner) / draws.size))


def thin_tail_notes(draws: int, levels: Sequence[float]) -> list[Note]:
    level = min(levels, key=lambda p: min(p, 1 - p), default=0.5)
    share = round(min(level, 1 - level), 15)
    if share * draws >= _FEWEST_BEYOND:
        return []
    return [
        warning(
            f"Fewer than {_FEWEST_BEYOND} of the {draws:,} draws lie beyond the level {level:g}, "
            "so its figures and their Monte Carlo errors are rough. Ask for more draws.",
            code="few_draws_beyond_level",
        )
    ]


def largest_share(draws: Floats) -> float:
    """How much of the variance comes from one draw."""
    if np.ptp(draws) <= 1e-12 * np.abs(draws).max():
        return 0.0
    squares = ((draws - draws.mean()) / np.ptp(draws)) ** 2
    return float(squares.max() / squares.sum())
