"""Risk measures and margins of the reserve, their allocation, and the cost of capital."""

from collections.abc import Iterable, Iterator
from typing import Any, Protocol, runtime_checkable

import numpy as np
import pandas as pd

from ssreserve.arrays import Floats
from ssreserve.display.blocks import Block, Fact, Facts, Kind, Table, Text, Title, shown
from ssreserve.display.numbers import decimals_for, drawn
from ssreserve.errors import (
    bad_option,
    bad_value,
    is_number,
    require_choice,
    require_number,
    too_little_data,
)
from ssreserve.notes import Note, Noted, assumption, has_note, warning
from ssreserve.reserves import monte_carlo
from ssreserve.reserves.draws import PortfolioDraws, checked_levels, draw_count
from ssreserve.reserves.projection import PARTS
from ssreserve.reserves.tables import records
from ssreserve.reserves.valuation.discounting import checked_rate, percent, require_usual_rate
from ssreserve.reserves.valuation.schedule import Schedule, Simulated, latest_that_matters
from ssreserve.wording import Option

CAPITAL_LEVEL = 0.995
_RUN_OUT = 1e-6  # of today's amounts: no capital is held for a tail's last scraps
_LARGEST_CAPITAL = 1e300  # so that the years' costs can still be added up
_LABELS = {
    "reserve": "Reserve",
    "best_estimate": "Best estimate",
    "standard_deviation": "Standard deviation of the draws",
    "booked": "Booked reserve",
    "booked_percentile": "Chance that it is enough",
}


@runtime_checkable
class YearlyCapital(Protocol):
    """A one-year result."""

    level: float

    def run_off(self) -> pd.DataFrame: ...


Capital = float | Iterable[float] | YearlyCapital | None


class CapitalPlan:
    """The capital at the start of each year is `shape` times a scale.

    The scale is the margin at CAPITAL_LEVEL if `is_simulated`, and otherwise 1. `errors` are the
    Monte Carlo errors of `shape`, taken as independent. `prices` are the present costs of holding
    1 through each year.
    """

    def __init__(self, schedule: Schedule, rate: float, capital: Capital) -> None:
        rate = checked_rate("The cost of capital", rate, lowest=0)
        triangle = schedule.moments.lines[0].triangle
        require_usual_rate(triangle, "The cost of capital", rate, code="cost_of_capital_high")
        shape, errors = _run_off(schedule), None
        notes: list[Note] = []
        run_off = "runs off with the present value of the expected amounts still to come"
        self.rate, self.source = rate, "as given"
        if capital is None:
            self.source = f"as the {percent(CAPITAL_LEVEL)} margin"
            basis = (
                f"is the {percent(CAPITAL_LEVEL)} value at risk of the whole run-off, not of one "
                f"year, less the best estimate, and {run_off}"
            )
        elif isinstance(capital, YearlyCapital):
            shape, errors = _values_at_risk(capital)
            self.source = f"as the {percent(capital.level)} one-year value at risk"
            if isinstance(capital, Noted):
                notes += [note for note in capital.notes if note.is_warning]
            basis = (
                f"is the {percent(capital.level)} value at risk of each year's development result, "
                "as seen from today and not discounted"
            )
        elif not isinstance(capital, Iterable):
            shape = shape * _checked([capital])
            basis = f"starts at {capital:,.10g} as given, and {run_off}"
        else:
            given = _checked(list(capital))
            basis = "is as given for each year"
            if given.size < shape.size:
                text = f"Capital is given for {given.size} of the run-off's {shape.size} years."
                notes.append(warning(f"{text} None is held after that.", code="capital_ends_early"))
            shape = given
        cost = f"It costs {percent(rate)} a year, paid at each year's end."
        notes.append(assumption(f"Capital {basis}. {cost}", code="capital"))
        self.shape, self.notes, self.is_simulated = shape, notes, capital is None
        self.errors = np.zeros_like(shape) if errors is None else errors
        self.prices = rate * schedule.curve.factors(np.arange(1.0, shape.size + 1))


