"""What a reserving method and its fit must offer. docs/methods.md shows how to add one."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field, fields, is_dataclass, replace
from functools import cached_property
from types import MappingProxyType
from typing import Any, Generic, Protocol, Self, TypeGuard, TypeVar, runtime_checkable

import numpy as np
import pandas as pd

from ssreserve.arrays import Floats
from ssreserve.display.summary import Summary
from ssreserve.errors import ReservingError, named_refusals, require_choice
from ssreserve.notes import Note, Noted, assumption
from ssreserve.reserves.base import BaseForecast
from ssreserve.reserves.forecast import Forecast
from ssreserve.reserves.portfolio import PortfolioForecast, paired
from ssreserve.reserves.stack_tables import ReserveTable
from ssreserve.triangle.alignment import distinct_names, notes_by_line
from ssreserve.triangle.book import SIDES, Book, Side, sides_of
from ssreserve.triangle.core import Triangle
from ssreserve.triangle.stack import StackLog, TriangleArray
from ssreserve.wording import phrase

ForecastT = TypeVar("ForecastT", bound=BaseForecast, covariant=True)
FitT = TypeVar("FitT")
BETWEEN_LINES = {"correlation", "calendar_correlation"}
_FORCED = 1 - 1e-6  # a cell with this leverage is fitted exactly, whatever it holds
ZERO_RESIDUAL = 1e-7  # a residual this small is rounding


@runtime_checkable
class Fit(Protocol[ForecastT]):
    """A method's estimates on some data, and the forecast that follows from them."""

    @property
    def model(self) -> str:
        """The method's name."""

    @property
    def params(self) -> "pd.Series[float]":
        """The estimates, by name."""

    @property
    def notes(self) -> tuple[Note, ...]:
        """The warnings and assumptions together, the data's included."""

    @property
    def warnings(self) -> tuple[str, ...]:
        """What was left out or repaired, or makes the numbers doubtful."""

    @property
    def assumptions(self) -> tuple[str, ...]:
        """What was taken as given, or chosen by the user."""

    def describe(self) -> Summary:
        """The fit's facts, tables and notes, in one form for every method."""

    def forecast(self) -> ForecastT:
        """The distribution of what is still to be paid."""


@runtime_checkable
class Method(Protocol):
    """A way to forecast one triangle. As a frozen dataclass, its fields are its options."""

    @property
    def name(self) -> str:
        """How results and the command line call it."""

    def fit(self, triangle: Triangle) -> Fit[Forecast]:
        """Estimate the method on one triangle, from the ratios that it does not exclude."""


@runtime_checkable
class JointMethod(Method, Protocol):
    """A method that can also fit several related lines together."""

    def fit_lines(self, triangles: Sequence[Triangle]) -> Fit[PortfolioForecast]: ...


@runtime_checkable
class BookFit(Fit[ForecastT], Protocol[ForecastT]):
    """A fit of a book's paid and incurred claims, or of several books'."""

    def forecast(self, side: Side = "paid") -> ForecastT:
        """From the paid side the reserve is all that is unpaid; from the incurred, the IBNR."""


@runtime_checkable
class BookMethod(Method, Protocol):
    """A method that can fit paid and incurred together. Any other fits each side alone."""

    def fit_book(self, book: Book) -> BookFit[Forecast]: ...


@runtime_checkable
class BooksMethod(BookMethod, Protocol):
    """One that fits several books itself. Under any other, a copula joins their separate fits."""

    def fit_books(self, books: Sequence[Book]) -> BookFit[PortfolioForecast]: ...


def joins_sides(method: Method) -> TypeGuard[BookMethod]:
    """A class whose models differ in this, as the state-space ones do, says which by a property."""
    return isinstance(method, BookMethod) and getattr(method, "joins_sides", True)


@runtime_checkable
class CompositeMethod(Method, Protocol):
    """A method whose options belong to its parts, and so are not its own fields."""

    def option_names(self) -> set[str]: ...

    def with_options(self, options: Mapping[str, Any], several_lines: bool) -> Method: ...


def option_names(method: Method) -> set[str]:
    """The options that it takes, with those that it only hands to the model of its range."""
    if isinstance(method, CompositeMethod):
        return method.option_names()
    names = {declared.name for declared in fields(method)} if is_dataclass(method) else set()
    if (range_model := range_model_of(method)) is not None:
        names |= option_names(range_model) & {"seed", *BETWEEN_LINES}
    return names


