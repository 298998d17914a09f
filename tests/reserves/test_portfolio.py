"""The portfolio forecast, on a made-up method whose law is known exactly."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import ssreserve as ssr
from ssreserve.notes import assumption, warning
from ssreserve.reserves.dependence import Dependence
from ssreserve.reserves.layout import laid_out
from ssreserve.reserves.portfolio import PortfolioForecast
from ssreserve.reserves.projection import Projection, cells_ahead, future_periods, projectable
from ssreserve.triangle.alignment import align, distinct_names


def square(first, size, name="", latest=5.0, exposure=None, **options):
    cells = np.where(np.add.outer(range(size), range(size)) < size, 5.0 + np.arange(size), np.nan)
    cells[-1, 0] = latest
    origins = range(first, first + size)
    return ssr.Triangle(cells, exposure, origins=origins, name=name, **options)


def portfolio(triangles, correlation=0.5, tails=(False, False)):
    """Every future cell of a line is 10 + z, for one standard normal z of that line's."""
    alignment = align(triangles)
    matrix = np.array([[1, correlation], [correlation, 1]])
    periods = [future_periods(t, tail) for t, tail in zip(triangles, tails, strict=True)]
    layout = laid_out(triangles, [own for _, own in periods])
    places, labels = layout.places, layout.periods
    by_origin, by_period = (
        np.zeros((2, len(alignment.timeline.origins))),
        np.zeros((len(labels), 2)),
    )
    lines, cells = [], []
    for line, source in enumerate(triangles):
        ahead = cells_ahead(source, tails[line]) & projectable(source)[:, None]
        cells.append(np.nonzero(ahead))
        counts = by_origin[line, alignment.rows[line]] = ahead.sum(axis=1)
        own = np.bincount(periods[line][0][ahead], minlength=len(places[line]))
        by_period[places[line], line] = own

        def sampler(rng, draws, at=cells[line]):
            yield *at, np.tile(10 + rng.standard_normal(draws), (at[0].size, 1))

        covariance = np.outer(counts, counts) * 1.0
        projection = Projection(10.0 * ahead, 0 * covariance, covariance, own**2.0, sampler)
        notes = [assumption("Shared."), warning(f"Doubt {line}.")]
        lines.append(ssr.Forecast("toy", source, projection, notes, {"line": line}))

    def joint(rng, draws):
        shocks = rng.multivariate_normal([0, 0], matrix, draws).T
        for line, at in enumerate(cells):
            yield line, (*at, np.tile(10 + shocks[line], (at[0].size, 1)))

    covariance = np.einsum("li,mj,lm->lmij", by_origin, by_origin, matrix)
    between = np.einsum("pl,pm,lm->plm", by_period, by_period, matrix)
    dependence = Dependence(0 * covariance, covariance, between, joint)
    return PortfolioForecast("toy", lines, dependence, [warning("Together.")], {"joint": True})


PAIR = [square(2020, 4, "motor"), square(2021, 3, "fire")]


def test_lines_of_different_extents_add_up_by_label():
    forecast = portfolio(PAIR)
    table = forecast.summary()
    assert table.index.tolist() == ["2020", "2021", "2022", "2023", "total"]
    assert table["latest"].tolist() == [8, 14, 12, 10, 44]
    assert table["reserve"].tolist() == [0, 10, 30, 50, 90]
    assert_allclose(table["se"] ** 2, [0, 1, 4 + 1 + 2, 9 + 4 + 6, 36 + 9 + 18])
    assert forecast.by_line()["reserve"].to_dict() == {"motor": 60, "fire": 30, "total": 90}
    pd.testing.assert_series_equal(forecast.by_line().loc["total"], table.loc["total"])
    assert forecast.line_correlation().loc["motor", "fire"] == pytest.approx(0.5)
    assert forecast.lines["fire"].triangle is PAIR[1]


def test_a_short_lines_tail_comes_after_every_period():
    periods = portfolio(PAIR, tails=(False, True)).by_period()
    assert periods["amount"].to_dict() == {"2024": 50, "2025": 30, "2026": 10, "tail": 30}
    assert_allclose(periods["se"] ** 2, [19, 7, 1, 9])


