"""The models' cells × cells covariance, written from the paper's equations with no filter."""

from itertools import pairwise

import numpy as np

from tests.answering import as_it_is


def deviations(params, n, law):
    j = np.arange(n)
    sigma = np.zeros(n)
    if law != "free":
        level = np.log(params["sigma_0"]) if law == "geometric" else params["log_sigma_intercept"]
        sigma = np.exp(level + params["log_sigma_slope"] * j)
    return np.array([params.get(f"sigma_{k}", sigma[k]) for k in j])


def standard_covariance(params, shape, first_column=False, stride=1):
    """cov(u) over the whole rectangle, row by row. `stride` is diagonals between origins."""
    i, j = (index.ravel() for index in np.indices(shape))
    same_row, same_column = np.equal.outer(i, i), np.equal.outer(j, j)
    rho = np.array([params.get(f"development_loading_{k}", 0.0) for k in range(shape[1])])
    rho[1] = params.get("development_correlation", 0.0)
    loadings = same_row * (
        same_column * np.sqrt(1 - rho[j] ** 2) + np.equal.outer(j - 1, j) * rho[j, None]
    )
    affected = np.outer(j >= 1, j >= 1) | first_column
    accident = params.get("accident_step", 0) ** 2 * same_column * np.minimum.outer(i, i)
    calendar = params.get("calendar_step", 0) ** 2 * np.minimum.outer(*[stride * i + j] * 2)
    return loadings @ loadings.T + affected * (accident + calendar)


def cell_covariance(params, shape, law, **options):
    sigma = np.tile(deviations(params, shape[1], law), shape[0])
    return standard_covariance(params, shape, **options) * np.outer(sigma, sigma)


def sums_seen(cumulative):
    """Each usable log ratio as a row of 0s and 1s over the cells, and its value."""
    rows, values = [], []
    for i, amounts in enumerate(cumulative):
        known = np.flatnonzero(~np.isnan(amounts))
        pairs = [(-1, 0)] * int(known[0] == 0) + list(pairwise(known))
        for start, end in pairs:
            before = amounts[start] if start >= 0 else 1.0
            if before > 0 and amounts[end] > 0:
                row = np.zeros(cumulative.shape)
                row[i, start + 1 : end + 1] = 1
                rows.append(row.ravel())
                values.append(np.log(amounts[end] / before))
    return np.array(rows), np.array(values)


class DenseFit:
    """Kriging: the likelihoods, β, and the law of any sums of cells."""

    def __init__(self, picks, y, design, covariance):
        self.picks, self.design, self.covariance = picks, design, covariance
        x, variance = picks @ design, picks @ covariance @ picks.T
        self.precision = np.linalg.inv(variance)
        information = x.T @ self.precision @ x
        self.beta_covariance = np.linalg.inv(information)
        self.beta = self.beta_covariance @ x.T @ self.precision @ y
        self.residual = y - x @ self.beta
        self.profile = -0.5 * (
            y.size * np.log(2 * np.pi)
            + np.linalg.slogdet(variance)[1]
            + self.residual @ self.precision @ self.residual
        )
        self.diffuse = self.profile - 0.5 * np.linalg.slogdet(information)[1]

    def predict(self, sums):
        cross = sums @ self.covariance @ self.picks.T
        gain = cross @ self.precision
        slope = (sums - gain @ self.picks) @ self.design
        mean = sums @ self.design @ self.beta + gain @ self.residual
        process = sums @ self.covariance @ sums.T - gain @ cross.T
        return mean, process, slope @ self.beta_covariance @ slope.T


def dense_fit(triangle, params, law, **options):
    origins, ages = triangle.shape
    covariance = cell_covariance(params, triangle.shape, law, **options)
    design = np.tile(np.eye(ages), (origins, 1))
    return DenseFit(*sums_seen(triangle.cumulative), design, covariance)


def growth_sums(triangle):
    """For every cell, the row that sums δ from its origin's latest value up to it."""
    i, j = (index.ravel() for index in np.indices(triangle.shape))
    return np.equal.outer(i, i) & np.greater_equal.outer(j, j) & (j > triangle.latest_column[i])


def amount_moments(latest, mean, process, estimation):
    """Means of latest·e^x; their whole covariance, and that of their means given β."""
    expected = latest * np.exp(mean + np.diag(process + estimation) / 2)
    scale = np.outer(expected, expected)
    return expected, scale * np.expm1(process + estimation), scale * np.expm1(estimation)


def simulated(rng, params, shape, law="loglinear", first_column=False, stride=1, noise=None):
    """A triangle drawn straight from the model's equations; also its full rectangle."""
    i, j = np.indices(shape)
    noise = rng.normal(size=shape) if noise is None else noise.copy()
    r = params.get("development_correlation", 0.0)
    noise[:, 1] = np.sqrt(1 - r**2) * noise[:, 1] + r * noise[:, 0]
    accident = params.get("accident_step", 0) * np.cumsum(rng.normal(size=shape) * (i > 0), axis=0)
    walk = np.append(0, np.cumsum(rng.normal(size=stride * shape[0] + shape[1])))
    effects = accident + params.get("calendar_step", 0) * walk[stride * i + j]
    noise += effects * ((j >= 1) | first_column)
    delta = np.where(j, 0.8 * 0.6**j, 9.0) + deviations(params, shape[1], law) * noise
    full = np.exp(np.cumsum(delta, axis=1))
    cells = np.where(stride * i + j < stride * shape[0], full, np.nan)
    grain = {1: "year", 2: "half", 4: "quarter"}[stride]
    return as_it_is(cells, origin_grain="year", development_grain=grain), full


def simulated_lines(rng, params, shape, correlation):
    """Triangles whose noise in the same cell, from column 1, has the given correlation matrix."""
    noise = rng.normal(size=(len(correlation), *shape))
    noise[..., 1:] = np.tensordot(np.linalg.cholesky(correlation), noise[..., 1:], 1)
    return [simulated(rng, params, shape, noise=own)[0] for own in noise]


SIGMAS = {"sigma_0": 0.4, "sigma_1": 0.2, "log_sigma_intercept": -2.0, "log_sigma_slope": -0.25}
EFFECTS = {
    "development": {"development_correlation": -0.6},
    "accident": {"accident_step": 0.5},
    "calendar": {"calendar_step": 0.7},
}


def truth(*effects):
    return SIGMAS | {k: v for effect in effects for k, v in EFFECTS[effect].items()}
