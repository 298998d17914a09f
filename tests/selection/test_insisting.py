"""A judgement that looks like a slip is applied as it is, once it is confirmed."""

from pathlib import Path

import pandas as pd
import pytest

import ssreserve as ssr
from tests.messages import refused

# The factors are 1.5, 1.2, 1.01 and 1.01, so that every ultimate is 1.83618 times its first amount.
ROWS = [[x * 100 for x in (1, 1.5, 1.8, 1.818, 1.83618)][: 5 - i] for i in range(5)]
FRAME = pd.DataFrame(map(pd.Series, ROWS), range(2020, 2025)).set_axis([12, 24, 36, 48, 60], axis=1)
ULTIMATE = 5 * 183.618


def read(confirm=()):
    return ssr.Triangle(FRAME, [250] * 5, confirm=confirm)


@pytest.mark.parametrize(
    ("model", "options", "code", "word", "ultimate"),
    [
        ("mack", {"tail": 0.7}, "tail_is_a_rate", "low-tail", 0.7 * ULTIMATE),
        ("basic", {"tail": 0.7}, "tail_is_a_rate", "low-tail", 0.7 * ULTIMATE),
        ("mack", {"tail": 3}, "tail_in_points", "tail:3", 3 * ULTIMATE),
        ("mack", {"factors": {12: 0.75}}, "factor_is_a_rate", "factor:12:0.75", 0.9 * ULTIMATE),
        ("elr", {"loss_ratio": 7}, "prior_in_other_units", "priors", 5 * 250 * 7),
        ("mack", {"select": {2024: 2}}, "ultimate_in_other_units", "2024:ultimate", 736.472),
        (
            "basic",
            {"select": {2024: "mack"}, "past_inflation": 0.0, "future_inflation": 0.0},
            "option_misses_method",
            "some-methods",
            ULTIMATE,
        ),
    ],
)
def test_the_word_in_the_refusal_gives_the_figure(model, options, code, word, ultimate):
    if model == "elr" or "select" in options:
        options = {"range_model": "mack", **options}
    with refused(code, word):
        ssr.fit(read(), model, **options).forecast()
    table = ssr.fit(read(word), model, **options).forecast().summary()
    assert table.loc["total", "ultimate"] == pytest.approx(ultimate)


def test_an_answer_covers_no_other_slip():
    with refused("tail_in_points"):
        ssr.fit(read("tail:3"), "mack", tail=105)
    with refused("tail_is_a_rate"):
        ssr.fit(read("low-tail"), "mack", tail=0.05)


def test_a_method_that_needs_premium_says_why_the_files_own_is_not_used():
    paid = ssr.read_triangle(Path(__file__).parents[1] / "data" / "slips" / "other_line.xlsx")
    with refused("premium_not_borrowed", "exposure"):
        ssr.fit(paid, "bf", loss_ratio=0.7)


def test_high_rates():
    forecast = ssr.fit(read("high-rates"), "mack").forecast()
    flows = forecast.cash_flows(draws=100, discount=0.3).summary()
    by_hand = sum(x / 1.3 ** (k + 0.5) for k, x in enumerate(flows["amount"].iloc[:-1]))
    assert flows.loc["total", "present_value"] == pytest.approx(by_hand)
    dear, usual = (
        forecast.risk(draws=100, cost_of_capital=x, capital=100).totals() for x in (0.3, 0.06)
    )
    margin = "cost_of_capital_margin"
    assert dear.loc[margin].iloc[0] == pytest.approx(5 * usual.loc[margin].iloc[0])
