"""Integrating a model's hyperparameters out."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ssreserve.arrays import Floats
from ssreserve.models.building.builder import Workshop
from ssreserve.models.members import Members
from ssreserve.notes import Note, assumption, warning
from ssreserve.statespace.estimation.importance_sampling import integrate, posterior_mode
from ssreserve.statespace.estimation.likelihood import Objective
from ssreserve.statespace.estimation.mle import Estimate, evaluate
from ssreserve.statespace.parameters import Space

_MOST_POINTS, _FEWEST_POINTS = 128, 32
_WORK = 3_000_000  # points times the system's footprint


@dataclass(frozen=True, eq=False)
class Integration:
    members: Members
    effective_size: float
    notes: tuple[Note, ...]


def point_count(objective: Objective) -> int:
    """A large triangle pins its hyperparameters down, so fewer points serve."""
    affordable = _WORK // objective.family.layout.footprint
    return int(np.clip(affordable // 16 * 16, _FEWEST_POINTS, _MOST_POINTS))


def integrate_line(
    workshop: Workshop, objective: Objective, seed: int
) -> tuple[Estimate, Integration]:
    """The estimate is at the posterior mean of the coordinates."""
    space = objective.space
    posterior = integrate(objective, *_priors(workshop, space), point_count(objective), seed)
    members = Members(space.named(space.to_values(posterior.points)), posterior.weights, True)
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
    workshop: Workshop,
    objective: Objective,
    names: Sequence[str],
    lines: Sequence[Integration],
    seed: int,
) -> tuple[Estimate, Integration]:
    """Each line keeps its own posterior, and the correlations take their mode given those.

    One importance sample of them all would have no effective size to speak of.
    """
    parameters = objective.space.parameters
    between = Space([replace(p, fixed=p.fixed or p.name in workshop.initial) for p in parameters])
    inner = Objective(objective.family, between, objective.observations, objective.diffuse)
    found = between.named(between.to_values(posterior_mode(inner, *_priors(workshop, between))))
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
        Members(values, np.full(count, 1 / count), True), size, tuple(notes)
    )


def _priors(workshop: Workshop, space: Space) -> tuple[Floats, Floats]:
    """Centres and spreads, in the space's coordinates."""
    centres, spreads = (
        np.array([workshop.used_priors[name] for name in space.names]).reshape(-1, 2).T
    )
    return space.to_coordinates(centres), spreads
