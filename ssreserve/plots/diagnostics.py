"""A fit's residuals, as a map and as scatter plots, and its smoothed effects."""

from __future__ import annotations

from statistics import NormalDist
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ssreserve.analysis.diagnostics.diagnose import diagnose
from ssreserve.analysis.diagnostics.distribution_tests import FLAG
from ssreserve.analysis.diagnostics.residuals import Residuals, residuals_of
from ssreserve.arrays import Floats
from ssreserve.errors import require_choice
from ssreserve.plots import style

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

VIEWS = {
    "age": "Age",
    "origin": "Origin",
    "period": "Calendar period",
    "log_amount": "Log cumulative amount",
}
_MOST_WRITTEN = 11  # ages or origins, up to which a cell has room for its value
_MOST_VECTORS = 1000  # points, beyond which a vector file would be large


def residual_map(
    fit: Any, *, line: str | None = None, innovations: bool = False, ax: Axes | None = None
) -> Axes:
    """The residuals, laid out as the triangle.

    Parameters
    ----------
    fit : Fit
        Of a method that has residuals.
    line : str, optional
        Which line, if there are several.
    innovations : bool, default False
        Show what is left after the model's effects, in place of the standardised residuals.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import ssreserve as ssr
    >>> fit = ssr.fit(ssr.load_example("afg"), "calendar")
    >>> ssr.plots.residual_map(fit).get_ylabel()
    'Origin'
    """
    return draw_map(ax, *_chosen(fit, line, innovations))


def residuals(
    fit: Any, *, line: str | None = None, innovations: bool = False, figure: Figure | None = None
) -> Figure:
    """Residuals by age, origin, period and size, and against the normal law.

    Parameters
    ----------
    fit : Fit
        Of a method that has residuals.
    line : str, optional
        Which line, if there are several.
    innovations : bool, default False
        Show what is left after the model's effects, in place of the standardised residuals.
    figure : matplotlib.figure.Figure, optional
        Where to draw, which may be a subfigure. By default, a new figure.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import ssreserve as ssr
    >>> fit = ssr.fit(ssr.load_example("afg"), "calendar")
    >>> len(ssr.plots.residuals(fit).axes)
    5
    """
    chosen, values = _chosen(fit, line, innovations)
    figure = style.new_figure(11, 6.2) if figure is None else figure
    for k, view in enumerate(VIEWS):
        draw_scatter(figure.add_subplot(2, 3, k + 1), chosen, values, view)
    draw_normal(figure.add_subplot(2, 3, 5), values)
    return figure


def effects(
    fit: Any, effect: str | None = None, *, line: str | None = None, ax: Axes | None = None
) -> Axes:
    """One smoothed effect with its 90% band.

    An effect that differs by cell is drawn for its first three ages.

    Parameters
    ----------
    fit : StateSpaceFit or StackedFit
        Of a model with effects.
    effect : str, optional
        Its name; by default the model's first.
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
    >>> fit = ssr.fit(ssr.load_example("afg"), "calendar")
    >>> ssr.plots.effects(fit).get_xlabel()
    'Calendar period'
    """
    table, names = diagnose(fit).effects(), {x.name: x.name for x in residuals_of(fit)}
    table = rows_of_line(table, style.one_line_of(names, line))
    found = list(table.index.unique("effect"))
    if not found:
        raise style.nothing_to_draw("This model has no effects.", "Fit one that has, as calendar.")
    require_choice("effect", effect or found[0], found)
    return draw_effect(ax, table, effect or found[0])


def rows_of_line(table: pd.DataFrame, name: str) -> pd.DataFrame:
    """One line's rows, or all of a table that is not by line."""
    if "line" not in table.index.names:
        return table
    return table[table.index.get_level_values("line") == name].droplevel("line")


def points(line: Residuals, values: Floats) -> pd.DataFrame:
    """A row for each residual, with the positions of its age, origin and period."""
    rows, columns = np.nonzero(~np.isnan(values))
    amounts = line.triangle.cumulative[rows, columns]
    return pd.DataFrame(
        {
            "age": columns,
            "origin": rows,
            "period": line.triangle.timeline.diagonals[rows, columns],
            "log_amount": np.log(np.where(amounts > 0, amounts, np.nan)),
            "residual": values[rows, columns],
        }
    )


def normal_tails(values: Floats) -> tuple[Floats, Floats]:
    """Each value's lower tail among the values, and under the standard normal law."""
    ranks = np.argsort(np.argsort(values, kind="stable"))
    return (ranks + 0.5) / values.size, np.array([NormalDist().cdf(z) for z in values])


