"""Origins with no claims: which may yet have some, and which have a reserve of nil."""

import numpy as np

from ssreserve.arrays import Floats, Mask, column_ratios, to_ultimate
from ssreserve.triangle.data import TriangleData

_YOUNG = 0.5  # an origin that is less developed than this may yet have its first claim


def without_claims(data: TriangleData) -> Mask:
    """Nil throughout, in a book's other triangle too."""
    nil: Mask = np.fmax.reduce(np.abs(data.cumulative), axis=1) == 0
    return nil & ~np.isin(data.timeline.origins, data.claimed) if data.claimed else nil


def without_business(data: TriangleData) -> Mask:
    """No claims, and no exposure either: by the data, or by the user's word."""
    idle = np.array([data.is_said_nil(origin) for origin in data.timeline.origins])
    if data.exposure is not None:
        idle |= data.exposure <= 0
    return idle & without_claims(data)


def awaiting_claims(data: TriangleData) -> Mask:
    """No claims yet, but exposure; or, where that is unknown, young and after a live origin."""
    nil = without_claims(data)
    possible = nil & ~without_business(data)
    if not possible.any() or nil.all():
        return possible
    exposed = np.zeros_like(nil) if data.exposure is None else data.exposure > 0
    young = (rough_pattern(data)[data.latest_column] < _YOUNG) | (data.latest_column == 0)
    live = ~nil | (possible & exposed)
    for i in np.flatnonzero((possible & young)[1:]) + 1:
        live[i] |= live[i - 1]
    return live & nil


def usable_pairs(data: TriangleData) -> Mask:
    """The steps that have an amount at both ends, and are not excluded."""
    observed = ~np.isnan(data.cumulative)
    return observed[:, 1:] & observed[:, :-1] & ~data.exclusion_mask[:, 1:]


def rough_pattern(data: TriangleData, largest: float = 2.0) -> Floats:
    """The chain ladder's share of the ultimate at each age, whatever zeros the triangle has."""
    amounts, pairs = np.maximum(np.nan_to_num(data.cumulative), 0.0), usable_pairs(data)
    # The versions of `auto` are frozen to the last digit, so these stay the factors' inverses.
    back = column_ratios(amounts[:, :-1], amounts[:, 1:], pairs, 1.0)
    return np.minimum(np.append(to_ultimate(back), 1.0), largest)
