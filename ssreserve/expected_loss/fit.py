"""A method on a development pattern, fitted to one triangle."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ssreserve.arrays import Floats, Mask, quotient
from ssreserve.chainladder.link_ratios import step_labels
from ssreserve.expected_loss.levels import NO_LEVELS, Levels
from ssreserve.expected_loss.pattern import Pattern
from ssreserve.method.borrowing import RecentredFit
from ssreserve.notes import Note
from ssreserve.reserves.forecast import Forecast
from ssreserve.reserves.later_ages import with_tail_spread
from ssreserve.reserves.part_year import earned_increments
from ssreserve.reserves.recentring import Expected
from ssreserve.reserves.tables import records
from ssreserve.triangle.core import Triangle


@dataclass(frozen=True, eq=False)
class Estimate:
    """What a method makes of the pattern."""

    priors: Floats | None  # each origin's prior ultimate, if the method has any
    increments: Floats  # origins × ages, and a last column for what comes after them
    left_out: Mask  # origins with no prior, which only a selection allows: their increments are 0
    notes: Sequence[Note]
    levels: Floats | None = None  # that the pattern spreads, if not those of the latest amounts
    restated: Levels = NO_LEVELS


class ExpectedLossFit(RecentredFit):
    """A pattern, prior ultimates, and the reserves that follow. Made by `fit(triangle, "bf")`.

    Attributes
    ----------
    triangle : Triangle
        What was fitted.
    model : str
        The method's name.
    """

    def __init__(
        self, model: str, triangle: Triangle, pattern: Pattern, estimate: Estimate
    ) -> None:
        super().__init__(model, triangle)
        self._pattern, self._estimate = pattern, estimate
        self.left_out = estimate.left_out

    @property
    def has_tail(self) -> bool:
        """By the pattern, as what an old origin lacks of its prior ultimate is no development."""
        return self._pattern.has_tail

    @property
    def later_shares(self) -> Floats:
        """Origins × the last age and any later ones that a supplied pattern reaches."""
        return np.column_stack([self._pattern.shares[:, -1], self._pattern.later])

    @property
    def notes(self) -> tuple[Note, ...]:
        return (*self.triangle.notes, *self._pattern.notes, *self._estimate.notes)

    @property
    def params(self) -> "pd.Series[float]":
        """The newest origin's "factor[1-2]" at each step, then each origin's "prior[2024]"."""
        shares = self._pattern.shares[-1]
        names = [f"factor[{step}]" for step in (*step_labels(self.triangle), "tail")]
        values = dict(zip(names, np.append(shares[1:], 1.0) / shares, strict=True))
        if not self._pattern.has_tail:
            del values["factor[tail]"]
        if (priors := self._estimate.priors) is not None:
            values |= {f"prior[{x}]": y for x, y in zip(self.triangle.origins, priors, strict=True)}
        return pd.Series(values, name="estimate", dtype=float).dropna()

    def pattern(self) -> pd.DataFrame:
        """The share of the ultimate that is developed at each age.

        Returns
        -------
        pandas.DataFrame
            Origins by ages. NaN at an early age that no origin needs, if nothing gives its share.
        """
        return self.triangle.labelled(self._pattern.shares, self.triangle.ages)

    def summary(self) -> pd.DataFrame:
        """The workings, a row for each origin. They need no range, and so no fit of `auto`.

        Returns
        -------
        pandas.DataFrame
            The `latest` amount, the share `developed`, the `prior` ultimate, the `reserve` and
            the `ultimate`. With exposure, also `exposure`, `prior_loss_ratio` and `loss_ratio`.
            All are of the part of the origin that the forecast covers. Last come any factors to
            current levels: `on_level` of the premium, and `claims_factor`.
        """
        triangle, priors = self.triangle, self._estimate.priors
        reserves, covered = self.expected().increments.sum(axis=1), triangle.data.covered
        priors = None if priors is None else priors * covered
        columns = {
            "latest": triangle.latest,
            "developed": self._pattern.developed(triangle) / covered,
            "prior": priors,
            "reserve": reserves,
            "ultimate": triangle.latest + reserves,
        }
        if triangle.exposure is not None:
            columns["exposure"] = exposure = triangle.exposure * covered
            columns["prior_loss_ratio"] = None if priors is None else quotient(priors, exposure)
            columns["loss_ratio"] = quotient(triangle.latest + reserves, exposure)
        columns["on_level"], columns["claims_factor"], _ = self._estimate.restated
        given = {name: values for name, values in columns.items() if values is not None}
        return pd.DataFrame(given, pd.Index(triangle.origins, name="origin"))

    def expected(self) -> Expected:
        increments = self._estimate.increments
        if not (self._pattern.has_tail or increments[:, -1].any()):
            increments = increments[:, :-1]
        triangle, levels = self.triangle, self._estimate.levels
        starts = triangle.latest
        if levels is not None:
            starts = np.nan_to_num(levels) * self._pattern.developed(triangle)
        every = np.ones(len(increments), dtype=bool)
        earned = earned_increments(triangle, increments, starts, every)
        return Expected(earned, every, self._pattern.run_off)

    def timed(self, forecast: Forecast) -> Forecast:
        return with_tail_spread(forecast, self.later_shares, self.details())

    def details(self) -> dict[str, Any]:
        return super().details() | {"origins": records(self.summary())}

    def _estimate_tables(self) -> dict[str, pd.DataFrame]:
        shares = self.pattern()
        if len(shares.drop_duplicates()) == 1:
            shares = shares.iloc[-1].to_frame("developed")
        tables = {"estimates": self.summary(), "pattern": shares}
        if (real := self._pattern.real_factors) is not None:
            steps = pd.Index(step_labels(self.triangle), name="age")
            tables["factors in constant money"] = pd.DataFrame({"factor": real}, steps)
        return tables

    def __repr__(self) -> str:
        return f"<Fit of {self.model} to {self.triangle!r}: {len(self.warnings)} warnings>"
