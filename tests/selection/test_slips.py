"""A judgement that is plainly a slip is refused, and its remedy gives the right figure."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ssreserve as ssr
from tests.answering import as_it_is
from tests.messages import assumed, refused, warned

FRAME = ssr.load_example("taylor-ashe").to_frame()
PAID = ssr.Triangle(FRAME, np.full(10, 7e6))
FIRE = ssr.load_example("quarg-mack")
BOOK = ssr.Book(FIRE.paid, FIRE.incurred, exposure=np.full(7, 6000))
QUICK = {"range_model": "mack"}
FACTORS = ssr.fit(PAID, "mack").summary()["factor"].to_numpy()
DEVELOPED = np.append(1, 1 / np.cumprod(FACTORS[::-1]))


def reserve(fit):
    return fit.forecast().summary().loc["total", "reserve"]


@pytest.mark.parametrize("model", ["mack", "chainladder", "capecod"])
@pytest.mark.parametrize("typed", [0.05, 5, 105])
def test_a_percentage_is_no_factor_and_no_tail(model, typed):
    with refused("factor_is_a_rate", "8-9", "1.05"):
        ssr.fit(PAID, model, factors={8: typed})
    with refused("tail_is_a_rate" if typed < 1 else "tail_in_points", "1.05"):
        ssr.fit(PAID, model, tail=typed)


@given(st.lists(st.floats(0.2, 30), min_size=3, max_size=3), st.integers(0, 2))
def test_a_factor_like_the_datas_own_is_taken_however_odd(ratios, step):
    rows = np.outer([100, 120, 90, 110], np.cumprod([1, *ratios]))
    rows[np.add.outer(range(4), range(4)) > 3] = np.nan
    fit = ssr.fit(as_it_is(rows), "mack", factors={step + 1: ratios[step]})
    assert fit.summary()["factor"].tolist() == pytest.approx(ratios)


def test_a_large_tail_is_taken_while_the_claims_still_grow():
    young = ssr.Triangle(FRAME.iloc[-4:, :4])
    whole = [ssr.fit(young, "mack", tail=x).forecast().summary()["ultimate"] for x in (None, 2.5)]
    np.testing.assert_allclose(whole[1], 2.5 * whole[0])


def test_a_factor_that_is_meant_can_be_supplied_as_a_pattern():
    pattern = {f"{k}-{k + 1}": 5 if k == 9 else 1 for k in range(1, 10)}
    found = reserve(ssr.fit(PAID, "chainladder", pattern=pattern, **QUICK))
    assert found == pytest.approx(4 * PAID.latest[1:].sum())


@pytest.mark.parametrize(
    ("triangle", "options", "code"),
    [
        (PAID, {"loss_ratio": 7}, "prior_in_other_units"),
        (PAID, {"loss_ratio": 0.07}, "prior_in_other_units"),
        (ssr.Triangle(FRAME, np.full(10, 7e3)), {"loss_ratio": 0.7}, "prior_in_other_units"),
        (ssr.Triangle(FRAME, np.full(10, 7e9)), {"loss_ratio": 0.7}, "prior_in_other_units"),
        (PAID, {"loss_ratio": 0.7, "prior_ultimates": {2010: 5400}}, "ultimate_in_other_units"),
        (PAID, {"loss_ratio": 0.7, "prior_ultimates": {2010: 5.4e9}}, "ultimate_in_other_units"),
        (PAID, {"prior_ultimates": 0.7}, "ultimate_in_other_units"),
        (PAID, {"loss_ratio": {"*": 0.7, 2011: 0.9}}, "figures_for_other_origins"),
        (PAID, {"loss_ratio": {"*": 0.7, 1010: 0.9}}, "figures_for_other_origins"),
        (PAID, {"loss_ratio": 0.7, "pattern": {"1m": 0.3, "9m": 1}}, "pattern_ages_unmatched"),
        (PAID, {"loss_ratio": 0.7, "pattern": {"12y": 0.3, "24y": 1}}, "pattern_ages_unmatched"),
    ],
)
@pytest.mark.parametrize("model", ["bf", "elr"])
def test_priors_and_patterns_that_do_not_suit_the_triangle(triangle, model, options, code):
    with refused(code):
        ssr.fit(triangle, model, **options)


def test_a_high_layer_with_few_claims_keeps_its_prior():
    sparse = FRAME * np.array([1, 0, 0, 1, 0, 0, 1, 0, 0, 0])[:, None] / 100
    pattern = dict(enumerate(DEVELOPED[::-1], 1))
    fit = ssr.fit(ssr.Triangle(sparse, PAID.exposure), "bf", loss_ratio=0.7, pattern=pattern)
    np.testing.assert_allclose(fit.summary()["reserve"], 4.9e6 * (1 - DEVELOPED), atol=1e-6)
    assert "prior_unlike_claims" in warned(fit)


def test_a_table_of_loss_ratios_may_run_beyond_the_triangle():
    fit = ssr.fit(PAID, "bf", loss_ratio=dict.fromkeys(range(1999, 2013), 0.7))
    np.testing.assert_allclose(fit.summary()["reserve"], 4.9e6 * (1 - DEVELOPED), atol=1e-6)
    assert "figures_beyond_origins" in assumed(fit)


def test_an_earlier_valuation_passes_over_the_figures_of_later_origins():
    options = {"loss_ratio": {"*": 0.7, 2010: 0.9}, "draws": 100, **QUICK}
    assert (ssr.backtest(PAID, "bf", periods=1, **options).refits()["status"] == "ok").all()
    previous = ssr.Triangle(PAID.as_of(2009).to_frame(), PAID.exposure[:-1])
    results = (ssr.roll_forward(PAID, "bf", previous=x, **options) for x in (previous, None))
    np.testing.assert_allclose(*(x.summary()["opening"] for x in results))


def test_two_premiums_are_named_and_one_can_be_chosen(run):
    flags = [
        "forecast",
        "tests/data/slips/two_premiums.csv",
        "--range-model",
        "mack",
        "--format",
        "json",
    ]
    for method in (["bf", "--loss-ratio", 0.7], ["capecod", "--trend", 0.04]):
        done = run(*flags, "--model", *method)
        assert done.refusal == "exposure_ambiguous"
        assert all(name in done.err for name in ("On-level premium", "--exposure"))
    done = run(*flags, "--model", *method, "--exposure", "On-level premium")
    assert json.loads(done.out)["total"]["reserve"] == pytest.approx(1819.90, abs=0.005)


@pytest.mark.parametrize("typed", [5400, 0.7, 5.4e9])
def test_a_typed_ultimate_in_other_units(typed):
    with refused("ultimate_in_other_units", "2010"):
        ssr.fit(PAID, "mack", select={2010: typed}, **QUICK)


@pytest.mark.parametrize("claims", [BOOK, BOOK.incurred])
def test_a_typed_ultimate_far_below_incurred_is_warned_of(claims):
    for share in (0.6, 0.97):
        fit = ssr.fit(claims, "mack", select={7: share * BOOK.incurred.latest[-1]}, **QUICK)
        assert ("ultimate_below_incurred" in warned(fit.forecast())) == (share == 0.6)


def test_a_method_with_no_side_says_which_it_took():
    options = {"loss_ratio": 0.7, **QUICK}
    plain, named = (ssr.fit(BOOK, x, **options) for x in ("bf", "paid_bf"))
    assert reserve(plain) == pytest.approx(reserve(named))
    assert "side_unnamed" in warned(plain.forecast()) - warned(named.forecast())
    assert "side_unnamed" in warned(ssr.fit(BOOK, "paid_mack", select={7: "bf"}, **options))


def test_selected_factors_belong_to_one_side(run):
    factors = {"factors": {1: 2.5}}
    both = ssr.fit(BOOK, "mack", **factors)
    assert reserve(both) == pytest.approx(reserve(ssr.fit(BOOK.paid, "mack", **factors)))
    assert reserve(both.incurred) == pytest.approx(reserve(ssr.fit(BOOK.incurred, "mack")))
    with refused("same_factors_both_sides"):
        ssr.fit(BOOK, "paid_bf", select="7=incurred_mack", **factors)
    compared = ssr.compare(BOOK, ["mack"], **factors).totals()["reserve"]
    assert compared["mack on paid"] == pytest.approx(reserve(both))
    words = "--model", "mack", "--select", "7=incurred_mack", "--factor", "1=2.5"
    assert "--factor incurred=12=1.5" in run("forecast", "--example", "quarg-mack", *words).err
    fit = ssr.fit(BOOK, "paid_chainladder", methods="incurred_mack", range_model="basic", **factors)
    assert reserve(fit) == pytest.approx(reserve(ssr.fit(BOOK.paid, "mack", **factors)))
    shown = next(iter(fit.exhibits.values())).ultimates().loc["total", "incurred_mack"]
    assert shown == pytest.approx(reserve(both.incurred) + BOOK.incurred.latest.sum())


def test_inflation_must_reach_every_chosen_method():
    inflation, chosen = {"past_inflation": 0.0, "future_inflation": 0.1}, {2010: "mack"}
    with refused("option_misses_method", "mack"):
        ssr.fit(PAID, "basic", select=chosen, range_model="basic", **inflation)
    methods = {"dear": {"model": "basic", **inflation}}
    found = ssr.fit(PAID, "dear", select=chosen, methods=methods, **QUICK).forecast().summary()
    own = ssr.fit(PAID, "basic", **inflation).forecast().summary()
    np.testing.assert_allclose(found["reserve"].iloc[:9], own["reserve"].iloc[:9])
    assert "method_without_inflation" in warned(ssr.compare(PAID, ["basic", "mack"], **inflation))


def test_a_selection_says_nothing_of_draws_that_it_does_not_use():
    fit = ssr.fit(PAID, "chainladder", select={2010: "odp"}, range_model="basic")
    assert not {"lognormal_draws", "bootstrap_draws"} & assumed(fit.forecast())


def test_selected_factors_belong_to_one_line():
    lines = [ssr.Triangle(FRAME, name="motor"), ssr.Triangle(FRAME**0.9, name="fire")]
    with refused("needs_one_line", 'factors={"motor"'):
        ssr.fit(lines, "mack", factors={1: 3})
    methods = {"mack": {"line": "motor", "factors": {1: 3}}}
    found = ssr.fit(lines, "mack", methods=methods, **QUICK).forecast().by_line()["reserve"]
    assert found["motor"] == pytest.approx(reserve(ssr.fit(lines[0], "mack", factors={1: 3})))
    assert found["fire"] == pytest.approx(reserve(ssr.fit(lines[1], "mack")))
