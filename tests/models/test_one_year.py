from dataclasses import replace

import numpy as np
import pytest

import ssreserve as ssr
from ssreserve.models.posterior import PosteriorSample
from ssreserve.models.results import StateSpaceFit, fitted_model_of
from tests.messages import refused
from tests.models import dense

AFG = ssr.load_example("afg")
ALL = "development+accident+calendar"
PARAMS = dense.truth("development", "accident", "calendar")


def fixed_fit(triangle, model=ALL, params=PARAMS):
    return ssr.fit(triangle, model, "reml", fixed=params)


def sample(shape=(6, 6), stride=1, seed=1):
    return dense.simulated(np.random.default_rng(seed), PARAMS, shape, stride=stride)[0]


def changed(triangle, *cells):
    amounts = triangle.cumulative.copy()
    for i, j, value in cells:
        amounts[i, j] = value
    return ssr.Triangle(amounts)


def mixture(fit, factors, weights):
    """The fit with its σ's scaled in several ways, as a posterior would have them."""
    values = {name: np.full(len(factors), value) for name, value in fit.params.items()}
    values["sigma_1"] = values["sigma_1"] * factors
    values["log_sigma_intercept"] = values["log_sigma_intercept"] + np.log(factors)
    members = PosteriorSample(
        values, np.array(weights) / np.sum(weights), effective_size=len(weights)
    )
    return StateSpaceFit(replace(fitted_model_of(fit, "test"), posterior=members))


def with_tail(triangle):
    return ssr.fit(triangle, ssr.Model(tail=1.08, tail_se=0.03, variance="loglinear"), "reml")


FITS = {
    "every effect": lambda: fixed_fit(sample()),
    "free sigmas, the last 0": lambda: ssr.fit(AFG, "basic", "moments"),
    "tail": lambda: with_tail(sample()),
    "only a tail": lambda: with_tail(
        ssr.Triangle(dense.simulated(np.random.default_rng(2), PARAMS, (6, 6))[1])
    ),
    "quarters": lambda: fixed_fit(sample((3, 12), stride=4)),
    "overdue": lambda: fixed_fit(changed(sample(), (2, 3, np.nan), (3, 1, np.nan))),
    "lines": lambda: ssr.fit(
        [sample(seed=3), sample(seed=4)],
        ssr.Stacked(
            ssr.Model(ssr.models.CalendarEffect(), tail=1.05, tail_se=0.02), correlation=0.5
        ),
        "reml",
        fixed=dense.truth("calendar"),
    ),
    "few members": lambda: mixture(fixed_fit(sample()), [0.5, 1, 2.5], [1, 2, 1]),
    "batched members": lambda: mixture(with_tail(sample()), np.linspace(0.5, 2, 9), range(1, 10)),
}


@pytest.fixture(scope="module", params=FITS)
def fit(request):
    return FITS[request.param]()


def test_the_yearly_variances_add_up_to_the_ultimate_variance(fit):
    years = ssr.one_year(fit, draws=100).run_off()
    tables = [fit.one_year(year, draws=100) for year in range(1, len(years) + 2)]
    squares = sum(table["one_year_se"] ** 2 for table in tables)
    se = fit.forecast().summary()["se"]
    np.testing.assert_allclose(squares, se**2, rtol=1e-9, atol=1e-12 * se.iloc[-1] ** 2)
    assert years["remaining_se"].iloc[0] == pytest.approx(se.iloc[-1], rel=1e-9)
    assert tables[-1].loc["total", "one_year_se"] == 0
    for table, (_, row) in zip(tables, years.iterrows(), strict=False):
        figures = ["one_year_se", "value_at_risk"]
        np.testing.assert_allclose(table.loc["total", figures].astype(float), row[figures])


