"""Choosing some priors afresh without one line or source, and scoring that one."""

import numpy as np
import pandas as pd

from ssreserve.models.versions import NEWEST, VERSIONS
from tests.benchmarks.calibration.scores import scored

MULTIPLES = (1, 0.5, 2)
CHOSEN = ("calendar_drift", "origin_shock", "mean_signal", "error_skew", "error_spread")
TRIAL_DRAWS = 1000  # enough to compare priors, as all trials share their random numbers


def held_out(studies, draws):
    """For each (cases, horizon), the scores of every group under priors chosen on the others.

    Each prior's centre is chosen from half, the same and double, by the mean CRPS. Each book's is
    divided by the width of its usual range. That does not depend on the outcome, so the score
    stays proper: a mean of logs would reward ranges that are too narrow.
    """
    usual, widths = _trial(studies, {})
    losses = {
        (name, x): (usual if x == 1 else _trial(studies, {name: x})[0]) / widths
        for name in CHOSEN
        for x in MULTIPLES
    }
    groups = np.array([case.group for cases, _ in studies for case in cases])
    found = [[] for _ in studies]
    for group in sorted(set(groups)):
        best = {
            name: min(MULTIPLES, key=lambda x, name=name: losses[name, x][groups != group].mean())
            for name in CHOSEN
        }
        print(f"Chosen without {group}: {best}", flush=True)
        for parts, (cases, _) in zip(found, studies, strict=True):
            parts.append(_scored([case for case in cases if case.group == group], best, draws))
    return [pd.concat(parts).loc[cases] for parts, (cases, _) in zip(found, studies, strict=True)]


def _trial(studies, multiples):
    """Every case's CRPS and the width of its range, both as shares of its outcome."""
    crps, widths = [], []
    for cases, horizon in studies:
        found = _scored(cases, multiples, TRIAL_DRAWS)
        crps += list(found[f"{horizon} crps"])
        widths += list(found[f"{horizon} width"])
    return np.array(crps), np.array(widths)


def _scored(cases, multiples, draws):
    parts = []
    for is_book in (False, True):
        if own := [case for case in cases if (len(case.sides) > 1) == is_book]:
            parts.append(scored(own, "auto", draws, priors=_priors(multiples, is_book)))
    return pd.concat(parts).loc[cases]


def _priors(multiples, is_book):
    version = VERSIONS[NEWEST]
    paid = {k: x for part in version.triangle for k, x, _ in getattr(part, "table", ())}
    usual = version.book_priors if is_book else dict(version.settings.priors) | paid
    return {
        name: (centre * multiples[name.rpartition(".")[2]], spread)
        for name, (centre, spread) in usual.items()
        if name.rpartition(".")[2] in multiples
    }
