"""Fisher scoring for a log-link quasi-likelihood, by statsmodels, with a verdict on the end."""

import warnings

import numpy as np

from ssreserve.arrays import Floats

_MOST_ITERATIONS = 60
_MOST_SHORT_STEPS = 600
_TOLERANCE = 1e-10
_WORST_CONDITION = 1e8  # of the standardised information matrix, per parameter
_FARTHEST = 50.0  # in the logarithm of a mean, from where it started
_VANISHED = 1e-6  # a mean this small against its own increment


def fit_log_link(
    amounts: Floats, design: Floats, offset: Floats, power: float, start: Floats
) -> tuple[Floats, Floats] | None:
    """Estimates and their covariance at φ = 1, or None if the fit runs away."""
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # a failure is judged here, and refused in plain words
        try:
            estimates = _full_steps(amounts, design, offset, power, start)
            if estimates is None:
                estimates = _short_steps(amounts, design, offset, power, start)
        except np.linalg.LinAlgError:
            return None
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


def _full_steps(
    amounts: Floats, design: Floats, offset: Floats, power: float, start: Floats
) -> Floats | None:
    from statsmodels.genmod import families
    from statsmodels.genmod.generalized_linear_model import GLM

    # Only the variance function matters to the estimates. The Gaussian family lends it a
    # deviance that stays finite at negative increments, as the Tweedie deviance does not.
    family = families.Gaussian(families.links.Log())
    family.variance = families.varfuncs.Power(power)
    try:
        result = GLM(amounts, design, family, offset=offset, hasconst=True).fit(
            start, _MOST_ITERATIONS, tol=_TOLERANCE, scale=1.0, tol_criterion="params"
        )
    except ValueError:
        return None
    if not result.converged:
        return None
    # A fit can also come to rest where a mean has vanished, and the score has not.
    step = _step(amounts, design, offset, power, result.params)
    return result.params if np.abs(step).max() < 1e3 * _TOLERANCE else None


def _short_steps(
    amounts: Floats, design: Floats, offset: Floats, power: float, start: Floats
) -> Floats | None:
    """statsmodels never shortens a step, and can circle a solution when the data are erratic."""
    estimates = start
    for _ in range(_MOST_SHORT_STEPS):
        step = _step(amounts, design, offset, power, estimates)
        length = np.abs(step).max()
        if length < _TOLERANCE:
            return estimates
        estimates = estimates + step / (3 * max(length, 1.0))
        if not np.abs(design @ (estimates - start)).max() < _FARTHEST:
            break
    return None


def _step(
    amounts: Floats, design: Floats, offset: Floats, power: float, estimates: Floats
) -> Floats:
    means = np.exp(design @ estimates + offset)
    weighted = design.T * means ** (2 - power)
    return np.linalg.inv(weighted @ design) @ (weighted @ (amounts / means - 1))
