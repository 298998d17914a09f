"""The fitted cross-classified model, with any tail, and the choice of how to simulate from it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ssreserve.chainladder.odp.effects import Effects, project
from ssreserve.chainladder.odp.increment_fit import PARAMETRIC, IncrementEstimates, IncrementFit
from ssreserve.chainladder.odp.increments import Increments
from ssreserve.chainladder.odp.simulation import (
    Resampler,
    disagreement,
    parametric_sampler,
    signed_gamma,
    swamped,
    trial_draws,
)
from ssreserve.display.progress import progress_bar
from ssreserve.errors import ReservingError, bad_option
from ssreserve.notes import assumption, warning
from ssreserve.reserves.draws import DEFAULT_SEED, Draws
from ssreserve.reserves.forecast import Forecast
from ssreserve.reserves.projection import Block, Projection
from ssreserve.reserves.tail import FactorTail
from ssreserve.triangle.core import Triangle

_FEW_DEGENERATE = 0.01
_MANY_DEGENERATE = 0.25
_ABANDONED = (
    "The bootstrap breaks down here: {:.0%} of {:,} trial pseudo-triangles were degenerate. Draws "
    "and quantiles come from the fitted law instead. The data are thin for their dispersion, so "
    "the analytic errors are rough too."
)
_REDRAWN = (
    "In a trial of the bootstrap, {:.0%} of {:,} pseudo-triangles were degenerate. Such draws are "
    "replaced, so the far quantiles depend on that rule."
)
_BOOTSTRAPPED = assumption(
    "Draws are the England–Verrall bootstrap, with gamma process error.", code="bootstrap_draws"
)


@dataclass(frozen=True, eq=False)
class Bootstrap(Draws):
    """Draws, with the number of degenerate pseudo-triangles that were `redrawn`, and the number
    of draws that kept one or more `negative_means` among their future increments."""

    redrawn: int
    negative_means: int


class ODPFit(IncrementFit):
    """Levels, shares and dispersion with their errors. Made by `ODP.fit`, or `fit(t, "odp")`.

    Attributes
    ----------
    triangle : Triangle
        What was fitted.
    model : str
        The method's name.

    Examples
    --------
    >>> import ssreserve as ssr
    >>> fit = ssr.fit(ssr.load_example("taylor-ashe"), "odp")
    >>> round(fit.params["dispersion"])
    52601
    """

    def __init__(
        self, increments: Increments, estimates: IncrementEstimates, tail: FactorTail | None
    ) -> None:
        super().__init__("odp", increments.triangle, estimates)
        self._increments, self._tail = increments, tail

    @progress_bar("Forecasting")
    def forecast(self) -> Forecast:
        """Reserves with analytic errors. A note says how its draws are made.

        Returns
        -------
        Forecast
        """
        triangle, details = self.triangle, dict(self._details)
        projection = project(triangle, self._effects, parametric_sampler(triangle, self._effects))
        notes = swamped(triangle, projection)
        asked, details["simulation"] = details["simulation"], "parametric"
        if self._is_plain and asked != "parametric":
            resampler = Resampler(self._increments, self._effects)
            count = trial_draws(projection)
            share, mean, deviation = resampler.trial(np.random.default_rng(DEFAULT_SEED), count)
            details["trial"] = {"draws": count, "degenerate": round(share * count)}
            if asked is None and share > _MANY_DEGENERATE:
                notes.append(warning(_ABANDONED.format(share, count), code="bootstrap_abandoned"))
            else:
                if share >= _FEW_DEGENERATE:
                    notes.append(
                        assumption(_REDRAWN.format(share, count), code="bootstrap_redrawn")
                    )
                notes += disagreement(projection, mean, deviation)
                projection = replace(projection, sampler=resampler.sample)
                details["simulation"] = "bootstrap"
        notes.append(_BOOTSTRAPPED if details["simulation"] == "bootstrap" else PARAMETRIC)
        projection = with_tail(triangle, self._effects, projection, self._tail)
        return Forecast(self.name, triangle, projection, (*self.notes, *notes), details)

    def bootstrap(self, draws: int | None = None, seed: int = DEFAULT_SEED) -> Bootstrap:
        """The England–Verrall bootstrap with its counts.

        The draws are those of `forecast().simulate(draws, seed)`, when that is the bootstrap.

        Parameters
        ----------
        draws : int, optional
            How many outcomes to draw.
        seed : int, optional
            The same seed gives the same draws.

        Returns
        -------
        Draws
            With two counts more: `redrawn` and `negative_means`.
        """
        if not self._is_plain:
            raise no_bootstrap()
        resampler = Resampler(self._increments, self._effects)
        projection = project(self.triangle, self._effects, resampler.sample)
        projection = with_tail(self.triangle, self._effects, projection, self._tail)
        sample = Forecast(self.name, self.triangle, projection, (), {}).simulate(draws, seed)
        redrawn, negative_means = resampler.redrawn, resampler.negative_means
        return Bootstrap(**vars(sample), redrawn=redrawn, negative_means=negative_means)

    @property
    def _is_plain(self) -> bool:
        return self._effects.power == 1 and not self._details["hoerl"]


def no_bootstrap() -> ReservingError:
    return bad_option(
        "The bootstrap is for the plain ODP model: power 1, and no Hoerl curve.",
        "Use forecast().simulate(), which draws from the fitted law.",
        code="bootstrap_needs_plain_odp",
    )


def with_tail(
    triangle: Triangle, effects: Effects, body: Projection, tail: FactorTail | None
) -> Projection:
    """Development after the last age, as one more increment: (T − 1) times the ultimate before it.

    It has the variance φ·|m|^p of any other. The error of T is shared by all origins, and
    independent of the other errors.
    """
    if tail is None:
        return body
    factor, se = tail.factor, tail.se
    projected = effects.origins(triangle)
    latest = np.where(projected, triangle.latest, 0.0)
    ultimates = latest + body.increments.sum(axis=1)
    means = (factor - 1) * ultimates
    variances = effects.variances(means[:, None])[:, -1]
    shared = se**2 * np.outer(ultimates, ultimates)
    inherited = (factor - 1) ** 2 * (body.process_covariance + body.estimation_covariance)
    period_variance = inherited.sum() + shared.sum() + variances.sum()

    def sampler(rng: np.random.Generator, draws: int) -> Iterator[Block]:
        reached = np.repeat(latest[:, None], draws, axis=1)
        for rows, columns, amounts in body.sampler(rng, draws):
            reached[rows] += amounts
            yield rows, columns, amounts
        spread = np.log1p((se / factor) ** 2)
        factors = factor * rng.lognormal(-spread / 2, np.sqrt(spread), draws)
        amounts = (factors - 1) * reached
        rows = np.flatnonzero(variances)
        mean, variance = means[rows, None], variances[rows, None]
        if effects.power == 0:
            amounts[rows] += np.sqrt(variance) * rng.standard_normal((rows.size, draws))
        else:
            drawn = signed_gamma(rng, mean.repeat(draws, 1), variance / np.abs(mean))
            amounts[rows] += drawn - mean
        rows = np.flatnonzero(projected)
        yield rows, np.full(rows.size, len(triangle.ages)), amounts[rows]

    return replace(
        body,
        increments=np.column_stack([body.increments, means]),
        process_covariance=factor**2 * body.process_covariance + np.diag(variances),
        estimation_covariance=factor**2 * body.estimation_covariance + shared,
        period_variance=np.append(body.period_variance, period_variance),
        sampler=sampler,
        run_off=tail.run_off,
    )
