"""The contents of a triangle, and the invariants that every method relies on."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ssreserve.arrays import Floats, Ints, Mask, frozen, last_observed
from ssreserve.errors import cannot_fit, too_large, too_little_data
from ssreserve.notes import Note, assume_of, assumption, join_names, warning
from ssreserve.triangle.confirming import Answers
from ssreserve.triangle.interpolation import DEFAULT_INTERPOLATION, Earning, interpolate
from ssreserve.triangle.labels.periods import period_label
from ssreserve.triangle.measure import Measure, Share
from ssreserve.triangle.timeline import Timeline
from ssreserve.wording import phrase

_WHOLE_PERIOD = (
    "It is projected as a whole period, so its reserve includes claims yet to occur, and any "
    "exposure must be the whole period's."
)
_EARNED_PART = (
    "The forecast covers that part alone. Any exposure is taken as earned to date, and is "
    "grossed up to the whole origin's for the method."
)
_RUN_OFF = "Unless the business is in run-off, the total leaves out the newest claims."
_AFRESH = {
    "whole_period",
    "earned_part",
    "no_recent_origins",
    "origin_missing",
    "origin_without_business",
}
MAX_PERIODS = 1_500  # origins, and ages


@dataclass(frozen=True)
class Basis:
    """How the origins earn and develop between their ages, and what a forecast is to cover."""

    interpolation: str = DEFAULT_INTERPOLATION
    underwriting: bool = False
    earned_only: bool = False


@dataclass(frozen=True, eq=False)
class Restated:
    """Of a triangle restated at its last diagonal's true ages: see `true_ages`.

    The rest of the period adds dispersion × U + doubt × U² to the variance of an ultimate U.
    """

    given: "TriangleData"  # as read
    dispersion: Floats  # (ages,)
    doubt: Floats  # (ages,)


class Absent(NamedTuple):
    """An origin that has no amounts, and so no row."""

    label: str
    start: int
    is_idle: bool = False  # the data show that it had no business


@dataclass(frozen=True, eq=False)
class TriangleData(Answers):
    """Cumulative amounts, oldest origin first, NaN where missing or in the future.

    `excluded[i, j]` leaves the step that ends at age j out of estimation: the ratio and the
    increment into that cell, or for j = 0 the first amount.
    """

    cumulative: Floats  # (origins, ages)
    timeline: Timeline
    exposure: Floats | None = None  # (origins,)
    excluded: Mask | None = None  # (origins, ages)
    notes: tuple[Note, ...] = ()
    name: str = ""
    has_rule_exclusions: bool = False  # some exclusions were chosen from the data, not by name
    measure: Measure | None = None
    later_ages: int = 0  # the last ages have no amounts yet, and are there for a forecast
    # From columns of the data: the "loss_ratio" or "prior_ultimates" of each origin, by its label.
    priors: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    basis: Basis = Basis()
    short_by: int = 0  # only while reading: the last diagonal is so many months short of its ages
    restated: Restated | None = None
    absent: tuple[Absent, ...] = ()  # `settle` adds blank rows, and gaps between the rows
    claimed: tuple[str, ...] = ()  # of a book's side: origins that have claims on the other alone
    confirm: tuple[str, ...] = ()  # the user's answers to doubts: see `confirming`
    # As in what 0.1.0 and 0.2.0 stored. It also keeps a borrowed range as narrow as its lender's.
    earlier_rules: bool = False
    share: Share | None = None  # gross, net or ceded, if a heading or the file's name said so
    has_dated_columns: bool = False  # valuations that name their months, as a plain year does not
    is_past: bool = False  # taken back to an earlier valuation
    layer: str = ""  # of each claim, as "below 100,000"
    # Only while reading: gives the movements of single claims, as `io.interpret.ledger` has them.
    ledger: Callable[[], Any] | None = None

    def is_said_nil(self, origin: str) -> bool:
        return bool(self.confirm) and self.confirms(*nil_words([origin]))

    @property
    def lacking(self) -> list[str]:
        """Origins that may have claims and have no amounts. A total without them is incomplete."""
        return [x.label for x in self.absent if not (x.is_idle or self.is_said_nil(x.label))]

    def noting(self, *notes: Note) -> "TriangleData":
        return replace(self, notes=(*self.notes, *notes))

    @cached_property
    def latest_column(self) -> Ints:
        """Each origin's last observed age. Read it only after `settle` has frozen the amounts."""
        return last_observed(self.cumulative)

    @property
    def earning(self) -> Earning:
        return Earning(self.timeline.origin_length, self.basis.underwriting)

    @property
    def earned(self) -> Floats:
        """The share of each origin's exposure that is earned at the valuation."""
        timeline = self.timeline
        return self.earning.share(timeline.valuation - np.array(timeline.origin_starts))

    @property
    def covered(self) -> Floats:
        """The share of each origin that a forecast covers. `exposure` is always the whole's."""
        return self.earned if self.basis.earned_only else np.ones(len(self.cumulative))

    @property
    def is_part_year(self) -> bool:
        """Whether a method's projection is not yet the forecast: see `reserves.part_year`."""
        return self.restated is not None or (self.basis.earned_only and self.earned[-1] < 1)

    @property
    def exclusion_mask(self) -> Mask:
        """`excluded`, which is None until the data are settled."""
        return np.zeros(self.cumulative.shape, bool) if self.excluded is None else self.excluded

    @property
    def excluded_increments(self) -> Mask:
        """`excluded`, but for a part-year diagonal, without which a row would not add up."""
        if self.restated is None:
            return self.exclusion_mask
        before = np.pad(self.exclusion_mask[:, :-1], ((0, 0), (1, 0)))
        return self.exclusion_mask & (before | (self.timeline.instants < self.timeline.valuation))

    def interpolated(self, ages: ArrayLike, shares: ArrayLike, wanted: ArrayLike) -> Floats:
        """A pattern at other ages in months, on this triangle's basis."""
        return interpolate(ages, shares, wanted, self.basis.interpolation, self.earning)


