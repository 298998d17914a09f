import numpy as np
import pytest

import ssreserve as ssr
from ssreserve.reserves.projection import Projection

TRIANGLE = ssr.load_example("taylor-ashe")


@pytest.mark.parametrize("tail", [0, 1])
def test_independent_cells_are_drawn_with_their_means_and_variances(tail):
    rng = np.random.default_rng(0)
    means = rng.uniform(-20, 100, (10, 10 + tail))
    variances = rng.uniform(0, 400, means.shape)
    ahead = np.add.outer(np.arange(10), np.arange(10 + tail)) > 9
    means[~ahead] = np.nan
    projection = Projection.independent(TRIANGLE, means, variances)
    forecast = ssr.Forecast("toy", TRIANGLE, projection, [], {})
    table, periods, draws = forecast.summary(), forecast.by_period(), forecast.simulate(40_000)
    assert table.loc["total", "reserve"] == pytest.approx(means[ahead].sum())
    assert table.loc["total", "se"] ** 2 == pytest.approx(variances[ahead].sum())
    assert draws.by_origin.mean(axis=0) == pytest.approx(table["reserve"].iloc[:-1], abs=1)
    assert draws.by_origin.std(axis=0) == pytest.approx(table["se"].iloc[:-1], rel=0.03)
    assert draws.by_period.std(axis=0) == pytest.approx(periods["se"].to_numpy(), rel=0.03)


def test_independent_cells_refuse_a_wrong_shape_or_a_negative_variance():
    ones = np.ones(TRIANGLE.shape)
    with pytest.raises(ssr.ReservingError, match=r"shape \(10, 9\)"):
        Projection.independent(TRIANGLE, ones[:, 1:], ones[:, 1:])
    with pytest.raises(ssr.ReservingError, match=f"variance of origin {TRIANGLE.origins[1]} "):
        Projection.independent(TRIANGLE, ones, -ones)


def test_a_forecast_is_its_only_line():
    forecast = ssr.fit(TRIANGLE, "mack").forecast()
    assert dict(forecast.lines) == {TRIANGLE.name: forecast}


def test_draws_cash_flows_and_risk_show_their_figures_in_a_notebook():
    forecast = ssr.fit(TRIANGLE, "mack").forecast()
    assert f"{forecast.simulate(200).total.max():,.0f}" in forecast.simulate(200)._repr_html_()
    assert "0.985" in forecast.cash_flows(discount=0.03, draws=200)._repr_html_()
    assert "18,680,856" in forecast.risk(booked=2e7, draws=200)._repr_html_()
