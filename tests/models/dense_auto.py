"""`auto-1` and `auto-2` as one cells × cells normal law, from their equations, with no filter."""

from itertools import pairwise

import numpy as np
from scipy.optimize import brentq

from tests.models.dense import DenseFit, growth_sums

EVERYTHING = (
    *("offset", "calendar", "volume", "shrunk_means", "speed", "origin_shocks"),
    *("calendar_shocks", "reversion"),
)
PARAMETERS = {
    "law": {"log_sigma_level": -2.1, "log_sigma_decay": 0.25, "log_sigma_power": 0.6},
    "calendar": {"calendar_step": 0.3},
    "shrunk_means": {"mean_signal": 1.5},
    "speed": {"speed_walk": 0.05, "speed_trend": 0.04},
    "origin_shocks": {"origin_shock": 0.12},
    "calendar_shocks": {"calendar_shock": 0.08},
    "reversion": {"reversion": 0.35},
}


def parameters(components, triangle):
    chosen = {"law", *components} - ({"reversion"} if triangle.exposure is None else set())
    return {k: v for name in chosen for k, v in PARAMETERS.get(name, {}).items()}


def volumes(triangle, pairs, starts):
    """The pattern p and the sizes V, of a triangle with positive amounts."""
    c, latest = triangle.cumulative, triangle.latest
    p = np.ones(c.shape[1])
    for j in reversed(range(1, p.size)):
        p[j - 1] = p[j] * c[pairs[:, j], j - 1].sum() / c[pairs[:, j], j].sum()
    developed, exposure = p[triangle.latest_column], triangle.exposure
    if exposure is None:
        observed = np.average(starts, weights=latest)
        growth = brentq(
            lambda g: np.average(starts, weights=developed * np.exp(g * starts)) - observed,
            *(-0.5, 0.5),
            xtol=1e-14,
        )
        exposure = np.exp(growth * starts)
    near = 0.7 ** np.abs(np.subtract.outer(starts, starts))
    sizes = exposure * (near @ latest) / (near @ (exposure * developed))
    return p, np.maximum(sizes, np.nanmax(c, axis=1) / 3)


