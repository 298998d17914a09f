"""Reviews as the segments of a batch: each line has its review's data, method and seed."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from ssreserve.batching.segment import Segment, Segments, refusal_of
from ssreserve.batching.sources import is_folder
from ssreserve.batching.task import Task
from ssreserve.errors import ReservingError
from ssreserve.fitting import MethodOptions, as_method
from ssreserve.review.claims import noting
from ssreserve.review.core import Review, lines_of, notes_of, options_of
from ssreserve.review.parse import holds_review
from ssreserve.review.paths import is_review_file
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
        raise ReservingError(
            "bad_option",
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


def review_segments(
    reviews: Mapping[str, Any], changes: Mapping[str, Any], task: Task
) -> tuple[Segments, Task]:
    """`changes` are made to every review. One that cannot be read is a segment with its reason."""
    members: list[Segment] = []
    own: dict[int, Task] = {}
    levels = set(task.levels)
    for name, member in reviews.items():
        try:
            review = (member if isinstance(member, Review) else Review.load(member)).change(
                **changes
            )
            lines, options = lines_of(review), options_of(review, MethodOptions)
            method = as_method(options.model, options.keywords(), lines[:1])
        except Exception as error:
            members.append(Segment((name,), refusal_of(error)))
            continue
        levels |= set(review.get("levels") if levels else ())
        for k, line in enumerate(lines):
            own[len(members)] = replace(
                task, model=method, draws=review.get("draws"), seed=review.get("seed")
            )
            label = f"{name}: {line.name}" if len(lines) > 1 else name
            members.append(Segment((label,), noting(line, *notes_of(review)) if k else line))
    own = {k: replace(its_own, levels=(*sorted(levels),)) for k, its_own in own.items()}
    return Segments(("review",), members), replace(next(iter(own.values()), task), own=own)
