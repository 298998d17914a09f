"""Reviews as the segments of a batch: each line has its review's data, method and seed."""

import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from ssreserve.batching.segment import Segment, Segments, refusal_of
from ssreserve.batching.sources import is_folder
from ssreserve.batching.task import Task
from ssreserve.errors import ReservingError, bad_option
from ssreserve.fitting.claims import by_name
from ssreserve.fitting.describing import each_alone
from ssreserve.fitting.settings import OF_JOINING
from ssreserve.review.core import Review, keywords_of, lines_of
from ssreserve.review.parse import holds_review
from ssreserve.review.paths import is_review_file
from ssreserve.review.queries import modelled, reviews_by_line
from ssreserve.triangle.alignment import distinct_names


def reviews_in(source: Any) -> dict[str, Any]:
    """The reviews or review files that a source is, by name. Any other source has none."""
    if is_folder(source):  # whose other files are the reviews' data
        files = sorted(Path(source).glob("*")) if os.access(source, os.R_OK) else []
        return {path.name: path for path in files if is_review_file(path) and holds_review(path)}
    given = source if isinstance(source, list | tuple) else [source]
    members = list(source.values() if isinstance(source, Mapping) else given)
    are_reviews = [isinstance(member, Review) or is_review_file(member) for member in members]
    if not any(are_reviews):
        return {}
    if not all(are_reviews):
        raise bad_option(
            "Only some of the segments are reviews.",
            "Give each kind its own batch.",
            code="mixed_segments",
        )
    names = map(str, source) if isinstance(source, Mapping) else map(_name_of, members)
    return dict(zip(distinct_names(names), members, strict=True))


def _name_of(member: Any) -> str:
    if isinstance(member, Review):
        return member.path.name if member.path else "review"
    return os.fspath(member)


def _opened(
    reviews: Mapping[str, Any], changes: Mapping[str, Any]
) -> Iterator[tuple[str, Review | Exception]]:
    """A company stands for its lines."""
    for name, member in reviews.items():
        try:
            review = (member if isinstance(member, Review) else Review.load(member)).change(
                **changes
            )
        except Exception as error:
            yield name, error
            continue
        lines = {f"{name}: {line}": one for line, one in reviews_by_line(review).items()}
        yield from (lines or {name: review}).items()


def review_segments(
    reviews: Mapping[str, Any], changes: Mapping[str, Any], task: Task
) -> tuple[Segments, Task, list[Review]]:
    """`changes` are made to every review. One that cannot be read is a segment with its reason.

    The list has the review of each segment that can be run.
    """
    members: list[Segment] = []
    specs, found = {}, {}
    for name, review in _opened(reviews, changes):
        try:
            if isinstance(review, Exception):
                raise review
            name += f" ({review.get('basis')})" * bool(review.get("basis"))
            review = modelled(review)
            lines = by_name(lines_of(review))
            alone = keywords_of(review.change(**dict.fromkeys(OF_JOINING)))
            described = each_alone(lines, review.get("model"), alone)
        except Exception as error:
            members.append(Segment((name,), refusal_of(error)))
            continue
        for line, spec in zip(lines.values(), described, strict=True):
            label = f"{name}: {line.name}" if len(lines) > 1 else name
            if isinstance(spec, ReservingError):
                members.append(Segment((label,), refusal_of(spec)))
                continue
            specs[len(members)], found[len(members)] = spec, review
            members.append(Segment((label,), line))
    levels = {
        *task.levels,
        *(x for one in found.values() for x in one.get("levels") if task.levels),
    }
    own = {k: (review.get("draws"), review.get("seed")) for k, review in found.items()}
    draws, seed = next(iter(own.values()), (task.draws, task.seed))
    task = Task((*sorted(levels),), draws, seed, specs, own)
    return Segments(("review",), members), task, list(found.values())
