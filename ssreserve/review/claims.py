"""From a review's files and reading options to its triangles or books."""

import sys
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from ssreserve.errors import ReservingError, does_not_apply, named_refusals
from ssreserve.io.book_places import is_pair
from ssreserve.io.book_reader import book_of, read_book
from ssreserve.io.examples import BOOKS, example_lines, load_example
from ssreserve.io.interpret.build import finished
from ssreserve.io.interpret.cumulative import NOT_INCREMENTS
from ssreserve.io.options import BookOptions, ReadOptions
from ssreserve.io.reader import read_or
from ssreserve.notes import Note, assumption
from ssreserve.review.earlier_rules import marked_as_signed
from ssreserve.review.first_release import as_first_read
from ssreserve.review.settings import Settings, group_of
from ssreserve.review.signed import reading_of
from ssreserve.review.tables import Sources
from ssreserve.triangle.book import Book, Line, each_side
from ssreserve.triangle.core import Triangle, from_data
from ssreserve.triangle.exclusions import Exclusions
from ssreserve.wording import Option, phrase

_GRAINS = ("grain", "origin_grain", "development_grain")


def read_lines(settings: Settings) -> list[Line]:
    """The files in their order, then the examples, as of the period."""
    sources, (options, sides) = group_of(settings, Sources), reading_of(settings)
    files, named = sources.files, sides.to_mapping()
    if not files and not sources.example and not named:
        raise ReservingError(
            "bad_option",
            "No triangle is given.",
            phrase('Name a file, or try `example="afg"`.'),
            code="no_triangles",
        )
    if [*files, *named.values()].count("-") > 1:
        raise ReservingError(
            "bad_option",
            "Standard input can be read only once.",
            "Name the other files.",
            code="stdin_read_twice",
        )
    lines: list[Line] = []
    if named and not files and not sources.example:
        lines.append(read_book(**side_keywords(sides), **options.to_mapping()))
    else:
        lines = _paired(_read_each(files, settings))
        lines += _examples(sources, options.to_mapping() | named)
    lines = marked_as_signed(settings, as_first_read(settings, lines))
    return lines if sources.as_of is None else [line.as_of(sources.as_of) for line in lines]


def excluded_where_found(line: Line, exclusions: Exclusions) -> Line:
    """With those of another valuation's named exclusions that lie in this line."""
    for kind, labels in exclusions.named.to_mapping().items():
        for label in labels:
            one: dict[str, Any] = {kind: [label]}
            with suppress(ReservingError):
                line = line.exclude(**one)
    return line


def one_or_all(lines: list[Line]) -> Any:
    return lines if len(lines) > 1 else lines[0]


def noting(line: Line, *notes: Note) -> Line:
    return each_side(line, lambda side: from_data(side.data.noting(*notes))) if notes else line


def opened(file: str) -> Any:
    return getattr(sys.stdin, "buffer", sys.stdin) if file == "-" else file


def side_keywords(sides: BookOptions) -> dict[str, Any]:
    return {measure: opened(name) for measure, name in sides.to_mapping().items()}


def _read_each(files: Sequence[str], settings: Settings) -> list[Line]:
    """`incremental` and `cumulative` are for those of several files that they can be true of."""
    lines: dict[int, Line] = {}
    contrary: dict[int, ReservingError] = {}
    for k, file in enumerate(files):
        try:
            with named_refusals(f"In {file}" if len(files) > 1 else ""):
                lines[k] = _read(file, *reading_of(settings, file))
        except ReservingError as refusal:
            if refusal.code not in (*NOT_INCREMENTS, "headed_incremental") or file == "-":
                raise
            contrary[k] = refusal
    for k, failure in contrary.items():
        options, sides = reading_of(settings, files[k])
        if not lines or not (options.incremental or options.cumulative):
            raise failure
        given = Option("incremental" if options.incremental else "cumulative")
        text = phrase("{} is not applied to {}, whose heading or figures deny it.", given, files[k])
        with named_refusals(f"In {files[k]}"):
            line = _read(files[k], replace(options, incremental=False, cumulative=False), sides)
        lines[k] = noting(line, assumption(text, code="option_for_other_files"))
    return [lines[k] for k in sorted(lines)]


def _read(file: str, options: ReadOptions, sides: BookOptions) -> Line:
    if names := side_keywords(sides):
        line: Line = read_book(opened(file), **names, **options.to_mapping())
    else:
        line = read_or(opened(file), options, lambda _, book: book())
    if file != "-":
        return line
    if isinstance(line, Book):
        return Book(line.paid, line.incurred, name="stdin")
    return from_data(replace(line.data, name="stdin"))


def _examples(sources: Sources, given: dict[str, Any]) -> list[Line]:
    lines: list[Any] = []
    for name in sources.example:
        lines += [load_example(name)] if name in BOOKS else example_lines(name)
    unused = [name for name in given if name not in {*_GRAINS, "cumulative", "confirm"}]
    if unused and not sources.files:
        raise does_not_apply(unused[0], "a bundled example")
    options = ReadOptions.from_mapping({name: given.get(name) for name in (*_GRAINS, "confirm")})
    return [each_side(line, lambda side: finished(side.data, options)) for line in lines]


def _paired(lines: list[Line]) -> list[Line]:
    """Files that each hold another measure are one book, as they cannot be added up as lines."""
    held = {x.measure: x for x in lines if isinstance(x, Triangle) and x.measure}
    if len(held) < len(lines) or "count" in held or not is_pair(list(held)):
        return lines
    name = " and ".join(line.name for line in lines)
    note = assumption(
        f"{name} hold different measures, and are taken to be of the same claims.",
        code="files_make_a_book",
    )
    return [book_of({m: from_data(x.data.noting(note)) for m, x in held.items()}, name)]
