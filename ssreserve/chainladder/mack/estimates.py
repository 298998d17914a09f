"""The parameters of Mack's model on one triangle, or on a stack of them."""

from dataclasses import dataclass

import numpy as np

from ssreserve.arrays import Floats, Mask, quotient
from ssreserve.chainladder.link_ratios import Ratios, name_ages, note_ages, step_labels
from ssreserve.chainladder.mack.factors import (
    average_factors,
    complete_factors,
    refuse_slips,
    selected_factors,
)
from ssreserve.chainladder.mack.options import MackOptions
from ssreserve.chainladder.mack.sigmas import complete_sigmas, tail_errors
from ssreserve.errors import ReservingError, too_little_data
from ssreserve.notes import Note, assume_of, assumption, warning
from ssreserve.reserves.projection import cells_ahead
from ssreserve.reserves.run_off import RunOff
from ssreserve.reserves.tail import (
    FactorTail,
    attached_steps,
    chosen_steps,
    factor_tail,
    growth_by_age,
)
from ssreserve.triangle.core import Triangle
from ssreserve.triangle.stack import StackLog, TriangleArray

_SELECTED = (
    "The factor is selected at ages {}. It is given the errors of the average that it replaces, "
    "or of a single ratio where there is none."
)
_BRIDGED = (
    "Ages {} have no ratio of their own. The factor is what the development across the missing "
    "cell leaves after the other factors, and is given the error of a single ratio."
)
_TAIL_ERRORS = {
    "loglinear": "that of a factor of its size, on log-linear trends by age",
    "neighbours": "that of the last factor that has any, as the factors show no trend to follow",
}
_ENDED = (
    "No usable ratio is left at ages {}, so the reserve and its error allow for no development "
    "there. Select factors for those ages if claims are still open by then."
)


@dataclass(frozen=True, eq=False)
class MackEstimates:
    """E F_ik = f_k and Var F_ik = σ_k² / C_ik^power, for the ratio F_ik that starts from C_ik.

    A tail is one step more than `ratios` has. `ses` are the standard errors of the factors.
    """

    triangle: Triangle
    options: MackOptions
    ratios: Ratios
    labels: list[str]
    factors: Floats
    ses: Floats
    sigmas: Floats
    sources: list[str]
    sigma_sources: list[str]
    notes: tuple[Note, ...]
    run_off: RunOff | None

    @property
    def has_tail(self) -> bool:
        return self.factors.size == len(self.triangle.ages)


