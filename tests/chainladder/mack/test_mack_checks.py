"""Mack's (1994) calendar-year and factor-correlation tests."""

import numpy as np
import pytest
from scipy import stats

import ssreserve as ssr
from tests.chainladder.ladders import random_triangle, refused, triangle
from tests.published import published

RAA = ssr.Mack().fit(published("raa"))


def from_ratios(ratios):
    size = len(ratios)
    cells = 100 * np.cumprod(np.column_stack([np.ones(size), ratios[:, : size - 1]]), axis=1)
    cells[np.add.outer(range(size), range(size)) >= size] = np.nan
    return ssr.Mack().fit(triangle(cells))


def test_macks_own_example():
    calendar, correlation = RAA.calendar_test(), RAA.factor_correlation_test()
    assert (calendar.statistic, calendar.expected) == (14, 12.875)
    assert calendar.variance == pytest.approx(3.9785, abs=5e-5)
    assert correlation.statistic == pytest.approx(0.070, abs=5e-4)
    assert correlation.variance == pytest.approx(1 / 28)
    assert correlation.interval == pytest.approx((-0.127, 0.127), abs=5e-4)
    assert not calendar.rejected
    assert not correlation.rejected


def test_the_tables_agree_with_scipy_on_gaps_and_ties():
    frame = random_triangle(2, 12, 6, holes=4).to_frame()
    frame.iloc[:2, 3] = frame.iloc[:2, 2]
    source = ssr.Triangle(frame)
    fit, ratios = ssr.Mack().fit(source), source.link_ratios()
    for k, row in enumerate(fit.factor_correlation_test().table.itertuples()):
        both = ratios.iloc[:, k : k + 2].dropna()
        assert row.pairs == len(both)
        assert row.correlation == pytest.approx(stats.spearmanr(both).statistic)
    for row in fit.calendar_test().table.itertuples():
        n = row.small + row.large
        z, chances = (
            np.minimum(range(n + 1), range(n, -1, -1)),
            stats.binom.pmf(range(n + 1), n, 0.5),
        )
        assert row.expected == pytest.approx(chances @ z)
        assert row.variance == pytest.approx(chances @ z**2 - row.expected**2)


def test_each_test_finds_its_own_effect():
    rng = np.random.default_rng(0)
    noise = 1.3 + 0.02 * rng.standard_normal((12, 12))
    by_diagonal = from_ratios(noise + 0.1 * (np.add.outer(range(12), range(12)) % 2))
    by_origin = from_ratios(noise + 0.1 * rng.random((12, 1)))
    assert by_diagonal.calendar_test().rejected
    assert by_origin.factor_correlation_test(0.99).rejected
    assert not from_ratios(noise).calendar_test().rejected
    assert not from_ratios(noise).factor_correlation_test(0.95).rejected


def test_excluded_ratios_do_not_count():
    fit = ssr.Mack().fit(published("raa").exclude(diagonals=[1990]))
    assert "1990" in RAA.calendar_test().table.index
    assert "1990" not in fit.calendar_test().table.index
    assert fit.factor_correlation_test().variance == pytest.approx(1 / 21)


def test_ratios_that_do_not_vary_cannot_be_tested():
    fit = from_ratios(np.full((6, 6), 1.1))
    for check in (fit.calendar_test, fit.factor_correlation_test):
        with refused("too_little_data", "needs"):
            check()
    with refused("bad_option", "level is 95"):
        RAA.calendar_test(95)
