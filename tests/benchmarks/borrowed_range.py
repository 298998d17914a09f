"""How often the 90% range that a method borrows holds what was later paid.

python -m tests.benchmarks.borrowed_range [RANGE_MODEL]

On each decade's paid triangles of docs/calibration.md, to age 10. Bornhuetter–Ferguson's prior loss
ratio is the mean of the chain ladder's for the five oldest origins, as known at the valuation.
"""

import argparse
from contextlib import suppress

import pandas as pd

import ssreserve as ssr
from ssreserve.reserves.tail import NO_TAIL
from tests.benchmarks.calibration.cases import DECADES, schedule_p

DRAWS = 4000
OLDEST = 5


def percentiles(case, range_model):
    """The share of each forecast's draws at or below the outcome. A refusal leaves it out."""
    try:
        triangle = case.triangle("paid")
        own = ssr.fit(triangle, range_model, tail=NO_TAIL).forecast()
    except ssr.ReservingError:
        return {}
    forecasts = {range_model: own}
    # The chain ladder borrows a range only as a selection. The others are spared a further fit.
    with suppress(ssr.ReservingError):
        options = {"select": "default=chainladder", "range_model": range_model, "tail": NO_TAIL}
        forecasts["chainladder"] = ssr.fit(triangle, "chainladder", **options).forecast()
    with suppress(ssr.ReservingError):
        forecasts["capecod"] = ssr.fit(triangle, "capecod").about(own)
    with suppress(ssr.ReservingError):
        forecasts["bf"] = ssr.fit(triangle, "bf", loss_ratio=prior(triangle)).about(own)
    outcome = case.outcome(case.held_out) - triangle.latest.sum()
    return {name: (x.simulate(DRAWS).total <= outcome).mean() for name, x in forecasts.items()}


def prior(triangle):
    ultimates = ssr.fit(triangle, "chainladder").forecast().summary()["ultimate"]
    return (ultimates.iloc[:OLDEST] / triangle.exposure[:OLDEST]).mean()


def coverage(cases, range_model):
    table = pd.DataFrame([percentiles(case, range_model) for case in cases])
    scored = table.count()
    below, above = (table <= 0.05).sum() / scored, (table >= 0.95).sum() / scored
    shares = {"inside": 1 - below - above, "below": below, "above": above}
    return pd.DataFrame({"scored": scored, "refused": len(cases) - scored, **shares})


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("range_model", nargs="?", default="auto")
    lender = parser.parse_args().range_model
    for decade in DECADES:
        print(decade, coverage(schedule_p(decade), lender).round(3), sep="\n", flush=True)
