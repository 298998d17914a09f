"""The steps from one cumulative to the next, and choosing some to leave out of estimation."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ssreserve.arrays import Floats, Ints, Mask
from ssreserve.errors import bad_option, bad_value, require_count
from ssreserve.notes import Note, assume_of, assumption, join_names, warning
from ssreserve.options import Options, option
from ssreserve.triangle.data import TriangleData
from ssreserve.triangle.from_table import listed
from ssreserve.triangle.true_ages import with_exclusions_in_pattern
from ssreserve.values import TEXT, Pair, Several, label_text
from ssreserve.wording import Option

NAMED = ("cells", "origins", "diagonals")  # the same at any valuation, unlike those by rule
_CELLS, _LABELS = Several(Pair(TEXT, ":"), adds=True), Several(TEXT, adds=True)


@dataclass(frozen=True, kw_only=True)
class Exclusions(Options):
    """Which link ratios to leave out of estimation. See `Triangle.exclude`."""

    heading = "Leaving out link ratios"
    is_scoped = True

    cells: tuple[tuple[str, str], ...] = option(
        (), "ORIGIN:AGE", "Exclude the ratio that starts at a cell.", flag="exclude", kind=_CELLS
    )
    origins: tuple[str, ...] = option(
        (), "ORIGIN", "Exclude an origin's ratios.", flag="exclude-origin", kind=_LABELS
    )
    diagonals: tuple[str, ...] = option(
        (),
        "PERIOD",
        "Exclude the development during a period.",
        flag="exclude-diagonal",
        kind=_LABELS,
    )
    keep_last: int | None = option(None, "N", "Use the latest N ratios at each age.")
    highest: int = option(
        0, "N", "Exclude the N highest ratios at each age.", flag="exclude-highest"
    )
    lowest: int = option(0, "N", "Exclude the N lowest ratios at each age.", flag="exclude-lowest")

    def __post_init__(self) -> None:
        object.__setattr__(self, "cells", tuple(map(_cell_as_text, listed(self.cells))))
        for name in NAMED[1:]:
            object.__setattr__(self, name, tuple(map(label_text, listed(getattr(self, name)))))
        for name, least in (("keep_last", 1), ("highest", 0), ("lowest", 0)):
            count = getattr(self, name)
            if count is not None or name != "keep_last":
                require_count(Option(name), count, least)
                object.__setattr__(self, name, int(count))

    @property
    def named(self) -> list[tuple[str, Any]]:
        """Each cell, origin and diagonal, after its keyword."""
        return [(kind, name) for kind in NAMED for name in getattr(self, kind)]

    @property
    def by_name(self) -> "Exclusions":
        return Exclusions(cells=self.cells, origins=self.origins, diagonals=self.diagonals)

    @property
    def by_rule(self) -> "Exclusions":
        """Those chosen from the data, which a back-test applies afresh at each valuation."""
        return Exclusions(keep_last=self.keep_last, highest=self.highest, lowest=self.lowest)

    def applied(self, data: TriangleData) -> TriangleData:
        """The named ones first, then `keep_last`, and then the extremes of what remains."""
        data = _exclude_named(data, self)
        if self.keep_last is not None:
            data = _keep_latest(data, self.keep_last)
        if self.highest or self.lowest:
            data = _exclude_extremes(data, self.highest, self.lowest)
        return with_exclusions_in_pattern(data)


@dataclass(frozen=True)
class Steps:
    """One entry for each pair of successive observed cells of an origin, in row order."""

    origin: Ints
    start: Ints
    end: Ints  # beyond start + 1 where the step crosses a gap
    before: Floats
    after: Floats
    excluded: Mask

    @property
    def adjacent(self) -> Mask:
        return self.end == self.start + 1


def find_steps(data: TriangleData) -> Steps:
    rows, columns = np.nonzero(~np.isnan(data.cumulative))
    same_row = rows[1:] == rows[:-1]
    origin, start, end = rows[1:][same_row], columns[:-1][same_row], columns[1:][same_row]
    amounts, excluded = data.cumulative, data.exclusion_mask[origin, end]
    return Steps(origin, start, end, amounts[origin, start], amounts[origin, end], excluded)


def name_steps(data: TriangleData, steps: Steps, chosen: Mask) -> str:
    """Chosen steps in the user's labels, for a message."""
    origins, ages = data.timeline.origins, data.timeline.ages
    return join_names(
        f"{origins[i]} (age {ages[start]} to {ages[end]})"
        for i, start, end in np.array([steps.origin, steps.start, steps.end]).T[chosen].tolist()
    )


