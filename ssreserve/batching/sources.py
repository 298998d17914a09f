"""The segments in a table, a folder or a mapping."""

import os
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ssreserve.batching.segment import Outcome, Segment, Segments, attempt, refusal_of
from ssreserve.batching.split import completed_segments, split_books, split_table
from ssreserve.display.progress import progress_bar
from ssreserve.errors import (
    ReservingError,
    bad_option,
    does_not_apply,
    refusing_unreadable,
    too_little_data,
)
from ssreserve.io.book_places import holds_book, lone_amounts
from ssreserve.io.book_reader import Names, found_sides, read_book, sides_in
from ssreserve.io.count_places import count_sides
from ssreserve.io.from_chainladder import is_chainladder
from ssreserve.io.interpret.headings import as_headed
from ssreserve.io.locate.find_table import found_tables
from ssreserve.io.options import ReadOptions
from ssreserve.io.reader import read_or
from ssreserve.notes import Note, assume_of, assumption, join_names, warn_of
from ssreserve.triangle.book import Book
from ssreserve.triangle.core import Triangle
from ssreserve.triangle.line import Line
from ssreserve.values import label_text
from ssreserve.wording import phrase


@dataclass(frozen=True)
class _Found:
    """A source's segments; and, if those are refused for holding two measures, its books."""

    segments: Segments
    books: Segments | None = None


def read_segments(
    source: Any, columns: Sequence[str], reading: Mapping[str, Any], sides: Names
) -> Segments:
    if reading.get("exposure_file"):
        raise does_not_apply("exposure_file", "a batch, whose lines would all take one premium")
    if is_folder(source):
        files, notes = _files(Path(source))
        found = _each("file", files, columns, reading, sides)
        return replace(found, notes=(*notes, *found.notes))
    if isinstance(source, Mapping):
        named = [(label_text(name), member) for name, member in source.items()]
        return _each("name", named, columns, reading, sides)
    if is_chainladder(source) and not columns:
        return _from_chainladder(source, reading, sides)
    if not columns or is_chainladder(source) or isinstance(source, Line | list | tuple):
        raise bad_option(
            "A batch takes a table and the columns that divide it, a folder, or named triangles.",
            phrase(
                'Pass `segment="COLUMN"` with a table. In Python, give triangles as a dict by name.'
            ),
            code="no_segments",
        )
    return _of_one_kind([_divided(source, columns, ReadOptions(**reading), sides)])[0]


def _of_one_kind(found: Sequence[_Found]) -> list[Segments]:
    """Files are taken for books unasked only if none gives a triangle."""
    if not any(isinstance(s.outcome, Triangle) for x in found for s in x.segments.members):
        return [x.books or x.segments for x in found]
    text = phrase(
        "This holds paid and incurred claims, and is not read as a book among single "
        "triangles. Give the books a batch of their own, or pass `paid`."
    )
    note = assumption(text, code="book_among_triangles")
    return [x.segments.noting(note) if x.books else x.segments for x in found]


def by_name(source: Any) -> Any:
    """A list of files as a mapping from their paths. Any other source stays as it is."""
    is_list = isinstance(source, list | tuple) and len(source) > 0
    if is_list and all(isinstance(file, str | os.PathLike) for file in source):
        return {os.fspath(file): file for file in source}
    return source


def is_folder(source: Any) -> bool:
    return isinstance(source, str | os.PathLike) and os.path.isdir(source)  # noqa: PTH112


def _files(folder: Path) -> tuple[list[tuple[str, Any]], tuple[Note, ...]]:
    with refusing_unreadable(repr(str(folder)), "Check the folder.", code="folder_unreadable"):
        entries = sorted(folder.iterdir(), key=lambda path: path.name)
    # Excel keeps a ~$ file beside each workbook that is open.
    hidden = [path.name for path in entries if path.name.startswith((".", "~$"))]
    entries = [path for path in entries if not path.name.startswith((".", "~$"))]
    # A broken link is a file that cannot be read, and gets a row.
    others = [path for path in entries if path.exists() and not path.is_file()]
    notes = assume_of(join_names(hidden), "Hidden files are left out: {}.", "hidden_files")
    text = "Only the folder's own files are read, and not {}."
    notes += warn_of(join_names(path.name for path in others), text, "subfolders_not_read")
    return [(path.name, path) for path in entries if path not in others], tuple(notes)


