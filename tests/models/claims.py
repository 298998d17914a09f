"""Simulated claim payments, from a process that none of the models describes."""

import numpy as np
from scipy.special import gammainc

from tests.answering import as_it_is

GRAINS = {1: "year", 4: "quarter", 12: "month"}


def payments(rng, years, per_year=1, claims=2000, lag=2.0, drift=0.0):
    """Compound Poisson increments with gamma delays, and each origin's exposure.

    `drift` scales a trend and a walk in the speed of settlement, and a walk in prices. Every
    origin of a year stops at the same date, so that all grains have the same ultimate.
    """
    n = years * per_year
    i, j = np.indices((n, n))
    starts, ages = (np.arange(n) + 0.5) / per_year, (np.arange(n + 1) - 0.5) / per_year
    walks = np.cumsum(rng.normal(size=(2, 2 * n)), axis=1) / np.sqrt(per_year)
    speed = np.exp(0.03 * drift * (rng.normal() * (starts - starts.mean()) + walks[0, :n]))
    shares = np.diff(gammainc(1.5, np.outer(speed, np.maximum(ages, 0)) * 1.5 / lag))
    exposure = np.exp(0.05 * starts) / per_year
    frequency = claims * exposure * np.exp(0.1 * rng.normal(size=years)).repeat(per_year)
    amounts = rng.gamma(0.5 * rng.poisson(frequency[:, None] * shares), 2.0)
    return amounts * np.exp(0.04 * drift * walks[1][i + j]) * (j < n - i % per_year), exposure


def book(increments, exposure, per_year=1, origins=1, ages=1, ages_kept=None):
    """The triangle with so many origins and ages a year, and what it has still to pay."""
    n, tall, wide = len(increments), per_year // origins, per_year // ages
    i, j = np.indices((n, n))
    merged = np.zeros((n // tall, n // wide + per_year))
    np.add.at(merged, (i // tall, (j + i % tall) // wide), increments)
    full = merged.cumsum(axis=1)[:, : ages_kept or n // wide]
    i, j = np.indices(full.shape)
    triangle = as_it_is(
        np.where(i * tall + (j + 1) * wide <= n, full, np.nan),
        None if exposure is None else exposure.reshape(-1, tall).sum(axis=1),
        origin_grain=GRAINS[origins],
        development_grain=GRAINS[ages],
    )
    return triangle, full[:, -1].sum() - triangle.latest.sum()
