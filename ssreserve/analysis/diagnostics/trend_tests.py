"""Tests for trends and correlation among one line's residuals."""

import shlex
from collections.abc import Callable, Sequence

import numpy as np

from ssreserve.analysis.diagnostics import permutation
from ssreserve.analysis.diagnostics.check import Check, not_applicable
from ssreserve.analysis.diagnostics.paper_tables import not_estimable
from ssreserve.analysis.diagnostics.permutation import Statistic
from ssreserve.analysis.diagnostics.residuals import Residuals, present
from ssreserve.arrays import Floats, Ints
from ssreserve.chainladder.mack.assumption_tests import AssumptionTest
from ssreserve.errors import ReservingError

_FEWEST = 6  # terms behind a rank statistic
_FEWEST_ORIGINS = 4
_OFFSET = "each origin's fitted level makes its residuals offset each other"


def pattern_checks(line: Residuals) -> list[Check]:
    scores, timeline = permutation.normal_scores(line.tested), line.triangle.timeline
    periods = [timeline.diagonal_label(t) for t in range(timeline.latest_diagonal + 1)]
    checks = [
        _trend(scores, np.array(timeline.origin_starts, dtype=float)),
        _accident(scores),
        _shared("calendar", scores, timeline.diagonals, periods),
    ]
    if line.has_levels:
        names = ("origin", "development", "first_development")
        return checks + [not_applicable(name, _OFFSET) for name in names]
    checks += [
        _shared("origin", scores, np.indices(scores.shape)[0], timeline.origins),
        _development(scores),
        _first_development(line),
    ]
    if line.mack is not None:
        along = "Mack's test finds diagonals of mostly high or mostly low ratios"
        across = "Mack's test finds successive ratios of an origin correlated"
        checks += [
            _mack(
                "mack_calendar", line.mack.calendar_test, along, lambda t: t.statistic < t.expected
            ),
            _mack("mack_factor_correlation", line.mack.factor_correlation_test, across),
        ]
    return checks


def rank_check(name: str, found: Statistic, evidence: str, two_sided: bool) -> Check:
    from scipy.special import gammaincc, ndtr

    if found.cases < _FEWEST:
        return Check(name, found.cases, note=not_estimable(f"needs {_FEWEST} cases"))
    if found.variance < 1e-9:
        return Check(name, found.cases, note=not_estimable("the cases do not differ"))
    z = found.score
    if two_sided:
        p = 2 * float(ndtr(-abs(z)))
    elif found.skewness:
        shape = 4 / found.skewness**2
        p = float(gammaincc(shape, max(shape + z * np.sqrt(shape), 0.0)))
    else:
        p = float(ndtr(-z))
    return Check(name, found.cases, found.average, p, evidence)


def _trend(scores: Floats, starts: Floats) -> Check:
    found = permutation.against(scores, starts[:, None])
    word = "risen" if found.excess > 0 else "fallen"
    evidence = f"Development has {word} from older origins to newer ones, beyond what is modelled"
    return rank_check("trend", found, evidence, two_sided=True)


def _accident(scores: Floats) -> Check:
    evidence = "Successive origins develop alike at the same age, as if its mean were drifting"
    return rank_check("accident", permutation.down_columns(scores), evidence, two_sided=False)


def _development(scores: Floats) -> Check:
    found = permutation.paired(scores[:, :-1], scores[:, 1:])
    word = "high" if found.excess > 0 else "low"
    evidence = f"High development at one age tends to be followed by {word} development at the next"
    return rank_check("development", found, evidence, two_sided=True)


def _shared(name: str, scores: Floats, groups: Ints, labels: Sequence[str]) -> Check:
    """The better of two tests, at twice its p-value: all groups a little apart, or one far."""
    from scipy.special import ndtr

    overall = rank_check(name, permutation.within_groups(scores, groups), "", two_sided=False)
    if not overall.in_family:
        return overall
    sums, sizes = permutation.group_sums(scores, groups)
    z = np.where(sizes > 1, sums / np.sqrt(np.maximum(sizes, 1)), 0.0)
    worst = int(np.argmax(np.abs(z).round(9)))
    single = 2 * float(ndtr(-abs(z[worst]))) * int((sizes > 1).sum())
    word = "diagonal" if name == "calendar" else name
    evidence = (
        f"The cells of one {word} tend to be high or low together, and most of all in "
        f"{labels[worst]}, which is {'high' if z[worst] > 0 else 'low'}"
    )
    p = min(2 * min(overall.p_value, single), 1.0)
    option = f"--exclude-{word} {shlex.quote(labels[worst])}"
    return Check(name, overall.cases, overall.statistic, p, evidence, option=option)


def _first_development(line: Residuals) -> Check:
    """Pearson's correlation of the first amounts with the development that follows them."""
    from scipy.special import betainc

    name, ages = "first_development", line.triangle.ages
    if len(ages) < 2:
        return Check(name, note=not_estimable("there is only one age"))
    first = line.varied[:, 0] if line.family == "state-space" else line.log_volume[:, 1]
    pairs = np.array([first, line.tested[:, 1]])
    pairs = pairs[:, present(pairs).all(axis=0)]
    cases = pairs.shape[1]
    if cases < _FEWEST_ORIGINS or pairs.std(axis=1).min() < 1e-9:
        return Check(name, cases, note=not_estimable(f"needs {_FEWEST_ORIGINS} origins that vary"))
    r = float(np.asarray(np.corrcoef(pairs))[0, 1])
    evidence = (
        f"Origins that start high develop {'more' if r > 0 else 'less'} from age {ages[0]} to "
        f"{ages[1]}, with a correlation of {r:.2f}"
    )
    return Check(name, cases, r, float(betainc(cases / 2 - 1, 0.5, 1 - r**2)), evidence)


def _mack(
    name: str,
    run: Callable[[], AssumptionTest],
    evidence: str,
    means_that: Callable[[AssumptionTest], bool] = lambda _: True,
) -> Check:
    try:
        test = run()
    except ReservingError as refusal:
        problem = refusal.problem.removesuffix(".")
        return Check(name, note=not_estimable(problem[0].lower() + problem[1:]))
    low, high = test.interval
    side = "outside" if test.rejected else "within"
    note = f"{side} Mack's {test.level:.0%} range, {low:.3g} to {high:.3g}"
    if not means_that(test):
        evidence = "Mack's test finds high and low ratios oddly well mixed on the diagonals"
    return Check(name, len(test.table), test.statistic, test.p_value, evidence, note)
