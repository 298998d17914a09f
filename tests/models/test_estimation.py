import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize

import ssreserve as ssr
from tests.messages import refused
from tests.models import dense
from tests.published import NAMES, published


@pytest.mark.parametrize(
    ("mix", "method"),
    [
        (("development",), "ml"),
        (("calendar",), "ml"),
        (("accident",), "reml"),
        (tuple(dense.EFFECTS), "reml"),
    ],
)
def test_simulated_triangles_give_back_their_parameters(mix, method):
    truth = dense.truth(*mix) | {"log_sigma_slope": -0.1}
    rng, scores = np.random.default_rng(0), []
    for _ in range(4):
        fit = ssr.fit(dense.simulated(rng, truth, (40, 12))[0], ssr.Model(*mix), method)
        scores.append([(fit.params[k] - truth[k]) / fit.standard_errors[k] for k in truth])
        assert fit.standard_errors.max() < 0.2
    assert np.abs(np.mean(scores, axis=0)).max() < 3 / np.sqrt(4)
    assert 0.5 < np.std(scores) < 1.5


@pytest.mark.parametrize("mix", [("development",), ("accident",), ("accident", "calendar")])
def test_moments_give_back_the_parameters_of_a_long_triangle(mix):
    truth = dense.truth(*mix) | {"log_sigma_slope": -0.1}
    truth |= {key: 1.0 for key in truth if key.endswith("step")}
    small = {"sigma_1": 0.02, "log_sigma_intercept": -4.0}
    triangle, _ = dense.simulated(np.random.default_rng(0), truth | small, (600, 8))
    fit = ssr.fit(triangle, ssr.Model(*mix), "moments")
    assert_allclose(fit.params[list(truth)], list((truth | small).values()), rtol=0.15)


@pytest.mark.parametrize("name", ["raa", "mw2008"])
def test_no_other_optimiser_beats_the_fit_on_the_dense_likelihood(name):
    triangle = published(name)
    fit = ssr.fit(triangle, "development+accident+calendar")

    def loss(x):
        values = [*np.exp(x[:2]), *x[2:4], np.tanh(x[4]), *x[5:]]
        params = dict(zip(fit.params.index, values, strict=True))
        return -dense.dense_fit(triangle, params, "loglinear").diffuse

    own = np.log(fit.log_factors().std().to_numpy()[:3])
    start = [*own[:2], own[2] + 1, -0.5, 0, 0.5, 0.5]
    bounds = [(x - 3, x + 3) for x in start[:3]] + [(-1, 0), (-3, 3), (0, 3), (0, 3)]
    best = minimize(loss, start, bounds=bounds)
    assert fit.loglik == pytest.approx(-best.fun, abs=1e-4)
    assert fit.loglik >= -best.fun - 1e-8


def test_a_walk_is_never_fitted_worse_than_no_walk():
    # This likelihood has a peak at 0, and a lower one at 0.35 that steals an unguarded search.
    rng = np.random.default_rng([2, 1000])
    *_, triangle = (dense.simulated(rng, dense.SIGMAS, (10, 10))[0] for _ in range(42))
    fit = ssr.fit(triangle, "calendar")
    assert fit.params["calendar_step"] == 0
    assert fit.loglik == pytest.approx(ssr.fit(triangle, "none", "reml").loglik)


def test_the_accident_model_on_mortgage_is_finite_by_reml_and_unbounded_by_ml():
    mortgage = published("mortgage")
    fit = ssr.fit(mortgage, "accident")
    forecast = fit.forecast()
    assert (fit.method, fit.status) == ("reml", "boundary")
    assert fit.implied["accident_weight"] == pytest.approx(1, abs=1e-5)
    assert "pure random walk" in forecast.warnings[0]
    # A pure random walk carries each column's latest factor forward.
    latest_factors = fit.log_factors().ffill().iloc[-1, 1:]
    assert forecast.growth()["mean"].iloc[-1] == pytest.approx(latest_factors.sum(), abs=1e-4)

    by_ml = ssr.fit(mortgage, "accident", "ml")
    assert by_ml.status == "unbounded"
    assert "unbounded" in by_ml.warnings[0]
    with refused("search_failed"):
        by_ml.forecast()


@pytest.mark.parametrize("name", NAMES)
def test_an_ml_accident_fit_never_passes_for_the_global_maximum(name):
    assert any("unbounded" in text for text in ssr.fit(published(name), "accident", "ml").warnings)


def test_the_smoothing_weight_is_the_filters_steady_gain():
    triangle, _ = dense.simulated(np.random.default_rng(0), dense.truth(), (60, 3))
    fit = ssr.fit(triangle, "accident", fixed={"accident_step": 0.48})
    c = fit.implied["accident_weight"]
    assert c**2 == pytest.approx(0.48**2 * (1 - c))  # the steady state of the Riccati equation
    smoothed = fit.log_factors().iloc[:-1, 1:].ewm(alpha=c, adjust=False).mean()
    assert fit.forecast().growth()["mean"].iloc[-1] == pytest.approx(smoothed.iloc[-1].sum())


