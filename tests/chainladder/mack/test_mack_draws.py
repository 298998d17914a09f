"""The lognormal draws, the factor bootstrap and the one-year error."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import ssreserve as ssr
from tests.chainladder.ladders import edited, random_triangle, refused, says, total, triangle
from tests.published import DATA, published

GENINS = published("genins")


def quarterly():
    return ssr.read_triangle(DATA / "inputs" / "shape_annual_by_quarter.csv")


@pytest.mark.parametrize(
    ("source", "options"),
    [
        (GENINS, {}),
        (GENINS, {"average": "simple", "tail": 1.05}),
        (GENINS, {"average": "regression", "factors": {2: 1.5}}),
        (edited(GENINS, r4c5=np.nan, r4c4=np.nan), {}),  # three steps fall in the first period
    ],
)
def test_draws_have_the_analytic_moments(source, options):
    forecast = ssr.Mack(**options).fit(source).forecast()
    table, periods, draws = forecast.summary(), forecast.by_period(), forecast.simulate(100_000)
    sample = np.column_stack([draws.by_origin, draws.total, draws.by_period])
    mean, se = np.append(table["reserve"], periods["amount"]), np.append(table["se"], periods["se"])
    assert (abs(sample.mean(axis=0) - mean) <= 4 * se / 100_000**0.5).all()
    assert_allclose(sample.std(axis=0), se, rtol=0.015)
    found = np.corrcoef(draws.by_origin[:, 1:].T)
    assert_allclose(found, forecast.correlation().iloc[1:, 1:], atol=0.015)


def test_an_erratic_ultimate_is_lognormal_with_macks_mean_and_error():
    forecast = ssr.Mack().fit(published("raa")).forecast()
    latest, ultimate, se = forecast.summary().loc["1990", ["latest", "ultimate", "se"]]
    spread = np.log1p((se / ultimate) ** 2)
    law = stats.lognorm(spread**0.5, scale=ultimate * np.exp(-spread / 2))
    assert stats.kstest(latest + forecast.simulate(50_000).by_origin[:, -1], law.cdf).pvalue > 0.01
    assert forecast.warnings == ()


def test_a_wild_origin_stays_positive_and_is_flagged():
    forecast = ssr.Mack().fit(edited(published("raa"), r9c0=200)).forecast()
    assert forecast.simulate(20_000).by_origin[:, -1].min() > -200
    assert says(forecast.warnings, "origin 1990", "rare outcomes")


def test_the_bootstrap_resamples_within_the_column_by_weight():
    fit = ssr.Mack().fit(triangle([[100, 200], [300, 300], [40]]))
    values, counts = np.unique(fit.bootstrap(40_000).total.round(9), return_counts=True)
    chances = {}
    for own, p in ((2, 0.25), (1, 0.75)):
        for average, q in ((2, 1 / 16), (1.5, 6 / 16), (1, 9 / 16)):
            reserve = round(40 * (own * average / 1.25 - 1), 9)
            chances[reserve] = chances.get(reserve, 0) + p * q
    assert values.tolist() == sorted(chances)
    assert_allclose(counts / 40_000, [chances[x] for x in values], atol=0.008)


@pytest.mark.parametrize("options", [{}, {"average": "simple", "factors": {1: 3}, "tail": 1.05}])
def test_the_bootstrap_is_centred_on_the_reserve(options):
    fit = ssr.Mack(**options).fit(GENINS)
    draws = fit.bootstrap(20_000, seed=3)
    assert abs(draws.total.mean() - total(fit)["reserve"]) < 4 * draws.total.std() / 20_000**0.5
    assert np.array_equal(draws.total, fit.bootstrap(20_000, seed=3).total)
    # The second origin has only steps with nothing to resample.
    se = fit.forecast().summary()["se"].iloc[1]
    assert draws.by_origin[:, 1].std() == pytest.approx(se, rel=0.03)


@given(
    st.integers(0, 999),
    st.integers(4, 7),
    st.integers(3, 7),
    st.integers(0, 3),
    st.sampled_from(["volume", "simple", "regression"]),
    st.sampled_from([None, 1.1]),
)
def test_yearly_variances_add_up_to_macks(seed, origins, ages, holes, average, tail):
    fit = ssr.Mack(average=average, tail=tail).fit(random_triangle(seed, origins, ages, holes))
    squares = sum(fit.one_year(year)["one_year_se"] ** 2 for year in range(1, ages + 1))
    assert_allclose(squares, fit.forecast().summary()["se"] ** 2, rtol=1e-9)


def test_one_year_of_quarters_is_the_error_of_reserving_again_after_four_diagonals():
    source = quarterly()
    fit = ssr.Mack().fit(source)
    f, se, sigma = fit.summary()[["factor", "se", "sigma"]].to_numpy().T
    rng, count = np.random.default_rng(0), 20_000
    true = f + se * rng.standard_normal((count, f.size))
    cells = np.tile(source.cumulative, (count, 1, 1))
    for i, start in list(enumerate(source.latest_column))[1:]:
        for k in range(start, start + 4):
            noise = sigma[k] * cells[:, i, k] ** 0.5 * rng.standard_normal(count)
            cells[:, i, k + 1] = cells[:, i, k] * true[:, k] + noise
    for k in range(f.size):
        known = ~np.isnan(cells[0, :, k + 1])
        factor = cells[:, known, k + 1].sum(axis=1) / cells[:, known, k].sum(axis=1)
        cells[:, ~known, k + 1] = cells[:, ~known, k] * factor[:, None]
    ultimates = np.column_stack([cells[:, :, -1], cells[:, :, -1].sum(axis=1)])
    assert_allclose(fit.one_year()["one_year_se"], ultimates.std(axis=0), rtol=0.02, atol=1e-6)


def test_an_origin_projected_from_exposure_has_no_one_year_error():
    source = ssr.Triangle(edited(GENINS, r9c0=0).to_frame(), np.full(10, 1e7))
    table = ssr.Mack().fit(source).one_year()
    assert table["one_year_se"].isna().tolist() == [*[False] * 9, True, False]
    assert table["status"].tolist()[-2:] == ["from exposure", "incomplete"]
    with refused("bad_option", "year is 0"):
        ssr.Mack().fit(source).one_year(0)
