"""Factors: the link ratios as a heat map, what is excluded, and the factors that are selected."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ssreserve import plots
from ssreserve.analysis.diagnostics.counts import FIGURES, diagnose_counts
from ssreserve.app import methods
from ssreserve.app.answers import Answer
from ssreserve.app.controls import Control, control, others, whose
from ssreserve.app.figures import Figures, Part
from ssreserve.app.offers import takers
from ssreserve.app.slots import Slot, filled
from ssreserve.arrays import Floats, Ints
from ssreserve.chainladder import exhibit
from ssreserve.chainladder.link_ratios import step_labels
from ssreserve.counts.cells import has_counts
from ssreserve.display.blocks import Blocks, Picture, Table, embedded
from ssreserve.errors import ReservingError, bad_option, require_choice
from ssreserve.fitting.settings import OF_ADJUSTMENTS
from ssreserve.method.contract import option_names
from ssreserve.notes import join_names
from ssreserve.review.core import Review
from ssreserve.review.queries import setting_for
from ssreserve.review.tables import SETTINGS
from ssreserve.selection.choices import NamedMethod
from ssreserve.triangle.core import Triangle
from ssreserve.triangle.exclusions import NAMED, Exclusions, find_steps
from ssreserve.triangle.line import SIDES
from ssreserve.values import OTHERS
from ssreserve.wording import phrase

BY_CLICK = NAMED
UNDER_A_TRIANGLE = ("average", "tail", "keep_last", "highest", "lowest")
OF_ITS_TAIL = ("tail_se", "tail_from", "tail_ages", "tail_years")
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
    origins: list[str]  # that are excluded whole
    diagonals: dict[str, bool]  # with whether each is
    averages: dict[str, "pd.Series[float]"]  # each by step
    selected: dict[str, list[Control]]  # a row for each scope that reaches it, its own last
    ladder: pd.DataFrame | None  # the chain ladder's estimates on those
    controls: list[Control]
    more: list[Control]
    remark: str
    offers: list[Answer]


def view(figures: Figures, review: Review) -> dict[str, Any]:
    scopes = dict.fromkeys([OTHERS, *(part.scope for part in figures.parts)])
    keys = (*UNDER_A_TRIANGLE, *OF_ITS_TAIL)
    wide = [control(review, Slot(x)) for x in UNDER_A_TRIANGLE] if len(scopes) > 1 else []
    shown = [Slot(key, x) for x in scopes for key in keys if x != OTHERS or not wide]
    shown += map(Slot, UNDER_A_TRIANGLE)
    shown += [Slot(key, x) for key in NAMED for part in figures.parts for x in part.scopes]
    has_any = any(map(has_counts, figures.lines))
    return {
        "maps": [_heat_map(figures, review, part) for part in figures.parts],
        "wide": wide,
        "others": others(review, (*NAMED, *keys), shown),
        "adjustments": [control(review, Slot(x)) for x in OF_ADJUSTMENTS] if has_any else [],
    }


def counts(figures: Figures, review: Review) -> Blocks:
    result = diagnose_counts(figures.untrimmed)
    blocks = list(embedded(result.blocks()))
    yield from (x for x in blocks if not isinstance(x, Table))
    for name, tables in result.tables.items():
        for figure in tables:
            title = FIGURES[figure] + f": {name}" * (len(figures.lines) > 1)
            yield Picture(title, partial(plots.counts, result, figure, line=name))
    yield from (replace(x, place="folded") for x in blocks if isinstance(x, Table))


def exclude(
    figures: Figures,
    review: Review,
    kind: str,
    label: str,
    title: str = "",
    age: str = "",
    shift: str = "",
) -> tuple[str, Review]:
    """Or restore it, if it is excluded by now. With Shift, in every triangle."""
    parts = {part.title: part for part in figures.parts}
    require_choice("triangle", title, parts)
    require_choice("exclusion", kind, NAMED)
    part, item = parts[title], [label, age] if kind == "cells" else label
    name = f"{label} from age {age}" if kind == "cells" else f"{kind.removesuffix('s')} {label}"
    name += f" ({title})" * bool(title and not shift)
    naming = [x for x in figures.parts if item in _named(review, kind, x)]
    if not any(x is part for x in naming):
        if kind == "cells" and _is_excluded(part, label, age):
            raise bad_option(
                "This ratio is left out with its origin or its diagonal, or by a rule.",
                "Restore that, or clear the rule.",
                code="ratio_excluded_by_rule",
            )
        return f"Excluded {name}", _adding(review, kind, OTHERS if shift else part.scope, item)
    scoped: Any = SETTINGS[kind].kind
    reached = {scope for x in (figures.parts if shift else [part]) for scope in x.scopes}
    left = {
        scope: [x for x in items if x != item or scope not in reached]
        for scope, items in scoped.by_scope(review.get(kind)).items()
    }
    review = review.change(**{kind: scoped.of(left)})
    for other in () if shift else naming:  # which a wider scope held it for
        is_lost = other is not part and item not in _named(review, kind, other)
        if is_lost and _has(other.triangle, kind, item):
            review = _adding(review, kind, other.scope, item)
    return f"Stopped excluding {name}", review


def still_excluded(old: Review, new: Review, figures: Figures) -> Iterator[str]:
    """Of a ratio that is no longer excluded by name."""
    for part in figures.parts if old.get("cells") != new.get("cells") else ():
        for cell in _named(old, "cells", part):
            if cell not in _named(new, "cells", part) and _is_excluded(part, *cell):
                yield "That ratio is still left out, with its origin or its diagonal, or by a rule."
                return


def _named(review: Review, kind: str, part: Part) -> list[Any]:
    scoped: Any = SETTINGS[kind].kind
    by_scope = scoped.by_scope(review.get(kind))
    return [item for scope in part.scopes for item in by_scope.get(scope, ())]


def _adding(review: Review, kind: str, scope: str, item: Any) -> Review:
    slot = Slot(kind, scope)
    return slot.holding(review, [*(slot.value(review) or ()), item])


def _has(triangle: Triangle, kind: str, item: Any) -> bool:
    with suppress(ReservingError):
        triangle.without(Exclusions.from_mapping({kind: [item]}))
        return True
    return False


def _is_excluded(part: Part, origin: str, age: str) -> bool:
    return any(x and x.age == age and x.is_excluded for x in _rows(part.triangle).get(origin, []))


def _heat_map(figures: Figures, review: Review, part: Part) -> HeatMap:
    triangle = part.triangle
    timeline, found = triangle.timeline, find_steps(triangle.data)
    diagonals = np.unique(timeline.diagonals[found.origin, found.end]).tolist()
    average = setting_for(review, "average", part.name, part.side)
    table, ladder = exhibit.averages(triangle, {average} & exhibit.AVERAGES.keys()), None
    averages = {exhibit.AVERAGES[str(key)].words: row for key, row in table.T.items()}
    remark, offers = _reach(figures, review, part)
    try:
        ladder = _estimates(methods.ladder_of(figures, part))
    except ReservingError as refusal:
        remark = phrase("The chain ladder cannot fit. {}", refusal)
    if review.get("pattern") or review.get("incurred_pattern"):
        remark += " The review supplies a pattern, which these rows leave out."
    if review.get("past_inflation"):
        remark += " These rows are before the review's inflation is taken out."
    excluded = _named(review, "diagonals", part)
    return HeatMap(
        part,
        step_labels(triangle),
        _rows(triangle),
        _named(review, "origins", part),
        {x: x in excluded for x in map(timeline.diagonal_label, diagonals)},
        averages,
        dict(_selected(figures, review, part)),
        ladder,
        [control(review, Slot(key, part.scope)) for key in UNDER_A_TRIANGLE],
        [control(review, Slot(key, part.scope)) for key in OF_ITS_TAIL],
        remark,
        offers,
    )


def _reach(figures: Figures, review: Review, part: Part) -> tuple[str, list[Answer]]:
    """Says so, if what is selected under this triangle does not move the reserve."""
    if figures.refusal:
        return "", []
    specs = methods.behind_the_reserve(figures, part)
    if any("factors" in option_names(x.method) for x in specs):
        return "", []
    text = "The reserve does not rest on this triangle, so nothing that is set here moves it."
    if specs:
        text = f"The reserve is {join_names(x.label for x in specs)}'s, which takes exclusions"
        is_other_side = part.side == "paid" and all(x.is_joint for x in specs)
        text += "" if is_other_side else " and a tail"
        text += " from here. The averages and selected factors are the chain ladder's."
    return text, takers(figures, review, Slot("factors", part.scope))[:1]


def _selected(figures: Figures, review: Review, part: Part) -> Iterator[tuple[str, list[Control]]]:
    """A file may name a factor by both its ages."""
    own, steps = Slot("factors", part.scope), step_labels(part.triangle)
    reaching = (x for x in filled(review, ["factors"]) if _reaches(figures, review, x, part))
    for slot in (*(x for x in reaching if x != own), own):
        table = slot.value(review) or {}
        items = (
            x if x in table else age for x, age in zip(steps, part.triangle.ages, strict=False)
        )
        heading = "Selected" if slot == own else f"Selected for {whose(slot) or 'all'}"
        yield heading, [control(review, replace(slot, item=x)) for x in items]


def _reaches(figures: Figures, review: Review, slot: Slot, part: Part) -> bool:
    """Factors with no side are of the one that their method, or else the reserve, projects."""
    word, _, line = (slot.method or slot.scope).partition("@")
    if word in figures.by_name:
        word, line = "", word
    if line not in ("", part.name) or word in SIDES:
        return slot.scope in part.scopes and not slot.method
    if part.side is None:
        return True
    if word in ("", OTHERS):
        return bool(figures.refusal or methods.behind_the_reserve(figures, part))
    entry = next((x for x in review.get("methods") if x["label"] == word), {"label": word})
    return (NamedMethod.from_mapping(entry).preset[1] or "paid") == part.side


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
