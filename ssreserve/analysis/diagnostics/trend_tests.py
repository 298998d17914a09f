"""Rank tests for trends and correlation among residuals, in one line and between lines.

Shuffling within an age allows for its fitted mean and spread, and needs no normality. Ranks keep
one wild cell from passing for a pattern.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
import pandas as pd

from ssreserve.analysis.diagnostics.residuals import (
    Check,
    Residuals,
    not_applicable,
    not_estimable,
    present,
)
from ssreserve.arrays import Floats, Ints
from ssreserve.chainladder.link_ratios import exclusion
from ssreserve.chainladder.mack.assumption_tests import AssumptionTest
from ssreserve.errors import ReservingError
from ssreserve.models.building.line_correlation import aligned_scores
from ssreserve.triangle.alignment import align
from ssreserve.wording import phrase

_FEWEST = 6  # terms behind a rank statistic
_FEWEST_ORIGINS = 4
_OFFSET = "each origin's fitted level makes its residuals offset each other"


@dataclass(frozen=True)
class Statistic:
    """A sum less its expected value, over `cases` terms."""

    excess: float
    variance: float
    cases: int
    skewness: float = 0.0


def normal_scores(grid: Floats) -> Floats:
    """Each column's ranks as normal scores with mean 0 and variance 1; NaN if it is constant."""
    from scipy.special import ndtri

    # Rounding keeps ties tied in any currency unit.
    ranks = pd.DataFrame(grid.round(7)).rank().to_numpy()
    counts = present(grid).sum(axis=0)
    return unit_columns(ndtri((ranks - 0.375) / (counts + 0.25)))


def unit_columns(grid: Floats) -> Floats:
    """Each column with mean 0 and variance 1; NaN if it is constant."""
    gaps = centred(grid)
    spread = np.sqrt(np.nansum(gaps**2, axis=0) / np.maximum(present(grid).sum(axis=0), 1))
    return gaps / np.where(spread > 1e-9, spread, np.nan)


def centred(grid: Floats) -> Floats:
    return grid - np.nansum(grid, axis=0) / np.maximum(present(grid).sum(axis=0), 1)


def _lack(scores: Floats) -> Floats:
    """1 / (n − 1): minus the covariance of two scores in one column."""
    return 1 / np.maximum(present(scores).sum(axis=0) - 1, 1)


def against(scores: Floats, covariate: Floats) -> Statistic:
    """Σ x·a, with x centred within each column. Its average term is a correlation."""
    x = centred(np.where(present(scores), covariate, np.nan))
    squares, cases = np.nansum(x**2, axis=0), int(present(x).sum())
    if squares.sum() < 1e-18 * max(cases, 1):
        return Statistic(0.0, 0.0, cases)
    unit = squares.sum() / cases
    variance = squares @ (1 + _lack(scores)) / unit
    return Statistic(float(np.nansum(x * scores) / np.sqrt(unit)), float(variance), cases)


def paired(first: Floats, second: Floats) -> Statistic:
    """Σ a·b over the cells of two grids whose matching columns are shuffled apart."""
    products = first * second
    pairs = present(products).sum(axis=0)
    variance = pairs + pairs * (pairs - 1) * _lack(first) * _lack(second)
    return Statistic(float(np.nansum(products)), float(variance.sum()), int(pairs.sum()))


def down_columns(scores: Floats) -> Statistic:
    """Σ a_ij·a_i+1,j, which is Moran's statistic on a chain. A column needs four scores."""
    scores = scores[:, present(scores).sum(axis=0) > 3]
    products = scores[1:] * scores[:-1]
    links = present(products)
    n, m = present(scores).sum(axis=0).astype(float), links.sum(axis=0)
    touching = 2 * (links[1:] & links[:-1]).sum(axis=0)  # ordered pairs that share a cell
    fourth = np.nansum(scores**4, axis=0)
    # E a²b², E a²bc and E abcd, for distinct draws without replacement.
    same = (n**2 - fourth) / (n * (n - 1))
    shared = (2 * fourth - n**2) / (n * (n - 1) * (n - 2))
    apart = -3 * shared / (n - 3)
    mean = -m / (n - 1)
    square = m * same + touching * shared + (m * (m - 1) - touching) * apart
    excess = np.nansum(products) - mean.sum()
    return Statistic(float(excess), float((square - mean**2).sum()), int(m.sum()))


