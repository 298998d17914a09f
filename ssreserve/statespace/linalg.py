"""The linear algebra that NumPy lacks: singular whitening, scattered sums, sparse products."""

from contextlib import suppress
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ssreserve.arrays import Floats, Ints, Mask

# A variance counts as zero below this share of the terms that it was computed from.
NEGLIGIBLE = 1e-11
_SMALL = 32  # up to this size, SciPy is not worth importing
_DENSE_SIZE = 4_000  # up to this many cells, a dense product is quicker than SciPy's overhead
_FEW_COLUMNS = 40  # for each member: below this, one pass over them all is quicker


@dataclass(frozen=True)
class Whitening:
    """With F = L D L' and L unit lower triangular, `matrix` is D^(−1/2) L⁻¹.

    A variable that those before it determine is `exact`: its row of `matrix` is zero, its
    variance is left out of `log_determinant`, and its row of `eliminator`, L⁻¹, is the
    combination that does not vary. Both are None when no variable is exact.
    """

    matrix: Floats
    log_determinant: Floats
    exact: Mask | None = None
    eliminator: Floats | None = None


def whiten(covariance: Floats, magnitude: Floats) -> Whitening:
    """Factor a batch of covariances. `magnitude` is each variance before any cancellation."""
    variance = covariance.diagonal(0, -2, -1)
    floor = NEGLIGIBLE * magnitude
    if (variance > floor).all():
        scale = 1 / np.sqrt(variance)
        if not covariance[..., -1:, :-1].any() and np.count_nonzero(covariance) == variance.size:
            identity = np.eye(variance.shape[-1])
            return Whitening(identity * scale[..., None], np.log(variance).sum(axis=-1))
        with suppress(np.linalg.LinAlgError):
            root = np.linalg.cholesky(covariance * scale[..., None] * scale[..., None, :])
            pivots = root.diagonal(0, -2, -1) ** 2 * variance
            if (pivots > floor).all():
                matrix = invert_lower(np.asarray(root, dtype=float)) * scale[..., None, :]
                return Whitening(matrix, np.log(pivots).sum(axis=-1))
    return _eliminate(covariance, floor)


def invert_lower(root: Floats) -> Floats:
    """NumPy has only a general inverse, which is slow on large matrices. `root` may be spoilt."""
    if root.shape[-1] > _SMALL:
        from scipy.linalg.lapack import dtrtri

        for member in np.ndindex(root.shape[:-2]):
            root[member] = dtrtri(root[member].T, overwrite_c=True)[0].T
        return root
    return np.asarray(np.linalg.inv(root), dtype=float)


def _eliminate(covariance: Floats, floor: Floats) -> Whitening:
    """Gaussian elimination in the given order, stepping over zero pivots."""
    work = covariance.copy()
    eliminator = np.broadcast_to(np.eye(work.shape[-1]), work.shape).copy()
    for i in range(work.shape[-1]):
        pivot = work[..., i, i, None]
        usable = pivot > floor[..., i, None]
        factor = np.where(usable, work[..., i + 1 :, i], 0.0) / np.where(usable, pivot, 1.0)
        work[..., i + 1 :, :] -= factor[..., None] * work[..., i, None, :]
        eliminator[..., i + 1 :, :] -= factor[..., None] * eliminator[..., i, None, :]
    pivots = work.diagonal(0, -2, -1)
    exact = ~(pivots > floor)
    pivots = np.where(exact, 1.0, pivots)
    matrix = np.where(exact[..., None], 0.0, eliminator / np.sqrt(pivots)[..., None])
    return Whitening(matrix, np.log(pivots).sum(axis=-1), exact, eliminator)


@dataclass(frozen=True, eq=False)
class ScatterSum:
    """A sparse 0/1 matrix: output k adds the inputs `picks[starts[k]:starts[k + 1]]`."""

    picks: Ints
    starts: Ints

    @classmethod
    def of(cls, outputs: Ints, inputs: Ints) -> "ScatterSum":
        order = np.argsort(outputs, kind="stable")
        return cls(inputs[order], np.flatnonzero(np.diff(outputs[order], prepend=-1)))

    def __call__(self, inputs: Floats) -> Floats:
        picked = inputs.take(self.picks, axis=-1)
        if self.starts.size == self.picks.size:
            return picked
        return np.add.reduceat(picked, self.starts, axis=-1)


class Pattern:
    """Where the matrix's entries lie, and which of a system's values each one is."""

    def __init__(self, rows: Ints, columns: Ints, entries: Ints, shape: tuple[int, int]) -> None:
        order = np.lexsort((columns, rows))
        self._columns, self._entries, self._shape = columns[order], entries[order], shape
        self._row_starts = np.searchsorted(rows[order], np.arange(shape[0] + 1))

    @staticmethod
    def pays(shape: tuple[int, int], entries: int) -> bool:
        return shape[0] * shape[1] > max(_DENSE_SIZE, 10 * entries)

    def times(self, values: Floats, inputs: Floats) -> Floats:
        """One member's matrix times `inputs`."""
        matrix = copy(self._matrix)  # far quicker than a new one, and safe between threads
        matrix.data = values[self._entries]
        return matrix @ inputs

    def times_in_turn(self, values: Floats, counts: Ints, inputs: Floats) -> Floats:
        """Each member's matrix times its own `counts` columns of `inputs`."""
        if counts.mean() >= _FEW_COLUMNS:
            parts = np.split(inputs, np.cumsum(counts)[:-1], axis=1)
            return np.concatenate(list(map(self.times, values, parts)), axis=1)
        products = inputs[self._columns]
        products *= np.repeat(values[:, self._entries].T, counts, axis=1)
        return self._row_sums @ products

    @cached_property
    def _matrix(self) -> Any:
        return self._ones(self._columns, self._shape[1])

    @cached_property
    def _row_sums(self) -> Any:
        return self._ones(np.arange(self._columns.size), self._columns.size)

    def _ones(self, columns: Ints, width: int) -> Any:
        from scipy.sparse import csr_array

        parts = np.ones(columns.size), columns, self._row_starts
        return csr_array(parts, shape=(self._shape[0], width))
