"""Correlation between lines: each line's shocks are mixes of independent ones."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import combinations
from typing import Any

import numpy as np

from ssreserve.arrays import Floats, Ints, Mask, repaired_correlation
from ssreserve.errors import bad_option, too_little_data
from ssreserve.models.building.builder import ParameterFunction, Prior, SystemBuilder
from ssreserve.notes import assumption, join_names, warning
from ssreserve.statespace.parameters import Values
from ssreserve.triangle.alignment import Alignment
from ssreserve.wording import phrase

_SMALLEST_EIGENVALUE = 0.01  # of a start or a moment estimate
PRIOR_NAME = "line_correlation"  # under which a model gives the prior of every correlation here
_MARGIN = 1e-6  # inside the least common correlation that is possible
STRUCTURES = ("none", "constant", "full", "by_age")
Structure = str | float | tuple[tuple[float, ...], ...]
_FEWEST_SHARED = 6  # pairs of factors behind a pooled correlation


@dataclass(frozen=True)
class Correlation:
    """One lines × lines matrix, positive definite for every value of its parameters."""

    root: ParameterFunction  # lower triangular
    values_for: Callable[[Floats], dict[str, float]]  # the parameters nearest to a matrix

    def matrix(self, values: Values) -> Floats:
        root = self.root(values)
        return root @ root.mT

    def mix(self, builder: SystemBuilder, times: Ints, count: int) -> Ints:
        """For each time, `count` unit shocks with these correlations: shaped (count, ...)."""
        network = builder.network
        independent = network.shocks(np.broadcast_to(times, (count, *times.shape)))
        builder.label(independent, lambda k, *place: f"shared shock[{k + 1}, {place}]")
        mixed = network.variables(np.broadcast_to(times, independent.shape))
        rows, columns = np.tril_indices(count)
        weights = network.weights(lambda v: self.root(v)[..., rows, columns], rows.size)
        for row, column, weight in zip(rows, columns, weights, strict=True):
            network.link(mixed[row], independent[column], weight)
        return mixed


@dataclass(frozen=True)
class LineCorrelationSpec:
    """The structures asked for, and each line's innovations when fitted alone."""

    noise: Structure = "none"
    calendar: Structure = "none"
    first_column: bool = False
    innovations: Sequence[Floats] = ()


