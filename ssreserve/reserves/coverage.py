"""Accounting for every origin: projected by the method, from exposure, or not at all."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ssreserve.arrays import Mask
from ssreserve.errors import ReservingError
from ssreserve.notes import Note, assumption, listing, warning
from ssreserve.reserves.exposure import project_from_exposure
from ssreserve.reserves.projection import Block, Projection, cells_ahead, projectable
from ssreserve.triangle.core import Triangle


@dataclass(frozen=True)
class Coverage:
    projection: Projection
    by_method: Mask
    from_exposure: Mask
    not_projected: Mask
    notes: tuple[Note, ...]
    addition: Projection | None  # the part of `projection` that comes from exposure

    @property
    def statuses(self) -> list[str]:
        """One word for each origin, then one for the total."""
        by_origin = np.select(
            [self.not_projected, self.from_exposure], ["not projected", "from exposure"], "ok"
        )
        return [*by_origin.tolist(), "incomplete" if self.not_projected.any() else "ok"]


def cover(triangle: Triangle, projection: Projection) -> Coverage:
    """Add what exposure can give to a method's projection, and say what is still lacking."""
    origins = np.array(triangle.origins)
    tail = projection.increments.shape[1] > len(triangle.ages)
    still_open = cells_ahead(triangle).any(axis=1)
    projected = projectable(triangle) if projection.projected is None else projection.projected
    lacking = ~projected & still_open
    from_exposure = np.zeros_like(lacking)
    addition = None
    notes = _shape_notes(triangle, tail) + (_tail_notes(triangle, projection) if tail else [])
    if lacking.any() and (found := project_from_exposure(triangle, lacking, tail)):
        addition, from_exposure = found
        projection = _added(projection, addition)
        lacking &= ~from_exposure
        notes.append(
            warning(
                f"Origin {listing(origins[from_exposure])} has no positive latest value. It is "
                "projected from exposure to the last age, at the triangle's average increments "
                "per unit of exposure, and taken as independent of the other origins. No tail, "
                "inflation or stress applies to it."
            )
        )
    if lacking.any():
        if (lacking == still_open).all():
            raise ReservingError(
                "too_little_data",
                "No origin that is still developing has a positive latest value.",
                "Give exposure (--exposure) for them and for older origins, to project from.",
            )
        notes.append(
            warning(
                f"Origin {listing(origins[lacking])} is not projected, and the total reserve "
                "leaves it out: its latest value is not positive, and there is no exposure to "
                "project it from. Give exposure for it and for older origins (--exposure)."
            )
        )
    return Coverage(projection, projected, from_exposure, lacking, tuple(notes), addition)


def _shape_notes(triangle: Triangle, tail: bool) -> list[Note]:
    notes = []
    if not tail:
        notes.append(assumption(f"There is no development after age {triangle.ages[-1]}."))
    overdue = (cells_ahead(triangle) & ~triangle.future).any(axis=1)
    if overdue.any():
        notes.append(
            warning(
                f"Origin {listing(np.array(triangle.origins)[overdue])} has no amount on the "
                f"latest diagonal ({triangle.valuation}). Its reserve runs from its last known "
                "amount, and the development since then counts in the first future period."
            )
        )
    return notes


def _tail_notes(triangle: Triangle, projection: Projection) -> list[Note]:
    increments = projection.increments
    if increments[:, -1].sum() <= abs(triangle.latest.sum() + increments[:, :-1].sum()):
        return []
    return [warning("The tail more than doubles the ultimates. A tail of 5% is the factor 1.05.")]


def _added(first: Projection, second: Projection) -> Projection:
    def sampler(rng: np.random.Generator, draws: int) -> Iterator[Block]:
        yield from first.sampler(rng, draws)
        yield from second.sampler(rng, draws)

    return replace(
        first,
        increments=first.increments + second.increments,
        process_covariance=first.process_covariance + second.process_covariance,
        estimation_covariance=first.estimation_covariance + second.estimation_covariance,
        period_variance=first.period_variance + second.period_variance,
        sampler=sampler,
    )
