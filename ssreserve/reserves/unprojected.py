"""Accounting for every origin: projected by the method, from exposure, nil, or not at all.

This is the additive method: the increment at age j has mean m_j·E and variance s_j²·E for an
origin with exposure E, and m_j and s_j² come from every origin with an increment there.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ssreserve.arrays import Floats, Mask
from ssreserve.errors import too_little_data
from ssreserve.notes import Note, assume_of, assumption, has_note, warn_of, warning
from ssreserve.reserves.part_year import PartYear, part_year
from ssreserve.reserves.projection import (
    Block,
    Projection,
    Sampler,
    cells_ahead,
    future_periods,
    keeping_shortcut,
    projectable,
)
from ssreserve.triangle.core import Triangle, name_origins
from ssreserve.triangle.nil_origins import awaiting_claims, without_business, without_claims
from ssreserve.triangle.stack import StackLog
from ssreserve.wording import phrase

_STATUSES = np.array(["ok", "from exposure", "not projected", "incomplete"], dtype=object)
ONE_YEAR_LACKS_ORIGINS = warning(
    "The one-year result leaves out origins that are projected from exposure.",
    code="one_year_lacks_origins",
)
_DOUBLED_BY_TAIL = "The tail more than doubles the ultimates, so it makes most of the reserve."


@dataclass(frozen=True)
class ProjectionStatus:
    projection: Projection
    by_method: Mask
    from_exposure: Mask
    not_projected: Mask
    notes: tuple[Note, ...]
    addition: Projection | None  # the part of `projection` that comes from exposure
    part_year: PartYear | None  # the change that was made to the method's own part
    lacks_rows: bool  # the total lacks an origin, though none is marked as not projected

    def words(self, from_exposure: Mask) -> list[str]:
        return statuses_of(self.not_projected, from_exposure, np.array(self.lacks_rows)).tolist()


def statuses_of(not_projected: Mask, from_exposure: Mask, lacks_rows: Mask) -> NDArray[np.object_]:
    """One word for each origin, then one for the total. All may have a leading axis."""
    by_origin = np.where(not_projected, 2, from_exposure)
    total = 3 * (not_projected.any(axis=-1) | lacks_rows)
    return _STATUSES[np.concatenate([by_origin, total[..., None]], axis=-1)]


def without_nil(triangle: Triangle, lacking: Mask) -> tuple[Mask, list[Note]]:
    """Of the origins that a method leaves out, those that may have something to come."""
    if not lacking.any():
        return lacking, []
    data = triangle.data
    empty = without_claims(data)
    nil = lacking & empty & ~awaiting_claims(data)
    idle = nil & without_business(data)
    newest = nil & ~idle & np.logical_and.accumulate(empty[::-1])[::-1]
    notes = assume_of(
        name_origins(triangle, nil & ~newest),
        "Origin {} has no claims, and either no business or the age to show that none will come. "
        "Its reserve is nil.",
        "origin_nil",
    )
    notes += warn_of(
        name_origins(triangle, newest),
        "Origin {} has no claims, so the business is taken to be in run-off, with no reserve "
        "there. If it is not, give `exposure`.",
        "taken_as_run_off",
    )
    return lacking & ~nil, notes


def _scales_nothing(triangle: Triangle, projection: Projection, notes: Iterable[Note]) -> bool:
    """The textbook's chain ladder makes nil of an origin whose claims are all still to come."""
    if not has_note(notes, "latest_not_positive"):
        return False
    nil = (triangle.latest == 0) & ~projection.increments.any(axis=1)
    return bool(without_nil(triangle, nil & cells_ahead(triangle).any(axis=1))[0].any())


