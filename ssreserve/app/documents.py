"""The work on one set of data, and what is done alike to a review and to a company's."""

import secrets
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

from ssreserve.review import paths
from ssreserve.review.company import CompanyReview
from ssreserve.review.core import Review
from ssreserve.review.tables import TABLES

READING = TABLES["data"].settings
_MOST_NAMED = 2  # files in a title


@dataclass(eq=False)
class Document:
    """What the steps on one set of data share."""

    home: Path  # the folder that it is saved in
    saved: Review | None = None  # as its file held it
    safe: Review | None = None  # the step at which closing would lose nothing
    dropped: tuple[Path, ...] = ()
    earlier: "Document | None" = None  # of which these data may be the next valuation
    # A window names the document that it shows, so that its clicks reach no other.
    name: str = field(default_factory=lambda: secrets.token_hex(6))

    @property
    def is_changed_on_disk(self) -> bool:
        reviews = [self.saved, *self.saved.lines.values()] if self.saved else []
        return any(x.changed_on_disk() for x in reviews)


def lines_in(review: Review) -> dict[str, Review]:
    """A company's reviews by name. Any other review is its own, with no name."""
    return dict(review.lines) or {"": review}


def with_lines(review: Review, lines: dict[str, Review]) -> Review:
    """The reverse of `lines_in`. Under no name is the whole."""
    if "" in lines or not isinstance(review, CompanyReview):
        return lines[""]
    return review.with_lines({**review.lines, **lines})


def throughout(review: Review, change: Callable[[Review], Review]) -> Review:
    """With the change made to each line's review, and to a company's own."""
    changed = with_lines(review, {name: change(x) for name, x in lines_in(review).items()})
    return change(changed) if review.lines else changed


def with_hashes(review: Review) -> Review:
    """So that every later figure says if a file has changed since it was opened."""
    file_hash = cache(paths.file_hash)

    def hashed(one: Review) -> Review:
        known = one.get("sha256")
        files = (x for x in paths.all_files(one.to_mapping()) if x in known or paths.is_file(x))
        hashes = {x: known.get(x) or file_hash(x) for x in files}
        return one if hashes == known else one.change(sha256=hashes)

    return throughout(review, hashed)


def on_files(review: Review, moved: dict[str, str]) -> Review:
    def on_copies(one: Review) -> Review:
        old = one.to_mapping()
        new = paths.renamed(old, lambda name: moved.get(name, name))
        changes: Any = {key: x for key, x in new.items() if x != old[key]}
        return one.change(**changes, stale=one.get("stale")) if changes else one

    return throughout(review, on_copies)


def detached(review: Review) -> Review:
    """The same settings, of no file."""
    if not review.lines:
        return Review(**review.to_mapping())
    own = review.to_mapping() | {"lines": None, "sha256": None}
    return Review({name: detached(x) for name, x in review.lines.items()}, **own)


def has_judgements(review: Review) -> bool:
    """Whether it holds more than which data to read, and how."""
    plain = {*READING, *TABLES[""].settings, "lines", "sha256", "blocks"}
    return any(x.to_mapping().keys() - plain for x in (review, *review.lines.values()))


def sources_of(review: Review) -> list[str]:
    """The names of its data files or examples."""
    names: list[str] = []
    for line in lines_in(review).values():
        own = [*line.get("files"), *line.get("example")]
        names += own or filter(None, map(line.get, paths.SIDE_KEYS))
    return [*dict.fromkeys(Path(name).name for name in names)]


def title_of(review: Review) -> str:
    names = sources_of(review)
    title = f"{len(names)} files" if len(names) > _MOST_NAMED else " and ".join(names) or "the data"
    rows = [x for kept in (review.get("where") or {}).values() for x in kept]
    part = ", ".join(x for x in (review.get("sheet"), *rows) if isinstance(x, str))
    return f"{title} ({part})" if part else title
