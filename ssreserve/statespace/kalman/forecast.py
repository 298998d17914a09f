"""The steps after the data: their forecasts, running sums of them, and simulated paths.

Means are matrices that multiply (1, z), where z is the error of β̂ in standard units. Axis 0 runs
over the members of a batch.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ssreserve.arrays import Floats, Ints, covariance_root, product
from ssreserve.statespace.kalman.filter import ConditionalNormal, predict, spread_ahead
from ssreserve.statespace.kalman.gls import Prediction
from ssreserve.statespace.system import StepLayout


def joint_forecast(
    steps: Sequence[StepLayout], values: Floats, state: ConditionalNormal
) -> ConditionalNormal:
    """Every step's y_t in one vector, with the covariances between steps."""
    batch = state.mean.shape[:-2]
    size = sum(step.observations for step in steps)
    mean = np.zeros((*batch, size, state.mean.shape[-1]))
    covariance = np.zeros((*batch, size, size))
    with_earlier = np.zeros((*batch, state.mean.shape[-2], 0))  # cov(α_t, y before t)
    for step in steps:
        joint, seen, done = step.joint(values), step.observations, with_earlier.shape[-1]
        ahead = predict(step, joint, state)
        cross = step.split(joint)[1] @ with_earlier
        cross = np.concatenate([cross, ahead.covariance[..., :seen]], axis=-1)
        mean[..., done : done + seen, :] = ahead.mean[..., :seen, :]
        covariance[..., done : done + seen, : done + seen] = cross[..., :seen, :]
        covariance[..., : done + seen, done : done + seen] = cross[..., :seen, :].mT
        with_earlier = cross[..., seen:, :]
        state = ahead[seen:]
    return ConditionalNormal(mean, covariance)


@dataclass(frozen=True, eq=False)
class ForecastStart:
    """Where paths start: (γ, α) is `mean` + `root` × standard normals. Axis 0 is the member.

    The first `means` − 1 normals are the error of β̂, and the rest the state's own.
    """

    steps: Sequence[StepLayout]
    means: int  # the length of γ
    values: Floats  # (members, the system's stored values)
    mean: Floats  # (members, means + states, 1)
    root: Floats  # (members, means + states, means − 1 + states)

    @classmethod
    def of(
        cls,
        steps: Sequence[StepLayout],
        values: Floats,
        state: ConditionalNormal,
        augmented: Floats,
        root: Floats,
    ) -> "ForecastStart":
        """From the state given β, and from γ̂ and the root of its covariance."""
        batch, means, states = augmented.shape[:-1], augmented.shape[-1], state.mean.shape[-2]
        both = np.concatenate(
            [np.broadcast_to(np.eye(means), (*batch, means, means)), state.mean], -2
        )
        spread = np.zeros((*batch, means + states, means - 1 + states))
        spread[..., : means - 1] = both[..., 1:] @ root
        spread[..., means:, means - 1 :] = covariance_root(state.covariance)
        count = int(np.prod(batch))
        values = np.broadcast_to(values, (*batch, values.shape[-1]))
        mean = (both @ augmented[..., None]).reshape(count, means + states, 1)
        values = values.reshape(count, values.shape[-1])
        return cls(steps, means, values, mean, spread.reshape(count, *spread.shape[-2:]))

    @classmethod
    def joined(cls, parts: Sequence["ForecastStart"]) -> "ForecastStart":
        fields = zip(*((part.values, part.mean, part.root) for part in parts), strict=True)
        return cls(parts[0].steps, parts[0].means, *map(np.concatenate, fields))

    def __getitem__(self, members: slice | Ints) -> "ForecastStart":
        parts = self.values[members], self.mean[members], self.root[members]
        return ForecastStart(self.steps, self.means, *parts)


def expectations(start: ForecastStart) -> Iterator[Floats]:
    """The mean of y_t for each step in turn, shaped (members, observations)."""
    known = start.mean
    for step in start.steps:
        ahead = step.joint(start.values)[..., : known.shape[1]] @ known
        yield ahead[:, : step.observations, 0]
        known = np.concatenate([known[:, : step.means], ahead[:, step.observations :]], axis=1)


def paths(start: ForecastStart, counts: Ints, rng: np.random.Generator) -> Iterator[Floats]:
    """Simulated y_t for each step, as observations × draws: `counts` of each member in turn."""
    draws, members = int(counts.sum()), np.flatnonzero(counts)
    spans = [
        slice(end - counts[k], end)
        for k, end in zip(members, np.cumsum(counts[members]), strict=True)
    ]
    shocks = rng.standard_normal((start.root.shape[-1], draws))
    current = np.empty((start.mean.shape[-2], draws))
    for k, span in zip(members, spans, strict=True):
        current[:, span] = start.mean[k] + start.root[k] @ shocks[:, span]
    values = start.values if counts.all() else start.values[members]
    # γ stays where it is, and each step writes only its state and its disturbances.
    space = np.empty((max([len(current), *(sum(f.shape) for f in start.steps)]), draws))
    space[: len(current)] = current
    for step in start.steps:
        inputs = space[: step.shape[1]]
        rng.standard_normal(out=inputs[step.means + step.states :])
        if step.sparse is not None:
            outputs = step.sparse.times_in_turn(values, counts[members], inputs)
        else:
            outputs = np.empty((step.shape[0], draws))
            for joint, span in zip(step.joint(values), spans, strict=True):
                np.matmul(joint, inputs[:, span], out=outputs[:, span])
        space[step.means : step.means + step.next_states] = outputs[step.observations :]
        yield outputs[: step.observations]


