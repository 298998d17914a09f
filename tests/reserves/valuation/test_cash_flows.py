import numpy as np
import pandas as pd
import pytest

import ssreserve as ssr
from tests.messages import assumed

# These examples are of incurred claims. Here they stand for payments.
AFG, *BRAUN = (
    ssr.Triangle(x.to_frame(), name=x.name, measure="paid")
    for x in (ssr.load_example("afg"), *ssr.load_example("braun"))
)
CURVE = {1: 0.02, 3: 0.04, 30: 0.05}


def unequal_lines():
    first, second, _ = ssr.load_example("three-classes")
    return [first, ssr.Triangle(second.to_frame().iloc[1:, :5], name="short")]


def first_amount_zero(exposure=None):
    frame = AFG.to_frame()
    frame.iloc[-1, 0] = 0.0
    return ssr.Triangle(frame, exposure)


FORECASTS = {
    "state space": lambda: ssr.fit(AFG, "development"),
    "mack with a tail": lambda: ssr.fit(AFG, ssr.Mack(tail=1.05)),
    "odp": lambda: ssr.fit(ssr.load_example("taylor-ashe"), "odp"),
    "braun": lambda: ssr.fit(BRAUN, "mack"),
    "unequal lines": lambda: ssr.fit(unequal_lines(), ssr.Model(tail=1.02), "moments"),
    "not projected": lambda: ssr.fit(first_amount_zero(), "mack"),
    "from exposure": lambda: ssr.fit(first_amount_zero(np.ones(10)), "mack"),
}


@pytest.fixture(scope="module", params=FORECASTS)
def forecast(request):
    return FORECASTS[request.param]().forecast()


def test_cash_flows_sum_to_the_reserve(forecast):
    flows = forecast.cash_flows(draws=200, discount=CURVE)
    table, reserves = flows.summary(), forecast.summary()["reserve"]
    assert table["amount"].iloc[:-1].sum() == pytest.approx(reserves["total"], rel=1e-12)
    in_one_sum = forecast.cash_flows(draws=200, tail_delay=1).summary()[["amount", "se"]]
    np.testing.assert_allclose(in_one_sum.iloc[:-1], forecast.by_period())
    np.testing.assert_allclose(flows.allocation()["amount"], reserves)
    np.testing.assert_allclose(flows.by_line().sum(axis=1), table["amount"])
    for part in (table, flows.allocation("origin"), flows.allocation("line")):
        total = part["present_value"].iloc[:-1].sum()
        assert total == pytest.approx(table.loc["total", "present_value"], rel=1e-12)


@pytest.mark.parametrize("by", ["origin", "line"])
def test_allocations_sum_to_the_total(forecast, by):
    risk = forecast.risk(draws=1_000, discount=CURVE)
    for level, row in risk.summary().iterrows():
        table = risk.allocation(by, level)
        figures = table.loc[:, ~table.columns.str.contains("mc_se|status")]
        np.testing.assert_allclose(figures.iloc[:-1].sum(), figures.loc["total"], rtol=1e-9)
        np.testing.assert_allclose(table.loc["total", row.index].astype(float), row, rtol=1e-9)
    for name in ("best_estimate", "cost_of_capital_margin"):
        assert table.loc["total", name] == pytest.approx(risk.totals().loc[name, "value"])


def test_the_draws_are_the_forecasts_own_and_add_up(forecast):
    plain = forecast.risk(draws=300, seed=4).draws()
    np.testing.assert_allclose(plain["total"], forecast.simulate(300, seed=4).total)
    flows = forecast.cash_flows(draws=300, seed=4, discount=CURVE)
    np.testing.assert_allclose(flows.draws(), plain, atol=1e-9)
    valued = forecast.risk(draws=300, seed=4, discount=CURVE).draws()
    for kind in {name.split()[0] for name in valued}:
        np.testing.assert_allclose(valued.filter(regex=f"^{kind}").sum(axis=1), valued["total"])
    for period, factor in flows.summary()["discount_factor"].iloc[:-2].items():
        name = f"period {period}"
        np.testing.assert_allclose(valued[name], factor * plain[name], atol=1e-9)


def certain(ages=(12, 24, 36), origins=(2021, 2022, 2023), **options):
    """Each origin grows from 100 to 150 to 180."""
    cells = [[100, 150, 180], [100, 150, np.nan], [100, np.nan, np.nan]]
    triangle = ssr.Triangle(np.array(cells), origins=origins, ages=ages)
    return ssr.fit(triangle, ssr.Mack(**options)).forecast()


def present_value(forecast, **options):
    return forecast.cash_flows(draws=100, **options).summary().loc["total", "present_value"]


