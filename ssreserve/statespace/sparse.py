"""Products with a large matrix that has few entries, whose values differ from member to member."""

from copy import copy
from functools import cached_property
from typing import Any

import numpy as np

from ssreserve.arrays import Floats, Ints

_DENSE_SIZE = 4_000  # up to this many cells, a dense product is quicker than SciPy's overhead
_FEW_COLUMNS = 40  # for each member: below this, one pass over them all is quicker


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
