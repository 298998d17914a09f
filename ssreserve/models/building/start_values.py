"""Moment estimates of the hyperparameters, and other points to start a search from."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from ssreserve.arrays import Floats
from ssreserve.models.building.log_factors import SAME, LogFactors
from ssreserve.statespace.parameters import LARGEST_DEVIATION


@dataclass(frozen=True)
class StartValues:
    """Each σ_j, and the walks' steps in units of σ_j. Infinite steps mean no real estimate."""

    deviations: Floats
    accident: float = 0.0
    calendar: float = 0.0
    effects_off: bool = False


def find_start_values(
    factors: LogFactors, walks: Mapping[str, float | None], moments_only: bool
) -> list[StartValues]:
    """The points to search from. `walks` names the model's, each with its step if that is fixed."""
    model = factors, "accident" in walks, "calendar" in walks
    starts = [_moment_estimates(*model)] if moments_only else _candidates(*model)
    fixed = {walk: step for walk, step in walks.items() if step is not None}
    if not fixed:
        return starts
    # The σ_j must go with the steps that will be used.
    for k, start in enumerate(starts):
        steps = {"accident": start.accident, "calendar": start.calendar} | fixed
        starts[k] = replace(_with_steps(factors, **steps), effects_off=start.effects_off)
    return starts


def _candidates(factors: LogFactors, accident: bool, calendar: bool) -> list[StartValues]:
    """Near the moment estimates; with every effect off; and with each walk strong."""
    moments = _moment_estimates(factors, accident, calendar)
    starts = [moments, StartValues(factors.deviations, effects_off=True)]
    if accident or calendar:
        starts[0] = _with_steps(factors, min(moments.accident, 1.0), min(moments.calendar, 1.0))
    if calendar:
        starts.append(_with_steps(factors, 0.0, 1.5))
    if accident:
        starts += [_with_steps(factors, step, 0.0) for step in (1.5, LARGEST_DEVIATION)]
    return starts


def _moment_estimates(factors: LogFactors, accident: bool, calendar: bool) -> StartValues:
    """Differences down a column have variance σ²(2 + q) and lag-one correlation −1/(2 + q).

    q is the sum of the walks' squared steps. Differences on one diagonal share the calendar
    step alone, which splits q when there are both.
    """
    if not (accident or calendar):
        return StartValues(factors.deviations)
    scaled = np.diff(factors.delta, axis=0)[:, 1:] / _typical_difference(factors)[1:]
    products = scaled[1:] * scaled[:-1]
    pairs = (~np.isnan(products)).sum(axis=0)
    lag_one = np.nansum(products, axis=0)[pairs > 0] / pairs[pairs > 0]
    mean = float(lag_one.mean()) if lag_one.size else -0.5
    total = np.inf if mean >= 0 else max(-2 - 1 / mean, 0.0)
    stride = _stride(factors)
    if not (accident and calendar) or np.isinf(total):
        step = float(np.sqrt(total))
        return _with_steps(factors, step if accident else 0.0, step / stride if calendar else 0.0)
    shared = float(np.clip(_same_diagonal(factors, scaled) * (2 + total), 0, total))
    return _with_steps(factors, float(np.sqrt(total - shared)), float(np.sqrt(shared)) / stride)


def _with_steps(factors: LogFactors, accident: float, calendar: float) -> StartValues:
    """The σ_j that go with given steps."""
    total = min(accident**2 + (calendar * _stride(factors)) ** 2, LARGEST_DEVIATION**2)
    difference = _typical_difference(factors)
    deviations = np.where(np.isnan(difference), factors.deviations * np.sqrt(2), difference)
    deviations /= np.sqrt(2 + total)
    deviations[0] = factors.deviations[0]
    return StartValues(deviations, accident, calendar)


def adjacent_correlation(factors: LogFactors, j: int) -> float:
    """The sample correlation of δ_j with δ_j−1; NaN without three pairs that vary."""
    pairs = factors.delta[factors.seen[:, j - 1] & factors.seen[:, j], j - 1 : j + 1]
    if len(pairs) < 3 or pairs.std(axis=0).min() < SAME:
        return np.nan
    return float(np.asarray(np.corrcoef(pairs.T))[0, 1])


def _stride(factors: LogFactors) -> float:
    """The calendar walk's deviation from one origin to the next, in its steps."""
    timeline = factors.triangle.timeline
    return float(np.sqrt(timeline.origin_length / timeline.calendar_length))


def _typical_difference(factors: LogFactors) -> Floats:
    """The root mean square of differences down each column; NaN if there are none to speak of."""
    squares = np.diff(factors.delta, axis=0) ** 2
    counts = (~np.isnan(squares)).sum(axis=0)
    typical = np.sqrt(np.nansum(squares, axis=0) / np.maximum(counts, 1))
    return np.where(typical > SAME, typical, np.nan)


def _same_diagonal(factors: LogFactors, scaled: Floats) -> float:
    """The mean product of scaled differences that share a diagonal."""
    seen = ~np.isnan(scaled)
    diagonals, values = factors.triangle.timeline.diagonals[1:, 1:][seen], scaled[seen]
    counts, sums = np.bincount(diagonals), np.bincount(diagonals, values)
    return float((sums @ sums - values @ values) / max(counts @ (counts - 1), 1))
