"""Finding the figures of design.toml that score best, by stochastic gradient descent."""

import os
from functools import cache, partial

import numpy as np

from tests.benchmarks.calibration import dense
from tests.benchmarks.calibration.arrays import stacked
from tests.benchmarks.calibration.cases import schedule_p

# JAX's batched Cholesky can wait for itself for ever when it has just two threads.
os.environ["NPROC"] = os.environ["PJRT_NPROC"] = "1"

SIZE, SHARE, REAL = "size", "share", "real"
# Where the search starts, and the kind of each figure.
STARTS = {
    "memory": (0.85, SHARE),
    "noise_ahead": (10, SIZE),
    "noise_throughout": (1, SIZE),
    "share": (0.5, SIZE),
    "share_without_exposure": (0.2, SIZE),
    "power": (0.6, SHARE),
    "decay": (0.1, REAL),
    "carry": (0.4, SHARE),
    "prior_freedom": (8, SIZE),
    "run_off": (0.6, SHARE),
    "mean_signal": (0.3, SIZE),
    "jump": (0.15, SIZE),
    "calendar_step": (0.12, SIZE),
    "calendar_step_spread": (0.6, SIZE),
    "calendar_drift": (0.05, SIZE),
    "speed_trend": (0.025, SIZE),
    "origin_shock": (0.12, SIZE),
    "reversion": (0.12, SIZE),
    "error_skew": (0.35, SIZE),
    "error_spread": (0.45, SHARE),
    "onset_years": (1.5, SIZE),
    "error_scale": (1.3, SIZE),
    "steady_power": (0.15, REAL),
    "tail_kept": (0.55, SHARE),
    "tail_skew": (0.9, SIZE),
    "tail_shared_noise": (0.5, SIZE),
    "tail_own_noise": (1.5, SIZE),
    "tail_open_error": (0.3, SIZE),
    "book_share": (0.8, SIZE),
    "book_error_scale": (1.3, SIZE),
    "paid_share": (0.9, SIZE),
    "side_correlation": (0.5, SHARE),
    "trust": (0.75, SHARE),
    "trust_spread": (0.8, SIZE),
    "gap_power": (0.6, SIZE),
    "strength_walk": (0.03, SIZE),
    "strength_trend": (0.02, SIZE),
}
# These are not fitted. They keep steady data unbiased, which the score alone would trade away,
HELD = {"give": 0.3, "trend_give": 0.25, "steadiness_power": 2.0, "tail_prior_weight": 25.0}
# or matter where the score does not look: at great ages, and in an origin with nothing paid.
HELD |= {"slowing": 0.5, "book_share_without_exposure": 0.5}
# Each book is seen with so many of its newest origins, and with or without its premium.
VIEWS = ((10, True), (10, True), (10, False), (7, True), (6, False), (5, True))
BATCHES = {("paid", "incurred"): 64, ("book",): 16}  # cases in a step
HORIZON_WEIGHTS = 0.4, 1.0, 1.0  # next year, the last age and ultimate
ORIGIN_WEIGHT = 0.5  # of the origins' mean score, beside the total's
_RATE, _PULL = 0.08, 0.002  # of a step; and towards the start, which holds what the data do not


@cache
def _jax():
    import jax
    import jax.scipy.linalg

    jax.config.update("jax_enable_x64", True)
    return jax


def scaled_crps(means, variances, outcome):
    """E|X − y| / E|X − X'| + ½ ln E|X − X'|, which is proper, and counts every book alike."""
    jax = _jax()

    def mean_distance(gap, variance):
        sd, normal = variance**0.5, jax.scipy.stats.norm
        return gap * (2 * normal.cdf(gap / sd) - 1) + 2 * sd * normal.pdf(gap / sd)

    miss = mean_distance(outcome[..., None] - means, variances) @ dense.Z_WEIGHTS
    pairs = means[..., None] - means[..., None, :], variances[..., None] + variances[..., None, :]
    spread = mean_distance(*pairs) @ dense.Z_WEIGHTS @ dense.Z_WEIGHTS
    return miss / spread + jax.numpy.log(spread) / 2