def range_model_of(method: Method) -> Method | None:
    """The model that lends it a range, if it has none of its own."""
    return getattr(method, "range_model", None)


def factors_of(method: Method | None) -> object:
    """Its selected factors, if it takes any and has some."""
    return getattr(method, "factors", None)


@runtime_checkable
class ArrayMethod(Method, Protocol):
    """A method that can tabulate many triangles of one shape in one pass, for a faster batch."""

    def tabulate(self, stack: TriangleArray, stack_log: StackLog) -> dict[int, ReserveTable]:
        """Exactly what `fit(triangle).forecast()` would tabulate and note, by place in the stack.

        Refusals go to `stack_log`. A triangle with neither table nor refusal is fitted alone.
        """


class BaseFit(Noted):
    """Completes a `Fit` that has its `model`, `params`, `notes` and `forecast`."""

    model: str

    @property
    def params(self) -> "pd.Series[float]":
        raise NotImplementedError

    def describe(self) -> Summary:
        """The fit's facts, tables and notes, in one form for every method.

        Returns
        -------
        Summary
            It prints as text, and shows as tables in a notebook.
        """
        return Summary(f"Model: {self.model}", {}, self._estimate_tables(), self.notes)

    def _estimate_tables(self) -> dict[str, pd.DataFrame]:
        return {"estimates": self.params.rename_axis("parameter").to_frame("estimate")}

    def _repr_html_(self) -> str:
        return self.describe()._repr_html_()


class SeparateFits(BaseFit, Generic[ForecastT]):
    """A book's two triangles, each fitted alone: `paid` and `incurred`. Made by `fit`.

    Of several books, `paid` is the joint fit of their paid triangles, and `incurred` likewise.
    """

    def __init__(
        self,
        book: Book | Sequence[Book],
        fit: Callable[[Any], Fit[ForecastT]],
        notes: Sequence[Note] = (),
        fit_incurred: Callable[[Any], Fit[ForecastT]] | None = None,
    ) -> None:
        self.paid = fit_side(book, "paid", fit)
        self.incurred = fit_side(book, "incurred", fit_incurred or fit)
        self.book, self.model = book, self.paid.model
        self._books = [book] if isinstance(book, Book) else list(book)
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
        result.paid, result.incurred = (_stopped(x, lines) for x in (self.paid, self.incurred))
        return result

    def line_residuals(self) -> "list[Residuals]":
        """For `diagnose` and the plots: see `HasResiduals`."""
        return [
            replace(line.of_book("" if isinstance(self.book, Book) else name), side_alone=True)
            for fit in (self.paid, self.incurred)
            for name, line in zip(self._names, residuals_of(fit), strict=True)
        ]

    def line_effects(self) -> list[pd.DataFrame]:
        """For `diagnose`: see `HasEffects`."""
        return _effects_of([self.paid, self.incurred])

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
        return _tables_of({"paid": self.paid, "incurred": self.incurred})

    def __repr__(self) -> str:
        return f"<Separate fits of {self.model} to {self.book!r}>"


