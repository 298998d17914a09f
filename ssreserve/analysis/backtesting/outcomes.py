"""What followed one past valuation, scored against the forecast that was made then."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ssreserve.arrays import Floats
from ssreserve.errors import too_little_data
from ssreserve.reserves.base import moments_of, require_finite
from ssreserve.reserves.draws import add_rows, chunks, default_draws, require_draws
from ssreserve.reserves.forecast import Forecast
from ssreserve.reserves.portfolio import PortfolioForecast
from ssreserve.reserves.window import Window

HORIZONS = ("next", "to_date")
TOTAL = "total"
_ROUNDING = 1e-10  # of the amounts that an outcome is the difference of
_MOST_DRAWS = 10_000


def require_range(forecast: Forecast | PortfolioForecast) -> None:
    """Scored as if it were certain, a forecast without a range would always be outside it."""
    if not moments_of(forecast).has_range:
        raise too_little_data(
            "The forecast has no range to score, as the model that gives one cannot fit the data.",
            "Choose a later valuation.",
            code="no_range_to_score",
        )


def draw_count(forecast: Forecast | PortfolioForecast) -> int:
    """10,000 draws, falling to 2,000 for large triangles."""
    return min(default_draws(moments_of(forecast).cells) // 5, _MOST_DRAWS)


def simulated(
    forecast: Forecast | PortfolioForecast,
    windows: Sequence[Sequence[Window]],
    draws: int,
    seed: int,
) -> list[Floats]:
    """For each line, joint draws of its windows, shaped (windows, origins, draws)."""
    shapes = [(len(line), line[0].actual.size) for line in windows]
    require_draws(draws, seed, sum(a * b for a, b in shapes))
    sums, sampler = [np.zeros((*shape, draws)) for shape in shapes], moments_of(forecast).sampler
    for span, rng in chunks(draws, seed, moments_of(forecast).cells):
        for line, (rows, columns, amounts) in sampler(rng, span.stop - span.start):
            for total, one in zip(sums[line], windows[line], strict=True):
                if (inside := one.cells[rows, columns]).any():
                    add_rows(total[:, span], rows[inside], amounts[inside])
    require_finite(forecast.model, *sums)
    return sums


def scored_rows(
    labels: Sequence[str],
    windows: Sequence[Window],
    draws: Sequence[Floats],
    levels: Sequence[float],
) -> Iterator[dict[Any, Any]]:
    """A row for each scored origin that has a label, then for the total of all the windows."""
    scored = np.concatenate([one.scored for one in windows])
    left = {"not_scored": sum(float(one.not_scored.sum()) for one in windows)}
    if not scored.any():
        reason = "No cell that was forecast in this time is known."
        yield {"origin": TOTAL, **left, "status": "nothing to score", "reason": reason}
        return

    def with_total(parts: Sequence[Floats]) -> Floats:
        by_origin = np.concatenate(parts)[scored]
        total = by_origin.sum(axis=0, keepdims=True)
        return np.concatenate([by_origin, total]) if labels else total

    actual, expected, size = (
        with_total([getattr(one, name) for one in windows])
        for name in ("actual", "expected", "size")
    )
    sample, rounding = with_total(draws), _ROUNDING * size
    # A forecast without spread that comes true says nothing about the ranges.
    certain = np.abs(sample - actual[:, None]).max(axis=1) <= rounding
    figures: dict[Any, Floats] = {
        "actual": actual,
        "expected": expected,
        "sd": sample.std(axis=1),
        **dict(zip(levels, np.quantile(sample, levels, axis=1), strict=True)),
        "percentile": np.where(certain, np.nan, percentile(sample, actual, rounding)),
        "crps": crps(sample, actual),
    }
    origins = [label for label, on in zip(labels, scored, strict=False) if on]
    for k, origin in enumerate([*origins, TOTAL]):
        row: dict[Any, Any] = {"origin": origin, **{name: x[k] for name, x in figures.items()}}
        row["status"] = "certain" if certain[k] else "ok"
        row["reason"] = "Forecast without spread, and came true." if certain[k] else ""
        yield row | (left if k == len(origins) else {})


def crps(draws: ArrayLike, outcome: ArrayLike) -> Floats:
    """The continuous ranked probability score, E|X − y| − E|X − X'| / 2, in units of the amounts.

    Lower is better. Pairs of distinct draws are averaged, so their number brings no bias.
    `draws` has shape (..., n), and `outcome` and the result (...).
    """
    errors = np.sort(np.asarray(draws, dtype=float) - np.asarray(outcome)[..., None], axis=-1)
    n = errors.shape[-1]
    weights = (2 * np.arange(n) - n + 1) / (n * max(n - 1, 1))
    return np.maximum(np.abs(errors).mean(axis=-1) - errors @ weights, 0.0)


def percentile(draws: ArrayLike, outcome: ArrayLike, tolerance: ArrayLike = 0.0) -> Floats:
    """The share of draws below the outcome, from 0 to 1. Those within `tolerance` count half."""
    errors = np.asarray(draws, dtype=float) - np.asarray(outcome)[..., None]
    margin = np.asarray(tolerance, dtype=float)[..., None]
    return ((errors < -margin).mean(axis=-1) + (errors <= margin).mean(axis=-1)) / 2


def coverage(percentiles: ArrayLike, probability: float) -> float:
    """The share of outcomes inside the central interval that has this probability."""
    distance = np.abs(np.asarray(percentiles, dtype=float) - 0.5)
    return float(np.mean(distance <= probability / 2 + 1e-12))


def ks_distance(percentiles: ArrayLike) -> float:
    """Kolmogorov and Smirnov's distance of the percentiles from uniform, from 0 to 1."""
    ordered = np.sort(np.asarray(percentiles, dtype=float), axis=None)
    steps = np.arange(ordered.size + 1) / ordered.size
    return float(np.maximum(steps[1:] - ordered, ordered - steps[:-1]).max())


def pp_points(percentiles: ArrayLike) -> tuple[Floats, Floats]:
    """Where uniform percentiles would lie on average, and where these do, in rising order."""
    ordered = np.sort(np.asarray(percentiles, dtype=float), axis=None)
    return np.arange(1, ordered.size + 1) / (ordered.size + 1.0), ordered
