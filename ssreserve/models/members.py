"""Weighted sets of hyperparameters: one for a point estimate, many for a posterior."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from ssreserve.arrays import Floats, Ints
from ssreserve.statespace.parameters import Values

_NUMBERS_PER_PASS = 1_500_000
_SMALLEST_BATCH = 8  # below this, one system at a time is quicker, as it can be sparse


@dataclass(frozen=True, eq=False)
class Tempering:
    """For each member, δ becomes stretch·δ + shift: by origin, and on the horizon's grid."""

    stretch: Floats
    shift: Floats

    def __getitem__(self, members: slice | int) -> "Tempering":
        return Tempering(self.stretch[members], self.shift[members])


@dataclass(frozen=True, eq=False)
class Chunk:
    values: Values
    batch: tuple[int, ...]
    tempering: Tempering | None


@dataclass(frozen=True, eq=False)
class Members:
    values: Values
    weights: Floats
    integrated: bool = False  # they differ because the hyperparameters are in doubt
    tempering: Tempering | None = None

    @classmethod
    def single(cls, params: Mapping[str, float]) -> "Members":
        return cls({name: np.array([value]) for name, value in params.items()}, np.ones(1))

    def chunks(self, footprint: int) -> Iterator[Chunk]:
        count, size = self.weights.size, _NUMBERS_PER_PASS // footprint
        batched = min(count, size) >= _SMALLEST_BATCH
        for first in range(0, count, size if batched else 1):
            own: slice | int = slice(first, first + size) if batched else first
            values = {name: np.asarray(value[own]) for name, value in self.values.items()}
            yield Chunk(values, np.shape(self.weights[own]), self.tempering and self.tempering[own])

    def average(self, values: Floats) -> Floats:
        return np.tensordot(self.weights, values, 1)

    def spread(self, values: Floats) -> Floats:
        """The covariance over the members, of vectors along the last axis."""
        centred = np.moveaxis(values - self.average(values), 0, -1)
        return (centred * self.weights) @ centred.mT

    def representatives(self, count: int, key: Floats) -> Ints:
        """Members at evenly spaced quantiles of `key`, to stand for all with equal weights."""
        order = np.argsort(key, kind="stable")
        places = np.searchsorted(np.cumsum(self.weights[order]), (np.arange(count) + 0.5) / count)
        return order[np.minimum(places, order.size - 1)]
