"""Bornhuetter–Ferguson (§5.3): the reserve is a prior ultimate times 1 − e^(−g)."""

from dataclasses import replace

import numpy as np

from ssreserve.analysis.stressing.columns import chosen_lines
from ssreserve.analysis.stressing.scenario import Scenario
from ssreserve.arrays import Floats
from ssreserve.errors import ReservingError
from ssreserve.models.horizon import Adjustment
from ssreserve.models.solution import Solution
from ssreserve.notes import Note, assumption, listing
from ssreserve.triangle.exclusions import find_label

_LARGEST_RATIO = 10.0
PRIOR_NOTE: Note = assumption(
    "Bornhuetter–Ferguson: an origin with a prior ultimate U has the mean reserve U·(1 − e^(−g)). "
    "Its error is that of the development alone, as the prior is taken as certain."
)


def prior_ultimates(solution: Solution, scenario: Scenario) -> Floats:
    """For each row of the horizon; NaN where there is none."""
    horizon, lines = solution.prospect.horizon, chosen_lines(solution, scenario)
    priors = np.full(horizon.shape[0], np.nan)
    if scenario.prior_ultimates is not None and len(lines) > 1:
        raise ReservingError(
            "bad_option", "Prior ultimates belong to one line.", "Name it (--line)."
        )
    for k in lines:
        factors = solution.assembly.parts[k].line.factors
        triangle, own = factors.triangle, priors[horizon.rows[k]]
        origins = np.array(triangle.origins)
        ratios = np.full(own.size, np.nan)
        for key, ratio in scenario.entries("loss_ratio", lowest=0.0).items():
            ratios[slice(None) if key is None else find_label("origin", key, triangle.origins)] = (
                ratio
            )
        if (ratios > _LARGEST_RATIO).any():
            raise ReservingError(
                "bad_option",
                f"A loss ratio of {np.nanmax(ratios):g} is {100 * np.nanmax(ratios):g}%.",
                "Write 70% as 0.7. For a cost per unit of exposure, give prior ultimates.",
            )
        exposure = np.full(own.size, np.nan) if triangle.exposure is None else triangle.exposure
        if (lacking := ~np.isnan(ratios) & ~(exposure >= 0)).any():
            raise ReservingError(
                "too_little_data",
                f"Origin {listing(origins[lacking])} has no exposure to apply the loss ratio to.",
                "Give exposure (--exposure), or prior ultimates.",
            )
        own[:] = ratios * exposure
        for key, amount in scenario.entries("prior_ultimates", 0.0, blanket=False).items():
            own[find_label("origin", key, triangle.origins)] = amount
        # Unknown ages after the last known one are warned of; one before it leaves g unknown.
        unknown = ~factors.estimable & (
            np.arange(factors.counts.size) < np.flatnonzero(factors.estimable)[-1]
        )
        ahead = horizon.ahead[horizon.rows[k], : unknown.size]
        if (blocked := ~np.isnan(own) & (ahead & unknown).any(axis=1)).any():
            raise ReservingError(
                "too_little_data",
                f"Origin {listing(origins[blocked])} has an age ahead with no usable ratio.",
                "Give it no prior.",
            )
    return priors


def apply_priors(solution: Solution, priors: Floats, adjustment: Adjustment) -> Adjustment:
    """Centre each path on e^(its log mean), and grow it from U·e^(−g) in place of the latest."""
    prospect, chosen = solution.prospect, ~np.isnan(priors)
    unit = replace(adjustment, base=np.where(chosen, 1.0, 0.0))
    amounts, ahead = prospect.amounts(unit), prospect.horizon.ahead & chosen[:, None]
    logs = prospect.members.average(prospect.log_moments(unit)[0])
    expected = np.log1p(np.cumsum(prospect.members.average(amounts.increments), axis=1))
    excess = np.where(ahead, np.diff(np.where(ahead, expected - logs, 0.0), prepend=0.0), 0.0)
    growth = prospect.members.average(amounts.growth.mean)
    # With an offset, g is the growth of more than the amount: this leaves it the amount's share.
    lines = [part.line.factors for part in solution.assembly.parts]
    real = [own.real_shares[np.arange(own.base.size), own.triangle.latest_column] for own in lines]
    ultimate = np.maximum(np.exp(growth) - 1 + np.concatenate(real), np.finfo(float).eps)
    base = np.where(chosen, priors / ultimate, adjustment.base)
    return replace(adjustment, base=base, shift=adjustment.shift - excess)
