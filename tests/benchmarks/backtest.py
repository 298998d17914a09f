"""Back-tests of simulated 10 × 10 triangles, and the time taken at 120 × 120.

python -m tests.benchmarks.backtest [TRIANGLES]
"""

import sys
import time

import numpy as np

import ssreserve as ssr
from ssreserve.analysis.backtesting import outcomes
from tests.analysis.simulators import from_noise, planted
from tests.models.dense import simulated, truth


def calibration(count):
    params = truth("calendar")
    for label, fixed in [("true", params), ("estimated", None)]:
        rng, found = np.random.default_rng(1), []
        for seed in range(count):
            triangle, _ = simulated(rng, params, (10, 10))
            try:
                result = ssr.backtest(
                    triangle, "calendar", fixed=fixed, valuations=7, draws=1000, seed=seed
                )
            except ssr.ReservingError:
                continue
            found.append(result.by_valuation()["percentile"])
        for horizon, p in zip(("next", "to_date"), np.array(found).T, strict=True):
            figures = f"90%: {outcomes.coverage(p, 0.9):.1%}  KS: {outcomes.ks_distance(p):.3f}"
            print(f"{label:<10}{horizon:<8}{p.size:>5}  {figures}", flush=True)


def speed():
    triangle = from_noise(planted(np.random.default_rng(0), 120))
    for model in ("development", "accident+calendar", "mack", "odp"):
        fit = ssr.fit(triangle, model)
        start = time.process_time()
        ssr.diagnose(fit).to_dict()
        middle = time.process_time()
        ssr.backtest(triangle, model, periods=1)
        times = f"diagnose {middle - start:.1f} s, one refit {time.process_time() - middle:.1f} s"
        print(f"{model:<20}{times}", flush=True)


if __name__ == "__main__":
    calibration(int(sys.argv[1]) if len(sys.argv) > 1 else 500)
    speed()
