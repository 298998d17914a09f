"""Priors and typed ultimates that can only be in other units than the claims.

A slip of units is a factor of 10, 100 or 1,000. Real experience can be far from its prior too, but
then by a large claim or a quiet year, and not in every origin alike.
"""

import numpy as np

from ssreserve.arrays import Floats
from ssreserve.triangle.confirming import insisted
from ssreserve.triangle.core import Triangle, name_origins
from ssreserve.wording import phrase

_FEWEST = 3  # origins with claims, to say what the usual size is
_TOO_SMALL = 20  # times below the claims to date, both its own and the usual origin's
_TOO_LARGE = 100  # times the largest ultimate
_IN_TOTAL, _IN_EACH = 7, 4  # times, where every origin is out the same way
_IN_ANY_CASE = 50  # times more claims than the priors expect


def require_same_units(triangle: Triangle, typed: Floats, ultimates: Floats, keyword: str) -> None:
    """Of ultimates that are `typed` for some origins, and NaN for the others.

    `ultimates` are what the claims themselves suggest.
    """
    latest = triangle.latest
    if (has_claims := latest > 0).sum() < _FEWEST:
        return
    least = np.minimum(np.where(has_claims, latest, np.inf), np.median(latest[has_claims]))
    largest = np.nanmax(np.append(ultimates, latest))
    slips = (typed > 0) & ((typed * _TOO_SMALL < least) | (typed > _TOO_LARGE * largest))
    for i in np.flatnonzero(slips):
        insisted(
            triangle.data,
            f"{triangle.origins[i]}:ultimate",
            f"The ultimate given for origin {triangle.origins[i]} is {typed[i]:,.10g}. Its claims "
            f"to date are {latest[i]:,.10g}, and the largest origin comes to {largest:,.6g}.",
            phrase("Give an amount in the triangle's units (`{}`).", keyword),
            code="ultimate_in_other_units",
        )


def require_like_claims(triangle: Triangle, expected: Floats) -> None:
    """Of the claims to date that the priors expect, which are NaN where there is no prior."""
    known = expected > 0
    seen = known & (triangle.latest > 0)
    if seen.sum() < _FEWEST:
        return
    actual, due = triangle.latest[seen], expected[seen]
    ratios, whole = actual / due, actual.sum() / due.sum()
    too_low = whole > _IN_ANY_CASE or (whole > _IN_TOTAL and ratios.min() > _IN_EACH)
    # A book with claims in only some years, such as a high layer, may really be this quiet.
    too_high = (
        whole < 1 / _IN_TOTAL and ratios.max() < 1 / _IN_EACH and 2 * seen.sum() > known.sum()
    )
    if too_low or too_high:
        insisted(
            triangle.data,
            "priors",
            f"The priors expect claims to date of {due.sum():,.6g} in origin "
            f"{name_origins(triangle, seen)}, and there are {actual.sum():,.6g}.",
            phrase(
                "Give `loss_ratio` as a fraction of `exposure`, and `prior_ultimates` in the "
                "claims' units. The data's own loss ratio is found by `model=\"capecod\"`."
            ),
            code="prior_in_other_units",
        )
