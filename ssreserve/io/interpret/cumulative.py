"""What a grid's amounts are: their measure, and whether they are cumulative or incremental.

Increments are added up. Amounts that are taken as cumulative are checked to be so.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ssreserve.arrays import Floats, Mask
from ssreserve.errors import ReservingError
from ssreserve.io.options import ReadOptions
from ssreserve.io.table import vocabulary
from ssreserve.io.table.numbers import is_dash
from ssreserve.notes import Note, assumption, warning
from ssreserve.triangle.data import TriangleData
from ssreserve.triangle.measure import MEASURES, measure_named
from ssreserve.triangle.shape import development_shape
from ssreserve.triangle.timeline import spacing
from ssreserve.wording import phrase


def with_measure(data: TriangleData, heading: str, name: str, options: ReadOptions) -> TriangleData:
    """The measure that is declared, or else named nearest to the amounts, which are as given."""
    measure = options.stated_measure or measure_named([*reversed(heading.splitlines()), name])
    if measure == "case" and not options.stated_measure and not options.are_increments:
        # "Outstanding claims" also heads many a triangle of cumulative claims.
        shape = development_shape(data.cumulative)
        if shape.steps and shape.falling < 0.1 and shape.kept > 0.9:
            measure = None
    if measure == "case" and options.are_increments and not vocabulary.names_movement(heading):
        raise ReservingError(
            "bad_data",
            "The amounts are case reserves outstanding: balances, which cannot be added up "
            "across ages.",
            phrase(
                'Drop `incremental`. If they are payments, pass `measure="paid"`; if they are '
                "changes in the reserves, say so in their heading."
            ),
            code="case_not_incremental",
        )
    if measure is None or options.stated_measure:
        return replace(data, measure=measure)
    note = assumption(
        phrase("By their heading or name, the amounts are {} (`measure`).", MEASURES[measure]),
        code="measure_named",
    )
    return replace(data, measure=measure, notes=(*data.notes, note))


def accumulated(data: TriangleData, blanks_are_routine: bool) -> TriangleData:
    """Running sums of increments, in which a past cell with no amount is no payment."""
    paid = np.nan_to_num(data.cumulative) + 0.0
    sums = np.cumsum(paid, axis=1)
    # Payments that are reversed in full leave zero, not rounding dust to divide by.
    sums[np.abs(sums) <= 1e-12 * np.cumsum(np.abs(paid), axis=1)] = 0.0
    notes = _increment_notes(data, paid, blanks_are_routine)
    return replace(data, cumulative=np.where(data.timeline.future, np.nan, sums)).noting(*notes)


def _increment_notes(data: TriangleData, paid: Floats, blanks_are_routine: bool) -> Iterator[Note]:
    yield assumption(
        "The amounts are increments, and are added up along each origin.", code="increments_added"
    )
    blank = np.isnan(data.cumulative) & ~data.timeline.future
    if blank.any() and blanks_are_routine:
        yield assumption("A cell with no row had no payment.", code="no_row_no_payment")
    elif blank.any():
        yield warning(
            f"A blank is read as no payment: {data.timeline.name_cells(blank)}.",
            code="blank_as_no_payment",
        )
    if _lost_diagonals(data, paid == 0).any() and _starts_late(data, paid):
        yield warning(
            "Nothing is paid on the earliest diagonals. If those payments are missing, the older "
            "origins' cumulative amounts are too low and their ratios too high.",
            code="early_payments_missing",
        )
    if development_shape(data.cumulative).looks_cumulative:
        yield warning(
            "The amounts are declared incremental, but level off as cumulative ones do.",
            code="looks_cumulative",
        )


def _starts_late(data: TriangleData, paid: Floats) -> bool:
    """Whether the oldest origin's first payment comes a year or more later than is usual."""
    paying = (paid != 0).any(axis=1)
    firsts = np.array(data.timeline.age_months)[np.argmax(paid[paying] != 0, axis=1)]
    return bool(firsts[0] >= np.median(firsts[len(firsts) // 2 :]) + 12)


def as_cumulative(data: TriangleData, heading: str, options: ReadOptions) -> TriangleData:
    data = settle_dashes(data, "A dash")
    is_declared = options.cumulative or data.measure == "case"
    notes = [] if is_declared else _require_cumulative(data, heading)
    return data.noting(*notes, *_gap_notes(data))


def settle_dashes(data: TriangleData, what: str) -> TriangleData:
    """Before an origin's first amount a dash is zero. After it, or on lost diagonals, unknown."""
    cells = data.cumulative
    dashes = is_dash(cells)
    if not dashes.any():
        return data
    begun = np.cumsum(np.nan_to_num(cells) != 0, axis=1) > 0
    unknown = dashes & (begun | _lost_diagonals(data, dashes | np.isnan(cells)))
    note = assumption(
        f"{what} is read as zero: {data.timeline.name_cells(dashes & ~unknown)}.",
        code="dash_as_zero",
    )
    return replace(
        data,
        cumulative=np.where(unknown, np.nan, cells + 0.0),
        notes=(*data.notes, note) if (dashes & ~unknown).any() else data.notes,
    )


def _require_cumulative(data: TriangleData, heading: str) -> list[Note]:
    shape, may_fall = development_shape(data.cumulative), data.measure == "incurred"
    evidence = f"{shape.falling:.0%} of the steps from one age to the next are falls"
    remedy = phrase("Pass `incremental=True` if they are, or `cumulative=True` if they are not.")
    if vocabulary.names_incremental(heading) and not vocabulary.names_cumulative(heading):
        raise ReservingError(
            "ambiguous",
            "The heading says the amounts are incremental.",
            remedy,
            code="headed_incremental",
        )
    if shape.dies_away or (shape.looks_incremental and not may_fall):
        raise ReservingError(
            "ambiguous",
            f"The amounts look incremental: {evidence}.",
            remedy,
            code="looks_incremental",
        )
    if shape.looks_incremental or (shape.is_doubtful and not may_fall):
        return [
            warning(
                phrase("The amounts may be incremental: {}. {}", evidence, remedy),
                code="may_be_incremental",
            )
        ]
    return [assumption("The amounts are cumulative.", code="cumulative")]


def _gap_notes(data: TriangleData) -> Iterator[Note]:
    cells = data.cumulative
    observed = ~np.isnan(cells)
    lost = _lost_diagonals(data, ~observed)
    if lost.any():
        yield (assumption("The earliest diagonals are not recorded.", code="early_diagonals_lost"))
    # Nor is it a gap that quarterly origins are valued only once a year.
    timeline = data.timeline
    step = spacing(np.unique(timeline.instants[observed])) or 1
    due = ((timeline.valuation - timeline.instants) % step == 0) & ~timeline.future & ~lost
    gaps = ~observed & due & observed.any(axis=1, keepdims=True)
    if gaps.any():
        yield (
            warning(
                f"An amount is missing: {data.timeline.name_cells(gaps)}.", code="amount_missing"
            )
        )


def _lost_diagonals(data: TriangleData, empty: Mask) -> Mask:
    """The cells before the first diagonal that holds anything, if they are more than a corner."""
    instants = data.timeline.instants
    lost = instants < instants[~empty].min(initial=data.timeline.valuation)
    return lost & (lost[:, 0].sum() > 1) & (not empty.all())
