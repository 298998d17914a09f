"""Whether the counts show a change in the speed of settlement, or in the strength of case reserves.

Each figure y_ij is regressed on a level for each age and on calendar time: a steady trend over the
whole history, or a step in its last one, two or three years. The figures are logarithms of

- the rate at which the claims that were open during a period closed in it;
- the average case reserve of an open claim. Inflation moves that too, so its trend is set against
  that of the payments for each claim closed, and a step counts only if those have not shared it.

A change is found if it is clearly more than `_MARGIN`, as no practice is ever quite steady.
tests/benchmarks/claim_counts.py measures how often, on simulated claims.
"""

from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ssreserve.arrays import Floats, quotient
from ssreserve.counts.cells import Cells, has_counts
from ssreserve.errors import ReservingError
from ssreserve.notes import Note, warning
from ssreserve.triangle.core import Triangle
from ssreserve.triangle.line import Line, Side
from ssreserve.triangle.timeline import Timeline
from ssreserve.wording import phrase

LEVEL = 0.02  # of each of the two tests
_MARGIN = 0.05
_PERSISTENCE = 0.7  # of chance in an origin's average case reserve, as its large claims stay open
_FEWEST_CLAIMS = 5  # behind an average
_FEWEST_CELLS = 6  # beyond those that the estimates use up
_ORDINARY_INFLATION = 0.05, 0.04  # a yearly rate and its spread, where no closed counts give one
_WARNINGS = {
    "settlement_speed": ("adjust_settlement", "slower settlement", "faster settlement"),
    "case_strength": ("adjust_case", "weaker case reserves", "stronger case reserves"),
}


@dataclass(frozen=True)
class Change:
    """The clearest sign of a change in practice, which would distort one `side`."""

    name: str
    side: Side
    size: float  # of the logarithm
    p_value: float
    evidence: str
    advice: str
    severity_trend: float = np.nan  # yearly, in the payments for each claim closed

    @property
    def is_found(self) -> bool:
        return self.p_value <= LEVEL

    @property
    def note(self) -> Note:
        """The short form, for a forecast."""
        keyword, *words = _WARNINGS[self.name]
        text = phrase(
            "The counts show {}. See diagnose, and `{}`.", words[int(self.size > 0)], keyword
        )
        return warning(text, code=f"{self.name}_changed")

    @property
    def finding(self) -> str:
        chance = "p < 0.001" if self.p_value < 0.001 else f"p = {self.p_value:.3f}"
        return phrase("{} ({}). {}", self.evidence, chance, self.advice)


class _Effect(NamedTuple):
    size: float
    se: float
    df: float

    @property
    def p_value(self) -> float:
        """Two-sided, and allowing for the four shapes of change that are tried."""
        from scipy.special import stdtr

        t = (abs(self.size) - _MARGIN) / max(self.se, 1e-9)
        return float(np.minimum(8 * stdtr(self.df, -t), 1.0))


def changes_in(line: Line) -> list[Change]:
    """The tests that its data allow, whether or not they find a change."""
    lead = line.lead
    if not has_counts(line) or lead.data.restated is not None:
        return []
    cells = Cells.of(line, lead)
    tests = _of_speed(cells, lead.timeline), _of_strength(cells, lead.timeline)
    found = ([x for x in test if not np.isnan(x.p_value)] for test in tests)
    return [min(some, key=lambda x: x.p_value) for some in found if some]


def with_warnings(line: Line, adjusted: Collection[str]) -> dict[str, Triangle]:
    """Each side that a change distorts, with a warning of it, unless it is `adjusted`."""
    warned = {}
    # Counts of another grain or date show nothing, and are no reason to withhold a forecast.
    with suppress(ReservingError):
        for change in changes_in(line):
            if change.is_found and change.side in line.triangles.keys() - adjusted:
                warned[str(change.side)] = line.triangles[change.side].noting(change.note)
    return warned


def _of_speed(cells: Cells, timeline: Timeline) -> Iterator[Change]:
    closing = np.diff(cells.closed, axis=1, prepend=0.0)
    at_risk = np.where(closing + cells.open > 0, closing + cells.open, np.nan)
    usual = quotient(np.nansum(closing + 0 * at_risk, axis=0), np.nansum(at_risk, axis=0))
    usual = np.where((usual > 0) & (usual < 1), usual, np.nan)
    # A share h closes at the rate −ln(1 − h). Its logarithm is taken as straight about the usual h.
    slope = -(1 - usual) * np.log1p(-usual)
    rates, weights = (closing / at_risk - usual) / slope, at_risk * slope**2 / (usual * (1 - usual))
    for when, shape in _shapes(timeline):
        effect = _regressed(rates, weights, [shape])
        way, bias = ("faster", "high") if effect.size > 0 else ("more slowly", "low")
        evidence = f"Claims are settled {way}: the rate at which they close {_moved(effect)} {when}"
        advice = phrase(
            "That makes a projection of paid claims too {}. Restate them "
            "(`adjust_settlement=True`).",
            bias,
        )
        yield Change("settlement_speed", "paid", effect.size, effect.p_value, evidence, advice)


