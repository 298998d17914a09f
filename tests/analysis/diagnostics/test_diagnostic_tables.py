"""The tables of `diagnose`, against de Jong (2004), statsmodels and dense algebra."""

from dataclasses import dataclass

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import ssreserve as ssr
from ssreserve.analysis.diagnostics.residuals import residuals_of
from ssreserve.models.components.base import Component
from ssreserve.models.components.walks import CalendarEffect
from tests.models.dense import cell_covariance, dense_fit, deviations, simulated, sums_seen, truth

PRINTED = 0.005 + 1e-9


@pytest.fixture(scope="module")
def afg():
    return ssr.diagnose(ssr.fit(ssr.load_example("afg"), "basic"))


def test_table_5(afg):
    second = [-2.39, 2.27, -1.14, 2.17, 1.76, 0.10, -1.17, 1.29, 1.00, np.nan]
    assert_allclose(afg.standardised().loc["1982"], second, atol=PRINTED)
    assert_allclose(afg.innovations(), afg.standardised(), atol=1e-9)
    framed = {("1982", "0"), ("1982", "1"), ("1982", "3"), ("1982", "4"), ("1985", "5")}
    assert set(afg.cells().index) == {*framed, ("1987", "2")}


def test_table_6(afg):
    accident, calendar = afg.moments().loc["accident"], afg.moments().loc["calendar"]
    for found, printed in [
        (accident["mean"], [-0.10, 0.43, -0.20, -0.27, -0.19, 0.05, 0.26, 0.19, -0.19, 0.25]),
        (accident["sd"][:-1], [0.93, 1.57, 0.62, 0.77, 0.79, 0.50, 1.21, 0.29, 0.82]),
        (accident["sd_lower_tail"][:-1], [0.53, 1.00, 0.12, 0.34, 0.42, 0.13, 0.88, 0.12, 0.75]),
        (calendar["mean"], [1.04, -1.72, 0.67, -0.36, 0.03, 0.35, 0.09, -0.08, 0.20, -0.22]),
        (calendar["sd"][1:], [0.67, 1.31, 0.89, 1.09, 0.89, 0.71, 0.76, 0.95, 0.86]),
        (calendar["sd_lower_tail"][1:], [0.65, 0.92, 0.64, 0.79, 0.55, 0.26, 0.29, 0.57, 0.41]),
    ]:
        assert_allclose(found, printed, atol=PRINTED)
    assert "not estimable" in accident["note"].iloc[-1]


def test_means_follow_equation_8_where_the_printed_values_do_not(afg):
    year = afg.moments().loc["accident"].iloc[:-1]
    assert year["mean_lower_tail"].iloc[1] == pytest.approx(0.90, abs=PRINTED)
    by_own_deviation = stats.norm.cdf(stats.norm.ppf(year["mean_lower_tail"]) / year["sd"])
    printed = [0.37, 0.79, 0.18, 0.17, 0.28, 0.60, 0.66, 0.87, 0.37]
    assert_allclose(by_own_deviation, printed, atol=PRINTED)


@pytest.mark.parametrize(
    ("direction", "first", "correlations", "tails"),
    [
        ("development", "1", [0.97, 0.59, 0.96, 1.00], [1.00, 0.66, 0.96, 0.94]),
        ("accident", "1982", [0.67, 0.63, 0.64, 0.97], [0.95, 0.72, 0.38, 0.66]),
        ("calendar", "1986", [0.94, 0.77, 0.66, 0.20, 0.04], [0.66, 0.59, 0.58, 0.08, 0.01]),
    ],
)
def test_table_7(afg, direction, first, correlations, tails):
    table = afg.correlations().loc[direction]
    found = table.dropna()
    assert found.index[0] == first
    assert_allclose(found[["correlation", "lower_tail"]].T, [correlations, tails], atol=PRINTED)
    assert table.drop(found.index)["note"].str.startswith("not estimable: ").all()


