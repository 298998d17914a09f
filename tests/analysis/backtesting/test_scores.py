import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from ssreserve.analysis.backtesting import outcomes

NORMAL = stats.norm.ppf((np.arange(100_000) + 0.5) / 100_000)


def test_crps_of_a_normal_and_a_lognormal():
    y, cdf = np.array([-3.0, 0.0, 0.4, 5.0]), stats.norm.cdf
    normal = y * (2 * cdf(y) - 1) + 2 * stats.norm.pdf(y) - 1 / np.sqrt(np.pi)
    assert_allclose(outcomes.crps(7 + 2 * NORMAL, 7 + 2 * y), 2 * normal, rtol=1e-4)
    s = 0.5
    tail = cdf(y - s) + cdf(s / np.sqrt(2)) - 1
    lognormal = np.exp(s * y) * (2 * cdf(y) - 1) - 2 * np.exp(s**2 / 2) * tail
    assert_allclose(outcomes.crps(np.exp(s * NORMAL), np.exp(s * y)), lognormal, rtol=1e-4)


def test_crps_of_a_point_is_the_error():
    assert outcomes.crps([3.0] * 5, 1.0) == pytest.approx(2)
    assert outcomes.crps([3.0], 4.0) == pytest.approx(1)


@given(st.lists(st.floats(-100, 100), min_size=2, max_size=9), st.floats(-100, 100))
def test_crps_is_its_sum_over_pairs(draws, y):
    x, n = np.array(draws), len(draws)
    expected = np.abs(x - y).mean() - np.abs(x[:, None] - x).sum() / (2 * n * (n - 1))
    assert outcomes.crps(x, y) == pytest.approx(expected, abs=1e-9)


def test_percentiles():
    y = np.array([-9, -1.0, 0.3, 9])
    assert_allclose(outcomes.percentile(NORMAL, y), stats.norm.cdf(y), atol=1e-5)
    assert (
        outcomes.percentile([0, 1, 1, 1], 1)
        == stats.percentileofscore([0, 1, 1, 1], 1, "mean") / 100
    )
    assert outcomes.percentile([0.1 + 0.2] * 4, 0.3, tolerance=1e-12) == 0.5


@given(st.lists(st.floats(0, 1), min_size=1, max_size=30))
def test_ks_distance_is_scipys(percentiles):
    assert outcomes.ks_distance(percentiles) == pytest.approx(
        stats.kstest(percentiles, "uniform")[0]
    )


def test_coverage_and_the_pp_plot():
    assert outcomes.coverage([0.049, 0.05, 0.5, 0.95, 0.951], 0.9) == 0.6
    assert_allclose(outcomes.pp_points([0.9, 0.1, 0.4]), [[0.25, 0.5, 0.75], [0.1, 0.4, 0.9]])
