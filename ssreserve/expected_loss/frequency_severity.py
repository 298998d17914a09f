"""Claim counts and average costs, projected apart: Friedland's (2010) three approaches."""

from dataclasses import dataclass, fields, replace
from typing import ClassVar

import numpy as np
import pandas as pd

from ssreserve.arrays import Floats, Mask, column_ratios, quotient, to_ultimate
from ssreserve.chainladder.link_ratios import name_ages
from ssreserve.counts.cells import ANOTHER_MODEL, Cells, require_counts_in, require_measures
from ssreserve.errors import bad_option, require_choice, require_number, too_little_data
from ssreserve.expected_loss.fit import Estimate, ExpectedLossFit
from ssreserve.expected_loss.methods import CapeCod, SuppliedChainLadder
from ssreserve.expected_loss.pattern import Pattern, PatternOptions, development_pattern
from ssreserve.notes import assumption
from ssreserve.options import option
from ssreserve.reserves.projection import cells_ahead
from ssreserve.reserves.tail import TailOptions
from ssreserve.triangle.core import Triangle
from ssreserve.triangle.data import require_true_amounts
from ssreserve.triangle.line import Line
from ssreserve.wording import Option, phrase

APPROACHES = ("developed", "trended", "disposal")
_FEWEST_CLOSED = 10  # claims, for an age to have a severity of its own


