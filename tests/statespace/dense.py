"""Random systems, and their answers by dense Gaussian algebra with no filter."""

import numpy as np
from scipy.linalg import null_space

from ssreserve.statespace import Step, System


def random_steps(rng, steps=6, coefficients=2, batch=(), spare_noise=1):
    """Asymmetric matrices whose dimensions vary, down to none."""

    def normal(*shape):
        return rng.normal(size=(*batch, *shape))

    states = rng.integers(0, 4, steps + 1)
    initial = Step(
        state_offset=normal(states[0]),
        state_regressors=normal(states[0], coefficients),
        state_noise=normal(states[0], 2),
    )
    made = []
    for t in range(steps):
        seen = rng.integers(2, 5) if t < 3 else rng.integers(0, 4)
        shocks, now, then = seen + spare_noise, states[t], states[t + 1]
        made.append(
            Step(
                offset=normal(seen),
                regressors=normal(seen, coefficients),
                design=normal(seen, now),
                noise=normal(seen, shocks),
                state_offset=normal(then),
                state_regressors=normal(then, coefficients),
                transition=0.6 * normal(then, now),
                state_noise=normal(then, shocks),
            )
        )
    return made, initial


def random_case(seed, data_steps=4, **options):
    rng = np.random.default_rng(seed)
    steps, initial = random_steps(rng, **options)
    data = [2 * rng.normal(size=len(step.offset)) for step in steps[:data_steps]]
    for y in data[2:]:
        y[rng.random(y.size) < 0.3] = np.nan
    return System(steps, initial), data, Dense(steps, initial, data)


class Dense:
    """Every vector is written as a row block over (1, β, all disturbances)."""

    def __init__(self, steps, initial, data):
        self.k = initial.state_regressors.shape[1]
        sizes = [initial.state_noise.shape[1], *(step.noise.shape[1] for step in steps)]
        one, beta, *shocks = np.split(
            np.eye(1 + self.k + sum(sizes)), np.cumsum([1, self.k, *sizes[:-1]])
        )
        state = (
            initial.state_offset[:, None] @ one
            + initial.state_regressors @ beta
            + initial.state_noise @ shocks[0]
        )
        self.beta, self.shocks, self.states, self.ys = beta, shocks[1:], [], []
        for s, shock in zip(steps, shocks[1:], strict=True):
            self.states.append(state)
            self.ys.append(
                s.offset[:, None] @ one + s.regressors @ beta + s.design @ state + s.noise @ shock
            )
            state = (
                s.state_offset[:, None] @ one
                + s.state_regressors @ beta
                + s.transition @ state
                + s.state_noise @ shock
            )
        self.data = data
        x, noise, y = self.observed(len(data))
        self.precision = np.linalg.pinv(noise @ noise.T, rcond=1e-13, hermitian=True)
        # Directions without noise are exact constraints on β.
        exact = null_space(noise.T).T
        fixed = np.linalg.pinv(exact @ x, rcond=1e-10) @ exact @ y
        free = null_space(exact @ x, rcond=1e-10) if exact.size else np.eye(self.k)
        self.information = x.T @ self.precision @ x
        self.beta_covariance = free @ np.linalg.inv(free.T @ self.information @ free) @ free.T
        self.estimate = fixed + self.beta_covariance @ x.T @ self.precision @ (y - x @ fixed)

    def observed(self, steps):
        y = np.concatenate(self.data[:steps])
        rows = np.vstack(self.ys[:steps])[~np.isnan(y)]
        return rows[:, 1 : 1 + self.k], rows[:, 1 + self.k :], y[~np.isnan(y)] - rows[:, 0]

    def logliks(self):
        x, noise, y = self.observed(len(self.data))
        residual = y - x @ self.estimate
        profile = -0.5 * (
            y.size * np.log(2 * np.pi)
            + np.linalg.slogdet(noise @ noise.T)[1]
            + residual @ self.precision @ residual
        )
        return profile, profile - 0.5 * np.linalg.slogdet(self.information)[1]

    def given(self, rows, steps=None):
        """Mean, process covariance and estimation covariance, given the first steps' data."""
        x, noise, y = self.observed(steps or len(self.data))
        own_x, own_noise = rows[:, 1 : 1 + self.k], rows[:, 1 + self.k :]
        gain = own_noise @ np.linalg.pinv(noise, rcond=1e-10)
        slope, left = own_x - gain @ x, own_noise - gain @ noise
        mean = rows[:, 0] + gain @ y + slope @ self.estimate
        return mean, left @ left.T, slope @ self.beta_covariance @ slope.T


def assert_normal(actual, expected, tolerance=1e-9):
    parts = actual.mean, actual.process_covariance, actual.estimation_covariance
    for part, wanted in zip(parts, expected, strict=True):
        np.testing.assert_allclose(part, wanted, rtol=tolerance, atol=tolerance)
