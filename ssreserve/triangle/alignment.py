"""Placing several lines on one timeline, by their labels."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from ssreserve.arrays import Ints
from ssreserve.errors import bad_data, bad_option
from ssreserve.notes import Note
from ssreserve.triangle.core import Triangle
from ssreserve.triangle.measure import MEASURES, TOTAL, Share, share_named, without_share, words
from ssreserve.triangle.shape import looks_like_share, total_among
from ssreserve.triangle.timeline import Timeline, grain_name
from ssreserve.wording import phrase

_REGRAIN = phrase("Read all the lines at one grain (`grain`).")
_RELABEL = "Label the origins of all the lines in the same way."
ADDS_UP = "adds_up"  # the word for `confirm` that lets a sum stand


@dataclass(frozen=True, eq=False)
class Alignment:
    """The timeline of all the lines' origins and ages, and where each line's own lie on it."""

    names: tuple[str, ...]
    timeline: Timeline
    rows: tuple[Ints, ...]
    columns: tuple[Ints, ...]


def align(triangles: Sequence[Triangle]) -> Alignment:
    """Refuse lines whose grains or valuation dates differ. Their extents may."""
    if not triangles:
        raise bad_option("There are no lines.", "Give at least one triangle.", code="no_triangles")
    names = distinct_names(triangle.name for triangle in triangles)
    return aligned(names, [triangle.timeline for triangle in triangles])


def aligned(names: tuple[str, ...], timelines: Sequence[Timeline]) -> Alignment:
    for name, timeline in zip(names, timelines, strict=True):
        _require_like(names[0], timelines[0], name, timeline)
    shifts = _shifts(names, timelines)
    origins: dict[int, str] = {}
    ages: dict[int, str] = {}
    starts = [np.add(t.origin_starts, shift) for t, shift in zip(timelines, shifts, strict=True)]
    for timeline, line_starts in zip(timelines, starts, strict=True):
        origins = dict(zip(line_starts.tolist(), timeline.origins, strict=True)) | origins
        ages = dict(zip(timeline.age_months, timeline.ages, strict=True)) | ages
    first = timelines[0]
    union = replace(
        first,
        origins=tuple(origins[start] for start in sorted(origins)),
        ages=tuple(ages[months] for months in sorted(ages)),
        origin_starts=tuple(sorted(origins)),
        age_months=tuple(sorted(ages)),
    )
    _require_one_calendar(names, timelines, shifts, union)
    return Alignment(
        names,
        union,
        tuple(np.searchsorted(union.origin_starts, x) for x in starts),
        tuple(np.searchsorted(union.age_months, timeline.age_months) for timeline in timelines),
    )


def distinct_names(names: Iterable[str]) -> tuple[str, ...]:
    """An empty name becomes "line 2", and a repeat "motor (2)". "total" is the portfolio's."""
    given = [name.strip() or f"line {number}" for number, name in enumerate(names, 1)]
    chosen: list[str] = []
    for name in given:
        candidate, copy = name, 1
        while candidate in (*chosen, "total") or (copy > 1 and candidate in given):
            copy += 1
            candidate = f"{name} ({copy})"
        chosen.append(candidate)
    return tuple(chosen)


def twins(triangles: Sequence[Triangle], names: Sequence[str] = ()) -> list[tuple[str, str]]:
    """The names of each pair of lines that have the same amounts."""
    named = zip(names or distinct_names(t.name for t in triangles), triangles, strict=True)
    return [
        (name, other_name)
        for (name, one), (other_name, other) in combinations(named, 2)
        if np.array_equal(one.cumulative, other.cumulative, equal_nan=True)
    ]


def notes_by_line(
    names: Sequence[str], notes: Sequence[Sequence[Note]], kind: str = "line"
) -> list[Note]:
    """Each note under its line's name, or once without a name if every line has it.

    For the two triangles of a book, the `kind` of subject is "side".
    """
    common = set(notes[0]).intersection(*notes[1:])
    return [
        note if note in common else note.about(**{kind: name})
        for name, line_notes in zip(names, notes, strict=True)
        for note in line_notes
    ]


def require_one_measure(triangles: Sequence[Triangle], names: Sequence[str] = ()) -> None:
    """Refuse lines that cannot be added up. They go by any `names`, or else their own."""
    names = names or distinct_names(triangle.name for triangle in triangles)
    holders = {t.measure: name for name, t in zip(names, triangles, strict=True) if t.measure}
    if len(holders) > 1:
        held = " and ".join(f"{name!r} holds {MEASURES[kind]}" for kind, name in holders.items())
        raise bad_data(
            f"{held}. Several triangles are added up as lines of business, and different "
            "measures cannot be added.",
            phrase(
                "Give paid and incurred as one book, by `paid` and `incurred`. If a heading or "
                "name misleads, pass `measure`."
            ),
            code="mixed_measures",
        )
    if len(triangles) < 2 or any(t.data.confirms(ADDS_UP) for t in triangles):
        return
    if problem := _overlap(names, triangles):
        raise bad_data(
            f"{problem}. Several triangles are added up as lines of business, and these would "
            "count the same claims twice, or mix two bases.",
            phrase(
                "Forecast each alone, or side by side in a batch. If they do add up, read them "
                "with `confirm={}`.",
                [ADDS_UP],
            ),
            code="lines_overlap",
        )


