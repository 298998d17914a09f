"""Bornhuetter–Ferguson: the reserve is a prior ultimate times 1 − e^(−g).

The method exists to keep an origin's own amount out of its reserve. Where a model's g depends on
that amount, the chain ladder's pattern takes its place, and the model gives only the errors.
"""

from dataclasses import replace

import numpy as np

from ssreserve.analysis.stressing.by_age import chosen_lines, reserve_lines
from ssreserve.analysis.stressing.scenario import Scenario
from ssreserve.arrays import Floats, Mask
from ssreserve.errors import ReservingError
from ssreserve.expected_loss.priors import require_exposure_chosen
from ssreserve.expected_loss.units import require_like_claims, require_same_units
from ssreserve.models.building.log_factors import LogFactors
from ssreserve.models.components.development import DevelopmentEffect
from ssreserve.models.components.volume import LossRatioReversion
from ssreserve.models.fitted import FittedModel
from ssreserve.models.forecasting.future_cells import Adjustment
from ssreserve.models.specification import Model
from ssreserve.notes import Note, assumption
from ssreserve.reserves.expected_ultimates import times_exposure
from ssreserve.triangle.core import name_origins
from ssreserve.triangle.exclusions import find_label
from ssreserve.wording import phrase

PRIOR_NOTE: Note = assumption(
    "Bornhuetter–Ferguson: an origin with a prior ultimate U has the mean reserve U·(1 − e^(−g)). "
    "Its error is that of the development alone, as the prior is taken as certain.",
    code="stressed_prior",
)


def prior_ultimates(fitted: FittedModel, scenario: Scenario) -> Floats:
    """For each row of the future cells; NaN where there is none."""
    future, lines = fitted.predictive.future, chosen_lines(fitted, scenario)
    priors = np.full(future.shape[0], np.nan)
    if scenario.prior_ultimates is not None and len(reserve_lines(fitted, scenario)) > 1:
        raise ReservingError(
            "bad_option",
            "Prior ultimates belong to one line.",
            phrase("Name it (`line`)."),
            code="needs_one_line",
        )
    for k in lines:
        factors = fitted.assembly.lines[k].factors
        triangle, line_priors = factors.triangle, priors[future.rows[k]]
        ratios = np.full(line_priors.size, np.nan)
        for key, ratio in scenario.entries("loss_ratio").items():
            place = slice(None) if key is None else find_label("origin", key, triangle.origins)
            ratios[place] = ratio
        if scenario.loss_ratio is not None:
            require_exposure_chosen(triangle)
        typed = np.full(line_priors.size, np.nan)
        line_priors[:] = times_exposure(triangle, ratios)
        for key, amount in scenario.entries("prior_ultimates", blanket=False).items():
            typed[find_label("origin", key, triangle.origins)] = amount
        np.copyto(line_priors, typed, where=~np.isnan(typed))
        require_same_units(triangle, typed, triangle.latest, "prior_ultimates")
        require_like_claims(triangle, line_priors * factors.volumes.pattern[triangle.latest_column])
        # Unknown ages after the last known one are warned of; one before it leaves g unknown.
        last = np.flatnonzero(factors.estimable)[-1]
        unknown = ~factors.estimable & (np.arange(factors.counts.size) < last)
        ahead = future.ahead[future.rows[k], : unknown.size]
        if (blocked := ~np.isnan(line_priors) & (ahead & unknown).any(axis=1)).any():
            raise ReservingError(
                "too_little_data",
                f"Origin {name_origins(triangle, blocked)} has an age ahead with no usable ratio.",
                "Give it no prior.",
                code="no_usable_ratio",
            )
    return priors


