"""A total that lacks an origin says so, and no analysis shows noise or a miss as a result."""

import json

import numpy as np
import pytest

import ssreserve as ssr
from ssreserve.analysis import rank_sigmas, rank_structures, stress_grid
from tests.messages import refused, warned

AFG = ssr.load_example("afg")
BASIC = ssr.fit(AFG, "basic")
FIRE = ssr.load_example("quarg-mack")


def with_nil(row, exposure=None):
    frame = ssr.load_example("taylor-ashe").to_frame()
    frame.iloc[row, 0] = 0.0
    return ssr.Triangle(frame, exposure)


def test_a_comparison_marks_a_total_that_lacks_an_origin(run, tmp_path):
    with_nil(-1).to_frame().to_csv(path := tmp_path / "paid.csv")
    flags = "compare", path, "--model", "mack", "--draws", 100, "--format"
    assert json.loads(run(*flags, "json").out)["models"][0]["status"] == "incomplete"
    assert run(*flags, "csv").out.splitlines()[-1].endswith(",incomplete")
    for command in ("compare", "cashflows"):
        assert "INCOMPLETE" in run(command, *flags[1:], "table").out
    assert run("cashflows", *flags[1:], "csv").out.splitlines()[-1].endswith(",incomplete")
    book = ssr.Book(FIRE.paid, ssr.Triangle(FIRE.incurred.to_frame().iloc[1:]))
    statuses = ssr.compare(book, ["mack"]).totals()["status"]
    assert statuses.to_dict() == {"mack on paid": "ok", "mack on incurred": "incomplete"}


def test_a_ranking_gives_no_reserve_that_lacks_an_origin():
    ranking = rank_structures(with_nil(-1), ["calendar"], replicates=19)
    assert ranking.summary()[["reserve", "se"]].isna().all(axis=None)
    assert "ranking_lacks_origins" in warned(ranking)


def test_one_year_figures_without_an_origin_are_not_called_whole():
    fit = ssr.fit(with_nil(-1, np.ones(10)), "basic")
    result = ssr.one_year(fit, draws=200)
    assert np.isnan(result.summary().loc["total", "mack_one_year_se"])
    for capital, status in ((None, "ok"), (result, "incomplete")):
        risk = fit.forecast().risk(draws=200, capital=capital)
        assert risk.to_dict()["status"] == risk.allocation()["status"]["total"] == status


def test_a_roll_forward_from_an_opening_that_lacks_an_origin_is_incomplete():
    statuses = ssr.roll_forward(with_nil(-2), "mack", draws=100).summary()["status"]
    assert (statuses["2009"], statuses["total"]) == ("newly projected", "incomplete")


def test_the_ranking_of_sigmas_is_exact_and_shows_no_noise():
    tables = [rank_sigmas(BASIC, draws=4000, seed=seed).summary() for seed in (0, 1)]
    assert tables[0]["j"].tolist() == tables[1]["j"].tolist()
    for table in tables:
        assert not (table["quantile_change"] < 0).any()
        assert table["quantile_change"].iloc[0] > 0
    single = ssr.stress(BASIC, sigma_scale={4: 1.25}).summary().loc["total"]
    change = tables[0].set_index("j").loc[4, "se_change"]
    assert change == pytest.approx(single["se"] - single["base_se"])


def test_the_error_of_a_change_is_its_spread_over_seeds():
    result = ssr.stress(BASIC, sigma_scale={2: 1.25})
    changes = [result.quantiles(0.9, 1000, seed).loc["change", 0.9] for seed in range(30)]
    errors = [result.change_mc_se(0.9, 1000, seed)[0.9] for seed in range(5)]
    assert np.mean(errors) == pytest.approx(np.std(changes), rel=0.35)


def test_a_stress_that_cannot_move_anything_is_refused():
    older = ssr.fit(ssr.Triangle(AFG.to_frame().iloc[:-1]), "basic")  # all are past the first step
    for fit, changes in (
        (older, {"sigma_scale": {1: 2}}),
        (BASIC, {"prior_ultimates": {1981: 2e4}}),
    ):
        with refused("stress_moves_nothing"):
            ssr.stress(fit, **changes)
    with refused("stress_moves_nothing"):
        stress_grid(older, sigma_scale={1: [1.5, 2]}, draws=100)
    assert "stress_changes_nothing" in warned(ssr.stress(BASIC, sigma_scale=1))
    with refused("ultimate_in_other_units"):
        ssr.stress(BASIC, prior_ultimates={1990: 25})


def test_a_back_tests_reasons_name_flags(run):
    flags = [
        "backtest",
        "--example",
        "taylor-ashe",
        "--model",
        "mack",
        "--periods",
        "8",
        "--draws",
        "100",
        "--format",
    ]
    for form in ("csv", "json"):
        out = run(*flags, form).out
        assert "--last-sigma" in out
        assert "`last_sigma`" not in out


def without_row(row):
    frame = ssr.load_example("taylor-ashe").to_frame()
    return ssr.Triangle(frame.drop(frame.index[row]), np.full(9, 7e6))


def test_every_analysis_of_a_triangle_with_a_row_missing_is_incomplete():
    triangle = without_row(4)
    mack, basic = ssr.fit(triangle, "mack"), ssr.fit(triangle, "basic")
    tables = [
        ssr.compare(triangle, ["mack"]).totals(),
        ssr.one_year(mack).summary(),
        ssr.roll_forward(triangle, "mack", draws=100).summary(),
        ssr.stress(basic, sigma_scale=2).summary(),
        stress_grid(basic, sigma_scale=[2], draws=100).summary(),
        mack.forecast().cash_flows(draws=100).allocation(),
        mack.forecast().risk(draws=100).allocation(),
    ]
    assert {table["status"].iloc[-1] for table in tables} == {"incomplete"}


def test_auto_lends_its_range_where_it_would_refuse_its_own_total():
    assert ssr.fit(without_row(4), "capecod").forecast().summary().loc["total", "se"] > 0
    with refused("origin_missing"):
        ssr.fit(without_row(4), select={2010: "mack"})
    frame = ssr.load_example("taylor-ashe").to_frame()
    frame.iloc[7, 2] = np.nan  # the latest amount of 2008
    with refused("latest_amount_missing"):
        ssr.fit(ssr.Triangle(frame), select={2009: "mack"})
    table = ssr.fit(ssr.Triangle(frame), select={2008: 6e6}).forecast().summary()
    assert table.loc["2008", "ultimate"] == pytest.approx(6e6)
    assert table.loc["total", "se"] > 0
