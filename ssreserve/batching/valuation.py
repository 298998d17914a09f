"""Placing one file's segments at its valuation, and saying where their extents differ."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import TypeVar

import numpy as np

from ssreserve.batching.segment import Outcome, attempt, noting
from ssreserve.batching.whole_file import SegmentReader
from ssreserve.errors import ReservingError
from ssreserve.io.options import ReadOptions
from ssreserve.notes import Note, assumption, warning
from ssreserve.triangle.confirming import confirmed
from ssreserve.triangle.core import Triangle
from ssreserve.triangle.labels.dates import month_label
from ssreserve.triangle.labels.origins import origin_number
from ssreserve.triangle.timeline import grain_name
from ssreserve.wording import phrase

VALUED_APART = "valued-apart"  # confirms that segments end at different dates
_THIN = 4  # a last diagonal with this many times fewer payments than usual may hold only strays
_Vote = TypeVar("_Vote", int, tuple[int, int])


def agree_on_time(reader: SegmentReader, outcomes: list[Outcome]) -> list[Outcome]:
    """Bring increments up to the file's valuation, and refuse whatever still differs from it."""
    with_amounts = {
        k: outcome
        for k, outcome in enumerate(outcomes)
        if isinstance(outcome, Triangle) and np.nan_to_num(outcome.cumulative).any()
    }
    if not with_amounts:
        return outcomes
    incremental = reader.whole.options.are_increments
    grains = _commonest(map(_grains, with_amounts.values()))
    ends = {
        k: _end(triangle) for k, triangle in with_amounts.items() if _grains(triangle) == grains
    }
    doubted: list[int] = []
    if not incremental:
        end = _commonest(ends.values())
    else:
        # Quiet segments have no last payments, but one segment's stray row must not move the rest.
        needed = 1 if len(ends) < 5 else max(2, len(ends) // 100)
        end = sorted(ends.values())[-needed]
        if not reader.whole.options.valuation:
            end, doubted = _without_strays({k: with_amounts[k] for k in ends}, end)
    usual = with_amounts[next(k for k in ends if ends[k] == end)]
    known = reader.known_cells([k for k in ends if ends[k] <= end]) if incremental else None
    stated = {"valuation": month_label(end - 1)} if usual.timeline.dated else {}
    first_age = dict(zip(usual.ages, usual.timeline.age_months, strict=True))
    agreed = list(outcomes)
    for k, outcome in enumerate(outcomes):
        # The other segments show that the file is complete to the valuation that was given.
        if (
            known
            and isinstance(outcome, ReservingError)
            and outcome.code == "data_end_before_valuation"
        ):
            agreed[k] = reader.read(k, known)
    for k, triangle in with_amounts.items():
        age, months = triangle.ages[0], triangle.timeline.age_months[0]
        astray = _grains(triangle) != grains or first_age.get(age, months) != months
        if incremental and not reader.whole.is_listing and (astray or _end(triangle) < end):
            again = reader.read(k, known, **({} if reader.whole.options.valuation else stated))
            if isinstance(again, Triangle) and (_end(again), _grains(again)) == (end, grains):
                agreed[k] = noting(again, _brought_up(triangle, again))
                continue
        agreed[k] = attempt(_beside, triangle, usual, reader.whole.options)
    alike = {k: x for k in ends if isinstance(x := agreed[k], Triangle) and _end(x) == end}
    longest = max(alike.values(), key=lambda triangle: triangle.timeline.age_months[-1])
    doubts = [_passed_over(with_amounts[k]) for k in doubted[:1]]
    for k, triangle in alike.items():
        dated = [replace(note, since=triangle.timeline.valuation) for note in doubts]
        agreed[k] = noting(triangle, *dated, *_youth(triangle, longest))
    return agreed


def _without_strays(triangles: dict[int, Triangle], latest: int) -> tuple[int, list[int]]:
    """The last end, up to `latest`, that does not rest on strays; and the segments passed over."""
    ends = {k: _end(triangle) for k, triangle in triangles.items()}
    # What most of the segments reach needs no other evidence, and shows how many payments is usual.
    middle = sorted(ends.values())[(len(ends) - 1) // 2]
    if middle >= latest:
        return latest, []
    paid = {
        k: t.timeline.instants[np.nan_to_num(np.diff(t.cumulative, prepend=0.0)) != 0] + _shift(t)
        for k, t in triangles.items()
    }
    counts = Counter(np.concatenate(list(paid.values())).tolist())
    usual = min((n for instant, n in counts.items() if middle - 12 < instant <= middle), default=0)
    doubted: list[int] = []
    for end in sorted({end for end in ends.values() if middle < end <= latest}, reverse=True):
        reaching = [k for k in ends if ends[k] == end]
        if _THIN * counts[end] > usual or any((paid[k] == end).sum() > 1 for k in reaching):
            return end, doubted
        doubted += reaching
    return middle, doubted


def _passed_over(later: Triangle) -> Note:
    date = f" ({later.valuation})" if later.timeline.dated else ""
    text = phrase(
        "A few payments of other segments lie on a later diagonal{}, and are taken for "
        "strays. If the file is complete to then, this reserve is too high: pass `valuation`.",
        date,
    )
    return assumption(text, code="strays_in_other_segments")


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
    text = phrase(
        "Read alone, the segment would have its latest diagonal at {}. It is placed as the "
        "file's other segments are, valued at {}, with nothing paid where it shows no "
        "payment. If the file is not complete to then, pass `valuation`.",
        alone.valuation,
        agreed.valuation,
    )
    return warning(text, code="segment_placed_as_file")


def _beside(triangle: Triangle, usual: Triangle, options: ReadOptions) -> Triangle:
    """A segment among the others. Reserves at different dates cannot be added up."""
    notes = []
    if _end(triangle) > _end(usual) or (_end(triangle) < _end(usual) and triangle.future.any()):
        way = "earlier" if _end(triangle) < _end(usual) else "later"
        dates = f": at {triangle.valuation}, not {usual.valuation}" if usual.timeline.dated else ""
        problem = f"The segment is valued {way} than the rest of the file{dates}."
        remedy = phrase("Correct its rows, or take all back to one `valuation`.")
        note = confirmed(options, [VALUED_APART], problem, remedy, code="segment_valued_apart")
        notes.append(replace(note, since=min(_end(triangle), _end(usual)) - _shift(triangle) + 1))
    if _grains(triangle) != _grains(usual) and len(triangle.ages) > 1:
        its, common = (" by ".join(map(grain_name, _grains(t))) for t in (triangle, usual))
        text = f"The segment is read as {its}, and most of the file as {common}."
        notes.append(warning(text, code="segment_read_apart"))
    return triangle.noting(*notes)


def _youth(triangle: Triangle, longest: Triangle) -> Iterator[Note]:
    """The development that a segment's total leaves out, and the others' totals do not."""
    timeline = triangle.timeline
    is_young = timeline.instants[0, -1] == timeline.valuation
    if is_young and timeline.age_months[-1] < longest.timeline.age_months[-1]:
        yield warning(
            "The segment is younger than others in the file, and has not reached their last "
            "age. Its data give no development beyond its own, and any tail starts there.",
            code="segment_is_young",
        )
