"""Clark's two methods as users specify them, and their fit."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
import pandas as pd

from ssreserve.arrays import Floats, Ints, Mask, quotient
from ssreserve.chainladder.odp.effects import Effects, pearson_dispersion, project
from ssreserve.chainladder.odp.fit import with_tail
from ssreserve.chainladder.odp.increment_fit import PARAMETRIC, estimate_row
from ssreserve.chainladder.odp.increments import name_ages
from ssreserve.chainladder.odp.model import tail_with_error
from ssreserve.chainladder.odp.simulation import parametric_sampler, swamped
from ssreserve.errors import (
    ReservingError,
    cannot_fit,
    does_not_apply,
    require_choice,
    too_little_data,
)
from ssreserve.expected_loss.clark.curve import GROWTH_CURVES, Curve, Likelihood
from ssreserve.expected_loss.levels import LevelOptions
from ssreserve.expected_loss.priors import required_exposure
from ssreserve.method import BaseFit, require_triangle
from ssreserve.notes import Note, assumption, warn_of, warning
from ssreserve.options import option
from ssreserve.reserves.forecast import Forecast
from ssreserve.reserves.projection import Projection, projectable
from ssreserve.reserves.tail import CURVES, LARGEST_FITTED, OF_A_TAIL, FactorTail, TailOptions
from ssreserve.triangle.core import Triangle
from ssreserve.wording import Option, phrase

ULTIMATE, TRUNCATED = "ultimate", "truncated"  # the tails that are the growth curve itself
_FOR_EVER = 1e15  # months
_MISFIT = 0.01  # the p-value below which the curve is said not to follow the data
_FALLING = (
    "The claims fall at age {}, and a growth curve can only rise. If such falls will recur, as "
    "with recoveries or released case reserves, the reserve is too high."
)


@dataclass(frozen=True, kw_only=True)
class Clark(TailOptions):
    """Clark's method of factors. Origin i's increment between the ages s and t has::

        mean μ = U_i·(p(t) − p(s)),    variance σ²·μ

    where p is the share that has emerged by a growth curve, and U_i is the latest amount over p.
    Beside the usual tails, "ultimate" follows the curve to its end, and "truncated" follows it
    for `tail_years`.
    """

    name: ClassVar[str] = "clark"
    heading: ClassVar[str] = "Expected-loss methods"
    on_exposure: ClassVar[bool] = False

    growth_curve: str = option(
        "loglogistic",
        "CURVE",
        "Clark: loglogistic or weibull. A tail of ultimate or truncated follows it on.",
        scoped=True,
    )

    def __post_init__(self) -> None:
        require_choice(Option("growth_curve"), self.growth_curve, GROWTH_CURVES)
        if not self.follows_curve:
            super().__post_init__()
            return
        for key, unset in OF_A_TAIL.items():
            is_given = getattr(self, key, unset) != unset
            if is_given and (key, self.tail) != ("tail_years", TRUNCATED):
                raise does_not_apply(key, phrase('`tail="{}"`', self.tail))
        TailOptions(tail=CURVES[0], tail_years=self.tail_years)  # refuses bad years

    @property
    def follows_curve(self) -> bool:
        return self.tail in (ULTIMATE, TRUNCATED)

    def volumes(self, triangle: Triangle) -> tuple[Floats, Ints, list[Note]]:
        """Each origin's exposure, 0 if it is left out, and the number of the level that it has."""
        return projectable(triangle).astype(float), np.arange(len(triangle.origins)), []

    def fit(self, triangle: Triangle) -> "ClarkFit":
        return ClarkFit(require_triangle(triangle), self)


@dataclass(frozen=True, kw_only=True)
class ClarkCapeCod(LevelOptions, Clark):
    """Clark's Cape Cod: U_i = E_i·L for the exposures E_i, with the loss ratio L = Σ C / Σ E·p."""

    name: ClassVar[str] = "clark_capecod"
    on_exposure: ClassVar[bool] = True

    def __post_init__(self) -> None:
        Clark.__post_init__(self)
        LevelOptions.__post_init__(self)

    def volumes(self, triangle: Triangle) -> tuple[Floats, Ints, list[Note]]:
        levels = self.levels(triangle)
        exposure, notes = required_exposure(triangle, levels, self.asks_for_tail, self.name)
        return exposure, np.zeros(exposure.size, dtype=np.intp), notes


