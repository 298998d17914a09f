"""The England–Verrall bootstrap, its policy for degenerate draws, and parametric draws."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import ssreserve as ssr
from ssreserve.chainladder.odp.marginal_sums import solve_margins
from tests.messages import assumed, refused, warned
from tests.published import published

nan = np.nan
ERRATIC = ssr.Triangle(
    [
        [2, 3, 90, 91, 95],
        [1, 60, 61, 64, nan],
        [3, 4, 5, nan, nan],
        [1, 2, nan, nan, nan],
        [40, nan, nan, nan, nan],
    ]
)


def test_taylor_ashe_agrees_with_the_analytic_figures():
    forecast = ssr.ODP().fit(published("genins")).forecast()
    draws, table = forecast.simulate(50_000, seed=1), forecast.summary()
    sample = np.c_[draws.by_origin, draws.total]
    assert draws.total.mean() == pytest.approx(18_680_856, rel=0.015)
    assert draws.total.std() == pytest.approx(2_945_661, rel=0.03)
    assert_allclose(sample.mean(axis=0), table["reserve"], rtol=0.03)
    assert_allclose(sample.std(axis=0), table["se"], rtol=0.06)
    assert not forecast.warnings


@pytest.mark.parametrize(
    "exclusion", [{}, {"keep_last": 5}, {"highest": 1}, {"origins": [7]}, {"diagonals": [9]}]
)
def test_with_little_noise_the_bootstrap_has_the_first_order_moments(exclusion):
    triangle = published("genins")
    means = ssr.ODP().fit(triangle).fitted().to_numpy().cumsum(axis=1)
    quiet = ssr.Triangle(means + (triangle.cumulative - means) / 20).exclude(**exclusion)
    forecast = ssr.ODP().fit(quiet).forecast()
    draws, table = forecast.simulate(20_000, seed=2), forecast.summary()
    sample = np.c_[draws.by_origin, draws.total]
    assert_allclose(sample.mean(axis=0), table["reserve"], rtol=0.002)
    assert_allclose(sample.std(axis=0), table["se"], rtol=0.02)
    assert_allclose(draws.by_period.std(axis=0), forecast.by_period()["se"], rtol=0.02)


def test_the_counts_belong_to_the_forecasts_own_draws():
    fit = ssr.ODP().fit(published("mortgage"))
    run, forecast = fit.bootstrap(12_000, seed=3), fit.forecast()
    assert_array_equal(run.total, forecast.simulate(12_000, seed=3).total)
    assert not np.array_equal(run.total, fit.bootstrap(12_000, seed=4).total)
    trial = forecast.to_dict(draws=10)["fit"]["trial"]
    share = run.redrawn / (run.redrawn + 12_000)
    assert share == pytest.approx(trial["degenerate"] / trial["draws"], abs=0.015)
    assert share > 0.02
    assert (run.by_origin < 0).any(axis=1).sum() <= run.negative_means < 12_000
    assert "bootstrap_redrawn" in assumed(forecast)
    assert "draws_miss_error" in warned(forecast)


def test_a_bootstrap_that_breaks_down_gives_way_openly_unless_asked_for():
    default = ssr.ODP().fit(ERRATIC).forecast()
    parametric = ssr.ODP(simulation="parametric").fit(ERRATIC).forecast()
    forced = ssr.ODP(simulation="bootstrap").fit(ERRATIC)
    assert "breaks down" in " ".join(default.warnings)
    assert default.to_dict(draws=10)["fit"]["simulation"] == "parametric"
    assert_array_equal(default.simulate(100).total, parametric.simulate(100).total)
    assert_array_equal(forced.forecast().simulate(500).total, forced.bootstrap(500).total)
    assert forced.bootstrap(500).redrawn > 500 / 3


def test_only_the_plain_model_has_a_bootstrap():
    with refused("bootstrap_needs_plain_odp"):
        ssr.ODP(hoerl=True).fit(published("raa")).bootstrap()


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("genins", {"power": 2}),
        ("raa", {"power": 0}),
        ("raa", {"hoerl": True}),
        ("raa", {"simulation": "parametric"}),
        ("braun_autoliab", {"simulation": "parametric"}),
    ],
)
def test_parametric_draws_have_the_analytic_moments(name, options):
    forecast = ssr.ODP(**options).fit(published(name)).forecast()
    draws, table = forecast.simulate(60_000, seed=1), forecast.summary()
    sample = np.c_[draws.by_origin, draws.total]
    assert (abs(sample.mean(axis=0) - table["reserve"]) <= 0.02 * table["se"]).all()
    assert_allclose(sample.std(axis=0), table["se"], rtol=0.06)
    assert draws.total.std() == pytest.approx(table.loc["total", "se"], rel=0.03)


@pytest.mark.parametrize("weighted", [False, True])
def test_a_batch_of_margins_gives_back_its_levels_and_shares(weighted):
    rng = np.random.default_rng(5)
    diagonal = np.add.outer(np.arange(12), np.arange(12))
    weights = (diagonal < 12) * (
        (diagonal > 6) * rng.uniform(0.5, 2, (12, 12)) if weighted else 1.0
    )
    levels, pattern = rng.uniform(50, 150, (12, 30)), rng.uniform(0.5, 2, (12, 30))
    pattern[[8, 10]] *= -0.1
    pattern /= pattern.sum(axis=0)
    rows, columns = levels * (weights @ pattern), pattern * (weights.T @ levels)
    assert_allclose(solve_margins(weights, rows, columns), (levels, pattern), rtol=1e-8)
