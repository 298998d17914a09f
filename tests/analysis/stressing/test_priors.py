from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import ssreserve as ssr
from ssreserve.models import AccidentEffect, Inflation
from tests.messages import refused

FIELD = Path(__file__).parents[2] / "data/field"
LIGHT, NIL = (ssr.read_triangle(FIELD / f"bf_{name}_year.csv") for name in ("light", "nil"))


def by_hand(triangle, tail=1.0):
    """Expected payments by origin and age at a loss ratio of 70%, on column sums."""
    cells, size = triangle.cumulative, len(triangle.ages)
    factors = [np.nansum(cells[:, k + 1]) / cells[: size - 1 - k, k].sum() for k in range(size - 1)]
    developed = np.cumprod([1, *factors, tail])
    shares = np.diff(developed / developed[-1], prepend=0)
    return 0.7 * 15000 * shares * (np.add.outer(range(size), range(size + 1)) >= size)


@pytest.mark.parametrize(
    ("triangle", "origin", "own", "total"),
    [(LIGHT, "2022", 1669, 11834), (NIL, "2021", 744, 11758)],
)
def test_auto_does_not_shrink_with_the_origins_claims(triangle, origin, own, total):
    forecast = ssr.stress(ssr.fit(triangle, tail="none"), loss_ratio=0.7).stressed
    table, payments = forecast.summary(), by_hand(triangle)
    assert_allclose(table.loc[[origin, "total"], "reserve"], [own, total], atol=1)
    periods = [np.trace(payments[::-1], offset) for offset in range(1, 7)]
    assert_allclose(forecast.by_period()["amount"], periods)
    draws = forecast.simulate(20_000).total
    assert draws.mean() == pytest.approx(total, rel=0.01)
    assert draws.std() == pytest.approx(table.loc["total", "se"], rel=0.05)


@pytest.mark.parametrize("triangle", [LIGHT, NIL, ssr.Triangle(NIL.to_frame())])
def test_autos_own_tail_is_part_of_the_pattern(triangle):
    result = ssr.stress(ssr.fit(triangle), prior_ultimates=dict.fromkeys(triangle.origins, 10500))
    payments = by_hand(triangle, result.base.to_dict(draws=10)["fit"]["tail"]["factor"])
    assert_allclose(result.stressed.summary()["reserve"][:-1], payments.sum(axis=1))


def test_the_tail_is_part_of_the_pattern():
    fit = ssr.fit(NIL, ssr.Model("auto", tail=1.05, tail_se=0.02), "reml")
    forecast = ssr.stress(fit, loss_ratio=0.7).stressed
    assert_allclose(forecast.summary()["reserve"][:-1], by_hand(NIL, 1.05).sum(axis=1))
    assert forecast.by_period().loc["tail", "amount"] == pytest.approx(7 * 10500 * 0.05 / 1.05)


def test_the_models_future_inflation_counts_as_a_stress_of_it_does():
    plain, inflated = (
        ssr.fit(LIGHT, ssr.Model("auto", *more), "reml") for more in ([], [Inflation(future=0.05)])
    )
    ours, stressed = (
        ssr.stress(inflated, loss_ratio=0.7),
        ssr.stress(plain, loss_ratio=0.7, inflation=0.05),
    )
    loads = [x.summary().loc["total", "reserve"] - by_hand(LIGHT).sum() for x in (ours, stressed)]
    assert loads[0] == pytest.approx(loads[1], rel=0.05)
    assert loads[0] > 500


@pytest.mark.parametrize(
    "model",
    [
        "auto",
        "basic",
        "development",
        "calendar",
        "none+reversion",
        "none+offset",
        ssr.Model(AccidentEffect(first_column=True)),
    ],
)
def test_the_newest_origins_amount_does_not_move_its_reserve(model):
    reserves = []
    for amount in (400, 9000):
        cells = LIGHT.cumulative.copy()
        cells[-1, 0] = amount
        fit = ssr.fit(ssr.Triangle(cells, LIGHT.exposure), model, "reml", tail="none")
        reserves.append(ssr.stress(fit, loss_ratio=0.7).summary()["reserve"].iloc[-2])
    assert reserves[0] == pytest.approx(reserves[1], rel=1e-4)


@pytest.mark.parametrize("model", ["auto", "auto-2", "basic"])
def test_a_prior_serves_an_empty_origin_without_exposure(model):
    fit = ssr.fit(ssr.Triangle(NIL.to_frame()), model, "reml", tail="none")
    result = ssr.stress(fit, prior_ultimates={2021: 10500})
    row = result.summary().loc["2021"]
    assert (row["reserve"], row["status"]) == (pytest.approx(by_hand(NIL)[3].sum()), "ok")
    distance = row["reserve"] - np.nan_to_num(row["base_reserve"])
    assert row["se"] == pytest.approx(np.hypot(np.nan_to_num(row["base_se"]), distance))


