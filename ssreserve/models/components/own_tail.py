"""Development after the last age, as a part of the model."""

from dataclasses import dataclass

import numpy as np

from ssreserve.arrays import Floats
from ssreserve.models.building.builder import LineBuilder
from ssreserve.models.building.log_factors import SAME
from ssreserve.models.components.base import PriorComponent, setting
from ssreserve.models.tail import Tail, own_amount_shares
from ssreserve.notes import assumption, warning
from ssreserve.reserves.run_off import RunOff
from ssreserve.wording import phrase

_LARGE = 0.25  # a tail that adds more than this calls for judgement
_FASTEST = 1e-3  # the least that one span keeps of the one before


@dataclass(frozen=True, kw_only=True)
class OwnTail(PriorComponent):
    """The growth that is forecast at the last ages carries on, and fades ever more slowly.

    ::

        r   = (a b + w r₀) / (a² + w),    w = prior_weight R² (a² + b² + σ²)
        g   = exp(½ (b + r a) Σ_k r^n(k)) − 1,    with |b| held to |a|, and |r a| to reach · |b|
        T_i = 1 + g + (|g| + shared_noise σ) X + open_error o_i η + own_noise σ √(v_i / L) ε_i

    a and b are the log growth in the last two years of age, and σ the spread of the last. r₀ is
    the usual ratio of one year to the one before, which only a line of low roughness R overrules.
    n(k) is k years, which count for less as the age rises. o_i is the share of a book's incurred
    claims that is open at the last age. η and ε_i are standard normals, and 1 + X is lognormal with
    mean 1, in the z of `HeavyTails`. Any `tail` that is given takes the place of all this.
    """

    kept: float = setting()  # r₀ at the `pivot_age`
    pivot_age: float = setting()
    slowing: float = setting()  # the power of the age by which the rate of fading falls
    prior_weight: float = setting()
    slowest: float = setting()  # the largest r
    reach: float = setting()
    years: int = setting()  # that it runs
    skew: float = setting()  # the deviation of ln(1 + X)
    shared_noise: float = setting()
    open_error: float = setting()
    own_noise: float = setting()

    name = "own_tail"
    rank = 95

    def attach(self, line: LineBuilder) -> None:
        """It acts on the forecast alone."""

    def tail(
        self,
        line: LineBuilder,
        by_age: tuple[Floats, Floats],
        by_origin: tuple[Floats, Floats],
        by_member: tuple[Floats, Floats],
    ) -> Tail:
        """From each age's forecast δ and σ; each origin's amount at the last age, and what of it is
        open; and each member's z, and its share of each origin's expected amount."""
        (mu, sigma), (final, still_open), (z, weights) = by_age, by_origin, by_member
        factors = line.factors
        last, shares = int(np.flatnonzero(factors.estimable)[-1]), own_amount_shares(factors)
        spread = sigma[last] / shares[last]
        spread *= np.sqrt(factors.origin_length / factors.step_lengths[last])  # a year
        steps = self._later_steps(line, np.nan_to_num(mu / shares)[: last + 1], spread)
        factor = float(np.exp(steps.sum()))
        open_share = np.clip(np.divide(still_open, final, out=0 * final, where=final > 0), 0, 1)
        own = (self.own_noise * spread) ** 2 / factors.volumes.relative / factors.origin_length
        shared = self.open_error * open_share
        estimation, process = (np.log1p(x / factor**2) for x in (shared**2, own))
        # The members with a high z have the larger amounts too, so the mean of X is by amount.
        sizes = np.exp(self.skew * z)
        surprises = sizes[:, None] / (sizes @ weights) - 1
        surprises *= abs(factor - 1) + self.shared_noise * spread

        amounts = np.maximum(final, SAME) / np.maximum(final, SAME).sum()
        variance = weights @ amounts @ (surprises @ amounts) ** 2 + (shared @ amounts) ** 2
        se = float(np.sqrt(variance))
        text = phrase(
            "The tail factor after age {} is {:.4f} (s.e. {:.4f}), from the growth at the last "
            'ages. A given `tail` takes its place, and `tail="none"` stops at that age.',
            *(line.triangle.ages[-1], factor, se),
        )
        return Tail(
            mean=np.log(factor) - (process + estimation) / 2,
            process=process,
            estimation=estimation,
            run_off=RunOff.along(steps, "at the model's own rate of decay"),
            details={"factor": factor, "se": se, "source": "own"},
            notes=((warning if abs(factor - 1) > _LARGE else assumption)(text, code="own_tail"),),
            surprises=surprises,
        )

    def _later_steps(self, line: LineBuilder, mu: Floats, spread: float) -> Floats:
        """The log growth in each development period after the columns of `mu`."""
        factors = line.factors
        period = factors.triangle.timeline.development_length / 12
        ages = np.cumsum(factors.step_lengths)[: mu.size]
        # A year, unless the ages are too few to show two of them and more before.
        span = max(min(1.0, (ages[-1] - ages[0]) / 4), period, factors.step_lengths[mu.size - 1])
        path = np.interp(ages[-1] - span * np.array([2, 1, 0]), ages, np.cumsum(mu) - mu[0])
        (before, latest), age = np.diff(path), ages[-1] - span / 2
        usual = self.kept ** (span * (age / self.pivot_age) ** -self.slowing)
        if ages[-1] - 2 * span < ages[0] - SAME:  # there is no whole span before the last
            before = latest / usual
        weight = self.prior_weight * line.steadiness.roughness**2
        weight = weight * (before**2 + latest**2 + span * spread**2) + SAME**2
        ratio = (before * latest + weight * usual) / (before**2 + weight)
        ratio = np.clip(ratio, _FASTEST, self.slowest**span)
        later = ages[-1] + period * (np.arange(round(self.years / period)) + 0.5)
        power = 1 - self.slowing
        spans = age / span * ((later / age) ** power - 1) / power
        # Each span is a check on the other, so neither one odd ratio nor a finished rise runs on.
        level = np.clip(latest, -abs(before), abs(before))
        level += np.clip(ratio * before, *(self.reach * abs(latest) * np.array([-1, 1])))
        return np.asarray(level / 2 * period / span * ratio**spans)
