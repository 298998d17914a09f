"""Mack's reserves and errors against R ChainLadder, his recursions, and odd triangles."""

import json
import pickle
import shlex

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import ssreserve as ssr
from tests.chainladder.ladders import (
    edited,
    mack_recursion,
    random_cells,
    random_triangle,
    refused,
    says,
    total,
    triangle,
)
from tests.published import DATA, published

REFERENCE = pd.read_csv(DATA / "r_chainladder.csv").query("case.str.startswith('mack')")
OPTIONS = {
    "mack": {},
    "mack_one_year": {},
    "mack_loglinear_sigma": {"last_sigma": "loglinear"},
    "mack_simple_average": {"average": "simple"},
    "mack_regression": {"average": "regression"},
    "mack_without_ratio_origin2_age1to2": {},
    "mack_first_7_ages": {},
    "mack_tail_1.05_se_0.02_sigma_71": {"tail": 1.05, "tail_se": 0.02, "tail_sigma": 71},
}
POWERS = {"volume": 1, "simple": 0, "regression": 2}
INPUTS = pd.read_csv(DATA / "inputs" / "expected.csv", keep_default_na=False)
RAA = published("raa")


@pytest.mark.parametrize(
    ("name", "case"), sorted(set(zip(REFERENCE.triangle, REFERENCE.case, strict=True)))
)
def test_r_chainladder(name, case):
    source = published(name)
    if "without_ratio" in case:
        source = source.exclude(cells=[(source.origins[1], 1)])
    if "first_7" in case:
        source = ssr.Triangle(source.to_frame().iloc[:, :7])
    fit = ssr.Mack(**OPTIONS[case]).fit(source)
    table, error = (
        (fit.one_year(), "one_year_se") if "one_year" in case else (fit.forecast().summary(), "se")
    )
    expected = REFERENCE[(REFERENCE.triangle == name) & (REFERENCE.case == case)]
    assert_allclose(table[["reserve", error]], expected[["reserve", "se"]], rtol=0, atol=1e-6)


@pytest.mark.parametrize(
    "row",
    [x for x in INPUTS.itertuples() if "refuse" not in x.chain_ladder_reserve],
    ids=lambda x: x.file,
)
def test_every_readable_input(row):
    words = shlex.split(row.options.replace("--incremental", ""))
    options = {flag[2:]: value for flag, value in zip(words[::2], words[1::2], strict=True)}
    if "--incremental" in row.options:
        options["incremental"] = True
    fit = ssr.Mack().fit(ssr.read_triangle(DATA / "inputs" / row.file, **options))
    found = total(fit)
    assert found["reserve"] == pytest.approx(float(row.chain_ladder_reserve), abs=0.005)
    assert 0 < fit.one_year().loc["total", "one_year_se"] < found["se"]
    assert fit.forecast().simulate(10_000).total.std() == pytest.approx(found["se"], rel=0.04)
    assert 0 < fit.calendar_test().p_value <= 1
    assert 0 < fit.factor_correlation_test().p_value <= 1


@given(
    st.integers(0, 999),
    st.integers(4, 9),
    st.integers(3, 9),
    st.integers(0, 4),
    st.sampled_from(list(POWERS)),
    st.sampled_from([None, 1.1]),
)
def test_any_shape_follows_macks_recursion(seed, origins, ages, holes, average, tail):
    source = random_triangle(seed, origins, ages, holes)
    fit = ssr.Mack(average=average, tail=tail).fit(source)
    reserves, mse = mack_recursion(source, fit.summary(), POWERS[average])
    forecast = fit.forecast()
    assert_allclose(forecast.summary()["reserve"][:-1], reserves, rtol=1e-9, atol=1e-9)
    assert_allclose(forecast.summary()["se"] ** 2, mse, rtol=1e-9)
    assert forecast.by_period()["amount"].sum() == pytest.approx(reserves.sum())


@given(st.integers(0, 999), st.sampled_from([1e-9, 0.37, 1e9]), st.sampled_from(list(POWERS)))
def test_currency_unit_only_scales(seed, unit, average):
    cells = random_cells(seed, holes=1)
    cells[:, 3] = cells[:, 2] * 1.1 + 0 * cells[:, 3]  # a spread of pure rounding error
    model = ssr.Mack(average=average, last_sigma="loglinear", tail=1.02)
    plain, scaled = (model.fit(triangle(cells * x)).forecast() for x in (1, unit))
    columns = ["reserve", "process_se", "estimation_se"]
    assert_allclose(scaled.summary()[columns] / unit, plain.summary()[columns], rtol=1e-8)
    assert_allclose(scaled.simulate(20).total / unit, plain.simulate(20).total, rtol=1e-5)
    assert scaled.notes == plain.notes


