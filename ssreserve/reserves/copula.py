"""Joining lines that were forecast apart, by a normal copula of their total reserves.

Each line keeps its own draws, which are put in the order of correlated normal scores Z. By
Mehler's formula, sums X and Y of two lines whose scores have the correlation r then have

    Cov(X, Y) = Σ_k r^k E[X h_k(Z)] E[Y h_k(Z)],

for the orthonormal Hermite polynomials h_k.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ssreserve.arrays import Floats, Mask, covariance_root, in_order_of, ranks
from ssreserve.reserves.base import moments_of
from ssreserve.reserves.dependence import Between, Dependence, layout_of
from ssreserve.reserves.forecast import Forecast, status_of
from ssreserve.reserves.layout import Layout
from ssreserve.reserves.projection import Block, Pairing

_PAIRING_DRAWS = 10_000
_HERMITE_TERMS = 4
# E[X h_k(Z)] for each of a line's origins, and for each of its periods: terms × those.
HermiteMeans = tuple[Floats, Floats]


@dataclass(frozen=True, eq=False)
class Copula:
    """`means` are each line's `hermite_means`, or None where no other line moves with it."""

    correlation: Floats
    means: Sequence[HermiteMeans | None]

    def between(self, lines: Sequence[Forecast], layout: Layout) -> Between:
        weights, powers, of_origins, of_periods = self._terms(lines, layout)
        totals = of_origins.sum(axis=2)
        pairing = self.pairing(lines, layout.names)
        whole = [np.ones(len(line.triangle.origins), dtype=bool) for line in lines]
        return Between(
            {
                word: np.einsum("pqk,pki,qkj->ij", x, of_origins, of_origins, optimize=True)
                for word, x in weights.items()
            },
            {word: np.einsum("pqk,pk,qk->pq", x, totals, totals) for word, x in weights.items()},
            np.einsum("pqk,pkt,qkt->t", powers, of_periods, of_periods),
            partial(_paired_cells, pairing, whole),
            pairing,
        )

    def plus_case(self, lines: Sequence[Forecast]) -> "Copula":
        """A certain amount moves no score, but may bring a period for tails."""
        means = [
            x and (x[0], np.pad(x[1], ((0, 0), (0, int("tail" not in moments_of(line).periods)))))
            for x, line in zip(self.means, lines, strict=True)
        ]
        return replace(self, means=means)

    def pairing(self, lines: Sequence[Forecast], names: Sequence[str]) -> Pairing:
        """The lines take their scores by size, so the order that they come in changes no draw."""
        own = [moments_of(line) for line in lines]
        order = sorted(range(len(own)), key=lambda k: (own[k].latest.sum(), names[k]))
        return Pairing(own, order, covariance_root(self.correlation[np.ix_(order, order)]))

    def _terms(
        self, lines: Sequence[Forecast], layout: Layout
    ) -> tuple[dict[str, Floats], Floats, Floats, Floats]:
        """The r^k between lines, for each kind of error and in all; and the means, laid out."""
        sizes = len(layout.timeline.origins), len(layout.periods)
        of_origins, of_periods = (np.zeros((len(lines), _HERMITE_TERMS, n)) for n in sizes)
        for k, means in enumerate(self.means):
            if means is not None:
                of_origins[k] = layout.on_origins(k, means[0])
                of_periods[k] = layout.on_periods(k, means[1])
        apart = self.correlation - np.eye(len(lines))
        powers = apart[..., None] ** np.arange(1, _HERMITE_TERMS + 1)
        # The copula does not say which kind of error is shared, so each takes its part by its size.
        shares = [moments_of(line).shares for line in lines]
        words = dict.fromkeys(word for one in shares for word in one)
        errors = np.sqrt([[max(np.sum(x.get(word, 0.0)), 0.0) for x in shares] for word in words])
        parts = errors[:, :, None] * errors[:, None, :]
        parts[0, parts.sum(axis=0) == 0] = 1.0
        weights = dict(zip(words, powers * (parts / parts.sum(axis=0))[..., None], strict=True))
        return weights, powers, of_origins, of_periods


def hermite_means(line: Forecast, counted: Mask | slice = slice(None)) -> HermiteMeans | None:
    """Z is the normal score of the sum of the `counted` origins. With no range there are none."""
    from scipy.special import eval_hermitenorm, factorial, ndtri

    if not moments_of(line).has_range:
        return None
    sample = line.simulate(_PAIRING_DRAWS)
    scores = ndtri((ranks(sample.by_origin[:, counted].sum(axis=1)) + 0.5) / _PAIRING_DRAWS)
    terms = np.arange(1, _HERMITE_TERMS + 1)[:, None]
    weights = eval_hermitenorm(terms, scores) / np.sqrt(factorial(terms)) / _PAIRING_DRAWS
    weights -= weights.mean(axis=1, keepdims=True)
    return weights @ sample.by_origin, weights @ sample.by_period


def earlier_copula(lines: Sequence[Forecast], correlation: Floats) -> Dependence:
    """As reviews of 0.3.0 and before were signed.

    The lines share one stream of random numbers, in their given order, and origins that are
    projected from exposure move with no other line.
    """
    counted = [~status_of(line).from_exposure for line in lines]
    is_paired = (correlation != np.eye(len(lines))).any(axis=1)
    trios = zip(lines, counted, is_paired, strict=True)
    means = [hermite_means(line, rows) if wanted else None for line, rows, wanted in trios]
    copula = Copula(correlation, means)
    weights, powers, of_origins, of_periods = copula._terms(lines, layout_of(lines))
    shares = {
        word: np.einsum("pqk,pki,qkj->pqij", x, of_origins, of_origins)
        for word, x in weights.items()
    }
    return Dependence(
        shares["process"],
        shares["estimation"],
        np.einsum("pqk,pkt,qkt->tpq", powers, of_periods, of_periods),
        partial(_paired_cells, in_given_order(lines, correlation), counted),
        shares.get("hyperparameter"),
        final=True,
    )


def in_given_order(lines: Sequence[Forecast], correlation: Floats) -> Pairing:
    return Pairing(list(map(moments_of, lines)), range(len(lines)), covariance_root(correlation))


def _paired_cells(
    pairing: Pairing, counted: Sequence[Mask], rng: np.random.Generator, draws: int
) -> Iterator[tuple[int, Block]]:
    for k, scores in pairing.scores(rng, draws):
        blocks, totals = [], np.zeros(draws)
        for _, (rows, columns, amounts) in pairing.lines[k].sampler(rng, draws):
            if (own := counted[k][rows]).any():
                blocks.append((rows[own], columns[own], amounts[own]))
                totals += blocks[-1][2].sum(axis=0)
        order = in_order_of(scores, totals)
        yield from ((k, (rows, columns, amounts[:, order])) for rows, columns, amounts in blocks)
