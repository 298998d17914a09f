"""Re-running a system in filters that this package did not write.

Neither statsmodels nor filterpy lets one disturbance drive both equations, or dimensions vary.
So the exported state is (α_t, ε_t, β), with α_t and ε_t padded with zeros to their largest size.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ssreserve.arrays import Floats
from ssreserve.errors import bad_option
from ssreserve.statespace.kalman.results import checked_coefficients, checked_observations
from ssreserve.statespace.system import System

if TYPE_CHECKING:
    from filterpy.kalman import KalmanFilter
    from statsmodels.tsa.statespace.mlemodel import MLEModel


class _Padded:
    """x_{t+1} = d_t + T_t x_t + N(0, Q_t) and y_t = c_t + Z_t x_t. Index 0 is the initial step.

    Of x_0, only β matters: the other parts never reach x_1, or are in `state_covariance`.
    """

    def __init__(self, system: System, observations: Iterable[Any]) -> None:
        series = checked_observations(system, observations)
        if system.batch_shape or any(y.ndim > 1 for y in series):
            raise bad_option(
                "A batch cannot be exported.",
                "Export each member.",
                code="bad_system",
            )
        steps = system.layout.steps[: len(series) + 1]
        states = max(step.next_states for step in steps)
        shocks = max((step.disturbances for step in steps[1:]), default=0)
        first = states + shocks
        size, width = first + system.layout.coefficients, max(1, *(f.observations for f in steps))
        count = len(steps)
        self.first_coefficient = first
        self.observations, self.offset = np.full((count, width), np.nan), np.zeros((count, width))
        self.design, self.state_offset = np.zeros((count, width, size)), np.zeros((count, size))
        self.transition, self.state_covariance = np.zeros((2, count, size, size))
        for t, step in enumerate(steps):
            means, carry, noise = step.split(step.joint(system.values))
            seen, following = step.observations, step.next_states
            loadings = np.zeros((seen + following, size))
            loadings[:, : step.states], loadings[:, first:] = carry, means[:, 1:]
            if t:
                loadings[:, states : states + step.disturbances] = noise
                self.observations[t, :seen] = series[t - 1]
            else:
                self.state_covariance[0, :following, :following] = noise @ noise.T
            self.offset[t, :seen], self.state_offset[t, :following] = np.split(means[:, 0], [seen])
            self.design[t, :seen], self.transition[t, :following] = np.split(loadings, [seen])
            self.transition[t, first:, first:] = np.eye(size - first)
            self.state_covariance[t, states:first, states:first] = np.eye(shocks)


def to_statsmodels(
    system: System, observations: Iterable[Any], coefficients: Any = None
) -> "MLEModel":
    """The same system and data as a statsmodels model.

    Parameters
    ----------
    system : System
        One system, not a batch.
    observations : iterable of arrays
        Each y_t, shaped (observations,), with NaN for missing cells.
    coefficients : array_like, shaped (coefficients,), optional
        β. Without it, β has an exact diffuse start, and the likelihood is the diffuse one.

    Returns
    -------
    statsmodels.tsa.statespace.mlemodel.MLEModel
        It has no free parameters: call `.filter([])` or `.loglike([])`.

    Examples
    --------
    >>> from ssreserve.statespace import Step, System, to_statsmodels
    >>> system = System([Step(regressors=[[1]], noise=[[1]])] * 3)  # y_t = β + ε_t
    >>> round(float(to_statsmodels(system, [1, 3], [2.0]).loglike([])), 3)
    -2.838
    """
    from statsmodels.tsa.statespace.initialization import Initialization
    from statsmodels.tsa.statespace.mlemodel import MLEModel

    padded = _Padded(system, observations)
    size, first = padded.transition.shape[-1], padded.first_coefficient
    # statsmodels cannot start a state as a mix of diffuse ones, so a system whose first state
    # loads on β keeps its initial step, as a first period with nothing observed.
    skip = int(coefficients is not None or not padded.transition[0, :first, first:].any())
    beta = np.zeros(size - first) if coefficients is None else coefficients
    start = np.append(np.zeros(first), checked_coefficients(system, beta))
    covariance = np.zeros((size, size))
    if skip:
        start = padded.state_offset[0] + padded.transition[0] @ start
        covariance = padded.state_covariance[0]
    initialization = Initialization(size)
    known = first if coefficients is None else size
    if known:
        initialization.set(
            (0, known), "known", constant=start[:known], stationary_cov=covariance[:known, :known]
        )
    if known < size:
        initialization.set((known, size), "diffuse")

    model = MLEModel(padded.observations[skip:], k_states=size, initialization=initialization)
    model["selection"] = np.eye(size)
    for name, matrices in {
        "obs_intercept": padded.offset,
        "design": padded.design,
        "state_intercept": padded.state_offset,
        "transition": padded.transition,
        "state_cov": padded.state_covariance,
    }.items():
        model[name] = np.moveaxis(matrices[skip:], 0, -1)
    model.ssm.filter_univariate = True
    # Its test for a steady state takes no account of dimensions that vary.
    model.ssm.tolerance = 0.0
    return model


@dataclass(frozen=True)
class FilterpyRun:
    """A `filterpy.kalman.KalmanFilter`, and the keyword arguments for each step's two calls.

    `updates[t]` has only the observed rows, and is None if there are none.
    """

    kalman_filter: "KalmanFilter"
    predictions: tuple[dict[str, Floats], ...]
    updates: tuple[dict[str, Floats] | None, ...]

    def run(self) -> tuple[Floats, Floats, float]:
        """Filtered means, their covariances and the log-likelihood, all computed by filterpy."""
        from copy import deepcopy

        kalman, means, covariances, loglik = deepcopy(self.kalman_filter), [], [], 0.0
        for prediction, update in zip(self.predictions, self.updates, strict=True):
            kalman.predict(**prediction)
            if update is not None:
                kalman.dim_z = update["z"].size
                kalman.update(**update)
                loglik += kalman.log_likelihood
            means.append(kalman.x.copy())
            covariances.append(kalman.P.copy())
        return np.array(means), np.array(covariances), float(loglik)


def to_filterpy(system: System, observations: Iterable[Any], coefficients: Any = ()) -> FilterpyRun:
    """The same system and data for filterpy. Every innovation covariance must be invertible.

    Parameters
    ----------
    system : System
        One system, not a batch.
    observations : iterable of arrays
        Each y_t, shaped (observations,), with NaN for missing cells.
    coefficients : array_like, shaped (coefficients,)
        β, which must be known, as filterpy has no diffuse start.

    Returns
    -------
    FilterpyRun
        The filter, and each step's arguments. `run()` makes the calls.

    Examples
    --------
    >>> from ssreserve.statespace import Step, System, to_filterpy
    >>> system = System([Step(regressors=[[1]], noise=[[1]])] * 3)  # y_t = β + ε_t
    >>> means, covariances, loglik = to_filterpy(system, [1, 3], [2.0]).run()
    >>> round(loglik, 3)
    -2.838
    """
    from filterpy.kalman import KalmanFilter

    padded = _Padded(system, observations)
    size = padded.transition.shape[-1]
    beta = checked_coefficients(system, coefficients)
    kalman = KalmanFilter(dim_x=size, dim_z=padded.observations.shape[-1])
    kalman.x = np.append(np.zeros(padded.first_coefficient), beta)
    kalman.P = np.zeros((size, size))
    identity = np.eye(size)
    predictions: list[dict[str, Floats]] = []
    updates: list[dict[str, Floats] | None] = []
    for t, y in enumerate(padded.observations[1:]):
        transition, covariance = padded.transition[t], padded.state_covariance[t]
        predictions.append(
            {"u": padded.state_offset[t], "B": identity, "F": transition, "Q": covariance}
        )
        seen = ~np.isnan(y)
        z = (y - padded.offset[t + 1])[seen]
        update = {"z": z, "R": np.zeros((z.size, z.size)), "H": padded.design[t + 1, seen]}
        updates.append(update if z.size else None)
    return FilterpyRun(kalman, tuple(predictions), tuple(updates))