def test_a_selected_factor_moves_the_reserve_and_keeps_the_errors_of_the_average():
    plain, chosen = ssr.Mack().fit(RAA), ssr.Mack(factors={1: 2.5, "9-10": 1}).fit(RAA)
    factors = plain.summary()["factor"].to_numpy()
    ultimates = chosen.forecast().summary()["ultimate"]
    assert ultimates["1990"] == pytest.approx(2063 * 2.5 * factors[1:-1].prod())
    assert ultimates["1982"] == 16704
    assert_allclose(chosen.summary()[["se", "sigma"]], plain.summary()[["se", "sigma"]])
    assert chosen.summary()["factor_source"].tolist() == ["selected", *["average"] * 7, "selected"]
    assert says(chosen.assumptions, "selected at ages 1-2, 9-10")
    again = ssr.Mack(factors=plain.summary()["factor"]).fit(RAA)
    assert total(again).equals(total(plain))


@pytest.mark.parametrize(
    ("rule", "sigma", "source"),
    [("mack", 1.159062, "mack"), ("loglinear", 0.803349, "loglinear"), (0.5, 0.5, "given")],
)
def test_the_last_sigma_is_recorded(rule, sigma, source):
    fit = ssr.Mack(last_sigma=rule).fit(RAA)
    recorded = json.loads(json.dumps(fit.forecast().to_dict(draws=10), allow_nan=False))["fit"]
    assert recorded["options"]["last_sigma"] == rule
    assert recorded["steps"][-1]["sigma_source"] == source
    assert fit.params["sigma[9-10]"] == pytest.approx(sigma, abs=1e-6)
    assert says(fit.assumptions, "Sigma at ages 9-10")


def test_flat_late_columns_leave_finite_errors():
    cells = random_cells(1)
    cells[:, 3:] = cells[:, [2]] + 0 * cells[:, 3:]
    fit, short = (ssr.Mack().fit(triangle(x)) for x in (cells, cells[:, :3]))
    assert total(fit)["reserve"] == pytest.approx(total(short)["reserve"])
    assert total(fit)["se"] == pytest.approx(total(short)["se"])
    assert says(fit.warnings, "Sigma is zero at ages 3-4, 4-5, 5-6, 6-7")

    loglinear = ssr.Mack(last_sigma="loglinear").fit(triangle(cells))
    first, second, *_, last = loglinear.summary()["sigma"]
    assert last == pytest.approx(first * (second / first) ** 5)
    assert says(loglinear.warnings, "6-7 is above the last one")


def test_macks_rule_runs_on_through_many_single_ratios():
    rows = [[10, 20, 26, 30, 32, 33, 34], [12, 21, 29, 32]]
    source = triangle(rows)
    sigmas = ssr.Mack().fit(source).summary()["sigma"].to_numpy()
    for k in (3, 4, 5):
        assert sigmas[k] == pytest.approx(
            min(sigmas[k - 1] ** 2 / sigmas[k - 2], *sigmas[k - 2 : k])
        )


def test_a_rule_that_lacks_estimates_says_what_stands_in():
    fit = ssr.Mack().fit(triangle([[10, 20, 25], [12, 21], [11]]))
    assert fit.params["sigma[2-3]"] == fit.params["sigma[1-2]"] > 0
    assert says(fit.warnings, "repeats the only estimate")
    assert says(ssr.Mack(last_sigma=1).fit(random_triangle(0, 8, 4)).warnings, "not used")


def test_an_inner_age_with_one_ratio_takes_sigma_from_its_neighbours():
    fit = ssr.Mack().fit(RAA.exclude(cells=[(1981, 7), (1982, 7)]))
    sigmas = fit.summary()["sigma"]
    assert sigmas["7-8"] == pytest.approx((sigmas["6-7"] + sigmas["8-9"]) / 2)
    assert says(fit.warnings, "Ages 7-8 have fewer than two")
    first = ssr.Mack().fit(RAA.exclude(cells=[(year, 1) for year in range(1981, 1989)]))
    assert first.params["sigma[1-2]"] > first.params["sigma[2-3]"]


def test_empty_old_origins_are_like_a_shorter_triangle_and_warn():
    frame = RAA.to_frame()
    frame.iloc[:3] *= 0
    fit = ssr.Mack().fit(ssr.Triangle(frame))
    short = total(ssr.Mack().fit(ssr.Triangle(frame.iloc[3:, :7])))
    assert_allclose(total(fit)[["reserve", "se"]].tolist(), short[["reserve", "se"]].tolist())
    assert says(fit.warnings, "7-8, 8-9, 9-10", "no development")
    chosen = ssr.Mack(factors={7: 1.03}).fit(ssr.Triangle(frame))
    assert chosen.forecast().summary().loc["1984", "reserve"] == pytest.approx(27067 * 0.03)
    assert chosen.summary().loc["7-8", "se"] > 0


