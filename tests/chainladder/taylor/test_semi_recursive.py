"""The ODP Mack model and the semi-recursive family, against GLMs, Mack and simulation."""

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

import ssreserve as ssr
from ssreserve.chainladder import ODPMack, SemiRecursive
from tests.messages import refused, warned
from tests.published import published

GENINS = published("genins")
INCREMENTS = np.diff(GENINS.cumulative, axis=1, prepend=0.0)
BEFORE = np.c_[np.ones(10), GENINS.cumulative[:, :-1]]
FIGURES = ["reserve", "process_se", "estimation_se"]


def table(model, triangle=GENINS):
    return model.fit(triangle).forecast().summary()[FIGURES]


def offset_glm(recursion):
    """Taylor's (3.13) and (3.14), or (3.9) at λ = 1."""
    rows, columns = np.nonzero(GENINS.observed & ((recursion < 1) | (np.arange(10) > 0)))
    design = np.eye(10)[columns, 1:]
    if recursion < 1:
        design = np.c_[np.eye(10)[rows], design]
    offset = recursion * np.log(BEFORE[rows, columns])
    model = sm.GLM(INCREMENTS[rows, columns], design, sm.families.Poisson(), offset=offset)
    return model.fit(scale="X2", tol=1e-12, tol_criterion="params")


def test_odp_mack_is_the_offset_glm():
    result, summary = offset_glm(1), ODPMack().fit(GENINS).summary()
    growth = np.exp(result.params)
    assert_allclose(summary.iloc[:-1], np.c_[1 + growth, growth * result.bse], rtol=1e-8)
    assert summary.loc["dispersion", "estimate"] == pytest.approx(result.scale)


@pytest.mark.parametrize("name", ["raa", "genins", "braun_autoliab"])
@pytest.mark.parametrize("overdue", [False, True])
def test_odp_mack_by_age_is_macks_model(name, overdue):
    amounts = published(name).to_frame()
    if overdue:
        amounts.iloc[4, 2:] = np.nan
    triangle = ssr.Triangle(amounts)
    fit = ODPMack(dispersion="by_age").fit(triangle)
    factor, dispersion = (fit.params.filter(like=k).iloc[-1] for k in ("factor", "dispersion"))
    mack = ssr.Mack(last_sigma=np.sqrt(dispersion * abs(factor - 1))).fit(triangle)
    assert_allclose(fit.forecast().summary()[FIGURES], mack.forecast().summary()[FIGURES])
    assert_allclose(fit.forecast().by_period(), mack.forecast().by_period())
    assert_allclose(fit.residuals(), mack.residuals(), atol=1e-9)


@pytest.mark.parametrize("estimator", ["chain_ladder", "glm"])
@pytest.mark.parametrize("triangle", [GENINS, GENINS.exclude(keep_last=5)])
def test_the_ends_of_the_family(estimator, triangle):
    for recursion, end in ((0, ssr.ODP()), (1, ODPMack())):
        model = SemiRecursive(recursion=recursion, estimator=estimator)
        assert_allclose(table(model, triangle), table(end, triangle), rtol=1e-8)


def test_chain_ladder_estimates_keep_the_reserve_and_approach_odp_macks_errors():
    assert_allclose(table(SemiRecursive())["reserve"], table(ssr.ODP())["reserve"])
    near, end = SemiRecursive(recursion=1 - 1e-9).fit(GENINS), ODPMack().fit(GENINS)
    per_unit = [
        fit.forecast().summary()[FIGURES[1:]] / np.sqrt(fit.params["dispersion"])
        for fit in (near, end)
    ]
    assert_allclose(*per_unit, rtol=1e-6)


@pytest.mark.parametrize("recursion", [0.25, 0.8])
def test_glm_estimates_and_errors_are_those_of_statsmodels(recursion):
    result = offset_glm(recursion)
    fit = SemiRecursive(recursion=recursion, estimator="glm").fit(GENINS)
    estimates = np.exp(result.params)
    summary = fit.summary().drop(["dispersion", f"age[{GENINS.ages[0]}]"])
    assert_allclose(summary, np.c_[estimates, estimates * result.bse], rtol=1e-7)

    def reserve(theta):
        amounts = GENINS.latest.astype(complex)
        for j in range(1, 10):
            amounts[-j:] += amounts[-j:] ** recursion * np.exp(theta[10 - j : 10] + theta[9 + j])
        return (amounts - GENINS.latest).sum()

    slopes = np.array([reserve(result.params + 1e-20j * unit).imag * 1e20 for unit in np.eye(19)])
    total = fit.forecast().summary().loc["total"]
    assert total["reserve"] == pytest.approx(reserve(result.params).real)
    assert total["estimation_se"] ** 2 == pytest.approx(slopes @ result.cov_params() @ slopes)


