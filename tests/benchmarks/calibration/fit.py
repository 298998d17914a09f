"""Fit `auto-3` on Schedule P's outcomes, and write its file with the held-out scores beside it.

python -m tests.benchmarks.calibration.fit FOLDER [--seed N] [--steps N]

It is fitted three times: on each decade, to be scored on the other by the package itself, and on
both, which gives the file. docs/calibration.md has the score and the protocol.
"""

import argparse
from pathlib import Path
from string import Template

import numpy as np
from joblib import Parallel, delayed

from tests.benchmarks.calibration import search
from tests.benchmarks.calibration.cases import DECADES, KINDS, schedule_p
from tests.benchmarks.calibration.scores import (
    HEADINGS,
    HORIZONS,
    TAIL_HEADINGS,
    YARDSTICK,
    Candidate,
    figures,
    scored,
    tail_figures,
    thirds,
)

SEED, STEPS = 0, 200
OFF = 1e-9
# What each part is worth is the held-out score that is lost when it is switched off.
PARTS = {
    "Credibility of the sizes": {"noise_throughout": 1 / OFF},
    "The prior of the means": {"mean_signal": 1e3},
    "Calendar walk": {"calendar_step": OFF},
    "Calendar drift": {"calendar_drift": OFF},
    "Speed trend": {"speed_trend": OFF, "trend_give": 0.0},
    "Origin shocks": {"origin_shock": OFF},
    "Reversion": {"reversion": OFF},
    "Skew": {"error_skew": OFF},
    "Spread of the errors' size": {"error_spread": OFF},
    "Noise by open claims": {"gap_power": OFF},
    "Strength of case reserves": {"strength_walk": OFF, "strength_trend": OFF},
    "Open claims in the tail": {"tail_open_error": OFF},
}


def version_file(fitted, decades, seed, steps):
    design = Template(Path(__file__).with_name("design.toml").read_text("utf-8"))
    data = f"Schedule P, accident years {' and '.join(decades)}"
    return design.substitute(fitted, data=data, seed=seed, steps=steps)


def table(headings, rows):
    count = headings.count("|") + 1
    return [f"| {headings} |", "|---" * count + "|", *(f"| {' | '.join(x)} |" for x in rows), ""]


def held_out(decade, candidate, draws):
    """Rows of scores to age 10, and rows of scores at ultimate."""
    within, beyond = [], []
    for kind in KINDS:
        cases = [case.of_kind(kind) for case in schedule_p(decade)]
        mack = scored(cases, YARDSTICK, draws)
        within.append([decade, kind, "Mack", "all", *figures(mack, mack, "all")])
        for name, model in ("auto-3", candidate), ("auto-2", "auto-2"):
            found, smooth = scored(cases, model, draws), thirds(mack) == 0
            within += [[decade, kind, name, x, *figures(found, mack, x)] for x in HORIZONS]
            scores = figures(found[smooth], mack[smooth], "all")
            within.append([decade, f"{kind}, smooth third", name, "all", *scores])
        for count in 5, 7:
            found = scored([case.newest(count) for case in cases], candidate, draws)
            beyond.append([decade, kind, str(count), *tail_figures(found)])
    return within, beyond


def worth_of_parts(fitted, decade):
    def scores(changes):
        found = search.mean_scores(fitted | changes, decade)
        return np.array([found[kind].sum() for kind in KINDS])

    whole = scores({})
    return np.array([scores(changes) - whole for changes in PARTS.values()])


def _fit(decades, seed, steps):
    fitted = search.best_figures(decades, seed, steps)
    return fitted, [worth_of_parts(fitted, x) for x in DECADES if x not in decades]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seed", type=int, default=SEED)
    parser.add_argument("--steps", type=int, default=STEPS)
    parser.add_argument("--draws", type=int, default=10_000)
    options = parser.parse_args()
    first, second = DECADES
    splits, settings = ([first, second], [second], [first]), (options.seed, options.steps)
    (fitted, _), *others = Parallel(n_jobs=-1)(delayed(_fit)(x, *settings) for x in splits)
    options.folder.mkdir(exist_ok=True)
    (options.folder / "auto-3.toml").write_text(version_file(fitted, splits[0], *settings), "utf-8")

    within, beyond = [], []
    for decade, split, (fitted, _) in zip(DECADES, splits[1:], others, strict=True):
        rows = held_out(decade, Candidate(version_file(fitted, split, *settings)), options.draws)
        within, beyond = within + rows[0], beyond + rows[1]
    worth = 1000 * np.mean([lost for _, (lost,) in others], axis=0)
    parts = [[name, *(f"{x:+.1f}" for x in row)] for name, row in zip(PARTS, worth, strict=True)]
    lines = [
        *("# Held-out scores of auto-3", ""),
        "Each decade is scored by a fit to the other. docs/calibration.md explains the columns.",
        *("`auto-2` is as released: it was chosen on 1988-1997.", ""),
        *table(f"Decade | Data | Model | Horizon | {HEADINGS}", within),
        *("At ultimate, on squares that are cut to their newest origins:", ""),
        *table(f"Decade | Data | Origins | {TAIL_HEADINGS}", beyond),
        *("Thousandths of the score that are lost when one part is switched off:", ""),
        *table("Part | Paid | Incurred | Book", parts),
    ]
    (options.folder / "auto-3-scores.md").write_text("\n".join(lines), "utf-8")
    print(*lines, sep="\n")


if __name__ == "__main__":
    main()
