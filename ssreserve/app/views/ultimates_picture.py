"""Each method's ultimates or loss ratios, origin by origin, in front of one model's range."""

from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd

from ssreserve.display.numbers import percent
from ssreserve.plots import style
from ssreserve.plots.reserve import RANGES
from ssreserve.selection.choices import SELECTED

# Okabe and Ito's colours. Shape says the same.
_COLOURS = (style.ORANGE, style.GREEN, "#cc79a7", "#e69f00", style.BLUE, style.GREY)
_MARKERS = "os^vDPX"
_FEW = 24  # origins


def draw_ultimates(
    ax: Any,
    ultimates: pd.DataFrame,
    bands: pd.DataFrame | None,
    exposure: "pd.Series[float] | None",
    lender: str,
) -> Any:
    """`bands` are the lender's quantiles of the ultimate. Any `exposure` divides them all."""
    ax, x, entries = style.panel(ax), np.arange(len(ultimates)), {}
    per = 1.0 if exposure is None else exposure.reindex(ultimates.index).to_numpy()
    if bands is not None:
        low, lower, upper, high = (bands[p].reindex(ultimates.index) / per for p in RANGES)
        name = style.literal(lender, 16)
        entries[f"{name}: 90% range"] = ax.fill_between(x, low, high, color=style.FAINT, lw=0)
        entries[f"{name}: 50% range"] = ax.fill_between(x, lower, upper, color=style.PALE, lw=0)
    size = 5 if len(x) <= _FEW else 3
    others = ultimates.drop(columns=SELECTED, errors="ignore").items()
    for (label, values), colour, marker in zip(others, cycle(_COLOURS), cycle(_MARKERS)):
        (entries[style.literal(label, 24)],) = ax.plot(
            x, values / per, color=colour, marker=marker, ms=size, lw=0.7, fillstyle="none"
        )
    if SELECTED in ultimates:
        (entries["Selected"],) = ax.plot(x, ultimates[SELECTED] / per, color=style.INK, lw=1.8)
    if exposure is None:
        style.amount_ticks(ax.yaxis)
    else:
        ax.yaxis.set_major_formatter(lambda share, _: percent(round(share, 6)))
    style.label_ticks(ax.xaxis, list(ultimates.index), room=80)
    ax.legend(
        entries.values(), entries, loc="upper left", bbox_to_anchor=(1, 1), frameon=False,
        fontsize=style.SMALL,
    )  # fmt: skip
    return ax
