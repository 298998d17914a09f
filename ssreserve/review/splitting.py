"""Starting a company from one review, whose data hold several lines."""

from collections.abc import Sequence

from ssreserve.errors import too_little_data
from ssreserve.io.table.vocabulary import is_only_total
from ssreserve.notes import join_names, warn_of
from ssreserve.review.core import Review, with_notes
from ssreserve.review.segments import lines_in
from ssreserve.review.settings import for_line
from ssreserve.review.tables import OF_A_COMPANY
from ssreserve.wording import phrase

_OF_BOTH = ("release", "sha256", "why", "stale")


def split(review: Review, columns: Sequence[str]) -> Review:
    """What it sets for one line goes to that line, and what is shared stays with the company."""
    settings = review.to_mapping()
    picks = lines_in(settings, columns)
    totals = list(filter(is_only_total, picks))
    if not (names := [name for name in picks if name not in totals]):
        remedy = phrase("Name the column that divides them (`segment`).")
        raise too_little_data(
            "The data hold no lines to make a company of.", remedy, code="no_segments"
        )
    own = {k: x for k, x in settings.items() if k not in OF_A_COMPANY or k in _OF_BOTH}
    shared = {k: x for k, x in settings.items() if k not in own and k != "previous"}
    shared["why"] = {k: x for k, x in own.get("why", {}).items() if k in shared}
    own["why"] = {k: x for k, x in own.get("why", {}).items() if k not in shared}
    lines = {}
    for name in names:
        given = for_line(own, name, names) | picks[name] | {"name": name}
        given["why"] = {k: x for k, x in own["why"].items() if k in given or k not in own}
        lines[name] = Review(**given)
    text = "{} is left out, as the company has its own total."
    return with_notes(Review(lines, **shared), *warn_of(join_names(totals), text, "total_left_out"))
