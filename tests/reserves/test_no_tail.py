"""`tail="none"`, and the heading of a forecast that stops at the last age."""

from dataclasses import dataclass

import pytest
from pandas.testing import assert_frame_equal

import ssreserve as ssr
from ssreserve.app.slots import Slot
from tests.messages import refused, warned

PAID, BOOK = ssr.load_example("taylor-ashe"), ssr.load_example("quarg-mack")


@dataclass(frozen=True)
class Untailed:
    """A method with no option for a tail."""

    name = "untailed"

    def fit(self, triangle):
        return ssr.fit(triangle, "mack")


def table(*arguments, **options):
    return ssr.fit(*arguments, **options).forecast().summary()


@pytest.mark.parametrize(
    ("claims", "model", "options"),
    [
        *((PAID, x, {}) for x in ("auto-2", "development", "mack", "odp", "chainladder")),
        (PAID, Untailed(), {}),
        (PAID, "bf", {"prior_ultimates": 5e6, "range_model": "basic"}),
        (PAID, Untailed(), {"select": {2010: "odp"}, "range_model": "mack"}),
        (ssr.load_example("braun"), "mack", {}),
        *((BOOK, x, {}) for x in ("auto-2", "pic", "munich", "mack")),
    ],
)
def test_none_is_as_no_tail(claims, model, options):
    assert_frame_equal(
        table(claims, model, tail="none", **options), table(claims, model, **options)
    )


def test_a_model_tells_none_from_nothing_given():
    models = [ssr.Model(tail=tail) for tail in (None, "none", 1.0, "exponential")]
    assert [model.asks_for_tail for model in models] == [False, False, True, True]
    assert models[1].tail == "none"
    with refused("needs_other_option", "tail_se"):
        ssr.fit(PAID, "mack", tail="none", tail_se=0.01)


def test_none_cuts_a_supplied_pattern_at_the_last_age():
    shares = {age: age / 12 for age in range(1, 13)}
    options = {"pattern": shares, "range_model": "mack", "tail": "none"}
    newest = table(PAID, "chainladder", **options)["ultimate"].iloc[-2]
    assert newest == pytest.approx(10 * PAID.latest[-1])


def test_none_misses_no_method_of_a_comparison():
    assert "method_without_tail" not in warned(ssr.compare(BOOK, ["mack", Untailed()], tail="none"))


def test_none_displaces_a_wider_tail_with_its_options(run, tmp_path):
    data = "--example", "taylor-ashe", "--model", "mack", "--draws", 100
    tail = "--tail", "exponential", "--tail-se", 0.01, "--tail-years", 20
    path = tmp_path / "r.toml"
    assert run("review", *data, *tail, "-o", path).code == 0
    assert run("forecast", path, "--tail", "none").out == run("forecast", *data).out
    review = Slot("tail").holding(ssr.Review.load(path), "none").save()
    assert_frame_equal(ssr.Review.load(path).forecast().summary(), table(PAID, "mack"))
    assert review.get("tail") == "none"
    short = "--define", "short=mack --tail none", "--select", "2001:2010=short"
    assert "18,680,856" in run("forecast", *data, *tail, *short, "--range-model", "mack").out


@pytest.mark.parametrize("model", ["mack", "odp", "chainladder", "basic", "calendar"])
def test_a_heading_says_where_a_named_method_stops(run, model):
    for tail, stops in [((), True), (("--tail", 1.05), False)]:
        result = run(
            "forecast", "--example", "taylor-ashe", "--model", model, "--draws", 100, *tail
        )
        assert result.out.splitlines()[0].endswith("stops at age 10") == stops
