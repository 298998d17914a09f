"""The case outstanding method, against chainladder-python and sums by hand."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import ssreserve as ssr

nan = np.nan
PAID = np.array([[40, 90, 110], [50, 120, nan], [30, nan, nan]])
CASE = np.array([[100, 40, 10], [100, 60, nan], [80, nan, nan]])


def book(paid=PAID, case=CASE):
    labels = {"origins": range(2022, 2022 + len(paid))}
    return ssr.Book(ssr.Triangle(paid, **labels), ssr.Triangle(paid + case, **labels))


def fit(claims, **options):
    return ssr.fit(claims, "case_outstanding", **options)


def ultimates(claims, side="paid", **options):
    return fit(claims, **options).without_range(side).summary()["ultimate"].to_numpy()[:-1]


@pytest.mark.parametrize("last", [None, 3])
def test_friedlands_auto_insurers_are_as_chainladder_python_has_them(last):
    cl = pytest.importorskip("chainladder")
    sample, count = cl.load_sample("usauto"), last or -1
    method = cl.CaseOutstanding(("paid", "incurred"), count, count).fit(sample)
    theirs = cl.Chainladder().fit(method.transform(sample)).full_triangle_
    sides = {side: ssr.Triangle(sample[side].values[0, 0]) for side in ("paid", "incurred")}
    ours = fit(ssr.Book(**sides), average="simple", keep_last=last)
    for side in sides:
        completed = ours.without_range(side).completed().iloc[:, :10]
        assert_allclose(completed, theirs[side].values[0, 0, :, :10], rtol=1e-9)


def test_by_hand_what_is_open_at_the_last_age_is_paid_after_it():
    # From age 1, 60% of the case reserve is paid and 50% remains. From age 2, 50% and 25%.
    forecast = fit(book()).without_range()
    assert_allclose(forecast.by_period()["amount"], [30 + 48, 20, 10 + 15 + 10])
    assert_allclose(ultimates(book()), [120, 165, 108])
    assert_allclose(ultimates(book(), tail=1.1), [132, 181.5, 118.8])
    for side in ("paid", "incurred"):
        assert_allclose(ultimates(book(), cells={side: [(2022, 1)]})[-1], 30 + 56 + 36)


@settings(max_examples=10)
@given(st.integers(0, 1000), st.sampled_from(["volume", "simple"]), st.floats(1e-6, 1e9))
def test_both_sides_reach_one_ultimate_in_any_currency(seed, average, unit):
    rng, future = np.random.default_rng(seed), np.where(np.tri(5)[::-1], 0, nan)
    paid, case = rng.gamma(9, size=(5, 5)).cumsum(axis=1) + future, rng.gamma(9, size=(5, 5))
    from_incurred = ultimates(book(unit * paid, unit * case), "incurred", average=average)
    assert_allclose(from_incurred, unit * ultimates(book(paid, case), average=average))


@pytest.mark.parametrize("lender", ["auto", "mack"])
def test_it_borrows_a_range_on_either_side(lender):
    claims = ssr.load_example("quarg-mack")
    ours, theirs = fit(claims, range_model=lender), ssr.fit(claims, lender, tail="none")
    for side in ("paid", "incurred"):
        own, lent = (x.forecast(side).summary() for x in (ours, theirs))
        assert_allclose(own["ultimate"].iloc[:-1], ultimates(claims))
        assert_allclose(own["se"], np.hypot(lent["se"], own["reserve"] - lent["reserve"]))


def test_it_can_be_selected():
    claims = ssr.load_example("quarg-mack")
    chosen = ssr.fit(claims, "munich", select={7: "case_outstanding"}, range_model="mack")
    assert chosen.forecast().summary().loc["7", "ultimate"] == pytest.approx(ultimates(claims)[-1])


def test_missing_case_reserves_are_warned_of():
    def codes(case, paid=PAID):
        return {x.code for x in fit(book(paid, case)).notes if x.is_warning}

    assert "no_case_reserve" in codes(CASE * [[1, 3, 9], [1, 3, 1], [0, 1, 1]])
    assert "no_case_ratio" in codes(CASE * [[1, 0, 0], [1, 1, 1], [1, 1, 1]])
    empty = [[1], [1], [0]]
    total = fit(book(PAID * empty, CASE * empty)).without_range().summary().iloc[-1]
    assert total["status"] == "incomplete"


@pytest.mark.parametrize(
    ("claims", "options", "code"),
    [
        (book().paid, {}, "needs_book"),
        (book(), {"tail": {"paid": 1.05}}, "does_not_apply"),
        (book(case=CASE * [[1, 1, 1], [1, nan, 1], [1, 1, 1]]), {}, "no_latest_case"),
        (book(), {"origins": [2022, 2023]}, "no_usable_ratio"),
    ],
)
def test_refusals(claims, options, code):
    with pytest.raises(ssr.ReservingError) as refusal:
        fit(claims, **options)
    assert refusal.value.code == code
