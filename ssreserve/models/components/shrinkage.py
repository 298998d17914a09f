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
    """Late ages, which few ratios show, borrow from their neighbours and lean towards no movement.

    ::

        μ_j = ζ σ_j Δ_j h_j    beyond 3.5 years of development

    h is a normal curve with mean 0, variance 1, and correlation 0.95 a year apart. σ_j is per year
    here, and Δ_j is the length of the step into column j in years. Earlier μ_j are free.

    Notes
    -----
    The hyperparameter `mean_signal` is ζ. Its prior is lognormal, with median 2 and spread 0.7.

    Examples
    --------
    >>> import ssreserve as ssr
    >>> ssr.Model(ssr.models.ShrunkMeans(), variance="shrunk").name
    'shrunk_means'
    """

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
        years = factors.years[late]
        root = np.linalg.cholesky(_MEMORY ** np.abs(np.subtract.outer(years, years)))
        at_start = np.zeros(late.size)
        curve = network.variables(at_start)
        network.link_matrix(curve, network.shocks(at_start), root)
        unit = np.sqrt(factors.origin_length * factors.step_lengths[late])  # to Δ_j × σ_j a year
        sizes = network.weights(
            lambda v: signal(v) * line.deviations(v)[..., late] * unit, late.size
        )
        line.builder.add_prior_observation(network.scaled(curve, sizes), line.means[late])


@dataclass(frozen=True, kw_only=True)
class ModelError(PriorComponent):
    """Allow for the model being wrong, by sometimes widening the forecast about the same mean.

    ::

        log error ~ (1 − chance) N(·, ν²) + chance N(·, (widening · ν)²)

    ν is the standard error of an origin's log growth to ultimate. The fit is not affected.

    Parameters
    ----------
    chance : float, default 0.15
        The probability of the wider errors, from 0 to 0.9.
    widening : float, default 2
        How many times as large they are, from 1 to 10.
    largest_variance : float, default 0.5
        The cap on each origin's ν², doubled when widened, so that no mean rests on an absurd
        lognormal tail.

    Examples
    --------
    >>> import ssreserve as ssr
    >>> ssr.Model("offset", ssr.models.ModelError(chance=0.3), variance="shrunk").name
    'offset+model_error'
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