def test_a_factor_hidden_by_a_gap_comes_from_the_ratio_across_it():
    fit = ssr.Mack().fit(edited(RAA, r0c8=np.nan))
    assert fit.params["factor[9-10]"] == pytest.approx(18834 / 18608 / (16704 / 16169))
    assert says(fit.warnings, "9-10 have no ratio of their own")


def test_a_step_that_no_origin_needs_may_lack_ratios():
    rows = [[0, 20, 26, 30, 31], [0, 22, 27, 32], [0, 21, 28]]
    fit = ssr.Mack().fit(triangle(rows))
    assert fit.summary().loc["1-2", "factor_source"] == "not needed"
    without = ssr.Mack().fit(triangle([row[1:] for row in rows]))
    assert total(fit)["se"] == pytest.approx(total(without)["se"])
    assert fit.one_year().notna().all().all()


def test_a_finished_book_has_no_reserve():
    fit = ssr.Mack().fit(triangle([[10, 20, 25], [12, 21, 27]]))
    found = fit.forecast().to_dict(draws=10)
    assert (found["total"]["reserve"], found["total"]["se"], found["periods"]) == (0, 0, [])
    assert fit.one_year()["one_year_se"].tolist() == [0, 0, 0]


def test_an_origin_without_a_positive_latest_is_left_out_of_everything():
    fit = ssr.Mack().fit(edited(RAA, r9c0=0))
    without = ssr.Mack().fit(ssr.Triangle(RAA.to_frame().iloc[:9]))
    assert total(fit)["se"] == pytest.approx(total(without)["se"])
    assert total(fit)["status"] == "incomplete"
    assert np.isnan(fit.one_year().loc["1990", "one_year_se"])


@pytest.mark.parametrize(
    ("rows", "reason", "pattern"),
    [
        ([[5], [6]], "too_little_data", "no usable link ratio"),
        ([[0, 0], [0]], "too_little_data", "no usable link ratio"),
        ([[5, 8], [6]], "too_little_data", "two usable link ratios"),
        ([[0, 5, 8, 9], [0, 6, 9], [0, 7], [3]], "too_little_data", "ratio at ages 1-2"),
        ([[4, 5, 8, -1], [3, 6, 9], [5, 7], [3]], "cannot_fit", "3-4 is not positive"),
    ],
)
def test_too_little_data_is_refused(rows, reason, pattern):
    with refused(reason, pattern):
        ssr.Mack().fit(triangle(rows))


@pytest.mark.parametrize(
    ("options", "pattern"),
    [
        ({"average": "median"}, "Unknown `average`"),
        ({"last_sigma": -1}, "`last_sigma` is -1"),
        ({"last_sigma": "log"}, "loglinear"),
        ({"tail": True}, "tail is True"),
        ({"tail": 0}, "above zero"),
        ({"tail": np.nan}, "tail is nan"),
        ({"tail_se": 0.1}, "without a tail"),
        ({"tail": 1.1, "tail_sigma": -1}, "tail_sigma"),
        ({"tail": "exponential", "tail_years": 10**9}, "from 1 to 1,000"),
        ({"tail_years": 5}, "without a tail curve"),
        ({"correlation": 2}, "`correlation` is 2"),
        ({"factors": [2.0, 1.5]}, "which age"),
        ({"factors": {1: 0}}, "age 1 is 0"),
        ({"factors": {12: 2}}, "no age '12'"),
        ({"factors": {10: 1.1}}, "`tail`"),
        ({"factors": {1: 2, "1-2": 3}}, "twice"),
    ],
)
def test_bad_options_are_refused(options, pattern):
    with refused("bad_option", pattern):
        ssr.Mack(**options).fit(RAA)


def test_a_specification_is_a_value():
    factors = {1: 2.5}
    model = ssr.Mack(factors=factors)
    factors[1] = 9
    assert {model, pickle.loads(pickle.dumps(model))} == {ssr.Mack(factors={"1": 2.5})}
    assert model.name == "mack"
    with refused("bad_option", "fitted to a Triangle"):
        model.fit(RAA.to_frame())


def test_fitted_values_and_residuals_are_those_of_mack_and_venter():
    fit = ssr.Mack().fit(RAA.exclude(cells=[(1982, 1)]))
    factor, sigma = fit.summary().loc["2-3", ["factor", "sigma"]]
    fitted, residuals = fit.fitted(), fit.residuals()
    assert fitted.loc["1981", "3"] == pytest.approx(8269 * (factor - 1))
    assert residuals.loc["1981", "3"] == pytest.approx((10907 - 8269 * factor) / sigma / 8269**0.5)
    assert fitted["1"].isna().all()
    assert np.isnan(residuals.loc["1982", "2"])
    assert_allclose((residuals**2).sum()[1:], fit.summary()["ratios"] - 1, atol=1e-12)
