"""The joint law of running sums of the observations to come, with nothing of size steps × steps.

Means are matrices that multiply (1, z), where z is the error of β̂ in standard units. Axis 0 runs
over the members of a launch.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ssreserve.arrays import Floats, Ints, product
from ssreserve.statespace.kalman.filter import Gaussian, spread_ahead
from ssreserve.statespace.kalman.forecast import Launch
from ssreserve.statespace.kalman.gls import Normal
from ssreserve.statespace.layout import Frame


@dataclass(frozen=True, eq=False)
class Move:
    """One step: each observation's sum just `after` it, and each moving sum `before` the step."""

    after: Gaussian
    before: Gaussian
    cross: Floats  # cov(after, before), given β

    def marginals(self) -> tuple[Floats, Floats]:
        """The mean and the whole variance of each sum after."""
        spread = self.after.mean[..., 1:]
        variance = self.after.covariance.diagonal(0, -2, -1) + np.vecdot(spread, spread)
        return self.after.mean[..., 0], variance

    def jointly(self) -> tuple[Floats, Floats]:
        """The means and the whole covariance of the sums after, and then those before."""
        mean = np.concatenate([self.after.mean, self.before.mean], axis=-2)
        covariance, split = mean[..., 1:] @ mean[..., 1:].mT, self.cross.shape[-2]
        covariance[:, :split, :split] += self.after.covariance
        covariance[:, :split, split:] += self.cross
        covariance[:, split:, :split] += self.cross.mT
        covariance[:, split:, split:] += self.before.covariance
        return mean[..., 0], covariance


class RunningSums:
    """`count` sums, which start at 0. Each observation to come is added to one, with a weight."""

    def __init__(self, launch: Launch, count: int) -> None:
        members, means = len(launch.values), launch.means
        start = np.concatenate([launch.mean, launch.root[..., : means - 1]], axis=-1)
        own = launch.root[:, means:, means - 1 :]
        self._values, self._coefficients = launch.values, start[:, :means]
        self._state = Gaussian(start[:, means:], own @ own.mT)
        self._sums = Gaussian(np.zeros((members, count, means)), np.zeros((members, count, count)))
        self._with_state = np.zeros((members, count, own.shape[1]))

    def advance(self, frame: Frame, groups: Ints, weights: Floats) -> Move:
        """Take the next step. `groups` says which sum each observation joins, in rising order."""
        seen, sums = frame.observations, self._sums
        ahead, with_sums = self._predict(frame)
        repeats = np.flatnonzero(groups[1:] == groups[:-1]) + 1
        last = _as_slice(
            np.delete(np.arange(seen), repeats - 1) if repeats.size else np.arange(seen)
        )
        each, moving = _as_slice(groups), _as_slice(groups[last])

        def gains(rows: Floats) -> Floats:
            """What each observation's sum has gained in this step, up to and with it."""
            weighted = rows[:, :seen] * weights[:, None]
            for k in repeats:
                weighted[:, k] += weighted[:, k - 1]
            return weighted

        # The covariances of the gains: with (y_t, α_{t+1}), and with the sums so far.
        with_ahead, with_old = gains(ahead.covariance), gains(with_sums)
        with_all = sums.covariance[:, each] + with_old
        after = Gaussian(
            sums.mean[:, each] + gains(ahead.mean),
            with_all[..., each] + with_old[..., each].mT + gains(with_ahead.mT),
        )
        before = sums.mean[:, moving].copy(), sums.covariance[:, moving][..., moving].copy()
        move = Move(after, Gaussian(*before), with_all[..., moving].copy())

        with_all[..., moving] = after.covariance[..., last]
        sums.mean[:, moving] = after.mean[:, last]
        sums.covariance[:, moving] = with_all[:, last]
        sums.covariance[..., moving] = with_all[:, last].mT
        self._with_state = with_sums[:, seen:].mT.copy()
        self._with_state[:, moving] += with_ahead[:, last, seen:]
        self._state = Gaussian(ahead.mean[:, seen:], ahead.covariance[:, seen:, seen:])
        return move

    def so_far(self) -> Normal:
        spread = self._sums.mean[..., 1:]
        mean, covariance = self._sums.mean[..., 0].copy(), self._sums.covariance.copy()
        return Normal(mean, covariance, spread @ spread.mT)

    def _predict(self, frame: Frame) -> tuple[Gaussian, Floats]:
        """(y_t, α_{t+1}), and its covariance with the sums."""
        means, carry, noise = frame.split(frame.joint(self._values))
        if len(self._values) == 1 and frame.sparse_means is not None:
            mean = frame.sparse_means.times(self._values[0], self._coefficients[0])[None]
        else:
            mean = means @ self._coefficients
        mean += product(carry, self._state.mean)
        ahead = Gaussian(mean, spread_ahead(carry, noise, self._state))
        return ahead, product(carry, self._with_state.mT)


def _as_slice(places: Ints) -> Ints | slice:
    """Successive places, as most are, index far more quickly as a slice."""
    if places.size and (places[1:] - places[:-1] == 1).all():
        return slice(places[0], places[-1] + 1)
    return places


def expectations(launch: Launch) -> Iterator[Floats]:
    """The mean of y_t for each step in turn."""
    known = launch.mean
    for frame in launch.frames:
        ahead = frame.joint(launch.values)[..., : known.shape[1]] @ known
        yield ahead[:, : frame.observations, 0]
        known = np.concatenate([known[:, : frame.means], ahead[:, frame.observations :]], axis=1)