def test_standard_errors_have_their_closed_forms_or_a_reason():
    fit = ssr.fit(published("raa"), "basic", fixed={"sigma_1": 0.61})
    counts = np.arange(10, 1, -1)
    expected = np.where(fit.params.index == "sigma_1", np.nan, fit.params / np.sqrt(2 * counts))
    assert_allclose(fit.standard_errors, expected, rtol=1e-5)
    assert fit.summary().tables["parameters"].loc["sigma_1", "note"] == "fixed"
    assert fit.aic == pytest.approx(2 * (9 + 8) - 2 * fit.loglik)
    assert fit.bic == pytest.approx(np.log(54) * (9 + 8) - 2 * fit.loglik)
    assert "at boundary" in str(ssr.fit(published("genins"), "calendar").summary())


def test_matrices_can_be_read_for_past_and_future_diagonals():
    fit = ssr.fit(published("raa"), "development")
    r, sigma = fit.params["development_correlation"], fit.by_age()["sigma"]
    past, future = fit.matrices(1985), fit.matrices(1991)
    assert past["noise"].loc["delta[1984, 2]", "noise[1984, 2]"] == pytest.approx(
        sigma["2"] * np.sqrt(1 - r**2)
    )
    assert past["state_noise"].loc["noise[1985, 1]", "noise[1985, 1]"] == 1
    assert future["design"].loc["delta[1990, 2]", "noise[1990, 1]"] == pytest.approx(sigma["2"] * r)
    assert future["regressors"].shape == (9, 10)
    assert ssr.fit(published("raa"), "calendar").matrices(1988)["transition"].shape == (1, 1)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"model": "developement"}, "Unknown model"),
        ({"model": "mack+calendar"}, "Unknown component"),
        ({"model": "calendar+calendar"}, "given twice"),
        ({"method": "ols"}, "Unknown `method`"),
        ({"model": "mack", "method": "ml"}, "does not apply to mack"),
        ({"fixed": {"rho": 0.1}}, "no parameter rho"),
        ({"fixed": {"development_correlation": 1.0}}, "between"),
        ({"fixed": {"sigma_1": -1.0}}, "above 0"),
        ({"fixed": {"sigma_1": 0.0}}, "those ratios vary"),
        ({"fixed": {"sigma_1": "half"}}, "finite number"),
    ],
)
def test_bad_options_are_refused(arguments, words):
    with pytest.raises(ssr.ReservingError, match=words):
        ssr.fit(published("raa"), **{"model": "development"} | arguments)


def test_reml_spends_a_degree_of_freedom_on_each_fixed_calendar_effect():
    fit = ssr.fit(published("genins"), ssr.Model(ssr.models.CalendarEffect(fixed_effects=True)))
    assert (fit.innovations() ** 2).sum(axis=None) == pytest.approx(55 - 18, rel=1e-5)


@pytest.mark.parametrize("walk", ["accident", "calendar"])
def test_moments_give_the_sigmas_that_go_with_a_fixed_step(walk):
    fixed = {f"{walk}_step": 0.2, "sigma_0": 0.3}
    fit = ssr.fit(published("mortgage"), walk, "moments", fixed=fixed)
    differences = fit.log_factors().iloc[:, 1].diff()
    assert fit.params["sigma_1"] == pytest.approx(np.sqrt((differences**2).mean() / (2 + 0.2**2)))


def test_the_moment_estimate_of_the_calendar_step_is_for_one_diagonal():
    truth = dense.truth("calendar") | {"sigma_1": 0.02, "log_sigma_intercept": -4.0}
    triangle, _ = dense.simulated(np.random.default_rng(0), truth, (200, 12), stride=4)
    step = ssr.fit(triangle, "calendar", "moments").params["calendar_step"]
    assert step == pytest.approx(0.7, rel=0.25)


@pytest.mark.parametrize("model", ["calendar", "accident"])
@pytest.mark.parametrize("unit", [1e-3, 1, 7, 1e3, 123456.7])
def test_a_step_that_the_data_cannot_show_is_zero_and_is_named(model, unit):
    # Two ratios at the only age that moves: any step fits as well as none.
    amounts = np.array([[100, 150, 150], [120, 200, np.nan], [90, np.nan, np.nan]])
    triangle, name = ssr.Triangle(amounts * unit), f"{model}_step"
    fit = ssr.fit(triangle, model)
    assert ssr.fit(triangle, model, fixed={name: 3.0}).loglik == pytest.approx(fit.loglik, abs=1e-6)
    assert fit.params[name] == 0
    assert any(f"do not determine {name}" in text for text in fit.forecast().warnings)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("model", ["calendar", "accident"])
def test_published_triangles_determine_their_steps(name, model):
    assert not any("do not determine" in text for text in ssr.fit(published(name), model).warnings)
