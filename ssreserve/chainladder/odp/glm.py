"""The log-link GLM, by Fisher scoring: any Tweedie power, and a Hoerl curve for the pattern."""

from collections.abc import Iterator

import numpy as np

from ssreserve.arrays import Floats
from ssreserve.chainladder.odp.effects import Effects, pearson_dispersion
from ssreserve.chainladder.odp.increments import Increments, name_ages, name_cells
from ssreserve.chainladder.odp.marginal_sums import dispersion_of, marginal_solution
from ssreserve.errors import ReservingError, cannot_fit, too_large, too_little_data
from ssreserve.notes import Note, assumption, warn_of, warning
from ssreserve.triangle.timeline import Timeline
from ssreserve.wording import phrase

_MOST_FULL_STEPS = 60
_MOST_SHORT_STEPS = 600
_TOLERANCE = 1e-10
_WORST_CONDITION = 1e8  # of the standardised information matrix, per parameter
_FARTHEST = 50.0  # in the logarithm of a mean, from where it started
_VANISHED = 1e-6  # a mean this small against its own increment
_LARGEST_DESIGN = 16_000_000  # cells × parameters


def free_effects(increments: Increments, power: float) -> Effects:
    """A free share for each age at which anything moves."""
    columns = increments.columns
    moves = (increments.amounts != 0).any(axis=0)
    if (bad := moves & (increments.column_sums <= 0)).any():
        raise cannot_fit(
            f"The increments at age {name_ages(increments.triangle, bad)} do not add up to a "
            f"positive amount, which the GLM with power {power:g} needs.",
            phrase("Use `power=1`, which allows it, or exclude the negative increments."),
            code="increments_not_positive",
        )
    levels, pattern = marginal_solution(increments, increments.used.astype(float))
    basis = np.eye(len(columns))[:, columns][:, 1:]
    first, *later = pattern[columns]
    start = np.log(np.append(levels[increments.rows] * first, np.divide(later, first)))
    levels, pattern, covariance, _ = _fit(increments, basis, columns.astype(float), power, start)
    dispersion = dispersion_of(increments, np.outer(levels, pattern), power)
    return _effects(levels, pattern, covariance, dispersion, power)


def hoerl_effects(
    increments: Increments, power: float
) -> tuple[Effects, dict[str, tuple[float, float]]]:
    """Shares in proportion to t^b·e^(ct) in development period t, and b and c with errors."""
    time, width = _hoerl_times(increments.triangle.timeline)
    basis = np.column_stack([np.log(time), time])
    rows = increments.rows
    start = np.append(np.log(increments.row_sums[rows] / (increments.used @ width)[rows]), [0, 0])
    if power != 1:
        start = _fit(increments, basis, width, 1.0, start)[3]
    levels, pattern, covariance, estimates = _fit(increments, basis, width, power, start)
    means = np.outer(levels, pattern)
    dispersion = pearson_dispersion(increments.amounts, means, increments.used, power, len(start))
    unmap = np.linalg.pinv(basis)
    variances = np.diag(unmap @ covariance[len(rows) :, len(rows) :] @ unmap.T)
    pairs = zip(estimates[-2:].tolist(), np.sqrt(dispersion * variances).tolist(), strict=True)
    curve = dict(zip(("hoerl_b", "hoerl_c"), pairs, strict=True))
    return _effects(levels, pattern, covariance, dispersion, power), curve


def hoerl_notes(increments: Increments, effects: Effects) -> Iterator[Note]:
    """Say where the curve stands in for data, and refuse to follow a rising one past them."""
    triangle = increments.triangle
    empty = increments.used.sum(axis=0) == 0
    rates = effects.pattern / _hoerl_times(triangle.timeline)[1]
    yield assumption("The pattern is a Hoerl curve, not the chain ladder's.", code="hoerl_curve")
    if rates[-1] > rates[-2] and empty[-1]:
        raise cannot_fit(
            f"The Hoerl curve is rising at age {triangle.ages[-1]}, beyond the usable increments.",
            "Leave the curve out.",
            code="hoerl_rising",
        )
    if rates[-1] > rates[-2]:
        yield warning(
            "The Hoerl curve is rising at the last age, so it does not run off.",
            code="hoerl_rising",
        )
    text = "Age {} has no usable increment, and rests on the curve alone."
    yield from warn_of(name_ages(triangle, empty), text, "age_on_curve_alone")


def _hoerl_times(timeline: Timeline) -> tuple[Floats, Floats]:
    """t = 1, 2, ... on an even grid. A longer or shorter step is centred, and has its width."""
    ends = np.array(timeline.age_months) / timeline.development_length
    width = np.diff(ends, prepend=0.0)
    return ends - (width - 1) / 2, width


