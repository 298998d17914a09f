"""`ssreserve inspect`: a triangle or a book as it was understood."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Annotated, Any

import numpy as np
import pandas as pd

from ssreserve.chainladder.exhibit import averages, factor_table
from ssreserve.cli.options.review import Flags
from ssreserve.cli.output import Format, FormatOption, Notes, Output, line_by_line
from ssreserve.display.basis import headed
from ssreserve.display.blocks import Block, Bullets, Table
from ssreserve.reserves.tables import json_document
from ssreserve.review.core import Review, claims_of
from ssreserve.triangle.book import Book
from ssreserve.triangle.core import Triangle, amounts_of
from ssreserve.triangle.exclusions import find_steps
from ssreserve.triangle.line import SIDES, Line


def inspect(review: Annotated[Review, Flags()], output: FormatOption = Format.table) -> Output:
    """Show how a file was read, and its link ratios.

    It lists all that was assumed or left out. Run it first on any new file.

    Example: ssreserve inspect --example taylor-ashe
    """
    runs = {name: partial(_inspected, line, output) for name, line in claims_of(review).items()}
    return line_by_line(runs) if review.lines or len(runs) > 1 else runs.popitem()[1]()


def _inspected(line: Line, output: Format) -> Output:
    blocks = [*headed(_with_averages(line), line), Bullets("Assumed", line.assumptions)]
    doubts = Notes(note for note in line.notes if note.is_warning)
    return Output(doubts, output, partial(_of_line, line), partial(_table, line), blocks)


def _of_line(line: Line) -> dict[str, Any]:
    amounts = _of_book(line) if isinstance(line, Book) else _document(line.lead)
    return amounts | {"counts": {key: _document(x) for key, x in line.others.items()}}


def _with_averages(line: Line) -> Iterator[Block]:
    """Each side's stand under its link ratios, which have the same columns."""
    waiting = []
    for side, triangle in line.sides.items():
        table = factor_table(triangle)
        waiting.append(replace(table, title=f"{table.title}: {side}") if line.is_book else table)
    for block in line.blocks():
        yield block
        if waiting and isinstance(block, Table) and block.header()[1:] == waiting[0].header()[1:]:
            yield waiting.pop(0)
    yield from waiting


def _of_book(book: Book) -> dict[str, Any]:
    about = {key: getattr(book, key) for key in ("name", "valuation", "origins", "ages")}
    sides = {str(side): _document(book.side(side)) for side in SIDES}
    between = {"case": book.case_reserves(), "paid_to_incurred": book.paid_to_incurred()}
    return json_document(about | sides | {name: x.to_numpy() for name, x in between.items()}, book)


def _table(line: Line) -> pd.DataFrame:
    """The ratios are left out, so that this reads back as the same line."""
    tables = {str(x.measure or "amounts"): amounts_of(x) for x in line.sides.values()}
    if isinstance(line, Book):
        tables["case"] = line.case_reserves()
    tables |= {f"{key} count": x.to_frame() for key, x in line.others.items()}
    return pd.concat(tables, names=["measure"]) if len(tables) > 1 else tables.popitem()[1]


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
        "averages": averages(triangle).T.to_dict("list"),
    }
    return json_document(document, triangle)


def _cells(triangle: Triangle, rows: Any, columns: Any) -> list[dict[str, str]]:
    pairs = zip(rows, columns, strict=True)
    return [{"origin": triangle.origins[i], "age": triangle.ages[j]} for i, j in pairs]
