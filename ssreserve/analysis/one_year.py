"""The one-year view of a fit, beside Merz and Wüthrich's."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ssreserve.chainladder.mack.fit import merz_wuthrich_run_off
from ssreserve.chainladder.mack.model import Mack
from ssreserve.display.blocks import Block, Chart, Table, Text, Title
from ssreserve.display.numbers import decimals_for, drawn, percent
from ssreserve.display.progress import progress_bar
from ssreserve.display.result import Result
from ssreserve.errors import ReservingError, bad_option
from ssreserve.method import Fit, OneYearTables, one_year_tables_of
from ssreserve.models.one_year import ONE_YEAR_LEVEL
from ssreserve.notes import Note, assumption, new_warnings, warning
from ssreserve.reserves.base import moments_of
from ssreserve.reserves.draws import DEFAULT_SEED, checked_levels
from ssreserve.reserves.tables import json_document, records, with_total
from ssreserve.triangle.core import Triangle
from ssreserve.triangle.line import Side

_BESIDE = ["one_year_se", "se"]


@progress_bar("One-year view")
def one_year(
    fit: Fit[Any], level: float = ONE_YEAR_LEVEL, draws: int | None = None, seed: int = DEFAULT_SEED
) -> "OneYear":
    """How far the estimated ultimates may move in the next twelve months, and in later years.

    A year's result is the estimate of the ultimate at its end, less that at its start.

    Parameters
    ----------
    fit : Fit
        Of a state-space model, on one line or several, or of Mack's on one. A line is a
        triangle or a book.
    level : float, default 0.995
        The value at risk is the result at this probability. Mack's model has none.
    draws : int, optional
        How many outcomes to draw.
    seed : int, optional
        The same seed gives the same draws.

    Returns
    -------
    OneYear

    Examples
    --------
    >>> import ssreserve as ssr
    >>> result = ssr.one_year(ssr.fit(ssr.load_example("afg"), "mack"))
    >>> round(result.summary().loc["total", "one_year_se"])
    25182
    """
    (level,) = checked_levels([level])
    return OneYear(one_year_tables_of(fit, level, draws, seed), level, seed)


class OneYear(Result):
    """The errors of future years' results. Made by `one_year`.

    Columns that start with `mack_` are Merz and Wüthrich's, by the plain chain ladder. For a book
    they are of its paid triangle, and those with `mack_incurred_` of its incurred.

    Examples
    --------
    >>> import ssreserve as ssr
    >>> result = ssr.one_year(ssr.fit(ssr.load_example("afg"), "mack"))
    >>> round(result.run_off().loc[1, "remaining_se"])
    26909
    """

    def __init__(self, tables: OneYearTables, level: float, seed: int) -> None:
        self.level, self._seed, self._forecast = level, seed, tables.forecast
        self._draws, self._draw_count = tables.draws, tables.draw_count
        self._origins, self._years, self._by_line = tables.by_origin, tables.run_off, tables.by_line
        self._lines = self._forecast.lines
        notes = [
            assumption(
                "A result is the rise in the estimated ultimate, not discounted.",
                code="one_year_undiscounted",
            )
        ]
        notes += tables.notes
        if not tables.merz_wuthrich:
            notes += self._add_chain_ladder({k: x.triangle for k, x in self._lines.items()}, "paid")
            if books := {k: x.book.incurred for k, x in self._lines.items() if x.book}:
                notes += self._add_chain_ladder(books, "incurred")
        self._notes = (*self._forecast.notes, *notes)

    def summary(self) -> pd.DataFrame:
        """Next year's `one_year_se`, beside the `reserve` and its `se` to ultimate.

        Returns
        -------
        pandas.DataFrame
            A row for each origin, then "total".
        """
        return self._origins.copy()

    def by_line(self) -> pd.DataFrame:
        """The figures of `summary()` for each line.

        Returns
        -------
        pandas.DataFrame
            A row for each line, then "total".
        """
        if self._by_line is not None:
            return self._by_line.copy()
        index = pd.Index([*self._lines, "total"], name="line")
        return self._origins.iloc[[-1, -1]].set_axis(index)

    def run_off(self) -> pd.DataFrame:
        """The total's result in each future year, as seen from today.

        `remaining_se` is the error still to emerge from the start of that year.

        Returns
        -------
        pandas.DataFrame
            A row for each year.
        """
        table = self._years.copy()
        squares = table["one_year_se"].to_numpy() ** 2
        table.insert(1, "remaining_se", np.sqrt(np.cumsum(squares[::-1])[::-1]))
        return table

    def draws(self) -> pd.DataFrame:
        """The first year's `total`, "origin …" and "line …" results, then each "year …" total.

        Returns
        -------
        pandas.DataFrame
            A row for each draw.
        """
        if self._draws is None:
            raise bad_option(
                "Merz and Wüthrich's formula gives an error, but no draws.",
                "Use a state-space model.",
                code="no_one_year_draws",
            )
        return self._draws()

    def to_dict(self) -> dict[str, Any]:
        """What `ssreserve one-year --format json` prints.

        Returns
        -------
        dict
        """
        simulated = self._draws is not None
        document = {
            **moments_of(self._forecast).identity,
            **with_total(records(self._origins), "origin"),
            "lines": records(self.by_line())[:-1],
            "run_off": records(self.run_off()),
            "level": self.level if simulated else None,
            "draws": self._draw_count,
            "seed": self._seed if simulated else None,
        }
        return json_document(document, self)

    def _add_chain_ladder(self, triangles: Mapping[str, Triangle], side: Side) -> list[Note]:
        fits, notes = {}, []
        word = "mack" if side == "paid" else "mack_incurred"
        on_side = f" on {side} alone" if moments_of(self._forecast).paid is not None else ""
        for name, triangle in triangles.items():
            try:
                fit = Mack().fit(triangle)
                table = fit.one_year()[_BESIDE]
                if table["one_year_se"].isna().any():  # the status beside it is not of this total
                    table.iloc[-1] = np.nan
                fits[name] = fit, table.add_prefix(f"{word}_")
            except ReservingError as refusal:
                notes.append(
                    warning(
                        f"Mack's model cannot fit {name}{on_side}: " + refusal.problem,
                        code="method_refused",
                    )
                )
        if not fits:
            return notes
        text = (
            f"The {word} columns are Merz and Wüthrich's, by the plain chain ladder{on_side} "
            "without a tail."
        )
        if self._by_line is None:
            ((fit, table),) = fits.values()
            self._origins = _before_status(self._origins, table)
            yearly = merz_wuthrich_run_off(fit).reindex(self._years.index, fill_value=0.0)
            self._years[f"{word}_one_year_se"] = np.nan if table.iloc[-1].isna().any() else yearly
        else:
            totals = pd.DataFrame({name: table.iloc[-1] for name, (_, table) in fits.items()}).T
            self._by_line = _before_status(self._by_line, totals)
            text += " Their formula is for one line, so the total has none."
        for name, (fit, table) in fits.items():
            notes += [
                doubt.within(f"In the one-year result's {word} columns for {name}")
                for doubt in new_warnings(fit.forecast(), self._lines[name])
            ]
            if table[f"{word}_one_year_se"].isna().any():
                notes.append(
                    warning(
                        f"The {word} columns leave out some origins of {name}, and have no total.",
                        code="benchmark_lacks_origins",
                    )
                )
        return [*notes, assumption(text, code="merz_wuthrich_columns")]

    def blocks(self) -> Iterator[Block]:
        """Next year's result by origin and by line, and the later years'."""
        table = self.summary()
        title = moments_of(self._forecast).heading("one-year result", table["status"].iloc[-1])
        yield Title(title, decimals_for(table["reserve"]))
        if self._draw_count:
            draws = drawn(self._draw_count, self._seed)
            yield Text(f"VaR is of a rise in the estimate, and ± its Monte Carlo error ({draws}).")
        names = {"value_at_risk": f"VaR {percent(self.level)}"}
        yield Table("One-year result by origin", table.rename(columns=names), place="open_if_short")
        if len(self._lines) > 1:
            yield Table("One-year result by line", self.by_line().rename(columns=names))
        yield Table(
            "Run-off of the risk, as seen from today",
            self.run_off().rename(columns=names),
            caption="The squares of the yearly errors add up to the square of the standard error.",
            charts=[Chart("line", ["one_year_se", "remaining_se"], "Year", "Standard error")],
        )


def _before_status(table: pd.DataFrame, more: pd.DataFrame) -> pd.DataFrame:
    return table.drop(columns="status").join(more).assign(status=table["status"])
