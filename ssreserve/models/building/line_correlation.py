"""Which shocks of several lines are correlated, and how."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ssreserve.arrays import Floats, Ints, Mask
from ssreserve.errors import ReservingError
from ssreserve.models.between import (
    Correlation,
    common_correlation,
    full_correlation,
    given_correlation,
    sample_correlation,
)
from ssreserve.models.building.builder import Workshop
from ssreserve.notes import assumption, listing
from ssreserve.reserves.alignment import Alignment

STRUCTURES = ("none", "constant", "full", "by_age")
Structure = str | float | tuple[tuple[float, ...], ...]
_FEWEST_SHARED = 6  # pairs of factors behind a pooled correlation


@dataclass(frozen=True)
class Between:
    """The structures asked for, and each line's innovations when fitted alone."""

    noise: Structure = "none"
    calendar: Structure = "none"
    first_column: bool = False
    innovations: Sequence[Floats] = ()


@dataclass
class Coupling:
    """Unit shocks: `noise` is lines × origins × ages, and `calendar_shocks` lines × times."""

    noise: Ints
    calendar_shocks: Ints
    groups: list[tuple[Mask, Correlation]] = field(default_factory=list)  # of ages
    calendar: Correlation | None = None
    _related: dict[str, Ints] = field(default_factory=dict)

    def related_shocks(
        self, workshop: Workshop, k: int, rows: Ints, name: str, by_origin: bool
    ) -> Ints:
        """Line k's part of further shocks, correlated as the noise is if that has one matrix."""
        count, origins = self.noise.shape[:2]
        if name not in self._related:
            times = (
                np.zeros(origins, np.intp)
                if by_origin
                else np.arange(self.calendar_shocks.shape[1])
            )
            if len(self.groups) == 1:
                self._related[name] = self.groups[0][1].mix(workshop, times, count)
            else:
                self._related[name] = workshop.network.shocks(np.tile(times, (count, 1)))
                workshop.label(self._related[name], lambda _, place: f"{name}[{place + 1}]")
        return self._related[name][k, rows] if by_origin else self._related[name][k]


def couple(workshop: Workshop, alignment: Alignment, between: Between) -> Coupling:
    network, times, count = workshop.network, alignment.timeline.diagonals, len(alignment.names)
    steps = np.arange(times.max() + 1)
    coupling = Coupling(
        network.shocks(np.broadcast_to(times, (count, *times.shape))),
        network.shocks(np.broadcast_to(steps, (count, steps.size))),
    )
    if count == 1 or (between.noise == between.calendar == "none"):
        return coupling
    scores = aligned_scores(alignment, between.innovations, between.first_column)
    if between.noise != "none":
        independent = coupling.noise.copy()
        coupling.groups = _groups(workshop, alignment, between.noise, scores, between.first_column)
        for ages, correlation in coupling.groups:
            coupling.noise[:, :, ages] = correlation.mix(workshop, times[:, ages], count)
        for line, columns in enumerate(alignment.columns):
            if not between.first_column:
                coupling.noise[line, :, columns[0]] = independent[line, :, columns[0]]
    if between.calendar != "none":
        guess = sample_correlation(_diagonal_means(scores, times))
        coupling.calendar = _declare(
            workshop, "calendar_correlation", alignment, between.calendar, guess
        )
        coupling.calendar_shocks = coupling.calendar.mix(workshop, steps, count)
    return coupling


def aligned_scores(alignment: Alignment, scores: Sequence[Floats], first_column: bool) -> Floats:
    """Lines × origins × ages. Ages with two scores are left out, as those are forced to ±1."""
    aligned = np.full((len(scores), *alignment.timeline.diagonals.shape), np.nan)
    for grid, own, rows, columns in zip(
        aligned, scores, alignment.rows, alignment.columns, strict=True
    ):
        usable = (~np.isnan(own)).sum(axis=0) > 2
        usable[0] &= first_column
        grid[np.ix_(rows, columns)] = np.where(usable, own, np.nan)
    return aligned


def _groups(
    workshop: Workshop, alignment: Alignment, structure: Any, scores: Floats, first_column: bool
) -> list[tuple[Mask, Correlation]]:
    count, ages = len(scores), np.array(alignment.timeline.ages)
    every_age = np.arange(ages.size) >= (0 if first_column else 1)
    seen = ~np.isnan(scores)

    def guess(chosen: Mask) -> Floats:
        return sample_correlation(scores[:, :, chosen].reshape(count, -1))

    if isinstance(structure, str):
        _require_overlap(alignment.names, seen.reshape(count, -1))
    if structure != "by_age":
        name = "line_correlation"
        return [(every_age, _declare(workshop, name, alignment, structure, guess(every_age)))]

    # With no more origins than lines, one age's likelihood has no maximum.
    own = seen.all(axis=0).sum(axis=0) > max(count, 3)
    groups = []
    for j in np.flatnonzero(own):
        chosen = np.arange(ages.size) == j
        matrix = full_correlation(
            workshop, "line_correlation", alignment.names, guess(chosen), f"age {ages[j]}"
        )
        groups.append((chosen, matrix))
    rest = every_age & ~own
    if rest.any():
        pooled = (seen[:, :, rest].sum(axis=0) > 1).sum() >= _FEWEST_SHARED
        if pooled:
            groups.append(
                (rest, common_correlation(workshop, "line_correlation[other ages]", guess(rest)))
            )
        outcome = "share one common correlation" if pooled else "are taken as uncorrelated"
        workshop.notes.append(
            assumption(
                f"At age {listing(ages[rest])} there are too few origins for correlations of "
                f"their own, so the lines {outcome} there."
            )
        )
    return groups


def _declare(
    workshop: Workshop, name: str, alignment: Alignment, structure: Any, guess: Floats
) -> Correlation:
    count = len(guess)
    if structure == "constant":
        return common_correlation(workshop, name, guess)
    if structure == "full":
        return full_correlation(workshop, name, alignment.names, guess)
    matrix = np.array(structure, dtype=float)
    if not matrix.ndim:
        matrix = np.where(np.eye(count), 1.0, matrix)
    if matrix.shape != (count, count):
        raise ReservingError(
            "bad_option",
            f"The correlation matrix has the shape {matrix.shape}, for {count} lines.",
            "Give a row and a column for each line, in their order.",
        )
    workshop.notes.append(assumption(f"The {name.replace('_', ' ')} is given, not estimated."))
    return given_correlation(matrix)


def _require_overlap(names: Sequence[str], seen: Mask) -> None:
    shared = seen.astype(int) @ seen.T
    p, q = divmod(int(np.argmin(shared + np.diag([seen.size] * len(names)))), len(names))
    if shared[p, q] < 3:
        raise ReservingError(
            "too_little_data",
            f"{names[p]} and {names[q]} have too few varying ratios in the same cells to "
            "estimate their correlation.",
            "Give it as a number, or as none (--correlation).",
        )


def _diagonal_means(scores: Floats, times: Ints) -> Floats:
    """A diagonal's innovations are mostly its calendar shock."""
    seen = ~np.isnan(scores)
    sums = np.array([np.bincount(times.ravel(), own.ravel()) for own in np.nan_to_num(scores)])
    counts = np.array([np.bincount(times.ravel(), own.ravel()) for own in seen])
    return np.divide(sums, counts, out=np.full(sums.shape, np.nan), where=counts > 0)