def share_of(triangle: Triangle) -> Share | None:
    """Gross, net or ceded, as its heading said, or else as its name does."""
    return triangle.data.share or share_named([triangle.name])


def _overlap(names: Sequence[str], triangles: Sequence[Triangle]) -> str:
    """Why some lines are not separate business, if they are not."""
    named = zip(names, triangles, strict=True)
    lines = [(name, share_of(x) or share_named([name]), x) for name, x in named]
    lines.sort(key=lambda line: -np.nansum(line[2].cumulative))
    for (name, share, larger), (other_name, other, smaller) in combinations(lines, 2):
        if bool(share) != bool(other) and looks_like_share(smaller.cumulative, larger.cumulative):
            share, other = share or "gross", other or "net"
        # "motor" beside "motor net" is the gross.
        if (share or other) and without_share(name) == without_share(other_name):
            share, other = share or "gross", other or "gross"
        if share and other and share != other:
            return f"{name!r} is {share} and {other_name!r} is {other}"
    if pairs := twins(triangles, names):
        return f"{pairs[0][0]!r} and {pairs[0][1]!r} are the same triangle"
    if len({triangle.shape for triangle in triangles}) > 1:
        return ""
    amounts = np.nan_to_num([triangle.cumulative.ravel() for triangle in triangles])
    if (k := total_among(amounts)) is not None:
        return f"{names[k]!r} is the total of the others"
    for given, triangle, own in zip(names, triangles, amounts, strict=True):
        name = next((x for x in (triangle.name, given) if re.fullmatch(TOTAL, words(x))), "")
        if name and (amounts <= own).all():
            return f"By its name, {name!r} is a total that includes the others"
    return ""


def _require_like(first_name: str, first: Timeline, name: str, other: Timeline) -> None:
    for kind, ours, theirs in (
        ("origin", first.origin_length, other.origin_length),
        ("development", first.development_length, other.development_length),
    ):
        if ours != theirs:
            raise bad_data(
                f"The {kind} grain of {first_name} is {grain_name(ours)}, "
                f"but that of {name} is {grain_name(theirs)}.",
                _REGRAIN,
                code="different_grains",
            )
    if first.dated != other.dated:
        raise bad_data(
            f"The origins of {first_name} start at {first.origins[0]} and those of {name} at "
            f"{other.origins[0]}: only one line has dates.",
            _RELABEL,
            code="lines_not_aligned",
        )


def _shifts(names: Sequence[str], timelines: Sequence[Timeline]) -> list[int]:
    """Months to add to each line's instants. Undated lines each count from their own start."""
    first = timelines[0]
    if first.dated:
        return [0] * len(timelines)
    places = dict(zip(first.origins, first.origin_starts, strict=True))
    shifts = {0: 0}
    while waiting := [line for line in range(len(timelines)) if line not in shifts]:
        linked = [line for line in waiting if places.keys() & set(timelines[line].origins)]
        if not linked:
            raise bad_data(
                f"{names[waiting[0]]} has no origin in common with {names[0]}, and no dates to "
                "place it by.",
                "Label the origins with years or dates.",
                code="lines_not_aligned",
            )
        timeline = timelines[linked[0]]
        starts = dict(zip(timeline.origins, timeline.origin_starts, strict=True))
        shift = shifts[linked[0]] = next(places[x] - starts[x] for x in starts if x in places)
        places = {label: start + shift for label, start in starts.items()} | places
    return [shifts[line] for line in range(len(timelines))]


def _require_one_calendar(
    names: Sequence[str], timelines: Sequence[Timeline], shifts: Sequence[int], union: Timeline
) -> None:
    first = timelines[0]
    overlapping = (np.diff(union.origin_starts) < union.origin_length).any()
    if overlapping or len(set(union.origins)) < len(union.origins):
        spans = "; ".join(
            f"{name} has {t.origins[0]} to {t.origins[-1]}"
            for name, t in zip(names, timelines, strict=True)
        )
        raise bad_data(
            f"The lines' origin periods do not coincide: {spans}.",
            _RELABEL,
            code="lines_not_aligned",
        )
    for name, timeline, shift in zip(names, timelines, shifts, strict=True):
        if (gap := timeline.valuation + shift - first.valuation) != 0:
            when = f"{abs(gap)} months {'later' if gap > 0 else 'earlier'}"
            dates = [t.latest_label for t in (first, timeline)]
            raise bad_data(
                f"{names[0]} is valued at {dates[0]} and {name} at {dates[1]}, {when}."
                if first.dated
                else f"By the origins' labels, {name} is valued {when} than {names[0]}.",
                "Cut the lines to one valuation date, or correct their labels.",
                code="different_valuations",
            )
    for name, timeline in zip(names, timelines, strict=True):
        if timeline.calendar_length != union.calendar_length:
            raise bad_data(
                f"The diagonals of {name} are {timeline.calendar_length} months apart, and those "
                f"of the lines together {union.calendar_length}.",
                _REGRAIN,
                code="different_grains",
            )
