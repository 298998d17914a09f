"""Awkward data give a result with a note, or a plain reason, in every model of the family."""

import shlex

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import ssreserve as ssr
from ssreserve.chainladder import ODPMack, SemiRecursive
from tests.answering import as_it_is
from tests.messages import refused, warned
from tests.published import DATA, published

nan = np.nan
MODELS = [
    ssr.ODP(),
    ssr.ODP(power=2),
    ssr.ODP(hoerl=True),
    ODPMack(),
    ODPMack(dispersion="by_age"),
    SemiRecursive(),
    SemiRecursive(estimator="glm"),
]
FILES = pd.read_csv(DATA / "inputs" / "expected.csv", keep_default_na=False)
READABLE = FILES[~FILES["chain_ladder_reserve"].str.startswith("refuse")]
PARTING = {"shape_old_diagonals_lost.csv", "shape_gap.csv", "values_zero_start.csv"}


def read(file, options=""):
    words = shlex.split(options)
    keywords = {"incremental": True} if "--incremental" in words else {}
    words = [word for word in words if word != "--incremental"]
    keywords |= {flag[2:]: value for flag, value in zip(words[::2], words[1::2], strict=True)}
    return ssr.read_triangle(DATA / "inputs" / file, **keywords)


def total(fit):
    return fit.forecast().summary().loc["total"]


def said(fit):
    return " ".join(note.text for note in fit.forecast().notes)


@pytest.mark.parametrize("row", list(READABLE.itertuples()), ids=lambda row: row.file)
def test_every_readable_file(row):
    triangle, expected = read(row.file, row.options), float(row.chain_ladder_reserve)
    assert total(ODPMack().fit(triangle))["reserve"] == pytest.approx(expected, abs=0.01)
    fit = ssr.ODP().fit(triangle)
    parts = row.file in PARTING
    assert (abs(total(fit)["reserve"] - expected) > 0.01) == parts
    assert ("differs from" in said(fit)) == parts
    for model in MODELS:
        if row.file == "values_recovery.csv" and model == ssr.ODP(power=2):
            with pytest.raises(ssr.ReservingError, match=r"2018 \(age 6\) is not positive"):
                model.fit(triangle)
            continue
        forecast = model.fit(triangle).forecast()
        reserve, error = forecast.summary().loc["total", ["reserve", "se"]]
        assert 0 < error < reserve
        assert forecast.simulate(500).total.mean() == pytest.approx(reserve, abs=0.3 * error)


def test_flat_ages_do_not_dilute_the_dispersion():
    triangle = read("values_flat_tail.csv")
    flat, cut = ssr.ODP().fit(triangle), ssr.ODP().fit(ssr.Triangle(triangle.cumulative[:, :4]))
    assert total(flat)["se"] == pytest.approx(total(cut)["se"])
    assert "Nothing moves at age 5, 6, 7, 8" in said(flat)
    assert (flat.residuals().iloc[0, 4:] == 0).all()


@pytest.mark.parametrize("unit", [1, 0.1, 1e7 / 3])
def test_increments_that_cancel_are_an_exact_zero_in_any_unit(unit):
    rows = [[10, 23, 30, 31], [12, 21, 14, nan], [11, 25, nan, nan], [13, nan, nan, nan]]
    triangle = ssr.Triangle(np.array(rows) * unit)
    fit = ssr.ODP().fit(triangle)
    assert fit.params["share[3]"] == 0
    assert "cancel out" in said(fit)
    assert total(fit)["reserve"] == pytest.approx(total(ssr.Mack().fit(triangle))["reserve"])
    with pytest.raises(ssr.ReservingError, match="age 3 do not add up"):
        ssr.ODP(power=2).fit(triangle)


def test_increments_that_nearly_cancel_are_blamed_for_the_error():
    rows = [[100, 230, 300, 310], [120, 210, 141, nan], [110, 250, nan, nan], [130, nan, nan, nan]]
    assert "age_sets_dispersion" in warned(ssr.ODP().fit(ssr.Triangle(rows)))


def test_an_excluded_origin_is_projected_from_its_latest_value():
    triangle = published("genins")
    origin = triangle.origins[6]
    triangle = triangle.exclude(origins=[origin])
    fit = ssr.ODP().fit(triangle)
    mack = ssr.Mack().fit(triangle).forecast()
    assert_allclose(fit.forecast().completed(), mack.completed())
    assert f"level of origin {origin}" in said(fit)