def projection_status(
    triangle: Triangle, projection: Projection, of_method: Iterable[Note]
) -> ProjectionStatus:
    """Add what exposure can give to a method's projection, and say what is still lacking."""
    tail = projection.increments.shape[1] > len(triangle.ages)
    projected = projectable(triangle) if projection.projected is None else projection.projected
    lacking, about_nil = without_nil(triangle, ~projected & cells_ahead(triangle).any(axis=1))
    from_exposure = np.zeros_like(lacking)
    addition, stack_log = None, StackLog()
    note_shape(stack_log, triangle, triangle.latest[None], projection.increments[None])
    stack_log.note_all(*about_nil)
    if change := part_year(triangle, projection, projected):
        projection = change.applied(projection)
    if lacking.any() and (found := _project_from_exposure(triangle, lacking, tail)):
        addition, from_exposure = found
        if its_change := part_year(triangle, addition, from_exposure):
            addition = its_change.applied(addition)
        projection = _added(projection, addition)
        lacking &= ~from_exposure
        stack_log.note_all(
            warning(
                f"Origin {name_origins(triangle, from_exposure)} has no positive latest value. It "
                "is projected from exposure to the last age, independently of the others. No tail, "
                "inflation or stress applies to it.",
                code="projected_from_exposure",
            )
        )
    if lacking.any():
        note_lacking(stack_log, triangle, lacking[None])
    notes = [
        x for x in stack_log.notes[0] if not (projection.open_tail and x.code == "doubled_by_tail")
    ]
    lacks_rows = bool(triangle.data.lacking) or _scales_nothing(triangle, projection, of_method)
    return ProjectionStatus(
        projection, projected, from_exposure, lacking, (*notes,), addition, change, lacks_rows
    )


def note_shape(stack_log: StackLog, triangle: Triangle, latest: Floats, increments: Floats) -> None:
    """Where development starts and ends, for a stack of triangles shaped like this one."""
    tail = increments.shape[-1] > len(triangle.ages)
    if not tail:
        stack_log.note_all(
            assumption(f"There is no development after age {triangle.ages[-1]}.", code="no_tail")
        )
    overdue = np.asarray((cells_ahead(triangle) & ~triangle.future).any(axis=1))
    if overdue.any():
        stack_log.note_all(
            warning(
                f"Origin {name_origins(triangle, overdue)} has no amount on the "
                f"latest diagonal ({triangle.valuation}). Its reserve runs from its last known "
                "amount, and the development since then counts in the first future period.",
                code="origin_behind_diagonal",
            )
        )
    if tail:
        before = (latest + increments[..., :-1].sum(axis=-1)).sum(axis=-1)
        stack_log.note(
            increments[..., -1].sum(axis=-1) > abs(before),
            lambda _: warning(_DOUBLED_BY_TAIL, code="doubled_by_tail"),
        )


def note_lacking(stack_log: StackLog, triangle: Triangle, lacking: Mask) -> None:
    """Of each member's origins that nothing projects."""
    still_open = cells_ahead(triangle).any(axis=1)
    stack_log.refuse(
        lacking & (lacking == still_open).all(axis=-1, keepdims=True),
        lambda _: too_little_data(
            "No origin that is still developing has a positive latest value.",
            phrase("Give exposure (`exposure`) for them and for older origins, to project from."),
            code="nothing_to_project",
        ),
    )
    stack_log.note(
        lacking,
        lambda origins: warning(
            phrase(
                "Origin {} is not projected, and the total reserve leaves it out: its latest "
                "value is not positive, and there is no exposure to project it from. Give "
                "exposure for it and for older origins (`exposure`).",
                name_origins(triangle, origins),
            ),
            code="origin_not_projected",
        ),
    )


def _added(first: Projection, second: Projection) -> Projection:
    def both(sampler: Sampler, rng: np.random.Generator, draws: int) -> Iterator[Block]:
        yield from sampler(rng, draws)
        yield from second.sampler(rng, draws)

    return replace(
        first,
        increments=first.increments + second.increments,
        process_covariance=first.process_covariance + second.process_covariance,
        estimation_covariance=first.estimation_covariance + second.estimation_covariance,
        period_variance=first.period_variance + second.period_variance,
        sampler=keeping_shortcut(both, first.sampler),
    )


