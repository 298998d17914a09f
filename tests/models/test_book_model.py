"""`auto` on paid and incurred together."""

from itertools import islice

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ssreserve as ssr
from ssreserve.reserves.base import moments_of
from tests.messages import refused, warned
from tests.models.dense_book import PARAMS, DenseBook, simulated_book

BOOK = simulated_book(0)
# Those that `simulated_book` has none of.
EFFECTS = ("strength_walk", "strength_trend", "calendar_step", "origin_shock")
NO_EFFECTS = dict.fromkeys((*EFFECTS, "speed_trend", "calendar_drift"), 0)
# `PARAMS` are of the first two versions' equations.
HELD = {name: x for name, x in PARAMS.items() if "log_sigma" not in name} | {"scale": 1.0}
close = np.testing.assert_allclose


@pytest.fixture(scope="module")
def fit():
    return ssr.fit(BOOK, fixed=HELD)


@pytest.fixture(scope="module")
def stopped():
    return ssr.fit(BOOK, fixed=HELD, tail="none")


def rebuilt(book, change, exposure=True, confirm=()):
    """A book with `change` applied to copies of its two frames."""
    frames = [side.to_frame().copy() for side in (book.paid, book.incurred)]
    paid, incurred = change(*frames) or frames

    sides = (
        ssr.Triangle(x, np.full(len(x), 1500.0) if exposure else None, confirm=confirm)
        for x in (paid, incurred)
    )
    return ssr.Book(*sides)


def total(result, column="reserve"):
    return result.summary().loc["total", column]


def with_gaps(paid, incurred):
    paid.iloc[1, 2] = incurred.iloc[2, 1] = incurred.iloc[4, 3] = np.nan
    paid.iloc[0, 3] = incurred.iloc[0, 3] = np.nan


@pytest.mark.parametrize("version", ["auto-1", "auto-2"])
@pytest.mark.parametrize("awkward", [False, True])
def test_agreement_with_dense_algebra(awkward, version):
    book = BOOK
    if awkward:
        book = rebuilt(BOOK, with_gaps, exposure=False)
        book = ssr.Book(book.paid.exclude(cells=[(4, 1)]), book.incurred)
    light_tails = {} if version == "auto-1" else {"error_skew": 0, "error_spread": 0}
    fit = ssr.fit(book, version, fixed=PARAMS | light_tails)
    dense, n = DenseBook(book, PARAMS, version), len(book.origins)
    assert fit.loglik == pytest.approx(dense.loglik, abs=1e-8)
    forecast, (means, covariance) = fit.forecast(), dense.amounts()
    close(forecast.completed().iloc[:, -2:].T.to_numpy().ravel(), means, rtol=1e-8)
    variances = [*np.diag(covariance)[n:], covariance[n:, n:].sum()]
    close(forecast.summary()["se"] ** 2, variances, rtol=1e-8, atol=1e-10)
    signs = np.repeat([-1, 1], n)
    close(moments_of(forecast).period_variance[-1], signs @ covariance @ signs, rtol=1e-8)


@pytest.mark.parametrize(("trust", "correlation"), [(0.85, 0.2), (0.3, 0.7)])
@pytest.mark.parametrize(
    "options",
    [
        {"model": "auto-2", "fixed": NO_EFFECTS | {"speed_walk": 0}},
        {"fixed": NO_EFFECTS, "priors": {"side_correlation": (0.5, 0.5)}},  # which auto holds
    ],
)
def test_a_long_simulated_book_gives_back_its_parameters(trust, correlation, options):
    fit = ssr.fit(simulated_book(0, (24, 6), trust, correlation), **options)
    for name, truth in [("trust", trust), ("side_correlation", correlation)]:
        error = fit.standard_errors[name]
        assert abs(fit.params[name] - truth) < 2.5 * error < 0.3


def test_case_reserves_of_noise_fall_back_toward_paid():
    def scrambled(paid, incurred):
        case = incurred - paid
        noise = np.random.default_rng(0).lognormal(-0.1, 0.45, case.shape)
        return paid, paid + case.mean().to_numpy() * noise

    book = rebuilt(BOOK, scrambled)
    learnt, trusting = ssr.fit(book), ssr.fit(book, fixed={"trust": 0.9})
    alone = ssr.fit(book.paid).forecast().completed().iloc[:, -2]
    distances = [
        (x.forecast().completed().iloc[:, -2] - alone).abs().sum() for x in (learnt, trusting)
    ]
    assert learnt.params["trust"] < 0.2
    assert distances[0] < distances[1] / 3


def test_the_currency_unit_changes_nothing_else():
    fits = [ssr.fit(rebuilt(BOOK, lambda p, i, x=unit: (p * x, i * x))) for unit in (1, 1e6)]
    close(fits[0].params, fits[1].params, rtol=1e-6)
    small, large = (x.forecast().summary()[["ultimate", "reserve", "se"]] for x in fits)
    close(small, large / 1e6, rtol=1e-6, atol=1e-8)


