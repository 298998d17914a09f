"""Development after the last age, as one more step with errors of its own (Mack 1999)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ssreserve.arrays import Floats, Mask
from ssreserve.chainladder.mack.options import MackOptions
from ssreserve.notes import Note, assumption, warning
from ssreserve.reserves.tail import chosen_steps, factor_tail, growth_by_age, log_line
from ssreserve.triangle.core import Triangle


@dataclass(frozen=True)
class TailStep:
    factor: float
    se: float
    sigma: float
    source: str
    sigma_source: str
    notes: tuple[Note, ...]


def wants_tail(options: MackOptions) -> bool:
    """A bare factor of 1 is no tail."""
    return options.tail not in (None, 1) or bool(options.tail_se or options.tail_sigma)


def find_tail(
    triangle: Triangle,
    factors: Floats,
    ended: Mask,
    sigmas: Floats,
    ses: Floats,
    options: MackOptions,
) -> TailStep:
    """The tail that the options ask for, after one triangle's steps."""
    found = factor_tail(triangle, factors, ended, options)
    factor, notes = found.factor, list(found.notes)
    ages, growth = growth_by_age(
        triangle, np.where(chosen_steps(triangle, options), factors, np.nan)
    )
    se, sigma = options.tail_se, options.tail_sigma
    sigma_source = "given"
    if se is None or sigma is None:
        lacking = [name for name, x in (("tail_se", se), ("tail_sigma", sigma)) if x is None]
        like_se, like_sigma, how, note = _like_errors(ages[:-1], growth, ses, sigmas, factor)
        notes.append(note(f"The tail has no given {' or '.join(lacking)}, and takes {how}."))
        se = like_se if se is None else se
        if sigma is None:
            sigma, sigma_source = like_sigma, "loglinear" if note is assumption else "neighbours"
    return TailStep(factor, se, sigma, found.source, sigma_source, tuple(notes))


def _like_errors(
    ages: Floats, growth: Floats, ses: Floats, sigmas: Floats, factor: float
) -> tuple[float, float, str, Callable[[str], Note]]:
    """The errors that a factor of the tail's size has, on the trends across the ages."""
    decay, se_line, sigma_line = (log_line(ages, y) for y in (growth, ses, sigmas))
    if decay and se_line and sigma_line and decay.falls and factor != 1:
        age = max((np.log(abs(factor - 1)) - decay.intercept) / decay.slope, ages[0])
        # A rising trend is not followed beyond the data.
        se, sigma = (
            float(line.at(age if line.slope < 0 else min(age, ages[-1])))
            for line in (se_line, sigma_line)
        )
        return se, sigma, "that of a factor of its size, on log-linear trends by age", assumption
    last = np.flatnonzero(ses > 0)[-1:]
    how = "that of the last factor that has any, as the factors show no trend to follow"
    return float(ses[last].sum()), float(sigmas[last].sum()), how, warning
