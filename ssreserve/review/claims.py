"""From a review's files and reading options to its triangles or books."""

import sys
from collections.abc import Mapping
from functools import partial
from typing import Any

from ssreserve.errors import (
    ReservingError,
    bad_option,
    does_not_apply,
    named_refusals,
    require_choice,
)
from ssreserve.fitting.scopes import layers_of, require_scopes, scopes_of
from ssreserve.io.book_places import is_pair, places_in, usable_blocks
from ssreserve.io.book_reader import book_of, found_sides, read_book, side_in
from ssreserve.io.book_sides import Side as Placed
from ssreserve.io.completing import completed, counted, read_counts
from ssreserve.io.count_places import CountSides
from ssreserve.io.examples import example_lines
from ssreserve.io.formats.detect import source_name
from ssreserve.io.interpret.build import finished
from ssreserve.io.interpret.cumulative import NOT_INCREMENTS
from ssreserve.io.locate.find_table import found_tables
from ssreserve.io.options import LAYERS, BookOptions, ReadOptions
from ssreserve.io.reader import read_or, read_triangle
from ssreserve.notes import assumption
from ssreserve.review.earlier_rules import marked_as_signed
from ssreserve.review.first_release import as_first_read
from ssreserve.review.settings import Settings, group_of
from ssreserve.review.signed import named_files, reading_of
from ssreserve.review.tables import SETTINGS, Sources
from ssreserve.triangle.core import Triangle
from ssreserve.triangle.line import SIDES, Line, Side
from ssreserve.wording import phrase

PLACES = ("sheet", "block", "range", "value", "where")
_KINDS = ("incremental", "cumulative")
_OF_EXAMPLES = ("grain", "origin_grain", "development_grain", "confirm")


def read_lines(settings: Settings) -> list[Line]:
    """The files in their order, then the examples, as of the period."""
    sources, named = group_of(settings, Sources), group_of(settings, BookOptions).to_mapping()
    files, reading = sources.files, {k: x for k, x in settings.items() if k in ReadOptions.names()}
    if not files and not sources.example and not named:
        raise bad_option(
            "No triangle is given.",
            phrase('Name a file, or try `example="afg"`.'),
            code="no_triangles",
        )
    is_split = "cap" in settings and "layer" not in settings
    layers = [settings | {"layer": layer} for layer in LAYERS] if is_split else [settings]
    if [*files, *named.values()].count("-") * len(layers) > 1:
        raise bad_option(
            "Standard input can be read only once.",
            phrase("Name a file, or one `layer`.") if is_split else "Name the other files.",
            code="stdin_read_twice",
        )
    if named and not files and not sources.example:
        lines = [_read(layer, "", None) for layer in layers]
    else:
        by_file = list(zip(*(_paired(_read_each(layer)) for layer in layers), strict=True))
        if len(by_file) > 1 and not isinstance(settings.get("exposure"), dict):
            those = phrase("several lines, unless `exposure` names a column for each")
            group_of(settings, ReadOptions).forbid(["exposure_file"], those)
        lines = [x for own in by_file for x in own] + _examples(settings, reading | named)
    names = [*named_files(settings), *(line.name for line in lines)]
    require_scopes(layers_of(reading, SETTINGS), dict.fromkeys(names))
    if sources.name is not None:
        if len(lines) > 1:
            raise does_not_apply("name", "several lines")
        lines = [lines[0].named(sources.name)]
    lines = marked_as_signed(settings, as_first_read(settings, lines))
    return lines if sources.as_of is None else [line.as_of(sources.as_of) for line in lines]


def opened(file: str) -> Any:
    return getattr(sys.stdin, "buffer", sys.stdin) if file == "-" else file


def side_keywords(sides: BookOptions) -> dict[str, Any]:
    return {measure: opened(name) for measure, name in sides.to_mapping().items()}


