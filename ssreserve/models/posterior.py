"""Integrating a model's hyperparameters out, as a weighted sample of them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ssreserve.arrays import Floats, Ints
from ssreserve.display.progress import stop_if_cancelled
from ssreserve.models.building.builder import SystemBuilder
from ssreserve.models.settings import Points
from ssreserve.notes import Note, assumption, warning
from ssreserve.statespace.estimation.importance_sampling import integrate, posterior_mode
from ssreserve.statespace.estimation.likelihood import Objective
from ssreserve.statespace.estimation.mle import Estimate, evaluate
from ssreserve.statespace.parameters import ParameterSpace, Values


@dataclass(frozen=True, eq=False)
class Rescaling:
    """A change of location and scale for each member: δ_ij becomes stretch_i·δ_ij + shift_ij."""

    stretch: Floats  # members × origins
    shift: Floats  # members × the grid of future cells

    def __getitem__(self, members: slice) -> "Rescaling":
        return Rescaling(self.stretch[members], self.shift[members])


@dataclass(frozen=True, eq=False)
class Chunk:
    """Some members, as one batch."""

    span: slice
    values: Values
    rescaling: Rescaling | None

    @property
    def batch(self) -> tuple[int]:
        return (self.span.stop - self.span.start,)


@dataclass(frozen=True, eq=False)
class PosteriorSample:
    """Sets of hyperparameters, its members, with weights that add up to 1."""

    values: Values  # for each name, a value for each member
    weights: Floats
    effective_size: float | None = None  # None for a point estimate
    notes: tuple[Note, ...] = ()
    rescaling: Rescaling | None = None  # for model error

    @property
    def integrated(self) -> bool:
        """Whether the members differ because the hyperparameters are in doubt."""
        return self.effective_size is not None

    @classmethod
    def single(cls, params: Mapping[str, float]) -> "PosteriorSample":
        return cls({name: np.array([value]) for name, value in params.items()}, np.ones(1))

    def chunks(self, size: int) -> Iterator[Chunk]:
        """In batches of `size`, or one at a time if that is 0."""
        count, size = self.weights.size, max(size, 1)
        for first in range(0, count, size):
            yield self.chunk(slice(first, min(first + size, count)))

    def chunk(self, span: slice) -> Chunk:
        stop_if_cancelled()
        values = {name: value[span] for name, value in self.values.items()}
        return Chunk(span, values, self.rescaling and self.rescaling[span])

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


def integrate_line(
    builder: SystemBuilder, objective: Objective, seed: int, points: Points
) -> tuple[Estimate, PosteriorSample]:
    """The estimate is at the posterior mean of the coordinates."""
    space, count = objective.space, points.count(objective.family.layout.footprint)
    posterior = integrate(objective, *coordinate_priors(builder, space), count, seed)
    notes = []
    if not posterior.is_sound:
        notes.append(
            warning(
                f"The hyperparameters' posterior is poorly sampled, even after adapting: its "
                f"effective sample size is {posterior.effective_size:.0f}. Treat the figures as "
                "rough, or use a model with fewer hyperparameters.",
                code="posterior_poorly_sampled",
            )
        )
    values = space.named(space.to_values(posterior.points))
    sample = PosteriorSample(values, posterior.weights, posterior.effective_size, tuple(notes))
    estimate = evaluate(objective, space.to_values(sample.average(posterior.points)))
    if points.thinned and sample.weights.size > points.most:
        # Spread evenly along the coordinate that is most in doubt.
        widest = np.diag(sample.spread(posterior.points)).argmax()
        chosen = sample.representatives(points.most, posterior.points[:, widest])
        sample = PosteriorSample(
            {name: value[chosen] for name, value in values.items()},
            np.full(points.most, 1 / points.most),
            min(posterior.effective_size, points.most),
            sample.notes,
        )
    return estimate, sample


def join_lines(
    builder: SystemBuilder,
    objective: Objective,
    names: Sequence[str],
    lines: Sequence[PosteriorSample],
    seed: int,
    points: Sequence[Points],
) -> tuple[Estimate, PosteriorSample]:
    """Each line keeps its own posterior, and the correlations take their mode given those.

    One importance sample of them all would have no effective size to speak of.
    """
    parameters = objective.space.parameters
    between = ParameterSpace(
        [replace(p, fixed=p.fixed or p.name in builder.initial) for p in parameters]
    )
    inner = Objective(objective.family, between, objective.observations, objective.diffuse)
    found = between.named(
        between.to_values(posterior_mode(inner, *coordinate_priors(builder, between)))
    )
    estimate = evaluate(objective, np.array([found[name] for name in objective.space.names]))

    rng = np.random.default_rng(seed)
    count = max(own.count(objective.family.layout.footprint) for own in points)
    values = {name: np.full(count, value) for name, value in estimate.params.items()}
    for name, line in zip(names, lines, strict=True):
        key = next(iter(line.values.values()), line.weights)
        chosen = rng.permutation(line.representatives(count, key))
        values |= {f"{name}.{key}": value[chosen] for key, value in line.values.items()}
    notes = [
        note.about(line=name)
        for name, line in zip(names, lines, strict=True)
        for note in line.notes
    ]
    if between.free:
        notes.append(
            assumption(
                "The correlations between lines are held at their posterior mode.",
                code="correlations_at_mode",
            )
        )
    size = min(count, *(line.effective_size or count for line in lines))
    return estimate, PosteriorSample(values, np.full(count, 1 / count), size, tuple(notes))


def coordinate_priors(builder: SystemBuilder, space: ParameterSpace) -> tuple[Floats, Floats]:
    """Centres and spreads, in the space's coordinates."""
    centres, spreads = (
        np.array([builder.used_priors[name] for name in space.names]).reshape(-1, 2).T
    )
    return space.to_coordinates(centres), spreads
