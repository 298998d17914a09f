"""Development after the last age: the options that ask for it, and the curve fitted for it.

A curve is ln y = a + b·x, by least squares, where y is the growth in one development period and
x is the age ("exponential") or its logarithm ("inverse_power").
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ssreserve.arrays import Floats, Mask
from ssreserve.errors import (
    bad_option,
    bad_value,
    cannot_fit,
    is_number,
    require_count,
    require_number,
    too_little_data,
)
from ssreserve.notes import Note, assume_of, assumption, join_names, warning
from ssreserve.options import option
from ssreserve.reserves.run_off import RunOff
from ssreserve.triangle.confirming import insisted
from ssreserve.triangle.core import Triangle
from ssreserve.triangle.exclusions import find_label
from ssreserve.triangle.labels.ages import parse_age
from ssreserve.values import NUMBER_OR_WORD, label_text
from ssreserve.wording import Option, phrase

CURVES = ("exponential", "inverse_power")
NO_TAIL = "none"
DEFAULT_YEARS = 100
# The options that describe a tail, as they are when there is none.
OF_A_CURVE = {"tail_years": DEFAULT_YEARS, "tail_ages": None, "tail_from": None}
OF_A_TAIL = {"tail_se": None, "tail_sigma": None, **OF_A_CURVE}
OF_TAILS = {"heading": "Tail and inflation", "scoped": True}
LARGEST_FITTED = 2.0
GIVE = phrase("Give the tail as a factor, such as `tail=1.05`.")
CHOOSE = phrase('{} Or choose the ages that the curve is fitted on (`tail_ages="FROM:TO"`).', GIVE)
TAKEN_AS_KNOWN = phrase("The tail factor is taken as known: give its error by `tail_se`.")

_MOST_YEARS = 1000
_LARGEST_GIVEN = 1000
LOWEST_FACTOR = 0.8  # recoveries take a real factor a little under 1, but seldom far under
_SURELY_A_RATE = 0.5
_YEARS_OF_GROWTH = 50  # at the last ages' pace, which no real tail holds
_ROUNDING = 1e-12
_FAR_BELOW = 0.25  # of the growth that the curve through the other ages expects
_MATTERS = 0.25  # of the tail's growth
_LEAST_CHANGE = 0.001  # in the tail factor


@dataclass(frozen=True, kw_only=True)
class TailOptions:
    """The options that every model has for a tail.

    tail: a factor after the last age, or a curve to fit: "exponential" or "inverse_power".
        "none" is no development after the last age, and None leaves that to the method.
    tail_se: the standard error of the tail factor.
    tail_years: how far a curve runs.
    tail_ages: the ages between which a curve is fitted: "24:84" or (24, 84). Either may be left
        out, as in ":84" or (None, 84). Commas join spans, and single factors by the age that
        they start from: "12:36,60,84:".
    """

    # Whether a curve of σ gives even a given factor its process error, and so needs tail_years.
    extends_sigma: ClassVar[bool] = False

    tail: str | float | None = option(
        None,
        "TAIL",
        "A factor, a curve (exponential, inverse_power) or none.",
        kind=NUMBER_OR_WORD,
        **OF_TAILS,
    )
    tail_se: float | None = option(None, "X", "Standard error of the tail factor.", **OF_TAILS)
    tail_years: int = option(DEFAULT_YEARS, "N", "How far a tail curve runs.", **OF_TAILS)
    tail_ages: str | tuple[object, object] | None = option(
        None, "FROM:TO", "The ages to fit a tail curve on, as in 24: or 12:36,60.", **OF_TAILS
    )

    def __post_init__(self) -> None:
        _require_tail(self.tail)
        if self.tail_se is not None:
            require_number(Option("tail_se"), self.tail_se, 0, _LARGEST_GIVEN)
            require_needed("tail_se", self.asks_for_tail, "a tail factor or curve")
        require_count(Option("tail_years"), self.tail_years, 1, _MOST_YEARS)
        fitted = self.tail in CURVES
        if self.tail_years != DEFAULT_YEARS:
            runs = fitted or (self.extends_sigma and self.asks_for_tail)
            require_needed("tail_years", runs, "a tail curve")
        if self.tail_ages is not None:
            object.__setattr__(self, "tail_ages", _spans(self.tail_ages))
            require_needed("tail_ages", fitted, "a tail curve")

    @property
    def asks_for_tail(self) -> bool:
        """Whether the user gave a factor or named a curve."""
        return self.tail not in (None, NO_TAIL)


def require_needed(option: str, needed: bool, by: str) -> None:
    if not needed:
        raise bad_option(
            phrase("`{}` is given without {}.", option, by),
            phrase('Give `tail="exponential"`, for one, or leave the option out.'),
            code="needs_other_option",
        )


def _require_tail(tail: str | float | None) -> None:
    if tail is None or (isinstance(tail, str) and tail in (*CURVES, NO_TAIL)):
        return
    if isinstance(tail, str) or not is_number(tail) or not 0 < tail <= _LARGEST_GIVEN:
        raise bad_value(
            f"tail is {tail!r}.",
            f"Give a factor above zero and at most {_LARGEST_GIVEN:,}, such as 1.05 for 5% more, "
            f"or one of: {', '.join(CURVES)}, {NO_TAIL}.",
        )
    if tail < _SURELY_A_RATE:
        raise bad_option(*_rate_for_factor(float(tail)), code="tail_is_a_rate")


def _rate_for_factor(tail: float) -> tuple[str, str]:
    return (
        f"A tail factor of {tail:g} takes {100 * (1 - tail):g}% off every ultimate.",
        phrase("To add {:g}%, give `tail={}`.", 100 * tail, round(1 + tail, 12)),
    )


def require_tail_in_reach(triangle: Triangle, factors: Floats, tail: float) -> list[Note]:
    """Ask about 0.7 for 1.7, and about 5 or 105 where the claims have all but stopped growing.

    `factors` are by step, and NaN where the data have none.
    """
    if tail < LOWEST_FACTOR:
        doubt = _rate_for_factor(float(tail))
        return [insisted(triangle.data, "low-tail", *doubt, code="tail_is_a_rate")]
    months = np.array(triangle.timeline.age_months)
    late = (months[1:] > months[-1] - 24) & (factors > 0)
    if tail < LARGEST_FITTED or not late.any():
        return []
    growth = float(np.expm1(12 * np.log(factors[late]).sum() / np.diff(months)[late].sum()))
    if tail - 1 <= _YEARS_OF_GROWTH * growth:
        return []
    problem = (
        f"A tail factor of {tail:g} adds {tail - 1:.0%} to claims that move by {growth:.1%} a "
        "year at the last ages."
    )
    remedy = phrase("Give a factor, and not a percentage, as in `tail={}`.", as_factor(tail))
    return [insisted(triangle.data, f"tail:{tail:g}", problem, remedy, code="tail_in_points")]


def as_factor(points: float) -> float:
    """1.05, of 5 or 105."""
    return round(float(points / 100 if points >= 100 else 1 + points / 100), 12)


def _spans(ages: object) -> str:
    """As text, such as "12:36,60"."""
    if isinstance(ages, tuple | list) and len(ages) == 2:
        ages = ":".join("" if end is None else label_text(end) for end in ages)
    spans = [span.split(":") for span in ages.split(",")] if isinstance(ages, str) else []
    if sum(map(len, spans)) < 2 or max(map(len, spans)) > 2:
        raise bad_value(
            f"tail_ages is {ages!r}.",
            "Give two of the triangle's ages as FROM:TO, such as 24:84. Either may be left out. "
            "Commas join spans and single factors, as in 12:36,60.",
        )
    return ",".join(":".join(map(label_text, span)) for span in spans)


def _place(triangle: Triangle, label: object) -> int:
    """Among the ages. At an earlier valuation, one that is yet to be reached counts as the last."""
    ages = triangle.ages
    given, last = parse_age(label_text(label)), parse_age(ages[-1])
    if triangle.data.is_past and given and last and given.number > last.number:
        return len(ages) - 1
    return find_label("tail age", label, ages)


def chosen_steps(triangle: Triangle, options: TailOptions) -> Mask:
    """The steps from one age to the next that `tail_ages` names."""
    ages = triangle.ages
    chosen = np.zeros(len(ages) - 1, dtype=bool)
    is_backwards = False
    for span in _spans(options.tail_ages or ":").split(","):
        start, is_span, end = span.partition(":")
        first = _place(triangle, start) if start or not is_span else 0
        last = _place(triangle, end) if end else len(ages) if is_span else first + 1
        chosen[first:last] = True
        is_backwards |= last < first
    if options.tail_ages and (is_backwards or chosen.sum() < 2):
        raise bad_option(
            f"tail_ages {options.tail_ages} runs backwards, or has under two factors.",
            f"Give a wider span, the earlier age first. The whole is {ages[0]}:{ages[-1]}.",
            code="too_few_tail_ages",
        )
    return chosen


def describe_span(options: TailOptions) -> str:
    """For a note: " from age 24 up to age 84", or nothing."""
    if "," in (spans := _spans(options.tail_ages or ":")):
        return f" at ages {spans}"
    start, end = spans.split(":")
    return (f" from age {start}" if start else "") + (f" up to age {end}" if end else "")


def require_attachable(age: object, options: TailOptions) -> None:
    """Of `tail_from`, which the methods with development factors have."""
    if age is not None:
        require_needed("tail_from", options.tail in CURVES, "a tail curve")


def attached_steps(triangle: Triangle, age: object, kept: Mask) -> tuple[Mask, list[Note]]:
    """Those whose factors are the curve's, if it attaches at that age: all but the `kept`."""
    first = kept.size if age is None else _place(triangle, age)
    steps = (np.arange(kept.size) >= first) & ~kept
    text = "The tail's curve takes the place of the factors at ages {}."
    return steps, assume_of(_name_steps(triangle, steps), text, "tail_attached")