def mixed_paths(
    start: ForecastStart, weights: Floats, draws: int, rng: np.random.Generator
) -> tuple[Ints, Iterator[Floats]]:
    """Each draw's member, chosen in proportion to the weights and in random order, and its path."""
    if weights.size == 1:
        return np.zeros(draws, np.intp), paths(start, np.array([draws]), rng)
    edges = np.floor(np.cumsum(weights) / weights.sum() * draws + rng.random() * (1 - 1e-9))
    edges[-1] = draws
    order = rng.permutation(draws)
    counts = np.diff(edges, prepend=0).astype(np.intp)
    owners = np.repeat(np.arange(weights.size), counts)[order]
    return owners, (y.take(order, axis=1) for y in paths(start, counts, rng))


def batch_paths(
    start: ForecastStart, batch: tuple[int, ...], draws: int, rng: np.random.Generator
) -> Iterator[Floats]:
    """As many paths from every member, shaped (..., observations, draws)."""
    for y in paths(start, np.full(len(start.mean), draws), rng):
        yield np.moveaxis(y.reshape(len(y), *batch, draws), 0, -2)


@dataclass(frozen=True, eq=False)
class Move:
    """One step: each observation's sum just `after` it, and each moving sum `before` the step."""

    after: ConditionalNormal
    before: ConditionalNormal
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

    def __init__(self, start: ForecastStart, count: int) -> None:
        members, means = len(start.values), start.means
        known = np.concatenate([start.mean, start.root[..., : means - 1]], axis=-1)
        state_root = start.root[:, means:, means - 1 :]
        self._values, self._coefficients = start.values, known[:, :means]
        self._state = ConditionalNormal(known[:, means:], state_root @ state_root.mT)
        self._sums = ConditionalNormal(
            np.zeros((members, count, means)), np.zeros((members, count, count))
        )
        self._with_state = np.zeros((members, count, state_root.shape[1]))

    def advance(self, step: StepLayout, groups: Ints, weights: Floats) -> Move:
        """Take the next step. `groups` says which sum each observation joins, in rising order."""
        seen, sums = step.observations, self._sums
        ahead, with_sums = self._predict(step)
        repeats = np.flatnonzero(groups[1:] == groups[:-1]) + 1
        last = _as_slice(np.delete(np.arange(seen), repeats - 1)) if repeats.size else slice(seen)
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
        after = ConditionalNormal(
            sums.mean[:, each] + gains(ahead.mean),
            with_all[..., each] + with_old[..., each].mT + gains(with_ahead.mT),
        )
        before = sums.mean[:, moving].copy(), sums.covariance[:, moving][..., moving].copy()
        move = Move(after, ConditionalNormal(*before), with_all[..., moving].copy())

        with_all[..., moving] = after.covariance[..., last]
        sums.mean[:, moving] = after.mean[:, last]
        sums.covariance[:, moving] = with_all[:, last]
        sums.covariance[..., moving] = with_all[:, last].mT
        self._with_state = with_sums[:, seen:].mT.copy()
        self._with_state[:, moving] += with_ahead[:, last, seen:]
        self._state = ahead[seen:]
        return move

    def so_far(self) -> Prediction:
        spread = self._sums.mean[..., 1:]
        mean, covariance = self._sums.mean[..., 0].copy(), self._sums.covariance.copy()
        return Prediction(mean, covariance, spread @ spread.mT)

    def _predict(self, step: StepLayout) -> tuple[ConditionalNormal, Floats]:
        """(y_t, α_{t+1}), and its covariance with the sums."""
        means, carry, noise = step.split(step.joint(self._values))
        if len(self._values) == 1 and step.sparse_means is not None:
            mean = step.sparse_means.times(self._values[0], self._coefficients[0])[None]
        else:
            mean = means @ self._coefficients
        mean += product(carry, self._state.mean)
        ahead = ConditionalNormal(mean, spread_ahead(carry, noise, self._state))
        return ahead, product(carry, self._with_state.mT)


def _as_slice(places: Ints) -> Ints | slice:
    """Successive places, as most are, index far more quickly as a slice."""
    if places.size and (places[1:] - places[:-1] == 1).all():
        return slice(places[0], places[-1] + 1)
    return places
