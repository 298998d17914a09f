"""Whether the counts show a change in practice, and how much of its error an adjustment removes.

python -m tests.benchmarks.claim_counts [BOOKS] [SEED] [MODEL]

Each book is simulated claim by claim, for a business of its own size, growth, inflation and speed.
The tests' thresholds and the range's doubt were chosen on seed 0. The manual reports seed 1.
The case adjustment takes the trend that the payments suggest, and is not told the true one.
"""

import sys

import numpy as np
import pandas as pd

import ssreserve as ssr
from ssreserve.counts.changes import LEVEL
from tests.counts.claims import Business, line_of

STEADY = {
    "yearly": {},
    "60 claims a year": {"claims": 60},
    "20,000 claims a year": {"claims": 20_000, "years": 8},
    "20% inflation": {"inflation": 0.2},
    "quarterly": {"months": 3, "years": 6, "claims": 1000},
}
GRADUALLY = {"over": 6, "gradually": True}
CHANGES = {
    "case +30%": {"strength": 1.3},
    "case -25%": {"strength": 0.75},
    "case +50% in 6 years": {"strength": 1.5, **GRADUALLY},
    "speed +30%": {"speed": 1.3},
    "speed -25%": {"speed": 0.75},
    "speed +50% in 6 years": {"speed": 1.5, **GRADUALLY},
    "both +30%": {"strength": 1.3, "speed": 1.3},
    "none, case adjusted": {"strength": 1.0},
    "none, speed adjusted": {"speed": 1.0},
}
TESTS = {"strength": "case_strength", "speed": "settlement_speed"}


def simulated(seed, kind=None, change=None):
    rng = np.random.default_rng(seed)
    business = Business.drawn(rng, **kind or {})
    squares = business.squares(rng, **change or {})
    book = business.book(squares)
    return book, squares, ssr.diagnose_counts(book).tests().droplevel("line")


def false_alarms(books, seed, kind=None):
    return np.mean(
        [(simulated([seed, k], kind)[2]["p_value"] <= LEVEL).any() for k in range(books)]
    )


def adjusting(change, tests):
    """The side that the change distorts, and the options that correct it."""
    options = {"adjust_settlement": "speed" in change}
    if "strength" not in change:
        return "paid", options
    return "incurred", options | {"adjust_case": tests.loc["case_strength", "severity_trend"]}


def outcome(seed, change, model):
    """Errors are of the side that the change distorts, as shares of the true unpaid amount."""
    book, squares, tests = simulated(seed, change=change)
    side, options = adjusting(change, tests)
    fit = ssr.fit(book, model, tail="none", **options)
    if model == "auto":  # whose one ultimate is the incurred claims'
        side = "incurred"
    else:
        fit = getattr(fit, side)
    adjusted, restated, plain = (
        x.forecast().summary().iloc[-1] for x in (fit, fit.restated, fit.unadjusted)
    )
    true = squares[side][:, -1].sum()
    unpaid, error = true - book.paid.latest.sum(), abs(adjusted["ultimate"] - true)
    found = tests["p_value"] <= LEVEL
    return {
        "found": all(found[test] for key, test in TESTS.items() if key in change),
        "other found": any(found[test] for key, test in TESTS.items() if key not in change),
        "error before": abs(plain["ultimate"] - true) / unpaid,
        "error after": error / unpaid,
        "se": adjusted["se"] / unpaid,
        "within own 1.645 se": error < 1.645 * restated["se"],
        "within widened": error < 1.645 * adjusted["se"],
    }


def outcomes(books, seed, change, model="mack"):
    return pd.DataFrame([outcome([seed, k], change, model) for k in range(books)]).mean()


def next_year(seed, change):
    """Whether Mack's ultimate moves by under 1.645 one-year errors, on the next diagonal."""
    book, squares, tests = simulated(seed, change=change)
    side, options = adjusting(change, tests)
    rows, columns = np.indices(squares["paid"].shape)
    later = {key: np.where(rows + columns <= len(rows), x, np.nan) for key, x in squares.items()}
    fit, refit = (getattr(ssr.fit(x, "mack", **options), side) for x in (book, line_of(later)))
    then, now = (x.forecast().summary()["ultimate"].iloc[-1] for x in (fit, refit))
    return {
        name: abs(now - then) < 1.645 * ssr.one_year(x).summary()["one_year_se"].iloc[-1]
        for name, x in (("year within own", fit.restated), ("year within widened", fit))
    }


def main(books=200, seed=1, model="mack"):
    books, seed = int(books), int(seed)
    for name, kind in STEADY.items() if model == "mack" else ():
        count = books * (1 if kind else 5)
        print(f"False alarms in {count} books, {name}: {false_alarms(count, seed, kind):.1%}")
    table = pd.DataFrame({name: outcomes(books, seed, x, model) for name, x in CHANGES.items()})
    print(table.T.round(3).to_string())
    for name, change in CHANGES.items() if model == "mack" else ():
        shares = pd.DataFrame([next_year([seed, k], change) for k in range(books)]).mean()
        print(f"{name}: {shares.round(2).to_dict()}")


if __name__ == "__main__":
    main(*sys.argv[1:])
