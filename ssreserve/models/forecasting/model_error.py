"""Bounding each origin's log variance, and adding members that are wider but have the same mean.

Averaged over a posterior, e^(ν²/2) has no finite mean: some rare draw of σ would rule it.
"""

from dataclasses import replace

import numpy as np

from ssreserve.arrays import Mask
from ssreserve.models.components.shrinkage import ModelError
from ssreserve.models.forecasting.predictive import Predictive
from ssreserve.models.posterior import PosteriorSample, Tempering
from ssreserve.notes import Note, warning
from ssreserve.triangle.core import Triangle, name_origins

_PLAIN_BAYES = ModelError(chance=0.0, widening=1.0, largest_variance=2.0)
_BOUND_MATTERS = 0.1  # the weight of the members that it holds back


def with_model_error(plain: Predictive) -> tuple[Predictive, list[list[Note]]]:
    """The prospect to forecast from, and each line's notes about it."""
    members, horizon, parts = plain.members, plain.horizon, plain.assembly.lines
    default = _PLAIN_BAYES if members.integrated else None
    rules = [
        next((c for c in p.model.components if isinstance(c, ModelError)), default) for p in parts
    ]
    if not any(rules):
        return plain, [[] for _ in parts]
    bound, widening, chance = np.array(
        [(r.largest_variance, r.widening, r.chance) if r else (np.inf, 1.0, 0.0) for r in rules]
    ).T
    widening = np.where(chance > 0, widening, 1.0)
    means, variances = plain.log_moments(horizon.unadjusted(np.sign(horizon.base)))
    last = (horizon.modelled * np.arange(horizon.shape[1])).max(axis=1)
    variance = np.maximum(variances[:, np.arange(last.size), last], 1e-300)
    bound, widening, share = bound[horizon.line], widening[horizon.line], float(chance.max())

    count = members.weights.size
    wide = members.representatives(-(-count // 4) * (share > 0), variance @ horizon.base**2)
    chosen = np.append(np.arange(count), wide)
    usual = np.minimum(1.0, bound / variance)[chosen]
    wider = np.minimum(widening**2, np.where(widening > 1, 2, 1) * bound / variance[wide])
    squared = np.concatenate([usual[:count], wider])
    stretch = np.sqrt(squared)
    # The log sum to each cell keeps its centre, less what keeps its amount's mean.
    sums = (1 - stretch[..., None]) * means[chosen]
    sums += (usual - squared)[..., None] * variances[chosen] / 2
    shift = np.where(horizon.modelled, np.diff(sums, prepend=0.0), 0.0)
    weights = np.append(
        members.weights * (1 - share), np.full(wide.size, share / max(wide.size, 1))
    )
    values = {name: value[chosen] for name, value in members.values.items()}
    result: PosteriorSample = replace(
        members, values=values, weights=weights, tempering=Tempering(stretch, shift)
    )

    held = members.average(1.0 * (variance > bound)) > _BOUND_MATTERS
    notes = [
        _held_notes(p.triangle, held[rows]) for p, rows in zip(parts, horizon.rows, strict=True)
    ]
    return plain.repeating(chosen, result), notes


def _held_notes(triangle: Triangle, held: Mask) -> list[Note]:
    if not held.any():
        return []
    names = name_origins(triangle, held)
    return [
        warning(
            f"Origin {names} is so uncertain that its log variance is held to a bound. Its mean "
            "and range are rough."
        )
    ]
