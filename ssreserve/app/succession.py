"""When a review's data become another line's or another valuation's, and what goes with them."""

from typing import Any

from ssreserve.errors import ReservingError
from ssreserve.fitting.presets import PRESETS
from ssreserve.review import paths
from ssreserve.review.claims import PLACES, read_lines
from ssreserve.review.core import Review, setting_for
from ssreserve.review.tables import TABLES
from ssreserve.triangle.book import as_read

# The settings that say which of a file's tables, columns or rows are read.
_PLACES = ("files", *PLACES, *paths.SIDE_KEYS)
_OF_ANY_LINE = (
    "auto",
    *(x for t in ("data", "discounting", "simulation") for x in TABLES[t].settings),
)


def place_of(review: Review) -> list[Any]:
    return [review.get(key) for key in _PLACES]


def is_other_line(old: Review, new: Review) -> bool:
    """Told by the amounts: a sheet named again, or a range that is put right, has the same."""
    if place_of(old) == place_of(new):
        return False
    after = _amounts(new)
    try:
        before = _amounts(old)
    except ReservingError:  # the file has changed, and this may be the way back to the same line
        return False
    return 2 * len(before & after) <= min(len(before), len(after))


def _amounts(review: Review) -> set[tuple[str, float]]:
    lines = read_lines(review.to_mapping())
    return {
        (origin, amount)
        for side in (as_read(x) for line in lines for x in line.sides.values())
        for origin, row in zip(side.origins, side.cumulative.tolist(), strict=True)
        for amount in row
        if abs(amount) > 0
    }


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


def next_valuation(review: Review, saved: Review | None, is_saved: bool) -> Review:
    """The review, carried to its files as they are now. `saved` is what its own file holds."""
    if saved and is_saved and not saved.changed_on_disk():
        return saved.roll_forward()  # which keeps the file's comments
    carried = Review(**review.to_mapping()).roll_forward(valuation=review.get("valuation"))
    return carried.change(previous=saved and saved.path)
