"""The Munich chain ladder, against Quarg and Mack's example and chainladder-python."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ssreserve as ssr
from tests.messages import refused
from tests.published import DATA

PAID, INCURRED = (
    ssr.read_triangle(DATA / f"quarg_mack_{x}.csv").cumulative for x in ("paid", "incurred")
)
SIDES = ("paid", "incurred")


def book(paid=PAID, incurred=INCURRED):
    return ssr.Book(ssr.Triangle(paid), ssr.Triangle(incurred))


def changed(amounts, cells, value):
    amounts = amounts.copy()
    amounts[cells] = value
    return amounts


def ultimates(fit):
    return np.array([fit.forecast(side).summary()["ultimate"] for side in SIDES])


FIT = ssr.fit(book(), "munich")


def test_the_papers_example():
    assert ultimates(FIT)[:, -1] == pytest.approx([32_121.497, 32_719.5125], rel=1e-8)
    lambdas = FIT.params[["paid.lambda", "incurred.lambda"]]
    assert lambdas.tolist() == pytest.approx([0.63602, 0.43619], abs=5e-6)
    assert not FIT.warnings
    assert json.loads(json.dumps(FIT.forecast().to_dict(draws=1000), allow_nan=False))


@pytest.mark.filterwarnings("ignore")
def test_each_ultimate_is_that_of_chainladder_python():
    import chainladder as cl

    adjusted = cl.MunichAdjustment(SIDES).fit(cl.load_sample("mcl"))  # its last σ is log-linear
    ours = ultimates(ssr.fit(book(), "munich", last_sigma="loglinear"))[:, :-1]
    np.testing.assert_allclose(ours, adjusted.munich_full_triangle_[:, 0, 0, :, -1], rtol=1e-9)


def test_the_error_is_macks_recursion_along_the_corrected_amounts():
    forecast, table = FIT.forecast(), FIT.describe().tables["paid: estimates"]
    path, variance = forecast.completed().to_numpy()[-1], 0.0
    for before, after, sigma, se in zip(path, path[1:], table["sigma"], table["se"], strict=False):
        variance = variance * (after / before) ** 2 + sigma**2 * before + (se * before) ** 2
    summary, total = forecast.summary(), forecast.simulate(40_000).total
    assert summary["se"].iloc[-2] == pytest.approx(variance**0.5)
    expected = summary.loc["total", ["reserve", "se"]].tolist()
    assert [total.mean(), total.std()] == pytest.approx(expected, rel=0.015)
    assert any("no published error" in text for text in forecast.assumptions)


def test_an_excluded_origin_counts_no_more_than_an_absent_one():
    gone = changed(PAID, (3, slice(3)), np.nan), changed(INCURRED, (3, slice(3)), np.nan)
    whole = book(changed(PAID, (3, 3), np.nan), changed(INCURRED, (3, 3), np.nan))
    excluded = ssr.fit(whole.exclude(origins=[whole.origins[3]]), "munich")
    absent = book(*gone).exclude(origins=[whole.origins[3]])
    others = [0, 1, 2, 4, 5, 6]
    np.testing.assert_allclose(
        ultimates(excluded)[:, others], ultimates(ssr.fit(absent, "munich"))[:, others]
    )
    assert abs(ultimates(excluded) - ultimates(FIT))[0, 6] > 1


def test_each_side_has_its_own_tail():
    tailed = ssr.fit(book(), "munich", tail={"paid": 1.05, "incurred": 1.01})
    np.testing.assert_allclose(ultimates(tailed), [[1.05], [1.01]] * ultimates(FIT))


def test_without_case_reserves_it_is_the_chain_ladder():
    fit = ssr.fit(ssr.Book(*[ssr.Triangle(PAID, confirm="case-reserves")] * 2), "munich")
    mack = ssr.fit(ssr.Triangle(PAID), "mack").forecast().summary()
    np.testing.assert_allclose(fit.forecast().summary()[["reserve", "se"]], mack[["reserve", "se"]])
    assert "plain chain ladder" in fit.warnings[0]


@pytest.mark.parametrize(
    ("paid", "incurred", "words"),
    [
        (PAID, changed(INCURRED, np.s_[:, 4], PAID[:, 4]), "ages 5-6 are not corrected"),
        (changed(PAID, (6, 0), 0), INCURRED, "no positive paid amount"),
        (PAID, changed(INCURRED, (5, 1), np.nan), "at different ages"),
        (PAID[:, :5], INCURRED, "ages 6-7 are not corrected"),
        (PAID, 4 * PAID**2 / INCURRED, "paid: Lambda is negative"),
        (PAID, changed(INCURRED, (1, 5), 2437.3), "beyond both chain ladders"),
    ],
)
def test_awkward_data_get_a_finite_answer_and_a_note(paid, incurred, words):
    fit = ssr.fit(book(paid, incurred), "munich")
    assert np.isfinite(ultimates(fit)[:, -1]).all()
    assert any(words in note.text for note in fit.notes)


@settings(max_examples=10)
@given(st.integers(0, 1000), st.sampled_from([1e-4, 1e6]))
def test_the_parts_add_up_in_any_currency(seed, unit):
    noise = np.random.default_rng(seed).lognormal(0, 0.05, (2, *PAID.shape))
    paid, incurred = PAID * noise[0], INCURRED * noise[1]
    fit = ssr.fit(book(paid, incurred), "munich")
    scaled = ssr.fit(book(unit * paid, unit * incurred), "munich")
    np.testing.assert_allclose(ultimates(scaled), unit * ultimates(fit))
    total = fit.forecast().summary().iloc[-1]
    assert total["case"] + total["ibnr"] == pytest.approx(total["reserve"])
    assert fit.forecast().by_period()["amount"].sum() == pytest.approx(total["reserve"])


def test_one_triangle_is_refused():
    with refused("needs_book"):
        ssr.fit(ssr.Triangle(PAID), "munich")
