"""The log development factors δ_ij that a triangle shows."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ssreserve.arrays import Floats, Ints, Mask, column_ratios, frozen, quotient
from ssreserve.errors import too_little_data
from ssreserve.models.building.volumes import SizeRule, Volumes, open_without_exposure
from ssreserve.notes import Note, assume_of, join_names, warning
from ssreserve.reserves.projection import cells_ahead
from ssreserve.triangle.core import Triangle
from ssreserve.triangle.exclusions import find_steps, name_steps
from ssreserve.triangle.nil_origins import without_business
from ssreserve.wording import phrase

SAME = 1e-11  # log factors this close differ only by rounding


@dataclass(frozen=True)
class Span:
    """δ_first + ... + δ_last of one origin, seen across a gap."""

    origin: int
    first: int
    last: int
    value: float

    @property
    def columns(self) -> slice:
        return slice(self.first, self.last + 1)


@dataclass(frozen=True, eq=False)
class LogFactors:
    """δ_ij = ln(c_ij / c_i,j−1) and δ_i0 = ln c_i0, with NaN where not usable."""

    triangle: Triangle
    delta: Floats  # (origins, ages)
    spans: tuple[Span, ...]
    estimable: Mask  # columns whose mean the data determine
    offsets: Floats  # κ_i, added to each amount of an origin
    size_rule: SizeRule
    notes: tuple[Note, ...] = ()
    scale: Floats | None = None  # known multipliers s_ij, which `delta` has been divided by
    of_book: Volumes | None = None  # the origins' sizes, where both sides of a book judge them

    @cached_property
    def seen(self) -> Mask:
        return ~np.isnan(self.delta)

    @cached_property
    def counts(self) -> Ints:
        return self.seen.sum(axis=0)

    @cached_property
    def means(self) -> Floats:
        """The mean of each column, shaped (ages,); 0 for one with no factor."""
        return np.nansum(self.delta, axis=0) / np.maximum(self.counts, 1)

    @cached_property
    def deviations(self) -> Floats:
        """√(Σ_i (δ_ij − mean_j)² / count_j); exactly 0 for a column that does not vary."""
        squares = np.nansum((self.delta - self.means) ** 2, axis=0)
        deviations = np.sqrt(squares / np.maximum(self.counts, 1))
        return np.where(deviations > SAME, deviations, 0.0)

    @cached_property
    def scores(self) -> Floats:
        """z_ij = (δ_ij − mean_j) / deviation_j; NaN in columns that force it to ±1 or 0."""
        usable = (self.counts > 2) & (self.deviations > 0)
        return (self.delta - self.means) / np.where(usable, self.deviations, np.nan)

    @cached_property
    def flat(self) -> Mask:
        """Columns seen not to vary, and lone unmoved factors that follow one."""
        flat = (self.counts > 1) & (self.deviations == 0)
        for j in np.flatnonzero((self.counts == 1) & (np.abs(self.means) < SAME)):
            flat[j] = j > 1 and flat[j - 1]
        return flat

    @cached_property
    def positions(self) -> Floats:
        """The j of the variance laws: each age in development periods from the first."""
        timeline = self.triangle.timeline
        months = np.array(timeline.age_months)
        return (months - months[0]) / timeline.development_length

    @property
    def origin_length(self) -> float:
        """In years, as are `step_lengths` and `years`."""
        return self.triangle.timeline.origin_length / 12

    @cached_property
    def step_lengths(self) -> Floats:
        return np.diff(self.triangle.timeline.age_months, prepend=0) / 12

    @cached_property
    def years(self) -> Floats:
        """From the middle of the origin to the middle of each step: j itself on annual data."""
        return np.cumsum(self.step_lengths) - (self.step_lengths + self.origin_length) / 2

    @cached_property
    def volumes(self) -> Volumes:
        return self.of_book or self.size_rule.volumes(self.triangle)

    @cached_property
    def typical(self) -> Floats:
        """m_j, the log of each column's volume-weighted factor; 0 for column 0."""
        amounts = np.nan_to_num(self.triangle.cumulative) + self.offsets[:, None]
        factors = column_ratios(amounts[:, 1:], amounts[:, :-1], self.seen[:, 1:], 1.0)
        return np.append(0.0, np.log(factors))

    @cached_property
    def nearness(self) -> Floats:
        """Weights that pool each column from 1 on with those less than a year away."""
        ages = (self.years + self.origin_length / 2)[1:]
        return np.maximum(
            1 - np.abs(np.subtract.outer(ages, ages)) / np.minimum(1, ages / 2)[:, None], 0
        )

    @cached_property
    def smoothed(self) -> Floats:
        """m_j with its rate pooled over nearby columns, which is m_j itself on annual data.

        An effect in proportion to the raw m_j could pass for the noise that m_j holds.
        """
        weights = self.nearness * self.counts[1:]
        rates = weights @ (self.typical / self.step_lengths)[1:]
        return np.append(0.0, rates / np.maximum(weights.sum(axis=1), SAME)) * self.step_lengths

    @cached_property
    def base(self) -> Floats:
        """What each origin grows from; 0 for one that cannot be projected."""
        triangle, latest = self.triangle, self.triangle.latest
        if not self.offsets.any():
            return np.maximum(latest, 0.0)
        sized = self.volumes.from_exposure or self.of_book is not None
        grows = (open_without_exposure(triangle) | sized) & ~without_business(triangle.data)
        return np.where((latest > 0) | grows, np.maximum(latest + self.offsets, 0.0), 0.0)

    @cached_property
    def real_shares(self) -> Floats:
        """The part of each cell's expected amount plus offset that is not offset."""
        if not self.offsets.any():
            return np.ones(self.delta.shape)
        expected = self.volumes.expected
        whole = expected + self.offsets[:, None]
        return np.divide(expected, whole, out=np.ones_like(whole), where=whole > 0)

    @property
    def past_scale(self) -> Floats | float:
        """What inflation has multiplied each age's observed δ by, on average."""
        if self.scale is None:
            return 1.0
        return quotient((self.scale * self.seen).sum(axis=0), self.counts, 1.0)

    @property
    def further_inflation(self) -> Floats | float:
        """Each s_ij from column 1, over the mean of those that the chain ladder's pattern holds."""
        return 1.0 if self.scale is None else (self.scale / self.past_scale)[:, 1:]

    def name_columns(self, chosen: Mask) -> str:
        """Ratios by the ages that they join, for a message."""
        ages = self.triangle.ages
        return join_names(
            f"{ages[j - 1]} to {ages[j]}" if j else f"{ages[0]} (the first amounts)"
            for j in np.flatnonzero(chosen)
        )


