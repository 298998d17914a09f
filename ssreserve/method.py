"""What a reserving method and its fit must offer. docs/methods.md shows how to add one."""

from collections.abc import Mapping, Sequence
from typing import Any, Protocol, TypeVar, runtime_checkable

import pandas as pd

from ssreserve.display.summary import Summary
from ssreserve.notes import Note, Noted
from ssreserve.reserves.base import BaseForecast
from ssreserve.reserves.forecast import Forecast
from ssreserve.reserves.portfolio import PortfolioForecast
from ssreserve.triangle.core import Triangle

ForecastT = TypeVar("ForecastT", bound=BaseForecast, covariant=True)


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
class CompositeMethod(Method, Protocol):
    """A method whose options belong to its parts, and so are not its own fields."""

    def option_names(self) -> set[str]: ...

    def with_options(self, options: Mapping[str, Any], several_lines: bool) -> Method: ...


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
