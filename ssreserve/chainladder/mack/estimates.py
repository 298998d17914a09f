"""The parameters of Mack's model on one triangle."""

from dataclasses import dataclass

import numpy as np

from ssreserve.arrays import Floats
from ssreserve.chainladder.factors import WEIGHT_POWERS, Ratios, find_ratios, step_labels
from ssreserve.chainladder.mack.options import Options
from ssreserve.chainladder.mack.selection import select_factors
from ssreserve.chainladder.mack.sigmas import complete_sigmas
from ssreserve.chainladder.mack.tail import find_tail
from ssreserve.notes import Note
from ssreserve.triangle.core import Triangle


@dataclass(frozen=True, eq=False)
class Estimates:
    """E F_ik = f_k and Var F_ik = σ_k² / C_ik^power, for the ratio F_ik that starts from C_ik.

    A tail is one step more than `ratios` has. `ses` are the standard errors of the factors.
    """

    triangle: Triangle
    options: Options
    ratios: Ratios
    labels: list[str]
    factors: Floats
    ses: Floats
    sigmas: Floats
    sources: list[str]
    sigma_sources: list[str]
    notes: tuple[Note, ...]

    @property
    def power(self) -> int:
        return WEIGHT_POWERS[self.options.average]

    @property
    def has_tail(self) -> bool:
        return self.factors.size == len(self.triangle.ages)


def estimate(triangle: Triangle, options: Options) -> Estimates:
    ratios, notes = find_ratios(triangle, WEIGHT_POWERS[options.average])
    selection = select_factors(triangle, ratios, options)
    sigmas, sigma_sources, sigma_notes = complete_sigmas(
        triangle, ratios.sigmas, selection.needed & ~selection.ended, options.last_sigma
    )
    factors, sources, labels = selection.factors, selection.sources, step_labels(triangle)
    for k in np.flatnonzero(selection.ended | np.isnan(factors)):
        sigmas[k], sigma_sources[k] = 0.0 if selection.ended[k] else np.nan, sources[k]
    ses = sigmas / np.sqrt(_weights(ratios))
    notes += [*selection.notes, *sigma_notes]
    if tail := find_tail(triangle, selection, sigmas, ses, options):
        factors = np.append(factors, tail.factor)
        ses, sigmas = np.append(ses, tail.se), np.append(sigmas, tail.sigma)
        labels.append("tail")
        sources.append(tail.source)
        sigma_sources.append(tail.sigma_source)
        notes += tail.notes
    return Estimates(
        triangle,
        options,
        ratios,
        labels,
        factors,
        ses,
        sigmas,
        sources,
        sigma_sources,
        tuple(notes),
    )


def _weights(ratios: Ratios) -> Floats:
    """The weight behind each factor: without ratios, that of one ratio at the ages around."""
    weights, known = ratios.weights.sum(axis=0), ratios.counts > 0
    if known.all():
        return weights
    single = weights[known] / ratios.counts[known]
    return np.where(known, weights, np.interp(np.arange(known.size), np.flatnonzero(known), single))