def log_factors(
    triangle: Triangle,
    size_rule: SizeRule,
    offsets: Floats | None = None,
    of_book: Volumes | None = None,
) -> LogFactors:
    steps = find_steps(triangle.data)
    offsets = np.zeros(len(triangle.origins)) if offsets is None else offsets
    before, after = steps.before + offsets[steps.origin], steps.after + offsets[steps.origin]
    defined = (before > 0) & (after > 0)
    usable = defined & ~steps.excluded
    logs = np.zeros(usable.size)
    logs[usable] = np.log(after[usable]) - np.log(before[usable])
    delta = np.full(triangle.shape, np.nan)
    single = usable & steps.adjacent
    delta[steps.origin[single], steps.end[single]] = logs[single]
    first = triangle.cumulative[:, 0] + offsets
    has_level = (first > 0) & ~triangle.excluded[:, 0]
    delta[has_level, 0] = np.log(first[has_level])

    across = np.flatnonzero(usable & ~steps.adjacent)
    spans = [
        Span(int(steps.origin[k]), int(steps.start[k]) + 1, int(steps.end[k]), float(logs[k]))
        for k in across
    ]
    estimable = _estimable((~np.isnan(delta)).sum(axis=0) > 0, spans)
    kept = np.zeros_like(usable)
    kept[across] = [estimable[span.columns].all() for span in spans]

    notes = []
    for chosen, why in [
        (~defined & ~steps.excluded, "because an amount is zero or negative"),
        (usable & ~steps.adjacent & ~kept, "as no data split it by age"),
    ]:
        if chosen.any():
            names = name_steps(triangle.data, steps, chosen)
            notes.append(warning(f"Left out, {why}: the ratio of {names}.", code="ratios_left_out"))
    if kept.any():
        text = "The ratio of {} crosses a gap, and counts as a sum of δ's."
        notes += assume_of(name_steps(triangle.data, steps, kept), text, "ratio_across_gap")
    kept_spans = tuple(span for span, k in zip(spans, across, strict=True) if kept[k])
    factors = LogFactors(
        triangle, frozen(delta), kept_spans, estimable, offsets, size_rule, of_book=of_book
    )
    return replace(factors, notes=(*notes, *_require_enough(factors)))


def _estimable(direct: Mask, spans: list[Span]) -> Mask:
    """A sum across a gap settles one more mean, once the others in it are settled."""
    estimable = direct.copy()
    while settling := [span for span in spans if (~estimable[span.columns]).sum() == 1]:
        for span in settling:
            estimable[span.columns] = True
    return estimable


def _require_enough(factors: LogFactors) -> Iterator[Note]:
    triangle = factors.triangle
    if not (factors.counts[1:] > 1).any():
        raise too_little_data(
            "No age has two usable link ratios, so their spread cannot be estimated.",
            "Give at least two origins with positive amounts at the same two successive ages, "
            "or exclude less.",
            code="too_few_ratios",
        )
    lacking = cells_ahead(triangle)[factors.base > 0].any(axis=0) & ~factors.estimable
    last = int(np.flatnonzero(factors.estimable)[-1])
    if lacking[:last].any():
        lacking[last:] = False
        raise too_little_data(
            f"There is no usable link ratio from age {factors.name_columns(lacking)}, "
            "which an origin has still to pass through.",
            phrase(
                "Give an origin with positive amounts at both ages, exclude less, or use a "
                "coarser grain (`grain`)."
            ),
            code="no_usable_ratio",
        )
    if lacking.any():
        yield warning(
            phrase(
                "There is no usable link ratio after age {}, so only a tail gives any development "
                "after it. Check that, or give a `tail`.",
                triangle.ages[last],
            ),
            code="no_ratio_at_late_ages",
        )
