"""Scores of forecasts, given as draws, against outcomes. Draws lie along the last axis."""

import numpy as np
from numpy.typing import ArrayLike

from ssreserve.arrays import Floats


def crps(draws: ArrayLike, outcome: ArrayLike) -> Floats:
    """The continuous ranked probability score, E|X − y| − E|X − X'| / 2, in units of the amounts.

    Lower is better. Pairs of distinct draws are averaged, so their number brings no bias.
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