def _run_off(schedule: Schedule) -> Floats:
    """What is outstanding at the start of each year, as a share of today's.

    Recoveries count by their size: they are uncertain too, and a net amount could be near 0.
    """
    sizes = np.abs(schedule.present_values)
    if not sizes.any():
        return np.ones(1)
    ends = np.where(sizes > 0, schedule.ends, 0.0)
    years = np.arange(
        np.ceil(latest_that_matters(ends, sizes, schedule.runs_off, _RUN_OUT)), dtype=float
    )
    last_years = np.minimum(np.ceil(schedule.ends) - 1, np.floor(schedule.times)).astype(int)
    left = np.cumsum(np.bincount(last_years, sizes, years.size)[::-1])[::-1][: years.size]
    return np.array(left / schedule.curve.factors(years) / left[0])


def _values_at_risk(result: YearlyCapital) -> tuple[Floats, Floats]:
    table = result.run_off()
    if "value_at_risk" not in table:
        raise bad_option(
            "Merz and Wüthrich's formula gives an error, but no value at risk to hold as capital.",
            "Use a state-space model, or give each year's capital.",
            code="no_one_year_draws",
        )
    values, errors = table[["value_at_risk", "value_at_risk_mc_se"]].to_numpy().T
    return np.maximum(values, 0.0), errors


def _checked(amounts: list[float]) -> Floats:
    if not amounts or not all(is_number(amount) and amount >= 0 for amount in amounts):
        raise bad_value(
            "The capital is not made of amounts of 0 or more.",
            "Give today's capital, or one amount for each year.",
        )
    require_number(Option("capital"), max(amounts), 0, _LARGEST_CAPITAL)
    return np.array(amounts, dtype=float)


