"""The steps that several lines share, and Braun's correlations between their link ratios."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ssreserve.arrays import Floats, Mask, quotient, repaired_correlation
from ssreserve.chainladder.mack.estimates import MackEstimates
from ssreserve.chainladder.mack.prediction_error import (
    Paths,
    line_paths,
)
from ssreserve.chainladder.mack.simulation import Lognormal
from ssreserve.errors import (
    bad_option,
)
from ssreserve.notes import Note, assume_of, assumption, join_names, warn_of, warning
from ssreserve.reserves.layout import laid_out
from ssreserve.reserves.projection import Block, future_periods
from ssreserve.triangle.alignment import Alignment
from ssreserve.wording import phrase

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

    def sample(
        self, law: Lognormal, rng: np.random.Generator, draws: int
    ) -> Iterator[tuple[int, Block]]:
        """The law's draws, in each line's own cells."""
        for step, lines, origins, amounts in law.sample(rng, draws):
            for line in np.unique(lines).tolist():
                in_line = lines == line
                rows = np.searchsorted(self.alignment.rows[line], origins[in_line])
                column = np.searchsorted(self.steps[line], step) + 1
                yield line, (rows, np.full(rows.size, column), amounts[in_line])

    def paths(self, process_correlation: Floats, estimation_correlation: Floats) -> Paths:
        each_line = [line_paths(line) for line in self.lines]
        own = [future_periods(line.triangle, line.has_tail)[1] for line in self.lines]
        layout = laid_out([line.triangle for line in self.lines], own)
        places, periods = layout.places, layout.periods
        by_cell = "ahead", "before", "after", "process", "estimation"
        return Paths(
            **{x: self.place([getattr(one, x)[0] for one in each_line]) for x in by_cell},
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


class LineCorrelations:
    """Arrays are steps × lines × lines. What is estimated is NaN where it cannot be.

    `pairs` counts the origins with a ratio in both lines. `overlap` is Braun's w: the correlation
    of two averages, if their ratios' is 1. `covariance` is ρ, `estimated` is ρ / (σ·τ), and
    `constant` is ψ, lines × lines. The errors rest on `used`.
    """

    def __init__(self, grid: LineGrid, choice: str | float) -> None:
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

        # Tails rest on no ratios, so unequal weights do not dilute their errors' correlation.
        rests = present.sum(axis=2) > 0
        overlap = np.where(rests[:, :, None] | rests[:, None, :], overlap, 1.0)
        line_count = len(ratios)
        overlap[:, range(line_count), range(line_count)] = 1.0

        if choice == "by_age":
            used = np.nan_to_num(estimated)
        elif choice == "constant":
            used = np.tile(np.nan_to_num(constant), (len(pairs), 1, 1))
        else:
            used = np.full(pairs.shape, _attainable(float(choice), line_count))
        used[:, range(line_count), range(line_count)] = 1.0
        notes = [*_choice_notes(grid, choice, pairs, constant), *_unshared_ages(grid)]
        notes += _repair(grid, used)
        self.pairs, self.overlap, self.covariance = pairs, overlap, covariance
        self.estimated, self.constant, self.used, self.notes = estimated, constant, used, notes


def _choice_notes(
    grid: LineGrid, choice: str | float, pairs: Floats, constant: Floats
) -> Iterator[Note]:
    if not isinstance(choice, str):
        text = f"The lines' link ratios are given a correlation of {choice:g}."
        yield assumption(text, code="correlation_given")
        return
    if choice == "constant":
        text = "Each pair of lines has one estimated correlation at all ages."
        yield assumption(text, code="one_correlation")
    else:
        yield from _unknown_ages(grid, pairs)
    yield from _unknown_pairs(grid, np.isnan(constant))


def _attainable(correlation: float, line_count: int) -> float:
    if correlation * (line_count - 1) < -1:
        raise bad_option(
            f"{line_count} lines cannot all have a correlation of {correlation:g}.",
            f"Give at least −1/{line_count - 1}.",
            code="impossible_correlation",
        )
    return correlation


def _unknown_ages(grid: LineGrid, pairs: Floats) -> Iterator[Note]:
    few = np.triu(grid.shared & (pairs < 2), 1).sum(axis=(1, 2)) > 0
    if not few.any():
        return
    # Braun himself sets the last one to zero. More than that can understate the error.
    note = warning if few.sum() > 1 or (grid.has_tail and few[-1]) else assumption
    yield note(
        phrase(
            "At ages {}, lines with fewer than two ratios in common are taken as "
            'uncorrelated. `correlation="constant"` applies their average there.',
            grid.name_steps(few),
        ),
        code="correlation_unknown",
    )


def _unshared_ages(grid: LineGrid) -> list[Note]:
    return assume_of(
        grid.name_steps(grid.taken.sum(axis=1) < len(grid.lines)),
        "Not every line has ages {}. Development there is correlated only between the lines "
        "that do.",
        "unshared_ages",
    )


def _unknown_pairs(grid: LineGrid, unknown: Mask) -> list[Note]:
    names = grid.alignment.names
    pairs = [f"{names[a]} with {names[b]}" for a, b in np.argwhere(np.triu(unknown, 1))]
    return warn_of(
        join_names(pairs),
        "The correlation of {} is taken as zero: at no age do their ratios vary over two "
        "origins in common. Give one as `correlation`.",
        "correlation_unknown",
    )


def _repair(grid: LineGrid, used: Floats) -> list[Note]:
    """Replace, in place, matrices that are not correlations: drop their negative eigenvalues."""
    smallest = np.linalg.eigvalsh(used)[:, 0]
    broken, slight = smallest < -_TOLERATED, smallest < -1e-9
    used[broken] = repaired_correlation(used[broken])
    notes = warn_of(
        grid.name_steps(broken),
        "The correlations estimated at ages {} are impossible, alone or together. The errors and "
        "draws use the nearby ones in the fit's summary.",
        "correlations_repaired",
    )
    return notes + assume_of(
        grid.name_steps(slight & ~broken),
        "The correlations at ages {} are just outside what is possible. The errors keep them, and "
        "the draws use the nearest possible.",
        "correlations_repaired",
    )
