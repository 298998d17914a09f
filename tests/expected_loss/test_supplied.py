"""A supplied pattern: its forms, blending, and data too thin to have one of their own."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import ssreserve as ssr
from ssreserve.reserves.distance import scores_drawn
from tests.expected_loss.claims import AGES, FACTORS, ORIGINS, ROWS, SMALL, nan, refused, reserves
from tests.messages import assumed

SHARES = {12: 0.25, 24: 0.5, 36: 0.8, 48: 0.9, 60: 0.96, 72: 1.0}
STEPS = [2, 1.6, 1.125, 0.96 / 0.9, 1 / 0.96]
CELL = ssr.Triangle([[300.0]], [2000.0], origins=[2024], ages=[12], measure="paid")


def developed(triangle=SMALL, **options):
    return ssr.fit(triangle, "chainladder", **options).summary()["developed"].tolist()[::-1]


@pytest.mark.parametrize(
    ("pattern", "kind"),
    [
        (SHARES, None),
        (dict(reversed(SHARES.items())), None),
        ({f"{age // 12}y": share for age, share in SHARES.items()}, None),
        ({age: 1 / share for age, share in SHARES.items()}, "to_ultimate"),
        (dict(zip(SHARES, STEPS, strict=False)), "factors"),
        ({"12-24": 2, "24-36": 1.6, "36-48": 1.125, "48-ult": 1 / 0.9}, None),
        (pd.Series(SHARES), None),
        ({"*": SHARES}, None),
    ],
)
@pytest.mark.parametrize("ages", [AGES, [1, 2, 3, 4], [0, 1, 2, 3]])
def test_every_form_is_the_same_pattern(pattern, kind, ages):
    triangle = ssr.Triangle(ROWS, origins=ORIGINS, ages=ages)
    assert_allclose(developed(triangle, pattern=pattern, pattern_kind=kind), [0.25, 0.5, 0.8, 0.9])


@pytest.mark.parametrize("first", [0, 1])
def test_ages_that_only_count_are_counted_as_the_triangles(first):
    triangle = ssr.Triangle(ROWS, origins=ORIGINS, ages=range(first, first + 4))
    pattern = dict(enumerate(SHARES.values(), first))
    assert_allclose(developed(triangle, pattern=pattern), [0.25, 0.5, 0.8, 0.9])


@pytest.mark.parametrize(
    ("ages", "pattern"),
    [
        (AGES, {12: 0.25, 48: 0.9}),
        ([1, 2, 3, 4], {1: 0.25, 4: 0.9}),
        ([1, 2, 3, 4], {12: 0.25, 48: 0.9}),
    ],
)
def test_ages_far_apart_are_not_taken_for_a_shorter_unit(ages, pattern):
    found = developed(ssr.Triangle(ROWS, origins=ORIGINS, ages=ages), pattern=pattern)
    assert (found[0], found[3]) == pytest.approx((0.25, 0.9))
    assert found == sorted(set(found))


@pytest.mark.parametrize(
    ("ages", "given"),
    [
        ([0, 1, 2, 3], range(1, 5)),
        ([1, 2, 3, 4], range(4)),
        (AGES, range(1, 31)),
        ([1, 2, 3, 4], [3, 6, 9]),
    ],
)
def test_ages_that_may_be_counted_in_another_way_are_refused(ages, given):
    pattern = dict(zip(given, np.linspace(0.2, 1, len(given)), strict=True))
    with refused("cannot be matched"):
        developed(ssr.Triangle(ROWS, origins=ORIGINS, ages=ages), pattern=pattern)


def test_each_origin_may_have_its_own():
    frame = pd.DataFrame([[nan, 0.6, 0.9, 1], [0.1, 0.4, 0.7, 1]], [2023, 2024], AGES)
    pattern = {"*": SHARES, **{origin: row.dropna() for origin, row in frame.iterrows()}}
    assert_allclose(developed(pattern=pattern), [0.1, 0.6, 0.8, 0.9])
    with refused("no row for origin 2021, 2022"):
        developed(pattern=frame)


@pytest.mark.parametrize(
    ("options", "factors"),
    [
        ({"pattern_weight": 0.25}, [*(0.25 * np.array(STEPS[:3]) + 0.75 * FACTORS), 1 / 0.9]),
        ({"pattern_weight": {24: 0}}, [2, FACTORS[1], 1.125, 1 / 0.9]),
        ({"pattern_weight": {"*": 0, 36: 1}}, [*FACTORS[:2], 1.125, 1 / 0.9]),
        ({"pattern_weight": 0, "factors": {12: 3}, "tail": 1.02}, [3, *FACTORS[1:], 1.02]),
    ],
)
def test_factors_are_blended_and_a_selection_or_a_tail_has_the_last_word(options, factors):
    expected = 1 / np.cumprod(factors[::-1])[::-1]
    assert_allclose(developed(pattern=SHARES, **options), expected)


def test_the_supplied_factor_stands_alone_where_the_data_have_none():
    trimmed = SMALL.exclude(cells=[(2021, 36)])
    fit = ssr.fit(trimmed, "chainladder", pattern=SHARES, pattern_weight=0)
    assert fit.params["factor[36-48]"] == pytest.approx(1.125)
    assert "pattern_alone" in assumed(fit)


def test_ages_that_the_pattern_lacks_are_named():
    fit = ssr.fit(SMALL, "chainladder", pattern={12: 0.25, 36: 0.8})
    assert 0.25 < fit.pattern().iloc[0]["24"] < 0.8 < fit.pattern().iloc[0]["48"] < 1
    assert any("interpolated at age 24" in text for text in fit.assumptions)
    assert any("does not reach age 48" in text for text in fit.warnings)
    assert developed(pattern={12: 0.25, 24: 1}) == [0.25, 1, 1, 1]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"pattern": {12: 2.0, 24: 1.5}}, "could be shares developed, age-to-age factors"),
        ({"pattern": {12: 25, 24: 100}, "pattern_kind": "shares"}, "Write 35% as 0.35"),
        ({"pattern": {"12-24": 2, "36-48": 1.1}}, "after 12-24 does not start where"),
        ({"pattern": {12: 2, 24: 1.5, 48: 1.1}, "pattern_kind": "factors"}, "after 24"),
        ({"pattern": {1: 0.25, 2: 0.5, 3: 1}}, "cannot be matched"),
        ({"pattern": {12: 0, 24: 1}}, "at age 12 is 0"),
        ({"pattern": {12: 0.5, "12m": 0.6}}, "an age twice"),
        ({"pattern": {12: 0.5, "tail": 1}}, "'tail' is not an age"),
        ({"pattern": [0.5, 1]}, "does not give the ages"),
        ({"pattern": SHARES, "pattern_weight": 1.5}, "from 0 to 1"),
        ({"pattern": SHARES, "pattern_weight": {48: 0}}, "no age '48'"),
        ({"pattern": SHARES, "pattern_kind": "ldf"}, "Choose from: shares"),
        ({"pattern_weight": 0.5}, "without `pattern`"),
    ],
)
def test_refusals(options, words):
    with refused(words):
        ssr.fit(SMALL, "capecod", **options)


def test_a_book_needs_a_pattern_for_each_side():
    book = ssr.Book(SMALL, ssr.Triangle(np.add(ROWS, 50), origins=ORIGINS, ages=AGES))
    for call in (ssr.fit, lambda claims, model, **x: ssr.compare(claims, [model], **x)):
        with refused("`incurred_pattern`"):
            call(book, "capecod", pattern=SHARES)
    fit = ssr.fit(book, "capecod", pattern=SHARES, incurred_pattern={12: 0.7, 24: 1})
    assert (fit.paid.pattern().iloc[0, 0], fit.incurred.pattern().iloc[0, 0]) == (0.25, 0.7)


@pytest.mark.parametrize(
    ("model", "reserve"),
    [("chainladder", 900), ("capecod", 900), ("elr", 1100), ("bf", 1050), ("benktander", 1012.5)],
)
def test_a_single_cell_has_a_reserve_and_cash_flows_but_no_range(model, reserve):
    prior = {} if model in ("chainladder", "capecod") else {"loss_ratio": 0.7}
    forecast = ssr.fit(CELL, model, pattern=SHARES, **prior).forecast()
    total, flows = forecast.summary().loc["total"], forecast.cash_flows(discount=0.04, draws=100)
    amounts = reserve * np.diff(list(SHARES.values())) / 0.75
    assert total["reserve"] == pytest.approx(reserve)
    assert forecast.by_period()["amount"].to_dict() == pytest.approx(
        dict(zip(map(str, range(2025, 2030)), amounts, strict=True))
    )
    present_value = amounts @ 1.04 ** -np.arange(0.5, 5)
    assert flows.summary().loc["total", "present_value"] == pytest.approx(present_value)
    assert np.isnan(total["se"])
    (why,) = forecast.warnings
    assert "has no range" in why


def test_a_single_diagonal_has_the_reserves_of_its_triangle():
    latest = np.where(np.fliplr(np.eye(4)), ROWS, nan)
    diagonal = ssr.Triangle(latest, SMALL.exposure, origins=ORIGINS, ages=AGES)
    found = reserves(diagonal, "capecod", pattern=SHARES)
    assert_allclose(found, reserves(SMALL, "capecod", pattern=SHARES))
    with refused(r"Supply one \(`pattern`\)"):
        ssr.fit(diagonal, "capecod")


def test_timing_the_later_ages_leaves_the_draws_of_the_reserve_alone():
    shares = {age: share for age, share in SHARES.items() if age < 72}
    options = {"loss_ratio": 0.7, "pattern": shares, "range_model": "mack"}
    timed = ssr.fit(SMALL, "bf", **options).forecast()
    lumped = ssr.fit(SMALL, "bf", tail=1 / 0.9, tail_se=0, **options).forecast()
    assert_allclose(timed.summary()["reserve"], lumped.summary()["reserve"])
    assert timed.by_period().index.tolist() == ["2025", "2026", "2027", "2028", "tail"]
    assert timed.by_period()["amount"].iloc[-2:].tolist() == pytest.approx(
        [350 * 0.06, 1190 * 0.04]
    )
    macks = ssr.fit(SMALL, "mack").forecast()
    shift = (timed.summary()["reserve"] - macks.summary()["reserve"])["total"]
    draws = timed.simulate(200)
    assert_allclose(draws.total, macks.simulate(200).total + shift * (1 + scores_drawn(200, 0, 1)))
    assert_allclose(draws.by_period.sum(axis=1), draws.total)


def test_a_back_test_scores_later_ages_and_no_forecast_that_lacks_a_range():
    options = {"prior_ultimates": 300, "pattern": SHARES, "range_model": "mack"}
    result = ssr.backtest(SMALL, "bf", periods=2, draws=100, **options).to_dict()
    rows = {x["valuation"]: x for x in result["valuations"] if x["horizon"] == "next"}
    assert rows["2023"]["expected"] == pytest.approx(300 * (0.9 - 0.25))
    assert rows["2023"]["actual"] == 160
    assert rows["2022"]["status"] == "refused"


@pytest.mark.parametrize("older", ["", "2023,15,2000,8000\n"])
@pytest.mark.parametrize(("model", "reserve"), [("bf", 1400 - 0.02 * 5600), ("elr", 1400 - 130)])
def test_the_earned_quarter_of_an_origin_alone_or_with_an_older_one(older, model, reserve):
    file = io.StringIO(f"year,age,paid,earned premium\n{older}2024,3,130,2000\n")
    triangle = ssr.read_triangle(file, cover="earned")
    fit = ssr.fit(triangle, model, loss_ratio=0.7, pattern={3: 0.02, **SHARES})
    assert fit.forecast().summary().loc["2024", "reserve"] == pytest.approx(reserve)


def test_a_roll_forward_gives_no_percentile_where_the_opening_forecast_had_no_range():
    options = {"prior_ultimates": 300, "pattern": SHARES, "range_model": "mack", "draws": 100}
    result = ssr.roll_forward(SMALL.as_of(2023), model="bf", **options)
    table = result.actual_vs_expected()
    assert table.loc["total", ["actual", "expected"]].tolist() == pytest.approx([140, 300 * 0.55])
    assert table["percentile"].isna().all()
    assert any("At 2022: The reserve has no range" in text for text in result.warnings)