@pytest.mark.parametrize(("timing", "first"), [("start", 0), ("middle", 0.5), ("end", 1)])
def test_present_values_by_hand(timing, first):
    found = present_value(certain(), discount=0.1, timing=timing)
    assert found == pytest.approx(80 / 1.1**first + 30 / 1.1 ** (first + 1))


def test_quarters_are_quarters_of_a_year():
    forecast = certain((3, 6, 9), ("2023Q1", "2023Q2", "2023Q3"))
    assert present_value(forecast, discount=0.1) == pytest.approx(80 / 1.1**0.125 + 30 / 1.1**0.375)


def test_each_origins_tail_follows_its_own_last_age():
    forecast = certain(tail=1.1, tail_se=0, tail_sigma=0)
    flows = forecast.cash_flows(draws=100, discount=0.1, tail_delay=2.5)
    expected = 18 * (1.1**-2.5 + 1.1**-3.5 + 1.1**-4.5)
    assert flows.summary().loc["tail", "present_value"] == pytest.approx(expected)
    assert any("2.5 years after" in text for text in flows.assumptions)


def test_a_long_step_is_paid_in_its_own_middle():
    frame = AFG.to_frame().iloc[:, [0, 1, 2, 4]]
    flows = ssr.fit(ssr.Triangle(frame), "mack").forecast().cash_flows(draws=100)
    assert flows.allocation().loc["1988", "time"] == 1.0


def test_a_curve_has_constant_forward_rates_and_then_its_last_spot_rate():
    found = present_value(certain(), discount=pd.Series({1: 0.02, 2: 0.04}))
    assert found == pytest.approx(80 / 1.02**0.5 + 30 / (1.02 * 1.04**2) ** 0.5)
    flows = certain().cash_flows(draws=100, discount={0.25: 0.01, 1: 0.04}, timing="end")
    assert flows.summary()["discount_factor"].iloc[1] == pytest.approx(1.04**-2)
    assert any("ends at term 1" in text for text in flows.warnings)


def test_the_cost_of_capital_by_hand():
    options = {"draws": 100, "discount": 0.1, "timing": "end", "cost_of_capital": 0.05}
    risk = certain().risk(capital=1000, **options)
    second = 1000 * (30 / 1.1) / (80 / 1.1 + 30 / 1.1**2)
    np.testing.assert_allclose(risk.capital()["capital"], [1000, second])
    margin = risk.totals().loc["cost_of_capital_margin", "value"]
    assert margin == pytest.approx(0.05 * (1000 / 1.1 + second / 1.1**2))
    assert risk.allocation()["cost_of_capital_margin"].iloc[:-1].sum() == pytest.approx(margin)
    short = certain().risk(capital=[110], **options)
    assert short.capital()["cost"].tolist() == pytest.approx([5])
    assert any("1 of the run-off's 2 years" in text for text in short.warnings)


def test_a_certain_reserve_has_no_margin():
    risk = certain().risk(draws=100)
    np.testing.assert_allclose(risk.summary()[["value_at_risk", "tail_value_at_risk"]], 110)
    np.testing.assert_allclose(risk.allocation()["margin"], 0, atol=1e-9)


def test_nothing_left_to_pay_gives_zeros():
    triangle = ssr.Triangle(np.array([[1.0, 2, 3], [2, 5, 6], [3, 5, 9]]))
    forecast = ssr.fit(triangle, "mack").forecast()
    assert forecast.cash_flows(draws=100, discount=0.03).to_dict()["total"]["present_value"] == 0
    assert not forecast.risk(draws=100).allocation().iloc[:, :-1].to_numpy().any()


def test_amounts_of_no_known_measure_are_taken_as_payments():
    assert "taken_as_payments" in assumed(certain().risk(draws=100))


def test_the_unit_only_scales_the_risk_measures():
    def table(unit):
        forecast = ssr.fit(ssr.Triangle(AFG.cumulative * unit), "mack").forecast()
        return forecast.risk(draws=1_000, discount=0.03).allocation().iloc[:, :-1] / unit

    np.testing.assert_allclose(table(1e-9), table(1e9), rtol=1e-6, atol=1e-6)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"discount": 3}, "3% as 0.03"),
        ({"discount": "3%"}, "3% as 0.03"),
        ({"discount": float("nan")}, "discount rate"),
        ({"discount": {2025: 0.03}}, "term 2025"),
        ({"discount": {1: 3.0}}, "term 1"),
        ({"discount": {}}, "no term"),
        ({"timing": "late"}, "timing"),
        ({"tail_delay": -1}, "delay"),
        ({"cost_of_capital": 6}, "cost of capital"),
        ({"capital": [1, -1]}, "capital"),
        ({"booked": float("inf")}, "booked"),
        ({"levels": 75}, "level"),
        ({"draws": 10}, "100 or more"),
    ],
)
def test_bad_options_are_refused(options, words):
    with pytest.raises(ssr.ReservingError, match=words):
        certain().risk(**options)
