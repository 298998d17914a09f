import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import ssreserve as ssr
from ssreserve.analysis.backtesting import outcomes
from tests.analysis.simulators import mack_triangle
from tests.answering import as_it_is
from tests.messages import refused
from tests.models.dense import simulated, truth

AFG = ssr.load_example("afg")
INPUTS = Path(__file__).parents[2] / "data" / "inputs"


def test_the_chain_ladder_by_hand():
    nan = np.nan
    cells = [[100, 200, 240, 250], [100, 220, 270, nan], [200, 400, nan, nan], [150, nan, nan, nan]]
    result = ssr.backtest(ssr.Triangle(cells), "mack", periods=1, draws=100)
    origins = result.by_origin().loc["mack"].loc["next"]
    assert_allclose(origins[["actual", "expected"]], [[50, 220 * 0.2], [200, 200 * 1.1]])
    total = result.by_valuation().iloc[0]
    assert_allclose(total[["actual", "expected", "not_scored"]].astype(float), [250, 264, 10])
    assert result.summary()["ratio"].iloc[0] == pytest.approx(250 / 264)


@pytest.mark.parametrize("model", ["development", "mack", "odp"])
def test_windows_are_sums_of_the_refits_own_draws(model):
    table = ssr.backtest(AFG, model, valuations=1985, draws=500, seed=3).by_valuation()
    forecast = ssr.fit(AFG.as_of(1985), model).forecast()
    draws, cells = forecast.simulate(500, seed=3), AFG.cumulative
    first = sum(cells[i, 5 - i] - cells[i, 4 - i] for i in range(1, 5))
    whole = sum(cells[i, 4] - cells[i, 4 - i] for i in range(1, 5))
    means = forecast.by_period()["amount"]
    for (_, row), actual, mean, sample in zip(
        table.iterrows(),
        (first, whole),
        (means.iloc[0], means.sum()),
        (draws.by_period[:, 0], draws.total),
        strict=True,
    ):
        expected = [actual, mean, np.mean(sample < actual), np.quantile(sample, 0.95)]
        assert_allclose(row[["actual", "expected", "percentile", 0.95]].astype(float), expected)
        assert row["crps"] == pytest.approx(outcomes.crps(sample, actual))


@settings(max_examples=20)
@given(
    seed=st.integers(0, 999),
    model=st.sampled_from(["development", "calendar", "mack", "odp"]),
    known=st.integers(5, 7),
    rules=st.sampled_from([{}, {"keep_last": 4}, {"highest": 1}, {"lowest": 1, "keep_last": 5}]),
)
def test_no_forecast_depends_on_what_came_later(seed, model, known, rules):
    rng = np.random.default_rng(seed)
    triangle = mack_triangle(rng, 8)
    later = np.indices(triangle.shape).sum(axis=0) >= known
    shaken = triangle.cumulative * np.where(later, rng.lognormal(0.5, 0.5, later.shape), 1)
    first, second = (
        ssr.backtest(one, model, valuations=known, draws=50, **rules).by_origin()
        for one in (triangle, as_it_is(shaken))
    )
    forecast = ["expected", "sd", 0.05, 0.95]
    pd.testing.assert_frame_equal(first[forecast], second[forecast], check_exact=True)
    assert not np.allclose(first["actual"], second["actual"])


def test_rules_are_applied_to_the_data_of_the_day():
    found = ssr.backtest(AFG, "mack", valuations=1987, keep_last=4, highest=1, draws=10)
    then = ssr.fit(AFG.as_of(1987).exclude(keep_last=4, highest=1), "mack").forecast()
    assert found.by_valuation()["expected"].iloc[0] == pytest.approx(then.by_period().iloc[0, 0])


@pytest.mark.parametrize("rule", [{"keep_last": 4}, {"highest": 1}, {"lowest": 1}])
def test_exclusions_chosen_from_todays_data_are_refused(rule):
    with refused("exclusions_by_rule"):
        ssr.backtest(AFG.exclude(cells=[(1982, 0)], **rule), "mack")


