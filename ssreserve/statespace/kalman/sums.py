"""Sums of the observations to come, and their moments at each step.

Each observation is added to one sum, with a weight. Axis 0 runs over the members of a batch.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from ssreserve.arrays import Floats, Ints, as_slice
from ssreserve.statespace.kalman.forecast import ForecastStart
from ssreserve.statespace.kalman.gls import Prediction
from ssreserve.statespace.linalg import whiten
from ssreserve.statespace.sparse import Pattern

_ROUNDING = 1e-10  # as a share of a sum


@dataclass(frozen=True, eq=False)
class Additions:
    """Which sum each of a step's observations joins, in rising order, and with what weight."""

    groups: Ints
    weights: Floats

    @cached_property
    def repeats(self) -> Ints:
        """The observations that join the same sum as the one before."""
        return np.flatnonzero(self.groups[1:] == self.groups[:-1]) + 1

    @cached_property
    def each(self) -> Ints | slice:
        return as_slice(self.groups)

    @cached_property
    def last(self) -> Ints | slice:
        """Each sum's last observation."""
        return as_slice(np.delete(np.arange(self.groups.size), self.repeats - 1))

    @cached_property
    def moving(self) -> Ints | slice:
        """The sums that gain anything."""
        return as_slice(self.groups[self.last])

    @cached_property
    def _weighted(self) -> bool:
        return bool((self.weights != 1).any())

    def accumulate(self, rows: Floats) -> Floats:
        """Turn each observation's row into its sum's gain in this step, up to and with it."""
        if self._weighted:
            rows[..., : self.groups.size, :] *= self.weights[:, None]
        for k in self.repeats:
            rows[..., k, :] += rows[..., k - 1, :]
        return rows

    def matrix(self, count: int) -> Floats:
        """From y_t to the gain of each of `count` sums."""
        return np.equal.outer(np.arange(count), self.groups) * self.weights


class Move(NamedTuple):
    """Each observation's sum just after it, and each moving sum before the step."""

    mean: Floats  # of all those, in that order
    after: Floats  # the covariance's blocks
    across: Floats
    before: Floats

    def covariance(self) -> Floats:
        return np.block([[self.after, self.across], [self.across.mT, self.before]])


class _Step(NamedTuple):
    """The rows are y_t, and then the next states that are kept."""

    additions: Additions
    on_known: Pattern  # its columns are z
    on_noise: Pattern
    mean: Floats  # as in `Move`


class SumsPlan:
    """The sums' means, and how each step follows from z = (the sums, γ, the states that are kept).

    A state that differs from one of the sums only by a constant is not kept, as it has that sum's
    covariances. In a model of loss ratios that is nearly all of them.
    """

    def __init__(self, start: ForecastStart, additions: Sequence[Additions], count: int) -> None:
        members, known, normals = start.root.shape
        self.start, self.count, self.steps = start, count, list[_Step]()
        self.size = count + known  # the most that z holds
        # Two paths for each member: the mean, and a random error. Any seed shows which are equal.
        rng = np.random.default_rng(0)
        x = np.concatenate([start.mean, start.root @ rng.standard_normal((normals, 1))], axis=-1)
        sums, places = np.zeros((members, count, 2)), count + np.arange(known)  # of x in z
        places[0] = -1  # the constant adds nothing to a covariance
        for step, added in zip(start.steps, additions, strict=True):
            seen, noise = step.observations, np.zeros((members, step.disturbances, 2))
            noise[..., 1] = rng.standard_normal(step.disturbances)
            ahead = added.accumulate(step.pattern.times(start.values, np.hstack([x, noise])))
            after = sums[:, added.each] + ahead[:, :seen]
            mean = np.hstack([after[..., 0], sums[:, added.moving, 0]])
            sums[:, added.moving] = after[:, added.last]
            x = np.hstack([x[:, : start.means], ahead[:, seen:]])

            following = _equal_sums(ahead[:, seen:, 1], sums[..., 1])
            kept = np.flatnonzero(following < 0)
            rows = np.append(np.arange(seen), seen + kept)
            patterns = step.on_known.part(rows, places), step.on_noise.part(rows)
            self.steps.append(_Step(added, *patterns, mean))
            following[kept] = count + start.means + np.arange(kept.size)
            places = np.append(places[: start.means], following)
            self.size = max(self.size, count + start.means + kept.size)
        self.final_mean = sums[..., 0]

    @property
    def numbers(self) -> int:
        """About how many one member's `RunningSums` holds, once it is recorded."""
        return self.size**2 + 3 * sum(step.additions.groups.size**2 for step in self.steps)


