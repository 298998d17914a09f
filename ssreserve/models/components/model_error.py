"""Allowing for the model being wrong. These act on the forecast alone, and move no mean."""

from collections.abc import Sequence
from dataclasses import dataclass

from ssreserve.errors import require_number
from ssreserve.models.building.builder import (
    BookBuilder,
    HeavyTailShape,
    LineBuilder,
    Prior,
)
from ssreserve.models.components.base import BookComponent, PriorComponent, setting
from ssreserve.notes import assumption

_HEAVY_TAILS = assumption(
    "For model error, the forecast has heavier tails than the fit, and reaches further up than "
    "down. That moves no mean.",
    code="heavy_tails",
)


@dataclass(frozen=True, kw_only=True)
class ModelError(PriorComponent):
    """Allow for the model being wrong, by sometimes widening the forecast about the same mean.

    ::

        log error ~ (1 − chance) N(·, ν²) + chance N(·, (widening · ν)²)

    ν is the standard error of an origin's log growth to ultimate. The fit is not affected.

    Parameters
    ----------
    chance : float, default 0.15
        The probability of the wider errors, from 0 to 0.9.
    widening : float, default 2
        How many times as large they are, from 1 to 10.
    largest_variance : float, default 0.5
        The cap on each origin's ν², doubled when widened, so that no mean rests on an absurd
        lognormal tail.
    widened_cap : float, default 2
        That doubling.

    Examples
    --------
    >>> import ssreserve as ssr
    >>> ssr.Model("offset", ssr.models.ModelError(chance=0.3), variance="shrunk").name
    'offset+model_error'
    """

    chance: float = 0.15
    widening: float = 2.0
    largest_variance: float = 0.5
    widened_cap: float = setting(2.0)

    name = "model_error"
    rank = 90

    def __post_init__(self) -> None:
        require_number("chance", self.chance, 0, 0.9)
        require_number("widening", self.widening, 1, 10)
        require_number("largest_variance", self.largest_variance, 1e-6, 10)

    def attach(self, line: LineBuilder) -> None:
        if not self.chance:
            if self.widening != ModelError.widening:
                line.note(
                    assumption(
                        "`widening` has no effect, as its `chance` is 0.",
                        code="option_without_effect",
                    )
                )
            return
        line.note(
            assumption(
                f"For model error, there is a {self.chance:.0%} chance that the forecast's errors "
                f"are {self.widening:g} times as large. That moves no mean.",
                code="model_error",
            )
        )


@dataclass(frozen=True, kw_only=True)
class _HeavyTailSettings:
    largest_cv: float = setting(0.7)
    cv_power: float = setting(1.5)
    fewest_members: int = setting(32)  # of the posterior sample, to stand for a normal z
    onset_years: float = setting(0.0)
    error_scale: float = setting(1.0)
    steady_power: float = setting(0.0)

    def _declare(self, lines: Sequence[LineBuilder], prefix: str, least_kept: float) -> None:
        builder = lines[0].builder
        builder.heavy_tails[prefix] = HeavyTailShape(
            self.largest_cv, self.cv_power, self.fewest_members, least_kept, self.onset_years
        )
        builder.declare(f"{prefix}error_skew", "positive", (), prior=Prior(1.0, 0.0))
        builder.declare(f"{prefix}error_spread", "positive", (), prior=Prior(0.2, 0.0))
        for line in lines:
            line.error_scale = self.error_scale * line.steadiness.roughness**-self.steady_power


@dataclass(frozen=True, kw_only=True)
class HeavyTails(_HeavyTailSettings, PriorComponent):
    """All that is to come may be out by one factor, and the errors may be larger than fitted.

    ::

        the expected rise t years on is multiplied by    W^(1 − e^(−t / onset_years))
        every log error is multiplied by                 S = K exp(τ z − τ²) √W
        W = exp(ω z − ω²/2),    ω = error_skew · min(CV, largest_cv)^cv_power
        K = error_scale / R^steady_power

    z is one standard normal for all origins and periods, and CV is the reserve's coefficient of
    variation without it. So W hardly touches a steady book, and an erratic one's range grows
    upward, and not into negative reserves. R is the line's roughness: a steady past is partly
    luck. The hyperparameter `error_spread` is τ.
    """

    name = "heavy_tails"
    rank = 91

    def attach(self, line: LineBuilder) -> None:
        self._declare([line], line.prefix, least_kept=0.0)
        line.note(_HEAVY_TAILS)


@dataclass(frozen=True, kw_only=True)
class CommonHeavyTails(_HeavyTailSettings, BookComponent):
    """One `HeavyTails` for a book. W multiplies the payments, and incurred moves by as much."""

    least_kept: float  # of an incurred amount, when the payments behind it are cut
    paid_share: float  # of the `error_scale`, on the paid side

    name = "heavy_tails"

    def attach(self, book: BookBuilder) -> None:
        self._declare(book.lines, "", self.least_kept)
        book.lines[0].error_scale *= self.paid_share
        book.builder.notes.append(_HEAVY_TAILS)
