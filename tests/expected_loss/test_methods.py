"""Priors, the shared pattern and the forecast, against sums by hand."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import ssreserve as ssr
from ssreserve.reserves.distance import scores_drawn
from tests.expected_loss.claims import (
    AGES,
    FACTORS,
    ORIGINS,
    PREMIUM,
    ROWS,
    SMALL,
    nan,
    refused,
    reserves,
)
from tests.messages import warned

BARE = ssr.Triangle(ROWS, origins=ORIGINS, ages=AGES)


def to_come(factors, tail=1.0):
    """Of each origin of the small triangle."""
    return 1 - 1 / (tail * np.cumprod([1, *factors[::-1]]))


@pytest.mark.parametrize(
    ("options", "priors"),
    [
        ({"loss_ratio": 0.5}, [200, 210, 190, 250]),
        ({"loss_ratio": {"*": 0.5, 2024: 0.8}}, [200, 210, 190, 400]),
        ({"loss_ratio": [0.5, 0.5, 1, 0.8]}, [200, 210, 380, 400]),
        ({"loss_ratio": pd.Series([0.8, 1, 0.5], [2024, 2023, 2022])}, [0, 210, 380, 400]),
        ({"prior_ultimates": 300}, [300] * 4),
        ({"prior_ultimates": {2023: 333}, "loss_ratio": 0.5}, [200, 210, 333, 250]),
    ],
)
def test_priors_come_as_one_figure_or_by_origin(options, priors):
    assert_allclose(reserves(SMALL, "bf", **options), priors * to_come(FACTORS))


def test_the_pattern_takes_exclusions_selected_factors_and_a_tail():
    trimmed = SMALL.exclude(cells=[(2023, 12)])
    found = reserves(trimmed, "bf", prior_ultimates=300, factors={36: 1.1}, tail=1.05)
    assert_allclose(found, 300 * to_come([420 / 220, 510 / 420, 1.1], 1.05))


def test_an_origin_with_nothing_paid_is_projected_and_counts_in_the_factors():
    rows = [*ROWS[:2], [0, 180, nan, nan], [0, nan, nan, nan]]
    fit = ssr.fit(ssr.Triangle(rows, PREMIUM), "bf", loss_ratio=0.5, range_model="mack")
    table = fit.forecast().summary()
    assert table["reserve"].iloc[3] == pytest.approx(250 * to_come([600 / 220, *FACTORS[1:]])[3])
    assert set(table["status"]) == {"ok"}


def test_expected_loss_puts_a_closed_origins_difference_in_the_tail():
    forecast = ssr.fit(SMALL, "elr", prior_ultimates=260, range_model="mack").forecast()
    assert_allclose(forecast.summary()["ultimate"].iloc[:-1], 260)
    assert forecast.by_period().loc["tail", "amount"] == pytest.approx(10)
    said = " ".join(forecast.warnings)
    assert "origin 2022 is below its latest amount" in said
    assert "origin 2021 is fully developed" in said


def test_expected_loss_is_spread_over_a_pattern_that_rises_and_falls_back():
    cell = ssr.Triangle([[90.0]], origins=[2024], ages=[12])
    pattern = {"pattern": {12: 1, 24: 1.2, 36: 1}, "pattern_kind": "shares"}
    forecast = ssr.fit(cell, "elr", prior_ultimates=100, **pattern).forecast()
    assert forecast.by_period()["amount"].sum() == pytest.approx(10)


def test_cape_cod_leaves_out_a_closed_origin_with_no_exposure():
    fit = ssr.fit(ssr.Triangle(ROWS, [nan, *PREMIUM[1:]], origins=ORIGINS), "capecod")
    ratio = 600 / (PREMIUM[1:] @ (1 - to_come(FACTORS)[1:]))
    assert_allclose(fit.summary()["reserve"], ratio * np.array(PREMIUM) * to_come(FACTORS))
    assert "Origin 2021 has no exposure, and is left out of the loss ratio." in fit.warnings


def test_cape_cods_trend_and_decay_are_yearly_at_any_grain():
    quarters = ssr.Triangle(ROWS, PREMIUM, origins=[f"2024Q{k}" for k in range(1, 5)])
    found = reserves(quarters, "capecod", trend=1.02**4 - 1, decay=0.9**4)
    assert_allclose(found, reserves(SMALL, "capecod", trend=0.02, decay=0.9))


def test_doubtful_priors_are_warned_of():
    assert warned(ssr.fit(SMALL, "bf", loss_ratio=3.6)) == {"prior_unlike_claims"}
    assert ssr.fit(SMALL, "bf", loss_ratio=0.6).warnings == ()


@pytest.mark.parametrize(
    ("triangle", "model", "options", "words"),
    [
        (SMALL, "bf", {}, "Origin 2022, 2023, 2024 has no loss ratio"),
        (SMALL, "elr", {"loss_ratio": dict.fromkeys(ORIGINS[1:], 0.7)}, "Origin 2021 has no loss"),
        (SMALL, "bf", {"loss_ratio": 70}, "Write 70% as 0.7"),
        (SMALL, "bf", {"loss_ratio": {2024: -0.1}}, "for 2024 is -0.1"),
        (SMALL, "bf", {"loss_ratio": nan}, "is nan"),
        (SMALL, "bf", {"loss_ratio": {"AY24": 0.7, "*": 0.6}}, "no origin 'AY24'"),
        (SMALL, "bf", {"loss_ratio": {2024: 0.7, "2024": 0.6}}, "2024 twice"),
        (SMALL, "bf", {"loss_ratio": [0.7, 0.6]}, "2 figures, for 4 origins"),
        (SMALL, "bf", {"loss_ratio": "1,050"}, "no such file.*with a decimal point"),
        (SMALL, "bf", {"loss_ratio": 0.7, "prior_ultimates": 300}, "Both"),
        (BARE, "bf", {"loss_ratio": 0.7}, "no exposure to apply"),
        (ssr.Triangle(ROWS, [400, 420, 0, 500]), "bf", {"loss_ratio": 0.7}, "3 has no exposure"),
        (BARE, "capecod", {}, "no exposure, which Cape Cod needs"),
        (SMALL, "capecod", {"loss_ratio": 0.7}, "does not apply to capecod"),
        (SMALL, "capecod", {"trend": 3}, "3% is 0.03"),
        (SMALL, "capecod", {"decay": 1.1}, "from 0 to 1"),
        (SMALL, "benktander", {"loss_ratio": 0.7, "iterations": -1}, "whole number"),
        (
            SMALL,
            "benktander",
            {"loss_ratio": 0.7, "pattern": {12: 2.5, 48: 1}, "pattern_kind": "shares"},
            "2024 stands at twice",
        ),
        (
            [SMALL, ssr.Triangle(2 * SMALL.to_frame())],
            "bf",
            {"prior_ultimates": 300},
            "is of one line",
        ),
    ],
)
def test_refusals(triangle, model, options, words):
    with refused(words):
        ssr.fit(triangle, model, **options)


def test_the_range_is_autos_about_the_methods_own_reserve():
    ours = ssr.fit(SMALL, "bf", loss_ratio=0.9, tail=1.05).forecast()
    autos = ssr.fit(SMALL, "auto", tail=1.05).forecast()
    reserve = 0.9 * (PREMIUM @ to_come(FACTORS, 1.05))
    shift = reserve - autos.summary().loc["total", "reserve"]
    assert ours.summary().loc["total", "reserve"] == pytest.approx(reserve)
    assert ours.by_period()["amount"].sum() == pytest.approx(reserve)
    assert_allclose(
        ours.simulate(200).total, autos.simulate(200).total + shift * (1 + scores_drawn(200, 0, 1))
    )
    assert any("The range is a judgement" in text for text in ours.assumptions)


def test_each_side_of_a_book_has_its_own_pattern_and_the_same_priors():
    incurred = ssr.Triangle(np.add(ROWS, [100, 50, 20, 0]), origins=ORIGINS, ages=AGES)
    fit = ssr.fit(ssr.Book(SMALL, incurred), "bf", loss_ratio=0.7, range_model="mack")
    for side, factors in (("paid", FACTORS), ("incurred", [750 / 600, 550 / 520, 250 / 260])):
        found = fit.forecast(side).summary().loc["total", "reserve"]
        assert found == pytest.approx(0.7 * (PREMIUM @ to_come(factors)))


def test_several_lines_each_have_their_own_loss_ratio():
    lines = ssr.load_example("three-classes")
    lines = [ssr.Triangle(x.to_frame(), np.arange(1.0, 8.0) * 1e6, name=x.name) for x in lines]
    found = ssr.fit(lines, "capecod", range_model="mack").forecast().by_line()["reserve"]
    assert_allclose(found.iloc[:3], [reserves(line, "capecod").sum() for line in lines])