@settings(max_examples=8, deadline=None, derandomize=True)
@given(
    seed=st.integers(0, 99),
    cut=st.tuples(*[st.integers(0, 1)] * 4),
    side=st.integers(0, 1),
    options=st.sampled_from([{}, {"tail": 1.04}, {"future_inflation": 0.04}]),
)
def test_the_parts_add_up(seed, cut, side, options):
    def ragged(*frames):
        frames, (top, bottom, left, right) = list(frames), cut
        frames[side] = frames[side].iloc[top : 8 - bottom, left : 7 - right]
        return frames

    answers = [f"{origin}:{word}" for origin in range(1, 9) for word in ("nil", "incurred", 7)]
    book = rebuilt(simulated_book(seed), ragged, confirm=answers)
    options = {"tail": 1.0, **options} if side and cut[3] else options
    forecast = ssr.fit(book, fixed=HELD, **options).forecast()
    table, draws = forecast.summary(), forecast.simulate(2000)
    close(table["latest"] + table["case"] + table["ibnr"], table["ultimate"])
    close(moments_of(forecast).period_amounts.sum(), total(forecast))
    close(draws.by_period.sum(axis=1), draws.total)
    assert abs(draws.total.mean() - total(forecast)) < 0.1 * total(forecast, "se")
    assert draws.total.std() == pytest.approx(total(forecast, "se"), rel=0.1)


def test_both_sides_have_the_one_ultimate(fit):
    unpaid, ibnr = (fit.forecast(side).summary() for side in ("paid", "incurred"))
    close(unpaid[["ultimate", "se", "ibnr"]], ibnr[["ultimate", "se", "reserve"]], atol=1e-9)


def test_a_tail_multiplies_the_ultimate_once(stopped):
    tailed = ssr.fit(BOOK, fixed=HELD, tail=1.05).forecast()
    close(tailed.summary()["ultimate"], 1.05 * stopped.forecast().summary()["ultimate"])
    with_tail, without = total(tailed), total(stopped.forecast())
    close(tailed.to_dict(draws=100)["fit"]["tail"]["share"], 1 - without / with_tail)


@pytest.mark.parametrize("exposure", [True, False])
def test_an_origin_with_nothing_paid_is_projected_from_its_case_reserve(exposure):
    def unpaid(paid, incurred):
        paid.iloc[-1, 0] = 0.0

    forecast = ssr.fit(rebuilt(BOOK, unpaid, exposure), fixed=HELD).forecast()
    newest, paid = forecast.summary().iloc[-2], forecast.completed().iloc[-1, -2]
    assert newest["status"] == "ok"
    assert paid == pytest.approx(newest["incurred"], rel=0.15)


def test_inflation_reprices_payments_and_what_is_left_open(stopped):
    amounts = stopped.forecast().completed().to_numpy()
    years = np.maximum(BOOK.paid.timeline.diagonals - 7, 0)
    increments = np.diff(amounts, prepend=0.0) * 1.05 ** np.column_stack([years, years[:, -1]])
    left, level = (amounts[:, -1] - amounts[:, -2]), (amounts[:, -2] - amounts[:, -5]).sum()
    decay = (np.abs(left).sum() / (np.abs(left).sum() + level)) ** (1 / 3)
    increments[:, -1] *= sum((1 - decay) * decay**k * 1.05 ** (k + 1) for k in range(50))
    rates = {"past_inflation": 0.02, "future_inflation": 0.071}
    inflated = ssr.fit(BOOK, fixed=HELD, tail="none", **rates).forecast()
    close(inflated.completed(), np.cumsum(increments, axis=1))
    close(ssr.stress(stopped, inflation=0.05).stressed.completed(), inflated.completed())


def test_a_stress_of_inflation_prices_autos_own_tail_as_the_model_does(fit):
    inflated = ssr.fit(BOOK, fixed=HELD, future_inflation=0.05).forecast()
    close(ssr.stress(fit, inflation=0.05).stressed.completed(), inflated.completed())


def test_a_stress_that_doubles_the_log_errors_does_little_more_to_small_ones():
    """As e^x is convex. How much more depends on the errors' size, and so on the version."""
    fit = ssr.fit(BOOK, "auto-2", fixed=PARAMS)
    incurred = ssr.stress(fit, sigma_scale=2, line="incurred")
    assert 2 < total(incurred, "se") / total(incurred, "base_se") < 2.1
    newest = ssr.stress(fit, growth_sd_scale={8: 2}).summary().loc["8"]
    assert 2 < newest["se"] / newest["base_se"] < 2.1


