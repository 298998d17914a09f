"""What ssreserve 0.2.0 stored under its default, auto-2, keeps to that version."""

import shutil
from pathlib import Path

import pandas as pd
import pytest

import ssreserve as ssr
from ssreserve.models.versions import NEWEST
from tests.messages import warned

STORED = Path(__file__).parents[1] / "data" / "review-1" / "auto"
SIGNED = pd.read_csv(STORED / "figures.csv", index_col="review")
PAID = ssr.load_example("taylor-ashe")


@pytest.mark.parametrize("name", SIGNED.index)
def test_a_stored_review_keeps_its_figures(name):
    fitted = ssr.Review.load(STORED / f"{name}.toml").fit()
    forecast = fitted.forecast()
    found = [
        *forecast.summary().loc["total", ["reserve", "se"]],
        forecast.quantiles([0.995], 500).loc["total"].item(),
        ssr.one_year(fitted, draws=500).summary().loc["total", "one_year_se"],
    ]
    assert found == pytest.approx(SIGNED.loc[name].tolist(), rel=1e-6)
    assert "tail" not in forecast.by_period().index


@pytest.mark.parametrize(
    ("name", "options"),
    [("checkpoint", {}), ("checkpoint-bf", {"model": "bf", "prior_ultimates": [6e6] * 10})],
)
def test_a_checkpoint_goes_on_under_the_version_that_began_it(name, options, tmp_path):
    checkpoint = shutil.copyfile(STORED / f"{name}.jsonl", tmp_path / "old.jsonl")
    resumed = ssr.batch(
        {"a": PAID, "b": PAID}, checkpoint=checkpoint, draws=500, workers=1, **options
    )
    stored, later = resumed.summary()[["reserve", "se", 0.05, 0.995]].to_numpy()[:2]
    assert later == pytest.approx(stored)
    assert "checkpoint_earlier_auto" in warned(resumed)


def test_the_next_valuation_keeps_the_version_and_says_that_there_is_a_newer(tmp_path):
    old = ssr.Review.load(STORED / "triangle.toml").change(as_of=2009).save(tmp_path / "old.toml")
    new = old.roll_forward()
    assert new.forecast().model == "auto-2"
    assert NEWEST in new.get("stale")["auto"]
    assert "stale_judgement" in warned(new.forecast())


def test_moving_to_the_newest_is_a_step_of_the_change(tmp_path):
    old = ssr.Review.load(STORED / "triangle.toml").change(as_of=2009).save(tmp_path / "old.toml")
    kept = old.roll_forward()
    new = kept.change(auto=NEWEST)
    moved = new.forecast().summary()["reserve"] - kept.forecast().summary()["reserve"]
    step = new.analysis_of_change().summary().loc["total", "auto"]
    assert step == pytest.approx(moved.drop(["2010", "total"]).sum())


def test_the_newest_autos_tail_under_the_earlier_rules_is_stale():
    review = ssr.Review.load(STORED / "triangle.toml")
    assert "stale_judgement" not in warned(review.forecast())
    assert "stale_judgement" in warned(review.change(auto=NEWEST).forecast())
