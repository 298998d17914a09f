from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.stats import multivariate_normal

from ssreserve import ReservingError
from ssreserve.statespace import Step, System, kalman_filter, simulate
from tests.messages import refused
from tests.statespace.dense import Dense, assert_normal, random_case, random_steps

seeds = st.integers(0, 10_000)


def assert_matches_dense(filtered, dense, tolerance=1e-9):
    assert_allclose(filtered.coefficients, dense.estimate, rtol=tolerance, atol=tolerance)
    assert_allclose(
        filtered.coefficient_covariance, dense.beta_covariance, rtol=tolerance, atol=tolerance
    )
    smoothed, count = filtered.smooth(), len(dense.data)
    for t, state in enumerate(filtered.states()):
        assert_normal(state, dense.given(dense.states[t], t + 1), tolerance)
        assert_normal(smoothed.states[t], dense.given(dense.states[t]), tolerance)
        assert_normal(smoothed.disturbances[t], dense.given(dense.shocks[t]), tolerance)
        assert_normal(smoothed.observations[t], dense.given(dense.ys[t]), tolerance)
    for forecast, rows in zip(filtered.forecast(), dense.ys[count:], strict=True):
        assert_normal(forecast, dense.given(rows), tolerance)
    assert_normal(filtered.forecast_jointly(), dense.given(np.vstack(dense.ys[count:])), tolerance)


@given(seeds, st.integers(0, 3))
def test_everything_matches_dense_algebra(seed, coefficients):
    system, data, dense = random_case(seed, coefficients=coefficients)
    filtered = kalman_filter(system, data)
    assert_allclose([filtered.profile_loglik, filtered.diffuse_loglik], dense.logliks(), rtol=1e-9)
    assert_matches_dense(filtered, dense)


@given(seeds)
def test_innovations_are_the_whitened_residuals(seed):
    system, data, dense = random_case(seed)
    x, noise, y = dense.observed(len(data))
    expected = np.linalg.solve(np.linalg.cholesky(noise @ noise.T), y - x @ dense.estimate)
    innovations = np.concatenate(kalman_filter(system, data).innovations())
    assert (np.isnan(innovations) == np.isnan(np.concatenate(data))).all()
    assert_allclose(innovations[~np.isnan(innovations)], expected, atol=1e-9)


def singular_case(seed):
    """One observation repeats another, and one is a function of β alone."""
    rng = np.random.default_rng(seed)
    steps, initial = random_steps(rng, coefficients=3)
    for name in ("offset", "regressors", "design", "noise"):
        matrix = getattr(steps[1], name)
        steps[1] = replace(steps[1], **{name: np.concatenate([matrix, -1.7 * matrix[:1]])})
    steps[2].design[0] = steps[2].noise[0] = 0.0
    system = System(steps, initial)
    data = [y[0] for y in simulate(system, [1.0, -2.0, 0.5], seed=seed)[:4]]
    return system, data, Dense(steps, initial, data)


@given(seeds)
def test_singular_innovations_match_dense_algebra(seed):
    system, data, dense = singular_case(seed)
    assert_matches_dense(kalman_filter(system, data), dense)


@given(seeds)
def test_singular_diffuse_likelihood_is_that_of_the_error_contrasts(seed):
    system, data, dense = singular_case(seed)
    filtered = kalman_filter(system, data)
    dense.data[1] = np.append(data[1][:-1], np.nan)  # the repeat adds nothing
    x, noise, y = dense.observed(4)
    contrasts = np.linalg.svd(x)[0][:, 3:].T
    density = multivariate_normal(cov=contrasts @ noise @ noise.T @ contrasts.T)
    constant = 3 * np.log(2 * np.pi) + np.linalg.slogdet(x.T @ x)[1]
    assert filtered.diffuse_loglik == pytest.approx(density.logpdf(contrasts @ y) - constant / 2)


def test_a_state_fixed_by_the_data_stays_exact():
    step = Step(design=[[0.3]], transition=[[1.1]])
    system = System([step] * 4, Step(state_regressors=[[0.7]], state_noise=[[1.3]]))
    data = 0.3 * 2.0 * 1.1 ** np.arange(3)
    filtered = kalman_filter(system, data)
    assert filtered.observation_count == 1
    assert next(filtered.forecast()).mean == pytest.approx(data[-1] * 1.1)
    with refused("data_break_system"):
        kalman_filter(system, data + np.array([0, 0, 0.01]))


