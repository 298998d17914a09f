"""The refusal of a total that a blank in the data has made wrong."""

from itertools import compress

import numpy as np

from ssreserve.arrays import Floats, Mask, last_observed
from ssreserve.errors import too_little_data
from ssreserve.models.building.log_factors import LogFactors
from ssreserve.notes import join_names
from ssreserve.reserves.base import moments_of
from ssreserve.reserves.book_forecast import ultimate_side
from ssreserve.reserves.forecast import Forecast, status_of
from ssreserve.reserves.projection import cells_ahead
from ssreserve.triangle.book import Book
from ssreserve.triangle.core import Triangle, name_origins
from ssreserve.triangle.data import enter_or_nil
from ssreserve.wording import phrase

_MATERIAL = 0.02  # of the reserve
_MOVING, _MOVING_INCURRED = 0.01, 0.05  # of the amounts, in their last steps


def require_origins(forecast: Forecast) -> None:
    triangle = forecast.triangle
    if lacking := triangle.data.lacking:
        raise too_little_data(
            f"Origin {join_names(lacking)} has no amounts, from age {triangle.ages[0]} on, and "
            "the total would lack it.",
            enter_or_nil(lacking),
            code="origin_missing",
        )
    if (left_out := status_of(forecast).not_projected).any():
        raise too_little_data(
            f"Origin {name_origins(triangle, left_out)} has no positive latest value, and the "
            "total would lack it.",
            phrase("Give `exposure` for it and for older origins."),
            code="origin_not_projected",
        )


def require_latest(forecast: Forecast) -> None:
    """A reserve that runs from an old amount holds what has been paid since."""
    triangle = forecast.triangle
    increments = status_of(forecast).projection.increments[:, : len(triangle.ages)]
    overdue = np.where(cells_ahead(triangle) & ~triangle.future, increments, 0.0).sum(axis=1)
    next_ages = [*triangle.ages[1:], ""]
    if (book := forecast.book) is not None:
        beyond = book.alignment.columns[0][-1] + 1
        next_ages[-1] = (*book.ages, "")[beyond]
        overdue += _paid_beyond_last_age(book, beyond)
    ages = [next_ages[j] for j in triangle.latest_column]
    words = [f"{origin}:{age}" for origin, age in zip(triangle.origins, ages, strict=True)]
    if (behind := _unanswered(forecast, overdue, words)).any():
        cells = map("origin {} at age {}".format, triangle.origins, ages)
        raise too_little_data(
            f"There is no amount for {join_names(compress(cells, behind), 5)}, or after it, so "
            "the reserve would hold development that is already past.",
            phrase(
                "Enter the amount on the latest diagonal. To reserve from the last known amount "
                "instead, pass `confirm={}`.",
                list(compress(words, behind)),
            ),
            code="latest_amount_missing",
        )


def _paid_beyond_last_age(book: Book, beyond: int) -> Floats:
    """Roughly, at ages that only incurred has: as in paid's last step, up to what is open."""
    paid, incurred = (grid[book.alignment.rows[0]] for grid in book.grids())
    steps = (~np.isnan(incurred[:, beyond:])).sum(axis=1)
    latest, growth = book.paid.latest, max(_last_growth(book.paid), 0.0)
    still_open = np.nan_to_num(incurred[np.arange(len(paid)), last_observed(incurred)] - latest)
    return np.clip(steps * growth * latest, 0.0, np.maximum(still_open, 0.0))


def require_case_reserves(forecast: Forecast) -> None:
    """An origin that has only payments lacks what the others have open at the last age."""
    book, moments = forecast.book, moments_of(forecast)
    assert book is not None
    paid, alone = book.paid, ~np.isin(book.alignment.rows[0], book.alignment.rows[1])
    increments = status_of(forecast).projection.increments
    payments = paid.latest + increments[:, :-1].sum(axis=1)
    if not alone.any() or payments[~alone].sum() <= 0 or ultimate_side(book) == "paid":
        return
    share = (moments.latest + moments.reserves)[~alone].sum() / payments[~alone].sum() - 1
    words = [f"{origin}:incurred" for origin in paid.origins]
    if (unknown := _unanswered(forecast, alone * share * payments, words)).any():
        cells = np.arange(len(paid.ages)) == np.where(unknown, paid.latest_column, -1)[:, None]
        raise too_little_data(
            f"There is no incurred amount or case reserve for {paid.timeline.name_cells(cells)}, "
            "or before it, so the total would lack what stays open after the last age.",
            phrase(
                "Enter it. If the payments alone give that origin's ultimate, pass `confirm={}`.",
                list(compress(words, unknown)),
            ),
            code="incurred_missing",
        )


def _unanswered(forecast: Forecast, amounts: Floats, words: list[str]) -> Mask:
    """The origins of some doubtful amounts, if together they matter to the reserve."""
    data = forecast.triangle.data
    amounts = np.where([data.confirms(word) for word in words], 0.0, np.abs(amounts))
    return (amounts > 0) & (amounts.sum() > _MATERIAL * np.abs(moments_of(forecast).reserves).sum())


def require_last_ages(book: Book) -> None:
    """Where incurred ends before paid, the side that gives the ultimate must have settled."""
    beyond, side = book.alignment.columns[1][-1] + 1, ultimate_side(book)
    # Incurred holds what is still open, so it need not have come as near to a stop as payments.
    allowed = _MOVING_INCURRED if side == "incurred" else _MOVING
    if beyond == len(book.ages) or abs(growth := _last_growth(book.side(side))) <= allowed:
        return
    paid, _ = book.grids()
    cells = ~np.isnan(paid) & (np.arange(len(book.ages)) >= beyond)
    raise too_little_data(
        f"There is no incurred amount or case reserve for "
        f"{book.alignment.timeline.name_cells(cells)}. The {side} claims move by {growth:.1%} in "
        "their last step, so what is open at the last age is not known.",
        phrase(
            "Enter it, or give a `tail` for the {} claims after age {} (1 for none).",
            side,
            book.side(side).ages[-1],
        ),
        code="incurred_ends_early",
    )


def require_late_ratios(factors: LogFactors) -> None:
    """With the only ratios at the last ages excluded, their development would be dropped."""
    triangle, last = factors.triangle, int(np.flatnonzero(factors.estimable)[-1])
    if triangle.excluded[:, last + 1 :].any() and (growth := _growth(triangle, last)) > _MOVING:
        raise too_little_data(
            f"Every link ratio after age {triangle.ages[last]} is excluded, though the claims "
            f"grow by {growth:.1%} after it.",
            phrase("Exclude less, or give a `tail` for that development (1 for none)."),
            code="late_ratios_excluded",
        )


def _last_growth(triangle: Triangle) -> float:
    """Over the last step, or from the latest age before it that the oldest origins have."""
    earlier = triangle.observed[triangle.observed[:, -1], :-1].any(axis=0)
    return _growth(triangle, int(np.flatnonzero(earlier)[-1])) if earlier.any() else 0.0


def _growth(triangle: Triangle, column: int) -> float:
    """From that column to the last, in the origins that have both."""
    before, after = triangle.cumulative[:, [column, -1]].T
    both = (before > 0) & ~np.isnan(after)
    return float(after[both].sum() / before[both].sum() - 1) if both.any() else 0.0