@dataclass(frozen=True, kw_only=True)
class FrequencySeverity(TailOptions):
    """Origin i has N_i claims in all, and the index T_i of severity. By the `approach`:

    developed: counts and average amounts each have their own link ratios, and the ultimate is the
        product. Payments are averaged over closed claims, and incurred amounts over reported ones.
    trended: the share 1 − p_i that this leaves to come is priced at one severity S for all the
        origins, the average of their own: the reserve is N_i·S·T_i·(1 − p_i).
    disposal: the claims still to close do so at the usual disposal rates, and one that closes at
        age j costs S_j·T_i. Those that are open at the last age are the tail, unless one is given.
    """

    name: ClassVar[str] = "frequency_severity"
    heading: ClassVar[str] = "Claim counts"
    borrows_range: ClassVar[bool] = True
    needs: ClassVar[tuple[str, ...]] = ("reported",)

    average: str = "volume"
    approach: str = option(
        "developed", "KIND", f"Frequency and severity: {', '.join(APPROACHES)}.", scoped=True
    )
    severity_trend: float | None = option(
        None, "RATE", "Its yearly trend in severity, for trended and disposal.", scoped=True
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        require_choice(Option("average"), self.average, ("volume", "simple"))
        require_choice(Option("approach"), self.approach, APPROACHES)
        if self.severity_trend is not None:
            require_number(Option("severity_trend"), self.severity_trend, -0.5, 0.5)
        if (self.severity_trend is None) != (self.approach == "developed"):
            raise bad_option(
                phrase("`severity_trend` goes with the trended and disposal kinds of `approach`."),
                "Give both, or neither. The trend may be 0.",
                code="needs_other_option",
            )

    def fit(self, line: Line) -> "FrequencySeverityFit":
        triangle, cells = line.lead, Cells.of(line, line.lead)
        is_paid = next(iter(line.triangles)) == "paid"
        if self.approach == "disposal" and not is_paid:
            raise bad_option(
                "Disposal rates project payments, and these amounts are not known to be paid.",
                phrase("Of a book choose `model={}`, or else pass `measure`.", f"paid_{self.name}"),
                code="needs_paid",
            )
        needs = ["reported", "closed"] if is_paid else ["reported"]
        require_measures(line, needs, self.name, ANOTHER_MODEL)
        require_counts_in(cells, needs, triangle, _latest_cells(triangle), self.name)
        reporting = self._factors(triangle, cells.reported)
        developing = to_ultimate(np.append(reporting, 1.0))[triangle.latest_column]
        counts = cells.reported[_latest_cells(triangle)] * developing
        if self.approach == "disposal":
            return self._by_disposal(triangle, cells.closed, counts)
        return self._by_development(triangle, getattr(cells, needs[-1]), counts)

    def _by_development(
        self, triangle: Triangle, behind: Floats, counts: Floats
    ) -> "FrequencySeverityFit":
        """`behind` has the numbers of claims that the amounts are averaged over."""
        of_counts = self._factors(triangle, behind)
        of_severity = self._factors(triangle, quotient(triangle.cumulative, behind))
        pattern, every = (
            self._pattern(triangle, of_counts * of_severity),
            np.ones(counts.size, bool),
        )
        if self.severity_trend is None:
            estimate = SuppliedChainLadder().estimate(triangle, pattern, every)
            developing = to_ultimate(np.append(of_counts, 1.0))[triangle.latest_column]
            counts = behind[_latest_cells(triangle)] * developing
        else:  # Cape Cod, with the claims as its exposure
            by_count = triangle.replaced(exposure=counts)
            estimate = CapeCod(trend=self.severity_trend).estimate(by_count, pattern, every)
            estimate = replace(estimate, notes=[x for x in estimate.notes if x.is_warning])
        by_age = {"count_factor": of_counts, "severity_factor": of_severity}
        return FrequencySeverityFit(self, triangle, pattern, estimate, counts, by_age)

    def _by_disposal(
        self, triangle: Triangle, closed: Floats, counts: Floats
    ) -> "FrequencySeverityFit":
        require_true_amounts(triangle.data, "A severity at each age")
        years = np.array(triangle.timeline.origin_starts)[:, None] / 12
        index = (1 + (self.severity_trend or 0.0)) ** (years - years[-1])
        severities = self._severities(triangle, triangle.cumulative / index, closed)
        rates = self._averages(closed, counts[:, None], ~triangle.excluded)
        _require_every_age(triangle, (rates + severities)[1:])
        rates = np.minimum(np.fmax.accumulate(rates), 1.0)

        shares = np.diff(np.nan_to_num(rates), prepend=0.0, append=1.0)
        shares = np.where(cells_ahead(triangle, tail=True), shares, 0.0)
        overdue = np.flatnonzero(~shares.any(axis=1))  # at an age by which all have usually closed
        shares[overdue, triangle.latest_column[overdue] + 1] = 1.0
        to_close = np.maximum(counts - closed[_latest_cells(triangle)], 0.0)
        closing = to_close[:, None] * shares / shares.sum(axis=1, keepdims=True)
        increments = closing * np.nan_to_num(np.append(severities, severities[-1])) * index

        paths = triangle.latest[:, None] + increments[:, :-1].cumsum(axis=1)
        pattern = Pattern(np.ones(triangle.shape), np.ones((counts.size, 0)), (), None)
        if self.tail is not None:
            pattern = self._pattern(triangle, quotient(paths[-1, 1:], paths[-1, :-1]))
            increments[:, -1] = paths[:, -1] * (1 / pattern.shares[:, -1] - 1)
        pattern = replace(pattern, shares=quotient(paths, paths[:, -1:] + increments[:, -1:], 1.0))
        estimate = Estimate(None, increments, np.zeros(counts.size, bool), [])
        by_age = {"disposal_rate": rates, "severity": severities}
        return FrequencySeverityFit(self, triangle, pattern, estimate, counts, by_age)

    def _severities(self, triangle: Triangle, paid: Floats, closed: Floats) -> Floats:
        """Of the claims that close at each age. The last two share one, as do any with few."""
        paying, closing = np.diff([paid, closed], prepend=0.0)
        used = ~np.isnan(paying + closing) & ~triangle.excluded
        totals = np.where(used, closing, 0.0).sum(axis=0)
        is_thin = np.append(totals[1:-2] < _FEWEST_CLOSED, True)
        first = min(1 + int(is_thin.argmax()), totals.size - 1)
        if first > 1 and totals[first:].sum() < _FEWEST_CLOSED:
            first -= 1
        severities = self._averages(paying, closing, used)
        severities[first:] = quotient(
            np.where(used, paying, 0)[:, first:].sum(), totals[first:].sum()
        )
        return severities

    def _factors(self, triangle: Triangle, grid: Floats) -> Floats:
        factors = self._averages(grid[:, 1:], grid[:, :-1], ~triangle.excluded[:, 1:])
        _require_every_age(triangle, factors)
        return factors

    def _averages(self, top: Floats, bottom: Floats, used: Mask) -> Floats:
        if self.average == "simple":
            top, bottom = quotient(top, bottom), np.ones(top.shape)
        return column_ratios(top, bottom, used & ~np.isnan(top + bottom))

    def _pattern(self, triangle: Triangle, factors: Floats) -> Pattern:
        """Of these factors, and of any tail."""
        tail = {one.name: getattr(self, one.name) for one in fields(TailOptions)}
        chosen = {age: x for age, x in zip(triangle.ages, factors.tolist(), strict=False) if x > 0}
        pattern = development_pattern(triangle, PatternOptions(factors=chosen, **tail))
        return replace(
            pattern, notes=(*(x for x in pattern.notes if x.code != "factors_selected"),)
        )


class FrequencySeverityFit(ExpectedLossFit):
    """Made by `fit(line, "frequency_severity")`."""

    def __init__(
        self,
        method: FrequencySeverity,
        triangle: Triangle,
        pattern: Pattern,
        estimate: Estimate,
        counts: Floats,
        by_age: dict[str, Floats],
    ) -> None:
        text = f"Frequency and severity are projected by the {method.approach} approach"
        if method.severity_trend is not None:
            text += f", with a trend in severity of {100 * method.severity_trend:g}% a year"
        notes = [*estimate.notes, assumption(f"{text}.", code="frequency_severity")]
        super().__init__(method.name, triangle, pattern, replace(estimate, notes=notes))
        self._counts, table = counts * triangle.data.covered, pd.DataFrame(by_age)
        self._by_age = table.set_axis(pd.Index(triangle.ages[: len(table)], name="age"))

    @property
    def params(self) -> "pd.Series[float]":
        """By age, as "severity[24]". A factor is named by the age that it starts from."""
        named = {
            f"{name}[{age}]": x for name in self._by_age for age, x in self._by_age[name].items()
        }
        return pd.Series(named, name="estimate", dtype=float).dropna()

    def summary(self) -> pd.DataFrame:
        """Each origin's workings, with its ultimate number of `claims` and their `severity`."""
        table = super().summary()
        return table.assign(
            claims=self._counts, severity=quotient(table["ultimate"].to_numpy(), self._counts)
        )

    def _estimate_tables(self) -> dict[str, pd.DataFrame]:
        return {"estimates": self.summary(), "frequency and severity": self._by_age}


def _latest_cells(triangle: Triangle) -> Mask:
    return np.arange(len(triangle.ages)) == triangle.latest_column[:, None]


def _require_every_age(triangle: Triangle, by_step: Floats) -> None:
    if (lacking := cells_ahead(triangle)[:, 1:].any(axis=0) & np.isnan(by_step)).any():
        raise too_little_data(
            f"No origin has the amounts and claim counts to project ages "
            f"{name_ages(triangle, lacking)} by.",
            phrase("Exclude less, use a coarser `grain`, or choose another `model`."),
            code="no_usable_ratio",
        )
