from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import ssreserve as ssr
from ssreserve.models import AccidentEffect, Inflation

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


@pytest.mark.parametrize("model", ["auto", "auto-2"])
def test_a_prior_serves_an_empty_origin_without_exposure(model):
    fits = (ssr.fit(x, model, "reml", tail="none") for x in (ssr.Triangle(NIL.to_frame()), NIL))
    row, exposed = (
        ssr.stress(x, prior_ultimates={2021: 10500}).summary().loc["2021"] for x in fits
    )
    assert (row["reserve"], row["status"]) == (pytest.approx(by_hand(NIL)[3].sum()), "ok")
    assert exposed["se"] < row["se"] < 1.5 * exposed["se"]


@pytest.mark.parametrize(
    "keywords", [{"fixed": {"reversion": 1e9}}, {"priors": {"calendar_step": (0.1, 1e-300)}}]
)
def test_hyperparameters_that_would_overflow_are_refused(keywords):
    with pytest.raises(ssr.ReservingError, match="Give a number from"):
        ssr.fit(LIGHT, **keywords)
