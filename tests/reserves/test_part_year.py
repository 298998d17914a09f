"""Forecasts from within a year: against sums by hand, their own draws, and known outcomes."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ssreserve as ssr
from ssreserve.triangle.interpolation import INTERPOLATIONS, Earning, interpolate
from tests.messages import refused
from tests.quarters import at_quarter, review_table, simulated

YEARS = 7
PAID, INCURRED, PREMIUM = simulated(np.random.default_rng(0), YEARS)
TABLE = review_table(PAID.sum(axis=0), 2)
EARNED = np.append(np.ones(YEARS - 1), 0.5)


def at_june(amounts, **options):
    table = review_table(amounts.sum(axis=0), 2)
    return at_quarter(table, 2, PREMIUM * EARNED, true_age=True, **options)


@pytest.fixture(scope="module")
def paid():
    return at_june(PAID)


@pytest.fixture(scope="module")
def book(paid):
    return ssr.Book(paid, at_june(INCURRED))


@pytest.fixture(scope="module")
def other_book():
    return ssr.Book(*map(at_june, simulated(np.random.default_rng(1), YEARS)[:2]))


def figures(data, model, column="reserve", **options):
    return ssr.fit(data, model, **options).forecast().summary()[column].to_numpy()[:-1]


def shares_by_hand(table, quarter, method="weibull", without=None):
    """The year-ends' chain ladder, interpolated at each origin's true age, oldest first."""
    cells, count = table.to_numpy(), len(table)
    factors = []
    for j in range(count - 2):
        rows = [i for i in range(count - 2 - j) if (i, j) != without]
        factors.append(cells[rows, j + 1].sum() / cells[rows, j].sum())
    shares = 1 / np.cumprod([1, *factors[::-1]])[::-1]
    ages = 12 * np.arange(count)[::-1] + 3 * quarter
    found = interpolate(12 * np.arange(1, count), shares, ages, method)
    beyond = cells[0, -1] / cells[0, -2]  # the oldest origin's months after the last year-end
    return np.append(1.0, found[1:] / beyond)


@settings(max_examples=8)
@given(st.integers(0, 99), st.integers(1, 3), st.sampled_from(INTERPOLATIONS))
def test_the_chain_ladder_is_the_latest_amount_over_its_interpolated_share(seed, quarter, method):
    table = review_table(simulated(np.random.default_rng(seed), 6)[0].sum(axis=0), quarter) + 1
    triangle = at_quarter(table, quarter, true_age=True, interpolation=method, cover="whole")
    expected = table.ffill(axis=1).iloc[:, -1] / shares_by_hand(table, quarter, method)
    assert figures(triangle, "chainladder", "ultimate") == pytest.approx(expected.to_numpy())


def test_an_excluded_ratio_has_no_say_in_the_interpolation(paid):
    expected = EARNED * paid.latest / shares_by_hand(TABLE, 2, without=(1, 0))
    trimmed = paid.exclude(cells=[(2016, 6)])
    assert figures(trimmed, "chainladder", "ultimate") == pytest.approx(expected)


def test_the_latest_ratios_kept_are_whole_ones(paid):
    kept = paid.observed & ~paid.exclude(keep_last=2).excluded
    assert np.flatnonzero(kept[:, 1]).tolist() == [3, 4]


def test_expected_loss_methods_work_on_the_earned_premium(paid):
    developed, premium = shares_by_hand(TABLE, 2) / EARNED, PREMIUM * EARNED
    cape_cod = paid.latest.sum() / (premium * developed).sum()
    by_bf = paid.latest + 0.7 * premium * (1 - developed)
    quick = {"range_model": "mack"}
    for model, options, expected in (
        ("benktander", {"loss_ratio": 0.7}, by_bf * (1 - developed)),
        ("bf", {"loss_ratio": 0.7}, 0.7 * premium * (1 - developed)),
        ("elr", {"loss_ratio": 0.7}, 0.7 * premium - paid.latest),
        ("capecod", {}, cape_cod * premium * (1 - developed)),
    ):
        assert figures(paid, model, **options, **quick) == pytest.approx(expected, abs=1e-9)
    table = ssr.fit(paid, "elr", loss_ratio=0.7).summary()
    assert table["loss_ratio"].to_numpy() == pytest.approx(np.full(YEARS, 0.7))
    # The whole year's prior is above the latest amount, and its earned half is below.
    low = ssr.fit(paid, "elr", loss_ratio=5, prior_ultimates={2021: 1.5 * paid.latest[-1]})
    assert any("origin 2021 is below its latest amount" in text for text in low.warnings)


def test_a_supplied_pattern_follows_the_chosen_curve():
    pattern = {12: 0.2, 24: 0.6, 36: 1.0}
    triangle = at_june(PAID, interpolation="linear")
    found = ssr.fit(triangle, "bf", loss_ratio=0.7, pattern=pattern).pattern().iloc[-1]
    assert found.to_numpy()[:4] == pytest.approx([0.05, 0.4, 0.8, 1.0])


def test_a_selection_is_not_cut_to_the_earned_part_twice(paid):
    fit = ssr.fit(paid, "mack", select=[{"origins": "2021", "ultimate": 900}], range_model="mack")
    table, own = fit.forecast().summary(), ssr.fit(paid, "mack").forecast().summary()
    assert table.loc["2021", "ultimate"] == pytest.approx(900)
    gaps = table["reserve"] - own["reserve"]
    assert table["se"].to_numpy() == pytest.approx(np.hypot(own["se"], gaps).to_numpy())
    (exhibit,) = fit.exhibits.values()
    assert exhibit.exposure()["2021"] == pytest.approx(PREMIUM[-1] / 2)


def assert_agrees_with_its_draws(forecast, latest):
    table, periods, draws = forecast.summary(), forecast.by_period(), forecast.simulate(20_000)
    reserve, se = table.loc["total", ["reserve", "se"]]
    assert table["latest"].to_numpy()[:-1] == pytest.approx(latest)
    assert periods["amount"].sum() == pytest.approx(reserve)
    assert draws.total.mean() == pytest.approx(reserve, abs=0.03 * se)
    assert draws.total.std() == pytest.approx(se, rel=0.04)
    assert draws.by_origin.std(axis=0)[-2:] == pytest.approx(table["se"].iloc[-3:-1], rel=0.04)
    assert draws.by_period.std(axis=0)[:3] == pytest.approx(periods["se"].iloc[:3], rel=0.05)


@pytest.mark.parametrize("model", ["auto", "calendar", "mack", "odp", "capecod"])
def test_every_method_draws_what_it_tabulates(paid, model):
    assert_agrees_with_its_draws(ssr.fit(paid, model, tail=1.02).forecast(), paid.latest)


@pytest.mark.parametrize("model", ["auto", "pic", "munich"])
def test_a_book_has_its_true_case_reserves(book, model):
    fit = ssr.fit(book, model)
    assert_agrees_with_its_draws(fit.forecast(), book.paid.latest)
    assert_agrees_with_its_draws(fit.forecast("incurred").plus_case(), book.paid.latest)
    case = fit.forecast().summary()["case"].to_numpy()[:-1]
    assert case == pytest.approx(book.incurred.latest - book.paid.latest)


def test_several_lines_add_up(book, other_book):
    lines, latest = [book.paid, other_book.paid], book.paid.latest + other_book.paid.latest
    joint = ssr.fit(lines, "mack", correlation=0.8).forecast()
    assert_agrees_with_its_draws(joint, latest)
    assert joint.summary()["reserve"].iloc[:-1].to_numpy() == pytest.approx(
        sum(figures(line, "mack") for line in lines)
    )
    books = ssr.fit([book, other_book], "pic", correlation=0.8)
    assert_agrees_with_its_draws(books.forecast("incurred").plus_case(), latest)


def test_an_origin_with_nothing_paid_yet_is_projected_from_its_earned_premium():
    table = TABLE.copy()
    table.iloc[-1, 0] = 0.0
    earned = at_quarter(table, 2, PREMIUM * EARNED, true_age=True)
    whole = at_quarter(table, 2, PREMIUM, true_age=True, cover="whole")
    assert figures(earned, "mack")[-1] == pytest.approx(figures(whole, "mack")[-1] / 2)
    assert_agrees_with_its_draws(ssr.fit(earned, "mack").forecast(), earned.latest)


def test_cash_flows_run_from_the_true_date(paid):
    table = ssr.fit(paid, "mack").forecast().cash_flows(discount=0.05, draws=1000).summary()
    assert table.index[:2].tolist() == ["2022-06", "2023-06"]
    assert table["discount_factor"].iloc[:2].to_numpy() == pytest.approx(1.05 ** -np.r_[0.5, 1.5])


@pytest.mark.parametrize(
    ("underwriting", "quarter"), [(False, 1), (False, 3), (True, 2), (True, 4)]
)
def test_the_earned_part_is_that_of_the_claims_that_have_occurred(underwriting, quarter):
    # So many claims leave little noise, and these ages need no interpolation.
    amounts = simulated(np.random.default_rng(2), 6, 60_000, 0.8, 1.0, underwriting)[1]
    i, j = np.indices((6, 6))
    ages = 12 * j[0] + 3 * quarter
    cells = np.where(i + j < 6, amounts.sum(axis=0)[i, 4 * j + quarter - 1], np.nan)
    table = pd.DataFrame(cells, pd.Index(2015 + j[0], name="origin"), ages).reset_index()
    triangle = ssr.read_triangle(table, cover="earned", underwriting=underwriting)
    completed = ssr.fit(triangle, "chainladder").forecast().completed().to_numpy()
    for back in (1, 2):
        occurred = amounts[: quarter + 4 * (back - 1), -back].sum(axis=0)
        assert completed[-back, -1] == pytest.approx(occurred[-1], rel=0.04)
    # They are further developed a year on than the whole origin is.
    soon = completed[-1, 1] / completed[-1, -1]
    occurred, whole = (x[:, -1].sum(axis=0) for x in (amounts[:quarter], amounts))
    true, of_whole = (x[3 + quarter] / x[-1] for x in (occurred, whole))
    assert abs(soon - true) < abs(of_whole - true) / 2
    assert triangle.data.earned[-1] == Earning(12, underwriting).share(3 * quarter)


def test_true_ages_beat_the_year_end_and_their_range_holds():
    rng, rows = np.random.default_rng(3), []
    for _ in range(40):
        amounts = simulated(rng, 8, lag=1.0)[0].sum(axis=0)
        table = review_table(amounts, 3)
        true = ssr.fit(at_quarter(table, 3, true_age=True), "mack").forecast().summary()
        default = figures(at_quarter(table, 3, true_age=False), "mack", "ultimate")
        outcome = amounts[-2, -1]
        rows.append(
            (true["ultimate"].iloc[-3] - outcome, true["se"].iloc[-3], default[-1] - outcome)
        )
    error, se, of_default = np.sqrt(np.mean(np.square(rows), axis=0))
    assert error < 0.7 * of_default
    assert 0.7 < error / se < 1.3


@pytest.mark.parametrize(
    "analysis",
    [
        lambda t: ssr.one_year(ssr.fit(t, "mack")),
        lambda t: ssr.one_year(ssr.fit(t, "basic")),
        lambda t: ssr.backtest(t, "mack"),
        lambda t: ssr.roll_forward(t, "mack"),
        lambda t: t.as_of(2019),
    ],
)
def test_what_needs_true_history_or_whole_origins_is_refused(paid, analysis):
    with refused("needs_true_amounts", "true_age"):
        analysis(paid)
    earned = at_quarter(TABLE, 4, underwriting=True, cover="earned")
    with refused("needs_whole_origins", 'cover="whole"'):
        analysis(earned)


def test_a_batch_gives_each_segment_its_own_forecast(paid):
    table = ssr.batch({"a": paid, "b": paid}, model="mack").summary()
    own = ssr.fit(paid, "mack").forecast().summary().loc["total", ["reserve", "se"]]
    assert table[["reserve", "se"]].iloc[0].tolist() == pytest.approx(own.tolist())
