"""The laws for σ_j: free, log-linear from j = 2, geometric throughout, or shrunk."""

from dataclasses import dataclass

import numpy as np

from ssreserve.arrays import Floats, Mask
from ssreserve.errors import ReservingError
from ssreserve.models.building.builder import LineBuilder, ParameterFunction, Prior
from ssreserve.models.building.log_factors import LogFactors
from ssreserve.models.building.start_values import StartValues
from ssreserve.notes import assumption, warning
from ssreserve.statespace.parameters import Values
from ssreserve.wording import phrase

_NOISE_FLOOR = 0.001  # a year: it keeps the likelihood of a flat column finite
_FLOOR = 1e-5  # of σ itself, so that no prior on a late μ_j is singular
_PIVOT_YEARS = 3.0  # the age at which the level is stated
_PRIOR_FREEDOM = 3.0  # degrees of freedom, at which a column's own spread is half believed
_LEAST_SPREAD = 0.03  # of a column's rate of movement
VARIANCE_LAWS = ("free", "loglinear", "geometric", "shrunk")


@dataclass(frozen=True)
class Deviations:
    """σ_j as a function of the hyperparameters, shaped (..., ages). It is 0 outside `varies`."""

    varies: Mask
    on_law: Mask
    law: ParameterFunction | None  # σ_j in the columns `on_law`
    separate: dict[int, ParameterFunction]  # and in each of the others
    floors: Floats | None = None  # of the noise alone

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


def declare_deviations(line: LineBuilder, law: str) -> Deviations:
    """Declare a law's hyperparameters. Any σ_j that the user fixes is taken off the law.

    A column that is seen not to vary has σ_j = 0 under every law. Its likelihood would be
    infinite, and would drag a line through the other columns with it.
    """
    factors = line.factors
    columns = np.arange(factors.counts.size)
    given = np.array([line.fixed(f"sigma_{j}") is not None for j in columns])
    zeroed = np.array([line.fixed(f"sigma_{j}") == 0 for j in columns])
    informative = factors.deviations > 0
    if (zeroed & informative).any():
        raise ReservingError(
            "bad_option",
            f"sigma_{np.argmax(zeroed & informative)} is fixed at 0, but those ratios vary.",
            "Fix it above 0.",
            code="sigma_fixed_at_zero",
        )
    if law == "shrunk":
        return _shrunk_deviations(line, given, zeroed)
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


def _shrunk_deviations(line: LineBuilder, given: Mask, zeroed: Mask) -> Deviations:
    """σ_0 is column 0's sample deviation: it matters only to effects that reach column 0."""
    factors = line.factors
    on_law = factors.estimable & ~given & (np.arange(given.size) > 0)
    if (flat := on_law & factors.flat).any():
        line.note(
            assumption(
                f"The ratios from age {factors.name_columns(flat)} do not vary. The model still "
                "allows for some movement there, so origins that look settled keep an error.",
                code="ratios_do_not_vary",
            )
        )
    separate: dict[int, ParameterFunction] = {0: lambda _: factors.deviations[:1]}
    for j in np.flatnonzero(given).tolist():
        separate[j] = line.declare_from_prior(f"sigma_{j}", "positive", Prior(1.0, 0.0))
    varies = (on_law | given) & factors.estimable & ~zeroed
    varies[0] |= factors.deviations[0] > 0
    curve = _declare_shrunk(line, on_law) if on_law.any() else None
    # Only the noise has floors. In a walk they would add up over a long triangle's flat columns.
    floors = _NOISE_FLOOR * np.sqrt(factors.step_lengths / factors.origin_length)
    return Deviations(varies, on_law, curve, separate, floors * on_law)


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


def _declare_shrunk(line: LineBuilder, columns: Mask) -> ParameterFunction:
    """ln σ_j = level − decay·(d_j − 3) + ℓ/2 + power·(ln q_j − ℓ), a year.

    d_j is the column's time in years, q_j its rate of movement, and ℓ the mean ln q_j.
    """
    factors = line.factors
    level = line.declare_from_prior("log_sigma_level", "real", Prior(np.log(0.1), 1.0))
    decay = line.declare_from_prior("log_sigma_decay", "real", Prior(0.2, 0.1))
    power = line.declare_from_prior("log_sigma_power", "real", Prior(0.5, 0.25))
    logs = np.log(_movement(factors))[columns]
    # The power pivots about the mean, so that it does not also move the level.
    centre, ages = logs.mean(), factors.years[columns] - _PIVOT_YEARS
    per_step = factors.step_lengths[columns] / factors.origin_length

    def curve(values: Values) -> Floats:
        return level(values) + centre / 2 - decay(values) * ages + power(values) * (logs - centre)

    log_sigma = _with_own_spread(line, columns, curve)

    def sigma(values: Values) -> Floats:
        return np.sqrt((np.exp(2 * np.clip(log_sigma(values), -30, 3)) + _FLOOR**2) * per_step)

    return sigma


def _with_own_spread(
    line: LineBuilder, columns: Mask, curve: ParameterFunction
) -> ParameterFunction:
    """ln σ_j gains own·Z_j·(r_j − r̄), if `log_sigma_own` has a prior or a value.

    r_j is the log of the column's own deviation, less the curve. Z_j = n_j / (n_j + 3) is its
    credibility on n_j degrees of freedom, and r̄ the mean of the r_j with the weights Z_j.
    """
    if not line.builder.mentions(f"{line.prefix}log_sigma_own"):
        return curve
    own = line.declare_from_prior("log_sigma_own", "real", Prior(0.0, 0.0))
    factors, pool = line.factors, line.factors.nearness
    per_year = factors.origin_length / factors.step_lengths
    scaled = (factors.delta - factors.means) ** 2 * factors.volumes.relative[:, None] * per_year
    freedom = pool @ np.maximum(factors.counts[1:] - 1, 0)
    variances = pool @ np.nansum(scaled, axis=0)[1:] / np.maximum(freedom, 0.1)
    # A column that has never moved must not count as certain.
    logs = np.log(variances + _LEAST_SPREAD**2 * _movement(factors)[1:] ** 2)[columns[1:]] / 2
    credibility = (freedom / (freedom + _PRIOR_FREEDOM))[columns[1:]]
    weights = credibility / (credibility.sum() or 1.0)

    def log_sigma(values: Values) -> Floats:
        fitted = curve(values)
        gaps = logs - fitted
        return fitted + own(values) * credibility * (gaps - (gaps @ weights)[..., None])

    return log_sigma


def _movement(factors: LogFactors) -> Floats:
    """The root mean square of δ a year, pooled over nearby columns."""
    pool = factors.nearness
    squares = np.nansum((factors.delta / factors.step_lengths) ** 2, axis=0)[1:]
    counts = pool @ factors.counts[1:]
    rates = np.sqrt(pool @ squares / np.where(counts > 0, counts, 1))
    rates = np.where(counts > 0, rates, rates.max())
    return np.append(1.0, rates + 0.02 * rates.max() + 1e-4)
