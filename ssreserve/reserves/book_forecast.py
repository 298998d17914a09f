"""One ultimate from a joint forecast of a book's paid and incurred claims.

The ultimate U_i is the incurred claims at the last age, with any tail. Payments follow the paid
triangle to its last age J, and U_i − P_iJ, which is still open there, is the last, "tail", column.
So the unpaid amount is the case reserve plus the incurred side's reserve, and has its errors.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ssreserve.arrays import Floats, Ints, Mask, last_observed
from ssreserve.notes import Note, assumption, join_names, warn_of, warning
from ssreserve.reserves.base import error_shares, moments_of
from ssreserve.reserves.dependence import Dependence, of_forecasts, with_additions
from ssreserve.reserves.draws import add_rows
from ssreserve.reserves.forecast import Forecast, marked_from_exposure, status_of
from ssreserve.reserves.projection import Block, JointSampler, Projection, keeping_shortcut
from ssreserve.reserves.run_off import RunOff
from ssreserve.triangle.alignment import notes_by_line
from ssreserve.triangle.book import Book
from ssreserve.triangle.core import Triangle
from ssreserve.triangle.line import SIDES


def unpaid_forecast(
    book: Book,
    paid: Forecast,
    incurred: Forecast,
    dependence: Dependence,
    notes: Iterable[Note],
    details: Mapping[str, Any],
    run_off: RunOff | None = None,
    repricing: Floats | float = 0.0,
) -> Forecast:
    """The forecast of the ultimate less paid, on the paid triangle's origins.

    `paid` and `incurred` are the two lines of one joint fit, and `dependence` joins them. A tail
    belongs on the side that `ultimate_side` names. `run_off` is of all that is unpaid at the last
    age, and `repricing` is what inflation adds to it that the two lines lack.
    """
    dependence = of_forecasts(dependence, [paid, incurred])
    payments, reported = moments_of(paid), moments_of(incurred)
    rows, others, partners = origins_with_incurred_ultimates(book, incurred)
    follows = np.isin(np.arange(len(payments.origins)), rows)
    ages = len(book.paid.ages)

    increments = np.zeros((follows.size, ages + 1))
    increments[:, : payments.lines[0].increments.shape[1]] = payments.lines[0].increments
    case = reported.latest[partners] - payments.latest[rows]
    case += (repricing * book.paid.data.covered)[rows] * status_of(incurred).by_method[partners]
    increments[rows, ages] = case + reported.reserves[partners] - payments.reserves[rows]

    shares, tail_variance = {}, 0.0
    paid_rows, incurred_rows = book.alignment.rows
    for word, between in error_shares(dependence).items():
        of_paid, of_incurred = payments.shares[word], reported.shares[word]
        across = between[0, 1][np.ix_(paid_rows, incurred_rows[partners])]
        shares[word] = covariance = of_paid.copy()
        covariance[np.ix_(rows, rows)] = of_incurred[np.ix_(partners, partners)]
        covariance[np.ix_(others, rows)] = across[others]
        covariance[np.ix_(rows, others)] = across[others].T
        tail_variance += covariance[np.ix_(rows, rows)].sum() + of_paid[np.ix_(rows, rows)].sum()
        tail_variance -= 2 * across[rows].sum()
    has_own_tail = payments.lines[0].has_tail
    joint_draws = keeping_shortcut(with_additions, dependence.sampler, [paid, incurred])
    projection = Projection(
        increments=increments,
        process_covariance=shares["process"],
        estimation_covariance=shares["estimation"],
        period_variance=(
            payments.period_variance
            if has_own_tail
            else np.append(payments.period_variance, max(tail_variance, 0.0))
        ),
        sampler=keeping_shortcut(_draws, joint_draws, rows, partners, case, book),
        hyperparameter_covariance=shares.get("hyperparameter"),
        projected=follows | ~status_of(paid).not_projected,
        open_tail=True,
        final=True,
        run_off=run_off,
    )
    by_side = notes_by_line(SIDES, [paid.notes, incurred.notes], "side")
    if follows.any():  # payments go on after the last age, and the reserve is more than the IBNR
        untrue = ("paid", "no_tail"), ("incurred", "tail_share")
        by_side = [note for note in by_side if (note.subject.side, note.code) not in untrue]
    about_ultimate = _ultimate_notes(book, follows, status_of(paid).not_projected)
    if "tail" in details:  # its share is of all that is unpaid, and not of one side's reserve
        share = details["tail"]["reserve"] / (increments.sum() or np.nan)
        details = {**details, "tail": details["tail"] | {"share": share}}
    all_notes = [*by_side, *notes, *about_ultimate]
    from_exposure = status_of(paid).from_exposure.copy()
    from_exposure[rows] = status_of(incurred).from_exposure[partners]
    unpaid = Forecast(paid.model, book.paid, projection, all_notes, details).of_book(book)
    return marked_from_exposure(unpaid, from_exposure)


def with_repricing(incurred: Triangle, projection: Projection, repricing: Floats) -> Projection:
    """The incurred side's, with what inflation adds to the open claims as a certain tail."""
    assert projection.projected is not None
    if not (amounts := repricing * projection.projected).any():
        return projection
    growth = projection.growth and replace(projection.growth, base=None)
    return replace(projection.with_certain_tail(incurred, amounts), growth=growth)


