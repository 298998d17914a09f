"""The steps after the data: their forecasts, and simulated paths."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ssreserve.arrays import Floats, Ints, covariance_root
from ssreserve.statespace.kalman.filter import Gaussian, predict
from ssreserve.statespace.layout import Frame


def forecasts(frames: Sequence[Frame], values: Floats, state: Gaussian) -> Iterator[Gaussian]:
    """y_t for each step in turn, given the state before the first."""
    for frame in frames:
        ahead = predict(frame, frame.joint(values), state)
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


@dataclass(frozen=True, eq=False)
class Launch:
    """Where paths start: (γ, α) is `mean` + `root` × standard normals. Axis 0 is the member.

    The first `means` − 1 normals are the error of β̂, and the rest the state's own.
    """

    frames: Sequence[Frame]
    means: int  # the length of γ
    values: Floats
    mean: Floats
    root: Floats

    @classmethod
    def of(
        cls,
        frames: Sequence[Frame],
        values: Floats,
        state: Gaussian,
        augmented: Floats,
        root: Floats,
    ) -> "Launch":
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
        return cls(
            frames,
            means,
            values.reshape(count, values.shape[-1]),
            mean,
            spread.reshape(count, *spread.shape[-2:]),
        )

    @classmethod
    def joined(cls, parts: Sequence["Launch"]) -> "Launch":
        fields = zip(*((part.values, part.mean, part.root) for part in parts), strict=True)
        return cls(parts[0].frames, parts[0].means, *map(np.concatenate, fields))

    def __getitem__(self, members: slice | Ints) -> "Launch":
        parts = self.values[members], self.mean[members], self.root[members]
        return Launch(self.frames, self.means, *parts)


def paths(launch: Launch, counts: Ints, rng: np.random.Generator) -> Iterator[Floats]:
    """Simulated y_t for each step, as observations × draws: `counts` of each member in turn."""
    draws, members = int(counts.sum()), np.flatnonzero(counts)
    spans = [
        slice(end - counts[k], end)
        for k, end in zip(members, np.cumsum(counts[members]), strict=True)
    ]
    shocks = rng.standard_normal((launch.root.shape[-1], draws))
    current = np.empty((launch.mean.shape[-2], draws))
    for k, span in zip(members, spans, strict=True):
        current[:, span] = launch.mean[k] + launch.root[k] @ shocks[:, span]
    values = launch.values if counts.all() else launch.values[members]
    # γ stays where it is, and each step writes only its state and its disturbances.
    space = np.empty((max([len(current), *(sum(f.shape) for f in launch.frames)]), draws))
    space[: len(current)] = current
    for frame in launch.frames:
        inputs = space[: frame.shape[1]]
        rng.standard_normal(out=inputs[frame.means + frame.states :])
        if frame.sparse is not None:
            outputs = frame.sparse.times_in_turn(values, counts[members], inputs)
        else:
            outputs = np.empty((frame.shape[0], draws))
            for joint, span in zip(frame.joint(values), spans, strict=True):
                np.matmul(joint, inputs[:, span], out=outputs[:, span])
        space[frame.means : frame.means + frame.next_states] = outputs[frame.observations :]
        yield outputs[: frame.observations]


def mixed_paths(
    launch: Launch, weights: Floats, draws: int, rng: np.random.Generator
) -> tuple[Ints, Iterator[Floats]]:
    """Each draw's member, chosen in proportion to the weights and in random order, and its path."""
    if weights.size == 1:
        return np.zeros(draws, np.intp), paths(launch, np.array([draws]), rng)
    edges = np.floor(np.cumsum(weights) / weights.sum() * draws + rng.random() * (1 - 1e-9))
    edges[-1] = draws
    order = rng.permutation(draws)
    counts = np.diff(edges, prepend=0).astype(np.intp)
    owners = np.repeat(np.arange(weights.size), counts)[order]
    return owners, (y.take(order, axis=1) for y in paths(launch, counts, rng))


def batch_paths(
    launch: Launch, batch: tuple[int, ...], draws: int, rng: np.random.Generator
) -> Iterator[Floats]:
    """As many paths from every member, shaped (..., observations, draws)."""
    for y in paths(launch, np.full(len(launch.mean), draws), rng):
        yield np.moveaxis(y.reshape(len(y), *batch, draws), 0, -2)
