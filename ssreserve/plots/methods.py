"""Forecasts set against each other: other methods, stresses, and past outcomes."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ssreserve.analysis.backtesting.result import Backtest
from ssreserve.analysis.comparison import Comparison
from ssreserve.analysis.stressing.searches import Scenarios
from ssreserve.errors import require_choice
from ssreserve.plots import style
from ssreserve.reserves.draws import DEFAULT_SEED

if TYPE_CHECKING:
    from matplotlib.axes import Axes

RANGES = (0.05, 0.25, 0.75, 0.95)
_MOST_BARS = 15
_FIGURES = {"reserve": "the reserve", "se": "the standard error", "quantile": "the quantile"}


def comparison(
    methods: Comparison,
    draws: int | None = None,
    seed: int = DEFAULT_SEED,
    *,
    ax: Axes | None = None,
) -> Axes:
    """Each method's total reserve, with its central 50% and 90% ranges.

    Parameters
    ----------
    methods : Comparison
        From `compare`.
    draws : int, optional
        How many simulations; by default up to 100,000.
    seed : int, default 0
        Fixes the simulations.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import ssreserve as ssr
    >>> methods = ssr.compare(ssr.load_example("afg"), ["mack", "odp"])
    >>> ssr.plots.comparison(methods, draws=1000).get_xlabel()
    'Total reserve'
    """
    style.require_kind("comparison", methods, Comparison, "the result of compare")
    return draw_totals(ax, methods.totals(RANGES, draws, seed))


def stress_ranking(scenarios: Scenarios, by: str | None = None, *, ax: Axes | None = None) -> Axes:
    """The 15 largest changes in the total, among many stresses.

    Parameters
    ----------
    scenarios : Scenarios
        From `rank_sigmas` or `stress_grid`.
    by : {"reserve", "se", "quantile"}, optional
        By default, the quantile for `rank_sigmas` and the reserve for `stress_grid`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import ssreserve as ssr
    >>> from ssreserve.analysis import rank_sigmas
    >>> scenarios = rank_sigmas(ssr.fit(ssr.load_example("afg"), "basic"), draws=1000)
    >>> ssr.plots.stress_ranking(scenarios, "se").get_xlabel()
    'Change in the standard error'
    """
    style.require_kind("stress_ranking", scenarios, Scenarios, "rank_sigmas() or stress_grid()")
    table = scenarios.summary()
    ranked = "quantile_change" in table
    by = by or ("quantile" if ranked else "reserve")
    require_choice("figure", by, _FIGURES if ranked else ("reserve", "se"))
    if by == "quantile":
        changes = table["quantile_change"]
    else:
        changes = table[by] - scenarios.base.summary()[by].iloc[-1]
    if not ranked:
        return draw_changes(ax, changes.iloc[1:], _FIGURES[by])
    names = "σ into age " + table["age"].astype(str)
    if table["line"].nunique() > 1:
        names = table["line"] + ": " + names
    return draw_changes(ax, changes.set_axis(list(names)), _FIGURES[by])


def pp(
    result: Backtest, horizon: str = "next", *, by_origin: bool = True, ax: Axes | None = None
) -> Axes:
    """Outcomes' percentiles against the uniform law. A sound model's follow the diagonal.

    Parameters
    ----------
    result : Backtest
        From `backtest`.
    horizon : {"next", "to_date"}
        The period after each valuation, or all periods since.
    by_origin : bool, default True
        Take each origin's outcome, over all lines, and not each valuation's total.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import ssreserve as ssr
    >>> result = ssr.backtest(ssr.load_example("afg"), "mack", periods=2, draws=1000)
    >>> ssr.plots.pp(result).get_ylabel()
    'Percentile of the outcome'
    """
    style.require_kind("pp", result, Backtest, "the result of backtest")
    require_choice("horizon", horizon, ("next", "to_date"))
    table = result.pp(by_origin=by_origin).reset_index()
    table = table[table["horizon"] == horizon]
    if table.empty:
        raise style.nothing_to_draw("No outcome has a percentile.", "See the back-test's warnings.")
    ax, entries = style.panel(ax, 4.8, grid="both"), {}
    ax.plot([0, 1], [0, 1], color=style.GREY, linewidth=0.9)
    for k, (model, rows) in enumerate(table.groupby("model", sort=False)):
        if not by_origin and "line" in rows and (rows["line"] == "total").any():
            rows = rows[rows["line"] == "total"]
        colour, marker, dashes = style.SERIES[k % len(style.SERIES)]
        (entries[style.literal(model, 24)],) = ax.plot(
            np.arange(1, len(rows) + 1) / (len(rows) + 1),
            np.sort(rows["percentile"]),
            color=colour,
            linestyle=dashes,
            linewidth=1.3,
            marker=marker,
            markersize=3.5 if len(rows) <= 60 else 0,
            fillstyle="full" if k < len(style.SERIES) else "none",
        )
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter(lambda share, _: f"{share:.0%}")
    style.titles(ax, "Percentile expected of a sound model", "Percentile of the outcome")
    style.legend(ax, entries)
    return ax


def draw_totals(ax: Axes | None, totals: pd.DataFrame) -> Axes:
    ax, rows = style.panel(ax, 1.4 + 0.4 * len(totals), "x"), np.arange(len(totals))
    ax.use_sticky_edges = False
    low, lower, upper, high = (totals[level] for level in RANGES)
    wide = ax.barh(rows, high - low, 0.5, low, color=style.PALE)
    narrow = ax.barh(rows, upper - lower, 0.5, lower, color=style.MID)
    (means,) = ax.plot(totals["reserve"], rows, "D", color=style.INK, markersize=5)
    marks = np.where(totals["status"] == "ok", "", " (incomplete)")
    _name_rows(ax, [style.literal(x, 28) + m for x, m in zip(totals.index, marks, strict=True)])
    style.amount_ticks(ax.xaxis, 5)
    style.titles(ax, "Total reserve")
    style.legend(ax, {"Mean": means, "50% range": narrow, "90% range": wide}, from_right=True)
    return ax


def draw_changes(ax: Axes | None, changes: pd.Series[float], figure: str) -> Axes:
    shown = changes.iloc[np.argsort(-changes.abs().to_numpy(), kind="stable")[:_MOST_BARS]]
    ax = style.panel(ax, 1.2 + 0.3 * len(shown), "x")
    colours = [style.BLUE if change >= 0 else style.ORANGE for change in shown]
    ax.barh(np.arange(len(shown)), shown, 0.62, color=colours)
    ax.axvline(0, color=style.GREY, linewidth=0.7)
    _name_rows(ax, [style.literal(label) for label in shown.index])
    style.amount_ticks(ax.xaxis, 4)
    rest = f" (largest {len(shown)} of {len(changes)})" if len(shown) < len(changes) else ""
    style.titles(ax, f"Change in {figure}{rest}")
    return ax


def _name_rows(ax: Axes, names: list[str]) -> None:
    ax.set_yticks(np.arange(len(names)), names)
    ax.set_ylim(len(names) - 0.4, -0.6)
    ax.tick_params(axis="y", length=0)
    ax.spines["left"].set_visible(False)
