"""Triangles and plain-loop formulas that the tests of Mack and Braun share."""

from contextlib import contextmanager

import numpy as np
import pytest

import ssreserve as ssr
from tests.answering import as_it_is


def twice(line):
    """The same line twice, to be added up."""
    return [ssr.read_triangle(line.to_frame(), confirm=["adds_up"])] * 2


def triangle(rows, first=2001, exposure=None, **options):
    """From ragged rows, with None for a missing cell."""
    cells = np.full((len(rows), max(map(len, rows))), np.nan)
    for i, row in enumerate(rows):
        cells[i, : len(row)] = [np.nan if x is None else x for x in row]
    return as_it_is(cells, exposure, origins=range(first, first + len(rows)), **options)


def random_cells(seed, origins=7, ages=7, holes=0):
    """A triangle, trapezoid or run-off book. Holes spare the oldest origins and the diagonal."""
    rng = np.random.default_rng(seed)
    growth = rng.normal(0.6, 0.4, (origins, ages)) / (1 + np.arange(ages)) ** 1.5
    cells = rng.uniform(500, 2000, (origins, 1)) * np.exp(np.cumsum(growth, axis=1))
    diagonal = np.add.outer(range(origins), range(ages))
    last = max(origins, ages) - 1
    cells[diagonal > last] = np.nan
    inner = np.argwhere(diagonal[2:, :-1] < last)
    for i, j in rng.permutation(inner)[:holes]:
        cells[i + 2, j] = np.nan
    return cells


def random_triangle(seed, origins=7, ages=7, holes=0, name=""):
    return triangle(random_cells(seed, origins, ages, holes), name=name)


def edited(source, **cells):
    """A copy with some cells changed, named by position as r2c0=0."""
    frame = source.to_frame()
    for name, value in cells.items():
        frame.iloc[*map(int, name[1:].split("c"))] = value
    return as_it_is(frame, name=source.name, confirm=source.data.confirm)


def total(fit):
    return fit.forecast().summary().loc["total"]


def says(texts, *words):
    return any(all(word in text for word in words) for text in texts)


@contextmanager
def refused(reason, pattern):
    with pytest.raises(ssr.ReservingError, match=pattern) as caught:
        yield
    assert caught.value.reason == reason


def mack_recursion(source, table, power):
    """Mack's (1999) recursions: reserves, then squared errors by origin and of the total."""
    level, start = source.latest.copy(), source.latest_column
    mse, total_mse = np.zeros(len(level)), 0.0
    for k, (f, se, sigma) in enumerate(table[["factor", "se", "sigma"]].to_numpy()):
        on = start <= k
        if on.any():
            process = level[on] ** (2 - power) * sigma**2
            mse[on] = mse[on] * f**2 + process + (level[on] * se) ** 2
            total_mse = total_mse * f**2 + process.sum() + (level[on].sum() * se) ** 2
            level[on] *= f
    return level - source.latest, np.append(mse, total_mse)
