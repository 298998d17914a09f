"""The tests behind the findings: their moments, false alarms and power."""

import ast
import json
import re
import shlex
from itertools import permutations, product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import ssreserve as ssr
from ssreserve.analysis.diagnostics import trend_tests
from ssreserve.analysis.diagnostics.diagnose import TABLES
from ssreserve.analysis.diagnostics.residuals import Check, adjusted_p_values
from ssreserve.chainladder import ODPMack, SemiRecursive
from tests.analysis.simulators import from_noise, mack_triangle, odp_triangle, planted
from tests.messages import refused

INPUTS = Path(__file__).parents[2] / "data" / "inputs"


def failed(result):
    tests = result.tests()
    return set(tests.index.get_level_values("test")[tests["finding"] != ""])


def test_moments_are_those_of_every_shuffle():
    nan = np.nan
    grid = np.array(
        [[1, 5, 2], [4, 1, 7], [4, 3, nan], [nan, 9, nan], [7, nan, nan], [2, nan, nan]]
    )
    scores, (i, j) = trend_tests.normal_scores(grid), np.indices(grid.shape)
    seen = ~np.isnan(grid)
    for statistic, moved in [
        (lambda a: trend_tests.against(a, i**2.0), (1, 2)),
        (trend_tests.down_columns, (0,)),
        (lambda a: trend_tests.paired(a[:, 1:2], a[:, 2:]), (1, 2)),
        (lambda a: trend_tests.within_groups(a[:, 1:], (i + j)[:, 1:]), (1, 2)),
    ]:
        own, excesses = np.where(np.isin(j, moved), scores, nan), []
        for columns in product(*(permutations(scores[seen[:, k], k]) for k in moved)):
            for k, values in zip(moved, columns, strict=True):
                own[seen[:, k], k] = values
            excesses.append(statistic(own).excess)
        assert np.mean(excesses) == pytest.approx(0, abs=1e-12)
        assert np.var(excesses) == pytest.approx(statistic(own).variance)
        assert np.var(excesses) > 0.1


def test_holm_is_statsmodels():
    from statsmodels.stats.multitest import multipletests

    p = [0.03, 0.001, 0.2, 0.012, 0.9]
    others = [Check("lacking"), Check("aside", p_value=1e-9, counts=False)]
    found = adjusted_p_values([*(Check("", p_value=x) for x in p), *others])
    assert_allclose(found, [*multipletests(p, method="holm")[1], np.nan, np.nan])


@pytest.mark.parametrize(
    ("model", "make", "n", "count"),
    [
        ("basic", lambda rng, n: from_noise(planted(rng, n), growth=0.3), 10, 100),
        ("mack", mack_triangle, 10, 150),
        ("odp", odp_triangle, 10, 150),
        ("mack", mack_triangle, 50, 60),
    ],
)
def test_sound_models_seldom_have_a_finding(model, make, n, count):
    rng = np.random.default_rng(0)
    alarms = sum(bool(ssr.diagnose(ssr.fit(make(rng, n), model)).findings) for _ in range(count))
    assert alarms <= stats.binom.ppf(0.99, count, 0.05)


@pytest.mark.parametrize(
    "fault",
    [
        *("outlier", "normality", "spread_by_age", "spread_by_volume", "trend", "accident"),
        *("calendar", "origin", "development", "first_development"),
    ],
)
def test_a_planted_fault_is_found_and_the_advice_runs(fault, run, tmp_path):
    triangle = from_noise(planted(np.random.default_rng(3), 20, fault))
    triangle.to_frame().to_csv(path := tmp_path / "paid.csv")
    result = run("diagnose", path, "--model", "none", "--format", "json")
    (text,) = (row["finding"] for row in json.loads(result.out)["tests"] if row["test"] == fault)
    expected = {
        "outlier": "--exclude 3:2",
        "calendar": "--exclude-diagonal 19",
        "origin": "--exclude-origin 2",
        "trend": "risen",
        "development": "followed by low",
        "spread_by_age": "from age 4 to 5",
        "spread_by_volume": "vary less",
    }
    assert expected.get(fault, "(") in text
    for options in re.findall(r"\((--[\w-]+ [^),]+)", text):
        assert run("diagnose", path, *shlex.split(options), "--format", "csv").code == 0


@pytest.mark.parametrize("fault", ["outlier", "calendar", "origin"])
def test_in_python_a_finding_gives_the_keyword_that_excludes_the_fault(fault):
    triangle = from_noise(planted(np.random.default_rng(3), 20, fault))
    text = ssr.diagnose(ssr.fit(triangle, "none")).tests().loc[fault, "finding"]
    ((keyword, value),) = re.findall(r"`(\w+)=(\[.*?\])`", text)
    without = triangle.exclude(**{keyword: ast.literal_eval(value)})
    assert fault not in failed(ssr.diagnose(ssr.fit(without, "none")))