def _of_strength(cells: Cells, timeline: Timeline) -> Iterator[Change]:
    closing, paying = (np.diff(x, axis=1, prepend=0.0) for x in (cells.closed, cells.paid))
    case, paid = (
        _log_average(cells.incurred - cells.paid, cells.open),
        _log_average(paying, closing),
    )
    persistence = _PERSISTENCE ** (timeline.development_length / 12)
    (_, whole), *steps = _shapes(timeline)
    years = timeline.instants / 12
    growth, inflation = _regressed(*case, [years], persistence), _regressed(*paid, [years])
    trend = float(np.expm1(inflation.size))
    against = f"the payments for each claim closed by {trend:+.1%}"
    suggested = f"The payments suggest {trend:.1%}."
    if np.isnan(trend):
        inflation = _Effect(*_ORDINARY_INFLATION, np.inf)
        against = "no closed counts show how much of that is inflation"
        suggested = "Without closed counts, that trend must come from elsewhere."
    span = (timeline.valuation - timeline.instants[0, 0]) / 12
    excess = span * (growth.size - inflation.size), span * np.hypot(growth.se, inflation.se)
    signs = {
        f"moves by {np.expm1(growth.size):+.1%} a year, and {against}": _Effect(*excess, growth.df)
    }
    for when, step in steps:
        effect = _regressed(*case, [step, whole], persistence)
        if _regressed(*paid, [step, whole]).size * effect.size > effect.size**2 / 2:
            continue
        signs[f"{_moved(effect)} {when}, beyond its trend"] = effect
    for words, effect in signs.items():
        way, bias = ("stronger", "high") if effect.size > 0 else ("weaker", "low")
        evidence = f"Case reserves look {way}: the average for an open claim {words}"
        advice = phrase(
            "That makes a projection of incurred claims too {}. Restate them, at the yearly trend "
            "in severity (`adjust_case`). {}",
            bias,
            suggested,
        )
        yield Change(
            "case_strength", "incurred", effect.size, effect.p_value, evidence, advice, trend
        )


def _shapes(timeline: Timeline) -> Iterator[tuple[str, Floats]]:
    """Each rises from 0 to 1 along the calendar."""
    ago = timeline.valuation - timeline.instants
    yield "over the whole history", 1 - ago / max(ago[0, 0], 1)
    for years, words in enumerate(("year", "two years", "three years"), 1):
        yield f"in the last {words}", (ago < 12 * years).astype(float)


def _moved(effect: _Effect) -> str:
    return f"has {'risen' if effect.size > 0 else 'fallen'} by {abs(np.expm1(effect.size)):.0%}"


def _log_average(amounts: Floats, counts: Floats) -> tuple[Floats, Floats]:
    """With its weights."""
    usable = (counts >= _FEWEST_CLAIMS) & (amounts > 0)
    return np.log(np.where(usable, quotient(amounts, counts), np.nan)), counts


def _regressed(
    values: Floats, weights: Floats, regressors: list[Floats], persistence: float = 0.0
) -> _Effect:
    """The first regressor's effect, by weighted least squares with a level for each age.

    Errors may be autoregressive along the rows. All is NaN if the data cannot tell.
    """
    grids, weights = np.array([values, *regressors]), weights.copy()
    if persistence:
        grids[..., 1:] -= persistence * grids[..., :-1]
        weights[:, 1:] /= 1 - persistence**2
    used = ~np.isnan(grids[0] + weights)
    grids, weights = np.where(used, grids, 0.0), np.where(used, weights, 0.0)
    grids -= quotient((weights * grids).sum(axis=1), weights.sum(axis=0), 0.0)[:, None]
    y, *x = (grids * np.sqrt(weights))[:, used]
    df, squares = y.size - used.any(axis=0).sum() - len(x), np.inner(x, x)
    if df < _FEWEST_CELLS or np.linalg.eigvalsh(squares)[0] < 1e-9:
        return _Effect(np.nan, np.nan, np.nan)
    inverse = np.linalg.inv(squares)
    effects = inverse @ np.inner(x, y)
    return _Effect(effects[0], np.sqrt(((y - effects @ x) ** 2).sum() / df * inverse[0, 0]), df)