def test_equation_18_and_table_13():
    fit = ssr.fit(ssr.load_example("three-classes"), ssr.Stacked("basic", correlation="none"))
    table = ssr.diagnose(fit).between_lines()["correlation"]
    assert_allclose(table.xs("all", level="age"), [0.078, -0.066, -0.077], atol=0.003)
    printed = {
        "0": [0.874, -0.378, -0.200],
        "1": [0.431, 0.705, -0.283],
        "2": [-0.456, -0.961, 0.307],
        "3": [-0.586, 0.921, -0.839],
    }
    for age, values in printed.items():
        assert_allclose(table.xs(age, level="age"), values, atol=0.01)
    z = [line.standardised[:, 1:5] for line in residuals_of(fit)]
    later = np.corrcoef([grid[~np.isnan(grid)] for grid in z])[np.triu_indices(3, 1)]
    assert_allclose(table.xs("after first", level="age"), later)


def test_correlation_between_lines_does_not_depend_on_the_fitted_effects():
    lines = ssr.load_example("three-classes")
    basic, calendar = (
        ssr.diagnose(ssr.fit(lines, ssr.Stacked(name, correlation="none"))).between_lines()
        for name in ("basic", "calendar")
    )
    assert_allclose(calendar["correlation"], basic["correlation"])


def test_three_classes_have_table_12s_moments_and_their_credit():
    means = [[0.036, 0.000, 0.000], [0.057, 0.002, 0.001], [0.110, 0.022, 0.001]]
    sigmas = [[0.267, 0.011, 0.002], [0.130, 0.026, 0.002], [0.185, 0.053, 0.017]]
    for k, line in enumerate(ssr.load_example("three-classes")):
        assert_allclose(line.cumulative, ssr.load_example(f"class-{k + 1}").cumulative)
        table = ssr.fit(line, "basic").by_age()
        assert_allclose(table["mu"][1:4], means[k], atol=0.0005)
        assert_allclose(table["sigma"][:3], sigmas[k], atol=0.0005)
        level = table["mu"].iloc[0] + np.log(1e6)
        assert level == pytest.approx([17.927, 17.395, 15.659][k], abs=0.0005)
        assert "de Jong (2004)" in line.assumptions[0]


def dense_effects(triangle, params, own, shared):
    """The law, given the data, of effects with covariance `own`, and `shared` with the cells."""
    dense, picks = dense_fit(triangle, params, "loglinear"), sums_seen(triangle.cumulative)[0]
    gain = shared @ picks.T @ dense.precision
    slope = gain @ picks @ dense.design
    lost = gain @ picks @ shared.T - slope @ dense.beta_covariance @ slope.T
    return gain @ dense.residual, own - lost


def test_smoothed_effects_match_dense_algebra():
    params, n = truth("accident", "calendar"), 7
    triangle, _ = simulated(np.random.default_rng(1), params, (n, n))
    found = ssr.diagnose(ssr.fit(triangle, "accident+calendar", fixed=params)).effects()
    i, j = (index.ravel() for index in np.indices((n, n)))
    reach = deviations(params, n, "loglinear")[j] * (j > 0)

    t, step = np.arange(1, n), params["calendar_step"] ** 2
    shared = step * np.minimum.outer(t, i + j) * reach
    mean, covariance = dense_effects(triangle, params, step * np.minimum.outer(t, t), shared)
    centre, calendar = np.eye(n - 1) - 1 / (n - 1), found.loc["calendar"]
    assert calendar.index.tolist() == [("all", "all", str(k + 1)) for k in t]
    assert_allclose(calendar["estimate"], centre @ mean, atol=1e-9)
    assert_allclose(calendar["se"] ** 2, np.diag(centre @ covariance @ centre), atol=1e-9)

    past = (i > 0) & (j > 0) & (i + j < n)
    walk = params["accident_step"] ** 2 * np.minimum.outer(i, i) * np.equal.outer(j, j)
    mean, covariance = dense_effects(triangle, params, walk[past][:, past], walk[past] * reach)
    accident = found.loc["accident"]
    assert_allclose(accident["estimate"], mean, atol=1e-9)
    assert_allclose(accident["upper"], mean + 1.6448536 * np.sqrt(np.diag(covariance)), atol=1e-6)
    assert calendar["centred"].all()
    assert not accident["centred"].any()


