"""A judgement that has to be confirmed today stands in a review that was signed with it."""

import pytest

import ssreserve as ssr
from tests.messages import refused

STORED = """format = 1
latest_diagonal = "2010"
[data]
example = ["taylor-ashe"]
[method]
model = "mack"
tail = 0.7
"""
RESERVE = 0.7 * 53_038_946 - 34_358_090  # from Mack's published ultimate


def reserve(review):
    return review.forecast().summary().loc["total", "reserve"]


def test_the_first_release_keeps_its_low_tail(tmp_path):
    (path := tmp_path / "old.toml").write_text(STORED)
    assert reserve(ssr.Review.load(path)) == pytest.approx(RESERVE, abs=1)


def test_a_new_review_of_an_example_is_asked_and_can_answer():
    review = ssr.Review(example="taylor-ashe", model="mack", tail=0.7)
    with refused("tail_is_a_rate", "low-tail"):
        review.forecast()
    assert reserve(review.change(confirm="low-tail")) == pytest.approx(RESERVE, abs=1)
