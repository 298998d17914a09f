"""A state-space model fitted to several triangles at once."""

import numpy as np
import pandas as pd

from ssreserve.arrays import Floats
from ssreserve.display.summary import Summary
from ssreserve.models.fitted import Solution
from ssreserve.models.results import BaseFit
from ssreserve.models.specification import Stacked
from ssreserve.reserves.portfolio import PortfolioForecast
from ssreserve.triangle.exclusions import find_label


class StackedFit(BaseFit):
    """Joint estimates for related lines. Made by `ssreserve.fit` from a list of triangles."""

    def __init__(self, solution: Solution) -> None:
        super().__init__(solution)
        self.triangles = tuple(part.line.triangle for part in solution.assembly.parts)
        self._names = solution.assembly.alignment.names

    def by_age(self) -> pd.DataFrame:
        """By line and age: the `count` of factors used, `mu`, `mu_se` and `sigma`."""
        tables = {name: self._by_age(k) for k, name in enumerate(self._names)}
        return pd.concat(tables, names=["line"])

    def correlation(self, age: object = None) -> pd.DataFrame:
        """Between the lines' noise in the factors into an age; by default the second age."""
        ages = self._solution.assembly.alignment.timeline.ages
        return self._square(
            self._solution.correlations()[1 if age is None else find_label("age", age, ages)]
        )

    def calendar_correlation(self) -> pd.DataFrame:
        """Between the lines' calendar shocks."""
        found = self._solution.assembly.coupling.calendar
        return self._square(
            found.matrix(self._solution.values) if found else np.eye(len(self._names))
        )

    def summary(self) -> Summary:
        stacked = self._solution.specification
        assert isinstance(stacked, Stacked)
        structures = {
            "correlation": stacked.correlation,
            "calendar correlation": stacked.calendar_correlation,
        }
        facts: dict[str, object] = {"lines": ", ".join(self._names)}
        facts |= {name: x if isinstance(x, str) else "given" for name, x in structures.items()}
        return self._summary(facts, {"by age": self.by_age()})

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()

    def forecast(self) -> PortfolioForecast:
        forecast = self._solution.forecast()
        assert isinstance(forecast, PortfolioForecast)
        return forecast

    def _square(self, matrix: Floats) -> pd.DataFrame:
        index = pd.Index(self._names, name="line")
        return pd.DataFrame(matrix, index=index, columns=index)
