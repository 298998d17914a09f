"""Growth after the last age, from the decay of μ_j and σ_j (§5.2)."""

from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from ssreserve.arrays import Floats
from ssreserve.errors import ReservingError, require_choice, require_count
from ssreserve.models.factors import SAME, LogFactors
from ssreserve.notes import Note, assumption, warning

CURVES = ("exponential", "inverse_power")
DEFAULT_YEARS = 100
_LARGEST_FITTED = np.log(2.0)
_GIVE = "Give the tail as a factor, such as --tail 1.05."


@dataclass(frozen=True)
class Decay:
    """ln y = intercept + slope·x, by least squares."""

    intercept: float
    slope: float
    covariance: Floats

    def at(self, x: Floats) -> Floats:
        return np.exp(self.intercept + self.slope * x)


@dataclass(frozen=True)
class Tail:
    """One more δ for every origin: its `mean`, its own variance, and the variance they share."""

    mean: float
    process: float
    estimation: float
    term: float  # its mean delay after the last age, in development periods
    details: dict[str, Any]
    notes: tuple[Note, ...]

    def diluted(self, shares: Floats) -> Floats:
        """The three moments, where only these shares or multiples of what grows gain it."""
        variances = np.outer([self.process, self.estimation], shares**2)
        gain = np.expm1(self.mean + (self.process + self.estimation) / 2)
        return np.vstack([np.log1p(gain * shares) - variances.sum(axis=0) / 2, variances])


def require_tail(tail: object, se: object, years: object) -> None:
    require_count("tail_years", years, 1)
    if isinstance(tail, str):
        require_choice("tail", tail, CURVES)
    elif tail is not None and not (isinstance(tail, Real) and 0 < float(tail) < np.inf):
        raise ReservingError("bad_option", f"tail is {tail!r}.", _GIVE)
    if se is not None and (tail is None or not isinstance(se, Real) or not 0 <= float(se) < np.inf):
        raise ReservingError(
            "bad_option", f"tail_se is {se!r}.", "Give zero or more, and a tail as well."
        )
    if years != DEFAULT_YEARS and tail is None:
        raise ReservingError("bad_option", "tail_years is given without a tail.", "Give both.")
    if isinstance(years, int) and years > 1000:
        raise ReservingError("bad_option", f"tail_years is {years}.", "Give at most 1000.")


def find_tail(
    factors: LogFactors, mu: Floats, sigma: Floats, tail: str | float, se: float | None, years: int
) -> Tail:
    """The curves run through j ≥ 1, wherever the value is positive, as in (16)."""
    timeline, j = factors.triangle.timeline, factors.positions
    later = j[-1] + 1 + np.arange(years * 12 // timeline.development_length)
    # Per development period, so that unevenly spaced ages lie on one curve.
    lengths = np.diff(j)
    if factors.offsets.any():
        shares = np.maximum(factors.real_shares[factors.offsets > 0].mean(axis=0), 0.01)
        mu, sigma = mu / shares, sigma / shares
    x, beyond = j[1:] - (lengths - 1) / 2, later
    if tail == "inverse_power":
        x, beyond = np.log(x), np.log(later)
    means, spreads = _decay(x, mu[1:] / lengths), _decay(x, sigma[1:] / np.sqrt(lengths))
    notes = []
    details: dict[str, Any] = {}
    process = float((spreads.at(beyond) ** 2).sum()) if spreads else 0.0
    if spreads is None:
        notes.append(warning("The σ_j show no decay to extend, so the tail has no process error."))
    else:
        details |= {"sigma_intercept": spreads.intercept, "sigma_slope": spreads.slope}

    if isinstance(tail, str):
        if means is None:
            raise ReservingError(
                "cannot_fit", "A tail curve needs three positive μ_j that decay with age.", _GIVE
            )
        steps = means.at(beyond)
        mean, slopes = float(steps.sum()), np.array([steps.sum(), steps @ beyond])
        term = float(steps @ (later - j[-1])) / mean
        estimation = float(slopes @ means.covariance @ slopes)
        if mean + (process + estimation) / 2 > _LARGEST_FITTED:
            raise ReservingError(
                "cannot_fit", "The μ_j decay so slowly that the tail factor would pass 2.", _GIVE
            )
        if se is not None:
            estimation = float(np.log1p((se / np.exp(mean + process / 2)) ** 2))
        details |= {"mu_intercept": means.intercept, "mu_slope": means.slope}
        if (~(mu[1:] > SAME)).any():
            notes.append(warning("The tail curve leaves out the ages where μ_j is not positive."))
    else:
        term, estimation = 1.0, float(np.log1p(((se or 0.0) / tail) ** 2))
        mean = float(np.log(tail)) - (process + estimation) / 2
        if se is None:
            notes.append(warning("The tail factor is taken as known: give its error by --tail-se."))
    factor = float(np.exp(mean + (process + estimation) / 2))
    details |= {"factor": factor, "se": factor * float(np.sqrt(np.expm1(estimation)))}
    source = f"from the {tail} curve over {years} years" if isinstance(tail, str) else "as given"
    notes.append(
        assumption(
            f"The tail factor after age {timeline.ages[-1]} is {factor:.4f}, {source}. Its errors "
            "are taken as independent of the others."
        )
    )
    return Tail(mean, process, estimation, term, details, tuple(notes))


def _decay(x: Floats, y: Floats) -> Decay | None:
    usable = y > SAME
    if usable.sum() < 3:
        return None
    design = np.column_stack([np.ones(x.size), x])[usable]
    inverse = np.linalg.inv(design.T @ design)
    line = inverse @ design.T @ np.log(y[usable])
    residuals = np.log(y[usable]) - design @ line
    covariance = inverse * (residuals @ residuals) / (residuals.size - 2)
    return Decay(float(line[0]), float(line[1]), covariance) if line[1] < 0 else None
