"""What a grid's amounts are: their measure, and whether they are cumulative or incremental.

Increments are added up. Either reading is refused where the figures plainly show the other.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ssreserve.arrays import Mask
from ssreserve.errors import ReservingError, ambiguous, bad_data
from ssreserve.io.options import ReadOptions
from ssreserve.io.table import vocabulary
from ssreserve.io.table.numbers import is_dash
from ssreserve.notes import Note, assume_of, assumption, has_note, warn_of
from ssreserve.triangle.confirming import confirmed
from ssreserve.triangle.data import TriangleData
from ssreserve.triangle.measure import (
    MEASURES,
    Measure,
    describes_incurred,
    measure_named,
    measures_in,
)
from ssreserve.triangle.shape import development_shape, look_like_factors, look_like_movements
from ssreserve.triangle.timeline import spacing
from ssreserve.wording import phrase

# The refusals of a reading as increments, after which the amounts may be read as cumulative.
NOT_INCREMENTS = ("looks_cumulative", "headed_cumulative")
NAMED_INCREMENTAL = "named_incremental"  # the code of a note that only the figures can answer


def answer(measure: Measure | None, incremental: bool) -> str:
    """The word for `confirm` which says that one measure's amounts are increments, or are not."""
    kinds = ("balances", "movements") if measure == "case" else ("cumulative", "incremental")
    return f"{measure}:{kinds[incremental]}" if measure else kinds[incremental]


def is_answered(options: ReadOptions, measure: Measure | None, incremental: bool) -> bool:
    return any(options.confirms(answer(x, incremental)) for x in (measure, None))


def headed_increments(heading: str, measure: Measure | None) -> bool | None:
    """What the nearest line says that is not about another measure. Reserves need their own."""
    nearest, *others = reversed(heading.strip().splitlines() or [""])
    if measure == "case":
        others = [x for x in others if measures_in(x) == {"case"} or vocabulary.names_movement(x)]
    own = [x for x in others if not measure or measure in (measures_in(x) or {measure})]
    return vocabulary.says_increments([nearest, *own])


def with_measure(data: TriangleData, heading: str, name: str, options: ReadOptions) -> TriangleData:
    """The measure that is declared, or else named nearest to the amounts, which are as given.

    They are refused if they are no amounts, or not the increments that they are taken for.
    """
    lines = [*reversed(heading.splitlines()), name]
    measure = options.stated_measure or measure_named(lines)
    if measure == "case" and not options.stated_measure and not options.are_increments:
        # "Outstanding claims" also heads many a triangle of cumulative claims.
        shape = development_shape(data.cumulative)
        if shape.steps and shape.falling < 0.1 and shape.kept > 0.9:
            measure = None
    data = replace(data, measure=measure).noting(*_ratio_doubts(data, heading, options))
    _require_upright(data)
    if options.incremental and not is_answered(options, measure, True):
        _require_increments(data, headed_increments(heading, measure))
    if options.are_increments and measure != "case":
        data = data.noting(*_absent_payments(data, options))
    if measure is None or options.stated_measure:
        return data
    if describes_incurred(said := next(filter(measures_in, lines))):
        text = phrase("The words {!r} describe incurred claims (`measure`).", said)
        return data.noting(assumption(text, code="incurred_described"))
    text = phrase("By their heading or name, the amounts are {} (`measure`).", MEASURES[measure])
    return data.noting(assumption(text, code="measure_named"))


def _ratio_doubts(data: TriangleData, heading: str, options: ReadOptions) -> Iterator[Note]:
    lines, cells = heading.strip().splitlines() or [""], data.cumulative
    if options.range or options.count or any(map(vocabulary.names_loss_ratios, lines)):
        return
    if vocabulary.names_ratios(lines[-1]) and np.mean(np.abs(cells[~np.isnan(cells)]) < 10) > 0.8:
        problem = f"By their heading, {lines[-1]!r}, the figures are ratios and not amounts."
    elif look_like_factors(cells):
        problem = "The figures look like link ratios, not amounts: every origin's end near 1."
    else:
        return
    remedy = "Give the amounts that they were worked out from."
    yield confirmed(options, ["amounts"], problem, remedy, code="holds_ratios")


def _require_upright(data: TriangleData) -> None:
    """Where only their order told origins from ages, the amounts must not grow down the side."""
    if has_note(data.notes, "roles_guessed"):
        across, down = development_shape(data.cumulative), development_shape(data.cumulative.T)
        if down.steps >= 6 and down.falling < 0.05 and across.dropping >= 0.1:
            raise ambiguous(
                "The headers do not show which column is the origin, and the amounts grow with "
                "the first of the two, as they would with age.",
                phrase("Name it with `origin`."),
                code="roles_unknown",
            )


