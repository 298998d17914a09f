"""Rough sizes of the origins, and a rough pattern, which `auto`'s components measure against."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from itertools import compress

import numpy as np

from ssreserve.arrays import Floats, Mask
from ssreserve.errors import too_little_data
from ssreserve.notes import Note, warn_of, warning
from ssreserve.reserves.expected_ultimates import cape_cod
from ssreserve.reserves.projection import cells_ahead
from ssreserve.reserves.unprojected import served_by_exposure
from ssreserve.triangle.core import Triangle, name_origins
from ssreserve.triangle.data import nil_words
from ssreserve.triangle.nil_origins import (
    awaiting_claims,
    rough_pattern,
    usable_pairs,
    without_claims,
)
from ssreserve.wording import phrase


@dataclass(frozen=True, eq=False)
class Volumes:
    pattern: Floats  # the chain ladder's share of the ultimate at each age
    sizes: Floats  # each origin's expected ultimate; 0 where there is no business
    from_exposure: bool
    notes: tuple[Note, ...]
    borrowed: Mask  # origins that await their first claim, and take a neighbour's size
    widest_ratio: float  # between a size and the mean, either way, when sizes serve as weights

    @property
    def expected(self) -> Floats:
        return np.outer(self.sizes, self.pattern)

    @property
    def relative(self) -> Floats:
        """Each size over their mean, kept within the `widest_ratio`."""
        mean = self.sizes[(self.sizes > 0) & ~self.borrowed].mean()
        return np.clip(self.sizes / mean, 1 / self.widest_ratio, self.widest_ratio)


class SizeRule(ABC):
    """How the origins' sizes are judged: a frozen dataclass, whose fields are its constants."""

    @abstractmethod
    def volumes(self, triangle: Triangle) -> Volumes: ...


@dataclass(frozen=True, kw_only=True)
class CapeCodSizes(SizeRule):
    """Exposure, or a growth curve in its place, times a loss ratio pooled from nearby origins."""

    memory: float  # the weight, in an origin's size, of another origin one year away
    fastest_growth: float  # of the book, a year, where there is no exposure to show it
    young: float  # an origin of zeros that is less developed than this counts in the sizes
    most_developed: float  # the largest share of the ultimate at any age, where claims fall
    most_above: float  # without exposure: a size, over the triangle's largest amount
    most_below: float  # an origin's own largest amount, over its size
    widest_ratio: float  # as in `Volumes`

    def volumes(self, triangle: Triangle) -> Volumes:
        largest = np.nanmax(np.abs(triangle.cumulative), axis=1)
        if not (usable_pairs(triangle.data)[largest > 0].sum(axis=0) > 1).any():
            raise too_little_data(
                "No two origins with claims are seen at the same two successive ages.",
                "Give more origins, or exclude less.",
                code="too_few_ratios",
            )
        pattern = rough_pattern(triangle.data, self.most_developed)
        developed, years = pattern[triangle.latest_column], origin_years(triangle)
        exposure, notes = triangle.exposure, []
        if exposure is not None and (lacking := ~(exposure > 0) & (largest > 0)).any():
            text = "Exposure is not used: origin {} has claims but no exposure."
            notes = warn_of(name_origins(triangle, lacking), text, "exposure_incomplete")
            exposure = None
        live = largest > 0 if exposure is None else exposure > 0
        if exposure is None:
            for i in range(1, live.size):
                live[i] |= live[i - 1] and developed[i] < self.young
        latest, developed, years = np.abs(triangle.latest[live]), developed[live], years[live]
        if not (latest.sum() > 0 and developed.sum() > 0):
            raise too_little_data(
                "Every origin's latest amount is zero.",
                "Check the last diagonal.",
                code="latest_all_zero",
            )
        units = (
            growth_curve(years, latest, developed, self.fastest_growth)
            if exposure is None
            else exposure[live]
        )
        estimates = cape_cod(latest, units, developed, years, decay=self.memory)
        if exposure is None:
            estimates = np.minimum(estimates, self.most_above * largest.max())
        sizes = np.zeros(live.size)
        sizes[live] = np.maximum(estimates, largest[live] / self.most_below)
        borrowed = ~live & awaiting_claims(triangle.data) & open_without_exposure(triangle)
        last_live = np.maximum(np.cumsum(live) - 1, 0)
        sizes[borrowed] = sizes[live][last_live[borrowed]]
        return Volumes(
            pattern, sizes, exposure is not None, tuple(notes), borrowed, self.widest_ratio
        )


def open_without_exposure(triangle: Triangle) -> Mask:
    """Origins still to develop that no forecast could project from exposure."""
    return cells_ahead(triangle).any(axis=1) & ~served_by_exposure(triangle)


def neighbours_notes(triangle: Triangle, chosen: Mask) -> list[Note]:
    """Of origins that have neither a positive amount nor exposure to be projected from."""
    if not chosen.any():
        return []
    text = phrase(
        "Origin {} has no positive latest value, so its reserve is a rough one from the level of "
        "the origins around it. Give `exposure` for a better",
        name_origins(triangle, chosen),
    )
    if nil := list(compress(triangle.origins, chosen & without_claims(triangle.data))):
        text += phrase(", or `confirm={}` if it had no business", nil_words(nil))
    return [warning(text + ".", code="origin_from_neighbours")]


def origin_years(triangle: Triangle) -> Floats:
    starts = np.array(triangle.timeline.origin_starts)
    return (starts - starts[0]) / 12


def growth_curve(years: Floats, latest: Floats, developed: Floats, fastest: float) -> Floats:
    """e^(g·t), with the Poisson estimate of g from the latest amounts."""
    centred, low, high = years - years.mean(), -fastest, fastest
    # Bisection, because importing SciPy's root finders takes longer than the whole fit.
    for _ in range(45):
        rate = (low + high) / 2
        fitted = developed * np.exp(rate * centred)
        too_slow = latest @ centred / latest.sum() > fitted @ centred / fitted.sum()
        low, high = (rate, high) if too_slow else (low, rate)
    return np.exp(rate * centred)