def draw_map(ax: Axes | None, line: Residuals, values: Floats) -> Axes:
    ax, triangle = style.panel(ax, 4.8, grid=None), line.triangle
    # Blue to red through white keeps its order for every common kind of colour blindness.
    image = ax.imshow(values, "RdBu_r", vmin=-3, vmax=3, aspect="auto", interpolation="none")
    if max(values.shape) <= _MOST_WRITTEN:
        for i, j in np.argwhere(~np.isnan(values)):
            z = values[i, j]
            ax.text(
                j,
                i,
                f"{z:z.1f}".replace("-", "−"),
                ha="center",
                va="center",
                fontsize=style.SMALL - 1.5,
                color="white" if abs(z) > 1.8 else style.INK,
                fontweight="bold" if abs(z) > FLAG else "normal",
                in_layout=False,
            )
    bar = ax.figure.colorbar(image, ax=ax, extend="both", aspect=28, pad=0.03)
    bar.ax.tick_params(labelsize=style.SMALL, length=2)
    bar.ax.spines[:].set_visible(False)
    style.label_ticks(ax.xaxis, triangle.ages)
    style.label_ticks(ax.yaxis, triangle.origins)
    style.titles(ax, "Age", "Origin")
    return ax


def draw_scatter(ax: Axes, line: Residuals, values: Floats, view: str) -> Axes:
    table, timeline = points(line, values), line.triangle.timeline
    style.panel(ax, grid=None)
    ax.axhspan(-FLAG, FLAG, color=style.FAINT, alpha=0.6, linewidth=0)
    ax.axhline(0, color=style.GREY, linewidth=0.7)
    _dots(ax, table[view], table["residual"])
    if view != "log_amount":
        means = table.groupby(view)["residual"].mean()
        ax.plot(means.index, means, color=style.ORANGE, linewidth=1.4)
        periods = [timeline.diagonal_label(t) for t in range(timeline.latest_diagonal + 1)]
        labels = {"age": timeline.ages, "origin": timeline.origins}.get(view, periods)
        style.label_ticks(ax.xaxis, labels, room=32)
    style.titles(ax, VIEWS[view], "Residual")
    return ax


def draw_normal(ax: Axes, values: Floats) -> Axes:
    style.panel(ax, grid=None)
    ax.plot([0, 1], [0, 1], color=style.GREY, linewidth=0.7)
    _dots(ax, *normal_tails(values[~np.isnan(values)]))
    style.titles(ax, "Observed lower tail", "Normal lower tail")
    return ax


def draw_effect(ax: Axes | None, table: pd.DataFrame, effect: str) -> Axes:
    ax, estimates = style.panel(ax), table.reset_index()
    estimates = estimates[estimates["effect"] == effect]
    along = next((x for x in ("origin", "period") if (estimates[x] != "all").any()), "age")
    labels = list(estimates[along].unique())
    groups = (
        [("all", estimates)] if along == "age" else list(estimates.groupby("age", sort=False))[:3]
    )
    ax.axhline(0, color=style.GREY, linewidth=0.7)
    entries = {}
    for (age, rows), (colour, marker, dashes) in zip(groups, style.SERIES, strict=False):
        x = [labels.index(label) for label in rows[along]]
        ax.fill_between(x, rows["lower"], rows["upper"], color=colour, alpha=0.14, linewidth=0)
        name = "Estimate, with 90% band" if age == "all" else f"Age {style.literal(age, 14)}"
        (entries[name],) = ax.plot(
            x,
            rows["estimate"],
            color=colour,
            ls=dashes,
            marker=marker,
            ms=3.5 if len(x) <= 24 else 0,
        )
    style.label_ticks(ax.xaxis, labels, room=32)
    style.titles(ax, VIEWS[along], f"{style.literal(effect).capitalize()} effect, in units of σ")
    style.legend(ax, entries)
    return ax


def _dots(ax: Axes, x: Any, y: Any) -> None:
    size, alpha = float(np.clip(60 / np.sqrt(len(x) + 1), 1.5, 4)), 0.8 if len(x) < 300 else 0.55
    many = len(x) > _MOST_VECTORS
    ax.plot(x, y, "o", color=style.BLUE, ms=size, mew=0, alpha=alpha, rasterized=many)


def _chosen(fit: Any, line: str | None, innovations: bool) -> tuple[Residuals, Floats]:
    chosen = style.one_line_of({x.name: x for x in residuals_of(fit)}, line)
    return chosen, chosen.innovations if innovations else chosen.standardised