def _each(
    kind: str,
    sources: Sequence[tuple[str, Any]],
    columns: Sequence[str],
    reading: Mapping[str, Any],
    sides: Names,
) -> Segments:
    """Sources that are read apart from one another."""
    if not sources:
        raise too_little_data("There are no triangles.", "Give at least one.", code="no_triangles")
    name, count = Counter(name for name, _ in sources).most_common(1)[0]
    if count > 1:
        raise bad_option(f"Two triangles are named {name!r}.", "Rename one.", code="duplicate_name")
    if (reading or sides or columns) and any(isinstance(x, Line) for _, x in sources):
        raise does_not_apply(next(iter([*reading, *sides]), "segment"), "a finished Triangle")
    options, found = ReadOptions(**reading), []
    with progress_bar("Reading", len(sources)) as advance:
        for _, source in sources:
            found.append(_read(source, columns, options, sides))
            advance(1)
    members: list[Segment] = []
    notes: list[Note] = []
    for (name, _), inner in zip(sources, _of_one_kind(found), strict=True):
        members += [Segment((name, *s.labels), s.outcome) for s in inner.members]
        notes += [note.within(f"In {name}") for note in inner.notes]
    return Segments((f"source {kind}" if kind in columns else kind, *columns), members, (*notes,))


def _alone(outcome: Outcome, columns: Sequence[str] = ()) -> Segments:
    return Segments(tuple(columns), [Segment(("",) * len(columns), outcome)])


def _read(source: Any, columns: Sequence[str], options: ReadOptions, sides: Names) -> _Found:
    """One source among several, whose failure is only its own."""
    try:
        if columns:
            return _divided(source, columns, options, sides)
        return _whole(source, options, sides)
    except Exception as error:
        return _Found(_alone(refusal_of(error), columns))


def _whole(source: Any, options: ReadOptions, sides: Names) -> _Found:
    def both_ways(refusal: ReservingError, book: Callable[[], Book]) -> _Found:
        return _Found(_alone(refusal_of(refusal)), _alone(attempt(book)))

    if sides:
        source = read_book(source, **{str(m): x for m, x in sides.items()}, **options.to_mapping())
    read = source if isinstance(source, Line) else read_or(source, options, both_ways)
    return read if isinstance(read, _Found) else _Found(_alone(read))


def _divided(source: Any, columns: Sequence[str], options: ReadOptions, sides: Names) -> _Found:
    if sides:
        return _Found(split_books(found_sides(source, sides, options), columns, options))
    with found_tables(source, options) as tables:
        try:
            block, table, own = lone_amounts(tables, columns)
            table, headed = as_headed(table, own)
            segments = split_table(table, columns, headed)
            segments = completed_segments(segments, count_sides(tables, [block], columns), options)
        except ReservingError as refusal:
            if refusal.reason != "ambiguous" or not holds_book(tables, columns):
                raise
            segments = _alone(refusal_of(refusal), columns)
        outcomes = [member.outcome for member in segments.members]
        if any(isinstance(x, Triangle) for x in outcomes) or not holds_book(tables, columns):
            return _Found(segments)
        return _Found(segments, split_books(sides_in(tables, {}), columns, options))


def _from_chainladder(source: Any, reading: Mapping[str, Any], sides: Names) -> Segments:
    options = ReadOptions(**reading)
    found = [_read(source.iloc[k], (), options, sides) for k in range(len(source.index))]
    pairs = zip(source.index.itertuples(index=False), _of_one_kind(found), strict=True)
    members = [Segment(tuple(map(label_text, key)), one.members[0].outcome) for key, one in pairs]
    return Segments(tuple(map(str, source.index.columns)), members)