def _name_steps(triangle: Triangle, steps: Mask) -> str:
    return join_names(f"{triangle.ages[k]}-{triangle.ages[k + 1]}" for k in np.flatnonzero(steps))


@dataclass(frozen=True)
class LogLine:
    """ln y = intercept + slope·x. Their `covariance` is NaN if it rests on two points."""

    intercept: float
    slope: float
    covariance: Floats

    @property
    def falls(self) -> bool:
        return self.slope < -_ROUNDING

    def log_at(self, x: Floats | float) -> Floats:
        return np.asarray(self.intercept + self.slope * x)

    def at(self, x: Floats | float) -> Floats:
        return np.exp(self.log_at(x))

    def variance_of_sum(self, x: Floats, weights: Floats) -> float:
        """Of a sum over x, whose terms change by `weights` for a unit change in ln y."""
        gradient = np.array([weights.sum(), weights @ x])
        return float(gradient @ self.covariance @ gradient)


def log_line(x: Floats, y: Floats) -> LogLine | None:
    """Least squares over the positive y, if there are two."""
    positive = y > 0
    if (count := positive.sum()) < 2:
        return None
    x, logs = x[positive], np.log(y[positive])
    centre = x.mean()
    squares = ((x - centre) ** 2).sum()
    slope = (x - centre) @ logs / squares
    intercept = logs.mean() - slope * centre
    residuals = logs - intercept - slope * x
    variance = residuals @ residuals / (count - 2) if count > 2 else np.nan
    shape = np.array([[squares / count + centre**2, -centre], [-centre, 1.0]]) / squares
    return LogLine(float(intercept), float(slope), variance * shape)


