"""The steps from one observed cumulative to the next, which all methods estimate from."""

from dataclasses import dataclass

import numpy as np

from ssreserve.arrays import Floats, Ints, Mask
from ssreserve.notes import listing
from ssreserve.triangle.data import Parts


@dataclass(frozen=True)
class Steps:
    """One entry for each pair of successive observed cells of an origin, in row order."""

    origin: Ints
    start: Ints
    end: Ints  # beyond start + 1 where the step crosses a gap
    before: Floats
    after: Floats
    excluded: Mask

    @property
    def adjacent(self) -> Mask:
        return self.end == self.start + 1


def find_steps(parts: Parts) -> Steps:
    rows, columns = np.nonzero(~np.isnan(parts.cumulative))
    same_row = rows[1:] == rows[:-1]
    origin, start, end = rows[1:][same_row], columns[:-1][same_row], columns[1:][same_row]
    excluded = np.zeros(origin.size, dtype=bool)
    if parts.excluded is not None:
        excluded = parts.excluded[origin, end]
    amounts = parts.cumulative
    return Steps(origin, start, end, amounts[origin, start], amounts[origin, end], excluded)


def name_steps(parts: Parts, steps: Steps, chosen: Mask) -> str:
    """Chosen steps in the user's labels, for a message."""
    origins, ages = parts.timeline.origins, parts.timeline.ages
    return listing(
        f"{origins[i]} (age {ages[start]} to {ages[end]})"
        for i, start, end in np.array([steps.origin, steps.start, steps.end]).T[chosen].tolist()
    )