def test_the_chain_ladder_is_not_maximum_likelihood_between_the_ends():
    """By Hölder's inequality its fitted column sums fall short, so the score is not zero."""
    ladder, glm = (
        SemiRecursive(estimator=name).fit(GENINS).fitted().to_numpy()
        for name in ("chain_ladder", "glm")
    )
    assert (np.nansum(INCREMENTS - ladder, axis=0)[1:-1] > 1).all()
    assert_allclose(np.nansum(glm, axis=0), np.nansum(INCREMENTS, axis=0))
    assert round(table(SemiRecursive(estimator="glm")).loc["total", "reserve"]) == 19_260_874


def test_estimation_error_is_the_spread_of_refits_on_simulated_triangles():
    recursion, count, rng = 0.6, 40_000, np.random.default_rng(1)
    fit = SemiRecursive(recursion=recursion).fit(GENINS)
    levels, shares = (fit.params.filter(like=k).to_numpy() for k in ("level", "share"))
    expected = np.outer(levels, shares.cumsum())
    phi = fit.params["dispersion"] / 100  # small, so that first order is enough
    data = np.empty((count, 10, 10))
    data[..., 0] = rng.gamma(expected[:, 0] / phi, phi, (count, 10))
    for j in range(1, 10):
        means = (data[..., j - 1] / expected[:, j - 1]) ** recursion * levels * shares[j]
        data[..., j] = data[..., j - 1] + rng.gamma(means / phi, phi)
    factors = [data[:, :-j, j].sum(1) / data[:, :-j, j - 1].sum(1) for j in range(1, 10)]
    growth = np.cumprod(np.c_[np.ones(count), np.transpose(factors)], axis=1)
    row = np.arange(10)
    refit = (data[:, row, 9 - row] / growth[:, 9 - row])[:, :, None] * growth[:, None, :]
    amounts = np.tile(GENINS.latest, (count, 1))
    for j in range(1, 10):
        before, after = refit[:, -j:, j - 1], refit[:, -j:, j]
        amounts[:, -j:] += (amounts[:, -j:] / before) ** recursion * (after - before)
    spread = np.r_[amounts.std(axis=0), amounts.sum(axis=1).std()] * 10
    assert_allclose(spread[1:], fit.forecast().summary()["estimation_se"].iloc[1:], rtol=0.015)


@pytest.mark.parametrize("model", [ODPMack(), SemiRecursive(), SemiRecursive(estimator="glm")])
def test_with_little_noise_draws_have_the_first_order_moments(model):
    means = ssr.ODP().fit(GENINS).fitted().to_numpy().cumsum(axis=1)
    # Equal levels, which (3.13) needs if the offset GLM is to fit closely too.
    quiet = ssr.Triangle((means + (GENINS.cumulative - means) / 20) / means[:, :1])
    forecast = model.fit(quiet).forecast()
    draws, summary = forecast.simulate(30_000, seed=1), forecast.summary()
    assert draws.total.mean() == pytest.approx(summary.loc["total", "reserve"], rel=0.001)
    assert_allclose(np.c_[draws.by_origin, draws.total].std(axis=0), summary["se"], rtol=0.015)
    assert_allclose(draws.by_period.std(axis=0), forecast.by_period()["se"], rtol=0.015)


def test_a_warning_tells_when_errors_compound_beyond_first_order():
    forecast = SemiRecursive(recursion=0.95, estimator="glm").fit(GENINS).forecast()
    assert forecast.simulate(20_000).total.std() > 1.5 * forecast.summary().loc["total", "se"]
    assert "draws_miss_error" in warned(forecast)
    assert not SemiRecursive(recursion=0.95).fit(GENINS).forecast().warnings


def test_fitted_correlations_lie_between_the_ends():
    origin = GENINS.origins[-1]
    low, middle, high = (
        SemiRecursive(recursion=recursion).fit(GENINS).cumulative_correlation(origin)
        for recursion in (0, 0.5, 1)
    )
    assert list(middle.index) == list(GENINS.ages[1:])
    assert ((low < middle) & (middle < high)).iloc[0, 1:].all()
    with refused("origin_not_developing"):
        SemiRecursive().fit(GENINS).cumulative_correlation(GENINS.origins[0])


@pytest.mark.parametrize(
    "make",
    [
        lambda: SemiRecursive(recursion=-0.1),
        lambda: SemiRecursive(recursion="half"),
        lambda: SemiRecursive(estimator="ml"),
        lambda: ODPMack(dispersion=3),
        lambda: ODPMack().fit(GENINS.to_frame()),
    ],
)
def test_bad_options_are_refused(make):
    with pytest.raises(ssr.ReservingError) as refusal:
        make()
    assert refusal.value.reason == "bad_option"
