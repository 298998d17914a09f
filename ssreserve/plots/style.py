"""The look that the pictures share. It is set on each Axes, never in matplotlib's settings."""

from __future__ import annotations

import io
from collections.abc import Mapping, Sequence
from functools import cache
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from ssreserve.display.numbers import plain
from ssreserve.errors import ReservingError, bad_option, require_choice, too_little_data
from ssreserve.reserves.valuation.tail_periods import LATER

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis
    from matplotlib.figure import Figure

# Okabe and Ito's colours, which colour-blind readers can tell apart. Shape says the same.
BLUE, ORANGE, GREEN = "#0072b2", "#d55e00", "#009e73"
INK, GREY, FAINT, PALE, MID = "#1f2933", "#66727f", "#e4e8ec", "#cfe3f1", "#8dbddd"
SERIES = ((BLUE, "o", "-"), (ORANGE, "s", "--"), (GREEN, "^", ":"), (INK, "D", "-."))
SMALL = 9
T = TypeVar("T")


@cache
def _figure_class() -> type[Figure]:
    from matplotlib.figure import Figure

    class Picture(Figure):
        """A notebook shows it even if pyplot was never imported."""

        def _repr_png_(self) -> bytes:
            image = io.BytesIO()
            self.savefig(image, format="png")
            return image.getvalue()

        def __reduce__(self) -> tuple[Any, ...]:
            return object.__new__, (Figure,), self.__getstate__()

    return Picture


def new_figure(width: float, height: float) -> Figure:
    return _figure_class()(figsize=(width, height), layout="constrained")


def panel(ax: Axes | None, height: float = 4.0, grid: Any = "y") -> Axes:
    ax = new_figure(6.4, height).add_subplot() if ax is None else ax
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[["left", "bottom"]].set_color(GREY)
    ax.tick_params(color=GREY, labelsize=SMALL, length=3)
    ax.set_axisbelow(True)
    if grid:
        ax.grid(axis=grid, color=FAINT, linewidth=0.7)
    return ax


def literal(label: object, most: int = 40) -> str:
    """A user's label, shortened, that matplotlib does not read as mathematics."""
    text = plain(label)
    if len(text) > most:
        text = f"{text[: most // 2]}…{text[most // 2 + 1 - most :]}"
    return text.replace("$", r"\$")


def titles(ax: Axes, x: str = "", y: str = "") -> None:
    ax.set_xlabel(x, fontsize=SMALL + 0.5)
    ax.set_ylabel(y, fontsize=SMALL + 0.5)


def legend(ax: Axes, entries: Mapping[str, Any], from_right: bool = False) -> None:
    """Above the panel, where it hides nothing. From the right, it can run on over the labels."""
    ax.legend(
        list(entries.values()),
        list(entries),
        loc="lower right" if from_right else "lower left",
        bbox_to_anchor=(1 if from_right else 0, 1),
        ncols=4,
        frameon=False,
        fontsize=SMALL,
        borderaxespad=0.2,
        borderpad=0,
        handlelength=1.6,
        handletextpad=0.5,
        columnspacing=1.1,
    )


def label_ticks(axis: Axis, labels: Sequence[object], places: Any = None, room: int = 40) -> None:
    """As many labels as fit in `room` characters, at even steps. A tail is always marked."""
    texts = [literal(label, 14) for label in labels]
    places = np.arange(len(texts)) if places is None else np.asarray(places)
    width = 3 if axis is axis.axes.yaxis else max(map(len, texts), default=0) + 2
    least = len(texts) * width / room
    quarters = any("Q" in text for text in texts)
    steps = (1, 2, 4, 8, 12, 16, 20, 40) if quarters else (1, 2, 3, 4, 6, 12, 24, 36)
    step = next((n for n in steps if n >= least), int(least) + 1)
    kept = list(range(0, len(texts), step))
    if texts and texts[-1] in ("tail", LATER):
        kept = [*(k for k in kept if k <= len(texts) - 1 - step), len(texts) - 1]
    axis.set_ticks(places[kept], [texts[k] for k in kept])


def name_rows(ax: Axes, names: list[str]) -> None:
    ax.set_yticks(np.arange(len(names)), names)
    ax.set_ylim(len(names) - 0.4, -0.6)
    ax.tick_params(axis="y", length=0)
    ax.spines["left"].set_visible(False)


def short_amount(value: float, figures: int = 6) -> str:
    for size, unit in ((1e12, "tn"), (1e9, "bn"), (1e6, "m"), (1e3, "k")):
        if abs(value) >= size:
            return _rounded(value / size, figures) + unit
    return _rounded(value, figures)


def _rounded(value: float, figures: int) -> str:
    return f"{float(f'{value:.{figures}g}'):z,g}".replace("-", "−")


def amount_ticks(axis: Axis, most: int = 6) -> None:
    from matplotlib.ticker import MaxNLocator

    axis.set_major_locator(MaxNLocator(most, steps=[1, 2, 2.5, 5, 10]))
    axis.set_major_formatter(lambda value, _: short_amount(value))


def log_amount_ticks(ax: Axes) -> None:
    from matplotlib.ticker import LogLocator, NullLocator

    ax.set_yscale("log")
    ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    ax.yaxis.set_minor_locator(NullLocator())
    ax.yaxis.set_major_formatter(lambda value, _: short_amount(value))


def require_kind(picture: str, given: object, kind: Any, source: str) -> None:
    if not isinstance(given, kind):
        raise bad_option(
            f"{picture} cannot draw a {type(given).__name__}.",
            f"Give it {source}.",
            code="cannot_draw",
        )


def one_line_of(lines: Mapping[str, T], line: str | None) -> T:
    if line is None and len(lines) == 1:
        return next(iter(lines.values()))
    if line is None:
        raise bad_option(
            "This picture is of one line.",
            f"Give line=, from: {', '.join(lines)}.",
            code="needs_one_line",
        )
    require_choice("line", line, lines)
    return lines[line]


def nothing_to_draw(problem: str, remedy: str) -> ReservingError:
    return too_little_data(problem, remedy, code="nothing_to_draw")
