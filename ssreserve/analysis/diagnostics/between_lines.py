"""Correlation between the lines' standardised triangles."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from ssreserve.analysis.diagnostics import trend_tests
from ssreserve.analysis.diagnostics.check import Check
from ssreserve.analysis.diagnostics.paper_tables import not_estimable
from ssreserve.analysis.diagnostics.residuals import Residuals, present
from ssreserve.analysis.diagnostics.trend_tests import rank_check
from ssreserve.arrays import Floats
from ssreserve.models.building.line_correlation import aligned_scores, sample_correlation
from ssreserve.reserves.alignment import align

POOLED = ("all", "after first")
_INDEX = ["line", "other", "age"]


def between_table(lines: Sequence[Residuals]) -> pd.DataFrame:
    """For each pair: over "all" ages, "after first" (without volume), and at each age."""
    alignment, rows = align([line.triangle for line in lines]), []
    grids = [np.where(present(line.varied), line.standardised, np.nan) for line in lines]
    # A fitted μ_j and σ_j need not centre and scale an age's own values.
    grids = list(map(trend_tests.unit_columns, grids))
    whole, later = (aligned_scores(alignment, grids, first) for first in (True, False))
    for p, q in combinations(range(len(lines)), 2):
        names, pair = (lines[p].name, lines[q].name), whole[[p, q]]
        for label, scores in zip(POOLED, (pair, later[[p, q]]), strict=True):
            rows.append((*names, label, *_correlation(scores.reshape(2, -1))))
        for j, age in enumerate(alignment.timeline.ages):
            rows.append((*names, age, *_correlation(pair[:, :, j])))
    return pd.DataFrame(rows, columns=[*_INDEX, "cases", "correlation", "note"]).set_index(_INDEX)


def _correlation(pair: Floats) -> tuple[Any, ...]:
    both = pair[:, present(pair).all(axis=0)]
    cases = both.shape[1]
    if cases < 3 or both.std(axis=1).min() <= 1e-9:
        return cases, np.nan, not_estimable("needs 3 cells that vary in both lines")
    return cases, sample_correlation(both)[0, 1], ""


def between_checks(lines: Sequence[Residuals]) -> list[Check]:
    """One test of the lines, each side with its like, and one of the two sides of a book."""
    pairs = list(combinations(range(len(lines)), 2))
    sides = [(p, q) for p, q in pairs if _differ_in_side(lines[p], lines[q])]
    checks = []
    if alike := [pair for pair in pairs if pair not in sides]:
        check = _worst("between_lines", lines, alike)
        if lines[0].paired is not None:
            check = replace(check, option='`correlation="full"`')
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
    scores, checks = list(map(trend_tests.normal_scores, aligned)), []
    for p, q in pairs:
        found = trend_tests.paired(scores[p], scores[q])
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