class Risk(Simulated):
    """Risk measures and margins of the reserve. Made by a forecast's `risk()`.

    With a discount, its figures and `draws()` are present values. A column that ends in `mc_se`
    is a Monte Carlo standard error.

    Examples
    --------
    >>> import ssreserve as ssr
    >>> forecast = ssr.fit(ssr.load_example("taylor-ashe"), "mack").forecast()
    >>> risk = forecast.risk(levels=[0.75, 0.995], draws=10_000)
    >>> round(risk.totals().loc["best_estimate", "value"]), list(risk.summary().index)
    (18680856, [0.75, 0.995])
    """

    def __init__(
        self,
        schedule: Schedule,
        plan: CapitalPlan,
        levels: list[float],
        booked: float | None,
        draws: int | None,
        seed: int,
    ) -> None:
        if booked is not None and not is_number(booked):
            raise bad_value(f"The booked reserve is {booked!r}.", "Give an amount.")
        if not schedule.moments.has_range:
            raise too_little_data(
                f"This forecast by {schedule.moments.model} has no range, and so no risk measures.",
                "Its warnings say why. Its cash flows and their present values are still given.",
                code="no_range",
            )
        sample = schedule.simulate(draw_count(schedule.moments.cells, draws), seed)
        super().__init__(schedule, sample, plan.notes)
        if has_note(plan.notes, "one_year_lacks_origins"):
            self._status = "incomplete"  # as the capital, and so its cost, leaves them out
        self._plan, self._levels, self._booked = plan, levels, booked
        self._mean = float(schedule.present_values.sum())
        (worst,), (error,) = monte_carlo.quantiles(sample.total, [CAPITAL_LEVEL])
        self._margin, self._margin_error = float(worst - self._mean), float(error)
        # Each year's capital and the whole cost of it, beside their errors.
        if plan.is_simulated:
            self._held = np.outer(plan.shape, [max(self._margin, 0.0), error])
            self._cost = plan.prices @ self._held
        else:
            self._held = np.column_stack([plan.shape, plan.errors])
            self._cost = np.array(
                [plan.prices @ plan.shape, np.linalg.norm(plan.prices * plan.errors)]
            )
        self._notes += (*self._cautions(),)

    def summary(self) -> pd.DataFrame:
        """The risk measures of the total.

        Returns
        -------
        DataFrame
            A row for each level: `value_at_risk`, `tail_value_at_risk` and `margin`. The margin
            is the value at risk less the best estimate, and has the same error.
        """
        rows = [self._measures(self._sample.total[:, None], self._mean, p) for p in self._levels]
        return pd.DataFrame(
            [{name: column[0] for name, column in row.items()} for row in rows],
            index=pd.Index(self._levels, name="level"),
        )

    def totals(self) -> pd.DataFrame:
        """The figures that belong to no level.

        Returns
        -------
        DataFrame
            Each one's `value` and `mc_se`. An `mc_se` of 0 marks an exact one.
        """
        total = self._sample.total
        rows: dict[str, Any] = {
            "reserve": (self._schedule.amounts.sum(), 0.0),
            "best_estimate": (self._mean, 0.0),
            "standard_deviation": monte_carlo.deviation(total),
            "capital": self._held[0],
            "cost_of_capital_margin": self._cost,
        }
        if self._booked is not None:
            rows["booked"] = (self._booked, 0.0)
            rows["booked_percentile"] = monte_carlo.share_below(total, self._booked)
        values = np.array(list(rows.values()), dtype=float)
        return pd.DataFrame(values, pd.Index(list(rows), name="figure"), ["value", "mc_se"])

    def capital(self) -> pd.DataFrame:
        """The run-off of the capital.

        Returns
        -------
        DataFrame
            The `capital` held through each future year, and the present value of its `cost`.
        """
        held = self._held
        return pd.DataFrame(
            np.hstack([held, held * self._plan.prices[:, None]]),
            pd.RangeIndex(1, len(held) + 1, name="year"),
            ["capital", "capital_mc_se", "cost", "cost_mc_se"],
        )

    def allocation(self, by: str = "origin", level: float = 0.75) -> pd.DataFrame:
        """What each origin, line or group of lines contributes to the figures at a level.

        These are its means where the total is at, or beyond, its value at risk, so they add up.

        Parameters
        ----------
        by : {"origin", "line", "group"}
            What the rows are.
        level : float
            A probability between 0 and 1.

        Returns
        -------
        DataFrame
            The columns of `summary`, the best estimate, the cost-of-capital margin and the share
            of today's `capital`. The last row is "total".
        """
        require_choice("by", by, PARTS)
        (level,) = checked_levels([level])
        schedule, sample = self._schedule, self._sample
        if by == "origin":
            labels, groups, parts = self._moments.origins, schedule.origins, sample.by_origin
            statuses = [*self._moments.statuses[:-1], self._status]
        else:
            labels, members = self._moments.members(by)
            groups = members.argmax(axis=0)[schedule.lines]
            lines = sample.by_line if isinstance(sample, PortfolioDraws) else sample.total[:, None]
            parts = lines @ members.T
            statuses = [*self._moments.statuses_by(by), self._status]
        means = np.append(np.bincount(groups, schedule.present_values, len(labels)), self._mean)
        parts = np.column_stack([parts, sample.total])
        columns = self._measures(parts, means, level) | self._capital_costs(parts, means)
        table = pd.DataFrame(
            {"best_estimate": means, **columns}, pd.Index([*labels, "total"], name=by)
        )
        table.loc[np.array(statuses) == "not projected"] = np.nan
        return table.assign(status=statuses)

    def to_dict(self) -> dict[str, Any]:
        """What `ssreserve risk` prints as JSON.

        Returns
        -------
        dict
            Plain values, with None for NaN.
        """
        levels = records(self.summary())
        for row in levels:
            for by in ("origin", "line", *self._moments.kinds[2:]):
                row[f"{by}s"] = records(self.allocation(by, row["level"]))[:-1]
        totals = self.totals().to_dict("index")
        return self._document(
            {"totals": totals, "levels": levels, "capital": records(self.capital())}
        )

    def _measures(self, parts: Floats, means: Floats | float, level: float) -> dict[str, Floats]:
        total = self._sample.total
        at = monte_carlo.contributions(total, parts, level)
        error = np.sqrt(at.noise + (at.slope * monte_carlo.quantiles(total, [level]).error) ** 2)
        beyond = monte_carlo.tail_means(total, parts, level, at.value)
        return {
            "value_at_risk": at.value,
            "value_at_risk_mc_se": error,
            "tail_value_at_risk": beyond.value,
            "tail_value_at_risk_mc_se": beyond.error,
            "margin": at.value - means,
            "margin_mc_se": error,
        }

    def _capital_costs(self, parts: Floats, means: Floats) -> dict[str, Floats]:
        """The capital and its cost, shared as the margin at the capital's level is."""
        cost, given_error = self._cost[0], 0.0 if self._plan.is_simulated else self._cost[1]
        if self._margin <= 1e-12 * abs(self._mean):
            sizes = np.abs(means[:-1]) if means[:-1].any() else np.ones(means.size - 1)
            shares, errors = np.append(sizes / sizes.sum(), 1.0), np.zeros_like(means)
        else:
            at = monte_carlo.contributions(self._sample.total, parts, CAPITAL_LEVEL)
            shares = (at.value - means) / self._margin
            slope = at.slope - (0 if self._plan.is_simulated else shares)
            errors = np.sqrt(at.noise + (slope * self._margin_error) ** 2) / self._margin
        return {
            "cost_of_capital_margin": cost * shares,
            "cost_of_capital_margin_mc_se": np.hypot(cost * errors, given_error * shares),
            "capital": self._held[0, 0] * shares,
        }

    def _cautions(self) -> Iterator[Note]:
        total = self._sample.total
        yield from monte_carlo.thin_tail_notes(total.size, [*self._levels, CAPITAL_LEVEL])
        yield assumption(
            "Risk measures cover what the model knows of, over the whole run-off. They are not "
            "a calculation under any regulatory or accounting standard.",
            code="risk_scope",
        )
        gap, spread = total.mean() - self._mean, total.std()
        if abs(gap) > max(4 * spread / np.sqrt(total.size), 0.01 * abs(self._mean)):
            yield warning(
                f"The draws average {total.mean():,.6g}, against a best estimate of "
                f"{self._mean:,.6g}. The margins include that difference.",
                code="draws_miss_mean",
            )
        upper = [level for level in (*self._levels, CAPITAL_LEVEL) if level >= 0.7]
        short = [p for p in upper if np.quantile(total, p) < self._mean - 1e-9 * abs(self._mean)]
        if short:
            yield warning(
                f"The margin at {percent(max(short))} is negative: the distribution is so skewed "
                "that its mean lies above that quantile.",
                code="negative_margin",
            )
        if (share := monte_carlo.largest_share(total)) > 0.1 and total.size >= 1000:
            yield warning(
                f"One draw makes up {share:.0%} of the variance. The standard deviation and the "
                "tail value at risk are less sure than their Monte Carlo errors say.",
                code="one_draw_dominates",
            )

    def blocks(self, level: float = 0.75) -> Iterator[Block]:
        """The totals, the measures by level, their allocation at `level`, and the capital."""
        measures, totals, sample = self.summary(), self.totals(), self._sample
        decimals = decimals_for(measures["value_at_risk"])
        yield Title(self._moments.heading("risk", self._status), decimals)
        labels = _LABELS | {
            "capital": f"Capital today, {self._plan.source}",
            "cost_of_capital_margin": f"Cost-of-capital margin (CoC) at {percent(self._plan.rate)}",
        }
        facts = []
        for name, value, error in totals.itertuples():
            kind: Kind = "percent" if name == "booked_percentile" else "amount"
            remark = f"± {shown(error, kind, decimals)}" if error else ""
            facts.append(Fact(labels[name], value, kind, remark))
        yield Facts(facts)
        text = "± is the Monte Carlo standard error of the figure before it"
        text += f" ({drawn(sample.total.size, sample.seed)})."
        if self._is_discounted and self._booked is not None:
            text += (
                " All but the reserve are present values, so the booked reserve is taken as "
                "discounted."
            )
        yield Text(text)
        caption = "The margin is the value at risk less the best estimate."
        yield Table("Value at risk and margin", measures, caption=caption)
        for by in self._moments.kinds:
            yield Table(
                f"Allocation by {by} at {percent(level)}",
                self.allocation(by, level),
                caption="Each part's mean when the total is at, or beyond, its value at risk. The "
                "parts add up.",
                place="folded" if by == "origin" else "open",
            )
        title = "Capital held through each year, and the present value of its cost"
        yield Table(title, self.capital(), place="folded")
