"""The development pattern: the share of its ultimate that an origin has at each age.

Each factor is the data's own average, a supplied one, or a weighted mean of the two. A selected
factor or a tail has the last word.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ssreserve.arrays import Floats, Mask, to_ultimate
from ssreserve.chainladder.link_ratios import ROUNDING, WEIGHT_POWERS, name_ages
from ssreserve.chainladder.mack.factors import (
    average_factors,
    complete_factors,
    not_positive,
    refuse_slips,
    selected_factors,
)
from ssreserve.chainladder.mack.options import factor_pairs
from ssreserve.errors import bad_option, bad_value, require_choice, too_little_data
from ssreserve.expected_loss.figures import Figures, entries_by_origin, plain_figures
from ssreserve.expected_loss.prices import Prices
from ssreserve.expected_loss.supplied import KINDS, Shares, Supplied, plain_pattern, shares_of
from ssreserve.notes import Note, assume_of, assumption, join_names, warn_of
from ssreserve.options import option
from ssreserve.reserves.inflation import OF_INFLATION, InflationOptions, checked_rates
from ssreserve.reserves.projection import cells_ahead
from ssreserve.reserves.run_off import RunOff
from ssreserve.reserves.tail import TailOptions, attached_steps, factor_tail, require_attachable
from ssreserve.triangle.core import Triangle, name_origins
from ssreserve.triangle.data import MAX_PERIODS
from ssreserve.triangle.exclusions import find_label
from ssreserve.triangle.stack import StackLog, TriangleArray
from ssreserve.values import NUMBER, OTHERS, RATES, ByKey
from ssreserve.wording import Option, phrase

_HEADING = "A supplied pattern"
_SUPPLIED = {"kind": ByKey(RATES, rest=True, names_file=True), "heading": _HEADING}
_BRIDGED = (
    "Ages {} have no ratio of their own. The factor is what the development across the missing "
    "cell leaves after the other factors."
)
_ENDED = (
    "No usable ratio is left at ages {}, so the pattern has no development there. Select factors "
    "for those ages if claims are still open by then."
)


@dataclass(frozen=True, kw_only=True)
class PatternOptions(TailOptions, InflationOptions):
    """What shapes the pattern, beside the triangle's exclusions, the tail and inflation.

    average: of the data's link ratios, "volume", "simple", "regression" or "geometric".
    factors: selected factors, by the age that they start from.
    tail_from: the age from which a tail curve replaces the factors, but for selected ones.
    pattern: a supplied pattern, by age, or by origin and then by age.
    incurred_pattern: the same, which incurred claims take in place of `pattern`.
    pattern_kind: "shares", "factors" or "to_ultimate", where the figures do not show it.
    pattern_weight: of the supplied factors against the data's, for all ages or by age. It is 1
        wherever it is not given.
    """

    scales_latest: ClassVar[bool] = False  # whether an origin's own amount sets its ultimate

    average: str = "volume"
    factors: Mapping[Any, float] | tuple[tuple[str, float], ...] | None = None
    tail_from: str | int | None = None
    pattern: Supplied | None = option(
        None, "AGE=X|FILE", "For chainladder and the expected-loss methods.", **_SUPPLIED
    )
    incurred_pattern: Supplied | None = option(
        None, "AGE=X|FILE", "That of a book's incurred claims.", **_SUPPLIED
    )
    pattern_kind: str | None = option(
        None, "KIND", "What it holds: shares, factors or to_ultimate.", heading=_HEADING
    )
    pattern_weight: Figures | None = option(
        None,
        "[AGE=]X",
        "Its weight against the data's own. [default: 1]",
        kind=ByKey(NUMBER, whole=True, rest=True),
        heading=_HEADING,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        require_attachable(self.tail_from, self)
        require_choice(Option("average"), self.average, WEIGHT_POWERS)
        if self.pattern_kind is not None:
            require_choice(Option("pattern_kind"), self.pattern_kind, KINDS)
        if isinstance(weight := plain_figures("pattern_weight", self.pattern_weight, 1), tuple):
            raise bad_value(
                phrase("`pattern_weight` does not give the ages."), "Give a dict by age."
            )
        object.__setattr__(self, "pattern_weight", weight)
        object.__setattr__(self, "factors", factor_pairs(self.factors))
        for name in (x for x in OF_INFLATION if getattr(self, x) is not None):
            object.__setattr__(self, name, checked_rates(getattr(self, name)))
        for name in ("pattern", "incurred_pattern"):
            object.__setattr__(self, name, plain_pattern(name, getattr(self, name)))
        for name in ("pattern_kind", "pattern_weight"):
            if getattr(self, name) is not None and not (self.pattern or self.incurred_pattern):
                raise bad_option(
                    phrase("`{}` is given without `pattern`.", name),
                    "Give both, or neither.",
                    code="needs_other_option",
                )

    def supplied_for(self, triangle: Triangle) -> Supplied | None:
        if triangle.measure == "incurred":
            return self.incurred_pattern or self.pattern
        if self.incurred_pattern and not self.pattern and triangle.measure != "paid":
            raise bad_option(
                phrase(
                    "`incurred_pattern` is given, and the amounts are not known to be incurred."
                ),
                phrase("Give it as `pattern`."),
                code="pattern_not_incurred",
            )
        return self.pattern


@dataclass(frozen=True, eq=False)
class Pattern:
    """`shares` is origins × the triangle's ages, and what the last lacks of 1 is the tail.

    A share may be NaN at an age that its origin has already passed. `later` has the shares at any
    further ages that a supplied pattern reaches, one development period apart.
    """

    shares: Floats
    later: Floats
    notes: tuple[Note, ...]
    run_off: RunOff | None  # of a fitted tail, of those further ages, or of any that is priced
    # Under inflation, the shares are in the money of the day.
    repricing: Floats | float = 1.0  # by origin: what the future's rates multiply a prior by
    real_factors: Floats | None = None  # the newest origin's, in constant money

    @property
    def has_tail(self) -> bool:
        return bool((self.shares[:, -1] != 1).any())

    def developed(self, triangle: Triangle) -> Floats:
        """Each origin's share at its latest amount."""
        return self.shares[np.arange(len(self.shares)), triangle.latest_column]

    def is_open(self, triangle: Triangle) -> Mask:
        """The origins that have any development to come."""
        return np.asarray(self.to_come(triangle).any(axis=1))

    def to_come(self, triangle: Triangle) -> Floats:
        """The share that emerges in each cell ahead: origins × ages, and a column for a tail."""
        steps = np.diff(self.shares, axis=1, prepend=0.0, append=1.0)
        return np.where(cells_ahead(triangle, tail=True), steps, 0.0)


