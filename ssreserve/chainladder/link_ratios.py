"""The link ratios between adjacent ages, and their weighted averages."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from ssreserve.arrays import Floats, Ints, Mask, quotient
from ssreserve.notes import Note, assumption, join_names, warning
from ssreserve.triangle.core import Triangle
from ssreserve.triangle.exclusions import find_steps, name_steps
from ssreserve.triangle.stack import StackLog, TriangleArray
from ssreserve.wording import Option, phrase

# Mack's α: a ratio is weighted by the amount that it starts from, to this power.
WEIGHT_POWERS = {"volume": 1, "simple": 0, "regression": 2, "geometric": 0}
# Ratios closer than this are equal, so that no choice turns on the currency unit.
ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class Ratios:
    """Origins by steps, where step k leads from age k to k + 1. Zero where no ratio is used.

    Those of a stack have a leading axis.
    """

    values: Floats
    weights: Floats

    def __getitem__(self, member: int) -> "Ratios":
        return Ratios(self.values[member], self.weights[member])

    @cached_property
    def used(self) -> Mask:
        return self.weights > 0

    @cached_property
    def counts(self) -> Ints:
        return self.used.sum(axis=-2)

    @cached_property
    def averages(self) -> Floats:
        """f_k = Σ w·F / Σ w, and NaN for a step without ratios."""
        return quotient((self.weights * self.values).sum(axis=-2), self.weights.sum(axis=-2))

    @cached_property
    def deviations(self) -> Floats:
        """√w·(F − f_k), which has variance σ_k² but for the error in f_k."""
        gaps = np.where(self.used, self.values - self.averages[..., None, :], 0.0)
        return np.sqrt(self.weights) * np.where(abs(gaps) > ROUNDING * abs(self.values), gaps, 0.0)

    @cached_property
    def sigmas(self) -> Floats:
        """σ_k, and NaN for a step with fewer than two ratios."""
        return np.sqrt(quotient((self.deviations**2).sum(axis=-2), (self.counts - 1).astype(float)))


def find_ratios(triangle: Triangle, power: int = 1) -> tuple[Ratios, list[Note]]:
    """The ratios that are defined, adjacent and not excluded, and what was left out."""
    stack_log = StackLog()
    return stack_ratios(TriangleArray([triangle]), stack_log, power)[0], stack_log.notes[0]


def stack_ratios(
    stack: TriangleArray, stack_log: StackLog, power: int, every_row: bool = False
) -> Ratios:
    """`every_row` says that the factors will count the rows without a ratio, as the notes tell."""
    data = stack.first.data
    steps = find_steps(data)
    defined = stack.cumulative[:, steps.origin, steps.start] > 0
    included = ~stack.excluded[:, steps.origin, steps.end]

    def left_out(why: str, chosen: Mask) -> Note:
        names = name_steps(data, steps, chosen)
        return warning(
            f"The averages leave out ratios that {why}: {names}.", code="ratios_left_out"
        )

    def counted(chosen: Mask) -> Note:
        return assumption(
            "The factors count development from an amount that is not positive, which Mack's "
            f"leave out: {name_steps(data, steps, chosen)}. It widens their errors, and is not "
            "in sigma.",
            code="development_from_nothing",
        )

    if every_row:
        stack_log.note(~defined & steps.adjacent & included, counted)
    else:
        why = "start from an amount that is not positive"
        stack_log.note(~defined & included, partial(left_out, why))
    across = (defined | every_row) & ~steps.adjacent & included
    stack_log.note(across, partial(left_out, "cross a missing cell"))
    before, after = stack.cumulative[..., :-1], stack.cumulative[..., 1:]
    used = (before > 0) & ~np.isnan(after) & ~stack.excluded[..., 1:]
    before = np.where(used, before, 1.0)
    return Ratios(np.where(used, after / before, 0.0), np.where(used, before**power, 0.0))


def step_labels(triangle: Triangle) -> list[str]:
    """The columns of `Triangle.link_ratios`: "1-2", "2-3", ..."""
    return list(map("{}-{}".format, triangle.ages, triangle.ages[1:]))


def name_ages(triangle: Triangle, chosen: Mask) -> str:
    """Chosen steps, for a message."""
    ages = triangle.ages
    return join_names(f"{ages[k]}-{ages[k + 1]}" for k in chosen.nonzero()[0].tolist())


def name_ratios(triangle: Triangle, cells: Mask) -> str:
    """Chosen ratios, origins by steps, for a message."""
    origins, ages = triangle.origins, triangle.ages
    return join_names(
        f"{origins[i]} (age {ages[k]} to {ages[k + 1]})" for i, k in np.argwhere(cells)
    )


def exclusion(keyword: str, *labels: str) -> Option:
    """What to type to leave out a cell, an origin or a diagonal."""
    return Option(keyword, [labels if len(labels) > 1 else labels[0]])


def note_ages(
    stack_log: StackLog,
    triangle: Triangle,
    chosen: Mask,
    kind: Callable[..., Note],
    text: str,
    code: str,
) -> None:
    """A note for each member with chosen steps, whose names take the place of {} in the text."""
    stack_log.note(chosen, lambda steps: kind(phrase(text, name_ages(triangle, steps)), code=code))


def last_chosen(chosen: Mask) -> Ints:
    """In each row, kept as an axis: the position of the last chosen step, or −1."""
    return (chosen * np.arange(1, chosen.shape[-1] + 1)).max(axis=-1, keepdims=True) - 1
