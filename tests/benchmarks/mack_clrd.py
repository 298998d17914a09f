"""Mack on every triangle of chainladder's `clrd` sample: python tests/benchmarks/mack_clrd.py"""

from collections import Counter
from importlib.resources import files

import numpy as np
import pandas as pd

import ssreserve as ssr

DRAWS = 20_000


def study(data, column):
    counts, gaps = Counter(), []
    for _, cells in data.groupby(["GRCODE", "LOB"]):
        wide = cells.pivot(index="AccidentYear", columns="DevelopmentLag", values=column)
        try:
            fit = ssr.Mack().fit(ssr.Triangle(wide))
            forecast = fit.forecast()
        except ssr.ReservingError as error:
            counts[f"refused: {error.reason}"] += 1
            continue
        counts["fitted"] += 1
        counts["late ages without data"] += "no data" in set(fit.summary()["factor_source"])
        if (se := forecast.summary().loc["total", "se"]) > 0:
            skewed = any("rare outcomes" in text for text in forecast.warnings)
            counts["warned of skew"] += skewed
            if not skewed:
                gaps.append(abs(forecast.simulate(DRAWS).total.std() / se - 1))
    print(column, dict(counts))
    print(f"  others' draws against se: median {np.median(gaps):.1%}, worst {max(gaps):.1%}")


if __name__ == "__main__":
    sample = pd.read_csv(files("chainladder") / "utils" / "data" / "clrd.csv")
    for amounts in ("CumPaidLoss", "IncurLoss"):
        study(sample, amounts)
