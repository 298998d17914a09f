"""Each origin's prior ultimate: as the actuary gives it, or by Cape Cod's loss ratio."""

from collections.abc import Mapping

import numpy as np

from ssreserve.arrays import Floats, Mask
from ssreserve.errors import ambiguous, bad_option, too_little_data
from ssreserve.expected_loss.figures import Figures, figures_by_origin
from ssreserve.expected_loss.levels import Levels
from ssreserve.expected_loss.pattern import Pattern
from ssreserve.notes import Note, assume_of, assumption, warn_of, warning
from ssreserve.reserves.expected_ultimates import cape_cod
from ssreserve.reserves.projection import cells_ahead
from ssreserve.reserves.units import require_like_claims, require_same_units
from ssreserve.triangle.core import Triangle, name_origins
from ssreserve.wording import phrase

_LARGEST_RATIO = 10.0
_UNLIKE = 5  # times what the claims to date suggest


def given_priors(
    triangle: Triangle,
    pattern: Pattern,
    levels: Levels,
    loss_ratio: Figures | None,
    amounts: Figures | None,
    needed: Mask,
) -> tuple[Floats, list[Note]]:
    """The amounts, and else the loss ratio times exposure. NaN only where none is `needed`.

    An origin that is given neither takes those from the data's own columns. Only the loss ratio
    that names no origin is restated by the `levels`: any other is that origin's own.
    """
    ratios, notes = figures_by_origin("loss_ratio", loss_ratio, triangle)
    given, more = figures_by_origin("prior_ultimates", amounts, triangle)
    unset = np.isnan(ratios) & np.isnan(given)
    for keyword, values in (("loss_ratio", ratios), ("prior_ultimates", given)):
        column = triangle.data.priors.get(keyword, {})
        np.copyto(values, [column.get(x, np.nan) for x in triangle.origins], where=unset)
        names = name_origins(triangle, np.isin(triangle.origins, list(column)) & ~unset)
        text = "For origin {}, the options overrule the column."
        notes += assume_of(names, text, "priors_overruled")
    by_ratio, exposure = np.isnan(given) & ~np.isnan(ratios), _known_exposure(triangle)
    if (lacking := needed & by_ratio & np.isnan(exposure)).any():
        _require_exposure_chosen(triangle)
        raise too_little_data(
            f"Origin {name_origins(triangle, lacking)} has no exposure to apply the loss ratio to.",
            phrase("Give exposure (`exposure`), or prior ultimates."),
            code="no_exposure",
        )
    by_ratio &= ~np.isnan(exposure)
    if (largest := ratios[by_ratio].max(initial=0.0)) > _LARGEST_RATIO:
        raise bad_option(
            f"A loss ratio of {largest:g} is {100 * largest:g}%.",
            "Write 70% as 0.7. For a cost per unit of exposure, give prior ultimates.",
            code="loss_ratio_in_points",
        )
    named = list(loss_ratio) if isinstance(loss_ratio, Mapping) else []
    shared = by_ratio & ~unset & ~np.isin(triangle.origins, named)
    shared &= not isinstance(loss_ratio, tuple)
    restated = ratios * np.where(shared, np.divide(*levels.factors), 1.0)
    priors = np.where(by_ratio, restated * exposure, given) * pattern.repricing
    if (lacking := needed & np.isnan(priors)).any():
        raise bad_option(
            f"Origin {name_origins(triangle, lacking)} has no loss ratio and no prior ultimate.",
            phrase(
                "Give one for all origins, as in `loss_ratio=0.7`, or one for each, or give "
                "`prior_ultimates`. capecod estimates the loss ratio from the data."
            ),
            code="no_prior",
        )
    developed = pattern.developed(triangle)
    require_same_units(triangle, given, triangle.latest / developed, "prior_ultimates")
    require_like_claims(triangle, priors * developed)
    if by_ratio.any():
        text = f"Prior ultimates are the exposure times {_span(ratios[by_ratio])}"
        whose = "" if np.isnan(given).all() else f", for origin {name_origins(triangle, by_ratio)}"
        notes.append(assumption(f"{text}{whose}.", code="priors_given"))
    typed = name_origins(triangle, ~np.isnan(given))
    notes += assume_of(typed, "Origin {} has its prior given.", "priors_given")
    if levels.notes:
        own = name_origins(triangle, ~shared & ~np.isnan(priors))
        text = "Origin {} has a prior of its own, which is not restated to other levels."
        notes += levels.notes
        notes += (assume_of if shared.any() else warn_of)(own, text, "prior_not_restated")
    return priors, [*notes, *more, *_unlike_claims(triangle, pattern, priors)]


