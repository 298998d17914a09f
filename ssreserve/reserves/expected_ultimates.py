"""What an origin is expected to cost, going by its exposure and not by its own claims alone."""

import numpy as np

from ssreserve.arrays import Floats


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
