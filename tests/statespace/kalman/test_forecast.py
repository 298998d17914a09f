from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from ssreserve.statespace import Step, System, kalman_filter
from ssreserve.statespace.kalman import final_sums
from ssreserve.statespace.kalman.final_sums import FinalSums
from ssreserve.statespace.kalman.forecast import expectations, paths
from ssreserve.statespace.kalman.sums import Additions, RunningSums, SumsPlan
from ssreserve.statespace.linalg import whiten
from ssreserve.statespace.normals import Normals
from ssreserve.statespace.sparse import InTurn, Pattern
from tests.statespace.dense import random_case

seeds = st.integers(0, 10_000)


@given(seeds, st.integers(0, 3))
def test_running_sums_match_dense_algebra(seed, coefficients):
    system, data, dense = random_case(seed, steps=9, coefficients=coefficients)
    start, rng = kalman_filter(system, data).forecast_start(), np.random.default_rng(seed)
    sizes, rows = [step.observations for step in start.steps], np.zeros((3, dense.ys[0].shape[1]))
    additions = [Additions(np.sort(rng.integers(0, 3, n)), rng.normal(size=n)) for n in sizes]
    sums = RunningSums(SumsPlan(start, additions, 3), slice(None))
    for found, added, ys in zip(sums, additions, dense.ys[len(data) :], strict=True):
        groups, weights = added.groups, added.weights
        before, after = rows[np.unique(groups)], []
        for group, weight, y in zip(groups, weights, ys, strict=True):
            rows[group] += weight * y
            after.append(rows[group].copy())
        mean, process, estimation = dense.given(np.vstack([*after, before]))
        assert_allclose(found.mean[0], mean, atol=1e-8)
        assert_allclose(found.covariance()[0], process + estimation, atol=1e-8)
    for part, wanted in zip(vars(sums.in_parts()).values(), dense.given(rows), strict=True):
        assert_allclose(part[0], wanted, atol=1e-8)


@pytest.mark.parametrize(("weight", "rows"), [(1.0, 1), (1.000001, 2)])
def test_a_state_that_is_a_sum_is_not_kept_twice(weight, rows):
    """y = α/2 + ε, and the next α is α + y + 1. So 3 steps add up to 1.5² ε + 1.5 ε + ε + 1.75."""
    step = Step(
        design=[[0.5]], noise=[[1]], transition=[[1.5]], state_noise=[[1]], state_offset=[1]
    )
    first = Step(noise=[[1]], state_noise=[[0]])
    start = kalman_filter(System([first, step, step, step]), [[0.0]]).forecast_start()
    plan = SumsPlan(start, [Additions(np.zeros(1, int), np.array([weight]))] * 3, 1)
    assert [step.on_known.shape[0] for step in plan.steps] == [rows] * 3
    *_, last = RunningSums(plan, slice(None))
    assert_allclose(last.mean[0, 0], weight * 1.75, rtol=1e-12)
    assert_allclose(last.after.item(), weight**2 * (1.5**4 + 1.5**2 + 1), rtol=1e-12)


@given(seeds, st.sampled_from([(), ("_MOST_DENSE",), ("_MOST_DENSE", "_MOST_SPARSE")]))
def test_final_sums_are_those_of_the_paths_with_the_same_seed(seed, limits_at_zero):
    system, data, _ = random_case(seed, steps=9)
    start, rng = kalman_filter(system, data).forecast_start(), np.random.default_rng(seed)
    sizes = [step.observations for step in start.steps]
    additions = [Additions(np.sort(rng.integers(0, 3, n)), rng.normal(size=n)) for n in sizes]
    values = start.values * rng.uniform(0.5, 1.5, (3, start.values.size))
    start = replace(start[np.zeros(3, int)], values=values)
    counts, (first, second) = np.array([4, 0, 3]), map(np.random.default_rng, [seed, seed])
    wanted = np.zeros((3, 7))
    for added, y in zip(additions, paths(start, counts, first), strict=True):
        np.add.at(wanted, added.groups, added.weights[:, None] * y)
    with pytest.MonkeyPatch.context() as patch:
        for limit in limits_at_zero:
            patch.setattr(final_sums, limit, 0)
        assert_allclose(FinalSums(start, additions, 3).draw(counts, second), wanted, atol=1e-9)
    assert first.random() == second.random()


@given(seeds, st.lists(st.integers(0, 9), min_size=1, max_size=5))
def test_kept_normals_are_the_generators_own(seed, sizes):
    store = Normals()
    for rows in sizes:
        kept, plain = np.random.default_rng(seed), np.random.default_rng(seed)
        assert np.array_equal(store.draw(kept, rows, 5), plain.standard_normal((rows, 5)))
        assert kept.random() == plain.random()


@given(seeds)
def test_expectations_match_dense_algebra(seed):
    system, data, dense = random_case(seed, steps=9)
    means = expectations(kalman_filter(system, data).forecast_start())
    for mean, ys in zip(means, dense.ys[len(data) :], strict=True):
        assert_allclose(mean[0], dense.given(ys)[0], atol=1e-9)


@pytest.mark.parametrize("width", [50, 200])
@pytest.mark.parametrize("counts", [[200], [1, 5, 0, 2], [90, 0, 1, 160]])
def test_sparse_products_match_dense_ones(counts, width):
    rng, counts = np.random.default_rng(0), np.array(counts)
    rows, columns = np.divmod(rng.choice(30 * width, 60, replace=False), width)
    entries, values = rng.permutation(100)[:60], rng.normal(size=(counts.size, 100))
    values[:, :40] = values[0, :40]
    matrices = np.zeros((counts.size, 30, width))
    matrices[:, rows, columns] = values[:, entries]
    pattern = Pattern(rows, columns, entries, (30, width))
    assert pattern.is_sparse == (width == 200)
    inputs = rng.normal(size=(width, counts.sum()))
    found = InTurn(pattern, values)(counts, inputs)
    assert_allclose(found, np.einsum("dij,jd->id", np.repeat(matrices, counts, axis=0), inputs))
    inputs = rng.normal(size=(counts.size, width + 3, 4))
    assert_allclose(pattern.multiplier(values)(inputs), matrices @ inputs[:, :width])
    assert_allclose(pattern.times(values, inputs[:, :width]), matrices @ inputs[:, :width])


@pytest.mark.parametrize("shape", [(5,), (70,), (2, 3, 70)])
def test_whitening_small_and_large_matrices(shape):
    root = np.random.default_rng(0).normal(size=(*shape, 2 * shape[-1]))
    covariance = root @ root.mT
    matrix = whiten(covariance, covariance.diagonal(0, -2, -1)).matrix
    assert_allclose(matrix, np.linalg.inv(np.linalg.cholesky(covariance)), atol=1e-12)