def test_the_draws_have_mean_zero_and_the_exact_variances(fit):
    result = ssr.one_year(fit, draws=40_000, seed=1)
    draws, years = result.draws(), result.run_off()["one_year_se"]
    for kind in ["origin ", "year 1", *["line "] * (len(result.by_line()) > 2)]:
        np.testing.assert_allclose(draws.filter(like=kind).sum(axis=1), draws["total"], atol=1e-6)
    exact = {f"year {year}": se for year, se in years.items()}
    exact |= {f"origin {x}": se for x, se in result.summary()["one_year_se"].iloc[:-1].items()}
    for name, se in exact.items():
        x = draws[name]
        assert abs(x.mean()) <= 4.5 * se / 200 + 1e-9
        assert abs((x**2).mean() - se**2) <= 4.5 * (x**2).std() / 200 + 1e-9


def dense_emerged(triangle, steps, stride):
    """cov of the estimated ultimates after so many more diagonals, by conditioning all cells."""
    model = dense.dense_fit(triangle, PARAMS, "loglinear", stride=stride)
    sums = dense.growth_sums(triangle).astype(float).reshape(*triangle.shape, -1)
    ahead = np.arange(triangle.shape[1]) > triangle.latest_column[:, None]
    due = triangle.timeline.diagonals - triangle.timeline.latest_diagonal
    last_overdue = np.diff(due <= 1, append=False) | (due > 1)
    seen = sums[ahead & (due <= steps) & last_overdue]
    mean, process, estimation = model.predict(np.vstack([sums[:, -1], seen]))
    whole, n = process + estimation, len(sums)
    emerged = whole[:n, n:] @ np.linalg.solve(whole[n:, n:], whole[n:, :n])
    ultimates = triangle.latest * np.exp(mean[:n] + np.diag(whole)[:n] / 2)
    return np.outer(ultimates, ultimates) * np.expm1(emerged)


@pytest.mark.parametrize(("name", "stride"), [("every effect", 1), ("overdue", 1), ("quarters", 4)])
def test_each_year_agrees_with_dense_conditioning(name, stride):
    fit = FITS[name]()
    first, second = (dense_emerged(fit.triangle, stride * years, stride) for years in (1, 2))
    for year, covariance in enumerate([first, second - first], 1):
        expected = np.sqrt(np.maximum([*np.diag(covariance), covariance.sum()], 0))
        found = fit.one_year(year, draws=100)["one_year_se"]
        np.testing.assert_allclose(found, expected, rtol=1e-7, atol=1e-6 * expected[-1])


def test_the_result_is_that_of_refitting_with_the_next_diagonal():
    """A refitted log ultimate is linear in the new log factors, so a few refits give its law."""
    triangle = sample((5, 5))
    rows = np.arange(1, 5)
    cells = rows, triangle.latest_column[rows] + 1
    picks = np.eye(25)[np.ravel_multi_index(cells, (5, 5))]
    mean, process, estimation = dense.dense_fit(triangle, PARAMS, "loglinear").predict(picks)

    def refitted(factors):
        amounts = triangle.cumulative.copy()
        amounts[cells] = triangle.latest[rows] * np.exp(factors)
        table = fixed_fit(ssr.Triangle(amounts)).forecast().summary()
        return np.log(table["ultimate"].to_numpy()[:-1])

    # At the mean itself the last two factors would be equal, which makes that age's σ zero.
    nearby = refitted(mean + 0.1)
    slopes = np.array([refitted(mean + 0.1 + step) - nearby for step in np.eye(4)])
    centre = nearby - 0.1 * slopes.sum(axis=0)
    rng = np.random.default_rng(0)
    news = rng.multivariate_normal(np.zeros(4), process + estimation, 400_000)
    np.testing.assert_allclose(refitted(mean + news[0]), centre + news[0] @ slopes, rtol=1e-10)

    fit = fixed_fit(triangle)
    today, table = fit.forecast().summary()["ultimate"].to_numpy(), fit.one_year()
    logs = slopes.T @ (process + estimation) @ slopes
    np.testing.assert_allclose(np.exp(centre + np.diag(logs) / 2), today[:-1], rtol=1e-9)
    variance = today[:-1] @ np.expm1(logs) @ today[:-1]
    total = table.loc["total"]
    assert total["one_year_se"] == pytest.approx(np.sqrt(variance), rel=1e-8)
    worst = np.quantile(np.exp(centre + news @ slopes).sum(axis=1) - today[-1], 0.995)
    assert abs(total["value_at_risk"] - worst) < 4 * total["value_at_risk_mc_se"]


