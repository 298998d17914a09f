"""Development after the last age, as one more step with errors of its own (Mack 1999)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ssreserve.arrays import Floats, Mask
from ssreserve.chainladder.factors import ROUNDING, name_ages
from ssreserve.chainladder.mack.options import Options
from ssreserve.chainladder.mack.sigmas import log_line
from ssreserve.errors import ReservingError
from ssreserve.notes import Note, assumption, warning
from ssreserve.triangle.core import Triangle

_LARGEST_FITTED = 2.0
_GIVE = "Give the tail as a number, as in Mack(tail=1.05)."


@dataclass(frozen=True)
class Tail:
    factor: float
    se: float
    sigma: float
    source: str
    sigma_source: str
    notes: tuple[Note, ...]


def wants_tail(options: Options) -> bool:
    """A bare factor of 1 is no tail."""
    return options.tail not in (None, 1) or bool(options.tail_se or options.tail_sigma)


def find_tail(
    triangle: Triangle, factors: Floats, ended: Mask, sigmas: Floats, ses: Floats, options: Options
) -> Tail:
    """The tail that the options ask for, after one triangle's steps."""
    assert options.tail is not None
    timeline = triangle.timeline
    ages = np.array(timeline.age_months) / timeline.development_length
    # Growth in one development period, so that unevenly spaced ages lie on one curve.
    growth = np.where(factors > 1 + ROUNDING, factors, np.nan)
    growth = growth ** (1 / np.diff(ages)) - 1
    if isinstance(options.tail, str):
        source = options.tail
        factor, notes = _fitted(triangle, factors, ended, ages, growth, options)
    else:
        source, factor = "given", options.tail
        notes = [assumption(f"The tail factor after age {triangle.ages[-1]} is {factor:g}.")]

    se, sigma = options.tail_se, options.tail_sigma
    sigma_source = "given"
    if se is None or sigma is None:
        lacking = [name for name, x in (("tail_se", se), ("tail_sigma", sigma)) if x is None]
        like_se, like_sigma, how, note = _like_errors(ages[:-1], growth, ses, sigmas, factor)
        notes.append(note(f"The tail has no given {' or '.join(lacking)}, and takes {how}."))
        se = like_se if se is None else se
        if sigma is None:
            sigma, sigma_source = like_sigma, "loglinear" if note is assumption else "neighbours"
    return Tail(factor, se, sigma, source, sigma_source, tuple(notes))


def _fitted(
    triangle: Triangle, factors: Floats, ended: Mask, ages: Floats, growth: Floats, options: Options
) -> tuple[float, list[Note]]:
    """ln(f − 1) is linear in age (exponential), or in its logarithm (inverse power)."""
    if ended.any():
        raise ReservingError(
            "too_little_data",
            f"A fitted tail cannot follow ages {name_ages(triangle, ended)}, which have "
            "no usable ratio.",
            f"Select factors for them. Or: {_GIVE}",
        )
    periods = options.tail_years * 12 // triangle.timeline.development_length
    x = np.append(ages[:-1], ages[-1] + np.arange(periods))
    x = x if options.tail == "exponential" else np.log(x)
    line = log_line(x[: growth.size], growth)
    if line is None or line[1] >= -ROUNDING:
        raise ReservingError(
            "cannot_fit",
            "A tail is fitted to factors above 1 that fall with age, and "
            + ("there are fewer than two." if line is None else "these do not fall."),
            _GIVE,
        )
    log_factor = np.logaddexp(0.0, line[0] + line[1] * x[growth.size :]).sum()
    if log_factor > np.log(_LARGEST_FITTED):
        raise ReservingError(
            "cannot_fit",
            f"The factors fall so slowly that the {options.tail} tail exceeds "
            f"{_LARGEST_FITTED:g}, and most of the claims would lie beyond the data.",
            f"Shorten tail_years. Or: {_GIVE}",
        )
    factor = float(np.exp(log_factor))
    notes = [
        assumption(
            f"The tail factor {factor:.6g} is an {options.tail} curve fitted to the factors, and "
            f"run for {options.tail_years} years after age {triangle.ages[-1]}."
        )
    ]
    if (ignored := np.isnan(growth) & ~np.isnan(factors)).any():
        notes.append(
            warning(
                f"The tail's curve leaves out ages {name_ages(triangle, ignored)}, whose factors "
                "are not above 1. It may overstate the tail."
            )
        )
    return factor, notes


def _like_errors(
    ages: Floats, growth: Floats, ses: Floats, sigmas: Floats, factor: float
) -> tuple[float, float, str, Callable[[str], Note]]:
    """The errors that a factor of the tail's size has, on the trends across the ages."""
    decay, se_line, sigma_line = (log_line(ages, y) for y in (growth, ses, sigmas))
    if decay and se_line and sigma_line and decay[1] < -ROUNDING and factor != 1:
        age = max((np.log(abs(factor - 1)) - decay[0]) / decay[1], ages[0])
        # A rising trend is not followed beyond the data.
        se, sigma = (
            float(np.exp(start + slope * (age if slope < 0 else min(age, ages[-1]))))
            for start, slope in (se_line, sigma_line)
        )
        return se, sigma, "that of a factor of its size, on log-linear trends by age", assumption
    last = np.flatnonzero(ses > 0)[-1:]
    how = "that of the last factor that has any, as the factors show no trend to follow"
    return float(ses[last].sum()), float(sigmas[last].sum()), how, warning
