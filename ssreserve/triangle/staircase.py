"""What the outline of the observed cells says about a table's orientation and grains."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ssreserve.arrays import Floats, Ints
from ssreserve.errors import ReservingError


@dataclass(frozen=True)
class Outline:
    """The first and last column in use, for the rows that hold anything, oldest first."""

    rows: Ints
    first: Ints
    last: Ints
    width: int

    @property
    def is_right_aligned(self) -> bool:
        """Each row starts later than the one above and all end together, as by valuation."""
        steps = np.diff(self.first)
        # Or the same, upside down, which leaves the top row a single cell.
        mirrored = steps.size and (steps < 0).all() and self.first[0] == self.width - 1
        shifted = steps.size and (steps > 0).all()
        return bool((shifted or mirrored) and (self.last == self.width - 1).all())

    @property
    def is_upside_down(self) -> bool:
        steps = np.diff(self.last)
        rising, falling = int((steps > 0).sum()), int((steps < 0).sum())
        return rising >= min(2, max(steps.size, 1)) and rising > 3 * falling


def outline_of(cells: Floats) -> Outline:
    """Zeros that run to the right-hand edge may be filler, and are not counted."""
    observed = ~np.isnan(cells)
    used = np.where(cells[:, -1:] == 0, observed & (cells != 0), observed)
    rows = np.flatnonzero(used.any(axis=1))
    width = cells.shape[1]
    last = width - 1 - np.argmax(used[rows, ::-1], axis=1)
    return Outline(rows, np.argmax(used[rows], axis=1), last, width)


def require_upright(cells: Floats, origins: Sequence[str]) -> None:
    outline = outline_of(cells)
    # Blank future cells, where there are any, show the way up better than zeros do.
    ends_blank = np.isnan(cells[-1, -1])
    if outline.is_upside_down and not ends_blank and outline.last[-1] == outline.width - 1:
        oldest, newest = (origins[i] for i in outline.rows[[0, -1]])
        raise ReservingError(
            "bad_data",
            f"The triangle looks upside down: origin {newest} is taken to be later than origin "
            f"{oldest}, yet it has more development.",
            "Put the oldest origin first, or label the origins with their periods.",
        )
    amounts = outline_of(np.where(cells == 0, np.nan, cells))
    if amounts.is_right_aligned and len(amounts.rows) > 2:
        raise ReservingError(
            "bad_data",
            "The rows end together but start in different columns, so the columns do not look "
            "like ages.",
            "Start every row at the first age, or label the origins and the columns with their "
            "calendar periods.",
        )


def best_fit(outline: Outline, candidates: Sequence[tuple[Ints, Ints]]) -> int:
    """Which (origin starts, ages) in months makes the rows end on one diagonal.

    The first candidate stands unless another is clearly better.
    """
    still_open = outline.last < outline.width - 1
    if not still_open.any():
        return 0
    overdue, on_diagonal = [], []
    for starts, ages in candidates:
        ends = starts[outline.rows] + ages[outline.last]
        following = starts[outline.rows[still_open]] + ages[outline.last[still_open] + 1]
        overdue.append(int((following <= ends.max()).sum()))
        on_diagonal.append(int((ends == ends.max()).sum()))
    best = min(range(len(candidates)), key=lambda k: (overdue[k], -on_diagonal[k]))
    if overdue[0] > 1:
        clear = 2 * overdue[best] < overdue[0] and 4 * overdue[best] <= still_open.sum()
    else:
        # One short row is more likely a missing cell, unless it is a whole year of quarters short.
        clear = overdue[best] < overdue[0] == still_open.sum() and np.ptp(outline.last) >= 4
    return best if clear and on_diagonal[best] > 1 else 0
