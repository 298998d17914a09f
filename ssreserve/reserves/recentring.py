"""A range for expected amounts that have no distribution: another forecast's, moved onto them.

If that reference has the draws X_ij and the means m_ij, and the expected amounts are s_ij, then

    X'_ij = X_ij + d_ij (1 + Z),    d_ij = s_ij − m_ij,

for one standard normal Z. The means become the s_ij, and the covariance gains d d', so the variance
of any sum is the reference's mean squared error about it. The draws are added to and not stretched,
as no factor gives an error to an amount that the reference holds certain.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ssreserve.arrays import Floats, Mask
from ssreserve.notes import Note, assumption, warning
from ssreserve.reserves.base import details_of, moments_of
from ssreserve.reserves.dependence import layout_of, of_forecasts
from ssreserve.reserves.distance import distance_scores
from ssreserve.reserves.draws import DEFAULT_SEED, collect
from ssreserve.reserves.forecast import Forecast, marked_from_exposure, status_of
from ssreserve.reserves.portfolio import PortfolioForecast, joining_of
from ssreserve.reserves.projection import (
    Block,
    JointSampler,
    Projection,
    Recentring,
    cells_ahead,
    future_periods,
    keeping_shortcut,
    projectable,
)
from ssreserve.reserves.run_off import RunOff
from ssreserve.triangle.core import Triangle

_FAR = 2  # standard errors of the total
DRAWS_FOR_PERIODS = 10_000
PERIODS_BY_DRAWS = assumption(
    f"The errors by period are those of {DRAWS_FOR_PERIODS:,} draws.",
    code="period_errors_simulated",
)


@dataclass(frozen=True, eq=False)
class Expected:
    """Expected increments, with nothing said of their errors.

    `increments` is origins × ages, and one column more is a tail. Only the cells after the latest
    value of a `projected` origin are read. By default those with a positive latest value are.
    They are of the part of each origin that a forecast covers: see `part_year.earned_increments`.
    """

    increments: Floats
    projected: Mask | None = None
    run_off: RunOff | None = None  # as in `Projection`

    def on(self, triangle: Triangle, tail: bool = False) -> tuple[Floats, Mask]:
        """With zeros in the cells that are not read, and a tail's column if it has or needs one."""
        projected = projectable(triangle) if self.projected is None else self.projected
        has_tail = self.increments.shape[1] > len(triangle.ages)
        increments = np.pad(self.increments, ((0, 0), (0, int(tail and not has_tail))))
        read = cells_ahead(triangle, tail or has_tail) & projected[:, None]
        return np.where(read, increments, 0.0), projected


@dataclass(frozen=True, eq=False)
class _Move:
    """What is added to one line's draws. The cells are origins × ages, and any tail."""

    triangle: Triangle
    shift: Floats
    projected: Mask

    @classmethod
    def onto(cls, increments: Floats, projected: Mask, reference: Forecast) -> "_Move":
        means = status_of(reference).projection.increments
        shift = increments - np.pad(means, ((0, 0), (0, increments.shape[1] - means.shape[1])))
        return cls(reference.triangle, np.where(projected[:, None], shift, 0.0), projected)

    @property
    def widens(self) -> bool:
        """What was stored before tails ran off is also from before ranges allowed for the shift."""
        return not self.triangle.data.earlier_rules

    @property
    def origin_spread(self) -> Floats:
        return self.widens * self.shift.sum(axis=1)

    @property
    def period_spread(self) -> Floats:
        return self.widens * self.by_period

    @property
    def by_period(self) -> Floats:
        tail = self.shift.shape[1] > len(self.triangle.ages)
        periods, labels = future_periods(self.triangle, tail)
        ahead = periods >= 0
        return np.bincount(periods[ahead], self.shift[ahead], len(labels)).astype(float)