def development_pattern(triangle: Triangle, options: PatternOptions) -> Pattern:
    """The pattern of a triangle, on the triangle's own ages."""
    count = len(triangle.origins)
    supplied = options.supplied_for(triangle)
    selected = selected_factors(triangle, options.factors)
    refuse_slips(TriangleArray([triangle]), StackLog(), selected)
    given, tails, later, notes = None, np.ones(count), np.ones((count, 0)), list[Note]()
    if supplied is not None:
        patterns, notes = _by_origin(triangle, supplied, options.pattern_kind)
        _require_ages_in_common(triangle, patterns)
        given, later = np.hsplit(_at_every_age(triangle, patterns), [len(triangle.ages)])
        tails, notes = 1 / given[:, -1], [*notes, *_reading_notes(triangle, patterns)]
    factors, judged, ended, how = _factors(triangle, options, given, selected)
    if prices := Prices(triangle, options, factors) if options.inflates else None:
        factors, judged, ended, how = _factors(prices.real, options, given, selected)
        factors = prices.real_factors(factors, judged)
    notes += how
    chosen = name_ages(triangle, ~np.isnan(selected))
    notes += assume_of(chosen, "The factor is selected at ages {}.", "factors_selected")
    if options.tail is not None:
        if (tails != 1).any():
            notes.append(
                assumption(
                    phrase("`tail` takes the place of the supplied pattern's own tail."),
                    code="tail_replaces_pattern",
                )
            )
        tails, later = np.ones(count), later[:, :0]
    curves = []
    if options.asks_for_tail:
        attached, about = attached_steps(triangle, options.tail_from, ~np.isnan(selected))
        observed, notes = factors.copy(), notes + about
        for i, row in enumerate(observed):
            if i == 0 or not np.array_equal(row, observed[i - 1], equal_nan=True):
                tail = factor_tail(triangle, row, ended, options)
                notes += tail.notes
            factors[i], tails[i] = np.where(attached, tail.fitted, row), tail.factor
            if tail.growth is not None:
                curves.append(tail.growth)
    steps = np.column_stack([np.where(factors > ROUNDING, factors, np.nan), tails])
    shares = 1 / to_ultimate(steps)
    run_off = RunOff.along(np.array(curves)) if curves else None
    if later.size:  # for a line among several, whose forecast is not widened by these ages
        growth = np.diff(np.log(np.column_stack([shares[:, -1], later])), append=0.0)
        run_off = RunOff.along(growth, "as the supplied pattern has it")
    if prices is None:
        return Pattern(shares, later, tuple(notes), run_off)
    shares, run_off, repricing = prices.priced(shares, run_off, bool(curves), options.scales_latest)
    still_to_come = run_off.shares[:, ::-1].cumsum(axis=1)[:, ::-1][:, 1 : later.shape[1] + 1]
    later = 1 - (1 - shares[:, -1:]) * still_to_come
    run_off = run_off if (tails != 1).any() else None
    return Pattern(shares, later, (*notes, *prices.notes()), run_off, repricing, factors[-1])


