"""A development pattern at any age, from its shares developed at a few.

An origin's claims do not all occur on its first day. At age t a share e(t) of its exposure is
earned, and those claims are on average a(t) months old. The share developed is taken as

    p(t) = e(t) × G(a(t)),

and it is G that is interpolated. So one curve serves inside the first year and after it, for
accident and for underwriting years. Between each two ages that are given, G is a straight line in
the method's own scales, so every given point is reproduced:

    linear          G                against a
    exponential     ln(1 − G)        against a
    inverse_power   ln(1/G − 1)      against ln a
    weibull         ln(−ln(1 − G))   against ln a
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ssreserve.arrays import Floats
from ssreserve.errors import require_choice
from ssreserve.wording import Option

_Scale = Callable[[Floats], Floats]
# The scale of the age, that of the share, and the way back to the share.
_SCALES: dict[str, tuple[_Scale, _Scale, _Scale]] = {
    "exponential": (np.positive, lambda g: np.log1p(-g), lambda y: -np.expm1(y)),
    "inverse_power": (np.log, lambda g: np.log(1 / g - 1), lambda y: 1 / (1 + np.exp(y))),
    "weibull": (np.log, lambda g: np.log(-np.log1p(-g)), lambda y: -np.expm1(-np.exp(y))),
}
INTERPOLATIONS = ("linear", *_SCALES)
DEFAULT_INTERPOLATION = "weibull"
_POLICY_MONTHS = 12


@dataclass(frozen=True)
class Earning:
    """How an origin's exposure is earned: evenly, or by annual policies written evenly."""

    origin_months: int = 12
    underwriting: bool = False

    @property
    def months(self) -> int:
        """Until all of it is earned."""
        return self.origin_months + self.underwriting * _POLICY_MONTHS

    def share(self, ages: ArrayLike) -> Floats:
        """e(t), for ages in months from the origin's start."""
        return np.where(np.less(ages, self.months), self._integral(ages, 1), 1.0)

    def average_age(self, ages: ArrayLike) -> Floats:
        """a(t): the months since the claims that have occurred did so, on average."""
        return self._integral(ages, 2) / self.share(ages)

    def _integral(self, ages: ArrayLike, times: int) -> Floats:
        """The rate of earning, integrated so many times from age 0."""
        t, length = np.asarray(ages, dtype=float), self.origin_months
        power = times + self.underwriting

        def written(x: Floats) -> Floats:
            ramps = np.maximum(x, 0) ** power - np.maximum(x - length, 0) ** power
            return ramps / (length * np.prod(np.arange(1, power + 1)))

        if not self.underwriting:
            return written(t)
        return (written(t) - written(t - _POLICY_MONTHS)) / _POLICY_MONTHS


def interpolate(
    ages: ArrayLike,
    shares: ArrayLike,
    wanted: ArrayLike,
    method: str = DEFAULT_INTERPOLATION,
    earning: Earning = Earning(),
) -> Floats:
    """The shares of the whole origin's ultimate that are developed at other ages.

    A curve needs shares that rise and stay between 0 and 1. Any other step is linear. After the
    last age the last step's curve runs on, and a linear step stops.

    Parameters
    ----------
    ages, shares : array-like, shape (n,)
        Increasing ages in months from the origin's start, and the share developed at each.
    wanted : array-like, shape (m,)
        Ages above 0, in months.
    method : {"weibull", "inverse_power", "exponential", "linear"}
        The curve between each two ages.
    earning : Earning
        By default, that of accident years.

    Returns
    -------
    ndarray, shape (m,)

    Examples
    --------
    >>> interpolate([12, 24, 36], [0.4, 0.8, 1.0], [6, 12, 15], "linear").round(6).tolist()
    [0.1, 0.4, 0.5]
    """
    require_choice(Option("interpolation"), method, INTERPOLATIONS)
    t, p, at = (np.asarray(x, dtype=float) for x in (ages, shares, wanted))
    a, g = earning.average_age(t), p / earning.share(t)
    developed = np.array([_on_curve(a, g, x, method) for x in earning.average_age(at)])
    found = earning.share(at) * developed
    # While exposure is being earned, e × G could overshoot the share at the next age.
    after = np.minimum(np.searchsorted(t, at), t.size - 1)
    ends = np.sort([np.append(0.0, p)[after], p[after]], axis=0)
    found = np.where(at < t[-1], np.clip(found, *ends), found)
    return np.where(at == t[after], p[after], found)


def _on_curve(a: Floats, g: Floats, x: float, method: str) -> float:
    """G at the average age x, from its values g at the average ages a."""
    k = int(np.clip(np.searchsorted(a, x) - 1, 0, max(a.size - 2, 0)))
    pair = slice(k, k + 2)
    is_curved = method != "linear" and a.size > 1 and 0 < g[k] < g[k + 1] < 1
    if x < a[0]:
        if g[0] >= 1:  # claims are fully developed as they occur
            return float(g[0])
        if method == "linear" or g[0] <= 0:
            return float(g[0] * x / a[0])
        if method == "exponential" or not is_curved:
            return float(1 - (1 - g[0]) ** (x / a[0]))
    if not is_curved:
        return float(np.interp(x, a, g))
    of_age, of_share, back = _SCALES[method]
    (u, v, w), (y, z) = of_age(np.append(a[pair], x)), of_share(g[pair])
    return float(back(y + (z - y) * (w - u) / (v - u)))
