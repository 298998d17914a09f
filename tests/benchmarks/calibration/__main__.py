"""Forecasts scored against what was later paid or incurred. docs/calibration.md has the protocol.

python -m tests.benchmarks.calibration [CSV] [--model NAME ...] [--data KIND ...]
"""

import argparse
from dataclasses import replace

import numpy as np

from tests.benchmarks.calibration import long_tails, picture
from tests.benchmarks.calibration.cases import DECADES, KINDS, from_csv, last_diagonal, schedule_p
from tests.benchmarks.calibration.scores import (
    HEADINGS,
    HORIZONS,
    YARDSTICK,
    coverages,
    figures,
    scored,
    thirds,
)

ONE_YEAR = "one-year"


def say(*cells):
    print("|", " | ".join(cells), "|", flush=True)


def show(label, found, mack, horizon, in_parts=True):
    """In all, then by line or source, and by how smooth Mack finds the data."""
    say(label, horizon, *figures(found, mack, horizon))
    groups = np.array([case.group for case in found.index])
    parts = {group: groups == group for group in sorted(set(groups))}
    parts |= {f"{x} third": thirds(mack) == k for k, x in enumerate(("smooth", "middle", "rough"))}
    for name, rows in parts.items() if in_parts else ():
        if rows.any():
            say(f"{label}: {name}", horizon, *figures(found[rows], mack[rows], horizon))


def study(kind, cases, horizons, options):
    """Each method's percentiles at these horizons."""
    one_year, percentiles = ONE_YEAR in horizons, {}
    mack = scored(cases, YARDSTICK, options.draws, one_year)
    for model in [*options.model, YARDSTICK]:
        found = mack if model == YARDSTICK else scored(cases, model, options.draws, one_year)
        kept = found["cv"].notna().to_numpy()
        found = found[kept]
        for horizon in horizons:
            if horizon == ONE_YEAR:
                say(f"{kind}, {model}", horizon, *coverages(found[f"{horizon} percentile"]))
            else:
                show(f"{kind}, {model}", found, mack[kept], horizon, model == options.model[0])
        if cases[0].scored == "paid" and model != YARDSTICK:
            say(f"{kind}, {model}", f"chance of a negative total {found['negative'].mean():.2%}")
        name = "Mack" if model == YARDSTICK else model
        percentiles[name] = [found[f"{horizon} percentile"] for horizon in horizons]
    return percentiles


def of_kind(kind, cases, options):
    """Where a file's book has no incurred claims, its payments stand alone."""
    cases = [case.of_kind(kind) for case in cases if kind in ("book", *case.sides)]
    if options.no_exposure:
        cases = [replace(case, premium=None) for case in cases]
    return cases


def on_schedule_p(kind, options):
    cases = of_kind(kind, [case for x in options.decade for case in schedule_p(x)], options)
    return study(kind, cases, [*HORIZONS, ONE_YEAR][: 3 - options.no_one_year], options)


def on_file(kind, options):
    """The next diagonal is the file's last. The longer horizon is the last third of them."""
    cases = of_kind(kind, list(from_csv(options.csv)), options)
    last = list(map(last_diagonal, cases))
    if lacking := [x for x in (*cases, *last) if np.isnan(x.outcome(x.held_out))]:
        raise SystemExit(f"A book of {lacking[0].group} has a gap where it would be scored.")
    if kind == "paid":
        say(kind, "tail", *long_tails.figures(cases, options.model[0], options.draws))
    short = study(kind, last, ["next"], options)
    long = study(kind, cases, ["all", ONE_YEAR][: 2 - options.no_one_year], options)
    return {name: short[name] + long[name] for name in short}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("csv", nargs="?", help="books to score in place of Schedule P")
    parser.add_argument("--model", nargs="+", default=["auto"])
    parser.add_argument("--data", nargs="+", choices=KINDS)
    parser.add_argument("--draws", type=int, default=10_000)
    parser.add_argument("--picture", metavar="PNG")
    parser.add_argument("--decade", nargs="+", choices=DECADES, default=DECADES)
    for switch in ("no-exposure", "no-one-year"):
        parser.add_argument(f"--{switch}", action="store_true")
    options = parser.parse_args()
    say("Data, model", "Horizon", HEADINGS)
    run, kinds = (on_file, ("paid", "book")) if options.csv else (on_schedule_p, KINDS)
    rows = {kind.capitalize(): run(kind, options) for kind in options.data or kinds}
    if options.picture:
        longer = "last third" if options.csv else "to age 10"
        titles = ["next diagonal", longer, "one-year result"][: 3 - options.no_one_year]
        picture.draw(options.picture, rows, titles)


if __name__ == "__main__":
    main()
