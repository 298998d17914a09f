"""Reviews saved by a release, mostly the first, that misread some data that are now read rightly.

Each such reading leaves a note with a code of its own. Where the old figure was right, the review
keeps it. Where it was wrong the review is refused, so that no signed figure moves unseen.
"""

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from typing import Any

from ssreserve.errors import ReservingError, bad_data
from ssreserve.notes import Note
from ssreserve.review.settings import BEFORE_COMPANIES, Settings
from ssreserve.review.tables import FIRST_RELEASE
from ssreserve.triangle.core import Triangle
from ssreserve.triangle.line import Line
from ssreserve.version import __version__

_OF_THE_AMOUNTS = {
    *("hidden_sheets_not_counted", "tabs_closed_up", "currency_signs_joined"),
    *("first_column_as_origins", "copies_left_out", "losses_grouped_by_year"),
    *("listing_read_as_book", "incremental_by_heading", "cumulative_by_figures"),
    *("option_for_other_files", "earning_by_heading", "next_to_nothing"),
    *("part_diagonal_by_title", "listing_cutoff_by_title", "nil_to_valuation"),
}
# These move no figure of a model that rests on the link ratios alone.
_OF_THE_VOLUMES = {
    *("premium_not_borrowed", "exposure_read_by_size", "exposure_grossed_up"),
    "origins_without_payments",
}
_ON_RATIOS_ALONE = ("mack", "odp", "basic", "development", "accident", "calendar")
_OF_THE_FORECAST = {
    *("origin_from_neighbours", "idle_origin_not_projected", "ultimate_from_shorter_incurred")
}
# Judgements that it applied as they were given, and that now have to be confirmed.
SIGNED = ("low-tail", "high-rates", "some-methods")
_PREMIUM_ONCE_UNUSED = {"premium_matched", "premium_by_name"}
_OF_LATER_RELEASES_TOO = {"step_from_blank_valuations"}  # up to 0.3.0


def as_first_read(settings: Settings, lines: list[Line]) -> list[Line]:
    """The lines as the review was signed on them, unless they were misread."""
    notes = [note for line in lines for note in line.notes]
    if (release := settings.get("release")) in BEFORE_COMPANIES:
        _refuse_any(notes, _OF_LATER_RELEASES_TOO, release)
    if release != FIRST_RELEASE:
        return lines
    misread = set(_OF_THE_AMOUNTS)
    if settings.get("model") not in _ON_RATIOS_ALONE or settings.keys() & {"select", "methods"}:
        misread |= _OF_THE_VOLUMES
    if settings.get("model") not in ("mack", "odp"):  # the others' priors depend on the measure
        misread.add("incurred_described")
    if settings.get("latest_diagonal") != lines[0].valuation:
        misread.add("valuation_from_title")
    if not settings.keys() & {"paid", "incurred", "case"}:  # it read the other side alone
        misread.add("amounts_like_years")
    _refuse_any(notes, misread)
    return [line.changed(_as_signed) for line in lines]


def require_as_first_forecast(
    settings: Settings, lines: Sequence[Line], fit: Callable[[], Any]
) -> None:
    """That release left out an origin with nothing to project from, and some open claims."""
    if settings.get("release") != FIRST_RELEASE or all(map(_is_regular, lines)):
        return
    notes: Iterable[Note] = ()
    with suppress(ReservingError):  # whatever needs the forecast will say so itself
        notes = fit().forecast().notes
    _refuse_any(notes, _OF_THE_FORECAST)


def _is_regular(line: Line) -> bool:
    sides = line.sides.values()
    return len({side.shape for side in sides}) == 1 and all((x.latest > 0).all() for x in sides)


def _as_signed(side: Triangle) -> Triangle:
    return _without_new_premium(side).replaced(confirm=(*side.data.confirm, *SIGNED))


def _without_new_premium(side: Triangle) -> Triangle:
    if not any(note.code in _PREMIUM_ONCE_UNUSED for note in side.notes):
        return side
    untrue = {*_PREMIUM_ONCE_UNUSED, "exposure_found"}
    notes = tuple(note for note in side.notes if note.code not in untrue)
    return side.replaced(exposure=None, notes=notes)


def _refuse_any(notes: Iterable[Note], codes: set[str], release: str = FIRST_RELEASE) -> None:
    if cause := next((note for note in notes if note.code in codes), None):
        raise bad_data(
            f"The review was saved by ssreserve {release}, which misread its data and gave "
            "other figures. Today they are read otherwise: " + cause.text,
            f'For the right figures, write release = "{__version__}" at the top of a copy of the '
            "review, or save it anew with release unset.",
            code="review_misread",
        )