def test_a_finding_goes_once_its_advice_is_taken():
    afg = ssr.load_example("afg")
    before = ssr.diagnose(ssr.fit(afg, "basic"))
    assert failed(before) == {"first_development"}
    assert "-0.97" in before.findings[0]
    assert '`model="development"`' in before.findings[0]
    after = ssr.diagnose(ssr.fit(afg, "development"))
    assert after.findings == ()
    assert "only a large fault" in after.verdict


def test_growth_in_volume_is_no_trend():
    noise = planted(np.random.default_rng(4), 15)
    steady, growing = (ssr.diagnose(ssr.fit(from_noise(noise, g), "basic")) for g in (0, 0.5))
    trends = ["trend", "accident", "calendar", "origin", "development", "normality", "outlier"]
    assert_allclose(growing.tests().loc[trends, "p_value"], steady.tests().loc[trends, "p_value"])
    assert growing.findings == ()


def test_correlation_between_lines_is_a_finding_only_if_the_fit_ignores_it():
    common, *own = np.random.default_rng(5).normal(size=(3, 12, 12))
    lines = [from_noise(0.8 * common + 0.6 * x, name=k) for x, k in zip(own, "ab", strict=True)]
    for model, ignores in [
        (ssr.Stacked("none", correlation="none"), True),
        (ssr.Stacked("none"), False),
        (ssr.Mack(correlation=0), True),
        (ssr.Mack(), False),
    ]:
        result = ssr.diagnose(ssr.fit(lines, model))
        assert ("between_lines" in failed(result)) == ignores
        assert result.between_lines().loc[("a", "b", "after first"), "correlation"] > 0.4


def test_macks_two_tests_are_included():
    fit = ssr.fit(ssr.load_example("afg"), "mack")
    tests = ssr.diagnose(fit).tests()
    assert tests.loc["mack_calendar", "statistic"] == 14
    assert tests.loc["mack_factor_correlation", "statistic"] == pytest.approx(0.070, abs=5e-4)
    assert tests.loc["mack_calendar", "p_value"] == fit.calendar_test().p_value


@settings(max_examples=8)
@given(st.integers(0, 999), st.sampled_from(["basic", "mack", "odp"]), st.sampled_from([1e-6, 1e7]))
def test_the_currency_unit_changes_nothing(seed, model, unit):
    triangle = odp_triangle(np.random.default_rng(seed), 8)
    first, second = (
        ssr.diagnose(ssr.fit(ssr.Triangle(triangle.cumulative * x), model)) for x in (1, unit)
    )
    pd.testing.assert_frame_equal(first.tests(), second.tests(), atol=1e-4)


def awkward():
    afg, nan = ssr.load_example("afg"), np.nan
    names = ("shape_gap", "shape_runoff", "shape_annual_by_quarter", "shape_old_diagonals_lost")
    names += ("values_flat_tail", "values_recovery", "values_zero_start")
    yield from (ssr.read_triangle(INPUTS / f"{name}.csv") for name in names)
    yield afg.exclude(keep_last=3)
    yield afg.as_of(1983)
    yield ssr.Triangle([[1, 2, 4, 4], [2, 4, 8, nan], [3, 6, nan, nan], [5, nan, nan, nan]])
    yield [afg, ssr.Triangle(afg.to_frame().iloc[3:, :5])]


@pytest.mark.parametrize(
    "model", ["basic", "calendar", "mack", "odp", ODPMack(), SemiRecursive(recursion=0.5)]
)
def test_every_missing_figure_has_a_reason(model):
    examined = 0
    for triangle in awkward():
        try:
            fit = ssr.fit(triangle, model)
        except ssr.ReservingError:
            continue
        result = ssr.diagnose(fit)
        document = json.loads(json.dumps(result.to_dict(), allow_nan=False))
        for row in (row for name in TABLES for row in document[name]):
            assert None not in row.values() or row["note"], row
        assert set(fit.warnings) <= set(result.warnings)
        examined += 1
    assert examined >= 7


def test_cells_without_variance_are_not_evidence():
    cells = odp_triangle(np.random.default_rng(6), 8).cumulative.copy()
    cells[:, 5:] = cells[:, 4:5] + 0 * cells[:, 5:]
    cells[2] *= 0
    tests = ssr.diagnose(ssr.fit(ssr.Triangle(cells), "odp")).tests()
    assert tests.loc["spread_by_age", "cases"] == 4
    assert tests.loc["outlier", "cases"] == 6 + 5 + 4 + 3


def test_refusals():
    afg = ssr.load_example("afg")
    with refused("not_a_fit"):
        ssr.diagnose(afg)
    for level in (5, 0, np.nan, "5%", 0.95):
        with pytest.raises(ssr.ReservingError, match=r"5% is 0\.05"):
            ssr.diagnose(ssr.fit(afg, "mack"), level)
