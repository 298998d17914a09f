"""A growth curve, and its estimate by maximum likelihood.

At age t a share e(t) of an origin is earned, and its claims are on average x(t) months old. The
share of the ultimate that has emerged is e(t)·G(x(t)), with z = ω·(ln x − ln θ) and

    loglogistic    G = 1 / (1 + exp(−z)) = x^ω / (x^ω + θ^ω)
    weibull        G = 1 − exp(−exp(z))  = 1 − exp(−(x / θ)^ω)

The parameters are held as (ω, ln θ).
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ssreserve.arrays import Floats, Ints
from ssreserve.errors import cannot_fit
from ssreserve.triangle.interpolation import Earning
from ssreserve.wording import phrase

_TINY = 1e-300  # in place of a share that underflows
_LARGEST_Z = 300.0
_MOST_STEPS = 100
_SETTLED = 1e-9  # the size of the last step
_ROUNDING = 1e-12
_WORST_CONDITION = 1e9


def _loglogistic(z: Floats) -> tuple[Floats, Floats, Floats]:
    left, done = 1 / (1 + np.exp(z)), 1 / (1 + np.exp(-z))
    return left, -left * done, left * done * (done - left)


def _weibull(z: Floats) -> tuple[Floats, Floats, Floats]:
    hazard = np.exp(z)
    left = np.exp(-hazard)
    return left, -left * hazard, left * hazard * (hazard - 1)


# 1 − G, and its first two derivatives by z.
GROWTH_CURVES = {"loglogistic": _loglogistic, "weibull": _weibull}


class Shares(NamedTuple):
    """Of the ultimate, in each of n spans of age, with the derivatives by the parameters."""

    values: Floats  # (n,)
    slopes: Floats  # (n, 2)
    curvatures: Floats  # (n, 2, 2)

    @property
    def log_slopes(self) -> Floats:
        return self.slopes / self.values[:, None]


@dataclass(frozen=True, eq=False)
class Curve:
    """At some ages in months. Spans are given by position, and position 0 is age 0."""

    kind: str
    earning: Earning
    months: Floats

    def shares(self, parameters: Floats, start: Ints, end: Ints) -> Shares:
        omega, log_theta = parameters
        earned = self.earning.share(self.months)
        distance = np.log(self.earning.average_age(self.months)) - log_theta
        z = np.clip(omega * distance, -_LARGEST_Z, _LARGEST_Z)
        # By what is left, as late shares would be lost in differences of numbers near 1.
        left, first, second = (earned * x for x in GROWTH_CURVES[self.kind](z))
        z_slopes = np.column_stack([distance, np.full(z.size, -omega)])
        slopes = first[:, None] * z_slopes
        curvatures = np.einsum("n,np,nq->npq", second, z_slopes, z_slopes)
        curvatures -= first[:, None, None] * (1 - np.eye(2))  # ∂²z / ∂ω ∂ln θ is −1

        def across(x: Floats) -> Floats:
            from_zero = np.concatenate([np.zeros_like(x[:1]), x])
            return from_zero[end] - from_zero[start]

        values = np.maximum(across(earned) - across(left), _TINY)
        return Shares(values, -across(slopes), -across(curvatures))


@dataclass(frozen=True, eq=False)
class Likelihood:
    """Clark's Σ (c·ln μ − μ) over the increments c, where μ = level × exposure × share.

    The increments of one group have one level, which is at its best where their μ add up to their
    c. What is left to maximise is Σ c·ln(w / the group's Σ w), for w = exposure × share.
    """

    curve: Curve
    amounts: Floats
    start: Ints
    end: Ints
    exposure: Floats
    group: Ints  # numbered from 0, and each with a positive sum

    def means(self, parameters: Floats) -> Floats:
        weights = self.exposure * self.curve.shares(parameters, self.start, self.end).values
        return weights * (self._sums(self.amounts) / self._sums(weights))[self.group]

    def value(self, parameters: Floats) -> float:
        """For each unit of the claims, so that the search is the same in any currency."""
        total = self.amounts.sum()
        fractions = np.maximum(self.means(parameters) / total, _TINY)
        return float(self.amounts @ np.log(fractions) / total)

    def derivatives(self, parameters: Floats) -> tuple[Floats, Floats, Floats]:
        """The score; the observed information, or minus the second derivatives; and its mean."""
        shares, means = self.curve.shares(parameters, self.start, self.end), self.means(parameters)
        slopes, misfit = shares.log_slopes, self.amounts - means
        by_group = np.array([self._sums(means * slope) for slope in slopes.T])
        expected = (slopes.T * means) @ slopes - by_group / self._sums(means) @ by_group.T
        bends = np.einsum("n,npq->pq", misfit / shares.values, shares.curvatures)
        return misfit @ slopes, expected + (slopes.T * misfit) @ slopes - bends, expected

    @np.errstate(all="ignore")  # a failure is judged here, and refused in plain words
    def maximum(self) -> tuple[Floats, Floats]:
        """The parameters, and their covariance at a dispersion of 1.

        By Newton's method, or by Fisher's scoring where the likelihood is not concave.
        """
        ages = self.curve.earning.average_age(self.curve.months)[self.end - 1]
        parameters = np.array([1.0, np.log(np.average(ages, weights=np.abs(self.amounts)))])
        for _ in range(_MOST_STEPS):
            score, observed, expected = self.derivatives(parameters)
            information = observed if _is_peak(observed) else expected
            if not _is_peak(information):
                break
            step = np.linalg.solve(information, score)
            if information is observed and np.abs(step).max() < _SETTLED:
                return parameters + step, np.linalg.inv(observed).astype(float)
            # ω must stay positive, and the likelihood must not fall.
            step /= max(1.0, 2 * abs(step[0]) / parameters[0], abs(step[1]))
            least = self.value(parameters) - _ROUNDING
            while self.value(parameters + step) < least:
                step /= 2
            parameters = parameters + step
        raise cannot_fit(
            f"No {self.curve.kind} curve is the best for these claims. It takes claims that rise "
            "over three ages or more, and then slow down.",
            phrase("Choose chainladder (`model`), or try the other `growth_curve`."),
            code="growth_curve_not_found",
        )

    def _sums(self, values: Floats) -> Floats:
        return np.bincount(self.group, values).astype(float)


def _is_peak(information: Floats) -> bool:
    if not np.isfinite(information).all():
        return False
    least, most = np.linalg.eigvalsh(information)
    return bool(0 < most < _WORST_CONDITION * least)