class _Factors(NamedTuple):
    values: Floats  # origins × steps
    judged: Floats  # the part of each one's growth that is supplied or selected
    ended: Mask  # the last steps that have no data
    notes: list[Note]


def _factors(
    triangle: Triangle, options: PatternOptions, given: Floats | None, selected: Floats
) -> _Factors:
    """The data's own, or their blend with those of the `given` shares."""
    if given is not None:
        return _blended_factors(triangle, options, given, selected)
    own, ended, notes = _own_factors(triangle, options.average, selected)
    factors, judged = (np.tile(x, (len(triangle.origins), 1)) for x in (own, selected - 1))
    return _Factors(factors, np.nan_to_num(judged), ended, notes)


def _averages(triangle: Triangle, average: str, wanted: Mask) -> tuple[Floats, list[Note]]:
    """The chain ladder's factor at each step, and NaN where the data have none."""
    stack_log = StackLog()
    factors, *_ = average_factors(TriangleArray([triangle]), stack_log, average, True, wanted)
    # The other notes are of Mack's errors.
    return factors[0], [note for note in stack_log.notes[0] if note.is_warning]


def _own_factors(
    triangle: Triangle, average: str, selected: Floats
) -> tuple[Floats, Mask, list[Note]]:
    """The factors, the last steps that have no data, and the notes."""
    needed = np.atleast_2d(cells_ahead(triangle)[:, 1:].any(axis=0))
    averages, notes = _averages(triangle, average, needed & np.isnan(selected))
    factors = np.where(np.isnan(selected), averages, selected)[None]
    if np.isnan(factors).all():
        raise too_little_data(
            "The triangle has no usable link ratio, and so no development pattern of its own.",
            phrase("Supply one (`pattern`)."),
            code="no_usable_ratio",
        )
    (bridged,), (ended,) = complete_factors(TriangleArray([triangle]), StackLog(), factors, needed)
    notes += warn_of(name_ages(triangle, bridged), _BRIDGED, "factor_bridged")
    notes += warn_of(name_ages(triangle, ended), _ENDED, "no_ratio_at_late_ages")
    return factors[0], ended, notes


def _require_ages_in_common(triangle: Triangle, patterns: list[Shares]) -> None:
    """A pattern that would be extrapolated at every age has its ages in another unit."""
    first, last = min(x.months[0] for x in patterns), max(x.months[-1] for x in patterns)
    ages = triangle.timeline.age_months
    if last < ages[0] or first > max(ages[-1], 12):
        raise bad_option(
            f"The supplied pattern runs from {first} to {last} months, and the triangle from "
            f"{ages[0]} to {ages[-1]}.",
            phrase("Label the ages of `pattern` with their unit, as in 12m or 1y."),
            code="pattern_ages_unmatched",
        )


def _at_every_age(triangle: Triangle, patterns: list[Shares]) -> Floats:
    """Each origin's supplied shares at the triangle's ages, and then on to the patterns' end."""
    ages, step = triangle.timeline.age_months, triangle.timeline.development_length
    end = max(pattern.months[-1] for pattern in patterns)
    later = np.arange(ages[-1] + step, end + step, step)[:MAX_PERIODS]
    shares = {pattern: pattern.at(triangle, np.append(ages, later)) for pattern in set(patterns)}
    return np.array([shares[pattern] for pattern in patterns])


