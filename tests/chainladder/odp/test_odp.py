"""The cross-classified model against R, statsmodels and the chain ladder."""

import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

import ssreserve as ssr
from ssreserve.reserves.projection import cells_ahead, future_periods
from tests.messages import assumed
from tests.published import DATA, NAMES, published


def dense_glm(triangle, power=1, hoerl=False):
    """The textbook GLM, with the covariance of every pair of future cells."""
    amounts = np.diff(triangle.cumulative, axis=1, prepend=0.0).ravel()
    origins, ages = triangle.shape
    rows, columns = np.indices(triangle.shape).reshape(2, -1)
    pattern = np.c_[np.log(columns + 1), columns + 1] if hoerl else np.eye(ages)[columns, 1:]
    design = np.c_[np.eye(origins)[rows], pattern]
    used = ~np.isnan(amounts) & ~triangle.excluded.ravel()
    family = {1: sm.families.Poisson(), 2: sm.families.Gamma(sm.families.links.Log())}.get(
        power, sm.families.Tweedie(var_power=power)
    )
    with np.errstate(invalid="ignore"):  # the deviance of a negative increment
        result = sm.GLM(amounts[used], design[used], family).fit(
            scale="X2", tol=1e-12, tol_criterion="params", maxiter=500
        )
    means = np.exp(design @ result.params) * cells_ahead(triangle).ravel()
    slopes = means[:, None] * design
    covariance = slopes @ result.cov_params() @ slopes.T
    covariance += np.diag(np.where(means > 0, result.scale * means**power, 0))
    periods = future_periods(triangle)[0].ravel()
    sums = np.r_[
        rows == np.arange(origins)[:, None],
        np.ones((1, rows.size)),
        periods == np.arange(periods.max() + 1)[:, None],
    ]
    return result, sums @ means, np.sqrt(np.diag(sums @ covariance @ sums.T))


def masked(name, hide):
    amounts = published(name).to_frame()
    return ssr.Triangle(amounts.mask(hide(*np.indices(amounts.shape))))


SHAPES = {
    "full": published("genins"),
    "negative increment": published("raa"),
    "lost diagonals": masked("genins", lambda i, j: i + j < 3),
    "gap": masked("genins", lambda i, j: (i == 2) & (j == 3)),
    "overdue": masked("genins", lambda i, j: (i == 3) & (j > 3)),
    "run-off": ssr.Triangle(published("genins").to_frame().iloc[:7]),
    "trapezoid": ssr.Triangle(published("genins").to_frame().iloc[:, :6]),
    "last four": published("genins").exclude(keep_last=4),
    "trimmed": published("genins").exclude(highest=1),
}


@pytest.mark.parametrize(("case", "power"), [("odp_glm", 1), ("gamma_glm", 2)])
def test_r_chainladder(case, power):
    reference = pd.read_csv(DATA / "r_chainladder.csv").query("case == @case")
    summary = ssr.ODP(power=power).fit(published("genins")).forecast().summary()
    assert_allclose(summary["reserve"], reference["reserve"], rtol=1e-4)
    assert_allclose(summary["se"], reference["se"], rtol=1e-4)


@pytest.mark.parametrize(
    ("shape", "power", "hoerl"),
    [
        (shape, *options)
        for shape in SHAPES
        # statsmodels' Tweedie family refuses a negative increment; its gamma family does not.
        for options in [
            (1, False),
            (2 if "negative" in shape else 1.5, False),
            (1, True),
            (2, True),
        ]
    ],
)
def test_equals_the_dense_glm(shape, power, hoerl):
    triangle = SHAPES[shape]
    result, means, errors = dense_glm(triangle, power, hoerl)
    fit = ssr.ODP(power=power, hoerl=hoerl, simulation="parametric").fit(triangle)
    table, periods = fit.forecast().summary(), fit.forecast().by_period()
    assert_allclose(np.r_[table["reserve"], periods["amount"]], means, rtol=1e-7)
    assert_allclose(np.r_[table["se"], periods["se"]], errors, rtol=1e-7)
    assert fit.params["dispersion"] == pytest.approx(result.scale, rel=1e-7)
    in_fit = fit.fitted().notna().to_numpy()
    assert_allclose(fit.fitted().to_numpy()[in_fit], result.mu, rtol=1e-7)
    standardised = result.resid_pearson / np.sqrt(result.scale)
    assert_allclose(fit.residuals().to_numpy()[in_fit], standardised, atol=1e-6)
    if hoerl:
        curve = fit.summary().loc[["hoerl_b", "hoerl_c"]]
        assert_allclose(curve, np.c_[result.params, result.bse][-2:], rtol=1e-6)


