import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import ssreserve as ssr
from ssreserve.models.forecasting.predictive import run_filter as predictive_of
from ssreserve.statespace import linalg
from ssreserve.statespace.estimation import low_rank
from ssreserve.statespace.estimation.low_rank import Solution, as_regression
from ssreserve.statespace.kalman.filter import run_filter
from ssreserve.statespace.kalman.gls import solve_gls
from ssreserve.statespace.kalman.smoother import score
from ssreserve.statespace.system import packed_system
from tests.published import published

MODELS = [
    "none",
    "basic",
    "calendar",
    "banded",
    ssr.Model(ssr.models.CalendarEffect(fixed_effects=True)),
]
FILTERED = [ssr.fit(published("raa"), model, "moments").filtered for model in MODELS]
# With priors, with a book's paired noise, and with several lines' correlated noise.
CORRELATED = [
    ssr.fit(ssr.load_example(x), model)._solution
    for x, model in (
        ("afg", "auto"),
        ("quarg-mack", "auto"),
        ("three-classes", ssr.Stacked("auto")),
    )
]
FILTERED += [solution.estimate.filtered for solution in CORRELATED]


@pytest.fixture(scope="module", autouse=True)
def even_if_small():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(low_rank, "_WORTH_BLOCKS", 0)
        yield


@given(st.integers(0, 10_000), st.sampled_from(FILTERED), st.booleans(), st.sampled_from([1, 100]))
def test_it_gives_the_filters_likelihood_and_score_for_any_entries(seed, filtered, diffuse, large):
    layout, data = filtered.system.layout, filtered.observations
    values = filtered.system.values
    changed = values * np.random.default_rng(seed).uniform(0.8, 1.2, (3, values.size))
    values = np.where((values == 1) & (seed % 2 == 0), 1.0, changed)  # a walk may stay a walk
    updates, _ = run_filter(packed_system(layout, values), data)
    gls = solve_gls(updates)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(linalg, "_LARGE", large)
        found = Solution(as_regression(layout, values[0] == 0), values, np.concatenate(data))
    assert found.sound.all()
    assert_allclose([found.diffuse, found.profile], [gls.diffuse, gls.profile], rtol=1e-10)
    wanted = score(updates, gls, diffuse, values.shape[1])
    assert_allclose(found.score(diffuse), wanted, rtol=1e-7, atol=1e-7)


def test_a_disturbance_that_was_left_out_must_stay_off():
    filtered = ssr.fit(ssr.load_example("afg"), "auto-2").filtered  # calendar shocks are held at 0
    values, y = np.tile(filtered.system.values, (2, 1)), np.concatenate(filtered.observations)
    regression = as_regression(filtered.system.layout, values[0] == 0)
    values[1, regression.left_out[0]] = 0.1
    assert Solution(regression, values, y).sound.tolist() == [True, False]


@pytest.mark.parametrize("large", [1, 1000])
@pytest.mark.parametrize("solution", CORRELATED)
def test_a_forecast_starts_where_the_filter_ends(solution, large, monkeypatch):
    monkeypatch.setattr(linalg, "_LARGE", large)
    predictive = predictive_of(solution.assembly, solution.posterior)
    members = solution.posterior
    assert predictive.system._regression(members) is not None
    wanted = predictive.system.filter(members.values, members.weights.shape).forecast_start()
    assert_allclose(predictive.start.mean, wanted.mean, atol=1e-9)
    assert_allclose(predictive.start.root, wanted.root, atol=1e-8)


@pytest.mark.parametrize("model", ["development", "accident"])
def test_other_forms_are_left_to_the_filter(model):
    assert as_regression(ssr.fit(published("raa"), model, "moments").filtered.system.layout) is None
