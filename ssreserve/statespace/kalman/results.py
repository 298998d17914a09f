"""Running the filter, and everything that follows from one pass."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from ssreserve.arrays import Floats, Ints, frozen
from ssreserve.display.blocks import Block, Table, Title
from ssreserve.display.result import Result
from ssreserve.errors import bad_data, bad_value, cannot_fit, require_count, too_little_data
from ssreserve.statespace.kalman.filter import ConditionalNormal, predict, run_filter
from ssreserve.statespace.kalman.forecast import ForecastStart, batch_paths, joint_forecast
from ssreserve.statespace.kalman.gls import Prediction, solve_gls
from ssreserve.statespace.kalman.smoother import Smoothed, smooth
from ssreserve.statespace.system import System
from ssreserve.wording import Option


class Filtered(Result):
    """A system conditioned on data. Made by `kalman_filter`. Results keep the batch axes."""

    notes = ()

    def __init__(self, system: System, observations: list[Floats]) -> None:
        self.system = system
        self.observations = tuple(map(frozen, observations))
        self._updates, self._next_state = run_filter(system, observations)
        self._gls = solve_gls(self._updates)
        self._future = system.layout.steps[len(self._updates) :]
        if not self._gls.possible.all():
            raise cannot_fit(
                "The data break a relation that the system holds without noise.",
                "Give those observations some noise, or mark them as missing.",
                code="data_break_system",
            )
        if not self._gls.identified.all():
            raise too_little_data(
                "The observations do not determine every coefficient.",
                "Use more data, or a model with fewer fixed effects.",
                code="coefficients_undetermined",
            )

    @property
    def coefficients(self) -> Floats:
        """The generalised least squares estimate of β, shaped (..., coefficients)."""
        return frozen(self._gls.augmented[..., 1:])

    @property
    def coefficient_covariance(self) -> Floats:
        """Its covariance, shaped (..., coefficients, coefficients)."""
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
        """Each α_t given y_1 ... y_t, with β estimated from all the data.

        Returns
        -------
        tuple of Prediction
            One for each step of the data.
        """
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

        Returns
        -------
        tuple of ndarray
            Shaped as each y_t, with β at its estimate. NaN where it is missing or has no error.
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
        """Estimate everything from all the data.

        Returns
        -------
        Smoothed
            `states`, `disturbances` and `observations`, each a `Prediction` for each step.
        """
        return smooth(self.system.values, self._updates, self._gls)

    def forecast(self) -> Iterator[Prediction]:
        """Forecast the steps of the system after the data.

        Returns
        -------
        iterator of Prediction
            y_t, one step at a time.
        """
        state = self._next_state
        for step in self._future:
            ahead = predict(step, step.joint(self.system.values), state)
            yield self._gls.resolve(ahead[: step.observations])
            state = ahead[step.observations :]

    def forecast_jointly(self) -> Prediction:
        """Forecast those steps together.

        Returns
        -------
        Prediction
            Every y_t end to end, with the error covariance across steps.
        """
        return self._gls.resolve(joint_forecast(self._future, self.system.values, self._next_state))

    def simulate(self, draws: int, seed: int | np.random.Generator = 0) -> Iterator[Floats]:
        """Draw paths after the data, with the errors in β and in the current state.

        Parameters
        ----------
        draws : int
            How many to draw.
        seed : int or numpy.random.Generator, default 0
            The source of randomness.

        Returns
        -------
        iterator of ndarray
            y_t, one step at a time, shaped (..., observations, draws).
        """
        require_count(Option("draws"), draws, 1)
        batch = self._gls.augmented.shape[:-1]
        return batch_paths(self.forecast_start(), batch, draws, np.random.default_rng(seed))

    def forecast_start(self) -> ForecastStart:
        gls, state = self._gls, self._next_state
        batch, means = gls.augmented.shape[:-1], gls.augmented.shape[-1]
        both = np.concatenate(
            [np.broadcast_to(np.eye(means), (*batch, means, means)), state.mean], axis=-2
        )
        moments = both @ gls.augmented[..., None], both[..., 1:] @ gls.root, state.covariance
        return ForecastStart.of(self._future, self.system.values, *moments)

    def blocks(self) -> Iterator[Block]:
        """A row for each member of the batch."""
        yield Title(f"Kalman filter: {len(self.observations)} of {len(self.system)} steps observed")
        columns = {
            "observation_count": self.observation_count,
            "profile_loglik": self.profile_loglik,
            "diffuse_loglik": self.diffuse_loglik,
        }
        for k, beta in enumerate(np.moveaxis(self.coefficients, -1, 0)):
            columns[f"beta[{k}]"] = beta
        yield Table("", pd.DataFrame({k: np.ravel(v) for k, v in columns.items()}), "general")


def kalman_filter(system: System, observations: Iterable[Any]) -> Filtered:
    """Condition a system on data, and estimate its coefficients β exactly.

    Parameters
    ----------
    system : System
        Steps beyond the last observation are left to forecast.
    observations : iterable of arrays
        Each y_t, shaped (..., observations), with NaN for missing cells.

    Returns
    -------
    Filtered
        β, the likelihoods, and the smoother and forecasts on request.

    Examples
    --------
    >>> from ssreserve.statespace import Step, System, kalman_filter
    >>> system = System([Step(regressors=[[1]], noise=[[1]])] * 3)  # y_t = β + ε_t
    >>> step = next(kalman_filter(system, [1, 3]).forecast())
    >>> step.mean.round(3), step.covariance.round(3)
    (array([2.]), array([[1.5]]))
    """
    return Filtered(system, checked_observations(system, observations))


def simulate(
    system: System, coefficients: Any = (), draws: int = 1, seed: int | np.random.Generator = 0
) -> list[Floats]:
    """Draw whole series from a system, for a known β.

    Parameters
    ----------
    system : System
        What to draw from.
    coefficients : array_like, shaped (coefficients,)
        β.
    draws : int, default 1
        How many to draw.
    seed : int or numpy.random.Generator, default 0
        The source of randomness.

    Returns
    -------
    list of ndarray
        Each y_t, shaped (draws, ..., observations), which `kalman_filter` takes as a batch.

    Examples
    --------
    >>> from ssreserve.statespace import Step, System, simulate
    >>> system = System([Step(regressors=[[1]], noise=[[1]])] * 3)  # y_t = β + ε_t
    >>> [y.shape for y in simulate(system, [10.0], draws=5)]
    [(5, 1), (5, 1), (5, 1)]
    """
    require_count(Option("draws"), draws, 1)
    beta = checked_coefficients(system, coefficients)
    batch, size = system.batch_shape, beta.size + 1
    known = np.broadcast_to(np.append(1.0, beta)[:, None], (*batch, size, 1))
    no_errors = np.zeros((size, beta.size)), np.zeros((0, 0))
    start = ForecastStart.of(system.layout.steps, system.values, known, *no_errors)
    series = batch_paths(start, batch, draws, np.random.default_rng(seed))
    return [np.moveaxis(y, -1, 0) for y in series][1:]


def checked_observations(system: System, observations: Iterable[Any]) -> list[Floats]:
    remedy = "Give one vector of numbers for each step, with NaN for missing cells."
    try:
        series = [frozen(np.atleast_1d(np.asarray(y, dtype=float))) for y in observations]
        np.broadcast_shapes(system.batch_shape, *(y.shape[:-1] for y in series))
    except (TypeError, ValueError):
        problem = "The observations are not numbers, or their batch axes do not match."
        raise bad_data(problem, remedy, code="bad_observations") from None
    if len(series) > len(system):
        problem = f"There are {len(series)} steps of data, but the system has {len(system)}."
        raise bad_data(problem, remedy, code="bad_observations")
    for t, (y, step) in enumerate(zip(series, system.layout.steps[1:], strict=False)):
        if y.shape[-1] != step.observations:
            problem = f"Step {t} has {y.shape[-1]} observations, not {step.observations}."
            raise bad_data(problem, remedy, code="bad_observations")
        if np.isinf(y).any():
            problem = f"Step {t} holds an infinite observation."
            raise bad_data(problem, remedy, code="bad_observations")
    return series


def checked_coefficients(system: System, coefficients: Any) -> Floats:
    beta = np.asarray(coefficients, dtype=float)
    if beta.shape != (system.layout.coefficients,):
        raise bad_value(
            f"The system has {system.layout.coefficients} coefficients, not {beta.shape}.",
            "Give one number for each.",
        )
    return beta
