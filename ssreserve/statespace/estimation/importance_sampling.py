"""Integrating hyperparameters out: importance sampling from an adapted Laplace approximation."""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from ssreserve.arrays import Floats, Ints
from ssreserve.errors import cannot_fit
from ssreserve.statespace.estimation.bfgs import OptimizeResult, maximise_bfgs
from ssreserve.statespace.estimation.likelihood import Objective

_MODE_TOLERANCE = 0.02  # in standard errors: the weights correct what is left
_FLATTEST = 0.8  # least curvature of the proposal, where the prior's is 1
_SOUND = 0.5  # effective sample size, as a share of the points asked for
_NEGLIGIBLE = 1e-4  # of the largest weight
_DOMINANT = 0.1  # a point with this weight may be near another mode
# Each stage's points and the effective size that ends it, as multiples of the points asked for,
# and the widening of its proposal. A posterior that fails the first is far from normal, and
# needs a larger sample for the same accuracy.
_STAGES = ((1, 0.75, 1.1), (2, 2.0, 1.5), (2, 2.0, 1.3), (3, 2.0, 1.3))


@dataclass(frozen=True, eq=False)
class Posterior:
    """Points shaped (points, coordinates), and their weights, which add to 1."""

    points: Floats
    weights: Floats
    effective_size: float
    wanted: int

    @property
    def is_sound(self) -> bool:
        return self.effective_size >= _SOUND * self.wanted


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
        prior_gradient = (self._centre - points) / self._spread**2
        return loglik + self._log_prior(points), gradient + prior_gradient

    def _log_prior(self, points: Floats) -> Floats:
        return -(((points - self._centre) / self._spread) ** 2).sum(axis=-1) / 2


@dataclass(frozen=True, eq=False)
class _Proposal:
    mean: Floats
    root: Floats
    count: int

    def log_mass(self, points: Floats) -> Floats:
        """Its density times its number of points, but for a constant."""
        normals = np.linalg.solve(self.root, (points - self.mean).T)
        return np.log(self.count) - np.log(np.diag(self.root)).sum() - (normals**2).sum(axis=0) / 2


def posterior_mode(objective: Objective, centre: Floats, spread: Floats) -> Floats:
    return _find_mode(_WithPrior(objective, centre, spread), objective.space.start({})).points[0]


def _find_mode(target: Objective, start: Floats) -> OptimizeResult:
    return maximise_bfgs(target, start[None], np.zeros(1, np.intp), _MODE_TOLERANCE)


def _laplace(target: Objective, start: Floats, spread: Floats) -> tuple[Floats, Floats]:
    """The nearest mode, and a covariance from the curvature there."""
    mode, scales = _find_mode(target, start), np.outer(spread, spread)
    curvature = target.curvature(mode.points, np.zeros(1, np.intp), mode.gradient)[0]
    values, vectors = np.linalg.eigh(curvature * scales)
    return mode.points[0], (vectors / np.maximum(values, _FLATTEST)) @ vectors.T * scales


def integrate(
    objective: Objective, centre: Floats, spread: Floats, count: int, seed: int
) -> Posterior:
    """Draw `count` points about the mode. If few carry the weight, adapt and draw more.

    Every stage's points are kept, and weighed against the mixture of all the proposals so far.
    """
    space = objective.space
    if not space.free:
        return Posterior(np.zeros((1, 0)), np.ones(1), 1.0, 1)
    target, rng = _WithPrior(objective, centre, spread), np.random.default_rng(seed)
    mean, covariance = _laplace(target, space.start({}), spread)
    modes, proposals = [mean], []
    points, densities, weights = np.zeros((0, mean.size)), np.zeros(0), np.zeros(0)
    for multiple, enough, widening in _STAGES:
        if weights.size:
            mean, covariance = _adapted(points, weights, covariance)
        if weights.size and weights.max() > _DOMINANT:
            mode, around = _laplace(target, points[weights.argmax()], spread)
            if all(np.linalg.norm((mode - known) / spread) > 1 for known in modes):
                modes.append(mode)
                mean, covariance = mode, around
        normals = _balanced_normals(max(count, 4 * mean.size) * multiple, mean.size, rng)
        proposals.append(_Proposal(mean, widening * np.linalg.cholesky(covariance), len(normals)))
        new = mean + normals @ proposals[-1].root.T
        new = new[((new >= space.lower) & (new <= space.upper)).all(axis=-1)]
        if len(new):
            points = np.concatenate([points, new])
            densities = np.append(densities, target.loglik(new, np.zeros(len(new), np.intp)))
        if not np.isfinite(densities).any():
            raise cannot_fit(
                "The priors allow no hyperparameters under which the data are possible.",
                "Give priors nearer to the defaults.",
                code="priors_exclude_data",
            )
        logs = densities - np.logaddexp.reduce([one.log_mass(points) for one in proposals])
        weights = np.exp(logs - logs.max())
        weights[weights < _NEGLIGIBLE] = 0.0
        weights /= weights.sum()
        if 1 / (weights @ weights) >= enough * count:
            break
    return Posterior(points[weights > 0], weights[weights > 0], 1 / float(weights @ weights), count)


def _adapted(points: Floats, weights: Floats, covariance: Floats) -> tuple[Floats, Floats]:
    """The sample's moments. The fewer points count, the more of the old covariance is kept."""
    trust = 1 / (1 + 2 * len(covariance) * (weights @ weights))
    centred = points - weights @ points
    return weights @ points, trust * (centred.T * weights) @ centred + (1 - trust) * covariance


def _balanced_normals(count: int, size: int, rng: np.random.Generator) -> Floats:
    """A Latin hypercube and its mirror image, with exactly zero mean and unit covariance."""
    half = count // 2
    scores = np.array([NormalDist().inv_cdf((k + 0.5) / half) for k in range(half)])
    points = rng.permuted(np.repeat(scores[:, None], size, axis=1), axis=0)
    points = np.concatenate([points, -points])
    values, vectors = np.linalg.eigh(points.T @ points / len(points))
    return points @ (vectors / np.sqrt(values)) @ vectors.T