def case_scores(figures, case):
    """To the last age, and at ultimate. The second moves only the tail's figures."""
    jax = _jax()
    xp, solve = jax.numpy, jax.scipy.linalg.solve_triangular
    found = dense.forecast(figures, case, xp, solve, lambda function, u: jax.vmap(function)(u))
    means, variances, (final, inputs) = jax.lax.stop_gradient(found)
    ultimate = dense.to_ultimate(figures, case, means, variances, final, inputs, xp)
    outcome = dense.with_total(case["outcome"], xp)

    def score(forecast, outcome, is_open):
        scores = scaled_crps(*forecast, outcome)
        by_origin = (scores[..., :-1] * is_open).sum(axis=-1) / is_open.sum(axis=-1)
        return (scores[..., -1] + ORIGIN_WEIGHT * by_origin) / (1 + ORIGIN_WEIGHT)

    weights = np.array(HORIZON_WEIGHTS) / sum(HORIZON_WEIGHTS[:2])
    within = score(found[:2], outcome[:, :2], case["horizons"].max(axis=-1)).mean(axis=0)
    beyond = score(ultimate, outcome[-1, 2], case["latest"].sum(axis=-1)) * case["has_ultimate"]
    return xp.stack([within @ weights[:2], beyond * weights[2]])


def _mean_score(figures, cases):
    return _jax().vmap(partial(case_scores, figures))(cases).sum(axis=1).mean()


@cache
def _compiled():
    jax = _jax()
    return jax.jit(jax.grad(_mean_score)), jax.jit(jax.vmap(case_scores, (None, 0)))


@cache
def _training(decade, kinds):
    cases = [
        case.of_kind(kind).newest(*view)
        for case in schedule_p(decade)
        for kind in kinds
        for view in VIEWS
    ]
    return stacked(cases, 10)


def _figures(names, point):
    """The figures at a point of the search, and their derivatives."""
    kinds = np.array([STARTS[name][1] for name in names])
    share, size = 1 / (1 + np.exp(-point)), np.exp(point)
    choose = partial(np.select, [kinds == SHARE, kinds == SIZE])
    return choose([share, size], point / 4), choose([share * (1 - share), size], 1 / 4)


def _start(name):
    value, kind = STARTS[name]
    return 4 * value if kind == REAL else np.log(value if kind == SIZE else value / (1 - value))


def _batches(decades, kinds, steps, rng):
    """The decades have equal parts in each, as they differ more than their books' number shows."""
    parts, size, orders = [_training(x, kinds) for x in decades], BATCHES[kinds] // len(decades), []
    for count in (len(part["unit"]) for part in parts):
        order = np.concatenate([rng.permutation(count) for _ in range(steps * size // count + 1)])
        orders.append(order[: steps * size].reshape(steps, size))
    for chosen in zip(*orders, strict=True):
        yield {
            name: np.concatenate(
                [part[name][rows] for part, rows in zip(parts, chosen, strict=True)]
            )
            for name in parts[0]
        }


def best_figures(decades, seed, steps, held=HELD):
    """Adam's steps on random batches, averaged over the last two fifths of them."""
    names, rng = [name for name in STARTS if name not in held], np.random.default_rng(seed)
    point = start = np.array(list(map(_start, names)))
    streams = {kinds: _batches(decades, kinds, steps, rng) for kinds in BATCHES}
    first, second, usual, path = 0.0, 0.0, None, []
    for step in range(steps):
        values, slopes = _figures(names, point)
        figures, gradient = dict(zip(names, values.tolist(), strict=True)) | held, 0.0
        for kinds, batches in streams.items():
            found = _compiled()[0](figures, next(batches))
            gradient += len(kinds) / 3 * slopes * np.array([found[name] for name in names])
        # One wild outcome must not throw the search.
        norm = np.linalg.norm(gradient)
        allowed = min(norm, 2 * (usual or norm))
        usual = 0.9 * (usual or norm) + 0.1 * allowed
        gradient = gradient * allowed / norm + _PULL * (point - start)
        first, second = 0.85 * first + 0.15 * gradient, 0.98 * second + 0.02 * gradient**2
        move = (
            first / (1 - 0.85 ** (step + 1)) / (np.sqrt(second / (1 - 0.98 ** (step + 1))) + 1e-3)
        )
        point = point - _RATE * min(1, 2 * (1.1 - step / steps)) * move
        path.append(point)
    values, _ = _figures(names, np.mean(path[steps * 3 // 5 :], axis=0))
    return {name: float(f"{x:.3g}") for name, x in zip(names, values, strict=True)} | held


def mean_scores(figures, decade):
    """On all of a decade's cases, by kind: to the last age, and at ultimate."""
    scores = {}
    for kinds, size in BATCHES.items():
        cases = _training(decade, kinds)
        count = len(cases["unit"])
        batches = (np.arange(first, first + size) % count for first in range(0, count, size))
        found = [
            _compiled()[1](figures, {k: x[rows] for k, x in cases.items()}) for rows in batches
        ]
        by_kind = np.concatenate(found)[:count].reshape(-1, len(kinds), len(VIEWS), 2)
        scores |= dict(zip(kinds, by_kind.mean(axis=(0, 2)), strict=True))
    return scores
