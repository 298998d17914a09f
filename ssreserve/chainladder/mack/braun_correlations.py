"""Braun's ρ_k and ψ: how the lines' ratios at one origin and age move together."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ssreserve.arrays import Floats, Mask, repaired_correlation
from ssreserve.chainladder.link_ratios import quotient, warn_of
from ssreserve.chainladder.mack.estimates import MackEstimates
from ssreserve.chainladder.mack.prediction_error import Paths, line_paths
from ssreserve.errors import ReservingError
from ssreserve.notes import Note, assumption, join_names, warning
from ssreserve.reserves.alignment import Alignment
from ssreserve.reserves.portfolio import portfolio_periods
from ssreserve.reserves.projection import future_periods

# Braun's unbiased estimate can pass 1 by a hair (1.001 in his own Table 3), and he keeps it.
_TOLERATED = 0.01


class LineGrid:
    """Lines share a step if it has the same two ages in each. Their tails are one last step."""

    def __init__(self, lines: Sequence[MackEstimates], alignment: Alignment) -> None:
        self.lines, self.alignment = lines, alignment
        spans = [list(pairwise(columns.tolist())) for columns in alignment.columns]
        union = sorted({span for line_spans in spans for span in line_spans})
        ages = alignment.timeline.ages
        self.has_tail = any(line.has_tail for line in lines)
        self.labels = [f"{ages[start]}-{ages[end]}" for start, end in union]
        if self.has_tail:
            self.labels.append("tail")
        self.steps = []
        for line, line_spans in zip(lines, spans, strict=True):
            tail = [len(union)] if line.has_tail else []
            self.steps.append(np.array([*map(union.index, line_spans), *tail]))
        self.taken = np.zeros((len(self.labels), len(lines)), dtype=bool)
        for place, steps in enumerate(self.steps):
            self.taken[steps, place] = True
        self.shared = self.taken[:, :, None] & self.taken[:, None, :]  # steps × lines × lines

    def name_steps(self, chosen: Mask) -> str:
        return join_names(np.array(self.labels)[chosen])

    def place(self, tables: Sequence[NDArray[Any]]) -> NDArray[Any]:
        """Each line's origins × steps table, as lines × origins × steps with zeros elsewhere."""
        shape = (len(self.lines), len(self.alignment.timeline.origins), len(self.labels))
        placed = np.zeros(shape, dtype=tables[0].dtype)
        for line, table in enumerate(tables):
            steps = self.steps[line][: table.shape[1]]
            placed[line][np.ix_(self.alignment.rows[line], steps)] = table
        return placed

    def paths(self, process_correlation: Floats, estimation_correlation: Floats) -> Paths:
        each_line = [line_paths(line) for line in self.lines]
        places, periods = portfolio_periods(
            self.alignment, [future_periods(line.triangle, line.has_tail)[1] for line in self.lines]
        )
        return Paths(
            ahead=self.place([paths.ahead[0] for paths in each_line]),
            before=self.place([paths.before[0] for paths in each_line]),
            after=self.place([paths.after[0] for paths in each_line]),
            process=self.place([paths.process[0] for paths in each_line]),
            estimation=self.place([paths.estimation[0] for paths in each_line]),
            # A line with no future has no periods, and only zeros to put in the first.
            periods=self.place(
                [
                    np.append(at, 0)[paths.periods[0]]
                    for at, paths in zip(places, each_line, strict=True)
                ]
            ),
            period_count=len(periods),
            process_correlation=process_correlation,
            estimation_correlation=estimation_correlation,
        )


@dataclass(frozen=True, eq=False)
class LineCorrelations:
    """Arrays are steps × lines × lines. What is estimated is NaN where it cannot be."""

    pairs: Floats  # origins with a ratio in both lines
    overlap: Floats  # Braun's w: the correlation of two averages, if their ratios' is 1
    covariance: Floats  # ρ
    estimated: Floats  # ρ / (σ·τ)
    constant: Floats  # ψ, lines × lines
    used: Floats
    notes: tuple[Note, ...]