def ultimate_side(book: Book) -> str:
    """Incurred gives the ultimate, unless payments run to a later age and have caught up."""
    grids = book.grids()
    paid, incurred = (x[np.arange(len(x)), last_observed(x)] for x in grids)
    later = (last_observed(grids[0]) > book.alignment.columns[1][-1]) & ~np.isnan(paid + incurred)
    return "paid" if later.any() and paid[later].sum() >= incurred[later].sum() else "incurred"


def origins_with_incurred_ultimates(book: Book, incurred: Forecast) -> tuple[Ints, Ints, Ints]:
    """Their rows in the paid triangle, its other rows, and their rows in the incurred triangle."""
    paid_rows, incurred_rows = book.alignment.rows
    usable = ~status_of(incurred).not_projected & (ultimate_side(book) == "incurred")
    follows = np.isin(paid_rows, incurred_rows[usable])
    partners = np.searchsorted(incurred_rows, paid_rows[follows])
    return np.flatnonzero(follows), np.flatnonzero(~follows), partners


def _draws(
    joint_draws: JointSampler,
    rows: Ints,
    partners: Ints,
    case: Floats,
    book: Book,
    rng: np.random.Generator,
    draws: int,
) -> Iterator[Block]:
    """The payments, and then what is still open: case reserve + incurred growth − payments."""
    totals = [np.zeros((len(side.origins), draws)) for side in (book.paid, book.incurred)]
    for side, (origins, columns, amounts) in joint_draws(rng, draws):
        add_rows(totals[side], origins, amounts)
        if side == 0:
            yield origins, columns, amounts
    if rows.size:
        still_open = case[:, None] + totals[1][partners] - totals[0][rows]
        yield rows, np.full(rows.size, len(book.paid.ages)), still_open


def _ultimate_notes(book: Book, follows: Mask, no_payments: Mask) -> Iterator[Note]:
    origins, last = np.array(book.paid.origins), book.paid.ages[-1]

    if follows.any():
        yield assumption(
            f"The ultimate is the incurred claims at age {book.incurred.ages[-1]}, with any "
            f"tail. What is still open at age {last} is paid after it, with that tail.",
            code="ultimate_from_incurred",
        )
        if book.paid.timeline.age_months[-1] > book.incurred.timeline.age_months[-1]:
            yield assumption(
                f"The payments run to age {last}, but have not reached the incurred claims "
                f"at age {book.incurred.ages[-1]}, so those give the ultimate.",
                code="ultimate_from_shorter_incurred",
            )
    if ultimate_side(book) == "paid":
        yield assumption(
            f"The ultimate is the payments at age {last}, with any tail. They have passed the "
            f"incurred claims, which end at age {book.incurred.ages[-1]}.",
            code="ultimate_from_paid",
        )
    elif not follows.all():
        yield warning(
            f"The incurred claims of origin {join_names(origins[~follows])} have no forecast, "
            "so its ultimate is its payments alone, with nothing left open.",
            code="incurred_not_projected",
        )
    yield from warn_of(
        join_names(origins[follows & no_payments]),
        "Origin {} has no forecast of payments, so all of its unpaid amount is in the tail's cash "
        "flow, which is later than it will be paid.",
        "payments_not_projected",
    )
