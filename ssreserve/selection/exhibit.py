"""The table that a reviewer looks for first: ultimates by origin and method, and the selection."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from ssreserve.display.blocks import Block, Bullets, Chart, Table, Title
from ssreserve.display.numbers import decimals_for
from ssreserve.display.result import Result
from ssreserve.reserves.base import moments_of
from ssreserve.reserves.forecast import Forecast
from ssreserve.reserves.tables import marked
from ssreserve.selection.choices import SELECTED, Choice, runs
from ssreserve.selection.ranking import Ranking

_LARGEST_LOSS_RATIO = 10
_SMALLEST_LOSS_RATIO = 0.01


class Exhibit(Result):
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
    rank : callable, optional
        Makes the methods' `Ranking`, when that is first wanted.
    """

    def __init__(
        self,
        forecast: Forecast,
        methods: pd.DataFrame,
        choices: Sequence[Choice],
        rank: Callable[[], Ranking] | None = None,
    ) -> None:
        self.forecast, self._methods, self._choices = forecast, methods, tuple(choices)
        self._notes, self._rank = forecast.notes, rank

    @cached_property
    def ranking(self) -> Ranking:
        """How the methods would have done at past valuations. Its `summary()` is the table."""
        return self._rank() if self._rank and self._methods.shape[1] > 1 else Ranking({}, {})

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

    def blocks(
        self, draws: int | None = None, seed: int | None = None, label: str = SELECTED
    ) -> Iterator[Block]:
        """The ultimates, loss ratios and choices. Given a `seed`, each choice's percentile too.

        In documents, `label` heads the column of what is selected.
        """
        summary, table, flags = self.forecast.summary(), self.ultimates(), self.chosen()
        title = f"Ultimates of {self.forecast.triangle.name or 'the triangle'} by method"
        yield Title(marked(title, summary["status"].iloc[-1]), decimals_for(table[SELECTED]))
        known = {"latest": summary["latest"]}
        if self.forecast.book:
            known = {"paid": summary["latest"], "incurred": summary["incurred"]}
        # With a space a heading can wrap.
        words = {x: re.sub("^(paid|incurred)_", r"\1 ", x) for x in table.columns}
        words = {x: x.title() for x in (*known, "exposure")} | words
        words[SELECTED] = "Selected" if label == SELECTED else label
        by_method = partial(Table, flags=flags, grid=True, words=words)
        caption = "The methods that are chosen for an origin are marked. " * int(
            flags.any(axis=None)
        )
        if table.isna().any(axis=None):
            caption += "A method that leaves out an origin has no figure there, and no total."
        yield by_method("Ultimates by method", _after(known, table), caption=caption.strip())
        if (ratios := self.loss_ratios()) is not None:
            title = "Loss ratios" if self.is_of_premium else "Ultimates per unit of exposure"
            table = _after({"exposure": self.exposure()}, ratios)
            yield by_method(
                f"{title} by method",
                table,
                "percent" if self.is_of_premium else "general",
                {table.columns[0]: "amount"},
                "The ultimate over the exposure. The total is of the origins that have exposure.",
                charts=[Chart("line", list(ratios), "Origin", title)],
            )
        recentring = moments_of(self.forecast).recentring
        table, caption = self.selection().drop(columns="reason"), ""
        if recentring and (model := recentring.model) and seed is not None:
            placed = self.forecast.percentiles(draws, seed)
            table[f"reserve by {model}"] = placed["range_model_reserve"]
            table["percentile"] = placed["percentile"]
            caption = f"The percentile is the share of {model}'s own draws at or below the reserve."
        if recentring or self.forecast.model == SELECTED:
            yield Table("Selection", table, caption=caption)
        if reasons := self.reasons():
            yield Bullets("Reasons", [f"{origins}: {why}" for origins, why in reasons.items()])
        yield from self.ranking.blocks()


def _after(first: Mapping[str, Any], methods: pd.DataFrame) -> pd.DataFrame:
    """A method may have any label, so a heading that it takes gets a space."""
    columns = {name + " " * (name in methods): column for name, column in first.items()}
    return pd.concat([pd.DataFrame(columns), methods], axis=1)


def exhibits_of(fit: object) -> Mapping[str, Exhibit]:
    """By line. A fit of one method has none."""
    return getattr(fit, "exhibits", {})