def _read_each(settings: Settings) -> list[Line]:
    """`incremental` and `cumulative` are for those of several files that they can be true of."""
    files, lines, contrary = named_files(settings), {}, {}
    for name, file in files.items():
        try:
            with named_refusals(f"In {file}" if len(files) > 1 else ""):
                lines[name] = _read(settings, name, file)
        except ReservingError as refusal:
            if refusal.code not in (*NOT_INCREMENTS, "headed_incremental") or file == "-":
                raise
            contrary[name] = refusal
    for name, failure in contrary.items():
        given = [key for key in _KINDS if settings.get(key) is True]
        if not lines or not given:
            raise failure
        text = phrase(
            "`{}` is not applied to {}, whose heading or figures deny it.", given[0], files[name]
        )
        with named_refusals(f"In {files[name]}"):
            line = _read(settings | {given[0]: False}, name, files[name])
        lines[name] = line.noting(assumption(text, code="option_for_other_files"))
    return [lines[name] for name in files]


def _read(settings: Settings, name: str, file: str | None) -> Line:
    """One line. With no `file`, its measures have files of their own."""
    paid, incurred = (reading_of(settings, file or "", scopes_of(name, side)) for side in SIDES)
    source, (options, sides) = file and opened(file), paid
    if paid != incurred:
        line = _read_by_side(source, name, {"paid": paid, "incurred": incurred})
    elif names := side_keywords(sides):
        line = read_book(source, **names, **options.to_mapping())
    else:
        line = read_or(source, options, lambda _, book: book())
    return line.named(f"stdin {line.lead.data.layer}".strip()) if file == "-" else line


def _read_by_side(source: Any, name: str, readings: Mapping[Side, tuple[Any, BookOptions]]) -> Line:
    """A book whose sides have options of their own. A file that holds one side is that."""
    (paid, sides), (incurred, _) = readings.values()
    names: Any = side_keywords(sides)
    is_placed = any(getattr(paid, key) != getattr(incurred, key) for key in PLACES)
    if not (is_placed or names):
        with found_tables(source, paid) as tables:
            held = {paid.measure or x.measure for x in places_in(tables, usable_blocks(tables))}
        only = next((side for side in SIDES if side in held), None)
        if only and not is_pair([*held]):
            return read_triangle(source, **readings[only][0].to_mapping())
    triangles, counts = {}, CountSides()
    for side, (options, _) in readings.items():
        with named_refusals(side=side):
            if is_placed and source is not None and not names:
                found = side_in(source, side, options)
            else:
                found = found_sides(source, names, options)
            measure: Any = side if side in found.sides else "case"
            triangles[measure], counts = found.sides[measure].read(), found.counts | counts
    book = book_of(triangles, name or " and ".join(map(source_name, names.values())))
    return completed(book, read_counts(counts, Placed.read), paid)


def _examples(settings: Settings, given: dict[str, Any]) -> list[Line]:
    lines = [line for name in settings.get("example", ()) for line in example_lines(name)]
    if len(lines) > 1 and "files" not in settings and list(given.get("where", ())) == ["line"]:
        by_name, wanted = {x.name: x for x in lines}, ", ".join(given.pop("where")["line"])
        require_choice("line", wanted, by_name)
        lines = [by_name[wanted]]
    if (
        unused := [name for name in given if name not in {*_OF_EXAMPLES, "cumulative"}]
    ) and "files" not in settings:
        raise does_not_apply(unused[0], "a bundled example")
    given = {name: given[name] for name in _OF_EXAMPLES if name in given}

    def read(name: str, side: Triangle) -> Triangle:
        return finished(side.data, group_of(given, ReadOptions, scopes_of(name, side.measure)))

    return [line.changed(partial(read, line.name)) for line in lines]


def _paired(lines: list[Line]) -> list[Line]:
    """Files that each hold another measure are one book, as they cannot be added up as lines."""
    held = {x.lead.measure: x.lead for x in lines if not x.is_book and x.lead.measure}
    if len(held) < len(lines) or "count" in held or not is_pair(list(held)):
        return lines
    name = " and ".join(line.name for line in lines)
    note = assumption(
        f"{name} hold different measures, and are taken to be of the same claims.",
        code="files_make_a_book",
    )
    book = book_of({m: x.noting(note) for m, x in held.items()}, name)
    each = sorted((line.others for line in lines), key=len)
    counts: Any = {key: x for others in each for key, x in others.items()}
    return [counted(book, counts, ReadOptions())]
