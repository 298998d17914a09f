"""Refusing the slips that a file's figures show."""

import numpy as np

from ssreserve.io.options import ReadOptions
from ssreserve.notes import warning
from ssreserve.triangle.data import TriangleData
from ssreserve.triangle.slips import scale_notes


def without_slips(data: TriangleData, options: ReadOptions) -> TriangleData:
    """The data, with a record of each oddity that is confirmed or too slight to refuse."""
    cells = data.cumulative
    dips = (cells == 0) & (np.cumsum(np.nan_to_num(cells) > 0, axis=1) > 0)
    if dips.any() and data.measure != "case" and not options.are_increments:
        text = (
            f"The cumulative amount falls to exactly zero: {data.timeline.name_cells(dips)}. "
            "If it is unknown, leave it blank."
        )
        data = data.noting(warning(text, code="falls_to_zero"))
    return data.noting(*scale_notes(data))
