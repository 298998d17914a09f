"""A tail's run-off, against sums made period by period."""

import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import ssreserve as ssr
from ssreserve.models import Inflation
from tests.messages import assumed

SIZE, DECAY, RATE = 8, 0.6, 0.05
PAID = ssr.load_example("taylor-ashe")


def payments(inflation=(0.0, 0.0), origins=SIZE, decay=DECAY, years=150):
    """Every origin's increments to the end, and their years from the valuation."""
    i, j = np.indices((origins, years))
    when = i + j - (origins - 1)
    prices = np.where(when > 0, 1 + inflation[1], 1 + inflation[0]) ** when
    return 1000.0 * (1 + i) * decay**j * prices, when


def cut_short(amounts, when, ages=SIZE, **options):
    cells = np.where(when <= 0, amounts.cumsum(axis=1), np.nan)[:, :ages]
    return ssr.Triangle(cells, origins=2000 + np.arange(len(cells)), **options)


def true_tail(amounts):
    return amounts[0].sum() / amounts[0, :SIZE].sum()


def truth(amounts, when):
    """The reserve and its present value."""
    ahead = when > 0
    return amounts[ahead].sum(), (amounts * (1 + RATE) ** (0.5 - when))[ahead].sum()


def flows(forecast, **options):
    return forecast.cash_flows(draws=200, discount=RATE, **options)


def totals(forecast):
    return flows(forecast).summary().loc["total", ["amount", "present_value"]].to_numpy(float)


@pytest.mark.parametrize(
    "options",
    [
        {"model": "mack"},
        {"model": "odp"},
        {"model": "chainladder"},
        {"model": "basic"},
        {"model": "benktander", "prior_ultimates": 2500.0 * np.arange(1, 9), "range_model": "mack"},
        {"model": "odp", "select": {2005: "mack"}, "range_model": "mack"},
    ],
    ids=lambda options: "-".join([options["model"], *list(options)[1:]]),
)
def test_a_given_factor_recovers_a_geometric_triangle(options):
    amounts, when = payments()
    forecast = ssr.fit(cut_short(amounts, when), tail=true_tail(amounts), **options).forecast()
    assert_allclose(totals(forecast), truth(amounts, when), rtol=1e-7)
    table = flows(forecast).summary()["amount"]
    by_year = np.bincount(when[when > 0] - 1, amounts[when > 0])
    assert list(table.index[[0, -2, -1]]) == ["2008", "later", "total"]
    assert_allclose(table.iloc[:-2], by_year[: len(table) - 2], rtol=1e-6)
    assert "tail_run_off" in assumed(flows(forecast))


@pytest.mark.parametrize(("past", "future"), [(0.0, 0.08), (0.04, 0.04), (0.03, 0.08)])
def test_a_given_factor_is_inflated_beyond_the_pasts_rate(past, future):
    amounts, when = payments((past, future))
    factor = true_tail(payments((past, past))[0])
    model = ssr.Model("basic", Inflation(past=past, future=future), tail=factor)
    forecast = ssr.fit(cut_short(amounts, when), model).forecast()
    tail = forecast.by_period().loc["tail", "amount"]
    assert tail == pytest.approx(amounts[:, SIZE:].sum(), rel=1e-6)
    assert_allclose(totals(forecast), truth(amounts, when), rtol=1e-6)


def test_a_stress_prices_each_period_at_its_own_rate():
    amounts, when = payments()
    fit = ssr.fit(cut_short(amounts, when), "basic", tail=true_tail(amounts))
    steady = ssr.stress(fit, inflation=0.08).stressed
    assert_allclose(totals(steady), truth(*payments((0, 0.08))), rtol=1e-6)
    once = ssr.stress(fit, inflation={2010: 0.1}).stressed
    assert_allclose(totals(once), truth(amounts * np.where(when >= 3, 1.1, 1), when), rtol=1e-6)


def on_a_curve(growth):
    """Amounts whose log factor into each age from the second is `growth`, and their years."""
    path = np.exp(np.cumsum(np.append(0.0, growth)))
    i, j = np.indices((SIZE, path.size))
    return 1000.0 * (1 + i) * np.diff(path, prepend=0.0), i + j - (SIZE - 1)


@pytest.mark.parametrize("model", ["mack", "odp", "chainladder"])
def test_a_fitted_tail_runs_off_along_its_curve(model):
    amounts, when = on_a_curve(np.log1p(0.8 * np.arange(1.0, SIZE + 100) ** -2))
    forecast = ssr.fit(cut_short(amounts, when), model, tail="inverse_power").forecast()
    assert_allclose(totals(forecast), truth(amounts, when), rtol=1e-7)
    assert len(flows(forecast).summary()) == 7 + 30 + 2


