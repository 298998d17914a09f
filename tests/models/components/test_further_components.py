import numpy as np
import pytest
from numpy.testing import assert_allclose

import ssreserve as ssr
from ssreserve.models import BandedEffect, Inflation
from tests.models import dense
from tests.models.test_against_dense import assert_forecast_matches

AFG = ssr.load_example("afg")
TRIANGLE, _ = dense.simulated(np.random.default_rng(0), dense.SIGMAS, (8, 8))


def autoregressive_covariance(shape, phi):
    i, j = (index.ravel() for index in np.indices(shape))
    step = phi * np.equal.outer(i - 1, i) * np.equal.outer(j - 1, j) * (j >= 1)
    loadings = np.linalg.inv(np.eye(i.size) - step)
    return loadings @ loadings.T


def banded_covariance(shape, band):
    i, j = (index.ravel() for index in np.indices(shape))
    near = np.pad(band, (1, shape[1]))[np.abs(np.subtract.outer(j, j))]
    return np.eye(i.size) + near * np.equal.outer(i + j, i + j) * np.outer(j > 0, j > 0)


def assert_matches(fit, standard, scale=1.0):
    scale = np.broadcast_to(scale, (8, 8)).ravel()
    sigma = np.tile(dense.deviations(fit.params, 8, "loglinear"), 8) * scale
    design = np.tile(np.eye(8), (8, 1)) * scale[:, None]
    seen = dense.sums_seen(TRIANGLE.cumulative)
    oracle = dense.DenseFit(*seen, design, standard * np.outer(sigma, sigma))
    assert fit.loglik == pytest.approx(oracle.diffuse, abs=1e-8)
    assert_forecast_matches(fit, oracle)


def test_the_autoregression_agrees_with_dense_algebra():
    fit = ssr.fit(TRIANGLE, "autoregressive", fixed={"autoregression": 0.6})
    assert_matches(fit, autoregressive_covariance((8, 8), 0.6))


@pytest.mark.parametrize("effect", [BandedEffect(width=2), BandedEffect(correlations=(0.5, 0.25))])
def test_the_band_agrees_with_dense_algebra(effect):
    fit = ssr.fit(TRIANGLE, ssr.Model(effect))
    band = fit.implied[["band_correlation_1", "band_correlation_2"]].to_numpy()
    assert_matches(fit, banded_covariance((8, 8), effect.correlations or band))


@pytest.mark.parametrize(
    ("name", "reported", "covariance"),
    [
        ("autoregressive", "autoregression", autoregressive_covariance((50, 10), 0.4)),
        ("banded", "band_correlation_1", banded_covariance((50, 10), [0.4])),
    ],
)
@pytest.mark.parametrize("method", ["reml", "moments"])
def test_they_are_recovered(name, reported, covariance, method):
    rng = np.random.default_rng(1)
    noise = (np.linalg.cholesky(covariance) @ rng.normal(size=500)).reshape(50, 10)
    fit = ssr.fit(dense.simulated(rng, dense.SIGMAS, (50, 10), noise=noise)[0], name, method)
    assert {**fit.params, **fit.implied}[reported] == pytest.approx(0.4, abs=0.12)


def test_an_impossible_band_is_refused():
    with pytest.raises(ssr.ReservingError, match="band"):
        BandedEffect(correlations=(0.7,))


def test_the_papers_inflation_agrees_with_dense_algebra():
    model = ssr.Model(Inflation(past={4: 0.1, 7: 0.05}, future=0.03, literal=True))
    rates = np.array([0, 0, 0, 0.1, 0, 0, 0.05, 0, *[0.03] * 7])
    i, j = np.indices((8, 8))
    assert_matches(ssr.fit(TRIANGLE, model, "reml"), np.eye(64), 1 + rates[i + j] * (j > 0))


def test_inflation_recovers_the_future_of_inflated_payments():
    rng = np.random.default_rng(0)
    past = dict(zip(range(2, 9), [0.02, 0.15, 0.2, 0.01, 0.0, 0.08, 0.03], strict=True))
    prices = np.cumprod(1 + np.array([0, *past.values(), *[0.06] * 7]))
    i, j = np.indices((8, 8))
    real = rng.uniform(900, 1100, (8, 1)) * 0.7**j * np.exp(1e-6 * rng.normal(size=(8, 8)))
    full = np.cumsum(real * prices[i + j], axis=1)
    triangle = ssr.Triangle(np.where(i + j < 8, full, np.nan))
    fit = ssr.fit(triangle, ssr.Model(Inflation(past=past, future=0.06)))
    assert_allclose(fit.forecast().completed(), full, rtol=1e-5)
    for rates, words in [({"future": 3}, "0.03"), ({"past": {9: 0.1}}, "no past period")]:
        with pytest.raises(ssr.ReservingError, match=words):
            ssr.fit(triangle, ssr.Model(Inflation(**rates)))


