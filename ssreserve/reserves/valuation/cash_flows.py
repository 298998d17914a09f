"""What is to be paid in each future period: its distribution and its present value."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ssreserve.arrays import Floats, Ints
from ssreserve.display.blocks import Block, Chart, Table, Title
from ssreserve.display.numbers import decimals_for, drawn
from ssreserve.errors import require_choice
from ssreserve.notes import assumption
from ssreserve.reserves import monte_carlo
from ssreserve.reserves.draws import collect, draw_count
from ssreserve.reserves.projection import PARTS
from ssreserve.reserves.tables import records, with_total
from ssreserve.reserves.valuation.schedule import Schedule, Simulated, why_not_cash


class CashFlows(Simulated):
    """The payments in each future period. Made by a forecast's `cash_flows()`.

    Its quantiles and `draws()` are not discounted.

    Examples
    --------
    >>> import ssreserve as ssr
    >>> forecast = ssr.fit(ssr.load_example("taylor-ashe"), "mack").forecast()
    >>> table = forecast.cash_flows(discount=0.03, draws=1000).summary()
    >>> round(table["amount"].iloc[0]), round(table["present_value"].iloc[0])
    (5226536, 5149859)
    """

    def __init__(
        self, schedule: Schedule, levels: list[float], draws: int | None, seed: int
    ) -> None:
        if refusal := why_not_cash(schedule.moments):
            raise refusal
        count = draw_count(schedule.moments.cells, draws)
        sample = collect(schedule.moments, count, seed)
        notes, self._se = monte_carlo.thin_tail_notes(count, levels), schedule.moments.period_se
        if schedule.moments.has_range and (drawn := np.isnan(self._se)).any():
            self._se[drawn] = sample.by_period[:, drawn].std(axis=0)
            text = (
                "The errors of the periods that have part of a tail, or several of a line's own "
                f"periods, are those of {count:,} draws."
            )
            notes.append(assumption(text, code="period_errors_simulated"))
        super().__init__(schedule, sample, notes)
        self._levels, self._names = levels, [line.name for line in self._moments.lines]
        self._quantiles = [
            monte_carlo.quantiles(x, levels) for x in (*sample.by_period.T, sample.total)
        ]

    def summary(self) -> pd.DataFrame:
        """The expected payments. Only the error of a period with part of a tail is simulated.

        Returns
        -------
        DataFrame
            A row for each future period, then "total". The expected `amount` and its `se`; the
            `time` of payment in years and the `discount_factor`, averaged by size where a row's
            cells differ; and the `present_value`. The far end of a tail is in one row, "later".
        """
        table = self._sums(self._schedule.periods, self._moments.periods, "period")
        table.insert(1, "se", [*self._se, self._moments.table()["se"].iloc[-1]])
        return table

    def quantiles(self) -> pd.DataFrame:
        """Quantiles of the payments.

        Returns
        -------
        DataFrame
            The rows of `summary`, and a column for each level.
        """
        return self._by_level([estimate.value for estimate in self._quantiles])

    def quantiles_mc_se(self) -> pd.DataFrame:
        """The Monte Carlo standard error of each of the `quantiles`.

        Returns
        -------
        DataFrame
            Shaped as they are.
        """
        return self._by_level([estimate.error for estimate in self._quantiles])

    def allocation(self, by: str = "origin") -> pd.DataFrame:
        """The amount and its present value for each origin, line or group of lines.

        Parameters
        ----------
        by : {"origin", "line", "group"}
            What the rows are.

        Returns
        -------
        DataFrame
            The columns of `summary` but `se`. The last row is "total".
        """
        require_choice("by", by, PARTS)
        if by != "origin":
            labels, members = self._moments.members(by)
            return self._sums(members.argmax(axis=0)[self._schedule.lines], labels, by)
        table = self._sums(self._schedule.origins, self._moments.origins, by)
        table.loc[np.array(self._moments.statuses) == "not projected"] = np.nan
        return table.assign(status=self._moments.statuses)

    def by_line(self) -> pd.DataFrame:
        """Each line's expected payments.

        Returns
        -------
        DataFrame
            The rows of `summary`, and a column for each line.
        """
        schedule, names = self._schedule, self._names
        sums = np.zeros((len(self._moments.periods) + 1, len(names)))
        np.add.at(sums, (schedule.periods, schedule.lines), schedule.amounts)
        sums[-1] = sums.sum(axis=0)
        return pd.DataFrame(sums, self._index, pd.Index(names, name="line"))

    def to_dict(self) -> dict[str, Any]:
        """What `ssreserve cashflows` prints as JSON.

        Returns
        -------
        dict
            Plain values, with None for NaN.
        """
        rows = records(self.summary())
        for row, estimate in zip(rows, self._quantiles, strict=True):
            row["quantiles"] = dict(zip(self._levels, estimate.value, strict=True))
            row["quantiles_mc_se"] = dict(zip(self._levels, estimate.error, strict=True))
        amounts = self.by_line().iloc[:-1]
        lines = records(self.allocation("line"))[:-1]
        return self._document(
            {
                **with_total(rows, "period"),
                "origins": records(self.allocation())[:-1],
                "lines": [row | {"amounts": amounts[row["line"]].to_dict()} for row in lines],
                **{f"{by}s": records(self.allocation(by))[:-1] for by in self._moments.kinds[2:]},
            }
        )

    @property
    def _index(self) -> pd.Index:
        return pd.Index([*self._moments.periods, "total"], name="period")

    def _by_level(self, rows: list[Floats]) -> pd.DataFrame:
        return pd.DataFrame(np.array(rows), self._index, self._levels)

    def _sums(self, groups: Ints, labels: Sequence[str], name: str) -> pd.DataFrame:
        schedule = self._schedule

        def summed(values: Floats) -> Floats:
            return np.append(np.bincount(groups, values, len(labels)), values.sum())

        def averaged(values: Floats, otherwise: float) -> Floats:
            result = np.full(len(labels) + 1, otherwise)
            for weights in (np.ones_like(values), np.abs(schedule.amounts)):
                size = summed(weights)
                np.divide(summed(weights * values), size, out=result, where=size > 0)
            return result

        return pd.DataFrame(
            {
                "amount": summed(schedule.amounts),
                "time": averaged(schedule.times, 0.0),
                "discount_factor": averaged(schedule.factors, 1.0),
                "present_value": summed(schedule.present_values),
            },
            index=pd.Index([*labels, "total"], name=name),
        )

    def blocks(self) -> Iterator[Block]:
        """The payments by period, their quantiles, and any present values by origin and line."""
        table, sample, several = self.summary(), self._sample, len(self._names) > 1
        yield Title(
            self._moments.heading("cash flows", self._status), decimals_for(table["amount"])
        )
        if not self._is_discounted:
            table = table[["amount", "se", "time"]]
        amounts = [name for name in ("amount", "present_value") if name in table]
        yield Table(
            "Cash flows", table, charts=[Chart("column", amounts, "Calendar period", "Amount")]
        )
        title = f"Quantiles, not discounted ({drawn(sample.total.size, sample.seed)})"
        yield Table(title, self.quantiles(), caption="They do not add up over periods.")
        yield Table("Their Monte Carlo standard errors", self.quantiles_mc_se(), place="folded")
        if several:
            yield Table("Expected amounts by line", self.by_line(), place="folded", grid=True)
        for by in self._moments.kinds if self._is_discounted else ():
            yield Table(f"Present values by {by}", self.allocation(by), place="folded")
