"""Berquist and Sherman's adjustments, and their way through every kind of result."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ssreserve as ssr
from ssreserve.counts.berquist_sherman import Adjustments
from tests.counts.claims import Business, friedland, line_of, upper
from tests.messages import assumed, refused, warned

MED_MAL, AUTO = friedland("med_mal"), friedland("berq_sher_auto")
BOTH = Adjustments(adjust_case=0.05, adjust_settlement=True)


def total(forecast, column="reserve"):
    return forecast.summary().loc["total", column]


def simulated(seed, **change):
    business = Business(claims=200, years=6)
    return business.book(business.squares(np.random.default_rng(seed), **change))


def test_the_case_adjustment_gives_the_known_reserve_on_medical_malpractice(run):
    flags = "--model", "incurred_chainladder", "--adjust-case", "15%", "--range-model", "mack"
    result = run("forecast", "--example", "med-mal", *flags, "--draws", 100, "--format", "json")
    assert round(json.loads(result.out)["total"]["reserve"]) == 428_865_724
    assert "--adjust-case" not in result.err
    fit = ssr.fit(MED_MAL, "mack", adjust_case=0.15)
    assert round(total(fit.forecast("incurred").plus_case())) == 428_865_724
    assert "adjustment_of_other_side" in warned(fit.forecast())


def test_both_match_chainladder_python():
    cl = pytest.importorskip("chainladder")
    names = "Paid", "Incurred", "Reported", "Closed"
    theirs = cl.BerquistSherman(*names, trend=0.15).fit_transform(cl.load_sample("berqsherm"))
    ours = Adjustments(adjust_case=0.15).applied(MED_MAL).incurred.cumulative
    np.testing.assert_allclose(ours, theirs.loc["MedMal"]["Incurred"].values[0, 0], rtol=1e-10)
    ours = Adjustments(adjust_settlement=True).applied(AUTO).lead.cumulative
    np.testing.assert_allclose(ours, theirs.loc["Auto"]["Paid"].values[0, 0], rtol=1e-7)


def test_both_together_give_back_the_history_that_todays_practice_would_have_made():
    """Payments are exponential in the share closed, and an open claim has a reserve by age."""
    counts, index = np.array([[100.0], [130], [120], [150]]), 1.05 ** np.arange(4)[:, None]

    def book(shares, strength):
        paid = index * counts * np.exp(3 * shares)
        case = strength * index * counts * (1 - shares) * [20, 25, 30, 35]
        grids = {"paid": paid, "incurred": paid + case, "closed": counts * shares}
        return line_of({k: upper(x) for k, x in (grids | {"reported": counts + 0 * paid}).items()})

    today, is_past = np.array([0.3, 0.6, 0.8, 0.9]), np.add.outer(range(4), range(4)) < 3
    actual = book(np.where(is_past, today - 0.1, today), np.where(is_past, 0.7, 1.0))
    expected = book(np.tile(today, (4, 1)), 1.0)
    np.testing.assert_allclose(BOTH.applied(actual).grids(), expected.grids(), rtol=1e-12)


@given(st.integers(0, 99), st.floats(0.6, 1.6), st.floats(0.01, 1000))
def test_the_latest_diagonal_stays_and_the_currency_does_not_matter(seed, speed, unit):
    book = simulated(seed, speed=speed)
    restated = BOTH.applied(book).sides
    scaled = {side: x.replaced(cumulative=unit * x.cumulative) for side, x in book.sides.items()}
    for side, triangle in BOTH.applied(book.with_triangles(scaled)).sides.items():
        assert (restated[side].latest == book.side(side).latest).all()
        assert (restated[side].observed == book.side(side).observed).all()
        np.testing.assert_allclose(triangle.cumulative, unit * restated[side].cumulative)
    assert (restated["paid"].cumulative <= book.paid.latest[:, None] * (1 + 1e-12)).sum() == 21


def test_an_amount_without_a_count_stays_and_its_ratios_are_left_out():
    book = friedland("xyz_auto_bi")  # origin 1998 has amounts at 36 months, and counts from 48
    incurred = Adjustments(adjust_case=0.05).applied(book).incurred
    assert incurred.cumulative[0, 2] == 11171
    assert incurred.excluded[0, 3]
    assert not incurred.excluded[0, 4]
    assert "not_restated" in assumed(incurred)


@pytest.mark.parametrize("model", ["mack", "odp", "basic"])
def test_the_range_has_a_third_of_the_adjustment_and_its_draws_agree(model):
    restated = Adjustments(adjust_settlement=True).applied(AUTO).lead
    own, plain = (ssr.fit(x, model).forecast() for x in (restated, AUTO))
    forecast = ssr.fit(AUTO, model, adjust_settlement=True).forecast()
    assert total(forecast) == pytest.approx(total(own))
    expected = np.hypot(total(own, "se"), (total(own) - total(plain)) / 3)
    assert total(forecast, "se") == pytest.approx(expected)
    draws = forecast.simulate(20_000)
    assert draws.total.std() == pytest.approx(expected, rel=0.03)
    np.testing.assert_allclose(draws.by_period.std(axis=0), forecast.by_period()["se"][:7], 0.06)
    np.testing.assert_array_equal(forecast.triangle.cumulative, AUTO.lead.cumulative)


def test_adjusted_and_unadjusted_stand_side_by_side_and_can_lend_a_range():
    methods = {"adjusted": {"model": "chainladder", "adjust_settlement": True}}
    options = {"methods": methods, "select": {1976: "adjusted"}, "range_model": "mack"}
    fit = ssr.fit(AUTO, "chainladder", adjust_settlement={"mack": True}, **options)
    (table,) = (x.ultimates for x in fit.fits.values())
    for label, on in (("adjusted", True), ("chainladder", False)):
        alone = ssr.fit(AUTO, "chainladder", adjust_settlement=on).forecast().summary()
        np.testing.assert_allclose(table[label], alone["ultimate"].iloc[:-1])
    forecast = fit.forecast()
    assert forecast.simulate(20_000).total.std() == pytest.approx(total(forecast, "se"), rel=0.03)


def test_a_line_has_its_own_adjustment_and_the_same_figures_among_others():
    other = ssr.Line({"paid": AUTO.lead.replaced(cumulative=MED_MAL.paid.cumulative)}, "other")
    lines = ssr.fit([AUTO, other], "mack", adjust_settlement={AUTO.name: True}).forecast().lines
    alone = ssr.fit(AUTO, "mack", adjust_settlement=True), ssr.fit(other, "mack")
    for line, fit in zip(lines.values(), alone, strict=True):
        pd.testing.assert_frame_equal(line.summary(), fit.forecast().summary())
    with refused("needs_other_measures", "other", "adjust_settlement", "closed"):
        ssr.fit([AUTO, other], "mack", adjust_settlement=True)


def test_a_back_test_restates_afresh_and_scores_the_true_amounts():
    result = ssr.backtest(AUTO, "mack", periods=1, draws=100, adjust_settlement=True)
    row = result.by_valuation().loc[("mack", "next", "1975")]
    then = Adjustments(adjust_settlement=True).applied(AUTO.as_of(1975)).lead
    assert row["expected"] == pytest.approx(ssr.fit(then, "mack").forecast().by_period().iloc[0, 0])
    assert row["actual"] == AUTO.lead.latest[1:-1].sum() - then.latest[1:].sum()


def test_the_change_has_a_step_for_the_adjustment_and_true_actuals():
    old = ssr.Review(example="med-mal", model="incurred_mack", range_model="mack", draws=100)
    new = old.change(adjust_case=0.15)
    change = new.analysis_of_change(old.change(as_of=1975))
    steps = change.summary().loc["total"]
    ultimates = [x.forecast().summary()["ultimate"].iloc[:-2].sum() for x in (old, new)]
    assert steps["adjust_case"] == pytest.approx(ultimates[1] - ultimates[0])
    rolled = new.analysis_of_change(new.change(as_of=1975))
    actual = rolled.actual_vs_expected(side="incurred")["actual"]
    assert actual["1975"] == 48_904_000 - 12_928_000
    assert rolled.summary().loc["total", "restatement"] == 0


def test_auto_and_a_method_that_borrows_its_range_take_it():
    fit = ssr.fit(MED_MAL, adjust_case=0.15)
    restated = ssr.fit(Adjustments(adjust_case=0.15).applied(MED_MAL)).forecast()
    assert total(fit.forecast()) == pytest.approx(total(restated))
    assert total(fit.forecast(), "se") > total(restated, "se")
    assert warned(fit.forecast()) == set()
    assert fit.describe().tables["restated incurred"].iloc[0, 0] == pytest.approx(3_793_504, abs=1)
    with refused("needs_true_history"):
        ssr.stress(fit, inflation=0.03)
    options = {"prior_ultimates": 20_000, "range_model": "mack", "adjust_settlement": True}
    forecast = ssr.fit(AUTO, "bf", **options).forecast()
    ladder = ssr.fit(AUTO, "mack", adjust_settlement=True).forecast().summary().iloc[:-1]
    assert total(forecast) == pytest.approx(20_000 * (ladder["reserve"] / ladder["ultimate"]).sum())
    np.testing.assert_array_equal(forecast.triangle.cumulative, AUTO.lead.cumulative)


def test_a_batch_restates_and_its_checkpoint_knows_of_what(tmp_path):
    options = {"model": "mack", "workers": 1, "checkpoint": tmp_path / "run.jsonl"}
    found = ssr.batch({"auto": AUTO}, adjust_settlement=True, **options).summary()
    alone = ssr.fit(AUTO, "mack", adjust_settlement=True).forecast()
    assert found["se"].iloc[0] == pytest.approx(total(alone, "se"))
    closed = AUTO.triangles["closed"]
    recounted = AUTO.with_triangles({"closed": closed.replaced(cumulative=closed.cumulative - 1)})
    for line, on in ((AUTO, None), (recounted, True)):
        with pytest.raises(ssr.ReservingError, match="checkpoint"):
            ssr.batch({"auto": line}, adjust_settlement=on, **options)


def test_what_cannot_be_restated_is_refused():
    with refused("needs_other_measures", "open"):
        ssr.fit(ssr.load_example("quarg-mack"), "mack", adjust_case=0.05)
    with refused("needs_other_measures", "reported", "closed"):
        ssr.fit(MED_MAL, "mack", adjust_settlement=True)
    with refused("bad_value", "adjust_case"):
        ssr.fit(MED_MAL, "mack", adjust_case=15)
    with refused("does_not_apply", "adjust_case"):
        ssr.fit(MED_MAL, "mack", adjust_case={"paid": 0.15})
    counts = MED_MAL.triangles["open"].cumulative.copy()
    counts[6, 1] = np.nan
    book = MED_MAL.with_triangles({"open": MED_MAL.triangles["open"].replaced(cumulative=counts)})
    with refused("latest_count_missing", "origin 1975 at age 24"):
        ssr.fit(book, "mack", adjust_case=0.15)


@pytest.mark.parametrize("model", ["mack", "basic"])
def test_the_first_year_has_all_the_doubt(model):
    fit = ssr.fit(AUTO, model, adjust_settlement=True)
    own, given = (ssr.one_year(x, draws=200) for x in (fit.restated, fit))
    doubt = (total(fit.restated.forecast()) - total(fit.unadjusted.forecast())) / 3
    added = given.run_off()["one_year_se"] ** 2 - own.run_off()["one_year_se"] ** 2
    np.testing.assert_allclose(added / doubt**2, np.eye(len(added))[0], atol=1e-9)
    assert total(given, "se") == pytest.approx(total(fit.forecast(), "se"))
    assert total(given, "one_year_se") < total(given, "se")


def test_counts_that_are_corrected_are_a_restatement():
    then = AUTO.as_of(1975)
    closed = then.triangles["closed"]
    wrong = closed.cumulative * np.linspace(1, 0.9, len(closed.origins))[:, None]
    then = then.with_triangles({"closed": closed.replaced(cumulative=wrong)})
    options = {"adjust_settlement": True, "draws": 100}
    found = ssr.roll_forward(AUTO, "mack", previous=then, **options).summary().loc["total"]
    right = ssr.roll_forward(AUTO, "mack", **options).summary().loc["total"]
    assert abs(found["restatement"]) > 100
    assert found["opening"] + found["restatement"] == pytest.approx(right["opening"])
