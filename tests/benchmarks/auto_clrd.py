"""`auto` on the 779 paid triangles of chainladder's `clrd` sample.

python -m tests.benchmarks.auto_clrd [--books]

A forecast is sensible if its reserve and error are both below the book's size: the larger of its
premium and its claims to date. Every fifth book is fitted with a second seed too, and both fits
are simulated from one seed.
"""

import sys
from collections import Counter
from importlib.resources import files

import numpy as np
import pandas as pd

import ssreserve as ssr

LEVELS, DRAWS = (0.5, 0.95, 0.995), 20_000
WARNINGS = ("error_exceeds_claims", "variance_bounded", "posterior_poorly_sampled")


def books():
    sample = pd.read_csv(files("chainladder") / "utils" / "data" / "clrd.csv")
    for _, cells in sample.groupby(["GRCODE", "LOB"]):
        paid = cells.pivot(index="AccidentYear", columns="DevelopmentLag", values="CumPaidLoss")
        yield paid, cells.groupby("AccidentYear")["EarnedPremNet"].last().to_numpy(float)


def figures(forecast):
    moments = forecast.summary().loc["total", ["reserve", "se"]].to_numpy(float)
    return np.append(moments, np.quantile(forecast.simulate(DRAWS).total, LEVELS))


def study(with_exposure):
    counts, sizes, moves = Counter(), [], []
    for number, (paid, premium) in enumerate(books()):
        try:
            triangle = ssr.Triangle(paid, premium if with_exposure else None)
            forecast = (fit := ssr.fit(triangle)).forecast()
        except ssr.ReservingError as refusal:
            counts[f"refused: {refusal.reason}"] += 1
            continue
        reserve, se, status = forecast.summary().loc["total", ["reserve", "se", "status"]]
        size = max(np.abs(premium).sum(), paid.abs().max(axis=1).sum())
        warned = [code for code in WARNINGS if code in {x.code for x in forecast.notes}]
        sensible = "sensible" if abs(reserve) < size and se < size else "not sensible"
        counts.update(["forecast", status, sensible, *warned])
        counts["not sensible, and no such warning"] += sensible != "sensible" and not warned
        sizes.append([reserve / size, se / size, fit.effective_sample_size])
        if number % 5 == 0 and se > 0:
            other = ssr.fit(triangle, seed=1).forecast()
            moves.append(np.abs(figures(other) - figures(forecast)) / se)
    print(f"exposure: {with_exposure}", dict(counts), f"second seeds: {len(moves)}")
    tables = (
        pd.DataFrame(sizes, columns=["reserve/size", "se/size", "ESS"]),
        pd.DataFrame(moves, columns=[f"Δ{name}/se" for name in ("mean", "se", *LEVELS)]),
    )
    quantiles = [table.quantile([0, 0.05, 0.5, 0.95, 0.99, 1]) for table in tables]
    print(pd.concat(quantiles, axis=1).round(3).to_string(), flush=True)


def study_books():
    """Paid and incurred together, with premium. Incurred is net of bulk reserves."""
    counts, sample = Counter(), pd.read_csv(files("chainladder") / "utils" / "data" / "clrd.csv")
    sample["incurred"] = sample["IncurLoss"] - sample["BulkLoss"]
    for key, cells in sample.groupby(["GRCODE", "LOB"]):
        paid, incurred = (
            cells.pivot(index="AccidentYear", columns="DevelopmentLag", values=name)
            for name in ("CumPaidLoss", "incurred")
        )
        premium = cells.groupby("AccidentYear")["EarnedPremNet"].last().to_numpy(float)
        try:
            book = ssr.Book(ssr.Triangle(paid), ssr.Triangle(incurred), exposure=premium)
            forecast = ssr.fit(book).forecast()
        except ssr.ReservingError as refusal:
            counts[f"refused: {refusal.problem[:48]}"] += 1
            continue
        reserve, se, status = forecast.summary().loc["total", ["reserve", "se", "status"]]
        size = max(np.abs(premium).sum(), incurred.abs().max(axis=1).sum())
        warned = [code for code in WARNINGS if code in {x.code for x in forecast.notes}]
        counts.update(["forecast", status, *warned])
        if not (abs(reserve) < size and se < size):
            counts[
                "not sensible, with a warning" if warned else "not sensible, and no warning"
            ] += 1
            print(key, f"reserve {reserve:.4g}, se {se:.4g}, size {size:.4g}", warned, flush=True)
    print(dict(counts))


if __name__ == "__main__":
    if "--books" in sys.argv:
        study_books()
    else:
        study(with_exposure=False)
        study(with_exposure=True)
