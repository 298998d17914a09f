"""`auto` on simulated claims: one book at several grains, long books, and the time they take.

python -m tests.benchmarks.auto_grains [REPLICATES]
"""

import resource
import sys
import time
from importlib.resources import files

import numpy as np

import ssreserve as ssr
from ssreserve.analysis.backtesting import outcomes
from tests.models.claims import GRAINS, book, payments

STUDIES = {
    "7 years, steady": {"years": 7, "per_year": 4},
    "7 years, drifting": {"years": 7, "per_year": 4, "claims": 500, "drift": 1},
    "3 years, drifting": {"years": 3, "per_year": 12, "lag": 0.7, "drift": 1},
    "30 years, steady": {"years": 30, "lag": 5},
    "30 years, drifting": {"years": 30, "lag": 5, "drift": 1},
}


def forecast_row(triangle, outcome):
    forecast = ssr.fit(triangle, tail="none").forecast()  # the outcome is to the last age
    reserve, se = forecast.summary().loc["total", ["reserve", "se"]]
    ladder = ssr.fit(triangle, "mack").forecast().summary().loc["total", "reserve"]
    return reserve, se, outcome, ladder, outcomes.percentile(forecast.simulate(500).total, outcome)


def study(label, options, replicates):
    rng, fine = np.random.default_rng(1), options.get("per_year", 1)
    grains = list(dict.fromkeys([(1, 1), (1, fine), (fine, fine)]))
    books = [payments(rng, **options) for _ in range(replicates)]
    rows = np.array([[forecast_row(*book(*x, fine, *grain)) for x in books] for grain in grains])
    for grain, (reserve, se, outcome, ladder, p) in zip(grains, rows.mT, strict=True):
        print(
            f"| {label} | {' by '.join(GRAINS[k] for k in grain)}",
            f"{reserve.sum() / outcome.sum():.3f}",
            f"{np.median(reserve / rows[0, :, 0]):.3f}",
            f"{np.median(se / rows[0, :, 1]):.2f}",
            *(f"{np.sqrt(np.mean((x / outcome - 1) ** 2)):.1%}" for x in (reserve, ladder)),
            f"{outcomes.coverage(p, 0.9):.0%} |",
            sep=" | ",
            flush=True,
        )


def sizes():
    for years, fine, kept in [
        (10, 1, None),
        (40, 1, None),
        (40, 1, 12),
        (10, 4, None),
        (10, 12, None),
    ]:
        increments, exposure = payments(np.random.default_rng(2), years, fine)
        triangle, outcome = book(increments, exposure, fine, fine, fine, kept)
        start = time.process_time()
        fit = ssr.fit(triangle, tail="none")
        middle = time.process_time()
        reserve, se = fit.forecast().summary().loc["total", ["reserve", "se"]]
        print(
            f"{triangle.shape} by {GRAINS[fine]}: fit {middle - start:.1f} s, forecast "
            f"{time.process_time() - middle:.1f} s, peak so far "
            f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB, "
            f"ESS {fit.effective_sample_size:.0f}, {reserve:.0f} ± {se:.0f} for {outcome:.0f}",
            flush=True,
        )


def aggregated():
    """chainladder's `quarterly` sample has annual origins and quarterly ages."""
    for value in ("paid", "incurred"):
        fine = ssr.read_triangle(files("chainladder") / "utils/data/quarterly.csv", value=value)
        for triangle in (fine, fine.regrain("year")):
            print(value, triangle.shape, ssr.fit(triangle).forecast(), flush=True)


if __name__ == "__main__":
    aggregated()
    sizes()
    print("Mean / outcome, mean and se / annual, rms errors of auto and Mack, 90% coverage")
    for name, settings in STUDIES.items():
        study(name, settings, int(sys.argv[1]) if len(sys.argv) > 1 else 12)
