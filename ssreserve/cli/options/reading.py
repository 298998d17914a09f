"""The arguments that name a command's triangles and say how to read them."""

import sys
from collections import defaultdict
from dataclasses import dataclass, replace
from typing import Annotated, Any

import typer

from ssreserve.cli.options.model import option
from ssreserve.errors import ReservingError
from ssreserve.io.examples import EXAMPLES, example_lines
from ssreserve.io.interpret.build import finished
from ssreserve.io.options import ReadOptions
from ssreserve.io.reader import read_triangle
from ssreserve.triangle.core import Triangle, from_data
from ssreserve.triangle.exclusions import Exclusions

_GRAINS = ("grain", "origin_grain", "development_grain")
_KEYWORDS = (
    *("incremental", "cumulative", "count", "measure", "sheet", "block", "range"),
    *("origin", "development", "value", "exposure"),
    *("where", *_GRAINS, "year_end", "valuation", "decimal", "date_order", "encoding"),
)


@dataclass(frozen=True)
class Reading:
    files: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="FILE...", help="CSV, xlsx, xls, ods, Parquet, or - for standard input."
        ),
    ] = None
    example: Annotated[
        list[str] | None, option("NAME", f"In place of a file: {', '.join(EXAMPLES)}.")
    ] = None
    incremental: Annotated[
        bool, typer.Option("--incremental", help="The amounts are increments or payments.")
    ] = False
    cumulative: Annotated[
        bool, typer.Option("--cumulative", help="The amounts are cumulative, however they fall.")
    ] = False
    count: Annotated[bool, typer.Option("--count", help="Count the rows of a claim register.")] = (
        False
    )
    measure: Annotated[
        str | None, option("KIND", "What the amounts are: paid, incurred, case or count.")
    ] = None
    sheet: Annotated[str | None, option("NAME", "The sheet, by name or number from 1.")] = None
    block: Annotated[
        str | None, option("N", "Which table, by number or by a word of its title.")
    ] = None
    range: Annotated[str | None, option("CELLS", "Read only these cells, as in D8:J14.")] = None
    origin: Annotated[str | None, option("COLUMN", "Origin periods or dates of loss.")] = None
    development: Annotated[
        str | None, option("COLUMN", "Ages, valuations or dates of payment.")
    ] = None
    value: Annotated[str | None, option("COLUMN", "The amounts.")] = None
    exposure: Annotated[
        str | None, option("NAME", "The column, row or sheet of premium or other exposure.")
    ] = None
    where: Annotated[
        list[str] | None,
        option("COLUMN=VALUE", "Read only these rows. Several values, or *, are summed."),
    ] = None
    grain: Annotated[str | None, option("PERIOD", "year, half, quarter or month.")] = None
    origin_grain: Annotated[str | None, option("PERIOD", "The grain of origins alone.")] = None
    development_grain: Annotated[
        str | None, option("PERIOD", "The grain of development alone.")
    ] = None
    year_end: Annotated[str | None, option("MONTH", "The last month of a fiscal year.")] = None
    valuation: Annotated[str | None, option("DATE", "The date to which the data are complete.")] = (
        None
    )
    decimal: Annotated[str | None, option("MARK", "The decimal mark: point or comma.")] = None
    date_order: Annotated[str | None, option("ORDER", "dmy, mdy or ymd.")] = None
    encoding: Annotated[str | None, option("NAME", "The encoding of a text file.")] = None
    as_of: Annotated[str | None, option("PERIOD", "Go back to an earlier diagonal.")] = None
    exclude: Annotated[
        list[str] | None, option("ORIGIN:AGE", "Exclude the ratio that starts at a cell.")
    ] = None
    exclude_origin: Annotated[list[str] | None, option("ORIGIN", "Exclude an origin's ratios.")] = (
        None
    )
    exclude_diagonal: Annotated[
        list[str] | None, option("PERIOD", "Exclude the development during a period.")
    ] = None
    keep_last: Annotated[int | None, option("N", "Use the latest N ratios at each age.")] = None
    exclude_highest: Annotated[int, option("N", "Exclude the N highest ratios at each age.")] = 0
    exclude_lowest: Annotated[int, option("N", "Exclude the N lowest ratios at each age.")] = 0

    def triangles(self) -> list[Triangle]:
        """The files in their order, then the examples."""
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
        return [self.adjusted(triangle) for triangle in found]

    def triangle(self) -> Triangle:
        first, *others = self.triangles()
        if others:
            raise ReservingError(
                "bad_option",
                f"This command takes one triangle, and {len(others) + 1} are given.",
                "Run it on each in turn.",
            )
        return first

    def keywords(self) -> dict[str, Any]:
        """The options that were given, for `read_triangle`."""
        given = {name: getattr(self, name) for name in _KEYWORDS}
        where = defaultdict(list)
        for condition in self.where or ():
            column, value = _pair("--where", condition, "=", "COLUMN=VALUE")
            where[column].append(value)
        given["where"] = dict(where) or None
        return {name: v for name, v in given.items() if v is not None and v is not False}

    def adjusted(self, triangle: Triangle) -> Triangle:
        """As of the period asked for, and then with the exclusions."""
        if self.as_of is not None:
            triangle = triangle.as_of(self.as_of)
        return from_data(self.exclusions().applied(triangle.data))

    def exclusions(self) -> Exclusions:
        return Exclusions(
            cells=tuple(_pair("--exclude", x, ":", "ORIGIN:AGE") for x in self.exclude or ()),
            origins=tuple(self.exclude_origin or ()),
            diagonals=tuple(self.exclude_diagonal or ()),
            keep_last=self.keep_last,
            highest=self.exclude_highest,
            lowest=self.exclude_lowest,
        )

    def _read(self, file: str) -> Triangle:
        keywords = self.keywords()
        try:
            if file != "-":
                return read_triangle(file, **keywords)
            stdin = getattr(sys.stdin, "buffer", sys.stdin)
            return from_data(replace(read_triangle(stdin, **keywords).data, name="stdin"))
        except ReservingError as refusal:
            if len(self.files or ()) == 1:
                raise
            problem = f"In {file}: {refusal.problem}"
            raise ReservingError(refusal.reason, problem, refusal.remedy) from refusal

    def _examples(self) -> list[Triangle]:
        lines = [line for name in self.example or () for line in example_lines(name)]
        given = self.keywords()
        unused = [name for name in given if name not in {*_GRAINS, "cumulative"}]
        if unused and not self.files:
            raise ReservingError(
                "bad_option",
                f"--{unused[0].replace('_', '-')} does not apply to a bundled example.",
                "Drop it.",
            )
        options = ReadOptions.from_mapping({name: given.get(name) for name in _GRAINS})
        return [finished(line.data, options) for line in lines]


def _pair(flag: str, text: str, mark: str, form: str) -> tuple[str, str]:
    first, found, second = text.partition(mark)
    if not found or not first.strip():
        raise ReservingError("bad_option", f"{flag} is {text!r}.", f"Write it as {form}.")
    return first.strip(), second.strip()
