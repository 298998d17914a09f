"""Whether any range of the ceded reserve holds under excess of loss.

python -m tests.benchmarks.ceded_range [BOOKS] [MODEL]

Each book is simulated claim by claim, so its ceded outcome is known. Every range is about the gross
reserve less the net. A 90% range should hold 90% of the outcomes, and 1% should pass its 99%.
"""

import sys

import numpy as np
import pandas as pd

import ssreserve as ssr
from ssreserve.arrays import covariance_root, in_order_of
from tests.company.claims import excess_of_loss

DRAWS = 2000
RETENTIONS = (10, 50, 200)  # the mean claim is 4.6


def paired(gross, net, correlation):
    """Gross less net, with their totals' draws joined by a normal copula."""
    root = covariance_root(np.array([[1, correlation], [correlation, 1]]))
    first, second = root @ np.random.default_rng(0).standard_normal((2, DRAWS))
    return gross[in_order_of(first, gross)] - net[in_order_of(second, net)]


def outcome(seed, retention, model):
    gross, net, unpaid = excess_of_loss(seed, retention)
    options = {} if model in ("mack", "odp") else {"tail": "none"}
    fits = [ssr.fit(x, model, **options) for x in (gross, net)]
    draws = [x.forecast().simulate(DRAWS).total for x in fits]
    residuals = pd.DataFrame([x.line_residuals()[0].tested.ravel() for x in fits]).T
    ceded = {
        "moving as one": paired(*draws, 1.0),
        "as their residuals": paired(*draws, residuals.corr().iloc[0, 1]),
    }
    try:
        own = ssr.fit(gross - net, model, **options).forecast().simulate(DRAWS).total
        distance = ceded["moving as one"].mean() - own.mean()
        scores = np.random.default_rng(0).standard_normal(DRAWS)
        ceded["the ceded triangle's"] = own + distance * (1 + scores)
    except ssr.ReservingError:
        pass
    ranges = [("gross", draws[0], unpaid[0]), ("net", draws[1], unpaid[1])]
    ranges += [(f"ceded, {name}", x, unpaid[0] - unpaid[1]) for name, x in ceded.items()]
    for name, sample, true in ranges:
        rank = np.mean(sample <= true)
        yield {
            "retention": retention,
            "range": name,
            "ceded share": 1 - unpaid[1] / unpaid[0],
            "within 90%": 0.05 < rank < 0.95,
            "above 99%": rank > 0.99,
            "5% is negative": np.quantile(sample, 0.05) < 0,
        }


if __name__ == "__main__":
    books, model = (sys.argv[1:] + ["200", "mack"][len(sys.argv) - 1 :])[:2]
    rows = [x for r in RETENTIONS for k in range(int(books)) for x in outcome(k, r, model)]
    groups = pd.DataFrame(rows).groupby(["retention", "range"], sort=False)
    print(groups.mean().assign(books=groups.size()).round(3).to_string())
