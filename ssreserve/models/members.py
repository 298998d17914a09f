"""Weighted sets of hyperparameters: one for a point estimate, many for a posterior."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from ssreserve.arrays import Floats, Ints
from ssreserve.statespace.parameters import Values


@dataclass(frozen=True, eq=False)
class Tempering:
    """For each member, δ becomes stretch·δ + shift: by origin, and on the horizon's grid."""

    stretch: Floats
    shift: Floats

    def __getitem__(self, members: slice) -> "Tempering":
        return Tempering(self.stretch[members], self.shift[members])


@dataclass(frozen=True, eq=False)
class Chunk:
    """Some members, as one batch."""

    span: slice
    values: Values
    tempering: Tempering | None

    @property
    def batch(self) -> tuple[int]:
        return (self.span.stop - self.span.start,)


@dataclass(frozen=True, eq=False)
class Members:
    values: Values
    weights: Floats
    integrated: bool = False  # they differ because the hyperparameters are in doubt
    tempering: Tempering | None = None

    @classmethod
    def single(cls, params: Mapping[str, float]) -> "Members":
        return cls({name: np.array([value]) for name, value in params.items()}, np.ones(1))

    def chunks(self, size: int) -> Iterator[Chunk]:
        """In batches of `size`, or one at a time if that is 0."""
        count, size = self.weights.size, max(size, 1)
        for first in range(0, count, size):
            own = slice(first, min(first + size, count))
            values = {name: value[own] for name, value in self.values.items()}
            yield Chunk(own, values, self.tempering and self.tempering[own])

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
