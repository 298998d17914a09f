"""The arguments that name a command's triangles and say how to read them."""

import sys
from dataclasses import dataclass
from typing import Annotated

import typer

from ssreserve.errors import ReservingError
from ssreserve.io.examples import EXAMPLES, example_lines
from ssreserve.io.reader import read_triangle
from ssreserve.triangle.core import Triangle


@dataclass(frozen=True)
class Reading:
    files: Annotated[
        list[str] | None, typer.Argument(metavar="FILE...", help="A file, or - for standard input.")
    ] = None
    example: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help=f"In place of a file: {', '.join(EXAMPLES)}."),
    ] = None

    def triangles(self) -> list[Triangle]:
        """The files in their order, then the examples."""
        found = [read_triangle(sys.stdin.buffer if f == "-" else f) for f in self.files or ()]
        found += [line for name in self.example or () for line in example_lines(name)]
        if not found:
            raise ReservingError(
                "bad_option", "No triangle is given.", "Name a file, or try --example afg."
            )
        return found

    def triangle(self) -> Triangle:
        first, *others = self.triangles()
        if others:
            raise ReservingError(
                "bad_option",
                f"This command takes one triangle, and {len(others) + 1} are given.",
                "Run it on each in turn.",
            )
        return first
