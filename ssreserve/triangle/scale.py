"""Figures that look to be in other units than their neighbours, or of the other sign."""

import numpy as np

from ssreserve.arrays import Floats, Mask
from ssreserve.notes import Note, listing, warning
from ssreserve.triangle.data import Parts

_SLIP = 200  # a slip of units is a factor of 1,000, give or take the true difference
_ALIKE = 5
_NEXT_TO_NOTHING = 1e-5  # of the usual amount: a stand-in for zero, and no slow start


def scale_notes(parts: Parts) -> list[Note]:
    cells, origins, ages = parts.cumulative, parts.timeline.origins, parts.timeline.ages
    if (cells < 0).any() and not (cells > 0).any():
        return [
            warning("No amount is positive. If claims are booked as negative, change the sign.")
        ]
    sizes = np.column_stack([_relative(column) for column in cells.T])
    usual = (sizes > 1 / _ALIKE) & (sizes < _ALIKE)
    notes = []
    # An origin that is large or small throughout is no slip, nor is a slow start.
    was_usual = np.cumsum(usual, axis=1) > 0
    if (odd := _is_far(sizes) & was_usual).any():
        places = listing((f"origin {origins[i]} at age {ages[j]}" for i, j in np.argwhere(odd)), 5)
        notes.append(
            warning(
                f"An amount is over {_SLIP} times larger or smaller than is usual at its age: "
                f"{places}. Check its units."
            )
        )
    if (tiny := (sizes < _NEXT_TO_NOTHING) & ~odd & usual.any(axis=1, keepdims=True)).any():
        places = listing((f"origin {origins[i]} at age {ages[j]}" for i, j in np.argwhere(tiny)), 5)
        notes.append(
            warning(f"An amount is next to nothing: {places}. If it is unknown, leave it blank.")
        )
    if parts.exposure is not None:
        first = np.where(cells[:, 0] > 0, cells[:, 0], np.nan)
        odd = _is_far(_relative(parts.exposure)) & _is_far(
            _relative(first / _positive(parts.exposure))
        )
        if odd.any():
            notes.append(
                warning(
                    f"The exposure of origin {listing(np.array(origins)[odd])} is over {_SLIP} "
                    "times larger or smaller than is usual, unlike its claims. Check its units."
                )
            )
    return notes


def _positive(values: Floats) -> Floats:
    return np.where(values > 0, values, np.nan)


def _relative(values: Floats) -> Floats:
    """Each positive value over their median, where there are enough to say what is usual."""
    positive = _positive(values)
    if np.isfinite(positive).sum() < 3:
        return np.full(len(values), np.nan)
    return np.asarray(positive / np.nanmedian(positive))


def _is_far(sizes: Floats) -> Mask:
    return (sizes > _SLIP) | (sizes < 1 / _SLIP)