def test_levels_and_shares_have_delta_method_errors():
    result, _, _ = dense_glm(published("genins"))

    def natural(theta):
        pattern = np.exp(np.r_[0, theta[10:]])
        return np.r_[np.exp(theta[:10]) * pattern.sum(), pattern / pattern.sum()]

    slopes = np.array([natural(result.params + 1e-20j * unit).imag * 1e20 for unit in np.eye(19)])
    errors = np.sqrt(np.diag(slopes.T @ result.cov_params() @ slopes))
    summary = ssr.ODP().fit(published("genins")).summary().iloc[:-1]
    assert_allclose(summary, np.c_[natural(result.params), errors], rtol=1e-7)


@pytest.mark.parametrize("name", NAMES)
def test_reserve_is_the_chain_ladders_even_with_negative_columns(name):
    triangle = published(name)
    odp, mack = (model.fit(triangle).forecast() for model in (ssr.ODP(), ssr.Mack()))
    assert_allclose(odp.completed(), mack.completed(), rtol=1e-12)
    assert ("increments_negative" in assumed(odp)) == (name == "braun_autoliab")


def test_fitted_values_run_back_from_the_latest_amount_and_macks_do_not():
    triangle = published("raa")
    mack = ssr.Mack().fit(triangle)
    to_ultimate = np.r_[mack.summary()["to_ultimate"], 1]
    backwards = np.outer(triangle.latest * to_ultimate[triangle.latest_column], 1 / to_ultimate)
    fitted = ssr.ODP().fit(triangle).fitted()
    assert_allclose(fitted.cumsum(axis=1), np.where(triangle.observed, backwards, np.nan))
    assert fitted.iloc[1, 1] > 10 * mack.fitted().iloc[1, 1]


def test_errors_with_a_negative_column_are_those_of_the_chain_ladder_as_a_function_of_the_data():
    triangle = published("braun_autoliab")
    fit = ssr.ODP().fit(triangle)
    means = fit.fitted().to_numpy()

    def reserve(increments):
        cumulative = np.cumsum(increments, axis=1)
        for j in range(1, len(cumulative)):
            factor = cumulative[:-j, j].sum() / cumulative[:-j, j - 1].sum()
            cumulative[-j:, j] = factor * cumulative[-j:, j - 1]
        return cumulative[:, -1].sum() - np.nansum(increments)

    variance = 0
    for cell in zip(*np.nonzero(triangle.observed), strict=True):
        moved = means.astype(complex)
        moved[cell] += 1e-20j
        variance += (reserve(moved).imag * 1e20) ** 2 * fit.params["dispersion"] * abs(means[cell])
    total = fit.forecast().summary().loc["total"]
    assert total["estimation_se"] == pytest.approx(np.sqrt(variance), rel=1e-9)


def test_hoerl_curve_on_afg_is_below_de_jongs_table_2():
    """The table quotes 55,297 and 17,357, without the curve's time scale."""
    total = ssr.ODP(hoerl=True).fit(published("raa")).forecast().summary().loc["total"]
    assert (round(total["reserve"]), round(total["se"])) == (51_590, 15_278)


def test_hoerl_curve_is_recovered_and_bridges_an_age_without_data():
    time = np.arange(1, 9)
    square = np.outer(np.linspace(100, 170, 8), time**1.5 * np.exp(-0.7 * time)).cumsum(axis=1)
    past = np.where(np.add.outer(time, time) <= 9, square, np.nan)
    triangle = ssr.Triangle(past).exclude(cells=[(1, 6), (2, 6)])
    fit = ssr.ODP(hoerl=True).fit(triangle)
    assert_allclose(fit.params[["hoerl_b", "hoerl_c"]], [1.5, -0.7], rtol=1e-8)
    assert_allclose(fit.forecast().completed(), square, rtol=1e-8)
    assert "Age 7 has no usable increment" in " ".join(fit.warnings)
    with pytest.raises(ssr.ReservingError, match="no usable increment at age 7"):
        ssr.ODP().fit(triangle)


def test_details_record_the_options():
    forecast = ssr.ODP(power=2, hoerl=True).fit(published("genins")).forecast()
    details = json.loads(json.dumps(forecast.to_dict(draws=100), allow_nan=False))["fit"]
    assert (details["power"], details["hoerl"], details["simulation"]) == (2, True, "parametric")
    assert sum(details["shares"]) == pytest.approx(1)


@pytest.mark.parametrize(
    "options",
    [
        {"power": 0.5},
        {"power": np.nan},
        {"power": "2"},
        {"power": True},
        {"hoerl": "no"},
        {"simulation": "exact"},
        {"simulation": "bootstrap", "power": 2},
    ],
)
def test_bad_options_are_refused(options):
    with pytest.raises(ssr.ReservingError) as refusal:
        ssr.ODP(**options)
    assert refusal.value.reason == "bad_option"


def test_the_plain_model_does_not_import_statsmodels():
    script = (
        "import sys, ssreserve as ssr; ssr.ODP().fit(ssr.load_example('afg')).forecast();"
        "sys.exit('statsmodels' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