def _require_increments(data: TriangleData, headed: bool | None) -> None:
    shape = development_shape(data.cumulative)
    if_they_are = phrase("If they are increments, pass `confirm={}`.", [answer(data.measure, True)])
    if data.measure == "case" and not headed:
        raise bad_data(
            "The amounts are case reserves outstanding: balances, which cannot be added up "
            "across ages.",
            phrase('Drop `incremental`. If they are payments, pass `measure="paid"`. ')
            + if_they_are,
            code="case_not_incremental",
        )
    is_guess = has_note(data.notes, "case_as_movements")
    if is_guess and shape.steps and not look_like_movements(data.cumulative):
        raise _movements_or_balances(
            "The case reserves are negative too often for balances, and too seldom for movements."
        )
    if headed is False and shape.steps and not shape.rules_out_cumulative(data.measure):
        raise ambiguous(
            phrase("`incremental` is given, but by their heading the amounts are cumulative."),
            phrase("Drop `incremental`. ") + if_they_are,
            code="headed_cumulative",
        )
    if shape.rules_out_increments(data.measure) and data.measure != "case":
        said = "are headed as" if headed else "are declared to be"
        remedy = "Pass `cumulative=True`. " if headed else "Drop `incremental`. "
        raise ambiguous(
            f"The amounts {said} increments, but look cumulative: they do not fall away with age.",
            phrase(remedy) + if_they_are,
            code="looks_cumulative",
        )


def _absent_payments(data: TriangleData, options: ReadOptions) -> Iterator[Note]:
    """Refuse empty cells at ages at which all the other origins pay."""
    timeline, paid = data.timeline, np.nan_to_num(data.cumulative)
    past = ~timeline.future & (paid != 0).any(axis=1, keepdims=True)
    lost = _lost_diagonals(data, paid == 0) & past
    paying = (paid > 0).sum(axis=0)
    unlikely = lost & (paying >= 3) & (paying >= 0.9 * (past & ~lost).sum(axis=0))
    if unlikely.any(axis=1).sum() > 1 and unlikely.any(axis=0).sum() > 1:
        last = timeline.origins[np.flatnonzero(lost.any(axis=1))[-1]]
        yield confirmed(
            options,
            ["early:nil"],
            f"Nothing is paid on the earliest diagonals ({timeline.name_cells(unlikely)}), at ages "
            "at which later origins pay. If those payments are missing, the ratios are too high.",
            f"Add them, or remove the origins up to {last}.",
            code="early_payments_missing",
        )
    blank = np.isnan(data.cumulative) & past & ~lost
    goes_on = np.pad(paid[:, 1:] > 0, ((0, 0), (0, 1))) | (timeline.instants == timeline.valuation)
    # One blank in a table that has no other is an omission, where many are a way to write nil.
    if 0 < blank.sum() <= 2 and (paid[past & ~blank] != 0).all() and past.sum() >= 20:
        lone = blank & goes_on & (paying >= 4) & (paying == past.sum(axis=0) - 1)
        least = np.where(paid > 0, paid, np.inf).min(axis=0)
        if (lone := lone & (least > 0.25 * paid.max(axis=0))).any():
            yield confirmed(
                options,
                timeline.cell_words(lone),
                f"There is no amount for {timeline.name_cells(lone)}, an age at which every other "
                "origin pays. It would be read as no payment.",
                "Fill it in.",
                code="payment_missing",
            )


def accumulated(data: TriangleData, blanks_are_routine: bool) -> TriangleData:
    """Running sums of increments, in which a past cell with no amount is no payment."""
    paid = np.nan_to_num(data.cumulative) + 0.0
    sums = np.cumsum(paid, axis=1)
    # Payments that are reversed in full leave zero, not rounding dust to divide by.
    sums[np.abs(sums) <= 1e-12 * np.cumsum(np.abs(paid), axis=1)] = 0.0
    notes = _increment_notes(data, blanks_are_routine)
    return replace(data, cumulative=np.where(data.timeline.future, np.nan, sums)).noting(*notes)


