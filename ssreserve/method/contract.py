"""What a reserving method and its fit must offer. docs/methods.md shows how to add one."""

from collections.abc import Mapping
from dataclasses import fields, is_dataclass, replace
from typing import Any, Protocol, TypeVar, runtime_checkable

import pandas as pd

from ssreserve.display.summary import Summary
from ssreserve.errors import bad_option
from ssreserve.notes import Note, Noted
from ssreserve.reserves.base import BaseForecast
from ssreserve.reserves.forecast import Forecast
from ssreserve.reserves.stack_tables import ReserveTable
from ssreserve.triangle.alignment import notes_by_line
from ssreserve.triangle.book import Book
from ssreserve.triangle.core import Triangle
from ssreserve.triangle.line import Line, Side
from ssreserve.triangle.stack import StackLog, TriangleArray
from ssreserve.wording import phrase

ForecastT = TypeVar("ForecastT", bound=BaseForecast, covariant=True)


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
class BookFit(Fit[ForecastT], Protocol[ForecastT]):
    """A fit of a book's paid and incurred claims, or of several books'."""

    def forecast(self, side: Side = "paid") -> ForecastT:
        """From the paid side the reserve is all that is unpaid; from the incurred, the IBNR."""


@runtime_checkable
class Method(Protocol):
    """A way to forecast one line. As a frozen dataclass, its fields are its options."""

    @property
    def name(self) -> str:
        """How results and the command line call it."""

    def fit(self, line: Any, /) -> Fit[Forecast]:
        """Estimate the method on a triangle, from the ratios that it does not exclude.

        One that `joins_sides` may be given a book. Any other is given each side in turn.
        """


def joins_sides(method: Method) -> bool:
    """Whether it fits a book's paid and incurred claims together."""
    return getattr(method, "joins_sides", False)


def borrows_range(method: Method) -> bool:
    """Whether it gives only expected amounts, as a `RecentredFit`."""
    return getattr(method, "borrows_range", False)


def needs_of(method: Method) -> tuple[str, ...]:
    """The measures that it reads beside the amounts. With any, its `fit` is given the `Line`."""
    return getattr(method, "needs", ())


def option_names(method: Any) -> set[str]:
    """Its fields. A method whose options belong to its parts names them itself."""
    if hasattr(method, "option_names"):
        return method.option_names()
    return {declared.name for declared in fields(method)} if is_dataclass(method) else set()


def with_options(method: Any, options: Mapping[str, Any]) -> Method:
    """A copy with those of the options that it takes."""
    if not (taken := {key: options[key] for key in option_names(method) if key in options}):
        return method
    return (
        method.with_options(taken) if hasattr(method, "with_options") else replace(method, **taken)
    )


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


class FitsByLine(BaseFit):
    """One that is made of a fit of each line, in `fits` by name."""

    fits: Mapping[str, Any]
    _notes: tuple[Note, ...] = ()  # about the lines together

    @property
    def params(self) -> "pd.Series[float]":
        """Each line's, as "LINE.NAME"."""
        return pd.concat([fit.params.add_prefix(f"{name}.") for name, fit in self.fits.items()])

    @property
    def notes(self) -> tuple[Note, ...]:
        by_line = notes_by_line(list(self.fits), [fit.notes for fit in self.fits.values()])
        return (*by_line, *self._notes)

    def __repr__(self) -> str:
        return f"<Fits of {self.model} to the lines {', '.join(self.fits)}>"


def require_triangle(triangle: object) -> Triangle:
    """Refuse to fit anything else."""
    if isinstance(triangle, Book):
        raise bad_option(
            "This takes one triangle, and not a book of paid and incurred claims.",
            "Give the book's paid triangle, or its incurred one.",
            code="needs_triangle",
        )
    if not isinstance(triangle, Triangle):
        raise bad_option(
            f"A model is fitted to a Triangle, not to a {type(triangle).__name__}.",
            "Make one with Triangle(...) or read_triangle(...).",
            code="not_triangles",
        )
    return triangle


def require_book(line: Line, model: str) -> Book:
    """For a method that cannot do without either side."""
    if not isinstance(line, Book):
        raise bad_option(
            f"The {model} model takes a book of paid and incurred claims, and not one triangle.",
            phrase("Give both, by `paid` and `incurred`, or choose another `model`."),
            code="needs_book",
        )
    return line


@runtime_checkable
class HasCorrelations(Protocol):
    """A fit that `cumulative_correlations` can take."""

    def process_correlation(self, origin: object) -> pd.DataFrame:
        """Between an origin's future cumulatives, with the parameters taken as known."""