def test_the_tail_curves_are_the_papers_16():
    forecast = ssr.fit(AFG, ssr.Model(variance="free", tail="exponential")).forecast()
    tail = forecast.to_dict(draws=9)["fit"]["tail"]
    names = "mu_intercept", "mu_slope", "sigma_intercept", "sigma_slope"
    # The paper cuts −0.5976 short, to −0.597.
    assert [round(tail[name], 3) for name in names] == [0.668, -0.598, 0.098, -0.613]
    mean = np.exp(tail["mu_intercept"] + 10 * tail["mu_slope"]) / -np.expm1(tail["mu_slope"])
    variance = np.exp(2 * tail["sigma_intercept"] + 20 * tail["sigma_slope"])
    variance = variance / -np.expm1(2 * tail["sigma_slope"]) + np.log1p(
        (tail["se"] / tail["factor"]) ** 2
    )
    assert_allclose(forecast.growth().iloc[0], [mean, np.sqrt(variance)])
    plain = ssr.fit(AFG, "basic").forecast().summary()
    assert_allclose(forecast.summary()["ultimate"], plain["ultimate"] * tail["factor"])
    periods = forecast.by_period()["amount"]
    assert tail["share"] == pytest.approx(periods["tail"] / periods.sum())


def test_a_fitted_tail_has_the_error_of_its_regression():
    import statsmodels.api as sm

    fit = ssr.fit(AFG, ssr.Model(variance="free", tail="exponential"))
    line = sm.OLS(
        np.log(fit.by_age()["mu"].to_numpy()[1:]), sm.add_constant(np.arange(1, 10))
    ).fit()
    slopes = [
        (
            np.exp(sm.add_constant(np.arange(10, 110)) @ (line.params + step)).sum()
            for step in (h, -h)
        )
        for h in 1e-6 * np.eye(2)
    ]
    gradient = np.array([(up - down) / 2e-6 for up, down in slopes])
    tail = fit.forecast().to_dict(draws=9)["fit"]["tail"]
    assert tail["se"] / tail["factor"] == pytest.approx(
        np.sqrt(gradient @ line.cov_params() @ gradient), rel=1e-4
    )


def test_a_given_tail_has_its_mean_and_error_in_the_moments_and_the_draws():
    lines = ssr.load_example("braun")
    stacked = ssr.Stacked(ssr.Model(tail=1.05, tail_se=0.02), ssr.Model())
    forecast = ssr.fit(lines, stacked).forecast()
    oldest = forecast.lines[lines[0].name].summary().iloc[0]
    assert_allclose(
        oldest[["reserve", "estimation_se"]].astype(float) / oldest["latest"],
        [0.05, 0.02],
        rtol=1e-4,
    )
    draws, periods = forecast.simulate(30_000), forecast.by_period()
    assert_allclose(draws.by_period.std(axis=0), periods["se"], rtol=0.02)
    assert draws.total.std() == pytest.approx(forecast.summary()["se"].iloc[-1], rel=0.02)
    assert draws.by_period[:, -1].mean() == pytest.approx(periods.loc["tail", "amount"], rel=0.01)


def test_a_tail_that_does_not_decay_is_refused():
    i, j = np.indices((6, 6))
    logs = np.cumsum(0.1 * j + 0.01 * np.random.default_rng(0).normal(size=(6, 6)), axis=1)
    fit = ssr.fit(
        ssr.Triangle(np.where(i + j < 6, np.exp(logs), np.nan)), ssr.Model(tail="exponential")
    )
    with pytest.raises(ssr.ReservingError, match="decay"):
        fit.forecast()


def tail_amount(forecast):
    return forecast.by_period().loc["tail", "amount"]


def test_a_fitted_tail_is_inflated_as_the_body_is():
    def fit(*inflation):
        model = ssr.Model(*inflation, variance="free", tail="exponential")
        return ssr.fit(ssr.load_example("taylor-ashe"), model)

    plain = fit()
    steady, rising = (fit(Inflation(past=past, future=0.05)).forecast() for past in (0.05, 0))
    assert tail_amount(steady) == pytest.approx(tail_amount(plain.forecast()), rel=0.05)
    stressed = ssr.stress(plain, inflation=0.05).stressed
    assert tail_amount(rising) == pytest.approx(tail_amount(stressed), rel=0.05)


def test_a_tail_extends_the_present_level_of_a_walk():
    fit = ssr.fit(
        ssr.load_example("braun-general-liability"), ssr.Model("calendar", tail="exponential")
    )
    forecast = fit.forecast()
    ahead = np.diff(forecast.growth()["mean"])
    slope, intercept = np.polyfit(np.arange(13, 0, -1), np.log(ahead), 1)
    tail = forecast.to_dict(draws=9)["fit"]["tail"]
    assert (tail["mu_intercept"], tail["mu_slope"]) == pytest.approx((intercept, slope))