@pytest.mark.parametrize("rate", [0.0, 0.06])
def test_a_state_space_curve_is_inflated_along_itself(rate):
    amounts, when = on_a_curve(0.5 * 0.75 ** np.arange(1, SIZE + 100))
    model = ssr.Model("basic", Inflation(future=rate), tail="exponential")
    forecast = ssr.fit(cut_short(amounts, when), model).forecast()
    expected = truth(amounts * (1 + rate) ** np.maximum(when, 0), when)
    assert_allclose(totals(forecast), expected, rtol=1e-6)


def test_a_selection_keeps_each_methods_run_off():
    methods = {"long": {"model": "mack", "tail": "inverse_power"}}
    alone = [ssr.fit(PAID, "mack", tail=tail) for tail in (1.05, "inverse_power")]
    short, long = (flows(x.forecast()).allocation()["present_value"] for x in alone)
    select = {2001: "long", 2002: "0.25*long+0.75*mack"}
    both = ssr.fit(PAID, "mack", tail=1.05, methods=methods, select=select, range_model="mack")
    found = flows(both.forecast()).allocation()["present_value"]
    expected = [long.iloc[0], 0.25 * long.iloc[1] + 0.75 * short.iloc[1], *short.iloc[2:-1]]
    assert_allclose(found.iloc[:-1], expected)


def test_lines_keep_their_present_values_in_a_portfolio():
    other = ssr.Triangle(PAID.to_frame().iloc[2:, :6], name="short")
    fits = [ssr.Mack(tail="exponential").fit(PAID), ssr.Mack(tail=1.3).fit(other)]
    together = flows(ssr.Mack().fit_lines(fits).forecast()).allocation("line")
    assert_allclose(together["present_value"].iloc[:2], [totals(x.forecast())[1] for x in fits])


def test_a_line_among_several_follows_its_supplied_pattern():
    pattern = {age: age / 14 for age in range(1, 15)}
    options = {"pattern": pattern, "range_model": "mack"}
    alone = totals(ssr.fit(PAID, "chainladder", **options).forecast())[1]
    lines = [PAID, ssr.Triangle(PAID.to_frame() ** 0.9, name="other")]
    methods = {"own": {"model": "chainladder", "pattern": pattern, "line": "taylor-ashe"}}
    choice = {"origins": "2001:2010", "method": "own", "line": "taylor-ashe"}
    both = ssr.fit(lines, "mack", methods=methods, select=[choice], range_model="mack").forecast()
    assert flows(both).allocation("line")["present_value"].iloc[0] == pytest.approx(alone)


def test_an_origin_past_the_last_age_starts_from_the_valuation():
    amounts, when = payments(origins=SIZE + 3)
    forecast = ssr.fit(cut_short(amounts, when), "mack", tail=true_tail(amounts)).forecast()
    factor = sum((1 - DECAY) * DECAY**k / (1 + RATE) ** (k + 0.5) for k in range(100))
    found = flows(forecast).allocation()["discount_factor"]
    assert_allclose(found.iloc[:4], factor)


@pytest.mark.parametrize("tail", [1.2, 0.9])
def test_a_tail_after_no_payments_has_the_slowest_decay(tail):
    amounts, when = payments(decay=0.0)
    forecast = ssr.fit(cut_short(amounts, when), "mack", tail=tail).forecast()
    shares = [0.1 * 0.9**k for k in range(49)] + [0.9**49]
    factor = sum(share / (1 + RATE) ** (k + 0.5) for k, share in enumerate(shares))
    assert flows(forecast).allocation()["discount_factor"].iloc[0] == pytest.approx(factor)


def test_capital_runs_off_with_the_tail():
    amounts, when = payments()
    forecast = ssr.fit(cut_short(amounts, when), "mack", tail=true_tail(amounts)).forecast()
    risk = forecast.risk(draws=100, discount=RATE, capital=1000)
    left = np.array([truth(amounts, when - year)[1] for year in range(100)])
    held = risk.capital()["capital"]
    assert_allclose(held, 1000 * left[: len(held)] / left[0], rtol=1e-5)
    margin = 0.06 * 1000 * left / left[0] @ (1 + RATE) ** -np.arange(1.0, 101)
    assert risk.totals().loc["cost_of_capital_margin", "value"] == pytest.approx(margin, rel=1e-5)