def test_a_stress_of_either_side(fit):
    incurred = ssr.stress(fit, sigma_scale=2, line="incurred")
    assert total(incurred, "se") > 2 * total(incurred, "base_se")
    assert total(incurred.stressed, "case") == total(incurred.base, "case")
    with refused("stress_misses_ultimate"):
        ssr.stress(fit, sigma_scale=2, line="paid")


def test_stresses_by_origin_act_on_the_ultimate(fit):
    wider = ssr.stress(fit, growth_sd_scale={8: 2}).summary()
    older, newest = (wider["se"] / wider["base_se"]).iloc[-3:-1]
    assert older == pytest.approx(1)
    assert newest > 2
    prior = ssr.stress(fit, prior_ultimates={8: 5000}).stressed.summary()
    tail = fit.forecast().to_dict(draws=10)["fit"]["tail"]["factor"]
    ladder = ssr.fit(BOOK.incurred, "mack", tail=tail).forecast().summary().loc["8"]
    close(prior.loc["8", "ibnr"], 5000 * ladder["reserve"] / ladder["ultimate"])


def test_the_years_add_up_to_the_error_of_the_one_ultimate(fit, stopped):
    result = ssr.one_year(fit, draws=4000)
    table = result.summary()
    close(table["reserve"], fit.forecast().summary()["reserve"])
    close(result.run_off()["remaining_se"].iloc[0], table.loc["total", "se"])
    last_year = ssr.one_year(stopped, draws=100).summary().loc["3"]  # it has one year to go
    close(last_year["one_year_se"], last_year["se"])
    assert result.draws()["total"].std() == pytest.approx(table["one_year_se"].iloc[-1], rel=0.06)


def test_the_findings_give_each_triangle_alone(fit):
    text = " ".join(fit.findings)
    for side in ("paid", "incurred"):
        unpaid = total(ssr.fit(BOOK.side(side)).forecast(), "ultimate") - BOOK.paid.latest.sum()
        assert f"{side.title()} alone would leave {unpaid:,.1f} unpaid" in text
    assert "trusted to 60%, as given" in text


def test_simulated_books_follow_the_model():
    """Their own gaps must feed back: the system holds those of the book as constants."""
    held = HELD | NO_EFFECTS | {"trust": 0.9}
    fitted = ssr.fit(simulated_book(2, (30, 3)), fixed=held)._solution
    offsets, books = fitted.assembly.lines[0].factors.offsets[:28, None], fitted.simulated_books(0)
    amounts = np.array([[x.cumulative[:28] for x in sides] for sides in islice(books, 60)])
    logs = np.log(amounts + offsets)
    paid, incurred = (logs - logs.mean(axis=0)).swapaxes(0, 1)
    gaps, payments = (incurred - paid)[..., 1].ravel(), np.diff(paid)[..., 1].ravel()
    assert gaps @ payments / (gaps @ gaps) == pytest.approx(0.9 * 0.45, abs=0.08)


@pytest.mark.parametrize(
    ("null", "truth", "found"),
    [
        ("no_link", {}, True),
        ("no_link", {"closing": 0.0, "correlation": 0.0}, False),
        ("no_drift", {"drift": 0.3}, True),
        ("no_drift", {}, False),
    ],
)
@pytest.mark.parametrize(
    ("model", "held"),
    [
        ("auto-2", PARAMS | {"paid.log_sigma_level": -3.6, "incurred.log_sigma_level": -2.6}),
        ("auto", HELD),
    ],
)
def test_the_link_and_drift_are_found_where_they_are(null, truth, found, model, held):
    fit = ssr.fit(simulated_book(0, (8, 4), **truth), model, fixed=held)
    test = ssr.likelihood_ratio_test(fit, null, replicates=19)
    assert (test.p_value == 0.05) == found


def test_a_null_must_be_nested(fit):
    with refused("not_nested"):
        ssr.likelihood_ratio_test(fit, fit)
    with pytest.raises(ssr.ReservingError, match="no_drift"):
        ssr.likelihood_ratio_test(fit, "steady")


def test_an_incurred_forecast_that_stops_short_of_the_ultimate_says_so(fit):
    book = rebuilt(BOOK, lambda p, i: (p, p.iloc[:, :2] * 1.05))
    short = ssr.fit(book, tail=1.05)
    assert "incurred_stops_early" in warned(short.forecast("incurred"))
    for forecast in (short.forecast(), fit.forecast("incurred")):
        assert "incurred_stops_early" not in warned(forecast)


def test_the_findings_name_an_origin_that_one_side_alone_leaves_out():
    book = rebuilt(BOOK, lambda paid, incurred: (paid, incurred.iloc[:-1]), confirm="8:incurred")
    _, paid, incurred, following, *_ = ssr.fit(book, fixed=HELD).findings
    assert paid.endswith(" unpaid.")
    assert incurred.startswith("Incurred alone gives no forecast. Origin 8")
    assert following.startswith("The open origins")  # and no verdict on unlike totals
