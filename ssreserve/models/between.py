"""Correlation between lines (§7, C.2.4): each line's shocks are mixes of independent ones."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from ssreserve.arrays import Floats, Ints, repaired_correlation
from ssreserve.errors import ReservingError
from ssreserve.models.building.builder import Getter, Prior, Workshop
from ssreserve.notes import warning
from ssreserve.statespace.parameters import Values

_SMALLEST_EIGENVALUE = 0.01  # of a start or a moment estimate
_PRIOR = Prior(0.0, 0.5)
_MARGIN = 1e-6  # inside the least common correlation that is possible


@dataclass(frozen=True)
class Correlation:
    """One lines × lines matrix, positive definite for every value of its parameters."""

    root: Getter  # lower triangular
    values_for: Callable[[Floats], dict[str, float]]  # the parameters nearest to a matrix

    def matrix(self, values: Values) -> Floats:
        root = self.root(values)
        return root @ root.mT

    def mix(self, workshop: Workshop, times: Ints, count: int) -> Ints:
        """For each time, `count` unit shocks with these correlations: shaped (count, ...)."""
        network = workshop.network
        independent = network.shocks(np.broadcast_to(times, (count, *times.shape)))
        workshop.label(independent, lambda k, *place: f"shared shock[{k + 1}, {place}]")
        mixed = network.variables(np.broadcast_to(times, independent.shape))
        rows, columns = np.tril_indices(count)
        weights = network.weights(lambda v: self.root(v)[..., rows, columns], rows.size)
        for row, column, weight in zip(rows, columns, weights, strict=True):
            network.link(mixed[row], independent[column], weight)
        return mixed


def given_correlation(matrix: Floats) -> Correlation:
    if np.linalg.eigvalsh(matrix)[0] < 1e-8:
        raise ReservingError(
            "bad_option",
            f"The given correlations are impossible for {len(matrix)} lines, or perfect.",
            f"Give a positive definite matrix, or one value between {-1 / (len(matrix) - 1):.3g} "
            "and 1.",
        )
    root = np.asarray(np.linalg.cholesky(matrix), dtype=float)
    return Correlation(lambda _: root, lambda _: {})


def common_correlation(workshop: Workshop, name: str, guess: Floats) -> Correlation:
    count = len(guess)
    lower = -1 / (count - 1) + _MARGIN if count > 2 else -np.inf

    def values_for(matrix: Floats) -> dict[str, float]:
        return {name: float(matrix[np.triu_indices(count, 1)].mean())}

    start = values_for(_usable(workshop, name, guess))[name]
    rho = workshop.declare(name, "correlation", [start], lower=lower, prior=_PRIOR)
    identity = np.eye(count)

    def root(values: Values) -> Floats:
        matrix = identity + rho(values)[..., None] * (1 - identity)
        return np.asarray(np.linalg.cholesky(matrix), dtype=float)

    return Correlation(root, values_for)


def full_correlation(
    workshop: Workshop, name: str, lines: Sequence[str], guess: Floats, where: str = ""
) -> Correlation:
    """Parameters are partial correlations, given the lines before both: any in (−1, 1) will do."""
    count = len(lines)
    if count == 2:
        return common_correlation(workshop, f"{name}[{where}]" if where else name, guess)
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

    starts = values_for(_usable(workshop, name, guess))
    getters = [workshop.declare(one, "correlation", [starts[one]], prior=_PRIOR) for one in names]
    columns, rows = np.array(pairs).T

    def root(values: Values) -> Floats:
        flat = np.concatenate([getter(values) for getter in getters], axis=-1)
        partial = np.zeros((*flat.shape[:-1], count, count))
        partial[..., rows, columns] = flat
        left = np.cumprod(1 - partial**2, axis=-1) / (1 - partial**2)
        return (partial + np.eye(count)) * np.sqrt(left)

    correlation = Correlation(root, values_for)
    for p, q in pairs[count - 1 :]:
        workshop.implied[named(name, p, q)] = _entry(correlation, p, q)
    return correlation


def _entry(correlation: Correlation, p: int, q: int) -> Getter:
    return lambda values: correlation.matrix(values)[..., p, q, None]


def sample_correlation(scores: Floats) -> Floats:
    """Between rows, each pair over the cases that both have; 0 with fewer than three."""
    matrix = np.eye(len(scores))
    for p, q in combinations(range(len(scores)), 2):
        both = scores[[p, q]][:, ~np.isnan(scores[[p, q]]).any(axis=0)]
        if both.shape[1] > 2 and both.std(axis=1).min() > 1e-9:
            matrix[p, q] = matrix[q, p] = np.asarray(np.corrcoef(both))[0, 1]
    return matrix


def _usable(workshop: Workshop, name: str, guess: Floats) -> Floats:
    floor = 1e-6 if workshop.method == "moments" else _SMALLEST_EIGENVALUE
    if np.linalg.eigvalsh(guess)[0] >= floor:
        return guess
    if workshop.method == "moments":
        workshop.notes.append(
            warning(
                f"The sample values of {name} are perfect, or impossible together. Their "
                f"matrix is repaired by raising its eigenvalues to {_SMALLEST_EIGENVALUE}."
            )
        )
    return repaired_correlation(guess, _SMALLEST_EIGENVALUE)
