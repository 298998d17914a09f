"""`ssreserve diagnose`."""

from collections.abc import Iterator
from dataclasses import replace
from enum import StrEnum
from itertools import chain
from typing import Annotated, Any

from ssreserve.analysis.diagnostics import diagnose as diagnostics
from ssreserve.analysis.diagnostics.counts import diagnose_counts
from ssreserve.analysis.diagnostics.diagnose import DEFAULT_LEVEL, TABLES, Diagnostics
from ssreserve.cli.options.groups import flag
from ssreserve.cli.options.review import Flags
from ssreserve.cli.output import (
    Format,
    FormatOption,
    Output,
)
from ssreserve.counts.cells import has_counts
from ssreserve.display.blocks import Block, Table, Text
from ssreserve.errors import ReservingError
from ssreserve.method import residuals_of
from ssreserve.review.core import Review, fit_of, lines_of

Show = StrEnum("Show", [*TABLES, "counts"])  # type: ignore[misc]
_MOST_ROWS, _MOST_COLUMNS, _MOST_CELLS = 60, 20, 10


def diagnose(
    review: Annotated[Review, Flags("method", by_line=True)],
    level: Annotated[
        float, flag("P", "The chance of any finding, if the model holds.", show_default=True)
    ] = DEFAULT_LEVEL,
    show: Annotated[
        Show | None, flag("TABLE", f"One table in full: {', '.join(Show)}. CSV gives the tests.")
    ] = None,
    output: FormatOption = Format.table,
) -> Output:
    """Examine a fit's residuals, and say what to try next.

    Several files are related lines. Any claim counts are examined too.

    Example: ssreserve diagnose --example afg --model basic
    """
    lines = lines_of(review)
    counts = diagnose_counts(lines) if show == "counts" or any(map(has_counts, lines)) else None
    fit: Any = None if show == "counts" else fit_of(review, lines)
    if counts and not (fit and _has_residuals(fit)):
        return Output(counts, output, counts.to_dict, counts.summary, counts.blocks(), True)
    result = diagnostics.diagnose(fit, level)
    others = set(TABLES) - {show} if show else ()
    counts = None if show else counts

    def document() -> dict[str, Any]:
        found = {key: x for key, x in result.to_dict().items() if key not in others}
        return found | ({"counts": counts.to_dict()} if counts else {})

    # The findings come last, on a terminal too.
    blocks = chain(_blocks(fit, result, show), counts.blocks() if counts else ())
    return Output(
        result, output, document, getattr(result, show or "tests"), blocks, warn_first=True
    )


def _has_residuals(fit: Any) -> bool:
    try:
        return bool(residuals_of(fit))
    except ReservingError:
        return False


def _blocks(fit: Any, result: Diagnostics, show: Show | None) -> Iterator[Block]:
    if show:
        table = diagnostics.table_block(result, show)
        yield Text(f"{table.title}. This fit has none.") if table.frame.empty else table
    else:
        yield from replace(fit.describe(), findings=()).blocks()
        for name in diagnostics.telling_tables(result):
            yield from _abridged(name, diagnostics.table_block(result, name))
    yield from diagnostics.finding_blocks(result)


def _abridged(name: str, table: Table) -> Iterator[Block]:
    whole = kept = table.frame
    omitted = "with too few cases are not estimable"
    if name == "cells" and len(whole):
        kept, omitted = whole.sort_values("p_value", kind="stable").head(_MOST_CELLS), "more"
    elif name in ("correlations", "between_lines") and "note" in whole:
        kept = whole[whole["note"] == ""]
    if name != "tests" and (len(kept) > _MOST_ROWS or kept.shape[1] > _MOST_COLUMNS):
        kept, omitted = whole[:0], "rows"
    yield replace(table, frame=kept, flags=None)
    if count := len(whole) - len(kept):
        lead = f"{table.title}: " if kept.empty else ""
        yield Text(f"{lead}{count:,} {omitted}: see --show {name}.")
