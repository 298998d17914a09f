"""The steps from one cumulative to the next, and choosing some to leave out of estimation."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ssreserve.arrays import Floats, Ints, Mask
from ssreserve.errors import ReservingError, require_count
from ssreserve.notes import Note, assumption, join_names, warning
from ssreserve.triangle.data import TriangleData
from ssreserve.triangle.from_table import label_text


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


def find_steps(parts: TriangleData) -> Steps:
    rows, columns = np.nonzero(~np.isnan(parts.cumulative))
    same_row = rows[1:] == rows[:-1]
    origin, start, end = rows[1:][same_row], columns[:-1][same_row], columns[1:][same_row]
    excluded = np.zeros(origin.size, dtype=bool)
    if parts.excluded is not None:
        excluded = parts.excluded[origin, end]
    amounts = parts.cumulative
    return Steps(origin, start, end, amounts[origin, start], amounts[origin, end], excluded)


def name_steps(parts: TriangleData, steps: Steps, chosen: Mask) -> str:
    """Chosen steps in the user's labels, for a message."""
    origins, ages = parts.timeline.origins, parts.timeline.ages
    return join_names(
        f"{origins[i]} (age {ages[start]} to {ages[end]})"
        for i, start, end in np.array([steps.origin, steps.start, steps.end]).T[chosen].tolist()
    )


def exclude_named(parts: TriangleData, cells: Any, origins: Any, diagonals: Any) -> TriangleData:
    """Leave out the ratios that start at cells, lie in origins, or end on diagonals."""
    timeline = parts.timeline
    steps = find_steps(parts)
    mask = np.zeros(parts.cumulative.shape, dtype=bool)
    notes = []
    for cell in _several(cells):
        step = _step_from(parts, steps, cell)
        mask[steps.origin[step], steps.end[step]] = True
        notes.append(assumption(f"Excluded: the ratio of {name_steps(parts, steps, step)}."))
    for origin in _several(origins):
        mask[find_label("origin", origin, timeline.origins)] = True
        notes.append(assumption(f"Excluded: every ratio of origin {label_text(origin)}."))
    periods = [timeline.diagonal_label(t) for t in range(timeline.latest_diagonal + 1)]
    for period in _several(diagonals):
        diagonal = find_label("diagonal", period, periods)
        mask |= timeline.diagonals == diagonal
        # A ratio across a gap holds the development of every period that it spans.
        spans = (timeline.diagonals[steps.origin, steps.start + 1] <= diagonal) & (
            diagonal <= timeline.diagonals[steps.origin, steps.end]
        )
        mask[steps.origin[spans], steps.end[spans]] = True
        notes.append(assumption(f"Excluded: the development during {periods[diagonal]}."))
    return _with_mask(parts, mask, notes)


def keep_latest(parts: TriangleData, count: int) -> TriangleData:
    """Keep only the latest `count` ratios at each age."""
    require_count("keep_last", count, 1)
    steps = find_steps(parts)
    has_step = np.zeros(parts.cumulative.shape, dtype=bool)
    has_step[steps.origin, steps.end] = True
    has_step[:, 0] = ~np.isnan(parts.cumulative[:, 0])
    rank_from_latest = np.cumsum(has_step[::-1], axis=0)[::-1]
    note = assumption(f"Excluded: all but the latest {count} ratios at each age.")
    return _with_mask(replace(parts, has_rule_exclusions=True), rank_from_latest > count, [note])


def exclude_extremes(parts: TriangleData, highest: int, lowest: int) -> TriangleData:
    """Leave out the highest and lowest ratios at each age, where at least one would remain."""
    require_count("highest", highest, 0)
    require_count("lowest", lowest, 0)
    if not highest + lowest:
        return parts
    steps = find_steps(parts)
    candidates = steps.adjacent & ~steps.excluded & (steps.before > 0)
    chosen = np.zeros_like(candidates)
    spared = []
    for j, age in enumerate(parts.timeline.ages[:-1]):
        column = np.flatnonzero(candidates & (steps.start == j))
        if column.size <= highest + lowest:
            spared.append(age)
            continue
        # Rounding keeps ties tied, and so the choice the same, in any currency unit.
        ratios = np.round(steps.after[column] / steps.before[column], 12)
        ranked = column[np.argsort(ratios, kind="stable")]
        chosen[ranked[:lowest]] = chosen[ranked[column.size - highest :]] = True
    mask = np.zeros(parts.cumulative.shape, dtype=bool)
    mask[steps.origin[chosen], steps.end[chosen]] = True
    notes = [
        warning(
            f"Excluded: the {highest} highest and {lowest} lowest ratios at each age. "
            "Standard errors come from the ratios that remain, so they understate the spread."
        )
    ]
    if spared:
        notes.append(assumption(f"Too few ratios start at age {join_names(spared)} to trim any."))
    return _with_mask(replace(parts, has_rule_exclusions=True), mask, notes)


def find_label(kind: str, label: object, labels: Sequence[str]) -> int:
    """The position of a label, or a refusal that shows the ones there are."""
    text = label_text(label)
    if text not in labels:
        known = (
            join_names(labels) if len(labels) <= 8 else f"{join_names(labels[:3])} ... {labels[-1]}"
        )
        raise ReservingError("bad_option", f"There is no {kind} {text!r}.", f"Choose from {known}.")
    return labels.index(text)


def _step_from(parts: TriangleData, steps: Steps, cell: Any) -> Mask:
    if not isinstance(cell, tuple | list) or len(cell) != 2:
        raise ReservingError(
            "bad_option", f"{cell!r} is not a cell.", "Give a list of (origin, age) pairs."
        )
    origin = find_label("origin", cell[0], parts.timeline.origins)
    age = find_label("age", cell[1], parts.timeline.ages)
    step = (steps.origin == origin) & (steps.start == age)
    if not step.any():
        raise ReservingError(
            "bad_option",
            f"No ratio starts at origin {label_text(cell[0])}, age {label_text(cell[1])}.",
            "Name a ratio by the age that it starts from.",
        )
    return step


def _several(given: Any) -> list[Any]:
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def _with_mask(parts: TriangleData, mask: Mask, notes: list[Note]) -> TriangleData:
    mask = mask & ~np.isnan(parts.cumulative)
    excluded = mask if parts.excluded is None else mask | parts.excluded
    return replace(parts, excluded=excluded, notes=(*parts.notes, *notes))
