from statistics import NormalDist

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ssreserve as ssr
from ssreserve.reserves import monte_carlo

NORMAL = NormalDist()


def test_one_lognormal_origin_has_its_closed_forms():
    frame = ssr.load_example("taylor-ashe").to_frame().iloc[:, :2]
    forecast = ssr.fit(ssr.Triangle(frame), "basic", "moments").forecast()
    (mean, sd), latest = forecast.growth().iloc[-1], frame.iloc[-1, 0]
    booked = latest * np.expm1(mean + sd)
    risk = forecast.risk(draws=50_000, booked=booked)
    for level, row in risk.summary().iterrows():
        z = NORMAL.inv_cdf(level)
        beyond = np.exp(mean + sd**2 / 2) * NORMAL.cdf(sd - z) / (1 - level)
        exact = {"value_at_risk": np.expm1(mean + sd * z), "tail_value_at_risk": beyond - 1}
        for name, value in exact.items():
            assert abs(row[name] - latest * value) < 4 * row[f"{name}_mc_se"] < 0.04 * row[name]
    totals, (reserve, se) = risk.totals(), forecast.summary().loc["total", ["reserve", "se"]]
    for name, value in {"booked_percentile": NORMAL.cdf(1), "standard_deviation": se}.items():
        assert abs(totals.loc[name, "value"] - value) < 4 * totals.loc[name, "mc_se"]
    margins = risk.summary()["value_at_risk"] - reserve
    np.testing.assert_allclose(risk.summary()["margin"], margins)
    assert totals.loc["capital", "value"] == pytest.approx(margins[0.995])


def test_normal_parts_contribute_by_their_covariance_with_the_total():
    covariance = np.array([[1, 0.5, -0.6], [0.5, 4, 0], [-0.6, 0, 1]])
    parts = np.random.default_rng(0).multivariate_normal(np.zeros(3), covariance, 200_000)
    total, z = parts.sum(axis=1), NORMAL.inv_cdf(0.95)
    loadings = covariance.sum(axis=1) / np.sqrt(covariance.sum())
    at = monte_carlo.contributions(total, parts, 0.95)
    np.testing.assert_allclose(at.value, loadings * z, atol=0.03)
    beyond = monte_carlo.tail_means(total, parts, 0.95, at.value)
    np.testing.assert_allclose(beyond.value, loadings * NORMAL.pdf(z) / 0.05, atol=0.03)


@given(st.lists(st.integers(-3, 3), min_size=100, max_size=150), st.floats(0.01, 0.999))
def test_ties_still_give_the_mean_of_the_worst_share(values, level):
    total = np.array(values, dtype=float)
    parts = np.column_stack([np.arange(total.size), total - np.arange(total.size)])
    at = monte_carlo.contributions(total, parts, level)
    assert at.value.sum() == pytest.approx(np.quantile(total, level), abs=1e-9)
    # Rockafellar and Uryasev's minimum.
    expected = min(c + np.maximum(total - c, 0).mean() / (1 - level) for c in range(-3, 4))
    found = monte_carlo.tail_means(total, parts, level, at.value).value.sum()
    assert found == pytest.approx(expected, abs=1e-9)


def test_monte_carlo_errors_match_the_spread_over_seeds():
    frame = ssr.load_example("taylor-ashe").to_frame().iloc[-6:, :4]
    forecast = ssr.fit(ssr.Triangle(frame), "mack").forecast()
    values, errors = [], []
    for seed in range(80):
        risk = forecast.risk(levels=[0.75], draws=8_000, seed=seed, discount=0.03, booked=5.5e6)
        table = risk.allocation().drop(columns="capital").iloc[-4:, 1:-1].to_numpy()
        totals = risk.totals().drop(["reserve", "best_estimate", "booked"]).to_numpy()
        values.append([*table[:, ::2].ravel(), *totals[:, 0]])
        errors.append([*table[:, 1::2].ravel(), *totals[:, 1]])
    ratios = np.std(values, axis=0, ddof=1) / np.sqrt(np.mean(np.square(errors), axis=0))
    # The spread of 80 values is itself uncertain by 8%.
    assert np.abs(ratios - 1).max() < 0.28, pd.Series(ratios)


def test_the_error_of_a_diversification_benefit_matches_the_spread_over_seeds():
    lines = [ssr.Triangle(line.to_frame().iloc[-5:, :3]) for line in ssr.load_example("braun")]
    forecast = ssr.fit(lines, "mack").forecast()
    rows = pd.DataFrame([forecast.diversification(0.9, 2_000, seed).iloc[1] for seed in range(80)])
    assert rows["benefit"].std() == pytest.approx(rows["benefit_mc_se"].mean(), rel=0.28)


@pytest.mark.parametrize(("model", "exact"), [("basic", True), ("mack", False)])
def test_a_forecasts_quantiles_have_errors_unless_they_are_exact(model, exact):
    document = ssr.fit(ssr.load_example("afg"), model).forecast().to_dict(0.9, 1_000)
    assert (document["origins"][-1]["quantiles_mc_se"]["0.9"] == 0) == exact
    assert document["total"]["quantiles_mc_se"]["0.9"] > 0


def test_a_margin_below_zero_and_too_few_draws_are_warned_of():
    triangle = ssr.Triangle(ssr.load_example("afg").cumulative[:, :2])
    forecast = ssr.fit(triangle, "basic", "reml", fixed={"sigma_1": 1.6}).forecast()
    risk = forecast.risk(draws=2_000)
    assert risk.summary().loc[0.75, "margin"] < 0
    assert any("margin at 75% is negative" in text for text in risk.warnings)
    assert any("Ask for more draws" in text for text in risk.warnings)
