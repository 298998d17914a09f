"""Known calendar inflation, past and future."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ssreserve.arrays import Floats
from ssreserve.errors import ReservingError, bad_value, cannot_fit, is_number
from ssreserve.models.building.builder import LineBuilder
from ssreserve.models.building.log_factors import LogFactors
from ssreserve.models.components.base import Component
from ssreserve.models.tail import Tail
from ssreserve.notes import assumption
from ssreserve.reserves.run_off import RunOff
from ssreserve.triangle.exclusions import find_label
from ssreserve.triangle.timeline import Timeline
from ssreserve.values import label_text

Rates = float | tuple[tuple[str, float], ...]


@dataclass(frozen=True, kw_only=True)
class Inflation(Component):
    """Take known inflation out of the past, and put expected inflation into the future.

    ::

        δ_ij = s_ij (μ_j + σ_j × (noise + effects))

    Prices compound, and s_ij is what inflating each increment of the average origin does to its δ.

    Parameters
    ----------
    past, future : float or mapping, default 0
        Annual rates: one number, or a mapping from calendar period to rate, with 0 elsewhere.
        With `past` at 0, `future` is inflation over and above what the data hold.
    literal : bool, default False
        Take de Jong's s_ij = 1 + the rate of the cell's diagonal.

    Examples
    --------
    >>> import ssreserve as ssr
    >>> afg = ssr.load_example("afg")
    >>> models = ssr.Model(), ssr.Model(ssr.models.Inflation(future=0.05))
    >>> plain, inflated = (ssr.fit(afg, model).forecast().summary() for model in models)
    >>> bool(inflated.loc["total", "reserve"] > plain.loc["total", "reserve"])
    True
    """

    past: Any = 0.0
    future: Any = 0.0
    literal: bool = False

    name = "inflation"
    rank = 0
    default_method = "ml"

    def __post_init__(self) -> None:
        object.__setattr__(self, "past", checked_rates(self.past))
        object.__setattr__(self, "future", checked_rates(self.future))

    def prepare(self, factors: LogFactors) -> LogFactors:
        timeline = factors.triangle.timeline
        rates = rates_by_diagonal(timeline, self.past, self.future)
        if self.literal:
            scale = 1 + rates[timeline.diagonals]
            scale[:, 0] = 1.0
            return replace(factors, delta=factors.delta / scale, scale=scale)
        prices, scale = price_levels(timeline, rates), np.ones(factors.delta.shape)
        # The pattern without inflation and the scale depend on each other, but weakly.
        for _ in range(30):
            pattern = replace(factors, delta=factors.delta / scale).means
            scale = inflation_scale(np.broadcast_to(pattern, scale.shape), prices)
        delta = factors.delta / scale
        delta[:, 0] -= np.log(prices[:, 0])
        return replace(factors, delta=delta, scale=scale)

    def priced_tail(self, factors: LogFactors, tail: Tail) -> tuple[Floats, RunOff]:
        """Each origin's s for a tail, and its run-off in future money."""
        triangle, timeline = factors.triangle, factors.triangle.timeline
        rates = rates_by_diagonal(timeline, self.past, self.future)
        at_once = triangle.data.earlier_rules
        if self.literal or (tail.is_given and at_once):
            scale = 1.0 if tail.is_given else 1 + _last_rate(timeline, rates)
            return np.full(len(timeline.origins), scale), tail.run_off
        means = factors.means
        if tail.is_given:  # it follows the pattern as the past's inflation left it
            means = means * factors.past_scale
            rates = (1 + rates) / (1 + past_rate(timeline, self.past)) - 1
        price, run_off = tail_prices(timeline, rates, tail.run_off, tail.term if at_once else None)
        prices = np.column_stack([price_levels(timeline, rates), price])
        pattern = np.broadcast_to(np.append(means, 0.0), prices.shape)
        return inflation_scale(pattern, prices)[:, -1], run_off

    def attach(self, line: LineBuilder) -> None:
        line.note(
            assumption(
                f"Inflation is {describe_rates(self.past)} in the past, and "
                f"{describe_rates(self.future)} in the future. Reserves are in future money.",
                code="inflation",
            )
        )


def checked_rates(given: Any) -> Rates:
    if hasattr(given, "items"):
        given = tuple(given.items())
    pairs = given if isinstance(given, tuple) else (("", given),)
    for pair in pairs:
        rate = pair[-1] if isinstance(pair, tuple) and len(pair) == 2 else None
        if rate is None or not is_number(rate) or not -0.5 < rate < 1:
            raise bad_value(
                f"The inflation rate {given if rate is None else rate!r} is out of range.",
                "Write 3% as 0.03, between −0.5 and 1: one rate, "
                "or a mapping from calendar period to rate.",
            )
    if isinstance(given, tuple):
        return tuple((label_text(period), float(rate)) for period, rate in given)
    return float(given)