class StackEstimates:
    """The same for every member of a stack: `factors`, `ses` and `sigmas` are members by steps.

    A factor is NaN at a step with no ratio that no origin has yet to pass.
    """

    def __init__(self, stack: TriangleArray, stack_log: StackLog, options: MackOptions) -> None:
        self.stack, self._log, self.options = stack, stack_log, options
        # A bare factor of 1 is no tail.
        has_error = bool(options.tail_se or options.tail_sigma)
        self.has_tail = options.asks_for_tail and (options.tail != 1 or has_error)
        needed = options.scales(stack) @ cells_ahead(stack.first)[:, 1:]
        chosen = selected_factors(stack.first, options.factors)
        averages, ratios, sums = average_factors(
            stack, stack_log, options.average, options.every_row, needed & np.isnan(chosen)
        )
        stack_log.refuse(ratios.counts.sum(axis=-1) == 0, _no_ratios)
        self.ratios, self.factors = ratios, self._select(averages, chosen, needed)
        self.sigmas, self._sigma_sources = complete_sigmas(
            stack.first, stack_log, ratios.sigmas, needed & ~self._ended, options.last_sigma
        )
        self.sigmas[np.isnan(self.factors)], self.sigmas[self._ended] = np.nan, 0.0
        self.ses = self.sigmas / np.sqrt(self._weights())
        if sums:
            self.ses = sums.ses(self.sigmas, self.ses)
        self._tails: dict[int, tuple[FactorTail, str]] = {}  # each with the source of its sigma
        self._attached = np.zeros(self.factors.shape, dtype=bool)
        if self.has_tail:
            steps = np.array([self.factors, self.ses, self.sigmas])
            self.factors, self.ses, self.sigmas = np.insert(steps, steps.shape[2], np.nan, axis=2)
            stack_log.each(np.ones(len(self.factors), dtype=bool), self._fill_tail)

    def __getitem__(self, member: int) -> MackEstimates:
        triangle, ended = self.stack.triangles[member], self._ended[member]
        unused = np.isnan(self.factors[member, : ended.size])
        words = np.full(ended.size, "average", dtype=object)
        words[unused], words[ended] = "not needed", "no data"
        words[self._bridged[member]], words[self._selected] = "across gap", "selected"
        words[self._attached[member]] = self.options.tail
        labels, sources = step_labels(triangle), words.tolist()
        sigma_sources = np.where(ended | unused, words, self._sigma_sources[member]).tolist()
        run_off = None
        if self.has_tail:
            tail, sigma_source = self._tails[member]
            labels.append("tail")
            sources.append(tail.source)
            sigma_sources.append(sigma_source)
            run_off = tail.run_off
        return MackEstimates(
            triangle,
            self.options,
            self.ratios[member],
            labels,
            self.factors[member],
            self.ses[member],
            self.sigmas[member],
            sources,
            sigma_sources,
            tuple(self._log.notes[member]),
            run_off,
        )

    def _select(self, averages: Floats, chosen: Floats, needed: Mask) -> Floats:
        """Every factor that is needed, or a refusal that names the one that is lacking."""
        triangle, log = self.stack.first, self._log
        refuse_slips(self.stack, log, chosen)
        self._selected = ~np.isnan(chosen)
        factors = np.where(self._selected, chosen, averages)
        self._bridged, self._ended = complete_factors(self.stack, log, factors, needed)
        log.note_all(*assume_of(name_ages(triangle, self._selected), _SELECTED, "factors_selected"))
        note_ages(log, triangle, self._bridged, warning, _BRIDGED, "factor_bridged")
        note_ages(log, triangle, self._ended, warning, _ENDED, "no_ratio_at_late_ages")
        return factors

    def _weights(self) -> Floats:
        """The weight behind each factor: without ratios, that of one ratio at the ages around."""
        weights, counts = self.ratios.weights.sum(axis=-2), self.ratios.counts
        singles, steps = quotient(weights, counts), np.arange(counts.shape[-1])

        def interpolate(k: int) -> None:
            known = counts[k] > 0
            singles[k] = np.interp(steps, steps[known], singles[k, known])

        self._log.each(counts == 0, interpolate)
        return np.where(counts > 0, weights, singles)

    def _fill_tail(self, k: int) -> None:
        """Member k's last step: the tail that the options ask for, which may attach earlier."""
        triangle, options, notes = self.stack.first, self.options, self._log.notes[k]
        factors, ses, sigmas = self.factors[k, :-1], self.ses[k, :-1], self.sigmas[k, :-1]
        tail = factor_tail(triangle, factors, self._ended[k], options)
        notes += tail.notes
        chosen = np.where(chosen_steps(triangle, options), factors, np.nan)
        ages, growth = growth_by_age(triangle, chosen)
        se, sigma, source = options.tail_se, options.tail_sigma, "given"
        if lacking := [name for name, x in (("tail_se", se), ("tail_sigma", sigma)) if x is None]:
            like_se, like_sigma, how = tail_errors(ages[:-1], growth, ses, sigmas, tail.factor)
            text = f"The tail has no given {' or '.join(lacking)}, and takes {_TAIL_ERRORS[how]}."
            kind = assumption if how == "loglinear" else warning
            notes.append(kind(text, code="tail_error_assumed"))
            se = like_se if se is None else se
            if sigma is None:
                sigma, source = like_sigma, how
        self.factors[k, -1], self.ses[k, -1], self.sigmas[k, -1] = tail.factor, se, sigma
        self._tails[k] = tail, source
        kept = self._selected | np.isnan(factors)
        self._attached[k], about = attached_steps(triangle, options.tail_from, kept)
        np.copyto(factors, tail.fitted, where=self._attached[k])
        notes += about


def _no_ratios(_: Mask) -> ReservingError:
    return too_little_data(
        "The triangle has no usable link ratio.",
        "The chain ladder needs origins with amounts at two successive ages, the first of "
        "them positive and the ratio not excluded.",
        code="no_usable_ratio",
    )