def test_innovations_are_the_cholesky_residuals():
    params = truth("development", "calendar")
    triangle, _ = simulated(np.random.default_rng(2), params, (6, 6))
    found = ssr.diagnose(ssr.fit(triangle, "development+calendar", fixed=params)).innovations()
    dense, (i, j) = dense_fit(triangle, params, "loglinear"), np.nonzero(triangle.observed)
    order = np.lexsort((i, i + j))
    seen = (i * 6 + j)[order]
    root = np.linalg.cholesky(cell_covariance(params, (6, 6), "loglinear")[np.ix_(seen, seen)])
    assert_allclose(
        found.to_numpy().ravel()[seen], np.linalg.solve(root, dense.residual[order]), atol=1e-8
    )


def test_fixed_calendar_effects_are_their_coefficients():
    fit = ssr.fit(ssr.load_example("taylor-ashe"), ssr.Model(CalendarEffect(fixed_effects=True)))
    coefficients = fit.coefficients().filter(like="calendar", axis=0)
    typical = np.exp(np.log(fit.by_age()["sigma"].iloc[1:]).mean())
    assert_allclose(
        ssr.diagnose(fit).effects()[["estimate", "se"]] * typical, coefficients, atol=1e-9
    )


def test_an_effect_of_a_new_kind_is_labelled_by_what_its_cells_share():
    @dataclass(frozen=True)
    class RowShock(Component):
        name, rank = "row", 50

        def attach(self, line):
            cells = line.from_column(1)
            shocks = line.network.shocks(line.times[:, 1])
            line.add_effect(self.name, cells, shocks[np.nonzero(cells)[0]])

    triangle = ssr.load_example("afg")
    result = ssr.diagnose(ssr.fit(triangle, ssr.Model(RowShock())))
    assert result.effects().index.tolist() == [
        ("row", x, "all", "all") for x in triangle.origins[:-1]
    ]
    assert result.effects()["estimate"].idxmax()[1] == "1982"
    assert "Try the development effect, or" in result.findings[0]


def test_each_of_several_lines_has_its_own_effects():
    lines, held = ssr.load_example("braun"), {"calendar_step": 0.5}
    joint = ssr.fit(lines, ssr.Stacked("calendar", correlation="none"), fixed=held)
    for line in lines:
        alone = ssr.diagnose(ssr.fit(line, "calendar", fixed=held)).effects()
        found = ssr.diagnose(joint).effects().loc[line.name]
        assert_allclose(found[["estimate", "se"]], alone[["estimate", "se"]], atol=1e-4)


def test_odp_leverage_is_that_of_statsmodels():
    import statsmodels.api as sm

    triangle = ssr.load_example("taylor-ashe")
    i, j = np.nonzero(triangle.observed)
    design = np.column_stack([np.eye(10)[i], np.eye(10)[j][:, 1:]])
    increments = np.diff(triangle.cumulative, prepend=0)[i, j]
    glm = sm.GLM(increments, design, sm.families.Poisson()).fit()
    (line,) = residuals_of(ssr.fit(triangle, "odp"))
    assert_allclose(line.leverage[i, j], glm.get_hat_matrix_diag(), atol=1e-6)


def test_cell_p_values_are_statsmodels_outlier_test(afg):
    import statsmodels.api as sm

    column = afg.standardised()["1"].dropna().to_numpy()
    expected = sm.OLS(column, np.ones(column.size)).fit().outlier_test()[1, 1]
    assert afg.cells().loc[("1982", "1"), "p_value"] == pytest.approx(expected)
