"""The methods that project on a development pattern, as users specify them.

Origin i has the latest amount C_i, and the share p_i of its ultimate developed. Each method gives
it an expected ultimate V_i, of which the share 1 − p_i is still to come.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from ssreserve.arrays import Floats, Mask
from ssreserve.errors import bad_option, bad_value, both_given, cannot_fit, is_number, require_count
from ssreserve.expected_loss.figures import Figures, plain_figures
from ssreserve.expected_loss.fit import Estimate, ExpectedLossFit
from ssreserve.expected_loss.levels import HEADING, LevelOptions, Levels, instants_of, plain_changes
from ssreserve.expected_loss.pattern import Pattern, PatternOptions, development_pattern
from ssreserve.expected_loss.priors import cape_cod_priors, given_priors
from ssreserve.method import require_triangle
from ssreserve.notes import assumption, warn_of
from ssreserve.options import option
from ssreserve.reserves.tail import OF_A_TAIL
from ssreserve.triangle.core import Triangle, name_origins
from ssreserve.values import FIGURES, NUMBER, ByKey
from ssreserve.wording import Option, phrase

_MOST_ITERATIONS = 10_000
_LARGEST_TREND = 0.5


@dataclass(frozen=True, kw_only=True)
class PatternMethod(PatternOptions):
    """A method with no distribution of its own, which borrows a range."""

    name: ClassVar[str]
    heading: ClassVar[str] = "Expected-loss methods"
    borrows_range: ClassVar[bool] = True
    # Options that describe one line's business, and so cannot serve several.
    of_one_line: ClassVar[tuple[str, ...]] = ("factors", "pattern", "incurred_pattern")

    def estimate(self, triangle: Triangle, pattern: Pattern, wanted: Mask) -> Estimate:
        """An origin that lacks a prior is refused if it is `wanted`, and else left out."""
        raise NotImplementedError

    def require_each_side(self) -> None:
        """Of a book: one supplied pattern cannot serve both its triangles."""
        if self.pattern and not self.incurred_pattern:
            raise bad_option(
                "One pattern is supplied for a book, whose paid and incurred claims develop "
                "differently.",
                phrase(
                    "Give the paid one as `pattern` and the other as `incurred_pattern`, or read "
                    "one of the triangles alone (`measure`)."
                ),
                code="one_pattern_for_book",
            )

    def fit(self, triangle: Triangle) -> ExpectedLossFit:
        require_triangle(triangle)
        return self.fit_origins(triangle, triangle.origins)

    def fit_origins(self, triangle: Triangle, origins: Collection[str]) -> ExpectedLossFit:
        """For a selection, in which only the origins that the method is chosen for need priors."""
        pattern = development_pattern(triangle, self)
        estimate = self.estimate(triangle, pattern, np.isin(triangle.origins, list(origins)))
        if estimate.left_out.any() and estimate.left_out[pattern.is_open(triangle)].all():
            return self.fit(triangle)  # which says what is lacking
        return ExpectedLossFit(self.name, triangle, pattern, estimate)


@dataclass(frozen=True, kw_only=True)
class SuppliedChainLadder(PatternMethod):
    """V_i = C_i / p_i, on a supplied pattern or under inflation, where Mack's errors fail."""

    name: ClassVar[str] = "chainladder"
    scales_latest: ClassVar[bool] = True

    def estimate(self, triangle: Triangle, pattern: Pattern, wanted: Mask) -> Estimate:
        ultimates = triangle.latest / pattern.developed(triangle)
        text = (
            "Origin {} has no positive latest value. The chain ladder scales it all the same, so "
            "its ultimate is zero or negative. bf and capecod project it from exposure."
        )
        doubtful = (triangle.latest <= 0) & pattern.is_open(triangle)
        notes = warn_of(name_origins(triangle, doubtful), text, "latest_not_positive")
        increments = ultimates[:, None] * pattern.to_come(triangle)
        return Estimate(None, increments, np.zeros_like(wanted), notes)


@dataclass(frozen=True, kw_only=True)
class ExposureMethod(LevelOptions, PatternMethod):
    """One whose loss ratio is at current rates, and at today's level of claims."""

    of_one_line: ClassVar[tuple[str, ...]] = (*PatternMethod.of_one_line, *LevelOptions.of_one_line)

    def __post_init__(self) -> None:
        PatternMethod.__post_init__(self)
        LevelOptions.__post_init__(self)


