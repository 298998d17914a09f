"""One development factor for each step: averaged, selected, or accounted for otherwise."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from ssreserve.arrays import Floats, Mask
from ssreserve.chainladder.link_ratios import (
    ROUNDING,
    last_chosen,
    name_ages,
    note_ages,
    step_labels,
)
from ssreserve.chainladder.mack.options import Options
from ssreserve.errors import ReservingError
from ssreserve.notes import assumption, warning
from ssreserve.reserves.projection import cells_ahead
from ssreserve.triangle.core import Triangle
from ssreserve.triangle.exclusions import find_label
from ssreserve.triangle.ledger import Ledger
from ssreserve.triangle.stack import Stack
from ssreserve.triangle.steps import find_steps

_SELECT = "Select the factor, as in Mack(factors={{{!r}: 1.02}})"
_BRIDGED = (
    "Ages {} have no ratio of their own. The factor is what the development across the missing "
    "cell leaves after the other factors, and is given the error of a single ratio."
)
_ENDED = (
    "No usable ratio is left at ages {}, so the reserve and its error allow for no development "
    "there. Select factors for those ages if claims are still open by then."
)


@dataclass(frozen=True, eq=False)
class Selection:
    """Members by steps. `factors` is NaN at a step with no ratio that no origin has yet to pass."""

    factors: Floats
    needed: Mask
    selected: Mask  # the same for all the members
    bridged: Mask
    ended: Mask  # past the last ratio, where the factor is 1 and has no error

    def sources(self, member: int) -> list[str]:
        sources = np.full(self.selected.size, "average", dtype=object)
        sources[np.isnan(self.factors[member])] = "not needed"
        sources[self.ended[member]] = "no data"
        sources[self.bridged[member]] = "across gap"
        sources[self.selected] = "selected"
        return sources.tolist()


def select_factors(stack: Stack, ledger: Ledger, averages: Floats, options: Options) -> Selection:
    """Every factor that a projection needs, or a refusal that names the one that is lacking."""
    triangle = stack.first
    needed = options.scales(stack) @ cells_ahead(triangle)[:, 1:]
    chosen = _chosen(triangle, options)
    selected = ~np.isnan(chosen)
    factors = np.where(selected, chosen, averages)
    bridged, crossed = np.zeros((2, *factors.shape), dtype=bool)

    def bridge(k: int) -> None:
        bridged[k], crossed[k] = _bridge(stack.triangles[k], factors[k], needed[k])

    ledger.each(np.isnan(factors) & needed & triangle.missing.any(), bridge)
    ended = needed & (np.arange(selected.size) > last_chosen(~np.isnan(factors) | crossed))
    factors[ended] = 1.0
    ledger.refuse(needed & np.isnan(factors), partial(_lacking, triangle))
    ledger.refuse(needed & (factors <= ROUNDING), partial(_vanishing, triangle))

    if selected.any():
        ledger.note_all(
            assumption(
                f"The factor is selected at ages {name_ages(triangle, selected)}. It is given the "
                "errors of the average that it replaces, or of a single ratio where there is none."
            )
        )
    note_ages(ledger, triangle, bridged, warning, _BRIDGED)
    note_ages(ledger, triangle, ended, warning, _ENDED)
    return Selection(factors, needed, selected, bridged, ended)


def _chosen(triangle: Triangle, options: Options) -> Floats:
    chosen = np.full(len(triangle.ages) - 1, np.nan)
    if not options.factors:
        return chosen
    labels = step_labels(triangle)
    for age, value in dict(options.factors).items():
        if age in (triangle.ages[-1], "tail"):
            raise ReservingError(
                "bad_option",
                f"A factor is selected from the last age, {triangle.ages[-1]}.",
                "Give development after the last age as tail=.",
            )
        k = labels.index(age) if age in labels else find_label("age", age, triangle.ages[:-1])
        if not np.isnan(chosen[k]):
            raise ReservingError(
                "bad_option", f"The factor {labels[k]} is selected twice.", "Give it once."
            )
        chosen[k] = value
    return chosen


def _bridge(triangle: Triangle, factors: Floats, needed: Mask) -> tuple[Mask, Mask]:
    """Fill in each factor that is the only unknown one under some ratios across a gap.

    Returns the steps filled, and those that any such ratio crosses.
    """
    unknown = np.isnan(factors)
    crossed = np.zeros_like(unknown)
    steps = find_steps(triangle.parts)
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
    return ReservingError(
        "too_little_data",
        f"There is no usable link ratio at ages {name_ages(triangle, steps)}: each is "
        "missing, is excluded, or starts from an amount that is not positive.",
        _SELECT.format(triangle.ages[np.argmax(steps)]) + ".",
    )


def _vanishing(triangle: Triangle, steps: Mask) -> ReservingError:
    return ReservingError(
        "cannot_fit",
        f"The factor at ages {name_ages(triangle, steps)} is not positive, so it would "
        "take every younger origin to zero or below.",
        _SELECT.format(triangle.ages[np.argmax(steps)]) + ", or exclude the ratio at fault.",
    )
