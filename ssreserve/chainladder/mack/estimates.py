"""The parameters of Mack's model on one triangle, or on a stack of them."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from ssreserve.arrays import Floats, Mask
from ssreserve.chainladder.link_ratios import (
    ROUNDING,
    WEIGHT_POWERS,
    Ratios,
    last_chosen,
    name_ages,
    note_ages,
    quotient,
    stack_ratios,
    step_labels,
)
from ssreserve.chainladder.mack.options import MackOptions
from ssreserve.chainladder.mack.sigmas import complete_sigmas
from ssreserve.chainladder.mack.tail import TailStep, find_tail, wants_tail
from ssreserve.errors import ReservingError
from ssreserve.notes import Note, assumption, warning
from ssreserve.reserves.projection import cells_ahead
from ssreserve.triangle.core import Triangle
from ssreserve.triangle.exclusions import find_label, find_steps
from ssreserve.triangle.stack import StackLog, TriangleArray

_SELECT = 'Select the factor, as in `factors={{"{}": 1.02}}`'
_BRIDGED = (
    "Ages {} have no ratio of their own. The factor is what the development across the missing "
    "cell leaves after the other factors, and is given the error of a single ratio."
)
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

    @property
    def power(self) -> int:
        return WEIGHT_POWERS[self.options.average]

    @property
    def has_tail(self) -> bool:
        return self.factors.size == len(self.triangle.ages)


class StackEstimates:
    """The same for every member of a stack: `factors`, `ses` and `sigmas` are members by steps."""

    def __init__(self, stack: TriangleArray, stack_log: StackLog, options: MackOptions) -> None:
        self.stack, self._log, self.options = stack, stack_log, options
        self.power, self.has_tail = WEIGHT_POWERS[options.average], wants_tail(options)
        self.ratios = ratios = stack_ratios(stack, stack_log, self.power, options.every_row)
        stack_log.refuse(ratios.counts.sum(axis=-1) == 0, _no_ratios)
        sums = ColumnSums(stack, ratios) if options.every_row else None
        averages = sums.factors if sums else ratios.averages
        self._selection = selection = select_factors(stack, stack_log, averages, options)
        self.factors, wanted = selection.factors, selection.needed & ~selection.ended
        self.sigmas, self._sigma_sources = complete_sigmas(
            stack.first, stack_log, ratios.sigmas, wanted, options.last_sigma
        )
        self.sigmas[np.isnan(self.factors)], self.sigmas[selection.ended] = np.nan, 0.0
        self.ses = self.sigmas / np.sqrt(self._weights())
        if sums:
            self.ses = sums.ses(self.sigmas, self.ses)
        self._tails: dict[int, TailStep] = {}
        if self.has_tail:
            self._add_tails()

    def __getitem__(self, member: int) -> MackEstimates:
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
        )

    def _weights(self) -> Floats:
        """The weight behind each factor: without ratios, that of one ratio at the ages around."""
        weights, counts = self.ratios.weights.sum(axis=-2), self.ratios.counts
        singles, steps = quotient(weights, counts), np.arange(counts.shape[-1])

        def interpolate(k: int) -> None:
            known = counts[k] > 0
            singles[k] = np.interp(steps, steps[known], singles[k, known])

        self._log.each(counts == 0, interpolate)
        return np.where(counts > 0, weights, singles)

    def _add_tails(self) -> None:
        added = np.full((3, len(self.factors), 1), np.nan)

        def find(k: int) -> None:
            by_step = self.factors[k], self._selection.ended[k], self.sigmas[k], self.ses[k]
            self._tails[k] = tail = find_tail(self.stack.first, *by_step, self.options)
            added[:, k, 0] = tail.factor, tail.se, tail.sigma
            self._log.notes[k] += tail.notes

        self._log.each(np.ones(len(self.factors), dtype=bool), find)
        steps = np.array([self.factors, self.ses, self.sigmas])
        self.factors, self.ses, self.sigmas = np.concatenate([steps, added], axis=-1)


def _no_ratios(_: Mask) -> ReservingError:
    return ReservingError(
        "too_little_data",
        "The triangle has no usable link ratio.",
        "The chain ladder needs origins with amounts at two successive ages, the first of "
        "them positive and the ratio not excluded.",
    )


def estimate(triangle: Triangle, options: MackOptions) -> MackEstimates:
    return StackEstimates(TriangleArray([triangle]), StackLog(), options)[0]


@dataclass(frozen=True, eq=False)
class Selection:
    """Members by steps. `factors` is NaN at a step with no ratio that no origin has yet to pass."""

    factors: Floats
    needed: Mask
    selected: Mask  # the same for all the members
    bridged: Mask
    ended: Mask  # past the last ratio, where the factor is 1 and has no error

    def sources(self, member: int) -> list[str]:
        sources = np.full(self.selected.size, "average", dtype=object)
        sources[np.isnan(self.factors[member])] = "not needed"
        sources[self.ended[member]] = "no data"
        sources[self.bridged[member]] = "across gap"
        sources[self.selected] = "selected"
        return sources.tolist()


def select_factors(
    stack: TriangleArray, stack_log: StackLog, averages: Floats, options: MackOptions
) -> Selection:
    """Every factor that a projection needs, or a refusal that names the one that is lacking."""
    triangle = stack.first
    needed = options.scales(stack) @ cells_ahead(triangle)[:, 1:]
    chosen = _chosen(triangle, options)
    selected = ~np.isnan(chosen)
    factors = np.where(selected, chosen, averages)
    bridged, crossed = np.zeros((2, *factors.shape), dtype=bool)

    def bridge(k: int) -> None:
        bridged[k], crossed[k] = _bridge(stack.triangles[k], factors[k], needed[k])

    stack_log.each(np.isnan(factors) & needed & triangle.missing.any(), bridge)
    ended = needed & (np.arange(selected.size) > last_chosen(~np.isnan(factors) | crossed))
    factors[ended] = 1.0
    stack_log.refuse(needed & np.isnan(factors), partial(_lacking, triangle))
    stack_log.refuse(needed & (factors <= ROUNDING), partial(_vanishing, triangle))

    if selected.any():
        stack_log.note_all(
            assumption(
                f"The factor is selected at ages {name_ages(triangle, selected)}. It is given the "
                "errors of the average that it replaces, or of a single ratio where there is none."
            )
        )
    note_ages(stack_log, triangle, bridged, warning, _BRIDGED)
    note_ages(stack_log, triangle, ended, warning, _ENDED)
    return Selection(factors, needed, selected, bridged, ended)


def _chosen(triangle: Triangle, options: MackOptions) -> Floats:
    chosen = np.full(len(triangle.ages) - 1, np.nan)
    if not options.factors:
        return chosen
    labels = step_labels(triangle)
    for age, value in dict(options.factors).items():
        if age in (triangle.ages[-1], "tail"):
            raise ReservingError(
                "bad_option",
                f"A factor is selected from the last age, {triangle.ages[-1]}.",
                "Give development after the last age as `tail`.",
            )
        k = labels.index(age) if age in labels else find_label("age", age, triangle.ages[:-1])
        if not np.isnan(chosen[k]):
            raise ReservingError(
                "bad_option", f"The factor {labels[k]} is selected twice.", "Give it once."
            )
        chosen[k] = value
    return chosen


def _bridge(triangle: Triangle, factors: Floats, needed: Mask) -> tuple[Mask, Mask]:
    """Fill in each factor that is the only unknown one under some ratios across a gap.

    Returns the steps filled, and those that any such ratio crosses.
    """
    unknown = np.isnan(factors)
    crossed = np.zeros_like(unknown)
    steps = find_steps(triangle.data)
    actual, expected = np.zeros(factors.size), np.zeros(factors.size)
    for s in np.flatnonzero(~steps.adjacent & ~steps.excluded & (steps.before > 0)):
        span = np.arange(steps.start[s], steps.end[s])
        crossed[span] = True
        if (lacking := span[unknown[span]]).size == 1:
            actual[lacking] += steps.after[s]
            expected[lacking] += steps.before[s] * np.nanprod(factors[span])
    bridged = needed & (expected > 0)
    factors[bridged] = actual[bridged] / expected[bridged]
    return bridged, crossed


def _lacking(triangle: Triangle, steps: Mask) -> ReservingError:
    return ReservingError(
        "too_little_data",
        f"There is no usable link ratio at ages {name_ages(triangle, steps)}: each is "
        "missing, is excluded, or starts from an amount that is not positive.",
        _SELECT.format(triangle.ages[np.argmax(steps)]) + ".",
    )


def _vanishing(triangle: Triangle, steps: Mask) -> ReservingError:
    return ReservingError(
        "cannot_fit",
        f"The factor at ages {name_ages(triangle, steps)} is not positive, so it would "
        "take every younger origin to zero or below.",
        _SELECT.format(triangle.ages[np.argmax(steps)]) + ", or exclude the ratio at fault.",
    )


class ColumnSums:
    """f_k = Σ C_i,k+1 / Σ C_ik, over every row that has both amounts and is not excluded.

    `factors` is members by steps, and NaN where the starting amounts add up to zero. At a step
    where they are all positive, factor and error are Mack's, digit for digit.
    """

    def __init__(self, stack: TriangleArray, ratios: Ratios) -> None:
        before, after = stack.cumulative[..., :-1], stack.cumulative[..., 1:]
        counted = ~np.isnan(before) & ~np.isnan(after) & ~stack.excluded[..., 1:]
        self._before, self._after = np.where(counted, before, 0.0), np.where(counted, after, 0.0)
        self._without_ratio: Mask = counted & ~ratios.used
        sums = self._before.sum(axis=-2)
        self._sums = np.where(abs(sums) > ROUNDING * abs(self._before).sum(axis=-2), sums, np.nan)
        self._differs = self._without_ratio.any(axis=-2)
        self.factors = np.where(
            self._differs, self._after.sum(axis=-2) / self._sums, ratios.averages
        )

    def ses(self, sigmas: Floats, macks: Floats) -> Floats:
        """Var f_k = Σ Var C_i,k+1 / (Σ C_ik)², where Var C_i,k+1 = σ_k²·|C_ik|.

        That law leaves a row that starts near zero no room to move, so a row without a ratio
        takes its own squared residual if that is larger.
        """
        variances = sigmas[..., None, :] ** 2 * abs(self._before)
        squares = (self._after - self.factors[..., None, :] * self._before) ** 2
        variances = np.where(self._without_ratio, np.maximum(variances, squares), variances)
        ses = np.sqrt(variances.sum(axis=-2)) / abs(self._sums)
        return np.where(self._differs & ~np.isnan(ses), ses, macks)
