"""The standard normal Z by which a borrowed range doubts its distance from the lender's means.

One Z serves every cell of every line, so the error of any sum gains that sum's own distance.
"""

import numpy as np

from ssreserve.arrays import Floats
from ssreserve.reserves.draws import chunks


def distance_scores(rng: np.random.Generator, draws: int) -> Floats:
    """Z, from a stream of its own. That leaves `rng` to give the lender's usual draws."""
    stream = rng.bit_generator.jumped()  # type: ignore[attr-defined]
    return np.random.Generator(stream).standard_normal(draws)


def scores_drawn(draws: int, seed: int, cells: int) -> Floats:
    """The Z in each of the draws that `collect` makes with this seed."""
    parts = chunks(draws, seed, cells)
    return np.concatenate([distance_scores(rng, span.stop - span.start) for span, rng in parts])
