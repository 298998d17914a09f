"""`auto-1` and `auto-2` on a book of annual data, cell by cell from their equations."""

from collections import defaultdict
from types import SimpleNamespace

import numpy as np

import ssreserve as ssr
from ssreserve.models.versions import VERSIONS

PARAMS = {
    "paid.log_sigma_level": -2.6,
    "incurred.log_sigma_level": -2.3,
    "paid.log_sigma_decay": 0.25,
    "incurred.log_sigma_decay": 0.15,
    "side_correlation": 0.4,
    "trust": 0.6,
    "strength_walk": 0.05,
}
# Each version's figures, as it was released. A pair is for paid, then incurred.
FIRST = SimpleNamespace(
    share=(1.0, 0.5), gap_power=0.55, power=0.4, own=0.0, trend=0.03, strength=0.02, chance=0.15,
    signal=(0.5, 1.0), calendar=(0.1, 0.35), drift=(0, 0), walk=(0.03, 0.03), shock=(0.1, 0.3),
)  # fmt: skip
SECOND = SimpleNamespace(
    share=(1.25, 0.75), gap_power=0.95, power=0.6, own=0.6, trend=0.01, strength=0.035, chance=0,
    signal=(0.5, 1.5), calendar=(0.02, 0.2), drift=(0.055, 0.06), walk=(0.01, 0.06),
    shock=(0.05, 0.5),
)  # fmt: skip


class DenseBook:
    """Each quantity is a row of loadings on 1, on the free μ_j, and on standard normals."""

    def __init__(self, book, params, version):
        self.given = given = FIRST if version == "auto-1" else SECOND
        amounts, premium = np.array(book.grids()), book.paid.exposure
        _, n, ages = amounts.shape
        sizes = VERSIONS[version].book_settings.sizes.volumes(book.incurred).sizes
        self.offsets = sizes * given.share[premium is None]
        self.logs = logs = np.log(amounts + self.offsets[:, None])
        self.excluded = np.array([book.paid.excluded, book.incurred.excluded])
        delta = np.diff(logs, prepend=0.0)
        seen = ~np.isnan(delta) & ~self.excluded
        gaps, both = logs[1] - logs[0], seen.all(axis=0)
        weight = np.clip(sizes.mean() / sizes, 0.1, 10) ** 0.5
        theta, rho, later = params["trust"], params["side_correlation"], range(1, ages)

        places, self.size = defaultdict(lambda: len(places)), 1 + 6 * n * ages
        unit = np.eye(self.size)

        def z(*name):
            return unit[places[name]]

        one = z("one")
        self.free = 1 + len([z("mu", k, j) for k in (0, 1) for j in range(4)])

        def log_sum(k, rows, j):
            return np.log(np.exp(logs[k, rows, j]).sum())

        def by_step(value):
            return np.array([np.nan, *map(value, later)])

        before = by_step(lambda j: log_sum(1, both[:, j], j - 1) - log_sum(0, both[:, j], j - 1))
        after = by_step(lambda j: log_sum(1, both[:, j], j) - log_sum(0, both[:, j], j))
        paid = by_step(lambda j: log_sum(0, both[:, j], j) - log_sum(0, both[:, j], j - 1))

        def closing(j):
            near = both.sum(axis=0)[1:] * 0.3 ** np.abs(np.array(later) - j)
            rate = (near @ paid[1:] + 0.02) / (near @ np.maximum(before[1:], 0) + 0.05)
            return np.clip(rate, 0.02, 1)

        h, rough, w = by_step(closing), gaps[:, 0], np.ones((n, ages))
        for j in later:
            size = np.log(np.abs(rough) + 0.2 * np.abs(rough)[both[:, j]].mean() + 0.015)
            w[:, j] = np.exp(given.gap_power * theta * (size - size[both[:, j]].mean()))
            rough = after[j] + (1 - h[j]) * (rough - before[j])
            rough = np.where(np.isnan(gaps[:, j]), rough, gaps[:, j])

        def walk(steps, *name):
            return sum((z(*name, t) for t in range(steps)), 0 * one)

        self.cells = cells = np.zeros((2, n, ages, self.size))
        for k, side in enumerate(("paid", "incurred")):
            rates = by_step(lambda j, k=k: np.sqrt((delta[k, seen[k, :, j], j] ** 2).mean()))
            r = np.log(rates + 0.02 * rates[1:].max() + 1e-4)
            level, decay = (params[f"{side}.log_sigma_{x}"] for x in ("level", "decay"))
            log = level - decay * (np.arange(ages) - 3) + r[1:].mean() / 2
            log += given.power * (r - r[1:].mean())
            shown = np.where(seen[k], delta[k], np.nan)
            squares = np.nansum(((shown - np.nanmean(shown, axis=0)) / weight[:, None]) ** 2, 0)
            freedom = seen[k].sum(axis=0) - 1
            apart = (np.log(squares / np.maximum(freedom, 0.1) + 9e-4 * np.exp(2 * r)) / 2 - log)[
                1:
            ]
            credit = (freedom / (freedom + 3))[1:]
            log[1:] += given.own * credit * (apart - np.average(apart, weights=credit))
            sigma, curve = np.hypot(np.exp(log), 1e-5), z("curve", k, 4)
            first = delta[k, seen[k, :, 0], 0].std()
            cells[k, :, 0] = [z("mu", k, 0) + first * weight[i] * z("e", k, i, 0) for i in range(n)]
            for j in later:
                rows = seen[k, :, j]
                m = log_sum(k, rows, j) - log_sum(k, rows, j - 1)
                if j > 4:
                    curve = 0.95 * curve + np.sqrt(1 - 0.95**2) * z("curve", k, j)
                late = given.signal[k] * sigma[j] * curve + (k == 0) * h[j] * before[j] * one
                for i in range(n):
                    noise = z("e", 0, i, j)
                    if k:
                        noise = rho * noise + np.sqrt(1 - rho**2) * z("e", 1, i, j)
                    own = np.hypot(sigma[j], 0.001) * noise
                    own = own + sigma[j] * given.calendar[k] * walk(i + j, "calendar", k)
                    speed = given.trend * (i - np.flatnonzero(rows).mean()) * z("trend", k)
                    speed += given.walk[k] * walk(i, "speed", k)
                    speed += given.drift[k] * walk(i + j, "drift", k)
                    cells[k, i, j] = (
                        (z("mu", k, j) if j < 4 else late)
                        + weight[i] * w[i, j] * own
                        + m * (speed + given.shock[k] * z("origin", k, i))
                    )
        for i in range(n):
            gap = gaps[i, 0] * one
            for j in later:
                start = i - np.flatnonzero(both[:, j]).mean()
                weaker, stronger = (
                    usual
                    * (params["strength_walk"] * walk(t, "B") + given.strength * years * z("nu"))
                    for usual, t, years in [
                        (before[j], i + j - 1, start - 1),
                        (after[j], i + j, start),
                    ]
                )
                excess = gap - before[j] * one - weaker
                cells[0, i, j] += theta * h[j] * excess
                cells[1, i, j] += (theta - 1) * h[j] * excess + stronger - weaker
                moves = [
                    cells[k, i, j] if np.isnan(delta[k, i, j]) else delta[k, i, j] * one
                    for k in (0, 1)
                ]
                gap = gap + moves[1] - moves[0] if np.isnan(gaps[i, j]) else gaps[i, j] * one
        self._condition()

    def _condition(self):
        """The diffuse likelihood, and the law of each side's logs at the last age."""
        rows, y, ends = [], [], []
        for k, i in np.ndindex(self.logs.shape[:2]):
            last, level = -1, 0.0
            for j in np.flatnonzero(~np.isnan(self.logs[k, i])):
                if not self.excluded[k, i, j]:
                    rows.append(self.cells[k, i, last + 1 : j + 1].sum(axis=0))
                    y.append(self.logs[k, i, j] - level)
                last, level = j, self.logs[k, i, j]
            ends.append(self.cells[k, i, last + 1 :].sum(axis=0) + level * np.eye(self.size)[0])
        (known, x, a), (ahead, x_end, a_end) = (
            np.split(np.array(table), [1, self.free], axis=1) for table in (rows, ends)
        )
        y, inverse = y - known[:, 0], np.linalg.inv(a @ a.T)
        information = x.T @ inverse @ x
        beta = np.linalg.solve(information, x.T @ inverse @ y)
        residuals, gain = y - x @ beta, a_end @ a.T @ inverse
        logdets = np.linalg.slogdet(information)[1] - np.linalg.slogdet(inverse)[1]
        self.loglik = -(y.size * np.log(2 * np.pi) + logdets + residuals @ inverse @ residuals) / 2
        self.mean, left = ahead[:, 0] + x_end @ beta + gain @ residuals, x_end - gain @ x
        self.covariance = (a_end - gain @ a) @ a_end.T + left @ np.linalg.solve(information, left.T)

    def amounts(self):
        """Means and covariances of paid, then incurred, at the last age, with model error."""
        means = np.exp(self.mean + np.diag(self.covariance) / 2)
        mixture = (1 - self.given.chance) * np.expm1(
            self.covariance
        ) + self.given.chance * np.expm1(4 * self.covariance)
        return means - np.tile(self.offsets, 2), np.outer(means, means) * mixture