def _equal_sums(states: Floats, sums: Floats) -> Ints:
    """For each state, a sum that it equals for every member, or −1. No sum is given twice."""
    nearest = np.abs(states[0, :, None] - sums[0]).argmin(axis=1)
    gaps = np.abs(states - sums[:, nearest])
    equal = np.flatnonzero((gaps < _ROUNDING * np.abs(sums[:, nearest])).all(axis=0))
    found, (distinct, firsts) = np.full(nearest.size, -1), np.unique(nearest[equal], True)
    found[equal[firsts]] = distinct
    return found


class RunningSums:
    """The covariance of a plan's z as the steps go by, for some of the members.

    A step's y_t and next states are E z + J ε, where E is sparse. So all that is needed of them
    comes from multiplying that covariance by E.
    """

    def __init__(self, plan: SumsPlan, members: slice) -> None:
        self._plan, self.members, self._values = plan, members, plan.start.values[members]
        root = plan.start.root[members]
        x = slice(plan.count, plan.count + root.shape[1])
        self._covariance = np.zeros((len(root), plan.size, plan.size))
        self._covariance[:, x, x] = root @ root.mT
        self._moves: list[Move] = []

    def __iter__(self) -> Iterator[Move]:
        return iter(self._moves) if self._moves else map(self._advance, self._plan.steps)

    def recorded(self) -> Self:
        """With all the steps taken, and their moves kept to be read again and again."""
        self._moves = [move._replace(after=move.after.copy()) for move in self]  # not a view
        return self

    def _advance(self, step: _Step) -> Move:
        added, covariance = step.additions, self._covariance
        seen, each, last, moving = added.groups.size, added.each, added.last, added.moving
        # "Ahead" is the sums' gains, and then the next states.
        times = step.on_known.multiplier(self._values)
        ahead_with_z = added.accumulate(times(covariance))
        z_with_ahead = ahead_with_z.mT.copy()
        noise = added.accumulate(step.on_noise.dense(self._values))
        among = times(z_with_ahead)
        among += step.on_noise.multiplier(self._values)(noise.mT)
        added.accumulate(among)

        # From here on, each sum's gain gives way to the sum itself.
        before = covariance[:, moving][..., moving].copy()
        among[:, :seen] += z_with_ahead[:, each]
        ahead_with_z[:, :seen] += covariance[:, each]
        among[..., :seen] += ahead_with_z[..., each]
        across = ahead_with_z[:, :seen, moving].copy()

        first = self._plan.count + self._plan.start.means
        states = slice(first, first + among.shape[1] - seen)
        ahead_with_z[..., moving], ahead_with_z[..., states] = among[..., last], among[..., seen:]
        for places, rows in (moving, ahead_with_z[:, last]), (states, ahead_with_z[:, seen:]):
            covariance[:, places], covariance[..., places] = rows, rows.mT
        return Move(step.mean[self.members], among[:, :seen, :seen], across, before)

    def at_end(self) -> tuple[Floats, Floats]:
        """The sums' means and covariance, once all the steps are taken."""
        sums = slice(self._plan.count)
        return self._plan.final_mean[self.members], self._covariance[:, sums, sums].copy()

    def in_parts(self) -> Prediction:
        """The same, with the covariance that the error of β̂ explains set apart."""
        count, (mean, whole) = self._plan.count, self.at_end()
        beta = slice(count + 1, count + self._plan.start.means)
        covariance = self._covariance[:, beta, beta]
        whitener = whiten(covariance, covariance.diagonal(0, -2, -1)).matrix
        spread = whitener @ self._covariance[:, beta, :count]
        estimation = spread.mT @ spread
        return Prediction(mean, whole - estimation, estimation)
