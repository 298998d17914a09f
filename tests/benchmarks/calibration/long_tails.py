"""The model's own tail, set against what long books paid after the age at which they are cut."""

from dataclasses import replace

import numpy as np

import ssreserve as ssr
from ssreserve.analysis.backtesting import outcomes

KEPT, LATER = 7, 5  # years of age that are fitted, and that a book must show after them


def _scores(case, model, draws):
    """The later growth is the chain ladder's on the whole book, to its own last age."""
    paid, count = case.sides["paid"], KEPT * 12 // case.months
    before, after = paid[:, count - 1 : -1], paid[:, count:]
    if after.shape[1] < LATER * 12 // case.months or np.isnan(paid[:count, 0]).any():
        return None
    both = ~np.isnan(before + after)
    before, after = (np.nansum(x * both, axis=0) for x in (before, after))
    later = np.prod(after[before > 0] / before[before > 0]) - 1
    forecast = ssr.fit(replace(case, seen=count).claims(), model).forecast()
    by_period = forecast.simulate(draws).by_period
    tails = by_period[:, -1] / (forecast.triangle.latest.sum() + by_period[:, :-1].sum(axis=1))
    return tails.mean(), later, float(outcomes.percentile(tails, later))


def figures(cases, model, draws):
    expected, later, percentiles = np.array(
        [*filter(None, (_scores(x, model, draws) for x in cases))]
    ).T
    material = later > 0.01
    return [
        f"{later.size} books cut to {KEPT} years",
        f"90% range held {outcomes.coverage(percentiles, 0.9):.0%}",
        f"above it {np.mean(percentiles > 0.95):.0%}",
        f"median tail ÷ outcome {np.median(expected[material] / later[material]):.2f}",
        f"on the {material.sum()} that grew by over 1%",
        f"largest tail of the others {expected[~material].max():.1%}",
    ]