def test_an_origin_that_is_not_positive_is_left_out_and_flagged():
    amounts = published("genins").to_frame()
    amounts.iloc[7, :3] = [50, 20, -10]
    fit = ssr.ODP().fit(as_it_is(amounts))
    without = ssr.ODP().fit(ssr.Triangle(amounts.drop(amounts.index[7])))
    assert_allclose(*(total(f)[["reserve", "se"]].astype(float) for f in (fit, without)))
    assert total(fit)["status"] == "incomplete"
    assert "left out of estimation" in said(fit)


def test_last_ages_without_data_are_flat_with_a_warning():
    amounts = published("genins").to_frame()
    amounts.iloc[0] = 0.0
    fit = ssr.ODP().fit(ssr.Triangle(amounts))
    shorter = ssr.ODP().fit(ssr.Triangle(amounts.iloc[1:, :-1]))
    assert total(fit)["se"] == pytest.approx(total(shorter)["se"])
    assert f"no usable increment at age {amounts.columns[-1]}" in said(fit)


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ([[nan, 150, 165], [110, 170, nan], [120, nan, nan]], "share no age"),
        ([[100, 150], [110, nan]], "nothing to estimate the dispersion"),
        ([[0, 0], [0, nan]], "positive amount"),
        ([[0, 5, 9], [0, 7, nan], [4, nan, nan]], "into age 2 has no positive factor"),
    ],
)
def test_refusals_say_what_is_lacking(rows, words):
    with pytest.raises(ssr.ReservingError, match=words):
        ssr.ODP().fit(ssr.Triangle(rows))


def test_a_glm_that_runs_away_is_refused():
    rows = [[9, 9, 9, 9], [7, 7, 7, nan], [8, 8, nan, nan], [6, nan, nan, nan]]
    assert total(ssr.ODP().fit(ssr.Triangle(rows)))["reserve"] == 0
    with refused("glm_diverges"):
        ssr.ODP(hoerl=True).fit(ssr.Triangle(rows))


def test_a_rising_hoerl_curve_is_not_followed_past_the_data():
    rows = [[0, 0, 0, 0, 0], [5, 7, 12, 30, nan], [6, 9, 13, nan, nan], [5, 8, nan, nan, nan]]
    with pytest.raises(ssr.ReservingError, match="rising at age 5"):
        ssr.ODP(hoerl=True).fit(ssr.Triangle(rows))


def rough_triangle(seed):
    """Small whole numbers, so that zeros, negatives and exact cancellations are common."""
    rng = np.random.default_rng(seed)
    origins, ages = rng.integers(1, 8, size=2)
    increments = rng.integers(rng.choice([-3, 0, 1]), 9, (origins, ages))
    amounts = (increments * (rng.random((origins, ages)) > rng.choice([0, 0.3]))).cumsum(axis=1)
    past = np.add.outer(np.arange(origins), np.arange(ages)) < max(origins, ages)
    past &= rng.random(past.shape) > rng.choice([0, 0.15])
    past[-1, 0] = True
    return np.where(past, amounts, nan), rng.choice([0, 0, 3])


def outcome(model, amounts, keep_last):
    try:
        triangle = ssr.Triangle(amounts).exclude(keep_last=int(keep_last) or None)
        fit = model.fit(triangle)
        forecast = fit.forecast()
        figures = forecast.summary().loc["total", ["reserve", "se"]].to_numpy(float)
        assert np.isfinite(fit.params).all()
        return np.r_[figures, forecast.simulate(20).total]
    except ssr.ReservingError as refusal:
        return refusal.reason


@settings(max_examples=150)
@given(st.integers(0, 10**6), st.sampled_from(MODELS), st.sampled_from([1e-3, 0.7, 1e9 / 7]))
def test_any_data_give_finite_figures_or_a_reason_whatever_the_currency(seed, model, unit):
    amounts, keep_last = rough_triangle(seed)
    plain, scaled = outcome(model, amounts, keep_last), outcome(model, amounts * unit, keep_last)
    if isinstance(plain, str):
        assert scaled == plain
    else:
        assert np.isfinite(plain).all()
        assert_allclose(scaled / unit, plain, rtol=1e-5, atol=1e-5)
