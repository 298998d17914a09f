"""Rough sizes of the origins, and a rough pattern, which `auto`'s components measure against."""

from dataclasses import dataclass

import numpy as np

from ssreserve.arrays import Floats, Mask
from ssreserve.errors import ReservingError
from ssreserve.notes import Note, warning
from ssreserve.reserves.expected_ultimates import cape_cod
from ssreserve.triangle.core import Triangle, name_origins

_MEMORY = 0.7  # the weight, in an origin's size, of another origin one year away
_FASTEST_GROWTH = 0.5  # of the book, a year, where there is no exposure to show it
_YOUNG = 0.25  # an origin of zeros that is less developed than this may yet have claims


@dataclass(frozen=True, eq=False)
class Volumes:
    pattern: Floats  # the chain ladder's share of the ultimate at each age
    sizes: Floats  # each origin's Cape Cod ultimate; 0 where there is no business
    from_exposure: bool
    notes: tuple[Note, ...]

    @property
    def expected(self) -> Floats:
        return np.outer(self.sizes, self.pattern)

    @property
    def relative(self) -> Floats:
        """Each size over their mean, kept within a factor of 10."""
        return np.clip(self.sizes / self.sizes[self.sizes > 0].mean(), 0.1, 10.0)


def find_volumes(triangle: Triangle) -> Volumes:
    largest = np.nanmax(np.abs(triangle.cumulative), axis=1)
    pairs = triangle.observed[:, 1:] & triangle.observed[:, :-1] & ~triangle.excluded[:, 1:]
    if not (pairs[largest > 0].sum(axis=0) > 1).any():
        raise ReservingError(
            "too_little_data",
            "No two origins with claims are seen at the same two successive ages.",
            "Give more origins, or exclude less.",
            code="too_few_ratios",
        )
    pattern = _pattern(triangle, pairs)
    developed, years = pattern[triangle.latest_column], origin_years(triangle)
    exposure, notes = triangle.exposure, []
    if exposure is not None and (lacking := ~(exposure > 0) & (largest > 0)).any():
        names = name_origins(triangle, lacking)
        notes.append(
            warning(
                f"Exposure is not used: origin {names} has claims but no exposure.",
                code="exposure_incomplete",
            )
        )
        exposure = None
    live = largest > 0 if exposure is None else exposure > 0
    if exposure is None:
        for i in range(1, live.size):
            live[i] |= live[i - 1] and developed[i] < _YOUNG
    latest, developed, years = np.abs(triangle.latest[live]), developed[live], years[live]
    if not (latest.sum() > 0 and developed.sum() > 0):
        raise ReservingError(
            "too_little_data",
            "Every origin's latest amount is zero.",
            "Check the last diagonal.",
            code="latest_all_zero",
        )
    units = _growth_curve(years, latest, developed) if exposure is None else exposure[live]
    estimates = cape_cod(latest, units, developed, years, decay=_MEMORY)
    if exposure is None:
        estimates = np.minimum(estimates, 10 * largest.max())
    sizes = np.zeros(live.size)
    sizes[live] = np.maximum(estimates, largest[live] / 3)
    return Volumes(pattern, sizes, exposure is not None, tuple(notes))


def origin_years(triangle: Triangle) -> Floats:
    starts = np.array(triangle.timeline.origin_starts)
    return (starts - starts[0]) / 12


def _pattern(triangle: Triangle, pairs: Mask) -> Floats:
    amounts = np.maximum(np.nan_to_num(triangle.cumulative), 0.0)
    before, after = (amounts[:, :-1] * pairs).sum(axis=0), (amounts[:, 1:] * pairs).sum(axis=0)
    back = np.divide(before, after, out=np.ones_like(after), where=after > 0)
    return np.minimum(np.append(np.cumprod(back[::-1])[::-1], 1.0), 2.0)


def _growth_curve(years: Floats, latest: Floats, developed: Floats) -> Floats:
    """e^(g·t), with the Poisson estimate of g from the latest amounts."""
    centred, low, high = years - years.mean(), -_FASTEST_GROWTH, _FASTEST_GROWTH
    # Bisection, because importing SciPy's root finders takes longer than the whole fit.
    for _ in range(45):
        rate = (low + high) / 2
        fitted = developed * np.exp(rate * centred)
        too_slow = latest @ centred / latest.sum() > fitted @ centred / fitted.sum()
        low, high = (rate, high) if too_slow else (low, rate)
    return np.exp(rate * centred)
