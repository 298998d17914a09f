"""A state-space fit's claims development results, in the layout of its forecast."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
import pandas as pd

from ssreserve.arrays import Floats, Ints
from ssreserve.errors import require_count
from ssreserve.models.fitted import Solution
from ssreserve.models.one_year_results import Emergence
from ssreserve.notes import Note, assumption, warning
from ssreserve.reserves import monte_carlo
from ssreserve.reserves.base import moments_of
from ssreserve.reserves.draws import checked_levels
from ssreserve.reserves.portfolio import PortfolioForecast
from ssreserve.reserves.simulated import draw_count

ONE_YEAR_LEVEL = 0.995


class DevelopmentResults:
    """One `year` by origin and by line, and the total in every year up to it or in all."""

    def __init__(
        self,
        solution: Solution,
        year: int,
        level: float,
        draws: int | None,
        seed: int,
        whole: bool = False,
    ) -> None:
        require_count("year", year, 1)
        (self.level,) = checked_levels([level])
        self.forecast = solution.forecast()
        self._solution, self._year = solution, year
        self.count = draw_count(moments_of(self.forecast).cells, draws)
        emergence = Emergence(solution.prospect, solution.adjustment())
        years = emergence.years if whole else min(year, emergence.years)
        with np.errstate(over="ignore", invalid="ignore"):
            self._results = emergence.results(years, year, self.count, seed)

    def by_origin(self) -> pd.DataFrame:
        table = self._table(self.forecast.summary(), self._origins)
        lacking = table["status"].isin(["not projected", "from exposure"])
        table.loc[lacking, ["one_year_se", "value_at_risk", "value_at_risk_mc_se"]] = np.nan
        return self._marked(table)

    def by_line(self) -> pd.DataFrame:
        assert isinstance(self.forecast, PortfolioForecast)
        table = self._table(self.forecast.by_line(), self._solution.prospect.horizon.line)
        for name, line in self.forecast.lines.items():
            if "from exposure" in moments_of(line).statuses:
                table.loc[name, "status"] = "incomplete"
        return self._marked(table)

    def run_off(self) -> pd.DataFrame:
        results = self._results
        index = pd.RangeIndex(1, len(results.totals) + 1, name="year")
        return self._figures(results.covariances.sum(axis=(1, 2)), results.totals, index)

    def draws(self) -> pd.DataFrame:
        """The year's total, its origins and lines, and then the total of each year."""
        results, table = self._results, self.by_origin().iloc[:-1]
        columns = {"total": results.by_origin.sum(axis=0)}
        sums = _adding(self._origins, len(table))[:-1] @ results.by_origin
        for origin, se, row in zip(table.index, table["one_year_se"], sums, strict=True):
            if not np.isnan(se):
                columns[f"origin {origin}"] = row
        if isinstance(self.forecast, PortfolioForecast):
            for name, rows in zip(
                self.forecast.lines, self._solution.prospect.horizon.rows, strict=True
            ):
                columns[f"line {name}"] = results.by_origin[rows].sum(axis=0)
        columns |= {f"year {year}": row for year, row in enumerate(results.totals, 1)}
        return pd.DataFrame(columns, pd.RangeIndex(1, results.totals.shape[1] + 1, name="draw"))

    def notes(self) -> Iterator[Note]:
        yield from monte_carlo.thin_tail_notes(self._results.totals.shape[1], [self.level])
        yield assumption(
            "Each year's diagonals update the means and the states. Origins that have not begun "
            "add nothing, and tell nothing of the others."
        )
        if not self._solution.prospect.members.integrated:
            yield assumption(
                "The hyperparameters, such as the σ_j, stay as fitted: the result leaves out "
                "what estimating them again would change."
            )
        else:
            variance = self._results.covariances[0].sum()
            share = self._results.hyperparameter_variance / variance if variance else 0.0
            yield assumption(
                "All doubt about the hyperparameters is taken to be settled in the first year, "
                f"and makes up {share:.1%} of its variance. That errs on the high side."
            )
        if any(self._solution.prospect.horizon.tails):
            yield assumption(
                "An origin's tail emerges in the year after it reaches the last age, and informs "
                "the tails of its line. The tail factor is not fitted again."
            )
        if self._from_exposure:
            yield warning(
                "The one-year result leaves out origins that are projected from exposure."
            )

    @cached_property
    def _origins(self) -> Ints:
        return np.concatenate(self._solution.assembly.alignment.rows)

    @property
    def _from_exposure(self) -> bool:
        forecast = self.forecast
        lines = forecast.lines.values() if isinstance(forecast, PortfolioForecast) else [forecast]
        return any("from exposure" in moments_of(line).statuses for line in lines)

    def _marked(self, table: pd.DataFrame) -> pd.DataFrame:
        if self._from_exposure:
            table.loc[table.index[-1], "status"] = "incomplete"
        return table

    def _table(self, summary: pd.DataFrame, groups: Ints) -> pd.DataFrame:
        results, adding = self._results, _adding(groups, len(summary) - 1)
        variances = np.zeros(len(summary))
        if self._year <= len(results.covariances):
            variances = ((adding @ results.covariances[self._year - 1]) * adding).sum(axis=1)
        table = summary.join(self._figures(variances, adding @ results.by_origin, summary.index))
        return table[
            ["reserve", "one_year_se", "se", "value_at_risk", "value_at_risk_mc_se", "status"]
        ].copy()

    def _figures(self, variances: Floats, draws: Floats, index: pd.Index) -> pd.DataFrame:
        found = np.array([monte_carlo.quantiles(row, [self.level]) for row in draws])[..., 0]
        return pd.DataFrame(
            np.column_stack([np.sqrt(np.maximum(variances, 0.0)), found]),
            index,
            ["one_year_se", "value_at_risk", "value_at_risk_mc_se"],
        )


def _adding(groups: Ints, count: int) -> Floats:
    """The matrix that sums rows by group, and then in all."""
    return np.vstack([np.equal.outer(np.arange(count), groups), np.ones(groups.size)])
