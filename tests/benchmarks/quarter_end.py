"""Projection from true ages against the default, where every quarter's amount is known.

python -m tests.benchmarks.quarter_end [REPLICATES] [QUARTERLY.csv]

The file is of quarterly origins, with the columns book, origin, age (both from 0),
months_per_period and paid. Real books are cut to five years of development, so that the outcome
is known, and reviewed at each quarter-end of every year that has it.
"""

import sys
from importlib.resources import files

import numpy as np
import pandas as pd

import ssreserve as ssr
from ssreserve.triangle.interpolation import INTERPOLATIONS, interpolate
from tests.quarters import at_quarter, review_table, simulated

AGES = 5
MODELS = ("auto", "mack", "odp")


def scores(whole, earned, newest, quarter, models, ages=None, premium=None):
    """For each model: the outcome, then the errors of each way, for the origins that all cover."""
    table = review_table(whole, quarter, newest).iloc[:, :ages]
    last = -1 if ages is None else 4 * ages - 1
    ultimates = whole[: newest + 1, last].copy()
    cover = "whole" if earned is None else "earned"
    if earned is not None:
        ultimates[-1] = earned[:quarter, newest, last].sum()
        premium = None if premium is None else np.append(premium[:-1], premium[-1] * quarter / 4)
    true = at_quarter(table, quarter, premium, true_age=True, cover=cover)
    default = at_quarter(table, quarter, premium, true_age=False)
    as_whole = ssr.Triangle(table)
    unpaid = ultimates - true.latest
    for model in models:
        forecast = ssr.fit(true, model).forecast()
        others = [ssr.fit(x, model).forecast() for x in (default, as_whole)]
        errors = [
            np.nansum(x.summary()["ultimate"].to_numpy()[:newest] - ultimates[:-1])
            for x in (forecast, *others)
        ]
        draws = forecast.simulate(2000).by_origin
        older, both = (draws[:, :n].sum(axis=1) <= unpaid[:n].sum() for n in (-1, None))
        yield model, quarter, *np.divide(errors, unpaid[:-1].sum()), older.mean(), both.mean()


def show(title, rows):
    names = ["model", "quarter", "true age", "default", "as whole", "older", "all"]
    table = pd.DataFrame(rows, columns=names)
    table[names[2:5]] = table[names[2:5]].abs()
    table[names[5:]] = table[names[5:]].map(lambda p: 0.05 <= p <= 0.95)
    print(f"\n{title}, {len(table) // table['model'].nunique()} reviews")
    print("Mean absolute error of the unpaid amount, and how often the 90% range holds")
    print(table.drop(columns="quarter").groupby("model").mean().round(3))
    print(table[table["model"] == "auto"].drop(columns="model").groupby("quarter").mean().round(3))


def real_books(path):
    """Name → (origins × quarters, the same by quarter of loss or None), NaN in the future."""
    long = pd.read_csv(files("chainladder") / "utils/data/quarterly.csv")
    dates = pd.to_datetime(long["development"])
    long["age"] = 4 * (dates.dt.year - long["origin"]) + dates.dt.quarter - 1
    books = {"chainladder": (long.pivot(index="origin", columns="age")["paid"].to_numpy(), None)}
    if path:
        rows = pd.read_csv(path).query("months_per_period == 3").dropna(subset="paid")
        for name, book in rows.groupby("book"):
            cells = book.pivot(index="origin", columns="age", values="paid").to_numpy()
            if len(cells) >= 8 * AGES:
                parts = [np.pad(cells[k::4], ((0, 0), (k, 0)))[:, : len(cells)] for k in range(4)]
                books[name] = np.sum(parts, axis=0), np.array(parts)
    return books


def curves(books):
    """Each book's annual pattern, interpolated and set against its own quarterly one."""
    rows = {}
    for name, (whole, _) in books.items():
        cells = whole[:, : 4 * AGES]
        shares = cells[~np.isnan(cells).any(axis=1)].sum(axis=0)
        shares, months = shares / shares[-1], 3 * np.arange(1, 4 * AGES + 1)
        for method in INTERPOLATIONS:
            found = interpolate(months[3::4], shares[3::4], months, method)
            errors = np.abs(found / shares - 1).reshape(AGES, 4)[:, :3]
            rows[method, name] = *errors[:2].mean(axis=1), errors[2:].mean()
    table = pd.DataFrame(rows, ["first year", "second", "later"]).T
    print("Error of the interpolated share: the median book\n", table.groupby(level=0).median())


def main(replicates=20, path=None):
    books = real_books(path)
    curves(books)
    rows = []
    for whole, earned in books.values():
        for newest in range(AGES, np.isfinite(whole[:, 4 * AGES - 1]).sum()):
            for quarter in (1, 2, 3):
                rows += scores(whole, earned, newest, quarter, MODELS, AGES)
    show(f"Real books ({', '.join(books)})", rows)
    rng, rows = np.random.default_rng(1), []
    for _ in range(int(replicates)):
        paid, _, premium = simulated(rng, lag=rng.uniform(0.8, 2.2), shape=rng.uniform(1, 2))
        for quarter in (1, 2, 3):
            rows += scores(paid.sum(axis=0), paid, 8, quarter, MODELS, premium=premium)
    show("Simulated claims", rows)


if __name__ == "__main__":
    main(*sys.argv[1:])
