"""What is built on a fit must hold on `auto` too, with its offset and its many members."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import ssreserve as ssr
from ssreserve.analysis.diagnostics.diagnose import finding
from ssreserve.analysis.diagnostics.residuals import Check, residuals_of
from ssreserve.models import Inflation
from tests.models.claims import book, payments

AUTO = ssr.Model("auto")
BOOK = book(*payments(np.random.default_rng(0), 7, claims=500))[0]
FIT = ssr.fit(BOOK)
BASE = FIT.forecast().summary()
STOPPED = ssr.fit(BOOK, tail="none")


def assert_draws_agree(forecast, count=20_000):
    reserve, se = forecast.summary().loc["total", ["reserve", "se"]]
    draws = forecast.simulate(count).total
    assert draws.mean() == pytest.approx(reserve, abs=4 * se / np.sqrt(count))
    assert draws.std() == pytest.approx(se, rel=0.04)


def test_growth_is_that_of_the_amount_plus_its_offset():
    offsets = np.exp(FIT.log_factors().iloc[:, 0].to_numpy()) - BOOK.cumulative[:, 0]
    logs = np.log1p(FIT.forecast().simulate(200_000).by_origin / (BOOK.latest + offsets))
    growth = FIT.forecast().growth()
    assert_allclose(logs.mean(axis=0), growth["mean"], rtol=0.01)
    assert_allclose(logs.std(axis=0), growth["sd"], rtol=0.04)


def test_stresses_scale_the_log_growth():
    base = FIT.forecast().growth()
    wider = ssr.stress(FIT, sigma_scale=1.5).stressed
    assert_allclose(wider.growth(), base * [1, 1.5], atol=1e-12)
    assert_draws_agree(wider)
    both = ssr.stress(FIT, growth_scale=1.1, growth_sd_scale=0.5).stressed
    assert_allclose(both.growth(), base * [1.1, 0.5], atol=1e-12)
    assert_draws_agree(both)
    low, high = (ssr.stress(FIT, mu={1: mu}).stressed.growth()["mean"] for mu in (0.4, 0.5))
    assert_allclose(high - low, [0] * 6 + [0.1], atol=1e-12)


def test_a_new_sigma_for_the_tail_of_exact_data_is_of_the_size_asked_for():
    j = np.arange(7)
    cells = np.where(j[:, None] + j < 7, 1000 * (1 - 0.7 ** (j + 1)), np.nan)
    stressed = ssr.stress(ssr.fit(ssr.Triangle(cells)), sigma={"tail": 0.02}).stressed
    assert stressed.growth()["sd"].iloc[0] == pytest.approx(0.02, rel=0.1)


def test_a_stress_can_switch_an_effect_off():
    fixed = FIT.params.to_dict()
    stressed = ssr.stress(ssr.fit(BOOK, fixed=fixed), params={"calendar_step": 0}).stressed
    refitted = ssr.fit(BOOK, fixed=fixed | {"calendar_step": 0}).forecast()
    columns = ["reserve", "se"]
    assert_allclose(stressed.summary()[columns], refitted.summary()[columns], rtol=1e-8)


@pytest.mark.parametrize("factor", [1.08, 0.97])
def test_a_given_tail_multiplies_the_ultimates(factor):
    forecast = ssr.fit(BOOK, AUTO.changed(tail=factor, tail_se=0.02)).forecast()
    at_last_age = STOPPED.forecast().summary()["ultimate"]
    assert_allclose(forecast.summary()["ultimate"], factor * at_last_age, rtol=1e-10)
    assert_draws_agree(forecast)


def test_a_fitted_tail_continues_the_amounts_and_not_the_offset():
    j, noise = np.arange(9), np.random.default_rng(0).normal(0, 0.02, (9, 9))
    cells = np.exp(np.cumsum(0.6 * 0.65**j * (1 + noise), axis=1))
    triangle = ssr.Triangle(np.where(j[:, None] + j < 9, cells, np.nan), np.ones(9))
    tail = ssr.fit(triangle, AUTO.changed(tail="exponential")).forecast().to_dict(draws=10)["fit"]
    assert np.log(tail["tail"]["factor"]) == pytest.approx(0.6 * 0.65**9 / 0.35, rel=0.1)


def test_bornhuetter_ferguson_takes_the_share_still_to_come():
    priors = dict(zip(BOOK.origins, 600 * BOOK.exposure, strict=True))
    forecast = ssr.stress(FIT, prior_ultimates=priors).stressed
    shares = forecast.summary()["reserve"].iloc[:-1] / (600 * BOOK.exposure)
    tail = FIT.forecast().to_dict(draws=10)["fit"]["tail"]["factor"]
    ladder = ssr.fit(BOOK, "mack", tail=tail).forecast().summary().iloc[:-1]
    assert_allclose(shares, ladder["reserve"] / ladder["ultimate"], atol=0.02)
    assert_draws_agree(forecast)


def test_future_inflation_prices_the_payments():
    amounts = FIT.forecast().by_period()["amount"].to_numpy()
    # Discounting at a negative rate prices each period, the tail's too.
    flows = FIT.forecast().cash_flows(draws=100, discount=1 / 1.05 - 1, timing="end")
    load = flows.summary().loc["total", "present_value"] - amounts.sum()
    model = AUTO.changed(components=(*AUTO.components, Inflation(future=0.05)))
    for forecast in (ssr.stress(FIT, inflation=0.05).stressed, ssr.fit(BOOK, model).forecast()):
        added = forecast.summary().loc["total", "reserve"] - amounts.sum()
        assert added == pytest.approx(load, rel=0.05)


def test_the_one_year_errors_add_up_to_the_whole():
    years = [FIT.one_year(year, draws=100)["one_year_se"].to_numpy(float) for year in range(1, 8)]
    assert_allclose(np.linalg.norm(years, axis=0), BASE["se"], rtol=1e-6, atol=1e-6)
    assert 0.5 < years[0][-1] / BASE["se"].iloc[-1] < 1


def test_cash_flows_discount_the_expected_amounts():
    whole = FIT.forecast().cash_flows(draws=100, discount=0.03).summary().loc["total"]
    assert whole["amount"] == pytest.approx(BASE.loc["total", "reserve"])
    amounts = STOPPED.forecast().by_period()["amount"].to_numpy()
    flows = STOPPED.forecast().cash_flows(draws=100, discount=0.03).summary().loc["total"]
    assert flows["present_value"] == pytest.approx(amounts @ 1.03 ** -(np.arange(6) + 0.5))


def test_a_back_test_is_the_fit_of_the_earlier_triangle():
    row = ssr.backtest(BOOK, periods=1, draws=100).by_valuation().iloc[0]
    earlier = ssr.fit(BOOK.as_of(6)).forecast()
    assert row["expected"] == pytest.approx(earlier.by_period()["amount"].iloc[0])


def test_statsmodels_agrees_on_the_likelihood():
    assert FIT.to_statsmodels().loglike([]) == pytest.approx(FIT.loglik, abs=1e-7)


def test_lines_keep_their_own_forecasts_and_share_their_errors():
    rng = np.random.default_rng(1)
    common, exposure = payments(rng, 7, claims=300)
    lines = [book(common + payments(rng, 7, claims=60)[0], exposure)[0] for _ in range(2)]
    alone = [ssr.fit(line).forecast().summary().loc["total"] for line in lines]
    reserves, errors = (np.array([row[name] for row in alone]) for name in ("reserve", "se"))
    apart = ssr.fit(lines, ssr.Stacked("auto", correlation="none")).forecast()
    assert_allclose(apart.by_line()["reserve"].iloc[:2], reserves, atol=0.02 * errors.min())
    assert apart.summary().loc["total", "se"] == pytest.approx(np.hypot(*errors), rel=0.03)
    together = ssr.fit(lines, joined_by="stacked")
    assert together.correlation().iloc[0, 1] > 0.5
    assert together.forecast().line_correlation().iloc[0, 1] > 0.2
    assert_draws_agree(together.forecast())


def test_diagnostics_pass_a_steady_book_and_find_a_planted_error():
    increments, exposure = payments(np.random.default_rng(0), 12, claims=5000)
    assert not ssr.diagnose(ssr.fit(book(increments, exposure)[0])).findings
    increments[3, 2] *= 3
    found = ssr.diagnose(ssr.fit(book(increments, exposure)[0])).findings
    assert any("Check that amount" in text for text in found)


@pytest.mark.parametrize(
    ("model", "check", "advice"),
    [
        ("auto", "trend", '`model="auto+accident"`'),
        ("auto", "first_development", '`model="auto+development"`'),
        ("auto", "calendar", '`model="auto+banded"`'),
        ("auto-2", "calendar", "Try leaving out a one-off"),
        ("auto", "spread_by_volume", "already weigh more"),
        ("development", "spread_by_volume", '`model="auto"`)'),
    ],
)
def test_advice_adds_only_what_the_model_lacks(model, check, advice):
    (line,) = residuals_of(FIT if model == "auto" else ssr.fit(BOOK, model))
    assert advice in finding(Check(check, statistic=-1.0), 0.01, line)
