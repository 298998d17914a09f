"""What every method's projection needs when the valuation falls within a year.

Two things, each only if the triangle asks for it:

- Restated at true ages, the triangle hides the randomness of the rest of the year. Each origin's
  expected amounts, past and future, are multiplied by an independent lognormal factor with mean 1,
  and the change is added to its draws.
- Of an origin with a share e earned, the forecast may cover that part alone. Its ultimate and its
  errors are then e times the whole origin's. It is paid sooner, as its claims are the oldest.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ssreserve.arrays import Floats, Ints, Mask
from ssreserve.reserves.draws import add_rows, chunks
from ssreserve.reserves.projection import (
    Block,
    Growth,
    Projection,
    Sampler,
    future_periods,
    keeping_shortcut,
)
from ssreserve.triangle.core import Triangle

_PERIOD_DRAWS = 4_000


@dataclass(frozen=True, eq=False)
class PartYear:
    """A cell's amount X becomes scale × X + shift + loading × (its origin's factor − 1)."""

    scale: Floats  # origins
    shift: Floats  # origins × ages, and a column for any tail
    loading: Floats  # shaped as `shift`
    process: Floats  # origins: the two parts of the factor's variance
    estimation: Floats
    period_scale: Floats  # what `scale` does to the standard error of each future period
    periods: Ints  # shaped as `shift`; −1 up to the latest value

    def applied(self, projection: Projection) -> Projection:
        scale, both = self.scale, np.outer(self.scale, self.scale)
        squares, ahead = self.loading.sum(axis=1) ** 2, self.periods >= 0
        by_period = np.zeros((len(self.period_scale), len(scale)))
        np.add.at(by_period, (self.periods[ahead], np.nonzero(ahead)[0]), self.loading[ahead])
        variance, doubt = self.process + self.estimation, projection.hyperparameter_covariance
        growth = projection.growth
        if growth is not None:
            logs = np.log1p(variance)
            mean = growth.mean + np.log(scale) - logs / 2
            growth = Growth(mean, growth.covariance + np.diag(logs), None)
        return replace(
            projection,
            increments=scale[:, None] * projection.increments + self.shift,
            process_covariance=(
                both * projection.process_covariance + np.diag(squares * self.process)
            ),
            estimation_covariance=(
                both * projection.estimation_covariance + np.diag(squares * self.estimation)
            ),
            hyperparameter_covariance=None if doubt is None else both * doubt,
            period_variance=(
                self.period_scale**2 * projection.period_variance + by_period**2 @ variance
            ),
            sampler=keeping_shortcut(self._draws, projection.sampler),
            growth=growth,
            final=True,
        )

    def scaled(self, block: Block) -> Block:
        rows, columns, amounts = block
        return rows, columns, self.scale[rows, None] * amounts

    def additions(self, rng: np.random.Generator, draws: int) -> Iterator[Block]:
        """The shift and the noise, as further amounts in cells that the method has drawn."""
        logs = np.log1p(self.process + self.estimation)[:, None]
        noise = np.expm1(np.sqrt(logs) * rng.standard_normal((logs.size, draws)) - logs / 2)
        changed = (self.shift != 0) | (self.loading != 0)
        for j in np.flatnonzero(changed.any(axis=0)):
            rows = np.flatnonzero(changed[:, j])
            amounts = self.shift[rows, j, None] + self.loading[rows, j, None] * noise[rows]
            yield rows, np.full(rows.size, j), amounts

    def _draws(self, sampler: Sampler, rng: np.random.Generator, draws: int) -> Iterator[Block]:
        yield from map(self.scaled, sampler(rng, draws))
        yield from self.additions(rng, draws)


def part_year(triangle: Triangle, projection: Projection, projected: Mask) -> PartYear | None:
    """The change to the origins that are `projected`, or None if there is none to make."""
    data = triangle.data
    if projection.final or not data.is_part_year:
        return None
    periods, labels = future_periods(triangle, projection.increments.shape[1] > len(triangle.ages))
    live = projected & (periods >= 0).any(axis=1)
    scale = np.where(live, data.covered, 1.0)
    starts = triangle.latest if projection.starts is None else projection.starts
    means = earned_increments(triangle, projection.increments, starts, live)
    loading, (process, estimation) = np.zeros(means.shape), np.zeros((2, len(scale)))
    if data.restated is not None:
        rows, at = np.flatnonzero(live), triangle.latest_column
        loading[rows] = means[rows]
        loading[rows, at[rows] + 1] += triangle.latest[rows]
        whole = np.abs(triangle.latest + projection.increments.sum(axis=1))
        np.divide(data.restated.dispersion[at], whole, out=process, where=live & (whole > 0))
        estimation = live * data.restated.doubt[at]
    shift = means - scale[:, None] * projection.increments
    by_period = period_scale(projection.sampler, scale, periods, len(labels))
    return PartYear(scale, shift, loading, process, estimation, by_period, periods)


def earned_increments(
    triangle: Triangle, increments: Floats, starts: Floats, projected: Mask
) -> Floats:
    """Expected increments of whole origins, cut to the part of each that the forecast covers.

    They grow from `starts`: the latest amounts, or what a prior ultimate expects of those.
    """
    data, ages = triangle.data, np.array(triangle.timeline.age_months)
    earned = increments.copy()
    for i in np.flatnonzero(projected & (data.covered < 1)):
        share, at = data.covered[i], triangle.latest_column[i]
        path = starts[i] + np.append(0.0, np.cumsum(increments[i, at + 1 : ages.size]))
        # Claims that have occurred develop as the whole origin's do at the same average age.
        now = triangle.timeline.valuation - triangle.timeline.origin_starts[i]
        waits = data.earning.average_age(now) + ages[at + 1 :] - now
        per_unit = path / data.earning.share(ages[at:])
        reached = share * np.interp(waits, data.earning.average_age(ages[at:]), per_unit)
        earned[i, at + 1 : ages.size] = np.diff(reached, prepend=starts[i])
        # A tail has the rest, as the origin may not be fully earned even at the last age.
        rest = share * (starts[i] + increments[i].sum()) - starts[i] - earned[i, : ages.size].sum()
        earned[i, ages.size :] = rest
    return earned


def period_scale(sampler: Sampler, scale: Floats, periods: Ints, count: int) -> Floats:
    """From draws, since a projection does not say how its origins covary within a period."""
    if (scale == 1).all():
        return np.ones(count)
    before, after = np.zeros((2, count, _PERIOD_DRAWS))
    for span, rng in chunks(_PERIOD_DRAWS, 0, periods.size):
        for rows, columns, amounts in sampler(rng, span.stop - span.start):
            add_rows(before[:, span], periods[rows, columns], amounts)
            add_rows(after[:, span], periods[rows, columns], scale[rows, None] * amounts)
    spread = before.std(axis=1)
    return np.divide(after.std(axis=1), spread, out=np.ones(count), where=spread > 0)
