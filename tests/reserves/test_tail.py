from functools import partial
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import ssreserve as ssr
from tests.chainladder.ladders import edited, refused, says, total
from tests.published import NAMES, published

NEAR_ONE = ssr.read_triangle(Path(__file__).parents[1] / "data/field/tail_near_one.csv")
GENINS = published("genins")
LADDERS = [ssr.Mack, ssr.ODP]
MODELS = [*LADDERS, partial(ssr.Model, "basic")]


def by_polyfit(triangle, steps):
    growth = ssr.fit(triangle, "mack").summary()["factor"].to_numpy() - 1
    line = np.polyfit(steps, np.log(growth[steps]), 1)
    return np.prod(1 + np.exp(np.polyval(line, growth.size + np.arange(100))))


@pytest.mark.parametrize("model", [*MODELS, partial(ssr.Model, "auto")])
def test_a_factor_barely_above_one_is_named(model):
    forecast = ssr.fit(NEAR_ONE, model(tail="exponential")).forecast()
    assert says(forecast.warnings, "84-96 (1.00", "drives", "`tail_ages")


def test_the_warning_gives_the_tail_without_it():
    without = by_polyfit(NEAR_ONE, [0, 1, 2, 3, 4, 5, 7])
    assert says(ssr.Mack(tail="exponential").fit(NEAR_ONE).warnings, f"would be {without:.4f}")
    assert total(ssr.Mack(tail=without).fit(NEAR_ONE))["reserve"] == pytest.approx(27101, abs=1)


def test_two_such_factors_do_not_hide_each_other():
    fit = ssr.Mack(tail="exponential").fit(edited(NEAR_ONE, r0c8=8791))
    assert says(fit.warnings, "84-96", "96-108", f"{by_polyfit(NEAR_ONE, np.arange(6)):.4f}")


@pytest.mark.parametrize("name", NAMES)
def test_published_triangles_have_no_such_factor(name):
    assert not says(ssr.Mack(tail="exponential").fit(published(name)).warnings, "drives")


@pytest.mark.parametrize("model", MODELS)
def test_factors_left_out_are_named(model):
    fit = ssr.fit(edited(NEAR_ONE, r0c7=8700), model(tail="exponential"))
    assert says(fit.forecast().warnings, "leaves out ages 84-96 (0.99")


@pytest.mark.parametrize("model", LADDERS)
@pytest.mark.parametrize(
    ("ages", "steps"), [(":84", range(6)), ("24:84", range(1, 6)), ((36, 72), range(2, 5))]
)
def test_the_curve_is_fitted_between_the_ages_given(model, ages, steps):
    fit = model(tail="exponential", tail_ages=ages).fit(NEAR_ONE)
    plain = total(model().fit(NEAR_ONE))["ultimate"]
    assert total(fit)["ultimate"] / plain == pytest.approx(by_polyfit(NEAR_ONE, list(steps)))
    assert not says(fit.warnings, "curve")


@pytest.mark.parametrize(
    ("ages", "pattern"),
    [("84", "FROM:TO"), ("13:", "no tail age '13'"), ("84:24", "earlier age first")],
)
def test_ages_that_make_no_span_are_refused(ages, pattern):
    with refused("bad_option", pattern):
        ssr.Mack(tail="exponential", tail_ages=ages).fit(NEAR_ONE)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(
    ("options", "pattern"),
    [
        ({"tail": 0.05}, "tail=1.05"),
        ({"tail": 0.4}, "tail=1.4"),
        ({"tail": "5%"}, "1.05"),
        ({"tail": True}, "tail is True"),
        ({"tail": np.nan}, "tail is nan"),
        ({"tail": 1e200}, "1,000"),
        ({"tail": 1.05, "tail_se": 1e200}, "tail_se"),
        ({"tail_se": 0.1}, "without a tail"),
        ({"tail_years": 20}, "without a tail"),
        ({"tail": "exponential", "tail_years": np.int64(10**9)}, "from 1 to 1,000"),
    ],
)
def test_every_model_refuses_the_same_slips(model, options, pattern):
    with refused("bad_option", pattern):
        model(**options)


@pytest.mark.parametrize("model", MODELS)
def test_a_factor_a_little_under_one_is_used(model):
    fit = ssr.fit(GENINS, model(tail=0.97))
    assert total(fit)["ultimate"] == pytest.approx(
        0.97 * total(ssr.fit(GENINS, model()))["ultimate"]
    )


@pytest.mark.parametrize("options", [{"simulation": "parametric"}, {"power": 2}, {"power": 0}])
def test_odp_draws_have_the_tails_moments(options):
    forecast = ssr.ODP(tail=1.1, tail_se=0.02, **options).fit(GENINS).forecast()
    draws = forecast.simulate(20_000)
    tail, oldest = draws.by_period[:, -1], draws.by_origin[:, 0]
    assert_allclose([tail.mean(), tail.std()], forecast.by_period().loc["tail"], rtol=0.03)
    expected = forecast.summary()[["reserve", "se"]]
    assert_allclose([oldest.mean(), oldest.std()], expected.iloc[0], rtol=0.03)
    assert_allclose([draws.total.mean(), draws.total.std()], expected.iloc[-1], rtol=0.03)


def test_odp_tail_errors_by_hand():
    plain = ssr.ODP().fit(GENINS)
    body, fit = total(plain), ssr.ODP(tail=1.1, tail_se=0.02).fit(GENINS)
    variance = (1.1 * body["se"]) ** 2 + (0.02 * body["ultimate"]) ** 2
    variance += plain.params["dispersion"] * 0.1 * body["ultimate"]
    assert total(fit)["se"] == pytest.approx(np.sqrt(variance))
    # The bootstrap is a little wider than the analytic error, and the tail scales it.
    ours, without = (body["latest"] + x.bootstrap(5000).total for x in (fit, plain))
    assert ours.mean() == pytest.approx(1.1 * without.mean(), rel=0.002)
    assert (fit.bootstrap(50).total == fit.forecast().simulate(50).total).all()


def test_a_state_space_curve_is_fitted_between_the_ages_given():
    model = ssr.Model("basic", tail="exponential", tail_ages=(24, 84))
    tail = ssr.fit(NEAR_ONE, model).forecast().to_dict(draws=9)["fit"]["tail"]
    means = np.nanmean(np.diff(np.log(NEAR_ONE.cumulative)), axis=0)
    line = np.polyfit(np.arange(2, 7), np.log(means[1:6]), 1)
    assert_allclose([tail["mu_slope"], tail["mu_intercept"]], line)
