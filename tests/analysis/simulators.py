"""Triangles drawn from each family's own equations, with faults that can be planted in them."""

import numpy as np

import ssreserve as ssr


def upper(full, name=""):
    i, j = np.indices(full.shape)
    return ssr.Triangle(np.where(i + j < len(full), full, np.nan), name=name)


def from_noise(noise, growth=0.0, name=""):
    """The log-linear law, with its decay spread over however many ages there are."""
    i, j = np.indices(noise.shape)
    pace = 10 / noise.shape[1]
    means = np.where(j, pace * 0.8 * 0.6 ** (pace * j), 9.0 + growth * i)
    sigmas = np.where(j, pace * 0.15 * np.exp(-0.25 * pace * j), 0.4)
    return upper(np.exp(np.cumsum(means + sigmas * noise, axis=1)), name)


def planted(rng, n, fault=None):
    """Unit noise with one named fault."""
    noise = rng.normal(size=(n, n))
    i, j = np.indices(noise.shape)
    later = j > 0
    match fault:
        case "outlier":
            noise[2, 2] = 8
        case "trend":
            noise += later * 3 * i / n
        case "accident":
            noise += later * rng.normal(size=(n, n)).cumsum(axis=0)
        case "calendar":
            noise += later * 3 * (i + j == n - 2)
        case "origin":
            noise += later * 3 * (i == 1)
        case "development":
            for k in range(2, n):
                noise[:, k] = -0.7 * noise[:, k - 1] + np.sqrt(0.51) * noise[:, k]
        case "first_development":
            noise[:, 1] = -0.9 * noise[:, 0] + np.sqrt(0.19) * noise[:, 1]
        case "spread_by_age":
            noise[:, 4] *= 5
        case "spread_by_volume":
            noise[:, 1:] *= np.exp(-0.7 * noise[:, :1])
        case "normality":
            noise = rng.exponential(size=(n, n)) - 1
    return noise


def mack_triangle(rng, n):
    """Lognormal ratios whose variance falls with the amount, on a growing book."""
    full, pace = np.zeros((n, n)), 10 / n
    full[:, 0] = 1000 * np.exp(0.3 * rng.normal(size=n) + 0.1 * pace * np.arange(n))
    for j in range(1, n):
        factor = 1 + pace * 1.5 * 0.6 ** (pace * j)
        spread = np.log1p((pace * 15 * 0.7 ** (pace * j) / factor) ** 2 / full[:, j - 1])
        noise = np.sqrt(spread) * rng.normal(size=n) - spread / 2
        full[:, j] = full[:, j - 1] * factor * np.exp(noise)
    return upper(full)


def odp_triangle(rng, n, dispersion=50.0):
    """Gamma increments, the late ones strongly skewed, on a growing book."""
    place = 10 * np.arange(n) / n
    levels = 3000 * np.exp(0.3 * rng.normal(size=n) + 0.1 * place)
    means = np.outer(levels, 0.65**place)
    return upper(rng.gamma(means / dispersion, dispersion).cumsum(axis=1))