def _exclude_named(data: TriangleData, named: Exclusions) -> TriangleData:
    """Leave out the ratios that start at cells, lie in origins, or end on diagonals."""
    timeline = data.timeline
    steps = find_steps(data)
    mask = np.zeros(data.cumulative.shape, dtype=bool)
    notes = []
    for cell in named.cells:
        step = _step_from(data, steps, cell)
        mask[steps.origin[step], steps.end[step]] = True
        notes.append(
            assumption(f"Excluded: the ratio of {name_steps(data, steps, step)}.", code="excluded")
        )
    for origin in named.origins:
        mask[find_label("origin", origin, timeline.origins)] = True
        notes.append(assumption(f"Excluded: every ratio of origin {origin}.", code="excluded"))
    periods = [timeline.diagonal_label(t) for t in range(timeline.latest_diagonal + 1)]
    for period in named.diagonals:
        diagonal = find_label("diagonal", period, periods)
        mask |= timeline.diagonals == diagonal
        # A ratio across a gap holds the development of every period that it spans.
        spans = (timeline.diagonals[steps.origin, steps.start + 1] <= diagonal) & (
            diagonal <= timeline.diagonals[steps.origin, steps.end]
        )
        mask[steps.origin[spans], steps.end[spans]] = True
        notes.append(
            assumption(f"Excluded: the development during {periods[diagonal]}.", code="excluded")
        )
    return _with_mask(data, mask, notes)


def _keep_latest(data: TriangleData, count: int) -> TriangleData:
    """Keep only the latest `count` ratios at each age."""
    steps = find_steps(data)
    has_step = np.zeros(data.cumulative.shape, dtype=bool)
    has_step[steps.origin, steps.end] = True
    has_step[:, 0] = ~np.isnan(data.cumulative[:, 0])
    if data.restated is not None:  # a part-year diagonal has no whole ratio to count
        has_step &= data.timeline.instants < data.timeline.valuation
    rank_from_latest = np.cumsum(has_step[::-1], axis=0)[::-1]
    note = assumption(f"Excluded: all but the latest {count} ratios at each age.", code="excluded")
    return _with_mask(replace(data, has_rule_exclusions=True), rank_from_latest > count, [note])


def _exclude_extremes(data: TriangleData, highest: int, lowest: int) -> TriangleData:
    """Leave out the highest and lowest ratios at each age, where at least one would remain."""
    steps = find_steps(data)
    candidates = steps.adjacent & ~steps.excluded & (steps.before > 0)
    chosen = np.zeros_like(candidates)
    spared = []
    for j, age in enumerate(data.timeline.ages[:-1]):
        column = np.flatnonzero(candidates & (steps.start == j))
        if column.size <= highest + lowest:
            spared.append(age)
            continue
        # Rounding keeps ties tied, and so the choice the same, in any currency unit.
        ratios = np.round(steps.after[column] / steps.before[column], 12)
        ranked = column[np.argsort(ratios, kind="stable")]
        chosen[ranked[:lowest]] = chosen[ranked[column.size - highest :]] = True
    mask = np.zeros(data.cumulative.shape, dtype=bool)
    mask[steps.origin[chosen], steps.end[chosen]] = True
    notes = [
        warning(
            f"Excluded: the {highest} highest and {lowest} lowest ratios at each age. "
            "Standard errors come from the ratios that remain, so they understate the spread.",
            code="trimmed",
        )
    ]
    text = "Too few ratios start at age {} to trim any."
    notes += assume_of(join_names(spared), text, "too_few_to_trim")
    return _with_mask(replace(data, has_rule_exclusions=True), mask, notes)


def find_label(kind: str, label: object, labels: Sequence[str]) -> int:
    """The position of a label, or a refusal that shows the ones there are."""
    text = label_text(label)
    if text not in labels:
        known = (
            join_names(labels) if len(labels) <= 8 else f"{join_names(labels[:3])} ... {labels[-1]}"
        )
        raise bad_option(
            f"There is no {kind} {text!r}.",
            f"Choose from {known}.",
            code="no_such_label",
        )
    return labels.index(text)


def _cell_as_text(cell: Any) -> tuple[str, str]:
    if not isinstance(cell, tuple | list) or len(cell) != 2:
        raise bad_value(f"{cell!r} is not a cell.", "Give a list of (origin, age) pairs.")
    return label_text(cell[0]), label_text(cell[1])


def _step_from(data: TriangleData, steps: Steps, cell: tuple[str, str]) -> Mask:
    origin = find_label("origin", cell[0], data.timeline.origins)
    age = find_label("age", cell[1], data.timeline.ages)
    step = (steps.origin == origin) & (steps.start == age)
    if not step.any():
        raise bad_option(
            f"No ratio starts at origin {cell[0]}, age {cell[1]}.",
            "Name a ratio by the age that it starts from.",
            code="no_such_ratio",
        )
    return step


def _with_mask(data: TriangleData, mask: Mask, notes: list[Note]) -> TriangleData:
    excluded = data.exclusion_mask | (mask & ~np.isnan(data.cumulative))
    return replace(data, excluded=excluded).noting(*notes)


NO_EXCLUSIONS = Exclusions()
