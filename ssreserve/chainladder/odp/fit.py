"""The fitted cross-classified model, and the choice of how to simulate from it."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ssreserve.chainladder.odp.effects import project
from ssreserve.chainladder.odp.increment_fit import PARAMETRIC, IncrementEstimates, IncrementFit
from ssreserve.chainladder.odp.increments import Increments
from ssreserve.chainladder.odp.simulation import (
    Resampler,
    Tally,
    disagreement,
    parametric_sampler,
    swamped,
    trial_draws,
)
from ssreserve.chainladder.odp.tail import with_tail
from ssreserve.errors import ReservingError
from ssreserve.notes import Note, assumption, warning
from ssreserve.reserves.draws import DEFAULT_SEED, Draws
from ssreserve.reserves.forecast import Forecast
from ssreserve.reserves.projection import Projection
from ssreserve.reserves.tail import FactorTail

_FEW_DEGENERATE = 0.01
_MANY_DEGENERATE = 0.25
_BOOTSTRAPPED = assumption("Draws are the England–Verrall bootstrap, with gamma process error.")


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
                notes.append(_abandoned(share, count))
            else:
                notes += _trial_notes(projection, count, share, mean, deviation)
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
        tally = Tally()
        sampler = partial(Resampler(self._increments, self._effects).sample, tally=tally)
        projection = project(self.triangle, self._effects, sampler)
        projection = with_tail(self.triangle, self._effects, projection, self._tail)
        sample = Forecast(self.name, self.triangle, projection, (), {}).simulate(draws, seed)
        return Bootstrap(**vars(sample), redrawn=tally.redrawn, negative_means=tally.negative_means)

    @property
    def _is_plain(self) -> bool:
        return self._effects.power == 1 and not self._details["hoerl"]


def no_bootstrap() -> ReservingError:
    return ReservingError(
        "bad_option",
        "The bootstrap is for the plain ODP model: power 1, and no Hoerl curve.",
        "Use forecast().simulate(), which draws from the fitted law.",
    )


def _abandoned(share: float, count: int) -> Note:
    return warning(
        f"The bootstrap breaks down here: {share:.0%} of {count:,} trial pseudo-triangles were "
        "degenerate. Draws and quantiles come from the fitted law instead. The data are thin "
        "for their dispersion, so the analytic errors are rough too."
    )


def _trial_notes(
    projection: Projection, count: int, share: float, mean: float, deviation: float
) -> list[Note]:
    notes = []
    if share >= _FEW_DEGENERATE:
        notes.append(
            warning(
                f"In a trial of the bootstrap, {share:.0%} of {count:,} pseudo-triangles were "
                "degenerate. Such draws are replaced, so the far quantiles depend on that rule."
            )
        )
    advice = (
        'Quantiles come from the bootstrap; ODP(simulation="parametric") follows the analytic '
        "figures."
    )
    return notes + disagreement(projection, mean, deviation, advice)
