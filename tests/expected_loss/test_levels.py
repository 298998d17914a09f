"""Premium at current rates, and claims at today's level."""

import json
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import ssreserve as ssr
from tests.expected_loss.claims import ORIGINS, PREMIUM, SMALL, reserves
from tests.messages import refused, warned

CHANGES = {"2020-10-01": 0.08, "2022-01-01": -0.03, "2022-07-01": 0.1, "2024-04-01": 0.05}
GRAINS = {"year": (12, "Y"), "quarter": (3, "Q"), "month": (1, "M")}


@pytest.fixture(scope="module")
def cl():
    return pytest.importorskip("chainladder")


def square(grain="year", count=4):
    months, letter = GRAINS[grain]
    origins = pd.period_range(end="2024-12", periods=count, freq=letter)
    amounts = np.where(np.add.outer(range(count), range(count)) < count, 1.0, np.nan).cumsum(axis=1)
    ages = [f"{months * k}m" for k in range(1, count + 1)]
    return ssr.Triangle(amounts, [2.0 * count] * count, origins=map(str, origins), ages=ages)


def on_basis(triangle, **basis):
    return triangle.replaced(basis=type(triangle.data.basis)(**basis))


def workings(triangle, model="capecod", **options):
    return ssr.fit(triangle, model, **options).summary()


@pytest.mark.parametrize(
    ("grain", "count", "term", "underwriting"),
    [
        ("year", 4, 12, False),
        ("year", 4, 24, False),
        ("quarter", 14, 6, False),
        ("month", 40, 12, False),
        ("year", 4, 12, True),
    ],
)
def test_the_parallelogram_is_chainladder_pythons(cl, grain, count, term, underwriting):
    triangle = on_basis(square(grain, count), underwriting=underwriting)
    history = pd.DataFrame(CHANGES.items(), columns=["date", "change"])
    theirs = cl.ParallelogramOLF(
        history, "change", "date", policy_length=term, vertical_line=underwriting
    ).fit(triangle.to_chainladder())
    ours = workings(triangle, rate_changes=CHANGES, policy_term=term)["on_level"]
    assert_allclose(ours, theirs.olf_.values.ravel(), rtol=1e-9)


@settings(max_examples=25)
@given(
    changes=st.dictionaries(
        st.dates(date(2020, 1, 1), date(2024, 12, 31)), st.floats(-0.3, 0.3), min_size=1, max_size=3
    ),
    term=st.sampled_from([1, 6, 12, 18]),
    underwriting=st.booleans(),
    earned_only=st.booleans(),
)
def test_the_factors_are_those_of_policies_counted_one_by_one(
    changes, term, underwriting, earned_only
):
    triangle = on_basis(SMALL, underwriting=underwriting, earned_only=earned_only)
    written = 12 * 2019 + (np.arange(72 * 30)[:, None] + 0.5) / 30
    earned = written + term * (np.arange(41) + 0.5) / 41
    written = np.broadcast_to(written, earned.shape)
    origins = (written if underwriting else earned) // 12
    counted = (earned < 12 * 2025) | (not earned_only)
    found = workings(triangle, rate_changes=changes, claims_changes=changes, policy_term=term)
    for column, times in (("on_level", written), ("claims_factor", earned)):
        level = np.ones(times.shape)
        for day, change in changes.items():
            month = 12 * day.year + day.month - 1 + (day.day - 1) / pd.Timestamp(day).days_in_month
            level *= 1 + change * (times >= month)
        current = np.prod([1 + x for x in changes.values()])
        expected = [current / level[(origins == x) & counted].mean() for x in ORIGINS]
        assert_allclose(found[column], expected, rtol=2e-3)


def test_a_change_halfway_through_a_year_reaches_an_eighth_of_it():
    found = workings(SMALL, rate_changes={"2022-07-01": 0.2})["on_level"]
    assert_allclose(found, [1.2, 1.2 / (1 + 0.2 / 8), 1.2 / (1 + 0.2 * 7 / 8), 1])


@pytest.mark.parametrize("decay", [1, 0.7])
def test_cape_cod_is_chainladder_pythons_on_premium_at_current_rates(cl, decay):
    reform = pd.DataFrame({"date": ["2023-01-01"], "change": [-0.25]})
    claims = cl.Development().fit_transform(SMALL.to_chainladder())
    claims = cl.ParallelogramOLF(reform, "change", "date", vertical_line=True).fit_transform(claims)
    history = pd.DataFrame(CHANGES.items(), columns=["date", "change"])
    premium = cl.ParallelogramOLF(history, "change", "date").fit(SMALL.to_chainladder()).olf_
    premium.values = premium.values * np.reshape(PREMIUM, premium.shape)
    theirs = cl.CapeCod(trend=0.04, decay=decay).fit(claims, sample_weight=premium)
    ours = workings(
        SMALL, rate_changes=CHANGES, claims_changes={2023: -0.25}, trend=0.04, decay=decay
    )
    assert_allclose(ours["ultimate"], theirs.ultimate_.values.ravel(), rtol=1e-9)


