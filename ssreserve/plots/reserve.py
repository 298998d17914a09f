"""The total reserve's distribution, and its payment over time."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ssreserve.arrays import Floats
from ssreserve.display.numbers import percent
from ssreserve.plots import style
from ssreserve.reserves.base import BaseForecast
from ssreserve.reserves.draws import DEFAULT_SEED, checked_levels
from ssreserve.reserves.valuation.cash_flows import CashFlows

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MARKED = (0.75, 0.995)
_FORECAST = "a fit's forecast()"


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
    style.require_kind("distribution", forecast, BaseForecast, _FORECAST)
    total = forecast.simulate(draws, seed).total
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
    style.require_kind("exceedance", forecast, BaseForecast, _FORECAST)
    total = forecast.simulate(draws, seed).total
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
    >>> forecast = ssr.fit(ssr.load_example("afg"), "mack").forecast()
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
    ax: Axes | None, forecast: BaseForecast, total: Floats, levels: Sequence[float]
) -> Axes:
    ax = style.panel(ax)
    bins = histogram(total, int(np.clip(np.sqrt(total.size), 10, 70)), levels)
    upper = bins.index.to_numpy()
    ax.stairs(bins["share"], [2 * upper[0] - upper[1], *upper], fill=True, color=style.MID)
    mean = forecast.summary()["reserve"].iloc[-1]
    entries = {f"Mean {style.short_amount(mean, 3)}": ax.axvline(mean, color=style.INK, lw=1.4)}
    for k, (level, value) in enumerate(zip(levels, np.quantile(total, levels), strict=True)):
        entries[f"{percent(level)}: {style.short_amount(value, 3)}"] = ax.axvline(
            value, color=style.ORANGE, linewidth=1.4, linestyle=("--", ":", "-.")[k % 3]
        )
    ax.yaxis.set_major_formatter(lambda share, _: percent(round(share, 6)))
    style.amount_ticks(ax.xaxis)
    style.titles(ax, _total_label(forecast), "Share of draws")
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
