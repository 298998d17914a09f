"""Reserves drawn without their cells are those that the cells add up to."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import ssreserve as ssr
from ssreserve.reserves.base import moments_of
from ssreserve.reserves.draws import collect
from ssreserve.reserves.projection import WithShortcut

ASHE = ssr.load_example("taylor-ashe")


def ragged():
    """With overdue cells, and an origin that is projected from its exposure."""
    cells = ASHE.cumulative.copy()
    cells[3, 4:], cells[9, 0] = np.nan, 0.0
    return ssr.Triangle(cells, exposure=np.full(10, 1e7), confirm="4:5")


@pytest.mark.parametrize(
    ("claims", "model", "options"),
    [
        (ragged(), "auto", {"tail": 1.05, "tail_se": 0.02}),
        (ragged(), "development", {}),
        (ssr.load_example("quarg-mack"), "auto", {"tail": 1.02}),
        (ssr.load_example("three-classes"), "basic", {}),
        (ragged(), "bf", {"loss_ratio": 0.5}),
    ],
)
def test_the_shortcut_gives_the_sums_of_the_cells(claims, model, options):
    forecast = ssr.fit(claims, model, **options).forecast()
    moments = moments_of(forecast)
    assert isinstance(moments.sampler, WithShortcut)
    # Any factor but 1 has every cell drawn.
    doubled = collect(moments, 500, 7, factors=[np.full(x.periods.shape, 2) for x in moments.lines])
    quick, near = forecast.simulate(500, 7), 1e-11 * doubled.total.std()
    for name in {"total", "by_origin", "by_period", "by_line"} & set(dir(quick)):
        assert_allclose(2 * getattr(quick, name), getattr(doubled, name), atol=near)


def test_stored_draws_have_their_periods():
    draws = ssr.fit(ASHE, "calendar").forecast().simulate(100)
    stored = pickle.loads(pickle.dumps(draws))
    assert_allclose(stored.by_period.sum(axis=1), draws.total)
