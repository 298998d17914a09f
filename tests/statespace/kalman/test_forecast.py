import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from ssreserve.statespace import kalman_filter
from ssreserve.statespace.kalman.forecast import RunningSums, expectations
from ssreserve.statespace.linalg import Pattern, whiten
from tests.statespace.dense import random_case

seeds = st.integers(0, 10_000)


@given(seeds, st.integers(0, 3))
def test_running_sums_match_dense_algebra(seed, coefficients):
    system, data, dense = random_case(seed, steps=9, coefficients=coefficients)
    start, rng = kalman_filter(system, data).forecast_start(), np.random.default_rng(seed)
    sums, rows = RunningSums(start, 3), np.zeros((3, dense.ys[0].shape[1]))
    for step, ys in zip(start.steps, dense.ys[len(data) :], strict=True):
        groups, weights = np.sort(rng.integers(0, 3, len(ys))), rng.normal(size=len(ys))
        before, after = rows[np.unique(groups)], []
        for group, weight, y in zip(groups, weights, ys, strict=True):
            rows[group] += weight * y
            after.append(rows[group].copy())
        mean, process, estimation = dense.given(np.vstack([*after, before]))
        move = sums.advance(step, groups, weights)
        assert_allclose(move.jointly()[0][0], mean, atol=1e-8)
        assert_allclose(move.jointly()[1][0], process + estimation, atol=1e-8)
        marginals = np.array([mean, np.diag(process + estimation)])[:, : len(ys)]
        assert_allclose(np.array(move.marginals())[:, 0], marginals, atol=1e-8)
    for part, wanted in zip(vars(sums.so_far()).values(), dense.given(rows), strict=True):
        assert_allclose(part[0], wanted, atol=1e-8)


@given(seeds)
def test_expectations_match_dense_algebra(seed):
    system, data, dense = random_case(seed, steps=9)
    means = expectations(kalman_filter(system, data).forecast_start())
    for mean, ys in zip(means, dense.ys[len(data) :], strict=True):
        assert_allclose(mean[0], dense.given(ys)[0], atol=1e-9)


@pytest.mark.parametrize("counts", [[200], [1, 5, 2], [90, 1, 60]])
def test_sparse_products_match_dense_ones(counts):
    rng, counts = np.random.default_rng(0), np.array(counts)
    rows, columns = np.divmod(rng.choice(30 * 50, 60, replace=False), 50)
    entries, values = rng.permutation(100)[:60], rng.normal(size=(counts.size, 100))
    matrices = np.zeros((counts.size, 30, 50))
    matrices[:, rows, columns] = values[:, entries]
    inputs = rng.normal(size=(50, counts.sum()))
    found = Pattern(rows, columns, entries, (30, 50)).times_in_turn(values, counts, inputs)
    assert_allclose(found, np.einsum("dij,jd->id", np.repeat(matrices, counts, axis=0), inputs))


@pytest.mark.parametrize("shape", [(5,), (70,), (2, 3, 70)])
def test_whitening_small_and_large_matrices(shape):
    root = np.random.default_rng(0).normal(size=(*shape, 2 * shape[-1]))
    covariance = root @ root.mT
    matrix = whiten(covariance, covariance.diagonal(0, -2, -1)).matrix
    assert_allclose(matrix, np.linalg.inv(np.linalg.cholesky(covariance)), atol=1e-12)
