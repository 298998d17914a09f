from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_allclose

import ssreserve as ssr
from ssreserve.models import AccidentEffect, CalendarEffect, DevelopmentEffect
from tests.models import dense
from tests.published import published

MIXES = [mix for size in range(4) for mix in combinations(dense.EFFECTS, size)]
LAWS = ["free", "loglinear", "geometric"]


def assert_forecast_matches(fit, oracle, stride=1):
    triangle, forecast = fit.triangle, fit.forecast()
    origins, ages = triangle.shape
    mean, process, estimation = oracle.predict(dense.growth_sums(triangle))
    latest = np.repeat(triangle.latest, ages)
    expected, covariance, from_beta = dense.amount_moments(latest, mean, process, estimation)
    ends = np.arange(ages - 1, origins * ages, ages)
    last = np.ix_(ends, ends)

    growth = forecast.growth()
    assert_allclose(growth["mean"], mean[ends], atol=1e-10)
    logs = forecast.growth_correlation() * np.outer(growth["sd"], growth["sd"])
    assert_allclose(logs, (process + estimation)[last], atol=1e-10)
    table = forecast.summary()
    assert_allclose(table["ultimate"], [*expected[ends], expected[ends].sum()], rtol=1e-8)
    for column, matrix in [("se", covariance[last]), ("estimation_se", from_beta[last])]:
        assert_allclose(table[column] ** 2, [*np.diag(matrix), matrix.sum()], rtol=1e-8)
    assert_allclose(table["se"] ** 2, table["process_se"] ** 2 + table["estimation_se"] ** 2)

    i, j = (index.ravel() for index in np.indices(triangle.shape))
    ahead = j > triangle.latest_column[i]
    assert_allclose(forecast.completed().to_numpy().ravel()[ahead], expected[ahead], rtol=1e-8)
    period = np.maximum(stride * i + j - (stride * i + j)[triangle.observed.ravel()].max() - 1, 0)
    cells = (np.equal.outer(np.arange(period[ahead].max() + 1), period) & ahead).astype(float)
    sums = cells - np.roll(cells, -1, axis=1)
    periods = forecast.by_period()
    assert_allclose(periods["amount"], sums @ expected, rtol=1e-8)
    assert_allclose(periods["se"] ** 2, np.diag(sums @ covariance @ sums.T), rtol=1e-8)


def assert_matches(fit, **options):
    oracle = dense.dense_fit(fit.triangle, fit.params, fit.variance, **options)
    likelihood = oracle.diffuse if fit.method == "reml" else oracle.profile
    assert fit.loglik == pytest.approx(likelihood, abs=1e-8)
    assert_allclose(fit.coefficients()["estimate"], oracle.beta, atol=1e-9)
    assert_allclose(fit.filtered.coefficient_covariance, oracle.beta_covariance, atol=1e-10)
    assert_forecast_matches(fit, oracle, options.get("stride", 1))


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("mix", MIXES, ids="+".join)
@pytest.mark.parametrize("method", ["ml", "reml"])
def test_every_mix_agrees_with_dense_algebra_statsmodels_and_filterpy(mix, law, method):
    triangle, _ = dense.simulated(np.random.default_rng(1), dense.truth(*mix), (9, 7))
    # Held away from 0, so that every term is in play.
    effects = {k: v for name in mix for k, v in dense.EFFECTS[name].items()}
    fit = ssr.fit(triangle, ssr.Model(*mix, variance=law), method, fixed=effects)
    assert_matches(fit)
    assert fit.to_statsmodels().loglike([]) == pytest.approx(fit.loglik, abs=1e-8)
    means, _, loglik = fit.to_filterpy().run()
    assert loglik == pytest.approx(fit.filtered.profile_loglik, abs=1e-8)
    for row, state in zip(means, fit.filtered.states(), strict=True):
        assert_allclose(row[: state.mean.size], state.mean, atol=1e-8)


@pytest.mark.parametrize("name", ["basic", "development", "accident", "calendar"])
def test_each_preset_on_afg_reruns_in_the_other_filters(name):
    fit = ssr.fit(published("raa"), name)
    assert fit.to_statsmodels().loglike([]) == pytest.approx(fit.loglik, abs=1e-8)
    assert fit.to_filterpy().run()[2] == pytest.approx(fit.filtered.profile_loglik, abs=1e-8)


@pytest.mark.parametrize("mix", MIXES, ids="+".join)
def test_moment_fits_agree_with_dense_algebra(mix):
    assert_matches(ssr.fit(published("braun_autoliab"), ssr.Model(*mix), "moments"))


