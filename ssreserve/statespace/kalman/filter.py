"""The augmented Kalman filter.

β is unknown, so every mean is carried as a matrix that multiplies γ = (1, β). Given the data
before t, α_t ~ N(A γ, P). A step's joint matrix has the columns (B, M, J), so that

    (y_t, α_{t+1}) = B γ + M α_t + J ε_t,    ε_t ~ N(0, I).

Shapes follow any batch axes: p observations, m states, n next states, and k for the length of γ.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ssreserve.arrays import Floats, Ints, Mask, product
from ssreserve.statespace.linalg import NEGLIGIBLE, whiten
from ssreserve.statespace.system import StepLayout, System


@dataclass(frozen=True, slots=True)
class ConditionalNormal:
    """A vector that, given β, is N(`mean` @ γ, `covariance`)."""

    mean: Floats  # (..., size, k)
    covariance: Floats  # (..., size, size)

    def __getitem__(self, rows: slice) -> "ConditionalNormal":
        return ConditionalNormal(self.mean[..., rows, :], self.covariance[..., rows, rows])


@dataclass(frozen=True, slots=True)
class ExactRows:
    """Combinations of observations without noise: `rows` @ γ = 0 wherever `chosen`."""

    rows: Floats
    magnitude: Floats  # of the terms in `rows`, before they cancel
    chosen: Mask


@dataclass(frozen=True, slots=True)
class Update:
    """What one step of the filter leaves for GLS and the smoother."""

    step: StepLayout
    state: ConditionalNormal  # α_t given y_1 ... y_{t−1}
    rows: Ints | slice  # the joint matrix's rows for what is observed, and for α_{t+1}
    joint: Floats  # those rows, (..., p + n, columns)
    whitener: Floats  # F_t^(−1/2), (..., p, p)
    innovations: Floats  # V_t, (..., p, k): V_t γ ~ N(0, I)
    gain: Floats  # K_t = cov(α_{t+1}, V_t γ), (..., n, p)
    log_determinant: Floats  # ln|F_t|
    count: Ints | int  # of innovations that vary
    exact: ExactRows | None


def run_filter(
    system: System, observations: Sequence[Floats]
) -> tuple[list[Update], ConditionalNormal]:
    """Filter as many steps as there are observations, each y_t shaped (..., p).

    Gives an update for the initial step and for each y_t, and the state that follows them.
    """
    batch = np.broadcast_shapes(system.batch_shape, *(y.shape[:-1] for y in observations))
    values = np.broadcast_to(system.values, (*batch, system.values.shape[-1]))
    steps = system.layout.steps
    state = ConditionalNormal(np.zeros((*batch, 0, steps[0].means)), np.zeros((*batch, 0, 0)))
    updates = []
    for step, y in zip(steps, [np.zeros(0), *observations], strict=False):
        update, state = _condition(step, step.joint(values), state, y)
        updates.append(update)
    return updates, state


def predict(step: StepLayout, joint: Floats, state: ConditionalNormal) -> ConditionalNormal:
    """(y_t, α_{t+1}) ~ N((B + M A) γ, M P M' + J J'), for the joint matrix (B, M, J)."""
    means, carry, noise = step.split(joint)
    if not step.states:
        return ConditionalNormal(means, noise @ noise.mT)
    covariance = product(carry @ state.covariance, carry.mT) + noise @ noise.mT
    return ConditionalNormal(means + product(carry, state.mean), covariance)


def _condition(
    step: StepLayout, joint: Floats, state: ConditionalNormal, y: Floats
) -> tuple[Update, ConditionalNormal]:
    """Condition on y_t. With the prediction split by rows,

        y_t ~ N(Ŷ γ, F),    α_{t+1} ~ N(Â γ, P̂),    cov(α_{t+1}, y_t) = C,

    the whitened innovations are V = F^(−1/2) ((y_t, 0) − Ŷ), the gain is K = C F^(−1/2)', and

        α_{t+1} | y_t ~ N((Â + K V) γ, P̂ − K K').

    Where F is singular, the combinations of y_t without noise are kept as exact relations on γ.
    """
    rows, joint, y, absent = _observed_part(step, joint, y)
    seen = y.shape[-1]
    ahead = predict(step, joint, state)
    magnitude = _variance_magnitude(step, joint, state)
    variance = ahead.covariance[..., :seen, :seen]
    count: Ints | int = seen
    if absent is not None:
        variance = variance + np.eye(seen) * absent[..., None]
        count = seen - absent.sum(axis=-1)
    whitening = whiten(variance, magnitude[..., :seen])
    errors = -ahead.mean[..., :seen, :]
    errors[..., 0] += y
    innovations = whitening.matrix @ errors
    gain = ahead.covariance[..., seen:, :seen] @ whitening.matrix.mT

    exact = None
    if whitening.exact is not None and whitening.eliminator is not None:
        means, carry, _ = step.split(np.abs(joint[..., :seen, :]))
        terms = means + carry @ np.abs(state.mean)
        terms[..., 0] += np.abs(y)
        eliminator = whitening.eliminator
        exact = ExactRows(eliminator @ errors, np.abs(eliminator) @ terms, whitening.exact)
        count = count - whitening.exact.sum(axis=-1)

    posterior = _without_residue(ahead[seen:], gain, innovations, magnitude[..., seen:])
    update = Update(
        step, state, rows, joint, whitening.matrix, innovations, gain,
        whitening.log_determinant, count, exact,
    )  # fmt: skip
    return update, posterior


def _observed_part(
    step: StepLayout, joint: Floats, y: Floats
) -> tuple[Ints | slice, Floats, Floats, Mask | None]:
    """Drop rows that the whole batch lacks, and blank those that only some members lack."""
    missing = np.isnan(y)
    if not missing.any():
        return slice(None), joint, y, None
    seen = np.flatnonzero(~missing.reshape(-1, y.shape[-1]).all(axis=0))
    rows = np.concatenate([seen, np.arange(step.observations, step.shape[0])])
    joint, y, absent = joint[..., rows, :], y[..., seen], missing[..., seen]
    if not absent.any():
        return rows, joint, y, None
    joint[..., : seen.size, :] *= ~absent[..., None]
    return rows, joint, np.where(absent, 0.0, y), absent


def _variance_magnitude(step: StepLayout, joint: Floats, state: ConditionalNormal) -> Floats:
    """The size of the terms in each predicted variance, against which rounding is judged."""
    _, carry, noise = step.split(joint)
    from_noise = np.einsum("...ij,...ij->...i", noise, noise)
    if not step.states:
        return from_noise
    return from_noise + np.einsum(
        "...ij,...ij,...j->...i", carry, carry, state.covariance.diagonal(0, -2, -1)
    )


def _without_residue(
    prior: ConditionalNormal, gain: Floats, innovations: Floats, magnitude: Floats
) -> ConditionalNormal:
    """The updated state. One that the data fix exactly must not keep rounding error as variance."""
    if not magnitude.size:
        return prior
    mean = prior.mean + gain @ innovations
    covariance = prior.covariance - gain @ gain.mT
    varies = covariance.diagonal(0, -2, -1) > NEGLIGIBLE * magnitude
    if not varies.all():
        covariance *= varies[..., None] & varies[..., None, :]
        mean *= np.abs(mean) > NEGLIGIBLE * np.abs(prior.mean)
    # Rounding leaves an asymmetry that an unstable transition would amplify.
    return ConditionalNormal(mean, (covariance + covariance.mT) / 2)
