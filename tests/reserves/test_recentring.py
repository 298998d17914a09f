"""Expected amounts with a borrowed range: the means move, and nothing else does."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ssreserve as ssr
from ssreserve.recentred import RecentredFit, RecentredLines
from ssreserve.reserves.recentring import Expected, recentred
from tests.messages import refused

PAID = ssr.load_example("taylor-ashe")
MACK = ssr.fit(PAID, "mack").forecast()
MACK_WITH_TAIL = ssr.fit(PAID, "mack", tail=1.05).forecast()
DRAWS = 2000


class FlatFit(RecentredFit):
    params, notes = pd.Series(dtype=float), ()

    def __init__(self, method, triangle):
        super().__init__("flat", triangle, method.range_model)
        self.method = method

    def expected(self):
        origins, ages = self.triangle.shape
        projected = np.arange(origins) < origins - self.method.leaves_out
        return Expected(np.full((origins, ages + self.method.tail), 1000.0), projected)


@dataclass(frozen=True)
class Flat:
    range_model: object = None
    tail: bool = False
    leaves_out: int = 0
    name = "flat"

    def fit(self, triangle):
        return FlatFit(self, triangle)

    def fit_lines(self, triangles):
        return RecentredLines([self.fit(x) for x in triangles], self.range_model)


@settings(max_examples=12, deadline=None, derandomize=True)
@given(st.integers(0, 1000), st.booleans(), st.sampled_from([MACK, MACK_WITH_TAIL]))
def test_each_draw_moves_by_the_difference_of_the_means(seed, tail, reference):
    increments = np.random.default_rng(seed).normal(0, 1e6, (10, 10 + tail))
    result = recentred("picked", Expected(increments), reference, (), {})
    table, before = result.summary(), reference.summary()
    ahead = np.add.outer(np.arange(10), np.arange(10 + tail)) >= 10
    np.testing.assert_allclose(table["reserve"][:-1], (increments * ahead).sum(axis=1))
    assert result.by_period()["amount"].sum() == pytest.approx(table["reserve"].iloc[-1])
    pd.testing.assert_series_equal(table["se"], before["se"])
    drawn, own = result.simulate(200, seed), reference.simulate(200, seed)
    gap = (table["reserve"] - before["reserve"]).to_numpy()
    np.testing.assert_allclose(drawn.by_origin, own.by_origin + gap[:-1], atol=1e-6)
    by_period = result.by_period()["amount"].sub(reference.by_period()["amount"], fill_value=0)
    padded = np.pad(own.by_period, ((0, 0), (0, len(by_period) - own.by_period.shape[1])))
    np.testing.assert_allclose(drawn.by_period, padded + by_period.to_numpy(), atol=1e-6)


def test_the_percentile_is_the_share_of_the_range_models_own_draws_below():
    increments = 1.1 * np.diff(MACK.completed().to_numpy(), prepend=0.0)
    result = recentred("picked", Expected(increments), MACK, (), {})
    table, own = result.percentiles(DRAWS, 3), MACK.simulate(DRAWS, 3)
    reserves = table["reserve"].to_numpy()
    below = [*(own.by_origin <= reserves[:-1]).mean(axis=0), (own.total <= reserves[-1]).mean()]
    np.testing.assert_allclose(table["percentile"], [np.nan, *below[1:]])
    np.testing.assert_allclose(table["range_model_reserve"], MACK.summary()["reserve"])
    document = result.to_dict(0.5, DRAWS, 3)
    assert (document["range_model"], document["total"]["percentile"]) == ("mack", below[-1])
    assert any("The range is a judgement" in text for text in result.assumptions)
    assert result.warnings == MACK.warnings == ()


def test_what_the_range_does_not_cover_is_warned_of():
    warnings = " ".join(ssr.fit(PAID, Flat(ssr.Mack(), tail=True)).forecast().warnings)
    assert "7.6 standard errors below mack's" in warnings
    assert "origin 2001 is taken as certain" in warnings
    assert "The tail is taken as certain" in warnings


@pytest.mark.parametrize("leaves_out", [0, 1])
def test_lines_keep_the_range_models_dependence(leaves_out):
    lines = [ssr.load_example("class-1"), ssr.load_example("class-2")]
    result = ssr.fit(lines, Flat(ssr.Mack(), True, leaves_out)).forecast()
    own = ssr.fit(lines, "mack").forecast()
    kept = slice(len(lines[0].origins) - leaves_out)
    drawn, before = result.simulate(20_000), own.simulate(20_000).by_origin[:, kept]
    gap = (result.summary()["reserve"] - own.summary()["reserve"]).to_numpy()[kept]
    np.testing.assert_allclose(drawn.by_origin[:, kept], before + gap, atol=1e-6)
    assert drawn.total.std() == pytest.approx(result.summary()["se"].iloc[-1], rel=0.03)
    np.testing.assert_allclose(
        drawn.by_period.std(axis=0), result.by_period()["se"], rtol=0.05, atol=1e-6
    )


def test_the_one_year_result_is_the_range_models_beside_the_new_reserves():
    fit = ssr.fit(PAID, Flat(ssr.Mack()))
    table, own = ssr.one_year(fit).summary(), ssr.one_year(ssr.fit(PAID, "mack")).summary()
    pd.testing.assert_series_equal(table["one_year_se"], own["one_year_se"])
    assert table.loc["total", "reserve"] == 45_000
    with pytest.raises(ssr.ReservingError, match="does not project origin 2010"):
        ssr.one_year(ssr.fit(PAID, Flat(ssr.Mack(), leaves_out=1)))


def test_data_that_the_range_model_cannot_fit_leave_the_amounts_and_no_range():
    diagonal = ssr.Triangle([[np.nan, np.nan, 90], [np.nan, 70, np.nan], [40, np.nan, np.nan]])
    fit = ssr.fit(diagonal, Flat(ssr.Mack()))
    result = fit.forecast()
    assert result.summary().loc["total", "reserve"] == 3000
    assert "no range" in result.warnings[-1]
    assert "mack's, which cannot fit" in result.warnings[-1]
    flows = result.cash_flows(draws=100)
    for table in (result.summary()["se"], result.quantiles(draws=100), flows.quantiles()):
        assert np.isnan(table.to_numpy()).all()
    assert flows.summary().loc["total", "amount"] == 3000
    assert np.isnan(result.simulate(100).total).all()
    row = ssr.batch(
        {"a": diagonal}, Flat(ssr.Mack()), levels=[0.995], draws=100, workers=1
    ).summary()
    assert (row["reserve"].iloc[0], np.isnan(row[0.995].iloc[0])) == (3000, True)
    for call in (result.risk, lambda: ssr.one_year(fit), lambda: ssr.plots.distribution(result)):
        with refused("no_range"):
            call()
