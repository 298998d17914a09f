"""Sizes of the origins that follow their own claims, as far as the triangle has earned it."""

from dataclasses import dataclass, replace

import numpy as np

from ssreserve.models.building.volumes import CapeCodSizes, Volumes
from ssreserve.triangle.core import Triangle
from ssreserve.triangle.nil_origins import usable_pairs

_LEAST_VARIANCE = 1e-12  # so that data which are exact in both ways have a credibility


@dataclass(frozen=True, kw_only=True)
class CredibleSizes(CapeCodSizes):
    """V_i = M_i + Z_i (U_i − M_i), with Z_i = B / (B + noise_ahead·N_i + noise_throughout·N).

    M_i is the Cape Cod ultimate and U_i the chain ladder's. B is the variance of U_i / M_i between
    the origins. N is that of its revisions from the first age to the last, and N_i of those that
    origin i has ahead. With no noise V_i is U_i, and so the forecast is the chain ladder's.
    """

    noise_ahead: float
    noise_throughout: float

    def volumes(self, triangle: Triangle) -> Volumes:
        volumes = super().volumes(triangle)
        cape_cod, latest = volumes.sizes, triangle.latest_column
        scale = np.outer(cape_cod, volumes.pattern)
        amounts = np.nan_to_num(triangle.cumulative)
        ultimates = np.divide(amounts, scale, out=np.zeros(scale.shape), where=scale > 0)
        seen = usable_pairs(triangle.data) & (cape_cod > 0)[:, None]
        noise = (np.diff(ultimates) ** 2 * seen).sum(axis=0) / np.maximum(seen.sum(axis=0) - 1, 1)
        ahead = np.cumulative_sum(noise[::-1], include_initial=True)[::-1][latest]
        own = np.abs(ultimates[np.arange(latest.size), latest])
        weights = (own > 0) * volumes.pattern[latest]
        between = weights @ (own - 1) ** 2 / (weights.sum() or 1.0) + _LEAST_VARIANCE
        doubt = self.noise_ahead * ahead + self.noise_throughout * noise.sum()
        credibility = (own > 0) * between / (between + doubt)
        return replace(volumes, sizes=cape_cod * (1 + credibility * (own - 1)))
