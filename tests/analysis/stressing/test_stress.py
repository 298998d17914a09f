import inspect
import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import ssreserve as ssr
from ssreserve.analysis import rank_sigmas, reverse_stress, stress_grid
from ssreserve.analysis.stressing.scenario import KEYWORDS
from tests.messages import refused
from tests.models import dense
from tests.published import published

AFG = ssr.load_example("afg")
BASIC = ssr.fit(AFG, "basic")
GENINS = ssr.Triangle(published("genins").cumulative, np.linspace(6e6, 8e6, 10))
WALKS = ssr.fit(
    GENINS, ssr.Model(*dense.EFFECTS, tail=1.03, tail_se=0.01), fixed={"calendar_step": 0.3}
)
FIGURES = ["reserve", "se", "process_se", "estimation_se"]


def test_both_readings_of_section_5_3():
    column = ssr.stress(BASIC, sigma={1: 0.61}).summary()
    assert round(column.loc["1990", "reserve"]) == 36_211
    assert_allclose(column["change"][:-2], 0, atol=1e-8)
    whole = ssr.stress(BASIC, growth_sd={1990: 0.61}).stressed.summary().loc["1990"]
    # The paper rounds ln c + g to 10.287, and so prints 33,287.
    rounded = round(np.log(whole["ultimate"]) - 0.61**2 / 2, 3)
    assert (rounded, round(np.exp(rounded + 0.61**2 / 2) - 2063)) == (10.287, 33_287)


def test_setting_sigma_in_the_basic_model_is_fitting_with_it_fixed():
    stressed = ssr.stress(BASIC, sigma={3: 0.3, 9: 0.02}).stressed
    refitted = ssr.fit(AFG, "basic", fixed={"sigma_3": 0.3, "sigma_9": 0.02}).forecast()
    assert_allclose(stressed.summary()[FIGURES], refitted.summary()[FIGURES], rtol=1e-7)
    assert_allclose(stressed.by_period(), refitted.by_period(), rtol=1e-7)


def test_a_hyperparameter_is_set_or_scaled_with_the_others_held():
    stressed = ssr.stress(WALKS, params={"accident_step": 0.4}, params_scale={"calendar_step": 2})
    fixed = {**WALKS.params, "accident_step": 0.4, "calendar_step": 0.6}
    refitted = ssr.fit(GENINS, ssr.Model(*dense.EFFECTS, tail=1.03, tail_se=0.01), fixed=fixed)
    assert_allclose(stressed.stressed.summary()[FIGURES], refitted.forecast().summary()[FIGURES])


def test_mu_moves_the_growth_of_the_origins_that_have_it_ahead():
    fit = ssr.fit(GENINS, "calendar", fixed={"calendar_step": 0.3})
    result = ssr.stress(fit, mu={"2-3": 0.9}, mu_scale={1: 1.1})
    change = result.stressed.growth() - result.base.growth()
    *_, third, second = np.diff(result.base.growth()["mean"])  # the factors as forecast
    assert_allclose(change["mean"], [*[0] * 8, 0.9 - third, 0.9 - third + 0.1 * second], atol=1e-12)
    assert_allclose(ssr.stress(WALKS, mu_scale=0).stressed.growth()["mean"], 0, atol=1e-12)
    assert_allclose(change["sd"], 0, atol=1e-12)


@given(st.floats(0, 2), st.integers(0, 99))
def test_scaling_every_sigma_stretches_each_draw_about_its_median(scale, seed):
    result = ssr.stress(BASIC, sigma_scale=scale)
    base, stressed = (
        np.log1p(one.simulate(20, seed).by_origin / AFG.latest) - one.growth()["mean"].to_numpy()
        for one in (result.base, result.stressed)
    )
    assert_allclose(stressed, scale * base, atol=1e-9)


@pytest.mark.parametrize(
    "changes",
    [
        {"sigma_scale": 1.3, "mu": {4: 0.25}, "inflation": 0.04},
        {"params": {"accident_step": 0.4}},
        {"growth": {9: 1.2}, "growth_sd_scale": 1.2, "growth_correlation": 0.5},
        {"loss_ratio": 0.8, "sigma_scale": {1: 2}},
    ],
)
def test_stressed_draws_have_the_exact_moments_and_follow_the_base_draws(changes):
    result = ssr.stress(WALKS, **changes)
    draws, table = result.stressed.simulate(40_000), result.stressed.summary()
    assert_allclose(draws.by_origin.mean(axis=0), table["reserve"][:-1], rtol=0.01)
    assert_allclose([*draws.by_origin.std(axis=0), draws.total.std()], table["se"], rtol=0.025)
    assert_allclose(draws.by_period.std(axis=0), result.stressed.by_period()["se"], rtol=0.025)
    same, other = (result.base.simulate(40_000, seed).total for seed in (0, 1))
    assert np.std(draws.total - same) < 0.7 * np.std(draws.total - other)


