import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from ssreserve.statespace import kalman_filter, to_filterpy, to_statsmodels
from tests.statespace.dense import random_case


def assert_same_states(filtered, means, covariances):
    for t, state in enumerate(filtered.states()):
        size = state.mean.size
        assert_allclose(means[t, :size], state.mean, atol=1e-8)
        assert_allclose(covariances[t, :size, :size], state.process_covariance, atol=1e-8)


@given(st.integers(0, 10_000))
def test_statsmodels_gives_the_same_states_and_likelihoods(seed):
    system, data, _ = random_case(seed, data_steps=6)
    filtered = kalman_filter(system, data)
    known = to_statsmodels(system, data, filtered.coefficients).filter([])
    assert known.llf == pytest.approx(filtered.profile_loglik, rel=1e-8)
    assert_same_states(filtered, known.filtered_state.T, known.filtered_state_cov.T)
    diffuse = to_statsmodels(system, data).filter([])
    assert diffuse.llf == pytest.approx(filtered.diffuse_loglik, rel=1e-8)
    assert_allclose(diffuse.filtered_state[-2:, -1], filtered.coefficients, atol=1e-8)


@given(st.integers(0, 10_000))
def test_filterpy_gives_the_same_states_and_likelihood(seed):
    system, data, _ = random_case(seed, data_steps=6)
    filtered = kalman_filter(system, data)
    means, covariances, loglik = to_filterpy(system, data, filtered.coefficients).run()
    assert loglik == pytest.approx(filtered.profile_loglik, rel=1e-8)
    assert np.isfinite(means).all()
    assert_same_states(filtered, means, covariances)
