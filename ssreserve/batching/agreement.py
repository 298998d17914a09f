"""What one file's segments have in common, and a small one cannot show by itself."""

from collections import Counter
from collections.abc import Iterable
from typing import TypeVar

import numpy as np

from ssreserve.batching.rows import SegmentReader
from ssreserve.batching.segment import Outcome, Refusal, noting
from ssreserve.errors import ReservingError
from ssreserve.notes import Note, warning
from ssreserve.triangle.core import Triangle
from ssreserve.triangle.dates import month_label
from ssreserve.triangle.falls import measure_falls
from ssreserve.triangle.origins import origin_number
from ssreserve.triangle.timeline import grain_name

_FEW = 0.1
_Vote = TypeVar("_Vote", int, tuple[int, int])


def agree_on_basis(reader: SegmentReader, outcomes: list[Outcome]) -> list[Outcome]:
    """One column's amounts are all cumulative or all incremental."""
    options = reader.whole.options
    doubts = {
        k: outcome
        for k, outcome in enumerate(outcomes)
        if isinstance(outcome, Refusal)
        and outcome.code == "ambiguous"
        and "--incremental" in outcome.remedy
    }
    if options.incremental or not doubts:
        return outcomes
    falls = (measure_falls(x.cumulative) for x in outcomes if isinstance(x, Triangle))
    telling = len(doubts) + sum(bool(f.steps) and not f.is_doubtful for f in falls)
    share = f"{len(doubts):,} of the file's {len(outcomes):,} segments"
    if 2 * len(doubts) > telling:
        first = next(iter(doubts.values()))
        raise ReservingError("ambiguous", f"In {share}: {first.problem}", first.remedy)
    if len(doubts) > _FEW * telling:
        note = warning(
            f"The amounts are read as cumulative, but {share} look incremental. Pass "
            "--incremental or --cumulative."
        )
        return [noting(outcome, note) for outcome in outcomes]
    note = warning(
        "The amounts fall as increments do, but are read as cumulative like the rest of the file."
    )
    return [
        noting(reader.read(k, cumulative=True), note) if k in doubts else outcome
        for k, outcome in enumerate(outcomes)
    ]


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
    # Quiet segments have no last payments, but one segment's stray row must not move the rest.
    backers = 1 if len(ends) < 5 else max(2, len(ends) // 100)
    end = sorted(ends.values())[-backers] if incremental else _commonest(ends.values())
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
    return agreed


def _commonest(votes: Iterable[_Vote]) -> _Vote:
    counts = Counter(votes)
    return max(counts, key=lambda vote: (counts[vote], vote))


def _grains(triangle: Triangle) -> tuple[int, int]:
    return triangle.timeline.origin_length, triangle.timeline.development_length


def _end(triangle: Triangle) -> int:
    """The valuation, on a scale that segments share though their numbered origins start apart."""
    timeline = triangle.timeline
    first = 0 if timeline.dated else origin_number(timeline.origins[0]) or 0
    return timeline.valuation + first * timeline.origin_length


def _brought_up(alone: Triangle, agreed: Triangle) -> Note:
    return warning(
        f"Read alone, the segment would have its latest diagonal at {alone.valuation}. It is "
        f"placed as the rest of the file is, valued at {agreed.valuation}, with nothing paid "
        "where it shows no payment."
    )


def _differences(triangle: Triangle, usual: Triangle) -> list[Note]:
    notes = []
    if _end(triangle) != _end(usual):
        way = "earlier" if _end(triangle) < _end(usual) else "later"
        dates = f": at {triangle.valuation}, not {usual.valuation}" if usual.timeline.dated else ""
        notes.append(
            warning(
                f"The segment is valued {way} than the rest of the file{dates}. Its reserve is as "
                "at its own latest diagonal."
            )
        )
    if _grains(triangle) != _grains(usual) and len(triangle.ages) > 1:
        own, common = (" by ".join(map(grain_name, _grains(t))) for t in (triangle, usual))
        notes.append(warning(f"The segment is read as {own}, and most of the file as {common}."))
    return notes
