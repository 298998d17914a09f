"""Lines that are each fitted by themselves, and joined by a copula."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from ssreserve.arrays import Floats
from ssreserve.errors import require_choice
from ssreserve.method.contract import Fit, FitsByLine
from ssreserve.method.lending import range_of, without_own_tails
from ssreserve.method.line_fits import LineFits
from ssreserve.method.one_year import OneYearTables, one_year_tables_of
from ssreserve.method.paired_one_year import paired_one_year
from ssreserve.method.residuals import Residuals, effects_of, residuals_of
from ssreserve.notes import Note
from ssreserve.reserves.base import details_of, moments_of
from ssreserve.reserves.copula import Copula, HermiteMeans, earlier_copula, hermite_means
from ssreserve.reserves.draws import draw_count
from ssreserve.reserves.forecast import Forecast
from ssreserve.reserves.portfolio import Names, PortfolioForecast
from ssreserve.triangle.line import SIDES, Side


@dataclass(frozen=True, eq=False)
class Total:
    """How some lines' forecasts are added up. `notes` say where the `correlation` comes from."""

    model: str
    names: Names
    correlation: Floats
    notes: tuple[Note, ...]
    is_earlier: bool = False  # as reviews of 0.3.0 and before were signed

    def of(self, lines: Sequence[Forecast]) -> PortfolioForecast:
        return self.joined(list(map(self.prepared, lines)))

    def prepared(self, line: Forecast) -> tuple[Forecast, HermiteMeans | None]:
        """The part of the work that needs no other line."""
        is_wanted = not self.is_earlier and np.triu(self.correlation, 1).any()
        return line, hermite_means(line) if is_wanted else None

    def joined(self, prepared: Sequence[tuple[Forecast, HermiteMeans | None]]) -> PortfolioForecast:
        lines, means = zip(*prepared, strict=True)
        details: dict[str, Any] = {"correlation": self.correlation.tolist()}
        if version := next(filter(None, (details_of(x).get("auto_version") for x in lines)), None):
            details["auto_version"] = version
        copula: Any = Copula(self.correlation, means)
        copula = earlier_copula(lines, self.correlation) if self.is_earlier else copula
        return PortfolioForecast(self.model, lines, copula, self.notes, details, self.names)


class PairedFits(FitsByLine):
    """Several lines, each fitted by itself, in `fits` by name. Made by `fit`.

    Their total reserves are joined by a normal copula, which has the matrix `correlation()`.
    `as_one_system` fits the same lines as a stacked model, where they could be one.
    """

    fits: LineFits

    def __init__(
        self,
        fits: LineFits,
        total: Total,
        are_books: Sequence[bool],
        as_one_system: Callable[[], Fit[Any]] | None = None,
    ) -> None:
        self.fits, self.total, self.as_one_system = fits, total, as_one_system
        self.model, self._notes, self._are_books = total.model, total.notes, are_books
        self._forecasts: dict[Side, PortfolioForecast] = {}

    def correlation(self) -> pd.DataFrame:
        """The copula's: between the normal scores of the lines' total reserves.

        Returns
        -------
        DataFrame
            Lines × lines.
        """
        index = pd.Index(list(self.fits), name="line")
        return pd.DataFrame(self.total.correlation, index, index, copy=True)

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
            require_choice("side", side, SIDES if all(self._are_books) else SIDES[:1])
            given = [side] * (side != "paid")
            self._forecasts[side] = self.summed(lambda fit: fit.forecast(*given))
        return self._forecasts[side]

    def summed(self, forecast_of: Callable[[Any], Forecast]) -> PortfolioForecast:
        total = self.total  # and not `self`, which a worker would be sent whole
        return total.joined(self.fits.each(lambda fit: total.prepared(forecast_of(fit))))

    def range_forecast(self) -> PortfolioForecast:
        """See `LendsRange`."""
        return self.summed(range_of)

    def without_own_tails(self, lines: Sequence[bool]) -> "PairedFits":
        """See `AddsTail`."""
        pairs = zip(self.fits.items(), lines, strict=True)
        fits = {name: partial(without_own_tails, fit, [stops]) for (name, fit), stops in pairs}
        return PairedFits(LineFits(fits), self.total, self._are_books)

    @cached_property
    def exhibits(self) -> Mapping[str, Any]:
        """Of the lines that have a selection: see `SelectionFit`."""
        own = ((name, getattr(fit, "exhibits", {})) for name, fit in self.fits.items())
        return {name: exhibit for name, exhibits in own for exhibit in exhibits.values()}

    def line_residuals(self) -> list[Residuals]:
        """For `diagnose` and the plots: see `HasResiduals`."""
        is_paired = bool(np.triu(self.total.correlation, 1).any())
        return [
            replace(x.of_book(name), paired=is_paired)
            if is_book
            else replace(x, name=name, in_portfolio=True, paired=is_paired)
            for (name, fit), is_book in zip(self.fits.items(), self._are_books, strict=True)
            for x in residuals_of(fit)
        ]

    def line_effects(self) -> list[pd.DataFrame]:
        """For `diagnose`: see `HasEffects`."""
        return effects_of(self.fits.values())

    def one_year_tables(self, level: float, draws: int | None, seed: int) -> OneYearTables:
        """For `ssreserve.one_year`: see `HasOneYear`."""
        forecast = self.forecast()
        count = draw_count(moments_of(forecast).cells, draws)
        lines = self.fits.each(partial(_one_year, level=level, draws=count, seed=seed))
        return paired_one_year(forecast, lines, self.total.correlation, level, seed)


def _one_year(fit: Any, level: float, draws: int, seed: int) -> OneYearTables:
    """With its draws made, and nothing else that would keep the fit."""
    tables = one_year_tables_of(fit, level, draws, seed)
    return replace(tables, draws=tables.draws and tables.draws().copy, forecast=None)  # type: ignore[arg-type]