def test_exclusions_by_name_are_kept_with_a_warning():
    named = AFG.exclude(cells=[(1982, 0)], origins=[1989], diagonals=[1984])
    found = ssr.backtest(named, "mack", valuations=1987, draws=10)
    then = ssr.fit(AFG.as_of(1987).exclude(cells=[(1982, 0)], diagonals=[1984]), "mack").forecast()
    assert found.by_valuation()["expected"].iloc[0] == pytest.approx(then.by_period().iloc[0, 0])
    assert any("hindsight" in text for text in found.warnings)


def test_a_true_model_is_calibrated_and_an_overconfident_one_is_not():
    params, rng = truth("calendar"), np.random.default_rng(0)
    narrow = params | {"sigma_1": 0.07, "log_sigma_intercept": -3.0}
    true, false = [], []
    for k in range(150):
        triangle, _ = simulated(rng, params, (8, 8))
        for found, fixed in [(true, params), (false, narrow)][: 1 + (k < 40)]:
            result = ssr.backtest(
                triangle, "calendar", fixed=fixed, valuations=6, draws=400, seed=k
            )
            found.append(result.by_valuation()[["percentile", "crps"]].to_numpy())
    for percentiles in np.array(true)[:, :, 0].T:
        assert stats.kstest(percentiles, "uniform").pvalue > 0.01
        assert outcomes.coverage(percentiles, 0.9) == pytest.approx(0.9, abs=0.065)  # 2.6 errors
    assert outcomes.coverage(np.array(false)[:, :, 0], 0.9) < 0.65
    assert np.array(false)[:, :, 1].mean() > np.array(true)[:40, :, 1].mean()


def test_a_refused_refit_is_listed_everywhere():
    models = {"plain": "mack", "selected": ssr.Mack(factors={5: 1.05})}
    result = ssr.backtest(AFG, models, valuations=[1985, 1988, 1989], draws=200)
    refit = result.refits().loc[("selected", "1985")]
    assert refit["status"] == "refused"
    assert any(refit["reason"] in text and "1985" in text for text in result.warnings)
    table, summary = result.by_valuation(), result.summary()
    assert table["status"].tolist().count("refused") == 2
    assert summary[["outcomes", "refused"]].to_numpy().tolist() == [[3, 0]] * 2 + [[2, 1]] * 2
    both = table["crps"].xs("next", level="horizon").drop("1985", level="valuation")
    ratio = both["selected"].sum() / both["plain"].sum()
    assert summary.loc[("selected", "next"), "relative_crps"] == pytest.approx(ratio)
    assert any("different cells" in text for text in result.warnings)
    assert any("not independent" in text for text in result.assumptions)


def test_summary_and_pp_follow_from_the_outcomes():
    result = ssr.backtest(AFG, "mack", draws=300)
    assert result.refits().loc["mack"].index.tolist() == [str(x) for x in range(1985, 1990)]
    for by_origin, table in [(False, result.by_valuation()), (True, result.by_origin())]:
        p = table.loc["mack"].loc["to_date", "percentile"]
        row = result.summary(by_origin).loc[("mack", "to_date")]
        assert row["coverage_90"] == pytest.approx(p.between(0.05, 0.95).mean())
        assert row["ks"] == pytest.approx(stats.kstest(p, "uniform").statistic)
        assert_allclose(result.pp(by_origin).loc["mack"].loc["to_date", "percentile"], np.sort(p))


def test_a_portfolio_is_scored_on_joint_draws():
    lines = ssr.load_example("braun")
    result = ssr.backtest(lines, ["mack", "odp"], valuations=1993, draws=400)
    table = result.by_valuation().xs("to_date", level="horizon").droplevel("valuation")
    joint = table.loc["mack"]
    assert joint["actual"].iloc[:2].sum() == pytest.approx(joint.loc["total", "actual"])
    draws = ssr.fit([line.as_of(1993) for line in lines], "mack").forecast().simulate(400)
    assert_allclose(joint["sd"], [*draws.by_line.std(axis=0), draws.total.std()])
    alone = ssr.backtest(lines[1], "odp", valuations=1993, draws=400).by_valuation()
    assert table.loc["odp"].index.tolist() == [*(line.name for line in lines), "total"]
    assert table.loc["odp", "expected"].iloc[1] == alone["expected"].iloc[1]


