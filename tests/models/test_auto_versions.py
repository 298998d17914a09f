"""The versions of `auto`, and what the second adds: priors by measure, and heavy tails."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import ssreserve as ssr
from ssreserve.models.versions import NEWEST
from tests.messages import assumed, refused, warned
from tests.models.claims import book, payments

FIRE = ssr.load_example("quarg-mack")
PLAIN = {"error_skew": 0, "error_spread": 0}


def simulated(seed, claims=2000, years=7):
    return book(*payments(np.random.default_rng(seed), years, claims=claims))[0]


def test_every_result_says_which_auto_it_is():
    paid = FIRE.paid
    fit = ssr.fit(paid)
    results = [
        fit.forecast().cash_flows(draws=100),
        ssr.fit(FIRE).forecast(),
        ssr.fit(paid, "elr", prior_ultimates=6000).forecast(),
        ssr.backtest(paid, periods=1, draws=100),
        ssr.batch({"fire": paid}, levels=(), progress=False),
    ]
    for result in results:
        assert any(f"auto is {NEWEST}" in text for text in result.assumptions)
    assert not any("auto is" in text for text in ssr.fit(paid, "auto-1").assumptions)


def test_a_version_keeps_its_name_through_additions():
    assert ssr.Model(NEWEST) == ssr.Model("auto")
    assert ssr.fit(FIRE, "auto-1+accident").model == "auto-1+accident"
    assert ssr.Model("accident", NEWEST).name == "auto+accident"
    assert ssr.fit(FIRE, "auto-2+accident").model == "auto-2+accident"
    with refused("given_twice"):
        ssr.Model("auto", "auto-1")


@pytest.mark.parametrize("claims", [ssr.Triangle(FIRE.paid.cumulative, np.ones(7)), FIRE])
def test_the_first_versions_hyperparameters_keep_their_names(claims):
    first, second = (set(ssr.fit(claims, x).params.index) for x in ("auto-1", "auto-2"))
    assert first <= second


@pytest.mark.parametrize(("side", "words"), [("paid", "seldom"), ("incurred", "often")])
def test_amounts_of_no_stated_measure_are_judged_by_how_often_they_fall(side, words):
    cells = FIRE.side(side).cumulative
    told, untold = (ssr.fit(ssr.Triangle(cells, measure=x), "auto-2") for x in (side, None))
    assert told.params.equals(untold.params)
    assert any(f"{words} fall" in text for text in untold.assumptions)
    assert not any(" fall" in text for text in told.assumptions)
    other = ssr.fit(ssr.Triangle(cells, measure="incurred" if side == "paid" else "paid"), "auto-2")
    assert other.params["calendar_step"] != told.params["calendar_step"]


def test_the_newest_guesses_nothing_of_the_measure():
    cells = FIRE.incurred.cumulative
    untold, *told = (ssr.fit(ssr.Triangle(cells, measure=x)) for x in (None, "paid", "incurred"))
    assert all(fit.forecast().summary().equals(untold.forecast().summary()) for fit in told)
    assert not any("measure" in note.code for note in untold.notes)


@settings(max_examples=4)
@given(st.integers(0, 10_000), st.sampled_from([30, 2000]), st.sampled_from(["bayes", "reml"]))
def test_heavy_tails_move_no_mean_and_draws_have_their_error(seed, claims, method):
    triangle = simulated(seed, claims)
    heavy, plain = (
        ssr.fit(triangle, method=method, fixed=x, tail="none").forecast() for x in (None, PLAIN)
    )
    assert_allclose(heavy.completed(), plain.completed(), rtol=1e-9)
    error = heavy.summary().loc["total", "se"]
    assert heavy.simulate(50_000).total.std() == pytest.approx(error, rel=0.05)


def test_an_erratic_books_range_is_widened_upward():
    heavy, plain = (
        ssr.fit(simulated(1, claims=8), fixed=x).forecast().simulate(20_000).total
        for x in (None, PLAIN)
    )
    down, up = np.quantile(heavy, [0.01, 0.99]) - np.quantile(plain, [0.01, 0.99])
    assert up > 5 * abs(down)


def test_a_books_incurred_claims_move_with_its_payments():
    """So the factor on the payments leaves what is open at the last age as it was, on average."""
    fit = ssr.fit(FIRE, fixed={"error_skew": 3, "error_spread": 0}, tail="none")
    predictive = fit._solution.predictive
    increments = predictive.amounts(fit._solution.adjustment()).increments
    plain = ssr.fit(FIRE, fixed=PLAIN, tail="none")._solution
    moved = (increments - plain.predictive.amounts(plain.adjustment()).increments).sum(axis=-1)
    paid, incurred = (moved[:, rows] for rows in predictive.future.rows)
    assert np.abs(paid).max() > 100
    assert_allclose(incurred, paid, atol=1e-6)


@pytest.mark.parametrize("correlation", [0.0, 0.6])
def test_lines_share_their_model_error_as_they_do_their_noise(correlation):
    lines = [simulated(seed, claims=100) for seed in (2, 3)]
    found = [
        ssr.fit(lines, joined_by="stacked", correlation=correlation, fixed=x)
        .forecast()
        .line_correlation()
        .iloc[0, 1]
        for x in ({"error_skew": 2.0}, PLAIN)
    ]
    assert found[0] == pytest.approx(found[1], abs=0.1)


def test_lines_whose_correlation_is_given_may_have_an_effect_switched_off():
    lines = [simulated(seed, years=5) for seed in (2, 3)]
    fit = ssr.fit(lines, correlation=0.3, fixed={"origin_shock": 0})
    assert fit.forecast().line_correlation().iloc[0, 1] > 0.1


def test_a_stress_of_params_keeps_each_draws_heavy_tails():
    result = ssr.stress(ssr.fit(FIRE.paid), params_scale={"calendar_drift": 1.1})
    base, stressed = (x.simulate(2000).total for x in (result.base, result.stressed))
    assert np.corrcoef(base, stressed)[0, 1] > 0.995


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"run_off": 0.5}, "does not apply"),
        ({"model": "auto-1+priors"}, "priors"),
        ({"fixed": {"error_spread": 5}}, "error_spread"),
    ],
)
def test_a_setting_that_would_not_do_what_it_says_is_refused(options, words):
    with pytest.raises(ssr.ReservingError, match=words):
        ssr.fit(FIRE.paid, **options).forecast()


def test_an_idle_widening_is_noted():
    assert "option_without_effect" in assumed(ssr.fit(FIRE.paid, widening=3))
    assert "option_without_effect" not in assumed(ssr.fit(FIRE.paid))


def test_only_bayes_estimates_experience():
    assert ssr.fit(FIRE.paid, "auto-2", "reml").params["experience"] == -0.1
    assert ssr.fit(FIRE.paid, "auto-2").params["experience"] != -0.1


def test_a_doubtful_guess_of_the_measure_is_a_warning():
    raa = ssr.Triangle(ssr.load_example("afg").cumulative)  # one ratio is below 1
    assert "measure_guess_doubtful" in warned(ssr.fit(raa, "auto-2"))
    paid = ssr.Triangle(FIRE.paid.cumulative)
    assert "measure_guess_doubtful" not in warned(ssr.fit(paid, "auto-2"))
