"""Correlations between one origin's future cumulatives, given its latest value.

`factors` are those still ahead of the origin, so row m of a result is the cumulative after
m + 1 more steps. Parameters are taken as known. A cumulative that cannot vary is reported as
uncorrelated with the others. A factor below 1 takes its ODP variance from the absolute mean.
"""

import numpy as np
from numpy.typing import ArrayLike

from ssreserve.arrays import Floats, correlation_of, frozen
from ssreserve.errors import bad_value, is_number, require_count, require_number
from ssreserve.reserves.draws import DEFAULT_SEED, chunks
from ssreserve.wording import phrase

DEFAULT_DRAWS = 200_000
_LARGEST_POISSON_MEAN = 1e15


def mack_correlation(factors: ArrayLike, sigmas: ArrayLike) -> Floats:
    """Future correlations under Mack's model.

    After the cumulative X, the next has mean f·X and variance σ²·X.

    Parameters
    ----------
    factors : array_like, shape (steps,)
        The development factors f that are still ahead of the origin.
    sigmas : float or array_like of shape (steps,)
        Mack's σ at each step.

    Returns
    -------
    numpy.ndarray, shape (steps, steps)
        Correlations between the origin's cumulatives after each step.

    Examples
    --------
    >>> from ssreserve.chainladder import mack_correlation
    >>> round(float(mack_correlation([2.0, 1.5], 1.0)[0, 1]), 3)
    0.728
    """
    f = _factors(factors)
    return _chain(f, _by_step("sigmas", sigmas, f) ** 2 * _reached(f))


def odp_mack_correlation(factors: ArrayLike, dispersion: ArrayLike = 1.0) -> Floats:
    """Future correlations under the ODP Mack model: Mack's, with σ² = φ·(f − 1).

    Parameters
    ----------
    factors : array_like, shape (steps,)
        The development factors f that are still ahead of the origin.
    dispersion : float or array_like of shape (steps,), default 1
        φ: an increment's variance over its mean.

    Returns
    -------
    numpy.ndarray, shape (steps, steps)
        Correlations between the origin's cumulatives after each step.

    Examples
    --------
    >>> from ssreserve.chainladder import odp_mack_correlation
    >>> round(float(odp_mack_correlation([2.0, 1.5])[0, 1]), 3)
    0.832
    """
    f = _factors(factors)
    return _chain(f, _odp_variances(f, dispersion))


def cross_classified_correlation(factors: ArrayLike, dispersion: ArrayLike = 1.0) -> Floats:
    """Future correlations under the cross-classified ODP model whose shares imply the factors.

    Increments are independent, so for X before X′ the correlation is √(Var X / Var X′).

    Parameters
    ----------
    factors : array_like, shape (steps,)
        The development factors f that are still ahead of the origin.
    dispersion : float or array_like of shape (steps,), default 1
        φ: an increment's variance over its mean.

    Returns
    -------
    numpy.ndarray, shape (steps, steps)
        Correlations between the origin's cumulatives after each step.

    Examples
    --------
    >>> from ssreserve.chainladder import cross_classified_correlation
    >>> round(float(cross_classified_correlation([2.0, 1.5])[0, 1]), 3)
    0.707
    """
    f = _factors(factors)
    return _chain(np.ones_like(f), _odp_variances(f, dispersion))


