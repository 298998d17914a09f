"""Growth after the last age, from the decay of μ_j and σ_j.

Two lines are fitted, ln μ_j = a + b·x_j and ln σ_j = c + d·x_j, where x_j is j or ln j. The tail
is one more log factor, whose mean is Σ μ_j and process variance Σ σ_j² over the later j.
"""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ssreserve.arrays import Floats
from ssreserve.errors import cannot_fit
from ssreserve.models.building.log_factors import SAME, LogFactors
from ssreserve.notes import Note, assumption, warning
from ssreserve.reserves.run_off import RunOff, steady_after
from ssreserve.reserves.tail import (
    CHOOSE,
    LARGEST_FITTED,
    TAKEN_AS_KNOWN,
    LogLine,
    TailOptions,
    chosen_steps,
    curve_notes,
    describe_span,
    log_line,
    require_tail_in_reach,
)

_LEAST_KEPT = 0.05  # of an amount, by a tail that falls


@dataclass(frozen=True, kw_only=True)
class LogTailOptions(TailOptions):
    """The curve of the σ_j runs on under a given factor too."""

    extends_sigma: ClassVar[bool] = True


@dataclass(frozen=True)
class Tail:
    """One more δ for every origin: its `mean`, its own variance, and the variance they share.

    Each is one figure for all the origins, or one for each.
    """

    mean: Floats | float
    process: Floats | float
    estimation: Floats | float
    run_off: RunOff  # before future inflation
    details: dict[str, Any]
    notes: tuple[Note, ...]
    is_given: bool = False  # as a factor, which holds the past's inflation as the data's do
    term: float = 1.0  # in development periods: where it falls if it is priced at once
    surprises: Floats | float = 0.0  # members × origins: additions to the factor, with a mean of 0

    @property
    def _gain(self) -> Floats:
        return np.expm1(self.mean + (self.process + self.estimation) / 2)

    def diluted(self, shares: Floats) -> Floats:
        """The three moments, where only these shares or multiples of what grows gain it."""
        variances = np.array([self.process * shares**2, self.estimation * shares**2])
        return np.vstack([np.log1p(self._gain * shares) - variances.sum(axis=0) / 2, variances])

    def by_member(self, shares: Floats) -> Floats:
        """What each member's surprise adds to the δ of `diluted`, which moves no mean."""
        moved = self.surprises * shares / (1 + self._gain * shares)
        return np.log(np.maximum(1 + moved, _LEAST_KEPT))


def find_tail(factors: LogFactors, mu: Floats, sigma: Floats, options: TailOptions) -> Tail:
    """The curves run through j ≥ 1, wherever the value is positive."""
    tail, se, years = options.tail, options.tail_se, options.tail_years
    assert tail is not None
    triangle, timeline, j = factors.triangle, factors.triangle.timeline, factors.positions
    later = j[-1] + 1 + np.arange(years * 12 // timeline.development_length)
    # Per development period, so that unevenly spaced ages lie on one curve.
    lengths = np.diff(j)
    shares = own_amount_shares(factors)
    mu, sigma = mu / shares, sigma / shares
    x, beyond = j[1:] - (lengths - 1) / 2, later
    if tail == "inverse_power":
        x, beyond = np.log(x), np.log(later)
    chosen = chosen_steps(triangle, options)
    growth, deviations = (
        np.where(chosen & (y > SAME), y, np.nan)
        for y in (mu[1:] / lengths, sigma[1:] / np.sqrt(lengths))
    )
    means, spreads = _decay(x, growth), _decay(x, deviations)
    notes = []
    details: dict[str, Any] = {}
    process = float((spreads.at(beyond) ** 2).sum()) if spreads else 0.0
    if spreads is None:
        notes.append(
            warning(
                "The σ_j show no decay to extend, so the tail has no process error.",
                code="tail_without_process_error",
            )
        )
    else:
        details |= {"sigma_intercept": spreads.intercept, "sigma_slope": spreads.slope}

    if isinstance(tail, str):
        if means is None:
            raise cannot_fit(
                "A tail curve needs three positive μ_j that decay with age.",
                CHOOSE,
                code="tail_does_not_decay",
            )
        steps = means.at(beyond)
        mean = float(steps.sum())
        run_off, term = RunOff.along(steps), float(steps @ (later - j[-1])) / mean
        estimation = means.variance_of_sum(beyond, steps)
        if mean + (process + estimation) / 2 > np.log(LARGEST_FITTED):
            raise cannot_fit(
                "The μ_j decay so slowly that the tail factor would pass 2.",
                CHOOSE,
                code="tail_too_slow",
            )

        def error_of(line: LogLine) -> float:
            steps = line.at(beyond)
            if se is None:
                return line.variance_of_sum(beyond, steps)
            return float(np.log1p((se / np.exp(steps.sum() + process / 2)) ** 2))

        def tail_of(line: LogLine) -> float:
            variance = process + np.nan_to_num(error_of(line))
            return float(np.exp(line.at(beyond).sum() + variance / 2))

        estimation = error_of(means)
        details |= {"mu_intercept": means.intercept, "mu_slope": means.slope}
        notes += curve_notes(triangle, chosen, np.exp(mu[1:]), x, growth, tail_of)
    else:
        term, estimation = 1.0, float(np.log1p(((se or 0.0) / tail) ** 2))
        mean = float(np.log(tail)) - (process + estimation) / 2
        path = np.exp(np.cumsum(np.append(0.0, np.nan_to_num(mu * factors.past_scale)[1:])))
        run_off = steady_after(timeline, path[None], (tail - 1) * path[-1:])
        notes += require_tail_in_reach(triangle, np.exp(mu[1:]), tail)
        if se is None:
            notes.append(warning(TAKEN_AS_KNOWN, code="tail_taken_as_known"))
    factor = float(np.exp(mean + (process + estimation) / 2))
    details |= {"factor": factor, "se": factor * float(np.sqrt(np.expm1(estimation)))}
    source = f"from the {tail} curve over {years} years" if isinstance(tail, str) else "as given"
    if options.tail_ages:
        source += f", fitted{describe_span(options)}"
    notes.append(
        assumption(
            f"The tail factor after age {timeline.ages[-1]} is {factor:.4f}, {source}. Its errors "
            "are taken as independent of the others.",
            code="tail",
        )
    )
    is_given = not isinstance(tail, str)
    return Tail(mean, process, estimation, run_off, details, tuple(notes), is_given, term)


def own_amount_shares(factors: LogFactors) -> Floats:
    """At each age, what a δ of amounts with their offsets is, as a share of that without them."""
    if not factors.offsets.any():
        return np.ones(factors.counts.size)
    return np.maximum(factors.real_shares[factors.offsets > 0].mean(axis=0), 0.01)


def _decay(x: Floats, y: Floats) -> LogLine | None:
    """It takes three points to give the line an error."""
    line = log_line(x, y)
    return line if line and line.falls and (y > 0).sum() > 2 else None
