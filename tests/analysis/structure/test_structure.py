import json

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import ssreserve as ssr
from ssreserve.analysis import profile_intervals, rank_structures
from ssreserve.analysis.structure.likelihood_ratio import null_statistics
from ssreserve.models import CalendarEffect, DevelopmentEffect, Inflation
from ssreserve.models.results import fitted_model_of
from ssreserve.statespace import simulate
from tests.models import dense
from tests.published import DATA, published

RAA, AUTO, BRAUN = published("raa"), published("braun_autoliab"), ssr.load_example("braun")


def test_the_bootstrap_gives_the_exact_p_value_where_there_is_one():
    # Between columns 0 and 1 alone, the ML statistic is a function of Pearson's r.
    triangle, _ = dense.simulated(np.random.default_rng(5), dense.truth("development"), (10, 10))
    fit = ssr.fit(triangle, "development")
    exact = stats.pearsonr(*fit.log_factors().to_numpy()[:9, :2].T)
    test = ssr.likelihood_ratio_test(fit, replicates=3999)
    assert test.statistic == pytest.approx(-9 * np.log(1 - exact.statistic**2))
    assert 0.01 < exact.pvalue < 0.5
    assert test.p_value == pytest.approx(exact.pvalue, abs=3 * test.p_value_se)
    assert test.p_value_asymptotic == pytest.approx(stats.chi2.sf(test.statistic, 1))


@pytest.mark.parametrize("model", ["accident", "calendar", "development+calendar"])
def test_replicates_have_the_statistics_of_full_refits(model):
    null, alternative = (fitted_model_of(ssr.fit(RAA, m, "reml"), "") for m in ("none", model))
    statistics = null_statistics(null, alternative, 12, 0, lambda _: None)
    filtered = null.estimate.filtered
    series = simulate(filtered.system, filtered.coefficients, 12, 0)
    for b, statistic in enumerate(statistics):
        delta = np.full((10, 10), np.nan)
        for t, y in enumerate(series):
            delta[np.arange(t + 1), t - np.arange(t + 1)] = y[b]
        triangle = ssr.Triangle(np.exp(np.cumsum(delta, axis=1)))
        small, large = (ssr.fit(triangle, m, "reml").loglik for m in ("none", model))
        assert statistic == pytest.approx(2 * (large - small), abs=1e-3)
    assert statistics.max() > 0.1


def test_the_asymptotic_p_value_allows_for_the_boundary_and_the_seed_fixes_the_other():
    fit = ssr.fit(AUTO, "accident")
    test = ssr.likelihood_ratio_test(fit, replicates=99, seed=1)
    assert (round(test.statistic, 3), test.df, test.null) == (3.779, 1, "none")
    assert test.p_value_asymptotic == pytest.approx(stats.chi2.sf(test.statistic, 1) / 2)
    assert test.to_dict() == ssr.likelihood_ratio_test(fit, replicates=99, seed=1).to_dict()
    both = ssr.likelihood_ratio_test(ssr.fit(AUTO, "accident+development"), replicates=19)
    assert both.p_value_asymptotic == pytest.approx(stats.chi2.sf(both.statistic, [1, 2]).mean())
    none = ssr.likelihood_ratio_test(ssr.fit(published("genins"), "calendar"))
    assert (none.statistic, none.p_value, none.p_value_asymptotic) == (0, 1, 1)


@pytest.mark.parametrize(
    ("data", "larger", "smaller", "df"),
    [
        (RAA, ssr.Model(DevelopmentEffect(order=3)), "development", 2),
        (RAA, ssr.Model(CalendarEffect(fixed_effects=True)), "none", 8),
        (RAA, ssr.Model("development", variance="free"), "basic", 1),
        (BRAUN, ssr.Stacked("development"), ssr.Stacked("none", correlation=0.2), 3),
        (
            BRAUN,
            ssr.Stacked("none", correlation="constant"),
            ssr.Stacked("none", correlation="none"),
            1,
        ),
    ],
)
def test_any_nested_pair_can_be_tested(data, larger, smaller, df):
    alternative, null = (ssr.fit(data, model, "ml") for model in (larger, smaller))
    test = ssr.likelihood_ratio_test(alternative, null, replicates=19)
    assert test.df == df
    assert test.statistic == pytest.approx(2 * (alternative.loglik - null.loglik))


def test_a_value_of_a_parameter_can_be_tested():
    null = ssr.fit(RAA, "development", fixed={"development_correlation": -0.5})
    test = ssr.likelihood_ratio_test(ssr.fit(RAA, "development"), null, replicates=99)
    assert (test.df, test.p_value <= 0.02) == (1, True)