def test_the_papers_literal_forms_and_higher_order_theta():
    triangle, _ = dense.simulated(np.random.default_rng(2), dense.truth(), (8, 8))
    model = ssr.Model(
        DevelopmentEffect(order=3),
        AccidentEffect(first_column=True),
        CalendarEffect(first_column=True),
    )
    fixed = dense.truth(*dense.EFFECTS) | {
        "development_loading_2": 0.5,
        "development_loading_3": -0.3,
    }
    fit = ssr.fit(triangle, model, fixed=fixed)
    assert_matches(fit, first_column=True)
    r, r_star = -0.6, fit.implied["development_correlation_2"]
    assert fit.implied["development_theta_2"] == pytest.approx(
        r_star / np.sqrt(1 - r**2 - r_star**2)
    )


def damaged(cells, kind):
    if kind == "gaps":
        cells[1, 1] = cells[2, 2:4] = np.nan
    elif kind == "lost diagonals":
        cells[np.add(*np.indices(cells.shape)) < 3] = np.nan
    elif kind == "run-off":
        cells = cells[:5]
    elif kind == "zeros":
        cells[3, 0], cells[1, 3] = 0.0, -5.0
    elif kind == "overdue":
        cells[3, 3:] = cells[6, 1:] = np.nan
    return cells


@pytest.mark.parametrize("kind", ["gaps", "lost diagonals", "run-off", "zeros", "overdue"])
def test_awkward_shapes_agree_with_dense_algebra(kind):
    params = dense.truth(*dense.EFFECTS)
    whole, _ = dense.simulated(np.random.default_rng(3), params, (8, 8))
    triangle = ssr.Triangle(damaged(whole.cumulative.copy(), kind))
    fit = ssr.fit(triangle, ssr.Model(*dense.EFFECTS), fixed=params)
    assert_matches(fit)
    forecast = fit.forecast()
    draws, table = forecast.simulate(40_000), forecast.summary()
    assert_allclose(
        draws.by_origin.mean(axis=0), table["reserve"][:-1], atol=0.02 * table["se"].max()
    )
    assert_allclose(draws.by_period.std(axis=0), forecast.by_period()["se"], rtol=0.05)


def test_annual_origins_with_quarterly_ages_agree_with_dense_algebra():
    params = dense.truth(*dense.EFFECTS)
    triangle, _ = dense.simulated(np.random.default_rng(4), params, (5, 16), stride=4)
    assert_matches(ssr.fit(triangle, ssr.Model(*dense.EFFECTS), fixed=params), stride=4)


def test_a_large_triangle_agrees_with_dense_algebra():
    params = dense.truth(*dense.EFFECTS) | {"log_sigma_slope": -0.1}
    triangle, _ = dense.simulated(np.random.default_rng(5), params, (24, 24))
    assert_matches(ssr.fit(triangle, ssr.Model(*dense.EFFECTS), fixed=params))


def test_fixed_calendar_effects_agree_with_dense_algebra_and_are_the_limit_of_the_walk():
    triangle, _ = dense.simulated(np.random.default_rng(6), dense.truth("calendar"), (8, 8))
    fit = ssr.fit(triangle, ssr.Model(CalendarEffect(fixed_effects=True)), fixed=dense.SIGMAS)
    i, j = (index.ravel() for index in np.indices((8, 8)))
    sigma = dense.deviations(dense.SIGMAS, 8, "loglinear")[j] * (j > 0)
    typical = np.exp(np.log(sigma[1:8]).mean())
    effects = np.equal.outer(np.minimum(i + j, 7), np.arange(2, 8)) * sigma[:, None] / typical
    oracle = dense.DenseFit(
        *dense.sums_seen(triangle.cumulative),
        np.column_stack([np.eye(8)[j], effects]),
        dense.cell_covariance(dense.SIGMAS, (8, 8), "loglinear"),
    )
    assert fit.loglik == pytest.approx(oracle.diffuse, abs=1e-8)
    assert_forecast_matches(fit, oracle)
    walk = ssr.fit(triangle, "calendar", fixed=dense.SIGMAS | {"calendar_step": 1000.0})
    assert walk.loglik + 6 * np.log(1000 * typical) == pytest.approx(fit.loglik, abs=1e-4)


def test_an_origins_cumulatives_have_the_dense_correlations():
    fit = ssr.fit(published("raa"), "calendar", fixed={"calendar_step": 0.4})
    oracle = dense.dense_fit(fit.triangle, fit.params, "loglinear")
    _, process, estimation = oracle.predict(dense.growth_sums(fit.triangle)[82:90])
    for process_only, logs in [(True, process), (False, process + estimation)]:
        covariance = np.expm1(logs)
        expected = covariance / np.sqrt(np.outer(np.diag(covariance), np.diag(covariance)))
        assert_allclose(fit.cumulative_correlation(1989, process_only), expected, atol=1e-9)