class PairedFits(BaseFit):
    """Several books, each fitted by itself, in `fits` by name. Made by `fit`.

    Their total reserves are joined by a normal copula, which has the matrix `correlation()`.
    """

    def __init__(
        self, fits: Mapping[str, BookFit[Forecast]], correlation: Floats, notes: Sequence[Note]
    ) -> None:
        self.fits, self.model = MappingProxyType(dict(fits)), next(iter(fits.values())).model
        self._correlation, self._notes = correlation, tuple(notes)
        self._forecasts: dict[Side, PortfolioForecast] = {}

    @property
    def params(self) -> "pd.Series[float]":
        """Each book's, as "BOOK.NAME"."""
        return pd.concat([fit.params.add_prefix(f"{name}.") for name, fit in self.fits.items()])

    @property
    def notes(self) -> tuple[Note, ...]:
        by_book = notes_by_line(list(self.fits), [fit.notes for fit in self.fits.values()])
        return (*by_book, *self._notes)

    def correlation(self) -> pd.DataFrame:
        """The copula's: between the normal scores of the books' total reserves.

        Returns
        -------
        DataFrame
            Books × books.
        """
        index = pd.Index(list(self.fits), name="line")
        return pd.DataFrame(self._correlation, index, index, copy=True)

    def forecast(self, side: Side = "paid") -> PortfolioForecast:
        """The sum of the books' forecasts.

        Parameters
        ----------
        side : {"paid", "incurred"}
            From the paid side the reserve is all that is unpaid; from the incurred, the IBNR.

        Returns
        -------
        PortfolioForecast
        """
        require_choice("side", side, SIDES)
        if side not in self._forecasts:
            lines = []
            for name, fit in self.fits.items():
                with named_refusals(line=name):
                    lines.append(fit.forecast(side))
            dependence, details = paired(lines, self._correlation), self._correlation.tolist()
            self._forecasts[side] = PortfolioForecast(
                self.model, lines, dependence, self._notes, {"correlation": details}
            )
        return self._forecasts[side]

    def without_own_tails(self, lines: Sequence[bool]) -> "PairedFits":
        """See `AddsTail`."""
        pairs = zip(self.fits.items(), lines, strict=True)
        fits = {name: _stopped(fit, [stops]) for (name, fit), stops in pairs}
        return PairedFits(fits, self._correlation, self._notes)

    def line_residuals(self) -> "list[Residuals]":
        """For `diagnose` and the plots: see `HasResiduals`."""
        is_paired = bool(np.triu(self._correlation, 1).any())
        return [
            replace(line.of_book(name), paired=is_paired)
            for name, fit in self.fits.items()
            for line in residuals_of(fit)
        ]

    def line_effects(self) -> list[pd.DataFrame]:
        """For `diagnose`: see `HasEffects`."""
        return _effects_of(self.fits.values())

    def one_year_tables(self, level: float, draws: int | None, seed: int) -> "OneYearTables":
        """For `ssreserve.one_year`: the copula says nothing of when the books' errors emerge."""
        raise ReservingError(
            "bad_option",
            f"Under {self.model}, several books have no one-year result together.",
            "Take the one-year view of each book by itself.",
            code="no_one_year",
        )

    def _estimate_tables(self) -> dict[str, pd.DataFrame]:
        return _tables_of(self.fits) | {"correlation": self.correlation()}

    def __repr__(self) -> str:
        return f"<Fits of {self.model} to the books {', '.join(self.fits)}>"


def _effects_of(fits: Iterable[object]) -> list[pd.DataFrame]:
    return [table for fit in fits if isinstance(fit, HasEffects) for table in fit.line_effects()]


def _tables_of(fits: Mapping[str, Fit[Any]]) -> dict[str, pd.DataFrame]:
    return {
        f"{name}: {title}": table
        for name, fit in fits.items()
        for title, table in fit.describe().tables.items()
    }


def fit_side(
    book: Book | Sequence[Book], side: Side, fit: Callable[[Any], Fit[ForecastT]]
) -> Fit[ForecastT]:
    """One side of a book alone, or that side of several as related lines."""
    with named_refusals(side=side):
        return fit(book.side(side) if isinstance(book, Book) else [sides_of(x)[side] for x in book])


def require_triangle(triangle: object) -> None:
    """Refuse to fit anything else."""
    if isinstance(triangle, Book):
        raise ReservingError(
            "bad_option",
            "This takes one triangle, and not a book of paid and incurred claims.",
            "Give the book's paid triangle, or its incurred one.",
            code="needs_triangle",
        )
    if not isinstance(triangle, Triangle):
        raise ReservingError(
            "bad_option",
            f"A model is fitted to a Triangle, not to a {type(triangle).__name__}.",
            "Make one with Triangle(...) or read_triangle(...).",
            code="not_triangles",
        )


def needs_a_book(name: str) -> ReservingError:
    """The refusal of one triangle, by a method that is only a `BookMethod`."""
    return ReservingError(
        "bad_option",
        f"The {name} model takes a book of paid and incurred claims, and this is one triangle.",
        phrase("Give both, by `paid` and `incurred`, or choose another `model`."),
        code="needs_book",
    )


# What only some fits can do.


@runtime_checkable
class LendsRange(Protocol[ForecastT]):
    """A fit that refuses a total which lacks an origin, but can still lend the others' range."""

    def range_forecast(self) -> ForecastT: ...


@runtime_checkable
class AddsTail(Protocol):
    """A fit that may run to ultimate unasked."""

    def without_own_tails(self, lines: Sequence[bool]) -> Self:
        """The same estimates, with no such tail on the marked lines. A given tail stays."""


def as_lender(fit: FitT, have_tails: Sequence[bool]) -> FitT:
    """The fit that gives a range to expected amounts, which on each line have a tail or none.

    The error of a tail that nobody asked for is no part of a reserve that stops at the last age.
    """
    return _stopped(fit, [not has_tail for has_tail in have_tails])


