"""Placing one file's segments at its valuation, and saying where their extents differ."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import TypeVar

import numpy as np

from ssreserve.batching.rows import SegmentReader
from ssreserve.batching.segment import Outcome, noting
from ssreserve.io.latest import is_thin
from ssreserve.notes import Note, warning
from ssreserve.triangle.core import Triangle
from ssreserve.triangle.dates import month_label
from ssreserve.triangle.origins import origin_number
from ssreserve.triangle.timeline import grain_name

_Vote = TypeVar("_Vote", int, tuple[int, int])


def agree_on_time(reader: SegmentReader, outcomes: list[Outcome]) -> list[Outcome]:
    """Bring increments up to the file's valuation, and warn of whatever still differs from it."""
    voters = {
        k: outcome
        for k, outcome in enumerate(outcomes)
        if isinstance(outcome, Triangle) and np.nan_to_num(outcome.cumulative).any()
    }
    if not voters:
        return outcomes
    incremental = reader.whole.options.incremental
    grains = _commonest(map(_grains, voters.values()))
    ends = {k: _end(triangle) for k, triangle in voters.items() if _grains(triangle) == grains}
    if incremental:
        end = _end_of_increments([voters[k] for k in ends], bool(reader.whole.options.valuation))
    else:
        end = _commonest(ends.values())
    usual = voters[next(k for k in ends if ends[k] == end)]
    known = reader.known_cells([k for k in ends if ends[k] <= end]) if incremental else None
    stated = {"valuation": month_label(end - 1)} if usual.timeline.dated else {}
    first_age = dict(zip(usual.ages, usual.timeline.age_months, strict=True))
    agreed = list(outcomes)
    for k, triangle in voters.items():
        age, months = triangle.ages[0], triangle.timeline.age_months[0]
        astray = _grains(triangle) != grains or first_age.get(age, months) != months
        if incremental and not reader.whole.is_listing and (astray or _end(triangle) < end):
            again = reader.read(k, known, **({} if reader.whole.options.valuation else stated))
            if isinstance(again, Triangle) and (_end(again), _grains(again)) == (end, grains):
                agreed[k] = noting(again, _brought_up(triangle, again))
                continue
        agreed[k] = noting(triangle, *_differences(triangle, usual))
    alike = {k: x for k in ends if isinstance(x := agreed[k], Triangle) and _end(x) == end}
    longest = max(alike.values(), key=lambda triangle: triangle.timeline.age_months[-1])
    # The reader itself warns of increments that have no new origins.
    still_written = not (incremental or all(x.timeline.is_in_run_off for x in alike.values()))
    for k, triangle in alike.items():
        agreed[k] = noting(triangle, *_shortfalls(triangle, longest, still_written))
    return agreed


def _end_of_increments(triangles: Sequence[Triangle], is_stated: bool) -> int:
    """Quiet segments have no last payments, but a stray row must not move the rest."""
    ends = np.sort([_end(triangle) for triangle in triangles])
    backers = 1 if ends.size < 5 else max(2, ends.size // 100)
    paid = [
        t.timeline.instants[np.nan_to_num(np.diff(t.cumulative, prepend=0.0)) != 0] + _shift(t)
        for t in triangles
    ]
    instants, counts = np.unique(np.concatenate(paid), return_counts=True)
    # What most of the segments reach needs no other evidence.
    middle = int(ends[(ends.size - 1) // 2])
    for end in np.unique(ends[(ends > middle) & (ends <= ends[-backers])])[::-1].tolist():
        if is_stated or not is_thin(
            np.append(counts[instants < end], counts[instants == end].sum())
        ):
            return end
    return middle


def _commonest(votes: Iterable[_Vote]) -> _Vote:
    counts = Counter(votes)
    return max(counts, key=lambda vote: (counts[vote], vote))


def _grains(triangle: Triangle) -> tuple[int, int]:
    return triangle.timeline.origin_length, triangle.timeline.development_length


def _end(triangle: Triangle) -> int:
    return triangle.timeline.valuation + _shift(triangle)


def _shift(triangle: Triangle) -> int:
    """To a scale of time that segments share, though their numbered origins start apart."""
    timeline = triangle.timeline
    first = 0 if timeline.dated else origin_number(timeline.origins[0]) or 0
    return first * timeline.origin_length


def _brought_up(alone: Triangle, agreed: Triangle) -> Note:
    return warning(
        f"Read alone, the segment would have its latest diagonal at {alone.valuation}. It is "
        f"placed as the file's other segments are, valued at {agreed.valuation}, with nothing "
        "paid where it shows no payment. If the file is not complete to then, pass --valuation."
    )


def _differences(triangle: Triangle, usual: Triangle) -> list[Note]:
    notes = []
    if _end(triangle) != _end(usual):
        way = "earlier" if _end(triangle) < _end(usual) else "later"
        dates = f": at {triangle.valuation}, not {usual.valuation}" if usual.timeline.dated else ""
        stray = " If a row has strayed, correct it or pass --valuation." * (way == "later")
        notes.append(
            warning(
                f"The segment is valued {way} than the rest of the file{dates}. Its reserve is as "
                f"at its own latest diagonal.{stray}"
            )
        )
    if _grains(triangle) != _grains(usual) and len(triangle.ages) > 1:
        own, common = (" by ".join(map(grain_name, _grains(t))) for t in (triangle, usual))
        notes.append(warning(f"The segment is read as {own}, and most of the file as {common}."))
    return notes


def _shortfalls(triangle: Triangle, longest: Triangle, still_written: bool) -> list[Note]:
    """What a segment's total leaves out, and the others' totals do not."""
    notes, timeline = [], triangle.timeline
    is_young = timeline.instants[0, -1] == timeline.valuation
    if is_young and timeline.age_months[-1] < longest.timeline.age_months[-1]:
        notes.append(
            warning(
                f"The segment has reached only age {triangle.ages[-1]}, and others in the file age "
                f"{longest.ages[-1]}. Its own data give no development beyond that, and any tail "
                "starts there."
            )
        )
    if still_written and timeline.is_in_run_off:
        notes.append(
            warning(
                f"The segment has no origin after {triangle.origins[-1]}, though others in the "
                "file have. If it is still written, its total leaves the newest claims out."
            )
        )
    return notes
