"""The total reserve: its distribution and payment, beside other methods, stresses and outcomes."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ssreserve.analysis.backtesting.result import Backtest
from ssreserve.analysis.comparison import Comparison
from ssreserve.analysis.stressing.searches import Scenarios
from ssreserve.arrays import Floats
from ssreserve.display.numbers import percent
from ssreserve.errors import require_choice, too_little_data
from ssreserve.plots import style
from ssreserve.reserves.base import BaseForecast, moments_of
from ssreserve.reserves.draws import DEFAULT_SEED, checked_levels
from ssreserve.reserves.valuation.cash_flows import CashFlows

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MARKED = (0.75, 0.995)

RANGES = (0.05, 0.25, 0.75, 0.95)
_MOST_BARS = 15
_FIGURES = {"reserve": "the reserve", "se": "the standard error", "quantile": "the quantile"}


def distribution(
    forecast: BaseForecast,
    levels: float | Iterable[float] = MARKED,
    draws: int | None = None,
    seed: int = DEFAULT_SEED,
    *,
    ax: Axes | None = None,
) -> Axes:
    """A histogram of the total reserve, with its mean and some quantiles.

    Parameters
    ----------
    forecast : Forecast or PortfolioForecast
        From a fit's `forecast()`.
    levels : float or list of float, default (0.75, 0.995)
        The quantiles to mark.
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
    >>> forecast = ssr.fit(ssr.load_example("afg"), "mack").forecast()
    >>> ssr.plots.distribution(forecast, draws=1000).get_xlabel()
    'Total reserve'
    """
    total = _total("distribution", forecast, draws, seed)
    return draw_distribution(ax, forecast, total, checked_levels(levels))


def exceedance(
    forecast: BaseForecast,
    levels: float | Iterable[float] = MARKED,
    draws: int | None = None,
    seed: int = DEFAULT_SEED,
    *,
    ax: Axes | None = None,
) -> Axes:
    """The chance that the total exceeds each amount, on a logarithmic scale.

    Parameters
    ----------
    forecast : Forecast or PortfolioForecast
        From a fit's `forecast()`.
    levels : float or list of float, default (0.75, 0.995)
        The quantiles to mark.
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
    >>> forecast = ssr.fit(ssr.load_example("afg"), "mack").forecast()
    >>> ssr.plots.exceedance(forecast, draws=1000).get_yscale()
    'log'
    """
    total = _total("exceedance", forecast, draws, seed)
    return draw_exceedance(ax, forecast, total, checked_levels(levels))


def cash_flows(flows: CashFlows, *, ax: Axes | None = None) -> Axes:
    """The amount expected in each period, its central range, and any present value.

    Parameters
    ----------
    flows : CashFlows
        From a forecast's `cash_flows()`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import ssreserve as ssr
    >>> forecast = ssr.fit(ssr.load_example("taylor-ashe"), "mack").forecast()
    >>> ssr.plots.cash_flows(forecast.cash_flows(draws=1000)).get_xlabel()
    'Calendar period'
    """
    style.require_kind("cash_flows", flows, CashFlows, "a forecast's cash_flows()")
    table, quantiles = flows.summary().iloc[:-1], flows.quantiles().iloc[:-1]
    if table.empty:
        raise style.nothing_to_draw("No period is still to come.", "Add a tail, if one is due.")
    ax, places = style.panel(ax), np.arange(len(table))
    few = len(table) <= 24
    entries: dict[str, object] = {
        "Expected": ax.bar(places, table["amount"], 0.75 if few else 1.0, color=style.MID)
    }
    low, high = (0.05, 0.95) if {0.05, 0.95} <= set(quantiles) else _ends(list(quantiles))
    if low < high:
        entries[f"{percent(low)} to {percent(high)}"] = ax.vlines(
            places, quantiles[low], quantiles[high], color=style.INK, linewidth=1.1 if few else 0.5
        )
    if (table["discount_factor"] != 1).any():
        (entries["Present value"],) = ax.plot(
            places, table["present_value"], "D", color=style.ORANGE, markersize=4 if few else 1.8
        )
    style.label_ticks(ax.xaxis, list(table.index), room=48)
    style.amount_ticks(ax.yaxis)
    style.titles(ax, "Calendar period", "Amount")
    style.legend(ax, entries)
    return ax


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
        By default, the standard error for `rank_sigmas` and the reserve for `stress_grid`.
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
    by = by or ("se" if ranked else "reserve")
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
    return draw_changes(ax, changes.set_axis(list(names)).dropna(), _FIGURES[by])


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


def histogram(total: Floats, bins: int, levels: Sequence[float] = ()) -> pd.DataFrame:
    """Bins by their upper edges, which leave out the furthest draws: a long tail would hide all.

    `share` is of all the draws, and `exceedance` is the share above the bin.
    """
    ends = np.quantile(total, _ends([0.0005, 0.998, *levels]))
    if ends[1] - ends[0] <= 1e-9 * np.abs(ends).max():
        ends = ends + np.array([-0.01, 0.01]) * (np.abs(ends).max() or 1.0)
    counts, edges = np.histogram(total, bins, (ends[0], ends[1]))
    above = total.size - np.searchsorted(np.sort(total), edges[1:], side="right")
    return pd.DataFrame(
        {"share": counts / total.size, "exceedance": above / total.size},
        index=pd.Index(edges[1:], name="amount"),
    )


def draw_distribution(
    ax: Axes | None,
    forecast: BaseForecast,
    total: Floats,
    levels: Sequence[float],
    mean_as: str = "Mean",
) -> Axes:
    ax = style.panel(ax)
    bins = histogram(total, int(np.clip(np.sqrt(total.size), 10, 70)), levels)
    upper = bins.index.to_numpy()
    ax.stairs(bins["share"], [2 * upper[0] - upper[1], *upper], fill=True, color=style.MID)
    mean = forecast.summary()["reserve"].iloc[-1]
    entries = {
        f"{mean_as} {style.short_amount(mean, 3)}": ax.axvline(mean, color=style.INK, lw=1.4)
    }
    for k, (level, value) in enumerate(zip(levels, np.quantile(total, levels), strict=True)):
        entries[f"{percent(level)}: {style.short_amount(value, 3)}"] = ax.axvline(
            value, color=style.ORANGE, linewidth=1.4, linestyle=("--", ":", "-.")[k % 3]
        )
    return _as_histogram(ax, _total_label(forecast), entries)


def draw_shift(ax: Axes | None, base: Floats, stressed: Floats) -> Axes:
    """Draws of the total before and after a stress, on the same bins."""
    ax, count = style.panel(ax), int(np.clip(np.sqrt(base.size), 10, 70))
    ends = np.quantile([base, stressed], [0.0025, 0.995], axis=1)
    edges = np.histogram_bin_edges(ends, count)
    before, after = (np.histogram(x, edges)[0] / x.size for x in (base, stressed))
    entries = {
        "Base": ax.stairs(before, edges, fill=True, color=style.MID),
        "Stressed": ax.stairs(after, edges, color=style.ORANGE, linewidth=1.6),
    }
    return _as_histogram(ax, "Total reserve", entries)


def _as_histogram(ax: Axes, label: str, entries: Mapping[str, object]) -> Axes:
    ax.yaxis.set_major_formatter(lambda share, _: percent(round(share, 6)))
    style.amount_ticks(ax.xaxis)
    style.titles(ax, label, "Share of draws")
    style.legend(ax, entries)
    return ax


def draw_exceedance(
    ax: Axes | None, forecast: BaseForecast, total: Floats, levels: Sequence[float]
) -> Axes:
    ax = style.panel(ax, grid="both")
    least = min([max(0.001, 1 / (total.size + 1)), *(1 - level for level in levels)])
    chances = np.union1d(np.geomspace(least, 0.999, 150), np.linspace(0.5, 0.999, 50))
    ax.plot(np.quantile(total, 1 - chances), chances, color=style.BLUE, linewidth=1.8)
    for level, value in zip(levels, np.quantile(total, levels), strict=True):
        ax.plot(value, 1 - level, "o", color=style.ORANGE, markersize=5)
        text = f"{percent(level)}: {style.short_amount(value, 3)}"
        near_top = level < 0.9
        ax.annotate(
            text,
            (value, 1 - level),
            (7, 3) if near_top else (-7, -9),
            textcoords="offset points",
            ha="left" if near_top else "right",
            fontsize=style.SMALL,
        )
    ax.set_yscale("log")
    ax.set_ylim(0.9 * least, 1.15)
    ax.minorticks_off()
    ax.yaxis.set_major_formatter(lambda chance, _: percent(chance))
    style.amount_ticks(ax.xaxis)
    style.titles(ax, _total_label(forecast), "Chance of a higher total")
    return ax


def _total_label(forecast: BaseForecast) -> str:
    complete = forecast.summary()["status"].iloc[-1] == "ok"
    return "Total reserve" + ("" if complete else ", without origins not projected")


def _ends(levels: Sequence[object]) -> tuple[float, float]:
    values = np.array(levels, dtype=float)
    return float(values.min()), float(values.max())


def draw_totals(ax: Axes | None, totals: pd.DataFrame, mean_as: str = "Mean") -> Axes:
    ax, rows = style.panel(ax, 1.4 + 0.4 * len(totals), "x"), np.arange(len(totals))
    ax.use_sticky_edges = False
    low, lower, upper, high = (totals[level] for level in RANGES)
    wide = ax.barh(rows, high - low, 0.5, low, color=style.PALE)
    narrow = ax.barh(rows, upper - lower, 0.5, lower, color=style.MID)
    (means,) = ax.plot(totals["reserve"], rows, "D", color=style.INK, markersize=5)
    marks = np.where(totals["status"] == "ok", "", " (incomplete)")
    style.name_rows(
        ax, [style.literal(x, 28) + m for x, m in zip(totals.index, marks, strict=True)]
    )
    style.amount_ticks(ax.xaxis, 5)
    style.titles(ax, "Total reserve")
    style.legend(ax, {mean_as: means, "50% range": narrow, "90% range": wide}, from_right=True)
    return ax


def draw_changes(ax: Axes | None, changes: pd.Series[float], figure: str) -> Axes:
    shown = changes.iloc[np.argsort(-changes.abs().to_numpy(), kind="stable")[:_MOST_BARS]]
    ax = style.panel(ax, 1.2 + 0.3 * len(shown), "x")
    colours = [style.BLUE if change >= 0 else style.ORANGE for change in shown]
    ax.barh(np.arange(len(shown)), shown, 0.62, color=colours)
    ax.axvline(0, color=style.GREY, linewidth=0.7)
    style.name_rows(ax, [style.literal(label) for label in shown.index])
    style.amount_ticks(ax.xaxis, 4)
    rest = f" (largest {len(shown)} of {len(changes)})" if len(shown) < len(changes) else ""
    style.titles(ax, f"Change in {figure}{rest}")
    return ax


def _total(picture: str, forecast: BaseForecast, draws: int | None, seed: int) -> Floats:
    style.require_kind(picture, forecast, BaseForecast, "a fit's forecast()")
    if not moments_of(forecast).has_range:
        raise too_little_data(
            "The forecast has no range to draw.",
            "Its warnings say why.",
            code="no_range",
        )
    return forecast.simulate(draws, seed).total
