"""Stored files of each format open with their figures."""

import shutil
from pathlib import Path

import pandas as pd
import pytest

import ssreserve as ssr
from tests.messages import refused

DATA = Path(__file__).parents[1] / "data"
SIGNED = pd.read_csv(DATA / "review-2" / "figures.csv", index_col="review")
PAID = ssr.load_example("taylor-ashe")


def figures(review):
    forecast = review.forecast()
    total = forecast.summary().loc["total"]
    return [total["reserve"], total["se"], forecast.quantiles([0.995], 500).loc["total"].item()]


@pytest.mark.parametrize("name", SIGNED.index)
def test_a_review_of_format_2_keeps_its_figures(name):
    review = ssr.Review.load(DATA / "review-2" / f"{name}.toml")
    assert figures(review) == pytest.approx(SIGNED.loc[name].tolist(), rel=1e-6)


def test_a_checkpoint_of_format_2_is_resumed_under_its_own_options(tmp_path):
    file = shutil.copyfile(DATA / "review-2" / "checkpoint.jsonl", tmp_path / "old.jsonl")
    given = {"checkpoint": file, "draws": 500, "workers": 1, "tail": 1.02, "keep_last": 7}
    for change, other in [({"tail": 1.03}, "options"), ({"keep_last": 6}, "data")]:
        with refused(f"checkpoint_of_other_{other}"):
            ssr.batch({"a": PAID, "b": PAID}, **given | change)
    with pytest.raises(ssr.ReservingError, match="other options: tail"):
        ssr.batch({"a": PAID, "b": PAID}, **given | {"tail": 1.03})
    table = ssr.batch({"a": PAID, "b": PAID}, **given).summary()
    stored, later = table[["reserve", "se", 0.05, 0.995]].to_numpy()[:2]
    assert later == pytest.approx(stored)


@pytest.mark.parametrize(
    "name", ["tails/book", "ranges/lines", "ranges/selection", "factors_of_range"]
)
def test_a_review_of_format_1_is_saved_as_format_2_with_the_same_figures(name, tmp_path):
    old = ssr.Review.load(DATA / "review-1" / f"{name}.toml")
    new = old.save(tmp_path / "new.toml")
    assert "\nformat = 2\n" in new.path.read_text("utf-8")
    assert figures(ssr.Review.load(new.path)) == figures(old)


def test_factors_that_reached_the_range_model_in_format_1_still_do():
    review = ssr.Review.load(DATA / "review-1" / "factors_of_range.toml")
    assert figures(review)[:2] == pytest.approx([7280.089723301528, 961.6696118117643])  # 0.2.0's
