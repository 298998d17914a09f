"""Model error: a bound on each origin's log variance, and a chance of wider errors.

Under one member of the posterior sample, let an origin's log growth X have the mean m and the
variance v at the ultimate. With a bound b, a widening w, its chance p and `widened_cap` c, take

    X' = m + √u·(X − m)                with probability 1 − p,  u = min(1, b/v)
    X' = m + √s·(X − m) + (u − s)·v/2  with probability p,      s = min(w², cb/v)

Both have E[e^X'] = e^(m + u·v/2), so widening moves no mean. The same u and s apply at each
earlier age, with that age's m and v. The bound is there because, averaged over a posterior,
e^(v/2) has no finite mean: some rare draw of σ would rule it.

`HeavyTails` then multiplies s by S², within the same limit, and each expected rise by W.
"""

import math
from dataclasses import replace

import numpy as np

from ssreserve.arrays import Floats, Mask
from ssreserve.models.components.model_error import ModelError
from ssreserve.models.forecasting.heavy_tails import enough_members, heavy_tails
from ssreserve.models.forecasting.predictive import Predictive
from ssreserve.models.posterior import Rescaling
from ssreserve.notes import Note, warn_of
from ssreserve.triangle.core import Triangle, name_origins

_PLAIN_BAYES = ModelError(chance=0.0, widening=1.0, largest_variance=2.0)
_BOUND_MATTERS = 0.1  # the weight of the members that it holds back


def with_model_error(plain: Predictive, correlation: Floats) -> Predictive:
    """The mixture above: every member bounded, and a quarter as many more that are widened.

    `correlation`, shaped (lines, lines), is that of the lines' noise.
    """
    heavy = bool(plain.assembly.builder.heavy_tails)
    plain = enough_members(plain) if heavy else plain
    members, future, lines = plain.members, plain.future, plain.assembly.lines
    default = _PLAIN_BAYES if members.integrated else None
    rules = [
        next((c for c in p.model.components if isinstance(c, ModelError)), default) for p in lines
    ]
    if not (heavy or any(rules)):
        return plain
    bound, cap, widening, chance = np.array(
        [
            (r.largest_variance, r.widened_cap, r.widening, r.chance)
            if r
            else (np.inf, 1.0, 1.0, 0.0)
            for r in rules
        ]
    ).T
    widening = np.where(chance > 0, widening, 1.0)
    (means, variances), covariance = plain.log_moments(future.unadjusted(np.sign(future.base)))
    last = (future.modelled * np.arange(future.shape[1])).max(axis=1)
    variance = np.maximum(variances[:, np.arange(last.size), last], 1e-300)
    bound, cap, widening = bound[future.line], cap[future.line], widening[future.line]
    share = float(chance.max())

    count = members.weights.size
    wide_count = math.ceil(count / 4) if share > 0 else 0
    wide = members.representatives(wide_count, variance @ future.base**2)
    chosen = np.append(np.arange(count), wide)
    usual = np.minimum(1.0, bound / variance)[chosen]  # u
    wider = np.minimum(widening**2, np.where(widening > 1, cap, 1) * bound / variance[wide])  # s
    squared = np.concatenate([usual[:count], wider])
    weights = np.append(
        members.weights * (1 - share), np.full(wide.size, share / max(wide.size, 1))
    )
    values = {name: value[chosen] for name, value in members.values.items()}
    mixture = replace(members, values=values, weights=weights)
    means, variances, rises, ranks = means[chosen], variances[chosen], np.zeros(1), None
    logs, scores = means + usual[..., None] * variances / 2, None
    if heavy:
        between = covariance[chosen] * np.sqrt(usual[:, :, None] * usual[:, None, :])
        mixed = replace(plain, members=mixture)
        wider, rises, ranks, scores = heavy_tails(mixed, logs, between, correlation)
        squared = np.minimum(squared * wider**2, cap * bound / variance[chosen])
    stretch = np.sqrt(squared)
    # The log sum to each cell keeps its centre, less what keeps its amount's mean.
    sums = (1 - stretch[..., None]) * means + (usual - squared)[..., None] * variances / 2
    shift = np.where(future.modelled, np.diff(sums + rises, prepend=0.0), 0.0)
    mixture = replace(mixture, rescaling=Rescaling(stretch, shift))
    bounded = members.average(1.0 * (variance > bound)) > _BOUND_MATTERS
    # Each widened member's point is listed again, so that the members stay in the points' order.
    return replace(
        plain,
        members=mixture,
        sums=plain.sums.followed_by(plain.points[wide]),
        points=np.append(plain.points, len(plain.start.mean) + np.arange(wide.size)),
        bounded=bounded,
        ranks=ranks,
        scores=scores,
        expected_logs=logs + rises,
    )


def bound_notes(triangle: Triangle, bounded: Mask) -> list[Note]:
    text = "Origin {} is so uncertain that its variance is capped: its figures are rough."
    return warn_of(name_origins(triangle, bounded), text, "variance_bounded")
