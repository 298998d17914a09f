"""The one-year result that a fit may offer."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

import numpy as np
import pandas as pd

from ssreserve.errors import bad_option
from ssreserve.method.contract import Fit
from ssreserve.notes import Note
from ssreserve.reserves import monte_carlo
from ssreserve.reserves.forecast import Forecast
from ssreserve.reserves.portfolio import PortfolioForecast
from ssreserve.wording import phrase

AT_RISK = ["value_at_risk", "value_at_risk_mc_se"]


@dataclass(frozen=True, eq=False)
class OneYearTables:
    """The tables of `OneYear`, as one fit gives them."""

    forecast: Forecast | PortfolioForecast
    by_origin: pd.DataFrame
    run_off: pd.DataFrame
    notes: tuple[Note, ...]
    by_line: pd.DataFrame | None = None  # of a portfolio
    draws: Callable[[], pd.DataFrame] | None = None
    draw_count: int | None = None
    merz_wuthrich: bool = False  # the errors are theirs, so need not be set beside theirs


@runtime_checkable
class HasOneYear(Protocol):
    """A fit that `one_year` can take."""

    def one_year_tables(self, level: float, draws: int | None, seed: int) -> OneYearTables: ...


def one_year_tables_of(fit: object, level: float, draws: int | None, seed: int) -> OneYearTables:
    """Or a refusal."""
    if not isinstance(fit, HasOneYear):
        raise bad_option(
            f"This fit by {fit.model} has no one-year result."
            if isinstance(fit, Fit)
            else "A one-year result takes what fit() returns.",
            phrase('Fit a state-space model, or mack; on several lines, `joined_by="copula"`.'),
            code="no_one_year",
        )
    return fit.one_year_tables(level, draws, seed)


def at_risk(
    sample: pd.DataFrame, columns: Sequence[str], index: pd.Index, level: float
) -> pd.DataFrame:
    """From those columns of the draws. NaN for an origin that has no result."""
    found = np.full((len(columns), 2), np.nan)
    for row, column in enumerate(columns):
        if column in sample:
            found[row] = np.ravel(monte_carlo.quantiles(sample[column].to_numpy(), [level]))
    return pd.DataFrame(found, index, AT_RISK)