@pytest.mark.parametrize("tail", [None, 1.05])
def test_it_is_the_selection_of_bf(tail):
    afg, prior = ssr.load_example("afg"), {"prior_ultimates": {1990: 20_000}}
    ours = ssr.stress(ssr.fit(afg, "basic", tail=tail), **prior).stressed
    options = {"select": {1990: "bf"}, "range_model": "basic", "tail": tail}
    selected = ssr.fit(afg, "basic", **options, **prior).forecast()
    assert_frame_equal(ours.summary(), selected.summary(), rtol=1e-12)
    assert_frame_equal(ours.by_period(), selected.by_period(), rtol=1e-12)
    assert_frame_equal(ours.quantiles(draws=500), selected.quantiles(draws=500), rtol=1e-12)


def test_a_books_prior_is_the_selection_of_bf_on_incurred():
    book, prior = ssr.load_example("quarg-mack"), {"prior_ultimates": {7: 8000}}
    fit = ssr.fit(book, tail="none")
    ours = ssr.stress(fit, **prior).stressed
    selected = ssr.fit(book, select={7: "incurred_bf"}, tail="none", **prior).forecast()
    assert_frame_equal(ours.summary(), selected.summary(), rtol=1e-9)
    assert_frame_equal(ours.by_period(), selected.by_period(), rtol=1e-9)
    loads = [
        ssr.stress(fit, inflation=0.05, **more).summary().loc["7", "reserve"]
        / x.loc["7", "reserve"]
        for more, x in ((prior, ours.summary()), ({}, fit.forecast().summary()))
    ]
    assert loads[0] == pytest.approx(loads[1], rel=0.005)


def test_one_of_several_lines_takes_a_prior():
    lines = [ssr.load_example("class-1"), ssr.load_example("class-2")]
    fit, prior = ssr.fit(lines, "basic"), {lines[1].origins[-1]: lines[1].latest.max()}
    with refused("needs_one_line"):
        ssr.stress(fit, prior_ultimates=prior)
    result = ssr.stress(fit, prior_ultimates=prior, line="class-2")
    before, after = (x.by_line()[["reserve", "se"]] for x in (result.base, result.stressed))
    assert_allclose(after.loc["class-1"], before.loc["class-1"])
    alone = ssr.fit(lines[1], "bf", prior_ultimates=lines[1].latest.max()).summary()
    reserves = result.stressed.lines["class-2"].summary()["reserve"]
    assert reserves.iloc[-2] == pytest.approx(alone["reserve"].iloc[-1])


def test_a_loss_ratio_in_points_is_refused():
    with refused("loss_ratio_in_points"):
        ssr.stress(ssr.fit(LIGHT, "basic"), loss_ratio=70)


def test_other_stresses_with_a_prior():
    fit, payments = ssr.fit(LIGHT, "basic", tail=1.05), by_hand(LIGHT, 1.05)

    def stressed(**changes):
        return ssr.stress(fit, loss_ratio=0.7, **changes).stressed

    plain, wider = stressed().summary(), stressed(sigma_scale=2).summary()
    assert_allclose(wider["reserve"], plain["reserve"])
    assert wider.loc["total", "se"] > plain.loc["total", "se"]
    longer = stressed(mu_scale={"tail": 2}).summary()
    assert_allclose(longer["reserve"][:-1], by_hand(LIGHT, 1.05**2).sum(axis=1))
    developed = (1 - payments[-1].sum() / 10500) ** 1.1
    newest = stressed(mu_scale=1.1).summary()["reserve"].iloc[-2]
    assert newest == pytest.approx(10500 * (1 - developed))
    paid = stressed().cash_flows(draws=100).summary()["amount"].iloc[:6]
    inflated = stressed(inflation=0.1).cash_flows(draws=100).summary()["amount"].iloc[:6]
    assert_allclose(inflated, paid * 1.1 ** np.arange(1, 7))
    for changes in ({"mu": {1: 0.5}}, {"growth_scale": 1.1}):
        with refused("conflicting_options"):
            stressed(**changes)


@pytest.mark.parametrize(
    "keywords", [{"fixed": {"reversion": 1e9}}, {"priors": {"calendar_step": (0.1, 1e-300)}}]
)
def test_hyperparameters_that_would_overflow_are_refused(keywords):
    with pytest.raises(ssr.ReservingError, match="Give a number from"):
        ssr.fit(LIGHT, **keywords)
