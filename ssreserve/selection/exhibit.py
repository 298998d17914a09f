"""The table that a reviewer looks for first: ultimates by origin and method, and the selection."""

from collections.abc import Mapping, Sequence
from typing import Protocol, runtime_checkable

import numpy as np
import pandas as pd

from ssreserve.display import notebook
from ssreserve.reserves.forecast import Forecast
from ssreserve.reserves.tables import marked
from ssreserve.selection.choices import SELECTED, Choice, runs

_LARGEST_LOSS_RATIO = 10
_SMALLEST_LOSS_RATIO = 0.01


class Exhibit(notebook.Result):
    """One line's ultimates by origin and method, beside those of its `forecast`.

    Each table has a row for each origin, then "total".

    Parameters
    ----------
    forecast : Forecast
        Of what is selected.
    methods : DataFrame
        Ultimates: origins × the methods' labels.
    choices : sequence of Choice
        One for each origin.
    """

    def __init__(
        self, forecast: Forecast, methods: pd.DataFrame, choices: Sequence[Choice]
    ) -> None:
        self.forecast, self._methods, self._choices = forecast, methods, tuple(choices)
        self._notes = forecast.notes

    def ultimates(self) -> pd.DataFrame:
        """The ultimates. A method that leaves out an origin has NaN there, and in its total.

        Returns
        -------
        DataFrame
            A column for each method, then "selected".
        """
        table = self._methods.copy()
        table.loc["total"] = table.sum(skipna=False)
        return table.assign(**{SELECTED: self.forecast.summary()["ultimate"]})

    def exposure(self) -> "pd.Series[float] | None":
        """What the loss ratios are of, if the line has any exposure.

        Returns
        -------
        Series or None
            NaN for an origin with none. The total is of the others.
        """
        triangle = self.forecast.triangle
        exposure = triangle.exposure
        if exposure is None or not (exposure > 0).any():
            return None
        known = np.where(exposure > 0, exposure * triangle.data.covered, np.nan)
        return pd.Series([*known, np.nansum(known)], self.ultimates().index, name="exposure")

    def loss_ratios(self) -> pd.DataFrame | None:
        """The ultimates over the exposure, if the line has any.

        Returns
        -------
        DataFrame or None
            Shaped as `ultimates`. The total is of the origins that have exposure.
        """
        if (exposure := self.exposure()) is None:
            return None
        table = self.ultimates()
        table.loc["total"] = table[exposure.notna()].iloc[:-1].sum(skipna=False)
        return table.div(exposure, axis=0)

    def selection(self) -> pd.DataFrame:
        """What is chosen, and why.

        Returns
        -------
        DataFrame
            The `choice`, its `ultimate` and `reserve`, and the `reason`.
        """
        table = self.forecast.summary()[["ultimate", "reserve"]]
        table.insert(0, "choice", [*(choice.describe() for choice in self._choices), ""])
        return table.assign(reason=[*(choice.reason for choice in self._choices), ""])

    @property
    def is_of_premium(self) -> bool:
        """Whether the exposure could be premium, and not a count such as of vehicles."""
        ratios = self.loss_ratios()
        whole = np.nan if ratios is None else ratios[SELECTED].abs().median()
        return bool(_SMALLEST_LOSS_RATIO <= whole <= _LARGEST_LOSS_RATIO)

    def chosen(self) -> pd.DataFrame:
        """Which methods count in each origin's selection.

        Returns
        -------
        DataFrame of bool
            The rows of `ultimates`, and a column for each method.
        """
        rows = [[label in choice.mix for label in self._methods] for choice in self._choices]
        table = pd.DataFrame(rows, self._methods.index, self._methods.columns, dtype=bool)
        return table.reindex(self.forecast.summary().index, fill_value=False)

    def reasons(self) -> dict[str, str]:
        """Each reason once.

        Returns
        -------
        dict
            By its origins, such as "2019 to 2021".
        """
        found = runs(self.forecast.triangle.origins, self._choices)
        return {origins: choice.reason for origins, choice in found if choice.reason}

    def _title(self) -> str:
        title = f"Ultimates of {self.forecast.triangle.name or 'the triangle'} by method"
        return marked(title, self.forecast.summary()["status"].iloc[-1])

    def _tables(self) -> dict[str, str]:
        tables = {"": self.ultimates(), "Selection": self.selection()}
        return {name: notebook.table(x, tables[""][SELECTED]) for name, x in tables.items()}

    def __repr__(self) -> str:
        return f"{self.ultimates().to_string()}\n\n{self.selection().to_string()}"


@runtime_checkable
class HasExhibits(Protocol):
    """A fit that sets several methods side by side."""

    @property
    def exhibits(self) -> Mapping[str, Exhibit]: ...


def exhibits_of(fit: object) -> Mapping[str, Exhibit]:
    """By line. A fit of one method has none."""
    return fit.exhibits if isinstance(fit, HasExhibits) else {}
