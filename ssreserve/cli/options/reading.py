"""The arguments that name a command's triangles or books, and say how to read them."""

import os
import sys
from dataclasses import dataclass, field, replace
from typing import Annotated, Any, ClassVar

import typer

from ssreserve.errors import ReservingError, does_not_apply
from ssreserve.io.book_places import is_pair
from ssreserve.io.book_reader import book_of, read_book
from ssreserve.io.examples import BOOKS, EXAMPLES, example_lines, load_example
from ssreserve.io.interpret.build import finished
from ssreserve.io.options import BookOptions, ReadOptions
from ssreserve.io.reader import read_or
from ssreserve.notes import assumption
from ssreserve.options import option
from ssreserve.triangle.alignment import named_refusals
from ssreserve.triangle.book import Book, Line, each_side
from ssreserve.triangle.core import Triangle, from_data
from ssreserve.triangle.exclusions import Exclusions

_GRAINS = ("grain", "origin_grain", "development_grain")


@dataclass(frozen=True)
class Reading:
    heading: ClassVar[str] = ReadOptions.heading

    files: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="FILE", help="CSV, xlsx, xls, ods, Parquet, or - for standard input."
        ),
    ] = None
    example: tuple[str, ...] = option(
        (), "NAME", f"Published data, in place of a file: {', '.join(EXAMPLES)}."
    )
    options: ReadOptions = field(default_factory=ReadOptions)
    sides: BookOptions = field(default_factory=BookOptions)
    as_of: str | None = option(None, "PERIOD", "Go back to an earlier diagonal.")
    exclusions: Exclusions = field(default_factory=Exclusions)

    @property
    def paths(self) -> list[str]:
        """The files that no output may replace."""
        files = [*(self.files or ()), *self.side_files.values()]
        return ["/dev/stdin" if file == "-" else file for file in files]

    @property
    def side_files(self) -> dict[str, str]:
        """Those of `paid`, `incurred` and `case` that name files."""
        return {k: x for k, x in self.sides.to_mapping().items() if x == "-" or os.path.isfile(x)}  # noqa: PTH113

    def side_keywords(self) -> dict[str, Any]:
        return {measure: opened(name) for measure, name in self.sides.to_mapping().items()}

    def triangles(self) -> list[Line]:
        """The files in their order, then the examples: as of the period, and with exclusions."""
        files, named = self.files or [], self.sides.to_mapping()
        if not files and not self.example and not named:
            raise ReservingError(
                "bad_option", "No triangle is given.", "Name a file, or try --example afg."
            )
        if [*files, *named.values()].count("-") > 1:
            raise ReservingError(
                "bad_option", "Standard input can be read only once.", "Name the other files."
            )
        if named and not files and not self.example:
            found: list[Line] = [read_book(**self.side_keywords(), **self.options.to_mapping())]
        else:
            found = _paired([self._read(file) for file in files]) + self._examples()
        if self.as_of is not None:
            found = [line.as_of(self.as_of) for line in found]
        return [line.exclude(**self.exclusions.to_mapping()) for line in found]

    def triangle(self) -> Line:
        first, *others = self.triangles()
        if others:
            raise ReservingError(
                "bad_option",
                f"This command takes one triangle or book, and {len(others) + 1} are given.",
                "Run it on each in turn.",
            )
        return first

    def triangles_and_rules(self) -> tuple[list[Line], dict[str, Any]]:
        """For a command that applies the exclusions by rule itself, afresh at each valuation."""
        triangles = replace(self, exclusions=self.exclusions.named).triangles()
        return triangles, self.exclusions.by_rule.to_mapping()

    def _read(self, file: str) -> Line:
        with named_refusals(f"In {file}" if len(self.files or ()) > 1 else ""):
            if names := self.side_keywords():
                line: Line = read_book(opened(file), **names, **self.options.to_mapping())
            else:
                line = read_or(opened(file), self.options, lambda _, book: book())
        if file != "-":
            return line
        if isinstance(line, Book):
            return Book(line.paid, line.incurred, name="stdin")
        return from_data(replace(line.data, name="stdin"))

    def _examples(self) -> list[Line]:
        lines: list[Any] = []
        for name in self.example:
            lines += [load_example(name)] if name in BOOKS else example_lines(name)
        given = self.options.to_mapping() | self.sides.to_mapping()
        unused = [name for name in given if name not in {*_GRAINS, "cumulative"}]
        if unused and not self.files:
            raise does_not_apply(unused[0], "a bundled example")
        options = ReadOptions.from_mapping({name: given.get(name) for name in _GRAINS})
        return [each_side(line, lambda side: finished(side.data, options)) for line in lines]


def opened(file: str) -> Any:
    return getattr(sys.stdin, "buffer", sys.stdin) if file == "-" else file


def _paired(lines: list[Line]) -> list[Line]:
    """Files that each hold another measure are one book, as they cannot be added up as lines."""
    held = {x.measure: x for x in lines if isinstance(x, Triangle) and x.measure}
    if len(held) < len(lines) or "count" in held or not is_pair(list(held)):
        return lines
    name = " and ".join(line.name for line in lines)
    note = assumption(f"{name} hold different measures, and are taken to be of the same claims.")
    return [book_of({m: from_data(x.data.noting(note)) for m, x in held.items()}, name)]
