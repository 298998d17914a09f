"""A state-space model fitted to one triangle."""

import numpy as np
import pandas as pd

from ssreserve.arrays import correlation_of
from ssreserve.display.summary import Summary
from ssreserve.errors import ReservingError
from ssreserve.models.fitted import Solution
from ssreserve.models.lognormal import lognormal_moments
from ssreserve.models.results import BaseFit
from ssreserve.reserves.forecast import Forecast
from ssreserve.statespace.kalman.gls import Normal
from ssreserve.triangle.exclusions import find_label


class StateSpaceFit(BaseFit):
    """Estimates, and the forecast that follows from them. Made by `ssreserve.fit`."""

    def __init__(self, solution: Solution) -> None:
        super().__init__(solution)
        (part,) = solution.assembly.parts
        self.triangle, self.variance = part.line.triangle, part.model.variance
        self._factors = part.line.factors

    def by_age(self) -> pd.DataFrame:
        """For the factor into each age: the `count` used, `mu`, `mu_se` and `sigma`."""
        return self._by_age(0)

    def log_factors(self) -> pd.DataFrame:
        """The δ_ij (Table 3), net of any inflation. NaN where unobserved, undefined or excluded."""
        return self.triangle.labelled(self._factors.delta, self.triangle.ages)

    def standardised_factors(self) -> pd.DataFrame:
        """(δ_ij − μ_j) / σ_j, as (7) and Table 5; 0 where σ_j is 0."""
        return self.triangle.labelled(self._solution.standardised(0), self.triangle.ages)

    def innovations(self) -> pd.DataFrame:
        """Each factor's standardised error of prediction from all those before it."""
        return self.triangle.labelled(self._solution.innovations(0), self.triangle.ages)

    def summary(self) -> Summary:
        return self._summary({"variance law": self.variance}, {"by age": self.by_age()})

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()

    def forecast(self) -> Forecast:
        forecast = self._solution.forecast()
        assert isinstance(forecast, Forecast)
        return forecast

    def cumulative_correlation(self, origin: object, process_only: bool = False) -> pd.DataFrame:
        """Correlations between one origin's future cumulatives. `process_only` takes β as known."""
        row = find_label("origin", origin, self.triangle.origins)
        ages = self.triangle.ages[self.triangle.latest_column[row] + 1 :]
        prospect, adjustment = self._solution.prospect, self._solution.adjustment()
        if not ages or adjustment.base[row] <= 0:
            raise ReservingError(
                "bad_option",
                f"The model forecasts no development for origin {self.triangle.origins[row]}.",
                "Choose one that is still developing, from a positive amount.",
            )
        paths = list(prospect.growth_paths(adjustment, row))
        if process_only:
            paths = [Normal(p.mean, p.process_covariance, 0 * p.process_covariance) for p in paths]
        gains, process, estimation = map(np.array, zip(*map(lognormal_moments, paths), strict=True))
        covariance = prospect.members.average(process + estimation)
        if not process_only:
            covariance += prospect.members.spread(gains)
        index = pd.Index(ages, name="age")
        return pd.DataFrame(correlation_of(covariance), index=index, columns=index)