def describe_rates(rates: Rates) -> str:
    if isinstance(rates, tuple):
        return ", ".join(f"{100 * rate:g}% a year in {period}" for period, rate in rates)
    return f"{100 * rates:g}% a year"


def rates_by_diagonal(timeline: Timeline, past: Rates, future: Rates) -> Floats:
    """The annual rate on each diagonal, past and future: shaped (diagonals,)."""
    first = timeline.latest_diagonal + 1
    count = max(int(timeline.diagonals.max()), first) + 1  # a tail may be all that is to come
    rates = np.zeros(count)
    for word, given, span in [
        ("past", past, range(first)),
        ("future", future, range(first, count)),
    ]:
        if not isinstance(given, tuple):
            rates[span] = given
            continue
        labels = [timeline.diagonal_label(t) for t in span]
        for period, rate in given:
            rates[span[find_label(f"{word} period", period, labels)]] = rate
    return rates


def past_rate(timeline: Timeline, past: Rates) -> float:
    """The average annual rate over the past diagonals."""
    rates = rates_by_diagonal(timeline, past, 0.0)[1 : timeline.latest_diagonal + 1]
    return float(np.expm1(np.log1p(rates).mean()))


def rates_beyond_past(timeline: Timeline, inflation: Inflation | None, further: Rates) -> Floats:
    """By diagonal, for amounts that already carry on the past's average inflation."""
    rises = 1 + rates_by_diagonal(timeline, 0.0, further)
    if inflation is not None:
        rises *= 1 + rates_by_diagonal(timeline, 0.0, inflation.future)
        rises[timeline.latest_diagonal + 1 :] /= 1 + past_rate(timeline, inflation.past)
    return rises - 1


def _log_prices(timeline: Timeline, rates: Floats) -> Floats:
    logs = np.cumsum(np.log1p(rates)) * timeline.calendar_length / 12
    return np.asarray(logs - logs[timeline.latest_diagonal])


def price_levels(timeline: Timeline, rates: Floats) -> Floats:
    """The price index, 1 on the latest diagonal: shaped (origins, ages)."""
    return np.exp(_log_prices(timeline, rates))[timeline.diagonals]


def _last_rate(timeline: Timeline, rates: Floats) -> float:
    return float(rates[max(timeline.diagonals.max(), timeline.latest_diagonal)])


def tail_prices(
    timeline: Timeline, rates: Floats, run_off: RunOff, term: float | None
) -> tuple[Floats, RunOff]:
    """Each origin's average price over a run-off, and the run-off at those prices.

    The last rate holds after the last diagonal. With a `term`, all is priced at that rate, so many
    periods after the last age or after today.
    """
    if term is not None:
        start = np.where(timeline.future[:, -1], price_levels(timeline, rates)[:, -1], 1.0)
        years = term * timeline.development_length / 12
        return start * (1 + _last_rate(timeline, rates)) ** years, run_off
    diagonals = timeline.diagonal_at(timeline.instants_after(run_off.shares.shape[1]))
    onwards = np.pad(rates, (0, int(diagonals.max())), "edge")
    return run_off.priced(np.exp(_log_prices(timeline, onwards)[diagonals]))


def inflation_scale(delta: Floats, prices: Floats) -> Floats:
    """By how much pricing the increments of the paths `delta` multiplies each factor.

    Both arguments and the result are shaped (origins, ages). Column 0 of the result is 1.
    """
    real = np.exp(np.cumsum(delta, axis=1) - delta[:, :1])
    nominal = np.cumsum(np.diff(real, axis=1, prepend=0.0) * prices, axis=1)
    if (nominal <= 0).any():
        raise inflation_too_high()
    scale = np.ones(delta.shape)
    scale[:, 1:] = prices[:, 1:] * real[:, :-1] / nominal[:, :-1]
    moving = np.abs(delta[:, 1:]) > 1e-7
    np.divide(np.diff(np.log(nominal), axis=1), delta[:, 1:], out=scale[:, 1:], where=moving)
    return scale


def inflation_too_high() -> ReservingError:
    problem = "With this inflation, the falling amounts would drop to zero or below."
    return cannot_fit(problem, "Use lower rates.", code="inflation_too_high")