def _blended_factors(
    triangle: Triangle, options: PatternOptions, shares: Floats, selected: Floats
) -> _Factors:
    """f = w·supplied + (1 − w)·own, origins × steps, unless a factor is selected."""
    factors, ahead = shares[:, 1:] / shares[:, :-1], cells_ahead(triangle)[:, 1:]
    weights, notes = _weights(triangle, options.pattern_weight), list[Note]()
    judged = factors - 1
    if (weights < 1).any():
        blended = (weights < 1) & ahead.any(axis=0) & np.isnan(selected)
        own, notes = _averages(triangle, options.average, blended)
        factors = np.where(np.isnan(own), factors, weights * factors + (1 - weights) * own)
        judged *= np.where(np.isnan(own), 1.0, weights)
        listed = ", ".join(f"{x:g}" for x in (weights if np.ptp(weights) else weights[:1]))
        notes.append(
            assumption(
                f"Against the data's, the supplied factors weigh {listed}.", code="pattern_weights"
            )
        )
        text = "The data have no factor at ages {}, so the supplied one has all the weight there."
        notes += assume_of(name_ages(triangle, np.isnan(own) & blended), text, "pattern_alone")
    factors = np.where(np.isnan(selected), factors, selected)
    if (vanishing := (ahead & ~(factors > ROUNDING)).any(axis=0)).any():
        raise not_positive(triangle, np.asarray(vanishing))
    judged = np.where(np.isnan(selected), judged, selected - 1)
    return _Factors(factors, judged, np.zeros(selected.size, dtype=bool), notes)


def _reading_notes(triangle: Triangle, patterns: list[Shares]) -> list[Note]:
    """What the figures are taken for, and the ages still needed that they do not give."""
    kinds = " and ".join(dict.fromkeys(KINDS[pattern.kind] for pattern in patterns))
    months, ages = np.array(triangle.timeline.age_months), np.array(triangle.ages)
    between, outside = np.zeros((2, months.size), dtype=bool)
    for pattern, latest in zip(patterns, triangle.latest_column, strict=True):
        lacking = ~np.isin(months, pattern.months) & (months >= months[latest])
        early, late = months < pattern.months[0], months > pattern.months[-1]
        between |= lacking & ~early & ~late
        outside |= lacking & (early | (late & (pattern.values[-1] != 1)))
    text = "The supplied pattern does not reach age {}, and is extrapolated there."
    how = f", and interpolated at age {join_names(ages[between])}" if between.any() else ""
    note = assumption(
        f"The development pattern is supplied. It is read as {kinds}{how}.", code="pattern_supplied"
    )
    return [*warn_of(join_names(ages[outside]), text, "pattern_extrapolated"), note]


def _by_origin(
    triangle: Triangle, supplied: Any, kind: str | None
) -> tuple[list[Shares], list[Note]]:
    if not isinstance(next(iter(supplied.values())), Mapping):
        return shares_of([supplied], kind, triangle.timeline) * len(triangle.origins), []
    # Every row has a say in how the ages are counted, even that of an origin yet to come.
    read = dict(
        zip(supplied, shares_of([*supplied.values()], kind, triangle.timeline), strict=True)
    )
    patterns, notes = entries_by_origin("pattern", read, triangle)
    if (lacking := np.array([pattern is None for pattern in patterns])).any():
        raise bad_option(
            f"The supplied pattern has no row for origin {name_origins(triangle, lacking)}.",
            f"Give one for each origin, or one labelled {OTHERS} for all the others.",
            code="pattern_lacks_origin",
        )
    return list(filter(None, patterns)), notes


def _weights(triangle: Triangle, given: Any) -> Floats:
    """The supplied factor's, at each step."""
    by_age = dict(given) if isinstance(given, Mapping) else {OTHERS: 1 if given is None else given}
    weights = np.full(len(triangle.ages) - 1, by_age.pop(OTHERS, 1), dtype=float)
    for age, weight in by_age.items():
        weights[find_label("age", age, triangle.ages[:-1])] = weight
    return weights