def recentred(
    model: str,
    expected: Expected,
    reference: Forecast,
    notes: Iterable[Note],
    details: Mapping[str, Any],
) -> Forecast:
    """The forecast with the `expected` amounts, and the `reference`'s errors about those amounts.

    It is of the reference's triangle, and of its book if it has one.
    """
    triangle, own = reference.triangle, status_of(reference).projection
    means = own.increments
    increments, projected = expected.on(triangle, tail=means.shape[1] > len(triangle.ages))
    new_tail = increments.shape[1] - means.shape[1]
    move = _Move.onto(increments, projected, reference)
    spread, by_period = move.origin_spread, _period_variance(reference, projected)
    kept = np.outer(projected, projected)
    doubt = own.hyperparameter_covariance
    projection = Projection(
        increments=increments,
        process_covariance=own.process_covariance * kept,
        estimation_covariance=own.estimation_covariance * kept + np.outer(spread, spread),
        period_variance=np.pad(by_period, (0, new_tail)) + move.period_spread**2,
        sampler=keeping_shortcut(_draws, moments_of(reference).sampler, move),
        hyperparameter_covariance=None if doubt is None else doubt * kept,
        projected=projected,
        open_tail=own.open_tail,
        recentring=Recentring(reference.model, move.shift.sum(axis=1), spread),
        final=True,
        run_off=expected.run_off,
    )
    result = Forecast(model, triangle, projection, notes, details)
    if reference.book is not None:
        result = result.of_book(reference.book)
    about_range = _range_notes(reference, move)
    inherited = [
        note.within("for the range").about(method=reference.model)
        for note in reference.notes
        if note not in result.notes
    ]
    return result.noting(*about_range, *inherited)


def recentred_lines(
    model: str,
    lines: Sequence[Forecast],
    reference: PortfolioForecast,
    details: Mapping[str, Any],
) -> PortfolioForecast:
    """The sum of lines that are each `recentred` on a line of `reference`, which joins them."""
    (joint, joint_notes), before = joining_of(reference), list(reference.lines.values())
    masks = [status_of(line).by_method for line in lines]
    moves = [
        _Move.onto(status_of(line).projection.increments, projected, old)
        for line, old, projected in zip(lines, before, masks, strict=True)
    ]
    joint, layout = of_forecasts(joint, before), layout_of(lines)
    kept, labels = np.ones((len(lines), len(layout.timeline.origins))), layout.periods
    by_origin, by_period = np.zeros(kept.shape), np.zeros((len(lines), len(labels)))
    for k, (move, rows) in enumerate(zip(moves, layout.rows, strict=True)):
        kept[k, rows], by_origin[k, rows] = move.projected, move.origin_spread
        by_period[k, layout.places[k]] = move.period_spread
    both = np.einsum("pi,qj->pqij", kept, kept)
    periods = joint.period_covariance
    if any(_leaves_out_risk(*pair) for pair in zip(before, masks, strict=True)):
        periods = _period_covariance(reference, masks)
    periods = np.pad(periods, ((0, len(labels) - len(periods)), (0, 0), (0, 0)))
    distances = np.einsum("pi,qj->pqij", by_origin, by_origin)
    doubt = joint.hyperparameter_covariance
    dependence = replace(
        joint,
        process_covariance=joint.process_covariance * both,
        estimation_covariance=joint.estimation_covariance * both + distances,
        period_covariance=periods + np.einsum("pt,qt->tpq", by_period, by_period),
        sampler=keeping_shortcut(_joint_draws, moments_of(reference).sampler, moves),
        hyperparameter_covariance=None if doubt is None else doubt * both,
    )
    notes = [
        assumption(
            f"The lines move together as they do in {reference.model}'s joint draws.",
            code="lines_joined_by_range_model",
        )
    ]
    notes += [note.within("for the range").about(method=reference.model) for note in joint_notes]
    return PortfolioForecast(model, lines, dependence, notes, details)


def doubting(forecast: Forecast, other: Forecast, share: float) -> Forecast:
    """The forecast on `other`'s data, with an error of that share of its distance from `other`.

    It has a Z of its own, as a selection may go on to borrow this range.
    """
    status = status_of(forecast)
    own, projected, triangle = status.projection, ~status.not_projected, other.triangle
    theirs = Expected(status_of(other).projection.increments, projected)
    means, _ = theirs.on(triangle, tail=own.increments.shape[1] > len(triangle.ages))
    distance = own.increments - means[:, : own.increments.shape[1]]
    move = _Move(triangle, share * distance * ~status_of(other).not_projected[:, None], projected)
    spread = move.shift.sum(axis=1)
    projection = replace(
        own,
        estimation_covariance=own.estimation_covariance + np.outer(spread, spread),
        period_variance=own.period_variance + move.by_period**2,
        sampler=keeping_shortcut(_doubted_draws, moments_of(forecast).sampler, move),
        growth=None,
        projected=projected,
        final=True,
    )
    result = Forecast(forecast.model, triangle, projection, forecast.notes, details_of(forecast))
    result = marked_from_exposure(result, status.from_exposure)
    return result if other.book is None else result.of_book(other.book)