def _require_exposure_chosen(triangle: Triangle) -> None:
    """If the file has premium that was not taken, say why, and not that it has none."""
    for note in triangle.notes:
        is_passed_over = note.code in ("exposure_ambiguous", "premium_not_borrowed")
        if is_passed_over and triangle.exposure is None:
            remedy = phrase("This method needs `exposure`.")
            raise ambiguous(note.sentence, remedy, code=note.code)


def _unlike_claims(triangle: Triangle, pattern: Pattern, priors: Floats) -> list[Note]:
    """A warning if the claims to date are nothing like what the priors expect of them."""
    known = ~np.isnan(priors)
    expected = (priors * pattern.developed(triangle))[known].sum()
    actual = triangle.latest[known].sum()
    text = (
        f"The priors expect claims to date of {expected:,.6g}, and there are {actual:,.6g}. The "
        "reserve follows the priors, and not that experience."
    )
    is_far = actual > 0 and not actual / _UNLIKE < expected < actual * _UNLIKE
    return [warning(text, code="prior_unlike_claims")] if is_far else []


def cape_cod_priors(
    triangle: Triangle, pattern: Pattern, levels: Levels, trend: float, decay: float, needed: Mask
) -> tuple[Floats, list[Note]]:
    """NaN for an origin that has no exposure, and is not `needed`.

    The loss ratio is found at current levels, and each prior is then taken back to its origin's.
    """
    exposure, incomplete = _needed_exposure(triangle, needed, "Cape Cod")
    latest, used, empty = triangle.latest, exposure > 0, exposure == 0
    years = np.array(triangle.timeline.origin_starts)[used] / 12
    developed, priors = pattern.developed(triangle)[used], np.where(empty, 0.0, np.nan)
    on_level, claims_factor = levels.factors
    claims, premium = latest * claims_factor, exposure * on_level * pattern.repricing
    priors[used] = cape_cod(claims[used], premium[used], developed, years, trend=trend, decay=decay)
    found = _span(priors[used] / premium[used]) + " at current levels" * bool(levels.notes)
    priors /= claims_factor
    how = f"a trend of {100 * trend:g}% a year" if trend else "no trend"
    how += " and no decay" if decay == 1 else f" and a decay of {decay:g} a year"
    notes = [
        *levels.notes,
        assumption(f"Cape Cod finds {found}, with {how}.", code="cape_cod_ratio"),
        *incomplete,
    ]
    text = "The loss ratio of origin {} is not positive, as the claims to date are not."
    return priors, notes + warn_of(
        name_origins(triangle, used & (priors <= 0)), text, "loss_ratio_not_positive"
    )


def required_exposure(
    triangle: Triangle, levels: Levels, tail: bool, model: str
) -> tuple[Floats, list[Note]]:
    """What each origin's own claims go with: E·r / c, for the factors of its premium and claims.

    It is 0 for a finished origin that has no exposure.
    """
    needed = np.asarray(cells_ahead(triangle, tail).any(axis=1))
    exposure, notes = _needed_exposure(triangle, needed, model)
    return np.nan_to_num(exposure) * np.divide(*levels.factors), [*levels.notes, *notes]


def _needed_exposure(triangle: Triangle, needed: Mask, model: str) -> tuple[Floats, list[Note]]:
    """NaN for an origin that has none, and is not `needed`."""
    exposure = _known_exposure(triangle)
    lacking, used = np.isnan(exposure), exposure > 0
    if (needed := needed & lacking).any() or not used.any():
        _require_exposure_chosen(triangle)
        raise too_little_data(
            f"Origin {name_origins(triangle, needed if needed.any() else ~used)} has no exposure, "
            f"which {model} needs.",
            phrase("Give premium or the like (`exposure`)."),
            code="no_exposure",
        )
    text = "Origin {} has no exposure, and is left out of the loss ratio."
    return exposure, warn_of(name_origins(triangle, lacking), text, "exposure_incomplete")


def _known_exposure(triangle: Triangle) -> Floats:
    """NaN where there is none. An origin with claims had some, so there a zero is a blank."""
    if (exposure := triangle.exposure) is None:
        return np.full(len(triangle.origins), np.nan)
    return np.where((exposure > 0) | ((exposure == 0) & (triangle.latest == 0)), exposure, np.nan)


def _span(ratios: Floats) -> str:
    low, high = f"{ratios.min():.4g}", f"{ratios.max():.4g}"
    return f"a loss ratio of {low}" if low == high else f"loss ratios from {low} to {high}"
