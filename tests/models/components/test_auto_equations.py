"""`auto` and each of its components against dense algebra, and its integration by quadrature."""

from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose

import ssreserve as ssr
from ssreserve.models import ModelError
from tests.messages import warned
from tests.models import dense as paper
from tests.models.claims import book, payments
from tests.models.dense_auto import EVERYTHING, DenseAuto, parameters


def made(years, per_year=1, origins=1, ages=1, exposure=True, ages_kept=None):
    increments, units = payments(np.random.default_rng(3), years, per_year, drift=1.0)
    return book(increments, units if exposure else None, per_year, origins, ages, ages_kept)[0]


def holed():
    """A gap of one cell, one of two, lost early diagonals, and exclusions."""
    whole = made(9)
    cells = whole.cumulative.copy()
    cells[3, 2] = cells[1, 4:6] = cells[0, :2] = cells[1, 0] = np.nan
    triangle = ssr.Triangle(cells, whole.exposure)
    origins, ages = triangle.origins, triangle.ages
    return triangle.exclude(cells=[(origins[2], ages[1]), (origins[6], ages[1])])


SHAPES = {
    "annual": made(7),
    "no exposure": made(7, exposure=False),
    "holed": holed(),
    "trapezoid": made(9, ages_kept=6),
    "run-off": ssr.Triangle(made(8).cumulative[:5], made(8).exposure[:5]),
    "years by quarters": made(5, 4, 1, 4),
    "quarters": made(5, 4, 4, 4),
    "months": made(1, 12, 12, 12),
}


def moments(forecast):
    table = forecast.summary().iloc[:-1]
    se = table["se"].to_numpy(float)
    return table["reserve"].to_numpy(float), forecast.correlation().to_numpy() * np.outer(se, se)


def assert_same(forecast, reserves, covariance):
    found = moments(forecast)
    assert_allclose(found[0], reserves, rtol=1e-7, atol=1e-9 * reserves.max())
    assert_allclose(found[1], covariance, rtol=1e-6, atol=1e-9 * covariance.max())


@pytest.mark.parametrize(
    ("components", "shape"),
    [
        *product([(), *((name,) for name in EVERYTHING)], ["holed", "years by quarters"]),
        *product([EVERYTHING], SHAPES),
    ],
    ids=lambda x: x if isinstance(x, str) else "all" if x == EVERYTHING else "".join(x),
)
def test_the_likelihood_and_the_forecast_are_those_of_the_equations(components, shape):
    triangle = SHAPES[shape]
    params, dense = parameters(components, triangle), DenseAuto(triangle, components)
    if shape == "months":  # it has no late ages
        del params["mean_signal"]
        params["calendar_step"] /= 12**1.5
    fit = ssr.fit(triangle, ssr.Model(*components, variance="shrunk"), fixed=params)
    loglik, mean, covariance = dense.growth(params)
    assert fit.loglik == pytest.approx(loglik, abs=1e-7)
    assert_allclose(fit.forecast().growth()["mean"], mean, atol=1e-9)
    assert_same(fit.forecast(), *dense.reserves(mean, covariance, bound=2.0))


SECOND = {"log_sigma_own": 0.6, "run_off": 0.7, "calendar_drift": 0.09, "experience": -0.3}


def second(triangle, **tails):
    """`auto-2` with every hyperparameter given, and the dense law of its log growth."""
    params = parameters(EVERYTHING, triangle) | SECOND
    fit = ssr.fit(triangle, "auto-2", fixed=params | tails)
    dense = DenseAuto(triangle, second=True)
    return fit, dense, *dense.growth(params)


@pytest.mark.parametrize("shape", [shape for shape in SHAPES if shape != "months"])
def test_the_second_version_is_that_of_its_equations(shape):
    fit, dense, loglik, mean, covariance = second(SHAPES[shape], error_skew=0, error_spread=0)
    assert fit.loglik == pytest.approx(loglik, abs=1e-7)
    assert_same(fit.forecast(), *dense.reserves(mean, covariance, bound=0.5))


def test_heavy_tails_are_those_of_a_normal_z():
    triangle, skew, spread = ssr.load_example("afg"), 0.95, 0.2
    fit, dense, _, mean, covariance = second(triangle, error_skew=skew, error_spread=spread)
    reserves, plain = dense.reserves(mean, covariance, bound=0.5)
    rng, base = np.random.default_rng(0), triangle.latest + dense.offsets
    z = rng.standard_normal((400_000, 1))
    omega = skew * min(np.sqrt(plain.sum()) / reserves.sum(), 0.7) ** 1.5
    factor = np.exp(omega * z - omega**2 / 2)
    stretch = np.exp(spread * z - spread**2) * np.sqrt(factor)
    errors = stretch * rng.multivariate_normal(0 * mean, covariance, z.size)
    errors -= stretch**2 * np.diag(covariance) / 2
    totals = ((base + factor * reserves) * np.exp(errors) - base).sum(axis=1)

    forecast, levels = fit.forecast(), [0.005, 0.05, 0.5, 0.95, 0.995]
    assert_allclose(moments(forecast)[0], reserves, rtol=1e-7, atol=1e-6)
    assert forecast.summary().loc["total", "se"] == pytest.approx(totals.std(), rel=0.03)
    found = np.quantile(forecast.simulate(100_000).total, levels)
    assert_allclose(found, np.quantile(totals, levels), rtol=0.03, atol=0.03 * totals.std())