def test_growth_and_its_correlations_are_as_set_or_repaired_with_a_warning():
    result = ssr.stress(
        BASIC, growth={1989: 1.0}, growth_sd={1982: 0.01}, growth_correlation={(1982, 1990): 0.4}
    )
    growth, correlation = result.stressed.growth(), result.stressed.growth_correlation()
    assert_allclose([growth.loc["1989", "mean"], growth.loc["1982", "sd"]], [1.0, 0.01])
    expected = result.base.growth_correlation()
    expected.loc["1982", "1990"] = expected.loc["1990", "1982"] = 0.4
    assert_allclose(correlation, expected, atol=1e-9)
    assert not any("repaired" in text for text in result.warnings)

    impossible = ssr.stress(BASIC, growth_correlation=-0.5)
    assert any("repaired" in text for text in impossible.warnings)
    assert impossible.stressed.growth_correlation().loc["1989", "1990"] == pytest.approx(-1 / 7)


def test_future_inflation_compounds_on_each_periods_payments():
    certain, inflated = (ssr.stress(BASIC, sigma_scale=0, inflation=x).stressed for x in (0, 0.05))
    expected = certain.by_period()["amount"] * 1.05 ** np.arange(1, 10)
    assert_allclose(inflated.by_period()["amount"], expected)
    one_off = ssr.stress(BASIC, sigma_scale=0, inflation={1993: 0.1}).stressed.by_period()
    assert_allclose(one_off["amount"] / certain.by_period()["amount"], [1, 1, *[1.1] * 7])


def test_bornhuetter_ferguson_is_on_the_chain_ladders_pattern():
    result = ssr.stress(WALKS, loss_ratio=0.7, prior_ultimates={10: 6e6})
    priors = np.append(0.7 * GENINS.exposure[:-1], 6e6)
    factors = ssr.Mack(tail=1.03).fit(GENINS).summary()["to_ultimate"].to_numpy()[::-1]
    assert_allclose(result.summary()["reserve"][:-1], priors * (1 - 1 / factors))
    one = ssr.stress(BASIC, prior_ultimates={1990: 25_000}).summary()
    assert_allclose(one["change"][:-2], 0, atol=1e-8)


def test_a_prior_projects_an_origin_at_zero():
    cells = AFG.cumulative.copy()
    cells[-1, 0] = 0
    result = ssr.stress(ssr.fit(ssr.Triangle(cells), "basic"), prior_ultimates={10: 25_000})
    expected = 25_000 * (1 - 1 / ssr.Mack().fit(AFG).summary()["to_ultimate"].iloc[0])
    assert result.summary().loc["10", "reserve"] == pytest.approx(expected)
    assert (result.summary()["status"] == "ok").all()


def test_one_line_or_the_correlation_between_lines_can_be_stressed():
    lines = ssr.load_example("braun")
    fit = ssr.fit(lines, "none")
    result = ssr.stress(fit, sigma_scale=1.5, line=lines[1].name)
    ratios = result.stressed.by_line()["se"] / result.base.by_line()["se"]
    assert_allclose(ratios[:2], [1, 1.5], rtol=0.01)
    tighter = ssr.stress(fit, params={"line_correlation": 0.9})
    assert tighter.stressed.line_correlation().iloc[0, 1] > 0.85


def test_a_grid_and_a_ranking_are_the_single_stresses():
    grid = stress_grid(BASIC, 0.9, 500, sigma={1: [0.5, 0.61]}, inflation=[0, 0.02, 0.04]).summary()
    single = ssr.stress(BASIC, sigma={1: 0.61}, inflation=0.04)
    assert len(grid) == 7
    assert grid["reserve"].iloc[-1] == pytest.approx(single.summary()["reserve"].iloc[-1])
    assert grid[0.9].iloc[-1] == pytest.approx(single.quantiles(0.9, 500).loc["stressed", 0.9])
    ranking = rank_sigmas(BASIC, draws=2000).summary()
    change = ssr.stress(BASIC, sigma_scale={1: 1.25}).summary()["change"].iloc[-1]
    assert (ranking["j"].iloc[0], len(ranking)) == (1, 8)
    assert ranking["reserve_change"].iloc[0] == pytest.approx(change)


@pytest.mark.parametrize("target", [100_000, 400_000])
def test_reverse_stress_reaches_its_target(target):
    result = reverse_stress(BASIC, target, 0.9, draws=2000)
    assert result.quantiles(0.9, 2000).loc["stressed", 0.9] == pytest.approx(target, rel=1e-5)
    mean = reverse_stress(BASIC, target, columns=[1])
    assert mean.summary()["reserve"].iloc[-1] == pytest.approx(target, rel=1e-5)
    with refused("target_out_of_reach"):
        reverse_stress(BASIC, 1000)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({}, "No stress"),
        ({"sigmas": {1: 1}}, "Unknown stress"),
        ({"sigma": 0.5}, "what it is for"),
        ({"sigma": {0: 0.5}}, "runs from 1"),
        ({"sigma": {12: 0.5}}, "j = 1 is 0-1"),
        ({"sigma": {1: -0.5}}, "0 or more"),
        ({"mu": {1: np.nan}}, "finite"),
        ({"params": {"theta": 1}}, "no parameter theta"),
        ({"growth": {1981: 0.1}}, "still developing"),
        ({"growth_correlation": 1.5}, "within"),
        ({"inflation": 5}, "0.03"),
        ({"loss_ratio": 0.7}, "no exposure"),
        ({"sigma_scale": 2, "line": "fire"}, "Unknown line"),
    ],
)
def test_bad_stresses_are_refused(changes, words):
    with pytest.raises(ssr.ReservingError, match=words):
        ssr.stress(BASIC, **changes)