def test_a_line_that_had_not_begun_is_a_refusal():
    young = ssr.Triangle(AFG.to_frame().iloc[5:, :5], name="young")
    refits = ssr.backtest([AFG, young], "mack", valuations=[1984, 1989], draws=20).refits()
    assert refits["status"].tolist() == ["refused", "ok"]
    assert refits["reason"].iloc[0].startswith("young: There are no origins yet")


def test_a_tail_is_never_scored():
    plain, tailed = (
        ssr.backtest(AFG, ssr.Mack(tail=tail), periods=3, draws=20).by_valuation()
        for tail in (None, 1.2)
    )
    assert_allclose(tailed[["actual", "expected"]], plain[["actual", "expected"]])


def test_a_certain_forecast_counts_only_if_it_misses():
    cells = AFG.cumulative.copy()
    cells[:, 5:] = cells[:, 4:5] + 0 * cells[:, 5:]
    cells[3, 6] += 100
    result = ssr.backtest(ssr.Triangle(cells), "basic", periods=1, draws=50)
    table = result.by_origin().loc["basic"].loc["next"].droplevel("valuation")
    assert table["status"].tolist()[:4] == ["certain", "certain", "ok", "certain"]
    assert table.loc["4", "percentile"] == 1
    assert len(result.pp(by_origin=True)) == 2 * 5


@pytest.mark.parametrize(
    "path", sorted([*INPUTS.glob("shape_*"), *INPUTS.glob("values_*")]), ids=lambda p: p.stem
)
def test_all_development_is_accounted_for_in_any_shape(path):
    triangle = ssr.read_triangle(path)
    result = ssr.backtest(triangle, ["mack", "odp", "development"], periods=3, draws=50)
    document = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    for row in document["valuations"]:
        assert row["percentile"] is not None or row["reason"]
        if row["horizon"] == "to_date" and row["status"] != "refused":
            past = triangle.as_of(row["valuation"])
            now = triangle.latest[np.isin(triangle.origins, past.origins)]
            found = (row["actual"] or 0) + row["not_scored"]
            assert found == pytest.approx((now - past.latest).sum())
    for row in document["summary"]:
        assert None not in row.values() or row["note"]


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_the_currency_unit_only_scales(unit):
    first, second = (
        ssr.backtest(
            ssr.Triangle(AFG.cumulative * x), ["mack", "odp"], periods=2, draws=99
        ).summary()
        for x in (1, unit)
    )
    first[["actual", "expected", "crps"]] *= unit
    pd.testing.assert_frame_equal(first, second)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"periods": 10}, "at most 9"),
        ({"periods": 0}, "1 or more"),
        ({"periods": 2, "valuations": [1988]}, "one of them"),
        ({"valuations": [1990]}, "1981 to 1989"),
        ({"valuations": []}, "no valuations"),
        ({"valuations": [1981]}, "Every refit is refused"),
        ({"model": []}, "no models"),
        ({"model": "mack", "method": "reml"}, "`method` does not apply"),
        ({"model": ["mack", "basic"], "method": "best"}, "Unknown `method`"),
        ({"draws": 1}, "2 or more"),
        ({"draws": 10**9}, "2 GB"),
        ({"keep_last": 0}, "keep_last"),
        ({"levels": 95}, "0.995"),
    ],
)
def test_bad_options(options, words):
    with pytest.raises(ssr.ReservingError, match=words):
        ssr.backtest(AFG, **({"model": "mack"} | options))


def test_a_slice_refuses_exclusions_that_were_chosen_from_later_data():
    with refused("exclusions_by_rule"):
        ssr.load_example("afg").exclude(highest=1).as_of(1988)
