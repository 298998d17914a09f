"""Joining lines that were forecast apart."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from ssreserve.arrays import Floats, Ints, covariance_root
from ssreserve.reserves.base import moments_of
from ssreserve.reserves.forecast import Forecast, status_of
from ssreserve.reserves.portfolio import Dependence, portfolio_periods
from ssreserve.reserves.projection import Block
from ssreserve.triangle.alignment import align

_PAIRING_DRAWS = 10_000
_HERMITE_TERMS = 4


def paired(lines: Sequence[Forecast], correlation: Floats) -> Dependence:
    """Lines that were forecast apart, joined by a normal copula of their total reserves.

    Each line keeps its own draws, which are put in the order of correlated normal scores Z. By
    Mehler's formula, sums X and Y of two lines whose scores have the correlation r then have
    Cov(X, Y) = Σ_k r^k E[X h_k(Z)] E[Y h_k(Z)], for the orthonormal Hermite polynomials h_k.
    """
    alignment, by_line = align([line.triangle for line in lines]), list(map(moments_of, lines))
    places, periods = portfolio_periods(alignment, [moments.periods for moments in by_line])
    count, origins = len(lines), len(alignment.timeline.origins)
    of_origins, of_periods = (np.zeros((count, _HERMITE_TERMS, n)) for n in (origins, len(periods)))
    for k in np.flatnonzero((correlation != np.eye(count)).any(axis=1)).tolist():
        of_origins[k][:, alignment.rows[k]], of_periods[k][:, places[k]] = _hermite_means(lines[k])
    powers = correlation[..., None] ** np.arange(1, _HERMITE_TERMS + 1)
    across = np.einsum("pqk,pki,qkj->pqij", powers, of_origins, of_origins)
    # The copula does not say which kind of error is shared, so each takes its part by its size.
    words = dict.fromkeys(word for moments in by_line for word in moments.shares)
    sizes = np.sqrt([[max(np.sum(x.shares.get(w, 0.0)), 0.0) for x in by_line] for w in words])
    parts = sizes[:, :, None] * sizes[:, None, :]
    parts[0, parts.sum(axis=0) == 0] = 1.0
    shares = dict(zip(words, across * (parts / parts.sum(axis=0))[..., None, None], strict=True))
    return Dependence(
        shares["process"],
        shares["estimation"],
        np.einsum("pqk,pkt,qkt->tpq", powers, of_periods, of_periods),
        partial(_paired_draws, tuple(lines), covariance_root(correlation)),
        shares.get("hyperparameter"),
        final=True,
    )


def _hermite_means(line: Forecast) -> tuple[Floats, Floats]:
    """E[X h_k(Z)] for each origin and for each period, shaped terms × origins or periods."""
    from scipy.special import eval_hermitenorm, factorial, ndtri

    sample = line.simulate(_PAIRING_DRAWS)
    totals = sample.by_origin[:, ~status_of(line).from_exposure].sum(axis=1)
    scores = ndtri((_ranks(totals) + 0.5) / _PAIRING_DRAWS)
    terms = np.arange(1, _HERMITE_TERMS + 1)[:, None]
    weights = eval_hermitenorm(terms, scores) / np.sqrt(factorial(terms)) / _PAIRING_DRAWS
    weights -= weights.mean(axis=1, keepdims=True)
    return weights @ sample.by_origin, weights @ sample.by_period


def _paired_draws(
    lines: Sequence[Forecast], root: Floats, rng: np.random.Generator, draws: int
) -> Iterator[tuple[int, Block]]:
    scores = root @ rng.standard_normal((len(lines), draws))
    for k, line in enumerate(lines):
        blocks, totals = [], np.zeros(draws)
        for _, (rows, columns, amounts) in moments_of(line).sampler(rng, draws):
            # `with_additions` draws the origins that are projected from exposure.
            if (own := ~status_of(line).from_exposure[rows]).any():
                blocks.append((rows[own], columns[own], amounts[own]))
                totals += blocks[-1][2].sum(axis=0)
        order = np.argsort(totals, kind="stable")[_ranks(scores[k])]
        yield from ((k, (rows, columns, amounts[:, order])) for rows, columns, amounts in blocks)


def _ranks(values: Floats) -> Ints:
    return np.argsort(np.argsort(values, kind="stable"))