def nil_words(origins: Iterable[str]) -> list[str]:
    """What `confirm` takes, to say that origins with no claims in the data have no reserve."""
    return [f"{origin}:nil" for origin in origins]


def require_true_amounts(data: TriangleData, what: str) -> None:
    if data.restated is not None:
        raise too_little_data(
            what + " needs true amounts a whole period apart, and those before the last diagonal "
            "are restated by interpolation.",
            phrase("Pass `true_age=False`, to take it at the last whole diagonal."),
            code="needs_true_amounts",
        )


def require_whole_periods(data: TriangleData, what: str) -> None:
    """Refuse what needs true amounts on other diagonals, and forecasts that are like them."""
    require_true_amounts(data, what)
    if data.is_part_year:
        raise cannot_fit(
            f"{what} follows whole origins, and the forecast covers only the earned part of "
            f"origin {data.timeline.origins[-1]}.",
            phrase('Pass `cover="whole"`.'),
            code="needs_whole_origins",
        )


def require_observations(cumulative: Floats) -> None:
    if np.isnan(cumulative).all():
        raise too_little_data(
            "The triangle holds no amounts.",
            "Give at least one number.",
            code="no_amounts",
        )


def settle(data: TriangleData) -> TriangleData:
    """Make the arrays read-only, with something observed in every origin and at every age."""
    require_observations(data.cumulative)
    observed = ~np.isnan(data.cumulative)
    rows, columns = observed.sum(axis=1) > 0, observed.sum(axis=0) > 0
    columns[columns.size - data.later_ages :] = True
    # A slice has another newest origin, so the warnings about it are made afresh.
    notes = [note for note in data.notes if note.code not in _AFRESH]
    empty = join_names(compress(data.timeline.ages, ~columns))
    notes += assume_of(empty, "Age {} has no amounts and is left out.", "age_without_amounts")
    kept = replace(keep(data, rows, columns), absent=_absent(data, rows))
    return replace(
        kept,
        cumulative=frozen(kept.cumulative),
        exposure=None if kept.exposure is None else frozen(kept.exposure),
        excluded=frozen(kept.exclusion_mask),
        notes=(*notes, *_part_exposed(kept), *_about_absent(kept), *_run_off(kept)),
    )


