"""How much of a change in a quantile is the simulation's own noise."""

from collections.abc import Sequence

import numpy as np

from ssreserve.arrays import Floats

_RESAMPLES = 60


def change_mc_se(base: Floats, stressed: Floats, levels: Sequence[float]) -> Floats:
    """The standard error of the change at each level, by resampling the draws in their pairs.

    Common random numbers remove much of the noise, but a far quantile still rests on a few draws.
    """
    rng, pairs = np.random.default_rng(0), np.array([base, stressed])
    changes = [
        np.diff(np.quantile(pairs[:, rng.integers(base.size, size=base.size)], levels, axis=1))
        for _ in range(_RESAMPLES)
    ]
    return np.asarray(np.std(changes, axis=0, ddof=1)).ravel()
