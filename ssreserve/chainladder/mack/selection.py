"""One development factor for each step: averaged, selected, or accounted for otherwise."""

from dataclasses import dataclass

import numpy as np

from ssreserve.arrays import Floats, Mask
from ssreserve.chainladder.factors import ROUNDING, Ratios, name_ages, step_labels
from ssreserve.chainladder.mack.options import Options
from ssreserve.errors import ReservingError
from ssreserve.notes import Note, assumption, warning
from ssreserve.reserves.projection import cells_ahead, projectable
from ssreserve.triangle.core import Triangle
from ssreserve.triangle.exclusions import find_label
from ssreserve.triangle.steps import find_steps

_SELECT = "Select the factor, as in Mack(factors={{{!r}: 1.02}})"


@dataclass(frozen=True, eq=False)
class Selection:
    """`factors` is NaN at a step that has no ratio and that no origin has yet to pass."""

    factors: Floats
    needed: Mask
    selected: Mask
    bridged: Mask
    ended: Mask  # past the last ratio, where the factor is 1 and has no error
    notes: list[Note]

    @property
    def sources(self) -> list[str]:
        sources = np.full(self.factors.size, "average", dtype=object)
        sources[np.isnan(self.factors)] = "not needed"
        sources[self.ended] = "no data"
        sources[self.bridged] = "across gap"
        sources[self.selected] = "selected"
        return sources.tolist()


def select_factors(triangle: Triangle, ratios: Ratios, options: Options) -> Selection:
    """Every factor that a projection needs, or a refusal that names the one that is lacking."""
    _require_ratios(triangle, ratios)
    needed = cells_ahead(triangle)[projectable(triangle), 1:].sum(axis=0) > 0
    chosen = _chosen(triangle, options)
    selected = ~np.isnan(chosen)
    factors = np.where(selected, chosen, ratios.averages)
    bridged, crossed = _bridge(triangle, factors, needed)
    informed = ~np.isnan(factors) | crossed
    ended = needed & (np.arange(factors.size) > np.flatnonzero(informed)[-1])
    factors[ended] = 1.0
    _require_factors(triangle, factors, needed)

    notes = []
    if selected.any():
        notes.append(
            assumption(
                f"The factor is selected at ages {name_ages(triangle, selected)}. It is given the "
                "errors of the average that it replaces, or of a single ratio where there is none."
            )
        )
    if bridged.any():
        notes.append(
            warning(
                f"Ages {name_ages(triangle, bridged)} have no ratio of their own. The factor is "
                "what the development across the missing cell leaves after the other factors, "
                "and is given the error of a single ratio."
            )
        )
    if ended.any():
        notes.append(
            warning(
                f"No usable ratio is left at ages {name_ages(triangle, ended)}, so the reserve "
                "and its error allow for no development there. Select factors for those ages "
                "if claims are still open by then."
            )
        )
    return Selection(factors, needed, selected, bridged, ended, notes)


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
    if not (unknown & needed).any():
        return crossed, crossed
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


def _require_ratios(triangle: Triangle, ratios: Ratios) -> None:
    if not ratios.used.any():
        raise ReservingError(
            "too_little_data",
            "The triangle has no usable link ratio.",
            "The chain ladder needs origins with amounts at two successive ages, the first of "
            "them positive and the ratio not excluded.",
        )


def _require_factors(triangle: Triangle, factors: Floats, needed: Mask) -> None:
    if (lacking := needed & np.isnan(factors)).any():
        raise ReservingError(
            "too_little_data",
            f"There is no usable link ratio at ages {name_ages(triangle, lacking)}: each is "
            "missing, is excluded, or starts from an amount that is not positive.",
            _SELECT.format(triangle.ages[np.argmax(lacking)]) + ".",
        )
    if (vanishing := needed & (factors <= ROUNDING)).any():
        raise ReservingError(
            "cannot_fit",
            f"The factor at ages {name_ages(triangle, vanishing)} is not positive, so it would "
            "take every younger origin to zero or below.",
            _SELECT.format(triangle.ages[np.argmax(vanishing)])
            + ", or exclude the ratio at fault.",
        )
