"""From the last valuation's reserve to today's."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ssreserve.analysis.roll_forward import RollForward, step_words
from ssreserve.display.numbers import decimals_for, fixed
from ssreserve.plots import style

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def waterfall(change: RollForward, ax: Axes | None = None, discounted: bool = False) -> Axes:
    """The opening reserve, each step that moved it, and the closing reserve.

    Parameters
    ----------
    change : RollForward
        From `roll_forward`, or a review's `analysis_of_change`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.
    discounted : bool, default False
        Draw the present values, as the two reviews discount.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import ssreserve as ssr
    >>> change = ssr.roll_forward(ssr.load_example("afg"), "mack", draws=1000)
    >>> ssr.plots.waterfall(change).get_xlabel()
    'Reserve'
    """
    style.require_kind("waterfall", change, RollForward, "the result of roll_forward")
    total = (change.discounted() if discounted else change.reserves()).iloc[-1]
    label = "Discounted reserve" if discounted else "Reserve"
    if total.get("status", "ok") != "ok":
        label += ", without origins not projected"
    steps = total.drop("status", errors="ignore").astype(float)
    decimals = decimals_for(steps)
    steps = steps[(steps.round(decimals) != 0) | steps.index.isin(["opening", "closing"])]
    return draw_steps(ax, steps.rename(step_words(change)), decimals, label)


def draw_steps(ax: Axes | None, steps: pd.Series[float], decimals: int, label: str = "") -> Axes:
    """The first and last are balances. Each of the others starts where the one above it ends."""
    ax, rows = style.panel(ax, 1.0 + 0.35 * len(steps), None), np.arange(len(steps))
    amounts = steps.to_numpy()
    reached = np.cumsum(amounts[:-1])
    starts = np.array([0.0, *reached[:-1], 0.0])
    colours = [style.ORANGE if x > 0 else style.GREEN for x in amounts[1:-1]]
    ax.barh(rows, amounts, 0.62, starts, color=[style.BLUE, *colours, style.BLUE])
    ax.vlines(reached, rows[:-1] - 0.31, rows[1:] + 0.31, color=style.GREY, linewidth=0.6)
    for row, amount, start in zip(rows, amounts, starts, strict=True):
        ax.annotate(
            "+" * bool(amount > 0 and 0 < row < rows[-1]) + fixed(float(amount), decimals),
            (max(start, start + amount), row),
            (4, 0),
            textcoords="offset points",
            va="center",
            fontsize=style.SMALL,
        )
    style.name_rows(ax, [style.literal(name) for name in steps.index])
    ax.set_xticks([])  # each bar has its amount
    style.titles(ax, label)
    return ax