@pytest.mark.parametrize(("level", "bounded"), [(-2.1, False), (0.0, True)])
def test_model_error_widens_and_bounds_each_origin(level, bounded):
    triangle = ssr.load_example("afg")
    params, dense = parameters(EVERYTHING, triangle), DenseAuto(triangle)
    params["log_sigma_level"] = level
    _, mean, covariance = dense.growth(params)
    assert (covariance.max() > 0.5) == bounded
    forecast = ssr.fit(triangle, "auto-1", fixed=params).forecast()
    assert_same(forecast, *dense.reserves(mean, covariance, 0.15, 2.0, 0.5))
    assert ("variance_bounded" in warned(forecast)) == bounded
    model = ssr.Model(
        *EVERYTHING, ModelError(chance=0.3, widening=1.5, largest_variance=0.2), variance="shrunk"
    )
    forecast = ssr.fit(triangle, model, fixed=params).forecast()
    assert_same(forecast, *dense.reserves(mean, covariance, 0.3, 1.5, 0.2))


def test_the_posterior_forecast_is_that_of_quadrature():
    triangle = SHAPES["annual"]
    fixed, dense = parameters(EVERYTHING, triangle), DenseAuto(triangle)
    del fixed["log_sigma_level"], fixed["calendar_step"]
    rows = []
    for a, b in product(np.linspace(-2, 2, 21), np.linspace(-4.5, 4.5, 11)):
        params = {"log_sigma_level": np.log(0.1) + a, "calendar_step": 0.2 * np.exp(0.5 * b)}
        loglik, *growth = dense.growth(fixed | params)
        reserves, covariance = dense.reserves(*growth, 0.15, 2.0, 0.5)
        level = params["log_sigma_level"]
        rows.append([loglik - (a * a + b * b) / 2, reserves.sum(), covariance.sum(), level])
    logs, reserves, variances, levels = np.array(rows).T
    weights = np.exp(logs - np.logaddexp.reduce(logs))
    between = weights @ (reserves - weights @ reserves) ** 2
    se = np.sqrt(weights @ variances + between)

    fit = ssr.fit(triangle, "auto-1", fixed=fixed)
    total = fit.forecast().summary().loc["total"]
    assert total["reserve"] == pytest.approx(weights @ reserves, abs=0.005 * se)
    assert total["se"] == pytest.approx(se, rel=0.02)
    assert total["hyperparameter_se"] == pytest.approx(np.sqrt(between), rel=0.1)
    spread = np.sqrt(weights @ (levels - weights @ levels) ** 2)
    assert fit.params["log_sigma_level"] == pytest.approx(weights @ levels, abs=0.05 * spread)
    assert fit.standard_errors["log_sigma_level"] == pytest.approx(spread, rel=0.05)


@pytest.mark.parametrize(
    ("model", "name", "centre", "value"),
    [
        ("basic", "sigma_2", 0.05, np.exp),
        ("development", "development_correlation", 0.0, np.tanh),
        ("accident", "accident_step", 0.15, np.exp),
        ("calendar", "calendar_step", 0.2, np.exp),
    ],
)
def test_bayes_on_the_papers_models_is_that_of_quadrature(model, name, centre, value):
    triangle = ssr.Triangle(ssr.load_example("taylor-ashe").cumulative[:, :8])
    law, fixed = "free" if model == "basic" else "loglinear", ssr.fit(triangle, model).params
    fixed, sums = fixed.drop(name).to_dict(), paper.growth_sums(triangle)[7::8] * 1.0
    rows = []
    for z in np.linspace(-4, 4, 41):
        chosen = value(0.7 * z + (np.log(centre) if centre else 0))
        dense = paper.dense_fit(triangle, fixed | {name: chosen}, law)
        means, covariance, _ = paper.amount_moments(triangle.latest, *dense.predict(sums))
        rows.append([dense.diffuse - z * z / 2, means.sum(), covariance.sum()])
    logs, means, variances = np.array(rows).T
    weights = np.exp(logs - np.logaddexp.reduce(logs))
    se = np.sqrt(weights @ (variances + (means - weights @ means) ** 2))
    fit = ssr.fit(triangle, model, "bayes", fixed=fixed, priors={name: (centre, 0.7)})
    total = fit.forecast().summary().loc["total"]
    assert total["ultimate"] == pytest.approx(weights @ means, abs=0.01 * se)
    assert total["se"] == pytest.approx(se, rel=0.02)


@pytest.mark.parametrize("shape", ["holed", "no exposure", "years by quarters"])
def test_draws_have_the_exact_moments(shape):
    forecast, count = ssr.fit(SHAPES[shape]).forecast(), 100_000
    draws, table, periods = forecast.simulate(count), forecast.summary(), forecast.by_period()
    sample = np.column_stack([draws.by_origin, draws.total, draws.by_period])
    mean, se = np.append(table["reserve"], periods["amount"]), np.append(table["se"], periods["se"])
    assert (np.abs(sample.mean(axis=0) - mean) <= 4 * se / np.sqrt(count)).all()
    assert_allclose(sample.std(axis=0), se, rtol=0.03)
