"""How origins develop: fans of their future, their first factor, and paid against incurred."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ssreserve.analysis.diagnostics.counts import FIGURES, SHARES, CountDiagnostics
from ssreserve.arrays import Floats, Ints, last_observed
from ssreserve.display.numbers import percent
from ssreserve.errors import require_choice
from ssreserve.plots import style
from ssreserve.reserves.base import BaseForecast, moments_of
from ssreserve.reserves.draws import DEFAULT_SEED, chunks, require_draws
from ssreserve.reserves.forecast import Forecast
from ssreserve.reserves.portfolio import PortfolioForecast
from ssreserve.triangle.book import Book
from ssreserve.triangle.core import Triangle
from ssreserve.triangle.exclusions import find_label
from ssreserve.triangle.from_table import listed

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

FAN_DRAWS = 4000
_FAN_LEVELS = (0.05, 0.25, 0.75, 0.95)
_MOST_NAMED = 15  # points, beyond which their names would overlap
_MOST_AGES = 8  # lines, beyond which they cannot be told apart


def fans(
    forecast: Forecast | PortfolioForecast,
    origins: Iterable[object] | None = None,
    draws: int = FAN_DRAWS,
    seed: int = DEFAULT_SEED,
    *,
    line: str | None = None,
    figure: Figure | None = None,
) -> Figure:
    """For each origin: its amounts so far, their expected path, and 50% and 90% bands.

    Parameters
    ----------
    forecast : Forecast or PortfolioForecast
        From a fit's `forecast()`.
    origins : list of labels, optional
        By default, up to nine that are still developing, mostly recent ones.
    draws : int, default 4000
        How many simulations.
    seed : int, default 0
        Fixes the simulations.
    line : str, optional
        Which line, if there are several.
    figure : matplotlib.figure.Figure, optional
        Where to draw, which may be a subfigure. By default, a new figure.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import ssreserve as ssr
    >>> forecast = ssr.fit(ssr.load_example("afg"), "mack").forecast()
    >>> len(ssr.plots.fans(forecast, [1989, 1990], draws=1000).axes)
    2
    """
    style.require_kind("fans", forecast, BaseForecast, "a fit's forecast()")
    one = style.one_line_of(forecast.lines, line)
    if origins is None:
        rows = developing(one, 9)
    else:
        named = (find_label("origin", x, one.triangle.origins) for x in listed(origins))
        rows = list(dict.fromkeys(named))
    if not rows:
        raise style.nothing_to_draw("There is no developing origin to draw.", "Name some origins.")
    bands = fan_bands(one, rows, draws, seed)
    columns = min(len(rows), 3 if len(rows) <= 9 else 4)
    height = math.ceil(len(rows) / columns)
    if figure is None:
        figure = style.new_figure(max(3 * columns, 5.5), 2.2 * height + 0.7)
    for k, (row, band) in enumerate(zip(rows, bands, strict=True)):
        ax = figure.add_subplot(height, columns, k + 1)
        entries = draw_fan(ax, one, row, band)
        at_foot, at_left = k + columns >= len(rows), k % columns == 0
        style.titles(ax, "Age" if at_foot else "", "Cumulative" if at_left else "")
    place: Any = "outside upper center" if figure.get_constrained_layout() else "upper center"
    figure.legend(
        entries.values(), entries, loc=place, ncols=4, frameon=False, fontsize=style.SMALL
    )
    return figure


def first_development(triangle: Triangle, *, ax: Axes | None = None) -> Axes:
    """Each origin's first log factor against its first log amount.

    A steep fall means that origins which start high develop less.

    Parameters
    ----------
    triangle : Triangle
        The claims.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import ssreserve as ssr
    >>> ssr.plots.first_development(ssr.load_example("afg")).get_ylabel()
    'Log factor from age 0 to 1'
    """
    style.require_kind("first_development", triangle, Triangle, "one Triangle")
    rows, x, y = first_pairs(triangle)
    if not rows.size:
        raise style.nothing_to_draw(
            "No origin has a usable ratio between the first two ages.", "Try longer periods."
        )
    ax = style.panel(ax, grid="both")
    ax.plot(x, y, "o", color=style.BLUE, markersize=5 if rows.size <= 40 else 3)
    if rows.size <= _MOST_NAMED:
        _name_points(ax, x, y, [triangle.origins[i] for i in rows])
    if rows.size > 2 and min(np.ptp(x), np.ptp(y)) > 1e-9:
        ends = np.array([x.min(), x.max()])
        (fitted,) = ax.plot(ends, np.polyval(np.polyfit(x, y, 1), ends), "--", color=style.ORANGE)
        text = f"Least squares: correlation {np.corrcoef(x, y)[0, 1]:z.2f}".replace("-", "−")
        style.legend(ax, {text: fitted})
    ax.margins(0.12)
    first, second = (style.literal(age, 14) for age in triangle.ages[:2])
    style.titles(ax, f"Log amount at age {first}", f"Log factor from age {first} to {second}")
    return ax


def paid_to_incurred(book: Book, *, ax: Axes | None = None) -> Axes:
    """Paid as a share of incurred, across the origins, with a line for each age.

    A line that rises shows weaker case reserves, or faster payment. A change in practice moves the
    latest points of several lines together, and those points are ringed.

    Parameters
    ----------
    book : Book
        Of more than eight ages, the first few are drawn, and others at widening steps.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import ssreserve as ssr
    >>> paid = ssr.Triangle([[100, 180], [110, None]])
    >>> book = ssr.Book(paid, ssr.Triangle([[190, 195], [205, None]]))
    >>> ssr.plots.paid_to_incurred(book).get_ylabel()
    'Paid over incurred'
    """
    style.require_kind("paid_to_incurred", book, Book, "one Book")
    return _by_origin(book.paid_to_incurred(), "paid_to_incurred", ax)


def counts(
    result: CountDiagnostics, figure: str, *, line: str | None = None, ax: Axes | None = None
) -> Axes:
    """A figure from the claim counts, across the origins, with a line for each age.

    A change in practice moves the latest points of several lines together, which are ringed.

    Parameters
    ----------
    result : CountDiagnostics
        From `diagnose_counts`.
    figure : {"closure_rate", "average_paid", "average_case", "paid_to_incurred"}
        Averages are on a logarithmic scale, where steady inflation is a straight line.
    line : str, optional
        Which line, if there are several.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import ssreserve as ssr
    >>> result = ssr.diagnose_counts(ssr.load_example("quarg-mack"))
    >>> ssr.plots.counts(result, "paid_to_incurred").get_ylabel()
    'Paid over incurred'
    """
    style.require_kind("counts", result, CountDiagnostics, "the result of diagnose_counts")
    tables = style.one_line_of(result.tables, line)
    require_choice("figure", figure, tables)
    return _by_origin(tables[figure], figure, ax)


def _by_origin(table: pd.DataFrame, figure: str, ax: Axes | None) -> Axes:
    values = table.to_numpy() if figure in SHARES else table.where(table > 0).to_numpy()
    columns = np.flatnonzero((~np.isnan(values)).sum(axis=0) > 1)
    if not columns.size:
        raise style.nothing_to_draw("No age has that figure in two origins.", "Give more origins.")
    columns = columns[_widening(columns.size, _MOST_AGES)]
    ax, entries, few = style.panel(ax, 4.4), {}, len(values) <= 24
    for k, j in enumerate(columns):
        colour, marker, dashes = style.SERIES[k % len(style.SERIES)]
        (entries[f"Age {style.literal(table.columns[int(j)], 12)}"],) = ax.plot(
            values[:, j],
            color=colour,
            ls=dashes,
            lw=1.3 if k < len(style.SERIES) else 0.8,
            marker=marker,
            ms=4 if few else 2,
            fillstyle="full" if k < len(style.SERIES) else "none",
        )
    columns = columns[::-1]  # the oldest origin first
    rows = last_observed(values.T)[columns]
    (entries["Latest"],) = ax.plot(
        rows, values[rows, columns], "o", color=style.GREY, ms=10, fillstyle="none"
    )
    if figure in SHARES:
        ax.yaxis.set_major_formatter(lambda share, _: percent(round(share, 6)))
    else:
        style.log_amount_ticks(ax)
    style.label_ticks(ax.xaxis, list(table.index), room=60)
    style.titles(ax, "Origin", FIGURES[figure])
    style.legend(ax, entries)
    return ax


def first_pairs(triangle: Triangle) -> tuple[Any, Floats, Floats]:
    """The origins that have δ_i0 and δ_i1, and those values."""
    amounts = triangle.cumulative[:, :2]
    usable = (amounts > 0).all(axis=1) & ~triangle.excluded[:, :2].any(axis=1)
    usable &= amounts.shape[1] == 2
    logs = np.log(amounts[usable])
    return np.flatnonzero(usable), logs[:, 0], logs[:, -1] - logs[:, 0]


def developing(forecast: Forecast, most: int) -> list[int]:
    """Origins with a reserve or an error, from the latest back at widening steps."""
    table = forecast.summary().iloc[:-1]
    rows = np.flatnonzero((table["se"] > 0) | (table["reserve"].abs() > 0))
    return sorted(rows[rows.size - 1 - _widening(rows.size, most)].tolist())


def _widening(size: int, most: int) -> Ints:
    """Up to `most` of so many positions, from the first at widening steps."""
    steps = np.arange(count := min(size, most))
    return steps + ((size - count) * (steps / max(count, 1)) ** 2).round().astype(int)


def fan_bands(forecast: Forecast, rows: Sequence[int], draws: int, seed: int) -> Floats:
    """Quantiles of the cumulative amounts, shaped (rows, levels, ages and any tail)."""
    triangle, width = forecast.triangle, forecast.completed().shape[1]
    require_draws(draws, seed, len(rows) * width)
    place = np.full(len(triangle.origins), -1)
    place[list(rows)] = np.arange(len(rows))
    paths, sampler = np.zeros((len(rows), width, draws)), moments_of(forecast).sampler
    for span, rng in chunks(draws, seed, place.size * width):
        for _, (i, j, amounts) in sampler(rng, span.stop - span.start):
            shown = place[i] >= 0
            paths[place[i[shown]], j[shown], span] += amounts[shown]
    growth = np.quantile(np.cumsum(paths, axis=1, out=paths), _FAN_LEVELS, axis=-1)
    return triangle.latest[list(rows), None, None] + growth.swapaxes(0, 1)


def draw_fan(ax: Axes, forecast: Forecast, row: int, band: Floats) -> dict[str, Any]:
    """Returns what a legend needs."""
    triangle, completed = forecast.triangle, forecast.completed()
    months, last = np.array(triangle.timeline.age_months, float), triangle.latest_column[row]
    step = max(triangle.timeline.development_length, np.ptp(months) / 9)
    places = np.append(months, months[-1] + step)[: completed.shape[1]]
    path, ahead = completed.to_numpy()[row], slice(last, None)
    style.panel(ax)
    (seen,) = ax.plot(
        months,
        triangle.cumulative[row],
        "o-",
        color=style.INK,
        lw=1.2,
        ms=2 if months.size > 24 else 3,
    )
    entries = {
        "Observed": seen,
        "Expected": ax.plot(places[ahead], path[ahead], "--", color=style.BLUE, lw=1.5)[0],
    }
    for name, (low, high), colour in (("90%", (0, 3), style.PALE), ("50%", (1, 2), style.MID)):
        entries[f"{name} range"] = ax.fill_between(  # type: ignore[assignment]
            places[ahead], band[low, ahead], band[high, ahead], color=colour, linewidth=0
        )
    ax.update_datalim([(places[0], 0), (places[-1], 0)])
    projected = not np.isnan(path[-1])
    title = style.literal(triangle.origins[row], 24) + ("" if projected else " (not projected)")
    ax.set_title(title, loc="left", fontsize=style.SMALL + 1, fontweight="bold")
    style.label_ticks(ax.xaxis, list(completed.columns), places, room=30)
    style.amount_ticks(ax.yaxis, 5)
    return entries


def _name_points(ax: Axes, x: Floats, y: Floats, names: Sequence[str]) -> None:
    """A name that would cover an earlier one is left out."""
    points = np.column_stack([x / (np.ptp(x) or 1), y / (np.ptp(y) or 1)])
    named: list[int] = []
    slope = np.polyfit(x, y, 1) if np.ptp(x) > 1e-9 else np.array([0, y.mean()])
    # Each name goes on the side of its point that is away from the fitted line.
    ups = np.where(y >= np.polyval(slope, x), 1, -1)
    rights = ups if slope[0] <= 0 else -ups
    for k, name in enumerate(names):
        near = (np.abs(points[named] - points[k]) < (0.13, 0.07)).all(axis=1)
        if not (near & (ups[named] == ups[k])).any():
            named.append(k)
            ax.annotate(
                style.literal(name, 12),
                (x[k], y[k]),
                (3 * rights[k], 3 * ups[k]),
                ha="left" if rights[k] > 0 else "right",
                va="bottom" if ups[k] > 0 else "top",
                textcoords="offset points",
                fontsize=style.SMALL - 1,
                color=style.GREY,
            )
