"""The additive method: each age adds its own loss ratio to every origin."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pandas as pd

from ssreserve.arrays import Mask, quotient
from ssreserve.chainladder.odp.increments import (
    all_increments,
    name_ages,
    name_cells,
    require_development,
)
from ssreserve.errors import too_little_data
from ssreserve.expected_loss.levels import LevelOptions
from ssreserve.expected_loss.priors import required_exposure
from ssreserve.method import require_triangle
from ssreserve.method.borrowing import RecentredFit
from ssreserve.notes import Note, assumption, warn_of
from ssreserve.reserves.part_year import earned_increments
from ssreserve.reserves.projection import cells_ahead
from ssreserve.reserves.recentring import Expected
from ssreserve.reserves.tail import TailOptions, factor_tail
from ssreserve.reserves.unprojected import incremental_loss_ratios
from ssreserve.triangle.core import Triangle
from ssreserve.wording import phrase

_ENDED = "There is no usable increment at age {}, so no development is projected there."
_AFTER_GAP = "The increment into {} is left out, because the amount before it is missing."


@dataclass(frozen=True, kw_only=True)
class Additive(LevelOptions, TailOptions):
    """Origin i expects the increment E_i·m_j at age j, whatever its claims so far::

        m_j = Σ X_kj / Σ E_k

    for the increments X and exposures E of the origins k that have reached that age. A tail factor
    T adds (T − 1)·Σ m_j as one more loss ratio. With factors to current levels, the exposures carry
    them, and the m_j are at those levels.
    """

    name: ClassVar[str] = "additive"
    borrows_range: ClassVar[bool] = True

    def __post_init__(self) -> None:
        TailOptions.__post_init__(self)
        LevelOptions.__post_init__(self)

    def fit(self, triangle: Triangle) -> "AdditiveFit":
        return AdditiveFit(require_triangle(triangle), self)


class AdditiveFit(RecentredFit):
    """The loss ratio that each age adds. Made by `fit(triangle, "additive")`."""

    def __init__(self, triangle: Triangle, options: Additive) -> None:
        super().__init__(options.name, triangle)
        levels, has_tail = options.levels(triangle), options.asks_for_tail
        self._exposure, notes = required_exposure(triangle, levels, has_tail, self.model)
        ratios, _, behind = incremental_loss_ratios(triangle, self._exposure)
        ended = _ages_past_the_data(triangle, behind > 0, has_tail)
        after_gap = triangle.observed & np.isnan(all_increments(triangle))
        notes += warn_of(name_ages(triangle, ended), _ENDED, "no_ratio_at_late_ages")
        notes += warn_of(name_cells(triangle, after_gap), _AFTER_GAP, "increment_unknown")
        self._ratios, self._run_off = ratios, None
        if has_tail:
            reached = np.cumsum(ratios)
            tail = factor_tail(triangle, quotient(reached[1:], reached[:-1]), ended[1:], options)
            self._ratios = np.append(ratios, (tail.factor - 1) * reached[-1])
            self._run_off, notes = tail.run_off, [*notes, *tail.notes]
        text = f"The incremental loss ratios add up to {self._ratios.sum():.4g}, for every origin."
        self._notes: tuple[Note, ...] = (
            *triangle.notes,
            *notes,
            assumption(text, code="additive_ratio"),
        )

    @property
    def params(self) -> "pd.Series[float]":
        """What each age adds, as "loss_ratio[12]"."""
        ages = (*self.triangle.ages, "tail")[: self._ratios.size]
        return pd.Series(self._ratios, [f"loss_ratio[{age}]" for age in ages], name="estimate")

    def expected(self) -> Expected:
        triangle, means = self.triangle, np.outer(self._exposure, self._ratios)
        ahead = cells_ahead(triangle, self._ratios.size > len(triangle.ages))
        every, so_far = np.ones(len(means), dtype=bool), (means * ~ahead).sum(axis=1)
        earned = earned_increments(triangle, means * ahead, so_far, every)
        return Expected(earned, every, self._run_off)

    def __repr__(self) -> str:
        return f"<Fit of {self.model} to {self.triangle!r}: {len(self.warnings)} warnings>"


def _ages_past_the_data(triangle: Triangle, known: Mask, has_tail: bool) -> Mask:
    """The last ages, if they have no loss ratio. An earlier such age is refused if it is needed."""
    # A tail is a share of all the ages' loss ratios.
    lacking = ~known & (cells_ahead(triangle).any(axis=0) | has_tail)
    require_development(triangle, known, lacking)
    ended = np.logical_and.accumulate(~known[::-1])[::-1] & known.any()
    if (lacking & ~ended).any():
        raise too_little_data(
            f"No origin with exposure has a usable increment at age "
            f"{name_ages(triangle, lacking & ~ended)}.",
            phrase("Fill the gaps, exclude less, or choose capecod (`model`)."),
            code="no_usable_increment",
        )
    return lacking
