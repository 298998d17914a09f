"""The arguments that name a command's triangles and say how to read them."""

import sys
from dataclasses import dataclass, field, replace
from typing import Annotated, Any, ClassVar

import typer

from ssreserve.errors import ReservingError, does_not_apply
from ssreserve.io.examples import EXAMPLES, example_lines
from ssreserve.io.interpret.build import finished
from ssreserve.io.options import ReadOptions
from ssreserve.io.reader import read_triangle
from ssreserve.options import option
from ssreserve.reserves.alignment import named_refusals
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
    as_of: str | None = option(None, "PERIOD", "Go back to an earlier diagonal.")
    exclusions: Exclusions = field(default_factory=Exclusions)

    @property
    def paths(self) -> list[str]:
        """The files that no output may replace."""
        return ["/dev/stdin" if file == "-" else file for file in self.files or ()]

    def triangles(self) -> list[Triangle]:
        """The files in their order, then the examples: as of the period, and with exclusions."""
        files = self.files or []
        if not files and not self.example:
            raise ReservingError(
                "bad_option", "No triangle is given.", "Name a file, or try --example afg."
            )
        if files.count("-") > 1:
            raise ReservingError(
                "bad_option", "Standard input can be read only once.", "Name the other files."
            )
        found = [self._read(file) for file in files] + self._examples()
        if self.as_of is not None:
            found = [triangle.as_of(self.as_of) for triangle in found]
        return [from_data(self.exclusions.applied(triangle.data)) for triangle in found]

    def triangle(self) -> Triangle:
        first, *others = self.triangles()
        if others:
            raise ReservingError(
                "bad_option",
                f"This command takes one triangle, and {len(others) + 1} are given.",
                "Run it on each in turn.",
            )
        return first

    def triangles_and_rules(self) -> tuple[list[Triangle], dict[str, Any]]:
        """For a command that applies the exclusions by rule itself, afresh at each valuation."""
        triangles = replace(self, exclusions=self.exclusions.named).triangles()
        return triangles, self.exclusions.by_rule.to_mapping()

    def _read(self, file: str) -> Triangle:
        keywords = self.options.to_mapping()
        with named_refusals(f"In {file}" if len(self.files or ()) > 1 else ""):
            if file != "-":
                return read_triangle(file, **keywords)
            stdin = getattr(sys.stdin, "buffer", sys.stdin)
            return from_data(replace(read_triangle(stdin, **keywords).data, name="stdin"))

    def _examples(self) -> list[Triangle]:
        lines = [line for name in self.example for line in example_lines(name)]
        given = self.options.to_mapping()
        unused = [name for name in given if name not in {*_GRAINS, "cumulative"}]
        if unused and not self.files:
            raise does_not_apply(unused[0], "a bundled example")
        options = ReadOptions.from_mapping({name: given.get(name) for name in _GRAINS})
        return [finished(line.data, options) for line in lines]