def within_groups(scores: Floats, groups: Ints) -> Statistic:
    """Σ a·b over all pairs in one group. A group has at most one cell in each column."""
    member = np.zeros((groups.max() + 1, scores.shape[1]))
    member[groups[present(scores)], np.nonzero(present(scores))[1]] = 1.0
    sums, sizes = _group_sums(scores, groups)
    pairs, lack = np.triu(member.T @ member, 1), _lack(scores)
    variance = float((pairs + pairs * (pairs - 1) * np.outer(lack, lack)).sum())
    # The third moment comes mostly from triples in one group.
    skewness = (sizes * (sizes - 1) * (sizes - 2)).sum() / max(pairs.sum(), 1.0) ** 1.5
    excess = (sums @ sums - np.nansum(scores**2)) / 2
    return Statistic(float(excess), variance, int(pairs.sum()), float(skewness))


def _group_sums(scores: Floats, groups: Ints) -> tuple[Floats, Ints]:
    """Each group's sum, and its size, which is also the variance of the sum."""
    seen, count = present(scores), int(groups.max()) + 1
    sums = np.bincount(groups[seen], scores[seen], count).astype(float)
    return sums, np.bincount(groups[seen], minlength=count)


def pattern_checks(line: Residuals) -> list[Check]:
    scores, timeline = normal_scores(line.tested), line.triangle.timeline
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
    return checks + [_mack(name, run) for name, run in line.mack_tests.items()]


def rank_check(name: str, found: Statistic, evidence: str, two_sided: bool) -> Check:
    from scipy.special import gammaincc, ndtr

    if found.cases < _FEWEST:
        return Check(name, found.cases, note=not_estimable(f"needs {_FEWEST} cases"))
    if found.variance < 1e-9:
        return Check(name, found.cases, note=not_estimable("the cases do not differ"))
    z = float(found.excess / np.sqrt(found.variance))
    if two_sided:
        p = 2 * float(ndtr(-abs(z)))
    elif found.skewness:
        shape = 4 / found.skewness**2
        p = float(gammaincc(shape, max(shape + z * np.sqrt(shape), 0.0)))
    else:
        p = float(ndtr(-z))
    return Check(name, found.cases, found.excess / found.cases, p, evidence)


def _trend(scores: Floats, starts: Floats) -> Check:
    found = against(scores, starts[:, None])
    word = "risen" if found.excess > 0 else "fallen"
    evidence = f"Development has {word} from older origins to newer ones, beyond what is modelled"
    return rank_check("trend", found, evidence, two_sided=True)


def _accident(scores: Floats) -> Check:
    evidence = "Successive origins develop alike at the same age, as if its mean were drifting"
    return rank_check("accident", down_columns(scores), evidence, two_sided=False)


def _development(scores: Floats) -> Check:
    found = paired(scores[:, :-1], scores[:, 1:])
    word = "high" if found.excess > 0 else "low"
    evidence = f"High development at one age tends to be followed by {word} development at the next"
    return rank_check("development", found, evidence, two_sided=True)


