"""Factors: the link ratios as a heat map, what is excluded, and the factors that are selected."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ssreserve.app import methods
from ssreserve.app.controls import as_text, control, number
from ssreserve.app.figures import Figures, Part
from ssreserve.arrays import Floats, Ints
from ssreserve.chainladder import exhibit
from ssreserve.chainladder.link_ratios import WEIGHT_POWERS, step_labels
from ssreserve.errors import ReservingError, bad_option, require_choice
from ssreserve.review.core import Review, setting_for
from ssreserve.review.overriding import laid_over
from ssreserve.review.tables import SETTINGS
from ssreserve.triangle.core import Triangle
from ssreserve.triangle.exclusions import find_steps
from ssreserve.wording import phrase

_SHADES = (1.0, 2.5)  # robust deviations from the column's median


@dataclass(frozen=True)
class Ratio:
    value: float
    age: str  # that it starts from
    diagonal: str  # that it ends on
    shade: int  # from −2 to 2
    is_excluded: bool


@dataclass(frozen=True)
class HeatMap:
    part: Part
    steps: list[str]
    rows: dict[str, list[Ratio | None]]  # by origin
    diagonals: list[str]
    averages: dict[str, "pd.Series[float]"]  # each by step
    selected: dict[str, str]  # as typed, by the age that it starts from
    ladder: pd.DataFrame | None  # the chain ladder's estimates on those
    remark: str


def view(figures: Figures, review: Review) -> dict[str, Any]:
    return {
        "maps": [_heat_map(figures, review, part) for part in figures.parts],
        "origins": setting_for(review, "origins"),
        "diagonals": setting_for(review, "diagonals"),
        "controls": [
            control(review, "average", [x for x in WEIGHT_POWERS if x != "volume"], "volume"),
            control(review, "tail", blank="the model's own"),
            control(review, "tail_se", blank="default"),
            control(review, "keep_last", blank="all"),
            control(review, "highest", blank="0"),
            control(review, "lowest", blank="0"),
        ],
    }


def exclude(
    figures: Figures, review: Review, kind: str, label: str, age: str = ""
) -> tuple[str, Review]:
    item, name = _item(kind, label, age)
    return f"Excluded {name}", review.change(**{kind: laid_over(review, kind, [item])})


def restore(
    figures: Figures, review: Review, kind: str, label: str, age: str = ""
) -> tuple[str, Review]:
    item, name = _item(kind, label, age)
    scoped: Any = SETTINGS[kind].kind
    restored = review.change(
        **{kind: scoped.each(review.get(kind), lambda some: [x for x in some if x != item])}
    )
    if kind == "cells" and restored == review and _is_excluded(figures, label, age):
        raise bad_option(
            "This ratio is left out with its origin or its diagonal, or by a rule.",
            "Restore that, or clear the rule.",
            code="ratio_excluded_by_rule",
        )
    return f"Restored {name}", restored


def select_factor(
    figures: Figures, review: Review, title: str, age: str, value: str
) -> tuple[str, Review]:
    parts = {part.title: part for part in figures.parts}
    require_choice("triangle", title, parts)
    part, value = parts[title], value.strip()
    review = methods.on_a_ladder(figures, review, part) if value else review
    review = methods.with_factor(figures, review, part, age, number(value) if value else None)
    # This refuses a bad factor, even if no origin's reserve rests on it yet.
    _estimates(methods.ladder_fit(figures, review, part))
    name = f"Factor from age {age}" + (f" ({title})" if title else "")
    return f"{name}: {value or 'the average'}", review


def _item(kind: str, label: str, age: str) -> tuple[Any, str]:
    """As the review lists it, and in words."""
    require_choice("exclusion", kind, ("cells", "origins", "diagonals"))
    if kind == "cells":
        return [label, age], f"{label} from age {age}"
    return label, f"{kind.removesuffix('s')} {label}"


def _is_excluded(figures: Figures, origin: str, age: str) -> bool:
    return any(
        ratio and ratio.age == age and ratio.is_excluded
        for part in figures.parts
        for ratio in _rows(part.triangle).get(origin, [])
    )


def _heat_map(figures: Figures, review: Review, part: Part) -> HeatMap:
    triangle, steps = part.triangle, step_labels(part.triangle)
    timeline, found = triangle.timeline, find_steps(triangle.data)
    diagonals = np.unique(timeline.diagonals[found.origin, found.end]).tolist()
    table = exhibit.averages(triangle, ["geometric"])
    averages = {exhibit.AVERAGES[str(key)].words: row for key, row in table.T.items()}
    typed, ladder, remark = {}, None, ""
    try:
        typed = methods.selected_factors(figures, review, part)
        ladder = _estimates(methods.ladder_fit(figures, review, part))
    except ReservingError as refusal:
        remark = phrase("The chain ladder cannot fit. {}", refusal)
    if review.get("pattern") or review.get("incurred_pattern"):
        remark += " The review supplies a pattern, which these rows leave out."
    if review.get("past_inflation"):
        remark += " These rows are before the review's inflation is taken out."
    return HeatMap(
        part,
        steps,
        _rows(triangle),
        [timeline.diagonal_label(t) for t in diagonals],
        averages,
        {age: as_text(typed.get(age)) for age in triangle.ages[:-1]},
        ladder,
        remark,
    )


def _rows(triangle: Triangle) -> dict[str, list[Ratio | None]]:
    ratios, timeline = triangle.link_ratios().to_numpy(), triangle.timeline
    found, shades = find_steps(triangle.data), _shades(ratios, triangle.excluded[:, 1:])
    rows: dict[str, list[Ratio | None]] = {}
    for i, start, end in np.array([found.origin, found.start, found.end]).T.tolist():
        row = rows.setdefault(triangle.origins[i], [None] * ratios.shape[1])
        row[end - 1] = Ratio(
            ratios[i, end - 1],
            triangle.ages[start],
            timeline.diagonal_label(timeline.diagonals[i, end]),
            int(shades[i, end - 1]),
            bool(triangle.excluded[i, end]),
        )
    return rows


def _shades(ratios: Floats, excluded: Any) -> Ints:
    """Each ratio against those that are kept in its column, if there are three or more."""
    shades = np.zeros(ratios.shape, dtype=int)
    for j, column in enumerate(ratios.T):
        kept = column[np.isfinite(column) & ~excluded[:, j]]
        if kept.size < 3:
            continue
        gaps = np.abs(kept - np.median(kept))
        deviation = 1.4826 * np.median(gaps) or gaps.mean()
        if deviation > 1e-9:
            scores = np.nan_to_num((column - np.median(kept)) / deviation)
            shades[:, j] = np.sign(scores) * np.searchsorted(_SHADES, np.abs(scores))
    return shades


def _estimates(ladder: Any) -> pd.DataFrame:
    return ladder.describe().tables["estimates"]
