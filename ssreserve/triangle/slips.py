"""Signs of a slip in the figures: other units, or the other sign."""

from collections.abc import Iterator

import numpy as np

from ssreserve.arrays import Floats, Mask
from ssreserve.notes import Note, join_names, warning
from ssreserve.triangle.data import TriangleData

_SLIP = 200  # a slip of units is a factor of 1,000, give or take the true difference
_ALIKE = 5
_NEXT_TO_NOTHING = 1e-5  # of the usual amount: a stand-in for zero, and no slow start


def scale_notes(data: TriangleData) -> Iterator[Note]:
    cells, origins = data.cumulative, data.timeline.origins
    if (cells < 0).any() and not (cells > 0).any():
        yield warning(
            "No amount is positive. If claims are booked as negative, change the sign.",
            code="booked_negative",
        )
        return
    sizes = np.column_stack([_relative(column) for column in cells.T])
    usual = (sizes > 1 / _ALIKE) & (sizes < _ALIKE)
    # An origin that is large or small throughout is no slip, nor is a slow start.
    was_usual = np.cumsum(usual, axis=1) > 0
    if (odd := _is_far(sizes) & was_usual).any():
        yield warning(
            f"An amount is over {_SLIP} times larger or smaller than is usual at its age: "
            f"{data.timeline.name_cells(odd)}. Check its units.",
            code="other_units",
        )
    if (tiny := (sizes < _NEXT_TO_NOTHING) & ~odd & usual.any(axis=1, keepdims=True)).any():
        places = data.timeline.name_cells(tiny)
        yield warning(
            f"An amount is next to nothing: {places}. If it is unknown, leave it blank.",
            code="next_to_nothing",
        )
    if data.exposure is not None:
        loss_ratios = _positive(cells[:, 0]) / _positive(data.exposure)
        odd = _is_far(_relative(data.exposure)) & _is_far(_relative(loss_ratios))
        if odd.any():
            yield warning(
                f"The exposure of origin {join_names(np.array(origins)[odd])} is over {_SLIP} "
                "times larger or smaller than is usual, unlike its claims. Check its units.",
                code="exposure_in_other_units",
            )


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