def test_friedlands_xyz_insurer():
    # Friedland, "Estimating Unpaid Claims Using Basic Techniques", chapter 10, exhibit II, as
    # chainladder-python's manual recreates it. The book was not opened. Its trend factors have
    # three decimals.
    reported = [15822, 25107, 37246, 38798, 48169, 44373, 70288, 70655, 48804, 31732, 18632]
    premium = [20000, 31500, 45000, 50000, 61183, 69175, 99322, 138151, 107578, 62438, 47797]
    factors = [2.551, 1.512, 1.196, 1.085, 1.064, 1.013, 1.003, 1, 1, 1, 1]
    ages = range(12, 133, 12)
    diagonal = np.where(np.eye(11)[::-1] > 0, np.c_[reported], np.nan)
    xyz = ssr.Triangle(diagonal, premium, origins=range(1998, 2009), ages=ages)
    options = {
        "pattern": dict(zip(ages, factors, strict=True)),
        "pattern_kind": "to_ultimate",
        "on_level": [0.989, 0.970, 0.951, 0.932, 0.914, 0.870, 0.810, 0.704, 0.640, 0.8, 1],
        "claims_factors": {"*": 0.67, 2006: 0.75, 2007: 1, 2008: 1},
    }
    found = workings(xyz, trend=0.03425, **options)
    adjusted = [14841, 22777, 32666, 32909, 39502, 35170, 53874, 52357, 39165, 32811, 18632]
    used_up = [19780, 30555, 42795, 46600, 55754, 59410, 75612, 89639, 57567, 33036, 18737]
    ratio = found["prior_loss_ratio"].iloc[-1]
    assert ratio == pytest.approx(sum(adjusted) / sum(used_up), rel=2e-4)
    same = workings(xyz, "bf", loss_ratio=ratio, prior_trend={2008: 0.03425}, **options)
    assert_allclose(same["prior"], found["prior"])


@pytest.mark.parametrize("model", ["capecod", "bf", "benktander", "elr"])
def test_known_rates_and_a_known_reform_give_the_true_reserve(model):
    rates, costs = np.array([1, 1.05, 1.1, 1.1]), np.array([1, 1, 0.8, 0.8])
    shares, risks = np.array([0.3, 0.7, 0.9, 1]), np.array([90, 100, 130, 120])
    whole = np.outer(risks * costs, shares)
    paid = np.where(SMALL.future, np.nan, whole)
    triangle = ssr.Triangle(paid, risks * rates, origins=ORIGINS)
    prior = {} if model == "capecod" else {"loss_ratio": 0.8 / 1.1}
    found = reserves(
        triangle, model, rate_changes={2022: 0.1}, claims_changes={2023: -0.2}, **prior
    )
    assert_allclose(found, whole[:, -1] - triangle.latest, atol=1e-9)


def test_an_origins_own_prior_is_not_restated():
    levels = {"on_level": [1.3, 1.2, 1.1, 1.05]}
    found = workings(
        SMALL, "bf", loss_ratio={"*": 0.6, 2023: 0.7}, prior_ultimates={2024: 300}, **levels
    )
    assert_allclose(found["prior_loss_ratio"], [0.78, 0.72, 0.7, 0.6])
    assert "prior_not_restated" in warned(ssr.fit(SMALL, "bf", loss_ratio=[0.6] * 4, **levels))


def test_an_earlier_valuation_has_todays_priors():
    options = {"loss_ratio": 0.6, "rate_changes": CHANGES, "prior_trend": {2024: 0.03}}
    then, now = (workings(x, "bf", **options)["prior"] for x in (SMALL.as_of(2022), SMALL))
    assert_allclose(then, now[:2])


def test_origins_with_no_dates_take_changes_by_their_numbers():
    numbered = ssr.Triangle(SMALL.cumulative, PREMIUM)
    found = reserves(numbered, "capecod", rate_changes={2: 0.1})
    assert_allclose(found, reserves(SMALL, "capecod", rate_changes={2022: 0.1}))
    with refused("origins_undated"):
        reserves(numbered, "capecod", rate_changes=CHANGES)