def test_the_draws_follow_the_run_off():
    forecast = ssr.fit(PAID, "mack", tail="inverse_power").forecast()
    result = forecast.cash_flows(draws=20_000, discount=RATE)
    table, risk = result.summary().iloc[:-1], forecast.risk(draws=20_000, discount=RATE)
    assert_allclose(result.draws().filter(like="period").mean(), table["amount"], rtol=0.01)
    assert_allclose(risk.draws().filter(like="period").mean(), table["present_value"], rtol=0.01)
    assert_allclose(result.draws().filter(like="period").std(), table["se"], rtol=1e-3)
    assert "period_errors_simulated" in assumed(result)


@pytest.mark.parametrize("tail", [None, 1.03, "exponential"])
def test_what_is_open_on_a_book_is_paid_and_inflated_period_by_period(tail):
    book = ssr.load_example("workers-comp")
    plain, rising = (
        ssr.fit(book, "auto-2", "reml", tail=tail, future_inflation=rate) for rate in (None, RATE)
    )
    # Inflation to each year's end is undone by discounting from it.
    undone = flows(rising.forecast(), timing="end").allocation()["present_value"]
    assert_allclose(undone, plain.forecast().summary()["reserve"], rtol=1e-6)
    sides = [rising.forecast(side) for side in ("paid", "incurred")]
    assert_allclose(*(side.summary()["ultimate"] for side in sides))
    for side in sides:
        oldest = side.simulate(2000).by_origin[:, 0].mean()
        assert oldest == pytest.approx(side.summary()["reserve"].iloc[0], rel=0.02)


def test_open_claims_carry_on_from_the_payments():
    forecast = ssr.fit(ssr.load_example("workers-comp"), "auto-2", "reml").forecast()
    completed = forecast.completed().sum()
    left, level = completed["tail"] - completed["120"], completed["120"] - completed["84"]
    decay = (left / (left + level)) ** (1 / 3)
    factor = (1 - decay) * (1 + RATE) ** 0.5 / (1 + RATE - decay)
    assert flows(forecast).allocation()["discount_factor"].iloc[0] == pytest.approx(factor, 1e-5)


def test_a_long_monthly_tail_takes_little_memory():
    i, j = np.indices((240, 240))
    path = np.cumprod(1 + 0.5 / np.arange(1.0, 241) ** 1.6)
    noise = np.random.default_rng(0).lognormal(0, 1e-5, i.shape)
    labels = [f"{2000 + k // 12}-{k % 12 + 1:02d}" for k in range(240)]
    triangle = ssr.Triangle(np.where(i + j < 240, path * noise, np.nan), origins=labels)
    forecast = ssr.fit(triangle, "mack", tail="inverse_power").forecast()
    tracemalloc.start()
    table = flows(forecast).summary()
    forecast.risk(draws=200, discount=RATE)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100e6  # the tail's 288,000 parts by 200 draws would take 460 MB
    assert len(table) == 239 + 360 + 2


@given(
    seed=st.integers(0, 1000),
    ages=st.integers(3, 6),
    older=st.integers(0, 2),
    months=st.sampled_from([3, 12]),
    tail=st.floats(0.85, 1.9),
    model=st.sampled_from(["mack", "odp", "chainladder"]),
    timing=st.sampled_from(["start", "middle", "end"]),
)
def test_any_run_off_adds_up(seed, ages, older, months, tail, model, timing):
    i, j = np.indices((ages + older, ages))
    steps = np.random.default_rng(seed).gamma(4, 100 * 0.6**j)
    cells = np.where(i + j < ages + older, steps.cumsum(axis=1), np.nan)
    labels = [f"{2000 + k // 4}Q{k % 4 + 1}" if months == 3 else 2000 + k for k in i[:, 0]]
    forecast = ssr.fit(ssr.Triangle(cells, origins=labels), model, tail=tail).forecast()
    result, reserves = flows(forecast, timing=timing), forecast.summary()["reserve"]
    table, close = result.summary(), {"rtol": 1e-9, "atol": 1e-7}
    sums = table[["amount", "present_value"]]
    assert_allclose(sums.iloc[:-1].sum(), sums.iloc[-1], **close)
    assert_allclose(result.allocation()["amount"], reserves, **close)
    assert (np.diff(table["time"].iloc[:-1]) > 0).all()
    assert table["discount_factor"].between(0, 1 + 1e-12).all()
    assert np.isfinite(table["se"]).all()
    assert_allclose(result.draws()["total"], forecast.simulate(200).total, **close)
    risk = forecast.risk(draws=200, discount=RATE, timing=timing)
    assert_allclose(risk.totals().loc["best_estimate", "value"], sums.iloc[-1, 1], **close)
    for drawn in (result.draws(), risk.draws()):
        assert_allclose(drawn.filter(like="period").sum(axis=1), drawn["total"], **close)
