"""A book whose two sides are each fitted alone."""

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import replace
from typing import Any, Generic, Self

import pandas as pd

from ssreserve.errors import require_choice
from ssreserve.method.contract import BaseFit, Fit, ForecastT
from ssreserve.method.lending import without_own_tails
from ssreserve.method.one_year import OneYearTables, one_year_tables_of
from ssreserve.method.residuals import Residuals, effects_of, residuals_of
from ssreserve.notes import Note, assumption
from ssreserve.triangle.alignment import distinct_names, notes_by_line
from ssreserve.triangle.book import Book
from ssreserve.triangle.line import SIDES, Side


class SeparateFits(BaseFit, Generic[ForecastT]):
    """A book's two triangles, each fitted alone: `paid` and `incurred`. Made by `fit`.

    Of several books, `paid` is the joint fit of their paid triangles, and `incurred` likewise.
    """

    def __init__(
        self,
        book: Any,
        fits: Mapping[Side, Fit[ForecastT]],
        notes: Sequence[Note] = (),
    ) -> None:
        self.paid, self.incurred = fits["paid"], fits["incurred"]
        self.book, self.model = book, self.paid.model
        self._books: list[Book] = book if isinstance(book, list) else [book]
        self._names = distinct_names(one.name for one in self._books)
        separately = assumption(
            f"The {self.model} model fits paid and incurred each alone, so they have different "
            "ultimates.",
            code="sides_fitted_apart",
        )
        self._notes = (separately, *notes)

    @property
    def params(self) -> "pd.Series[float]":
        """Each side's, as "paid.NAME" and "incurred.NAME"."""
        paid, incurred = self.paid.params, self.incurred.params
        return pd.concat([paid.add_prefix("paid."), incurred.add_prefix("incurred.")])

    @property
    def notes(self) -> tuple[Note, ...]:
        by_side = notes_by_line(SIDES, [self.paid.notes, self.incurred.notes], "side")
        by_book = notes_by_line(self._names, [book.pair_notes for book in self._books])
        return (*by_side, *by_book, *self._notes)

    def forecast(self, side: Side = "paid") -> ForecastT:
        """One side's own forecast, with the book's `incurred`, `case` and `ibnr` beside it.

        Parameters
        ----------
        side : {"paid", "incurred"}
            Which triangle's ultimate to take. The reserve is that less its latest amount.

        Returns
        -------
        Forecast, or PortfolioForecast for several books
        """
        require_choice("side", side, SIDES)
        forecast: Any = (self.paid if side == "paid" else self.incurred).forecast()
        return forecast.of_book(self.book, *self._notes)

    def without_own_tails(self, lines: Sequence[bool]) -> Self:
        """See `AddsTail`."""
        result = copy(self)
        result.paid, result.incurred = (
            without_own_tails(x, lines) for x in (self.paid, self.incurred)
        )
        return result

    def line_residuals(self) -> "list[Residuals]":
        """For `diagnose` and the plots: see `HasResiduals`."""
        return [
            replace(line.of_book(name if self._books is self.book else ""), side_alone=True)
            for fit in (self.paid, self.incurred)
            for name, line in zip(self._names, residuals_of(fit), strict=True)
        ]

    def line_effects(self) -> list[pd.DataFrame]:
        """For `diagnose`: see `HasEffects`."""
        return effects_of([self.paid, self.incurred])

    def one_year_tables(self, level: float, draws: int | None, seed: int) -> "OneYearTables":
        """For `ssreserve.one_year`: those of the paid side, as the forecast is."""
        tables = one_year_tables_of(self.paid, level, draws, seed)
        note = assumption(
            "The one-year result is of the ultimate that the payments alone give.",
            code="one_year_of_paid",
        )
        forecast: Any = self.forecast()
        return replace(tables, forecast=forecast, notes=(*tables.notes, note))

    def _estimate_tables(self) -> dict[str, pd.DataFrame]:
        return tables_of({"paid": self.paid, "incurred": self.incurred})

    def __repr__(self) -> str:
        return f"<Separate fits of {self.model} to {self.book!r}>"


def tables_of(fits: Mapping[str, Fit[Any]]) -> dict[str, pd.DataFrame]:
    return {
        f"{name}: {title}": table
        for name, fit in fits.items()
        for title, table in fit.describe().tables.items()
    }
