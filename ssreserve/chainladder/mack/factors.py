"""From the link ratios to a factor at every step: averaged, selected, or filled in."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from ssreserve.arrays import Floats, Mask, column_ratios, quotient
from ssreserve.chainladder.link_ratios import (
    ROUNDING,
    WEIGHT_POWERS,
    Ratios,
    last_chosen,
    name_ages,
    name_ratios,
    stack_ratios,
    step_labels,
)
from ssreserve.errors import ReservingError, bad_option, cannot_fit, too_little_data
from ssreserve.notes import Note, assumption
from ssreserve.reserves.tail import LARGEST_FITTED, LOWEST_FACTOR, as_factor
from ssreserve.triangle.confirming import insisted
from ssreserve.triangle.core import Triangle
from ssreserve.triangle.exclusions import find_label, find_steps
from ssreserve.triangle.stack import StackLog, TriangleArray
from ssreserve.wording import phrase

_SELECT = "Select the factor, as in `factors={}`"
_GEOMETRIC = assumption(
    "The factors are geometric averages, which lie below the simple ones wherever the ratios vary. "
    "Their sigmas and errors are the simple average's, and allow nothing for that difference.",
    code="geometric_average",
)
_OUT_OF_REACH = 20  # times the most growth that any origin shows at that step or the one before


def average_factors(
    stack: TriangleArray, stack_log: StackLog, average: str, every_row: bool, wanted: Mask
) -> tuple[Floats, Ratios, "ColumnSums | None"]:
    """The data's own factors, NaN where they have none; the ratios; and any sums behind them.

    Only the `wanted` steps can be refused. The arrays are members by steps.
    """
    by_sums = every_row and average == "volume"
    ratios = stack_ratios(stack, stack_log, WEIGHT_POWERS[average], by_sums)
    if by_sums:
        sums = ColumnSums(stack, ratios)
        return sums.factors, ratios, sums
    if average != "geometric":
        return ratios.averages, ratios, None
    no_log = ratios.used & (ratios.values <= 0)
    stack_log.refuse(no_log & wanted[..., None, :], partial(_no_logarithm, stack.first))
    stack_log.note_all(_GEOMETRIC)
    logs = np.log(np.where(no_log, np.nan, np.where(ratios.used, ratios.values, 1.0)))
    return np.exp(quotient(logs.sum(axis=-2), ratios.counts)), ratios, None


def _no_logarithm(triangle: Triangle, cells: Mask) -> ReservingError:
    starts = [(triangle.origins[i], triangle.ages[k]) for i, k in np.argwhere(cells)]
    return cannot_fit(
        f"The link ratio of {name_ratios(triangle, cells)} is not positive, so there is no "
        "geometric average.",
        phrase("Leave it out, as by `cells={}`. ", starts)
        + phrase(_SELECT, {age: 1.02 for _, age in starts})
        + ", if it is the only ratio at its age.",
        code="ratio_not_positive",
    )


def complete_factors(
    stack: TriangleArray, stack_log: StackLog, factors: Floats, needed: Mask
) -> tuple[Mask, Mask]:
    """Fill in every needed factor that is NaN, or refuse. The arrays are members by steps.

    Returns the steps that are filled from ratios across a gap, and those past the last ratio,
    whose factor is 1.
    """
    triangle = stack.first
    bridged, crossed = np.zeros((2, *factors.shape), dtype=bool)

    def bridge(k: int) -> None:
        bridged[k], crossed[k] = _bridge(stack.triangles[k], factors[k], needed[k])

    stack_log.each(np.isnan(factors) & needed & triangle.missing.any(), bridge)
    ended = needed & (np.arange(factors.shape[1]) > last_chosen(~np.isnan(factors) | crossed))
    factors[ended] = 1.0
    stack_log.refuse(needed & np.isnan(factors), partial(_lacking, triangle))
    stack_log.refuse(needed & (factors <= ROUNDING), partial(not_positive, triangle))
    return bridged, ended


def selected_factors(
    triangle: Triangle, factors: Mapping[Any, float] | tuple[tuple[str, float], ...] | None
) -> Floats:
    """By step, and NaN where none is selected."""
    chosen = np.full(len(triangle.ages) - 1, np.nan)
    if not factors:
        return chosen
    labels = step_labels(triangle)
    for age, value in dict(factors).items():
        if age in (triangle.ages[-1], "tail"):
            raise bad_option(
                f"A factor is selected from the last age, {triangle.ages[-1]}.",
                phrase("Give development after the last age as `tail`."),
                code="factor_from_last_age",
            )
        k = labels.index(age) if age in labels else find_label("age", age, triangle.ages[:-1])
        if not np.isnan(chosen[k]):
            raise bad_option(
                f"The factor {labels[k]} is selected twice.",
                "Give it once.",
                code="given_twice",
            )
        chosen[k] = value
    return chosen


def refuse_slips(stack: TriangleArray, stack_log: StackLog, selected: Floats) -> None:
    """Refuse 0.05, 5 or 105 selected for 1.05, unless the data have such factors themselves."""
    if np.isnan(selected).all():
        return
    before, after = stack.cumulative[..., :-1], stack.cumulative[..., 1:]
    known = ~np.isnan(before + after)
    # Mack's, and the textbook's over every row.
    averages = np.array([column_ratios(after, before, x) for x in (known & (before > 0), known)])
    lowest = LOWEST_FACTOR * np.where(averages > 0, averages, 1).min(axis=0, initial=1)
    growth = np.fmax(np.fmax.reduce(quotient(after, before), axis=-2), averages[1]) - 1
    growth[:, 1:] = np.fmax(growth[:, 1:], growth[:, :-1])
    too_high = (selected >= LARGEST_FITTED) & (selected - 1 > _OUT_OF_REACH * growth)
    slips = (selected < lowest) | too_high

    def ask(member: int) -> None:
        stack_log.notes[member] += [
            _meant(stack.triangles[member], k, float(selected[k]))
            for k in np.flatnonzero(slips[member]).tolist()
        ]

    stack_log.each(slips, ask)


def _meant(triangle: Triangle, k: int, factor: float) -> Note:
    meant = round(1 + factor, 12) if factor < 1 else as_factor(factor)
    return insisted(
        triangle.data,
        f"factor:{triangle.ages[k]}:{factor:g}",
        f"The factor selected at ages {step_labels(triangle)[k]} is {factor:g}, which changes the "
        f"claims by {factor - 1:+.0%}. The link ratios there are nothing like it.",
        phrase(
            "To add {:g}%, give `factors={}`.",
            100 * (meant - 1),
            {triangle.ages[k]: meant},
        ),
        code="factor_is_a_rate",
    )


def _bridge(triangle: Triangle, factors: Floats, needed: Mask) -> tuple[Mask, Mask]:
    """Fill in each factor that is the only unknown one under some ratios across a gap.

    Returns the steps filled, and those that any such ratio crosses.
    """
    unknown = np.isnan(factors)
    crossed = np.zeros_like(unknown)
    steps = find_steps(triangle.data)
    actual, expected = np.zeros(factors.size), np.zeros(factors.size)
    for s in np.flatnonzero(~steps.adjacent & ~steps.excluded & (steps.before > 0)):
        span = np.arange(steps.start[s], steps.end[s])
        crossed[span] = True
        if (lacking := span[unknown[span]]).size == 1:
            actual[lacking] += steps.after[s]
            expected[lacking] += steps.before[s] * np.nanprod(factors[span])
    bridged = needed & (expected > 0)
    factors[bridged] = actual[bridged] / expected[bridged]
    return bridged, crossed


def _lacking(triangle: Triangle, steps: Mask) -> ReservingError:
    return too_little_data(
        f"There is no usable link ratio at ages {name_ages(triangle, steps)}: each is "
        "missing, is excluded, or starts from an amount that is not positive.",
        phrase(_SELECT, {triangle.ages[np.argmax(steps)]: 1.02}) + ".",
        code="no_usable_ratio",
    )


def not_positive(triangle: Triangle, steps: Mask) -> ReservingError:
    return cannot_fit(
        f"The factor at ages {name_ages(triangle, steps)} is not positive, so it would "
        "take every younger origin to zero or below.",
        phrase(_SELECT, {triangle.ages[np.argmax(steps)]: 1.02})
        + ", or exclude the ratio at fault.",
        code="factor_not_positive",
    )


class ColumnSums:
    """f_k = Σ C_i,k+1 / Σ C_ik, over every row that has both amounts and is not excluded.

    `factors` is members by steps, and NaN where the starting amounts add up to zero. At a step
    where they are all positive, factor and error are Mack's, digit for digit.
    """

    def __init__(self, stack: TriangleArray, ratios: Ratios) -> None:
        before, after = stack.cumulative[..., :-1], stack.cumulative[..., 1:]
        counted = ~np.isnan(before) & ~np.isnan(after) & ~stack.excluded[..., 1:]
        self._before, self._after = np.where(counted, before, 0.0), np.where(counted, after, 0.0)
        self._without_ratio: Mask = counted & ~ratios.used
        sums = self._before.sum(axis=-2)
        self._sums = np.where(abs(sums) > ROUNDING * abs(self._before).sum(axis=-2), sums, np.nan)
        self._differs = self._without_ratio.any(axis=-2)
        self.factors = np.where(
            self._differs, self._after.sum(axis=-2) / self._sums, ratios.averages
        )

    def ses(self, sigmas: Floats, macks: Floats) -> Floats:
        """Var f_k = Σ Var C_i,k+1 / (Σ C_ik)², where Var C_i,k+1 = σ_k²·|C_ik|.

        That law leaves a row that starts near zero no room to move, so a row without a ratio
        takes its own squared residual if that is larger.
        """
        variances = sigmas[..., None, :] ** 2 * abs(self._before)
        squares = (self._after - self.factors[..., None, :] * self._before) ** 2
        variances = np.where(self._without_ratio, np.maximum(variances, squares), variances)
        ses = np.sqrt(variances.sum(axis=-2)) / abs(self._sums)
        return np.where(self._differs & ~np.isnan(ses), ses, macks)