class DenseAuto:
    """With `second`, the late means run off and the origins' shocks grow with age."""

    def __init__(self, triangle, components=EVERYTHING, second=False):
        self.second = second
        self.triangle, self.components, timeline = triangle, components, triangle.timeline
        self.length = timeline.origin_length / 12
        self.starts = self.length * np.arange(triangle.shape[0])
        self.ages = np.array(timeline.age_months) / 12
        self.steps = np.diff(self.ages, prepend=0)
        self.positions = self.ages - self.steps / 2 - self.length / 2
        self.pairs = ~np.isnan(np.diff(triangle.cumulative, prepend=np.nan)) & ~triangle.excluded
        self.pattern, self.sizes = volumes(triangle, self.pairs, self.starts)
        share = ("offset" in components) * (0.25 if triangle.exposure is None else 0.5)
        self.offsets = share * self.sizes
        self.amounts = triangle.cumulative + self.offsets[:, None]

    def _columns(self):
        """m_j, r_j and the mean start of the origins seen; column 0's are not used."""
        m, r, centres = np.zeros((3, self.ages.size))
        delta = np.diff(np.log(self.amounts), prepend=0) / self.steps
        middles = self.ages - self.steps / 2
        for j in range(1, m.size):
            seen = self.pairs[:, j]
            m[j] = np.log(self.amounts[seen, j].sum() / self.amounts[seen, j - 1].sum())
            near = np.maximum(1 - np.abs(middles - middles[j]) / min(1, middles[j] / 2), 0)
            r[j] = np.average(np.nan_to_num(delta) ** 2, weights=self.pairs * near) ** 0.5
            centres[j] = self.starts[seen].mean()
        return m, r + 0.02 * r.max() + 1e-4, centres

    def _pooled(self, m):
        middles, counts = self.ages - self.steps / 2, self.pairs.sum(axis=0)
        rates = [
            np.average(
                m / self.steps,
                weights=counts * np.maximum(1 - np.abs(middles - x) / min(1, x / 2), 0),
            )
            for x in middles[1:]
        ]
        return np.append(0, rates) * self.steps

    def _own(self, curve, r):
        """Z_j (r_j − r̄): the credited gap between each column's own spread and the curve."""
        delta = np.where(self.pairs, np.diff(np.log(self.amounts), prepend=0), np.nan)[:, 1:]
        weights = np.clip(self.sizes / self.sizes.mean(), 0.1, 10)[:, None]
        squares = np.nansum(weights * (delta - np.nanmean(delta, axis=0)) ** 2, axis=0)
        squares *= self.length / self.steps[1:]
        middles, (gaps, z) = (self.ages - self.steps / 2)[1:], np.zeros((2, r.size))
        for j, middle in enumerate(middles, 1):
            near = np.maximum(1 - np.abs(middles - middle) / min(1, middle / 2), 0)
            freedom = near @ (self.pairs[:, 1:].sum(axis=0) - 1)
            variance = near @ squares / max(freedom, 0.1) + (0.03 * r[j]) ** 2
            gaps[j], z[j] = np.log(variance) / 2 - curve[j], freedom / (freedom + 3)
        return z * (gaps - np.average(gaps, weights=z))

    def _late_means(self, late, annual, m, params):
        """Each μ_j's loadings on the free ones, and their covariance."""
        t, steps = self.positions, self.steps
        loadings, sizes = np.eye(t.size), params.get("mean_signal", 0) * annual * steps * late
        if not self.second:
            kernel = 0.95 ** np.abs(np.subtract.outer(t, t))
            return loadings[:, ~late], np.outer(sizes, sizes) * kernel
        for j in np.flatnonzero(late):
            loadings[j] += params["run_off"] ** steps[j] * steps[j] / steps[j - 1] * loadings[j - 1]
        sizes = np.hypot(sizes, late * steps * np.roll(m / steps, 1) / 4)
        root = loadings * sizes * np.sqrt(steps)
        return loadings[:, ~late], root @ root.T

    def _sums_seen(self):
        rows, values = [], []
        for i, logs in enumerate(np.log(self.amounts)):
            known = np.flatnonzero(~np.isnan(logs))
            for start, end in [(-1, 0)] * int(known[0] == 0) + list(pairwise(known)):
                if not self.triangle.excluded[i, end]:
                    rows.append(np.zeros(self.amounts.shape))
                    rows[-1][i, start + 1 : end + 1] = 1
                    values.append(logs[end] - (logs[start] if start >= 0 else 0))
        return np.array(rows).reshape(len(rows), -1), np.array(values)

    def _reversion(self, slopes):
        """δ gains known + feedback·δ, as a loss ratio that is not seen is a sum of δ's."""
        shape, size = self.amounts.shape, self.amounts.size
        known, feedback = np.zeros(shape), np.zeros((*shape, *shape))
        norms = np.log(np.outer(self.sizes, self.pattern) + self.offsets[:, None])
        ratios = np.log(self.amounts) - norms
        slope = slopes(np.mean(ratios[:, :-1][self.pairs[:, 1:]] ** 2) + 1e-4)
        for i, j in np.ndindex(shape):
            if (before := np.flatnonzero(~np.isnan(ratios[i, :j]))).size:
                known[i, j] = -slope[j] * (np.log(self.amounts[i, before[-1]]) - norms[i, j - 1])
                feedback[i, j, i, before[-1] + 1 : j] = -slope[j]
        return known.ravel(), feedback.reshape(size, size)

    def at(self, params):
        """The fit, and the known part of each cell. `calendar_step` is in the data's periods."""
        value = lambda name: params.get(name, 0.0)  # noqa: E731
        length, steps, t = self.length, self.steps, self.positions
        m, r, centres = self._columns()
        logs = np.log(r) - np.log(r[1:]).mean()
        curve = (
            value("log_sigma_level")
            - value("log_sigma_decay") * (t - 3)
            + 0.5 * np.log(r[1:]).mean()
            + value("log_sigma_power") * logs
        )
        annual = np.hypot(np.exp(curve + value("log_sigma_own") * self._own(curve, r)), 1e-5)
        sigma = annual * np.sqrt(steps / length)
        sigma[0] = np.nanstd(np.log(self.amounts[~self.triangle.excluded[:, 0], 0]))
        i, j = (index.ravel() for index in np.indices(self.amounts.shape))
        s, dates = self.starts[i], self.triangle.timeline.diagonals.ravel()
        v = np.clip(self.sizes.mean() / self.sizes, 0.1, 10) ** ("volume" in self.components)
        scaled = sigma[j] * np.sqrt(v[i])
        late = (t > 3.5 + 1e-9) & ("shrunk_means" in self.components)
        pooled = self._pooled(m)
        means, between = self._late_means(late, annual, pooled, params)
        by_age = pooled * np.minimum(t + 0.5, 10) / 2.5 if self.second else m
        period = self.triangle.timeline.calendar_length / 12
        covariance = np.diag(scaled**2 + (j > 0) * 0.001**2 * v[i] * steps[j] / length)
        for loadings, kernel in [
            (value("calendar_step") * scaled * (j > 0), np.minimum.outer(dates, dates)),
            (value("speed_trend") * m[j] * (s - centres[j]), 1.0),
            (value("speed_walk") * m[j], np.minimum.outer(s, s)),
            (value("origin_shock") * by_age[j] / np.sqrt(length), np.equal.outer(i, i)),
            (value("calendar_drift") * pooled[j], period * np.minimum.outer(dates, dates)),
            (value("calendar_shock") * m[j] / np.sqrt(steps[j]), np.equal.outer(dates, dates)),
            (np.ones(j.size), between[np.ix_(j, j)]),
        ]:
            covariance += np.outer(loadings, loadings) * kernel
        known, feedback = self._reversion(
            lambda x2: (
                value("reversion") * annual * steps / np.sqrt(length * x2 + annual**2)
                - value("experience") * m
            )
        )
        solved = np.linalg.inv(np.eye(i.size) - feedback)
        picks, y = self._sums_seen()
        design, known = solved @ means[j], solved @ known
        return DenseFit(picks, y - picks @ known, design, solved @ covariance @ solved.T), known

    def growth(self, params):
        """The log-likelihood, and the normal law of each origin's log growth."""
        fit, known = self.at(params)
        sums = growth_sums(self.triangle)[self.ages.size - 1 :: self.ages.size] * 1.0
        mean, process, estimation = fit.predict(sums)
        return fit.diffuse, mean + sums @ known, process + estimation

    def reserves(self, mean, covariance, chance=0.0, widening=1.0, bound=np.inf):
        """Their means and covariance, with the allowance for model error."""
        base, q = self.triangle.latest + self.offsets, np.maximum(np.diag(covariance), 1e-300)
        usual, wide = np.minimum(q, bound), np.minimum(widening**2 * q, 2 * bound)
        level = base * np.exp(mean + usual / 2)
        mixed = sum(
            weight * np.expm1(covariance * np.outer(*[np.sqrt(variance / q)] * 2))
            for weight, variance in [(1 - chance, usual), (chance, wide)]
        )
        return level - base, np.outer(level, level) * mixed
