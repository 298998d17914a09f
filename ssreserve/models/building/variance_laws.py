"""What a law for σ_j is, and the paper's: free, log-linear from j = 2, or geometric throughout."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ssreserve.arrays import Floats, Mask
from ssreserve.errors import bad_option
from ssreserve.models.building.builder import (
    USUAL,
    LineBuilder,
    ParameterFunction,
    Prior,
    Steadiness,
)
from ssreserve.models.building.start_values import StartValues
from ssreserve.notes import assume_of, assumption, warning
from ssreserve.statespace.parameters import Values
from ssreserve.wording import phrase


@dataclass(frozen=True)
class Deviations:
    """σ_j as a function of the hyperparameters, shaped (..., ages). It is 0 outside `varies`."""

    varies: Mask
    on_law: Mask
    law: ParameterFunction | None  # σ_j in the columns `on_law`
    separate: dict[int, ParameterFunction]  # and in each of the others
    floors: Floats | None = None  # of the noise alone
    steadiness: Steadiness = USUAL

    def __call__(self, values: Values) -> Floats:
        sigma = self.of_effects(values)
        return sigma if self.floors is None else np.hypot(sigma, self.floors)

    def of_effects(self, values: Values) -> Floats:
        batch = next(iter(values.values())).shape if values else ()
        sigma = np.zeros((*batch, self.varies.size))
        if self.law is not None:
            sigma[..., self.on_law] = self.law(values)
        for j, getter in self.separate.items():
            sigma[..., j] = getter(values)[..., 0]
        return sigma


class VarianceLaw(ABC):
    """A frozen dataclass, whose fields are the law's constants."""

    name: str
    rests_on_priors: ClassVar[bool]  # so that it has no ML or moment fit

    @abstractmethod
    def deviations(self, line: LineBuilder, given: Mask, zeroed: Mask) -> Deviations:
        """Declare its hyperparameters. The user fixes the `given` σ_j, the `zeroed` ones at 0."""


@dataclass(frozen=True, kw_only=True)
class PriorLaw(VarianceLaw):
    """One that gives every column a σ_j, even a column that has never moved."""

    noise_floor: float  # a year: it keeps the likelihood of a flat column finite

    rests_on_priors = True

    def deviations(self, line: LineBuilder, given: Mask, zeroed: Mask) -> Deviations:
        """σ_0 is column 0's sample deviation: it matters only to effects that reach column 0."""
        factors = line.factors
        on_law = factors.estimable & ~given & (np.arange(given.size) > 0)
        line.notes += assume_of(
            factors.name_columns(on_law & factors.flat),
            "The ratios from age {} do not vary. The model still allows for some movement there, "
            "so origins that look settled keep an error.",
            "ratios_do_not_vary",
        )
        separate: dict[int, ParameterFunction] = {0: lambda _: factors.deviations[:1]}
        for j in np.flatnonzero(given).tolist():
            separate[j] = line.declare_from_prior(f"sigma_{j}", "positive", Prior(1.0, 0.0))
        varies = (on_law | given) & factors.estimable & ~zeroed
        varies[0] |= factors.deviations[0] > 0
        curve = self._declare(line, on_law) if on_law.any() else None
        # Only the noise has floors. In a walk they would add up over many flat columns.
        floors = self.noise_floor * np.sqrt(factors.step_lengths / factors.origin_length)
        return Deviations(varies, on_law, curve, separate, floors * on_law)

    @abstractmethod
    def _declare(self, line: LineBuilder, columns: Mask) -> ParameterFunction:
        """The σ_j of those columns."""


def declare_deviations(line: LineBuilder, law: VarianceLaw) -> Deviations:
    """Any σ_j that the user fixes is taken off the law."""
    factors = line.factors
    columns = np.arange(factors.counts.size)
    given = np.array([line.fixed(f"sigma_{j}") is not None for j in columns])
    zeroed = np.array([line.fixed(f"sigma_{j}") == 0 for j in columns])
    informative = factors.deviations > 0
    if (zeroed & informative).any():
        raise bad_option(
            f"sigma_{np.argmax(zeroed & informative)} is fixed at 0, but those ratios vary.",
            "Fix it above 0.",
            code="sigma_fixed_at_zero",
        )
    return law.deviations(line, given, zeroed)


