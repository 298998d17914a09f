"""The tables that one line's forecast and a portfolio's have in common."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ssreserve.arrays import Floats, correlation_of
from ssreserve.display.blocks import Block, Table, Text, Title
from ssreserve.display.numbers import decimals_for, drawn, number, six_figures
from ssreserve.display.result import Result
from ssreserve.errors import ReservingError
from ssreserve.notes import Note
from ssreserve.reserves import monte_carlo
from ssreserve.reserves.distance import scores_drawn
from ssreserve.reserves.draws import (
    DEFAULT_LEVELS,
    DEFAULT_SEED,
    Draws,
    checked_levels,
    too_extreme,
)
from ssreserve.reserves.projection import Moments
from ssreserve.reserves.tables import json_document, marked, records, reserve_blocks, with_total
from ssreserve.reserves.valuation.cash_flows import CashFlows
from ssreserve.reserves.valuation.discounting import Discount
from ssreserve.reserves.valuation.risk import Capital, CapitalPlan, Risk
from ssreserve.reserves.valuation.schedule import schedule

CASH_FLOW_LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95, 0.995)
RISK_LEVELS = (0.75, 0.9, 0.95, 0.99, 0.995)
_ROUNDING = 1e-12


class BaseForecast(Result, ABC):
    """Reserves by origin and by period, with their errors and quantiles."""

    def __init__(self, moments: Moments, notes: Iterable[Note], details: Mapping[str, Any]) -> None:
        self.model = moments.model
        self._moments = moments
        self._notes = tuple(notes)
        self._details = dict(details)

    @property
    @abstractmethod
    def lines(self) -> Mapping[str, "BaseForecast"]:
        """Each line's forecast, by name."""

    @abstractmethod
    def simulate(self, draws: int | None = None, seed: int = DEFAULT_SEED) -> Draws:
        """Draws of the reserve, with process and estimation error. A seed fixes them."""

    def summary(self) -> pd.DataFrame:
        """The reserves and their errors. Nothing in it is simulated.

        Returns
        -------
        DataFrame
            A row for each origin, then "total". se² is process_se² + estimation_se², and
            hyperparameter_se² if those were integrated out. An origin whose `status` is
            "not projected" has NaN for all but its latest value, and makes the total "incomplete".
        """
        return self._moments.table()

    def quantiles(
        self,
        levels: float | Iterable[float] = DEFAULT_LEVELS,
        draws: int | None = None,
        seed: int = DEFAULT_SEED,
    ) -> pd.DataFrame:
        """Quantiles of the reserve.

        They come from `simulate(draws, seed)`, except that a lognormal origin's are exact.

        Parameters
        ----------
        levels : float or iterable of float
            Probabilities between 0 and 1.
        draws : int, optional
            By default 100,000, falling to 10,000 for large triangles.
        seed : int
            The same seed gives the same draws.

        Returns
        -------
        DataFrame
            A row for each origin, then "total"; a column for each level.
        """
        levels = checked_levels(levels)
        return self._quantiles(self.simulate(draws, seed), levels)

    def percentiles(self, draws: int | None = None, seed: int = DEFAULT_SEED) -> pd.DataFrame:
        """Where the reserve lies in the distribution of the model that gives it its range.

        For a method with no distribution of its own that is `auto`. For any other it is itself.

        Parameters
        ----------
        draws : int, optional
            By default 100,000, falling to 10,000 for large triangles.
        seed : int
            The same seed gives the same draws.

        Returns
        -------
        DataFrame
            A row for each origin, then "total". The `reserve`; that model's own mean, as
            `range_model_reserve`; and the share of its draws at or below the reserve, as
            `percentile`. That is NaN for an origin to which that model gives no range.
        """
        return self._percentiles(self.simulate(draws, seed))

    def by_period(self) -> pd.DataFrame:
        """What emerges in each future calendar period.

        Returns
        -------
        DataFrame
            The expected `amount` and its `se`. Any tail is the last row.
        """
        moments = self._moments
        return pd.DataFrame(
            {"amount": moments.period_amounts, "se": moments.period_se},
            index=pd.Index(moments.periods, name="period"),
        )

    def cash_flows(
        self,
        *,
        levels: float | Iterable[float] = CASH_FLOW_LEVELS,
        draws: int | None = None,
        seed: int = DEFAULT_SEED,
        discount: Discount = None,
        timing: str = "middle",
        tail_delay: float | None = None,
    ) -> CashFlows:
        """The payments in each future period, with their quantiles and present values.

        Parameters
        ----------
        levels : float or iterable of float
            Probabilities between 0 and 1.
        draws : int, optional
            By default 100,000, falling to 10,000 for large triangles.
        seed : int
            The same seed gives the same draws.
        discount : float, mapping, Series or Curve, optional
            A yearly rate, spot rates by term in years, or what `read_curve` returns.
        timing : {"middle", "start", "end"}
            When in its period an amount is paid.
        tail_delay : float, optional
            Pay each origin's tail in one sum, this many years after its last age. By default it
            runs off period by period.

        Returns
        -------
        CashFlows
        """
        payments = schedule(self._moments, self.notes, discount, timing, tail_delay)
        return CashFlows(payments, checked_levels(levels), draws, seed)

    def risk(
        self,
        *,
        levels: float | Iterable[float] = RISK_LEVELS,
        draws: int | None = None,
        seed: int = DEFAULT_SEED,
        discount: Discount = None,
        timing: str = "middle",
        tail_delay: float | None = None,
        booked: float | None = None,
        cost_of_capital: float = 0.06,
        capital: Capital = None,
    ) -> Risk:
        """Values at risk and margins of the reserve's present value.

        Parameters
        ----------
        levels : float or iterable of float
            Probabilities between 0 and 1.
        draws : int, optional
            By default 100,000, falling to 10,000 for large triangles.
        seed : int
            The same seed gives the same draws.
        discount : float, mapping, Series or Curve, optional
            A yearly rate, spot rates by term in years, or what `read_curve` returns.
        timing : {"middle", "start", "end"}
            When in its period an amount is paid.
        tail_delay : float, optional
            Pay each origin's tail in one sum, this many years after its last age. By default it
            runs off period by period.
        booked : float, optional
            A reserve to place in the distribution.
        cost_of_capital : float
            The yearly cost of holding 1 of capital.
        capital : float, iterable of float or OneYear, optional
            Today's, each year's, or the result of `one_year`. By default it starts at the
            99.5% margin.

        Returns
        -------
        Risk
        """
        payments = schedule(self._moments, self.notes, discount, timing, tail_delay)
        plan = CapitalPlan(payments, cost_of_capital, capital)
        return Risk(payments, plan, checked_levels(levels), booked, draws, seed)

    def correlation(self) -> pd.DataFrame:
        """Correlations between the prediction errors of the origins' reserves.

        Returns
        -------
        DataFrame
            Origins × origins.
        """
        return self._square(self._moments.covariance)

    def to_dict(
        self,
        levels: float | Iterable[float] = DEFAULT_LEVELS,
        draws: int | None = None,
        seed: int = DEFAULT_SEED,
    ) -> dict[str, Any]:
        """What `ssreserve forecast` prints as JSON. A portfolio's has the same for its `lines`.

        Parameters
        ----------
        levels : float or iterable of float
            Probabilities between 0 and 1.
        draws : int, optional
            By default 100,000, falling to 10,000 for large triangles.
        seed : int
            The same seed gives the same draws.

        Returns
        -------
        dict
            Plain values, with None for NaN.
        """
        levels = checked_levels(levels)
        return self._as_dict(self.simulate(draws, seed), levels)

    def _as_dict(self, sample: Draws, levels: list[float]) -> dict[str, Any]:
        rows, quantiles = records(self.summary()), self._quantiles(sample, levels).to_numpy()
        columns = *sample.by_origin.T, sample.total
        for row, column, given in zip(rows, columns, quantiles, strict=True):
            drawn = monte_carlo.quantiles(column, levels)
            # A quantile that is not that of the draws is exact, or else NaN.
            errors = np.where(given == drawn.value, drawn.error, 0 * np.abs(given))
            row["quantiles"] = dict(zip(levels, given, strict=True))
            row["quantiles_mc_se"] = dict(zip(levels, errors, strict=True))
        if (recentring := self._moments.recentring) is not None:
            for row, placed in zip(rows, records(self._percentiles(sample)), strict=True):
                row |= placed
        document = {
            **self._moments.identity,
            **with_total(rows, "origin"),
            "periods": records(self.by_period()),
            "fit": self._details,
            **({} if recentring is None else {"range_model": recentring.model}),
            "draws": sample.total.size,
            "seed": int(sample.seed),
        }
        return json_document(document, self)

    def _quantiles(self, sample: Draws, levels: list[float]) -> pd.DataFrame:
        values = self._quantile_values(sample, levels)
        values[np.array(self._moments.statuses) == "not projected"] = np.nan
        if not self._moments.has_range:
            values[:] = np.nan
        index = pd.Index([*self._moments.origins, "total"], name="origin")
        return pd.DataFrame(values, index=index, columns=levels)

    def _percentiles(self, sample: Draws) -> pd.DataFrame:
        table, recentring = self.summary(), self._moments.recentring
        moves = np.zeros((2, len(table) - 1))
        if recentring is not None:
            moves[:] = recentring.shift, recentring.spread
        shift, spread = (np.append(x, x.sum()) for x in moves)
        reserve = table["reserve"].to_numpy()
        # The range model's own draws are these, less what each was moved by.
        drawn = (*sample.by_origin.T, sample.total)
        columns = zip(drawn, reserve + shift, self._widening(sample, spread), strict=True)
        below = [np.mean(column <= amount + added) for column, amount, added in columns]
        has_own_error = table["se"] > (1 + _ROUNDING) * np.abs(spread)
        return table[["reserve"]].assign(
            range_model_reserve=np.where(self._moments.has_range, reserve - shift, np.nan),
            percentile=np.where(has_own_error, below, np.nan),
        )

    def _widening(self, sample: Draws, spread: Floats) -> Floats:
        """What a borrowed range adds to each draw of each origin, and of the total."""
        return np.outer(spread, scores_drawn(sample.total.size, sample.seed, self._moments.cells))

    def _quantile_values(self, sample: Draws, levels: list[float]) -> Floats:
        columns = *sample.by_origin.T, sample.total
        return np.array([monte_carlo.sample_quantiles(x, levels) for x in columns])

    def _square(self, covariance: Floats) -> pd.DataFrame:
        index = pd.Index(self._moments.origins, name="origin")
        return pd.DataFrame(correlation_of(covariance), index=index, columns=index)

    def blocks(
        self, levels: Sequence[float] = (), draws: int | None = None, seed: int = DEFAULT_SEED
    ) -> Iterator[Block]:
        """The reserves, and the total's quantiles at any `levels`. With none, nothing is drawn."""
        table = self.summary()
        title = marked(self._heading(), self._moments.statuses[-1])
        yield Title(title, decimals_for(table["ultimate"]))
        yield from reserve_blocks(table, "open", "appendix")
        yield from self._line_blocks()
        if levels and self._moments.has_range:
            yield from drawn_blocks(self, self.simulate(draws, seed), checked_levels(levels))

    def _heading(self) -> str:
        moments, method = self._moments, self._details.get("method")
        facts = [f"{self.model} model" + (f" by {method}" if method else "")]
        if any(line.triangle.data.basis.underwriting for line in moments.lines):
            facts.append("by underwriting year")
        facts += [f"latest diagonal {moments.valuation}", *moments.stops]
        # Nothing that the user typed shows that the reserve has such a tail.
        tails = [x["factor"] for x in map(tail_of, self.lines.values()) if x.get("source") == "own"]
        if tails:
            size = "s" if len(self.lines) > 1 else f" of {tails[0]:.4f}"
            facts.append(f"with its own tail{size}")
        return f"{moments.name or 'Triangle'}: {', '.join(facts)}"

    def _line_blocks(self) -> Iterable[Block]:
        return ()

    def _drawn_blocks(self, sample: Any, levels: list[float], decimals: int) -> Iterator[Block]:
        values, errors = monte_carlo.quantiles(sample.total, levels)
        margins = values - self.summary()["reserve"].iloc[-1]
        rows = {"total": values, "less the reserve": margins, "Monte Carlo se": errors}
        yield Table(
            f"Quantiles of the total reserve ({drawn(sample.total.size, sample.seed)})",
            pd.DataFrame.from_dict(rows, orient="index", columns=levels),
            caption="Not discounted.",
            words={"total": "Quantile", "less the reserve": "Less the reserve"},
        )
        if recentring := self._moments.recentring:
            _, own, share = self._percentiles(sample).iloc[-1]
            below = f", and {share:.0%} of its draws are at or below this one" * bool(
                pd.notna(share)
            )
            yield Text(
                f"The range is a judgement: it is {recentring.model}'s, moved onto this reserve"
                f"{' and widened for the distance' if recentring.spread.any() else ''}. "
                f"{recentring.model} itself gives {number(own, decimals)}{below}."
            )

    def __repr__(self) -> str:
        total = self.summary().iloc[-1]
        figures = f"reserve {six_figures(total['reserve'])}, se {six_figures(total['se'])}"
        figures = marked(figures, self._moments.statuses[-1])
        return f"<{type(self).__name__} by {self.model}: {figures}, {len(self.warnings)} warnings>"


def drawn_blocks(forecast: BaseForecast, sample: Draws, levels: list[float]) -> Iterator[Block]:
    """The part of its `blocks` that is simulated, from draws that are already made."""
    return forecast._drawn_blocks(sample, levels, decimals_for(forecast.summary()["ultimate"]))


def error_shares(source: object) -> dict[str, Floats]:
    """The covariances that a projection or a dependence has."""
    words = ("process", "estimation", "hyperparameter")
    shares = {word: getattr(source, f"{word}_covariance") for word in words}
    return {word: matrix for word, matrix in shares.items() if matrix is not None}


def moments_of(forecast: BaseForecast) -> Moments:
    return forecast._moments


def details_of(forecast: BaseForecast) -> dict[str, Any]:
    return forecast._details


def tail_of(forecast: BaseForecast) -> Mapping[str, Any]:
    """What the fit records of its tail, such as the `factor`. It is empty if there is none."""
    return details_of(forecast).get("tail") or {}


def require_finite(model: str, *moments: Floats) -> None:
    if not all(np.isfinite(moment).all() for moment in moments):
        raise not_finite(model)


def not_finite(model: str) -> ReservingError:
    return too_extreme(f"The {model} model gives no finite reserve and error on this triangle.")
