import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import softmax

from ssreserve import ReservingError
from ssreserve.statespace import Parameter, Step, System
from ssreserve.statespace.estimation.importance_sampling import integrate, posterior_mode
from ssreserve.statespace.estimation.likelihood import BuiltFamily, Objective
from ssreserve.statespace.parameters import ParameterSpace

COUNT = 128


class Given(Objective):
    """A log-likelihood in closed form, in place of a filter's."""

    def __init__(self, function, size):
        super().__init__(
            None, ParameterSpace([Parameter(f"x{k}", 0.0) for k in range(size)]), [], True
        )
        self.function = function

    def loglik(self, points, series):
        return self.function(points)

    def with_gradient(self, points, series):
        moves = 1e-4 * np.eye(points.shape[-1])
        ahead, behind = (self.function(points[:, None] + sign * moves) for sign in (1, -1))
        return self.function(points), (ahead - behind) / 2e-4


def sampled(function, size, seed=0):
    return integrate(Given(function, size), np.zeros(size), np.ones(size), COUNT, seed)


def moments(points, weights):
    mean = weights @ points
    return mean, np.sqrt(weights @ (points - mean) ** 2)


def by_quadrature(function):
    grid = np.stack(np.meshgrid(*[np.linspace(-6, 6, 241)] * 2), axis=-1).reshape(-1, 2)
    return moments(grid, softmax(function(grid) - (grid**2).sum(axis=-1) / 2))


def test_a_normal_posterior_needs_one_stage():
    rng = np.random.default_rng(0)
    root, top = rng.normal(size=(7, 7)), rng.normal(size=7)
    centre, spread = rng.normal(size=7), rng.uniform(0.5, 2, 7)
    objective = Given(lambda x: -(((x - top) @ root) ** 2).sum(axis=-1) / 2, 7)
    covariance = np.linalg.inv(root @ root.T + np.diag(spread**-2))
    mean, sd = covariance @ (root @ root.T @ top + centre / spread**2), np.diag(covariance) ** 0.5
    posterior = integrate(objective, centre, spread, COUNT, 0)
    assert len(posterior.points) == COUNT
    assert posterior.effective_size == pytest.approx(1 / (posterior.weights**2).sum())
    assert_allclose(posterior_mode(objective, centre, spread) / sd, mean / sd, atol=0.05)
    found = moments(posterior.points, posterior.weights)
    assert_allclose(found[0] / sd, mean / sd, atol=0.02)
    assert_allclose(found[1], sd, rtol=0.06)


def test_a_filters_posterior_is_that_of_quadrature():
    y = np.array([1.2, 0.4, 2.9, 1.7, -0.3])

    def build(p):
        return System([Step(regressors=np.ones((y.size, 1)), noise=p["sd"] * np.eye(y.size))])

    space = ParameterSpace([Parameter("sd", 1.0, "positive")])
    objective = Objective(BuiltFamily(build, build({"sd": 1.0})), space, [y], diffuse=True)
    posterior = integrate(objective, np.array([-0.5]), np.array([0.8]), COUNT, 0)
    x = np.linspace(-4, 5, 2001)
    logs = -(y.size - 1) * x - y.size * y.var() * np.exp(-2 * x) / 2 - ((x + 0.5) / 0.8) ** 2 / 2
    mean, sd = moments(x, softmax(logs))
    found = moments(posterior.points[:, 0], posterior.weights)
    assert found[0] == pytest.approx(mean, abs=0.05 * sd)
    assert found[1] == pytest.approx(sd, rel=0.08)


def bent(x):
    return -((x[..., 1] - x[..., 0] ** 2 + 0.5) ** 2) / 0.5


def two_peaks(x):
    return np.logaddexp(-2 * (x**2).sum(axis=-1), 1.5 - 2 * ((x - [2.0, 0.0]) ** 2).sum(axis=-1))


@pytest.mark.parametrize("function", [bent, two_peaks])
@pytest.mark.parametrize("seed", range(4))
def test_a_posterior_far_from_normal_gets_more_points(function, seed):
    posterior, (mean, sd) = sampled(function, 2, seed), by_quadrature(function)
    assert posterior.effective_size > COUNT
    found = moments(posterior.points, posterior.weights)
    assert_allclose(found[0] / sd, mean / sd, atol=3 / np.sqrt(posterior.effective_size))
    assert_allclose(found[1], sd, rtol=0.2)


def test_a_sample_that_stays_poor_says_so():
    def ridges(x):
        return 30 * np.cos(3 * x).sum(axis=-1) - 30 * np.cos(x @ np.arange(1.0, 7.0) * 5) ** 2

    assert not sampled(ridges, 6).is_sound
    assert sampled(bent, 2).is_sound


def test_the_seed_fixes_the_points():
    first, again, other = (sampled(bent, 2, seed).points[:5] for seed in (1, 1, 2))
    assert (first == again).all()
    assert not np.allclose(first, other)


def test_impossible_data_are_refused():
    objective = Given(lambda x: np.full(x.shape[:-1], -np.inf), 1)
    objective.with_gradient = lambda x, _: (objective.function(x), 0 * x)
    with pytest.raises(ReservingError, match="priors"):
        integrate(objective, np.zeros(1), np.ones(1), COUNT, 0)
