"""What ssreserve 0.2.0 stored keeps its tail in one sum, and its borrowed range only moved."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import ssreserve as ssr
from tests.messages import refused, warned

STORED = Path(__file__).parents[1] / "data" / "review-1" / "tails"
SIGNED = pd.read_csv(STORED / "figures.csv", index_col="review")
RANGES = STORED.with_name("ranges")
BORROWED = pd.read_csv(RANGES / "figures.csv", index_col="review")
PAID = ssr.load_example("taylor-ashe")


def present_value(review, fitted=None):
    return review.cash_flows(fitted).summary().loc["total", "present_value"]


def afresh(review):
    keys = review.to_mapping().keys() - {"release", "latest_diagonal", "previous", "stale"}
    return ssr.Review(**{key: review.get(key) for key in keys})


@pytest.mark.parametrize("name", SIGNED.index)
def test_a_stored_review_keeps_its_figures_and_is_stale(name):
    review, signed = ssr.Review.load(STORED / f"{name}.toml"), SIGNED.loc[name].dropna()
    fitted = review.fit()
    found = [
        *fitted.forecast().summary().loc["total", ["reserve", "se"]],
        present_value(review, fitted),
        review.risk(fitted).totals().loc["cost_of_capital_margin", "value"],
    ]
    if "stressed" in signed:
        found.append(review.stress(fitted).stressed.summary().loc["total", "reserve"])
    assert found == pytest.approx(signed.tolist(), rel=1e-6)
    assert "stale_judgement" in warned(fitted.forecast())


def test_saving_again_keeps_them_and_unsetting_the_release_does_not(run, tmp_path):
    kept, new = tmp_path / "kept.toml", tmp_path / "new.toml"
    assert run("review", STORED / "factor.toml", "-o", kept).code == 0
    signed = SIGNED.loc["factor", "present_value"]
    assert present_value(ssr.Review.load(kept)) == pytest.approx(signed)
    assert run("review", kept, "--unset", "release", "-o", new).code == 0
    review = ssr.Review.load(new)
    assert review.get("release") == ssr.__version__
    assert present_value(review) == present_value(afresh(review)) != pytest.approx(signed)
    assert "stale_judgement" not in warned(review.cash_flows())


@pytest.mark.parametrize("change", [{"tail": None}, {"tail": "none"}, {"tail_delay": 5}])
def test_one_that_a_run_off_would_not_change_is_not_stale(change):
    review = ssr.Review.load(STORED / "mack.toml").change(**change)
    assert "stale_judgement" not in warned(review.forecast())


def test_the_next_valuation_has_the_run_off(tmp_path):
    old = ssr.Review.load(STORED / "factor.toml").change(as_of=2009).save(tmp_path / "old.toml")
    new = old.roll_forward().save(tmp_path / "new.toml")
    assert present_value(new) == present_value(afresh(new))
    assert "later" in new.cash_flows().summary().index


def test_a_checkpoint_goes_on_as_it_was_begun(tmp_path):
    def batch(checkpoint):
        options = {"tail": 1.05, "future_inflation": 0.05, "checkpoint": checkpoint, "workers": 1}
        return ssr.batch({"a": PAID, "b": PAID}, "development", **options)

    signed = SIGNED.loc["factor", "reserve"]
    resumed = batch(shutil.copyfile(STORED / "checkpoint.jsonl", tmp_path / "old.jsonl"))
    assert resumed.summary()["reserve"].iloc[:2].tolist() == pytest.approx([signed] * 2)
    assert "checkpoint_earlier_rules" in warned(resumed)
    for _ in range(2):
        new = batch(tmp_path / "new.jsonl")
        assert (new.summary()["reserve"] > 1.01 * signed).all()
        assert "checkpoint_earlier_rules" not in warned(new)
    header = json.loads((tmp_path / "new.jsonl").read_text().splitlines()[0])
    assert header["release"] == ssr.__version__


def test_a_checkpoint_of_reviews_notices_that_one_has_taken_the_run_off(tmp_path):
    review, options = ssr.Review.load(STORED / "factor.toml"), {"checkpoint": tmp_path / "c.jsonl"}
    ssr.batch({"a": review}, workers=1, **options)
    with refused("checkpoint_of_other_data"):
        ssr.batch({"a": review.change(release=None)}, workers=1, **options)


@pytest.mark.parametrize("name", BORROWED.index)
def test_a_stored_review_keeps_its_borrowed_range_and_is_stale(name):
    review = ssr.Review.load(RANGES / f"{name}.toml")
    fitted = review.fit()
    forecast = fitted.forecast()
    found = [
        *forecast.summary().loc["total", ["reserve", "se"]],
        forecast.by_period()["se"].iloc[0],
        *forecast.quantiles([0.05, 0.995], 500).loc["total"],
        forecast.percentiles(500).loc["total", "percentile"],
        ssr.one_year(fitted, draws=500).summary().loc["total", "one_year_se"],
    ]
    assert found == pytest.approx(BORROWED.loc[name].tolist(), rel=1e-6)
    assert "stale_judgement" in warned(forecast)
    new = review.change(release=None).forecast()
    assert new.summary().loc["total", "se"] > 1.001 * BORROWED.loc[name, "se"]
    assert "stale_judgement" not in warned(new)


def test_one_that_only_shows_other_methods_is_not_stale():
    review = ssr.Review.load(RANGES / "selection.toml").change(select=None, methods="odp")
    assert "stale_judgement" not in warned(review.change(model="mack").forecast())


def test_a_checkpoint_keeps_its_borrowed_range(tmp_path):
    def batch(checkpoint):
        options = {"prior_ultimates": [6e6] * 10, "range_model": "mack", "draws": 500, "workers": 1}
        return ssr.batch({"a": PAID, "b": PAID}, "bf", checkpoint=checkpoint, **options)

    resumed = batch(shutil.copyfile(RANGES / "checkpoint.jsonl", tmp_path / "old.jsonl"))
    stored, later = resumed.summary()[["se", 0.05, 0.995]].to_numpy()[:2]
    assert later == pytest.approx(stored)
    assert "checkpoint_earlier_rules" in warned(resumed)
    new = batch(tmp_path / "new.jsonl")
    assert (new.summary()["se"] > 1.01 * stored[0]).all()
    assert "checkpoint_earlier_rules" not in warned(new)
