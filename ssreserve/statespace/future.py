"""The steps after the data: their forecasts, and simulated paths."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ssreserve.arrays import Floats, covariance_root
from ssreserve.statespace.forward import Gaussian, predict
from ssreserve.statespace.layout import Frame

_DENSE_ENTRIES = 2_500  # above this size, sparse products repay their set-up


def forecasts(frames: Sequence[Frame], values: Floats, state: Gaussian) -> Iterator[Gaussian]:
    """y_t for each step in turn, given the state before the first."""
    for frame in frames:
        ahead = _advance(frame, values, state)
        seen = frame.observations
        yield Gaussian(ahead.mean[..., :seen, :], ahead.covariance[..., :seen, :seen])
        state = Gaussian(ahead.mean[..., seen:, :], ahead.covariance[..., seen:, seen:])


def joint_forecast(frames: Sequence[Frame], values: Floats, state: Gaussian) -> Gaussian:
    """Every step's y_t in one vector, with the covariances between steps."""
    batch = state.mean.shape[:-2]
    size = sum(frame.observations for frame in frames)
    mean, covariance = (
        np.zeros((*batch, size, state.mean.shape[-1])),
        np.zeros((*batch, size, size)),
    )
    with_earlier = np.zeros((*batch, state.mean.shape[-2], 0))  # cov(α_t, y before t)
    for frame in frames:
        joint, seen, done = frame.joint(values), frame.observations, with_earlier.shape[-1]
        ahead = predict(frame, joint, state)
        cross = frame.split(joint)[1] @ with_earlier
        cross = np.concatenate([cross, ahead.covariance[..., :seen]], axis=-1)
        mean[..., done : done + seen, :] = ahead.mean[..., :seen, :]
        covariance[..., done : done + seen, : done + seen] = cross[..., :seen, :]
        covariance[..., : done + seen, done : done + seen] = cross[..., :seen, :].mT
        with_earlier = cross[..., seen:, :]
        state = Gaussian(ahead.mean[..., seen:, :], ahead.covariance[..., seen:, seen:])
    return Gaussian(mean, covariance)


def paths(
    frames: Sequence[Frame],
    values: Floats,
    state: Gaussian,
    augmented: Floats,
    rng: np.random.Generator,
) -> Iterator[Floats]:
    """Simulated y_t for each step, shaped (..., observations, draws), for draws of γ."""
    batch, draws = augmented.shape[:-2], augmented.shape[-1]
    shocks = rng.standard_normal((*batch, state.mean.shape[-2], draws))
    current = state.mean @ augmented + covariance_root(state.covariance) @ shocks
    for frame in frames:
        shocks = rng.standard_normal((*batch, frame.disturbances, draws))
        inputs = np.concatenate([augmented, current, shocks], axis=-2)
        joint = _sparse(frame, values) if _is_large(frame, values) else frame.joint(values)
        outputs = joint @ inputs
        yield outputs[..., : frame.observations, :]
        current = outputs[..., frame.observations :, :]


def _advance(frame: Frame, values: Floats, state: Gaussian) -> Gaussian:
    if not _is_large(frame, values) or state.mean.ndim > 2:
        return predict(frame, frame.joint(values), state)
    joint = _sparse(frame, values)
    first, second = frame.means, frame.means + frame.states
    carry, noise = joint[:, first:second], joint[:, second:]
    covariance = carry @ (carry @ state.covariance).T + (noise @ noise.T).toarray()
    return Gaussian(joint[:, :first].toarray() + carry @ state.mean, covariance)


def _is_large(frame: Frame, values: Floats) -> bool:
    entries = frame.shape[0] * frame.shape[1]
    return values.ndim == 1 and entries > max(_DENSE_ENTRIES, 10 * frame.positions.size)


def _sparse(frame: Frame, values: Floats) -> Any:
    from scipy.sparse import csr_array

    places = np.divmod(frame.positions, frame.shape[1])
    return csr_array((values[frame.entries], places), shape=frame.shape)
