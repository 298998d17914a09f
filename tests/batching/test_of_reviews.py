"""A keyword that is given changes every review, even at the value that is its default elsewhere."""

import pytest

import ssreserve as ssr

REVIEW = ssr.Review(example="afg", model="mack", draws=200, seed=7)


def row(review, **given):
    return ssr.batch({"a": review}, levels=0.9, progress=False, **given).summary().iloc[0]


def test_auto_takes_the_place_of_a_reviews_model():
    expected = ssr.fit(ssr.load_example("afg")).forecast().summary().loc["total", "reserve"]
    assert row(REVIEW, model="auto")["reserve"] == pytest.approx(expected)
    assert row(REVIEW)["reserve"] == pytest.approx(52135, abs=1)


@pytest.mark.parametrize(("given", "seed"), [({}, 7), ({"seed": 0}, 0)])
def test_the_seed_is_the_reviews_unless_one_is_given(given, seed):
    expected = REVIEW.forecast().quantiles([0.9], 200, seed).iloc[-1, 0]
    assert row(REVIEW, **given)[0.9] == pytest.approx(expected)


def test_the_command_keeps_each_reviews_seed(run, tmp_path):
    def printed(review, *flags):
        path = review.save(tmp_path / "a.toml", overwrite=True).path
        return run("batch", path, "--format=csv", *flags).out

    assert printed(REVIEW) != printed(REVIEW, "--seed=0") == printed(REVIEW.change(seed=0))
