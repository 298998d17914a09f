"""σ_k for the steps that have too few ratios to estimate it."""

import numpy as np

from ssreserve.arrays import Floats, Mask
from ssreserve.chainladder.factors import name_ages
from ssreserve.errors import ReservingError
from ssreserve.notes import Note, assumption, warning
from ssreserve.triangle.core import Triangle


def complete_sigmas(
    triangle: Triangle, estimated: Floats, wanted: Mask, rule: str | float
) -> tuple[Floats, list[str], list[Note]]:
    """Each step's σ, where it came from, and notes on the `wanted` ones that were filled in."""
    known = np.flatnonzero(~np.isnan(estimated))
    if not known.size and isinstance(rule, str):
        raise ReservingError(
            "too_little_data",
            "No age has two usable link ratios, so their spread cannot be estimated.",
            "Give more origins or diagonals, or a number as Mack(last_sigma=...).",
        )
    sigmas = estimated.copy()
    sources = np.full(sigmas.size, "estimated", dtype=object)
    ages = np.array(triangle.timeline.age_months[:-1], dtype=float)
    late = np.arange(sigmas.size) > (known[-1] if known.size else -1)
    early = np.isnan(estimated) & ~late
    line = log_line(ages, estimated) if rule == "loglinear" or early.any() else None
    notes = []

    if early.any():
        sigmas[early], sources[early] = _from_neighbours(ages, estimated, line)[early], "neighbours"
        if (early & wanted).any():
            notes.append(
                warning(
                    f"Ages {name_ages(triangle, early & wanted)} have fewer than two usable "
                    "ratios. Their sigma is taken from the ages around them."
                )
            )

    if not isinstance(rule, str):
        sigmas[late], source, how = rule, "given", f"is given as {rule:g}"
    elif rule == "loglinear" and line is not None:
        sigmas[late] = np.exp(line[0] + line[1] * ages[late])
        source, how = "loglinear", "is extrapolated log-linearly from the positive estimates"
    elif known[-1] > 0:
        for k in np.flatnonzero(late):
            sigmas[k] = _macks_rule(sigmas[k - 2], sigmas[k - 1])
        source, how = "mack", "follows Mack's rule from the two before it"
    else:
        sigmas[late], source, how = sigmas[0], "neighbours", "repeats the only estimate"
    sources[late] = source
    if (late & wanted).any():
        text = f"Sigma at ages {name_ages(triangle, late & wanted)} {how}."
        if source in (rule, "given"):
            notes.append(assumption(text))
        else:
            notes.append(warning(f"{text} Too few positive estimates precede it for {rule!r}."))
    elif not isinstance(rule, str):
        notes.append(warning("last_sigma is not used: the last sigma is estimated or not needed."))
    if source == "loglinear" and (rising := late & wanted & (sigmas > sigmas[known[-1]])).any():
        notes.append(
            warning(
                f"The log-linear sigma at ages {name_ages(triangle, rising)} is above the last one "
                "that is estimated. Compare the error under Mack's rule."
            )
        )
    if (still := wanted & (sigmas == 0) & (sources != "given")).any():
        notes.append(
            warning(
                f"Sigma is zero at ages {name_ages(triangle, still)}, as the ratios do not vary. "
                "The standard error allows for no uncertainty there."
            )
        )
    return sigmas, sources.tolist(), notes


def log_line(x: Floats, y: Floats) -> tuple[float, float] | None:
    """Intercept and slope of ln y on x, over the positive y, if there are two."""
    positive = y > 0
    if positive.sum() < 2:
        return None
    x, logs = x[positive], np.log(y[positive])
    slope = (x - x.mean()) @ logs / ((x - x.mean()) ** 2).sum()
    return float(logs.mean() - slope * x.mean()), float(slope)


def _macks_rule(earlier: float, later: float) -> float:
    """min(σ²_{k−1} / σ_{k−2}, σ_{k−2}, σ_{k−1}), without the 0 / 0 of flat columns."""
    return later**2 / earlier if later < earlier else earlier


def _from_neighbours(ages: Floats, estimated: Floats, line: tuple[float, float] | None) -> Floats:
    """Interpolation; before the first estimate, the log-linear trend if that is higher."""
    known = ~np.isnan(estimated)
    sigmas = np.interp(ages, ages[known], estimated[known])
    if line is not None:
        first = int(np.argmax(known))
        # One step back at most: a trend from late ages can explode when run far backwards.
        trend = np.exp(line[0] + line[1] * ages[max(first - 1, 0)])
        sigmas[:first] = np.maximum(sigmas[:first], trend)
    return sigmas
