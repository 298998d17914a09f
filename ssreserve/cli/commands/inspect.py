"""`ssreserve inspect`: a triangle or a book as it was understood."""

import math
from typing import Annotated, Any

import numpy as np
import pandas as pd

from ssreserve.arrays import Floats
from ssreserve.cli.options.review import Flags
from ssreserve.cli.output import (
    Format,
    FormatOption,
    complain,
    say,
    write_csv,
    write_json,
    write_table,
)
from ssreserve.display.numbers import decimals_for, number
from ssreserve.errors import ReservingError
from ssreserve.reserves.tables import SCHEMA_VERSION, notes_in_json
from ssreserve.review.core import Review, lines_of
from ssreserve.triangle.book import SIDES, Book
from ssreserve.triangle.core import Triangle
from ssreserve.triangle.exclusions import find_steps


def inspect(review: Annotated[Review, Flags()], output: FormatOption = Format.table) -> None:
    """Show how a file was read, and its link ratios.

    It lists all that was assumed or left out. Run it first on any new file.

    Example: ssreserve inspect --example taylor-ashe
    """
    triangle, *others = lines_of(review)
    if others:
        raise ReservingError(
            "bad_option",
            f"This command takes one triangle or book, and {len(others) + 1} are given.",
            "Run it on each in turn.",
            code="needs_one_line",
        )
    if isinstance(triangle, Book):
        _write_book(triangle, output)
    elif output is Format.json:
        write_json(_document(triangle))
    elif output is Format.csv:
        write_csv(_frame(triangle))
    else:
        _show(triangle)
        _show_assumed(triangle)
    complain("warning", triangle.warnings)


def _write_book(book: Book, output: Format) -> None:
    between = {"case": book.case_reserves(), "paid_to_incurred": book.paid_to_incurred()}
    if output is Format.json:
        about = {key: getattr(book, key) for key in ("name", "valuation", "origins", "ages")}
        sides = {str(side): _document(book.side(side)) for side in SIDES}
        grids = {name: _with_nulls(table.to_numpy()) for name, table in between.items()}
        notes = notes_in_json(book)
        write_json({"schema_version": SCHEMA_VERSION, **about, **sides, **grids, **notes})
    elif output is Format.csv:
        # The ratios are left out, so that this reads back as the same book.
        tables = {str(side): _frame(book.side(side)) for side in SIDES} | {"case": between["case"]}
        write_csv(pd.concat(tables, names=["measure"]))
    else:
        say(f"{book.name or 'Book'}: paid and incurred claims, latest diagonal {book.valuation}")
        for side in SIDES:
            say()
            _show(book.side(side))
        places = (decimals_for(book.incurred.latest), 3)
        titles = ("Case reserves: incurred less paid", "Paid over incurred")
        for title, table, decimals in zip(titles, between.values(), places, strict=True):
            say()
            say(title)
            rows = ([x, *(number(y, decimals, "") for y in row)] for x, *row in table.itertuples())
            write_table(["origin", *table.columns], rows)
        _show_assumed(book)


def _frame(triangle: Triangle) -> pd.DataFrame:
    frame = triangle.to_frame()
    if triangle.exposure is not None:
        frame.insert(0, "exposure", triangle.exposure)
    return frame


def _document(triangle: Triangle) -> dict[str, Any]:
    steps = find_steps(triangle.data)
    return {
        "schema_version": SCHEMA_VERSION,
        "name": triangle.name,
        "measure": triangle.measure,
        "origin_grain": triangle.origin_grain,
        "development_grain": triangle.development_grain,
        "valuation": triangle.valuation,
        "origins": triangle.origins,
        "ages": triangle.ages,
        "exposure": None if triangle.exposure is None else _with_nulls(triangle.exposure),
        "cumulative": _with_nulls(triangle.cumulative),
        "link_ratios": _with_nulls(triangle.link_ratios().to_numpy()),
        "missing": _cells(triangle, *np.nonzero(triangle.missing)),
        "excluded": _cells(triangle, steps.origin[steps.excluded], steps.start[steps.excluded]),
        **notes_in_json(triangle),
    }


def _with_nulls(values: Floats) -> Any:
    return np.where(np.isfinite(values), values, np.array(None)).tolist()


def _cells(triangle: Triangle, rows: Any, columns: Any) -> list[dict[str, str]]:
    pairs = zip(rows, columns, strict=True)
    return [{"origin": triangle.origins[i], "age": triangle.ages[j]} for i, j in pairs]


def _show(triangle: Triangle) -> None:
    origins, ages = triangle.shape
    say(
        f"{triangle.name}: {origins} origins by {triangle.origin_grain}, {ages} ages by "
        f"{triangle.development_grain}, latest diagonal {triangle.valuation}"
    )
    say()
    held = "Case reserves outstanding" if triangle.measure == "case" else "Cumulative amounts"
    say(f"{held}{' (? is missing)' if triangle.missing.any() else ''}")
    frame = _frame(triangle)
    decimals = decimals_for(triangle.latest)
    blanks = np.where(triangle.missing, "?", "")
    if triangle.exposure is not None:
        blanks = np.column_stack([np.full(origins, "?"), blanks])
    write_table(
        ["origin", *frame.columns],
        (
            [origin, *map(number, row, [decimals] * len(row), marks)]
            for origin, row, marks in zip(triangle.origins, frame.to_numpy(), blanks, strict=True)
        ),
    )
    if ages > 1:
        say()
        _show_ratios(triangle)


def _show_assumed(triangle: Triangle | Book) -> None:
    if triangle.assumptions:
        say()
        say("Assumed")
        for text in triangle.assumptions:
            say("- " + text)


def _show_ratios(triangle: Triangle) -> None:
    ratios = triangle.link_ratios()
    values, excluded = ratios.to_numpy(), triangle.excluded[:, 1:]
    undefined = np.isnan(values) & ~triangle.future[:, 1:]
    marks = {"[ ] is excluded": excluded, "- is undefined": undefined}
    keys = [key for key, cells in marks.items() if cells.any()]
    say(f"Link ratios ({', '.join(keys)})" if keys else "Link ratios")

    def cell(i: int, j: int) -> str:
        text = number(values[i, j], 3, "-" if undefined[i, j] else "")
        return f"[{text}]" if excluded[i, j] and not math.isnan(values[i, j]) else text

    rows = np.flatnonzero(~triangle.future[:, 1]).tolist()
    write_table(
        ["origin", *ratios.columns],
        ([triangle.origins[i], *(cell(i, j) for j in range(values.shape[1]))] for i in rows),
    )