@given(seeds, st.sampled_from([1e-9, 1e9]))
def test_no_threshold_depends_on_the_unit(seed, unit):
    system, data, _ = singular_case(seed)
    names = ("offset", "regressors", "design", "noise")
    steps = [replace(s, **{name: getattr(s, name) * unit for name in names}) for s in system]
    scaled = kalman_filter(System(steps, system.initial), [y * unit for y in data])
    assert_allclose(scaled.coefficients, kalman_filter(system, data).coefficients, rtol=1e-8)


@given(seeds)
def test_a_batch_equals_its_members_even_with_different_gaps(seed):
    rng = np.random.default_rng(seed)
    steps, initial = random_steps(rng, batch=(3,))
    steps[0].design[1, 0] = steps[0].noise[1, 0] = 0.0  # one member alone is singular
    data = [rng.normal(size=step.offset.shape) for step in steps[:4]]
    for y in data[2:]:
        y[rng.random(y.shape) < 0.4] = np.nan
    together = kalman_filter(System(steps, initial), data)
    for b in range(3):
        first, *rest = (Step(**{k: v[b] for k, v in vars(s).items() if v is not None})
                        for s in (initial, *steps))  # fmt: skip
        alone = kalman_filter(System(rest, first), [y[b] for y in data])
        assert together.diffuse_loglik[b] == pytest.approx(alone.diffuse_loglik, rel=1e-10)
        assert together.observation_count[b] == alone.observation_count
        for joint, single in [
            (together.forecast_jointly(), alone.forecast_jointly()),
            (together.smooth().observations[2], alone.smooth().observations[2]),
        ]:
            assert_allclose(joint.mean[b], single.mean, atol=1e-9)
            assert_allclose(joint.covariance[b], single.covariance, atol=1e-9)


def test_wide_steps_match_dense_algebra():
    rng = np.random.default_rng(0)
    step = Step(regressors=rng.normal(size=(70, 2)), noise=rng.normal(size=(70, 90)))
    initial = Step(state_regressors=np.zeros((0, 2)), state_noise=np.zeros((0, 0)))
    system, data = System([step], initial), [rng.normal(size=70)]
    expected = Dense(list(system), system.initial, data).logliks()[1]
    assert kalman_filter(system, data).diffuse_loglik == pytest.approx(expected, rel=1e-10)


def test_simulated_paths_have_the_forecast_moments():
    system, data, _ = random_case(3)
    filtered = kalman_filter(system, data)
    paths, forecast = np.vstack(list(filtered.simulate(200_000, 1))), filtered.forecast_jointly()
    deviation = np.sqrt(np.diag(forecast.covariance))
    assert len(paths) > 1
    assert_allclose((paths.mean(axis=1) - forecast.mean) / deviation, 0, atol=0.01)
    scale = np.outer(deviation, deviation)
    assert_allclose(np.cov(paths) / scale, forecast.covariance / scale, atol=0.015)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: System([Step(design=[[1.0]], noise=[[1.0], [2.0]])]), "noise of step 0 has 2"),
        (lambda: System([Step(noise=[1.0])]), "must be a matrix"),
        (lambda: System([Step(noise=[[np.nan]])]), "NaN"),
        (lambda: System([Step(transition=np.eye(2)), Step(design=[[1.0]])]), "design of step 1"),
        (lambda: kalman_filter(System([Step(noise=[[1.0]])]), [[1.0, 2.0]]), "2 observations"),
        (lambda: kalman_filter(System([Step(noise=[[1.0]])]), [1.0, 2.0]), "2 steps of data"),
        (lambda: kalman_filter(System([Step(noise=[[1.0]])]), [np.inf]), "infinite"),
        (
            lambda: kalman_filter(System([Step(regressors=[[1, 2]], noise=[[1]])] * 3), [1, 2, 3]),
            "do not determine",
        ),
    ],
)
def test_bad_systems_and_data_are_refused(make, words):
    with pytest.raises(ReservingError, match=words):
        make()
