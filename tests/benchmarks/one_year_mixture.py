"""What settling the hyperparameters in the first year adds to the one-year error.

Run as `python -m tests.benchmarks.one_year_mixture`. The exact result reweights each set of
hyperparameters by the new diagonal's likelihood. Everything here is dense algebra.
"""

import numpy as np

import ssreserve as ssr
from tests.models import dense

MEMBERS, DRAWS = 300, 100_000
NAMES = ["sigma_0", "sigma_1", "log_sigma_intercept", "log_sigma_slope"]
EFFECTS = {"development": "development_correlation", "calendar": "calendar_step"}


def dense_model(triangle, effect, x):
    last = np.tanh(x[4]) if effect == "development" else abs(x[4])
    values = [*np.exp(x[:2]), *x[2:4], last]
    params = dict(zip([*NAMES, EFFECTS[effect]], values, strict=True))
    return dense.dense_fit(triangle, params, "loglinear")


def posterior(triangle, effect, rng):
    """Metropolis, with flat priors on the log scales and a standard normal one on the effect."""
    x, height, kept = np.array([-1, -1, -1, -0.4, 0.1]), -np.inf, []
    for step in range(1_000 + 20 * MEMBERS):
        trial = x + rng.normal(size=5) * [0.2, 0.2, 0.15, 0.04, 0.3]
        model = dense_model(triangle, effect, trial)
        if np.log(rng.random()) < (found := model.diffuse - trial[4] ** 2 / 2) - height:
            x, height, current = trial, found, model
        if step >= 1_000 and step % 20 == 0:
            kept.append(current)
    return kept


def results(triangle, models, rng):
    """Draws of the new total ultimate: weights held, reweighted, and the true member known."""
    sums = dense.growth_sums(triangle).astype(float).reshape(*triangle.shape, -1)[1:]
    n = len(sums)
    wanted = np.vstack([sums[:, -1], sums[np.arange(n), triangle.latest_column[1:] + 1]])
    laws = [(mean, a + b) for mean, a, b in (model.predict(wanted) for model in models)]
    owners, news = rng.integers(len(laws), size=DRAWS), np.zeros((DRAWS, n))
    for k, (mean, whole) in enumerate(laws):
        news[owners == k] = rng.multivariate_normal(mean[n:], whole[n:, n:], (owners == k).sum())
    held, weighted, weights, known = np.zeros((4, DRAWS))
    for k, (mean, whole) in enumerate(laws):
        root = np.linalg.cholesky(whole[n:, n:])
        shocks = (news - mean[n:]) @ np.linalg.inv(root).T
        gain = np.linalg.solve(root, whole[n:, :n])
        left = np.diag(whole)[:n] - (gain**2).sum(axis=0)
        ultimate = np.exp(mean[:n] + shocks @ gain + left / 2) @ triangle.latest[1:]
        likelihood = np.exp(-(shocks**2).sum(axis=1) / 2) / np.diag(root).prod()
        held += ultimate / len(laws)
        weighted += likelihood * ultimate
        weights += likelihood
        known[owners == k] = ultimate[owners == k]
    return {"held": held, "reweighted": weighted / weights, "settled": known}


if __name__ == "__main__":
    for name in ("afg", "taylor-ashe"):
        for effect in EFFECTS:
            rng, triangle = np.random.default_rng(0), ssr.load_example(name)
            found = results(triangle, posterior(triangle, effect, rng), rng)
            mean = found["reweighted"].mean()
            figures = {
                k: np.array([x.std(), np.quantile(x, 0.995) - mean]) for k, x in found.items()
            }
            for kind in ("held", "settled"):
                se, worst = figures[kind] / figures["reweighted"] - 1
                print(f"{name:12}{effect:12}{kind:8} se {se:+.1%}  99.5% {worst:+.1%}", flush=True)
