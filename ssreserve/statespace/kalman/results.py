"""Running the filter, and everything that follows from one pass."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from ssreserve.arrays import Floats, Ints, frozen
from ssreserve.errors import ReservingError, require_count
from ssreserve.statespace.kalman.filter import ConditionalNormal, run_filter
from ssreserve.statespace.kalman.forecast import (
    ForecastStart,
    batch_paths,
    forecasts,
    joint_forecast,
)
from ssreserve.statespace.kalman.gls import Prediction, solve_gls
from ssreserve.statespace.kalman.smoother import Smoothed, smooth
from ssreserve.statespace.system import System


class Filtered:
    """A system conditioned on data. Made by `kalman_filter`. Results keep the batch axes."""

    def __init__(self, system: System, observations: list[Floats]) -> None:
        self.system = system
        self.observations = tuple(map(frozen, observations))
        self._updates, self._next_state = run_filter(system, observations)
        self._gls = solve_gls(self._updates)
        self._future = system.layout.steps[len(self._updates) :]
        if not self._gls.possible.all():
            raise ReservingError(
                "cannot_fit",
                "The data break a relation that the system holds without noise.",
                "Give those observations some noise, or mark them as missing.",
            )
        if not self._gls.identified.all():
            raise ReservingError(
                "too_little_data",
                "The observations do not determine every coefficient.",
                "Use more data, or a model with fewer fixed effects.",
            )

    @property
    def coefficients(self) -> Floats:
        """The GLS estimate of β."""
        return frozen(self._gls.augmented[..., 1:])

    @property
    def coefficient_covariance(self) -> Floats:
        return frozen(self._gls.root @ self._gls.root.mT)

    @property
    def profile_loglik(self) -> Floats:
        """The log-likelihood at the GLS estimate of β."""
        return self._gls.profile[()]

    @property
    def diffuse_loglik(self) -> Floats:
        """The log-likelihood with β integrated out (REML), in Durbin and Koopman's constant."""
        return self._gls.diffuse[()]

    @property
    def observation_count(self) -> Ints:
        """Observations that are neither missing nor determined by β and earlier ones."""
        return self._gls.count[()]

    def states(self) -> tuple[Prediction, ...]:
        """Each α_t given y_1 ... y_t, with β estimated from all the data."""
        states = []
        for update in self._updates[1:]:
            seen = update.whitener.shape[-1]
            design = update.step.split(update.joint)[1][..., :seen, :]
            gain = update.state.covariance @ (update.whitener @ design).mT
            mean = update.state.mean + gain @ update.innovations
            states.append(ConditionalNormal(mean, update.state.covariance - gain @ gain.mT))
        return tuple(map(self._gls.resolve, states))

    def innovations(self) -> tuple[Floats, ...]:
        """Standardised errors of predicting each observation from all those before it.

        β is at its estimate. An observation that is missing or has no error gets NaN.
        """
        result = []
        for update, y in zip(self._updates[1:], self.observations, strict=True):
            errors = (update.innovations @ self._gls.augmented[..., None])[..., 0]
            if update.exact is not None:
                errors[update.exact.chosen] = np.nan
            whole = np.full((*errors.shape[:-1], y.shape[-1]), np.nan)
            whole[..., np.arange(update.step.shape[0])[update.rows][: errors.shape[-1]]] = errors
            result.append(np.where(np.isnan(y), np.nan, whole))
        return tuple(result)

    def smooth(self) -> Smoothed:
        return smooth(self.system.values, self._updates, self._gls)

    def forecast(self) -> Iterator[Prediction]:
        """y_t for each step of the system after the data, one step at a time."""
        return map(self._gls.resolve, forecasts(self._future, self.system.values, self._next_state))

    def forecast_jointly(self) -> Prediction:
        """Those forecasts end to end, with the error covariance across steps."""
        return self._gls.resolve(joint_forecast(self._future, self.system.values, self._next_state))

    def simulate(self, draws: int, seed: int | np.random.Generator = 0) -> Iterator[Floats]:
        """Paths of y_t after the data, a step at a time, each shaped (..., observations, draws).

        They include the error in β and in the current state.
        """
        require_count("draws", draws, 1)
        batch = self._gls.augmented.shape[:-1]
        return batch_paths(self.forecast_start(), batch, draws, np.random.default_rng(seed))

    def forecast_start(self) -> ForecastStart:
        gls = self._gls
        return ForecastStart.of(
            self._future, self.system.values, self._next_state, gls.augmented, gls.root
        )


def kalman_filter(system: System, observations: Iterable[Any]) -> Filtered:
    """Condition a system on y_1, y_2, ..., with NaN for missing cells.

    Each y_t is a vector, after any batch axes. Steps beyond the last are left to forecast.
    """
    return Filtered(system, checked_observations(system, observations))


def simulate(
    system: System, coefficients: Any = (), draws: int = 1, seed: int | np.random.Generator = 0
) -> list[Floats]:
    """Whole series for a given β. Each y_t is shaped (draws, ..., observations), as a batch."""
    require_count("draws", draws, 1)
    beta = np.asarray(coefficients, dtype=float)
    if beta.shape != (system.layout.coefficients,):
        raise ReservingError(
            "bad_option",
            f"The system has {system.layout.coefficients} coefficients, not {beta.shape}.",
            "Give one number for each.",
        )
    batch, size = system.batch_shape, beta.size + 1
    augmented = np.broadcast_to(np.append(1.0, beta), (*batch, size))
    nothing = ConditionalNormal(np.zeros((*batch, 0, size)), np.zeros((0, 0)))
    known = np.zeros((beta.size, beta.size))
    start = ForecastStart.of(system.layout.steps, system.values, nothing, augmented, known)
    series = batch_paths(start, batch, draws, np.random.default_rng(seed))
    return [np.moveaxis(y, -1, 0) for y in series][1:]


def checked_observations(system: System, observations: Iterable[Any]) -> list[Floats]:
    remedy = "Give one vector of numbers for each step, with NaN for missing cells."
    try:
        series = [frozen(np.atleast_1d(np.asarray(y, dtype=float))) for y in observations]
        np.broadcast_shapes(system.batch_shape, *(y.shape[:-1] for y in series))
    except (TypeError, ValueError):
        problem = "The observations are not numbers, or their batch axes do not match."
        raise ReservingError("bad_data", problem, remedy) from None
    if len(series) > len(system):
        problem = f"There are {len(series)} steps of data, but the system has {len(system)}."
        raise ReservingError("bad_data", problem, remedy)
    for t, (y, step) in enumerate(zip(series, system.layout.steps[1:], strict=False)):
        if y.shape[-1] != step.observations:
            problem = f"Step {t} has {y.shape[-1]} observations, not {step.observations}."
            raise ReservingError("bad_data", problem, remedy)
        if np.isinf(y).any():
            raise ReservingError("bad_data", f"Step {t} holds an infinite observation.", remedy)
    return series
