"""A range for expected amounts that have no distribution: another forecast's, moved onto them.

If that reference has the draws X_ij and the means m_ij, and the expected amounts are s_ij, then

    X'_ij = X_ij + (s_ij − m_ij).

The means become the s_ij, and every variance and correlation stays the reference's. The draws are
moved and not scaled. A ratio s / m has no meaning where m is near zero or of the other sign, and
under it a lower pick would also claim a narrower range.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ssreserve.arrays import Floats, Mask
from ssreserve.notes import Note, assumption, warning
from ssreserve.reserves.base import moments_of
from ssreserve.reserves.draws import DEFAULT_SEED, collect
from ssreserve.reserves.forecast import Forecast, status_of
from ssreserve.reserves.portfolio import PortfolioForecast, joining_of
from ssreserve.reserves.projection import (
    Block,
    JointSampler,
    Projection,
    Recentring,
    cells_ahead,
    keeping_shortcut,
    projectable,
)
from ssreserve.reserves.run_off import RunOff
from ssreserve.triangle.core import Triangle, name_origins
from ssreserve.wording import phrase

_FAR = 2  # standard errors of the total
_ROUNDING = 1e-9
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


def recentred(
    model: str,
    expected: Expected,
    reference: Forecast,
    notes: Iterable[Note],
    details: Mapping[str, Any],
) -> Forecast:
    """The forecast with the `expected` amounts, and the `reference`'s errors and draws about them.

    It is of the reference's triangle, and of its book if it has one.
    """
    triangle, own = reference.triangle, status_of(reference).projection
    means = own.increments
    increments, projected = expected.on(triangle, tail=means.shape[1] > len(triangle.ages))
    new_tail = increments.shape[1] - means.shape[1]
    shift = increments - np.pad(means, ((0, 0), (0, new_tail)))
    shift[~projected] = 0.0
    kept = np.outer(projected, projected)
    doubt = own.hyperparameter_covariance
    projection = Projection(
        increments=increments,
        process_covariance=own.process_covariance * kept,
        estimation_covariance=own.estimation_covariance * kept,
        period_variance=np.pad(_period_variance(reference, projected), (0, new_tail)),
        sampler=keeping_shortcut(_draws, moments_of(reference).sampler, shift, projected),
        hyperparameter_covariance=None if doubt is None else doubt * kept,
        projected=projected,
        open_tail=own.open_tail,
        recentring=Recentring(reference.model, shift.sum(axis=1)),
        final=True,
        run_off=expected.run_off,
    )
    result = Forecast(model, triangle, projection, notes, details)
    if reference.book is not None:
        result = result.of_book(reference.book)
    about_range = _range_notes(reference, projection, bool(new_tail))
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
    shifts = []
    for line, old, projected in zip(lines, before, masks, strict=True):
        new, means = (status_of(x).projection.increments for x in (line, old))
        shift = new - np.pad(means, ((0, 0), (0, new.shape[1] - means.shape[1])))
        shifts.append(shift * projected[:, None])
    sampler = keeping_shortcut(_joint_draws, moments_of(reference).sampler, shifts, masks)

    kept = np.ones((len(lines), len(moments_of(reference).origins)))
    for k, cells in enumerate(moments_of(reference).lines):
        kept[k, cells.origins] = masks[k]
    both = np.einsum("pi,qj->pqij", kept, kept)
    periods = joint.period_covariance
    if any(_leaves_out_risk(*pair) for pair in zip(before, masks, strict=True)):
        periods = _period_covariance(reference, masks)
    tails = ["tail" in moments_of(x).periods for x in (reference, *lines)]
    doubt = joint.hyperparameter_covariance
    dependence = replace(
        joint,
        process_covariance=joint.process_covariance * both,
        estimation_covariance=joint.estimation_covariance * both,
        period_covariance=np.pad(periods, ((0, int(any(tails) and not tails[0])), (0, 0), (0, 0))),
        sampler=sampler,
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
    projection = replace(certain, recentring=Recentring(None, np.zeros(projected.size)), final=True)
    return Forecast(model, triangle, replace(projection, run_off=expected.run_off), notes, details)


def _draws(
    sampler: JointSampler, shift: Floats, projected: Mask, rng: np.random.Generator, draws: int
) -> Iterator[Block]:
    return (block for _, block in _joint_draws(sampler, [shift], [projected], rng, draws))


def _joint_draws(
    sampler: JointSampler,
    shifts: Sequence[Floats],
    projected: Sequence[Mask],
    rng: np.random.Generator,
    draws: int,
) -> Iterator[tuple[int, Block]]:
    """The reference's cells, moved, and then those that it does not draw, which are certain."""
    to_add = [shift.copy() for shift in shifts]
    for k, (rows, columns, amounts) in sampler(rng, draws):
        if not (kept := projected[k][rows]).all():
            rows, columns, amounts = rows[kept], columns[kept], amounts[kept]
        if rows.size:
            yield k, (rows, columns, amounts + to_add[k][rows, columns, None])
            to_add[k][rows, columns] = 0.0
    for k, rest in enumerate(to_add):
        for j in np.flatnonzero(rest.any(axis=0)):
            rows = np.flatnonzero(rest[:, j])
            yield k, (rows, np.full(rows.size, j), np.repeat(rest[rows, j, None], draws, axis=1))


def _variances(forecast: Forecast) -> Floats:
    return np.sum([np.diag(matrix) for matrix in moments_of(forecast).shares.values()], axis=0)


def _leaves_out_risk(reference: Forecast, projected: Mask) -> bool:
    return bool(_variances(reference)[~projected].any())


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


def _range_notes(reference: Forecast, projection: Projection, new_tail: bool) -> Iterator[Note]:
    assert projection.recentring is not None
    assert projection.projected is not None
    name, triangle, projected = reference.model, reference.triangle, projection.projected
    yield assumption(
        f"The range is a judgement: it is {name}'s draws, each moved by the difference between "
        f"these expected amounts and {name}'s own. So the errors are {name}'s, and allow nothing "
        "for that difference.",
        code="range_borrowed",
    )
    covariance = np.sum(list(moments_of(reference).shares.values()), axis=0)
    se = np.sqrt(max(covariance[np.ix_(projected, projected)].sum(), 0.0))
    gap = projection.recentring.shift.sum()
    if abs(gap) > _FAR * se > 0:
        yield warning(
            f"The total reserve is {abs(gap) / se:.1f} standard errors "
            f"{'above' if gap > 0 else 'below'} {name}'s, whose range it is given.",
            code="far_from_range_model",
        )
    moved = np.abs(projection.recentring.shift) > _ROUNDING * np.abs(triangle.latest)
    certain = moved & (_variances(reference) == 0)
    if certain.any():
        yield warning(
            f"The reserve of origin {name_origins(triangle, certain)} is taken as certain, as "
            f"{name} gives it no range.",
            code="origin_without_range",
        )
    if new_tail and projection.increments[~certain, -1].any():
        yield warning(
            phrase(
                "The tail is taken as certain, as {}, which gives the range, has none. A `tail` "
                "that is given for every method is its tail too.",
                name,
            ),
            code="tail_without_range",
        )
    if _leaves_out_risk(reference, projected):
        yield PERIODS_BY_DRAWS
