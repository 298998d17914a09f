"""What an origin is expected to cost, going by its exposure and not by its own claims alone."""

import numpy as np

from ssreserve.arrays import Floats, Mask
from ssreserve.errors import ReservingError
from ssreserve.triangle.core import Triangle, name_origins
from ssreserve.wording import phrase

_LARGEST_RATIO = 10.0


def times_exposure(triangle: Triangle, loss_ratios: Floats) -> Floats:
    """Each origin's loss ratio times its exposure; NaN where it has no loss ratio."""
    if (loss_ratios > _LARGEST_RATIO).any():
        raise ReservingError(
            "bad_option",
            f"A loss ratio of {np.nanmax(loss_ratios):g} is {100 * np.nanmax(loss_ratios):g}%.",
            "Write 70% as 0.7. For a cost per unit of exposure, give prior ultimates.",
            code="loss_ratio_in_points",
        )
    exposure = np.nan if triangle.exposure is None else triangle.exposure
    if (lacking := ~np.isnan(loss_ratios) & ~np.greater_equal(exposure, 0)).any():
        raise no_exposure(triangle, lacking)
    return loss_ratios * exposure


def no_exposure(triangle: Triangle, origins: Mask) -> ReservingError:
    return ReservingError(
        "too_little_data",
        f"Origin {name_origins(triangle, origins)} has no exposure to apply the loss ratio to.",
        phrase("Give exposure (`exposure`), or prior ultimates."),
        code="no_exposure",
    )


def cape_cod(
    latest: Floats,
    exposure: Floats,
    developed: Floats,
    years: Floats,
    *,
    trend: float = 0.0,
    decay: float = 1.0,
) -> Floats:
    """Exposure times the loss ratio of the exposure used up so far (Gluck 1997).

    For origin i, which starts in year t_i and has the claims C_i and the share p_i developed::

        E_i · Σ_k w_ik·C_k·(1 + trend)^(t_i − t_k) / Σ_k w_ik·E_k·p_k,    w_ik = decay^|t_i − t_k|

    Every array is by origin.
    """
    apart = np.subtract.outer(years, years)
    weights = decay ** np.abs(apart)
    claims = (weights * (1 + trend) ** apart) @ latest
    return np.asarray(exposure * claims / (weights @ (exposure * developed)))
