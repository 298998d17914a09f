"""Integrating hyperparameters out: importance sampling from an adapted Laplace approximation."""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from ssreserve.arrays import Floats, Ints
from ssreserve.errors import ReservingError
from ssreserve.statespace.ascent import Summit, ascend
from ssreserve.statespace.objective import Objective

_MODE_TOLERANCE = 0.02  # in standard errors: the weights correct what is left
_WIDENING = 1.1  # of the proposal, since too narrow a one gives wild weights
_FLATTEST = 0.8  # least curvature of the proposal, where the prior's is 1
_ENOUGH = 0.5  # effective sample size, as a share of the points asked for
_ROUNDS = 3
_NEGLIGIBLE = 1e-6


@dataclass(frozen=True, eq=False)
class Posterior:
    """Weighted points, in the space's coordinates."""

    points: Floats
    weights: Floats
    effective_size: float
    wanted: int

    @property
    def is_sound(self) -> bool:
        return self.effective_size >= _ENOUGH * self.wanted


class _WithPrior(Objective):
    """The log-likelihood plus the log density of independent normal priors on the coordinates."""

    def __init__(self, objective: Objective, centre: Floats, spread: Floats) -> None:
        super().__init__(
            objective.family, objective.space, objective.observations, objective.diffuse
        )
        self._plain, self._centre, self._spread = objective, centre, spread

    def loglik(self, points: Floats, series: Ints) -> Floats:
        return self._plain.loglik(points, series) + self._log_prior(points)

    def with_gradient(self, points: Floats, series: Ints) -> tuple[Floats, Floats]:
        loglik, gradient = self._plain.with_gradient(points, series)
        return loglik + self._log_prior(points), gradient - (
            points - self._centre
        ) / self._spread**2

    def _log_prior(self, points: Floats) -> Floats:
        return -(((points - self._centre) / self._spread) ** 2).sum(axis=-1) / 2


def posterior_mode(objective: Objective, centre: Floats, spread: Floats) -> Floats:
    return _summit(_WithPrior(objective, centre, spread)).points[0]


def _summit(target: Objective) -> Summit:
    return ascend(target, target.space.start({})[None], np.zeros(1, np.intp), _MODE_TOLERANCE)


def integrate(
    objective: Objective, centre: Floats, spread: Floats, count: int, seed: int
) -> Posterior:
    """Draw `count` points about the mode. If few carry the weight, adapt and draw more."""
    space = objective.space
    if not space.free:
        return Posterior(np.zeros((1, 0)), np.ones(1), 1.0, 1)
    target, first = _WithPrior(objective, centre, spread), np.zeros(1, np.intp)
    summit = _summit(target)
    scales = np.outer(spread, spread)
    values, vectors = np.linalg.eigh(
        target.curvature(summit.points, first, summit.gradient)[0] * scales
    )
    mean, covariance = (
        summit.points[0],
        (vectors / np.maximum(values, _FLATTEST)) @ vectors.T * scales,
    )
    rng, best = np.random.default_rng(seed), None
    for round_ in range(_ROUNDS):
        normals = _balanced_normals(max(count, 4 * mean.size) * 2**round_, mean.size, rng)
        points = mean + _WIDENING * normals @ np.linalg.cholesky(covariance).T
        inside = ((points >= space.lower) & (points <= space.upper)).all(axis=-1)
        points, normals = points[inside], normals[inside]
        logs = target.loglik(points, np.zeros(len(points), np.intp)) + (normals**2).sum(axis=-1) / 2
        if not np.isfinite(logs).any():
            raise ReservingError(
                "cannot_fit", "The data are impossible under the priors.", "Use wider priors."
            )
        weights = np.exp(logs - logs.max())
        kept = weights > _NEGLIGIBLE
        points, weights = points[kept], weights[kept] / weights[kept].sum()
        size = float(1 / (weights @ weights))
        if best is None or size > best.effective_size:
            best = Posterior(points, weights, size, count)
        if best.is_sound:
            break
        trust, centred = size / (size + 2 * mean.size), points - weights @ points
        covariance = trust * (centred.T * weights) @ centred + (1 - trust) * covariance
        mean = trust * weights @ points + (1 - trust) * mean
    assert best is not None
    return best


def _balanced_normals(count: int, size: int, rng: np.random.Generator) -> Floats:
    """A Latin hypercube and its mirror image, with exactly zero mean and unit covariance."""
    half = count // 2
    scores = np.array([NormalDist().inv_cdf((k + 0.5) / half) for k in range(half)])
    points = rng.permuted(np.repeat(scores[:, None], size, axis=1), axis=0)
    points = np.concatenate([points, -points])
    values, vectors = np.linalg.eigh(points.T @ points / len(points))
    return points @ (vectors / np.sqrt(values)) @ vectors.T