@dataclass
class CorrelatedShocks:
    """Unit shocks: `noise` is lines × origins × ages, and `calendar_shocks` lines × times."""

    noise: Ints
    calendar_shocks: Ints
    groups: list[tuple[Mask, Correlation]] = field(default_factory=list)  # of ages
    calendar: Correlation | None = None
    _related: dict[str, Ints] = field(default_factory=dict)

    def related_shocks(
        self, builder: SystemBuilder, k: int, rows: Ints, name: str, by_origin: bool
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
                self._related[name] = self.groups[0][1].mix(builder, times, count)
            else:
                self._related[name] = builder.network.shocks(np.tile(times, (count, 1)))
                builder.label(self._related[name], lambda _, place: f"{name}[{place + 1}]")
        return self._related[name][k, rows] if by_origin else self._related[name][k]


def correlate_lines(
    builder: SystemBuilder, alignment: Alignment, between: LineCorrelationSpec
) -> CorrelatedShocks:
    """Every line's noise and calendar shocks, with the correlations asked for."""
    network, times, count = builder.network, alignment.timeline.diagonals, len(alignment.names)
    steps = np.arange(times.max() + 1)
    shocks = CorrelatedShocks(
        network.shocks(np.broadcast_to(times, (count, *times.shape))),
        network.shocks(np.broadcast_to(steps, (count, steps.size))),
    )
    if count == 1 or (between.noise == between.calendar == "none"):
        return shocks
    scores = aligned_scores(alignment, between.innovations, between.first_column)
    if between.noise != "none":
        independent = shocks.noise.copy()
        shocks.groups = _groups(builder, alignment, between.noise, scores, between.first_column)
        for ages, correlation in shocks.groups:
            shocks.noise[:, :, ages] = correlation.mix(builder, times[:, ages], count)
        for line, columns in enumerate(alignment.columns):
            if not between.first_column:
                shocks.noise[line, :, columns[0]] = independent[line, :, columns[0]]
    if between.calendar != "none":
        guess = sample_correlation(_diagonal_means(scores, times))
        shocks.calendar = _declare(
            builder, "calendar_correlation", alignment, between.calendar, guess
        )
        shocks.calendar_shocks = shocks.calendar.mix(builder, steps, count)
    return shocks


def aligned_scores(alignment: Alignment, scores: Sequence[Floats], first_column: bool) -> Floats:
    """Lines × origins × ages. Ages with two scores are left out, as those are forced to ±1."""
    aligned = np.full((len(scores), *alignment.timeline.diagonals.shape), np.nan)
    for grid, line, rows, columns in zip(
        aligned, scores, alignment.rows, alignment.columns, strict=True
    ):
        usable = (~np.isnan(line)).sum(axis=0) > 2
        usable[0] &= first_column
        grid[np.ix_(rows, columns)] = np.where(usable, line, np.nan)
    return aligned


def _groups(
    builder: SystemBuilder, alignment: Alignment, structure: Any, scores: Floats, first_column: bool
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
        return [(every_age, _declare(builder, name, alignment, structure, guess(every_age)))]

    # With no more origins than lines, one age's likelihood has no maximum.
    separate = seen.all(axis=0).sum(axis=0) > max(count, 3)
    groups = []
    for j in np.flatnonzero(separate):
        chosen = np.arange(ages.size) == j
        matrix = _full_correlation(
            builder, "line_correlation", alignment.names, guess(chosen), f"age {ages[j]}"
        )
        groups.append((chosen, matrix))
    rest = every_age & ~separate
    if rest.any():
        pooled = (seen[:, :, rest].sum(axis=0) > 1).sum() >= _FEWEST_SHARED
        if pooled:
            groups.append(
                (rest, _common_correlation(builder, "line_correlation[other ages]", guess(rest)))
            )
        outcome = "share one common correlation" if pooled else "are taken as uncorrelated"
        builder.notes.append(
            assumption(
                f"At age {join_names(ages[rest])} there are too few origins for correlations of "
                f"their own, so the lines {outcome} there.",
                code="too_few_origins_to_correlate",
            )
        )
    return groups


def _declare(
    builder: SystemBuilder, name: str, alignment: Alignment, structure: Any, guess: Floats
) -> Correlation:
    count = len(guess)
    if structure == "constant":
        return _common_correlation(builder, name, guess)
    if structure == "full":
        return _full_correlation(builder, name, alignment.names, guess)
    builder.notes.append(
        assumption(
            f"The {name.replace('_', ' ')} is given, not estimated.", code="correlation_given"
        )
    )
    root = np.asarray(np.linalg.cholesky(given_matrix(structure, count)), dtype=float)
    return Correlation(lambda _: root, lambda _: {})


def given_matrix(structure: Any, count: int) -> Floats:
    """A number or a matrix as the correlations of so many lines, or a refusal."""
    matrix = np.array(structure, dtype=float)
    if not matrix.ndim:
        matrix = np.where(np.eye(count), 1.0, matrix)
    if matrix.shape != (count, count):
        raise bad_option(
            f"The correlation matrix has the shape {matrix.shape}, for {count} lines.",
            "Give a row and a column for each line, in their order.",
            code="bad_correlation",
        )
    if np.linalg.eigvalsh(matrix)[0] < 1e-8:
        raise bad_option(
            f"The given correlations are impossible for {len(matrix)} lines, or perfect.",
            f"Give a positive definite matrix, or one value between {-1 / (len(matrix) - 1):.3g} "
            "and 1.",
            code="impossible_correlation",
        )
    return matrix


def _prior(builder: SystemBuilder) -> Prior:
    return builder.defaults.get(PRIOR_NAME, Prior(0.0, 0.5))


def _common_correlation(builder: SystemBuilder, name: str, guess: Floats) -> Correlation:
    count = len(guess)
    lower = -1 / (count - 1) + _MARGIN if count > 2 else -np.inf

    def values_for(matrix: Floats) -> dict[str, float]:
        return {name: float(matrix[np.triu_indices(count, 1)].mean())}

    start = values_for(_usable(builder, name, guess))[name]
    rho = builder.declare(name, "correlation", [start], lower=lower, prior=_prior(builder))
    identity = np.eye(count)

    def root(values: Values) -> Floats:
        matrix = identity + rho(values)[..., None] * (1 - identity)
        return np.asarray(np.linalg.cholesky(matrix), dtype=float)

    return Correlation(root, values_for)


def _full_correlation(
    builder: SystemBuilder, name: str, lines: Sequence[str], guess: Floats, where: str = ""
) -> Correlation:
    """Parameters are partial correlations, given the lines before both: any in (−1, 1) will do."""
    count = len(lines)
    if count == 2:
        return _common_correlation(builder, f"{name}[{where}]" if where else name, guess)
    pairs = list(combinations(range(count), 2))

    def named(word: str, p: int, q: int) -> str:
        return f"{word}[{', '.join(filter(None, (lines[p], lines[q], where)))}]"

    names = [named(f"partial_{name}" if p else name, p, q) for p, q in pairs]

    def values_for(matrix: Floats) -> dict[str, float]:
        root = np.linalg.cholesky(matrix)
        left = 1 - np.cumsum(root**2, axis=1) + root**2
        return {
            n: float(root[q, p] / np.sqrt(left[q, p]))
            for n, (p, q) in zip(names, pairs, strict=True)
        }

    starts = values_for(_usable(builder, name, guess))
    getters = [
        builder.declare(one, "correlation", [starts[one]], prior=_prior(builder)) for one in names
    ]
    columns, rows = np.array(pairs).T

    def root(values: Values) -> Floats:
        flat = np.concatenate([getter(values) for getter in getters], axis=-1)
        partial = np.zeros((*flat.shape[:-1], count, count))
        partial[..., rows, columns] = flat
        left = np.cumprod(1 - partial**2, axis=-1) / (1 - partial**2)
        return (partial + np.eye(count)) * np.sqrt(left)

    correlation = Correlation(root, values_for)
    for p, q in pairs[count - 1 :]:
        builder.implied[named(name, p, q)] = _entry(correlation, p, q)
    return correlation


def _entry(correlation: Correlation, p: int, q: int) -> ParameterFunction:
    return lambda values: correlation.matrix(values)[..., p, q, None]


def sample_correlation(scores: Floats) -> Floats:
    """Between rows, each pair over the cases that both have; 0 with fewer than three."""
    matrix = np.eye(len(scores))
    for p, q in combinations(range(len(scores)), 2):
        both = scores[[p, q]][:, ~np.isnan(scores[[p, q]]).any(axis=0)]
        if both.shape[1] > 2 and both.std(axis=1).min() > 1e-9:
            matrix[p, q] = matrix[q, p] = np.asarray(np.corrcoef(both))[0, 1]
    return matrix


def _usable(builder: SystemBuilder, name: str, guess: Floats) -> Floats:
    floor = 1e-6 if builder.method == "moments" else _SMALLEST_EIGENVALUE
    if np.linalg.eigvalsh(guess)[0] >= floor:
        return guess
    if builder.method == "moments":
        builder.notes.append(
            warning(
                f"The sample values of {name} are perfect, or impossible together. Their "
                f"matrix is repaired by raising its eigenvalues to {_SMALLEST_EIGENVALUE}.",
                code="correlations_repaired",
            )
        )
    return repaired_correlation(guess, _SMALLEST_EIGENVALUE)


def _require_overlap(names: Sequence[str], seen: Mask) -> None:
    shared = seen.astype(int) @ seen.T
    p, q = divmod(int(np.argmin(shared + np.diag([seen.size] * len(names)))), len(names))
    if shared[p, q] < 3:
        raise too_little_data(
            f"{names[p]} and {names[q]} have too few varying ratios in the same cells to "
            "estimate their correlation.",
            phrase("Give it as a number, or as none (`correlation`)."),
            code="correlation_unknown",
        )


def _diagonal_means(scores: Floats, times: Ints) -> Floats:
    """A diagonal's innovations are mostly its calendar shock."""
    seen = ~np.isnan(scores)
    sums = np.array([np.bincount(times.ravel(), line.ravel()) for line in np.nan_to_num(scores)])
    counts = np.array([np.bincount(times.ravel(), line.ravel()) for line in seen])
    return np.divide(sums, counts, out=np.full(sums.shape, np.nan), where=counts > 0)
