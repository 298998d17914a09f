"""`ssreserve inspect`: a triangle or a book as it was understood."""

from typing import Annotated, Any

import numpy as np
import pandas as pd

from ssreserve.cli.options.review import Flags
from ssreserve.cli.output import Format, FormatOption, complain, write_blocks, write_csv, write_json
from ssreserve.display.blocks import Bullets
from ssreserve.errors import bad_option
from ssreserve.fitting.describing import excluded
from ssreserve.reserves.tables import json_document
from ssreserve.review.core import Review, lines_of
from ssreserve.triangle.book import Book
from ssreserve.triangle.core import Triangle, amounts_of
from ssreserve.triangle.exclusions import find_steps
from ssreserve.triangle.line import SIDES, Line


def inspect(review: Annotated[Review, Flags()], output: FormatOption = Format.table) -> None:
    """Show how a file was read, and its link ratios.

    It lists all that was assumed or left out. Run it first on any new file.

    Example: ssreserve inspect --example taylor-ashe
    """
    triangle, *others = excluded(lines_of(review), review.to_mapping())
    if others:
        raise bad_option(
            f"This command takes one triangle or book, and {len(others) + 1} are given.",
            "Choose one with --layer." if review.get("cap") else "Run it on each in turn.",
            code="needs_one_line",
        )
    if output is Format.table:
        write_blocks([*triangle.blocks(), Bullets("Assumed", triangle.assumptions)])
    elif isinstance(triangle, Book):
        _write_book(triangle, output)
    elif output is Format.json:
        write_json(_document(triangle.lead) | _counts(triangle))
    elif triangle.others:
        _write_measures({triangle.lead.measure or "amounts": amounts_of(triangle.lead)}, triangle)
    else:
        write_csv(amounts_of(triangle.lead))
    complain("warning", triangle.warnings)


def _write_book(book: Book, output: Format) -> None:
    between = {"case": book.case_reserves(), "paid_to_incurred": book.paid_to_incurred()}
    if output is Format.json:
        about = {key: getattr(book, key) for key in ("name", "valuation", "origins", "ages")}
        sides = {str(side): _document(book.side(side)) for side in SIDES}
        grids = {name: table.to_numpy() for name, table in between.items()}
        write_json(json_document(about | sides | grids, book) | _counts(book))
    else:
        # The ratios are left out, so that this reads back as the same book.
        tables = {str(side): amounts_of(book.side(side)) for side in SIDES}
        _write_measures(tables | {"case": between["case"]}, book)


def _write_measures(tables: dict[str, pd.DataFrame], line: Line) -> None:
    counts = {f"{key} count": x.to_frame() for key, x in line.others.items()}
    write_csv(pd.concat(tables | counts, names=["measure"]))


def _counts(line: Line) -> dict[str, Any]:
    return {"counts": {key: _document(x) for key, x in line.others.items()}}


def _document(triangle: Triangle) -> dict[str, Any]:
    steps = find_steps(triangle.data)
    document = {
        "name": triangle.name,
        "measure": triangle.measure,
        "origin_grain": triangle.origin_grain,
        "development_grain": triangle.development_grain,
        "valuation": triangle.valuation,
        "origins": triangle.origins,
        "ages": triangle.ages,
        "exposure": triangle.exposure,
        "cumulative": triangle.cumulative,
        "link_ratios": triangle.link_ratios().to_numpy(),
        "missing": _cells(triangle, *np.nonzero(triangle.missing)),
        "excluded": _cells(triangle, steps.origin[steps.excluded], steps.start[steps.excluded]),
    }
    return json_document(document, triangle)


def _cells(triangle: Triangle, rows: Any, columns: Any) -> list[dict[str, str]]:
    pairs = zip(rows, columns, strict=True)
    return [{"origin": triangle.origins[i], "age": triangle.ages[j]} for i, j in pairs]
