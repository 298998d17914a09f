"""What a method adds to its lines' forecasts to make a portfolio's, and their joint draws."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ssreserve.arrays import Floats, Ints
from ssreserve.reserves.alignment import Alignment
from ssreserve.reserves.draws import PortfolioDraws, add_rows, chunks, require_draws, sealed
from ssreserve.reserves.forecast import Forecast, coverage_of
from ssreserve.reserves.projection import Block, future_periods

# As a `Sampler`, with each block after the position of its line, in that line's own cells.
JointSampler = Callable[[np.random.Generator, int], Iterable[tuple[int, Block]]]


@dataclass(frozen=True)
class Dependence:
    """Covariances between lines, and joint draws of the cells that the method projects.

    The reserves' covariances are lines × lines × origins × origins, on the origins of `align`.
    `period_covariance` is periods × lines × lines, on `portfolio_periods`. Entries that pair a
    line with itself are not read: its own forecast has them.
    """

    process_covariance: Floats
    estimation_covariance: Floats
    period_covariance: Floats
    sampler: JointSampler
    hyperparameter_covariance: Floats | None = None


def portfolio_periods(
    alignment: Alignment, own_periods: Sequence[Sequence[str]]
) -> tuple[list[Ints], list[str]]:
    """Where each line's `future_periods` lie among the portfolio's, and the labels of those.

    The lines share a valuation date, so only their tails move: all to one last period.
    """
    timeline = alignment.timeline
    tails = ["tail" in labels for labels in own_periods]
    counts = [len(labels) - tail for labels, tail in zip(own_periods, tails, strict=True)]
    labels = [timeline.diagonal_label(timeline.latest_diagonal + 1 + k) for k in range(max(counts))]
    places = [
        np.array([*range(count), *[len(labels)] * tail], dtype=np.intp)
        for count, tail in zip(counts, tails, strict=True)
    ]
    return places, labels + ["tail"] * any(tails)


def collect_lines(
    sampler: JointSampler, lines: Sequence[Forecast], alignment: Alignment, draws: int, seed: int
) -> PortfolioDraws:
    """Add simulated increments up by origin, by period and by line."""
    coverages = [coverage_of(line) for line in lines]
    periods, own_labels = zip(
        *(
            future_periods(line.triangle, c.projection.increments.shape[1] > line.triangle.shape[1])
            for line, c in zip(lines, coverages, strict=True)
        ),
        strict=True,
    )
    places, labels = portfolio_periods(alignment, own_labels)

    def blocks(rng: np.random.Generator, count: int) -> Iterator[tuple[int, Block]]:
        yield from sampler(rng, count)
        for line, coverage in enumerate(coverages):
            if coverage.addition is not None:
                yield from ((line, block) for block in coverage.addition.sampler(rng, count))

    sizes = (len(alignment.timeline.origins), len(labels), len(lines))
    require_draws(draws, seed, sum(sizes) + 1)
    by_origin, by_period, by_line = (np.zeros((size, draws)) for size in sizes)
    for span, rng in chunks(draws, seed, sum(cells.size for cells in periods)):
        for line, (rows, columns, amounts) in blocks(rng, span.stop - span.start):
            add_rows(by_origin[:, span], alignment.rows[line][rows], amounts)
            add_rows(by_period[:, span], places[line][periods[line][rows, columns]], amounts)
            by_line[line, span] += amounts.sum(axis=0)
    sample = sealed(by_origin, by_period, seed)
    by_line.flags.writeable = False
    return PortfolioDraws(sample.total, sample.by_origin, sample.by_period, seed, by_line.T)
