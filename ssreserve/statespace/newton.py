"""Quasi-Newton steps within bounds, and the metric that they are taken in. All are batched."""

import numpy as np

from ssreserve.arrays import Floats, Mask

_LONGEST_STEP = 2.0


def movable(points: Floats, direction: Floats, lower: Floats, upper: Floats) -> Mask:
    return ~(((points <= lower) & (direction < 0)) | ((points >= upper) & (direction > 0)))


def newton_direction(
    metric: Floats, points: Floats, slope: Floats, lower: Floats, upper: Floats
) -> Floats:
    """The Newton step among the coordinates that it does not push against a bound."""
    free = movable(points, slope, lower, upper)
    identity = np.eye(slope.shape[-1])
    while True:
        reduced = np.where(free[..., None] & free[..., None, :], metric, identity)
        solution = np.linalg.solve(reduced * (1 + 1e-12 * identity), (slope * free)[..., None])
        direction = np.where(free, solution[..., 0], 0.0)
        allowed = movable(points, direction, lower, upper)
        if allowed.all():
            length = np.abs(direction).max(axis=-1, keepdims=True)
            return direction * _LONGEST_STEP / np.maximum(length, _LONGEST_STEP)
        free &= allowed


def positive(curvature: Floats) -> Floats:
    """The nearest metric that leads uphill."""
    scale = np.sqrt(np.maximum(np.abs(curvature.diagonal(0, -2, -1)), 1e-2))
    scales = scale[..., None] * scale[..., None, :]
    values, vectors = np.linalg.eigh(curvature / scales)
    return (vectors * np.maximum(np.abs(values), 1e-3)[..., None, :]) @ vectors.mT * scales


def updated(metric: Floats, step: Floats, change: Floats) -> Floats:
    """The BFGS update, with Powell's damping to keep the metric positive."""
    expected = (metric @ step[..., None])[..., 0]
    assumed, seen = np.vecdot(step, expected)[..., None], np.vecdot(step, change)[..., None]
    too_flat = seen < 0.2 * assumed
    weight = np.divide(0.8 * assumed, assumed - seen, out=np.ones_like(seen), where=too_flat)
    change = weight * change + (1 - weight) * expected
    seen = np.vecdot(step, change)[..., None]
    usable = (assumed > 0) & (seen > 0)
    added = np.divide(change, seen, out=np.zeros_like(change), where=usable)
    removed = np.divide(expected, assumed, out=np.zeros_like(change), where=usable)
    return (
        metric
        + added[..., None] * change[..., None, :]
        - removed[..., None] * expected[..., None, :]
    )