def _stopped(fit: FitT, lines: Sequence[bool]) -> FitT:
    return fit.without_own_tails(lines) if any(lines) and isinstance(fit, AddsTail) else fit


def range_of(fit: Fit[ForecastT]) -> ForecastT:
    """Its forecast, for a method that has its own expected amounts."""
    return fit.range_forecast() if isinstance(fit, LendsRange) else fit.forecast()


@dataclass(frozen=True, eq=False)
class Residuals:
    """One line's residuals. Each grid is origins × ages, with NaN for cells not in the fit."""

    name: str
    family: str  # whose options the advice names: "state-space", "mack" or "odp"
    triangle: Triangle
    standardised: Floats
    innovations: Floats  # uncorrelated, if the model holds
    leverage: Floats  # the share of a cell's variance that the fitted means absorb
    skewness: Floats  # that the model itself expects
    sigma_by_age: bool = False  # each age has a σ estimated from it alone
    has_levels: bool = False  # each origin's level is fitted, so its residuals offset each other
    in_portfolio: bool = False  # the line is part of a joint fit
    correlated: bool = False  # the innovations keep a correlation between lines that is modelled
    components: tuple[str, ...] = ()  # of a state-space model
    mack_tests: Mapping[str, Callable[[], Any]] = field(default_factory=dict)
    book: str = ""  # which of several it is a side of; its triangle's measure says which side
    side_alone: bool = False  # the fit says nothing of how its book's two sides move together
    paired: bool | None = None  # of a book fitted by itself: is it then correlated with others?

    def of_book(self, book: str) -> "Residuals":
        """The same, as one side of the book that has this name among several, or "" alone."""
        name = f"{book} {self.triangle.measure}".strip()
        return replace(self, name=name, book=book, in_portfolio=True)

    @cached_property
    def varied(self) -> Floats:
        """The innovations, without ages that hold several and never move."""
        seen = ~np.isnan(self.innovations)
        flat = (seen.sum(axis=0) > 1) & ~(np.abs(self.innovations) > ZERO_RESIDUAL).any(axis=0)
        return np.where(flat, np.nan, self.innovations)

    @cached_property
    def tested(self) -> Floats:
        """What the tests see: equal variances, no first amounts, and no cell forced to 0."""
        free = self.leverage < _FORCED
        free[:, 0] = False
        return np.where(free, self.varied, np.nan) / np.sqrt(np.where(free, 1 - self.leverage, 1))

    @cached_property
    def log_volume(self) -> Floats:
        """The logarithm of the amount that each cell develops from."""
        before = np.pad(self.triangle.cumulative[:, :-1], ((0, 0), (1, 0)))
        return np.log(np.where(before > 0, before, np.nan))


def column_leverage(weights: Floats) -> Floats:
    """w_ij / Σ_i w_ij: the leverage of each cell (origins × ages) on its age's weighted mean."""
    sums = weights.sum(axis=0)
    return np.divide(weights, sums, out=np.zeros(weights.shape), where=sums > 0)


@runtime_checkable
class HasResiduals(Protocol):
    """A fit that `diagnose` and the residual plots can examine."""

    def line_residuals(self) -> list[Residuals]: ...


def residuals_of(fit: object) -> list[Residuals]:
    """One entry for each line, or a refusal."""
    if isinstance(fit, HasResiduals):
        return fit.line_residuals()
    if isinstance(fit, Fit):
        raise ReservingError(
            "bad_option",
            f"The {fit.model} model has no residuals to examine.",
            "Fit mack, odp or a state-space model.",
            code="no_residuals",
        )
    raise ReservingError(
        "bad_option",
        f"diagnose takes a fitted model, not a {type(fit).__name__}.",
        "Give it the result of fit(triangle, model).",
        code="not_a_fit",
    )


@runtime_checkable
class HasEffects(Protocol):
    """A fit with smoothed effects: for each line, the table of `Diagnostics.effects`."""

    def line_effects(self) -> list[pd.DataFrame]: ...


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
        raise ReservingError(
            "bad_option",
            f"This fit by {fit.model} has no one-year result."
            if isinstance(fit, Fit)
            else "A one-year result takes what fit() returns.",
            "Fit a state-space model, or mack to one triangle.",
            code="no_one_year",
        )
    return fit.one_year_tables(level, draws, seed)


@runtime_checkable
class HasCorrelations(Protocol):
    """A fit that `cumulative_correlations` can take."""

    def process_correlation(self, origin: object) -> pd.DataFrame:
        """Between an origin's future cumulatives, with the parameters taken as known."""
