"""Factors that bring each origin's premium to current rates, and its claims to today's level.

They are given by origin, or follow from dated changes by the parallelogram method. Policies are
written evenly and earned evenly, so an origin is an area in the plane of the date written against
the date earned. Its factor is the level after the last change, over its average level on that area.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd

from ssreserve.arrays import Floats
from ssreserve.errors import (
    ReservingError,
    bad_option,
    bad_value,
    both_given,
    is_number,
    require_count,
)
from ssreserve.expected_loss.figures import Figures, by_label, figures_by_origin, plain_figures
from ssreserve.notes import Note, assumption, join_names
from ssreserve.options import option
from ssreserve.triangle.confirming import insisted
from ssreserve.triangle.core import Triangle, name_origins
from ssreserve.triangle.labels.dates import last_day, settle_date_order
from ssreserve.triangle.labels.periods import Calendar, read_period
from ssreserve.values import FIGURES, NUMBER, OTHERS, ByKey
from ssreserve.wording import Option, phrase

HEADING = "Rates and the level of claims"
_BY_ORIGIN = {"kind": FIGURES, "heading": HEADING}
_BY_DATE = {"kind": ByKey(NUMBER, names_file=True), "heading": HEADING}
_TERM, _LONGEST_TERM = 12, 120
_LARGEST_FACTOR = 100
_LARGEST_JUMP = 4  # times, from one origin to the next
_MONTHS_AHEAD = 12  # a change may be known before it takes effect


class Levels(NamedTuple):
    """By origin, and None where nothing is given."""

    on_level: Floats | None = None
    claims_factor: Floats | None = None
    notes: tuple[Note, ...] = ()

    @property
    def factors(self) -> tuple[Floats | float, Floats | float]:
        """Those of the premium and of the claims."""
        premium, claims = (1.0 if x is None else x for x in self[:2])
        return premium, claims


NO_LEVELS = Levels()


@dataclass(frozen=True, kw_only=True)
class LevelOptions:
    """For premium and for claims, either factors by origin or changes by date.

    on_level: what an origin's premium is multiplied by, to be at current rates.
    rate_changes: each is of the policies written from its date.
    policy_term: in months.
    claims_factors: what an origin's claims are multiplied by, to be at today's level.
    claims_changes: each is of the claims that occur from its date.
    """

    of_one_line: ClassVar[tuple[str, ...]] = ("on_level", "rate_changes")

    on_level: Figures | None = option(
        None, "[ORIGIN=]X|FILE", "The factor that brings premium to current rates.", **_BY_ORIGIN
    )
    rate_changes: Mapping[Any, float] | None = option(
        None, "DATE=X|FILE", "Or a change in rates: 2023-07-01=5%.", flag="rate-change", **_BY_DATE
    )
    policy_term: int = option(_TERM, "N", "Months that a policy runs.", heading=HEADING)
    claims_factors: Figures | None = option(
        None,
        "[ORIGIN=]X|FILE",
        "The factor that brings claims to today's level.",
        flag="claims-factor",
        **_BY_ORIGIN,
    )
    claims_changes: Mapping[Any, float] | None = option(
        None, "DATE=X|FILE", "Or a change in their cost.", flag="claims-change", **_BY_DATE
    )

    def __post_init__(self) -> None:
        for factors, changes in (
            ("on_level", "rate_changes"),
            ("claims_factors", "claims_changes"),
        ):
            given = plain_figures(factors, getattr(self, factors), _LARGEST_FACTOR)
            object.__setattr__(self, factors, given)
            object.__setattr__(self, changes, plain_changes(changes, getattr(self, changes)))
            if given is not None and getattr(self, changes):
                raise both_given(Option(factors), Option(changes))
        require_count(Option("policy_term"), self.policy_term, 1, _LONGEST_TERM)
        if self.policy_term != _TERM and not (self.rate_changes or self.claims_changes):
            raise bad_option(
                phrase("`policy_term` is given without `rate_changes`."),
                "Give both, or neither.",
                code="needs_other_option",
            )

    def levels(self, triangle: Triangle) -> Levels:
        premium, notes = _by_origin("on_level", self.on_level, triangle)
        claims, more = _by_origin("claims_factors", self.claims_factors, triangle)
        if changes := self.rate_changes:
            premium = _parallelogram("rate_changes", changes, triangle, self.policy_term, True)
        if changes := self.claims_changes:
            claims = _parallelogram("claims_changes", changes, triangle, self.policy_term, False)
        years = "underwriting" if triangle.data.basis.underwriting else "accident"
        for what, factors, changes in (
            ("Premium is brought to current rates", premium, self.rate_changes),
            ("Claims are brought to today's level", claims, self.claims_changes),
        ):
            if factors is not None:
                text = f"{what} by factors from {factors.min():.4g} to {factors.max():.4g}."
                if changes:
                    listed = join_names(f"{100 * x:+g}% from {k}" for k, x in changes.items())
                    text += (
                        f" They follow from {listed}, on {years} periods, for policies of "
                        f"{self.policy_term} months that are written evenly."
                    )
                notes.append(assumption(text, code="levels_restated"))
        return Levels(premium, claims, (*notes, *more))


def plain_changes(keyword: str, given: Any) -> dict[str, float] | None:
    """A checked copy of rates by date."""
    if given is None:
        return None
    if not isinstance(given, Mapping | pd.Series):
        raise bad_value(phrase("`{}` does not give the dates.", keyword), "Give a dict by date.")
    changes = by_label(keyword, given)
    for date, change in changes.items():
        if not is_number(change) or not -1 < change < 1:
            raise bad_value(
                phrase("`{}` for {} is {!r}.", keyword, date, change),
                "Give a rate between −1 and 1: a rise of 5% is 0.05.",
            )
    return {date: float(change) for date, change in changes.items()} or None


def _by_origin(
    keyword: str, given: Figures | None, triangle: Triangle
) -> tuple[Floats | None, list[Note]]:
    if given is None:
        return None, []
    factors, notes = figures_by_origin(keyword, given, triangle)
    if (lacking := ~(factors >= 1 / _LARGEST_FACTOR)).any():
        raise bad_option(
            phrase("`{}` has no factor for origin {}.", keyword, name_origins(triangle, lacking)),
            f"Give each one of at least {1 / _LARGEST_FACTOR}, or label one {OTHERS} for the rest.",
            code="level_lacks_origin",
        )
    for i in np.flatnonzero(abs(np.diff(np.log(factors))) > np.log(_LARGEST_JUMP)):
        origin, (before, after) = triangle.origins[i + 1], factors[i : i + 2]
        problem = phrase(
            "`{}` goes from {:g} to {:g} at origin {}.", keyword, before, after, origin
        )
        remedy = "Give factors, such as 1.05, and not changes or percentages."
        notes.append(
            insisted(triangle.data, f"{origin}:level", problem, remedy, code="level_jumps")
        )
    return factors, notes


def instants_of(keyword: str, dates: list[str], triangle: Triangle) -> Floats:
    """On the timeline, in months. An origin or another period stands for its start."""
    timeline = triangle.timeline
    newest, start, length = timeline.origins[-1], timeline.origin_starts[-1], timeline.origin_length
    try:
        calendar = Calendar(start % 12 or None if length == 12 else None, settle_date_order(dates))
    except ReservingError as refusal:
        raise refusal.within(Option(keyword)).with_remedy("Write dates as 2020-04-03.") from None

    def instant(date: str) -> float:
        if date in timeline.origins:
            return timeline.origin_starts[timeline.origins.index(date)]
        is_numbered = date.isdecimal() and newest.isdecimal() and max(len(date), len(newest)) < 5
        if is_numbered and (not timeline.dated or len(date) == len(newest)):
            return start + length * (int(date) - int(newest))
        if not timeline.dated:
            raise bad_option(
                phrase("`{}` is given for {}, and the origins have no dates.", keyword, date),
                f"Label it with an origin, such as {newest}, or give the origins their years.",
                code="origins_undated",
            )
        period = read_period(phrase("A date of `{}`", keyword), date, calendar)
        return period.start + max(period.day - 1, 0) / last_day(period.start)

    instants = np.array([instant(date) for date in dates], dtype=float)
    if instants.max() > timeline.valuation + _MONTHS_AHEAD and not triangle.data.is_past:
        raise bad_option(
            phrase("`{}` is given for {}, ", keyword, dates[instants.argmax()])
            + f"over a year after the valuation of {triangle.valuation}.",
            "Correct the date, or leave it out.",
            code="date_after_valuation",
        )
    return instants


def _parallelogram(
    keyword: str, changes: Mapping[str, float], triangle: Triangle, term: int, by_writing: bool
) -> Floats:
    """Each change is of what is written from its date, or else of what is earned from then."""
    timeline, basis = triangle.timeline, triangle.data.basis
    dates = instants_of(keyword, list(changes), triangle)
    order = np.argsort(dates)
    levels = np.cumprod(1 + np.array([*changes.values()])[order])
    # Origins × changes, in months from the origin's start.
    starts, length = np.array(timeline.origin_starts)[:, None], timeline.origin_length
    dates = dates[order] - starts
    first_written = 0 if basis.underwriting else -term
    last_earned = np.full(starts.shape, length + term * basis.underwriting)
    if basis.earned_only:
        last_earned = np.minimum(last_earned, timeline.valuation - starts)

    def band(lag: Any) -> Any:
        """The twofold integral of 1, over a time from writing to earning of 0 to the term."""
        return (np.maximum(lag, 0) ** 2 - np.maximum(lag - term, 0) ** 2) / 2

    def area(written: Any, earned: Any) -> Floats:
        """Of the origin, from these dates on."""
        whole = band(last_earned - written) - band(last_earned - length)
        return np.asarray(whole - band(earned - written) + band(earned - length))

    if by_writing:
        after = area(np.clip(dates, first_written, length), 0)
    else:
        after = area(first_written, np.clip(dates, 0, last_earned))
    averages = 1 + after / area(first_written, 0) @ np.diff(levels, prepend=1.0)
    return np.asarray(levels[-1] / averages)
