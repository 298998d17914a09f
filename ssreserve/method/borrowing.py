"""Expected amounts that have no distribution, and the range that they borrow from another fit."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any, Protocol

from ssreserve.errors import ReservingError, map_named, require_choice, too_little_data
from ssreserve.method.borrowed_one_year import recentred_one_year
from ssreserve.method.contract import BaseFit, Fit, FitsByLine
from ssreserve.method.lending import range_of, without_own_tails
from ssreserve.method.one_year import OneYearTables
from ssreserve.notes import Note, warning
from ssreserve.reserves.forecast import Forecast
from ssreserve.reserves.portfolio import PortfolioForecast
from ssreserve.reserves.recentring import Expected, recentred, recentred_lines, without_range
from ssreserve.triangle.book import Book
from ssreserve.triangle.core import Triangle
from ssreserve.triangle.line import SIDES, Side
from ssreserve.wording import phrase


class Means(Protocol):
    """One line's expected amounts: a method's, or a selection's."""

    @property
    def notes(self) -> tuple[Note, ...]: ...

    @property
    def has_tail(self) -> bool:
        """Whether the claims develop after the last age."""

    def about(self, reference: Forecast) -> Forecast:
        """With the range of this forecast of the line."""

    def without_range(self, side: Side = "paid") -> Forecast: ...

    def timed(self, forecast: Forecast) -> Forecast:
        """Of a line by itself: with any ages that it knows of after the data's last."""


class RangeModel:
    """The fit that lends its range, or its refusal of the data. It is made when first needed."""

    def __init__(self, name: str, fit: Callable[[], Fit[Any]]) -> None:
        self.name, self._fit = name, fit

    @cached_property
    def outcome(self) -> Fit[Any] | ReservingError:
        try:
            return self._fit()
        except ReservingError as refusal:
            if refusal.reason == "bad_option":
                raise
            return refusal

    def fit(self) -> Fit[Any]:
        if isinstance(self.outcome, ReservingError):
            raise self.outcome
        return self.outcome


class BorrowedRange(FitsByLine):
    """One line's expected amounts, or several lines', joined as the range model has them."""

    fits: dict[str, Any]

    def __init__(self, model: str, fits: Mapping[str, Any], range_model: RangeModel) -> None:
        self.model, self.fits, self._range_model = model, dict(fits), range_model
        self.sides = next((fit.sides for fit in fits.values()), SIDES[:1])

    def forecast(self, side: Side = "paid") -> Any:
        """The expected amounts, with the range model's errors about them.

        Where that model cannot fit the data of a line by itself, the forecast has no range.

        Parameters
        ----------
        side : {"paid", "incurred"}
            For books. From the paid side the reserve is all that is unpaid; from the incurred,
            the IBNR.

        Returns
        -------
        Forecast, or PortfolioForecast for several lines
        """
        require_choice("side", side, self.sides)
        first: Means = next(iter(self.fits.values()))
        if isinstance(self._lent, str):
            return first.timed(
                first.without_range(side).noting(warning(self._lent, code="no_range"))
            )
        lender, reference = self._lent
        reference = reference if side == "paid" else lender.forecast(side)
        if not isinstance(reference, PortfolioForecast):
            return first.timed(first.about(reference))
        pairs = self.fits.values(), reference.lines.values()
        lines = map_named("line", self.fits, lambda fit, line: fit.about(line), *pairs)
        return recentred_lines(self.model, lines, reference, {})

    def one_year_tables(self, level: float, draws: int | None, seed: int) -> OneYearTables:
        """For `ssreserve.one_year`: see `HasOneYear`."""
        if isinstance(self._lent, str):
            remedy = "Without a range there is no one-year result."
            raise too_little_data(self._lent, remedy, code="no_range")
        return recentred_one_year(self._lent[0], self.forecast(), level, draws, seed)

    @cached_property
    def _lent(self) -> tuple[Any, Any] | str:
        """The range model's fit and its forecast, or why there are none."""
        try:
            stops = [not fit.has_tail for fit in self.fits.values()]
            lender = without_own_tails(self._range_model.fit(), stops)
            return lender, self._range_of(lender)
        except ReservingError as refusal:
            if len(self.fits) > 1 or refusal.reason == "bad_option":
                raise
            return phrase(
                "The reserve has no range, and so no errors or quantiles. It would be {}'s, which "
                "cannot fit these data: {}",
                self._range_model.name,
                refusal,
            )

    def _range_of(self, lender: Fit[Any]) -> Any:
        return range_of(lender)


class RecentredFit(BaseFit):
    """Completes the `Fit` of a method that `borrows_range`, from its `params` and `expected`."""

    sides: tuple[Side, ...] = SIDES[:1]

    def __init__(self, model: str, triangle: Triangle) -> None:
        self.model, self.triangle = model, triangle

    def expected(self) -> Expected:
        """The method's future increments."""
        raise NotImplementedError

    def borrow(self, range_model: RangeModel) -> None:
        self._whole = BorrowedRange(self.model, {"": self}, range_model)

    @property
    def has_tail(self) -> bool:
        return self.expected().increments.shape[1] > len(self.triangle.ages)

    def details(self) -> dict[str, Any]:
        """Facts of the fit, for the "fit" key of its forecast's `to_dict`."""
        return {"params": self.params.to_dict()}

    def forecast(self) -> Forecast:
        """The expected amounts, with the range model's errors about them.

        Returns
        -------
        Forecast
        """
        return self._whole.forecast()

    def one_year_tables(self, level: float, draws: int | None, seed: int) -> OneYearTables:
        """For `ssreserve.one_year`: see `HasOneYear`."""
        return self._whole.one_year_tables(level, draws, seed)

    def about(self, reference: Forecast) -> Forecast:
        return recentred(self.model, self.expected(), reference, self.notes, self.details())

    def without_range(self, side: Side = "paid") -> Forecast:
        return without_range(self.model, self.triangle, self.expected(), self.notes, self.details())

    def timed(self, forecast: Forecast) -> Forecast:
        return forecast


class RecentredBookFit(RecentredFit):
    """The same, for a method that also `joins_sides`."""

    sides = SIDES

    def __init__(self, model: str, book: Book) -> None:
        super().__init__(model, book.paid)
        self.book = book

    def expected(self, side: Side = "paid") -> Expected:
        """That side's future increments, to one ultimate. What stays open is in paid's tail."""
        raise NotImplementedError

    @property
    def has_tail(self) -> bool:
        return self.expected("incurred").increments.shape[1] > len(self.book.incurred.ages)

    def forecast(self, side: Side = "paid") -> Forecast:
        """The expected amounts, with the range model's errors about them.

        Parameters
        ----------
        side : {"paid", "incurred"}
            From the paid side the reserve is all that is unpaid; from the incurred, the IBNR.

        Returns
        -------
        Forecast
        """
        return self._whole.forecast(side)

    def about(self, reference: Forecast) -> Forecast:
        expected = self.expected(SIDES[reference.triangle.measure == "incurred"])
        return recentred(self.model, expected, reference, self.notes, self.details())

    def without_range(self, side: Side = "paid") -> Forecast:
        triangle, expected = self.book.side(side), self.expected(side)
        forecast = without_range(self.model, triangle, expected, self.notes, self.details())
        return forecast.of_book(self.book)
