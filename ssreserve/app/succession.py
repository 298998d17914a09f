"""When a review's data become another line's or another valuation's, and what goes with them."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ssreserve.app.documents import READING, Document, detached, lines_in, throughout, with_lines
from ssreserve.errors import ReservingError
from ssreserve.fitting.presets import PRESETS
from ssreserve.review import paths
from ssreserve.review.claims import PLACES, read_lines
from ssreserve.review.company import CompanyReview
from ssreserve.review.company_history import carried
from ssreserve.review.core import Review
from ssreserve.review.overriding import laid_over
from ssreserve.review.queries import setting_for
from ssreserve.review.tables import TABLES
from ssreserve.triangle.book import as_read
from ssreserve.triangle.line import Line

_Amounts = set[tuple[str, float]]  # each with its origin
# The settings that say which of a file's tables, columns or rows are read.
_PLACES = ("files", *PLACES, *paths.SIDE_KEYS)
_OF_ANY_LINE = (
    "auto",
    *(x for t in ("data", "discounting", "simulation") for x in TABLES[t].settings),
)


def place_of(review: Review) -> list[Any]:
    return [review.get(key) for key in _PLACES]


def amounts_of(review: Review) -> _Amounts:
    """There are none while the data cannot be read."""
    try:
        return amounts_in(read_lines(review.to_mapping()))
    except ReservingError:
        return set()


def are_alike(one: _Amounts, other: _Amounts) -> bool:
    return 2 * len(one & other) > min(len(one), len(other))


def amounts_in(lines: Sequence[Line]) -> _Amounts:
    return {
        (origin, amount)
        for side in (as_read(x) for line in lines for x in line.sides.values())
        for origin, row in zip(side.origins, side.cumulative.tolist(), strict=True)
        for amount in row
        if abs(amount) > 0
    }


def is_other_line(old: Review, new: Review) -> bool:
    """Told by the amounts: a sheet named again, or a range that is put right, has the same."""
    if place_of(old) == place_of(new):
        return False
    before, after = amounts_of(old), amounts_of(new)
    return bool(before and after and not are_alike(before, after))


def for_other_line(old: Review, new: Review) -> Review:
    """The new reading, without what was judged or confirmed of the old line."""
    kept = {key: x for key, x in new.to_mapping().items() if key in _OF_ANY_LINE}
    kept["confirm"] = [
        x for x in setting_for(new, "confirm") if x not in setting_for(old, "confirm")
    ]
    if (model := new.to_mapping().get("model")) in list(PRESETS):
        kept["model"] = model
    files = paths.all_files(kept)
    return Review(**kept, sha256={k: x for k, x in new.get("sha256").items() if k in files})


def is_as_saved(review: Review, document: Document) -> bool:
    return bool(document.saved) and review == document.safe and not document.is_changed_on_disk


def next_valuation(
    review: Review, document: Document, files: Sequence[Path] = (), today: Review | None = None
) -> Review:
    """The review, carried to new `files` or to its own as they are now.

    `today` is a review of the new data alone, with the answers to their questions.
    """
    is_saved = is_as_saved(review, document)
    last = document.saved if document.saved and is_saved else detached(review)
    answered = lines_in(today) if today else {}

    def carry(line: Review, given: Mapping[str, Any]) -> Review:
        own = answered.get(line.get("name") or "" if last.lines else "", Review()).to_mapping()
        answers = {k: laid_over(line, k, x) for k, x in own.items() if k in READING}
        date = {} if files or is_saved else {"valuation": line.get("valuation")}
        return line.roll_forward(**answers | date | dict(given))

    if isinstance(last, CompanyReview):
        made: Review = carried(last, list(files), carry, {})
    else:
        made = carry(last, {"files": list(files)} if files else {})
    if is_saved or document.saved is None:
        return made
    theirs = document.saved.lines  # the earlier review is what its file holds
    lines = {k: x.change(previous=theirs[k].path) for k, x in made.lines.items() if k in theirs}
    return (with_lines(made, lines) if lines else made).change(previous=document.saved.path)


def has_other_history(carried: Review) -> bool:
    return any("data" in x.get("stale") for x in lines_in(carried).values())


def accepted(review: Review) -> Review:
    """Without the hashes of its files as they were."""
    return throughout(review, lambda x: x.change(sha256=None))
