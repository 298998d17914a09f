"""The errors of steps that have too few ratios to estimate them, a tail among them."""

from functools import partial

import numpy as np
from numpy.typing import NDArray

from ssreserve.arrays import Floats, Mask
from ssreserve.chainladder.link_ratios import last_chosen, note_ages
from ssreserve.errors import ReservingError, too_little_data
from ssreserve.notes import assumption, warning
from ssreserve.reserves.tail import log_line
from ssreserve.triangle.core import Triangle
from ssreserve.triangle.stack import StackLog
from ssreserve.wording import phrase

_HOW = {
    "loglinear": "is extrapolated log-linearly from the positive estimates",
    "mack": "follows Mack's rule from the two before it",
    "neighbours": "repeats the only estimate",
}
_EARLY = (
    "Ages {} have fewer than two usable ratios. Their sigma is taken from the ages around them."
)
_UNUSED = phrase("`last_sigma` is not used: the last sigma is estimated or not needed.")
_RISING = (
    "The log-linear sigma at ages {} is above the last one that is estimated. Compare the error "
    "under Mack's rule."
)
_STILL = (
    "Sigma is zero at ages {}, as the ratios do not vary. The standard error allows for no "
    "uncertainty there."
)


def complete_sigmas(
    triangle: Triangle, stack_log: StackLog, estimated: Floats, wanted: Mask, rule: str | float
) -> tuple[Floats, NDArray[np.object_]]:
    """Each member's σ at each step, and where it came from. Filling a `wanted` one is noted."""
    last = last_chosen(~np.isnan(estimated))
    if isinstance(rule, str):
        stack_log.refuse(last < 0, _no_spread)
    sigmas, sources = estimated.copy(), np.full(estimated.shape, "estimated", dtype=object)
    ages = np.array(triangle.timeline.age_months[:-1], dtype=float)
    late = np.arange(ages.size) > last
    early = np.isnan(estimated) & ~late
    note = partial(note_ages, stack_log, triangle)

    def fill_early(k: int) -> None:
        sigmas[k, early[k]] = _from_neighbours(ages, estimated[k])[early[k]]

    stack_log.each(early, fill_early)
    sources[early] = "neighbours"
    note(early & wanted, warning, _EARLY, "sigma_from_neighbours")

    if isinstance(rule, str):
        filled = _extrapolate(stack_log, sigmas, estimated, ages, late, rule)
        for source, steps in filled.items():
            sources[steps], text = source, f"Sigma at ages {{}} {_HOW[source]}."
            if source == rule:
                note(steps & wanted, assumption, text, "last_sigma")
            else:
                why = f"Too few positive estimates precede it for {rule!r}."
                note(steps & wanted, warning, f"{text} {why}", "last_sigma_by_other_rule")
        above = sigmas > sigmas[np.arange(len(last))[:, None], last]
        note(filled["loglinear"] & wanted & above, warning, _RISING, "last_sigma_rising")
        note(wanted & (sigmas == 0), warning, _STILL, "sigma_is_zero")
    else:
        sigmas[late], sources[late] = rule, "given"
        note(late & wanted, assumption, f"Sigma at ages {{}} is given as {rule:g}.", "last_sigma")
        stack_log.note(
            (late & wanted).sum(axis=-1) == 0, lambda _: warning(_UNUSED, code="last_sigma_unused")
        )
        note(wanted & (sigmas == 0) & ~late, warning, _STILL, "sigma_is_zero")
    return sigmas, sources


def _extrapolate(
    stack_log: StackLog, sigmas: Floats, estimated: Floats, ages: Floats, late: Mask, rule: str
) -> dict[str, Mask]:
    """Fill in the late σ_k by the rule, or by a simpler one. Gives the steps that each filled."""
    on_line = np.zeros_like(late)

    def follow_line(k: int) -> None:
        if (line := log_line(ages, estimated[k])) is not None:
            sigmas[k, late[k]], on_line[k] = line.at(ages[late[k]]), late[k]

    stack_log.each(late & (rule == "loglinear"), follow_line)
    repeated = late & ~on_line & late[:, :2].any(axis=-1, keepdims=True)
    np.copyto(sigmas, sigmas[:, :1], where=repeated)
    by_rule = late & ~on_line & ~repeated
    for k in np.flatnonzero(by_rule.any(axis=0)):
        sigmas[by_rule[:, k], k] = _macks_rule(*sigmas[by_rule[:, k], k - 2 : k].T)
    return {"loglinear": on_line, "mack": by_rule, "neighbours": repeated}


def _no_spread(_: Mask) -> ReservingError:
    return too_little_data(
        "No age has two usable link ratios, so their spread cannot be estimated.",
        phrase("Give more origins or diagonals, or a number as `last_sigma`."),
        code="too_few_ratios",
    )


def _macks_rule(earlier: Floats, later: Floats) -> Floats:
    """min(σ²_{k−1} / σ_{k−2}, σ_{k−2}, σ_{k−1}), without the 0 / 0 of flat columns."""
    return np.divide(later**2, earlier, out=earlier.copy(), where=later < earlier)


def _from_neighbours(ages: Floats, estimated: Floats) -> Floats:
    """Interpolation; before the first estimate, the log-linear trend if that is higher."""
    known = ~np.isnan(estimated)
    sigmas = np.interp(ages, ages[known], estimated[known])
    if (line := log_line(ages, estimated)) is not None:
        first = int(np.argmax(known))
        # One step back at most: a trend from late ages can explode when run far backwards.
        trend = line.at(ages[max(first - 1, 0)])
        sigmas[:first] = np.maximum(sigmas[:first], trend)
    return sigmas


def tail_errors(
    ages: Floats, growth: Floats, ses: Floats, sigmas: Floats, factor: float
) -> tuple[float, float, str]:
    """The se and σ that a factor of the tail's size has (Mack 1999), and their source."""
    decay, se_line, sigma_line = (log_line(ages, y) for y in (growth, ses, sigmas))
    if decay and se_line and sigma_line and decay.falls and factor != 1:
        age = max((np.log(abs(factor - 1)) - decay.intercept) / decay.slope, ages[0])
        # A rising trend is not followed beyond the data.
        se, sigma = (
            float(line.at(age if line.slope < 0 else min(age, ages[-1])))
            for line in (se_line, sigma_line)
        )
        return se, sigma, "loglinear"
    last = np.flatnonzero(ses > 0)[-1:]
    return float(ses[last].sum()), float(sigmas[last].sum()), "neighbours"