def served_by_exposure(triangle: Triangle) -> Mask:
    """Open origins that have exposure, and a rate with a spread at each age to come."""
    if triangle.exposure is None:
        return np.zeros(len(triangle.origins), dtype=bool)
    exposure, ahead = np.where(triangle.exposure > 0, triangle.exposure, 0.0), cells_ahead(triangle)
    unknown = ahead & np.isnan(incremental_loss_ratios(triangle, exposure)[1])
    return (exposure > 0) & ahead.any(axis=1) & ~unknown.any(axis=1)


def _project_from_exposure(
    triangle: Triangle, wanted: Mask, tail: bool
) -> tuple[Projection, Mask] | None:
    """The projection of those wanted origins that exposure can serve, and which they are."""
    served = wanted & served_by_exposure(triangle)
    if triangle.exposure is None or not served.any():
        return None
    exposure = np.where(triangle.exposure > 0, triangle.exposure, 0.0)
    rate, variance, base = (
        np.pad(x, (0, int(tail))) for x in incremental_loss_ratios(triangle, exposure)
    )
    ahead = np.pad(cells_ahead(triangle), ((0, 0), (0, int(tail))))
    weight = np.where(ahead & served[:, None], exposure[:, None], 0.0)
    variance = np.nan_to_num(variance)
    rate_variance = np.divide(variance, base, out=np.zeros_like(base), where=base > 0)
    periods, labels = future_periods(triangle, tail)
    rows, columns = np.nonzero(weight)
    size = weight[rows, columns]
    by_period = np.zeros((len(labels), weight.shape[1]))
    np.add.at(by_period, (periods[rows, columns], columns), size)

    def sampler(rng: np.random.Generator, draws: int) -> Iterator[Block]:
        for j in np.unique(columns):
            here = columns == j
            scale = size[here, None]
            rate_error = np.sqrt(rate_variance[j]) * rng.standard_normal(draws)
            amounts = _process(rng, rate[j], variance[j], scale, draws) + scale * rate_error
            yield rows[here], columns[here], amounts

    projection = Projection(
        increments=weight * rate,
        process_covariance=np.diag(weight @ variance),
        estimation_covariance=(weight * rate_variance) @ weight.T,
        period_variance=by_period @ variance + by_period**2 @ rate_variance,
        sampler=sampler,
    )
    return projection, served


def incremental_loss_ratios(triangle: Triangle, exposure: Floats) -> tuple[Floats, Floats, Floats]:
    """m_j, s_j² (NaN where it cannot be had) and the exposure behind them."""
    increments = np.diff(triangle.cumulative, axis=1, prepend=0.0)
    used = ~np.isnan(increments) & ~triangle.excluded & (exposure > 0)[:, None]
    weight = used * exposure[:, None]
    amounts = np.where(used, increments, 0.0)
    base, count = weight.sum(axis=0), used.sum(axis=0)
    rate = np.divide(amounts.sum(axis=0), base, out=np.zeros_like(base), where=base > 0)
    squares = np.divide((amounts - weight * rate) ** 2, weight, out=0 * weight, where=used)
    variance = np.where(count > 1, squares.sum(axis=0) / np.maximum(count - 1, 1), np.nan)
    for j in np.flatnonzero(count[1:] == 1) + 1:
        variance[j] = variance[j - 1]
    return rate, variance, base


def _process(
    rng: np.random.Generator, rate: float, variance: float, exposure: Floats, draws: int
) -> Floats:
    """Gamma increments, or normal ones where the mean is not positive."""
    shape = (len(exposure), draws)
    if rate > 0 and variance > 0:
        return rng.gamma(exposure * rate**2 / variance, variance / rate, shape)
    return rng.normal(exposure * rate, np.sqrt(exposure * variance), shape)
