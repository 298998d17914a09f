"""A line's amounts and claim counts, cell by cell."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ssreserve.arrays import Floats, Ints, Mask, column_ratios, quotient, to_ultimate
from ssreserve.errors import too_little_data
from ssreserve.triangle.alignment import align
from ssreserve.triangle.book import on_one_grid
from ssreserve.triangle.core import Triangle
from ssreserve.triangle.line import SIDES, Line
from ssreserve.triangle.measure import COUNTS
from ssreserve.wording import phrase

ANOTHER_MODEL = phrase("choose another `model`")


class Cells(NamedTuple):
    """Each is origins × ages, with NaN for what the line does not have."""

    paid: Floats
    incurred: Floats
    reported: Floats
    closed: Floats
    open: Floats

    @classmethod
    def of(cls, line: Line, like: Triangle) -> "Cells":
        """On the origins and ages of `like`."""
        held, nothing = line.triangles, np.full(like.shape, np.nan)
        return cls(*(_placed(held[x], like) if x in held else nothing for x in cls._fields))

    @property
    def average_case(self) -> Floats:
        return quotient(self.incurred - self.paid, self.open)

    @property
    def ultimate_counts(self) -> Floats:
        """The reported claims at the last age, by the chain ladder."""
        before, after = self.reported[:, :-1], self.reported[:, 1:]
        factors = column_ratios(after, before, ~np.isnan(before + after), 1.0)
        at = last_rows(~np.isnan(self.reported.T))
        return self.reported[np.arange(at.size), at] * to_ultimate(np.append(factors, 1.0))[at]


def has_counts(line: Line) -> bool:
    return not line.triangles.keys().isdisjoint(COUNTS)


def require_measures(line: Line, needs: Iterable[str], user: str, otherwise: str) -> None:
    """Refuse a line that lacks some triangles. `user` is the method or option that `needs` them."""
    if lacking := [x for x in needs if x not in line.triangles]:
        words = " and ".join(
            f"{x} claims" if x in SIDES else f"counts of {x} claims" for x in lacking
        )
        why = next((" " + x.sentence for x in line.notes if x.code == "counts_left_out"), "")
        raise too_little_data(
            phrase("{} needs {}, which the data do not have.{}", user, words, why),
            phrase(
                "Add them to the data, under headings that say what they are, or {}.", otherwise
            ),
            code="needs_other_measures",
        )


def require_counts_in(
    cells: Cells, needs: Iterable[str], like: Triangle, wanted: Mask, user: str
) -> None:
    """Refuse a blank among the `wanted` cells."""
    for measure in needs:
        if names := like.timeline.name_cells(wanted & np.isnan(getattr(cells, measure))):
            raise too_little_data(
                phrase("{} needs the latest {} claims, and they lack {}.", user, measure, names),
                "Fill them in, with 0 for none.",
                code="latest_count_missing",
            )


def last_rows(chosen: Mask) -> Ints:
    """In each column, the last row that is chosen; or the last of all, if none is."""
    return len(chosen) - 1 - chosen[::-1].argmax(axis=0)


def _placed(triangle: Triangle, like: Triangle) -> Floats:
    alignment = align([like, triangle])
    _, grid = on_one_grid([like, triangle], alignment)
    return grid[np.ix_(alignment.rows[0], alignment.columns[0])]