def common_pattern(fitted: FittedModel, priors: Floats) -> tuple[Adjustment, list[Note]]:
    """The future as fitted, but that no origin with a prior develops by its own amount.

    With a share p_j developed and an offset of s ultimates, e^δ_j = (p_j + s) / (p_j−1 + s).
    """
    predictive, future = fitted.predictive, fitted.predictive.future
    before = fitted.adjustment(np.where(np.isnan(priors), future.base, 1.0))
    shift, process, estimation = (
        x.copy() for x in (before.shift, before.process, before.estimation)
    )
    notes = []
    for k, (rows, line) in enumerate(zip(future.rows, fitted.assembly.lines, strict=True)):
        factors, ages = line.factors, len(line.triangle.ages)
        chosen = ~np.isnan(priors[rows]) & _follows_own_amount(line.model, factors)
        if not chosen.any():
            continue
        offsets = _relative_offsets(factors)
        levels = np.maximum(factors.volumes.pattern + offsets[:, None], np.finfo(float).eps)
        means = np.diff(np.log(levels), axis=1) * factors.further_inflation
        cells = rows, slice(1, ages)
        moved = chosen[:, None] & future.modelled[cells]
        shift[cells] = np.where(moved, means - predictive.cell_means[cells], shift[cells])
        if fitted.tails[k] is not None:
            mean, alone, shared = fitted.tail_moments(k, 1 / (1 + offsets))[:, chosen]
            cell = rows.start + np.flatnonzero(chosen), ages
            shift[cell] = mean + (alone + shared) / 2 - predictive.cell_means[cell]
            process[cell], estimation[cell] = alone, shared
        if (named := chosen & future.ahead[rows].any(axis=1)).any():
            notes.append(
                assumption(
                    f"For origin {name_origins(factors.triangle, named)}, e^(−g) is the share "
                    "developed on the chain ladder's pattern, as this model's own depends on the "
                    "origin's claims.",
                    code="stressed_prior_pattern",
                )
            )
    return replace(before, shift=shift, process=process, estimation=estimation), notes


def _follows_own_amount(model: Model, factors: LogFactors) -> Mask:
    """Origins whose forecast δ's change if all their amounts are scaled."""
    follows = np.full(factors.base.size, factors.offsets.any())
    for component in model.components:
        if isinstance(component, DevelopmentEffect):
            follows |= factors.triangle.latest_column < component.order
        follows |= isinstance(component, LossRatioReversion)
        follows |= bool(getattr(component, "first_column", False))
    return follows


def _relative_offsets(factors: LogFactors) -> Floats:
    """Each κ_i over its origin's expected ultimate. An origin with no size takes the usual one."""
    if not factors.offsets.any():
        return factors.offsets
    sizes = factors.volumes.sizes
    relative = factors.offsets / np.where(sizes > 0, sizes, np.nan)
    return np.where(sizes > 0, relative, np.nanmedian(relative))


def _real_shares(factors: LogFactors) -> Floats:
    """The part of each origin's expected latest amount plus offset that is not offset."""
    if not factors.offsets.any():
        return np.ones(factors.base.size)
    developed = factors.volumes.pattern[factors.triangle.latest_column]
    return developed / (developed + _relative_offsets(factors))


def apply_priors(fitted: FittedModel, priors: Floats, adjustment: Adjustment) -> Adjustment:
    """Centre each path on e^(its log mean), and grow it from U·e^(−g) in place of the latest."""
    predictive, chosen = fitted.predictive, ~np.isnan(priors)
    unit = replace(adjustment, base=np.where(chosen, 1.0, 0.0))
    amounts, ahead = predictive.amounts(unit), predictive.future.ahead & chosen[:, None]
    logs = predictive.members.average(predictive.log_moments(unit)[0][0])
    expected = np.log1p(np.cumsum(predictive.members.average(amounts.increments), axis=1))
    excess = np.where(ahead, np.diff(np.where(ahead, expected - logs, 0.0), prepend=0.0), 0.0)
    growth = predictive.members.average(amounts.growth.mean)
    # With an offset, g is the growth of more than the amount: this leaves it the amount's share.
    real = [_real_shares(line.factors) for line in fitted.assembly.lines]
    ultimate = np.maximum(np.exp(growth) - 1 + np.concatenate(real), np.finfo(float).eps)
    base = np.where(chosen, priors / ultimate, adjustment.base)
    projected = (base > 0) | chosen
    return replace(adjustment, base=base, projected=projected, shift=adjustment.shift - excess)