def keep(data: TriangleData, rows: Mask, columns: Mask) -> TriangleData:
    """Some origins and ages."""
    kept = np.ix_(rows, columns)
    return replace(
        data,
        cumulative=data.cumulative[kept],
        timeline=data.timeline.select(rows, columns),
        exposure=None if data.exposure is None else data.exposure[rows],
        excluded=None if data.excluded is None else data.excluded[kept],
    )


def _absent(data: TriangleData, has_amounts: Mask) -> tuple[Absent, ...]:
    timeline, length = data.timeline, data.timeline.origin_length
    origins, starts = timeline.origins, timeline.origin_starts
    found = {x.start: x for x in data.absent}
    for i in np.flatnonzero(~has_amounts).tolist():
        exposure = np.nan if data.exposure is None else data.exposure[i]
        # Blank rows above the first amounts are from before the business began.
        is_idle = exposure <= 0 or not (exposure > 0 or has_amounts[:i].any())
        found[starts[i]] = Absent(origins[i], starts[i], bool(is_idle))
    for before, first, last in zip(origins, starts, starts[1:], strict=False):
        for k, start in enumerate(range(first + length, last - length + 1, length), 1):
            number = str(int(before) + k) if before.isdecimal() else f"{before}+{k}"
            label = period_label(start, length) if timeline.dated else number
            found.setdefault(start, Absent(label, start))
    return tuple(found[start] for start in sorted(found) if start < timeline.valuation)


def _about_absent(data: TriangleData) -> Iterator[Note]:
    if lacking := data.lacking:
        text = "Origin {} has no amounts, so a total of them is incomplete. {}"
        yield warning(
            phrase(text, join_names(lacking), enter_or_nil(lacking)), code="origin_missing"
        )
    idle = join_names(x.label for x in data.absent if x.label not in lacking)
    text = "Origin {} has no amounts, and is taken to have no reserve."
    yield from assume_of(idle, text, "origin_without_business")


def enter_or_nil(origins: list[str]) -> str:
    return phrase(
        "Enter them, with 0 for no claims yet. If it has nothing to reserve for, pass "
        "`confirm={}`.",
        nil_words(origins),
    )


def _run_off(data: TriangleData) -> Iterator[Note]:
    timeline, length = data.timeline, data.timeline.origin_length
    if not timeline.is_in_run_off:
        return
    last, start = timeline.origins[-1], timeline.origin_starts[-1]
    if data.absent and data.absent[-1].start > start:
        last, start, _ = data.absent[-1]
        if timeline.next_origin_due + start - timeline.origin_starts[-1] > timeline.valuation:
            return
    text = f"There is no origin after {last}"
    if timeline.dated:
        starts = range(start + length, timeline.valuation, length)
        text += f", so no reserve for {join_names((period_label(x, length) for x in starts), 4)}"
    yield warning(f"{text}. {_RUN_OFF}", code="no_recent_origins")


def _part_exposed(data: TriangleData) -> Iterator[Note]:
    timeline, length = data.timeline, data.earning.months
    for i in range(-1, -len(timeline.origins) - 1, -1):
        months = timeline.valuation - timeline.origin_starts[i]
        if months >= length:
            return
        text = f"Origin {timeline.origins[i]} has run for {months} of its {length} months"
        if data.basis.underwriting:
            text += f" of cover, and is {data.earned[i]:.1%} earned"
        if data.basis.earned_only:
            text = phrase('{}. {} For the whole, pass `cover="whole"`.', text, _EARNED_PART)
            yield assumption(text, code="earned_part")
        else:
            text = phrase('{}. {} For the earned part, pass `cover="earned"`.', text, _WHOLE_PERIOD)
            yield warning(text, code="whole_period")


def require_size(kind: str, count: int, first: str, last: str) -> None:
    """Refuse an axis that would need too many periods, before anything is allocated."""
    if count > MAX_PERIODS:
        raise too_large(
            f"From {first} to {last} there are {count:,} {kind} periods, "
            f"and the limit is {MAX_PERIODS:,}.",
            "Correct a stray label or date, or use longer periods.",
            code="too_many_periods",
        )
