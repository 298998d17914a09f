"""The error of the claims development result (Merz and Wüthrich 2008), on any shape.

To first order, the estimate of an ultimate moves with the shocks of the origin's own new ratios,
and with the change that all the new ratios make in the factors that still lie ahead of it.
"""

import numpy as np
import pandas as pd

from ssreserve.arrays import Floats
from ssreserve.chainladder.link_ratios import quotient
from ssreserve.chainladder.mack.estimates import Estimates
from ssreserve.chainladder.mack.prediction_error import line_paths
from ssreserve.errors import require_count
from ssreserve.reserves.projection import cells_ahead


def one_year_table(estimates: Estimates, summary: pd.DataFrame, year: int) -> pd.DataFrame:
    """The forecast's reserves and errors, with the part that emerges in one future year."""
    require_count("year", year, 1)
    # Results of different years are uncorrelated, so their variances add up.
    variance = _emerged(estimates, year) - _emerged(estimates, year - 1)
    table = summary[["reserve", "se", "status"]].copy()
    table.insert(1, "one_year_se", np.sqrt(np.maximum(variance, 0.0)))
    lacking = table["status"].isin(["not projected", "from exposure"])
    table.loc[lacking, "one_year_se"] = np.nan
    if lacking.any():
        table.loc[table.index[-1], "status"] = "incomplete"
    return table


def _emerged(estimates: Estimates, years: int) -> Floats:
    """Variance of the change in each ultimate, then in their total, over the next `years`."""
    paths = line_paths(estimates)
    ahead, ultimates = paths.ahead[0], paths.ultimates[0]
    own, shared = paths.process[0] ** 2, paths.estimation[0].max(axis=0) ** 2
    seen = ahead & (_years_due(estimates) <= years)
    waiting = ahead & ~seen

    # A new ratio's share of the updated factor is w / (W + Σ w), where W = σ² / se².
    weights = seen * abs(paths.before[0]) ** estimates.power * np.nan_to_num(estimates.ses) ** 2
    shares = quotient(weights, np.nan_to_num(estimates.sigmas) ** 2 + weights.sum(axis=0), 0.0)
    update = (shares**2 * own).sum(axis=0) + shares.sum(axis=0) ** 2 * shared
    by_origin = ultimates**2 * ((seen * (own + shared)).sum(axis=1) + waiting @ update)

    effects = seen * ultimates[:, None] + shares * (ultimates @ waiting)
    total = (effects**2 * own).sum() + effects.sum(axis=0) ** 2 @ shared
    return np.append(by_origin, total)


def _years_due(estimates: Estimates) -> Floats:
    """The future year in which each step is seen. A tail takes the year after the last age."""
    timeline = estimates.triangle.timeline
    years = np.ceil((timeline.instants - timeline.valuation) / 12)
    years = np.where(cells_ahead(estimates.triangle), np.maximum(years, 1), 0)
    if estimates.has_tail:
        years = np.column_stack([years, years[:, -1] + 1])
    return years[:, 1:]
