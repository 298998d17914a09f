"""Fit the default correlation between an insurer's lines on Schedule P's outcomes.

python -m tests.benchmarks.calibration.dependence FOLDER [--draws N]

It writes dependence.toml, from both decades under the released `auto-3`. It prints each decade's
scores under the priors and the correlation that the other gives. See docs/calibration.md.
"""

import argparse
from collections import defaultdict
from contextlib import nullcontext
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed

import ssreserve as ssr
from ssreserve.analysis.backtesting.outcomes import coverage
from ssreserve.reserves.base import moments_of
from tests.benchmarks.calibration import copula, search
from tests.benchmarks.calibration.cases import DECADES, KINDS, schedule_p
from tests.benchmarks.calibration.fit import SEED, STEPS, table, version_file
from tests.benchmarks.calibration.scores import Candidate

FILE = """\
# The default correlation of the normal copula that joins two lines' total reserves.
#
# Written by `python -m tests.benchmarks.calibration.dependence`. Each is the maximum likelihood
# estimate from the outcomes of auto-3's forecasts, for insurers with several lines in Schedule P,
# accident years 1988-1997 and 1998-2007. docs/calibration.md has the held-out scores.

triangles = {paid:.2f} # fitted on paid triangles
books = {book:.2f}
"""
SCORE_HEADINGS = "Data | Horizon | Copula | Decade | Insurers | 50% | 90% | 99% | CRPS | Log score"


def to_age_ten(cases, fits, draws):
    """The copula joins the reserves with their tails, of which the part to age 10 is scored."""
    samples = []
    for forecast in (fit.forecast() for fit in fits):
        paths = forecast.simulate(draws).by_period
        ages = [label != "tail" for label in moments_of(forecast).periods]
        ordered = paths[paths.sum(axis=1).argsort()]
        samples.append(forecast.triangle.latest.sum() + ordered[:, ages].sum(axis=1))
    return np.array(samples), np.array([case.outcome(case.held_out) for case in cases])


def in_one_year(cases, fits, draws):
    """The rise in each line's ultimate, when it is fitted again with its next diagonal."""

    def ultimates(fits):
        return np.array([fit.forecast().summary()["ultimate"].iloc[-1] for fit in fits])

    later = [ssr.fit(case.claims(1), ssr.Model("auto-3")) for case in cases]
    samples = [ssr.one_year(fit, draws=draws).draws()["total"] for fit in fits]
    return np.sort(samples), ultimates(later) - ultimates(fits)


HORIZONS = {"age 10": to_age_ten, "one-year": in_one_year}


def _forecasts(cases, candidate, draws, horizon):
    with candidate.as_auto_3() if candidate else nullcontext():
        fits = [ssr.fit(case.claims(), ssr.Model("auto-3")) for case in cases]
        residuals = np.array([[side.tested for side in fit.line_residuals()] for fit in fits])
        size = sum(case.outcome(case.held_out) for case in cases)
        found = HORIZONS[horizon](cases, fits, draws)
        return copula.Lines(*found, size, copula.residual_matrix(residuals))


def insurers(decade, kind, candidate, draws, horizon="age 10"):
    """The `Lines` of each that has several. With no candidate, under the released `auto-3`."""
    owned = defaultdict(list)
    for case in schedule_p(decade):
        owned[case.insurer].append(case.of_kind(kind))
    several = [cases for cases in owned.values() if len(cases) > 1]
    return Parallel(n_jobs=-1)(delayed(_forecasts)(x, candidate, draws, horizon) for x in several)


def released(draws):
    """The correlation for each kind of data, and a table's row for each."""
    fitted, rows = {}, []
    for kind in KINDS:
        decades = [copula.log_densities(insurers(x, kind, None, draws)) for x in DECADES]
        fitted[kind] = copula.best_correlation(decades)
        ends = copula.interval(decades, np.random.default_rng(SEED))
        each = [copula.best_correlation([x]) for x in decades]
        rows.append([kind, *(f"{x:.2f}" for x in (fitted[kind], *ends, *each))])
    return fitted, rows


def held_out(draws):
    """Each insurer's percentile, CRPS and log score, and rows of the copulas that were fitted."""
    found, rows = defaultdict(dict), []
    for decade, other in zip(DECADES, reversed(DECADES), strict=True):
        priors = search.best_figures([other], SEED, STEPS)
        candidate = Candidate(version_file(priors, [other], SEED, STEPS))
        for kind in KINDS:
            training = insurers(other, kind, candidate, draws)
            copulas = {  # a common correlation, and a weight on the residuals'
                "independent": (0.0, 0.0),
                "residuals": (0.0, 1.0),
                "common": (copula.best_correlation([copula.log_densities(training)]), 0.0),
                "common and residuals": copula.best_with_residuals(training),
            }
            rows += [[other, kind, k, *(f"{x:.2f}" for x in v)] for k, v in copulas.items()]
            # The one-year result is slow, and is scored only where a figure is released.
            for horizon in ["age 10"] if kind == "incurred" else HORIZONS:
                scored = insurers(decade, kind, candidate, draws, horizon)
                for name, pair in copulas.items():
                    rng = np.random.default_rng(SEED)
                    found[kind, horizon, name][decade] = np.array(
                        [[*x.total_scores(*pair, rng), x.log_density(*pair)] for x in scored]
                    )
    return {key: x | {"both": np.vstack(list(x.values()))} for key, x in found.items()}, rows


def score_rows(found):
    """Under `SCORE_HEADINGS`. CRPS is a ratio to that of independent lines. ± is one error."""
    for (kind, horizon, name), decades in found.items():
        for decade, scores in decades.items():
            (percentiles, crps, logs), count = scores.T, len(scores)
            independent = found[kind, horizon, "independent"][decade][:, 1]
            ratio = crps.mean() / independent.mean()
            error = np.std(crps - ratio * independent) / independent.mean() / count**0.5
            yield [
                *(kind, horizon, name, decade, str(count)),
                *(f"{100 * coverage(percentiles, level):.1f}" for level in (0.5, 0.9, 0.99)),
                f"{ratio:.3f} ± {error:.3f}",
                f"{logs.sum():+.1f} ± {logs.std() * count**0.5:.1f}",
            ]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--draws", type=int, default=4000)
    options = parser.parse_args()
    fitted, rows = released(options.draws)
    options.folder.mkdir(exist_ok=True)
    (options.folder / "dependence.toml").write_text(FILE.format(**fitted), "utf-8")
    print(*table(" | ".join(["Data | Correlation | 5% | 95%", *DECADES]), rows), sep="\n")
    found, rows = held_out(options.draws)
    print(*table("Fitted on | Data | Copula | Correlation | Weight", rows), sep="\n")
    print(*table(SCORE_HEADINGS, score_rows(found)), sep="\n")


if __name__ == "__main__":
    main()
