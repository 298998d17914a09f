"""Members that share a point of the posterior share its work, and get what each would alone."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import ssreserve as ssr
from ssreserve.models.forecasting import point_sums
from ssreserve.models.forecasting.point_sums import PointSums
from ssreserve.models.posterior import PosteriorSample

FIRE = ssr.load_example("quarg-mack")


def with_three_points(claims):
    fitted = ssr.fit(claims, "auto-3")._solution
    values = {name: value[:3] for name, value in fitted.posterior.values.items()}
    return replace(fitted, posterior=PosteriorSample(values, np.array([0.5, 0.3, 0.2]), 3.0))


def figures(predictive, adjustment):
    amounts = predictive.amounts(adjustment)
    yield from (amounts.increments, amounts.period_covariance, *vars(amounts.growth).values())
    yield from (predictive.cell_means, *predictive.log_moments(adjustment))
    yield np.array([path.covariance for path in predictive.growth_paths(adjustment, 5)])
    for sampler in (amounts.sampler, amounts.sampler.by_origin):
        yield from (block[2] for block in sampler(np.random.default_rng(1), 200))


@pytest.mark.parametrize("claims", [FIRE, FIRE.paid], ids=["book", "triangle"])
@pytest.mark.parametrize("scale", [1.0, 1.2], ids=["kept sums", "new sums"])
def test_shared_points_give_what_each_member_would_alone(claims, scale, monkeypatch):
    fitted = with_three_points(claims)
    shared, adjustment = fitted.predictive, fitted.adjustment()
    adjustment = replace(adjustment, scale=scale * adjustment.scale)
    assert len(shared.start.mean) == 3 < shared.points.size
    found = list(figures(shared, adjustment))

    monkeypatch.setattr(point_sums, "_MOST_KEPT", 0)
    monkeypatch.setattr(point_sums, "_NUMBERS_PER_STEP", 0)
    each = PointSums(shared.start[shared.points], shared.steps)
    alone = replace(shared, sums=each, points=np.arange(shared.points.size))
    for ours, wanted in zip(found, figures(alone, adjustment), strict=True):
        assert_allclose(ours, wanted, rtol=1e-9, atol=1e-9)
