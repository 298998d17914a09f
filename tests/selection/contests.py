"""Simulated claims, with methods that are equally good on them and methods that are not."""

import numpy as np

import ssreserve as ssr
from ssreserve.fitting.describing import describe
from ssreserve.selection.track_record import rank_methods

LOSS_RATIO = 0.7


def shares(size):
    steps = np.exp(-3 * np.arange(size) / size)
    return steps / steps.sum()


def claims(rng, size=10, by_diagonal=0.0, by_origin=0.0, drift=0.0):
    """Each increment is its mean × (1 + errors), and every error is symmetric about 0."""
    i, j = np.indices((size, size))
    calendar = by_diagonal * rng.normal(size=2 * size) + drift * rng.normal(size=2 * size).cumsum()
    errors = (
        0.15 * rng.normal(size=i.shape) + calendar[i + j] + by_origin * rng.normal(size=size)[i]
    )
    cumulative = (1000 * LOSS_RATIO * shares(size) * (1 + errors)).cumsum(axis=1)
    return ssr.Triangle(np.where(i + j < size, cumulative, np.nan), np.full(size, 1000.0))


def either_side(size=10):
    """Priors that are 10% too high and 10% too low, on the true pattern: equal by symmetry."""
    true = {f"{12 * k}m": x for k, x in enumerate(shares(size).cumsum(), 1)}
    return {
        name: {"model": "bf", "loss_ratio": LOSS_RATIO * x, "pattern": true}
        for name, x in (("high", 1.1), ("low", 0.9))
    }


def with_wrong_prior(times):
    usual = {name: {} for name in ("chainladder", "capecod", "additive")}
    return usual | {"wrong": {"model": "bf", "loss_ratio": times * LOSS_RATIO}}


def found_worse(methods, count, seed, **noise):
    """For each of so many triangles, the methods that the ranking calls worse."""
    rng, found = np.random.default_rng(seed), []
    triangles = [claims(rng, **noise) for _ in range(count)]
    (spec,) = describe(triangles[0], "chainladder", {"methods": methods}).lines.values()
    candidates = {x.label: x for x in spec.selection.candidates if x.label in methods}
    for triangle in triangles:
        verdicts = rank_methods(triangle, candidates).summary().droplevel("side")["verdict"]
        assert len(verdicts) == len(methods)
        found.append(set(verdicts.index[verdicts.str.startswith("worse")]))
    return found