@dataclass(frozen=True, kw_only=True)
class CapeCod(ExposureMethod):
    """Bornhuetter–Ferguson at the loss ratio Σ C_k / Σ E_k·p_k, for the exposures E_k.

    trend: the yearly growth of the loss ratio, by which other origins are restated.
    decay: the weight of an origin one year away. At 0, each origin has the chain ladder's ultimate.
    """

    name: ClassVar[str] = "capecod"

    trend: float = option(0.0, "RATE", "Cape Cod: the loss ratio's yearly trend, such as 3%.")
    decay: float = option(1.0, "X", "Cape Cod: the weight of an origin a year away.")

    def __post_init__(self) -> None:
        super().__post_init__()
        if not is_number(self.trend) or not abs(self.trend) <= _LARGEST_TREND:
            raise bad_value(
                phrase("`trend` is {!r}.", self.trend),
                f"Give a yearly rate from −{_LARGEST_TREND} to {_LARGEST_TREND}: 3% is 0.03.",
            )
        if not is_number(self.decay) or not 0 <= self.decay <= 1:
            raise bad_value(phrase("`decay` is {!r}.", self.decay), "Give a weight from 0 to 1.")

    def estimate(self, triangle: Triangle, pattern: Pattern, wanted: Mask) -> Estimate:
        is_open, levels = pattern.is_open(triangle), self.levels(triangle)
        needed = wanted & is_open
        priors, notes = cape_cod_priors(triangle, pattern, levels, self.trend, self.decay, needed)
        increments = _emerging(priors, triangle, pattern)
        return Estimate(priors, increments, is_open & np.isnan(priors), notes, priors, levels)