@pytest.mark.parametrize(
    ("alternative", "null", "words"),
    [
        ((RAA, "development"), (RAA, "basic"), "variance laws differ"),
        ((RAA, "calendar"), (RAA, "accident"), "does not contain the null's accident"),
        ((RAA, "calendar"), (RAA, "none", "ml"), "cannot be compared"),
        ((RAA, "development", "moments"), (RAA, "none", "moments"), "both by ml"),
        ((RAA, "development"), (AUTO, "none"), "different data"),
        ((RAA, "development"), (RAA.exclude(origins=[1985]), "none"), "different data"),
        ((RAA, "development"), (RAA, "development"), "nothing more to estimate"),
        ((RAA, "accident", "ml"), (RAA, "none"), "unbounded"),
        ((RAA, "development"), (RAA, "mack"), "state-space"),
        ((RAA, ssr.Model("development", Inflation(past=0.1))), (RAA, "none"), "inflation"),
        ((RAA, ssr.Model(CalendarEffect(fixed_effects=True))), (RAA, "none", "reml"), "REML"),
        ((BRAUN, ssr.Stacked("development", correlation=0.5)), (BRAUN, "none"), "no values"),
    ],
)
def test_pairs_that_cannot_be_compared_are_refused_with_the_reason(alternative, null, words):
    with pytest.raises(ssr.ReservingError, match=words):
        ssr.likelihood_ratio_test(ssr.fit(*alternative), ssr.fit(*null))


def test_profile_intervals_end_where_the_likelihood_has_fallen_enough():
    fit = ssr.fit(RAA, "development")
    row = profile_intervals(fit).loc["development_correlation"]
    for end in row[["lower", "upper"]]:
        held = ssr.fit(RAA, "development", fixed={"development_correlation": end})
        assert 2 * (fit.loglik - held.loglik) == pytest.approx(stats.chi2.ppf(0.95, 1), abs=1e-4)
    assert row["lower"] < row["estimate"] < row["upper"]
    assert profile_intervals(ssr.fit(RAA, "accident")).loc["accident_step", "lower"] == 0
    walk = profile_intervals(ssr.fit(published("mortgage"), "accident")).loc["accident_step"]
    assert 0 < walk["lower"] < walk["upper"] == np.inf


def test_profile_intervals_where_the_other_parameters_have_several_maxima():
    # Paid private auto of insurer 10308, 1988 to 1997, from the CAS Schedule P database.
    rows = [
        [50, 72, *[76] * 8],
        [48, 62, *[89] * 7],
        [49, 80, *[99] * 6],
        [48, 73, 75, 77, 78, 80, 81],
        [44, *[45] * 5],
        [52, 75, 82, 110, 111],
        [51, 90, 92, 95],
        [120, 168, 168],
        [40, 52],
        [43],
    ]
    triangle = ssr.Triangle([row + [np.nan] * (10 - len(row)) for row in rows])
    fit = ssr.fit(triangle, "accident+calendar")
    for name, end in profile_intervals(fit)["upper"].items():
        held = ssr.fit(triangle, "accident+calendar", fixed={name: end})
        assert 2 * (fit.loglik - held.loglik) == pytest.approx(stats.chi2.ppf(0.95, 1), abs=1e-4)


def test_the_ranking_has_each_structures_own_fit_and_a_reason_for_any_other():
    ranking = rank_structures(RAA, ["development", "calendar", "basic+accident"], replicates=19)
    table = ranking.summary()
    assert table.index.tolist() == ["development", "none", "calendar", "accident"]
    assert_allclose(table.loc["development", ["statistic", "reserve"]], [22.4, 63_721.9], rtol=1e-5)
    assert table.loc["accident"].isna().all()
    assert "accident is not ranked" in ranking.warnings[0]


def test_the_command_tests_ranks_and_refuses(run):
    def document(*arguments):
        return json.loads(run("test", *arguments, "--replicates", 19, "--format", "json").out)

    one = document(DATA / "raa.csv", "--alt", "development", "--method", "reml")
    assert (round(one["statistic"], 3), one["df"], one["p_value"]) == (22.4, 1, 0.05)
    assert one["intervals"][0]["parameter"] == "development_correlation"
    ranked = document("--example", "afg")
    assert (ranked["alternative"], len(ranked["structures"])) == ("development", 10)
    given = document("--example", "afg", "--model", "development", "--alt", "accident")
    assert (given["null"], given["alternative"]) == ("development", "development+accident")
    lines = document("--example", "braun", "--alt", "lines")
    assert (lines["df"], lines["p_value"]) == (1, 0.05)
    for output, words in [("table", "asymptotic"), ("csv", "p_value_asymptotic")]:
        for more in (["--alt", "calendar"], ["--null", "development+accident+calendar"]):
            assert (
                words
                in run(
                    "test", "--example", "afg", *more, "--replicates", 19, "--format", output
                ).out
            )
    refused = run("test", "--example", "afg", "--alt", "calendar", "--null", "accident")
    assert (refused.code, "not nested" in refused.err) == (2, True)


def test_named_structures_keep_the_nulls_tail():
    table = rank_structures(published("genins"), "calendar", ssr.Model(tail=1.1)).summary()
    assert table.loc["calendar", "reserve"] == pytest.approx(table.loc["none", "reserve"])


def test_models_that_hold_the_slope_of_sigma_are_still_nested():
    cells = published("genins").cumulative.copy()
    cells[1:, 4:] = np.nan
    fit = ssr.fit(ssr.Triangle(cells), "calendar", "ml")
    assert ssr.likelihood_ratio_test(fit, replicates=19).df == 1
