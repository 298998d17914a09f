"""Signs that a wide block leaves out an origin, or takes in a column that holds no claims."""

import re
from collections.abc import Iterator, Sequence

from ssreserve.io.options import ReadOptions
from ssreserve.io.table import vocabulary
from ssreserve.io.table.numbers import is_nonzero, is_number
from ssreserve.io.table.sheet import Block, is_period
from ssreserve.notes import Note, assumption
from ssreserve.triangle.confirming import confirmed
from ssreserve.wording import phrase


def doubts_of_extent(block: Block, blocks: Sequence[Block], options: ReadOptions) -> Iterator[Note]:
    """Each is refused, or else recorded."""
    if block.origin is not None:
        yield from _origin_apart(block, blocks, options)
        yield from _newest_origin_in_words(block, options)
    if block.is_unlabelled and not (options.incremental or options.range or block.sheet.is_bare):
        yield from _premium_as_first_age(block, options)


def _origin_apart(block: Block, blocks: Sequence[Block], options: ReadOptions) -> Iterator[Note]:
    """A new origin further down, that no table accounts for."""
    sheet, first = block.sheet, min(block.across)
    known = set(map(block.label, block.rows))
    placed = {i for other in blocks if other.sheet is sheet for i in other.rows}
    loose = [
        i
        for i in range(block.stop, len(sheet.head))
        if i not in placed and is_period(block.label(i)) and is_number(sheet.text(i, first))
    ]
    for row in [i for i in loose if block.label(i) not in known][:1]:
        label = block.label(row)
        text = (
            f"Row {row + sheet.first_row} ({label}) lies apart from the triangle and is left out."
        )
        # Among origins that the triangle has too, it belongs to a summary or to workings.
        if known.intersection(map(block.label, loose)) or not _is_next_step(block, row):
            yield assumption(text, code="row_apart")
        else:
            remedy = "If it is the newest origin, move it under the others."
            yield confirmed(options, [f"without {label}"], text, remedy, code="origin_apart")


def _newest_origin_in_words(block: Block, options: ReadOptions) -> Iterator[Note]:
    """A row such as "Current year", which is otherwise taken for a summary."""
    row = block.rows[-1] + 1
    if row < block.stop and _is_next_step(block, row) and _count(block, row) == 1:
        label = block.label(row)
        if vocabulary.words(label).startswith(("current", "latest")):
            text = f"The row {label!r} continues the triangle, but is no origin and is left out."
            remedy = f"If it is the newest origin, label it like {block.label(row - 1)!r}."
            yield confirmed(options, [f"without {label}"], text, remedy, code="origin_apart")


def _is_next_step(block: Block, row: int) -> bool:
    """Whether a row has fewer amounts than the triangle's last, as a newer origin would."""
    return 0 < _count(block, row) < _count(block, block.rows[-1])


def _count(block: Block, row: int) -> int:
    return sum(is_nonzero(block.sheet.text(row, j)) for j in block.across)


def _premium_as_first_age(block: Block, options: ReadOptions) -> Iterator[Note]:
    """With no headings, a premium shows as a first column that every row falls from, and rises."""
    sheet, columns = block.sheet, list(block.across)[:3]
    if len(block.rows) < 4 or len(columns) < 3 or _count(block, block.rows[-1]) != 2:
        return
    rows = [[_size(sheet.text(i, j)) for j in columns] for i in block.rows]
    if all(a > b for a, b, _ in rows) and all(c > b for _, b, c in rows[:-1]):
        cell = sheet.address(block.rows[0], columns[0])
        yield confirmed(
            options,
            [cell],
            f"The column from {cell} down has no heading, and looks like premium and not claims.",
            phrase("Head the columns, or name the claims alone with `range`."),
            code="premium_as_first_age",
        )


def _size(text: str) -> float:
    """Near enough, with either decimal mark."""
    return float(re.sub(r"[^0-9]", "", re.sub(r"[.,](?:\d\d?|\d{4,})\D*$", "", text)) or 0)
