"""Link ratios that make most of the standard error by themselves.

Under Mack's law a ratio adds C·(F − f)² to σ², which has no bound as its start C nears zero.
"""

from functools import partial

import numpy as np

from ssreserve.arrays import Floats, Ints, Mask
from ssreserve.chainladder.link_ratios import ROUNDING, Ratios, exclusion, quotient
from ssreserve.chainladder.mack.prediction_error import Paths
from ssreserve.notes import Note, join_names, warning
from ssreserve.triangle.core import Triangle
from ssreserve.triangle.stack import StackLog

_FAR = 10.0  # times the median deviation at the same age
_TINY = 1e-3  # of the largest weight at the same age
_DOMINANT = 0.75  # of the total variance, and so half of the standard error
_NAMED = 0.1  # of the total variance, for an age's ratios to be named


def note_dominant(stack_log: StackLog, triangle: Triangle, ratios: Ratios, paths: Paths) -> None:
    """Warn of outlying ratios without which the error of the total would be under half."""
    far = _outlying(ratios)
    rest = Ratios(ratios.values, np.where(far, 0.0, ratios.weights))
    # The variance that a step adds is in proportion to its σ².
    kept = quotient(np.nan_to_num(rest.sigmas), ratios.sigmas, 1.0) ** 2
    ultimates = paths.ultimates[..., 0, :, None]
    separate, shared = (ultimates * x[..., 0, :, :] for x in (paths.process, paths.estimation))
    by_step = (separate**2).sum(axis=-2) + shared.sum(axis=-2) ** 2
    shares = quotient(by_step, by_step.sum(axis=-1, keepdims=True), 0.0)
    saved = shares[..., : kept.shape[-1]] * (1 - kept)
    steps = (saved > _NAMED) & (saved.sum(axis=-1, keepdims=True) > _DOMINANT)
    cells = far & steps[..., None, :]
    stack_log.note(cells.reshape(-1, *cells.shape[-2:]), partial(_note, triangle))


def _outlying(ratios: Ratios) -> Mask:
    """Measured by medians, over the ratios that are not of tiny weight: those may be the many."""
    sizeable = ratios.weights > _TINY * ratios.weights.max(axis=-2, keepdims=True)
    counts = sizeable.sum(axis=-2, keepdims=True)

    def ranked(values: Floats, rank: Ints) -> Floats:
        ordered = np.sort(np.where(sizeable, values, np.nan), axis=-2)
        return np.take_along_axis(ordered, np.maximum(rank, 0), axis=-2)

    # Two ratios are measured from their average, so one lies out only if it has far less weight.
    pair = counts == 2
    centre = np.where(pair, ratios.averages[..., None, :], ranked(ratios.values, (counts - 1) // 2))
    gaps = np.abs(ratios.values - centre)
    deviations = np.sqrt(ratios.weights) * np.where(gaps > ROUNDING * np.abs(centre), gaps, 0.0)
    return deviations > _FAR * ranked(deviations, np.where(pair, 0, counts // 2))


def _note(triangle: Triangle, cells: Mask) -> Note:
    origins, ages, places = triangle.origins, triangle.ages, np.argwhere(cells)
    names = join_names(f"{origins[i]} (age {ages[k]} to {ages[k + 1]})" for i, k in places)
    i, k = places[0]
    return warning(
        f"The link ratio of {names} lies so far from the others that it sets their sigma, and "
        "makes over half of the standard error. Check its two amounts: a tiny one that stands for "
        f"nothing should be 0. Or leave it out, as by {exclusion('cells', origins[i], ages[k])}."
    )
