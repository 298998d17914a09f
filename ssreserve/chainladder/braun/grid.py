"""The lines' ratios and paths on one grid of origins and steps."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ssreserve.arrays import Floats
from ssreserve.chainladder.mack.estimates import Estimates
from ssreserve.chainladder.mack.prediction_error import Paths, line_paths
from ssreserve.reserves.alignment import Alignment
from ssreserve.reserves.joint import portfolio_periods
from ssreserve.reserves.projection import future_periods


class Grid:
    """Lines share a step if it has the same two ages in each. Their tails are one last step."""

    def __init__(self, lines: Sequence[Estimates], alignment: Alignment) -> None:
        self.lines, self.alignment = lines, alignment
        spans = [list(pairwise(columns.tolist())) for columns in alignment.columns]
        union = sorted({span for own in spans for span in own})
        ages = alignment.timeline.ages
        self.has_tail = any(line.has_tail for line in lines)
        self.labels = [f"{ages[start]}-{ages[end]}" for start, end in union]
        self.labels += ["tail"] * self.has_tail
        self.steps = [
            np.array([*map(union.index, own), *[len(union)] * line.has_tail])
            for line, own in zip(lines, spans, strict=True)
        ]
        self.taken = np.zeros((len(self.labels), len(lines)), dtype=bool)
        for line, steps in enumerate(self.steps):
            self.taken[steps, line] = True

    def place(self, tables: Sequence[NDArray[Any]]) -> NDArray[Any]:
        """Each line's origins × steps table, as lines × origins × steps with zeros elsewhere."""
        shape = (len(self.lines), len(self.alignment.timeline.origins), len(self.labels))
        placed = np.zeros(shape, dtype=tables[0].dtype)
        for line, table in enumerate(tables):
            steps = self.steps[line][: table.shape[1]]
            placed[line][np.ix_(self.alignment.rows[line], steps)] = table
        return placed

    def paths(self, process_correlation: Floats, estimation_correlation: Floats) -> Paths:
        own = [line_paths(line) for line in self.lines]
        places, periods = portfolio_periods(
            self.alignment, [future_periods(line.triangle, line.has_tail)[1] for line in self.lines]
        )
        return Paths(
            ahead=self.place([paths.ahead[0] for paths in own]),
            before=self.place([paths.before[0] for paths in own]),
            after=self.place([paths.after[0] for paths in own]),
            process=self.place([paths.process[0] for paths in own]),
            estimation=self.place([paths.estimation[0] for paths in own]),
            # A line with no future has no periods, and only zeros to put in the first.
            periods=self.place(
                [np.append(at, 0)[paths.periods[0]] for at, paths in zip(places, own, strict=True)]
            ),
            period_count=len(periods),
            process_correlation=process_correlation,
            estimation_correlation=estimation_correlation,
        )