def correlate(grid: LineGrid, choice: str | float) -> LineCorrelations:
    ratios = [line.ratios for line in grid.lines]
    weights = grid.place([line.weights for line in ratios]).transpose(2, 0, 1)
    deviations = grid.place([line.deviations for line in ratios]).transpose(2, 0, 1)
    present = (weights > 0).astype(float)
    shares = quotient(weights, weights.sum(axis=2, keepdims=True), 0.0)
    pairs, overlap = present @ present.mT, np.sqrt(shares) @ np.sqrt(shares).mT

    # E Σ deviation·deviation′ = divisor·ρ. With the same origins in both, it is n − 2 + w².
    divisor = pairs - shares @ present.mT - present @ shares.mT + overlap**2
    divisor = np.where(pairs > 1, divisor, 0.0)
    covariance = quotient(deviations @ deviations.mT, divisor)
    sigmas = np.sqrt(np.diagonal(covariance, axis1=1, axis2=2))
    estimated = quotient(covariance, sigmas[:, :, None] * sigmas[:, None, :])
    known = ~np.isnan(estimated)
    constant = quotient(np.nansum(divisor * estimated, axis=0), (divisor * known).sum(axis=0))

    # Tails rest on no ratios, so unequal weights do not dilute the correlation of their errors.
    rests = present.sum(axis=2) > 0
    overlap = np.where(rests[:, :, None] | rests[:, None, :], overlap, 1.0)
    line_count = len(ratios)
    overlap[:, range(line_count), range(line_count)] = 1.0

    if choice == "by_age":
        used, notes = np.nan_to_num(estimated), _unknown_ages(grid, pairs)
    elif choice == "constant":
        used = np.tile(np.nan_to_num(constant), (len(pairs), 1, 1))
        notes = [assumption("Each pair of lines has one estimated correlation at all ages.")]
    else:
        used = np.full(pairs.shape, _attainable(float(choice), line_count))
        notes = [assumption(f"The lines' link ratios are given a correlation of {choice:g}.")]
    if isinstance(choice, str):
        notes += _unknown_pairs(grid, np.isnan(constant))
    used[:, range(line_count), range(line_count)] = 1.0
    notes += [*_unshared_ages(grid), *_repair(grid, used)]
    return LineCorrelations(pairs, overlap, covariance, estimated, constant, used, tuple(notes))


def _attainable(correlation: float, line_count: int) -> float:
    if correlation * (line_count - 1) < -1:
        raise ReservingError(
            "bad_option",
            f"{line_count} lines cannot all have a correlation of {correlation:g}.",
            f"Give at least −1/{line_count - 1}.",
        )
    return correlation


def _unknown_ages(grid: LineGrid, pairs: Floats) -> list[Note]:
    few = np.triu(grid.shared & (pairs < 2), 1).sum(axis=(1, 2)) > 0
    if not few.any():
        return []
    # Braun himself sets the last one to zero. More than that can understate the error.
    note = warning if few.sum() > 1 or (grid.has_tail and few[-1]) else assumption
    return [
        note(
            f"At ages {grid.name_steps(few)}, lines with fewer than two ratios in common are "
            'taken as uncorrelated. `correlation="constant"` applies their average there.'
        )
    ]


def _unshared_ages(grid: LineGrid) -> list[Note]:
    unshared = grid.taken.sum(axis=1) < len(grid.lines)
    text = (
        f"Not every line has ages {grid.name_steps(unshared)}. Development there is correlated "
        "only between the lines that do."
    )
    return [assumption(text)] if unshared.any() else []


def _unknown_pairs(grid: LineGrid, unknown: Mask) -> list[Note]:
    names = grid.alignment.names
    pairs = [f"{names[a]} with {names[b]}" for a, b in np.argwhere(np.triu(unknown, 1))]
    text = (
        f"The correlation of {join_names(pairs)} is taken as zero: at no age do their ratios vary "
        "over two origins in common. Give one as `correlation`."
    )
    return [warning(text)] if pairs else []


def _repair(grid: LineGrid, used: Floats) -> list[Note]:
    """Replace, in place, matrices that are not correlations: drop their negative eigenvalues."""
    smallest = np.linalg.eigvalsh(used)[:, 0]
    broken, slight = smallest < -_TOLERATED, smallest < -1e-9
    used[broken] = repaired_correlation(used[broken])
    notes = warn_of(
        grid.name_steps(broken),
        "The correlations estimated at ages {} are impossible, alone or together. The errors and "
        "draws use the nearby ones in the fit's summary.",
    )
    if ages := grid.name_steps(slight & ~broken):
        text = (
            f"The correlations at ages {ages} are just outside what is possible. The errors keep "
            "them, and the draws use the nearest possible."
        )
        notes.append(assumption(text))
    return notes
