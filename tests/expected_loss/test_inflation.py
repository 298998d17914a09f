"""The inflation-adjusted chain ladder, and the expected-loss methods under inflation."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import ssreserve as ssr
from tests.expected_loss.claims import SMALL, nan, reserves
from tests.messages import refused, warned

PAID = ssr.load_example("taylor-ashe")
YEARS = np.arange(2019, 2025)
PAST = {2020: 0.02, 2021: 0.12, 2022: 0.09, 2023: -0.01, 2024: 0.04}
QUICK = {"range_model": "basic"}
RATE = st.floats(-0.05, 0.2)


def money(rates, shares):
    """Every increment of six origins, at prices that rise by these rates from 2020 on."""
    index = np.cumprod(1 + np.append(0.0, rates))
    return (
        np.outer([90, 100, 130, 120, 150, 140], shares)
        * index[np.add.outer(range(6), range(len(shares)))]
    )


def known(increments, **options):
    cumulative = increments[:, :6].cumsum(axis=1)
    cumulative[np.add.outer(range(6), range(6)) > 5] = nan
    return ssr.Triangle(cumulative, origins=YEARS, ages=range(12, 73, 12), **options)


def by_period(triangle, model, **options):
    fit = ssr.fit(triangle, model, **options)
    return getattr(fit, "without_range", fit.forecast)().by_period()["amount"].to_numpy()


def test_the_examiners_worked_example():
    # Institute and Faculty of Actuaries, examiners' report for CM2A, September 2022, question 7.
    # It prints the amounts at both prices, from which these rates are read.
    steps = [
        [1355, 521, 264, 148],
        [1456, 551, 225, nan],
        [1412, 574, nan, nan],
        [1347, *[nan] * 3],
    ]
    paid = ssr.Triangle(np.cumsum(steps, axis=1), origins=range(2018, 2022))
    past, future = {2019: 0.02, 2020: 0.018, 2021: 0.024}, {2022: 0.028, 2023: 0.026, 2024: 0.019}
    fit = ssr.fit(paid, "chainladder", past_inflation=past, future_inflation=future)
    factors = fit.describe().tables["factors in constant money"]["factor"]
    assert factors.round(4).tolist() == [1.3817, 1.1218, 1.0657]
    assert round(fit.summary()["reserve"].sum(), 2) == 1480.68


@settings(max_examples=20)
@given(past=st.lists(RATE, min_size=9, max_size=9), future=RATE, afg=st.booleans())
def test_the_chain_ladder_is_the_textbooks(past, future, afg):
    triangle = ssr.load_example("afg") if afg else PAID
    index = np.cumprod(1 + np.array([0, *past, *[future] * 9]))[np.add.outer(range(10), range(10))]
    real = (np.diff(triangle.cumulative, prepend=0) / index).cumsum(axis=1)
    for j in range(9):
        real[9 - j :, j + 1] = (
            real[9 - j :, j] * real[: 9 - j, j + 1].sum() / real[: 9 - j, j].sum()
        )
    expected = (np.diff(real, prepend=0) * index * triangle.future).sum(axis=1)
    rates = dict(zip(triangle.origins[1:], past, strict=True))
    found = reserves(triangle, "chainladder", past_inflation=rates, future_inflation=future)
    assert_allclose(found, expected, rtol=1e-9)


@pytest.mark.parametrize("model", ["chainladder", "bf", "benktander", "elr", "capecod"])
def test_known_prices_give_the_true_payments(model):
    shares = [0.3, 0.3, 0.2, 0.1, 0.06, 0.04]
    average = np.prod([1 + x for x in PAST.values()]) ** (1 / 5) - 1
    true, planned = (money([*PAST.values(), *[x] * 5], shares) for x in (0.1, average))
    triangle = known(true, exposure=planned.sum(axis=1) / 0.7)
    prior = {} if model in ("chainladder", "capecod") else {"loss_ratio": 0.7}
    found = by_period(triangle, model, past_inflation=PAST, future_inflation=0.1, **prior)
    assert_allclose(found, [np.fliplr(true).trace(-k) for k in range(1, 6)])


def test_a_fitted_tail_is_real_and_is_priced_as_it_runs_off():
    shares = np.diff(np.cumprod(1 + np.append(0, 0.5 ** np.arange(105))), prepend=0)
    true = money([*PAST.values(), *[0.1] * 105], shares)
    triangle = known(true)
    options = {"past_inflation": PAST, "future_inflation": 0.1, "tail": "exponential"}
    found = reserves(triangle, "chainladder", tail_from=36, **options)
    assert_allclose(found, true.sum(axis=1) - triangle.latest)


@pytest.mark.parametrize("model", ["chainladder", "bf"])
@pytest.mark.parametrize(
    "given",
    [
        {"tail": 1.08},
        {"factors": {24: 1.6, 48: 1.01}},
        {"pattern": {12: 0.2, 24: 0.5, 48: 0.8, 72: 0.9, 96: 1}},
        {"pattern": {12: 0.2, 24: 0.5, 72: 0.95}, "pattern_weight": {"*": 0, 60: 1}},
    ],
)
def test_what_is_given_stands_if_the_pasts_rate_goes_on(model, given):
    options = given | ({"prior_ultimates": 200} if model == "bf" else {})
    # The data follow the pattern that is given, so that nothing else can differ.
    start = known(money([0.06] * 10, [0.3, 0.3, 0.2, 0.1, 0.06, 0.04]))
    pattern = ssr.fit(start, "bf", **given, prior_ultimates=200).pattern().to_numpy()
    triangle = known(200 * np.diff(pattern, prepend=0))
    found = by_period(triangle, model, past_inflation=0.06, future_inflation=0.06, **options)
    assert_allclose(found, by_period(triangle, model, **options))


def test_a_tail_factor_is_exact_on_any_data_if_the_pasts_rate_goes_on():
    rates = {"past_inflation": 0.06, "future_inflation": 0.06}
    without, found = (reserves(PAID, "chainladder", tail=x, **rates) for x in (None, 1.05))
    assert_allclose(PAID.latest + found, 1.05 * (PAID.latest + without))


@pytest.mark.parametrize(("model", "options"), [("bf", {"loss_ratio": 0.7}), ("capecod", {})])
def test_future_rates_alone_come_on_top_of_the_data(model, options):
    found = by_period(SMALL, model, future_inflation=0.05, **options)
    assert_allclose(found, by_period(SMALL, model, **options) * 1.05 ** np.arange(1, 4))


def test_amounts_across_missing_cells_are_priced_by_the_pattern():
    whole = known(money([0.08] * 10, [0.3, 0.3, 0.2, 0.1, 0.06, 0.04]))
    cells = whole.cumulative.copy()
    cells[0, :3] = cells[1, 1] = nan
    rates = {"past_inflation": 0.08, "future_inflation": 0.02}
    found = reserves(ssr.Triangle(cells, origins=YEARS), "chainladder", **rates)
    assert_allclose(found, reserves(whole, "chainladder", **rates))


def test_rates_are_annual_at_any_grain():
    quarters = ssr.Triangle(PAID.cumulative, origin_grain="quarter", development_grain="quarter")
    found = reserves(
        quarters, "chainladder", past_inflation=1.02**4 - 1, future_inflation=1.01**4 - 1
    )
    assert_allclose(
        found, reserves(PAID, "chainladder", past_inflation=0.02, future_inflation=0.01)
    )


def test_the_range_is_that_of_the_range_model_under_the_same_inflation():
    rates = {"past_inflation": 0.03, "future_inflation": 0.1}
    ours = ssr.fit(PAID, "chainladder", **rates, **QUICK).forecast().summary()
    lender = ssr.fit(PAID, "basic", **rates).forecast().summary()
    assert_allclose(ours["se"], np.hypot(lender["se"], ours["reserve"] - lender["reserve"]))
    for options in ({}, {"select": {2010: 5e6}}):
        with refused("range_without_inflation", "range_model"):
            ssr.fit(PAID, "chainladder", range_model="mack", **rates, **options)


def test_mack_refuses_and_names_the_method_that_does_not():
    with refused("does_not_apply", 'model="chainladder"'):
        ssr.fit(PAID, "mack", past_inflation=0.03)


def test_incurred_claims_are_warned_of():
    incurred = ssr.load_example("workers-comp").incurred
    assert "inflation_of_incurred" in warned(ssr.fit(incurred, "chainladder", past_inflation=0.03))


def test_rates_by_period_serve_at_earlier_valuations():
    true = money([*PAST.values(), *[0.1] * 5], [0.4, 0.3, 0.2, 0.1, 0, 0])
    rates = {"past_inflation": PAST, "future_inflation": {2025: 0.1, 2026: 0.1, 2029: 0.1}}
    found = by_period(known(true).as_of(2022), "chainladder", **rates)
    assert_allclose(found, [np.fliplr(true[:4, :4]).trace(-k) for k in range(1, 4)])
    rates = {"past_inflation": {2005: 0.1, 2010: 0.05}, "future_inflation": 0.03}
    result = ssr.backtest(PAID, "chainladder", periods=2, draws=100, **rates, **QUICK)
    assert set(result.refits()["status"]) == {"ok"}


def test_a_review_that_confirmed_the_lack_of_inflation_keeps_its_figures():
    options = {"model": "basic", "select": {2010: "chainladder"}, "future_inflation": 0.1, **QUICK}
    old = ssr.Review(example="taylor-ashe", release="0.3.0", confirm="some-methods", **options)
    then, now = (x.forecast() for x in (old, old.change(release=None)))
    plain, priced = (ssr.fit(PAID, "chainladder", **x) for x in ({}, {"future_inflation": 0.1}))
    found = [x.summary().loc["2010", "reserve"] for x in (then, now, plain.forecast(), priced)]
    assert_allclose(found[:2], found[2:])
    assert "stale_judgement" in warned(then)


@pytest.fixture
def two_lines():
    rates = {"past_inflation": 0.02, "future_inflation": 0.06, "correlation": 0.2}
    return ssr.Review(example=["class-1", "class-2"], **rates)


def test_a_line_whose_model_takes_none_is_warned_of(two_lines):
    forecast = two_lines.change(model={"class-1": "basic", "class-2": "mack"}).forecast()
    missed = [name for name, x in forecast.lines.items() if "option_misses_method" in warned(x)]
    assert missed == ["class-2"]


def test_a_lines_chain_ladder_that_was_signed_without_it_keeps_its_figure(two_lines):
    signed = two_lines.change(model={"class-1": "basic", "class-2": "chainladder"}, release="0.3.0")
    plain = ssr.fit(ssr.load_example("class-2"), "mack").forecast().summary().iloc[-1]
    found = signed.forecast().by_line().loc["class-2"]
    assert found[["reserve", "se"]].tolist() == pytest.approx(plain[["reserve", "se"]].tolist())
