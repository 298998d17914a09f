"""Pooling the late μ_j, which few ratios show, and allowing for the model being wrong."""

from dataclasses import dataclass

import numpy as np

from ssreserve.errors import require_number
from ssreserve.models.building.builder import LineBuilder, Prior
from ssreserve.models.components.base import PriorComponent
from ssreserve.notes import assumption

_FREE_YEARS = 3.5  # of development, whose means are left to the data
_MEMORY = 0.95  # correlation of μ_j / σ_j a year apart


@dataclass(frozen=True, kw_only=True)
class ShrunkMeans(PriorComponent):
    """Late μ_j / σ_j are a smooth curve about 0, of deviation `mean_signal`."""

    name = "shrunk_means"
    rank = 55

    def attach(self, line: LineBuilder) -> None:
        network, factors = line.network, line.factors
        late = np.flatnonzero(
            (factors.years > _FREE_YEARS + 1e-9) & (line.means >= 0) & line.varies
        )
        if not late.size:
            return
        signal = line.declare_from_prior("mean_signal", "positive", Prior(2.0, 0.7))
        years, unit = (
            factors.years[late],
            np.sqrt(factors.origin_length * factors.step_lengths[late]),
        )
        root = np.linalg.cholesky(_MEMORY ** np.abs(np.subtract.outer(years, years)))
        curve, shocks = network.variables(0 * late), network.shocks(0 * late)
        rows, columns = np.tril_indices(late.size)
        network.link(curve[rows], shocks[columns], network.constants(root[rows, columns]))
        sizes = network.weights(
            lambda v: signal(v) * line.deviations(v)[..., late] * unit, late.size
        )
        line.builder.add_prior_observation(network.scaled(curve, sizes), line.means[late])


@dataclass(frozen=True, kw_only=True)
class ModelError(PriorComponent):
    """With probability `chance`, the forecast's log errors are `widening` times as large.

    The mean does not move. Each origin's log variance is also held to `largest_variance`, or to
    twice that when widened, so that no mean rests on an absurd lognormal tail.
    """

    chance: float = 0.15
    widening: float = 2.0
    largest_variance: float = 0.5

    name = "model_error"
    rank = 90

    def __post_init__(self) -> None:
        require_number("chance", self.chance, 0, 0.9)
        require_number("widening", self.widening, 1, 10)
        require_number("largest_variance", self.largest_variance, 1e-6, 10)

    def attach(self, line: LineBuilder) -> None:
        line.note(
            assumption(
                f"For model error, there is a {self.chance:.0%} chance that the forecast's errors "
                f"are {self.widening:g} times as large. That moves no mean."
            )
        )
