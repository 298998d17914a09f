"""Lines that are each fitted by themselves, and joined by a copula."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from ssreserve.arrays import Floats
from ssreserve.errors import map_named, require_choice
from ssreserve.method.contract import Fit, FitsByLine
from ssreserve.method.lending import range_of, without_own_tails
from ssreserve.method.one_year import OneYearTables, one_year_tables_of
from ssreserve.method.paired_one_year import paired_one_year
from ssreserve.method.residuals import Residuals, effects_of, residuals_of
from ssreserve.notes import Note
from ssreserve.reserves.base import details_of, moments_of
from ssreserve.reserves.copula import paired
from ssreserve.reserves.draws import draw_count
from ssreserve.reserves.forecast import Forecast
from ssreserve.reserves.portfolio import PortfolioForecast
from ssreserve.triangle.line import SIDES, Side


class PairedFits(FitsByLine):
    """Several lines, each fitted by itself, in `fits` by name. Made by `fit`.

    Their total reserves are joined by a normal copula, which has the matrix `correlation()`.
    `as_one_system` fits the same lines as a stacked model, where they could be one.
    """

    def __init__(
        self,
        fits: Mapping[str, Fit[Forecast]],
        correlation: Floats,
        notes: Sequence[Note],
        as_one_system: Callable[[], Fit[Any]] | None = None,
    ) -> None:
        self.fits, self.as_one_system = dict(fits), as_one_system
        self.model = ", ".join(dict.fromkeys(fit.model for fit in fits.values()))
        self._correlation, self._notes = correlation, tuple(notes)
        self._forecasts: dict[Side, PortfolioForecast] = {}

    def correlation(self) -> pd.DataFrame:
        """The copula's: between the normal scores of the lines' total reserves.

        Returns
        -------
        DataFrame
            Lines × lines.
        """
        index = pd.Index(list(self.fits), name="line")
        return pd.DataFrame(self._correlation, index, index, copy=True)

    def forecast(self, side: Side = "paid") -> PortfolioForecast:
        """The sum of the lines' forecasts.

        Parameters
        ----------
        side : {"paid", "incurred"}
            For books. From the paid side the reserve is all that is unpaid; from the incurred,
            the IBNR.

        Returns
        -------
        PortfolioForecast
        """
        if side not in self._forecasts:
            require_choice("side", side, SIDES if side != "paid" and self._of_books else SIDES[:1])
            given = [side] * (side != "paid")
            self._forecasts[side] = self._summed(lambda fit: fit.forecast(*given))
        return self._forecasts[side]

    def range_forecast(self) -> PortfolioForecast:
        """See `LendsRange`."""
        return self._summed(range_of)

    def without_own_tails(self, lines: Sequence[bool]) -> "PairedFits":
        """See `AddsTail`."""
        pairs = zip(self.fits.items(), lines, strict=True)
        fits = {name: without_own_tails(fit, [stops]) for (name, fit), stops in pairs}
        return PairedFits(fits, self._correlation, self._notes)

    def line_residuals(self) -> list[Residuals]:
        """For `diagnose` and the plots: see `HasResiduals`."""
        is_paired = bool(np.triu(self._correlation, 1).any())
        return [
            replace(x.of_book(name), paired=is_paired)
            if self._of_books
            else replace(x, name=name, in_portfolio=True, paired=is_paired)
            for name, fit in self.fits.items()
            for x in residuals_of(fit)
        ]

    def line_effects(self) -> list[pd.DataFrame]:
        """For `diagnose`: see `HasEffects`."""
        return effects_of(self.fits.values())

    def one_year_tables(self, level: float, draws: int | None, seed: int) -> OneYearTables:
        """For `ssreserve.one_year`: see `HasOneYear`."""
        forecast = self.forecast()
        count = draw_count(moments_of(forecast).cells, draws)
        tables = partial(one_year_tables_of, level=level, draws=count, seed=seed)
        lines = map_named("line", self.fits, tables, self.fits.values())
        return paired_one_year(forecast, lines, self._correlation, level, seed)

    @cached_property
    def _of_books(self) -> bool:
        return range_of(next(iter(self.fits.values()))).book is not None

    def _summed(self, forecast_of: Callable[[Any], Forecast]) -> PortfolioForecast:
        lines = map_named("line", self.fits, forecast_of, self.fits.values())
        details: dict[str, Any] = {"correlation": self._correlation.tolist()}
        if version := next(filter(None, (details_of(x).get("auto_version") for x in lines)), None):
            details["auto_version"] = version
        dependence = paired(lines, self._correlation)
        return PortfolioForecast(self.model, lines, dependence, self._notes, details)