def _increment_notes(data: TriangleData, blanks_are_routine: bool) -> Iterator[Note]:
    yield assumption(
        "The amounts are increments, and are added up along each origin.", code="increments_added"
    )
    blank = np.isnan(data.cumulative) & ~data.timeline.future
    if blank.any() and blanks_are_routine:
        yield assumption("A cell with no row had no payment.", code="no_row_no_payment")
    else:
        cells = data.timeline.name_cells(blank)
        yield from assume_of(cells, "A blank is read as no payment: {}.", "blank_as_no_payment")


def as_cumulative(data: TriangleData, heading: str, options: ReadOptions) -> TriangleData:
    data = settle_dashes(data, "A dash")
    if not is_answered(options, data.measure, False):
        _require_cumulative(data, heading, options)
    is_declared = options.cumulative or data.measure == "case"
    notes = [] if is_declared else [assumption("The amounts are cumulative.", code="cumulative")]
    return data.noting(*notes, *_gap_notes(data))


def settle_dashes(data: TriangleData, what: str) -> TriangleData:
    """Before an origin's first amount a dash is zero. After it, or on lost diagonals, unknown."""
    cells = data.cumulative
    dashes = is_dash(cells)
    if not dashes.any():
        return data
    begun = np.cumsum(np.nan_to_num(cells) != 0, axis=1) > 0
    unknown = dashes & (begun | _lost_diagonals(data, dashes | np.isnan(cells)))
    zeros = data.timeline.name_cells(dashes & ~unknown)
    data = data.noting(*assume_of(zeros, what + " is read as zero: {}.", "dash_as_zero"))
    return replace(data, cumulative=np.where(unknown, np.nan, cells + 0.0))


def _require_cumulative(data: TriangleData, heading: str, options: ReadOptions) -> None:
    shape, headed = development_shape(data.cumulative), headed_increments(heading, data.measure)
    if headed and not (options.cumulative and (shape.dropping < 0.1 and shape.kept > 0.85)):
        raise ambiguous(
            "The heading says that the amounts are incremental, and they fall as increments do."
            if options.cumulative
            else "The heading says that the amounts are incremental.",
            phrase("Drop `cumulative`." if options.cumulative else "Pass `incremental=True`.")
            + phrase(" If they are not, pass `confirm={}`.", [answer(data.measure, False)]),
            code="headed_incremental",
        )
    if options.cumulative:
        return
    if data.measure == "case" and look_like_movements(data.cumulative):
        raise _movements_or_balances("The case reserves are often negative, as movements are.")
    if data.measure == "case":
        return
    is_cash = data.measure == "paid" or (not data.measure and vocabulary.names_cash(heading))
    is_hinted = is_cash and headed is None and vocabulary.hints_at_increments(heading)
    if shape.rules_out_cumulative(data.measure) or (is_hinted and shape.wanders):
        evidence = f"{shape.falling:.0%} of the steps from one age to the next are falls"
        problem = f"The amounts look incremental: {evidence}."
    elif has_note(data.notes, NAMED_INCREMENTAL) and not shape.rules_out_increments(data.measure):
        problem = "The file's name says that the amounts are incremental, and no heading does."
    else:
        return
    remedy = phrase("Pass `incremental=True` if they are, or `cumulative=True` if they are not.")
    raise ambiguous(problem, remedy, code="looks_incremental")


def _movements_or_balances(problem: str) -> ReservingError:
    answers = ([answer("case", incremental)] for incremental in (True, False))
    remedy = phrase("Pass `confirm={}`, or `confirm={}`.", *answers)
    return ambiguous(problem, remedy, code="movements_or_balances")


def _gap_notes(data: TriangleData) -> Iterator[Note]:
    cells = data.cumulative
    observed = ~np.isnan(cells)
    lost = _lost_diagonals(data, ~observed)
    if lost.any():
        yield assumption("The earliest diagonals are not recorded.", code="early_diagonals_lost")
    # Nor is it a gap that quarterly origins are valued only once a year.
    timeline = data.timeline
    step = spacing(np.unique(timeline.instants[observed])) or 1
    due = ((timeline.valuation - timeline.instants) % step == 0) & ~timeline.future & ~lost
    gaps = ~observed & due & observed.any(axis=1, keepdims=True)
    yield from warn_of(timeline.name_cells(gaps), "An amount is missing: {}.", "amount_missing")


def _lost_diagonals(data: TriangleData, empty: Mask) -> Mask:
    """The cells before the first diagonal that holds anything, if they are more than a corner."""
    instants = data.timeline.instants
    lost = instants < instants[~empty].min(initial=data.timeline.valuation)
    return lost & (lost[:, 0].sum() > 1) & (not empty.all())
