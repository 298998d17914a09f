"""Integrating a model's hyperparameters out, as a weighted sample of them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ssreserve.arrays import Floats, Ints
from ssreserve.models.building.builder import SystemBuilder
from ssreserve.notes import Note, assumption, warning
from ssreserve.statespace.estimation.importance_sampling import integrate, posterior_mode
from ssreserve.statespace.estimation.likelihood import Objective
from ssreserve.statespace.estimation.mle import Estimate, evaluate
from ssreserve.statespace.parameters import ParameterSpace, Values

_MOST_POINTS, _FEWEST_POINTS = 128, 32
_WORK = 3_000_000  # points times the system's footprint


@dataclass(frozen=True, eq=False)
class Tempering:
    """For each member, δ becomes stretch·δ + shift: by origin, and on the horizon's grid."""

    stretch: Floats
    shift: Floats

    def __getitem__(self, members: slice) -> "Tempering":
        return Tempering(self.stretch[members], self.shift[members])


@dataclass(frozen=True, eq=False)
class Chunk:
    """Some members, as one batch."""

    span: slice
    values: Values
    tempering: Tempering | None

    @property
    def batch(self) -> tuple[int]:
        return (self.span.stop - self.span.start,)


@dataclass(frozen=True, eq=False)
class PosteriorSample:
    values: Values
    weights: Floats
    integrated: bool = False  # they differ because the hyperparameters are in doubt
    tempering: Tempering | None = None

    @classmethod
    def single(cls, params: Mapping[str, float]) -> "PosteriorSample":
        return cls({name: np.array([value]) for name, value in params.items()}, np.ones(1))

    def chunks(self, size: int) -> Iterator[Chunk]:
        """In batches of `size`, or one at a time if that is 0."""
        count, size = self.weights.size, max(size, 1)
        for first in range(0, count, size):
            own = slice(first, min(first + size, count))
            values = {name: value[own] for name, value in self.values.items()}
            yield Chunk(own, values, self.tempering and self.tempering[own])

    def average(self, values: Floats) -> Floats:
        return np.tensordot(self.weights, values, 1)

    def spread(self, values: Floats) -> Floats:
        """The covariance over the members, of vectors along the last axis."""
        centred = np.moveaxis(values - self.average(values), 0, -1)
        return (centred * self.weights) @ centred.mT

    def representatives(self, count: int, key: Floats) -> Ints:
        """Members at evenly spaced quantiles of `key`, to stand for all with equal weights."""
        order = np.argsort(key, kind="stable")
        places = np.searchsorted(np.cumsum(self.weights[order]), (np.arange(count) + 0.5) / count)
        return order[np.minimum(places, order.size - 1)]


@dataclass(frozen=True, eq=False)
class Integration:
    members: PosteriorSample
    effective_size: float
    notes: tuple[Note, ...]


def point_count(objective: Objective) -> int:
    """A large triangle pins its hyperparameters down, so fewer points serve."""
    affordable = _WORK // objective.family.layout.footprint
    return int(np.clip(affordable // 16 * 16, _FEWEST_POINTS, _MOST_POINTS))


def integrate_line(
    builder: SystemBuilder, objective: Objective, seed: int
) -> tuple[Estimate, Integration]:
    """The estimate is at the posterior mean of the coordinates."""
    space = objective.space
    posterior = integrate(objective, *_priors(builder, space), point_count(objective), seed)
    members = PosteriorSample(
        space.named(space.to_values(posterior.points)), posterior.weights, True
    )
    notes = []
    if not posterior.is_sound:
        notes.append(
            warning(
                f"The hyperparameters' posterior is poorly sampled, even after adapting: its "
                f"effective sample size is {posterior.effective_size:.0f}. Treat the figures as "
                "rough, or use a model with fewer hyperparameters."
            )
        )
    estimate = evaluate(objective, space.to_values(members.average(posterior.points)))
    return estimate, Integration(members, posterior.effective_size, tuple(notes))


def join_lines(
    builder: SystemBuilder,
    objective: Objective,
    names: Sequence[str],
    lines: Sequence[Integration],
    seed: int,
) -> tuple[Estimate, Integration]:
    """Each line keeps its own posterior, and the correlations take their mode given those.

    One importance sample of them all would have no effective size to speak of.
    """
    parameters = objective.space.parameters
    between = ParameterSpace(
        [replace(p, fixed=p.fixed or p.name in builder.initial) for p in parameters]
    )
    inner = Objective(objective.family, between, objective.observations, objective.diffuse)
    found = between.named(between.to_values(posterior_mode(inner, *_priors(builder, between))))
    estimate = evaluate(objective, np.array([found[name] for name in objective.space.names]))

    rng, count = np.random.default_rng(seed), point_count(objective)
    values = {name: np.full(count, value) for name, value in estimate.params.items()}
    for name, line in zip(names, lines, strict=True):
        own = line.members
        key = next(iter(own.values.values()), own.weights)
        chosen = rng.permutation(own.representatives(count, key))
        values |= {f"{name}.{key}": value[chosen] for key, value in own.values.items()}
    notes = [
        replace(note, text=f"{name}: {note.text}")
        for name, line in zip(names, lines, strict=True)
        for note in line.notes
    ]
    if between.free:
        notes.append(assumption("The correlations between lines are held at their posterior mode."))
    size = min(count, *(line.effective_size for line in lines))
    return estimate, Integration(
        PosteriorSample(values, np.full(count, 1 / count), True), size, tuple(notes)
    )


def _priors(builder: SystemBuilder, space: ParameterSpace) -> tuple[Floats, Floats]:
    """Centres and spreads, in the space's coordinates."""
    centres, spreads = (
        np.array([builder.used_priors[name] for name in space.names]).reshape(-1, 2).T
    )
    return space.to_coordinates(centres), spreads