@pytest.mark.parametrize(
    ("options", "code"),
    [
        ({"rate_changes": {2022: 5}}, "bad_value"),
        ({"rate_changes": 0.05}, "bad_value"),
        ({"rate_changes": {"soon": 0.05}}, "bad_period"),
        ({"rate_changes": {2042: 0.05}}, "date_after_valuation"),
        ({"rate_changes": {"03/04/2022": 0.05}}, "date_order_unknown"),
        ({"rate_changes": CHANGES, "on_level": 1.1}, "conflicting_options"),
        ({"on_level": {2021: 1.1}}, "level_lacks_origin"),
        ({"on_level": [0, 1, 1, 1]}, "level_lacks_origin"),
        ({"on_level": PREMIUM}, "bad_value"),
        ({"claims_factors": {"*": 1, 2022: 0.05}}, "level_jumps"),
        ({"policy_term": 6}, "needs_other_option"),
        ({"prior_trend": {2024: 0.03}}, "does_not_apply"),
    ],
)
def test_slips_are_refused(options, code):
    with refused(code, *list(options)[:1]):
        ssr.fit(SMALL, "capecod", **options)


def test_one_lines_rates_do_not_serve_several():
    with refused("needs_one_line", "rate_changes"):
        ssr.fit(
            [SMALL, ssr.Triangle(SMALL.to_frame() ** 0.9, PREMIUM)], "capecod", rate_changes=CHANGES
        )


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, triangle in (("old", SMALL.as_of(2023)), ("new", SMALL)):
        frame = triangle.to_frame().assign(premium=triangle.exposure)
        frame.to_csv(f"{name}.csv")


@pytest.mark.parametrize(
    "text",
    [
        "2020-10-01,0.08\n2022-01-01,-0.03\n2022-07-01,0.1\n2024-04-01,0.05\n",
        "Effective date;Rate change;Index\n01.10.2020;+8,0%;1,08\n01.01.2022;-3,0%;1,05\n"
        "01.07.2022;+10,0%;1,15\n01.04.2024;+5,0%;1,21\n",
        "Rate history\n\nDate,Change\n4/1/2024,5%\n7/1/2022,10%\n1/1/2022,-3%\n10/1/2020,8%\n",
    ],
)
def test_a_file_of_changes_is_as_if_typed(files, text):
    Path("rates.csv").write_text(text)
    expected = reserves(SMALL, "capecod", rate_changes=CHANGES)
    assert_allclose(reserves(SMALL, "capecod", rate_changes="rates.csv"), expected)


def test_one_workbook_gives_both_factors(files, run):
    table = {"Year": ORIGINS, "On-level": [1.2, 1.1, 1, 1], "Tort reform": [0.8, 0.8, 1, 1]}
    pd.DataFrame(table).to_excel("levels.xlsx", index=False)
    flags = "--model capecod --range-model mack --on-level levels.xlsx --claims-factor levels.xlsx"
    found = json.loads(run("forecast", "new.csv", *flags.split(), "--format", "json").out)
    expected = reserves(
        SMALL, "capecod", on_level=table["On-level"], claims_factors=table["Tort reform"]
    )
    assert found["total"]["reserve"] == pytest.approx(expected.sum())


def test_a_review_carries_its_levels_and_explains_a_new_change(files, run):
    flags = "--model bf --loss-ratio 60% --range-model mack --rate-change 2022-07-01=10%"
    flags += " --claims-factor 1 --claims-factor 2021=0.9"
    assert run("review", "old.csv", *flags.split(), "-o", "old.toml").code == 0
    assert run("review", "new.csv", "--previous", "old.toml", "-o", "new.toml").code == 0
    carried = ssr.Review.load("new.toml")
    assert {"rate_changes", "claims_factors"} <= set(carried.get("stale"))
    run("review", "new.toml", "--rate-change", "2024=5%", "-o", "next.toml")
    later = ssr.Review.load("next.toml")
    assert later.get("rate_changes") == {"2022-07-01": 0.1, "2024": 0.05}
    assert "rate_changes" not in later.get("stale")
    assert "rate_changes" in run("roll-forward", "next.toml", "--draws", 100).out


@pytest.mark.parametrize("model", ["additive", "clark_capecod"])
def test_methods_on_exposure_are_exact_once_rates_and_claims_are_at_one_level(model):
    """Claims follow a Weibull curve. Rates rose by 25% after two years, and claims fell by 20%."""
    shares, origins = 1 - np.exp(-((np.arange(6) + 0.5) / 2)), range(2019, 2025)
    ultimates = np.array([700, 700, 700, 700, 560, 560])
    cells = np.where(np.tri(6)[::-1], np.outer(ultimates, shares), np.nan)
    paid = ssr.Triangle(cells, [800, 800, *[1000] * 4], origins=origins)
    levels = {"on_level": {2019: 1.25, 2020: 1.25, "*": 1}, "claims_changes": {2023: -0.2}}
    own = {"range_model": "mack"} if model == "additive" else {"growth_curve": "weibull"}
    found = ssr.fit(paid, model, **levels, **own).forecast().summary()["ultimate"].iloc[:-1]
    assert_allclose(found, ultimates * shares[-1], rtol=1e-7)
    with refused("needs_one_line", "on_level"):
        ssr.fit([paid, SMALL], model, **levels, **own)
