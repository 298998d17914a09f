"""The parameters of Mack's model on one triangle, or on a stack of them."""

from dataclasses import dataclass

import numpy as np

from ssreserve.arrays import Floats, Mask
from ssreserve.chainladder.link_ratios import (
    WEIGHT_POWERS,
    Ratios,
    quotient,
    stack_ratios,
    step_labels,
)
from ssreserve.chainladder.mack.column_sums import ColumnSums
from ssreserve.chainladder.mack.options import Options
from ssreserve.chainladder.mack.selection import select_factors
from ssreserve.chainladder.mack.sigmas import complete_sigmas
from ssreserve.chainladder.mack.tail import Tail, find_tail, wants_tail
from ssreserve.errors import ReservingError
from ssreserve.notes import Note
from ssreserve.triangle.core import Triangle
from ssreserve.triangle.ledger import Ledger
from ssreserve.triangle.stack import Stack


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


class StackEstimates:
    """The same for every member of a stack: `factors`, `ses` and `sigmas` are members by steps."""

    def __init__(self, stack: Stack, ledger: Ledger, options: Options) -> None:
        self.stack, self._ledger, self.options = stack, ledger, options
        self.power, self.has_tail = WEIGHT_POWERS[options.average], wants_tail(options)
        self.ratios = ratios = stack_ratios(stack, ledger, self.power, options.every_row)
        ledger.refuse(ratios.counts.sum(axis=-1) == 0, _no_ratios)
        sums = ColumnSums(stack, ratios) if options.every_row else None
        averages = sums.factors if sums else ratios.averages
        self._selection = selection = select_factors(stack, ledger, averages, options)
        self.factors, wanted = selection.factors, selection.needed & ~selection.ended
        self.sigmas, self._sigma_sources = complete_sigmas(
            stack.first, ledger, ratios.sigmas, wanted, options.last_sigma
        )
        self.sigmas[np.isnan(self.factors)], self.sigmas[selection.ended] = np.nan, 0.0
        self.ses = self.sigmas / np.sqrt(self._weights())
        if sums:
            self.ses = sums.ses(self.sigmas, self.ses)
        self._tails: dict[int, Tail] = {}
        if self.has_tail:
            self._add_tails()

    def __getitem__(self, member: int) -> Estimates:
        triangle, selection = self.stack.triangles[member], self._selection
        labels, sources = step_labels(triangle), selection.sources(member)
        lacking = selection.ended[member] | np.isnan(selection.factors[member])
        sigma_sources = self._sigma_sources[member].tolist()
        for k in np.flatnonzero(lacking):
            sigma_sources[k] = sources[k]
        if tail := self._tails.get(member):
            labels.append("tail")
            sources.append(tail.source)
            sigma_sources.append(tail.sigma_source)
        return Estimates(
            triangle,
            self.options,
            self.ratios[member],
            labels,
            self.factors[member],
            self.ses[member],
            self.sigmas[member],
            sources,
            sigma_sources,
            tuple(self._ledger.notes[member]),
        )

    def _weights(self) -> Floats:
        """The weight behind each factor: without ratios, that of one ratio at the ages around."""
        weights, counts = self.ratios.weights.sum(axis=-2), self.ratios.counts
        singles, steps = quotient(weights, counts), np.arange(counts.shape[-1])

        def interpolate(k: int) -> None:
            known = counts[k] > 0
            singles[k] = np.interp(steps, steps[known], singles[k, known])

        self._ledger.each(counts == 0, interpolate)
        return np.where(counts > 0, weights, singles)

    def _add_tails(self) -> None:
        added = np.full((3, len(self.factors), 1), np.nan)

        def find(k: int) -> None:
            own = self.factors[k], self._selection.ended[k], self.sigmas[k], self.ses[k]
            self._tails[k] = tail = find_tail(self.stack.first, *own, self.options)
            added[:, k, 0] = tail.factor, tail.se, tail.sigma
            self._ledger.notes[k] += tail.notes

        self._ledger.each(np.ones(len(self.factors), dtype=bool), find)
        steps = np.array([self.factors, self.ses, self.sigmas])
        self.factors, self.ses, self.sigmas = np.concatenate([steps, added], axis=-1)


def _no_ratios(_: Mask) -> ReservingError:
    return ReservingError(
        "too_little_data",
        "The triangle has no usable link ratio.",
        "The chain ladder needs origins with amounts at two successive ages, the first of "
        "them positive and the ratio not excluded.",
    )


def estimate(triangle: Triangle, options: Options) -> Estimates:
    return StackEstimates(Stack([triangle]), Ledger(), options)[0]