def test_a_tail_emerges_in_the_year_after_the_last_age():
    fit = with_tail(sample())
    assert len(ssr.one_year(fit, draws=100).run_off()) == 6
    first, second = (fit.one_year(year, draws=100).iloc[0] for year in (1, 2))
    assert first["one_year_se"] == pytest.approx(first["se"])
    assert second["one_year_se"] < 1e-6 * first["se"]


def test_merz_and_wuthrich_stand_beside_it():
    fit, mack = ssr.fit(AFG, "development"), ssr.fit(AFG, "mack")
    result = ssr.one_year(fit, draws=100)
    assert list(fit.one_year(draws=100).columns[:3]) == list(mack.one_year().columns[:3])
    np.testing.assert_allclose(result.summary()["mack_one_year_se"], mack.one_year()["one_year_se"])
    alone = ssr.one_year(mack).run_off()
    np.testing.assert_allclose(result.run_off()["mack_one_year_se"], alone["one_year_se"])
    assert alone["remaining_se"].iloc[0] == pytest.approx(26_909, abs=0.5)
    with refused("no_one_year"):
        ssr.one_year(ssr.fit(AFG, "odp"))
    with refused("no_one_year_draws"):
        mack.forecast().risk(capital=ssr.one_year(mack))


@pytest.mark.parametrize(
    ("exposure", "status"), [(None, "not projected"), (np.ones(6), "from exposure")]
)
def test_an_origin_outside_the_model_is_marked(exposure, status):
    triangle = ssr.Triangle(changed(sample(), (5, 0, 0.0)).cumulative, exposure)
    result = ssr.one_year(fixed_fit(triangle), draws=100)
    table = result.summary()
    assert list(table["status"].iloc[-2:]) == [status, "incomplete"]
    assert table["one_year_se"].isna().tolist() == [False] * 5 + [True, False]
    assert result.draws().filter(like="origin").shape[1] == 5


def test_the_unit_only_scales_the_results():
    triangle = sample()
    small, large = (
        fixed_fit(ssr.Triangle(triangle.cumulative * unit)).one_year(draws=500).iloc[:, :5] / unit
        for unit in (1e-6, 1e6)
    )
    np.testing.assert_allclose(small, large, rtol=1e-6)


def test_one_year_capital_sets_the_cost_of_capital():
    fit = fixed_fit(sample())
    result = ssr.one_year(fit, draws=2_000)
    risk = fit.forecast().risk(draws=500, discount=0.02, capital=result)
    held = result.run_off()["value_at_risk"].to_numpy()
    value, error = risk.totals().loc["cost_of_capital_margin"]
    assert value == pytest.approx(0.06 * held @ 1.02 ** -np.arange(1, 6))
    assert error == pytest.approx(risk.allocation().loc["total", "cost_of_capital_margin_mc_se"])
    assert error > 0


@pytest.mark.parametrize("unit", [3, 7, 1000])
def test_the_currency_unit_changes_no_draw_under_a_tail(unit):
    def risks(amounts):
        fit = ssr.fit(ssr.Triangle(amounts), ssr.Model("calendar", tail="exponential"), "moments")
        return ssr.one_year(fit, draws=200).run_off()["value_at_risk"]

    amounts = ssr.load_example("taylor-ashe").cumulative
    np.testing.assert_allclose(risks(amounts * unit) / unit, risks(amounts), rtol=1e-5)