def test_draws_add_up_and_have_the_moments_with_exposure_too():
    fire = square(2021, 3, "fire", latest=0, exposure=[10, 20, 300])
    forecast = portfolio([PAIR[0], fire], tails=(False, True))
    draws = forecast.simulate(40_000, seed=2)
    assert forecast.summary().loc["2023", "status"] == "from exposure"
    for sample, table in (
        (draws.by_origin, forecast.summary()[["reserve", "se"]][:-1]),
        (draws.by_line, forecast.by_line()[["reserve", "se"]][:-1]),
        (draws.by_period, forecast.by_period()),
    ):
        assert_allclose(sample.sum(axis=1), draws.total)
        assert_allclose(
            np.column_stack([sample.mean(axis=0), sample.std(axis=0)]), table, rtol=0.02
        )
        assert not sample.flags.writeable
    assert np.array_equal(draws.by_line, forecast.simulate(40_000, seed=2).by_line)


def test_diversification_is_that_of_normals():
    table = portfolio(PAIR).diversification(0.975)
    assert table.loc["se"].tolist() == pytest.approx([9, 63**0.5, 9 - 63**0.5, 0])
    assert table.loc[0.975, "benefit"] == pytest.approx(1.96 * (9 - 63**0.5), rel=0.05)
    assert_allclose(portfolio(PAIR, 1.0).diversification(0.9, 100)["benefit"], 0, atol=1e-6)


def test_an_origin_that_lines_leave_out_is_flagged():
    empty = [square(2020, 4, latest=0), square(2021, 3, latest=0)]
    some, both = portfolio([PAIR[0], empty[1]]), portfolio(empty)
    assert some.summary().loc["2023", ["reserve", "status"]].tolist() == [30, "incomplete"]
    assert some.by_line()["status"].tolist() == ["ok", "incomplete", "incomplete"]
    assert both.summary().loc["2023", "status"] == "not projected"
    assert both.quantiles(0.5, 10).isna()[0.5].tolist() == [False, False, False, True, False]


def test_notes_name_their_line_unless_all_share_them():
    forecast = portfolio(PAIR)
    assert forecast.warnings == ("motor: Doubt 0.", "fire: Doubt 1.", "Together.")
    assert forecast.assumptions.count("Shared.") == 1
    assert "fire has no origin 2020, and adds nothing there." in forecast.assumptions


def test_json_has_the_portfolio_and_each_line():
    forecast = portfolio([square(2020, 4), square(2021, 3)])
    found = json.loads(json.dumps(forecast.to_dict([0.75], 500, 7), allow_nan=False))
    assert found["total"]["reserve"] == 90
    assert found["total"]["quantiles"]["0.75"] == np.quantile(forecast.simulate(500, 7).total, 0.75)
    assert [(x["name"], x["total"]["reserve"]) for x in found["lines"]] == [
        ("line 1", 60),
        ("line 2", 30),
    ]
    assert set(found) == {*found["lines"][0], "lines", "line_correlation", "diversification"}
    assert (found["valuation"], found["draws"], found["fit"]) == ("2023", 500, {"joint": True})


def test_names_are_made_distinct():
    names = distinct_names(["a", "a", "", "a (2)", "total", "line 3"])
    assert names == ("a", "a (3)", "line 3", "a (2)", "total (2)", "line 3 (2)")


@pytest.mark.parametrize("order", [1, -1])
def test_undated_lines_are_placed_by_their_labels(order):
    forecast = portfolio([square(1, 4), square(2, 3)][::order])
    assert forecast.summary()["reserve"].to_dict() == {
        "1": 0,
        "2": 10,
        "3": 30,
        "4": 50,
        "total": 90,
    }
    assert forecast.by_period().index.tolist() == ["5", "6", "7"]


@pytest.mark.parametrize(
    ("first", "second", "pattern"),
    [
        (square(2020, 4), square(2020, 3), "valued at 2023 and line 2 at 2022"),
        (square(1, 4), square(1, 3), "12 months earlier"),
        (square(1, 4), square(1, 4, origin_grain="quarter"), "origin grain of line 1 is year"),
        (square(1, 4), square(2020, 4), "only one line has dates"),
        (square(1, 4), square(11, 4), "no origin in common"),
    ],
)
def test_unlike_lines_are_refused(first, second, pattern):
    with pytest.raises(ssr.ReservingError, match=pattern):
        align([first, second])