def without_range(
    model: str,
    triangle: Triangle,
    expected: Expected,
    notes: Iterable[Note],
    details: Mapping[str, Any],
) -> Forecast:
    """The `expected` amounts alone. Their errors, draws and quantiles are NaN."""
    increments, projected = expected.on(triangle)
    certain = Projection.independent(triangle, increments, np.zeros_like(increments), projected)
    unmoved = np.zeros(projected.size)
    projection = replace(certain, recentring=Recentring(None, unmoved, unmoved), final=True)
    return Forecast(model, triangle, replace(projection, run_off=expected.run_off), notes, details)


def _draws(
    sampler: JointSampler, move: _Move, rng: np.random.Generator, draws: int
) -> Iterator[Block]:
    return (block for _, block in _joint_draws(sampler, [move], rng, draws))


def _joint_draws(
    sampler: JointSampler, moves: Sequence[_Move], rng: np.random.Generator, draws: int
) -> Iterator[tuple[int, Block]]:
    scores = distance_scores(rng, draws)
    yield from _moved(sampler(rng, draws), moves, [1 + move.widens * scores for move in moves])


def _doubted_draws(
    sampler: JointSampler, move: _Move, rng: np.random.Generator, draws: int
) -> Iterator[Block]:
    scores = rng.standard_normal(draws)
    return (block for _, block in _moved(sampler(rng, draws), [move], [scores]))


def _moved(
    blocks: Iterable[tuple[int, Block]], moves: Sequence[_Move], times: Sequence[Floats]
) -> Iterator[tuple[int, Block]]:
    """The reference's cells, moved, and then the moves of those that it does not draw."""
    to_add = [move.shift.copy() for move in moves]
    for k, (rows, columns, amounts) in blocks:
        if not (kept := moves[k].projected[rows]).all():
            rows, columns, amounts = rows[kept], columns[kept], amounts[kept]
        if rows.size:
            yield k, (rows, columns, amounts + to_add[k][rows, columns, None] * times[k])
            to_add[k][rows, columns] = 0.0
    for k, rest in enumerate(to_add):
        for j in np.flatnonzero(rest.any(axis=0)):
            rows = np.flatnonzero(rest[:, j])
            yield k, (rows, np.full(rows.size, j), rest[rows, j, None] * times[k])


def _leaves_out_risk(reference: Forecast, projected: Mask) -> bool:
    return bool(np.diag(moments_of(reference).covariance)[~projected].any())


def _period_variance(reference: Forecast, projected: Mask) -> Floats:
    if _leaves_out_risk(reference, projected):
        return _period_covariance(reference, [projected])[:, 0, 0]
    return moments_of(reference).period_variance


def _period_covariance(reference: Forecast | PortfolioForecast, kept: Sequence[Mask]) -> Floats:
    """Periods × lines × lines, of some origins only. No formula is kept for that, so by draws."""
    moments, sums = moments_of(reference), []
    for k in range(len(kept)):
        counted = [
            np.broadcast_to((mask & (p == k))[:, None], cells.periods.shape).astype(float)
            for p, (mask, cells) in enumerate(zip(kept, moments.lines, strict=True))
        ]
        sample = collect(moments, DRAWS_FOR_PERIODS, DEFAULT_SEED, factors=counted).by_period
        sums.append(sample - sample.mean(axis=0))
    return np.einsum("pdt,qdt->tpq", sums, sums) / DRAWS_FOR_PERIODS


def _range_notes(reference: Forecast, move: _Move) -> Iterator[Note]:
    name, projected = reference.model, move.projected
    errors = (
        f"They are widened for it too: each error squared is {name}'s squared plus the difference "
        "squared, which counts as estimation error."
        if move.widens
        else f"So the errors are {name}'s, and allow nothing for that difference."
    )
    yield assumption(
        f"The range is a judgement: it is {name}'s draws, each moved by the difference between "
        f"these expected amounts and {name}'s own. {errors}",
        code="range_borrowed",
    )
    covariance = moments_of(reference).covariance
    se = np.sqrt(max(covariance[np.ix_(projected, projected)].sum(), 0.0))
    gap = move.shift.sum()
    if abs(gap) > _FAR * se > 0:
        yield warning(
            f"The total reserve is {abs(gap) / se:.1f} standard errors "
            f"{'above' if gap > 0 else 'below'} {name}'s, which gives its range.",
            code="far_from_range_model",
        )
    if _leaves_out_risk(reference, projected):
        yield PERIODS_BY_DRAWS
