"""A saved review gives the figures that were signed, or is refused with the cause."""

import shutil
from pathlib import Path

import openpyxl
import pytest

import ssreserve as ssr
from ssreserve.io.locate import choice
from tests.io.books import PAID, wide_rows
from tests.messages import assumed, refused

STORED = Path(__file__).parents[1] / "data" / "review-1" / "slips"  # by ssreserve 0.1.0


def total(review):
    return review.forecast().summary().loc["total", ["reserve", "se"]].tolist()


@pytest.mark.parametrize(
    ("name", "signed"),
    [
        ("june_left_out", [12614.46, 765.09]),
        ("premium_borrowed_mack", [14183.36, 854.46]),
        ("premium_unused", [14268.96, 3024.56]),
        ("factors_on_a_book", [6097.45, 997.16]),
    ],
)
def test_a_right_figure_of_the_first_release_is_kept(name, signed):
    assert total(ssr.Review.load(STORED / f"{name}.toml")) == pytest.approx(signed, abs=0.01)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("summed_again", "'incurred'"),
        ("june_as_december", "2024-06"),
        ("open_claims_dropped", "age 84"),
        ("origin_left_out", "Origin 2024"),
        ("premium_borrowed", "'Property'"),
    ],
)
def test_a_wrong_one_is_refused_until_the_review_is_saved_anew(run, tmp_path, name, cause):
    shutil.copytree(STORED, tmp_path, dirs_exist_ok=True, copy_function=shutil.copyfile)
    old, new = tmp_path / f"{name}.toml", tmp_path / "new.toml"
    with refused("review_misread", cause):
        ssr.Review.load(old).claims()
    assert run("review", old, "--unset", "release", "-o", new).code == 0
    review = ssr.Review.load(new)
    afresh = {key: review.get(key) for key in ("files", "model", "incremental", "auto")}
    assert review.get("release") == ssr.__version__
    assert total(review) == total(ssr.Review(**afresh))


def test_the_next_valuation_takes_todays_defaults(tmp_path):
    december = tmp_path / "december.csv"
    ssr.read_triangle(STORED / "mid_dated.csv", true_age=False).as_of(2022).to_frame().to_csv(
        december
    )
    old = ssr.Review(december, model="mack", release="0.1.0").save(tmp_path / "old.toml")
    assert old.roll_forward(STORED / "mid_dated.csv").claims().valuation == "2024-06"


@pytest.fixture
def three(tmp_path):
    """A sheet with three triangles, one under another."""
    book = openpyxl.Workbook()
    for scale in (1, 2, 3):
        for row in (*wide_rows(scale * PAID, show=float, blank=None), [], []):
            book.active.append(row)
    book.save(tmp_path / "three.xlsx")
    return tmp_path / "three.xlsx"


@pytest.mark.parametrize("named", [{"block": 2}, {"paid": 2, "incurred": 3}])
def test_a_blocks_number_keeps_its_cells_if_blocks_are_counted_otherwise(
    three, tmp_path, monkeypatch, named
):
    review = ssr.Review(three, model="mack", **named).save(tmp_path / "r.toml")
    signed = total(review)
    assert '"Sheet!A9:F14"' in review.path.read_text("utf-8")

    ranked = choice.ranked_blocks
    for module in ("locate.choice", "book_places"):
        monkeypatch.setattr(
            f"ssreserve.io.{module}.ranked_blocks", lambda *x: (b := ranked(*x))[1:] + b[:1]
        )
    assert total(ssr.Review.load(review.path)) == signed
    assert total(ssr.Review(three, model="mack", block=2)) != signed


def test_a_number_that_is_changed_means_another_block(three, tmp_path):
    review = ssr.Review(three, model="mack", block=2).save(tmp_path / "r.toml")
    assert 2 * total(review.change(block=1).save())[0] == pytest.approx(total(review)[0])


def test_a_new_diagonal_is_a_new_valuation(run, folder):
    shutil.copy("data/paid-1996.csv", "paid.csv")
    signed = total(ssr.Review("paid.csv", model="mack", tail=1.05).save("r.toml"))
    shutil.copy("data/paid-1997.csv", "paid.csv")
    assert run("forecast", "r.toml").refusal == "data_changed"
    assert run("review", "r.toml", "--unset", "sha256", "-o", "r.toml").refusal == "data_changed"
    assert total(ssr.Review.load("r.toml").change(as_of="1996")) == pytest.approx(signed)
    assert run("review", "--previous", "r.toml", "-o", "next.toml").code == 0
    assert "tail" in ssr.Review.load("next.toml").get("stale")


def test_a_checkpoint_of_the_first_releases_reviews_resumes(tmp_path, monkeypatch):
    monkeypatch.chdir(STORED)  # a segment is named by its review's path
    checkpoint = shutil.copyfile(STORED / "reviews.jsonl", tmp_path / "reviews.jsonl")
    reviews = ["factors_on_a_book.toml", "june_left_out.toml"]
    result = ssr.batch(reviews, checkpoint=checkpoint, workers=1, progress=False)
    assert result.summary()["reserve"].tolist() == pytest.approx([6097.45, 12614.46], abs=0.01)
    assert "checkpoint_resumed" in assumed(result)


def test_a_lone_diagonal_whose_length_was_guessed_wrongly_is_refused(tmp_path):
    """0.3.0 took 2020-07 for that month alone, and gave a reserve of 23,522."""
    halves = ["2019-01", "2019-07", "2020-01", "2020-07"]
    rows = (f"{origin},,,,{400 - 90 * k}\n" for k, origin in enumerate(halves))
    (file := tmp_path / "paid.csv").write_text(f"origin,{','.join(halves)}\n{''.join(rows)}")
    review = ssr.Review(file)
    assert review.claims().timeline.age_months[-1] == 24
    with refused("review_misread", "0.3.0", "6 months"):
        review.change(release="0.3.0").claims()