class ClarkFit(BaseFit):
    """The curve, the levels and their errors. Made by `fit(triangle, "clark")`.

    The curve is estimated from how each level's claims are split between the increments. That is
    independent of their sum C, so ln(level) = ln C − ln Σ E·p has the variance σ² / C, plus what
    it gets from the curve. This is Clark's inverse of the whole information matrix, in other terms.
    """

    def __init__(self, triangle: Triangle, options: Clark) -> None:
        self.model, self.triangle, self._options = options.name, triangle, options
        self._exposure, self._group, notes = options.volumes(triangle)
        months = np.array(triangle.timeline.age_months, dtype=float)
        self._curve = Curve(options.growth_curve, triangle.data.earning, months)
        self._seen = seen = _increments(triangle, self._curve, self._exposure, self._group)
        self._parameters, covariance = seen.maximum()
        self._means, count = seen.means(self._parameters), int(seen.group.max()) + 3
        used = np.ones(self._means.size, dtype=bool)
        self._dispersion = pearson_dispersion(seen.amounts, self._means, used, 1.0, count)
        self._covariance = self._dispersion * covariance
        self._effects = self._effects_to_the_end()
        self._tail = self._find_tail()
        omega, log_theta = self._parameters
        text = (
            f"The pattern is a {options.growth_curve} curve, with omega {omega:.4g} and theta "
            f"{np.exp(log_theta):.4g} months from the average date of loss. The errors take its "
            "form and the dispersion as known."
        )
        notes += [assumption(text, code="growth_curve"), *self._doubts()]
        self._notes = (*triangle.notes, *notes, *(self._tail.notes if self._tail else ()))

    @property
    def params(self) -> "pd.Series[float]":
        return self.summary()["estimate"]

    def summary(self) -> pd.DataFrame:
        """The `estimate` and `se` of ω, θ, σ², any loss ratio and any tail.

        Returns
        -------
        pandas.DataFrame
            A row for each parameter. The loss ratio is that at the curve's end.
        """
        (omega, log_theta), errors = self._parameters, np.sqrt(np.diag(self._covariance))
        rows = [
            estimate_row("omega", omega, errors[0]),
            estimate_row("theta", np.exp(log_theta), np.exp(log_theta) * errors[1]),
            estimate_row("dispersion", self._dispersion),
        ]
        if self._options.on_exposure:
            i = int(np.argmax(self._exposure))
            ratio = self._effects.levels[i] / self._exposure[i]
            error = ratio * np.sqrt(self._effects.covariance[i, i])
            rows.append(estimate_row("loss_ratio", ratio, error))
        if self._tail:
            rows.append(estimate_row("tail", self._tail.factor, self._tail.se))
        return pd.concat(rows)

    def by_age(self) -> pd.DataFrame:
        """The curve against the data.

        Returns
        -------
        pandas.DataFrame
            The share `developed` at each age, and the sums of the `actual` and `fitted` increments
            that end there.
        """
        ages, at = self.triangle.ages, self._seen.end - 1
        columns = {
            "developed": np.cumsum(self._effects.pattern[: len(ages)]),
            "actual": np.bincount(at, self._seen.amounts, len(ages)),
            "fitted": np.bincount(at, self._means, len(ages)),
        }
        return pd.DataFrame(columns, pd.Index(ages, name="age"))

    def forecast(self) -> Forecast:
        """Reserves with Clark's process and parameter errors, and draws from the fitted law.

        Returns
        -------
        Forecast
        """
        triangle, effects, tail = self.triangle, self._effects, self._tail
        projection = project(triangle, effects, parametric_sampler(triangle, effects))
        _require_determined(triangle, projection)
        so_far = effects.levels * np.cumsum(effects.pattern)[triangle.latest_column]
        projection = replace(projection, starts=so_far)
        notes = (*self.notes, *swamped(triangle, projection), PARAMETRIC)
        details = {"growth_curve": self._curve.kind, "params": self.params.to_dict()}
        if tail:
            details["tail"] = {"factor": tail.factor, "se": tail.se, "source": tail.source}
        if tail and self._options.follows_curve:
            projection = replace(projection, run_off=tail.run_off)
        else:
            projection = with_tail(triangle, effects, projection, tail)
        return Forecast(self.model, triangle, projection, notes, details)

    def _effects_to_the_end(self) -> Effects:
        """The pattern has one share more if the curve is followed beyond the last age."""
        triangle, options, curve = self.triangle, self._options, self._curve
        if options.follows_curve:
            more = _FOR_EVER if options.tail == ULTIMATE else 12 * options.tail_years
            curve = replace(curve, months=np.append(curve.months, curve.months[-1] + more))
        ends = np.arange(curve.months.size) + 1
        pattern = curve.shares(self._parameters, ends - 1, ends)
        so_far = curve.shares(self._parameters, 0 * self._group, triangle.latest_column + 1)
        counted = self._exposure > 0
        together = (self._group[:, None] == self._group) & counted & counted[:, None]
        claims, used_up = together @ triangle.latest, together @ (self._exposure * so_far.values)
        if (claims[counted] <= 0).any():
            raise _no_claims()
        slopes = together @ (self._exposure[:, None] * so_far.slopes)
        slopes = np.vstack([-quotient(slopes, used_up[:, None], 0.0), pattern.log_slopes])
        covariance = slopes @ self._covariance @ slopes.T
        of_claims = quotient(together * self._dispersion, claims, 0.0)
        covariance[: claims.size, : claims.size] += of_claims
        levels = self._exposure * quotient(claims, used_up, 0.0)
        dispersion = np.array([self._dispersion])
        return Effects(levels, pattern.values, covariance, dispersion, projected=counted)

    def _find_tail(self) -> FactorTail | None:
        triangle, options, pattern = self.triangle, self._options, self._effects.pattern
        reached = np.cumsum(pattern)
        if not options.follows_curve:
            factors = reached[1:] / reached[:-1]
            return tail_with_error(triangle, factors, np.zeros(factors.size, dtype=bool), options)
        if (factor := float(reached[-1] / reached[-2])) > LARGEST_FITTED:
            raise cannot_fit(
                f"The {self._curve.kind} curve's tail factor is {factor:.3g}, so most of the "
                "claims would lie beyond the data.",
                phrase('Give `tail="truncated"` and fewer `tail_years`, or a factor.'),
                code="tail_too_slow",
            )
        weights = pattern / reached[-1] - np.append(pattern[:-1] / reached[-2], 0.0)
        variance = weights @ self._effects.covariance[-pattern.size :, -pattern.size :] @ weights
        how_far = "to its end" if options.tail == ULTIMATE else f"for {options.tail_years} years"
        text = f"The tail factor {factor:.6g} is the growth curve, followed {how_far}."
        note, se = assumption(text, code="tail"), factor * np.sqrt(max(variance, 0.0))
        return FactorTail(factor, se, str(options.tail), (note,), self._tail_growth(reached))

    def _tail_growth(self, reached: Floats) -> Floats:
        """The log factor of each period after the last age. The last has all that is left."""
        step = self.triangle.timeline.development_length
        ends = np.arange(1, 12 * self._options.tail_years // step)
        later = replace(self._curve, months=self._curve.months[-1] + step * ends)
        path = later.shares(self._parameters, 0 * ends, ends).values
        return np.diff(np.log([reached[-2], *path, reached[-1]]))

    def _doubts(self) -> Iterator[Note]:
        """Lack of fit is the part of Pearson's sum that the ages' totals explain: an F test."""
        from scipy.special import fdtrc

        table, seen = self.by_age(), self._seen
        actual, fitted = table["actual"].to_numpy(), table["fitted"].to_numpy()
        yield from warn_of(name_ages(self.triangle, actual < 0), _FALLING, "increments_negative")
        by_age = quotient((actual - fitted) ** 2, fitted, 0.0)
        free, of_ages = seen.amounts.size - seen.group.max() - 3, (fitted > 0).sum() - 3
        within = free * self._dispersion - by_age.sum()
        if min(of_ages, free - of_ages, self._dispersion) > 0:
            ratio = quotient(by_age.sum() / of_ages, within / (free - of_ages), np.inf)
            if fdtrc(of_ages, free - of_ages, ratio) < _MISFIT:
                j = int(np.argmax(by_age))
                text = phrase(
                    "The curve does not follow the data: at age {} it expects {:,.6g}, and there "
                    "is {:,.6g}. Try the other `growth_curve`, or set the chain ladder beside it.",
                    table.index[j],
                    fitted[j],
                    actual[j],
                )
                yield warning(text, code="growth_curve_misfit")

    def _estimate_tables(self) -> dict[str, pd.DataFrame]:
        return {"estimates": self.summary(), "pattern": self.by_age()}

    def __repr__(self) -> str:
        return f"<Fit of {self.model} to {self.triangle!r}: {len(self.warnings)} warnings>"


def _increments(triangle: Triangle, curve: Curve, exposure: Floats, group: Ints) -> Likelihood:
    """Each amount less the one before it, which may lie across a gap, or be the nil at age 0."""
    rows, columns = np.nonzero(triangle.observed)
    cumulative, is_first = triangle.cumulative[rows, columns], np.diff(rows, prepend=-1) > 0
    amounts = cumulative - np.where(is_first, 0.0, np.roll(cumulative, 1))
    start = np.where(is_first, 0, np.roll(columns, 1) + 1)
    used: Mask = ~triangle.data.excluded_increments[rows, columns] & (exposure[rows] > 0)
    used &= np.bincount(group[rows], amounts * used)[group[rows]] > 0
    if not used.any():
        raise _no_claims()
    numbers = np.unique(group[rows][used], return_inverse=True)[1]
    spans = start[used], columns[used] + 1
    return Likelihood(curve, amounts[used], *spans, exposure[rows][used], numbers)


def _require_determined(triangle: Triangle, projection: Projection) -> None:
    """A share near nothing magnifies an origin's claims, or one residual, without limit."""
    variance = projection.process_covariance.sum() + projection.estimation_covariance.sum()
    if variance > (triangle.latest.sum() + projection.increments.sum()) ** 2:
        raise cannot_fit(
            "The growth curve suits these claims so badly that the error of the reserve would "
            "exceed all the ultimates together.",
            phrase("Choose chainladder (`model`), or try the other `growth_curve`."),
            code="growth_curve_undetermined",
        )


def _no_claims() -> ReservingError:
    return too_little_data(
        "The usable increments do not add up to a positive amount.",
        "Give more data, or exclude less.",
        code="no_usable_increment",
    )