def _effects(
    levels: Floats, pattern: Floats, covariance: Floats, dispersion: float, power: float
) -> Effects:
    total, dispersions = pattern.sum(), np.full(len(pattern), dispersion)
    return Effects(levels * total, pattern / total, dispersion * covariance, dispersions, power)


def _fit(
    increments: Increments, basis: Floats, width: Floats, power: float, start: Floats
) -> tuple[Floats, Floats, Floats, Floats]:
    """Fit ln mean = a_i + ln width_j + basis_j·b. Gives levels, shares, their relative
    covariance at φ = 1, and (a, b)."""
    origins, count = len(increments.rows), int(increments.rows.sum())
    mapping = np.zeros((origins + len(width), len(start)))
    mapping[np.flatnonzero(increments.rows), np.arange(count)] = 1.0
    mapping[origins:, count:] = basis
    rows, columns = np.nonzero(increments.used & (width > 0))
    if len(rows) * len(start) > _LARGEST_DESIGN:
        raise too_large(
            f"The GLM would have {len(rows):,} increments and {len(start)} parameters.",
            "Use a coarser grain, or the plain ODP, which has no such limit.",
            code="glm_too_large",
        )
    design = mapping[rows] + mapping[origins + columns]
    if np.linalg.matrix_rank(design.T @ design, hermitian=True) < len(start):
        raise too_little_data(
            "The usable increments cover too few ages to give the Hoerl curve its shape.",
            "Give at least three ages, or leave the curve out.",
            code="too_few_ages",
        )
    # In units of the mean increment, so that convergence does not depend on the currency.
    unit = np.abs(increments.amounts[rows, columns]).mean()
    shift = np.log(unit) * (np.arange(len(start)) < count)
    amounts, offset = increments.amounts[rows, columns] / unit, np.log(width[columns])
    found = _fit_log_link(amounts, design, offset, power, start - shift)
    if found is None:
        raise _no_convergence(increments, power)
    estimates, covariance = found[0] + shift, found[1] * unit ** (power - 2)
    effects = np.exp(mapping @ estimates)
    levels, pattern = effects[:origins] * increments.rows, effects[origins:] * width
    return levels, pattern, mapping @ covariance @ mapping.T, estimates


def _no_convergence(increments: Increments, power: float) -> ReservingError:
    problem = (
        f"The GLM with power {power:g} does not converge: some of its means sink towards zero."
    )
    if (suspect := increments.used & (increments.amounts <= 0)).any():
        cells = name_cells(increments.triangle, suspect)
        problem += f" The likely cause is that the increment into {cells} is not positive."
    return cannot_fit(
        problem,
        "Use the plain ODP, or exclude those increments.",
        code="glm_diverges",
    )


def _fit_log_link(
    amounts: Floats, design: Floats, offset: Floats, power: float, start: Floats
) -> tuple[Floats, Floats] | None:
    """Estimates and their covariance at φ = 1, or None if the fit runs away.

    `design` is cells × parameters, and `amounts` and `offset` have one value for each cell.
    """
    with np.errstate(all="ignore"):  # a failure is judged here, and refused in plain words
        estimates = _fisher_scoring(amounts, design, offset, power, start, damped=False)
        if estimates is None:  # full steps can circle a solution when the data are erratic
            estimates = _fisher_scoring(amounts, design, offset, power, start, damped=True)
        if estimates is None:
            return None
        means = np.exp(design @ estimates + offset)
        information = design.T * means ** (2 - power) @ design
        size = np.sqrt(np.diag(information))
        scale = np.outer(size, size)
        standard = information / scale
    if not np.isfinite(standard).all() or (means < _VANISHED * np.abs(amounts)).any():
        return None
    if np.linalg.cond(standard) > _WORST_CONDITION * len(start):
        return None
    return estimates, np.linalg.inv(standard) / scale


def _fisher_scoring(
    amounts: Floats, design: Floats, offset: Floats, power: float, start: Floats, damped: bool
) -> Floats | None:
    """Step by (X′WX)⁻¹ X′W (y/m − 1), with W = diag m^(2−p), until the steps vanish."""
    estimates = start
    for _ in range(_MOST_SHORT_STEPS if damped else _MOST_FULL_STEPS):
        means = np.exp(design @ estimates + offset)
        weighted = design.T * means ** (2 - power)
        try:
            step = np.linalg.inv(weighted @ design) @ (weighted @ (amounts / means - 1))
        except np.linalg.LinAlgError:
            break
        length = np.abs(step).max()
        if length < _TOLERANCE:
            return estimates if damped else estimates + step
        estimates = estimates + (step / (3 * max(length, 1.0)) if damped else step)
        if not np.abs(design @ (estimates - start)).max() < _FARTHEST:
            break
    return None
