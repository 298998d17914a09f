"""Scoring a model on cases."""

from dataclasses import dataclass
from statistics import NormalDist
from unittest.mock import patch

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy.special import ndtr, ndtri

import ssreserve as ssr
from ssreserve.analysis.backtesting import outcomes
from ssreserve.models.versions import VERSIONS
from ssreserve.models.versions.loader import read_version
from ssreserve.reserves.base import moments_of

YARDSTICK = "yardstick"
HORIZONS = ("next", "all")
HEADINGS = "Books | 50% | 90% | 99% | KS | CRPS | Median | Geometric | Width | MAPE | Bias"
HEADINGS += " | Shift | KS shifted"
TAIL_HEADINGS = "Books | 90% | Above | Median reserve ÷ outcome"


@dataclass(frozen=True)
class Candidate:
    """The text of a version's file, which is scored in the place of `auto-3`'s own."""

    text: str

    def as_auto_3(self):
        return patch.dict(VERSIONS, {"auto-3": read_version(self.text)})


def scored(cases, model, draws, one_year=False, **options):
    """A row for each case, with columns by horizon. It is empty if the model refuses the case."""
    jobs = (delayed(_unless_refused)(case, model, draws, one_year, options) for case in cases)
    return pd.DataFrame(Parallel(n_jobs=-1)(jobs), index=pd.Index(cases, dtype=object))


def _unless_refused(case, model, *settings):
    try:
        case.claims()
    except ssr.ReservingError:  # no book: cut so short, its incurred claims are mostly below paid
        return {}
    if isinstance(model, Candidate):
        with model.as_auto_3():
            return _scores(case, ssr.Model("auto-3"), *settings)
    try:
        return _scores(case, model, *settings)
    except ssr.ReservingError:
        if model == YARDSTICK or model.startswith("auto"):  # these are never excused a book
            raise
        return {}


def _scores(case, model, draws, one_year, options):
    """The yardstick is Mack on amounts with a floor, with a lognormal total."""

    def fitted(later):
        if model == YARDSTICK:
            return ssr.fit(case.triangle(case.scored, later, case.floor), "mack")
        return ssr.fit(case.claims(later), model, **options)

    fit = fitted(0)
    forecast = fit.forecast()
    moments, total = moments_of(forecast), forecast.summary().iloc[-1]
    ages = [label != "tail" for label in moments.periods]
    by_period = forecast.simulate(draws).by_period
    paths = by_period[:, ages].cumsum(axis=1)
    means, latest = moments.period_amounts[ages].cumsum(), forecast.triangle.latest.sum()
    row = {"cv": total["se"] / total["ultimate"], "negative": np.mean(paths[:, -1] < 0)}
    for horizon, count in zip(HORIZONS, (1, case.held_out), strict=True):
        k, outcome = min(count, means.size) - 1, case.outcome(count)
        mean, sample = latest + means[k], latest + paths[:, k]
        if model == YARDSTICK:
            sample = _lognormal(mean, total["se"] if k == means.size - 1 else sample.std(), draws)
        row |= {
            f"{horizon} percentile": float(outcomes.percentile(sample, outcome)),
            f"{horizon} crps": float(outcomes.crps(sample, outcome)) / outcome,
            f"{horizon} width": np.ptp(np.quantile(sample, [0.05, 0.95])) / outcome,
            f"{horizon} error": mean / outcome - 1,
        }
    if case.ultimate is not None:
        unpaid = case.ultimate.sum() - latest
        row["ultimate percentile"] = float(outcomes.percentile(by_period.sum(axis=1), unpaid))
        row["ultimate ratio"] = total["reserve"] / unpaid if unpaid > 0 else np.nan
    if one_year:
        result = ssr.one_year(fit, draws=draws)
        later = fitted(12 // case.months).forecast().summary()["ultimate"].iloc[-1]
        if model == YARDSTICK:  # Merz and Wüthrich's error
            rises = _lognormal(total["ultimate"], result.summary()["one_year_se"].iloc[-1], draws)
            rises -= total["ultimate"]
        else:
            rises = result.draws()["total"]
        row["one-year percentile"] = float(outcomes.percentile(rises, later - total["ultimate"]))
    return row


def _lognormal(mean, se, draws):
    variance = np.log1p((se / mean) ** 2)
    normals = np.array([NormalDist().inv_cdf((k + 0.5) / draws) for k in range(draws)])
    return mean * np.exp(np.sqrt(variance) * normals - variance / 2)


def coverages(percentiles):
    cells = [f"{100 * outcomes.coverage(percentiles, level):.1f}" for level in (0.5, 0.9, 0.99)]
    return [str(len(percentiles)), *cells, f"{100 * outcomes.ks_distance(percentiles):.1f}"]


def figures(found, mack, horizon):
    """Under `HEADINGS`. `mack` has a row for each of those found, in the same order."""
    crps, width, error = (f"{horizon} {name}" for name in ("crps", "width", "error"))
    ratios, widths = (_ratios(found[x].to_numpy(), mack[x].to_numpy()) for x in (crps, width))
    return [
        *coverages(found[f"{horizon} percentile"]),
        f"{found[crps].mean() / mack[crps].mean():.3f}",
        f"{np.median(ratios):.3f}",
        f"{np.exp(np.log(ratios).mean()):.3f}",
        f"{np.median(widths):.1f}",
        f"{found[error].abs().mean():.3f}",
        f"{100 * found[error].mean():+.1f}",
        *_shifted(found[f"{horizon} percentile"]),
    ]


def _shifted(percentiles):
    """The outcomes' common distance from the median, in errors, and the KS distance without it."""
    scores = ndtri(np.clip(percentiles, 0.001, 0.999))
    shift = np.median(scores)
    return f"{shift:+.2f}", f"{100 * outcomes.ks_distance(ndtr(scores - shift)):.1f}"


def tail_figures(found):
    """Under `TAIL_HEADINGS`. The ratio is of the outcomes that are above 0."""
    found = found[found["cv"].notna()]
    percentiles = found["ultimate percentile"]
    shares = outcomes.coverage(percentiles, 0.9), np.mean(percentiles > 0.95)
    ratio = f"{found['ultimate ratio'].median():.2f}"
    return [str(len(found)), *(f"{100 * x:.1f}" for x in shares), ratio]


def thirds(mack):
    """0 for the books that Mack finds smoothest, and 2 for the roughest."""
    return 3 * mack["cv"].to_numpy().argsort().argsort() // len(mack)


def _ratios(found, mack):
    """Mack has no error on a book that never moves, and then there is no ratio."""
    return found[mack > 0] / mack[mack > 0]