def curve_notes(
    triangle: Triangle,
    chosen: Mask,
    factors: Floats,
    x: Floats,
    growth: Floats,
    tail_of: Callable[[LogLine], float],
) -> Iterator[Note]:
    """Name the factors that a curve leaves out, and any so near 1 that they drive it.

    The arrays are by step, and `growth` is NaN where it is not in the fit. `tail_of` gives the
    tail factor under a curve.
    """
    ages = triangle.ages

    def named(steps: Mask) -> str:
        return join_names(
            f"{ages[k]}-{ages[k + 1]} ({factors[k]:.6g})" for k in np.flatnonzero(steps)
        )

    if (ignored := chosen & np.isnan(growth) & ~np.isnan(factors)).any():
        yield warning(
            f"The tail's curve leaves out ages {named(ignored)}, whose factors are not "
            "above 1. It may overstate the tail.",
            code="tail_curve_skips_ages",
        )
    low = _far_below(x, growth)
    line, other = log_line(x, growth), log_line(x, np.where(low, np.nan, growth))
    if low.any() and line and other:
        with np.errstate(over="ignore"):
            tail, without = tail_of(line), tail_of(other) if other.falls else np.inf
        if abs(without - tail) > max(_MATTERS * (tail - 1), _LEAST_CHANGE):
            outcome = (
                f"be {without:.4f}" if without <= LARGEST_FITTED else f"pass {LARGEST_FITTED:g}"
            )
            yield warning(
                phrase(
                    "The factor at ages {} is so near 1 that it drives the tail's curve. The "
                    "tail is {:.4f}, and without that factor would {}. Choose the ages to fit "
                    'on (`tail_ages="FROM:TO"`), or give the tail as a factor.',
                    named(low),
                    tail,
                    outcome,
                ),
                code="tail_driven_by_one_factor",
            )


