"""The link ratios between adjacent ages, and their weighted averages."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ssreserve.arrays import Floats, Ints, Mask
from ssreserve.notes import Note, listing, warning
from ssreserve.triangle.core import Triangle
from ssreserve.triangle.steps import find_steps, name_steps

# Mack's α: a ratio is weighted by the amount that it starts from, to this power.
WEIGHT_POWERS = {"volume": 1, "simple": 0, "regression": 2}
# Ratios closer than this are equal, so that no choice turns on the currency unit.
ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class Ratios:
    """Origins by steps, where step k leads from age k to k + 1. Zero where no ratio is used."""

    values: Floats
    weights: Floats

    @cached_property
    def used(self) -> Mask:
        return self.weights > 0

    @cached_property
    def counts(self) -> Ints:
        return self.used.sum(axis=0)

    @cached_property
    def averages(self) -> Floats:
        """f_k = Σ w·F / Σ w, and NaN for a step without ratios."""
        return quotient((self.weights * self.values).sum(axis=0), self.weights.sum(axis=0))

    @cached_property
    def deviations(self) -> Floats:
        """√w·(F − f_k), which has variance σ_k² but for the error in f_k."""
        gaps = np.where(self.used, self.values - self.averages, 0.0)
        return np.sqrt(self.weights) * np.where(abs(gaps) > ROUNDING * abs(self.values), gaps, 0.0)

    @cached_property
    def sigmas(self) -> Floats:
        """σ_k, and NaN for a step with fewer than two ratios."""
        return np.sqrt(quotient((self.deviations**2).sum(axis=0), (self.counts - 1).astype(float)))


def find_ratios(triangle: Triangle, power: int = 1) -> tuple[Ratios, list[Note]]:
    """The ratios that are defined, adjacent and not excluded, and what was left out."""
    steps = find_steps(triangle.parts)
    defined = steps.before > 0
    adjacent, included = steps.adjacent, ~steps.excluded
    used = defined & adjacent & included
    shape = (len(triangle.origins), len(triangle.ages) - 1)
    values, weights = np.zeros(shape), np.zeros(shape)
    cells = steps.origin[used], steps.start[used]
    before = steps.before[used]
    values[cells], weights[cells] = steps.after[used] / before, before**power
    notes = []
    for left_out, why in (
        (~defined, "start from an amount that is not positive"),
        (defined & ~adjacent, "cross a missing cell"),
    ):
        if (chosen := left_out & included).any():
            names = name_steps(triangle.parts, steps, chosen)
            notes.append(warning(f"The averages leave out ratios that {why}: {names}."))
    return Ratios(values, weights), notes


def step_labels(triangle: Triangle) -> list[str]:
    """The columns of `Triangle.link_ratios`: "1-2", "2-3", ..."""
    return list(map("{}-{}".format, triangle.ages, triangle.ages[1:]))


def name_ages(triangle: Triangle, chosen: Mask) -> str:
    """Chosen steps, for a message."""
    ages = triangle.ages
    return listing(f"{ages[k]}-{ages[k + 1]}" for k in chosen.nonzero()[0].tolist())


def quotient(top: Floats, bottom: Floats, otherwise: float = np.nan) -> Floats:
    """top / bottom where bottom is positive."""
    out = np.full(np.broadcast(top, bottom).shape, otherwise)
    return np.divide(top, bottom, out=out, where=bottom > 0)