def test_the_command_reaches_every_kind_of_stress(run):
    def command(text, output="json"):
        common = ["--example", "afg", "--model", "basic", "--draws", "500", "--format"]
        return run("stress", *common, output, *text.split())

    document = json.loads(command("--sigma 1=0.61").out)
    assert round(document["origins"][-1]["reserve"]) == 36_211
    assert round(document["base"]["total"]["reserve"]) == 90_115
    assert len(json.loads(command("--sigma 1=0.5,0.6 --mu-scale 1,1.1").out)["scenarios"]) == 5
    assert json.loads(command("").out)["scenarios"][0]["j"] == 1
    reached = json.loads(command("--reach 90%").out)
    assert reached["total"]["reserve"] == pytest.approx(
        reached["base"]["total"]["quantiles"]["0.9"]
    )
    pair = json.loads(command("--growth-correlation 1989:1990=0.9").out)
    assert pair["total"]["se"] > pair["base"]["total"]["se"]
    for text in ("--prior-ultimate 1990=25000", "--rank", "--inflation 0,3%"):
        assert all("reserve" in command(text, output).out for output in ("table", "csv"))
    assert "changes no reserve" in command("--sigma-scale 1").err
    for text in ("--prior-ultimate 1990=25,000", "--sigma x", "--rank --mu 1=1", "--model mack"):
        assert command(text).code == 2


def test_origins_that_move_as_one_can_be_uncorrelated():
    model = ssr.Model(tail=1.5, tail_se=0.1)
    result = ssr.stress(
        ssr.fit(ssr.Triangle(GENINS.cumulative[:, :3]), model), growth_correlation=0
    )
    assert_allclose(result.stressed.growth(), result.base.growth(), atol=1e-9)
    assert_allclose(result.stressed.growth_correlation(), np.eye(10), atol=1e-7)


def test_an_origin_from_exposure_keeps_its_draws_and_is_said_to_escape_the_stress():
    cells = GENINS.cumulative.copy()
    cells[-1, 0] = 0
    result = ssr.stress(ssr.fit(ssr.Triangle(cells, GENINS.exposure), "none"), growth_scale=1)
    assert_allclose(result.stressed.simulate(50).total, result.base.simulate(50).total)
    assert any("stress applies to it" in text for text in result.warnings)


def test_a_value_set_under_an_offset_is_said_to_be_on_its_scale():
    fit = ssr.fit(AFG, "auto")
    for model, changes, warned in [
        (fit, {"sigma": {1: 0.61}}, True),
        (fit, {"sigma_scale": 1.1}, False),
        (BASIC, {"sigma": {1: 0.61}}, False),
    ]:
        assert any("on that scale" in x for x in ssr.stress(model, **changes).warnings) == warned


def test_a_warning_that_the_stress_removes_is_kept_for_the_base():
    result = ssr.stress(ssr.fit(ssr.load_example("afg"), "basic"), sigma_scale=0.1)
    (skew,) = (text for text in result.base.warnings if "lognormal tail" in text)
    assert skew not in result.stressed.warnings
    assert f"Base forecast: {skew}" in result.warnings
    assert "Base forecast: " in result._repr_html_()


def test_the_signature_lists_every_stress():
    listed = list(inspect.signature(ssr.stress).parameters)[1:-1]
    assert listed == list(KEYWORDS)


def test_a_stress_of_the_tail_moves_every_origins_growth_by_that_of_the_oldest():
    fit = ssr.fit(AFG, "basic", tail=1.05)
    base = fit.forecast().growth()
    tail = base.iloc[0]  # the oldest origin has nothing else to come
    doubled = ssr.stress(fit, mu_scale={"tail": 2}, sigma_scale={"tail": 2}).stressed.growth()
    assert_allclose(doubled["mean"], base["mean"] + tail["mean"])
    assert_allclose(doubled["sd"] ** 2, base["sd"] ** 2 + 3 * tail["sd"] ** 2)
    given = ssr.stress(fit, mu={"tail": 0.2}).stressed.growth()
    assert_allclose(given["mean"], base["mean"] + 0.2 - tail["mean"])
    with refused("no_tail_to_stress"):
        ssr.stress(BASIC, mu_scale={"tail": 2})