def semi_recursive_correlation(
    factors: ArrayLike,
    dispersion: ArrayLike = 1.0,
    *,
    recursion: float,
    latest: float,
    expected: float,
    draws: int = DEFAULT_DRAWS,
    seed: int = DEFAULT_SEED,
) -> Floats:
    """Future correlations under the semi-recursive model, which has no closed form.

    After the cumulative X, where E was expected, the increment has mean (f − 1)·X^λ·E^(1 − λ).
    It is simulated as φ times a Poisson count.

    Parameters
    ----------
    factors : array_like, shape (steps,)
        The development factors f that are still ahead of the origin.
    dispersion : float or array_like of shape (steps,), default 1
        φ: an increment's variance over its mean.
    recursion : float
        λ, from 0 (cross-classified) to 1 (ODP Mack).
    latest : float
        The origin's cumulative amount now.
    expected : float
        The amount that its level implies for now.
    draws : int, optional
        How many outcomes to draw.
    seed : int, optional
        The same seed gives the same draws.

    Returns
    -------
    numpy.ndarray, shape (steps, steps)
        Correlations between the origin's cumulatives after each step.

    Examples
    --------
    >>> from ssreserve.chainladder import semi_recursive_correlation
    >>> found = semi_recursive_correlation([2.0, 1.5], recursion=0.5, latest=100, expected=100)
    >>> round(float(found[0, 1]), 2)
    0.78
    """
    f = _factors(factors)
    phi = _by_step("dispersion", dispersion, f)
    require_number("recursion", recursion, 0, 1)
    require_count("draws", draws, 2)
    require_count("seed", seed, 0)
    for option, value in (("latest", latest), ("expected", expected)):
        if not is_number(value) or not 0 < value < np.inf:
            raise bad_value(phrase("{} is {!r}.", option, value), "Give a positive amount.")
    path = expected * _reached(f)
    sums, products = np.zeros(len(f)), np.zeros((len(f), len(f)))
    centre = None
    for span, rng in chunks(draws, seed, len(f)):
        amounts = np.empty((len(f), span.stop - span.start))
        reached = np.full(amounts.shape[1], float(latest))
        for j in range(len(f)):
            means = (np.maximum(reached, 0.0) / path[j]) ** recursion * path[j] * (f[j] - 1)
            amounts[j] = reached = reached + _scaled_poisson(rng, means, phi[j])
        # Measured from the first draw, a constant is exactly zero and nothing large cancels.
        centre = amounts[:, :1].copy() if centre is None else centre
        amounts -= centre
        sums += amounts.sum(axis=1)
        products += amounts @ amounts.T
    return frozen(correlation_of(products - np.outer(sums, sums) / draws))


def _chain(slopes: Floats, noise: Floats) -> Floats:
    """Correlations of X_m = slope_m·X_(m−1) + an uncorrelated term with variance noise_m."""
    covariance = np.zeros((len(slopes) + 1, len(slopes) + 1))
    for m, (slope, added) in enumerate(zip(slopes, noise, strict=True), start=1):
        covariance[m, :m] = covariance[:m, m] = slope * covariance[m - 1, :m]
        covariance[m, m] = slope**2 * covariance[m - 1, m - 1] + added
    return frozen(correlation_of(covariance[1:, 1:]))


def _reached(f: Floats) -> Floats:
    """The expected cumulative before each step, from a start of 1."""
    return np.cumprod(np.append(1.0, f[:-1]))


def _odp_variances(f: Floats, dispersion: ArrayLike) -> Floats:
    return _by_step("dispersion", dispersion, f) * np.abs(f - 1) * _reached(f)


def _scaled_poisson(rng: np.random.Generator, means: Floats, dispersion: float) -> Floats:
    if np.abs(means).max() >= _LARGEST_POISSON_MEAN * dispersion:
        return rng.normal(means, np.sqrt(dispersion * np.abs(means)))
    return np.copysign(dispersion * rng.poisson(np.abs(means) / dispersion), means)


def _numbers(values: ArrayLike) -> Floats:
    try:
        return np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        return np.array(np.nan)


def _factors(factors: ArrayLike) -> Floats:
    f = _numbers(factors)
    if f.ndim != 1 or not f.size or not (np.isfinite(f) & (f > 0)).all():
        raise bad_value(
            "The factors are not a list of positive numbers.",
            "Give one for each step ahead of the origin.",
        )
    return f


def _by_step(option: str, values: ArrayLike, f: Floats) -> Floats:
    given = _numbers(values)
    if given.shape not in ((), f.shape) or not (np.isfinite(given) & (given >= 0)).all():
        raise bad_value(
            f"The values of {option} do not match the {len(f)} factors, or one is negative.",
            "Give one number, or one for each factor.",
        )
    return np.broadcast_to(given, f.shape)
