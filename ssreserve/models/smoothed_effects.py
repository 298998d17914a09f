"""Each component's effect given all the data, with its band."""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np
import pandas as pd

from ssreserve.arrays import Floats, Ints
from ssreserve.models.building.builder import LineBuilder
from ssreserve.models.fitted import FittedModel
from ssreserve.models.forecasting.future_cells import ExtendedSystem

_BAND = NormalDist().inv_cdf(0.95)
_INDEX = ["effect", "origin", "age", "period"]
_ANY = "all"


@dataclass(frozen=True)
class _Effect:
    """The distinct values that one effect takes in the past.

    The μ_j absorb the level of an effect that reaches every cell of its ages, and that level's
    error would swamp the bands. Such an effect is `centred` on its own average.
    """

    labels: list[tuple[str, ...]]
    nodes: Ints
    times: Ints
    centred: bool


def effect_tables(fitted: FittedModel) -> list[pd.DataFrame]:
    """For each line, a row for each value of each effect, in units of σ_j."""
    lines = fitted.assembly.lines
    found = [[_effect(line.builder, name) for name in line.builder.effects] for line in lines]
    found = [[effect for effect in effects if effect.labels] for effects in found]
    smoothed = iter(_smoothed(fitted, [effect for effects in found for effect in effects]))
    tables = []
    for effects in found:
        rows = [
            (*label, mean, se, effect.centred)
            for effect in effects
            for label, mean, se in zip(effect.labels, *next(smoothed), strict=True)
        ]
        tables.append(effect_table(rows))
    return tables


def effect_table(rows: Sequence[tuple[object, ...]]) -> pd.DataFrame:
    table = pd.DataFrame(list(rows), columns=[*_INDEX, "estimate", "se", "centred"])
    table = table.astype({"estimate": float, "se": float, "centred": bool}).set_index(_INDEX)
    table.insert(2, "lower", table["estimate"] - _BAND * table["se"])
    table.insert(3, "upper", table["estimate"] + _BAND * table["se"])
    return table


def _effect(line: LineBuilder, name: str) -> _Effect:
    """Each value is labelled by what all of its cells have in common."""
    triangle, past = line.triangle, ~line.triangle.future & line.varies
    reached = (line.effects[name] >= 0) & past
    rows, columns = np.nonzero(reached)
    nodes, which = np.unique(line.effects[name][reached], return_inverse=True)
    places = np.array([rows, columns, line.times[reached]])
    first = np.full((3, nodes.size), places.max(initial=0))
    last = np.zeros_like(first)
    for low, high, place in zip(first, last, places, strict=True):
        np.minimum.at(low, which, place)
        np.maximum.at(high, which, place)
    # A calendar effect is not an origin's, even on a diagonal with a single cell.
    by_origin, by_age, by_period = (first == last).all(axis=1)
    labels: list[tuple[str, ...]] = [
        (
            name,
            triangle.origins[i] if by_origin else _ANY,
            triangle.ages[j] if by_age else _ANY,
            line.diagonal_label(t) if by_period or not (by_origin or by_age) else _ANY,
        )
        for i, j, t in first.T.tolist()
    ]
    everywhere = bool((reached == past)[:, reached.any(axis=0)].all())
    return _Effect(labels, nodes, first[2], everywhere and not by_age and nodes.size > 1)


def _smoothed(fitted: FittedModel, effects: Sequence[_Effect]) -> list[tuple[Floats, Floats]]:
    """Means and errors. A centred effect is reported in one step, for its whole covariance."""
    if not effects:
        return []
    last = fitted.assembly.past - 1
    times = np.concatenate([np.maximum(one.times, last * one.centred) for one in effects])
    owners = np.repeat(np.arange(len(effects)), [one.nodes.size for one in effects])
    extended = ExtendedSystem(
        fitted.assembly, np.concatenate([one.nodes for one in effects]), times
    )
    mean, variance = np.zeros((2, times.size))
    steps = extended.filter(fitted.values).smooth().observations
    for order, step in zip(extended.order, steps, strict=True):
        whole = step.covariance
        for k in np.unique(owners[order[order >= 0]]):
            chosen = (order >= 0) & (owners[np.maximum(order, 0)] == k)
            values, covariance = step.mean[chosen], whole[np.ix_(chosen, chosen)]
            spread = np.diag(covariance)
            if effects[k].centred:
                values = values - values.mean()
                spread = spread - 2 * covariance.mean(axis=1) + covariance.mean()
            mean[order[chosen]], variance[order[chosen]] = values, spread
    errors = np.sqrt(np.maximum(variance, 0.0))
    return [(mean[owners == k], errors[owners == k]) for k in range(len(effects))]
