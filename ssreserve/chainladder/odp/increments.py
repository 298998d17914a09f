"""The increments that a cross-classified model is fitted to, and what had to be left out."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import compress

import numpy as np

from ssreserve.arrays import Floats, Mask
from ssreserve.errors import too_little_data
from ssreserve.notes import Note, assume_of, join_names, warn_of, warning
from ssreserve.reserves.projection import cells_ahead, projectable
from ssreserve.triangle.core import Triangle, name_origins
from ssreserve.wording import phrase

# A sum this small, against the cumulatives that it was differenced from, is rounding error.
_ROUNDING = 1e-13

_NO_DATA = (
    "There is no usable increment at age {}, so no development is projected there. The reserve "
    "and its error leave out whatever would emerge."
)
_NEGATIVE = (
    "The increments at age {} add up to a negative amount, which no Poisson law allows. Their "
    "means are negative, and their variances are taken from the absolute means."
)
_CANCELLING = (
    "The increments at age {} cancel out, so the model gives that age no mean and no variance. "
    "The errors leave out the movements there."
)
_STILL = (
    "Nothing moves at age {}. It is projected as zero with no error, and its cells do not count "
    "towards the dispersion."
)


@dataclass(frozen=True, eq=False)
class Increments:
    """`amounts` is zero wherever `used` is not set."""

    triangle: Triangle
    amounts: Floats
    used: Mask
    row_sums: Floats
    column_sums: Floats  # exactly zero where the amounts cancel
    notes: tuple[Note, ...]

    @property
    def rows(self) -> Mask:
        """Origins whose level the increments give."""
        return self.row_sums > 0

    @property
    def columns(self) -> Mask:
        """Ages at which there is any development on balance."""
        return self.column_sums != 0

    @property
    def anchored(self) -> Mask:
        """Origins that must be projected, though no usable increments give their level."""
        return ~self.rows & projectable(self.triangle) & cells_ahead(self.triangle).any(axis=1)


def all_increments(triangle: Triangle) -> Floats:
    """Each amount less the one before it; NaN where either is unobserved."""
    return np.diff(triangle.cumulative, axis=1, prepend=0.0)


def net_sums(triangle: Triangle, used: Mask, axis: int) -> Floats:
    """Sums of the used increments, exactly zero where they cancel, in any currency unit."""
    amounts = np.where(used, all_increments(triangle), 0.0)
    size = np.where(amounts != 0, np.abs(triangle.cumulative) + np.abs(amounts), 0.0)
    sums = amounts.sum(axis=axis)
    return np.where(np.abs(sums) > _ROUNDING * size.sum(axis=axis), sums, 0.0)


def usable_increments(triangle: Triangle, candidates: Mask | None = None) -> Increments:
    """Known increments that are not excluded, in origins where they add to a positive amount."""
    amounts = all_increments(triangle)
    known = ~np.isnan(amounts) & ~triangle.data.excluded_increments
    if candidates is not None:
        known &= candidates
    row_sums = np.maximum(net_sums(triangle, known, axis=1), 0.0)
    used = known & (row_sums > 0)[:, None]
    if not used.any():
        raise too_little_data(
            "No origin has usable increments that add up to a positive amount.",
            "Give more data, or exclude less.",
            code="no_usable_increment",
        )
    notes = tuple(_departures(triangle, known, used))
    column_sums = net_sums(triangle, used, axis=0)
    return Increments(triangle, np.where(used, amounts, 0.0), used, row_sums, column_sums, notes)


def name_cells(triangle: Triangle, cells: Mask) -> str:
    return join_names(
        f"{triangle.origins[i]} (age {triangle.ages[j]})" for i, j in np.argwhere(cells)
    )


def name_ages(triangle: Triangle, columns: Mask) -> str:
    return join_names(compress(triangle.ages, columns))


def require_development(triangle: Triangle, known: Mask, needed: Mask) -> None:
    """With no increment `known` after the first age, as on one diagonal, all would be nil."""
    if needed[1:].any() and not known[1:].any():
        raise too_little_data(
            f"There is no usable increment after age {triangle.ages[0]}.",
            phrase(
                "Give more diagonals, exclude less, or supply a `pattern` to bf or chainladder."
            ),
            code="no_usable_increment",
        )


def free_pattern_notes(increments: Increments) -> list[Note]:
    """The notes of a model with a free share for each age, those of the data included.

    The last ages are taken as flat if nothing is known of them. An earlier such age is refused.
    """
    triangle, sums = increments.triangle, increments.column_sums
    empty = increments.used.sum(axis=0) == 0
    last = np.cumsum(~empty[::-1])[::-1] == 0
    needed = cells_ahead(triangle)[projectable(triangle)].any(axis=0) | increments.anchored.any()
    require_development(triangle, ~empty, np.asarray(needed))
    if (lacking := empty & needed & ~last).any():
        raise too_little_data(
            f"There is no usable increment at age {name_ages(triangle, lacking)}.",
            phrase("Fill the gaps, exclude less, or let `hoerl=True` bridge that age."),
            code="no_usable_increment",
        )
    moves = (increments.amounts != 0).any(axis=0)
    return [
        *increments.notes,
        *warn_of(name_ages(triangle, last & needed), _NO_DATA, "no_ratio_at_late_ages"),
        *assume_of(name_ages(triangle, sums < 0), _NEGATIVE, "increments_negative"),
        *warn_of(name_ages(triangle, (sums == 0) & moves), _CANCELLING, "increments_cancel"),
        *assume_of(name_ages(triangle, ~moves & ~empty), _STILL, "no_movement"),
    ]


def _departures(triangle: Triangle, known: Mask, used: Mask) -> Iterator[Note]:
    """Where the data make this model part from the chain ladder."""
    amounts = all_increments(triangle)
    yield from warn_of(
        name_cells(triangle, triangle.observed & np.isnan(amounts)),
        "The increment into {} is unknown, because the amount before it is missing. Each origin's "
        "level comes from its known increments, so the reserve differs from the chain ladder's.",
        "increment_unknown",
    )
    if triangle.data.excluded_increments.any():
        yield warning(
            "Excluded increments count neither in the pattern nor in their origin's level, so "
            "the reserve differs from the chain ladder's, which scales the latest value.",
            code="increments_excluded",
        )
    yield from warn_of(
        name_origins(triangle, (known & ~used & (amounts != 0)).any(axis=1)),
        "The usable increments of origin {} do not add up to a positive amount and are left out "
        "of estimation, so the reserve may differ from the chain ladder's.",
        "origin_left_out_of_estimation",
    )
    no_ratio = np.zeros_like(used)
    before, after = triangle.cumulative[:, :-1], triangle.cumulative[:, 1:]
    no_ratio[:, 1:] = used[:, 1:] & (before <= 0) & ((before != 0) | (after != 0))
    yield from assume_of(
        name_cells(triangle, no_ratio),
        "The increment into {} follows an amount that is not positive. It is used, though it has "
        "no link ratio, so the reserve differs from that of a chain ladder which leaves the ratio "
        "out.",
        "increment_from_nothing",
    )