@dataclass(frozen=True)
class PaperLaw(VarianceLaw):
    """A column that is seen not to vary has σ_j = 0 under each of these.

    Its likelihood would be infinite, and would drag a line through the other columns with it.
    """

    name: str
    rests_on_priors = False

    def deviations(self, line: LineBuilder, given: Mask, zeroed: Mask) -> Deviations:
        factors, law = line.factors, self.name
        columns, informative = np.arange(given.size), factors.deviations > 0
        first = {"free": columns.size, "loglinear": 2, "geometric": 0}[law]
        candidates = factors.estimable & ~factors.flat & ~given
        on_law = candidates & (columns >= first)
        if not (on_law & informative).any():
            on_law[:] = False
        elif candidates[1] and not informative[1]:
            on_law[1] = True
        free = informative & ~on_law & ~given

        separate = {}
        for j in np.flatnonzero(free | given).tolist():
            if law == "geometric" and j == 0 and on_law.any():
                continue
            separate[j] = line.declare(
                f"sigma_{j}",
                "deviation" if zeroed[j] else "positive",
                lambda guess, j=j: guess.deviations[j],  # type: ignore[misc]
                prior=Prior(0.05, 2.0) if j else Prior(0.5, 2.0),
                unit=np.sqrt(factors.step_lengths[j] / factors.origin_length) if j else 1.0,
            )
        if law == "geometric" and given[0] and on_law.any():
            on_law[0] = True
        varies = (free | given | on_law) & factors.estimable & ~zeroed
        _note_zeros(line, ~varies & factors.estimable & ~given)
        curve = _declare_log_linear(line, on_law, law) if on_law.any() else None
        return Deviations(varies, on_law, curve, separate)


PAPER_LAWS = {name: PaperLaw(name) for name in ("free", "loglinear", "geometric")}


def _declare_log_linear(line: LineBuilder, on_law: Mask, law: str) -> ParameterFunction:
    """ln σ_j = a + b j, from least squares on the ln σ̂_j."""
    factors = line.factors
    fitted = on_law & (factors.deviations > 0)
    x = factors.positions[fitted]

    def slope_guess(guess: StartValues) -> float:
        if (given := line.fixed("log_sigma_slope")) is not None:
            return given
        if x.size < 2:
            return 0.0
        # A held slope is the same in every model, so that they stay nested.
        logs = np.log((factors.deviations if held else guess.deviations)[fitted])
        centred = x - weights @ x / weights.sum()
        return float((weights * centred) @ logs / ((weights * centred) @ centred))

    def intercept_guess(guess: StartValues) -> float:
        logs = np.log(guess.deviations[fitted])
        return float(weights @ (logs - slope_guess(guess) * x) / weights.sum())

    held = line.fixed("log_sigma_slope") is None and _slope_must_be_held(line, on_law, x)
    positions = factors.positions[on_law]
    # The paper's estimate is unweighted. A search starts better from the columns with many ratios.
    searched = line.builder.method != "moments" and not held
    weights = (factors.counts[fitted] - 1.0) ** (2 * searched)
    period = factors.triangle.timeline.development_length / 12
    decay = {"prior": Prior(-0.3, 0.3), "unit": period}
    if law == "geometric":
        level = line.declare(
            "sigma_0",
            "positive",
            lambda guess: np.exp(intercept_guess(guess)),
            prior=Prior(0.3, 2.0),
        )
        slope = line.declare("log_sigma_slope", "real", slope_guess, held, **decay)
        return lambda values: level(values) * np.exp(slope(values) * positions)
    intercept = line.declare("log_sigma_intercept", "real", intercept_guess, prior=Prior(-2.0, 2.0))
    slope = line.declare("log_sigma_slope", "real", slope_guess, held, **decay)
    return lambda values: np.exp(intercept(values) + slope(values) * positions)


def _slope_must_be_held(line: LineBuilder, on_law: Mask, informative: Floats) -> bool:
    """ML fits a lone ratio exactly, and can gain without limit by tilting σ to 0 there."""
    positions, counts = line.factors.positions[on_law], line.factors.counts[on_law]
    if informative.size < 2:
        if positions.size > 1:
            line.note(
                assumption(
                    "Too few ages vary to show a slope in ln σ_j, so it is held at 0.",
                    code="sigma_slope_held",
                )
            )
        return True
    centre = np.average(positions, weights=counts)
    if line.builder.method == "ml" and not informative[0] < centre < informative[-1]:
        line.note(
            warning(
                phrase(
                    "The likelihood is unbounded in the slope of ln σ_j, because of ages with a "
                    'single ratio. The slope is held at its moment estimate; `method="reml"` can '
                    "fit it."
                ),
                code="sigma_slope_unbounded",
            )
        )
        return True
    return False


def _note_zeros(line: LineBuilder, zero: Mask) -> None:
    factors = line.factors
    for chosen, cause in [
        (zero & factors.flat, "the ratios there do not vary"),
        (zero & ~factors.flat, "there are too few ratios there to show a spread"),
    ]:
        if chosen[1:].any():
            chosen[0] = False
            line.note(
                warning(
                    f"σ is 0 from age {factors.name_columns(chosen)}, because {cause}. That "
                    "development is forecast as certain, and is left out of the likelihood.",
                    code="sigma_is_zero",
                )
            )
