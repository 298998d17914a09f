"""Whether a paid and an incurred triangle can be of the same claims."""

import numpy as np

from ssreserve.arrays import Floats, Mask, last_observed
from ssreserve.errors import ReservingError, bad_data
from ssreserve.notes import Note, assumption, join_names, warn_of, warning
from ssreserve.triangle.confirming import confirmed
from ssreserve.triangle.data import TriangleData
from ssreserve.triangle.timeline import Timeline
from ssreserve.wording import phrase

_FAR_BELOW = 0.9  # of paid; recoveries still to come can leave incurred a little under it
_OTHER_UNITS = 200  # times paid, on the oldest origins
_ABOUT = 0.9  # of paid: about as large
_LEVEL = 1.1  # a paid link ratio below which little is left to pay
_MOST = 0.8  # of the cells; a book with few claims can show anything
_ROUNDING = 1e-9


def checked_pair(
    paid_side: TriangleData,
    incurred_side: TriangleData,
    grids: tuple[Floats, Floats],
    timeline: Timeline,
) -> tuple[Note, ...]:
    """Refuse two triangles that cannot be of the same claims, and note what is merely odd."""
    paid, incurred = grids
    if np.isnan(paid + incurred).all():
        raise nothing_in_common()
    # A layer can show anything, and the whole of its claims have been checked.
    compared = (paid > 0) & ~np.isnan(incurred) & (not paid_side.layer)
    far_below = compared & (incurred < _FAR_BELOW * paid)
    below = incurred < paid - _ROUNDING * np.abs(paid)
    # Swapped triangles meet at late ages, so what tells is that incurred is hardly ever above.
    swapped = 4 * far_below.sum() > compared.sum() and 10 * (incurred > paid).sum() < below.sum()
    if far_below.sum() > 2 and (swapped or 2 * far_below.sum() > compared.sum()):
        in_thousands = (_OTHER_UNITS * incurred < paid)[compared].all() and (incurred > 0).any()
        check = "their units" if in_thousands else "that they are not swapped"
        raise _not_one_book("far below paid", grids, timeline, far_below, check)
    far_above = compared & (incurred > _OTHER_UNITS * paid)
    if compared.sum() > 2 and (far_above == compared).all():
        raise _not_one_book(
            f"over {_OTHER_UNITS} times paid", grids, timeline, far_above, "their units"
        )
    notes = []
    if compared.any() and (doubt := _case_reserve_doubt(paid, incurred)):
        code, problem, remedy = doubt
        notes.append(confirmed(paid_side, ["case-reserves"], problem, remedy, code=code))
    if below.any():
        # Only today's case reserves are in the unpaid amount.
        is_latest = below[np.arange(len(below)), last_observed(paid + incurred)].any()
        cells = timeline.name_cells(below)
        text = f"Incurred is below paid, which is kept as a negative case reserve: {cells}."
        notes.append((warning if is_latest else assumption)(text, code="incurred_below_paid"))
    unknown = join_names(x for x in incurred_side.lacking if x in paid_side.timeline.origins)
    text = "Origin {} has no incurred amounts, so its case reserve is shown as nil."
    notes += warn_of(unknown, text, "side_lacks_origin")
    in_both = ~np.isnan(paid).all(axis=1) & ~np.isnan(incurred).all(axis=1)
    apart = in_both & (last_observed(paid) != last_observed(incurred))
    text = (
        "The latest paid and incurred amounts of origin {} are at different ages, so their "
        "difference is not quite today's case reserve."
    )
    notes += warn_of(join_names(np.array(timeline.origins)[apart]), text, "sides_at_different_ages")
    return tuple(notes)


def _case_reserve_doubt(paid: Floats, incurred: Floats) -> tuple[str, str, str] | None:
    """The code, problem and remedy, if the case reserves do not run off as claims are paid."""
    compared = (paid > 0) & ~np.isnan(incurred)
    rises = np.diff([paid, incurred]) / np.where(compared, paid, np.nan)[:, 1:]
    of_paid, of_incurred = rises[:, ~np.isnan(rises).any(axis=0)]
    is_sparse = compared.sum() < _MOST * (~np.isnan(paid + incurred)).sum()
    if of_paid.size < 3 or is_sparse or np.mean(of_paid > 0) < 0.5:
        return None
    if (of_incurred > _ABOUT).all():
        return (
            "incurred_added_up",
            "At every age incurred rises by about all that is paid to date, or more, as if totals "
            "had been added up.",
            "If only the payments are increments, put 'cumulative' in the heading of incurred.",
        )
    case = (incurred - paid)[compared] / paid[compared].max()
    if (np.abs(case) < _ROUNDING).all():
        return (
            "incurred_equals_paid",
            "Incurred equals paid in every cell, though claims go on being paid.",
            "Give the incurred claims, or forecast the payments alone.",
        )
    if case.max() < 1 / _OTHER_UNITS and np.mean(case > _ROUNDING) > 0.25:
        return (
            "sides_in_other_units",
            f"The largest case reserve is under 1/{_OTHER_UNITS} of the largest amount paid.",
            "Give both in the same units.",
        )
    oldest = paid[compared.any(axis=1)][0]
    oldest = oldest[oldest > 0]
    levels_off = len(oldest) > 2 and oldest[-1] < _LEVEL * oldest[-2]
    if levels_off and (incurred > (1 + _ABOUT) * paid)[compared].all():
        return (
            "case_reserves_doubtful",
            "The case reserves are about as large as paid, or larger, even where payments have "
            "levelled off.",
            "Check that they do not include paid, and are in the same units.",
        )
    return None


def nothing_in_common() -> ReservingError:
    return bad_data(
        "The two triangles have no cell in common, so they are not one book.",
        "Label their origins and ages in the same way.",
        code="sides_not_aligned",
    )


def _not_one_book(
    how: str, grids: tuple[Floats, Floats], timeline: Timeline, chosen: Mask, check: str
) -> ReservingError:
    paid, incurred = grids
    cells = (
        f"origin {timeline.origins[i]} at age {timeline.ages[j]} ({incurred[i, j]:,.10g} against "
        f"{paid[i, j]:,.10g})"
        for i, j in np.argwhere(chosen)
    )
    return bad_data(
        f"The two triangles are not one book: incurred is {how} in {join_names(cells, 3)}.",
        phrase(
            "Check {}, that both are cumulative, and that they are of the same business. Case "
            "reserves alone are given as `case`.",
            check,
        ),
        code="sides_swapped",
    )