def simulated_book(seed, shape=(8, 7), trust=0.7, correlation=0.5, closing=0.45, drift=0.0):
    """An origin pays `closing` × `trust` of its excess gap in a year.

    `drift` strengthens the case reserves on the last three diagonals.
    """
    rng, (n, ages), offset = np.random.default_rng(seed), shape, 1000.0
    logs = np.zeros((2, n, ages))
    logs[0, :, 0] = np.log(offset + 100) + 0.01 * rng.normal(size=n)
    logs[1, :, 0] = logs[0, :, 0] + 0.6 + 0.06 * rng.normal(size=n)
    for j in range(1, ages):
        usual, (e, f) = 0.6 * 0.55 ** (j - 1), rng.normal(size=(2, n))
        excess, sigma = logs[1, :, j - 1] - logs[0, :, j - 1] - usual, 0.02 * 0.7**j
        logs[0, :, j] = logs[0, :, j - 1] + 0.45 * usual + trust * closing * excess + sigma * e
        noise = 1.5 * sigma * (correlation * e + np.sqrt(1 - correlation**2) * f)
        logs[1, :, j] = logs[1, :, j - 1] - (1 - trust) * closing * excess + noise
    diagonals = np.add.outer(np.arange(n), np.arange(ages))
    logs[1] += drift * (diagonals >= n - 3) * 0.6 * 0.55 ** np.arange(ages)
    paid, incurred = np.where(diagonals < n, np.exp(logs) - offset, np.nan)
    return ssr.Book(ssr.Triangle(paid), ssr.Triangle(incurred), exposure=np.full(n, 1500.0))
