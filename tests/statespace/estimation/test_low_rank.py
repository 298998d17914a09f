import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import ssreserve as ssr
from ssreserve.statespace.estimation.low_rank import as_regression
from ssreserve.statespace.kalman.filter import run_filter
from ssreserve.statespace.kalman.gls import solve_gls
from ssreserve.statespace.kalman.smoother import score
from ssreserve.statespace.system import packed_system
from tests.published import published

MODELS = ["none", "basic", "calendar", ssr.Model(ssr.models.CalendarEffect(fixed_effects=True))]
FILTERED = [ssr.fit(published("raa"), model, "moments").filtered for model in MODELS]


@given(st.integers(0, 10_000), st.sampled_from(FILTERED), st.booleans())
def test_it_gives_the_filters_likelihood_and_score_for_any_entries(seed, filtered, diffuse):
    layout, data = filtered.system.layout, filtered.observations
    values = filtered.system.values
    values = values * np.random.default_rng(seed).uniform(0.5, 1.5, (3, values.size))
    updates, _ = run_filter(packed_system(layout, values), data)
    gls = solve_gls(updates)
    loglik, slopes, sound = as_regression(layout).evaluate(
        values, np.concatenate(data), diffuse, True
    )
    assert sound.all()
    assert_allclose(loglik, gls.diffuse if diffuse else gls.profile, rtol=1e-10)
    assert_allclose(slopes, score(updates, gls, diffuse, values.shape[1]), rtol=1e-7, atol=1e-7)


@pytest.mark.parametrize("model", ["development", "accident", "banded"])
def test_other_forms_are_left_to_the_filter(model):
    assert as_regression(ssr.fit(published("raa"), model, "moments").filtered.system.layout) is None