@dataclass(frozen=True, kw_only=True)
class BornhuetterFerguson(ExposureMethod):
    """V_i is a prior ultimate, so the reserve is V_i·(1 − p_i), whatever the origin's claims.

    loss_ratio: times the exposure, it is the prior ultimate. One figure, or by origin. One that
        names no origin is at current levels, and is restated to each origin's.
    prior_trend: the origin whose costs that loss ratio is for, with their yearly growth.
    prior_ultimates: amounts, which take the place of the loss ratio where both are given.
    """

    name: ClassVar[str] = "bf"
    of_one_line: ClassVar[tuple[str, ...]] = (*ExposureMethod.of_one_line, "prior_ultimates")

    loss_ratio: Figures | None = option(
        None, "[ORIGIN=]X|FILE", "The prior loss ratio, such as 0.7.", kind=FIGURES
    )
    prior_ultimates: Figures | None = option(
        None, "[ORIGIN=]X|FILE", "Or the prior ultimate.", kind=FIGURES, flag="prior-ultimate"
    )
    prior_trend: Mapping[Any, float] | None = option(
        None,
        "ORIGIN=RATE",
        "The origin whose costs the loss ratio is for, and their trend.",
        kind=ByKey(NUMBER),
        heading=HEADING,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("loss_ratio", "prior_ultimates"):
            object.__setattr__(self, name, plain_figures(name, getattr(self, name)))
        if self.loss_ratio is not None and isinstance(self.prior_ultimates, float | tuple):
            raise both_given(Option("loss_ratio"), phrase("`prior_ultimates` for every origin"))
        object.__setattr__(self, "prior_trend", plain_changes("prior_trend", self.prior_trend))
        if len(self.prior_trend or ()) > 1:
            raise bad_value(
                phrase("`prior_trend` names several origins."),
                phrase("Name one, and give any other change as `claims_changes`."),
            )

    def levels(self, triangle: Triangle) -> Levels:
        """The trend is a part of the claims' factors."""
        levels = super().levels(triangle)
        if not self.prior_trend:
            return levels
        ((origin, trend),) = self.prior_trend.items()
        months = instants_of("prior_trend", [origin], triangle) - triangle.timeline.origin_starts
        text = f"The loss ratio is at the costs of {origin}, which grow by {100 * trend:g}% a year."
        notes = (*levels.notes, assumption(text, code="prior_trended"))
        return Levels(levels.on_level, levels.factors[1] * (1 + trend) ** (months / 12), notes)

    def for_fewer_ages(self, today: Triangle, past: Triangle) -> Self:
        """A prior is of today's ultimate, so the ages that the past triangle lacks are its tail."""
        # A curve that attaches earlier gives those ages itself, and some before them.
        if (self.supplied_for(today) and self.tail is None) or self.tail_from is not None:
            return self
        last = today.timeline.age_months.index(past.timeline.age_months[-1])
        share = development_pattern(today, self).shares[-1, last]
        unset: dict[str, Any] = {key: x for key, x in OF_A_TAIL.items() if hasattr(self, key)}
        return replace(self, tail=float(1 / share), **unset)

    def estimate(self, triangle: Triangle, pattern: Pattern, wanted: Mask) -> Estimate:
        is_open, levels = pattern.is_open(triangle), self.levels(triangle)
        priors, notes = given_priors(
            triangle, pattern, levels, self.loss_ratio, self.prior_ultimates, wanted & is_open
        )
        increments = _emerging(priors, triangle, pattern)
        return Estimate(priors, increments, is_open & np.isnan(priors), notes, priors, levels)


@dataclass(frozen=True, kw_only=True)
class ExpectedLossRatio(BornhuetterFerguson):
    """The ultimate is the prior ultimate V_i itself, so the reserve is V_i − C_i."""

    name: ClassVar[str] = "elr"

    def estimate(self, triangle: Triangle, pattern: Pattern, wanted: Mask) -> Estimate:
        return _at_priors(self, triangle, pattern, wanted)


@dataclass(frozen=True, kw_only=True)
class Benktander(BornhuetterFerguson):
    """Bornhuetter–Ferguson again and again, each time with the last ultimate as its prior::

        U_0 = V_i,    U_n = C_i + (1 − p_i)·U_(n−1)

    iterations: n. At 0 it is the expected loss, at 1 Bornhuetter–Ferguson, at 2 Benktander and
        Hovinen's method, and in the limit the chain ladder.
    """

    name: ClassVar[str] = "benktander"

    iterations: int = option(2, "N", "Benktander: 0 is elr, and 1 is bf.")

    def __post_init__(self) -> None:
        super().__post_init__()
        require_count(Option("iterations"), self.iterations, 0, _MOST_ITERATIONS)

    def estimate(self, triangle: Triangle, pattern: Pattern, wanted: Mask) -> Estimate:
        if self.iterations == 0:
            return _at_priors(self, triangle, pattern, wanted)
        # Of an origin that is still earning, the claims speak for the covered part alone.
        first, covered = super().estimate(triangle, pattern, wanted), triangle.data.covered
        to_come = 1 - pattern.developed(triangle) / covered
        if self.iterations > 1 and (diverging := to_come <= -1).any():
            raise cannot_fit(
                f"By the pattern, origin {name_origins(triangle, diverging)} stands at twice its "
                "ultimate or more, so each iteration takes it further from the chain ladder.",
                phrase("Choose bf or chainladder (`model`)."),
                code="iterations_diverge",
            )
        assert first.priors is not None
        ultimates = first.priors
        for _ in range(self.iterations - 1):
            ultimates = triangle.latest / covered + to_come * ultimates
        note = assumption(
            phrase("Bornhuetter–Ferguson is applied with {} `iterations`.", self.iterations),
            code="iterations",
        )
        increments = _emerging(ultimates, triangle, pattern)
        return replace(first, increments=increments, notes=[*first.notes, note], levels=ultimates)


def _emerging(ultimates: Floats, triangle: Triangle, pattern: Pattern) -> Floats:
    """The increments ahead. An origin with none needs no ultimate."""
    return np.nan_to_num(ultimates)[:, None] * pattern.to_come(triangle)


def _at_priors(
    method: BornhuetterFerguson, triangle: Triangle, pattern: Pattern, wanted: Mask
) -> Estimate:
    """Bornhuetter–Ferguson's increments, and what they lack of the priors in proportion to them."""
    levels = method.levels(triangle)
    priors, notes = given_priors(
        triangle, pattern, levels, method.loss_ratio, method.prior_ultimates, wanted
    )
    reserves = np.nan_to_num(priors * triangle.data.covered - triangle.latest)
    closed = ~pattern.is_open(triangle)
    # By size, as the steps of an incurred pattern can add up to nothing.
    sizes = abs(pattern.to_come(triangle))
    sizes[closed, -1] = 1.0
    lacking = np.nan_to_num(priors * pattern.developed(triangle) - triangle.latest)
    increments = (
        _emerging(priors, triangle, pattern) + sizes * (lacking / sizes.sum(axis=1))[:, None]
    )
    below = "The prior ultimate of origin {} is below its latest amount: its reserve is negative."
    late = (
        "By the pattern, origin {} is fully developed. What it differs from its prior ultimate is "
        "put in the tail."
    )
    notes += [
        *warn_of(name_origins(triangle, reserves < 0), below, "negative_reserve"),
        *warn_of(
            name_origins(triangle, closed & (reserves != 0)), late, "reserve_of_closed_origin"
        ),
    ]
    return Estimate(priors, increments, np.isnan(priors), notes, restated=levels)
