"""The additive method, against chainladder-python and sums by hand."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import ssreserve as ssr
from tests.messages import refused
from tests.quarters import at_quarter, review_table

nan = np.nan
CELLS = np.array([[10, 30, 36], [0, 50, nan], [0, nan, nan]])
EXPOSURE = np.array([100, 200, 400])
SMALL = ssr.Triangle(CELLS, EXPOSURE, origins=[2022, 2023, 2024], ages=[12, 24, 36])


def reserves(triangle, model="additive", **options):
    table = ssr.fit(triangle, model, **options).without_range().summary()
    return table["reserve"].to_numpy()[:-1]


@pytest.mark.parametrize("last", [None, 3])
def test_ultimates_are_chainladder_pythons(last):
    cl = pytest.importorskip("chainladder")
    sample = cl.load_sample("ia_sample")
    loss, exposure = sample["loss"], sample["exposure"].latest_diagonal
    theirs = cl.IncrementalAdditive(n_periods=last or -1).fit(loss, sample_weight=exposure)
    ours = ssr.Triangle(loss.values[0, 0], exposure.values.ravel())
    ultimates = ours.latest + reserves(ours, keep_last=last)
    assert_allclose(ultimates, theirs.incremental_.values[0, 0].sum(axis=1), rtol=1e-12)


def test_an_origin_with_no_claims_gets_its_share_and_a_tail_is_one_more_loss_ratio():
    first, second, third = 10 / 700, 70 / 300, 6 / 100
    plain = np.array([0, 200 * third, 400 * (second + third)])
    assert_allclose(reserves(SMALL), plain)
    assert_allclose(reserves(SMALL, tail=1.1), plain + EXPOSURE * 0.1 * (first + second + third))


@settings(max_examples=10)
@given(st.floats(1e-6, 1e9), st.floats(1e-3, 1e3))
def test_the_reserve_is_in_the_unit_of_the_claims_whatever_that_of_exposure(money, volume):
    assert_allclose(
        reserves(ssr.Triangle(money * CELLS, volume * EXPOSURE)), money * reserves(SMALL)
    )


@pytest.mark.parametrize("cover", ["earned", "whole"])
def test_at_mid_year_it_is_cape_cod_where_the_history_follows_exposure_exactly(cover):
    premium = np.linspace(1000, 1500, 6)
    table = review_table(np.outer(premium, 1 - np.exp(-((np.arange(1, 25) / 7) ** 1.5))), 2)
    given = premium * np.append(np.ones(5), 0.5 if cover == "earned" else 1)
    # Put the last diagonal on the pattern that the year-ends imply for June.
    pattern = at_quarter(table, 2, given, cover=cover).cumulative[0] / premium[0]
    for i in range(1, 6):
        table.iloc[i, 5 - i] = premium[i] * pattern[5 - i]
    june = at_quarter(table, 2, given, cover=cover)
    assert_allclose(reserves(june), reserves(june, "capecod"), rtol=1e-9)


def test_what_lacks_exposure_or_increments_is_refused_or_named():
    for exposure in (None, [100, 200, nan]):
        with pytest.raises(ssr.ReservingError) as refusal:
            reserves(ssr.Triangle(CELLS, exposure))
        assert refusal.value.code == "no_exposure"
    with pytest.raises(ssr.ReservingError) as refusal:
        reserves(SMALL, cells=[(2022, 12), (2023, 12)])
    assert refusal.value.code == "no_usable_increment"
    fit = ssr.fit(SMALL, "additive", cells=[(2022, 24)])
    assert [x.code for x in fit.notes if x.is_warning] == ["no_ratio_at_late_ages"]


@pytest.mark.parametrize("model", ["additive", "odp"])
def test_one_diagonal_is_refused_and_not_given_a_nil_reserve(model):
    latest = np.where(np.eye(3)[::-1], [10, 30, 36], nan)
    with refused("no_usable_increment", "pattern"):
        ssr.fit(ssr.Triangle(latest, EXPOSURE), model)
