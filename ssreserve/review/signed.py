"""Holding a saved review to the tables and the valuation that were signed."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from ssreserve.errors import ReservingError, bad_data
from ssreserve.fitting.scopes import scopes_of, within
from ssreserve.io.book_places import named_place
from ssreserve.io.formats.detect import source_name
from ssreserve.io.locate.cells import cells_of
from ssreserve.io.locate.find_table import block_address, found_tables
from ssreserve.io.options import BookOptions, ReadOptions
from ssreserve.review.paths import SIDE_KEYS, changed_files, file_hash
from ssreserve.review.settings import Settings, group_of
from ssreserve.review.tables import FIRST_RELEASE, SETTINGS, TABLES
from ssreserve.triangle.alignment import distinct_names
from ssreserve.triangle.line import SIDES, Line
from ssreserve.values import OTHERS
from ssreserve.wording import phrase


def reading_of(
    settings: Settings, file: str = "", scopes: Iterable[str] = (OTHERS,)
) -> tuple[ReadOptions, BookOptions]:
    """With the defaults of its own release, and the cells that a file's numbered blocks meant."""
    settings = within(settings, SETTINGS, scopes)
    if settings.get("release") == FIRST_RELEASE and settings.keys() & {"files", *SIDE_KEYS}:
        settings = {"true_age": False} | settings
    if known := settings.get("blocks"):
        places = {key: known[name] for key, name in _numbered(settings, file) if name in known}
        settings = settings | places
    return group_of(settings, ReadOptions), group_of(settings, BookOptions)


def named_files(settings: Settings) -> dict[str, str]:
    """The data files, by the names that their lines take."""
    files = settings.get("files", ())
    names = distinct_names("stdin" if file == "-" else source_name(file) for file in files)
    return dict(zip(names, files, strict=True))


def blocks_of(settings: Settings) -> dict[str, str]:
    """Where each block lies that is named by number, as a later release may count otherwise."""
    known, blocks = settings.get("blocks", {}), dict[str, str]()
    for line, file in named_files(settings).items():
        for side in SIDES:
            own = within(settings, SETTINGS, scopes_of(line, side))
            for key, name in _numbered(own, file):
                with suppress(ReservingError):
                    blocks[name] = blocks.get(name) or known.get(name) or _address(own, file, key)
    return {name: address for name, address in blocks.items() if address}


def _numbered(settings: Settings, file: str) -> Iterator[tuple[str, str]]:
    """Each setting that holds a number, and a name for all that its meaning depends on."""
    for key in ("block", *SIDE_KEYS):
        if file not in ("", "-") and settings.get(key, "").isdigit():
            among = "".join(f", {x} {settings[x]}" for x in ("sheet", "range") if x in settings)
            yield key, f"{Path(file).name} ({file_hash(file)[:8]}){among}, {key} {settings[key]}"


def _address(settings: Settings, file: str, key: str) -> str:
    """Empty for a side that is a column or a label, which is then named by that number."""
    options = group_of(settings, ReadOptions)
    if key == "block":
        return block_address(file, options)
    with found_tables(file, replace(options, block=None)) as tables:
        place = named_place(tables, key, settings[key])
    return "" if place is None or place.column or place.label else str(cells_of(place.block))


def require_same_valuation(settings: Settings, lines: Sequence[Line]) -> None:
    """A new diagonal is a new valuation, at which the old judgements would be stale unnoticed."""
    then, today = settings.get("latest_diagonal"), lines[0].valuation
    if then in (None, today) or settings.keys() & {"as_of", "valuation"}:
        return
    if files := changed_files(settings, TABLES["data"].settings):
        raise bad_data(
            f"The review is of {then}, but the data in {Path(files[0]).name} now end at {today}.",
            phrase(
                "Make the next review from this one, with the review command and `previous`. Or "
                "take the data back, with `as_of={}`.",
                then,
            ),
            code="data_changed",
        )
