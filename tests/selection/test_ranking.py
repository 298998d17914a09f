"""The ranking of a line's methods, against the back-test and claims whose law is known."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import ttest_1samp

import ssreserve as ssr
from ssreserve.selection.ranking import Ranking
from tests.quarters import at_quarter, review_table
from tests.selection import contests

PAID = ssr.Triangle(ssr.load_example("taylor-ashe").to_frame(), np.linspace(5e6, 9e6, 10))


def ranking(claims, *methods, model="mack", **options):
    options = {"methods": {x: {} for x in methods}, "range_model": "mack"} | options
    (exhibit,) = ssr.fit(claims, model, **options).exhibits.values()
    return exhibit.ranking


def test_its_figures_follow_from_the_back_tests_outcomes():
    options = {"range_model": "mack", "draws": 2, "periods": 6}
    claims = contests.claims(np.random.default_rng(3), 12, by_origin=0.3)
    result = ssr.backtest(claims, ["mack", "additive"], **options)
    rows, table = result.by_origin().xs("next", level="horizon"), result.ranking()
    errors = (rows["actual"] - rows["expected"]).abs().unstack("model")
    misses = (errors.sum() / rows["actual"].abs()["mack"].sum()).sort_values()
    assert list(table.index.get_level_values("method")) == list(misses.index)
    assert_allclose(table["miss"], misses)
    assert_allclose(table["ratio"], result.summary()["ratio"].xs("next", level=1)[misses.index])
    sums = [errors.groupby(unit).sum() for unit in ("valuation", "origin")]
    tests = [ttest_1samp((x["mack"] - x["additive"]) / x.sum(axis=1), 0).pvalue for x in sums]
    assert table["adjusted_p_value"].iloc[1] == pytest.approx(max(tests))


def test_equal_methods_are_seldom_told_apart():
    rng, told_apart = np.random.default_rng(2), 0
    i, j = np.array([(i, d - i) for d in range(5, 10) for i in range(1, d)]).T
    cells = [(method, *x) for method in ("high", "low") for x in zip(i + j, i, strict=True)]
    index = pd.MultiIndex.from_tuples(cells, names=["method", "valuation", "origin"])
    expected = np.outer([1.1, 0.9], 1000 * contests.LOSS_RATIO * contests.shares(10)[j]).ravel()
    for _ in range(80):
        claims = contests.claims(rng, by_diagonal=0.07, by_origin=0.15).cumulative
        actual = np.tile(claims[i, j] - claims[i, j - 1], 2)
        outcomes = pd.DataFrame({"actual": actual, "expected": expected}, index)
        told_apart += Ranking({"": outcomes}, {}).summary()["verdict"].iloc[1] != "not told apart"
    assert told_apart <= 9  # which a true 5% passes 99 times in 100


def test_a_wrong_prior_is_found():
    found = contests.found_worse(contests.with_wrong_prior(2), 4, seed=2, by_diagonal=0.1)
    assert all("wrong" in worse for worse in found)


def test_one_method_under_three_names_is_not_told_apart():
    found = ranking(PAID, "odp", "chainladder")
    assert list(found.summary()["verdict"]) == ["closest", *["not told apart"] * 2]
    assert "5 valuations cannot tell these methods apart" in str(found)


@pytest.mark.parametrize("tail", [None, 1.25])
def test_a_right_prior_is_not_blamed_for_the_ages_that_a_refit_lacks(tail):
    cells = np.where(np.tri(10)[::-1], 700 * contests.shares(10).cumsum(), np.nan)
    exact = ssr.Triangle(cells, np.full(10, 1000.0))
    table = ranking(exact, "bf", loss_ratio=0.7 * (tail or 1), tail=tail).summary()
    assert_allclose(table["miss"], [0, 0], atol=1e-12)


def test_a_book_is_ranked_on_each_side_and_a_joint_method_on_both():
    book = ssr.load_example("quarg-mack")
    table = ranking(book, "incurred_chainladder", "case_outstanding").summary()
    assert set(table.loc["paid"].index) == {"mack", "case_outstanding"}
    assert set(table.loc["incurred"].index) == {"incurred_chainladder", "case_outstanding"}
    assert "No other method forecasts the same" in str(ranking(book, "incurred_chainladder"))


def test_what_is_left_out_is_named():
    assert "auto" in ranking(PAID.as_of(2006), "auto").summary().loc[""].index
    large = contests.claims(np.random.default_rng(0), 16)
    found = ranking(large, "capecod", "basic")
    assert set(found.summary().loc[""].index) == {"mack", "capecod"}
    assert "Not ranked: basic. Its refits would take too long" in str(found)
    found = ranking(PAID, "capecod", "bf", loss_ratio={2009: 0.7, 2010: 0.7})
    assert "Not ranked: bf." in str(found)
    quarterly = np.outer(np.ones(6), np.arange(1, 25.0)) * np.arange(10, 16)[:, None] ** 0.5
    june = at_quarter(review_table(quarterly, 2), 2)
    assert "The methods are not ranked. Going back" in str(ranking(june, "odp"))


def test_the_commands_show_it(run):
    given = ["--example=taylor-ashe", "--model=mack", "--define=clark", "--range-model=mack"]
    assert "cannot tell these methods apart" in run("forecast", *given, "--draws=100").out
    printed = run("backtest", *given, "--draws=100", "--show=ranking", "--format=json").out
    assert [row["method"] for row in json.loads(printed)["ranking"]] == ["clark", "mack"]


def test_a_prior_is_ranked_with_the_curve_that_attaches_early():
    options = {"loss_ratio": 0.7, "tail": "exponential", "tail_from": 3}
    table = ranking(PAID, "bf", **options).summary().loc[""]
    tested = ssr.backtest(PAID, ["mack", "bf"], range_model="mack", draws=2, **options)
    ratios = tested.summary()["ratio"].xs("next", level=1)
    assert table.loc["bf", "ratio"] == pytest.approx(ratios["bf"])