def _shared(name: str, scores: Floats, groups: Ints, labels: Sequence[str]) -> Check:
    """The better of two tests, at twice its p-value: all groups a little apart, or one far."""
    from scipy.special import ndtr

    overall = rank_check(name, within_groups(scores, groups), "", two_sided=False)
    if not overall.in_family:
        return overall
    sums, sizes = _group_sums(scores, groups)
    z = np.where(sizes > 1, sums / np.sqrt(np.maximum(sizes, 1)), 0.0)
    worst = int(np.argmax(np.abs(z).round(9)))
    single = 2 * float(ndtr(-abs(z[worst]))) * int((sizes > 1).sum())
    word = "diagonal" if name == "calendar" else name
    evidence = (
        f"The cells of one {word} tend to be high or low together, and most of all in "
        f"{labels[worst]}, which is {'high' if z[worst] > 0 else 'low'}"
    )
    p = min(2 * min(overall.p_value, single), 1.0)
    option = exclusion(f"{word}s", labels[worst])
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


def _mack(name: str, run: Callable[[], AssumptionTest]) -> Check:
    try:
        test = run()
    except ReservingError as refusal:
        return Check(name, note=not_estimable(refusal.problem))
    low, high = test.interval
    side = "outside" if test.rejected else "within"
    note = f"{side} Mack's {test.level:.0%} range, {low:.3g} to {high:.3g}"
    if name == "mack_factor_correlation":
        evidence = "Mack's test finds successive ratios of an origin correlated"
    elif test.statistic < test.expected:
        evidence = "Mack's test finds diagonals of mostly high or mostly low ratios"
    else:
        evidence = "Mack's test finds high and low ratios oddly well mixed on the diagonals"
    return Check(name, len(test.table), test.statistic, test.p_value, evidence, note)


def between_checks(lines: Sequence[Residuals]) -> list[Check]:
    """One test of the lines, each side with its like, and one of the two sides of a book."""
    pairs = list(combinations(range(len(lines)), 2))
    sides = [(p, q) for p, q in pairs if _differ_in_side(lines[p], lines[q])]
    checks = []
    if alike := [pair for pair in pairs if pair not in sides]:
        check = _worst("between_lines", lines, alike)
        if lines[0].paired is not None:
            check = replace(check, option=phrase('`correlation="full"`'))
        if any(line.correlated if line.paired is None else line.paired for line in lines):
            check = _for_information(check, "the fit allows for correlation")
        checks.append(check)
    if of_one_book := [(p, q) for p, q in sides if lines[p].book == lines[q].book]:
        check = _worst("between_sides", lines, of_one_book)
        if lines[0].side_alone:
            check = _for_information(check, "each side is fitted alone")
        elif lines[0].correlated:
            check = _for_information(check, "the fit allows for correlation")
        checks.append(check)
    return checks


def is_joined(line: Residuals, lines: Sequence[Residuals]) -> bool:
    """Whether this is one side of a book whose two sides were fitted together."""
    return not line.side_alone and any(_differ_in_side(line, other) for other in lines)


def _differ_in_side(one: Residuals, other: Residuals) -> bool:
    """Lines that are added up never do."""
    return {one.triangle.measure, other.triangle.measure} == {"paid", "incurred"}


def _for_information(check: Check, why: str) -> Check:
    return replace(check, counts=False, note=check.note or f"for information: {why}")


def _worst(name: str, lines: Sequence[Residuals], pairs: Sequence[tuple[int, int]]) -> Check:
    """The pair whose innovations are most correlated, allowing for the number of pairs."""
    alignment = align([line.triangle for line in lines])
    aligned = aligned_scores(alignment, [line.tested for line in lines], first_column=False)
    scores, checks = list(map(normal_scores, aligned)), []
    for p, q in pairs:
        found = paired(scores[p], scores[q])
        word = "together" if found.excess > 0 else "in opposite ways"
        evidence = (
            f"{lines[p].name} and {lines[q].name} move {word}, beyond what the fit allows for"
        )
        checks.append(rank_check(name, found, evidence, two_sided=True))
    check = checks[0]
    if usable := [check for check in checks if check.in_family]:
        worst = min(usable, key=lambda check: check.p_value)
        check = replace(worst, p_value=min(worst.p_value * len(usable), 1.0))
    return check
