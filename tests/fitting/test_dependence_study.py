"""The study that fits the default correlation between lines, on data whose answer is known."""

import numpy as np
import pytest
from scipy.stats import multivariate_normal, norm

from tests.benchmarks.calibration import copula

NORMALS = norm.ppf((np.arange(4000) + 0.5) / 4000)


def lines_with(scores, draws=NORMALS):
    count = len(scores)
    return copula.Lines(np.broadcast_to(draws, (count, draws.size)), scores, 1.0, np.eye(count))


def test_the_density_is_the_normal_copulas():
    lines = lines_with(np.array([0.3, -1.2, 2.0]))
    joint = multivariate_normal(cov=0.4 + 0.6 * np.eye(3)).logpdf(lines.scores)
    assert lines.log_density(0.4) == pytest.approx(joint - norm.logpdf(lines.scores).sum())


@pytest.mark.parametrize("correlation", [0.0, 0.3])
def test_a_known_correlation_is_recovered_from_skewed_outcomes(correlation):
    rng, insurers = np.random.default_rng(0), []
    for count in rng.integers(2, 6, 800):
        scores = rng.multivariate_normal(np.zeros(count), np.where(np.eye(count), 1, correlation))
        insurers.append(lines_with(np.exp(scores), np.exp(NORMALS)))
    decades = np.split(copula.log_densities(insurers), 2)
    # 4,000 pairs give a standard error of about 1 / √4,000 = 0.016.
    assert copula.best_correlation(decades) == pytest.approx(correlation, abs=0.05)
    low, high = copula.interval(decades, rng, 200)
    assert high - low == pytest.approx(2 * 1.645 * 0.016, abs=0.025)


def test_the_total_of_normal_lines_has_its_exact_percentile():
    percentile, _ = lines_with(np.ones(3)).total_scores(0.5, 0.0, np.random.default_rng(0))
    assert percentile == pytest.approx(norm.cdf(3 / np.sqrt(3 + 6 * 0.5)), abs=0.015)