def _far_below(x: Floats, growth: Floats) -> Mask:
    """The smallest growths, if all lie far below the curve through the rest.

    Up to a third are tried together, as one would hide another.
    """
    count = int((growth > 0).sum())
    smallest = np.argsort(growth)
    for size in range(max(count // 3, 1), 0, -1):
        low = np.isin(np.arange(growth.size), smallest[:size])
        line = log_line(x, np.where(low, np.nan, growth))
        if line and (np.log(growth[low] / _FAR_BELOW) < line.log_at(x[low])).all():
            return low
    return np.zeros(growth.size, dtype=bool)


@dataclass(frozen=True)
class FactorTail:
    """A tail that follows development factors. `se` is the curve's, and NaN if it has none."""

    factor: float
    se: float
    source: str
    notes: tuple[Note, ...]
    growth: Floats | None = None  # of a curve: the log factor in each period after the last age
    fitted: Floats | float = np.nan  # of a curve: its factor at each of the triangle's own steps

    @property
    def run_off(self) -> RunOff | None:
        return None if self.growth is None else RunOff.along(self.growth)


def growth_by_age(triangle: Triangle, factors: Floats) -> tuple[Floats, Floats]:
    """The ages in development periods, and f − 1 for one period; NaN unless f is above 1.

    Unevenly spaced ages then lie on one curve.
    """
    timeline = triangle.timeline
    ages = np.array(timeline.age_months) / timeline.development_length
    return ages, np.where(factors > 1 + _ROUNDING, factors, np.nan) ** (1 / np.diff(ages)) - 1


def factor_tail(
    triangle: Triangle, factors: Floats, ended: Mask, options: TailOptions
) -> FactorTail:
    """The tail after these factors, one for each step. `ended` marks last steps with no data."""
    assert options.tail is not None
    if not isinstance(options.tail, str):
        given = float(options.tail)
        answers = require_tail_in_reach(triangle, np.where(ended, np.nan, factors), given)
        note = assumption(
            f"The tail factor after age {triangle.ages[-1]} is {given:g}.", code="tail"
        )
        return FactorTail(given, np.nan, "given", (note, *answers))
    if ended.any():
        steps = _name_steps(triangle, ended)
        raise too_little_data(
            f"A fitted tail cannot follow ages {steps}, which have no usable ratio.",
            phrase("{} Or, with mack, select factors for them.", GIVE),
            code="no_usable_ratio",
        )
    chosen = chosen_steps(triangle, options)
    ages, growth = growth_by_age(triangle, np.where(chosen, factors, np.nan))
    periods = options.tail_years * 12 // triangle.timeline.development_length
    x, beyond = ages[:-1], ages[-1] + np.arange(periods)
    if options.tail == "inverse_power":
        x, beyond = np.log(x), np.log(beyond)
    line = log_line(x, growth)
    if line is None or not line.falls:
        raise cannot_fit(
            "A tail is fitted to factors above 1 that fall with age, and "
            + ("there are fewer than two." if line is None else "these do not fall."),
            CHOOSE,
            code="tail_does_not_decay",
        )

    @np.errstate(over="ignore")
    def tail_of(line: LogLine) -> float:
        return float(np.exp(np.logaddexp(0.0, line.log_at(beyond)).sum()))

    if (factor := tail_of(line)) > LARGEST_FITTED:
        raise cannot_fit(
            f"The factors fall so slowly that the {options.tail} tail exceeds "
            f"{LARGEST_FITTED:g}, and most of the claims would lie beyond the data.",
            phrase("{} Or shorten `tail_years`.", CHOOSE),
            code="tail_too_slow",
        )
    later = line.at(beyond)
    se = factor * float(np.sqrt(line.variance_of_sum(beyond, later / (1 + later))))
    note = assumption(
        f"The tail factor {factor:.6g} is an {options.tail} curve fitted to the factors"
        f"{describe_span(options)}, and run for {options.tail_years} years after age "
        f"{triangle.ages[-1]}.",
        code="tail",
    )
    doubts = curve_notes(triangle, chosen, factors, x, growth, tail_of)
    fitted = (1 + line.at(x)) ** np.diff(ages)
    return FactorTail(factor, se, options.tail, (note, *doubts), np.log1p(later), fitted)
