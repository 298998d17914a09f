"""How the estimate of each origin's log growth will move as new diagonals are filtered.

With z_t = (1, β, α_t), the growth still to come at step t is H_t z_t plus later noise. A backward
pass gives the H_t. The filter then runs forward without data, since its covariances need none:
step t moves the estimates by L_t e_t, for that diagonal's standardised innovations e_t.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ssreserve.arrays import Floats
from ssreserve.statespace.kalman.forecast import Launch
from ssreserve.statespace.layout import Frame
from ssreserve.statespace.linalg import NEGLIGIBLE, whiten


@dataclass(frozen=True, eq=False)
class Outlook:
    """Today's `mean` and `variance` of each growth. Axis 0 runs over sets of hyperparameters."""

    mean: Floats
    variance: Floats
    revisions: Iterator[Floats]  # L_t, for each step in turn


def outlook(launch: Launch, sums: Sequence[Floats], origins: int) -> Outlook:
    """`sums[t]` takes step t's y_t to each origin's growth in that step, which is what is seen."""
    count = len(launch.values)
    covariance = launch.root @ launch.root.mT
    if not launch.frames:
        return Outlook(np.zeros((count, origins)), np.zeros((count, origins)), iter(()))
    last = launch.frames[-1]
    loading = np.zeros((count, origins, last.means + last.next_states))
    variance, later = np.zeros((count, origins)), []
    for frame, growth in zip(launch.frames[::-1], sums[::-1], strict=True):
        later.append(loading)
        joint, seen = frame.joint(launch.values), frame.observations
        whole = growth @ joint[:, :seen] + loading[..., frame.means :] @ joint[:, seen:]
        whole[..., : frame.means] += loading[..., : frame.means]
        loading, noise = np.split(whole, [frame.means + frame.states], axis=-1)
        loading = loading.copy()
        variance += (noise**2).sum(axis=-1)
    variance += ((loading @ launch.root) ** 2).sum(axis=-1)

    def revisions(covariance: Floats) -> Iterator[Floats]:
        for frame, growth in zip(launch.frames, sums, strict=True):
            rows = np.flatnonzero(growth.any(axis=1))
            own, gain, covariance = _update(frame, launch.values, growth[rows], covariance)
            revision = later.pop() @ gain
            revision[:, rows] += own
            yield revision

    return Outlook((loading @ launch.mean)[..., 0], variance, revisions(covariance))


def _update(
    frame: Frame, values: Floats, growth: Floats, covariance: Floats
) -> tuple[Floats, Floats, Floats]:
    """cov(what is seen, e_t), cov(z_{t+1}, e_t), and the covariance of z_{t+1} given e_t."""
    joint, seen = frame.joint(values), len(growth)
    kept = np.broadcast_to(
        np.eye(frame.means, frame.shape[1]), (len(joint), frame.means, frame.shape[1])
    )
    observed, following = np.split(joint, [frame.observations], axis=1)
    rows = np.concatenate([growth @ observed, kept, following], axis=1)
    carry, noise = np.split(rows, [frame.means + frame.states], axis=-1)
    both = carry @ covariance @ carry.mT + noise @ noise.mT
    magnitude = (carry**2 @ covariance.diagonal(0, -2, -1)[..., None])[..., 0]
    magnitude += (noise**2).sum(axis=-1)
    gains = both[..., :seen] @ whiten(both[:, :seen, :seen], magnitude[:, :seen]).matrix.mT
    own, gain = gains[:, :seen], gains[:, seen:]
    covariance = both[:, seen:, seen:] - gain @ gain.mT
    # What the diagonal fixes exactly must not keep rounding error as variance.
    varies = covariance.diagonal(0, -2, -1) > NEGLIGIBLE * magnitude[:, seen:]
    covariance *= varies[..., None] & varies[..., None, :]
    return own, gain, (covariance + covariance.mT) / 2
