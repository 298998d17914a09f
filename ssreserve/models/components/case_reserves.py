"""Components that join a book's paid claims P to its incurred claims I.

x_ij = ln((I_ij + κ_i) / (P_ij + κ_i)) is the gap between them: the case reserve, on the scale of
the log factors. g⁻_j and g⁺_j are the book's usual gap before and after the step into column j.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ssreserve.arrays import Floats, Ints, Mask
from ssreserve.errors import named_refusals
from ssreserve.models.building.builder import BookBuilder, ParameterFunction, Prior
from ssreserve.models.building.log_factors import LogFactors, log_factors
from ssreserve.models.building.volumes import SizeRule, neighbours_notes, origin_years
from ssreserve.models.components.base import BookComponent
from ssreserve.notes import assume_of, assumption, warn_of
from ssreserve.reserves.projection import cells_ahead
from ssreserve.statespace.network import ONE
from ssreserve.statespace.parameters import Values
from ssreserve.triangle.book import Book
from ssreserve.triangle.core import name_origins
from ssreserve.triangle.line import SIDES
from ssreserve.triangle.nil_origins import without_business


@dataclass(frozen=True, kw_only=True)
class CommonOffset(BookComponent):
    """One `Offset` for both sides, so that their logs meet when the case reserve is nil.

    ::

        κ_i = share · V_i + depth_multiple · max(0, −min_j P_ij, −min_j I_ij)

    V_i is the Cape Cod ultimate of the incurred claims, or of paid for an origin that has none.
    """

    share: float
    share_without_exposure: float
    depth_multiple: float

    name = "common_offset"

    def factors(self, book: Book, size_rule: SizeRule) -> list[LogFactors]:
        (sizes, borrowed), own = np.zeros((2, len(book.origins))), []
        for side, rows in zip(SIDES, book.alignment.rows, strict=True):
            with named_refusals(side=side):
                own.append(volumes := size_rule.volumes(book.side(side)))
            for grid, chosen in (sizes, ~volumes.borrowed), (borrowed, volumes.borrowed):
                grid[rows] = np.where(chosen & (volumes.sizes > 0), volumes.sizes, grid[rows])
        is_borrowed = (sizes == 0) & (borrowed > 0)
        sizes[is_borrowed] = borrowed[is_borrowed]
        from_exposure = own[1].from_exposure
        deepest = np.nanmax(np.maximum(-np.hstack(book.grids()), 0.0), axis=1)
        offsets = self._share(from_exposure) * sizes + self.depth_multiple * deepest
        factors = []
        for side, rows, volumes in zip(SIDES, book.alignment.rows, own, strict=True):
            volumes = replace(
                volumes, sizes=sizes[rows], from_exposure=from_exposure, borrowed=is_borrowed[rows]
            )
            with named_refusals(side=side):
                factors.append(log_factors(book.side(side), size_rule, offsets[rows], volumes))
        return factors

    def attach(self, book: BookBuilder) -> None:
        volumes = book.lines[1].factors.volumes
        basis = "exposure" if volumes.from_exposure else "the origins around it"
        book.builder.notes += [
            *volumes.notes,
            assumption(
                f"Log factors are of each amount plus {self._share(volumes.from_exposure):g} times "
                f"its origin's expected ultimate, judged from incurred claims and {basis}.",
                code="offset",
            ),
        ]
        incurred = book.lines[1].triangle
        empty = (incurred.latest <= 0) & (volumes.sizes > 0) & cells_ahead(incurred).any(axis=1)
        idle = empty & without_business(incurred.data)
        book.builder.notes += assume_of(
            name_origins(incurred, idle),
            "Origin {} had no business, so it is not projected from the origins around it.",
            "idle_origin_not_projected",
        )
        book.builder.notes += neighbours_notes(incurred, volumes.borrowed)
        book.builder.notes += warn_of(
            name_origins(incurred, empty & ~idle & ~volumes.borrowed),
            f"Origin {{}} has no positive incurred amount, and is projected from {basis}.",
            "incurred_not_positive",
        )

    def _share(self, from_exposure: bool) -> float:
        return self.share if from_exposure else self.share_without_exposure


@dataclass(frozen=True, kw_only=True)
class CorrelatedSides(BookComponent):
    """A surprise in a period's payments is partly one in its incurred claims too.

    ::

        Corr(ε^P_ij, ε^I_ij) = ρ,    from column 1

    The hyperparameter `side_correlation` is ρ.
    """

    name = "side_correlation"

    def attach(self, book: BookBuilder) -> None:
        network, incurred = book.network, book.lines[1]
        rho = book.builder.declare("side_correlation", "correlation", ())
        mixed = network.variables(book.times[:, 1:])
        for k, loading in enumerate((rho, lambda values: np.sqrt(1 - rho(values) ** 2))):
            noise = book.common(k, book.lines[k].noise)[:, 1:]
            network.link(mixed, noise, network.weights(loading))
        incurred.noise[np.ix_(book.rows[1], book.columns[1][1:])] = mixed


@dataclass(frozen=True, kw_only=True)
class CaseReserves(BookComponent):
    """An origin's excess case reserve runs off: a share θ is paid, and the rest is released.

    ::

        e_ij = x_i,j−1 − g⁻_j − S⁻_ij
        δ^P_ij gains θ h_j e_ij
        δ^I_ij gains −(1 − θ) h_j e_ij + S⁺_ij − S⁻_ij

        S⁺_ij = g⁺_j (B_t + ν (s_i − s̄_j))
        S⁻_ij = g⁻_j (B_t' + ν (s_i − s̄_j − Δ_j))

    h_j is the share of the gap that the book pays in the step. Under `ShrunkMeans`, paid's late
    μ_j lean towards h_j g⁻_j. S is the strength of the case reserves, after the step and before
    it: a change in it moves incurred, and foretells no payment. B is a random walk over the
    diagonals t' and t of the step's two ends, ν a normal trend, and s the origins' starts as in
    `SettlementSpeed`. Open origins are noisier: σ_j is multiplied by exp(`gap_power` θ o_ij),
    where o_ij is the log size of the opening gap, less its column's mean.

    The hyperparameters are `trust`, which is θ, and `strength_walk` and `strength_trend`, the
    standard deviations of B's step and of ν, a year. `gap_pull` multiplies e_ij: it is held at 1,
    and 0 switches the link off.
    """

    gap_power: float
    memory: float  # the weight, in a step's closing rate, of a step one year away
    usual_rate: float  # of closing, a year, which counts as `usual_weight` of gap
    usual_weight: float
    slowest_rate: float
    least_share: float  # of its column's mean gap, added to a gap for its size, as is
    least_gap: float

    name = "case_reserves"

    def attach(self, book: BookBuilder) -> None:
        network, steps = book.network, UsualSteps(book)
        trust = book.builder.declare("trust", "share", ())
        pull = book.builder.declare("gap_pull", "real", (), prior=Prior(1.0, 0.0))
        closing = self._closing_shares(steps)

        def pulls(values: Values) -> Floats:
            shares = pull(values) * closing
            return np.concatenate([trust(values) * shares, (trust(values) - 1) * shares], axis=-1)

        before, after = _strengths(book, steps)
        excess, minus = network.variables(book.times[:, 1:]), network.constants(-1.0)
        network.link(excess, book.opening_gaps)
        network.link(excess, ONE, network.constants(-steps.before))
        network.link(excess, before, minus)
        # There is no excess before the two triangles first meet in an origin.
        begun = np.cumsum(~np.isnan(book.gaps), axis=1)[:, :-1] > 0
        paid, incurred = (book.common(k, x.unscaled)[:, 1:] for k, x in enumerate(book.lines))
        weights = network.weights(pulls, 2 * closing.size).reshape(2, -1)[:, begun.nonzero()[1]]
        network.link([paid[begun], incurred[begun]], excess[begun], weights)
        network.link(incurred, after)
        network.link(incurred, before, minus)

        centres, means = book.lines[0].mean_centres, book.lines[0].means[book.columns[0][1:]]
        for mean, centre in zip(means.tolist(), closing * steps.before, strict=True):
            if mean in centres:
                network.link(centres[mean], ONE, network.constants(centre))
        self._weigh_noise(book, trust, self._openness(book.gaps, steps, closing))

    def feed_back(
        self, book: BookBuilder, values: Mapping[str, float], logs: list[Floats], drawn: "Drawn"
    ) -> None:
        """Make simulated `logs` of the amounts follow their own gaps, and not the book's.

        The system holds the book's past gaps as constants, in the pull and in the noise's size.
        """
        steps, trust = UsualSteps(book), values["trust"]
        closing = self._closing_shares(steps)
        pulls = values["gap_pull"] * np.array([trust * closing, (trust - 1) * closing])

        def weights(gaps: Floats) -> Floats:
            return np.exp(trust * self.gap_power * self._openness(gaps, steps, closing))

        known, fitted_weights = ~np.isnan(book.gaps), weights(book.gaps)
        begun = np.cumsum(known, axis=1) > 0
        for j in range(closing.size):
            gaps = book.common(1, logs[1]) - book.common(0, logs[0])
            moved = np.nan_to_num(gaps[:, j] - drawn.opening_gaps[:, j]) * begun[:, j]
            reweighed = (weights(np.where(known, gaps, np.nan)) - fitted_weights)[:, j]
            for k, (rows, columns) in enumerate(zip(book.rows, book.columns, strict=True)):
                noise = drawn.noise[k][rows, columns[j + 1]]
                change = (pulls[k, j] * moved + reweighed * noise) * drawn.moving[k][
                    rows, columns[j + 1]
                ]
                logs[k][rows, columns[j + 1] :] += change[:, None]

    def _closing_shares(self, steps: "UsualSteps") -> Floats:
        """h_j: payments over the gap that they came from, pooled with the steps around."""
        pool = self.memory ** np.abs(np.subtract.outer(steps.years, steps.years)) * steps.exposed
        paid = pool @ steps.payments + self.usual_weight * self.usual_rate
        held = pool @ (np.maximum(steps.before, 0) * steps.lengths) + self.usual_weight
        return np.minimum(np.maximum(paid / held, self.slowest_rate) * steps.lengths, 1.0)

    def _openness(self, gaps: Floats, steps: "UsualSteps", closing: Floats) -> Floats:
        """o_ij. A gap that is not known is taken at its rough forecast."""
        sizes, gap = np.empty(steps.used.shape), np.zeros(len(gaps))
        for j, share in enumerate(closing):
            gap = np.where(np.isnan(gaps[:, j]), gap, gaps[:, j])
            sizes[:, j] = np.abs(gap)
            gap = steps.after[j] + (1 - share) * (gap - steps.before[j])
        logs = np.log(sizes + self.least_share * steps.mean(sizes) + self.least_gap)
        return logs - steps.mean(logs)

    def _weigh_noise(self, book: BookBuilder, trust: ParameterFunction, openness: Floats) -> None:
        powers = self.gap_power * openness.ravel()
        weights = book.network.weights(lambda values: np.exp(trust(values) * powers), powers.size)
        for line, rows, columns in zip(book.lines, book.rows, book.columns, strict=True):
            line.cell_weights = np.full(line.times.shape, ONE)
            line.cell_weights[np.ix_(rows, columns[1:])] = weights.reshape(openness.shape)


class Drawn(NamedTuple):
    """One draw from a book's system. The lists have a grid for each side."""

    opening_gaps: Floats
    noise: list[Floats]  # the part of δ_ij that the gap's size multiplies, before it does
    moving: list[Mask]  # the cells after an origin's first amount


class UsualSteps:
    """What is usual in each step, over the origins that show it on both sides."""

    def __init__(self, book: BookBuilder) -> None:
        factors, known = book.lines[0].factors, ~np.isnan(book.gaps)
        excluded = np.any(
            [book.common(k, line.triangle.excluded) for k, line in enumerate(book.lines)], axis=0
        )
        self.used: Mask = known[:, :-1] & known[:, 1:] & ~excluded[:, 1:]
        ages = np.cumsum(factors.step_lengths)[book.columns[0]]
        self.lengths = np.diff(ages)  # Δ_j, and
        self.years = ages[1:] - self.lengths / 2  # the middle of the step
        self.exposed = self.used.sum(axis=0) * factors.origin_length  # years of origins

        def log_sums(ends: slice) -> Floats:
            # A step that no origin shows has the gaps of all the origins at each of its ends.
            chosen = np.where(self.used.any(axis=0), self.used, known[:, ends])
            sums = np.where(chosen, book.amounts[..., ends], 0.0).sum(axis=1)
            return np.log(np.where(sums > 0, sums, 1.0))

        start, end = log_sums(slice(None, -1)), log_sums(slice(1, None))
        self.before, self.after = start[1] - start[0], end[1] - end[0]  # g⁻_j and g⁺_j
        self.payments = end[0] - start[0]  # paid's m_j

    def mean(self, grid: Floats) -> Floats:
        """Of each step, over the origins that show it, or over all if none does."""
        return np.average(grid, axis=0, weights=self.used | ~self.used.any(axis=0))


def _strengths(book: BookBuilder, steps: UsualSteps) -> tuple[Ints, Ints]:
    """Nodes for S⁻_ij and S⁺_ij."""
    builder, network, timeline = book.builder, book.network, book.book.alignment.timeline
    walk, trend = (
        book.lines[1].steadiness.sized(
            builder.declare(name, "positive", (), prior=Prior(0.02, 0.0))
        )
        for name in ("strength_walk", "strength_trend")
    )
    times, unit = np.arange(book.times.max() + 1), np.sqrt(timeline.calendar_length / 12)
    levels, shocks = network.variables(times), network.shocks(times[1:])
    builder.label(levels, lambda t: f"strength[{timeline.diagonal_label(t)}]")
    builder.label(shocks, lambda t: f"strength step[{timeline.diagonal_label(t + 1)}]")
    network.link(levels[1:], shocks, network.weights(lambda values: walk(values) * unit))
    network.link(levels[1:], levels[:-1])
    slope = builder.add_prior_observation(
        network.scaled(network.shocks([0]), network.weights(trend))
    )
    builder.label(slope, lambda _: "strength trend")

    starts = origin_years(book.lines[0].triangle)[book.rows[0], None] * np.ones(steps.lengths.size)
    centred = starts - steps.mean(starts)
    before, after = network.variables([book.times[:, 1:]] * 2)
    for nodes, gaps, when, years in [
        (before, steps.before, book.times[:, :-1], centred - steps.lengths),
        (after, steps.after, book.times[:, 1:], centred),
    ]:
        network.link(nodes, levels[when], network.constants(gaps))
        network.link(nodes, slope, network.constants(gaps * years))
    return before, after
